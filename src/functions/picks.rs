//! Single values out of a column or a vector, gaps that are filled from both sides, and look-ups in
//! order.

use super::lookups;
use super::operands::{all_floats, positions, whole_column};
use crate::check::Checker;
use crate::check::registry::Lower::Trees;
use crate::check::registry::NumberFlow::Moves;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::column::Storage;
use crate::kernels::groups::reduce;
use crate::kernels::groups::texts::TextReducer;
use crate::kernels::kernel::Kernel;
use crate::kernels::order::{gaps, sorting};
use crate::syntax::tree::Expr;
use crate::types::{ScalarType, Type};

pub static PICKS: Family = Family {
    title: "Values by their place",
    entries: &[
        entry(
            "first",
            "v",
            "The first value that is not null.",
            "first(s) => fig",
            Trees(at_end::<false>),
        )
        .with_flow(Moves(&[0])),
        entry(
            "last",
            "v",
            "The last value that is not null.",
            "last(gap) => 3",
            Trees(at_end::<true>),
        )
        .with_flow(Moves(&[0])),
        entry(
            "arg_min",
            "value, by",
            "The value where `by` is least, among the rows that have both. Of ties, it is the \
             first in the input.",
            "arg_min(s, x) => Kiwi",
            Trees(at_extreme::<false>),
        )
        .with_flow(Moves(&[0])),
        entry(
            "arg_max",
            "value, by",
            "The value where `by` is greatest.",
            "arg_max(s, x) => plum",
            Trees(at_extreme::<true>),
        )
        .with_flow(Moves(&[0])),
        entry(
            "fill_backward",
            "x",
            "Replaces each null by the next value after it.",
            "fill_backward(gap) => 1, 3, 3",
            Trees(|c, args| {
                let value = whole_column(c, &args[0])?;
                c.ir.next_value(value).map_or_else(|| filled(c, value, &gaps::FILL_BACKWARD), Ok)
            }),
        )
        .with_flow(Moves(&[0])),
        entry(
            "interpolate",
            "x",
            "Replaces the nulls between two values by even steps from one to the other.",
            "interpolate(gap) => 1, 2, 3",
            Trees(interpolate),
        ),
        entry(
            "lookup_asof",
            "key, keys, values",
            "The value beside the greatest of the keys that is not above `key`. Of equal keys, it \
             is the last. Of several keys in brackets, all but the last must be equal.",
            "lookup_asof(3.5, x, s) => fig",
            Trees(lookups::as_of),
        )
        .with_flow(Moves(&[2])),
    ],
};

fn at_end<const LAST: bool>(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_column(c, &args[0]).map(|value| c.with_items(value))?;
    let at = positions(c, value);
    pick::<LAST>(c, value, at)
}

fn at_extreme<const MAX: bool>(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (value, by) = (whole_column(c, &args[0])?, whole_column(c, &args[1])?);
    let by = c.in_order(by, false, |_, by| Ok(by))?;
    // Ranks stand in for what is more than a word.
    let by = if matches!(c.ir.scalar_type(by).storage(), Storage::Text | Storage::Decimal) {
        super::statistics::ranks(c, by, sorting::Ties::Lowest, false)?
    } else {
        by
    };
    pick::<MAX>(c, value, by)
}

fn pick<const MAX: bool>(c: &mut Checker, value: Id, by: Id) -> Result<Id> {
    let reducer = match (MAX, c.ir.scalar_type(by).storage() == Storage::Int) {
        (true, true) => &reduce::ARG_MAX_INT,
        (true, false) => &reduce::ARG_MAX,
        (false, true) => &reduce::ARG_MIN_INT,
        (false, false) => &reduce::ARG_MIN,
    };
    let item = c.ir.scalar_type(value);
    if !Type::from(item).has_heap() {
        return c.reduce(reducer, &[by, value], item);
    }
    let is_int = c.ir.scalar_type(by).storage() == Storage::Int;
    if let Some(text) =
        c.reduce_texts(TextReducer::AtExtreme { is_max: MAX, is_int }, &[value, by], item)
    {
        return Ok(text);
    }
    let (at, values) = (positions(c, value), c.as_vector(value)?);
    let at =
        c.lift(&[at, value], &mut |c, args| Ok(c.ir.primitive(Primitive::WhereValid, args)))?;
    let place = c.reduce(reducer, &[by, at], ScalarType::Float)?;
    Ok(c.ir.index(values, place))
}

fn filled(c: &mut Checker, value: Id, kernel: &'static Kernel) -> Result<Id> {
    if c.ir.ty(value).vector {
        return Ok(c.ir.rearranged(kernel, &[value]));
    }
    c.in_sequence_with(&[value], |c| {
        let vector = c.ir.collect(value)?;
        let filled = c.ir.rearranged(kernel, &[vector]);
        Ok(c.ir.spread(filled))
    })
}

fn interpolate(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    all_floats(c, value).and_then(|value| filled(c, value, &gaps::INTERPOLATE))
}
