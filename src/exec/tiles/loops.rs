//! Loops on a tile. The live lanes stay packed at the front: when one is done, the last takes its
//! place. So a round needs no mask, and costs only as much as it has lanes.

use smallvec::SmallVec;

use super::frame::{Frame, Packed};
use super::machine::{Halt, Machine};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Heap;
use crate::kernels::tile::{Merge, Tile};
use crate::plan::program::{Instruction, Nested, Program, Register};

/// The limits are checked once in so many rounds, and when a lane is done.
const ROUNDS_BETWEEN_CHECKS: u64 = 64;

impl<'a> Machine<'a> {
    pub fn run_loop(
        &mut self,
        nested: &'a Nested,
        instruction: &Instruction,
        outer: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let program = &nested.program;
        let entering = outer.tile(instruction.args[0]).truth(self.context.isa, len);
        let mut live = Packed::new(entering, len);
        let mut inner = outer.spare[nested.index].pop().unwrap_or_else(|| Frame::new(program));
        inner.lasts.resize_with(program.params, Tile::default);
        let mut merges: SmallVec<[(usize, Merge); 2]> = SmallVec::new();
        for index in (0..program.params).filter(|&index| nested.parts[index].is_some()) {
            let (first, last, mut merge) = (
                outer.tile(instruction.args[index + 1]),
                &mut inner.lasts[index],
                Merge::default(),
            );
            if live.len == 0 {
                last.copy_from(first, len);
                continue;
            }
            last.valid = Mask::ALL;
            merge.put(
                last,
                first,
                len,
                (!entering & Mask::first(len)).lanes().map(|lane| (lane, lane)),
            );
            merges.push((index, merge));
        }
        let mut fine = Mask::ALL;
        if live.len > 0 {
            live.pass(outer, &instruction.args[1..], program, &mut inner);
            outer.release(&instruction.release);
            fine = self.rounds(program, &mut inner, &mut live, &mut merges)?;
        }
        for (last, part) in inner.lasts.iter_mut().zip(&nested.parts) {
            if let Some(part) = part {
                std::mem::swap(last, &mut outer.tiles[*part as usize]);
            }
            last.heap = Heap::None;
        }
        let used = (0..program.passed.len() as Register).chain(program.results.iter().copied());
        used.for_each(|register| inner.release(&[register]));
        outer.tiles[instruction.out as usize].valid = fine;
        outer.spare[nested.index].push(inner);
        Ok(())
    }

    /// Runs rounds until no lane is left, and gives the outer lanes that did not fail.
    fn rounds(
        &mut self,
        program: &'a Program,
        frame: &mut Frame,
        live: &mut Packed,
        merges: &mut [(usize, Merge)],
    ) -> Result<Mask, Halt> {
        let (nexts, mut fine, mut uncounted) = (&program.results[..], Mask::ALL, 0);
        let goes_on = program.goes_on.expect("a loop has a condition");
        let (mut finished, mut moves) = ([0; TILE], [(0, 0); TILE]);
        let differs = |&index: &usize| index < program.params || !program.passed[index].uniform;
        let moving: SmallVec<[usize; 8]> = (0..program.passed.len()).filter(differs).collect();
        loop {
            self.run(program, frame, live.len)?;
            uncounted += 1;
            if let Some(on_round) =
                self.context.on_round.filter(|_| self.first_row.is_none() && program.nested > 0)
            {
                on_round(self.most_ticks + uncounted);
            }
            let status = frame.status(program);
            let staying = frame.tile(goes_on).truth(self.context.isa, live.len) & status;
            for (param, &next) in nexts.iter().enumerate() {
                let (params, others) = frame.tiles.split_at_mut(next as usize);
                params[param].take_from(&mut others[0]);
            }
            let done = !staying & Mask::first(live.len);
            if !done.is_empty() {
                if status != Mask::ALL {
                    live.outer(done & !status).for_each(|(_, lane)| fine.set(lane, false));
                }
                if staying.is_empty() && live.len == live.outer_len {
                    self.tick(frame, 0..live.len, uncounted, program)?;
                    merges.iter().for_each(|&(index, _)| {
                        frame.lasts[index].take_from(&mut frame.tiles[index])
                    });
                    return Ok(fine);
                }
                let (len, count) = (live.len, done.list(&mut finished));
                let finished = &finished[..count];
                self.tick(frame, finished.iter().map(|&lane| lane.into()), uncounted, program)?;
                for (index, merge) in merges.iter_mut() {
                    let pairs = finished
                        .iter()
                        .map(|&lane| (lane.into(), live.lanes[usize::from(lane)].into()));
                    merge.put(&mut frame.lasts[*index], &frame.tiles[*index], len, pairs);
                }
                // From the back, so that the lane that fills a hole is always a live one.
                for ((step, &hole), last) in
                    moves.iter_mut().zip(finished.iter().rev()).zip((0..len).rev())
                {
                    *step = (last as u8, hole);
                    (live.lanes[usize::from(hole)], frame.origin[usize::from(hole)]) =
                        (live.lanes[last], frame.origin[last]);
                }
                moving.iter().for_each(|&index| frame.tiles[index].move_lanes(&moves[..count]));
                live.len -= count;
                if merges.iter().any(|(_, merge)| merge.heap_size() > self.budget().tile) {
                    return Err(Halt::Crowded);
                }
                if live.len == 0 {
                    merges
                        .iter_mut()
                        .for_each(|(index, merge)| merge.finish(&mut frame.lasts[*index]));
                    return Ok(fine);
                }
            }
            if uncounted == ROUNDS_BETWEEN_CHECKS {
                self.tick(frame, 0..live.len, std::mem::take(&mut uncounted), program)?;
                self.context.check_time()?;
            }
        }
    }
}
