//! How code goes over the rows, and where it finds and leaves their values.
//!
//! Input `i` has its words in read buffer `2i`, and in `2i + 1` whether it is there: 1 or 0.
//! Outputs have their written buffers alike. A vector's second buffer holds its length, and a
//! vector that a loop changes is in written buffers that follow the outputs'. A recurrence writes
//! four buffers for each param: two as for an output, with its value before each row, and two with
//! its state.

use smallvec::SmallVec;

use super::lower::{Lowered, Lowerer, Representation};
use super::routine::{
    At, Buffer, EVERYWHERE, Instruction, NOWHERE, Op, Packing, Routine, Source, Validity, Value,
};
use crate::plan::ssa::{Operation, Ssa, Statement, ValueId};
use crate::types::ScalarType;

/// Which variant of a region's code is wanted.
#[derive(Clone, Copy)]
pub struct Specialisation<'a> {
    pub traversal: Traversal<'a>,
    /// Without this, it also gives up at an index outside a vector.
    pub takes_nulls: bool,
}

#[derive(Clone, Copy)]
pub enum Traversal<'a> {
    /// Several vectors of rows at once.
    Lanes,
    /// The same on Arrow's own buffers, where a result is null only if an input is.
    Columns(&'a Buffers),
    Rows,
    /// Each row's results are the params of the next in its group. Those that are `wanted` are
    /// written for each row.
    Recurrence {
        is_grouped: bool,
        wanted: &'a [bool],
    },
}

/// Where the values of [`Traversal::Columns`] are.
#[derive(Clone, PartialEq)]
pub struct Buffers {
    pub inputs: SmallVec<[At; 8]>,
    /// A status has none.
    pub outputs: SmallVec<[Option<At>; 4]>,
    /// The results go past the cache.
    pub streams: bool,
}

impl Specialisation<'_> {
    pub fn is_scalar(self) -> bool {
        !matches!(self.traversal, Traversal::Lanes | Traversal::Columns(_))
    }
}

pub fn lower(ssa: &Ssa, shape: Specialisation) -> Routine {
    let routine = Routine::new(shape.is_scalar());
    let mut lowerer = Lowerer {
        routine,
        active: EVERYWHERE,
        takes_nulls: shape.takes_nulls,
        has_vectors: ssa.statements.iter().any(|statement| statement.ty.vector),
    };
    match shape.traversal {
        Traversal::Recurrence { is_grouped, wanted } => lowerer.recurrence(ssa, is_grouped, wanted),
        Traversal::Lanes | Traversal::Rows => lowerer.rows(ssa),
        Traversal::Columns(buffers) => lowerer.columns(ssa, buffers),
    }
    lowerer.routine.prune();
    lowerer.routine
}

fn passed(ssa: &Ssa) -> impl Iterator<Item = (ValueId, bool)> {
    (0..).zip(&ssa.statements).filter_map(|(at, statement)| match statement.operation {
        Operation::Passed(passed) => Some((ValueId(at), passed.uniform)),
        _ => None,
    })
}

fn passed_uniform(ssa: &Ssa) -> Vec<bool> {
    passed(ssa).map(|passed| passed.1).collect()
}

/// The inputs that are vectors which the region changes, in the order of their written buffers.
pub fn changed_vectors(ssa: &Ssa) -> Vec<usize> {
    let Some(Statement { operation: Operation::Nested(_, body), args, .. }) =
        ssa.order.first().map(|&first| &ssa[first])
    else {
        return Vec::new();
    };
    let vectors = args[1..=body.params].iter().filter(|&&arg| ssa[arg].ty.vector);
    vectors.filter_map(|&arg| passed(ssa).position(|input| input.0 == arg)).collect()
}

impl Lowerer {
    fn rows(&mut self, ssa: &Ssa) {
        self.routine.open_loop();
        let changed = changed_vectors(ssa);
        let input = |(index, (value, _)): (usize, (ValueId, bool))| {
            if !ssa[value].ty.vector {
                return self.input(index, At::Row);
            }
            let own = changed.iter().position(|&input| input == index);
            let buffer = own.map_or(Buffer::Read(2 * index), |own| {
                Buffer::Written(2 * ssa.results.len() + own)
            });
            let len = self.routine.leaf(Source::Input(2 * index + 1, At::First));
            Lowered { form: Representation::Vector(buffer, len), valid: EVERYWHERE }
        };
        let inputs: Vec<_> = passed(ssa).enumerate().map(input).collect();
        let values = self.body(ssa, &inputs, &passed_uniform(ssa));
        for (output, &result) in ssa.results.iter().enumerate() {
            let value = self.known(values[result.index()]);
            if ssa[result].ty.item != ScalarType::Status && !ssa[result].ty.vector {
                let word = self.word(value);
                self.routine.instructions.push(Instruction::Store(2 * output, At::Row, word));
            }
            let validity =
                self.inputs_of(value.valid, &inputs).map_or(Validity::Written, Validity::OfInputs);
            if let Validity::Written = validity {
                self.store_mask(2 * output + 1, At::Row, value.valid);
            }
            self.routine.validities.push(validity);
        }
        self.routine.close_loop(Vec::new(), None);
    }

