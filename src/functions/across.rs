//! Other rows: neighbours, running forms, windows, recurrences and look-ups.

use crate::arrow::datatypes::TimeUnit;

use super::lookups;
use super::operands::{
    Rule, all_decimals, all_floats, all_numbers, as_integer, moved, positions, throughout,
    whole_column,
};
use crate::check::registry::Lower::{Scalar, Trees};
use crate::check::registry::NumberFlow::{Computes, Moves};
use crate::check::registry::{Family, entry};
use crate::check::{Checker, OVERFLOW_HELP};
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::column::Storage;
use crate::kernels::decimals::folds;
use crate::kernels::order::scan::{self, Scanner};
use crate::kernels::order::{median, spans, windows};
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static ACROSS_ROWS: Family = Family {
    title: "Across rows",
    entries: &[
        entry("row", "", "The row's position, from 0.", "row() => 0, 1, 2", Scalar(row)),
        entry(
            "lag",
            "x[, n[, default]]",
            "The value `n` rows before, or `default` where there is no such row.",
            "lag(x) => null, 3, -1",
            Trees(|c, args| neighbour(c, args, true)),
        )
        .sequential()
        .with_flow(Moves(&[0, 2])),
        entry(
            "lead",
            "x[, n[, default]]",
            "The value `n` rows after.",
            "lead(x, 1, 0) => -1, 4, 0",
            Trees(|c, args| neighbour(c, args, false)),
        )
        .sequential()
        .with_flow(Moves(&[0, 2])),
        entry(
            "delta",
            "x",
            "The change from the row before.",
            "delta(x) => null, -4, 5",
            Trees(delta),
        )
        .sequential()
        .with_flow(Computes),
        entry(
            "cumsum",
            "x",
            "The running total. Running forms are null at a null, and carry on after it.",
            "cumsum(gap) => 1, null, 4",
            Trees(|c, args| total(c, args, [&scan::SUM, &scan::SUM_INT, &folds::RUNNING_SUM])),
        )
        .sequential()
        .with_flow(Moves(&[0])),
        entry(
            "cumprod",
            "x",
            "The running product, as floats.",
            "cumprod(x) => 3, -3, -12",
            Trees(|c, args| of_floats(c, args, &scan::PRODUCT, &WINDOW)),
        )
        .sequential(),
        entry(
            "cummin",
            "x",
            "The least so far.",
            "cummin(x) => 3, -1, -1",
            Trees(|c, args| {
                extreme(c, args, [&scan::MIN, &scan::MIN_INT, &folds::RUNNING_MIN, &scan::MIN_TEXT])
            }),
        )
        .sequential()
        .with_flow(Moves(&[0])),
        entry(
            "cummax",
            "x",
            "The greatest so far.",
            "cummax(x) => 3, 3, 4",
            Trees(|c, args| {
                extreme(c, args, [&scan::MAX, &scan::MAX_INT, &folds::RUNNING_MAX, &scan::MAX_TEXT])
            }),
        )
        .sequential()
        .with_flow(Moves(&[0])),
        entry(
            "rolling_sum",
            "x, n[, t]",
            "The total of the last `n` rows. Windows are null until `n` rows have passed, and \
             skip nulls. With a time or a number `t`, a window has all rows of this row's `t`, and \
             the earlier ones whose `t` is less than `n` behind, in days for dates.",
            "rolling_sum(x, 2) => null, 2, 3",
            Trees(|c, args| {
                total(
                    c,
                    args,
                    [&windows::ROLLING_SUM, &windows::ROLLING_SUM_INT, &folds::ROLLING_SUM],
                )
            }),
        )
        .sequential()
        .with_flow(Moves(&[0])),
        entry(
            "rolling_avg",
            "x, n[, t]",
            "The mean of the last `n` rows.",
            "rolling_avg(x, 2) => null, 1, 1.5",
            Trees(rolling_average),
        )
        .sequential(),
        entry(
            "rolling_min",
            "x, n[, t]",
            "The least of the last `n` rows.",
            "rolling_min(x, 2) => null, -1, -1",
            Trees(|c, args| {
                extreme(
                    c,
                    args,
                    [
                        &windows::ROLLING_MIN,
                        &windows::ROLLING_MIN_INT,
                        &folds::ROLLING_MIN,
                        &windows::ROLLING_MIN_TEXT,
                    ],
                )
            }),
        )
        .sequential()
        .with_flow(Moves(&[0])),
        entry(
            "rolling_max",
            "x, n[, t]",
            "The greatest of the last `n` rows.",
            "rolling_max(x, 2) => null, 3, 4",
            Trees(|c, args| {
                extreme(
                    c,
                    args,
                    [
                        &windows::ROLLING_MAX,
                        &windows::ROLLING_MAX_INT,
                        &folds::ROLLING_MAX,
                        &windows::ROLLING_MAX_TEXT,
                    ],
                )
            }),
        )
        .sequential()
        .with_flow(Moves(&[0])),
        entry(
            "rolling_stddev",
            "x, n[, t]",
            "The sample standard deviation of the last `n` rows.",
            "rolling_stddev(x, 2) => null, 2.828, 3.536",
            Trees(|c, args| rolling_deviation(c, args, &windows::ROLLING_VARIANCE)),
        )
        .sequential(),
        entry(
            "rolling_stddev_pop",
            "x, n[, t]",
            "The same for a whole population.",
            "rolling_stddev_pop(x, 2) => null, 2, 2.5",
            Trees(|c, args| rolling_deviation(c, args, &windows::ROLLING_POPULATION_VARIANCE)),
        )
        .sequential(),
        entry(
            "rolling_corr",
            "x, y, n",
            "Pearson's correlation in the last `n` rows, where neither is null.",
            "rolling_corr(x, y, 3) => null, null, -0.9897",
            Trees(rolling_correlation),
        )
        .sequential(),
        entry(
            "rolling_median",
            "x, n[, t]",
            "The median of the last `n` rows.",
            "rolling_median(x, 30, day) => 3, 1, 1.5",
            Trees(|c, args| of_floats(c, args, &median::ROLLING_MEDIAN, &WINDOW)),
        )
        .sequential(),
        entry(
            "ewma",
            "x, alpha",
            "`alpha * x` plus `1 - alpha` times its last result. It starts at the first value.",
            "ewma(x, 0.5) => 3, 1, 2.5",
            Trees(|c, args| of_floats(c, args, &scan::EWMA, &WEIGHT)),
        )
        .sequential(),
        entry(
            "prev",
            "column[, start]",
            "The previous row's final value of a column that this formula assigns.",
            "stock := prev(stock, 10) - x => 7, 8, 4",
            Trees(|c, args| c.previous(&args[0], args.get(1))),
        )
        .with_flow(Moves(&[])),
        entry(
            "over",
            "expr[, key, ...]",
            "Evaluates `expr` within the groups of these keys, in place of those of `--by`.",
            "over(sum(x), x > 0) => 7, -1, 7",
            Trees(|c, args| c.over(&args[0], &args[1..])),
        )
        .with_flow(Moves(&[0])),
        entry(
            "lookup",
            "key, keys, values[, default]",
            "The value beside the first key that is equal, found by hashing. Several keys go in \
             brackets: `lookup((a, b), (t.a, t.b), t.v)`.",
            "lookup(4, x, s) => plum",
            Trees(lookups::exact),
        )
        .with_flow(Moves(&[2, 3])),
    ],
};

