//! The order of values, as keys and as comparisons.

use crate::kernels::column::{Heap, Storage, int_of, text_span};
use std::cmp::Ordering;

/// An integer that sorts as the float does, with both zeros equal and every NaN last.
#[inline(always)]
pub(super) fn float_key(value: f64) -> i64 {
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
