//! Finds the runs of statements that native code can stand in for.
//!
//! A region is pure: it reads its inputs and gives its outputs, or else gives up, and then the tile
//! machine runs the very same statements. So those stay in the program, one after the other.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::guards::is_pure;
use super::program::Region;
use super::program::{Control, Passed};
use super::ssa::Marked;
use super::ssa::{Operation, Ssa, Statement, ValueId};
use crate::ir::expansions;
use crate::ir::graph::Constant;
use crate::ir::op::Op;
use crate::kernels::kernel::{Form, Kernel};
use crate::kernels::numbers::math;
use crate::kernels::vectors;
use crate::limits::with_stack;
use crate::types::{ScalarType, Type};

/// With fewer ops, one fused kernel is as fast on tiles.
pub const FEWEST_OPS: usize = 3;
/// These two bound the time and the stack that compiling takes.
const MOST_STATEMENTS: usize = 2048;
const DEEPEST: usize = 16;

/// What some statements ask of native code.
#[derive(Clone, Copy, Default)]
pub struct Needs {
    pub statements: usize,
    /// Those that compute something.
    pub ops: usize,
    pub loops: bool,
    /// They can only run a row at a time.
    pub is_scalar: bool,
    pub has_vectors: bool,
    pub changes_vectors: bool,
}

/// The kernels that native code has a form of its own for, or can call.
#[derive(Clone, Copy)]
pub enum Known {
    Remainder,
    Outside,
    Index,
    Size,
    Store,
    /// It takes words, and gives null where any is.
    Callable(&'static Kernel),
}

impl Known {
    pub fn of(op: &Op) -> Option<Known> {
        let Op::Kernel(kernel) = op else { return None };
        let own = [
            (&math::REMAINDER, Known::Remainder),
            (&vectors::OUTSIDE, Known::Outside),
            (&vectors::INDEX, Known::Index),
            (&vectors::SIZE, Known::Size),
            (&vectors::STORE, Known::Store),
        ];
        let takes_words =
            kernel.lane.is_some() || matches!(kernel.form, Form::Unary(_) | Form::Binary(_));
        let own = own.into_iter().find(|own| std::ptr::eq(own.0, *kernel)).map(|own| own.1);
        own.or(takes_words.then_some(Known::Callable(kernel)))
    }
}

impl Needs {
    fn and(self, other: Needs) -> Needs {
        Needs {
            statements: self.statements + other.statements,
            ops: self.ops + other.ops,
            loops: self.loops | other.loops,
            is_scalar: self.is_scalar | other.is_scalar,
            has_vectors: self.has_vectors | other.has_vectors,
            changes_vectors: self.changes_vectors | other.changes_vectors,
        }
    }

    /// Nothing if native code cannot do it.
    fn of(ssa: &Ssa, statement: &Statement, depth: usize) -> Option<Needs> {
        let types = || operands(statement).map(|value| ssa[value].ty).chain([statement.ty]);
        let has_vectors = types().any(|ty| ty.vector);
        let one = Needs { statements: 1, has_vectors, is_scalar: has_vectors, ..Needs::default() };
        let computes = Needs { ops: usize::from(statement.ty.item != ScalarType::Status), ..one };
        // Native code is not run on tiles with wide decimals, and makes none.
        let is_word = |ty: Type| {
            !Type::from(ty.item).has_heap()
                || matches!(ty.item, ScalarType::Decimal(..)) && !ty.vector
        };
        let is_in_heap = |value: ValueId| match &ssa[value].operation {
            Operation::Constant(own) => !own.heap().is_none(),
            _ => false,
        };
        (types().all(is_word) && !operands(statement).any(is_in_heap)).then_some(())?;
        match &statement.operation {
            Operation::Apply(Op::Primitive(_) | Op::Expanded(_)) => {
                (!has_vectors).then_some(computes)
            }
            Operation::Apply(op) => match Known::of(op)? {
                Known::Remainder | Known::Outside | Known::Index | Known::Size => Some(computes),
                Known::Store => Some(Needs { changes_vectors: true, ..computes }),
                Known::Callable(_) => {
                    (!has_vectors).then_some(Needs { is_scalar: true, ..computes })
                }
            },
            Operation::Fault(..) | Operation::Part(_) => Some(one),
            Operation::Nested(Control::Loop, body) if depth < DEEPEST && changes_in_place(body) => {
                Some(Needs::of_all(body, depth + 1)?.and(Needs { loops: true, ..one }))
            }
            _ => None,
        }
    }

