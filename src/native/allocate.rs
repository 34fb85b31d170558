//! Puts a routine on a few registers, for one vector of lanes.
//!
//! Every value has a *home* in memory: a constant, an input, or a slot of the frame that is written
//! when its register is first taken away. That goes to the value whose next use is furthest off.
//! Across the edges of a loop, registers hold only that loop's params.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::routine::{At, EVERYWHERE, Instruction, Loop, Op, Param, Routine, Source, Value};
use crate::kernels::kernel::Kernel;

pub type Register = u8;

/// An op has up to three operands.
const WORKING_REGISTERS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Placement {
    Register(Register),
    Slot(u32),
    Constant(u64),
    Input(usize, At),
}

pub enum MachineOp {
    /// The last operand may be in memory. The first of a multiply-add is the result's register.
    Compute(Op, Register, SmallVec<[Register; 2]>, Placement),
    Fetch(Register, Placement),
    Save(u32, Register),
    Load(Register, usize, At),
    Store(usize, At, Register),
    /// `(position, word)`, unless a test before it has failed.
    StoreItem(usize, [Register; 2], bool),
    /// Its arguments are in the first slots, and it keeps no register.
    Call(Register, &'static Kernel),
    GiveUp(Register),
    /// Whether the mask holds in any lane, for the next step that is not a move.
    Test(Register),
    /// One that `is_tested` is skipped unless its test held.
    Begin {
        is_over_rows: bool,
        is_tested: bool,
    },
    End {
        is_over_rows: bool,
        diverges: bool,
    },
}

/// The slots that hold the arguments of a call.
pub const ARGUMENT_SLOTS: u32 = 4;

pub struct Allocation {
    pub steps: Vec<MachineOp>,
    pub slots: u32,
}

pub fn allocate(routine: &Routine, registers: usize) -> Allocation {
    let home = |source: &Source| match *source {
        Source::Constant(bits) => Some(Placement::Constant(bits)),
        Source::Input(buffer, at) => Some(Placement::Input(buffer, at)),
        Source::Computed => None,
    };
    let mut allocator = Allocator {
        is_scalar: routine.is_scalar,
        out: Allocation { steps: Vec::new(), slots: ARGUMENT_SLOTS },
        held: vec![None; registers],
        homes: routine.sources.iter().map(home).collect(),
        uses: vec![VecDeque::new(); routine.sources.len()],
        wishes: vec![None; routine.sources.len()],
    };
    allocator.note_uses(&routine.instructions, &mut 0);
    allocator.block(&routine.instructions);
    allocator.out
}

struct Allocator {
    is_scalar: bool,
    out: Allocation,
    /// For each register.
    held: Vec<Option<Value>>,
    /// For each value: its home if that has it by now, the times of its uses to come, and the
    /// register that it is wanted in.
    homes: Vec<Option<Placement>>,
    uses: Vec<VecDeque<u32>>,
    wishes: Vec<Option<Register>>,
}

/// The op that gives the same with its two operands exchanged.
fn mirrored(op: Op) -> Option<Op> {
    use Op::*;
    match op {
        Less => Some(Greater),
        AtMost => Some(AtLeast),
        Add | Mul | And | Or | Xor | AddInt | MulHalves | Equal | Unequal | EqualInt => Some(op),
        _ => None,
    }
}

impl Allocator {
    fn note_uses(&mut self, instructions: &[Instruction], time: &mut u32) {
        for instruction in instructions {
            *time += 1;
            instruction
                .operands()
                .iter()
                .for_each(|value| self.uses[value.0 as usize].push_back(*time));
            if let Instruction::Loop(Loop { params, body, tests }) = instruction {
                let enters = tests.map(|tests| tests.enters).filter(|&mask| mask != EVERYWHERE);
                enters.into_iter().for_each(|mask| self.uses[mask.0 as usize].push_back(*time));
                params.iter().for_each(|param| self.uses[param.first.0 as usize].push_back(*time));
                self.note_uses(body, time);
                *time += 1;
                tests.iter().for_each(|tests| self.uses[tests.goes_on.0 as usize].push_back(*time));
                params.iter().for_each(|param| self.uses[param.next.0 as usize].push_back(*time));
            }
        }
    }

    fn push(&mut self, step: MachineOp) {
        self.out.steps.push(step);
    }

    fn new_slot(&mut self) -> u32 {
        self.out.slots += 1;
        self.out.slots - 1
    }

    fn place(&self, value: Value) -> Placement {
        let register = self.held.iter().position(|&held| held == Some(value));
        let home = || self.homes[value.0 as usize].expect("a value is in a register or at home");
        register.map_or_else(home, |register| Placement::Register(register as Register))
    }

