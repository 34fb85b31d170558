//! Totals and extremes: of a column or a vector, or of several scalars.

use super::comparisons::less;
use super::operands::{
    STRIDE, all_decimals, all_floats, all_numbers, as_integer, combine, floats_within,
    optional_range, pair_within, positions, throughout, whole_floats, within,
};
use crate::check::registry::Lower::Trees;
use crate::check::registry::NumberFlow::{Computes, Divides, Moves, Sums};
use crate::check::registry::{Family, entry};
use crate::check::{Arithmetic, Checker, OVERFLOW_HELP, Unification};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::primitive::Primitive;
use crate::kernels::column::Storage;
use crate::kernels::decimals::folds;
use crate::kernels::groups::reduce;
use crate::kernels::groups::texts::TextReducer;
use crate::kernels::numbers::skipping;
use crate::kernels::order::sorting;
use crate::kernels::vectors;
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::{Meaning, ScalarType};

pub static REDUCTIONS: Family = Family {
    title: "Reductions",
    entries: &[
        entry(
            "sum",
            "v, ...",
            "The total of a column or a vector, or of several values. Reductions skip nulls.",
            "x / sum(x) => 0.5, -0.167, 0.667",
            Trees(|c, args| either(c, args, sum, sum_of)),
        )
        .with_flow(Sums),
        entry(
            "avg",
            "v, ...",
            "The mean.",
            "x - avg(x) => 1, -3, 2",
            Trees(|c, args| either(c, args, average, average_of)),
        )
        .with_flow(Divides),
        entry(
            "min",
            "v, ...",
            "The least number, date or text.",
            "min(x, y) => 2, -1, 0.5",
            Trees(|c, args| either(c, args, extreme::<false>, extreme_of::<false>)),
        )
        .with_flow(Moves(&[])),
        entry(
            "max",
            "v, ...",
            "The greatest number, date or text.",
            "max(x) => 4",
            Trees(|c, args| either(c, args, extreme::<true>, extreme_of::<true>)),
        )
        .with_flow(Moves(&[])),
        entry(
            "mul",
            "v, ...",
            "The product.",
            "mul(x) => -12",
            Trees(|c, args| either(c, args, product, product_of)),
        )
        .with_flow(Computes),
        entry(
            "count",
            "[v, ...]",
            "How many are true, or not zero. A whole column must be a condition. `count()` and \
             `count(1)` give the number of rows. This and the next four also take `(v, r0, r1)`.",
            "count(x > 0) => 2",
            Trees(count),
        ),
        entry(
            "all_true",
            "v, ...",
            "Whether none is zero.",
            "all_true(y > 0) => true",
            Trees(all_or_any::<false>),
        ),
        entry(
            "any_true",
            "v, ...",
            "Whether any is not zero.",
            "any_true(x < 0) => true",
            Trees(all_or_any::<true>),
        ),
        entry(
            "all_false",
            "v, ...",
            "Whether all are zero.",
            "all_false(x > 9) => true",
            Trees(|c, args| all_or_any::<true>(c, args).map(|any| c.ir.not(any))),
        ),
        entry(
            "any_false",
            "v, ...",
            "Whether any is zero.",
            "any_false(x > 0, y > 0) => false, true, false",
            Trees(|c, args| all_or_any::<false>(c, args).map(|all| c.ir.not(all))),
        ),
        entry(
            "columns",
            "pattern, ...",
            "Each row's values in the columns that match, as a vector. `*` is any characters, and \
             `?` is one.",
            "sum(columns('x', 'g*')) => 4, -1, 7",
            Trees(columns),
        ),
        entry(
            "sumk",
            "v[, r0, r1][, stride]",
            "The total, with the rounding errors added back.",
            "sumk({1e16, 1, -1e16}) => 1",
            Trees(compensated_sum),
        ),
        entry(
            "dot",
            "x, y[, r0, r1]",
            "The total of the products, over the shorter.",
            "dot(x, y) => 3",
            Trees(dot),
        ),
        entry(
            "dotk",
            "x, y[, r0, r1]",
            "`dot`, added up as `sumk` does.",
            "dotk(x, y, 0, 1) => 1",
            Trees(compensated_dot),
        ),
    ],
};

type OfOne = fn(&mut Checker, Id) -> Result<Id>;
type OfSeveral = fn(&mut Checker, &[Id]) -> Result<Id>;

fn is_many(c: &Checker, value: Id) -> bool {
    c.ir.ty(value).vector || c.ir.is_column_value(value)
}

