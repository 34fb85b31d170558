//! Finding values by hashing. An index is itself a vector: a table of positions, and then a key.
//!
//! Integers that lie close together have a slot each, counted from that key. For any other values
//! the table is open-addressed, and the key is null. Positions count from 1, so an empty slot is 0.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::fast::RandomState;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::distinct::spread;
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::{
    Column, Heap, Storage, int_of, int_word, text_span, vector_span, vector_word,
};
use crate::kernels::configured::Configured;
use crate::kernels::fill::zeroed;
use crate::kernels::kernel::{Kernel, Refusal, lane_kernel};
use crate::kernels::memory::fetch;
use crate::kernels::tile::are_alike;

/// Bits that are the same for equal numbers: both zeros are one key, and so is every NaN.
#[inline(always)]
pub fn key_bits(storage: Storage, word: Word) -> u64 {
    match storage {
        Storage::Float if word.is_nan() => f64::NAN.to_bits(),
        Storage::Float => (word + 0.0).to_bits(),
        _ => word.to_bits(),
    }
}

#[derive(PartialEq)]
enum Key<'a> {
    Bits(u64),
    Text(&'a [u8]),
    Decimal(i128),
}

#[inline]
fn key(storage: Storage, word: Word, heap: &Heap) -> Key<'_> {
    match storage {
        Storage::Text => Key::Text(&heap.bytes()[text_span(word)]),
        Storage::Decimal => Key::Decimal(heap.decimal(word)),
        _ => Key::Bits(key_bits(storage, word)),
    }
}

impl Key<'_> {
    #[inline(always)]
    fn hash(&self) -> u64 {
        static HASHER: OnceLock<RandomState> = OnceLock::new();
        let hasher = HASHER.get_or_init(RandomState::default);
        match *self {
            Key::Bits(bits) => hasher.hash_one(bits),
            Key::Text(text) => hasher.hash_one(text),
            Key::Decimal(digits) => hasher.hash_one(digits),
        }
    }
}

/// The bits of a slot, and of a hash, that spare most comparisons of keys.
const TAG: u64 = !0 << 32;
/// So many slots are asked for before the first is used.
const AT_ONCE: usize = 32;
/// The keys of a smaller table stay in the cache.
const CACHED_SLOTS: usize = 1 << 15;
/// The fewest keys for a thread.
const SHARE: usize = 1 << 15;

/// The position in a slot that is not empty.
#[inline(always)]
fn position(slot: u64) -> usize {
    (slot as u32 - 1) as usize
}

/// Appends an open-addressed table. Its layout depends on the threads, but what it finds does not.
fn add_hashed(
    storage: Storage,
    items: &Column,
    span: Range<usize>,
    size: usize,
    tables: &mut Vec<Word>,
) {
    let slots: Vec<_> =
        (0..size).into_par_iter().with_min_len(SHARE).map(|_| AtomicU64::new(0)).collect();
    let words = &items.words()[span.clone()];
    let key_at = |at: usize| key(storage, words[at], &items.heap);
    let insert = |at: usize, hash: u64| {
        let (own, mut slot) = (hash & TAG | (at as u64 + 1), hash as usize & (size - 1));
        while let Err(other) = slots[slot].compare_exchange(0, own, Relaxed, Relaxed) {
            if other & TAG == hash & TAG && key_at(position(other)) == key_at(at) {
                slots[slot].fetch_min(own, Relaxed);
                break;
            }
            slot = (slot + 1) & (size - 1);
        }
    };
    (0..words.len().div_ceil(AT_ONCE)).into_par_iter().with_min_len(SHARE / AT_ONCE).for_each(
        |block| {
            let rows = (block * AT_ONCE..words.len())
                .take(AT_ONCE)
                .filter(|at| items.valid.get(span.start + at));
            let hashes =
                SmallVec::<[_; AT_ONCE]>::from_iter(rows.map(|at| (at, key_at(at).hash())));
            hashes.iter().for_each(|&(_, hash)| fetch(&slots[hash as usize & (size - 1)]));
            hashes.into_iter().for_each(|(at, hash)| insert(at, hash));
        },
    );
    let slots = Vec::from_iter(slots.into_iter().map(|slot| f64::from_bits(slot.into_inner())));
    if tables.is_empty() { *tables = slots } else { tables.extend(slots) }
}

/// Appends a table with half a word for each integer from `least` on. Each thread fills a part.
fn add_dense(
    items: &Column,
    span: Range<usize>,
    (least, spread): (i64, u64),
    tables: &mut Vec<Word>,
) {
    let (mut slots, words) =
        (zeroed::<Word>(spread as usize / 2 + 2), &items.words()[span.clone()]);
    // One more word follows, which must not move the table.
    slots.pop();
    let share = slots.len().div_ceil(rayon::current_num_threads().min(8)).max(SHARE);
    slots.par_chunks_mut(share).enumerate().for_each(|(part, slots)| {
        for (at, &word) in words.iter().enumerate() {
            let half = (int_of(word).wrapping_sub(least) as usize).wrapping_sub(2 * part * share);
            if let Some(slot) = slots.get_mut(half / 2)
                && half_of(*slot, half) == 0
                && items.valid.get(span.start + at)
            {
                *slot = f64::from_bits(slot.to_bits() | (at as u64 + 1) << (half % 2 * 32));
            }
        }
    });
    if tables.is_empty() { *tables = slots } else { tables.extend(slots) }
}

