//! Numbers keys in the order of their first rows, on all threads.
//!
//! The rows go in rounds. In each, the threads first look their rows up, which changes nothing.
//! Then each adds the missing keys of its own shards of the table, in row order. A new key's number
//! follows from the place of its first row among those of the others, so it is the same for any
//! number of threads.

use std::hash::BuildHasher;

use crate::arrow::buffer::ScalarBuffer;
use foldhash::fast::RandomState;
use rayon::prelude::*;

use super::hashing::key_bits;
use super::memo::EntryMemo;
use super::shard::{ABSENT, Added, FewKeys, HASHED, NULL, Shard, Sought, hash, is_hashed};
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Storage, text_span};
use crate::kernels::memory::{fetch, prefetch};
use crate::kernels::text::lanes::head;
use crate::kernels::widening::{Unwidened, inline_text};

/// The most rows in a piece.
pub const PIECE_ROWS: usize = 1 << 13;
const EARLY_ROWS: usize = 512;
const SHARDS: usize = 32;
/// Integers below this are also found by position.
const DENSE_KEYS: u64 = 1 << 22;

pub struct GroupIds {
    pub count: usize,
    /// The rows have numbers already, which count as part of their keys.
    refines: bool,
    shards: Box<[Shard; SHARDS]>,
    dense: Vec<u32>,
    few: FewKeys,
    hasher: RandomState,
    pieces_seen: usize,
    /// Most rows of the last round had new keys.
    is_growing: bool,
}

/// A piece that has been looked up, with the rows that each shard did not know.
struct Probed {
    column: Column,
    misses: [Vec<Sought>; SHARDS],
}

/// The keys of a piece.
pub enum Keys<'m> {
    Plain(Column),
    /// Arrow's string views, none of which is null, and which all hold their texts themselves.
    ShortViews(ScalarBuffer<u128>),
    /// The place of each row's among some entries.
    Entries(ScalarBuffer<u32>, &'m EntryMemo),
}

#[inline(always)]
fn shard_of(hash: u64) -> usize {
    (hash >> 40) as usize % SHARDS
}

struct KeyMaker<'c, F> {
    column: &'c Column,
    is_full: bool,
    refines: bool,
    key_of: F,
}

impl<F: Fn(Word) -> u128> KeyMaker<'_, F> {
    /// `number` is the one that the row has so far.
    #[inline(always)]
    fn at(&self, row: usize, word: Word, number: u32) -> [u64; 2] {
        let key =
            if self.is_full || self.column.valid.get(row) { (self.key_of)(word) } else { NULL };
        [key as u64, (key >> 64) as u64 | if self.refines { u64::from(number) << 24 } else { 0 }]
    }
}

impl GroupIds {
    pub fn new(refines: bool) -> GroupIds {
        let shards = Box::new(std::array::from_fn(|_| Shard::default()));
        GroupIds {
            count: 0,
            refines,
            shards,
            dense: Vec::new(),
            few: FewKeys::default(),
            hasher: RandomState::default(),
            pieces_seen: 0,
            is_growing: false,
        }
    }

