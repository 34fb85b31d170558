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

/// A cell such as `1.10` that has `1.1` beside it, if the column's first cells may all be version
/// numbers.
pub fn version(grid: &Grid, column: usize) -> Option<String> {
    const ROWS_TO_SEE: usize = 1000;
    let cells = || (0..grid.len().min(ROWS_TO_SEE)).filter_map(|row| grid.text(row, column));
    let is_part = |part: &[u8]| is_digits(part) && part.len() <= 3 && !has_prefix(part);
    if !cells().all(|cell| parts(&cell, b'.').all(is_part)) {
        return None;
    }
    let seen: foldhash::HashSet<_> = cells().filter(|cell| cell.contains(&b'.')).collect();
    let has_twin =
        |cell: &[u8]| cell.strip_suffix(b"0").is_some_and(|shorter| seen.contains(shorter));
    cells().find(|cell| has_twin(cell)).map(|cell| String::from_utf8_lossy(&cell).into_owned())
}