const WINDOW: Rule = Rule {
    name: "window",
    test: "n >= 1 and frac(n) == 0",
    wanted: "a whole number of at least 1",
};
const WEIGHT: Rule =
    Rule { name: "weight alpha", test: "n > 0 and n <= 1", wanted: "above 0 and at most 1" };
const DISTANCE: Rule = Rule {
    name: "number of rows",
    test: "n == null or abs(n) < 1e15 and frac(n) == 0",
    wanted: "whole",
};

fn row(c: &mut Checker, _: &[Id]) -> Result<Id> {
    let position = c.ir.position();
    as_integer(c, position)
}

fn neighbour(c: &mut Checker, args: &[Expr], before: bool) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    let distance = if let Some(distance) = args.get(1) {
        DISTANCE.checked(c, distance)?
    } else {
        c.ir.number(1.0)
    };
    let offset = if before { c.ir.primitive(Primitive::Neg, &[distance]) } else { distance };
    let Some(default) = args.get(2) else { return moved(c, value, offset) };
    let default = c.value(default)?;
    let item = c.common_type(&[value, default]);
    let value = throughout(c, value, |c, value| c.moved_as(value, item))?;
    // A null in a row that exists stays null, so the positions are moved too.
    let at = positions(c, value);
    let (value, at) = (moved(c, value, offset)?, moved(c, at, offset)?);
    c.formula("value, at, otherwise", "is_null(at) ? otherwise : value", &[value, at, default])
}

