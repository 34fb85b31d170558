//! The order of values, as keys and as comparisons.

use crate::arrow::buffer::BooleanBuffer;
use crate::kernels::column::{Column, Word};
use crate::kernels::column::{Heap, Storage, int_of, text_span};
use std::cmp::Ordering;

/// An integer that sorts as the float does, with both zeros equal and every NaN last.
#[inline(always)]
pub fn float_key(value: f64) -> i64 {
    let bits = if value.is_nan() { i64::MAX } else { int_of(value + 0.0) };
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

#[inline(always)]
pub fn compare(storage: Storage, heap: &Heap, a: f64, b: f64) -> Ordering {
    match storage {
        Storage::Float => float_key(a).cmp(&float_key(b)),
        Storage::Int => int_of(a).cmp(&int_of(b)),
        Storage::Text => heap.bytes()[text_span(a)].cmp(&heap.bytes()[text_span(b)]),
        Storage::Decimal => heap.decimal(a).cmp(&heap.decimal(b)),
    }
}

/// From here on, threads pay.
pub(super) const MANY: usize = 1 << 15;

/// The rows of `column` that are not sure to be sorted after the one value of `bar`.
pub fn not_after(column: &Column, bar: &Column, storage: Storage, descends: bool) -> BooleanBuffer {
    fn test<T: PartialOrd>(
        column: &Column,
        bar: T,
        descends: bool,
        value: impl Fn(Word) -> T,
    ) -> BooleanBuffer {
        let words = column.words();
        let after = if descends { Ordering::Less } else { Ordering::Greater };
        BooleanBuffer::collect_bool(words.len(), |row| {
            column.valid.get(row) && value(words[row]).partial_cmp(&bar) != Some(after)
        })
    }
    match (bar.get(0), storage) {
        (None, _) => BooleanBuffer::new_set(column.len()),
        (Some(word), Storage::Float) => test(column, word, descends, |word| word),
        (Some(word), Storage::Int) => test(column, int_of(word), descends, int_of),
        (Some(word), Storage::Decimal) => {
            test(column, bar.heap.decimal(word), descends, |word| column.heap.decimal(word))
        }
        (Some(_), Storage::Text) => {
            test(column, bar.text(0), descends, |word| &column.heap.bytes()[text_span(word)])
        }
    }
}
