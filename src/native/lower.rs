//! A region's statements as the instructions of a routine, with nulls as masks.

use smallvec::SmallVec;

use super::routine::{Buffer, EVERYWHERE, Instruction, NOWHERE, Op, Routine, Value};
use super::uniform;
use crate::ir::expansion::Term;
use crate::ir::op::Op as Applied;
use crate::plan::regions::Known;
use crate::plan::ssa::{Operation, Ssa, Statement};
use crate::types::ScalarType;

#[derive(Clone, Copy)]
pub struct Lowered {
    pub form: Representation,
    pub valid: Value,
}

#[derive(Clone, Copy)]
pub enum Representation {
    Word(Value),
    /// A boolean.
    Mask(Value),
    /// With its length. It has no nulls.
    Vector(Buffer, Value),
}

impl Lowered {
    pub fn word(word: Value, valid: Value) -> Lowered {
        Lowered { form: Representation::Word(word), valid }
    }

    pub fn mask(mask: Value, valid: Value) -> Lowered {
        Lowered { form: Representation::Mask(mask), valid }
    }
}

pub struct Lowerer {
    pub routine: Routine,
    /// The lanes that are in the innermost loop.
    pub active: Value,
    pub takes_nulls: bool,
    pub has_vectors: bool,
}

impl Lowerer {
    pub fn word(&mut self, value: Lowered) -> Value {
        match value.form {
            Representation::Word(word) => word,
            Representation::Mask(mask) => {
                let one = self.routine.float(1.0);
                self.routine.and(mask, one)
            }
            Representation::Vector(..) => NOWHERE,
        }
    }

    pub fn mask(&mut self, value: Lowered) -> Value {
        if let Representation::Mask(mask) = value.form {
            return mask;
        }
        let word = self.word(value);
        self.routine.op(Op::Unequal, &[word, NOWHERE])
    }

    /// The lanes that are neither zero nor null.
    pub fn truth(&mut self, value: Lowered) -> Value {
        let mask = self.mask(value);
        self.routine.and(mask, value.valid)
    }

    pub fn give_up_where(&mut self, mask: Value) {
        let matters = self.routine.and(mask, self.active);
        self.routine.give_up_where(matters);
    }

    /// Gives up where `path` holds and `wanted` does not.
    pub fn require(&mut self, path: Value, wanted: Value) {
        let fails = self.routine.unless(path, self.routine.as_known(wanted));
        self.give_up_where(fails);
        if path == EVERYWHERE {
            self.routine.learn(wanted);
        }
    }

    pub fn known(&self, value: Lowered) -> Lowered {
        Lowered { valid: self.routine.as_known(value.valid), ..value }
    }

    /// What each statement gives.
    pub fn body(&mut self, ssa: &Ssa, inputs: &[Lowered], are_uniform: &[bool]) -> Vec<Lowered> {
        let is_uniform = uniform::values(ssa, are_uniform);
        let (mut inputs, null) = (inputs.iter().copied(), Lowered::word(NOWHERE, NOWHERE));
        let leaf = |statement: &Statement| match &statement.operation {
            Operation::Passed(_) => inputs.next(),
            Operation::Constant(value) => {
                value.word().map(|word| match (statement.ty.item, word) {
                    (ScalarType::Bool, 0.0) => Lowered::mask(NOWHERE, EVERYWHERE),
                    (ScalarType::Bool, 1.0) => Lowered::mask(EVERYWHERE, EVERYWHERE),
                    _ => Lowered::word(self.routine.float(word), EVERYWHERE),
                })
            }
            _ => None,
        };
        let mut values: Vec<_> =
            ssa.statements.iter().map(leaf).map(|leaf| leaf.unwrap_or(null)).collect();
        let (mut lasts, fine) = (foldhash::HashMap::default(), Lowered::word(NOWHERE, EVERYWHERE));
        for &value in &ssa.order {
            let statement = &ssa[value];
            let args: SmallVec<[_; 4]> =
                statement.args.iter().map(|arg| self.known(values[arg.index()])).collect();
            values[value.index()] = match &statement.operation {
                Operation::Apply(op) => self.apply(op, &args),
                Operation::Fault(..) => {
                    let path = self.truth(args[0]);
                    self.require(path, args[1].valid);
                    fine
                }
                Operation::Nested(_, body) => {
                    let is_read = |index| {
                        let mut users = ssa.order.iter().map(|&user| &ssa[user]);
                        users.any(|user| {
                            let is_part =
                                matches!(user.operation, Operation::Part(own) if own == index);
                            is_part && user.args[0] == value
                        })
                    };
                    let passed =
                        statement.args[1..].iter().map(|arg| is_uniform[arg.index()]).collect();
                    lasts.insert(value, self.repeat(body, &args, passed, is_read));
                    fine
                }
                Operation::Part(index) => lasts[&statement.args[0]][*index],
                _ => unreachable!("a region has no such statement"),
            };
        }
        values
    }

