//! Peers are the rows of a window by time that have the same time. All of them get the result of
//! the last, whose window holds the others, as with SQL's `RANGE`.
//!
//! With the times `1 2 2 4`, the running results `a b c d` become `a c c d`.

use crate::kernels::column::Column;
use crate::kernels::kernel::{Form, Kernel};
use crate::kernels::vectors;

/// For each row, the place of its last peer. A row without a time has no peers, and parts none.
/// Equal times must have equal bits.
pub fn last_peers(times: &Column) -> Vec<u64> {
    let (mut places, mut later) = (vec![0; times.len()], None);
    for row in (0..times.len()).rev() {
        places[row] = row as u64;
        if let Some(time) = times.get(row).map(f64::to_bits) {
            let (_, last) = later.filter(|&(own, _)| own == time).unwrap_or((time, row as u64));
            (places[row], later) = (last, Some((time, last)));
        }
    }
    places
}

/// `(values, times)`
pub static OF_VECTORS: Kernel = Kernel::costly(
    "last_peer",
    Form::General(|call, out| {
        vectors::rebuild(call, out, |lane, items, span, built| {
            let times = call.args[1].items().slice(call.args[1].span(lane));
            let times = times.slice(0..times.len().min(span.len()));
            let values = items.slice(span).take(&last_peers(&times));
            built.extend(&values, 0..values.len());
        })
    }),
);
