//! Functions that give an array. As a formula's result, it runs down the column.

use std::rc::Rc;

use super::{entry, operand, setting};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::types::Item;
use crate::kernels::vectors;
use crate::sheet::kernels::index;
use crate::sheet::kernels::lanes::List;
use crate::sheet::kernels::value::{Code, Value};
use crate::sheet::lower::{Area, Cell, Masked, Operand, Place, RowSpan, Sheet, Strip};

pub static ARRAYS: Family = Family {
    title: "Arrays",
    entries: &[
        entry!(
            "filter",
            "array, include[, empty]",
            "The rows where `include` holds. With none, it is `empty` or #N/A.",
            "=SUM(FILTER([y], [x]>0)) => 2.5",
            operand(filter).taking("rrc"),
        ),
        entry!(
            "unique",
            "array",
            "The rows that differ from those before them.",
            "=COUNTA(UNIQUE({1; 2; 1})) => 2",
            operand(unique).taking("r"),
        ),
        entry!(
            "sort",
            "array[, column[, order]]",
            "The rows in the order of a column; with -1, descending.",
            "=SORT([x]) => -1, 3, 4",
            operand(|s, args| {
                let (area, column) = (s.area(&args[0]), setting(s, args.get(1), 1.0, "column")?);
                if !(1.0..=area.width() as f64).contains(&column) {
                    return Err(type_error(format!("the array has no column {column}")));
                }
                sort_by(s, &area, &area.column(column as usize - 1), args.get(2))
            })
            .taking("rcc"),
        ),
        entry!(
            "sortby",
            "array, by[, order]",
            "The rows in the order of another range.",
            "=SORTBY([s], [y], -1) => Kiwi, fig, plum",
            operand(|s, args| {
                let (area, by) = (s.area(&args[0]), s.area(&args[1]));
                sort_by(s, &area, &by, args.get(2))
            })
            .taking("rrc"),
        ),
        entry!(
            "sequence",
            "rows[, columns[, start[, step]]]",
            "Numbers that count up, row by row.",
            "=SEQUENCE(3, 1, 10, 5) => 10, 15, 20",
            operand(sequence),
        ),
        entry!(
            "transpose",
            "array",
            "Rows as columns, for an array of a known size.",
            "=SUMPRODUCT(A2:B2, TRANSPOSE({10; 1})) => 32, -5, 40.5",
            operand(transpose).taking("r"),
        ),
    ],
};

/// The rows of an area at the positions that `pick` finds from the columns of `by`.
fn rearranged(
    s: &mut Sheet,
    area: &Area,
    by: &Area,
    pick: impl Fn(&mut Sheet, &[Cell]) -> Id,
) -> Result<Vec<Cell>> {
    let mut columns_of = |area: &Area| {
        area.strips.iter().map(|strip| s.slice(strip, area.rows)).collect::<Result<Vec<_>>>()
    };
    let (columns, by) = (columns_of(area)?, columns_of(by)?);
    let positions = pick(s, &by);
    Ok(columns.into_iter().map(|column| s.take(column, positions)).collect())
}

fn filter(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (mut area, mut include) = (s.area(&args[0]), s.area(&args[1]));
    if include.width() > 1 {
        (area, include) = (s.line(&area)?, s.line(&include)?);
    }
    s.align(&[area.column(0), include.clone()])?;
    let mut columns = rearranged(s, &area, &include, |s, by| {
        s.compute_vector("included", by, |a| {
            let rows = a.list(0).values().enumerate().filter(|(_, test)| test.flag() == Ok(true));
            rows.map(|(row, _)| row as f64).collect()
        })
    })?;
    let [one, zero] = [1.0, 0.0].map(|number| Operand::Cell(s.literal(number)));
    let ones = s.built_in("if", &[Operand::Area(include.clone()), one, zero])?;
    let count = s.built_in("sum", &[ones]).and_then(|count| s.cell(&count))?;
    if let Some(empty) = args.get(2).filter(|arg| arg.is_given()) {
        let empty = s.cell(empty).map(|empty| s.pack(&[empty]))?;
        let has_any = s.checker.boolean(count.word)?;
        columns.iter_mut().for_each(|column| *column = s.choose(has_any, *column, empty));
        return Ok(Operand::Area(Area { fault: Some(count), ..s.spill(&columns) }));
    }
    let fault = s.compute("none_included", &[count], |a| {
        Code::NotAvailable.unless(a.number(0)? > 0.0).map(|()| 0.0)
    });
    let mut result = Area { fault: Some(Cell::number(fault)), ..s.spill(&columns) };
    if let Some(masked) = include.masked.filter(|masked| {
        masked.fails_to_zero && area.width() == 1 && !s.strip_moves(&area.strips[0])
    }) {
        let failed = Operand::Cell(s.constant(Value::Blank));
        let passed =
            s.built_in("if", &[masked.passed.clone(), Operand::Area(area), failed.clone()])?;
        let conditions = masked.conditions.clone();
        result.masked = Some(Rc::new(Masked {
            conditions,
            passed,
            failed,
            fails_to_zero: false,
            is_filtered: true,
        }));
    }
    Ok(Operand::Area(result))
}

