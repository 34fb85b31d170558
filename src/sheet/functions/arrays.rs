//! Functions that give an array. As a formula's result, it runs down the column.

use std::rc::Rc;

use super::{cell, given, whole};
use super::{entry, operand, setting};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::sheet::kernels::index;
use crate::sheet::kernels::lanes::List;
use crate::sheet::kernels::value::{Code, Value};
use crate::sheet::lower::{Area, Cell, Masked, Operand, Sheet};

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
            "array[, by_column[, only_once]]",
            "The rows, or the columns, that differ from those before them; or those that stand \
             only once.",
            "=COUNTA(UNIQUE({1; 2; 1})) => 2",
            operand(unique).taking("rcc"),
        ),
        entry!(
            "sort",
            "array[, column[, order[, by_column]]]",
            "The rows in the order of a column; with -1, descending.",
            "=SORT([x]) => -1, 3, 4",
            operand(sort).taking("rccc"),
        ),
        entry!(
            "sortby",
            "array, by, ...",
            "The rows in the order of other ranges. After each may stand -1, for descending.",
            "=SORTBY([s], [y], -1) => Kiwi, fig, plum",
            operand(sort_by).taking("rrc"),
        ),
        entry!(
            "sequence",
            "rows[, columns[, start[, step]]]",
            "Numbers that count up, row by row.",
            "=SEQUENCE(3, 1, 10, 5) => 10, 15, 20",
            operand(sequence),
        ),
        entry!(
            "countunique",
            "value, ...",
            "How many different values there are, blanks aside.",
            "=COUNTUNIQUE(A2:C2, 3) => 3, 3, 3",
            cell(count_unique).taking("r"),
        ),
    ],
};

/// The rows of an area at the positions that `pick` finds from the columns of `by`.
fn rearranged(
    s: &mut Sheet,
    area: &Area,
    by: &[Area],
    pick: impl Fn(&mut Sheet, &[Cell]) -> Id,
) -> Result<Area> {
    let mut columns_of = |area: &Area| {
        area.strips.iter().map(|strip| s.slice(strip, area.rows)).collect::<Result<Vec<_>>>()
    };
    let (columns, by) = (columns_of(area)?, by.iter().map(columns_of).collect::<Result<Vec<_>>>()?);
    let positions = pick(s, &by.concat());
    if let Some([_, width]) = area.shape {
        let height = s.checker.ir.size(positions);
        return s.generate([height, width], &|s, [row, column]| {
            let row = s.checker.ir.index(positions, row);
            s.cell_in(area, [row, column])
        });
    }
    let columns: Vec<Cell> = columns.into_iter().map(|column| s.take(column, positions)).collect();
    Ok(s.spill(&columns))
}

/// What `of_rows` makes of some areas, or if it works `across`, of their columns.
fn turned(
    s: &mut Sheet,
    across: bool,
    areas: Vec<Area>,
    of_rows: impl FnOnce(&mut Sheet, Vec<Area>) -> Result<Area>,
) -> Result<Operand> {
    if !across {
        return of_rows(s, areas).map(Operand::Area);
    }
    let areas = areas.iter().map(|area| s.transposed(area)).collect::<Result<_>>()?;
    let result = of_rows(s, areas)?;
    Ok(Operand::Area(Area { fault: result.fault, ..s.transposed(&result)? }))
}

/// Fails unless `by` is a column as tall as `area`.
fn check_beside(s: &mut Sheet, area: &Area, by: &Area) -> Result<()> {
    if by.shape.is_some() {
        return Err(type_error("this needs a range of one row or one column"));
    }
    s.align(&[if area.shape.is_some() { by.column(0) } else { area.column(0) }, by.clone()])
        .map(drop)
}

fn filter(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let areas = vec![s.area(&args[0]), s.area(&args[1])];
    turned(s, s.lies_across(&areas[1]), areas, |s, areas| {
        filter_rows(s, areas[0].clone(), areas[1].clone(), given(args, 2))
    })
}

