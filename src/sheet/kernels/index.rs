//! An index of a range's rows: grouped by the cells of some columns, and within a group in the
//! order of one more column, or else of the rows. It is a vector of plain words, so that a plan can
//! hold it.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use rayon::prelude::*;

use super::lanes::List;
use super::value::{Value, folded};

/// The same for cells that are equal. Only the upper half of the bits is used.
pub fn hash<'a>(cells: impl Iterator<Item = Value<'a>>) -> u64 {
    static STATE: OnceLock<RandomState> = OnceLock::new();
    let mut hasher = STATE.get_or_init(RandomState::default).build_hasher();
    for cell in cells {
        match cell {
            Value::Text(text) => {
                let packed = text.chars().fold(0u64, |packed, letter| {
                    let (packed, full) =
                        (packed.rotate_left(8) ^ u64::from(folded(letter)), packed >> 56 != 0);
                    if full {
                        hasher.write_u64(packed);
                    }
                    if full { 1 } else { packed }
                });
                hasher.write_u64(packed);
            }
            Value::Number(number) => hasher.write_u64((number + 0.0).to_bits()),
            other => hasher.write_u64(other.word().map_or(1, f64::to_bits)),
        }
    }
    hasher.finish().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32
}

/// An open-addressing table. A slot has the hash in its upper half, and a number from 1 in the
/// lower.
#[inline]
fn probe(slots: &[f64], hash: u64, is_wanted: impl Fn(usize) -> bool) -> Result<usize, usize> {
    let mut slot = home(slots.len(), hash);
    loop {
        match slots[slot].to_bits() {
            0 => return Err(slot),
            bits if bits >> 32 == hash && is_wanted(bits as u32 as usize - 1) => {
                return Ok(bits as u32 as usize - 1);
            }
            _ => slot = (slot + 1) & (slots.len() - 1),
        }
    }
}

/// Taken from the hash's upper bits, so that a table keeps its order when it grows.
#[inline]
fn home(slots: usize, hash: u64) -> usize {
    ((u128::from(hash) * slots as u128) >> 32) as usize
}

fn grown(slots: &[f64]) -> Vec<f64> {
    let mut larger = vec![0.0; slots.len() * 4];
    for &entry in slots.iter().filter(|entry| entry.to_bits() != 0) {
        if let Err(free) = probe(&larger, entry.to_bits() >> 32, |_| false) {
            larger[free] = entry;
        }
    }
    larger
}

/// The table of the groups, the group of each row, and the first row of each group.
pub fn group(keys: &[List], len: usize) -> (Vec<f64>, Vec<u32>, Vec<u32>) {
    let (mut slots, mut groups, mut firsts) =
        (vec![0.0; 4], Vec::with_capacity(len), Vec::<u32>::new());
    let hash_of = |row| hash(keys.iter().map(|key| key.get(row))) as u32;
    let hashes: Vec<u32> = (0..len).into_par_iter().with_min_len(1 << 12).map(hash_of).collect();
    for (start, hashes) in (0..).step_by(64).zip(hashes.chunks(64)) {
        let hashes = hashes.iter().map(|&hash| u64::from(hash));
        // Touching the slots first lets the cache misses of several probes overlap.
        hashes.clone().for_each(|hash| _ = std::hint::black_box(slots[home(slots.len(), hash)]));
        for (row, hash) in (start..).zip(hashes) {
            let same =
                |group: usize| keys.iter().all(|key| key.are_equal(firsts[group] as usize, row));
            let group = probe(&slots, hash, same).unwrap_or_else(|free| {
                firsts.push(row as u32);
                slots[free] = f64::from_bits(hash << 32 | firsts.len() as u64);
                firsts.len() - 1
            });
            groups.push(group as u32);
            if firsts.len() * 3 > slots.len() * 2 {
                slots = grown(&slots);
            }
        }
    }
    (slots, groups, firsts)
}

/// The counts of slots and of groups, the slots, where each group starts, and the rows.
pub fn build(keys: &[List], ordered: Option<&List>, len: usize) -> Vec<f64> {
    let (slots, groups, firsts) = group(keys, len);
    let mut next = vec![0usize; firsts.len() + 1];
    groups.iter().for_each(|&group| next[group as usize + 1] += 1);
    (0..firsts.len()).for_each(|group| next[group + 1] += next[group]);
    let mut built = Vec::with_capacity(2 + slots.len() + next.len() + len);
    built.extend([slots.len() as f64, firsts.len() as f64].into_iter().chain(slots));
    built.extend(next.iter().map(|&start| start as f64));
    let first_row = built.len();
    built.resize(first_row + len, 0.0);
    let rows = &mut built[first_row..];
    for (row, &group) in groups.iter().enumerate() {
        rows[next[group as usize]] = row as f64;
        next[group as usize] += 1;
    }
    if let Some(column) = ordered {
        let mut cells: Vec<_> = rows.iter().map(|&row| (column.get(row as usize), row)).collect();
        let mut start = 0;
        for &end in &next[..firsts.len()] {
            cells[std::mem::replace(&mut start, end)..end].par_sort_by(|a, b| a.0.order(b.0));
        }
        rows.iter_mut().zip(cells).for_each(|(row, cell)| *row = cell.1);
    }
    built
}

pub struct Index<'a> {
    slots: &'a [f64],
    starts: &'a [f64],
    pub rows: &'a [f64],
}

impl<'a> Index<'a> {
    /// From the words of [`build`].
    #[inline]
    pub fn of(words: &'a [f64]) -> Option<Index<'a>> {
        let (&[slots, groups], rest) = words.split_first_chunk()?;
        let (slots, rest) = rest.split_at(slots as usize);
        let (starts, rows) = rest.split_at(groups as usize + 1);
        Some(Index { slots, starts, rows })
    }

    /// Starts to bring the slot of this hash into the cache.
    #[inline]
    pub fn touch(&self, hash: u64) {
        std::hint::black_box(self.slots[home(self.slots.len(), hash)]);
    }

    /// The group with this hash whose first row `is_wanted`.
    #[inline]
    pub fn find(&self, hash: u64, is_wanted: impl Fn(usize) -> bool) -> Option<usize> {
        probe(self.slots, hash, |group| is_wanted(self.rows[self.starts[group] as usize] as usize))
            .ok()
    }

    pub fn groups(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where in `rows` a group lies.
    #[inline]
    pub fn span(&self, group: usize) -> Range<usize> {
        self.starts[group] as usize..self.starts[group + 1] as usize
    }
}
