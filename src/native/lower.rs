//! A region's statements as a routine.
//!
//! Input `i` has its words in read buffer `2i`, and in `2i + 1` whether it is there: 1 or 0. Outputs
//! have their written buffers alike. A vector's second buffer holds its length, and a vector that a
//! loop changes is in written buffers that follow the outputs'. A recurrence writes four buffers
//! for each param: two as for an output, with its value before each row, and two with its state.

use super::routine::{Packing, Tests};
use super::uniform;
use smallvec::SmallVec;

use super::routine::{
    At, Buffer, EVERYWHERE, Instruction, NOWHERE, Op, Param, Routine, Source, Validity, Value,
};
use crate::ir::op::Op as Applied;
use crate::ir::recipe::Term;
use crate::ir::types::Item;
use crate::plan::regions::Known;
use crate::plan::ssa::{Operation, Ssa, Statement, ValueId};

/// Which variant of a region's code is wanted.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub course: Course<'a>,
    /// Without this, it also gives up at an index outside a vector.
    pub takes_nulls: bool,
}

#[derive(Clone, Copy)]
pub enum Course<'a> {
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

/// Where the values of [`Course::Columns`] are.
#[derive(Clone, PartialEq)]
pub struct Buffers {
    pub inputs: SmallVec<[At; 8]>,
    /// A status has none.
    pub outputs: SmallVec<[Option<At>; 4]>,
    /// The results go past the cache.
    pub streams: bool,
}

impl Shape<'_> {
    pub fn is_scalar(self) -> bool {
        !matches!(self.course, Course::Lanes | Course::Columns(_))
    }
}

#[derive(Clone, Copy)]
pub struct Lowered {
    pub form: Form,
    pub valid: Value,
}

#[derive(Clone, Copy)]
pub enum Form {
    Word(Value),
    /// A boolean.
    Mask(Value),
    /// With its length. It has no nulls.
    Vector(Buffer, Value),
}

impl Lowered {
    pub fn word(word: Value, valid: Value) -> Lowered {
        Lowered { form: Form::Word(word), valid }
    }

    pub fn mask(mask: Value, valid: Value) -> Lowered {
        Lowered { form: Form::Mask(mask), valid }
    }
}

pub struct Lowerer {
    pub routine: Routine,
    /// The lanes that are in the innermost loop.
    active: Value,
    takes_nulls: bool,
    has_vectors: bool,
}

