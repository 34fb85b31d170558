//! Parts of a range, and where it lies.

use std::fmt::Write;

use super::{cell, entry, operand, setting, text};
use super::{given, of_cells, whole};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::ir::primitive::Primitive;
use crate::kernels::vectors;
use crate::sheet::kernels::cells;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::{Answer, Code, truth};
use crate::sheet::lower::How;
use crate::sheet::lower::{Area, Cell, Kinds, Operand, RowPosition, RowSpan, Sheet, Strip};
use crate::syntax::column_letters;
use crate::types::ScalarType;

pub static REFERENCES: Family = Family {
    title: "References",
    entries: &[
        entry!(
            "index",
            "range, row[, column[, area]]",
            "The cell at a place in the range, from 1. A 0 stands for the whole column or row.",
            "=INDEX(D:D, MATCH(MAX(B:B), B:B, 0)) => Kiwi",
            operand(index).taking("rccc"),
        ),
        entry!(
            "offset",
            "reference, rows, columns[, height[, width]]",
            "The range that lies so far from another.",
            "=SUM(OFFSET(A2, 0, 0, -2)) => 3, 2, 3",
            operand(offset).taking("rcccc"),
        ),
        entry!(
            "row",
            "[reference]",
            "The number of the row. The header is row 1.",
            "=ROW() => 2, 3, 4",
            operand(row).taking("r"),
        ),
        entry!(
            "column",
            "[reference]",
            "The number of the column.",
            "=COLUMN(C2) => 3",
            operand(column).taking("r"),
        ),
        entry!(
            "cell",
            "kind, reference",
            "The `row`, the `col` or the `contents` of a range's first cell.",
            "=CELL(\"row\", B2:C9) => 2, 3, 4",
            operand(|s, args| {
                let (kind, one) = (s.cell(&args[0])?, Operand::Cell(s.literal(1.0)));
                let first = s.built_in("index", &[args[1].clone(), one.clone(), one])?;
                let kind = kind.text.and_then(|text| s.checker.ir.known_text(text));
                match kind.map(|kind| kind.to_lowercase()).as_deref() {
                    Some("row") => s.built_in("row", &[first]),
                    Some("col") => s.built_in("column", &[first]),
                    Some("contents") => Ok(first),
                    _ => Err(type_error("`CELL` knows only \"row\", \"col\" and \"contents\"")),
                }
            })
            .taking("cr"),
        ),
        entry!(
            "rows",
            "range",
            "How many rows it has. A whole column ends with the table.",
            "=ROWS(A$2:A2) => 1, 2, 3",
            cell(|s, args| {
                let area = s.area(&args[0]);
                Ok(Cell::number(s.shape(&area)[0]))
            })
            .taking("r"),
        ),
        entry!(
            "columns",
            "range",
            "How many columns it has.",
            "=COLUMNS(A:C) => 3",
            cell(|s, args| {
                let area = s.area(&args[0]);
                Ok(Cell::number(s.shape(&area)[1]))
            })
            .taking("r"),
        ),
        entry!(
            "address",
            "row, column[, kind[, letters[, sheet]]]",
            "A reference as text. Kinds 1 to 4 are `$A$1`, `A$1`, `$A1` and `A1`; without letters \
             it is `R1C1`.",
            "=ADDRESS(ROW(), 2, 4) => B2, B3, B4",
            text(address),
        ),
        entry!(
            "indirect",
            "text[, letters]",
            "The range that a text names. Only its row numbers may differ from row to row.",
            "=INDIRECT(\"A\"&ROW())*2 => 6, -2, 8",
            of_cells(How::Trees(super::indirect::indirect)),
        ),
    ],
};

/// A place from 1 as an offset from 0.
pub fn offset_within(s: &mut Sheet, number: Cell, limit: Cell) -> Cell {
    Cell::number(s.compute("offset_within", &[number, limit], |a| {
        Code::Value.unless(a.whole(0)? >= 1.0)?;
        Code::Reference.unless(a.whole(0)? <= a.number(1)?)?;
        Ok(a.whole(0)? - 1.0)
    }))
}

pub fn with_fault(s: &mut Sheet, area: Area, cause: Cell) -> Area {
    match s.known_number(cause) {
        Some(_) => area,
        None => Area { fault: Some(s.unless_errors(cause, area.fault.as_slice())), ..area },
    }
}