#[inline(always)]
fn half_of(slot: Word, half: usize) -> u32 {
    (slot.to_bits() >> (half % 2 * 32)) as u32
}

/// The index of a vector, which keeps the first position of each value.
pub fn index(storage: Storage) -> Configured {
    Configured::new("hash_index", storage, |&storage, call, out| {
        let (vectors, items) = (call.args[0], call.args[0].items());
        let size = |lane| (vectors.span(lane).len() * 2).next_power_of_two();
        let most: usize = (0..call.len).map(|lane| size(lane) + 1).sum();
        call.claim(most * 8)?;
        u32::try_from(most).map_err(|_| Refusal::TooBig)?;
        let (mut tables, mut valid) = (Vec::new(), Bits::FULL);
        call.words(out, |lane| {
            let (span, start) = (vectors.span(lane), tables.len());
            let bounds =
                (storage == Storage::Int).then(|| spread(&items.words()[span.clone()])).flatten();
            let close = bounds.filter(|&(_, spread)| spread / 2 < size(lane) as u64);
            match close {
                Some(bounds) => add_dense(items, span, bounds, &mut tables),
                None => add_hashed(storage, items, span, size(lane), &mut tables),
            }
            valid.set(tables.len(), close.is_some());
            tables.push(int_word(close.map_or(0, |close| close.0)));
            Some(vector_word(start..tables.len()))
        })?;
        out.heap = Heap::items(Column::new(tables, valid, Heap::None));
        Ok(())
    })
}

/// `(index, vector, value)`: the first position of the value, or null.
pub fn find(storage: Storage) -> Configured {
    Configured::new("hash_find", storage, |&storage, call, out| {
        let [index, vectors, wanted] = [0, 1, 2].map(|arg| call.args[arg]);
        let [indices, spans, words] = [index, vectors, wanted].map(|arg| arg.words(call.len));
        let (tables, items, lanes) = (index.items(), vectors.items(), call.all_valid());
        let table = |lane: usize| {
            let span = vector_span(indices[lane]);
            (&tables.words()[span.start..span.end - 1], tables.get(span.end - 1))
        };
        let is_one_table = lanes.covers(call.len) && call.len > 0 && are_alike(call.isa, indices);
        if is_one_table && let (slots, Some(least)) = table(0) {
            let mut found = [0; TILE];
            found
                .iter_mut()
                .zip(words)
                .for_each(|(found, &word)| *found = find_dense(slots, least, word));
            let positions = out.words_mut(call.len);
            positions
                .iter_mut()
                .zip(found)
                .for_each(|(position, found)| *position = f64::from(found));
            let valid = Mask::nonzero(call.isa, positions) | !Mask::first(call.len);
            positions.iter_mut().for_each(|position| *position -= 1.0);
            out.valid = valid;
            return Ok(());
        }
        // The slots of all lanes are asked for first, so that their cache misses overlap.
        let mut hashes = [0; TILE];
        for lane in (lanes & Mask::first(call.len)).lanes() {
            if let (slots, None) = table(lane) {
                hashes[lane] = key(storage, words[lane], &wanted.heap).hash();
                fetch(&slots[hashes[lane] as usize & (slots.len() - 1)]);
            }
        }
        // So are the keys that they likely lead to, and then the bytes of those.
        let mut likely = SmallVec::<[&Word; TILE]>::new();
        for lane in (lanes & Mask::first(call.len)).lanes() {
            if let (slots, None) = table(lane)
                && slots.len() > CACHED_SLOTS
                && let Some(at) = candidates(slots, hashes[lane]).next()
            {
                let key = &items.words()[vector_span(spans[lane]).start + at];
                fetch(key);
                likely.push(key);
            }
        }
        for &key in likely.into_iter().filter(|_| storage == Storage::Text) {
            fetch(items.heap.bytes().as_ptr().wrapping_add(text_span(key).start));
        }
        call.words(out, |lane| match table(lane) {
            (slots, Some(least)) => {
                find_dense(slots, least, words[lane]).checked_sub(1).map(f64::from)
            }
            (slots, None) => {
                let (keys, hash) = (&items.words()[vector_span(spans[lane])], hashes[lane]);
                let wanted = key(storage, words[lane], &wanted.heap);
                let is_it = |&at: &usize| key(storage, keys[at], &items.heap) == wanted;
                candidates(slots, hash).find(is_it).map(|at| at as f64)
            }
        })
    })
}

/// The positions of the keys that may have this hash.
#[inline(always)]
fn candidates(slots: &[Word], hash: u64) -> impl Iterator<Item = usize> {
    let tried = (hash as u32 as usize..).map(|slot| slots[slot & (slots.len() - 1)].to_bits());
    tried.take_while(|&slot| slot != 0).filter(move |slot| slot & TAG == hash & TAG).map(position)
}

/// The position from 1, or 0.
#[inline(always)]
fn find_dense(slots: &[Word], least: Word, wanted: Word) -> u32 {
    let half = int_of(wanted).wrapping_sub(int_of(least)) as usize;
    slots.get(half / 2).map_or(0, |&slot| half_of(slot, half))
}

/// Two positions in a vector, which have 32 bits, as one integer.
pub static PACK_CODES: Kernel =
    lane_kernel!("pack_codes", |a, b| int_word((a as i64) << 32 | b as i64));
