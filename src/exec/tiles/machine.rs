//! The tile machine: runs a register program on one tile.
//!
//! It is the definition of what a plan computes. A row error does not stop it: the failed lanes go
//! null, and the earliest error is kept for the caller to judge.

use std::sync::Arc;

use super::frame::{Frame, LANES};
use super::regions::Native;
use crate::error::{Error, ErrorKind, Warning};
use crate::exec::context::Context;
use crate::exec::report::{Drawn, FailedRow};
use crate::ir::graph::{Fault, Severity};
use crate::ir::op::Op;
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::{Storage, int_of};
use crate::kernels::decimals::value::Decimal;
use crate::kernels::kernel::{Budget, Call, Form, Properties, Refusal};
use crate::kernels::memory::{LINE, prefetch};
use crate::kernels::numbers::printing::shortest;
use crate::kernels::text::repeats::once_for_each;
use crate::kernels::tile::{Tile, padded};
use crate::limits::with_stack;
use crate::plan::conditions::{Guard, GuardTest};
use crate::plan::program::{Action, Control, Instruction, Program, Register};
use crate::types::{ScalarType, Type};

/// Why a tile was not finished.
pub enum Halt {
    /// Its rows need too much memory together, and must be run again, fewer at a time.
    Crowded,
    /// This row has used up the [trial](Machine::trial).
    Long(u64),
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Halt {
        Halt::Failed(error)
    }
}

/// A recursive function that is running.
pub struct Activation<'a> {
    pub number: u32,
    pub program: &'a Program,
    /// What its outermost call captured, by the lanes of the outermost frame.
    pub captures: Vec<Tile>,
    pub spare: Vec<Frame>,
}

pub struct Machine<'a> {
    pub context: Context<'a>,
    /// The row of the outermost tile's first lane, if its lanes are rows.
    pub first_row: Option<u64>,
    /// For each lane of the outermost frame, how far its row is from the first.
    pub offsets: [u8; TILE],
    /// Whether the tile has several rows, and so could be split.
    pub divisible: bool,
    /// The rounds and calls so far, for each lane of the outermost frame.
    pub ticks: Vec<u64>,
    pub most_ticks: u64,
    /// The rounds and calls after which the tile is given up for now, if that is before the limit.
    pub trial: u64,
    pub calls: Vec<Activation<'a>>,
    pub call_depth: usize,
    /// The row error in the earliest row.
    pub fault: Option<Error>,
    pub warnings: Vec<Drawn>,
    /// What was printed, with the row.
    pub printed: Vec<(u64, String)>,
    pub printed_bytes: usize,
    pub native: Native,
}

