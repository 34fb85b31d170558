//! Remembers the group of each entry of a dictionary, so that a row's text need not be hashed.
//!
//! A later key splits the groups of those before it. Its memo has a cell for each of those groups
//! and each entry. Any thread may fill a cell, as all would write the same number. Each row group of
//! a file has its own dictionary, mostly of the same texts, so a memo hands its cells on to the next.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use foldhash::HashMap;

use super::shard::ABSENT;
use crate::kernels::column::Column;

pub struct EntryMemo {
    pub entries: Column,
    cells: Vec<AtomicU32>,
}

impl EntryMemo {
    /// For rows that are in so many `groups` so far.
    pub fn new(entries: Column, groups: usize, earlier: Option<&EntryMemo>) -> EntryMemo {
        let cells = (0..groups * entries.len()).map(|_| AtomicU32::new(ABSENT)).collect();
        let memo = EntryMemo { entries, cells };
        // With one group, looking the texts up here would save nothing.
        earlier.filter(|_| groups > 1).inspect(|earlier| memo.inherit(earlier));
        memo
    }

    fn texts(&self) -> impl Iterator<Item = Option<&[u8]>> {
        let text = |place| self.entries.valid.get(place).then(|| self.entries.text(place));
        (0..self.entries.len()).map(text)
    }

    fn inherit(&self, earlier: &EntryMemo) {
        let known: HashMap<_, usize> = earlier.texts().zip(0..).collect();
        let places = Vec::from_iter(self.texts().map(|text| known.get(&text).copied()));
        let groups = earlier.cells.chunks(earlier.entries.len());
        for (cells, old) in self.cells.chunks(places.len()).zip(groups) {
            for (cell, place) in cells.iter().zip(&places) {
                cell.store(place.map_or(ABSENT, |place| old[place].load(Relaxed)), Relaxed);
            }
        }
    }

    /// Replaces each row's number by the one that is remembered. Gives the other rows.
    pub fn recall(&self, places: &[u32], numbers: &mut [u32]) -> Vec<u32> {
        const AT_ONCE: usize = 64;
        let (cells, width) = (&self.cells[..], self.entries.len());
        let (mut unknown, mut all) = (Vec::new(), [0; AT_ONCE]);
        let blocks = numbers.chunks_mut(AT_ONCE).zip(places.chunks(AT_ONCE));
        for (start, (numbers, places)) in (0..).step_by(AT_ONCE).zip(blocks) {
            let known = &mut all[..numbers.len()];
            for ((known, &number), &place) in known.iter_mut().zip(&*numbers).zip(places) {
                let cell = cells.get(number as usize * width + place as usize);
                *known = cell.map_or(ABSENT, |cell| cell.load(Relaxed));
            }
            if !known.contains(&ABSENT) {
                numbers.copy_from_slice(known);
                continue;
            }
            // Without a branch, as it cannot be foreseen which rows are known.
            let mut misses = 0u64;
            for (row, (number, &known)) in numbers.iter_mut().zip(&*known).enumerate() {
                *number = std::hint::select_unpredictable(known == ABSENT, *number, known);
                misses |= u64::from(known == ABSENT) << row;
            }
            while misses != 0 {
                unknown.push(start + misses.trailing_zeros());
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