    fn columns(&mut self, ssa: &Ssa, Buffers { inputs, outputs, streams }: &Buffers) {
        self.routine.streams = *streams;
        self.routine.has_decimals = inputs
            .iter()
            .chain(outputs.iter().flatten())
            .any(|&at| at == At::Packed(Packing::Decimal));
        self.routine.open_loop();
        let input = |(index, &at): (usize, &At)| {
            let input = self.input(index, at);
            if at == At::Packed(Packing::Decimal) {
                self.require_narrow(index, input);
            }
            input
        };
        let inputs: Vec<_> = inputs.iter().enumerate().map(input).collect();
        let values = self.body(ssa, &inputs, &passed_uniform(ssa));
        for (result, at) in ssa.results.iter().zip(outputs) {
            let valid = values[result.index()].valid;
            let own = self.inputs_of(valid, &inputs).filter(|_| at.is_some());
            if own.is_none() {
                self.require(EVERYWHERE, valid);
            }
            self.routine.validities.push(Validity::OfInputs(own.unwrap_or_default()));
        }
        for (output, (result, at)) in ssa.results.iter().zip(outputs).enumerate() {
            let Some(at) = *at else { continue };
            let value = values[result.index()];
            let stored =
                if at == At::Packed(Packing::Flags) { self.mask(value) } else { self.word(value) };
            self.routine.instructions.push(Instruction::Store(2 * output, at, stored));
        }
        self.routine.close_loop(Vec::new(), None);
    }

    /// Gives up unless a decimal of 128 bits is its own word.
    fn require_narrow(&mut self, index: usize, low: Lowered) {
        let (low, r) = (self.word(low), &mut self.routine);
        let high = r.leaf(Source::Input(2 * index, At::Packed(Packing::HighHalf)));
        let doubled = r.op(Op::AddInt, &[low, low]);
        let (sign, top_bits) =
            (r.op(Op::GreaterInt, &[NOWHERE, low]), r.op(Op::Xor, &[low, doubled]));
        let is_short = r.op(Op::EqualInt, &[sign, high]);
        // Only the sign bits of a mask are tested.
        let is_long = r.not(is_short);
        let is_wide = r.or(is_long, top_bits);
        r.give_up_where(is_wide);
    }

    fn recurrence(&mut self, ssa: &Ssa, is_grouped: bool, wanted: &[bool]) {
        let at = if is_grouped { At::Group } else { At::First };
        // Without groups, the states stay in registers.
        let firsts = (!is_grouped).then(|| self.states(ssa.params, at));
        self.routine.open_loop();
        let mut inputs = match &firsts {
            Some(firsts) => {
                firsts.iter().map(|first| self.param_like(first.valid != EVERYWHERE)).collect()
            }
            None => self.states(ssa.params, at),
        };
        let captures = passed(ssa).skip(ssa.params).enumerate();
        inputs.extend(captures.map(|(index, (_, uniform))| {
            self.input(index, if uniform { At::First } else { At::Row })
        }));
        for (index, &own) in
            inputs.iter().enumerate().filter(|(index, _)| wanted.get(*index) == Some(&true))
        {
            let before = self.word(own);
            self.store(4 * index, At::Row, [before, own.valid]);
        }
        let values = self.body(ssa, &inputs, &[]);
        let nexts: Vec<_> = (ssa.results.iter().zip(&inputs))
            .map(|(next, own)| self.next(values[next.index()], *own))
            .collect();
        let mut params = Vec::new();
        for (index, (&own, next)) in inputs.iter().zip(nexts).enumerate() {
            self.store(4 * index + 2, at, next);
            if let Some(firsts) = &firsts {
                self.carry(&mut params, own, firsts[index], next);
            }
        }
        self.routine.close_loop(params, None);
    }

    fn states(&mut self, count: usize, at: At) -> Vec<Lowered> {
        let state = |index: usize| {
            let [word, is_there] = [2, 3].map(|buffer| {
                let value = self.routine.fresh();
                self.routine.instructions.push(Instruction::Load(value, 4 * index + buffer, at));
                value
            });
            Lowered::word(word, self.validity(is_there))
        };
        (0..count).map(state).collect()
    }

    fn input(&mut self, index: usize, at: At) -> Lowered {
        let [word, is_there] =
            [0, 1].map(|buffer| self.routine.leaf(Source::Input(2 * index + buffer, at)));
        Lowered::word(word, self.validity(is_there))
    }

    fn validity(&mut self, is_there: Value) -> Value {
        if self.takes_nulls {
            self.routine.op(Op::Unequal, &[is_there, NOWHERE])
        } else {
            EVERYWHERE
        }
    }

    fn store(&mut self, buffer: usize, at: At, [word, valid]: [Value; 2]) {
        self.routine.instructions.push(Instruction::Store(buffer, at, word));
        if self.takes_nulls {
            self.store_mask(buffer + 1, at, valid);
        }
    }

    fn store_mask(&mut self, buffer: usize, at: At, mask: Value) {
        let word = self.word(Lowered::mask(mask, EVERYWHERE));
        self.routine.instructions.push(Instruction::Store(buffer, at, word));
    }

    /// The inputs, if `valid` says no more than that all of them are there.
    fn inputs_of(&self, valid: Value, inputs: &[Lowered]) -> Option<Vec<usize>> {
        let (mut found, mut pending, mut seen) =
            (Vec::new(), vec![valid], foldhash::HashSet::default());
        while let Some(mask) = pending.pop() {
            match self.routine.definition(mask) {
                _ if mask == EVERYWHERE || !seen.insert(mask) => {}
                Some((Op::And, sides)) => pending.extend(sides),
                _ => found.push(inputs.iter().position(|input| input.valid == mask)?),
            }
        }
        Some(found)
    }
}
