//! Gives each value of the SSA a register, and takes it back after the value's last use.
//!
//! Few registers keep a program's tiles in the first-level cache. Plain words and values with heaps
//! never share one, so a kernel on words need not clear a heap.

use smallvec::{SmallVec, smallvec};

use super::program::{Action, Control, Instruction, Nested, Placed, Program, Register};
use super::ssa::Marked;
use super::ssa::{Operation, Ssa, ValueId};
use crate::limits::with_stack;

/// Further constants are loaded where they are used, so that a huge formula needs no register for
/// each.
const MOST_CONSTANT_REGISTERS: usize = 48;

pub fn allocate(ssa: &Ssa) -> Program {
    Allocator::new(ssa, false).run()
}

struct Allocator<'s> {
    ssa: &'s Ssa,
    program: Program,
    /// A loop owns its params, and swaps its results with them after each round.
    is_loop: bool,
    /// For each value, its register and the uses that are still to come.
    registers: Vec<Option<Register>>,
    uses: Vec<u32>,
    /// For plain words, and for values with heaps.
    free: [Vec<Register>; 2],
    /// Each result of a statement that has several: that statement, its place there, and itself.
    parts: Vec<(ValueId, usize, ValueId)>,
}

impl<'s> Allocator<'s> {
    fn new(ssa: &'s Ssa, is_loop: bool) -> Allocator<'s> {
        let passed: Vec<_> = (ssa.statements.iter())
            .map_while(|statement| match statement.operation {
                Operation::Passed(passed) => Some(passed),
                _ => None,
            })
            .collect();
        let mut registers: Vec<_> = (0..passed.len() as Register).map(Some).collect();
        registers.resize(ssa.statements.len(), None);
        let part = |&value: &ValueId| match ssa[value].operation {
            Operation::Part(index) => Some((ssa[value].args[0], index, value)),
            _ => None,
        };
        let mut parts: Vec<_> = ssa.order.iter().filter_map(part).collect();
        parts.sort();
        let program = Program {
            registers: passed.len(),
            passed,
            params: ssa.params,
            constants: Vec::new(),
            instructions: Vec::with_capacity(ssa.order.len()),
            regions: Vec::new(),
            goes_on: None,
            status: None,
            results: Vec::with_capacity(ssa.results.len()),
            has_heaps: ssa.statements.iter().any(|statement| statement.ty.has_heap()),
            gives_heap: ssa.results.first().is_some_and(|&result| ssa[result].ty.has_heap()),
            nested: 0,
            span: ssa.span,
        };
        Allocator {
            ssa,
            program,
            is_loop,
            registers,
            uses: ssa.uses(),
            free: Default::default(),
            parts,
        }
    }

    fn run(mut self) -> Program {
        let ssa = self.ssa;
        for values in ssa.order.chunk_by(|&a, &b| ssa[a].region == ssa[b].region) {
            let start = self.program.instructions.len();
            values.iter().for_each(|&value| self.emit(value));
            if let Some(place) = ssa[values[0]].region {
                let Marked { region, inputs, outputs } = &ssa.regions[place as usize];
                let [inputs, outputs] = [inputs, outputs]
                    .map(|values| values.iter().map(|&value| self.read(value)).collect());
                let instructions = start..self.program.instructions.len();
                self.program.regions.push(Placed {
                    region: region.clone(),
                    instructions,
                    inputs,
                    outputs,
                });
            }
        }
        self.program.goes_on = ssa.goes_on.map(|value| self.read(value));
        self.program.status = ssa.status.map(|value| self.read(value));
        let mut is_taken = vec![false; if self.is_loop { ssa.statements.len() } else { 0 }];
        for &result in &ssa.results {
            let mut register = self.read(result);
            let is_kept =
                matches!(ssa[result].operation, Operation::Passed(_) | Operation::Constant(_));
            if self.is_loop && (is_kept || std::mem::replace(&mut is_taken[result.index()], true)) {
                let copy = self.take(result);
                self.push(Action::Copy, smallvec![register], copy);
                register = copy;
            }
            self.program.results.push(register);
        }
        self.program
    }

    fn has_heap(&self, value: ValueId) -> bool {
        self.ssa[value].ty.has_heap()
    }

    fn new_register(&mut self) -> Register {
        self.program.registers += 1;
        self.program.registers as Register - 1
    }

    /// A free register that suits `value`.
    fn take(&mut self, value: ValueId) -> Register {
        self.free[usize::from(self.has_heap(value))].pop().unwrap_or_else(|| self.new_register())
    }

    fn define(&mut self, value: ValueId) -> Register {
        let register = self.take(value);
        *self.registers[value.index()].insert(register)
    }

    fn push(&mut self, action: Action, args: SmallVec<[Register; 4]>, out: Register) {
        self.program.instructions.push(Instruction {
            action,
            args,
            out,
            guard: None,
            release: SmallVec::new(),
        });
    }

    /// Only a constant can be without a register by now.
    fn read(&mut self, value: ValueId) -> Register {
        let (statement, known) = (&self.ssa[value], self.registers[value.index()]);
        let (Operation::Constant(constant), None) = (&statement.operation, known) else {
            return known.expect("a value is defined before its uses");
        };
        if self.program.constants.len() < MOST_CONSTANT_REGISTERS {
            let register = self.new_register();
            self.program.constants.push((register, constant.clone(), statement.ty));
            return *self.registers[value.index()].insert(register);
        }
        let register = self.take(value);
        self.push(Action::Load(constant.clone(), statement.ty), SmallVec::new(), register);
        register
    }

    /// Counts a use of `value` in `register`. Gives that register if its heap is no longer needed.
    fn finish_use(&mut self, value: ValueId, register: Register) -> Option<Register> {
        self.uses[value.index()] -= 1;
        let is_last = self.uses[value.index()] == 0;
        let (is_done, is_reusable) = match self.ssa[value].operation {
            Operation::Passed(_) => {
                (is_last && self.is_loop && value.index() < self.ssa.params, false)
            }
            Operation::Constant(_) => (self.registers[value.index()].is_none(), true),
            _ => (is_last, true),
        };
        if is_done && is_reusable {
            self.free[usize::from(self.has_heap(value))].push(register);
        }
        (is_done && self.has_heap(value)).then_some(register)
    }

    fn emit(&mut self, value: ValueId) {
        let statement = &self.ssa[value];
        if let Operation::Part(_) = statement.operation {
            return;
        }
        let mut read: SmallVec<[(ValueId, Register); 4]> = SmallVec::new();
        let mut note = |operand: ValueId| {
            read.push((operand, self.read(operand)));
            read[read.len() - 1].1
        };
        let args = statement.args.iter().map(|&arg| note(arg)).collect();
        let guard = statement.guard.as_ref().map(|guard| Box::new(guard.map(&mut note)));
        // Results get their registers before any argument gives up its own.
        let (out, action) = (self.define(value), self.action(value));
        let release = read
            .into_iter()
            .filter_map(|(operand, register)| self.finish_use(operand, register))
            .collect();
        self.program.instructions.push(Instruction { action, args, out, guard, release });
    }

    /// Registers for the needed ones among the `count` results of `value`.
    fn define_parts(&mut self, value: ValueId, count: usize) -> Vec<Option<Register>> {
        let mut registers = vec![None; count];
        let first = self.parts.partition_point(|part| part.0 < value);
        for at in first..self.parts.partition_point(|part| part.0 <= value) {
            let (_, index, part) = self.parts[at];
            registers[index] = Some(self.define(part));
        }
        registers
    }

    fn action(&mut self, value: ValueId) -> Action {
        let statement = &self.ssa[value];
        match &statement.operation {
            Operation::Apply(op) => {
                let has_heaps =
                    statement.args.iter().chain([&value]).any(|&one| self.has_heap(one));
                op.kernel()
                    .filter(|_| !has_heaps)
                    .map_or_else(|| Action::Apply(op.clone()), Action::Words)
            }
            Operation::Fault(fault, types) => Action::Fault(fault.clone(), types.clone()),
            Operation::Print => Action::Print,
            Operation::Nested(control, body) => {
                let allocator = Allocator::new(body, *control == Control::Loop);
                let program = with_stack(|| allocator.run());
                let (index, parts) =
                    (self.program.nested, self.define_parts(value, body.results.len()));
                self.program.nested += 1;
                Action::Nested(Box::new(Nested { control: *control, program, index, parts }))
            }
            Operation::Recurse(number) => {
                self.program.nested += 1;
                let own = &self.parts[..self.parts.partition_point(|part| part.0 <= value)];
                let count = own.last().filter(|part| part.0 == value).map_or(0, |part| part.1 + 1);
                Action::Recurse(*number, self.define_parts(value, count))
            }
            Operation::Passed(_) | Operation::Constant(_) | Operation::Part(_) => {
                unreachable!("these have no instruction")
            }
        }
    }
}
