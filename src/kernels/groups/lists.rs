//! Reductions of each lane's vector.

use std::ops::Range;

use super::reducer::{Accumulator, LONGEST_STATE, Reducer};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, vector_span};
use crate::kernels::configured::Configured;
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::memory::{LINE, prefetch};
use crate::kernels::tile::Tile;

impl Reducer {
    fn reduce_items(
        &self,
        isa: Isa,
        [a, b]: [(&Column, Range<usize>); 2],
    ) -> [Word; LONGEST_STATE] {
        use rayon::prelude::*;
        let len = a.1.len().min(b.1.len());
        let tile_state = |tile: usize| {
            let (x, y) = (a.1.start + tile * TILE, b.1.start + tile * TILE);
            let len = TILE.min(len - tile * TILE);
            let valid = a.0.valid.mask(x) & b.0.valid.mask(y);
            self.tile_state(isa, &a.0.words()[x..x + len], &b.0.words()[y..y + len], valid)
        };
        let tiles = 0..len.div_ceil(TILE);
        let mut state = [0.0; LONGEST_STATE];
        if tiles.len() > 512 {
            let states: Vec<_> = tiles.into_par_iter().with_min_len(128).map(tile_state).collect();
            states.iter().for_each(|later| self.merge(&mut state, later));
        } else {
            tiles.for_each(|tile| self.merge(&mut state, &tile_state(tile)));
        }
        state
    }

    /// The op that reduces each lane's vector, or pair of vectors over the shorter.
    pub fn of_vectors(&'static self) -> Configured {
        Configured::new(format!("vector_{}", self.name), self, |reducer, call, out| {
            let sides = [call.args[0], call.args[call.args.len() - 1]];
            let (mut results, valid) = (ColumnBuilder::with_capacity(call.len), call.all_valid());
            let (a, b) = (sides[0].items(), sides[1].items());
            let is_short = |lane| sides[0].span(lane).len() <= TILE;
            if a.valid.is_full() && b.valid.is_full() && (0..call.len).all(is_short) {
                (reducer.reduce_short)(call.isa, sides, call.len, reducer.empty, &mut results);
            } else {
                for lane in 0..call.len {
                    let items = [(a, sides[0].span(lane)), (b, sides[1].span(lane))];
                    reducer.finish(&reducer.reduce_items(call.isa, items), &mut results);
                }
            }
            out.adopt(results.finish());
            out.valid = out.valid & valid;
            Ok(())
        })
    }
}

/// Each lane's vectors, which have no nulls and fit in a tile.
pub fn reduce_short<const N: usize, F: Accumulator<N>>(
    isa: Isa,
    sides: [&Tile; 2],
    lanes: usize,
    empty: Option<Word>,
    out: &mut ColumnBuilder,
) {
    let [(a, a_spans), (b, b_spans)] = sides.map(|side| (side.items(), side.words(lanes)));
    let (is_one, [mut a_room, mut b_room]) = (std::ptr::eq(sides[0], sides[1]), [[0.0; TILE]; 2]);
    let (valid, mut last) = (sides[0].valid & sides[1].valid, (0, Mask::NONE));
    each_lane(
        isa,
        lanes,
        #[inline(always)]
        |lane| {
            let (first, second) = (vector_span(a_spans[lane]), vector_span(b_spans[lane]));
            let len = if valid.get(lane) { first.len().min(second.len()) } else { 0 };
            if len == 0 {
                return out.push(empty);
            }
            if len != last.0 {
                last = (len, Mask::first(len));
            }
            let mut state = [0.0; N];
            let a = words_within(a, first.start, &mut a_room[..len]);
            let b = if is_one { a } else { words_within(b, second.start, &mut b_room[..len]) };
            F::add_tile(isa, &mut state, a, b, last.1);
            F::finish(&state, out);
        },
    );
}

/// As many as there is `room` for, which they take only if they must be widened.
#[inline(always)]
fn words_within<'a>(items: &'a Column, start: usize, room: &'a mut [Word]) -> &'a [Word] {
    let Some(singles) = items.singles() else { return &items.words()[start..][..room.len()] };
    let singles = &singles[start..][..room.len()];
    (0..singles.len()).step_by(2 * LINE).for_each(|at| prefetch(singles, at));
    room.iter_mut().zip(singles).for_each(|(word, &single)| *word = single.into());
    room
}

trait LaneWork: FnMut(usize) {}

impl<F: FnMut(usize)> LaneWork for F {}

multiversion! {
    fn each_lane<F: LaneWork>(lanes: usize, work: F) {
        let mut work = work;
        for lane in 0..lanes {
            work(lane);
        }
    }
}
