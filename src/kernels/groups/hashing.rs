//! Finding values by hashing. An index is itself a vector: an open-addressing table of positions.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;

use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, Storage, text_span, vector_word};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::Refusal;

/// Bits that are the same for equal numbers: both zeros are one key, and so is every NaN.
#[inline(always)]
pub fn key_bits(storage: Storage, word: f64) -> u64 {
    match storage {
        Storage::Float if word.is_nan() => f64::NAN.to_bits(),
        Storage::Float => (word + 0.0).to_bits(),
        _ => word.to_bits(),
    }
}

#[derive(Hash, PartialEq)]
enum Key<'a> {
    Bits(u64),
    Text(&'a [u8]),
    Decimal(i128),
}

#[inline]
fn key(storage: Storage, word: f64, heap: &Heap) -> Key<'_> {
    match storage {
        Storage::Text => Key::Text(&heap.bytes()[text_span(word)]),
        Storage::Decimal => Key::Decimal(heap.decimal(word)),
        _ => Key::Bits(key_bits(storage, word)),
    }
}

/// The slot that holds `wanted`, or the empty one where it belongs. A slot is a position from 1, or
/// 0.
#[inline]
fn probe(storage: Storage, slots: &[f64], items: &Column, first: usize, wanted: &Key) -> usize {
    static HASHER: OnceLock<RandomState> = OnceLock::new();
    let mut slot =
        HASHER.get_or_init(RandomState::default).hash_one(wanted) as usize & (slots.len() - 1);
    while slots[slot] != 0.0
        && key(storage, items.words()[first + slots[slot] as usize - 1], &items.heap) != *wanted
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
        let total: usize = (0..call.len).map(size).sum();
        call.claim(total * 8)?;
        u32::try_from(total).map_err(|_| Refusal::TooBig)?;
        let (mut tables, mut start) = (vec![0.0; total], 0);
        call.words(out, |lane| {
            let (span, table) = (vectors.span(lane), start..start + size(lane));
            let slots = &mut tables[table.clone()];
            for (at, word) in span.clone().filter_map(|at| Some((at, items.get(at)?))) {
                let slot =
                    probe(storage, slots, items, span.start, &key(storage, word, &items.heap));
                if slots[slot] == 0.0 {
                    slots[slot] = (at - span.start + 1) as f64;
                }
            }
            start = table.end;
            Some(vector_word(table))
        })?;
        out.heap = Heap::items(Column::new(tables, Bits::FULL, Heap::None));
        Ok(())
    })
}

/// `(index, vector, value)`: the first position of the value, or null.
pub fn find(storage: Storage) -> Configured {
    Configured::new("hash_find", storage, |&storage, call, out| {
        let [index, vectors, wanted] = [0, 1, 2].map(|arg| call.args[arg]);
        call.words(out, |lane| {
            let slots = &index.items().words()[index.span(lane)];
            let wanted = key(storage, wanted.word(lane), &wanted.heap);
            let found =
                slots[probe(storage, slots, vectors.items(), vectors.span(lane).start, &wanted)];
            (found != 0.0).then_some(found - 1.0)
        })
    })
}
