//! Columns whose numbers, taken together, look like codes or versions.

use super::grid::Grid;
use crate::literals::codes::{has_prefix, is_digits};

fn parts(cell: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> + Clone {
    cell.split(move |&byte| byte == separator)
}

/// Whether a column of only such cells is one of codes: `192.168.100.200`, `555 123 456` or
/// `USD100`.
pub fn is_likely(cell: &[u8]) -> bool {
    let is_triple = |part: &[u8]| part.len() == 3 && is_digits(part);
    let is_octet = |part: &[u8]| is_digits(part) && (part.len() < 3 || part <= &b"255"[..]);
    let letters = cell.iter().take_while(|byte| byte.is_ascii_uppercase()).count();
    parts(cell, b'.').count() == 4 && parts(cell, b'.').all(is_octet)
        || cell.len() >= 11 && parts(cell, b' ').all(is_triple)
        || letters > 0 && is_digits(&cell[letters..])
}

/// Looks for twins such as `1.10` and `1.1` in a column whose numbers may all be versions.
#[derive(Clone, Debug, Default)]
pub struct Versions {
    is_ruled_out: bool,
    /// Sets of versions with up to two digits after the point, as bits: those that are there, and
    /// those that are there with a zero after them.
    plain: Vec<u64>,
    padded: Vec<u64>,
}

const MINORS: usize = 100;

fn insert(set: &mut Vec<u64>, major: usize, minor: usize) {
    let bit = major * MINORS + minor;
    set.resize(set.len().max(bit / 64 + 1), 0);
    set[bit / 64] |= 1 << (bit % 64);
}

impl Versions {
    pub fn ruled_out() -> Versions {
        Versions { is_ruled_out: true, ..Versions::default() }
    }

    /// Of cells that are numbers with up to three digits on either side of the point.
    pub fn of(grid: &Grid, column: usize) -> Versions {
        let mut versions = Versions::default();
        let number = |digits: &[u8]| {
            digits.iter().fold(0, |number, digit| number * 10 + usize::from(digit - b'0'))
        };
        for cell in (0..grid.len()).filter_map(|row| grid.text(row, column)) {
            let Some(point) = cell.iter().position(|&byte| byte == b'.') else { continue };
            let (major, minor) = (&cell[..point], &cell[point + 1..]);
            if [major, minor]
                .iter()
                .any(|part| !is_digits(part) || part.len() > 3 || has_prefix(part))
            {
                return Versions::ruled_out();
            }
            let (major, minor) = (number(major), number(minor));
            if minor < MINORS {
                insert(&mut versions.plain, major, minor);
            }
            if minor > 0 && minor.is_multiple_of(10) {
                insert(&mut versions.padded, major, minor / 10);
            }
        }
        versions
    }

    pub fn merge(&mut self, later: Versions) {
        self.is_ruled_out |= later.is_ruled_out;
        for (ours, later) in [(&mut self.plain, later.plain), (&mut self.padded, later.padded)] {
            ours.resize(ours.len().max(later.len()), 0);
            ours.iter_mut().zip(later).for_each(|(ours, later)| *ours |= later);
        }
    }

    pub fn are_possible(&self) -> bool {
        !self.is_ruled_out
    }

    /// Whether it has a cell such as `1.10`, so that any other may be its twin.
    pub fn await_twin(&self) -> bool {
        self.are_possible() && !self.padded.is_empty()
    }

    /// The longer of two twins.
    pub fn twin(&self) -> Option<String> {
        let both = self.plain.iter().zip(&self.padded).map(|(plain, padded)| plain & padded);
        let (at, word) =
            both.enumerate().find(|&(_, word)| word != 0).filter(|_| !self.is_ruled_out)?;
        let bit = at * 64 + word.trailing_zeros() as usize;
        Some(format!("{}.{}0", bit / MINORS, bit % MINORS))
    }
}
