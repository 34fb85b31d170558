//! Recursion on a tile: each call takes the lanes that reach it, packed together.

use super::frame::{Frame, Packed};
use super::machine::{Activation, Halt, Machine};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::tile::Tile;
use crate::plan::program::{Instruction, Nested, Register};

impl<'a> Machine<'a> {
    pub fn run_call(
        &mut self,
        number: u32,
        nested: &'a Nested,
        instruction: &Instruction,
        outer: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let program = &nested.program;
        let by_origin = |&arg: &u32| {
            let mut tile = Tile::default();
            (0..len)
                .for_each(|lane| tile.set(outer.origin[lane].into(), outer.tile(arg).get(lane)));
            tile.heap = outer.tile(arg).heap.clone();
            tile
        };
        let captures = instruction.args[1 + program.params..].iter().map(by_origin).collect();
        self.calls.push(Activation {
            number,
            program,
            captures,
            spare: std::mem::take(&mut outer.spare[nested.index]),
        });
        let result = self.recurse(number, &nested.parts, instruction, outer, len);
        outer.spare[nested.index] = self.calls.pop().map(|call| call.spare).unwrap_or_default();
        result
    }

    pub fn recurse(
        &mut self,
        number: u32,
        parts: &[Option<Register>],
        instruction: &Instruction,
        outer: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let calling =
            Packed::new(outer.tile(instruction.args[0]).truth(self.context.isa, len), len);
        outer.tiles[instruction.out as usize].valid = Mask::ALL;
        for &part in parts.iter().flatten() {
            outer.tiles[part as usize].valid = Mask::NONE;
        }
        let Some(active) =
            self.calls.iter().rposition(|call| call.number == number).filter(|_| calling.len > 0)
        else {
            return Ok(());
        };
        let call = &mut self.calls[active];
        let program = call.program;
        let mut inner = call.spare.pop().unwrap_or_else(|| Frame::new(program));
        calling.pass(outer, &instruction.args[1..=program.params], program, &mut inner);
        for (tile, captured) in inner.tiles[program.params..].iter_mut().zip(&call.captures) {
            tile.pack_from(captured, &inner.origin[..calling.len], TILE);
        }
        self.tick(&inner, 0..calling.len, 1, program)?;
        if self.ticks[usize::from(inner.origin[0])].is_multiple_of(64) {
            self.context.check_time()?;
        }
        if self.call_depth >= self.context.limits.recursion {
            let message =
                format!("recursion is beyond the depth limit of {}", self.context.limits.recursion);
            return Err(self.limit(&inner, 0, program, message).into());
        }
        self.call_depth += 1;
        let result = self.run(program, &mut inner, calling.len);
        self.call_depth -= 1;
        result?;
        let lanes = Mask::first(calling.len);
        calling
            .outer(lanes & !inner.status(program))
            .for_each(|(_, lane)| outer.tiles[instruction.out as usize].valid.set(lane, false));
        for (part, &result) in parts.iter().zip(&program.results) {
            let Some(part) = *part else { continue };
            let (out, result) = (&mut outer.tiles[part as usize], inner.tile(result));
            calling.outer(lanes).for_each(|(from, to)| out.set(to, result.get(from)));
            out.heap = result.heap.shared();
        }
        self.calls[active].spare.push(inner);
        Ok(())
    }
}