    fn of_all(ssa: &Ssa, depth: usize) -> Option<Needs> {
        let add = |all: Needs, &value: &ValueId| {
            Some(all.and(Needs::of(ssa, &ssa[value], depth)?))
                .filter(|all| all.statements <= MOST_STATEMENTS)
        };
        ssa.order.iter().try_fold(Needs::default(), add)
    }
}

/// The arguments that native code reads.
fn operands(statement: &Statement) -> impl Iterator<Item = ValueId> {
    let is_read = |position: &usize| match &statement.operation {
        Operation::Fault(..) => *position < 2,
        Operation::Apply(Op::Expanded(both)) => both.1.names(*position),
        _ => true,
    };
    (0..statement.args.len()).filter(is_read).map(|position| statement.args[position])
}

/// Whether each vector of a loop's body can be one buffer throughout: only params change, nothing
/// reads what was there before a change, and each param is followed by its own last state.
fn changes_in_place(body: &Ssa) -> bool {
    // The param that each value is the latest state of.
    let mut latest: HashMap<ValueId, usize> =
        (0..body.params).map(|param| (ValueId(param as u32), param)).collect();
    let is_captured = |value: ValueId| {
        matches!(body[value].operation, Operation::Passed(_)) && value.index() >= body.params
    };
    let mut entered = HashMap::default();
    for &value in &body.order {
        let Statement { operation, args, ty, .. } = &body[value];
        let changed = match operation {
            Operation::Apply(op) if op.is_in_place() => 0..1,
            Operation::Nested(_, inner) => 1..1 + inner.params,
            _ => 0..0,
        };
        for position in changed.clone().filter(|&position| body[args[position]].ty.vector) {
            let Some(param) = latest.remove(&args[position]) else { return false };
            entered.insert((value, position - changed.start), param);
        }
        let mut read = (0..args.len())
            .filter(|position| !changed.contains(position))
            .map(|position| args[position]);
        if read.any(|arg| body[arg].ty.vector && !is_captured(arg) && !latest.contains_key(&arg)) {
            return false;
        }
        let source =
            if let Operation::Part(index) = operation { (args[0], *index) } else { (value, 0) };
        latest.extend(entered.get(&source).filter(|_| ty.vector).map(|&param| (value, param)));
    }
    let is_followed = |(param, result): (usize, &ValueId)| {
        !body.statements[param].ty.vector || latest.get(result) == Some(&param)
    };
    body.results.iter().enumerate().all(is_followed)
}

pub fn add_expansions(ssa: &mut Ssa) {
    for statement in &mut ssa.statements {
        if let Operation::Apply(op) = &mut statement.operation
            && let Op::Kernel(kernel) = *op
            && let Some(expansion) = expansions::of(kernel)
        {
            *op = Op::with_expansion(kernel, expansion);
        }
    }
}

/// A recurrence's body as one region. `count` is the number of the plan's regions.
pub fn whole(body: &Ssa, count: &mut usize) -> Option<Arc<Region>> {
    let is_plain = body.statements.iter().all(|statement| !statement.ty.has_heap());
    let needs = Needs::of_all(body, 0).filter(|needs| is_plain && !needs.has_vectors)?;
    *count += 1;
    Some(Arc::new(Region { number: *count - 1, ssa: body.clone(), needs }))
}

/// Marks the regions of a program and of its bodies, and brings the statements of each together.
pub fn mark(ssa: &mut Ssa, is_outermost: bool, count: &mut usize) {
    let mut runs = Runs { is_outermost, statements: ssa.order.len(), ..Runs::default() };
    let mut parts: HashMap<ValueId, Vec<ValueId>> = HashMap::default();
    for &value in
        ssa.order.iter().filter(|&&value| matches!(ssa[value].operation, Operation::Part(_)))
    {
        parts.entry(ssa[value].args[0]).or_default().push(value);
    }
    for &value in
        ssa.order.iter().filter(|&&value| !matches!(ssa[value].operation, Operation::Part(_)))
    {
        let (statement, own) = (&ssa[value], parts.remove(&value).unwrap_or_default());
        let values = [value].into_iter().chain(own);
        // A loop works on copies of its vectors, which would be too dear within another loop.
        let pays =
            |needs: &Needs| !needs.is_scalar || needs.loops && (is_outermost || !needs.has_vectors);
        match Needs::of(ssa, statement, 0).filter(pays) {
            Some(needs) => runs.join(values, needs),
            None if is_pure(statement)
                && !statement.reads().any(|read| runs.open.contains(&read)) =>
            {
                runs.order.extend(values)
            }
            None => {
                runs.close();
                runs.order.extend(values);
            }
        }
    }
    runs.close();
    ssa.order = runs.order;
    let uses = if runs.closed.is_empty() { Vec::new() } else { ssa.uses() };
    for (values, needs) in runs.closed {
        let (own, inputs, outputs) = extract(ssa, &values, &uses);
        let place = ssa.regions.len() as u32;
        values.iter().for_each(|&value| ssa[value].region = Some(place));
        ssa.regions.push(Marked {
            region: Arc::new(Region { number: *count, ssa: own, needs }),
            inputs,
            outputs,
        });
        *count += 1;
    }
    for statement in &mut ssa.statements {
        if let Operation::Nested(_, body) = &mut statement.operation {
            with_stack(|| mark(body, false, count));
        }
    }
}

/// The new order of the statements, and the runs in it.
#[derive(Default)]
struct Runs {
    is_outermost: bool,
    statements: usize,
    order: Vec<ValueId>,
    closed: Vec<(Vec<ValueId>, Needs)>,
    /// The run that is under way, in order and as a set.
    run: (Vec<ValueId>, Needs),
    open: HashSet<ValueId>,
}

impl Runs {
    /// What must go a row at a time stays apart, so as not to slow the rest.
    fn join(&mut self, values: impl Iterator<Item = ValueId> + Clone, needs: Needs) {
        if needs.is_scalar || self.run.1.and(needs).statements > MOST_STATEMENTS {
            self.close();
        }
        self.open.extend(values.clone());
        self.run.0.extend(values);
        self.run.1 = self.run.1.and(needs);
        if needs.is_scalar {
            self.close();
        }
    }