/// `offset` is a whole number from 0, or an error.
pub fn at_row(s: &mut Sheet, area: &Area, offset: Cell) -> Area {
    let row = match area.shape {
        Some([_, width]) => {
            let above = s.apply(Primitive::Mul, &[offset.word, width]);
            let start = s.below(area.rows.first(), above);
            let start = s.row_of(start);
            let rows = RowSpan::Between { start, end: s.apply(Primitive::Add, &[start, width]) };
            Area { shape: Some([s.checker.ir.number(1.0), width]), ..area.with_rows(rows) }
        }
        None => area.with_rows(RowSpan::Counted(s.below(area.rows.first(), offset.word), 1)),
    };
    with_fault(s, row, offset)
}

pub fn at_column(s: &mut Sheet, area: &Area, offset: Cell) -> Result<Area> {
    let column = match area.shape {
        Some([height, _]) => {
            let one = s.checker.ir.number(1.0);
            Area {
                fault: area.fault,
                ..s.generate([height, one], &|s, [row, _]| s.cell_in(area, [row, offset.word]))?
            }
        }
        None => area.with_strips(vec![s.strip_at(area, offset.word)]),
    };
    Ok(with_fault(s, column, offset))
}

fn address(a: &Args, out: &mut String) -> Answer<()> {
    let (row, column, kind) = (a.whole(0)?, a.whole(1)?, a.whole_or(2, 1.0)?);
    Code::Value
        .unless(row >= 1.0 && (1.0..=1e6).contains(&column) && (1.0..=4.0).contains(&kind))?;
    if a.has(4) {
        let sheet = a.text(4)?;
        let is_plain =
            sheet.chars().all(|letter| letter.is_alphanumeric() || "_.".contains(letter));
        *out = if is_plain {
            format!("{sheet}!")
        } else {
            format!("'{}'!", sheet.replace('\'', "''"))
        };
    }
    let (fixes_column, fixes_row) = (kind % 2.0 == 1.0, kind < 3.0);
    let written = if a.flag_or(3, true)? {
        let [column_mark, row_mark] =
            [fixes_column, fixes_row].map(|is_fixed| if is_fixed { "$" } else { "" });
        write!(out, "{column_mark}{}{row_mark}{row}", column_letters(column as usize - 1))
    } else {
        let part = |number: f64, is_fixed| {
            if is_fixed { number.to_string() } else { format!("[{number}]") }
        };
        write!(out, "R{}C{}", part(row, fixes_row), part(column, fixes_column))
    };
    written.map_err(|_| Code::Value)
}

fn index(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let mut area = s.area(&args[0]);
    let (mut row, mut column) =
        (s.cell(&args[1])?, s.cell(args.get(2).unwrap_or(&Operand::Omitted))?);
    if args.len() == 2 && s.lies_across(&area) {
        (row, column) = (column, row);
    }
    if let Some(number) = given(args, 3) {
        let (number, one) = (s.cell(number)?, s.literal(1.0));
        let offset = offset_within(s, number, one);
        area = with_fault(s, area, offset);
    }
    let columns = part_or_whole(s, &area, column, |s| {
        let width = Cell::number(s.shape(&area)[1]);
        let offset = offset_within(s, column, width);
        at_column(s, &area, offset)
    })?;
    s.for_either(&[columns], &|s, columns| {
        let area = s.area(&columns[0]);
        part_or_whole(s, &area, row, |s| {
            let height = if matches!(area.rows, RowSpan::Rest(_)) {
                s.literal(f64::MAX)
            } else {
                Cell::number(s.shape(&area)[0])
            };
            let offset = offset_within(s, row, height);
            Ok(at_row(s, &area, offset))
        })
    })
}

/// The `part` of an area that a number names, or all of it where that is 0.
fn part_or_whole(
    s: &mut Sheet,
    area: &Area,
    number: Cell,
    part: impl FnOnce(&mut Sheet) -> Result<Area>,
) -> Result<Operand> {
    if s.known_number(number) == Some(0.0) {
        return Ok(Operand::Area(area.clone()));
    }
    let part = Operand::Area(part(s)?);
    if s.ordinals.contains(&number.word) {
        return Ok(part);
    }
    let is_zero = s.compute("is_zero", &[number], |a| Ok(truth(a.whole(0) == Ok(0.0))));
    let is_zero = s.test(&cells::IS_TRUE, Cell::of(is_zero, Kinds::BOOL));
    s.either(is_zero, |_| Ok(Operand::Area(area.clone())), part)
}

