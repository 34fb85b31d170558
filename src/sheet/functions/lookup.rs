//! Finding a value in a range.

use super::references::{at_column, at_row};
use super::{cell, entry, operand, setting};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::sheet::kernels::arithmetic::{self, Comparison};
use crate::sheet::kernels::criteria::Matching;
use crate::sheet::kernels::search::Goal;
use crate::sheet::kernels::value::{Code, Value, is};
use crate::sheet::lower::{Area, Cell, Condition, Kinds, Operand, Sheet};

pub static LOOKUP: Family = Family {
    title: "Look-ups",
    entries: &[
        entry!(
            "vlookup",
            "value, range, column[, sorted]",
            "Finds the value in the range's first column, and gives that row's cell in another. \
             With FALSE it must match, wildcards allowed; by default it takes the last that is \
             not greater.",
            "=VLOOKUP(4, A:D, 4, FALSE) => plum",
            cell(|s, args| in_table(s, args, false)).taking("crcc"),
        ),
        entry!(
            "hlookup",
            "value, range, row[, sorted]",
            "The same along the first row.",
            "=HLOOKUP(\"y\", A:D, ROW(), FALSE) => 2, 5, 0.5",
            cell(|s, args| in_table(s, args, true)).taking("crcc"),
        ),
        entry!(
            "lookup",
            "value, range[, results]",
            "In a sorted range, the result beside the last value that is not greater.",
            "=LOOKUP(B2, {0, 1, 5}, {\"S\", \"M\", \"L\"}) => M, L, S",
            cell(lookup).taking("crr"),
        ),
        entry!(
            "match",
            "value, range[, type]",
            "Its place in the range, from 1. Type 0 is exact; 1, the default, is for an ascending \
             range, and -1 for a descending one.",
            "=MATCH(\"k*\", D:D, 0) => 3",
            cell(|s, args| {
                let (wanted, line, kind) = (
                    s.cell(&args[0])?,
                    line(s, &args[1])?,
                    s.cell_or(args.get(2), Value::Number(1.0))?,
                );
                let kind = if args.get(2).is_some_and(|arg| !arg.is_given()) {
                    s.literal(0.0)
                } else {
                    kind
                };
                by_type(s, &line, wanted, kind).map(|found| from_one(s, found))
            })
            .taking("crc"),
        ),
        entry!(
            "xlookup",
            "value, range, results[, missing[, mode[, direction]]]",
            "The result beside the value. Mode -1 also takes the next smaller value, 1 the next \
             larger, 2 wildcards and 3 a regular expression. Direction -1 finds the last match.",
            "=XLOOKUP(A2+1, A:A, D:D, \"none\") => plum, none, none",
            operand(extended).taking("crrccc"),
        ),
        entry!(
            "xmatch",
            "value, range[, mode[, direction]]",
            "Its place in the range, found as `XLOOKUP` does.",
            "=XMATCH(0, A2:B2, 1) => 2, 2, 2",
            cell(|s, args| {
                let (wanted, line) = (s.cell(&args[0])?, line(s, &args[1])?);
                by_mode(s, &line, wanted, &args[2..]).map(|found| from_one(s, found))
            })
            .taking("crcc"),
        ),
    ],
};

fn line(s: &mut Sheet, range: &Operand) -> Result<Area> {
    let area = s.area(range);
    s.line(&area)
}

fn from_one(s: &mut Sheet, offset: Cell) -> Cell {
    let one = s.literal(1.0);
    s.vectorised(&arithmetic::ADD, &[offset, one])
}

/// How far down the line something was found, or #N/A.
fn or_missing(s: &mut Sheet, offset: Id, wanted: Cell) -> Cell {
    let missing = s.error(Code::NotAvailable);
    let offset = Cell::number(s.checker.ir.coalesce(offset, missing.word));
    s.unless_errors(offset, &[wanted])
}

fn equal(s: &mut Sheet, line: &Area, wanted: Cell, rules: Matching, goal: Goal) -> Result<Id> {
    let mut conditions = vec![Condition { area: line.clone(), rules, wanted }];
    // As in `MATCH(1, (A:A = A2) * (B:B = B2), 0)`.
    if let Some(masked) =
        line.masked.as_ref().filter(|masked| masked.fails_to_zero && !masked.is_filtered)
        && wanted.text.is_none()
        && s.known_number(wanted).is_some_and(|number| number != 0.0)
    {
        conditions[0].area = s.beside(&masked.passed, &masked.conditions)?;
        conditions.extend(masked.conditions.iter().cloned());
    }
    s.find(goal, &conditions)
}

/// The conditions of `LOOKUP(2, 1 / (B:B = B2), …)`, which finds the last row that passes them.
fn last_that_passes<'l>(s: &mut Sheet, line: &'l Area, wanted: Cell) -> Option<&'l [Condition]> {
    let masked = line
        .masked
        .as_ref()
        .filter(|masked| !masked.is_filtered && wanted.kinds == Kinds::NUMBER)?;
    let (&Operand::Cell(passed), &Operand::Cell(failed)) = (&masked.passed, &masked.failed) else {
        return None;
    };
    let [passed, failed, wanted] =
        [passed, failed, wanted].map(|cell| s.checker.ir.known_number(cell.word));
    (passed? <= wanted? && !failed?.is_finite()).then_some(&masked.conditions)
}

