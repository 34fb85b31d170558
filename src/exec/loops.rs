//! Loops on a tile. The live lanes stay packed at the front: when one is done, the last takes its place. So a round
//! needs no mask, and costs only as much as it has lanes.

use smallvec::SmallVec;

use super::machine::{Frame, Halt, LANES, Machine};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Heap;
use crate::kernels::tile::{Merge, Tile};
use crate::plan::program::{Block, Instruction, Program, Register};

/// The limits are checked once in so many rounds, and when a lane is done.
const ROUNDS_BETWEEN_CHECKS: u64 = 64;

/// Some of a frame's lanes, packed together in an inner frame.
pub struct Packed {
    /// The outer lane of each inner one.
    pub lanes: [u8; TILE],
    pub len: usize,
    outer_len: usize,
}

impl Packed {
    #[inline]
    pub fn new(chosen: Mask, outer_len: usize) -> Packed {
        let mut packed = Packed { lanes: LANES, len: chosen.count(), outer_len };
        if packed.len < outer_len {
            packed.lanes.iter_mut().zip(chosen.lanes()).for_each(|(slot, lane)| *slot = lane as u8);
        }
        packed
    }

    /// Passes `args` of `outer` into the first registers of `inner`.
    pub fn pass(&self, outer: &Frame, args: &[Register], program: &Program, inner: &mut Frame) {
        let lanes = &self.lanes[..self.len];
        for ((tile, &arg), passed) in inner.tiles.iter_mut().zip(args).zip(&program.passed) {
            if passed.uniform || self.len == self.outer_len {
                tile.copy_from(outer.tile(arg), self.len);
            } else {
                tile.pack_from(outer.tile(arg), lanes, self.outer_len);
            }
        }
        inner.origin.iter_mut().zip(lanes).for_each(|(origin, &lane)| *origin = outer.origin[usize::from(lane)]);
    }

    /// Each of the inner `lanes` with its outer one.
    #[inline]
    pub fn outer(&self, lanes: Mask) -> impl Iterator<Item = (usize, usize)> {
        lanes.lanes().map(|lane| (lane, usize::from(self.lanes[lane])))
    }
}

impl<'a> Machine<'a> {
    pub fn run_loop(
        &mut self,
        program: &'a Program,
        block: &Block,
        instruction: &Instruction,
        outer: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let entering = outer.tile(instruction.args[0]).truth(self.rules.isa, len);
        let mut live = Packed::new(entering, len);
        let mut inner = outer.spare[block.index].pop().unwrap_or_else(|| Frame::new(program));
        inner.lasts.resize_with(block.params, Tile::default);
        let mut merges: SmallVec<[(usize, Merge); 2]> = SmallVec::new();
        for index in (0..block.params).filter(|&index| block.parts[index].is_some()) {
            let (first, last, mut merge) =
                (outer.tile(instruction.args[index + 1]), &mut inner.lasts[index], Merge::default());
            if live.len == 0 {
                last.copy_from(first, len);
                continue;
            }
            last.valid = Mask::ALL;
            merge.put(last, first, (!entering & Mask::first(len)).lanes().map(|lane| (lane, lane)));
            merges.push((index, merge));
        }
        let mut fine = Mask::ALL;
        if live.len > 0 {
            live.pass(outer, &instruction.args[1..], program, &mut inner);
            outer.release(&instruction.release);
            fine = self.rounds(program, block.params, &mut inner, &mut live, &mut merges)?;
        }
        for (last, part) in inner.lasts.iter_mut().zip(&block.parts) {
            if let Some(part) = part {
                std::mem::swap(last, &mut outer.tiles[*part as usize]);
            }
            last.heap = Heap::None;
        }
        let used = (0..program.passed.len() as Register).chain(program.results[2..].iter().copied());
        used.for_each(|register| inner.release(&[register]));
        outer.tiles[instruction.out as usize].valid = fine;
        outer.spare[block.index].push(inner);
        Ok(())
    }

    /// Runs rounds until no lane is left, and gives the outer lanes that did not fail.
    fn rounds(
        &mut self,
        program: &'a Program,
        params: usize,
        frame: &mut Frame,
        live: &mut Packed,
        merges: &mut [(usize, Merge)],
    ) -> Result<Mask, Halt> {
        let (nexts, mut fine, mut uncounted) = (&program.results[2..], Mask::ALL, 0);
        let mut moves = [(0, 0); TILE / 2];
        loop {
            self.run(program, frame, live.len)?;
            uncounted += 1;
            let status = frame.tile(program.results[1]).valid;
            let staying = frame.tile(program.results[0]).truth(self.rules.isa, live.len) & status;
            for (param, &next) in nexts.iter().enumerate() {
                frame.tiles.swap(param, next as usize);
                frame.release(&[next]);
            }
            let remaining = staying.count();
            if remaining < live.len {
                let done = !staying & Mask::first(live.len);
                self.tick(frame, done.lanes(), uncounted, program)?;
                live.outer(done & !status).for_each(|(_, lane)| fine.set(lane, false));
                let all_at_once = remaining == 0 && live.len == live.outer_len;
                for (index, merge) in merges.iter_mut() {
                    let (last, value) = (&mut frame.lasts[*index], &mut frame.tiles[*index]);
                    if all_at_once {
                        std::mem::swap(last, value);
                        continue;
                    }
                    merge.put(last, value, live.outer(done));
                    if merge.heap_size() > self.budget().tile {
                        return Err(Halt::Crowded);
                    }
                    if remaining == 0 {
                        merge.finish(last);
                    }
                }
                if remaining == 0 {
                    return Ok(fine);
                }
                let (holes, stragglers) = (done & Mask::first(remaining), staying & !Mask::first(remaining));
                let mut count = 0;
                for (from, to) in stragglers.lanes().zip(holes.lanes()) {
                    (moves[count], count) = ((from as u8, to as u8), count + 1);
                    (live.lanes[to], frame.origin[to]) = (live.lanes[from], frame.origin[from]);
                }
                for (index, (tile, passed)) in frame.tiles.iter_mut().zip(&program.passed).enumerate() {
                    if index < params || !passed.uniform {
                        tile.move_lanes(&moves[..count]);
                    }
                }
                live.len = remaining;
            }
            if uncounted == ROUNDS_BETWEEN_CHECKS {
                self.tick(frame, 0..live.len, std::mem::take(&mut uncounted), program)?;
                self.rules.check_time()?;
            }
        }
    }
}
