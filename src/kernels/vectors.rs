//! Vectors, one to a lane: making, reading and changing them. Positions and sizes are floats, and
//! are truncated.

use std::ops::Range;
use std::sync::Arc;

use super::bits::{Mask, TILE};
use super::column::Word;
use super::column::{Column, ColumnBuilder, Heap, LONGEST_VECTOR, bool_word, vector_word};
use super::isa::multiversion;
use super::kernel::{Call, Form, Kernel, Outcome, Refusal, lane_kernel};
use super::numbers::numerals::{to_float, to_integer};
use super::tile::Tile;

/// The position that `index` names among `len`, if any.
#[inline(always)]
fn position(index: Word, len: usize) -> Option<usize> {
    (index > -1.0 && index < len as f64).then_some(index as i64 as usize)
}

pub fn claim_items(call: &Call, items: usize) -> Outcome {
    call.claim(items.saturating_mul(8))?;
    if items > LONGEST_VECTOR { Err(Refusal::TooBig) } else { Ok(()) }
}

/// Makes a vector for each of `lanes`: `write` appends its items.
pub fn build(
    call: &Call,
    lanes: Mask,
    len: usize,
    out: &mut Tile,
    mut write: impl FnMut(usize, &mut ColumnBuilder),
) -> Outcome {
    claim_items(call, len)?;
    let mut built = ColumnBuilder::with_capacity(len);
    call.words_in(lanes, out, |lane| {
        let start = built.len();
        write(lane, &mut built);
        Some(vector_word(start..built.len()))
    })?;
    out.heap = Heap::items(built.finish());
    Ok(())
}

/// Makes a vector from each vector of the first argument, of about its length.
pub fn rebuild(
    call: &Call,
    out: &mut Tile,
    mut write: impl FnMut(usize, &Column, Range<usize>, &mut ColumnBuilder),
) -> Outcome {
    let vectors = call.args[0];
    let len = (0..call.len).map(|lane| vectors.span(lane).len()).sum();
    build(call, call.all_valid(), len, out, |lane, built| {
        write(lane, vectors.items(), vectors.span(lane), built)
    })
}

/// Makes vectors whose sizes are the first argument.
fn sized(
    call: &Call,
    out: &mut Tile,
    mut write: impl FnMut(usize, usize, &mut ColumnBuilder),
) -> Outcome {
    let size = |lane| call.args[0].get(lane).map_or(0, |size| size as usize);
    if (0..call.len).any(|lane| size(lane) > call.budget.value / 8) {
        return Err(Refusal::TooBig);
    }
    build(call, Mask::ALL, (0..call.len).map(size).sum(), out, |lane, built| {
        write(lane, size(lane), built)
    })
}

/// `(size, value)`
pub static REPEAT: Kernel = Kernel::new(
    "repeat",
    Form::General(|call, out| {
        let value = call.args[1];
        sized(call, out, |lane, size, built| {
            (0..size).for_each(|_| built.push_from(value.get(lane), &value.heap))
        })
    }),
);

/// `(size)`: 0, 1, 2 and so on.
pub static POSITIONS: Kernel = Kernel::new(
    "positions",
    Form::General(|call, out| {
        sized(call, out, |_, size, built| (0..size).for_each(|at| built.push(Some(at as f64))))
    }),
);

/// `(size, vector, padding)`: a copy, cut or padded to the size.
pub static RESIZE: Kernel = Kernel::new(
    "resize",
    Form::General(|call, out| {
        let (source, padding) = (call.args[1], call.args[2]);
        sized(call, out, |lane, size, built| {
            let span = source.span(lane);
            built.extend(source.items(), span.start..span.end.min(span.start + size));
            (span.len()..size).for_each(|_| built.push_from(padding.get(lane), &padding.heap));
        })
    }),
);

/// A vector of the arguments.
pub static PACK: Kernel = Kernel::new(
    "pack",
    Form::General(|call, out| {
        build(call, Mask::ALL, call.len * call.args.len(), out, |lane, built| {
            call.args.iter().for_each(|item| built.push_from(item.get(lane), &item.heap));
        })
    }),
);

