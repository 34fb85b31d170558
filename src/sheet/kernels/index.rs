//! An index of a range's rows: grouped by the cells of some columns, and within a group in the
//! order of one more column, or else of the rows. It is a vector of plain words, so that a plan can
//! hold it.

use std::ops::Range;

use rayon::prelude::*;

use super::key::Key;
use super::lanes::List;
use crate::kernels::memory::fetch;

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

pub struct KeyGroups {
    slots: Vec<f64>,
    pub of_rows: Vec<u32>,
    /// For each group, its first row and its key.
    pub firsts: Vec<u32>,
    keys: Vec<Key>,
}

pub fn group(columns: &[List], len: usize) -> KeyGroups {
    const AT_ONCE: usize = 1 << 15;
    let mut groups = KeyGroups {
        slots: vec![0.0; 4],
        of_rows: Vec::with_capacity(len),
        firsts: Vec::new(),
        keys: Vec::new(),
    };
    let keys_from = |start: usize| -> Vec<Key> {
        let key = |row| Key::of_all(columns.iter().map(|column| column.key(row)));
        (start..len.min(start + AT_ONCE)).into_par_iter().with_min_len(1 << 12).map(key).collect()
    };
    let mut keys = keys_from(0);
    while groups.of_rows.len() + keys.len() < len {
        let next = groups.of_rows.len() + keys.len();
        keys = rayon::join(|| groups.add(columns, &keys), || keys_from(next)).1;
    }
    groups.add(columns, &keys);
    groups
}

impl KeyGroups {
    /// Takes the keys of the next rows.
    fn add(&mut self, columns: &[List], keys: &[Key]) {
        let (KeyGroups { slots, of_rows, firsts, keys: known }, mut hashes) = (self, [0; 64]);
        for keys in keys.chunks(hashes.len()) {
            // Asking for the slots first lets the cache misses of several probes overlap.
            for (hash, key) in hashes.iter_mut().zip(keys) {
                *hash = key.hash();
                fetch(&slots[home(slots.len(), *hash)]);
            }
            for (&key, hash) in keys.iter().zip(hashes) {
                let row = of_rows.len();
                let are_equal =
                    |first: u32| columns.iter().all(|column| column.are_equal(first as usize, row));
                let same = |group: usize| {
                    known[group] == key && (key.is_exact() || are_equal(firsts[group]))
                };
                let group = probe(slots, hash, same).unwrap_or_else(|free| {
                    firsts.push(row as u32);
                    known.push(key);
                    slots[free] = f64::from_bits(hash << 32 | firsts.len() as u64);
                    if firsts.len() * 3 > slots.len() * 2 {
                        *slots = grown(slots);
                    }
                    firsts.len() - 1
                });
                of_rows.push(group as u32);
            }
        }
    }
}

/// The counts of slots and of groups, the slots, the key of each group, where each starts, and the
/// rows.
pub fn build(columns: &[List], ordered: Option<&List>, len: usize) -> Vec<f64> {
    let KeyGroups { slots, of_rows: groups, firsts, keys } = group(columns, len);
    let mut next = vec![0usize; firsts.len() + 1];
    groups.iter().for_each(|&group| next[group as usize + 1] += 1);
    (0..firsts.len()).for_each(|group| next[group + 1] += next[group]);
    let mut built = Vec::with_capacity(2 + slots.len() + 3 * next.len() + len);
    built.extend([slots.len() as f64, firsts.len() as f64].into_iter().chain(slots));
    built.extend(keys.into_iter().flat_map(Key::words));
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
    keys: &'a [[f64; 2]],
    starts: &'a [f64],
    pub rows: &'a [f64],
}

impl<'a> Index<'a> {
    /// From the words of [`build`].
    #[inline]
    pub fn of(words: &'a [f64]) -> Option<Index<'a>> {
        let (&[slots, groups], rest) = words.split_first_chunk()?;
        let (slots, rest) = rest.split_at(slots as usize);
        let (keys, rest) = rest.split_at(2 * groups as usize);
        let (starts, rows) = rest.split_at(groups as usize + 1);
        Some(Index { slots, keys: keys.as_chunks().0, starts, rows })
    }

    /// Starts to bring the slot of this hash into the cache.
    #[inline]
    pub fn touch(&self, hash: u64) {
        fetch(&self.slots[home(self.slots.len(), hash)]);
    }

    /// The first group with this hash, whose key it starts to bring into the cache.
    #[inline]
    pub fn likely(&self, hash: u64) -> Option<usize> {
        probe(self.slots, hash, |_| true).ok().inspect(|&group| fetch(&self.keys[group]))
    }

    #[inline]
    pub fn key(&self, group: usize) -> Key {
        Key::of_words(self.keys[group])
    }

    #[inline]
    pub fn first_row(&self, group: usize) -> usize {
        self.rows[self.starts[group] as usize] as usize
    }

    /// The group with this hash whose first row `is_wanted`.
    #[inline]
    pub fn find(&self, hash: u64, is_wanted: impl Fn(usize) -> bool) -> Option<usize> {
        probe(self.slots, hash, |group| is_wanted(self.first_row(group))).ok()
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
