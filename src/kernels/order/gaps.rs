//! Fills the nulls of a vector from the values after them.

use std::ops::Range;

use rayon::prelude::*;

use super::sorting::rearrange;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

/// About the values that one thread fills at a time.
const SHARE: usize = 1 << 15;

/// `fill` is given each run of nulls that a value follows, and the values around it. It says
/// whether it has filled them.
fn fill_gaps(
    call: &Call,
    out: &mut Tile,
    heap: Heap,
    fill: impl Fn(Option<f64>, &mut [f64], f64) -> bool + Sync,
) -> Outcome {
    let items = call.args[0].items();
    let (given, next_value) =
        (items.words(), |from: usize, end: usize| (from..end).find(|&at| items.valid.get(at)));
    rearrange(call, out, heap, |_, span| {
        let (mut words, mut valid) = (vec![0.0; span.len()], Bits::FULL);
        let (mut pieces, mut rest, mut start) = (Vec::new(), &mut words[..], span.start);
        // A piece ends with a value, so that no gap lies in two.
        while start < span.end {
            let end = next_value(start + SHARE, span.end).map_or(span.end, |at| at + 1);
            pieces.extend(rest.split_off_mut(..end - start).map(|piece| (start..end, piece)));
            start = end;
        }
        let left_open = |(rows, piece): (Range<usize>, &mut [f64])| {
            piece.copy_from_slice(&given[rows.clone()]);
            let (mut open, mut next) = (Vec::new(), rows.start);
            while let Some(start) = items.valid.first_clear(next..rows.end) {
                next = next_value(start, rows.end).unwrap_or(rows.end);
                let before = (start > span.start).then(|| given[start - 1]);
                if next == rows.end
                    || !fill(before, &mut piece[start - rows.start..next - rows.start], given[next])
                {
                    open.push(start - span.start..next - span.start);
                }
            }
            open
        };
        let open: Vec<_> = pieces.into_par_iter().flat_map_iter(left_open).collect();
        open.into_iter().flatten().for_each(|at| valid.set(at, false));
        (words, valid)
    })
}

pub static FILL_BACKWARD: Kernel = Kernel::costly(
    "fill_backward",
    Form::General(|call, out| {
        fill_gaps(call, out, call.args[0].items().heap.shared(), |_, gap, after| {
            gap.fill(after);
            true
        })
    }),
);

/// Of floats.
pub static INTERPOLATE: Kernel = Kernel::costly(
    "interpolate",
    Form::General(|call, out| {
        fill_gaps(call, out, Heap::None, |before, gap, after| {
            let Some(before) = before else { return false };
            let step =
                if before == after { 0.0 } else { (after - before) / (gap.len() + 1) as f64 };
            gap.iter_mut()
                .zip(1..)
                .for_each(|(word, steps)| *word = before + step * f64::from(steps));
            true
        })
    }),
);

/// A column up to its last value, with each null replaced by the next value after it.
pub fn filled_from_below(column: &Column) -> Column {
    if column.valid.is_full() {
        return column.clone();
    }
    let len = (0..column.len()).rfind(|&row| column.valid.get(row)).map_or(0, |last| last + 1);
    let (mut words, mut next) = (column.words()[..len].to_vec(), 0);
    for (row, word) in words.iter_mut().enumerate().rev() {
        next = std::hint::select_unpredictable(column.valid.get(row), word.to_bits(), next);
        *word = f64::from_bits(next);
    }
    Column::new(words, Bits::FULL, column.heap.shared())
}
