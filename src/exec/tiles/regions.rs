//! Runs a region of a program as native code, on the registers of the tile machine.

use crate::arrow::datatypes::ToByteSlice;
use smallvec::SmallVec;

use super::frame::Frame;
use super::machine::Machine;
use crate::kernels::bits::{Bits, Mask, TILE, expand};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap, vector_word};
use crate::kernels::joining::copy_of;
use crate::kernels::tile::Tile;
use crate::native::{
    Arguments, Code, Scratch, Specialisation, Traversal, Validity, Written, changed_vectors,
};
use crate::plan::program::{Placed, Program, Register};
use crate::plan::regions::FEWEST_OPS;
use crate::plan::ssa::Operation;

/// What a machine keeps for native code.
#[derive(Default)]
pub struct Native {
    scratch: Scratch,
    /// Results wait here until the code is done, as it may give up, and they may take the place of
    /// its inputs. Each has a second tile for its validity.
    pub results: Vec<Tile>,
    /// For each input, where it is not null.
    validities: Vec<Tile>,
    /// By the number of a region: how often it has given up, less a part of how often not.
    setbacks: SmallVec<[(usize, u32); 4]>,
    /// No row of this tile has taken more rounds in native code.
    pub rounds: u64,
    pub is_paused: bool,
}

