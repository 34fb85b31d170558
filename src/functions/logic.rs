//! Three-valued logic.

use crate::check::Checker;
use crate::check::registry::Lower::{Scalar, Trees};
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::syntax::tree::Expr;

pub static LOGIC: Family = Family {
    title: "Logic",
    entries: &[
        entry(
            "and/&",
            "a, b",
            "Both. With `&`, `b` has no effect where `a` is false.",
            "x > 0 and y > 1 => true, false, false",
            Scalar(|c, args| connect(c, args, Primitive::And)),
        ),
        entry(
            "or/|",
            "a, b",
            "Either. With `|`, `b` has no effect where `a` is true.",
            "x > 3 or y > 3 => false, true, true",
            Scalar(|c, args| connect(c, args, Primitive::Or)),
        ),
        entry(
            "nand",
            "a, b",
            "Not both.",
            "1 nand 0 => true",
            Scalar(|c, args| connect(c, args, Primitive::And).map(|both| c.ir.not(both))),
        ),
        entry(
            "nor",
            "a, b",
            "Neither.",
            "1 nor 0 => false",
            Scalar(|c, args| connect(c, args, Primitive::Or).map(|either| c.ir.not(either))),
        ),
        entry(
            "xor",
            "a, b",
            "Exactly one.",
            "1 xor 1 => false",
            Scalar(|c, args| connect(c, args, Primitive::Xor)),
        ),
        entry(
            "xnor",
            "a, b",
            "Both or neither.",
            "0 xnor 0 => true",
            Scalar(|c, args| connect(c, args, Primitive::Xnor)),
        ),
        entry("not", "a", "The opposite.", "not(x > 0) => false, true, false", Scalar(negation)),
        entry(
            "mand",
            "a, ...",
            "All of them, stopping at the first that is false.",
            "mand(1, 1, 0) => false",
            Trees(|c, args| lazily(c, args, Primitive::And)),
        ),
        entry(
            "mor",
            "a, ...",
            "Any of them, stopping at the first that is true.",
            "mor(0, 0, 1) => true",
            Trees(|c, args| lazily(c, args, Primitive::Or)),
        ),
    ],
};

/// Joins two values by their truth in the current dialect.
pub fn connect(c: &mut Checker, args: &[Id], op: Primitive) -> Result<Id> {
    let sides = [c.truth(args[0])?, c.truth(args[1])?];
    Ok(c.ir.primitive(op, &sides))
}

pub fn negation(c: &mut Checker, args: &[Id]) -> Result<Id> {
    c.truth(args[0]).map(|truth| c.ir.not(truth))
}

fn lazily(c: &mut Checker, args: &[Expr], op: Primitive) -> Result<Id> {
    let mut result = c.condition(&args[0])?;
    for arg in &args[1..] {
        let settled = if op == Primitive::And { c.ir.not(result) } else { result };
        let undecided = c.ir.path_unless(settled);
        let next = c.branch(undecided, |c| c.condition(arg))?;
        result = c.ir.primitive(op, &[result, next]);
    }
    Ok(result)
}