/// `kind` is 0 for an exact match, positive for ascending cells and negative for descending ones.
fn by_type(s: &mut Sheet, line: &Area, wanted: Cell, kind: Cell) -> Result<Cell> {
    let find = |s: &mut Sheet, sign: f64| match sign {
        0.0 => {
            // A blank finds nothing, not even another.
            let offset = equal(s, line, wanted, Matching::Pattern, Goal::First)?;
            let is_blank = s.checker.ir.is_null(wanted.word);
            let is_filled = s.checker.ir.not(is_blank);
            Ok(s.checker.ir.only_where(is_filled, offset))
        }
        0.0.. if let Some(conditions) = last_that_passes(s, line, wanted) => {
            s.find(Goal::Last, conditions)
        }
        _ => {
            // Among sorted cells, a blank is looked for as 0.
            let zero = s.checker.ir.number(0.0);
            let word = s.checker.ir.coalesce(wanted.word, zero);
            s.bisect(
                line,
                Cell { word, kinds: wanted.kinds.or(Kinds::NUMBER), ..wanted },
                sign < 0.0,
            )
        }
    };
    let offset = match s.known_number(kind) {
        Some(sign) => find(s, sign)?,
        None => {
            let options = [find(s, -1.0)?, find(s, 0.0)?, find(s, 1.0)?].map(Cell::number);
            let index = s.compute("match_type", &[kind], |a| {
                a.number(0).map(|kind| if kind == 0.0 { 1.0 } else { 1.0 + kind.signum() })
            });
            let chosen = s.nth(index, &options);
            s.unless_errors(chosen, &[Cell::number(index)]).word
        }
    };
    Ok(or_missing(s, offset, wanted))
}

fn by_mode(s: &mut Sheet, line: &Area, wanted: Cell, settings: &[Operand]) -> Result<Cell> {
    let (mode, direction) = (
        setting(s, settings.first(), 0.0, "mode")?,
        setting(s, settings.get(1), 1.0, "direction")?,
    );
    let (goal, exactly) = (
        if direction == -1.0 { Goal::Last } else { Goal::First },
        Matching::Lookup(Comparison::Equal),
    );
    let offset = match mode {
        0.0 => equal(s, line, wanted, exactly, goal)?,
        2.0 => equal(s, line, wanted, Matching::Pattern, goal)?,
        3.0 => equal(s, line, wanted, Matching::Regex, goal)?,
        -1.0 | 1.0 => {
            let (comparison, best) = if mode < 0.0 {
                (Comparison::AtMost, Goal::Greatest)
            } else {
                (Comparison::AtLeast, Goal::Least)
            };
            let offset = s.find(
                best,
                &[Condition { area: line.clone(), rules: Matching::Nearest(comparison), wanted }],
            )?;
            let offset = or_missing(s, offset, wanted);
            let nearest = at_row(s, line, offset);
            let nearest = s.cell(&Operand::Area(nearest))?;
            let first = equal(s, line, nearest, exactly, goal)?;
            return Ok(or_missing(s, first, nearest));
        }
        _ => return Err(type_error("the mode must be -1, 0, 1, 2 or 3")),
    };
    Ok(or_missing(s, offset, wanted))
}

/// The first row or the first column.
fn edge(s: &mut Sheet, area: &Area, across: bool) -> Result<Area> {
    let zero = s.literal(0.0);
    let edge = if across {
        at_row(s, area, zero)
    } else if area.width() == 1 && area.shape.is_none() {
        area.clone()
    } else {
        at_column(s, area, zero)?
    };
    s.line(&edge)
}

fn in_table(s: &mut Sheet, args: &[Operand], across: bool) -> Result<Cell> {
    let (wanted, table, number) = (s.cell(&args[0])?, s.area(&args[1]), s.cell(&args[2])?);
    let sorted = match args.get(3) {
        Some(sorted) => s.cell(sorted).map(|sorted| s.flag(sorted))?,
        None => s.literal(1.0),
    };
    // A range that was deleted is an error value.
    if let Operand::Cell(cell) = args[1]
        && s.checker.ir.known_number(cell.word).is_some_and(|word| is(word, Code::Reference.word()))
    {
        return Ok(cell);
    }
    let keys = edge(s, &table, across)?;
    let found = by_type(s, &keys, wanted, sorted)?;
    let limit = Cell::number(s.shape(&table)[usize::from(!across)]);
    let other = super::references::offset_within(s, number, limit);
    let (row, column) = if across { (other, found) } else { (found, other) };
    let result = at_column(s, &table, column)?;
    let result = at_row(s, &result, row);
    let result = s.cell(&Operand::Area(result))?;
    Ok(s.unless_errors(result, &[wanted, number, found]))
}

fn lookup(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let (wanted, table, ascending) = (s.cell(&args[0])?, s.area(&args[1]), s.literal(1.0));
    let (keys, last) = match table.rows.height().filter(|&height| table.width() > height) {
        Some(height) => {
            let last = s.literal(height as f64 - 1.0);
            (edge(s, &table, true)?, at_row(s, &table, last))
        }
        None => (table.column(0), table.column(table.width() - 1)),
    };
    let (keys, results) = (s.line(&keys)?, line(s, args.get(2).unwrap_or(&Operand::Area(last)))?);
    let found = by_type(s, &keys, wanted, ascending)?;
    let result = at_row(s, &results, found);
    s.cell(&Operand::Area(result))
}

fn extended(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (wanted, keys, results) = (s.cell(&args[0])?, s.area(&args[1]), s.area(&args[2]));
    let line = s.line(&keys)?;
    let found = by_mode(s, &line, wanted, args.get(4..).unwrap_or_default())?;
    let result = Operand::Area(if s.lies_across(&keys) {
        at_column(s, &results, found)?
    } else {
        at_row(s, &results, found)
    });
    let Some(missing) = args.get(3).filter(|arg| arg.is_given()) else { return Ok(result) };
    let (missing, is_missing) = (s.cell(missing)?, s.is_tag(found, Code::NotAvailable.word()));
    let result = s.narrowed(result)?;
    s.broadcast(&[result], &[0], &|s, args| {
        s.cell(&args[0]).map(|result| s.choose(is_missing, missing, result))
    })
}