impl Machine<'_> {
    /// False if the tile machine must run its instructions.
    pub fn run_region(
        &mut self,
        program: &Program,
        placed: &Placed,
        frame: &mut Frame,
        len: usize,
    ) -> bool {
        /// With these, code that gives up on one tile in five or more is soon left alone.
        const SETBACK: u32 = 4;
        const MOST_SETBACKS: u32 = 32;
        const OPS_A_VALIDITY: usize = 8;
        let (region, is_short) = (&*placed.region, len < Code::WIDEST);
        let known = self.native.setbacks.iter().position(|known| known.0 == region.number);
        // A row at a time is slower than tiles, but for few rows and for changes to vectors.
        let pays = if is_short {
            region.needs.loops
        } else {
            region.needs.changes_vectors
                || !region.needs.is_scalar && (region.needs.loops || region.needs.ops >= FEWEST_OPS)
        };
        let is_wide = |&input: &Register| matches!(frame.tile(input).heap, Heap::Wide(_));
        if !pays
            || self.native.is_paused
            || placed.inputs.iter().any(is_wide)
            || known.is_some_and(|at| self.native.setbacks[at].1 > MOST_SETBACKS)
        {
            return false;
        }
        let takes_nulls = placed.inputs.iter().any(|&input| !frame.tile(input).valid.covers(len));
        let traversal =
            if is_short || region.needs.is_scalar { Traversal::Rows } else { Traversal::Lanes };
        let mut attempt = |takes_nulls| {
            let code = self.context.code(region, Specialisation { traversal, takes_nulls }, len)?;
            // Validity passes through native code as words, which only enough work makes up for.
            let spelled_out =
                (0..placed.inputs.len()).filter(|input| code.reads(2 * input + 1)).count();
            (region.needs.loops || region.needs.ops >= OPS_A_VALIDITY * spelled_out)
                .then_some(())?;
            Some(self.run_code(code, program, placed, frame, len).is_some())
        };
        let Some(is_done) = attempt(takes_nulls) else { return false };
        // An index outside a vector gives a null, which the other variant can carry.
        let is_done =
            is_done || region.needs.has_vectors && !takes_nulls && attempt(true) == Some(true);
        match (known, is_done) {
            (Some(at), true) => {
                self.native.setbacks[at].1 = self.native.setbacks[at].1.saturating_sub(1)
            }
            (Some(at), false) => self.native.setbacks[at].1 += SETBACK,
            (None, false) => self.native.setbacks.push((region.number, SETBACK)),
            (None, true) => {}
        }
        is_done
    }

    fn run_code(
        &mut self,
        code: &Code,
        program: &Program,
        placed: &Placed,
        frame: &mut Frame,
        len: usize,
    ) -> Option<()> {
        let (Placed { region, inputs, outputs, .. }, context) = (placed, self.context);
        let Native { results, validities, .. } = &mut self.native;
        results.resize_with(results.len().max(2 * outputs.len()), Tile::default);
        for (index, &input) in
            inputs.iter().enumerate().filter(|(index, _)| code.reads(2 * index + 1))
        {
            validities.resize_with(validities.len().max(index + 1), Tile::default);
            expand(context.isa, &frame.tile(input).valid, validities[index].words_mut(len));
        }
        let allowed =
            context.iterations.min(self.trial).saturating_sub(self.most_ticks + self.native.rounds);
        let rounds = if region.needs.has_vectors {
            self.with_vectors(code, placed, frame, len, allowed)?
        } else {
            let Native { scratch, results, validities, .. } = &mut self.native;
            let mut read = SmallVec::<[&[u8]; 16]>::new();
            for (index, &input) in inputs.iter().enumerate() {
                read.push(frame.tile(input).words(len).to_byte_slice());
                read.push(
                    validities.get(index).map_or(&[], |tile| tile.words(len).to_byte_slice()),
                );
            }
            let mut written = SmallVec::<[Written; 8]>::new();
            results[..2 * outputs.len()]
                .iter_mut()
                .for_each(|tile| written.push(Written::Words(tile.words_mut(len))));
            let (mut rounds, may_go_on) = (allowed, &|| context.check_time().is_ok());
            let arguments = Arguments {
                rows: len,
                read: &read,
                written: &mut written,
                groups: &[],
                rounds: &mut rounds,
                may_go_on,
            };
            (code.run(scratch, arguments) == len).then_some(rounds)?
        };
        self.native.rounds += rounds;
        let pairs = self.native.results.as_chunks_mut::<2>().0;
        for ([result, written], validity) in pairs.iter_mut().zip(&code.validities) {
            result.valid = match validity {
                Validity::OfInputs(own) => own
                    .iter()
                    .fold(Mask::ALL, |valid, &input| valid & frame.tile(inputs[input]).valid),
                Validity::Written => {
                    Mask::nonzero(context.isa, written.words(len)) | !Mask::first(len)
                }
            };
        }
        if program.has_heaps {
            program.instructions[placed.instructions.clone()]
                .iter()
                .for_each(|skipped| frame.release(&skipped.release));
        }
        for ([result, _], &output) in pairs.iter_mut().zip(outputs) {
            frame.tiles[output as usize].take_from(result);
        }
        Some(())
    }

    /// A call for each lane, with copies of the vectors that change. Gives the most rounds.
    fn with_vectors(
        &mut self,
        code: &Code,
        placed: &Placed,
        frame: &Frame,
        len: usize,
        allowed: u64,
    ) -> Option<u64> {
        let (Placed { region, inputs, outputs, .. }, context, budget) =
            (placed, self.context, self.budget());
        let (ssa, changed) = (&region.ssa, changed_vectors(&region.ssa));
        let types = ssa
            .statements
            .iter()
            .filter(|statement| matches!(statement.operation, Operation::Passed(_)));
        let tiles: Vec<_> = inputs
            .iter()
            .zip(types)
            .map(|(&input, passed)| (frame.tile(input), passed.ty.vector))
            .collect();
        let is_plain = |&(tile, is_vector): &(&Tile, bool)| {
            !is_vector || tile.valid.covers(len) && tile.items().valid.is_full()
        };
        let size =
            |&input: &usize| (0..len).map(|lane| tiles[input].0.heap_size(lane)).sum::<usize>();
        if !tiles.iter().all(is_plain) || changed.iter().any(|input| size(input) > budget.tile) {
            return None;
        }
        let items =
            |input: usize, lane: usize| &tiles[input].0.items().words()[tiles[input].0.span(lane)];
        let mut copies: Vec<_> = changed
            .iter()
            .map(|&input| copy_of(&(0..len).map(|lane| items(input, lane)).collect::<Vec<_>>()))
            .collect();
        let (mut rests, mut most): (Vec<_>, _) =
            (copies.iter_mut().map(|copy| &mut copy[..]).collect(), 0);
        let Native { scratch, results, validities, .. } = &mut self.native;
        for lane in 0..len {
            let lengths: SmallVec<[Word; 8]> = tiles
                .iter()
                .map(
                    |&(tile, is_vector)| if is_vector { tile.span(lane).len() as f64 } else { 0.0 },
                )
                .collect();
            let buffers = |(input, &(_, is_vector)): (usize, &(&Tile, bool))| match is_vector {
                true => [items(input, lane), &lengths[input..]],
                false => [
                    &tiles[input].0.words(len)[lane..],
                    validities.get(input).map_or(&[][..], |own| &own.words(len)[lane..]),
                ],
            };
            let read: SmallVec<[_; 16]> =
                tiles.iter().enumerate().flat_map(buffers).map(<[Word]>::to_byte_slice).collect();
            let mut written: SmallVec<[Written; 8]> = results[..2 * outputs.len()]
                .iter_mut()
                .map(|tile| Written::Words(&mut tile.words_mut(TILE)[lane..]))
                .collect();
            for (rest, &input) in rests.iter_mut().zip(&changed) {
                written.push(Written::Words(rest.split_off_mut(..items(input, lane).len())?));
            }
            let (mut rounds, may_go_on) = (allowed, &|| context.check_time().is_ok());
            let arguments = Arguments {
                rows: 1,
                read: &read,
                written: &mut written,
                groups: &[],
                rounds: &mut rounds,
                may_go_on,
            };
            (code.run(scratch, arguments) == 1).then_some(())?;
            most = most.max(rounds);
        }
        let repeat = &ssa[ssa.order[0]];
        for (result, &output) in results
            .iter_mut()
            .step_by(2)
            .zip(&ssa.results)
            .filter(|(_, output)| ssa[**output].ty.vector)
        {
            let Operation::Part(param) = ssa[output].operation else { return None };
            let own = repeat.args[1..=param].iter().filter(|&&arg| ssa[arg].ty.vector).count();
            let mut end = 0;
            for (lane, word) in result.words_mut(len).iter_mut().enumerate() {
                let start = end;
                end += items(changed[own], lane).len();
                *word = vector_word(start..end);
            }
            result.heap = Heap::items(
                Column::new(std::mem::take(&mut copies[own]), Bits::FULL, Heap::None).frozen(),
            );
        }
        Some(most)
    }
}