fn filter_rows(s: &mut Sheet, area: Area, include: Area, empty: Option<&Operand>) -> Result<Area> {
    check_beside(s, &area, &include)?;
    let included = |s: &mut Sheet, by: &[Cell]| {
        s.compute_vector("included", by, |a| {
            let rows = a.list(0).values().enumerate().filter(|(_, test)| test.flag() == Ok(true));
            rows.map(|(row, _)| row as f64).collect()
        })
    };
    let own_group =
        include.masked.as_ref().filter(|masked| masked.fails_to_zero && !masked.is_filtered);
    let kept = match own_group.map(|masked| s.own_group(masked)).transpose()? {
        Some((rows, tests)) => rearranged(s, &area, &[], |s, _| {
            let within = included(s, &[tests]);
            s.take(Cell::number(rows), within).word
        })?,
        None => rearranged(s, &area, std::slice::from_ref(&include), |s, by| {
            s.goes_through(by[0]);
            included(s, by)
        })?,
    };
    let [one, zero] = [1.0, 0.0].map(|number| Operand::Cell(s.literal(number)));
    let ones = s.built_in("if", &[Operand::Area(include.clone()), one, zero])?;
    let count = s.built_in("sum", &[ones]).and_then(|count| s.cell(&count))?;
    if let Some(empty) = empty {
        let (empty, has_any) =
            (s.cell(empty).map(|empty| s.pack(&[empty]))?, s.checker.boolean(count.word)?);
        let columns = kept
            .strips
            .iter()
            .map(|strip| s.vector(strip).map(|column| s.choose(has_any, column, empty)))
            .collect::<Result<Vec<_>>>()?;
        let one = s.literal(1.0);
        let shape = kept
            .shape
            .map(|shape| shape.map(|side| s.choose(has_any, Cell::number(side), one).word));
        return Ok(Area { fault: Some(count), shape, ..s.spill(&columns) });
    }
    let fault = s.compute("none_included", &[count], |a| {
        Code::NotAvailable.unless(a.number(0)? > 0.0).map(|()| 0.0)
    });
    let mut result = Area { fault: Some(Cell::number(fault)), ..kept };
    if let Some(masked) = include.masked.filter(|masked| {
        masked.fails_to_zero
            && area.width() == 1
            && area.shape.is_none()
            && !s.strip_moves(&area.strips[0])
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
    Ok(result)
}

fn unique(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (area, across) = (s.area(&args[0]), setting(s, args.get(1), 0.0, "by_column")? != 0.0);
    let only_once = s.cell_or(args.get(2), Value::Bool(false))?;
    turned(s, across, vec![area], |s, areas| match &areas[0] {
        area if s.lies_across(area) => Ok(area.clone()),
        area if area.shape.is_some() => {
            Err(type_error("`UNIQUE` needs to know how many cells each row has")
                .with_help("pick some with CHOOSECOLS"))
        }
        area => rearranged(s, area, &areas, |s, by| {
            s.compute_vector("unique", &[&[only_once], by].concat(), |a| {
                let keys: Vec<List> = (1..a.count()).map(|at| a.list(at)).collect();
                let index::KeyGroups { of_rows: groups, firsts, .. } =
                    index::group(&keys, keys[0].len());
                let mut counts = vec![0u32; firsts.len()];
                groups
                    .iter()
                    .filter(|_| a.value(0).flag() == Ok(true))
                    .for_each(|&group| counts[group as usize] += 1);
                firsts
                    .into_iter()
                    .zip(counts)
                    .filter(|group| group.1 < 2)
                    .map(|group| group.0.into())
                    .collect()
            })
        }),
    })
}

fn count_unique(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let areas: Vec<Area> = args.iter().map(|arg| s.area(arg)).collect();
    let cells = s.list_all(&areas)?;
    Ok(Cell::number(s.compute("countunique", &[cells], |a| {
        let cells = a.list(0);
        let firsts = index::group(std::slice::from_ref(&cells), cells.len()).firsts;
        Ok(firsts
            .into_iter()
            .filter(|&row| !matches!(cells.get(row as usize), Value::Blank | Value::Text("")))
            .count() as f64)
    })))
}

fn sort(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (area, column) = (s.area(&args[0]), setting(s, args.get(1), 1.0, "column")?);
    let (order, across) = (
        s.cell_or(args.get(2), Value::Number(1.0))?,
        setting(s, args.get(3), 0.0, "by_column")? != 0.0,
    );
    turned(s, across, vec![area], |s, areas| {
        let width = s.shape(&areas[0])[1];
        if column < 1.0 || s.checker.ir.known_number(width).is_some_and(|width| column > width) {
            return Err(type_error(format!("the array has no column {column}")));
        }
        let offset = s.literal(column - 1.0);
        let by = super::references::at_column(s, &areas[0], offset)?;
        sorted(s, &areas[0], &[by], &[order])
    })
}

fn sort_by(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let areas: Vec<Area> =
        args[..1].iter().chain(args[1..].iter().step_by(2)).map(|arg| s.area(arg)).collect();
    let orders = (1..areas.len())
        .map(|key| s.cell_or(args.get(2 * key), Value::Number(1.0)))
        .collect::<Result<Vec<_>>>()?;
    turned(s, s.lies_across(&areas[1]), areas, |s, areas| {
        sorted(s, &areas[0], &areas[1..], &orders)
    })
}

fn sorted(s: &mut Sheet, area: &Area, by: &[Area], orders: &[Cell]) -> Result<Area> {
    by.iter().try_for_each(|by| check_beside(s, area, by))?;
    rearranged(s, area, by, |s, by| {
        s.compute_vector("sort", &[by, orders].concat(), |a| {
            let count = a.count() / 2;
            let key = |at: usize| {
                (
                    Vec::from_iter(a.list(at).values()),
                    a.number(count + at).is_ok_and(|order| order < 0.0),
                )
            };
            let keys: Vec<(Vec<Value>, bool)> = (0..count).map(key).collect();
            let mut rows = Vec::from_iter(0..keys.iter().map(|key| key.0.len()).min().unwrap_or(0));
            rows.sort_by(|&first, &second| {
                // Blanks come last either way.
                let orders = keys.iter().map(|(cells, descending)| {
                    let (a, b) = (cells[first], cells[second]);
                    (a == Value::Blank).cmp(&(b == Value::Blank)).then(if *descending {
                        b.order(a)
                    } else {
                        a.order(b)
                    })
                });
                orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
            });
            rows.into_iter().map(|row| row as f64).collect()
        })
    })
}

fn sequence(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (height, width) = (whole(s, args.first(), 1.0)?, whole(s, args.get(1), 1.0)?);
    let (start, step) =
        (s.cell_or(args.get(2), Value::Number(1.0))?, s.cell_or(args.get(3), Value::Number(1.0))?);
    let cell_at = |s: &mut Sheet, [row, column]: [Id; 2]| {
        let number = s.compute(
            "sequence",
            &[Cell::number(row), width, Cell::number(column), start, step],
            |a| {
                a.numbers()
                    .map(|[row, width, column, start, step]| start + (row * width + column) * step)
            },
        );
        Ok(Cell::number(number).in_style(start.style))
    };
    s.generate([height.word, width.word], &cell_at).map(Operand::Area)
}