pub fn lower(ssa: &Ssa, shape: Shape) -> Routine {
    let routine = Routine::new(shape.is_scalar());
    let mut lowerer = Lowerer {
        routine,
        active: EVERYWHERE,
        takes_nulls: shape.takes_nulls,
        has_vectors: ssa.statements.iter().any(|statement| statement.ty.vector),
    };
    match shape.course {
        Course::Recurrence { is_grouped, wanted } => lowerer.recurrence(ssa, is_grouped, wanted),
        Course::Lanes | Course::Rows => lowerer.rows(ssa),
        Course::Columns(buffers) => lowerer.columns(ssa, buffers),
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
            Lowered { form: Form::Vector(buffer, len), valid: EVERYWHERE }
        };
        let inputs: Vec<_> = passed(ssa).enumerate().map(input).collect();
        let values = self.body(ssa, &inputs, &passed_uniform(ssa));
        for (output, &result) in ssa.results.iter().enumerate() {
            let value = self.known(values[result.index()]);
            if ssa[result].ty.item != Item::Status && !ssa[result].ty.vector {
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

    pub fn word(&mut self, value: Lowered) -> Value {
        match value.form {
            Form::Word(word) => word,
            Form::Mask(mask) => {
                let one = self.routine.float(1.0);
                self.routine.and(mask, one)
            }
            Form::Vector(..) => NOWHERE,
        }
    }

    pub fn mask(&mut self, value: Lowered) -> Value {
        if let Form::Mask(mask) = value.form {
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
    fn require(&mut self, path: Value, wanted: Value) {
        let fails = self.routine.unless(path, self.routine.as_known(wanted));
        self.give_up_where(fails);
        if path == EVERYWHERE {
            self.routine.learn(wanted);
        }
    }

    fn known(&self, value: Lowered) -> Lowered {
        Lowered { valid: self.routine.as_known(value.valid), ..value }
    }

    /// What each statement gives.
    fn body(&mut self, ssa: &Ssa, inputs: &[Lowered], are_uniform: &[bool]) -> Vec<Lowered> {
        let is_uniform = uniform::values(ssa, are_uniform);
        let (mut inputs, null) = (inputs.iter().copied(), Lowered::word(NOWHERE, NOWHERE));
        let leaf = |statement: &Statement| match &statement.operation {
            Operation::Passed(_) => inputs.next(),
            Operation::Constant(value) => {
                value.word().map(|word| match (statement.ty.item, word) {
                    (Item::Bool, 0.0) => Lowered::mask(NOWHERE, EVERYWHERE),
                    (Item::Bool, 1.0) => Lowered::mask(EVERYWHERE, EVERYWHERE),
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
                        ssa.order.iter().any(|&part| matches!(ssa[part].operation, Operation::Part(own) if own == index && ssa[part].args[0] == value))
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
            Applied::WithRecipe(both) => {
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
                self.routine.unshared(Op::CheckInside, &words);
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
            (Known::Size, Form::Vector(_, len)) => Lowered::word(len, valid),
            (Known::Index, Form::Vector(buffer, _)) if !self.takes_nulls => {
                Lowered::word(self.routine.unshared(Op::ItemInside(buffer), &words[1..]), valid)
            }
            (Known::Index, Form::Vector(buffer, len)) => {
                let inside = self.inside(words[1], len);
                Lowered::word(
                    self.routine.unshared(Op::Item(buffer), &words[1..]),
                    self.routine.and(valid, inside),
                )
            }
            (Known::Store, Form::Vector(Buffer::Written(buffer), _)) => {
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

    /// A loop, which gives the last values. Unless all lanes take the same rounds, one that is done
    /// goes round with the others, and keeps the values that are read afterwards.
    fn repeat(
        &mut self,
        body: &Ssa,
        args: &[Lowered],
        mut are_uniform: Vec<bool>,
        is_read: impl Fn(usize) -> bool,
    ) -> Vec<Lowered> {
        let (entering, outer) = (self.truth(args[0]), self.active);
        let (enters, mut inputs) = (self.routine.and(entering, outer), args[1..].to_vec());
        let is_masked = !(uniform::settle(body, &mut are_uniform) || self.routine.is_scalar);
        if is_masked {
            (0..body.params).for_each(|param| are_uniform[param] &= !is_read(param));
            uniform::settle(body, &mut are_uniform);
        }
        for first in
            inputs[..body.params].iter_mut().filter(|first| matches!(first.form, Form::Mask(_)))
        {
            first.form = Form::Word(self.word(*first));
        }
        let firsts = inputs[..body.params].to_vec();
        self.routine.open_loop();
        // A row alone is in the loop, or has skipped it.
        let active = if is_masked {
            self.routine.fresh()
        } else if self.routine.is_scalar {
            EVERYWHERE
        } else {
            enters
        };
        self.active = active;
        for own in inputs[..body.params].iter_mut().filter(|own| matches!(own.form, Form::Word(_)))
        {
            *own = self.param_like(self.takes_nulls || own.valid != EVERYWHERE);
        }
        let values = self.body(body, &inputs, &are_uniform);
        body.status
            .into_iter()
            .for_each(|status| self.require(EVERYWHERE, values[status.index()].valid));
        let goes_on = self.known(values[body.goes_on.expect("a loop has a condition").index()]);
        let (mut goes_on, mut params, mut lasts) =
            (self.truth(goes_on), Vec::new(), firsts.clone());
        // The first params get registers, so counters come last.
        let mut order =
            Vec::from_iter((0..body.params).filter(|&at| matches!(inputs[at].form, Form::Word(_))));
        order.sort_by_key(|&at| are_uniform[at]);
        for &at in &order {
            let mut next = self.next(values[body.results[at].index()], inputs[at]);
            if is_masked && is_read(at) {
                let own = [self.word(inputs[at]), inputs[at].valid];
                next = [0, 1].map(|part| self.routine.choose(active, next[part], own[part]));
            }
            lasts[at] = self.carry(&mut params, inputs[at], firsts[at], next);
        }
        if is_masked {
            goes_on = self.routine.and(active, goes_on);
            params.insert(
                0,
                Param { value: active, first: enters, next: goes_on, last: self.routine.fresh() },
            );
        }
        self.routine.close_loop(params, Some(Tests { enters, goes_on, diverges: is_masked }));
        self.active = outer;
        for at in order.into_iter().filter(|_| !is_masked) {
            lasts[at] = self.choose(active, lasts[at], firsts[at]);
        }
        lasts
    }

    fn param_like(&mut self, may_be_null: bool) -> Lowered {
        Lowered::word(
            self.routine.fresh(),
            if may_be_null { self.routine.fresh() } else { EVERYWHERE },
        )
    }

    /// The word and the validity that follow those of a param.
    fn next(&mut self, next: Lowered, own: Lowered) -> [Value; 2] {
        if own.valid == EVERYWHERE {
            self.require(EVERYWHERE, next.valid);
        }
        [self.word(next), self.routine.as_known(next.valid)]
    }

    /// Adds what a loop carries for one of its params, and gives its last value.
    fn carry(
        &mut self,
        params: &mut Vec<Param>,
        own: Lowered,
        first: Lowered,
        next: [Value; 2],
    ) -> Lowered {
        let last = self.param_like(own.valid != EVERYWHERE);
        let [value, first_word, last_word] = [own, first, last].map(|one| self.word(one));
        params.push(Param { value, first: first_word, next: next[0], last: last_word });
        if own.valid != EVERYWHERE {
            params.push(Param {
                value: own.valid,
                first: first.valid,
                next: next[1],
                last: last.valid,
            });
        }
        last
    }
}
