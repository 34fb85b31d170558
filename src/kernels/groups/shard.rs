//! One part of the table of keys, which one thread at a time adds to.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use crate::kernels::column::Column;
use crate::kernels::memory::fetch;

pub const ABSENT: u32 = u32::MAX;
/// A key's highest byte is the length of a text that it holds, or one of these.
pub const NULL: u128 = 0xff << 120;
pub const HASHED: u128 = 0xfe << 120;
/// No key has this highest byte.
pub const FREE: Bucket = Bucket { key: [0, 0xfd << 56], number: ABSENT, text: 0 };
/// How many slots ahead of their use they are asked for.
const AHEAD: usize = 16;

/// An open-addressed table, whose slots can be prefetched. It has a power of two of them, and most
/// are free. A search starts at an even one, so that two can be tried without a branch.
pub struct Shard {
    pub slots: Vec<Bucket>,
    len: usize,
    /// The texts that are too long for their keys, and where each starts.
    bytes: Vec<u8>,
    starts: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Bucket {
    pub key: [u64; 2],
    pub number: u32,
    text: u32,
}

#[derive(Clone, Copy)]
pub struct Sought {
    pub key: [u64; 2],
    /// The low half.
    pub hash: u32,
    pub row: u32,
}

/// The keys that a shard has taken in one round.
pub struct Added {
    /// The piece and the first row of each.
    pub firsts: Vec<(u32, u32)>,
    slots: Vec<u32>,
    /// For each piece, and each of its rows that was sought, the number that its key has for now.
    pub numbers: Vec<Vec<u32>>,
}

#[inline(always)]
pub fn hash(hasher: &RandomState, [low, high]: [u64; 2]) -> u64 {
    hasher.hash_one(u128::from(high) << 64 | u128::from(low))
}

#[inline(always)]
pub fn is_hashed(key: [u64; 2]) -> bool {
    key[1] >> 56 == (HASHED >> 120) as u64
}

impl Bucket {
    #[inline(always)]
    pub fn has(&self, key: [u64; 2]) -> bool {
        (self.key[0] ^ key[0]) | (self.key[1] ^ key[1]) == 0
    }

    #[inline(always)]
    pub fn is_free(&self) -> bool {
        self.key[1] == FREE.key[1]
    }
}

impl Shard {
    pub fn new() -> Shard {
        Shard { slots: vec![FREE; 2], len: 0, bytes: Vec::new(), starts: vec![0] }
    }

    pub fn has_hashed(&self) -> bool {
        self.starts.len() > 1
    }

    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        hash as usize & (self.slots.len() - 2)
    }

    #[inline(always)]
    fn after(&self, slot: usize) -> usize {
        (slot + 1) & (self.slots.len() - 1)
    }

    /// The slot that has the key, or the free one where it belongs.
    #[inline(always)]
    pub fn slot(&self, sought: &Sought, column: &Column) -> usize {
        let text = |entry: &Bucket| {
            &self.bytes[self.starts[entry.text as usize]..self.starts[entry.text as usize + 1]]
        };
        let is_it = |entry: &Bucket| {
            entry.has(sought.key)
                && (!is_hashed(sought.key) || text(entry) == column.text(sought.row as usize))
        };
        let mut slot = self.home(sought.hash);
        while !is_it(&self.slots[slot]) && !self.slots[slot].is_free() {
            slot = self.after(slot);
        }
        slot
    }

    /// For so many `more` keys. A small table is kept emptier, as a collision costs more there than
    /// its room.
    pub fn make_room(&mut self, more: usize, hasher: &RandomState) {
        let len = self.len + more;
        let wanted = len * 2 + 6 * len.min(256);
        if wanted > self.slots.len() {
            let old = std::mem::replace(&mut self.slots, vec![FREE; wanted.next_power_of_two()]);
            for entry in old.into_iter().filter(|entry| !entry.is_free()) {
                let mut slot = self.home(hash(hasher, entry.key) as u32);
                while !self.slots[slot].is_free() {
                    slot = self.after(slot);
                }
                self.slots[slot] = entry;
            }
        }
    }

    /// Adds the keys that are missing of those that each piece seeks. Until they are
    /// [numbered](Self::number), they count up from `first`.
    pub fn add(
        &mut self,
        pieces: &[(&Column, &[Sought])],
        first: u32,
        hasher: &RandomState,
    ) -> Added {
        // No slot may move before it has its number.
        let runs = |piece: &(_, &[Sought])| {
            piece.1.chunk_by(|a, b| a.key == b.key && !is_hashed(a.key)).count()
        };
        self.make_room(pieces.iter().map(runs).sum(), hasher);
        let mut added = Added { firsts: Vec::new(), slots: Vec::new(), numbers: Vec::new() };
        let mut ahead = pieces.iter().flat_map(|piece| piece.1).skip(AHEAD);
        for (piece, &(column, misses)) in (0..).zip(pieces) {
            let number = |sought: &Sought| {
                if let Some(later) = ahead.next() {
                    fetch(&self.slots[self.home(later.hash)]);
                    fetch(&self.slots[self.home(later.hash) + 1].text);
                }
                let slot = self.slot(sought, column);
                if self.slots[slot].is_free() {
                    let (number, text) =
                        (first + added.slots.len() as u32, self.starts.len() as u32 - 1);
                    self.slots[slot] = Bucket { key: sought.key, number, text };
                    if is_hashed(sought.key) {
                        self.bytes.extend_from_slice(column.text(sought.row as usize));
                        self.starts.push(self.bytes.len());
                    }
                    added.firsts.push((piece, sought.row));
                    added.slots.push(slot as u32);
                }
                self.slots[slot].number
            };
            let numbers = misses.iter().map(number).collect();
            added.numbers.push(numbers);
        }
        self.len += added.slots.len();
        added
    }

    pub fn number(&mut self, added: &Added, numbers: &[u32]) {
        for (at, (&slot, &number)) in added.slots.iter().zip(numbers).enumerate() {
            added
                .slots
                .get(at + AHEAD)
                .inspect(|&&later| fetch(&self.slots[later as usize].number));
            self.slots[slot as usize].number = number;
        }
    }
}