fn delta(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    let is_plain =
        c.ir.scalar_type(value) != ScalarType::Text || c.ir.scalar_type(value).is_time_text();
    let value = if is_plain {
        value
    } else {
        all_floats(c, value).map_err(|error| error.at(args[0].span))?
    };
    let back = c.ir.number(-1.0);
    let before = moved(c, value, back)?;
    c.built_in("-", &[value, before])
}

const SPAN: Rule = Rule { name: "span", test: "n > 0", wanted: "above 0" };

/// Runs a scanner on a column or a vector, with the settings of a call.
type Scanning<'f> = &'f dyn Fn(&mut Checker, &'static Scanner, Id) -> Result<Id>;

/// Builds from `value` with the setting in `args`, or with the span and the times there.
fn scanned(
    c: &mut Checker,
    args: &[Expr],
    rule: &Rule,
    value: Id,
    build: impl FnOnce(&mut Checker, Scanning, Id) -> Result<Id>,
) -> Result<Id> {
    let Some(times) = args.get(2) else {
        let setting = if let Some(setting) = args.get(1) {
            rule.fixed(c, setting)?
        } else {
            c.ir.number(0.0)
        };
        return build(c, &|c, scanner, value| c.ir.scan(scanner, value, setting), value);
    };
    let (mut span, mut times) = (SPAN.fixed(c, &args[1])?, whole_column(c, times)?);
    if c.ir.ty(times).vector != c.ir.ty(value).vector {
        return Err(type_error(
            "the values and the times must both be columns, or both be vectors",
        ));
    }
    if c.ir.scalar_type(times).is_time_text() {
        times = throughout(c, times, |c, time| {
            c.cast(time, ScalarType::TimeOfDay(TimeUnit::Nanosecond))
        })?;
    }
    match c.ir.scalar_type(times) {
        ScalarType::Time(..) | ScalarType::TimeOfDay(_) | ScalarType::Duration { .. } => {
            let day = c.ir.day_length(times)?;
            span = c.formula("span, day", "max(1, round(span * day))", &[span, day])?;
        }
        ScalarType::Date | ScalarType::Int => {}
        ScalarType::Decimal(scale, _) => {
            let unit = c.ir.number(10f64.powi(scale.into()));
            span =
                c.formula("span, unit", "max(1, ceil(roundn(span * unit, 6)))", &[span, unit])?;
            times = throughout(c, times, |c, time| {
                let digits = c.ir.retype(time, ScalarType::decimal(0));
                c.cast(digits, ScalarType::Int)
            })?;
        }
        _ => {
            let floats = all_floats(c, times).map_err(|error| error.at(args[2].span))?;
            // Peers have equal words, which the two zeros do not.
            times = c.formula("t", "t == 0 ? 0 : t", &[floats])?;
        }
    }
    let value =
        c.lift(&[value, times], &mut |c, args| Ok(c.ir.primitive(Primitive::WhereValid, args)))?;
    c.in_sequence_with(&[value, times, span], |c| {
        let counter = if c.ir.scalar_type(times).storage() == Storage::Int {
            &spans::LENGTHS_INT
        } else {
            &spans::LENGTHS
        };
        let lengths = c.ir.scan(counter, times, span)?;
        let (message, help) = (
            "the time goes backwards to {}, in {here}",
            Some("take the rows in order with --order-by"),
        );
        c.lift(&[lengths, times], &mut |c, args| {
            Ok(c.ir.fail_if_nulled(args[0], &args[1..], message, help))
        })?;
        let one = c.ir.number(1.0);
        let result = build(
            c,
            &|c, scanner, value| c.ir.scan_within(scanner, value, one, Some(lengths)),
            value,
        )?;
        let result = c.ir.of_last_peer(result, times)?;
        c.lift(&[result, times], &mut |c, args| Ok(c.ir.primitive(Primitive::WhereValid, args)))
    })
}

fn of_floats(c: &mut Checker, args: &[Expr], scanner: &'static Scanner, rule: &Rule) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    let value = all_floats(c, value)?;
    scanned(c, args, rule, value, |c, scan, value| scan(c, scanner, value))
}

fn rolling_average(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    let Some(decimals) = all_decimals(c, value)? else {
        let value = all_floats(c, value)?;
        return scanned(c, args, &WINDOW, value, |c, scan, value| {
            scan(c, &windows::ROLLING_AVG, value)
        });
    };
    scanned(c, args, &WINDOW, decimals, |c, scan, value| {
        let ones = c.formula("v", "is_null(v) ? null : 1", &[value])?;
        let (total, count) = (
            checked_total(c, scan, &folds::ROLLING_SUM, value, true)?,
            scan(c, &windows::ROLLING_SUM, ones)?,
        );
        super::reductions::exact_mean(c, total, count)
    })
}

fn rolling_deviation(c: &mut Checker, args: &[Expr], variance: &'static Scanner) -> Result<Id> {
    let variance = of_floats(c, args, variance, &WINDOW)?;
    c.built_in("sqrt", &[variance])
}

fn rolling_correlation(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (x, y, rows) =
        (whole_column(c, &args[0])?, whole_column(c, &args[1])?, WINDOW.fixed(c, &args[2])?);
    let mut pair = [all_floats(c, x)?, all_floats(c, y)?];
    c.ir.meet(&mut pair);
    let mut beside = |pair: [Id; 2]| {
        c.lift(&pair, &mut |c, args| Ok(c.ir.primitive(Primitive::WhereValid, args)))
    };
    let (x, y) = (beside(pair)?, beside([pair[1], pair[0]])?);
    let y = if c.ir.ty(y).vector { y } else { c.ir.null_past_cut(y) };
    c.ir.scan_within(&windows::ROLLING_CORRELATION, x, rows, Some(y))
}

/// The scanners are for floats, integers, decimals and texts.
fn extreme(c: &mut Checker, args: &[Expr], scanners: [&'static Scanner; 4]) -> Result<Id> {
    let mut value = whole_column(c, &args[0])?;
    if matches!(c.ir.scalar_type(value), ScalarType::Null | ScalarType::Bool)
        || c.ir.scalar_type(value) == ScalarType::Text && c.is_untyped(value)
    {
        value = all_floats(c, value).map_err(|error| error.at(args[0].span))?;
    }
    let ordered = c.in_order(value, false, |_, value| Ok(value))?;
    let scanner = scanners[match c.ir.scalar_type(ordered).storage() {
        Storage::Float => 0,
        Storage::Int => 1,
        Storage::Decimal => 2,
        Storage::Text => 3,
    }];
    let extremes = scanned(c, args, &WINDOW, ordered, |c, scan, value| scan(c, scanner, value))?;
    c.in_order(value, true, |_, _| Ok(extremes))
}

fn total(
    c: &mut Checker,
    args: &[Expr],
    [floats, integers, decimals]: [&'static Scanner; 3],
) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    let value = all_numbers(c, value)?;
    if c.ir.scalar_type(value) == ScalarType::Float {
        return scanned(c, args, &WINDOW, value, |c, scan, value| scan(c, floats, value));
    }
    let scanner =
        if c.ir.scalar_type(value).storage() == Storage::Int { integers } else { decimals };
    scanned(c, args, &WINDOW, value, |c, scan, value| {
        checked_total(c, scan, scanner, value, args.len() > 1)
    })
}

/// A running or a rolling total of integers or decimals, whose overflow is a row error.
fn checked_total(
    c: &mut Checker,
    scan: Scanning,
    scanner: &'static Scanner,
    value: Id,
    is_rolling: bool,
) -> Result<Id> {
    let (kind, extreme) = match c.ir.scalar_type(value).storage() {
        Storage::Int => ("integer", &windows::ROLLING_MAX_INT),
        _ => ("decimal", &folds::ROLLING_MAX),
    };
    let total = scan(c, scanner, value)?;
    // This is null exactly where the total should be.
    let witness = if is_rolling { scan(c, extreme, value)? } else { value };
    let message = format!("{kind} overflow in {{here}}, with {{}}");
    c.lift(&[total, witness], &mut |c, args| {
        Ok(c.ir.fail_if_nulled(args[0], &args[1..], &message, OVERFLOW_HELP))
    })
}
