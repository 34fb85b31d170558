//! Fills the nulls of a vector from the values after them.

use super::sorting::rearrange;
use crate::kernels::bits::Bits;
use crate::kernels::column::Heap;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

/// `fill` is given each run of nulls that a value follows, and the values around it. It says
/// whether it has filled them.
fn fill_gaps(
    call: &Call,
    out: &mut Tile,
    heap: Heap,
    fill: impl Fn(Option<f64>, &mut [f64], f64) -> bool,
) -> Outcome {
    let items = call.args[0].items();
    rearrange(call, out, heap, |_, span| {
        let (mut words, mut valid, mut next) =
            (items.words()[span.clone()].to_vec(), Bits::FULL, span.start);
        while let Some(start) = items.valid.first_clear(next..span.end) {
            next = (start..span.end).find(|&at| items.valid.get(at)).unwrap_or(span.end);
            let (gap, before) = (
                start - span.start..next - span.start,
                (start > span.start).then(|| items.words()[start - 1]),
            );
            if next == span.end || !fill(before, &mut words[gap.clone()], items.words()[next]) {
                gap.for_each(|at| valid.set(at, false));
            }
        }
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
