//! Spread, correlation and order.

use super::operands::{Rule, all_keys, pair_within, whole_floats};
use crate::check::Checker;
use crate::check::registry::Lower::Trees;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::groups::reduce::{CORRELATION, COVARIANCE, POPULATION_VARIANCE, VARIANCE};
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::groups::texts::TextReducer;
use crate::kernels::order::sorting;
use crate::kernels::order::sorting::Ties;
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static STATISTICS: Family = Family {
    title: "Statistics",
    entries: &[
        entry(
            "variance",
            "v",
            "The sample variance, or null for fewer than two values.",
            "variance(x) => 7",
            Trees(variance),
        ),
        entry(
            "stddev",
            "v",
            "The sample standard deviation.",
            "stddev(x) => 2.6458",
            Trees(|c, args| {
                variance(c, args).map(|squared| c.ir.primitive(Primitive::Sqrt, &[squared]))
            }),
        ),
        entry(
            "stddev_pop",
            "v",
            "The standard deviation of a whole population.",
            "stddev_pop(x) => 2.1602",
            Trees(|c, args| {
                let value = whole_floats(c, &args[0])?;
                c.reduce(&POPULATION_VARIANCE, &[value], ScalarType::Float)
                    .map(|squared| c.ir.primitive(Primitive::Sqrt, &[squared]))
            }),
        ),
        entry(
            "covar",
            "x, y",
            "The sample covariance, where neither is null.",
            "covar(x, y) => -6",
            Trees(|c, args| of_pair(c, args, &COVARIANCE)),
        ),
        entry(
            "corr",
            "x, y",
            "Pearson's correlation.",
            "corr(x, y) => -0.9897",
            Trees(|c, args| of_pair(c, args, &CORRELATION)),
        ),
        entry("median", "v", "The middle value.", "median(x) => 3", Trees(quantile)),
        entry(
            "quantile",
            "v, q",
            "The value a share `q` of the way through the sorted values, interpolated.",
            "quantile(x, 0.25) => 1",
            Trees(quantile),
        ),
        entry(
            "count_distinct",
            "v",
            "The number of different values, without null.",
            "count_distinct(x > 0) => 2",
            Trees(count_distinct),
        ),
        entry(
            "rank",
            "v[, ties][, direction]",
            "The place in ascending order, from 1. Ties share the lowest. With 'dense' the next \
             value gets the next number, and with 'ordinal' each row gets its own. With 'descending', the greatest is first.",
            "rank(x) => 2, 1, 3",
            Trees(rank),
        ),
    ],
};

const SHARE: Rule = Rule { name: "quantile", test: "n >= 0 and n <= 1", wanted: "between 0 and 1" };

fn variance(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_floats(c, &args[0])?;
    c.reduce(&VARIANCE, &[value], ScalarType::Float)
}

fn of_pair(c: &mut Checker, args: &[Expr], reducer: &'static Reducer) -> Result<Id> {
    let pair = pair_within(c, args)?;
    c.reduce(reducer, &pair, ScalarType::Float)
}

fn quantile(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_floats(c, &args[0])?;
    let share =
        if let Some(share) = args.get(1) { SHARE.checked(c, share)? } else { c.ir.number(0.5) };
    c.as_vector(value)
        .map(|vector| c.ir.apply(&sorting::QUANTILE, &[vector, share], ScalarType::Float))
}

fn count_distinct(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = keys(c, &args[0])?;
    if let Some(count) = c.reduce_texts(TextReducer::CountDistinct, &[value], ScalarType::Int) {
        return Ok(count);
    }
    let vector = c.as_vector(value)?;
    let storage = c.ir.scalar_type(value).storage();
    Ok(c.ir.apply(sorting::count_distinct(storage), &[vector], ScalarType::Int))
}

fn rank(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (mut ties, mut descends) = (Ties::Lowest, false);
    for arg in &args[1..] {
        let word = c.value(arg)?;
        match &*c.ir.known_text(word).unwrap_or_default() {
            "min" => ties = Ties::Lowest,
            "dense" => ties = Ties::Dense,
            "ordinal" => ties = Ties::Ordinal,
            direction @ ("ascending" | "descending") => descends = direction == "descending",
            other => {
                let error = type_error(format!(
                    "ties are ranked as 'min', 'dense' or 'ordinal', not as '{other}'"
                ));
                return Err(error
                    .at(arg.span)
                    .with_help("the direction is 'ascending' or 'descending'"));
            }
        }
    }
    let value = c.whole_value(&args[0])?;
    ranks(c, value, ties, descends)
}

pub fn ranks(c: &mut Checker, value: Id, ties: Ties, descends: bool) -> Result<Id> {
    let value = all_keys(c, value, c.ir.scalar_type(value))?;
    let value = c.in_order(value, false, |_, value| Ok(value))?;
    c.in_sequence_with(&[value], |c| {
        let (vector, storage) = (c.as_vector(value)?, c.ir.scalar_type(value).storage());
        let (size, external) = (c.ir.size(vector), c.ir[vector].external);
        let ranks = c.ir.sized(
            sorting::rank(storage, ties, descends),
            &[vector],
            ScalarType::Int,
            size,
            external,
        );
        Ok(if c.ir.ty(value).vector { ranks } else { c.ir.scalar(ranks) })
    })
}

fn keys(c: &mut Checker, expr: &Expr) -> Result<Id> {
    let value = c.whole_value(expr)?;
    all_keys(c, value, c.ir.scalar_type(value))
}