    /// Has what a register holds at home, if it is needed again.
    fn write_back(&mut self, register: Register) {
        let Some(Value(value)) = self.held[usize::from(register)] else { return };
        if self.homes[value as usize].is_none() && !self.uses[value as usize].is_empty() {
            let slot = self.new_slot();
            self.homes[value as usize] = Some(Placement::Slot(slot));
            self.push(MachineOp::Save(slot, register));
        }
    }

    fn write_all_back(&mut self) {
        (0..self.held.len() as Register).for_each(|register| self.write_back(register));
    }

    /// A register that is none of `kept`.
    fn take(&mut self, wish: Option<Register>, kept: &[Register]) -> Register {
        let merit = |&register: &Register| match self.held[usize::from(register)] {
            None => (u32::MAX, wish == Some(register)),
            Some(Value(value)) => {
                (self.uses[value as usize].front().map_or(u32::MAX, |&time| time), false)
            }
        };
        let candidates =
            (0..self.held.len() as Register).filter(|register| !kept.contains(register));
        let register = candidates.max_by_key(merit).expect("an op needs fewer than there are");
        self.write_back(register);
        self.held[usize::from(register)] = None;
        register
    }

    fn fetch(&mut self, value: Value, kept: &[Register]) -> Register {
        let home = match self.place(value) {
            Placement::Register(register) => return register,
            home => home,
        };
        let register = self.take(None, kept);
        self.push(MachineOp::Fetch(register, home));
        self.held[usize::from(register)] = Some(value);
        register
    }

    fn fetch_all(&mut self, values: &[Value]) -> SmallVec<[Register; 3]> {
        let present = |&value: &Value| {
            if let Placement::Register(register) = self.place(value) {
                Some(register)
            } else {
                None
            }
        };
        let mut kept: SmallVec<[Register; 6]> = values.iter().filter_map(present).collect();
        let fetch = |&value: &Value| {
            kept.push(self.fetch(value, &kept));
            kept[kept.len() - 1]
        };
        values.iter().map(fetch).collect()
    }

    fn finish_uses(&mut self, values: &[Value]) {
        values.iter().for_each(|value| _ = self.uses[value.0 as usize].pop_front());
        for held in &mut self.held {
            held.take_if(|value| self.uses[value.0 as usize].is_empty());
        }
    }

    fn define(&mut self, value: Value, kept: &[Register]) -> Register {
        let register = self.take(self.wishes[value.0 as usize], kept);
        self.held[usize::from(register)] = Some(value);
        register
    }

    fn block(&mut self, instructions: &[Instruction]) {
        for instruction in instructions {
            let operands = instruction.operands();
            match *instruction {
                Instruction::Compute(value, op, _) => self.compute(value, op, operands),
                Instruction::Loop(ref body) => self.repeat(body),
                Instruction::Load(value, buffer, at) => {
                    let register = self.define(value, &[]);
                    self.push(MachineOp::Load(register, buffer, at));
                }
                Instruction::Call(value, kernel, _) => {
                    for (slot, &operand) in (0..).zip(operands) {
                        let register = self.fetch(operand, &[]);
                        self.push(MachineOp::Save(slot, register));
                    }
                    self.finish_uses(operands);
                    self.write_all_back();
                    self.held.fill(None);
                    let register = self.define(value, &[]);
                    self.push(MachineOp::Call(register, kernel));
                }
                Instruction::StoreItem(buffer, [mask, position, word]) => {
                    if mask == EVERYWHERE {
                        self.finish_uses(&[mask])
                    } else {
                        self.test(mask)
                    }
                    let registers = self.fetch_all(&[position, word]);
                    self.push(MachineOp::StoreItem(
                        buffer,
                        [registers[0], registers[1]],
                        mask != EVERYWHERE,
                    ));
                    self.finish_uses(&[position, word]);
                }
                _ => {
                    let register = self.fetch(operands[0], &[]);
                    self.push(match *instruction {
                        Instruction::Store(buffer, at, _) => MachineOp::Store(buffer, at, register),
                        _ => MachineOp::GiveUp(register),
                    });
                    self.finish_uses(operands);
                }
            }
        }
    }

    fn compute(&mut self, value: Value, mut op: Op, operands: &[Value]) {
        let mut operands = SmallVec::<[Value; 3]>::from_slice(operands);
        if let Some(mirrored) =
            mirrored(op).filter(|_| !matches!(self.place(operands[0]), Placement::Register(_)))
        {
            operands.swap(0, 1);
            op = mirrored;
        }
        let last = self.place(operands[operands.len() - 1]);
        // Scalar code spreads one word of an input over the lanes, which no operand can do.
        let stays = match last {
            _ if matches!(
                op,
                Op::MulInt | Op::RemInt | Op::Item(_) | Op::ItemInside(_) | Op::CheckInside
            ) =>
            {
                false
            }
            Placement::Input(_, At::Packed(_)) => false,
            Placement::Input(..) if self.is_scalar => false,
            // One that is read often is worth a register, if there are some to spare.
            Placement::Input(..) => {
                self.uses[operands[operands.len() - 1].0 as usize].len() < 3
                    || self.held.iter().all(Option::is_some)
                    || operands.len() > 2
            }
            Placement::Register(_) => false,
            Placement::Slot(_) | Placement::Constant(_) => true,
        };
        let mut registers = self.fetch_all(&operands[..operands.len() - usize::from(stays)]);
        self.finish_uses(&operands);
        let result = self.define(value, if op == Op::MulAdd { &registers[1..] } else { &[] });
        if op == Op::MulAdd && result != registers[0] {
            self.push(MachineOp::Fetch(result, Placement::Register(registers[0])));
        }
        let last =
            if stays { last } else { Placement::Register(registers.remove(operands.len() - 1)) };
        self.push(MachineOp::Compute(op, result, SmallVec::from_slice(&registers), last));
    }