fn unique(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let area = s.area(&args[0]);
    let columns = rearranged(s, &area, &area, |s, by| {
        s.compute_vector("unique", by, |a| {
            let keys: Vec<List> = (0..a.count()).map(|at| a.list(at)).collect();
            index::group(&keys, keys[0].len()).2.into_iter().map(f64::from).collect()
        })
    })?;
    Ok(Operand::Area(s.spill(&columns)))
}

fn sort_by(s: &mut Sheet, area: &Area, by: &Area, order: Option<&Operand>) -> Result<Operand> {
    let order = s.cell_or(order, Value::Number(1.0))?;
    s.align(&[area.column(0), by.clone()])?;
    let columns = rearranged(s, area, by, |s, by| {
        s.compute_vector("sort", &[by[0], order], |a| {
            let descending = a.number(1).is_ok_and(|order| order < 0.0);
            let mut cells: Vec<_> = a.list(0).values().enumerate().collect();
            // Blanks come last either way.
            cells.sort_by(|(_, a), (_, b)| {
                let order = if descending { b.order(*a) } else { a.order(*b) };
                (*a == Value::Blank).cmp(&(*b == Value::Blank)).then(order)
            });
            cells.into_iter().map(|(row, _)| row as f64).collect()
        })
    })?;
    Ok(Operand::Area(s.spill(&columns)))
}

/// An array gets a strip for each column, so it cannot have very many.
const MOST_COLUMNS: usize = 16_384;

fn sequence(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let width = setting(s, args.get(1), 1.0, "columns")?;
    if !(1.0..=MOST_COLUMNS as f64).contains(&width) {
        return Err(type_error(format!("an array has from 1 to {MOST_COLUMNS} columns")));
    }
    let [height, start, step] = [0, 2, 3].map(|at| s.cell_or(args.get(at), Value::Number(1.0)));
    let (height, start, step) = (height?, start?, step?);
    let size = s.compute("count_of_rows", &[height], |a| {
        Code::Value.unless(a.number(0)? >= 1.0).and(a.whole(0))
    });
    let positions =
        Cell::number(s.checker.sized(&vectors::POSITIONS, &[size], Item::Float, size, false));
    let column = |column: usize| {
        s.each(&[positions], &|s, items| {
            let cells = [items[0], s.literal(width), s.literal(column as f64), start, step];
            let number = s.compute("sequence", &cells, |a| {
                a.numbers()
                    .map(|[row, width, column, start, step]| start + (row * width + column) * step)
            });
            Ok(Cell::number(number).in_style(start.style))
        })
    };
    let columns = (0..width as usize).map(column).collect::<Result<Vec<_>>>()?;
    Ok(Operand::Area(Area { fault: Some(Cell::number(size)), ..s.spill(&columns) }))
}

fn transpose(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let area = s.area(&args[0]);
    if area.rows.height().is_none_or(|height| height > MOST_COLUMNS) {
        return Err(type_error(format!(
            "only an array of a known size, with up to {MOST_COLUMNS} rows, can be transposed"
        )));
    }
    let strips = s
        .few_cells(&area.strips, area.rows)?
        .chunks(area.width())
        .map(|row| Strip::Cells(row.into()))
        .collect();
    Ok(Operand::Area(Area::array(strips, RowSpan::Counted(Place::Fixed(0), area.width()))))
}
