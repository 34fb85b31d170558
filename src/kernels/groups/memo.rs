//! Remembers the group of each entry of a dictionary, so that a row's text need not be hashed.
//!
//! A later key splits the groups of those before it. Its memo has a cell for each of those groups
//! and each entry. Any thread may fill a cell, as all would write the same number.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::shard::ABSENT;
use crate::kernels::column::Column;

pub struct EntryMemo {
    pub entries: Column,
    cells: Vec<AtomicU32>,
}

impl EntryMemo {
    /// For rows that are in so many `groups` so far.
    pub fn new(entries: Column, groups: usize) -> EntryMemo {
        let cells = (0..groups * entries.len()).map(|_| AtomicU32::new(ABSENT)).collect();
        EntryMemo { entries, cells }
    }

    /// Replaces each row's number by the one that is remembered. Gives the other rows.
    pub fn recall(&self, places: &[u32], numbers: &mut [u32]) -> Vec<u32> {
        let (cells, width) = (&self.cells[..], self.entries.len());
        let mut unknown = Vec::new();
        for (block, (numbers, places)) in numbers.chunks_mut(64).zip(places.chunks(64)).enumerate()
        {
            // Without a branch, as it cannot be foreseen which rows are known.
            let mut misses = 0u64;
            for (number, &place) in numbers.iter_mut().zip(places).rev() {
                let known = cells
                    .get(*number as usize * width + place as usize)
                    .map_or(ABSENT, |cell| cell.load(Relaxed));
                *number = std::hint::select_unpredictable(known == ABSENT, *number, known);
                misses = misses << 1 | u64::from(known == ABSENT);
            }
            while misses != 0 {
                unknown.push(64 * block as u32 + misses.trailing_zeros());
                misses &= misses - 1;
            }
        }
        unknown
    }

    pub fn remember(&self, before: u32, place: u32, number: u32) {
        if let Some(cell) = self.cells.get(before as usize * self.entries.len() + place as usize) {
            cell.store(number, Relaxed);
        }
    }
}