    fn apply(&mut self, op: &Applied, args: &[Lowered]) -> Lowered {
        let known = match op {
            Applied::Primitive(primitive) => return self.primitive(*primitive, args),
            Applied::Expanded(both) => {
                let named = args.iter().enumerate().filter(|arg| both.1.names(arg.0));
                let valid =
                    named.fold(EVERYWHERE, |valid, (_, arg)| self.routine.and(valid, arg.valid));
                let valid = if both.1.passes_nulls {
                    valid
                } else {
                    self.require(EVERYWHERE, valid);
                    EVERYWHERE
                };
                let [holds, value] =
                    [&both.1.holds, &both.1.value].map(|term| self.term(term, args, valid));
                let holds = self.mask(holds);
                self.require(valid, holds);
                return Lowered { valid, ..value };
            }
            other => Known::of(other).expect("a region has no other kernel"),
        };
        let words: SmallVec<[Value; 4]> = args.iter().map(|&arg| self.word(arg)).collect();
        let valid = args.iter().fold(EVERYWHERE, |valid, arg| self.routine.and(valid, arg.valid));
        match (known, args[0].form) {
            (Known::Remainder, _) => self.remainder(words[0], words[1], valid),
            (Known::Outside, _) if self.has_vectors && !self.takes_nulls => {
                self.routine.check_inside(words[0], words[1]);
                Lowered::mask(NOWHERE, valid)
            }
            (Known::Outside, _) => {
                let inside = self.inside(words[0], words[1]);
                Lowered::mask(self.routine.not(inside), valid)
            }
            (Known::Callable(kernel), _) => {
                let value = self.routine.fresh();
                self.routine.instructions.push(Instruction::Call(value, kernel, words));
                Lowered::word(value, valid)
            }
            (Known::Size, Representation::Vector(_, len)) => Lowered::word(len, valid),
            (Known::Index, Representation::Vector(buffer, len)) if !self.takes_nulls => {
                Lowered::word(self.routine.item_inside(buffer, len, words[1]), valid)
            }
            (Known::Index, Representation::Vector(buffer, len)) => {
                let inside = self.inside(words[1], len);
                Lowered::word(
                    self.routine.unshared(Op::Item(buffer), &words[1..]),
                    self.routine.and(valid, inside),
                )
            }
            (Known::Store, Representation::Vector(Buffer::Written(buffer), _)) => {
                let wanted = self.truth(args[1]);
                let path = self.routine.and(wanted, args[2].valid);
                self.require(path, args[3].valid);
                let mask = self.routine.and(path, self.active);
                self.routine
                    .instructions
                    .push(Instruction::StoreItem(buffer, [mask, words[2], words[3]]));
                args[0]
            }
            // The vector is a null constant.
            _ => {
                self.give_up_where(EVERYWHERE);
                Lowered::word(NOWHERE, NOWHERE)
            }
        }
    }

    /// It gives up where a step fails in one of the `lanes`.
    fn term(&mut self, term: &Term, args: &[Lowered], lanes: Value) -> Lowered {
        match term {
            Term::Argument(index) => Lowered { valid: EVERYWHERE, ..args[*index] },
            Term::Word(word) => Lowered::word(self.routine.float(*word), EVERYWHERE),
            Term::Apply(op, terms) => {
                let operands: SmallVec<[_; 3]> =
                    terms.iter().map(|term| self.term(term, args, lanes)).collect();
                let value = self.primitive(*op, &operands);
                self.require(lanes, value.valid);
                Lowered { valid: EVERYWHERE, ..value }
            }
        }
    }

    fn inside(&mut self, position: Value, len: Value) -> Value {
        let before = self.routine.float(-1.0);
        let [above, below] =
            [[before, position], [position, len]].map(|pair| self.routine.op(Op::Less, &pair));
        self.routine.and(above, below)
    }
}
