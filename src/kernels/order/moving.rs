//! Moves the values of a whole column to other places, on all threads. Places are integers.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap, int_of};
use crate::kernels::joining::concat;

const AT_ONCE: usize = 1 << 14;

/// The value at each of these places.
pub fn gathered(column: &Column, places: &[f64]) -> Column {
    let (words, place) = (column.words(), |word: &Word| int_of(*word) as usize);
    let moved = places.par_iter().with_min_len(AT_ONCE).map(|at| words[place(at)]).collect();
    let bits = |places: &[f64]| {
        places.iter().rfold(u64::MAX, |bits, at| bits << 1 | u64::from(column.valid.get(place(at))))
    };
    let valid = if column.valid.is_full() {
        Bits::FULL
    } else {
        Bits::from_words(places.par_chunks(64).map(bits).collect())
    };
    Column::new(moved, valid, column.heap.shared())
}

/// Each value of some parts at its place. No two have the same.
pub fn scattered(mut parts: Vec<Column>, places: &[f64]) -> Column {
    if parts.iter().any(|part| !part.heap.is_none()) {
        parts = vec![concat(parts)];
    }
    let moved: Vec<_> =
        places.par_iter().with_min_len(AT_ONCE).map(|_| AtomicU64::new(0)).collect();
    let (mut valid, mut heap, mut rest) = (Bits::FULL, Heap::None, places);
    for part in parts {
        let places = rest.split_off(..part.len()).expect("each value has a place");
        places
            .par_iter()
            .zip(part.words())
            .with_min_len(AT_ONCE)
            .for_each(|(&at, word)| moved[int_of(at) as usize].store(word.to_bits(), Relaxed));
        part.valid.each_clear(places.len(), |row| valid.set(int_of(places[row]) as usize, false));
        heap = part.heap.shared();
    }
    Column::new(
        moved.into_iter().map(|word| f64::from_bits(word.into_inner())).collect(),
        valid,
        heap,
    )
}