pub static SIZE: Kernel = Kernel::new(
    "size",
    Form::General(|call, out| call.words(out, |lane| Some(call.args[0].span(lane).len() as f64))),
);

multiversion! {
    /// Where each item lies, and whether all are inside their vectors.
    fn find_items(vectors: &[Word], indices: &[Word], places: &mut [u32]) -> bool {
        let mut is_inside = true;
        for ((place, &vector), &index) in places.iter_mut().zip(vectors).zip(indices) {
            let span = super::column::vector_span(vector);
            is_inside &= (index >= 0.0) & (index < to_float((span.end - span.start) as u64));
            *place = (span.start as u64).wrapping_add(to_integer(index.trunc())) as u32;
        }
        is_inside
    }
}

/// `(vector, index)`: null outside the vector.
pub static INDEX: Kernel = Kernel::new(
    "index",
    Form::General(|call, out| {
        let (vectors, indices) = (call.args[0].words(call.len), call.args[1].words(call.len));
        let items = call.args[0].items();
        if !(items.heap.is_none() && out.heap.is_none()) {
            out.heap = items.heap.clone();
        }
        if call.len > 2 && call.args[0].valid.covers(call.len) {
            let mut places = [0; TILE];
            if find_items(call.isa, vectors, indices, &mut places) {
                out.gather(call.isa, items, &places[..call.len]);
                out.valid = out.valid & call.args[1].valid;
                return Ok(());
            }
        }
        call.words(out, |lane| {
            let span = super::column::vector_span(vectors[lane]);
            items.get(span.start + position(indices[lane], span.len())?)
        })
    }),
);

/// `(vector, start, end)`, without the end. It stops at either end of the vector.
pub static SLICE: Kernel = Kernel::new(
    "slice",
    Form::General(|call, out| {
        out.heap = call.args[0].heap.clone();
        call.words(out, |lane| {
            let span = call.args[0].span(lane);
            let [start, end] =
                [1, 2].map(|arg| span.start + (call.args[arg].word(lane) as usize).min(span.len()));
            Some(vector_word(start..end.max(start)))
        })
    }),
);

/// Gives each lane of `vectors` items of its own, unless it has them.
fn unshare(call: &Call, vectors: &mut Tile) -> Outcome {
    let owned = match &mut vectors.heap {
        Heap::Items { items, disjoint } => {
            (*disjoint || call.len == 1) && Arc::get_mut(items).is_some()
        }
        _ => true,
    };
    if !owned {
        call.claim((0..call.len).map(|lane| vectors.heap_size(lane)).sum())?;
        let mut copies = ColumnBuilder::with_capacity(call.len);
        vectors.append_to(&mut copies, call.len);
        vectors.adopt(copies.finish());
    }
    Ok(())
}

/// Lets `change` alter the vectors of the lanes where the call's first argument is true. It gets
/// each one's span.
#[inline]
fn alter(
    call: &Call,
    vectors: &mut Tile,
    mut change: impl FnMut(usize, Range<usize>, &mut Column),
) -> Outcome {
    let lanes = call.args[0].truth(call.isa, call.len);
    if lanes.is_empty() {
        return Ok(());
    }
    unshare(call, vectors)?;
    let mut heap = std::mem::take(&mut vectors.heap);
    if let Heap::Items { items, .. } = &mut heap {
        let items = Arc::make_mut(items);
        lanes.lanes().for_each(|lane| change(lane, vectors.span(lane), items));
    }
    vectors.heap = heap;
    Ok(())
}

/// In place on a vector of numbers: `(where, index, value)`. An index outside it changes nothing.
pub static STORE: Kernel = Kernel::new(
    "store",
    Form::InPlace(|call, vectors| {
        alter(call, vectors, |lane, span, items| {
            if let Some(at) = call.args[1].get(lane).and_then(|index| position(index, span.len())) {
                items.words_mut()[span.start + at] = call.args[2].word(lane);
                items.valid.set(span.start + at, call.args[2].valid.get(lane));
            }
        })
    }),
);

