//! The vocabularies of the other formula languages. Their syntax is in the grammar tables.

pub mod c;
pub mod fparser;
pub mod tinyexpr;

use crate::check::Checker;
use crate::check::registry::Lower::Formula;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::syntax::tree::Expr;

pub static LEGACY: Family = Family {
    title: "Older names",
    entries: &[entry(
        "nequal",
        "a, b",
        "The same as `not_equal`.",
        "nequal(1, 1.001) => true",
        Formula("not_equal(a, b)"),
    )],
};

/// `if` as a function, whose other side has no effect.
fn choice(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    c.first_case(&[(&args[0], &args[1])], Some(&args[2]), true)
}
