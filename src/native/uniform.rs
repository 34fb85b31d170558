//! Which values are the same in all lanes. A loop whose condition is needs no masks.

use crate::ir::op::Op;
use crate::plan::ssa::{Operation, Ssa};

/// For each value of `ssa`, given the same for what it is passed.
pub fn values(ssa: &Ssa, passed: &[bool]) -> Vec<bool> {
    let mut passed = passed.iter();
    let leaf = |operation: &Operation| match operation {
        Operation::Passed(_) => passed.next() == Some(&true),
        other => matches!(other, Operation::Constant(_)),
    };
    let mut uniform: Vec<_> =
        ssa.statements.iter().map(|statement| &statement.operation).map(leaf).collect();
    for &value in &ssa.order {
        let statement = &ssa[value];
        uniform[value.index()] = matches!(statement.op(), Some(Op::Primitive(_)))
            && statement.args.iter().all(|arg| uniform[arg.index()]);
    }
    uniform
}

/// Clears the params of a loop that come to differ, and tells whether its condition never does.
pub fn settle(body: &Ssa, passed: &mut [bool]) -> bool {
    loop {
        let (uniform, mut has_changed) = (values(body, passed), false);
        for (param, result) in passed.iter_mut().zip(&body.results) {
            has_changed |= !uniform[result.index()] && std::mem::take(param);
        }
        if !has_changed {
            return body.goes_on.is_some_and(|goes_on| uniform[goes_on.index()]);
        }
    }
}