fn either(c: &mut Checker, args: &[Expr], of_one: OfOne, of_several: OfSeveral) -> Result<Id> {
    let values: Ids = match args {
        [only] => match c.whole_value(only)? {
            // Column by column is much faster than row by row.
            value
                if c.ir[value].applies(&vectors::PACK)
                    && c.ir[value].external
                    && c.ir.varies(value) =>
            {
                c.ir[value].args.clone()
            }
            value if is_many(c, value) => return of_one(c, value),
            value => [value].into_iter().collect(),
        },
        _ => c.values(args)?,
    };
    several(c, &values, of_several)
}

/// As in ExprTk, a local vector among several values counts as its first item, unless it meets a
/// column.
fn several(c: &mut Checker, values: &[Id], of_several: OfSeveral) -> Result<Id> {
    let mut values = Ids::from_slice(values);
    c.ir.meet(&mut values);
    let values: Ids = values
        .iter()
        .map(|&value| if c.ir[value].external { value } else { c.ir.first_item(value) })
        .collect();
    c.lift(&values, &mut |c, values| of_several(c, values))
}

fn sum(c: &mut Checker, value: Id) -> Result<Id> {
    let value = all_numbers(c, value)?;
    if c.ir.scalar_type(value) == ScalarType::Float {
        return c.reduce(&reduce::SUM, &[value], ScalarType::Float);
    }
    let (kind, total) = match c.ir.scalar_type(value) {
        item @ (ScalarType::Int | ScalarType::Whole) => {
            ("integer", c.reduce(&reduce::SUM_INT, &[value], item)?)
        }
        _ => ("decimal", c.reduce_decimals(&folds::SUM, value)?),
    };
    let count = c.reduce(&reduce::COUNT, &[value], ScalarType::Float)?;
    let any = c.boolean(count)?;
    let count = c.ir.only_where(any, count);
    Ok(c.ir.fail_if_nulled(
        total,
        &[count],
        &format!("{kind} overflow in {{here}}, over {{}} values"),
        OVERFLOW_HELP,
    ))
}

/// Where one of two numbers is null, the other.
fn skipping_nulls(
    c: &mut Checker,
    pair: [Id; 2],
    arithmetic: Arithmetic,
    [floats, integers]: [Primitive; 2],
) -> Result<Id> {
    match c.ir.scalar_type(pair[0]) {
        ScalarType::Float => Ok(c.ir.primitive(floats, &pair)),
        ScalarType::Int => {
            let result = c.ir.primitive(integers, &pair);
            Ok(c.ir.fail_if_nulled(
                result,
                &pair,
                "integer overflow in {here}, for {} and {}",
                OVERFLOW_HELP,
            ))
        }
        _ => {
            let both = c.arithmetic(arithmetic, &pair)?;
            c.formula("both, a, b", "coalesce(both, a, b)", &[both, pair[0], pair[1]])
        }
    }
}

pub fn sum_of(c: &mut Checker, values: &[Id]) -> Result<Id> {
    if c.common_type(values) == ScalarType::Whole {
        let integers =
            values.iter().map(|&value| c.cast(value, ScalarType::Int)).collect::<Result<Ids>>()?;
        return sum_of(c, &integers).and_then(|total| c.cast(total, ScalarType::Whole));
    }
    let values = c.numbers(values)?;
    values[1..].iter().try_fold(values[0], |total, &value| {
        skipping_nulls(
            c,
            [total, value],
            Arithmetic::Add,
            [Primitive::AddPresent, Primitive::AddPresentInt],
        )
    })
}

fn average(c: &mut Checker, value: Id) -> Result<Id> {
    if let Some(decimals) = all_decimals(c, value)? {
        let (total, count) =
            (sum(c, decimals)?, c.reduce(&reduce::COUNT, &[decimals], ScalarType::Float)?);
        return exact_mean(c, total, count);
    }
    let value = all_floats(c, value)?;
    c.reduce(&reduce::AVERAGE, &[value], ScalarType::Float)
}

/// The float that is nearest to a total of decimals over a count.
pub fn exact_mean(c: &mut Checker, total: Id, count: Id) -> Result<Id> {
    let count = as_integer(c, count)?;
    c.built_in("/", &[total, count])
}

