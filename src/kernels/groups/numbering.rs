//! Numbers keys in the order of their first rows, on all threads.
//!
//! The rows go in rounds. In each, the threads first look their rows up, which changes nothing.
//! Then each adds the missing keys of its own shards of the table, in row order. A new key's number
//! follows from the place of its first row among those of the others, so it is the same for any
//! number of threads.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use rayon::prelude::*;

use super::hashing::key_bits;
use crate::kernels::column::{Column, Storage, text_span};
use crate::kernels::text::lanes::head;

/// The most rows in a piece.
pub const PIECE_ROWS: usize = 1 << 13;
const SHARDS: usize = 32;
/// Integers below this are also found by position.
const DENSE_KEYS: u64 = 1 << 22;
const ABSENT: u32 = u32::MAX;
/// A key's highest byte is the length of a text that it holds, or one of these.
const NULL: u128 = 0xff << 120;
const HASHED: u128 = 0xfe << 120;

pub struct Numbering {
    pub count: usize,
    /// The rows have numbers already, which count as part of their keys.
    refines: bool,
    shards: Vec<Shard>,
    dense: Vec<u32>,
    hasher: RandomState,
    pieces_seen: usize,
}

#[derive(Default)]
struct Shard {
    table: HashTable<Entry>,
    /// The texts that are too long for their keys.
    texts: Vec<Box<[u8]>>,
}

struct Entry {
    key: [u64; 2],
    number: u32,
    text: u32,
}

#[derive(Clone, Copy)]
struct Sought {
    key: [u64; 2],
    hash: u64,
    row: u32,
}

/// A piece that has been looked up, with the rows that each shard did not know.
struct Probed {
    column: Column,
    misses: [Vec<Sought>; SHARDS],
}

impl Sought {
    #[inline(always)]
    fn shard(&self) -> usize {
        // The table itself uses the bits at both ends.
        (self.hash >> 40) as usize % SHARDS
    }

    #[inline(always)]
    fn is_hashed(&self) -> bool {
        self.key[1] >> 56 == (HASHED >> 120) as u64
    }

    #[inline(always)]
    fn is(&self, entry: &Entry, texts: &[Box<[u8]>], column: &Column) -> bool {
        entry.key == self.key
            && (!self.is_hashed() || *texts[entry.text as usize] == *column.text(self.row as usize))
    }
}

impl Shard {
    #[inline(always)]
    fn find(&self, sought: &Sought, column: &Column) -> Option<u32> {
        self.table
            .find(sought.hash, |entry| sought.is(entry, &self.texts, column))
            .map(|entry| entry.number)
    }

    /// Adds the keys that are missing, as yet without numbers. Gives the piece and the first row of
    /// each.
    fn add(&mut self, own: usize, probed: &[Probed], hasher: &RandomState) -> Vec<(usize, Sought)> {
        let mut added = Vec::new();
        for (piece, Probed { column, misses }) in probed.iter().enumerate() {
            for sought in &misses[own] {
                if self.find(sought, column).is_none() {
                    let entry =
                        Entry { key: sought.key, number: ABSENT, text: self.texts.len() as u32 };
                    self.texts.extend(
                        sought.is_hashed().then(|| column.text(sought.row as usize).into()),
                    );
                    self.table.insert_unique(sought.hash, entry, |entry| hash(hasher, entry.key));
                    added.push((piece, *sought));
                }
            }
        }
        added
    }
}

#[inline(always)]
fn hash(hasher: &RandomState, [low, high]: [u64; 2]) -> u64 {
    hasher.hash_one(u128::from(high) << 64 | u128::from(low))
}

impl Numbering {
    pub fn new(refines: bool) -> Numbering {
        let shards = std::iter::repeat_with(Shard::default).take(SHARDS).collect();
        Numbering {
            count: 0,
            refines,
            shards,
            dense: Vec::new(),
            hasher: RandomState::default(),
            pieces_seen: 0,
        }
    }

    /// Writes the number of each row into its piece, and gives for each piece the rows of its new
    /// keys. `keys_of` gives the keys of a piece, which are not decimals.
    pub fn number<E: Send>(
        &mut self,
        storage: Storage,
        pieces: &mut [&mut [u32]],
        keys_of: impl Fn(usize) -> Result<Column, E> + Sync,
    ) -> Result<Vec<Vec<u32>>, E> {
        let (threads, mut firsts) =
            (rayon::current_num_threads(), Vec::with_capacity(pieces.len()));
        while firsts.len() < pieces.len() {
            // Short rounds at first, while most keys are still new.
            let start = firsts.len();
            let end = pieces.len().min(start + (self.pieces_seen / 2).clamp(threads, 32 * threads));
            let probe = |(piece, numbers): (usize, &mut &mut [u32])| {
                Ok(self.probe(storage, keys_of(start + piece)?, numbers))
            };
            let probed: Vec<_> = pieces[start..end]
                .par_iter_mut()
                .enumerate()
                .map(probe)
                .collect::<Result<_, E>>()?;
            firsts.extend(self.admit(storage, &probed, &mut pieces[start..end]));
            self.pieces_seen += end - start;
        }
        Ok(firsts)
    }