/// In place on a vector: `(where, start, source)` copies as much of the source as fits.
pub static OVERWRITE: Kernel = Kernel::new(
    "overwrite",
    Form::InPlace(|call, vectors| {
        let source = call.args[2];
        let from = source.items();
        let mut texts = Vec::new();
        alter(call, vectors, |lane, span, items| {
            let start =
                call.args[1].get(lane).map_or(span.len(), |start| (start as usize).min(span.len()));
            let (start, read) = (span.start + start, source.span(lane));
            let len = read.len().min(span.end - start);
            if !(items.heap.is_none() && from.heap.is_none()) {
                return texts.push((start..start + len, read.start));
            }
            items.words_mut()[start..start + len]
                .copy_from_slice(&from.words()[read.start..read.start + len]);
            if !(items.valid.is_full() && from.valid.is_full()) {
                (0..len)
                    .for_each(|at| items.valid.set(start + at, from.valid.get(read.start + at)));
            }
        })?;
        if !texts.is_empty() {
            vectors.heap = Heap::items(splice(vectors.items(), from, texts));
        }
        Ok(())
    }),
);

/// `items` with each range replaced by as many values of `from`. Texts cannot be changed where they
/// lie.
fn splice(items: &Column, from: &Column, mut changes: Vec<(Range<usize>, usize)>) -> Column {
    changes.sort_by_key(|(range, _)| (range.start, range.end));
    let mut built = ColumnBuilder::with_capacity(items.len());
    for (range, read) in changes {
        built.extend(items, built.len()..range.start);
        built.extend(from, read..read + range.len());
    }
    built.extend(items, built.len()..items.len());
    built.finish()
}

/// `(vector, places)`: each item at its place. No two have the same.
pub static PLACE: Kernel = Kernel::costly(
    "place",
    Form::General(|call, out| {
        let mut sources = Vec::new();
        rebuild(call, out, |lane, items, span, built| {
            sources.resize(span.len(), 0);
            let places = &call.args[1].items().words()[call.args[1].span(lane)];
            places.iter().zip(span).for_each(|(&place, at)| sources[place as usize] = at);
            sources.iter().for_each(|&at| built.push_from(items.get(at), &items.heap));
        })
    }),
);

pub static REVERSE: Kernel = Kernel::new(
    "reverse",
    Form::General(|call, out| {
        rebuild(call, out, |_, items, span, built| {
            span.rev().for_each(|at| built.push_from(items.get(at), &items.heap))
        })
    }),
);

/// `(vector, places)`: to the left, or to the right for a negative number.
pub static ROTATE: Kernel = Kernel::new(
    "rotate",
    Form::General(|call, out| {
        rebuild(call, out, |lane, items, span, built| {
            let middle = span.start
                + (call.args[1].word(lane) as i64).rem_euclid(span.len().max(1) as i64) as usize;
            built.extend(items, middle..span.end);
            built.extend(items, span.start..middle);
        })
    }),
);

/// `(vector, places, padding)`: to the left, or to the right for a negative number.
pub static SHIFT: Kernel = Kernel::new(
    "shift",
    Form::General(|call, out| {
        let (places, padding) = (call.args[1], call.args[2]);
        let call = Call { args: &call.args[..2], ..*call };
        rebuild(&call, out, |lane, items, span, built| {
            let count = (places.word(lane).abs() as usize).min(span.len());
            let pad = |built: &mut ColumnBuilder| {
                (0..count).for_each(|_| built.push_from(padding.get(lane), &padding.heap))
            };
            if places.word(lane) < 0.0 {
                pad(built);
                built.extend(items, span.start..span.end - count);
            } else {
                built.extend(items, span.start + count..span.end);
                pad(built);
            }
        })
    }),
);

/// `(index, size)`
pub static OUTSIDE: Kernel =
    lane_kernel!("outside", |index, size| bool_word(!((index > -1.0) & (index < size))));

/// `(vector of statuses)`: fails where any item does.
pub static JOIN_ITEMS: Kernel = Kernel::new(
    "join_items",
    Form::General(|call, out| {
        let valid = &call.args[0].items().valid;
        call.words_in(Mask::ALL, out, |lane| {
            (valid.is_full() || call.args[0].span(lane).all(|at| valid.get(at))).then_some(0.0)
        })
    }),
);