pub fn average_of(c: &mut Checker, values: &[Id]) -> Result<Id> {
    if let ScalarType::Decimal(..) = c.common_type(values).plain() {
        let (total, floats) = (sum_of(c, values)?, c.floats(values)?);
        let count = c.ir.apply(&skipping::COUNT, &floats, ScalarType::Float);
        return exact_mean(c, total, count);
    }
    let values = c.floats(values)?;
    let (total, count) =
        (sum_of(c, &values)?, c.ir.apply(&skipping::COUNT, &values, ScalarType::Float));
    let mean = c.ir.primitive(Primitive::Div, &[total, count]);
    if values.len() < 3 {
        return Ok(mean);
    }
    // The sum of equal values may round, and their mean must not.
    let (least, most) = (extreme_of::<false>(c, &values)?, extreme_of::<true>(c, &values)?);
    c.formula(
        "mean, least, most",
        "least == most and mean == mean ? least : mean",
        &[mean, least, most],
    )
}

fn product(c: &mut Checker, value: Id) -> Result<Id> {
    let value = all_floats(c, value)?;
    c.reduce(&reduce::PRODUCT, &[value], ScalarType::Float)
}

fn product_of(c: &mut Checker, values: &[Id]) -> Result<Id> {
    let values = c.numbers(values)?;
    values[1..].iter().try_fold(values[0], |total, &value| {
        skipping_nulls(
            c,
            [total, value],
            Arithmetic::Multiply,
            [Primitive::MulPresent, Primitive::MulPresentInt],
        )
    })
}

fn extreme<const MAX: bool>(c: &mut Checker, value: Id) -> Result<Id> {
    let extreme = c.in_order(value, true, |c, value| {
        let item = c.ir.scalar_type(value);
        match item.storage() {
            Storage::Float => {
                c.reduce(if MAX { &reduce::MAX } else { &reduce::MIN }, &[value], item)
            }
            Storage::Int => {
                c.reduce(if MAX { &reduce::MAX_INT } else { &reduce::MIN_INT }, &[value], item)
            }
            Storage::Decimal => {
                c.reduce_decimals(if MAX { &folds::MAX } else { &folds::MIN }, value)
            }
            Storage::Text
                if let Some(text) =
                    c.reduce_texts(TextReducer::Extreme { is_max: MAX }, &[value], item) =>
            {
                Ok(text)
            }
            Storage::Text => c
                .as_vector(value)
                .map(|texts| c.ir.apply(sorting::extreme_text(MAX), &[texts], item)),
        }
    })?;
    if c.ir.ty(value) != ScalarType::Float.vector() || c.ir[value].external {
        return Ok(extreme);
    }
    // In one of ExprTk's local vectors, a NaN wins if it comes first.
    let first = c.ir.first_item(value);
    c.formula("first, extreme", "isnan(first) ? first : extreme", &[first, extreme])
}

pub fn extreme_of<const MAX: bool>(c: &mut Checker, values: &[Id]) -> Result<Id> {
    let item = c.type_for(Unification::Order, values);
    let item = match c.common_type(values) {
        ScalarType::Spelled(spelling) if spelling.meaning == Meaning::Amounts => item,
        ScalarType::Text if item.is_number() => item,
        chosen => chosen,
    };
    let values = values.iter().map(|&value| c.moved_as(value, item)).collect::<Result<Ids>>()?;
    if item == ScalarType::Bool {
        let floats = c.floats(&values)?;
        return extreme_of::<MAX>(c, &floats).and_then(|extreme| c.boolean(extreme));
    }
    values[1..].iter().try_fold(values[0], |kept, &value| match item.storage() {
        Storage::Float => Ok(c.ir.apply(
            if MAX { Primitive::MaxPresent } else { Primitive::MinPresent },
            &[kept, value],
            item,
        )),
        Storage::Int => Ok(c.ir.apply(
            if MAX { Primitive::MaxPresentInt } else { Primitive::MinPresentInt },
            &[kept, value],
            item,
        )),
        Storage::Text | Storage::Decimal => {
            let (kept, value) = (c.ir.coalesce(kept, value), c.ir.coalesce(value, kept));
            let wins = if MAX { less(c, kept, value)? } else { less(c, value, kept)? };
            Ok(c.ir.select(wins, value, kept))
        }
    })
}

/// Reduces the truth of a column or a vector, perhaps in a range, or of several scalars.
fn of_truths(c: &mut Checker, args: &[Expr], of_one: OfOne, of_several: OfSeveral) -> Result<Id> {
    let mut values = c.values(&args[1..])?;
    let may_be_whole = matches!(values.len(), 0 | 2) && !values.iter().any(|&end| c.ir.varies(end));
    let first = if may_be_whole { c.whole_value(&args[0])? } else { c.value(&args[0])? };
    let truth = |c: &mut Checker, value| c.boolean(value);
    if may_be_whole && is_many(c, first) || values.len() == 2 && c.ir.ty(first).vector {
        let ends = c.floats(&values)?;
        let range = (!ends.is_empty()).then(|| c.ir.range_between(ends[0], ends[1]));
        let truths = throughout(c, first, truth)?;
        let truths = within(c, truths, range)?;
        return of_one(c, truths);
    }
    values.insert(0, first);
    let truths = values
        .iter()
        .map(|&value| c.lift(&[value], &mut |c, args| truth(c, args[0])))
        .collect::<Result<Ids>>()?;
    several(c, &truths, of_several)
}