    fn probe(&self, storage: Storage, column: Column, numbers: &mut [u32]) -> Probed {
        let (heap, longest) = (column.heap.bytes(), if self.refines { 11 } else { 15 });
        let misses = match storage {
            Storage::Text => self.probe_by(&column, numbers, |word| match text_span(word) {
                span if span.len() <= longest => (span.len() as u128) << 120 | head(heap, span),
                span => HASHED | u128::from(self.hasher.hash_one(&heap[span])),
            }),
            Storage::Int
                if !self.refines && column.valid.is_full() && self.find_dense(&column, numbers) =>
            {
                Default::default()
            }
            Storage::Float => {
                self.probe_by(&column, numbers, |word| key_bits(Storage::Float, word).into())
            }
            _ => self.probe_by(&column, numbers, |word| word.to_bits().into()),
        };
        Probed { column, misses }
    }

    /// Whether it found all.
    fn find_dense(&self, column: &Column, numbers: &mut [u32]) -> bool {
        let mut all = true;
        for (number, word) in numbers.iter_mut().zip(column.words()) {
            *number = self.dense.get(word.to_bits() as usize).copied().unwrap_or(ABSENT);
            all &= *number != ABSENT;
        }
        all
    }

    #[inline(always)]
    fn probe_by(
        &self,
        column: &Column,
        numbers: &mut [u32],
        key_of: impl Fn(f64) -> u128,
    ) -> [Vec<Sought>; SHARDS] {
        let mut misses: [Vec<Sought>; SHARDS] = Default::default();
        let (is_full, dense) = (column.valid.is_full(), &self.dense[..]);
        for (row, (number, &word)) in numbers.iter_mut().zip(column.words()).enumerate() {
            let key = if is_full || column.valid.get(row) { key_of(word) } else { NULL };
            if key < dense.len() as u128 && dense[key as usize] != ABSENT {
                *number = dense[key as usize];
                continue;
            }
            let key = if self.refines { key | u128::from(*number) << 88 } else { key };
            let key = [key as u64, (key >> 64) as u64];
            let sought = Sought { key, hash: hash(&self.hasher, key), row: row as u32 };
            match self.shards[sought.shard()].find(&sought, column) {
                Some(found) => *number = found,
                None => misses[sought.shard()].push(sought),
            }
        }
        misses
    }

    /// Numbers the rows that were missed.
    fn admit(
        &mut self,
        storage: Storage,
        probed: &[Probed],
        pieces: &mut [&mut [u32]],
    ) -> Vec<Vec<u32>> {
        let missed: usize = probed.iter().flat_map(|piece| &piece.misses).map(Vec::len).sum();
        let at_once = if missed < 2048 { usize::MAX } else { 1 };
        let add = |(own, shard): (usize, &mut Shard)| shard.add(own, probed, &self.hasher);
        let added: Vec<_> =
            self.shards.par_iter_mut().enumerate().with_min_len(at_once).map(add).collect();

        let firsts = Firsts::new(
            probed.len(),
            added.iter().flatten().map(|(piece, sought)| (*piece, sought.row)),
        );
        let number_of =
            |piece: usize, sought: &Sought| self.count as u32 + firsts.before(piece, sought.row);
        self.shards.par_iter_mut().zip(&added).with_min_len(at_once).for_each(
            |(Shard { table, texts }, added)| {
                for (piece, sought) in added {
                    let entry = table.find_mut(sought.hash, |entry| {
                        sought.is(entry, texts, &probed[*piece].column)
                    });
                    entry.expect("it was just added").number = number_of(*piece, sought);
                }
            },
        );
        for (piece, sought) in
            added.iter().flatten().filter(|_| storage == Storage::Int && !self.refines)
        {
            if let [key @ ..DENSE_KEYS, 0] = sought.key {
                self.dense
                    .resize(self.dense.len().max((key as usize + 1).next_power_of_two()), ABSENT);
                self.dense[key as usize] = number_of(*piece, sought);
            }
        }
        self.count += added.iter().map(Vec::len).sum::<usize>();

        let finish =
            |(piece, (numbers, Probed { column, misses })): (usize, (&mut &mut [u32], &Probed))| {
                for sought in misses.iter().flatten() {
                    numbers[sought.row as usize] =
                        self.shards[sought.shard()].find(sought, column).expect("all were added");
                }
                firsts.rows(piece)
            };
        pieces.par_iter_mut().zip(probed).enumerate().with_min_len(at_once).map(finish).collect()
    }
}

/// The rows of a round that are the first of their keys: a bit for each row, and for each word of
/// those how many are set before it.
struct Firsts(Vec<(u64, u32)>);

impl Firsts {
    const WORDS: usize = PIECE_ROWS / 64;

    fn new(pieces: usize, rows: impl Iterator<Item = (usize, u32)>) -> Firsts {
        let (mut words, mut count) = (vec![(0u64, 0); pieces * Self::WORDS], 0);
        rows.for_each(|(piece, row)| {
            words[piece * Self::WORDS + row as usize / 64].0 |= 1 << (row % 64)
        });
        for (bits, before) in &mut words {
            (*before, count) = (count, count + bits.count_ones());
        }
        Firsts(words)
    }

    fn before(&self, piece: usize, row: u32) -> u32 {
        let (bits, before) = self.0[piece * Self::WORDS + row as usize / 64];
        before + (bits & ((1 << (row % 64)) - 1)).count_ones()
    }

    fn rows(&self, piece: usize) -> Vec<u32> {
        let mut rows = Vec::new();
        for (word, &(mut bits, _)) in (0..).zip(&self.0[piece * Self::WORDS..][..Self::WORDS]) {
            while bits != 0 {
                rows.push(64 * word + bits.trailing_zeros());
                bits &= bits - 1;
            }
        }
        rows
    }
}
