//! Finding values by hashing. An index is itself a vector: a key, and then a table of positions.
//!
//! Integers that lie close together have a slot each, counted from that key. For any other values
//! the table is open-addressed, and the key is null.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use super::distinct::spread;
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{
    Column, Heap, Storage, int_of, int_word, text_span, vector_span, vector_word,
};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Kernel, Refusal, lane_kernel};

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

/// The slot that holds `wanted`, or the empty one where it belongs. A slot is a position from 1, or
/// 0.
#[inline(always)]
fn probe(storage: Storage, slots: &[Word], items: &Column, first: usize, wanted: &Key) -> usize {
    static HASHER: OnceLock<RandomState> = OnceLock::new();
    let hasher = HASHER.get_or_init(RandomState::default);
    let hash = match *wanted {
        Key::Bits(bits) => hasher.hash_one(bits),
        Key::Text(text) => hasher.hash_one(text),
        Key::Decimal(digits) => hasher.hash_one(digits),
    };
    let mut slot = hash as usize & (slots.len() - 1);
    while slots[slot] != 0.0
        && key(storage, items.words()[first + slots[slot] as i64 as usize - 1], &items.heap)
            != *wanted
    {
        slot = (slot + 1) & (slots.len() - 1);
    }
    slot
}

/// The index of a vector, which keeps the first position of each value.
pub fn index(storage: Storage) -> Configured {
    Configured::new("hash_index", storage, |&storage, call, out| {
        let (vectors, items) = (call.args[0], call.args[0].items());
        let size = |lane| (vectors.span(lane).len() * 2).next_power_of_two();
        let most: usize = (0..call.len).map(|lane| size(lane) + 1).sum();
        call.claim(most * 8)?;
        u32::try_from(most).map_err(|_| Refusal::TooBig)?;
        let (mut tables, mut valid) = (Vec::with_capacity(most), Bits::FULL);
        call.words(out, |lane| {
            let (span, start) = (vectors.span(lane), tables.len());
            let close =
                (storage == Storage::Int).then(|| spread(&items.words()[span.clone()])).flatten();
            let close = close.filter(|&(_, spread)| spread < size(lane) as u64);
            tables.push(int_word(close.map_or(0, |close| close.0)));
            valid.set(start, close.is_some());
            tables.resize(start + 1 + close.map_or(size(lane), |close| close.1 as usize + 1), 0.0);
            let slots = &mut tables[start + 1..];
            for (at, word) in span.clone().filter_map(|at| Some((at, items.get(at)?))) {
                let slot = match close {
                    Some((least, _)) => int_of(word).abs_diff(least) as usize,
                    None => {
                        probe(storage, slots, items, span.start, &key(storage, word, &items.heap))
                    }
                };
                if slots[slot] == 0.0 {
                    slots[slot] = (at - span.start + 1) as f64;
                }
            }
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
        let (tables, [indices, spans, words]) =
            (index.items(), [index, vectors, wanted].map(|arg| arg.words(call.len)));
        call.words(out, |lane| {
            let table = vector_span(indices[lane]);
            let slots = &tables.words()[table.start + 1..table.end];
            let found = match tables.get(table.start) {
                Some(least) => {
                    *slots.get(int_of(words[lane]).wrapping_sub(int_of(least)) as usize)?
                }
                None => {
                    let (first, wanted) =
                        (vector_span(spans[lane]).start, key(storage, words[lane], &wanted.heap));
                    slots[probe(storage, slots, vectors.items(), first, &wanted)]
                }
            };
            (found != 0.0).then_some(found - 1.0)
        })
    })
}

/// Two positions in a vector, which have 32 bits, as one integer.
pub static PACK_CODES: Kernel =
    lane_kernel!("pack_codes", |a, b| int_word((a as i64) << 32 | b as i64));