    fn test(&mut self, mask: Value) {
        let register = self.fetch(mask, &[]);
        self.push(MachineOp::Test(register));
        self.finish_uses(&[mask]);
    }

    fn repeat(&mut self, Loop { params, body, tests }: &Loop) {
        let (is_over_rows, enters) =
            (tests.is_none(), tests.map(|tests| tests.enters).filter(|&mask| mask != EVERYWHERE));
        enters.into_iter().for_each(|mask| self.test(mask));
        let in_registers = (self.held.len() + 1 - WORKING_REGISTERS).min(params.len());
        let place = |at: usize| {
            if at < in_registers {
                Placement::Register(at as Register)
            } else {
                Placement::Slot(self.new_slot())
            }
        };
        let places: Vec<_> = (0..params.len()).map(place).collect();
        self.pass(params, &places, |param| param.first, |param| param.value);
        for (param, place) in params.iter().zip(&places) {
            if let &Placement::Register(register) = place {
                self.wishes[param.next.0 as usize] = Some(register);
            }
        }
        self.push(MachineOp::Begin { is_over_rows, is_tested: enters.is_some() });
        self.block(body);
        tests.iter().for_each(|tests| self.test(tests.goes_on));
        self.pass(params, &places, |param| param.next, |param| param.last);
        self.push(MachineOp::End {
            is_over_rows,
            diverges: tests.is_some_and(|tests| tests.diverges),
        });
    }

    /// Moves the value that `from` gives of each param to its place, where it is the one that `to`
    /// gives. Every other value goes home.
    fn pass(
        &mut self,
        params: &[Param],
        places: &[Placement],
        from: fn(&Param) -> Value,
        to: fn(&Param) -> Value,
    ) {
        let sources: Vec<_> = params.iter().map(from).collect();
        let moves = places.iter().zip(&sources).map(|(&to, &value)| (to, self.place(value)));
        let moves = moves.filter(|(to, from)| to != from).collect();
        self.finish_uses(&sources);
        self.write_all_back();
        self.held.fill(None);
        self.shuffle(moves, places);
        for (value, &place) in params.iter().map(to).zip(places) {
            match place {
                Placement::Register(register) => self.held[usize::from(register)] = Some(value),
                home => self.homes[value.0 as usize] = Some(home),
            }
        }
    }

    /// Makes all the moves `(to, from)` as if at once. It may use any register that is not among
    /// `places`, of which the last is one.
    fn shuffle(&mut self, mut moves: Vec<(Placement, Placement)>, places: &[Placement]) {
        let spare = self.held.len() as Register - 1;
        debug_assert!(!places.contains(&Placement::Register(spare)));
        while !moves.is_empty() {
            let is_read = |place: Placement| moves.iter().any(|&(_, from)| from == place);
            let needs_spare = |&(to, from): &(Placement, Placement)| {
                ![to, from].iter().any(|end| matches!(end, Placement::Register(_)))
            };
            let ready = |one: &(Placement, Placement)| {
                !(is_read(one.0) || needs_spare(one) && is_read(Placement::Register(spare)))
            };
            let (to, from) = match moves.iter().position(ready) {
                Some(at) => moves.swap_remove(at),
                None => {
                    // What is in the way waits in a slot.
                    let blocked = if is_read(Placement::Register(spare)) {
                        Placement::Register(spare)
                    } else {
                        moves[0].0
                    };
                    let slot = Placement::Slot(self.new_slot());
                    moves.iter_mut().filter(|one| one.1 == blocked).for_each(|one| one.1 = slot);
                    (slot, blocked)
                }
            };
            match (to, from) {
                (Placement::Register(to), from) => self.push(MachineOp::Fetch(to, from)),
                (Placement::Slot(to), Placement::Register(from)) => {
                    self.push(MachineOp::Save(to, from))
                }
                (Placement::Slot(to), from) => {
                    self.push(MachineOp::Fetch(spare, from));
                    self.push(MachineOp::Save(to, spare));
                }
                _ => unreachable!("a param is in a register or a slot"),
            }
        }
    }
}
