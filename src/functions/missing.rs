//! Nulls and NaN.

use super::operands::{as_integer, whole_column};
use crate::check::Checker;
use crate::check::registry::Lower::{Formula, Scalar, Trees};
use crate::check::registry::NumberFlow::Moves;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::{FALSE, Id};
use crate::ir::primitive::Primitive;
use crate::kernels::column::Storage;
use crate::kernels::decimals::folds;
use crate::kernels::groups::reduce;
use crate::kernels::order::scan;
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static MISSING: Family = Family {
    title: "Missing values",
    entries: &[
        entry(
            "is_null",
            "x",
            "Whether a value is missing. NaN is not.",
            "is_null(gap) => false, true, false",
            Trees(is_null),
        ),
        entry(
            "isnan",
            "x",
            "Whether a number is NaN.",
            "isnan(sqrt(x)) => false, true, false",
            Scalar(is_nan),
        ),
        entry(
            "coalesce",
            "a, ...",
            "The first that is not null. Those after it have no effect.",
            "coalesce(gap, 0) => 1, 0, 3",
            Trees(coalesce),
        )
        .with_flow(Moves(&[])),
        entry(
            "nullif",
            "a, b",
            "Null where the two are equal, and else `a`.",
            "nullif(x, 4) => 3, -1, null",
            Formula("a == b ? null : a"),
        )
        .with_flow(Moves(&[])),
        entry(
            "fill_forward",
            "x",
            "Replaces each null by the last value before it.",
            "fill_forward(gap) => 1, 1, 3",
            Trees(fill_forward),
        )
        .with_flow(Moves(&[])),
        entry(
            "count_valid",
            "v",
            "The number of values that are not null.",
            "count_valid(gap) => 2",
            Trees(count_valid),
        ),
    ],
};

pub fn is_null_or_nan(c: &mut Checker, value: Id) -> Id {
    let missing = c.ir.is_null(value);
    if !c.ir.scalar_type(value).is_float() {
        return missing;
    }
    let nan = c.ir.primitive(Primitive::IsNan, &[value]);
    c.ir.or(missing, nan)
}

/// A list column is asked as a whole, so that a missing list can be told.
fn is_list_column(c: &Checker, value: Id) -> bool {
    c.ir[value].external && c.ir.varies(value)
}

fn is_null(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = c.value(&args[0])?;
    if is_list_column(c, value) {
        Ok(c.ir.is_null(value))
    } else {
        c.lift(&[value], &mut |c, args| Ok(c.ir.is_null(args[0])))
    }
}

fn is_nan(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let value = c.nearest_float(args[0])?;
    let nan = c.ir.primitive(Primitive::IsNan, &[value]);
    Ok(c.ir.coalesce(nan, FALSE))
}

fn coalesce(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let mut result = c.value(&args[0])?;
    for arg in &args[1..] {
        let missing = if c.ir.ty(result).vector { c.ir.flow.path } else { c.ir.is_null(result) };
        let path = c.ir.path_where(missing);
        let next = c.branch(path, |c| c.value(arg))?;
        let mut first_present = |c: &mut Checker, sides: &[Id]| {
            c.unify(sides).map(|sides| c.ir.coalesce(sides[0], sides[1]))
        };
        let both_lists = is_list_column(c, result) && c.ir.ty(next).vector;
        result = if both_lists {
            first_present(c, &[result, next])
        } else {
            c.lift(&[result, next], &mut first_present)
        }
        .map_err(|error| error.at(arg.span))?;
    }
    Ok(result)
}

fn fill_forward(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (value, unused) = (whole_column(c, &args[0])?, c.ir.number(0.0));
    let scanner = match c.ir.scalar_type(value).storage() {
        Storage::Text => &scan::FILL_TEXT,
        Storage::Decimal => &folds::FILL,
        _ => &scan::FILL,
    };
    c.ir.scan(scanner, value, unused)
}

fn count_valid(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = c.whole_value(&args[0])?;
    let count = c.reduce(&reduce::COUNT, &[value], ScalarType::Float)?;
    as_integer(c, count)
}
