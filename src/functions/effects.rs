//! Functions that do more than give a value.

use super::text::as_text;
use crate::check::Checker;
use crate::check::registry::Lower::{Scalar, Trees};
use crate::check::registry::NumberFlow::Moves;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::{FINE, Id, Ids, Kind, TRUE};
use crate::ir::primitive::Primitive;
use crate::kernels::numbers::chance;
use crate::kernels::text;
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static EFFECTS: Family = Family {
    title: "Checks, printing and chance",
    entries: &[
        entry(
            "assert",
            "ok[, message[, label]]",
            "A row error where `ok` is false or null. At the end of a formula, it adds no column.",
            "assert(y > 0, 'y must be positive'); log2(y) => 1, 2.322, -1",
            Trees(assert),
        ),
        entry(
            "try",
            "expr",
            "Null where `expr` has a row error.",
            "try(number(s)) => null, null, null",
            Trees(attempt),
        )
        .with_flow(Moves(&[0])),
        entry(
            "print",
            "a, ...",
            "Writes the values to standard error.",
            "print('sum: ', sum(x)); 1 => 1",
            Trees(|c, args| print(c, args, "")),
        ),
        entry(
            "println",
            "[a, ...]",
            "`print`, then a line break.",
            "println(x); 1 => 1",
            Trees(|c, args| print(c, args, "\n")),
        ),
        entry(
            "random",
            "",
            "A float from 0 up to 1. With `--seed`, the same in every run.",
            "random() < 1 => true",
            Scalar(random),
        ),
    ],
};

fn assert(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let holds = c.condition(&args[0])?;
    let (failed, failing) = (c.ir.unless(TRUE, holds), c.ir.path_unless(holds));
    let shown = c.on_path(failing, |c| {
        args[1..]
            .iter()
            .map(|arg| c.value(arg).and_then(|value| as_text(c, value)))
            .collect::<Result<Ids>>()
    })?;
    let message =
        ["{here} failed", "assertion failed: {}", "assertion failed: {} ({})"][shown.len()];
    c.ir.fail_if(failed, message, &shown);
    Ok(TRUE)
}

fn attempt(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let catching = c.ir.begin_catching();
    let value = c.value(&args[0]);
    let (mut caught, value) = (c.ir.end_catching(catching), value?);
    // A reduction passes over the rows that failed.
    caught
        .retain(|&fault| !c.ir.varies(fault) || c.ir.varies(value) || c.ir[value].value.is_some());
    Ok(match c.ir.join(caught) {
        FINE => value,
        status => c.ir.primitive(Primitive::WhereValid, &[value, status]),
    })
}

fn print(c: &mut Checker, args: &[Expr], ending: &str) -> Result<Id> {
    let mut pieces = Ids::new();
    for arg in args {
        let value = c.value(arg)?;
        let (piece, null) = (as_text(c, value)?, c.ir.literal_text("null"));
        pieces.push(c.ir.coalesce(piece, null));
    }
    pieces.push(c.ir.literal_text(ending));
    let line = c.ir.apply(&text::CONCAT, &pieces, ScalarType::Text);
    c.ir.print(line);
    Ok(c.ir.number(0.0))
}

/// A function of the seed, the row, and how many numbers that row has drawn, and so of nothing that
/// threads change.
pub fn random(c: &mut Checker, _: &[Id]) -> Result<Id> {
    let (zero, one) = (c.ir.number(0.0), c.ir.number(1.0));
    let draws = c.shared_variable("draws", zero);
    let drawn = c.load(draws)?;
    let next = c.ir.primitive(Primitive::Add, &[drawn, one]);
    c.store(draws, next)?;
    let seed = c.ir.given(Kind::Seed, ScalarType::Float.into(), None);
    let (seed, row) =
        (c.ir.apply(&chance::RESEED, &[seed, drawn], ScalarType::Float), c.ir.table_position());
    Ok(c.ir.apply(&chance::RANDOM, &[seed, row], ScalarType::Float))
}
