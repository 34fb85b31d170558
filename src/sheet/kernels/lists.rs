//! Putting the cells of ranges together as vectors. Each op works on words or on texts.

use std::hash::Hash;

use super::lanes::{Args, Slots, label};
use crate::kernels::bits::{Bits, Mask};
use crate::kernels::column::{Column, ColumnBuilder, Heap, vector_word};
use crate::kernels::configured::Configured;
use crate::kernels::joining::concat;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;
use crate::kernels::vectors::{build, claim_items};

/// Makes a vector of plain words for each lane.
pub fn build_each(
    call: &Call,
    out: &mut Tile,
    mut words_of: impl FnMut(usize) -> Vec<f64>,
) -> Outcome {
    let mut all = Vec::new();
    for lane in 0..call.len {
        call.check_time(lane)?;
        let (start, words) = (all.len(), words_of(lane));
        claim_items(call, start + words.len())?;
        if start == 0 {
            all = words
        } else {
            all.extend(words)
        }
        out.words_mut(call.len)[lane] = vector_word(start..all.len());
    }
    (out.valid, out.heap) = (Mask::ALL, Heap::items(Column::new(all, Bits::FULL, Heap::None)));
    Ok(())
}

/// A kernel that makes a vector of plain words from lists and cells. `function` gets the
/// `settings`, and captures nothing.
pub fn vector_kernel<S: PartialEq + Hash + Send + Sync + 'static>(
    name: &str,
    slots: Slots,
    settings: S,
    function: impl Fn(&S, &Args) -> Vec<f64> + Send + Sync + 'static,
) -> Configured {
    Configured::new(label(name, &slots), (slots, settings), move |(slots, settings), call, out| {
        build_each(call, out, |lane| function(settings, &Args { tiles: call.args, slots, lane }))
    })
}

fn rearrange(call: &Call, out: &mut Tile, write: impl Fn(usize, &mut ColumnBuilder)) -> Outcome {
    let size = |lane| call.args.iter().map(|arg| arg.span(lane).len()).sum::<usize>();
    let total = (0..call.len).map(size).sum();
    build(call, Mask::ALL, total, out, write)
}

/// The vectors one after the other.
pub static JOIN: Kernel = Kernel::new(
    "sheet_join",
    Form::General(|call, out| {
        let total: usize = call.args.iter().map(|arg| arg.span(0).len()).sum();
        // Whole columns are copied on all threads.
        if call.len == 1 && total > 1 << 16 {
            claim_items(call, total)?;
            let parts = call.args.iter().map(|arg| arg.items().slice(arg.span(0)));
            out.heap = Heap::items(concat(parts.filter(|part| part.len() > 0).collect()));
            return call.words_in(Mask::ALL, out, |_| Some(vector_word(0..total)));
        }
        rearrange(call, out, |lane, built| {
            call.args.iter().for_each(|arg| built.extend(arg.items(), arg.span(lane)))
        })
    }),
);

/// The first item of each vector, then the second of each, and so on.
pub static INTERLEAVE: Kernel = Kernel::new(
    "sheet_interleave",
    Form::General(|call, out| {
        rearrange(call, out, |lane, built| {
            for row in 0..call.args.iter().map(|arg| arg.span(lane).len()).max().unwrap_or(0) {
                for arg in call.args {
                    built.push_from(
                        arg.span(lane).nth(row).and_then(|at| arg.items().get(at)),
                        &arg.items().heap,
                    );
                }
            }
        })
    }),
);

/// `(vector, positions)`: the items at those positions.
pub static TAKE: Kernel = Kernel::new(
    "sheet_take",
    Form::General(|call, out| {
        let (vectors, positions) = (call.args[0], call.args[1]);
        rearrange(call, out, |lane, built| {
            for &position in &positions.items().words()[positions.span(lane)] {
                let word = vectors
                    .span(lane)
                    .nth(position as usize)
                    .and_then(|at| vectors.items().get(at));
                built.push_from(word, &vectors.items().heap);
            }
        })
    }),
);
