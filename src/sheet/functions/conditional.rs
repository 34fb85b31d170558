//! Totals of the rows that meet some criteria.

use super::totals::{is_number, numbers, zero_if_none};
use super::{cell, entry};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::sheet::kernels::arithmetic;
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::value::Style;
use crate::sheet::lower::Strip;
use crate::sheet::lower::{Area, Cell, Condition, Measure, Operand, RowSpan, Sheet};

pub static CONDITIONAL: Family = Family {
    title: "Conditional totals",
    entries: &[
        entry!(
            "countif",
            "range, criterion",
            "How many cells meet the criterion: a value, a comparison such as `\">5\"`, or a text \
             with the wildcards `*` and `?`.",
            "=COUNTIF(A:A, \">\"&A2) => 1, 2, 0",
            cell(count).taking("rc"),
        ),
        entry!(
            "countifs",
            "range, criterion, ...",
            "How many rows meet every criterion.",
            "=COUNTIFS(A:A, \">0\", D:D, \"*u*\") => 1",
            cell(count).taking("rc"),
        ),
        entry!(
            "sumif",
            "range, criterion[, values]",
            "The sum of the values, by default the range's own, in the rows that meet the \
             criterion.",
            "=SUMIF(A:A, \">0\", B:B) => 2.5",
            cell(|s, args| with_one(s, args, sum)).taking("rcr"),
        ),
        entry!(
            "sumifs",
            "values, range, criterion, ...",
            "The sum in the rows that meet every criterion.",
            "=SUMIFS(B:B, E:E, \"<=\"&E2) => 2, 7, 7.5",
            cell(|s, args| with_several(s, args, sum)).taking("rrc"),
        ),
        entry!(
            "averageif",
            "range, criterion[, values]",
            "The mean, as `SUMIF`.",
            "=AVERAGEIF(A:A, \">0\") => 3.5",
            cell(|s, args| with_one(s, args, mean)).taking("rcr"),
        ),
        entry!(
            "averageifs",
            "values, range, criterion, ...",
            "The mean, as `SUMIFS`.",
            "=AVERAGEIFS(B:B, D:D, \"<>\"&D2) => 2.75, 1.25, 3.5",
            cell(|s, args| with_several(s, args, mean)).taking("rrc"),
        ),
        entry!(
            "minifs",
            "values, range, criterion, ...",
            "The least, or 0.",
            "=MINIFS(E:E, A:A, \"<>3\") => 2024-02-29",
            cell(|s, args| {
                with_several(s, args, |s, values, tests| extreme(s, Fold::Min, values, tests))
            })
            .taking("rrc"),
        ),
        entry!(
            "maxifs",
            "values, range, criterion, ...",
            "The greatest, or 0.",
            "=MAXIFS(B:B, A:A, \">0\") => 2",
            cell(|s, args| {
                with_several(s, args, |s, values, tests| extreme(s, Fold::Max, values, tests))
            })
            .taking("rrc"),
        ),
    ],
};

type Total = fn(&mut Sheet, &Area, &[Condition]) -> Result<Cell>;

fn conditions(s: &mut Sheet, args: &[Operand]) -> Result<Vec<Condition>> {
    let (pairs, []) = args.as_chunks() else {
        return Err(type_error("each range needs a criterion after it"));
    };
    let condition = |[range, criterion]: &[Operand; 2]| {
        let (area, wanted) = (s.area(range), s.cell(criterion)?);
        Ok(s.criterion(area, wanted))
    };
    pairs.iter().map(condition).collect()
}

fn total(
    s: &mut Sheet,
    fold: Fold,
    target: Option<(&Area, Measure)>,
    tests: &[Condition],
) -> Result<Cell> {
    let parts = s.fold_where(fold, target, tests)?;
    Ok(Cell::number(s.combine(fold, &parts)))
}

fn count(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let tests = conditions(s, args)?;
    total(s, Fold::Sum, None, &tests)
}

fn sum(s: &mut Sheet, values: &Area, tests: &[Condition]) -> Result<Cell> {
    total(s, Fold::Sum, Some((values, &numbers)), tests)
}

fn style(s: &mut Sheet, values: &Area) -> Result<Style> {
    s.style_of(&Operand::Area(values.clone()))
}

fn mean(s: &mut Sheet, values: &Area, tests: &[Condition]) -> Result<Cell> {
    let cells = [sum(s, values, tests)?, total(s, Fold::Sum, Some((values, &is_number)), tests)?];
    Ok(s.vectorised(&arithmetic::DIVIDE, &cells).in_style(style(s, values)?))
}

fn extreme(s: &mut Sheet, fold: Fold, values: &Area, tests: &[Condition]) -> Result<Cell> {
    let found = total(s, fold, Some((values, &numbers)), tests)?;
    Ok(zero_if_none(s, found).in_style(style(s, values)?))
}

/// Only the first cell of the values counts: they take the size of the tested range.
fn with_one(s: &mut Sheet, args: &[Operand], total: Total) -> Result<Cell> {
    let tests = conditions(s, &args[..2])?;
    let (tested, values) =
        (&tests[0].area, s.area(args.get(2).filter(|arg| arg.is_given()).unwrap_or(&args[0])));
    let rows = match tested.rows.height() {
        _ if values.rows.first() == tested.rows.first() => tested.rows,
        Some(height) => RowSpan::Counted(values.rows.first(), height),
        None => values.rows,
    };
    let mut values = values.with_rows(rows);
    if values.width() != tested.width() && values.anchored {
        let (columns, first) = s.surroundings(&values)?;
        values.strips = columns.into_iter().skip(first).take(tested.width()).collect();
        let blank = s.unless_own(&Strip::Own);
        values.strips.resize(tested.width(), blank);
    }
    total(s, &values, &tests)
}

fn with_several(s: &mut Sheet, args: &[Operand], total: Total) -> Result<Cell> {
    let (values, tests) = (s.area(&args[0]), conditions(s, &args[1..])?);
    total(s, &values, &tests)
}
