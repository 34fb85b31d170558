//! Sorting vectors, and the statistics that need an order. NaN comes after every number, and null
//! after that.

use std::cmp::Ordering;
use std::ops::Range;

use rayon::slice::ParallelSliceMut;

use crate::kernels::column::{Column, ColumnBuilder, Heap, Storage, int_of, int_word, text_span};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Form, Kernel, Properties};
use crate::kernels::vectors::rebuild;

/// An integer that sorts as the float does, with both zeros equal and every NaN last.
#[inline(always)]
fn float_key(value: f64) -> i64 {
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

fn sort_by_word<T: Send>(
    values: &mut [T],
    storage: Storage,
    items: &Column,
    word: impl Fn(&T) -> f64 + Sync,
) {
    let heap = &items.heap;
    // One arm for each storage, so that the comparison is compiled without the choice.
    match storage {
        Storage::Float => values.par_sort_unstable_by_key(|value| float_key(word(value))),
        Storage::Int => values.par_sort_unstable_by_key(|value| int_of(word(value))),
        Storage::Text => {
            values.par_sort_unstable_by(|a, b| compare(Storage::Text, heap, word(a), word(b)))
        }
        Storage::Decimal => values.par_sort_unstable_by_key(|value| heap.decimal(word(value))),
    }
}

fn present(items: &Column, span: Range<usize>) -> Vec<f64> {
    if items.valid.is_full() {
        items.words()[span].to_vec()
    } else {
        span.filter_map(|at| items.get(at)).collect()
    }
}

fn sorted(storage: Storage, items: &Column, span: Range<usize>) -> Vec<f64> {
    let mut words = present(items, span);
    sort_by_word(&mut words, storage, items, |&word| word);
    words
}

fn write_then_nulls(words: &[f64], items: &Column, len: usize, built: &mut ColumnBuilder) {
    (0..len).for_each(|at| built.push_from(words.get(at).copied(), &items.heap));
}

/// `(vector, descending)`
pub fn sort(storage: Storage) -> Configured {
    Configured::new("sort", storage, |&storage, call, out| {
        rebuild(call, out, |lane, items, span, built| {
            let mut words = sorted(storage, items, span.clone());
            if call.args[1].word(lane) != 0.0 {
                let numbers =
                    words.partition_point(|word| storage != Storage::Float || !word.is_nan());
                words[..numbers].reverse();
            }
            write_then_nulls(&words, items, span.len(), built);
        })
    })
}

/// `(vector, n)`: item `n` is where sorting would put it, with nothing greater before it and
/// nothing less after it.
pub fn partition(storage: Storage) -> Configured {
    Configured::new("partition", storage, |&storage, call, out| {
        rebuild(call, out, |lane, items, span, built| {
            let (mut words, nth) = (present(items, span.clone()), call.args[1].word(lane) as usize);
            if nth < words.len() {
                words.select_nth_unstable_by(nth, |&a, &b| compare(storage, &items.heap, a, b));
            }
            write_then_nulls(&words, items, span.len(), built);
        })
    })
}

/// Each item's place in ascending order as an integer, from 1. Ties share the lowest.
pub fn rank(storage: Storage) -> Configured {
    Configured::new("rank", storage, |&storage, call, out| {
        rebuild(call, out, |_, items, span, built| {
            let mut order: Vec<_> =
                span.clone().filter_map(|at| Some((items.get(at)?, at - span.start))).collect();
            sort_by_word(&mut order, storage, items, |entry| entry.0);
            let (mut ranks, mut before) = (vec![0u32; span.len()], 0);
            for ties in order.chunk_by(|a, b| compare(storage, &items.heap, a.0, b.0).is_eq()) {
                ties.iter().for_each(|entry| ranks[entry.1] = before + 1);
                before += ties.len() as u32;
            }
            ranks
                .into_iter()
                .for_each(|rank| built.push((rank > 0).then(|| int_word(rank.into()))));
        })
    })
}

/// The number of different values, as an integer.
pub fn count_distinct(storage: Storage) -> Configured {
    Configured::new("count_distinct", storage, |&storage, call, out| {
        let items = call.args[0].items();
        call.words(out, |lane| {
            let words = sorted(storage, items, call.args[0].span(lane));
            Some(int_word(
                words.chunk_by(|&a, &b| compare(storage, &items.heap, a, b).is_eq()).count() as i64,
            ))
        })
    })
    .with(Properties::OF_UNORDERED)
}

/// The least or the greatest text.
pub fn extreme_text(greatest: bool) -> Configured {
    Configured::new("extreme_text", greatest, |&greatest, call, out| {
        let items = call.args[0].items();
        out.heap = items.heap.clone();
        let order = |a: &f64, b: &f64| compare(Storage::Text, &items.heap, *a, *b);
        call.words(out, |lane| {
            let words = call.args[0].span(lane).filter_map(|at| items.get(at));
            if greatest { words.max_by(order) } else { words.min_by(order) }
        })
    })
    .with(Properties::OF_UNORDERED)
}

/// `(vector of floats, q)`, interpolated. Null for no values, or a `q` outside 0 to 1.
pub static QUANTILE: Kernel = Kernel::costly(
    "quantile",
    Form::General(|call, out| {
        call.words(out, |lane| {
            let mut values = present(call.args[0].items(), call.args[0].span(lane));
            let share =
                Some(call.args[1].word(lane)).filter(|share| (0.0..=1.0).contains(share))?;
            let place = values.len().checked_sub(1)? as f64 * share;
            let (_, &mut low, above) =
                values.select_nth_unstable_by_key(place as usize, |&value| float_key(value));
            let high = above.iter().copied().min_by_key(|&value| float_key(value)).unwrap_or(low);
            Some(match place.fract() {
                part if part == 0.0 || low == high => low,
                part if (high - low).is_finite() => low + (high - low) * part,
                part => low * (1.0 - part) + high * part,
            })
        })
    }),
)
.with(Properties::OF_UNORDERED);
