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
        let (cells, width, mut unknown) = (&self.cells[..], self.entries.len(), Vec::new());
        for (row, (number, &place)) in numbers.iter_mut().zip(places).enumerate() {
            match cells
                .get(*number as usize * width + place as usize)
                .map(|cell| cell.load(Relaxed))
            {
                Some(ABSENT) | None => unknown.push(row as u32),
                Some(known) => *number = known,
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
