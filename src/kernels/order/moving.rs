//! Moves the values of a whole column to other places, on all threads. Places are integers.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, int_of};
use crate::kernels::joining::concat;

const AT_ONCE: usize = 1 << 14;

/// The value at each of these places.
pub fn gathered(column: &Column, places: &[f64]) -> Column {
    let (words, place) = (column.words(), |word: &Word| int_of(*word) as usize);
    let moved = places.par_iter().with_min_len(AT_ONCE).map(|at| words[place(at)]).collect();
    let bits = |places: &[f64]| column.valid.word_at(places.iter().map(place));
    let valid = if column.valid.is_full() {
        Bits::FULL
    } else {
        Bits::from_words(places.par_chunks(64).map(bits).collect())
    };
    Column::new(moved, valid, column.heap.shared())
}

/// Puts the values of parts that come one by one at their places. No two have the same.
pub struct Scatter<'p> {
    /// Those of the values to come.
    places: &'p [Word],
    moved: Vec<AtomicU64>,
    valid: Bits,
    /// From the first part that has a heap on, they wait, as all must have the same.
    waiting: Vec<Column>,
}

impl<'p> Scatter<'p> {
    pub fn new(places: &'p [Word]) -> Scatter<'p> {
        let moved = places.par_iter().with_min_len(AT_ONCE).map(|_| AtomicU64::new(0)).collect();
        Scatter { places, moved, valid: Bits::FULL, waiting: Vec::new() }
    }

    pub fn add(&mut self, part: Column) {
        match part.heap.is_none() && self.waiting.is_empty() {
            true => self.put(&part),
            false => self.waiting.push(part),
        }
    }

    fn put(&mut self, part: &Column) {
        let places = self.places.split_off(..part.len()).expect("each value has a place");
        let store = |(&at, word): (&Word, &Word)| {
            self.moved[int_of(at) as usize].store(word.to_bits(), Relaxed)
        };
        places.par_iter().zip(part.words()).with_min_len(AT_ONCE).for_each(store);
        part.valid
            .each_clear(part.len(), |row| self.valid.set(int_of(places[row]) as usize, false));
    }

    pub fn finish(mut self) -> Column {
        let last = concat(std::mem::take(&mut self.waiting));
        self.put(&last);
        let words = self.moved.into_iter().map(|word| f64::from_bits(word.into_inner()));
        Column::new(words.collect(), self.valid, last.heap.shared())
    }
}