    /// Writes the number of each row into its piece, and gives for each piece the rows of its new
    /// keys. `keys_of` gives the keys of a piece, which are not decimals.
    pub fn number<'m, E: Send>(
        &mut self,
        storage: Storage,
        pieces: &mut [&mut [u32]],
        keys_of: impl Fn(usize) -> Result<Keys<'m>, E> + Sync,
    ) -> Result<Vec<Vec<u32>>, E> {
        let (threads, mut firsts) =
            (rayon::current_num_threads(), Vec::with_capacity(pieces.len()));

        let early =
            match pieces.first().filter(|piece| self.count == 0 && piece.len() > 2 * EARLY_ROWS) {
                Some(piece) => self.number_early(storage, keys_of(0)?, piece),
                None => Vec::new(),
            };
        while firsts.len() < pieces.len() {
            // Short rounds at first, while most keys are still new.
            let start = firsts.len();
            // They stay short while most keys are new, so that what was missed stays in the cache.
            let most = if self.is_growing { 4 } else { 32 } * threads;
            let (end, known) =
                (pieces.len().min(start + (self.pieces_seen / 2).clamp(threads, most)), self.count);
            let probe = |(piece, numbers): (usize, &mut &mut [u32])| {
                Ok(self.probe_keys(storage, keys_of(start + piece)?, numbers))
            };
            let probed: Vec<_> = pieces[start..end]
                .par_iter_mut()
                .enumerate()
                .map(probe)
                .collect::<Result<_, E>>()?;
            firsts.extend(self.admit(storage, &probed, &mut pieces[start..end]));
            self.pieces_seen += end - start;
            let new_per_piece = (self.count - known) / (end - start);
            self.is_growing = 4 * new_per_piece > 3 * PIECE_ROWS;
        }
        firsts.iter_mut().take(1).for_each(|rows| _ = rows.splice(..0, early.iter().copied()));
        Ok(firsts)
    }

    /// Numbers the keys of the very first rows, and gives the first row of each. A row whose key is
    /// known costs a tenth of one that is missed, and few keys mostly show early.
    fn number_early(&mut self, storage: Storage, keys: Keys, numbers: &[u32]) -> Vec<u32> {
        let column = match keys {
            Keys::Plain(column) => column.slice(0..EARLY_ROWS),
            Keys::ShortViews(views) => Unwidened::ShortViews(views).column(EARLY_ROWS, Bits::FULL),
            Keys::Entries(places, memo) => memo.entries.take(&places[..EARLY_ROWS]),
        };
        let numbers = &mut numbers[..EARLY_ROWS].to_vec()[..];
        let probed = self.probe(storage, column, numbers);
        self.admit(storage, &[probed], &mut [numbers]).concat()
    }

    /// Writes the number of each row of a piece, and says whether all have one.
    #[cfg(feature = "io")]
    pub fn find(&self, storage: Storage, keys: Keys, numbers: &mut [u32]) -> bool {
        !self.is_growing && self.probe_keys(storage, keys, numbers).misses.iter().all(Vec::is_empty)
    }

    fn probe_keys(&self, storage: Storage, keys: Keys, numbers: &mut [u32]) -> Probed {
        match keys {
            Keys::Plain(column) => self.probe(storage, column, numbers),
            Keys::ShortViews(views) => self.probe_views(views, numbers),
            Keys::Entries(places, memo) => self.probe_entries(storage, &places, memo, numbers),
        }
    }

    /// A view is nearly a key as it lies: a length, and then the text with zeros after it. One that has
    /// anything else there is no known key, and takes the usual way.
    fn probe_views(&self, views: ScalarBuffer<u128>, numbers: &mut [u32]) -> Probed {
        if let Some(only_bucket) = self.few.finder().filter(|_| !self.refines) {
            let mut missed = Vec::new();
            for (row, (number, &view)) in numbers.iter_mut().zip(views.iter()).enumerate() {
                let key = [(view >> 32) as u64, (view >> 96) as u64 | (view as u64) << 56];
                match only_bucket(key) {
                    bucket if bucket.has(key) => *number = bucket.number,
                    _ => missed.push(row),
                }
                prefetch(&views, row);
            }
            let (column, mut misses) = (Column::nulls(0), Default::default());
            for row in missed {
                let (heap, span) = (views.inner(), text_span(inline_text(row, views[row])));
                let key = (span.len() as u128) << 120 | head(heap, span);
                numbers[row] =
                    self.search([key as u64, (key >> 64) as u64], row, &column, &mut misses);
            }
            return Probed { column, misses };
        }
        self.probe(
            Storage::Text,
            Unwidened::ShortViews(views).column(numbers.len(), Bits::FULL),
            numbers,
        )
    }

    /// Looks up only the rows that the memo does not know.
    fn probe_entries(
        &self,
        storage: Storage,
        places: &[u32],
        memo: &EntryMemo,
        numbers: &mut [u32],
    ) -> Probed {
        let unknown = memo.recall(places, numbers);
        let of_unknown = |all: &[u32]| Vec::from_iter(unknown.iter().map(|&row| all[row as usize]));
        let mut found = of_unknown(numbers);
        let mut probed = self.probe(storage, memo.entries.take(&of_unknown(places)), &mut found);
        for (&row, number) in unknown.iter().zip(found) {
            memo.remember(
                std::mem::replace(&mut numbers[row as usize], number),
                places[row as usize],
                number,
            );
        }
        if probed.misses.iter().any(|own| !own.is_empty()) {
            probed
                .misses
                .iter_mut()
                .flatten()
                .for_each(|sought| sought.row = unknown[sought.row as usize]);
            probed.column = memo.entries.take(places);
        }
        probed
    }

    fn probe(&self, storage: Storage, column: Column, numbers: &mut [u32]) -> Probed {
        let (heap, longest) = (column.heap.bytes(), if self.refines { 11 } else { 15 });
        let misses = match storage {
            Storage::Text => self.probe_by(
                &column,
                numbers,
                #[inline(always)]
                |word| match text_span(word) {
                    span if span.len() <= longest => (span.len() as u128) << 120 | head(heap, span),
                    span => HASHED | u128::from(self.hasher.hash_one(&heap[span])),
                },
            ),
            Storage::Int
                if !self.refines
                    && column.valid.is_full()
                    && let Some(misses) = self.find_dense(&column, numbers) =>
            {
                misses
            }
            Storage::Float => {
                self.probe_by(&column, numbers, |word| key_bits(Storage::Float, word).into())
            }
            _ => self.probe_by(&column, numbers, |word| word.to_bits().into()),
        };
        Probed { column, misses }
    }

    /// Nothing if it finds too few that way.
    fn find_dense(&self, column: &Column, numbers: &mut [u32]) -> Option<[Vec<Sought>; SHARDS]> {
        let (mut absent, mut misses, dense) = (0, Default::default(), &self.dense[..]);
        for (number, word) in numbers.iter_mut().zip(column.words()) {
            *number = dense.get(word.to_bits() as usize).copied().unwrap_or(ABSENT);
            absent += usize::from(*number == ABSENT);
        }
        (2 * absent <= numbers.len()).then_some(())?;
        for (row, number) in
            numbers.iter_mut().enumerate().filter(|row| *row.1 == ABSENT).take(absent)
        {
            *number = self.search([column.words()[row].to_bits(), 0], row, column, &mut misses);
        }
        Some(misses)
    }

    #[inline(always)]
    fn probe_by(
        &self,
        column: &Column,
        numbers: &mut [u32],
        key_of: impl Fn(Word) -> u128,
    ) -> [Vec<Sought>; SHARDS] {
        match (column.valid.is_full(), self.refines) {
            (true, false) => self.probe_rows(column, numbers, [true, false], key_of),
            (is_full, refines) => self.probe_rows(column, numbers, [is_full, refines], key_of),
        }
    }

    /// It is inlined, so that the commonest case has code of its own.
    #[inline(always)]
    fn probe_rows(
        &self,
        column: &Column,
        numbers: &mut [u32],
        [is_full, refines]: [bool; 2],
        key_of: impl Fn(Word) -> u128,
    ) -> [Vec<Sought>; SHARDS] {
        let mut misses: [Vec<Sought>; SHARDS] = Default::default();
        let keys = KeyMaker { column, is_full, refines, key_of };
        if let Some(only_bucket) = self.few.finder() {
            for (row, (number, &word)) in numbers.iter_mut().zip(column.words()).enumerate() {
                let key = keys.at(row, word, *number);
                *number = match only_bucket(key) {
                    bucket if bucket.has(key) => bucket.number,
                    _ => self.search(key, row, column, &mut misses),
                };
            }
            return misses;
        }
        if self.is_growing {
            // Looking first would mostly be in vain.
            misses.iter_mut().for_each(|own| own.reserve(numbers.len() / SHARDS * 5 / 4));
            for (row, (number, &word)) in numbers.iter_mut().zip(column.words()).enumerate() {
                let key = keys.at(row, word, std::mem::replace(number, ABSENT));
                let hash = hash(&self.hasher, key);
                misses[shard_of(hash)].push(Sought { key, hash: hash as u32, row: row as u32 });
            }
            return misses;
        }
        // The buckets of several rows are asked for first, so that their cache misses overlap.
        const AT_ONCE: usize = 64;
        let mut all = [([0; 2], None); AT_ONCE];
        let blocks = numbers.chunks_mut(AT_ONCE).zip(column.words().chunks(AT_ONCE));
        for (first, (numbers, words)) in (0..).step_by(AT_ONCE).zip(blocks) {
            for (row, (found, (&word, &number))) in
                (first..).zip(all.iter_mut().zip(words.iter().zip(&*numbers)))
            {
                let key = keys.at(row, word, number);
                let hash = hash(&self.hasher, key);
                let likely = self.shards[shard_of(hash)].likely(hash as u32);
                *found = (
                    key,
                    likely.inspect(|&bucket| fetch(bucket)).inspect(|bucket| fetch(&bucket.number)),
                );
            }
            for (row, (number, &(key, likely))) in (first..).zip(numbers.iter_mut().zip(&all)) {
                *number = match likely {
                    Some(bucket) if bucket.has(key) && !is_hashed(key) => bucket.number,
                    _ => self.search(key, row, column, &mut misses),
                };
            }
        }
        misses
    }

    #[inline(never)]
    fn search(
        &self,
        key: [u64; 2],
        row: usize,
        column: &Column,
        misses: &mut [Vec<Sought>; SHARDS],
    ) -> u32 {
        let hash = hash(&self.hasher, key);
        let (sought, shard) = (Sought { key, hash: hash as u32, row: row as u32 }, shard_of(hash));
        self.shards[shard].find(&sought, column).unwrap_or_else(|| {
            misses[shard].push(sought);
            ABSENT
        })
    }

    /// Numbers the rows that were missed.
    fn admit(
        &mut self,
        storage: Storage,
        probed: &[Probed],
        pieces: &mut [&mut [u32]],
    ) -> Vec<Vec<u32>> {
        let missed: usize = probed.iter().flat_map(|piece| &piece.misses).map(Vec::len).sum();
        let known = self.count as u32;
        let at_once = if missed < 2048 { usize::MAX } else { 1 };
        let add = |(own, shard): (usize, &mut Shard)| {
            let pieces = probed.iter().map(|piece| (&piece.column, &piece.misses[own][..]));
            shard.add(&Vec::from_iter(pieces), known, &self.hasher)
        };
        let added: Vec<Added> =
            self.shards.par_iter_mut().enumerate().with_min_len(at_once).map(add).collect();

        let firsts =
            Firsts::new(probed.len(), added.iter().flat_map(|own| own.firsts.iter().copied()));
        let number = |(shard, added): (&mut Shard, &Added)| {
            let numbers =
                added.firsts.iter().map(|&(piece, row)| known + firsts.before(piece, row));
            let numbers = Vec::from_iter(numbers);
            shard.number(added, &numbers);
            numbers
        };
        let new: Vec<_> =
            self.shards.par_iter_mut().zip(&added).with_min_len(at_once).map(number).collect();
        self.count += new.iter().map(Vec::len).sum::<usize>();
        self.few.update(self.count, &self.shards[..]);
        for (added, numbers) in
            added.iter().zip(&new).filter(|_| storage == Storage::Int && !self.refines)
        {
            for (&(piece, row), &number) in added.firsts.iter().zip(numbers) {
                let key = probed[piece as usize].column.get(row as usize).map(f64::to_bits);
                if let Some(key @ ..DENSE_KEYS) = key {
                    self.dense.resize(
                        self.dense.len().max((key as usize + 1).next_power_of_two()),
                        ABSENT,
                    );
                    self.dense[key as usize] = number;
                }
            }
        }

        let finish =
            |(piece, (numbers, Probed { misses, .. })): (usize, (&mut &mut [u32], &Probed))| {
                for ((misses, added), new) in misses.iter().zip(&added).zip(&new) {
                    for (sought, &number) in misses.iter().zip(&added.numbers[piece]) {
                        numbers[sought.row as usize] =
                            number.checked_sub(known).map_or(number, |place| new[place as usize]);
                    }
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

    fn new(pieces: usize, rows: impl Iterator<Item = (u32, u32)>) -> Firsts {
        let (mut words, mut count) = (vec![(0u64, 0); pieces * Self::WORDS], 0);
        rows.for_each(|(piece, row)| {
            words[piece as usize * Self::WORDS + row as usize / 64].0 |= 1 << (row % 64)
        });
        for (bits, before) in &mut words {
            (*before, count) = (count, count + bits.count_ones());
        }
        Firsts(words)
    }

    fn before(&self, piece: u32, row: u32) -> u32 {
        let (bits, before) = self.0[piece as usize * Self::WORDS + row as usize / 64];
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