fn count(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let is_literal = |arg: &Expr| matches!(arg.kind, ExprKind::Number(_));
    let counts_rows =
        matches!(args, [only] if is_literal(only)) && c.ir.has_columns() && c.refuses_habits();
    if args.is_empty() || counts_rows {
        let rows = c.ir.rows();
        return as_integer(c, rows);
    }
    if let [only] = args
        && c.ir.has_columns()
        && c.refuses_habits()
    {
        let value = c.whole_value(only)?;
        return count_truths(c, value, only);
    }
    let count = of_truths(c, args, sum, sum_of)?;
    c.formula("count", "coalesce(count, 0)", &[count])
}

/// SQL counts the values of a column that are not null, and ExprTk those that are not zero.
fn count_truths(c: &mut Checker, value: Id, expr: &Expr) -> Result<Id> {
    let is_column =
        c.ir.is_column_value(value) || !c.ir.varies(value) && c.column_name(value).is_some();
    if is_column && c.ir.scalar_type(value) != ScalarType::Bool {
        let name = c.ir.snippet(expr.span);
        let help = format!(
            "count the values that are there with `count_valid({name})`, or those that are not zero with `count({name} != 0)`"
        );
        return Err(type_error(format!(
            "`count` takes a condition, and `{name}` is {}",
            c.ir.ty(value)
        ))
        .with_help(help));
    }
    let truths = throughout(c, value, |c, value| c.boolean(value))?;
    let count = if is_many(c, truths) { sum(c, truths)? } else { sum_of(c, &[truths])? };
    c.formula("count", "coalesce(count, 0)", &[count])
}

fn all_or_any<const ANY: bool>(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    of_truths(c, args, extreme::<ANY>, extreme_of::<ANY>)
}

fn compensated_sum(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (ends, stride) = args[1..].split_at((args.len() - 1) / 2 * 2);
    let (mut value, range) = (whole_floats(c, &args[0])?, optional_range(c, ends)?);
    if let Some(stride) = stride.first() {
        let (stride, at) = (STRIDE.checked(c, stride)?, positions(c, value));
        let start = range.map_or_else(|| c.ir.number(0.0), |range| range.start);
        value = combine(
            c,
            "v, at, start, stride",
            "(at - start) % stride == 0 ? v : null",
            &[value, at],
            &[start, stride],
        )?;
    }
    let value = within(c, value, range)?;
    c.reduce(&reduce::SUM_COMPENSATED, &[value], ScalarType::Float)
}

fn dot(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let pair = [c.whole_value(&args[0])?, c.whole_value(&args[1])?];
    if args.len() == 2
        && matches!(c.common_type(&pair).plain(), ScalarType::Decimal(..))
        && pair.iter().any(|&side| is_many(c, side))
    {
        let products = c.over_all_rows(|c| c.built_in("*", &pair))?;
        return sum(c, products);
    }
    let pair = floats_within(c, pair, args)?;
    c.reduce(&reduce::DOT_PRODUCT, &pair, ScalarType::Float)
}

fn compensated_dot(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let pair = pair_within(c, args)?;
    let products = c.built_in("*", &pair)?;
    c.reduce(&reduce::SUM_COMPENSATED, &[products], ScalarType::Float)
}

fn columns(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let pattern = |arg: &Expr| {
        let pattern = c.value(arg)?;
        c.ir.known_text(pattern).ok_or_else(|| {
            type_error("a pattern is a text in quotes, such as 'day_*'").at(arg.span)
        })
    };
    let patterns = args.iter().map(pattern).collect::<Result<Vec<_>>>()?;
    let values = c.columns_matching(&patterns)?;
    let columns: Ids = values.iter().map(|&value| c.ir.as_column(value)).collect();
    let packed = c.pack(&columns)?;
    let (items, item, size) =
        (c.ir[packed].args.clone(), c.ir.scalar_type(packed), c.ir.size(packed));
    Ok(c.ir.sized(&vectors::PACK, &items, item, size, true))
}