    fn close(&mut self) {
        let (values, needs) = std::mem::take(&mut self.run);
        self.open.clear();
        self.order.extend(&values);
        // A whole program needs no tiles, which pays for any.
        let is_whole = self.is_outermost && values.len() == self.statements && needs.ops > 0;
        if needs.loops || needs.ops >= FEWEST_OPS || is_whole {
            self.closed.push((values, needs));
        }
    }
}

/// `values` as statements of their own, with their inputs and outputs. A vector is an input once
/// for each use, as each may change it apart.
fn extract(ssa: &Ssa, values: &[ValueId], uses: &[u32]) -> (Ssa, Vec<ValueId>, Vec<ValueId>) {
    let mut inner_uses: HashMap<ValueId, u32> = values.iter().map(|&value| (value, 0)).collect();
    values
        .iter()
        .flat_map(|&value| ssa[value].reads())
        .for_each(|read| _ = inner_uses.entry(read).and_modify(|uses| *uses += 1));
    let (mut statements, mut inputs, mut order) = (Vec::new(), Vec::new(), Vec::new());
    let mut renamed = HashMap::<ValueId, ValueId>::default();
    let mut define = |operation, args, ty| {
        statements.push(Statement { operation, args, ty, guard: None, region: None });
        ValueId(statements.len() as u32 - 1)
    };
    for &value in values {
        let read: SmallVec<[ValueId; 4]> = operands(&ssa[value]).collect();
        let mut rename = |&arg: &ValueId| {
            if let Some(&known) = renamed.get(&arg) {
                return known;
            }
            let new = match &ssa[arg].operation {
                _ if !read.contains(&arg) => {
                    return define(
                        Operation::Constant(Constant::Null),
                        SmallVec::new(),
                        ssa[arg].ty,
                    );
                }
                constant @ Operation::Constant(_) => {
                    define(constant.clone(), SmallVec::new(), ssa[arg].ty)
                }
                other => {
                    inputs.push(arg);
                    let uniform = matches!(other, Operation::Passed(passed) if passed.uniform)
                        && arg.index() >= ssa.params;
                    define(Operation::Passed(Passed { uniform }), SmallVec::new(), ssa[arg].ty)
                }
            };
            renamed.extend((!ssa[arg].ty.vector).then_some((arg, new)));
            new
        };
        let args = ssa[value].args.iter().map(&mut rename).collect();
        order.push(define(ssa[value].operation.clone(), args, ssa[value].ty));
        renamed.insert(value, order[order.len() - 1]);
    }
    let outputs: Vec<_> =
        values.iter().copied().filter(|value| uses[value.index()] > inner_uses[value]).collect();
    let results = outputs.iter().map(|output| renamed[output]).collect();
    let own = Ssa { span: ssa.span, ..Ssa::new(statements, order, results) };
    (own, inputs, outputs)
}
