//! Finds the lanes that need each costly statement, so that a tile without any can skip it.
//!
//! Both sides of a choice are computed and blended, which is right whatever is skipped here. A
//! guard follows from how a value is *used*: one side of a choice is needed where the condition
//! holds, and whatever it is computed from is needed there too. So a value that two branches share
//! is needed in the lanes of either, and sharing loses nothing.
//!
//! # Example
//!
//! ```text
//! x > 0 ? log(x) : (y > 0 ? exp(y) : 0)
//!
//! a = x > 0
//! b = y > 0
//! c = log x      guard: a is true
//! d = exp y      guard: a is not true, and b is true
//! ```
//!
//! In a tile where `x` is positive throughout, no lane passes the guard of `d`. It is not computed,
//! and its register holds anything, which the choice then passes over.
//!
//! A guard may admit more lanes than need the value, but never fewer. Dropping a condition from it
//! is therefore always safe, and that is how it is kept small.

use smallvec::SmallVec;

use super::conditions::{Guard, GuardTest};
use super::program::Control;
use super::ssa::{Operation, Ssa, Statement, ValueId};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;

/// Each condition costs a look at a tile.
const MOST_CONDITIONS: usize = 4;
/// How many statements are moved up so that a condition is known in time.
const MOST_HOISTED: usize = 32;

/// Conditions that must all hold in one lane. `V` names a value.
pub type Alternative<V> = SmallVec<[(V, GuardTest); MOST_CONDITIONS]>;

/// Whether nothing but its value shows that it ran.
pub fn is_pure(statement: &Statement) -> bool {
    match &statement.operation {
        Operation::Apply(op) => !op.properties().has_effects,
        Operation::Nested(Control::Map, body) => body.statements.iter().all(is_pure),
        Operation::Passed(_) | Operation::Constant(_) | Operation::Part(_) => true,
        _ => false,
    }
}

fn is_costly(statement: &Statement) -> bool {
    match &statement.operation {
        Operation::Apply(op) => op.properties().costly && is_pure(statement),
        Operation::Nested(..) => is_pure(statement),
        _ => false,
    }
}

/// The test of another argument that must hold for the statement to look at argument `position`.
fn gate(statement: &Statement, position: usize) -> Option<(ValueId, GuardTest)> {
    let (gate, test) = match (&statement.operation, position) {
        (Operation::Apply(Op::Primitive(op)), _) => match (op, position) {
            (Primitive::Select | Primitive::Unless, 1) => (0, GuardTest::True),
            (Primitive::Select, 2) | (Primitive::Or, 1) => (0, GuardTest::NotTrue),
            (Primitive::And, 1) => (0, GuardTest::NotFalse),
            (Primitive::Coalesce, 1) => (0, GuardTest::Null),
            _ => return None,
        },
        (Operation::Apply(op), _) => (op.properties().gate?, GuardTest::True),
        (Operation::Fault(..) | Operation::Print | Operation::Recurse(_), _)
        | (Operation::Nested(Control::Call(_), _), _) => (0, GuardTest::True),
        // A lane that does not enter keeps its first values.
        (Operation::Nested(Control::Loop, body), _) if position > body.params => {
            (0, GuardTest::True)
        }
        _ => return None,
    };
    (position > gate).then(|| (statement.args[gate], test))
}

/// The lanes that need each value. Uses come after definitions, so one walk backwards finds them.
fn needs(ssa: &Ssa) -> Vec<Guard<ValueId>> {
    let mut needs = vec![Guard::never(); ssa.statements.len()];
    ssa.roots().for_each(|root| needs[root.index()] = Guard::always());
    for &value in ssa.order.iter().rev() {
        let statement = &ssa[value];
        let own = if is_pure(statement) { needs[value.index()].clone() } else { Guard::always() };
        for (position, arg) in statement.args.iter().enumerate() {
            let condition = match gate(statement, position) {
                Some((gate, test)) if let Operation::Constant(known) = &ssa[gate].operation => {
                    if !test.holds(known.word()) {
                        continue;
                    }
                    None
                }
                condition => condition,
            };
            for mut alternative in own.0.iter().cloned() {
                if let Some(condition) = condition.filter(|new| !alternative.contains(new)) {
                    if alternative.len() == MOST_CONDITIONS {
                        alternative.remove(0);
                    }
                    alternative.push(condition);
                }
                needs[arg.index()].admit(alternative);
            }
        }
    }
    needs
}

/// Gives the costly statements their guards, and puts them after what those test.
pub fn add(ssa: &mut Ssa) {
    let has_gate =
        |statement: &Statement| gate(statement, statement.args.len().max(1) - 1).is_some();
    if !(ssa.statements.iter().any(is_costly) && ssa.statements.iter().any(has_gate)) {
        return;
    }
    let mut needs = needs(ssa);
    let mut sequence = Sequence { order: Vec::new(), is_waiting: vec![false; needs.len()] };
    ssa.order.iter().for_each(|value| sequence.is_waiting[value.index()] = true);
    for value in std::mem::take(&mut ssa.order) {
        if !sequence.is_waiting[value.index()] {
            continue;
        }
        if is_costly(&ssa[value]) && !needs[value.index()].is_always() {
            let mut guard = std::mem::replace(&mut needs[value.index()], Guard::never());
            let can_move = |other: ValueId| {
                let is_guarded = is_costly(&ssa[other]) && !needs[other.index()].is_always();
                other != value
                    && !is_guarded
                    && is_pure(&ssa[other])
                    && ssa[other].op().is_some_and(|op| !op.is_in_place())
            };
            for alternative in &mut guard.0 {
                alternative.retain(|condition| sequence.hoist(ssa, condition.0, can_move));
            }
            ssa[value].guard = (!guard.is_always()).then(|| Box::new(guard));
        }
        sequence.push(value);
    }
    ssa.order = sequence.order;
}

/// The new order of the statements, as far as it is made.
struct Sequence {
    order: Vec<ValueId>,
    is_waiting: Vec<bool>,
}

impl Sequence {
    fn push(&mut self, value: ValueId) {
        self.is_waiting[value.index()] = false;
        self.order.push(value);
    }

    /// Has `value` computed by now, if that moves only a few statements that can move.
    fn hoist(&mut self, ssa: &Ssa, value: ValueId, can_move: impl Fn(ValueId) -> bool) -> bool {
        let (mut moved, mut pending) = (Vec::new(), vec![value]);
        while let Some(value) = pending.pop() {
            if self.is_waiting[value.index()] && !moved.contains(&value) {
                if !can_move(value) || moved.len() == MOST_HOISTED {
                    return false;
                }
                moved.push(value);
                pending.extend(&ssa[value].args);
            }
        }
        moved.sort();
        moved.into_iter().for_each(|value| self.push(value));
        true
    }
}