impl<'a> Machine<'a> {
    pub fn new(context: Context<'a>) -> Machine<'a> {
        let (ticks, calls, printed) = Default::default();
        Machine {
            context,
            first_row: None,
            offsets: LANES,
            divisible: false,
            ticks,
            most_ticks: 0,
            trial: u64::MAX,
            calls,
            call_depth: 0,
            fault: None,
            warnings: Vec::new(),
            printed,
            printed_bytes: 0,
            native: Native::default(),
        }
    }

    /// Runs an outermost program.
    #[inline]
    pub fn run_tile(
        &mut self,
        program: &'a Program,
        frame: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        if program.nested == 0 {
            return self.run(program, frame, len);
        }
        let printed = (self.printed.len(), self.printed_bytes);
        loop {
            self.ticks.clear();
            self.ticks.resize(len, 0);
            (self.most_ticks, self.native.rounds) = (0, 0);
            let outcome = self.run(program, frame, len);
            // Native code may count too many rounds, so only the tiles can tell if a limit is
            // reached.

            self.native.is_paused = self.native.rounds > 0
                && matches!(&outcome, Err(Halt::Failed(error)) if error.kind() == ErrorKind::Limit);
            if !self.native.is_paused {
                return outcome;
            }
            self.forget_printed(printed);
        }
    }

    /// Goes back to so many pieces and bytes.
    pub fn forget_printed(&mut self, (pieces, bytes): (usize, usize)) {
        self.printed.truncate(pieces);
        self.printed_bytes = bytes;
    }

    /// [`Machine::run_tile`], which between its instructions prefetches what follows the tile in
    /// `inputs`. Memory then works while the kernels do.
    #[inline]
    pub fn run_tile_ahead(
        &mut self,
        program: &'a Program,
        frame: &mut Frame,
        len: usize,
        inputs: &[&[Word]],
    ) -> Result<(), Halt> {
        let share = (TILE / LINE).div_ceil(program.instructions.len());
        for (index, instruction) in program.instructions.iter().enumerate() {
            for line in index * share..(TILE / LINE).min((index + 1) * share) {
                inputs.iter().for_each(|input| prefetch(input, line * LINE));
            }
            self.step(instruction, frame, len)?;
        }
        Ok(())
    }

    pub fn run(&mut self, program: &'a Program, frame: &mut Frame, len: usize) -> Result<(), Halt> {
        let (mut next, mut regions) = (0, program.regions.iter().peekable());
        while let Some(instruction) = program.instructions.get(next) {
            match regions.next_if(|placed| placed.instructions.start == next) {
                Some(placed) if self.run_region(program, placed, frame, len) => {
                    next = placed.instructions.end
                }
                _ => {
                    self.step(instruction, frame, len)?;
                    next += 1;
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn step(
        &mut self,
        instruction: &'a Instruction,
        frame: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        // Kernels on plain words are most of any program, so they are called with the least ado.
        if let (Action::Words(kernel), None) = (&instruction.action, &instruction.guard) {
            let (isa, wide, (out, tile)) =
                (self.context.isa, padded(len), frame.split(instruction.out));
            macro_rules! call {
                ($kernel:ident $($arg:ident)*) => {{
                    $(let $arg = tile($arg);)*
                    out.valid = Mask::ALL $(& $arg.valid)*;
                    $kernel(isa, $($arg.words(wide),)* out.words_mut(wide));
                    return Ok(());
                }};
            }
            let args = &instruction.args[..];
            let has_nulls =
                || args.iter().fold(Mask::ALL, |valid, &arg| valid & tile(arg).valid) != Mask::ALL;
            match (&kernel.without_nulls.filter(|_| !has_nulls()).unwrap_or(kernel).form, args) {
                (Form::Unary(kernel), &[a]) => call!(kernel a),
                (Form::Binary(kernel), &[a, b]) => call!(kernel a b),
                (Form::Ternary(kernel), &[a, b, c]) => call!(kernel a b c),
                (Form::Quaternary(kernel), &[a, b, c, d]) => call!(kernel a b c d),
                (Form::General(kernel), [_] | [_, _] | [_, _, _]) => {
                    let tiles = [0, 1, 2].map(|at| tile(args[at.min(args.len() - 1)]));
                    let may_go_on = &|| self.context.check_time().is_ok();
                    let call = Call {
                        isa,
                        len,
                        args: &tiles[..args.len()],
                        budget: self.budget(),
                        may_go_on,
                    };
                    return kernel(&call, out).map_err(|refusal| self.refused(refusal));
                }
                _ => {}
            }
        }
        self.execute(instruction, frame, len)
    }

    #[inline(never)]
    fn execute(
        &mut self,
        instruction: &'a Instruction,
        frame: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let Instruction { action, args, out, guard, release } = instruction;
        match action {
            _ if guard.as_ref().is_some_and(|guard| !self.admits(guard, frame, len)) => {
                frame.tiles[*out as usize].valid = Mask::NONE;
            }
            Action::Apply(op) => self.apply(op, instruction, frame, len)?,
            Action::Words(kernel) => self.apply(&Op::Kernel(kernel), instruction, frame, len)?,
            Action::Load(value, _) => frame.tiles[*out as usize].splat(value.word(), &value.heap()),
            Action::Copy => {
                let (out, tile) = frame.split(*out);
                out.copy_from(tile(args[0]), len);
            }

            Action::Fault(fault, types) => {
                let status = frame.tile(args[1]).valid;
                let failed = if status.covers(len) {
                    Mask::NONE
                } else {
                    !status & frame.tile(args[0]).truth(self.context.isa, len)
                };
                if !failed.is_empty() && fault.severity != Severity::Caught {
                    let shown = args[Fault::FIRST_SHOWN..]
                        .iter()
                        .zip(types)
                        .map(|(&arg, &ty)| (frame.tile(arg), ty));
                    self.record(fault, frame, failed, &Vec::from_iter(shown));
                }
                frame.tiles[*out as usize].valid =
                    if fault.severity == Severity::Warning { Mask::ALL } else { !failed };
            }
            Action::Print => {
                for lane in frame.tile(args[0]).truth(self.context.isa, len).lanes() {
                    self.print(
                        self.row(frame, lane).unwrap_or(0),
                        frame.tile(args[1]).text(lane).to_owned(),
                    )?;
                }
                frame.tiles[*out as usize].valid = Mask::ALL;
            }
            Action::Nested(nested) => with_stack(|| match nested.control {
                Control::Loop => self.run_loop(nested, instruction, frame, len),
                Control::Map => self.run_map(nested, instruction, frame, len),
                Control::Call(number) => self.run_call(number, nested, instruction, frame, len),
            })?,
            Action::Recurse(number, parts) => {
                with_stack(|| self.recurse(*number, parts, instruction, frame, len))?
            }
        }
        frame.release(release);
        Ok(())
    }

    /// Whether any lane passes the guard.
    fn admits(&self, guard: &Guard<Register>, frame: &Frame, len: usize) -> bool {
        let narrow = |lanes: Mask, &(register, test): &(Register, GuardTest)| {
            let tile = frame.tile(register);
            let truth = || tile.truth(self.context.isa, len);
            let passing = match test {
                GuardTest::True => truth(),
                GuardTest::NotTrue => !truth(),
                GuardTest::NotFalse => truth() | !tile.valid,
                GuardTest::Null => !tile.valid,
            };
            Some(lanes & passing).filter(|lanes| !lanes.is_empty())
        };
        guard.0.iter().any(|all| all.iter().try_fold(Mask::first(len), narrow).is_some())
    }

    fn apply(
        &mut self,
        op: &Op,
        instruction: &Instruction,
        frame: &mut Frame,
        len: usize,
    ) -> Result<(), Halt> {
        let mut args = &instruction.args[..];
        if let (true, Some((first, others))) = (op.is_in_place(), args.split_first()) {
            if instruction.release.contains(first) && !others.contains(first) {
                frame.tiles.swap(*first as usize, instruction.out as usize);
            } else {
                let (out, tile) = frame.split(instruction.out);
                out.copy_from(tile(*first), len);
            }
            args = others;
        }
        let (out, tile) = frame.split(instruction.out);
        let (few, many): ([&Tile; 4], Vec<&Tile>);
        let args = if let 1..=4 = args.len() {
            few = std::array::from_fn(|at| tile(args[at.min(args.len() - 1)]));
            &few[..args.len()]
        } else {
            many = args.iter().map(|&arg| tile(arg)).collect();
            &many[..]
        };
        let may_go_on = &|| self.context.check_time().is_ok();
        let (call, Properties { costly, has_effects, .. }) = (
            Call { isa: self.context.isa, len, args, budget: self.budget(), may_go_on },
            op.properties(),
        );
        let outcome = if costly && !has_effects && !op.is_in_place() {
            once_for_each(&call, out, |call, out| op.run(call, out))
        } else {
            op.run(&call, out)
        };
        outcome.map_err(|refusal| self.refused(refusal))
    }

    #[inline]
    pub fn budget(&self) -> Budget {
        /// Beyond this, wider tiles gain nothing.
        const TILE_BYTES: usize = 8 << 20;
        Budget {
            tile: if self.divisible {
                TILE_BYTES.min(self.context.value_bytes)
            } else {
                usize::MAX
            },
            value: self.context.value_bytes,
        }
    }

    pub fn refused(&self, refusal: Refusal) -> Halt {
        match refusal {
            _ if self.divisible => Halt::Crowded,
            Refusal::Crowded | Refusal::TooBig => {
                self.context.note_outgrown();
                let message = format!(
                    "a text or a vector outgrows the limit of {} bytes",
                    self.context.value_bytes
                );
                let error = Error::new(ErrorKind::Limit, message);
                Halt::Failed(self.first_row.map_or(error.clone(), |row| error.in_row(row)))
            }
        }
    }

    pub fn row(&self, frame: &Frame, lane: usize) -> Option<u64> {
        self.first_row.map(|first| first + u64::from(self.offsets[usize::from(frame.origin[lane])]))
    }

    /// A limit that the row in `lane` has reached.
    pub fn limit(&self, frame: &Frame, lane: usize, program: &Program, message: String) -> Error {
        let error = Error::new(ErrorKind::Limit, message).at(program.span);
        self.row(frame, lane).map_or(error.clone(), |row| error.in_row(row))
    }

    /// Counts rounds or calls for `lanes`.
    #[inline]
    pub fn tick(
        &mut self,
        frame: &Frame,
        lanes: impl Iterator<Item = usize>,
        count: u64,
        program: &Program,
    ) -> Result<(), Halt> {
        for lane in lanes {
            let ticks = &mut self.ticks[usize::from(frame.origin[lane])];
            *ticks += count;
            self.most_ticks = self.most_ticks.max(*ticks);
            let rounds = ticks.saturating_add(self.native.rounds);
            if rounds > self.trial
                && self.trial < self.context.iterations
                && let Some(row) = self.row(frame, lane)
            {
                return Err(Halt::Long(row));
            }
            if rounds > self.context.iterations {
                let message =
                    format!("more than {} loop rounds and calls", self.context.iterations);
                return Err(self
                    .limit(frame, lane, program, message)
                    .with_help("allow more with --max-iterations")
                    .into());
            }
        }
        Ok(())
    }

    pub fn print(&mut self, row: u64, text: String) -> Result<(), Halt> {
        /// With the room that the list of pieces and the allocator take.
        const BYTES_A_PIECE: usize = 96;
        /// Enough to show what a loop was doing.
        const PIECES_OF_A_RUNAWAY: usize = 1000;
        self.printed_bytes += text.len() + BYTES_A_PIECE;
        if self.printed_bytes > self.context.value_bytes {
            self.context.note_outgrown();
            self.printed.truncate(PIECES_OF_A_RUNAWAY);
            return Err(Error::new(
                ErrorKind::Limit,
                format!("over {} bytes are printed at once", self.context.value_bytes),
            )
            .into());
        }
        self.printed.push((row, text));
        Ok(())
    }

    /// Whether a fault would come before the one that is known. An unreadable cell is the cause of
    /// any other in its row.
    pub fn precedes(&self, row: Option<u64>, unreadable: bool) -> bool {
        self.fault.as_ref().is_none_or(|known| {
            (row, !unreadable) < (known.row(), known.0.unreadable_input.is_none())
        })
    }

    #[cold]
    fn record(&mut self, fault: &Arc<Fault>, frame: &Frame, failed: Mask, shown: &[(&Tile, Type)]) {
        let Some(lane) = failed.lanes().min_by_key(|&lane| self.row(frame, lane)) else { return };
        if fault.severity == Severity::Warning {
            if !self.warnings.iter().any(|known| known.is_of(fault)) {
                let warning = Warning::new(self.message(fault, lane, shown), Some(fault.span));
                self.warnings.push(Drawn { fault: fault.clone(), warning });
            }
            return;
        }
        let error = |lane: usize| {
            let mut error =
                Error::new(ErrorKind::Row, self.message(fault, lane, shown)).at(fault.span);
            (error.0.row, error.0.help, error.0.unreadable_input) =
                (self.row(frame, lane), fault.help.map(str::to_owned), fault.unreadable_input);
            error
        };
        if let Some(list) = self.context.failed_rows {
            list.add(
                failed
                    .lanes()
                    .map(|lane| FailedRow { error: error(lane), is_local: fault.is_local }),
            );
        }
        if self.precedes(self.row(frame, lane), fault.unreadable_input.is_some()) {
            self.fault = Some(error(lane));
        }
    }

    fn message(&self, fault: &Fault, lane: usize, shown: &[(&Tile, Type)]) -> String {
        let (mut pieces, mut shown) = (fault.message.split("{}"), shown.iter());
        let mut message = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            message.extend(shown.next().map(|&(tile, ty)| self.show(tile, ty, lane)));
            message.push_str(piece);
        }
        message
    }

    fn show(&self, tile: &Tile, ty: Type, lane: usize) -> String {
        let Some(word) = tile.get(lane) else { return "null".to_owned() };
        let local = || self.context.catalog.clock(ty.item).ok()?.wall(int_of(word)).date_time();
        match ty.item {
            _ if ty.vector => "a vector".to_owned(),
            ScalarType::Opaque(_) => "a value".to_owned(),
            ScalarType::Decimal(scale, _) => {
                Decimal { digits: tile.decimal(lane), scale }.to_string()
            }
            ScalarType::TimeOfDay(_) if let Some(local) = local() => local.time().to_string(),
            ScalarType::Duration { unit, .. } => format!("{} {unit}", int_of(word)),
            item if item.storage() == Storage::Text => tile.text(lane).chars().take(200).collect(),
            ScalarType::Date if let Some(local) = local() => local.date().to_string(),
            ScalarType::Time(..) if let Some(local) = local() => local.to_string(),
            item if item.storage() == Storage::Int => int_of(word).to_string(),
            _ => shortest(word),
        }
    }
}