fn offset(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let base = s.area(&args[0]);
    let (all, first_column) = s.surroundings(&base)?;
    let (down, right) = (whole(s, args.get(1), 0.0)?, whole(s, args.get(2), 0.0)?);
    let height = match args.get(3).filter(|arg| arg.is_given()) {
        Some(height) => whole(s, Some(height), 0.0)?,
        None => Cell::number(s.height(base.rows)),
    };
    let width = setting(s, args.get(4), base.width() as f64, "width")?;
    let start = s.below(base.rows.first(), down.word);
    let rows = match s.known_number(height).filter(|height| (1.0..1e10).contains(&height.abs())) {
        Some(height) => {
            let up = s.checker.ir.number((height + 1.0).min(0.0));
            RowSpan::Counted(s.below(start, up), height.abs() as usize)
        }
        None => {
            let reach = s.compute("reach", &[height], |a| {
                a.number(0).map(|height| height - height.signum())
            });
            let last = s.below(start, reach);
            s.rows_between(start, last)
        }
    };
    let left = s.offset(right.word, first_column as f64 + (width + 1.0).min(0.0));
    let blank = s.unless_own(&Strip::Own);
    let strip = |step: usize| match s.checker.ir.known_number(left) {
        Some(left) => all.get(left as usize + step).unwrap_or(&blank).clone(),
        None => Strip::Chosen(
            s.offset(left, step as f64),
            all.iter().chain([&blank]).map(|strip| s.unless_own(strip)).collect(),
        ),
    };
    let strips = (0..(width.abs() as usize).clamp(1, all.len())).map(strip).collect();
    let corner =
        [Cell::number(s.row_of(rows.first())), Cell::number(left), height, s.literal(width)];
    let fault = s.compute("offset_fault", &corner, |a| {
        let [top, left, height, width] = a.numbers()?;
        Code::Reference.unless(top >= 0.0 && left >= 0.0 && height * width != 0.0).map(|()| 0.0)
    });
    let fault = s.unless_errors(Cell::number(fault), &[down, right, height]);
    Ok(Operand::Area(with_fault(s, Area { rows, ..base.with_strips(strips) }, fault)))
}

fn reference(s: &mut Sheet, argument: &Operand) -> Result<Area> {
    Some(s.area(argument))
        .filter(|area| area.anchored)
        .ok_or_else(|| type_error("this needs a reference, such as A2"))
}

fn row(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let area = match args.first() {
        Some(argument) => reference(s, argument)?,
        None => Area::array(vec![Strip::Own], RowSpan::Counted(RowPosition::Relative(0), 1)),
    };
    if matches!(area.rows.first(), RowPosition::Relative(_)) {
        s.require_all_rows()?;
    }
    let (rows, from_one) = (area.rows, s.row_shift(&area) as f64 + 1.0);
    if rows.height() == Some(1) || !s.is_in_array() && !matches!(rows, RowSpan::Rest(_)) {
        let first = s.row_of(rows.first());
        return Ok(Operand::Cell(Cell::number(s.offset(first, from_one))));
    }
    // Computed rows may reach past the table.
    if let RowSpan::Between { start, .. } = rows {
        let (shape, first) =
            ([s.height(rows), s.checker.ir.number(1.0)], s.offset(start, from_one));
        return s
            .generate(shape, &|s, [row, _]| {
                Ok(Cell::number(s.apply(Primitive::Add, &[first, row])))
            })
            .map(Operand::Area);
    }
    let end = match rows {
        RowSpan::Counted(RowPosition::Relative(first), height) => {
            let count = s.checker.ir.rows();
            s.offset(count, (first + height as i64 + 1) as f64)
        }
        _ if s.rows_move(rows) => {
            let end = s.bounds(RowSpan::Rest(0))[1];
            s.offset(end, area.above as f64)
        }
        _ => s.bounds(rows)[1],
    };
    let positions = Cell::number(s.checker.ir.sized(
        &vectors::POSITIONS,
        &[end],
        ScalarType::Float,
        end,
        false,
    ));
    let numbers =
        s.each(&[positions], &|s, items| Ok(Cell::number(s.offset(items[0].word, from_one))))?;
    Ok(Operand::Area(Area {
        anchored: true,
        above: area.above,
        ..Area::array(vec![Strip::Vector(numbers)], rows)
    }))
}

fn column(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let strips = match args.first() {
        Some(argument) => reference(s, argument)?.strips,
        None => vec![Strip::Own],
    };
    let mut numbers = Vec::new();
    for strip in &strips[..if s.is_in_array() { strips.len() } else { 1 }] {
        let (index, first) = match strip {
            Strip::Chosen(index, options) => (*index, &options[0]),
            _ => (s.checker.ir.number(0.0), strip),
        };
        let first =
            s.column_of(first).ok_or_else(|| type_error("this needs a reference, such as A2"))?;
        numbers.push(Cell::number(s.offset(index, first as f64 + 1.0)));
    }
    Ok(Operand::Area(Area::of_row(numbers)))
}
