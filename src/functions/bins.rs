//! Sorting values into bins, and telling the different values of a column.

use super::operands::{Rule, all_keys, as_integer};
use super::statistics::ranks;
use crate::check::Checker;
use crate::check::registry::Lower::Trees;
use crate::check::registry::NumberFlow::Moves;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::primitive::Primitive;
use crate::kernels::groups::{frequencies, reduce};
use crate::kernels::order::sorting::Ties;
use crate::kernels::vectors;
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::ScalarType;

pub static BINS: Family = Family {
    title: "Bins and different values",
    entries: &[
        entry("cut", "x, breaks, labels", "The label of the bin that `x` is in. The breaks ascend, and each belongs to the bin below it. There is one label more than breaks. Null and NaN give null.", "cut(x, {0, 3}, {'low', 'mid', 'high'}) => mid, low, high", Trees(cut)).with_flow(Moves(&[2])),
        entry("ntile", "v, n", "Which of `n` parts of the sorted values each is in, from 1. The first parts take the rest, and ties may be parted.", "ntile(x, 2) => 1, 1, 2", Trees(tile)),
        entry("mode", "v", "The commonest value that is not null. Of ties, it is the first.", "mode(x > 0) => true", Trees(mode)).with_flow(Moves(&[0])),
        entry("distinct", "v", "The different values as a vector, in the order in which they first come, without null.", "sum(distinct(abs(x) > 2)) => 1", Trees(distinct)).with_flow(Moves(&[0])),
    ],
};

const PARTS: Rule = Rule {
    name: "number of parts",
    test: "n >= 1 and frac(n) == 0",
    wanted: "a whole number of at least 1",
};

/// Items in braces stay apart, so that each is compared in its own type.
fn items(c: &mut Checker, expr: &Expr) -> Result<Ids> {
    if let ExprKind::List(items) = &expr.kind {
        return c.values(items);
    }
    let value = c.value(expr)?;
    if !c.ir.ty(value).vector {
        return Ok([value].into_iter().collect());
    }
    if c.ir[value].applies(&vectors::PACK) {
        return Ok(c.ir[value].args.clone());
    }
    let size = c.ir.size(value);
    let size = c.ir.known_number(size).ok_or_else(|| {
        type_error("the number of breaks must be known before the run").at(expr.span)
    })?;
    let item = |at: usize| {
        let at = c.ir.number(at as f64);
        c.ir.index(value, at)
    };
    Ok((0..size as usize).map(item).collect())
}

fn cut(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (value, breaks, labels) = (c.value(&args[0])?, items(c, &args[1])?, c.value(&args[2])?);
    let labels = if c.ir.ty(labels).vector { labels } else { c.pack(&[labels])? };
    let size = c.ir.size(labels);
    if c.ir.known_number(size) != Some(breaks.len() as f64 + 1.0) {
        let message = format!("{} breaks take {} labels", breaks.len(), breaks.len() + 1);
        return Err(type_error(message).at(args[2].span));
    }
    for pair in breaks.windows(2) {
        let descends = c.built_in(">", pair)?;
        if c.ir.known_truth(descends) == Some(true) {
            return Err(type_error("the breaks must ascend").at(args[1].span));
        }
        c.ir.fail_if(descends, "the breaks of {here} must ascend, but {} comes before {}", pair);
    }
    c.lift(&[value], &mut |c, value| {
        let mut bin = c.ir.number(0.0);
        for &limit in &breaks {
            let is_above = c.built_in(">", &[value[0], limit])?;
            let is_above = c.ir.primitive(Primitive::BoolToFloat, &[is_above]);
            bin = c.ir.primitive(Primitive::Add, &[bin, is_above]);
        }
        let is_missing = super::missing::is_null_or_nan(c, value[0]);
        let is_there = c.ir.not(is_missing);
        let bin = c.ir.only_where(is_there, bin);
        Ok(c.ir.index(labels, bin))
    })
}

fn tile(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (value, parts) = (c.whole_value(&args[0])?, PARTS.checked(c, &args[1])?);
    let rank = ranks(c, value, Ties::Ordinal, false)?;
    let count = c.reduce(&reduce::COUNT, &[value], ScalarType::Float)?;
    let tile = c.formula(
        "rank, count, parts",
        "var place := float(rank) - 1; var size := floor(count / parts); var larger := count - size * parts; \
         1 + (place < larger * (size + 1) ? floor(place / (size + 1)) : floor((place - larger) / size))",
        &[rank, count, parts],
    )?;
    as_integer(c, tile)
}

/// A column or a vector as vectors: of its keys, and of its values.
fn keyed(c: &mut Checker, expr: &Expr) -> Result<[Id; 2]> {
    let value = c.whole_value(expr)?;
    let keys = all_keys(c, value, c.ir.scalar_type(value))?;
    Ok([c.as_vector(keys)?, c.as_vector(value)?])
}

fn mode(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let [keys, values] = keyed(c, &args[0])?;
    let place = c.ir.apply(
        frequencies::commonest(c.ir.scalar_type(keys).storage()),
        &[keys],
        ScalarType::Float,
    );
    Ok(c.ir.index(values, place))
}

fn distinct(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let [keys, values] = keyed(c, &args[0])?;
    let firsts = frequencies::firsts(c.ir.scalar_type(keys).storage());
    Ok(c.ir.apply(firsts, &[keys, values], c.ir.ty(values)))
}
