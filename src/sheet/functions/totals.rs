//! Sums, counts, means and extremes of ranges.

use super::{cell, entry, operand, setting};
use crate::check::registry::Family;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::kernels::kernel::lane_kernel;
use crate::sheet::kernels::arithmetic::{self, Vectorised};
use crate::sheet::kernels::cells;
use crate::sheet::kernels::fold::Fold;
use crate::sheet::kernels::lanes::{Args, word_of};
use crate::sheet::kernels::value::{Style, Value};
use crate::sheet::lower::{Algebra, Area, Cell, Measure, Operand, Sheet};
use crate::workbook::Omissions;

pub static TOTALS: Family = Family {
    title: "Totals",
    entries: &[
        entry!(
            "sum",
            "value, ...",
            "The sum. Like its relatives, it passes over texts, booleans and blanks in ranges.",
            "=SUM(A$2:A2) => 3, 2, 6",
            cell(|s, args| of_numbers(s, args, &|s, areas| total(s, Fold::Sum, areas, &numbers)))
                .taking("r"),
        ),
        entry!(
            "sumsq",
            "value, ...",
            "The sum of the squares.",
            "=SUMSQ(A:A) => 26",
            cell(|s, args| {
                let areas = s.numeric_areas(args);
                total(s, Fold::Sum, &areas, &|s, cells| product_of(s, &[cells[0]; 2]))
            })
            .taking("r"),
        ),
        entry!(
            "product",
            "value, ...",
            "The product.",
            "=PRODUCT(A2:C2) => 6, -5, 6",
            cell(product).taking("r"),
        ),
        entry!(
            "sumproduct",
            "array, ...",
            "The sum of the products of cells in the same place.",
            "=SUMPRODUCT(A:A, B:B) => 3",
            cell(sum_of_products).taking("r"),
        ),
        entry!(
            "sumxmy2",
            "x, y",
            "The sum of the squares of the differences.",
            "=SUMXMY2(A:A, B:B) => 49.25",
            cell(|s, args| {
                of_pairs(s, args, &|s, cells| {
                    s.measure("sumxmy2", cells, |a| paired(a, |x, y| (x - y) * (x - y)))
                })
            })
            .taking("r"),
        ),
        entry!(
            "sumx2my2",
            "x, y",
            "The sum of the differences of the squares.",
            "=SUMX2MY2(A:A, B:B) => -3.25",
            cell(|s, args| {
                of_pairs(s, args, &|s, cells| {
                    s.measure("sumx2my2", cells, |a| paired(a, |x, y| x * x - y * y))
                })
            })
            .taking("r"),
        ),
        entry!(
            "sumx2py2",
            "x, y",
            "The sum of the squares of both.",
            "=SUMX2PY2(A:A, B:B) => 55.25",
            cell(|s, args| {
                of_pairs(s, args, &|s, cells| {
                    s.measure("sumx2py2", cells, |a| paired(a, |x, y| x * x + y * y))
                })
            })
            .taking("r"),
        ),
        entry!(
            "count",
            "value, ...",
            "How many are numbers.",
            "=COUNT(C:C) => 2",
            cell(|s, args| {
                let areas = s.numeric_areas(args);
                total(s, Fold::Sum, &areas, &is_number)
            })
            .taking("r"),
        ),
        entry!(
            "counta",
            "value, ...",
            "How many are not blank. In a whole column, the header is one.",
            "=COUNTA(C:C) => 3",
            cell(|s, args| {
                let areas: Vec<Area> = args.iter().map(|arg| s.area(arg)).collect();
                total(s, Fold::Sum, &areas, &|s, cells| {
                    s.measure("is_filled", &[words(cells)], |a| a.value(0).word().map(|_| 1.0))
                })
            })
            .taking("r"),
        ),
        entry!(
            "countblank",
            "range",
            "How many cells are blank or hold an empty text.",
            "=COUNTBLANK(A2:C2) => 0, 1, 0",
            cell(count_blank).taking("r"),
        ),
        entry!(
            "average",
            "value, ...",
            "The mean.",
            "=AVERAGE(A2:A3) => 1, 1.5, 4",
            cell(|s, args| of_numbers(s, args, &|s, areas| mean(s, areas, &numbers))).taking("r"),
        ),
        entry!(
            "min",
            "value, ...",
            "The least number, or 0.",
            "=MIN(A2, B2) => 2, -1, 0.5",
            cell(|s, args| of_numbers(s, args, &|s, areas| extreme(s, Fold::Min, areas, &numbers)))
                .taking("r"),
        ),
        entry!(
            "max",
            "value, ...",
            "The greatest number, or 0.",
            "=MAX(E:E) => 2024-03-15",
            cell(|s, args| of_numbers(s, args, &|s, areas| extreme(s, Fold::Max, areas, &numbers)))
                .taking("r"),
        ),
        entry!(
            "averagea",
            "value, ...",
            "The mean, where a text is 0 and TRUE is 1.",
            "=AVERAGEA(A:A) => 1.5",
            cell(|s, args| of_numbers(s, args, &|s, areas| mean(s, areas, &anything))).taking("r"),
        ),
        entry!(
            "mina",
            "value, ...",
            "The least, counted in that way.",
            "=MINA(B:B) => 0",
            cell(|s, args| {
                of_numbers(s, args, &|s, areas| extreme(s, Fold::Min, areas, &anything))
            })
            .taking("r"),
        ),
        entry!(
            "maxa",
            "value, ...",
            "The greatest, counted in that way.",
            "=MAXA(A2, D2) => 3, 0, 4",
            cell(|s, args| {
                of_numbers(s, args, &|s, areas| extreme(s, Fold::Max, areas, &anything))
            })
            .taking("r"),
        ),
        entry!(
            "subtotal",
            "function, range, ...",
            "By its number from 1 or 101: AVERAGE, COUNT, COUNTA, MAX, MIN, PRODUCT, STDEV, \
             STDEVP, SUM, VAR or VARP.",
            "=SUBTOTAL(9, A:A) => 6",
            operand(|s, args| {
                let name = numbered(s, &args[0], 11)?;
                let hidden = setting(s, Some(&args[0]), 0.0, "function")? > 100.0;
                let omissions = Omissions { filtered: true, hidden, subtotals: true };
                let ranges = args[1..].iter().map(|range| s.without(omissions, range));
                ranges.collect::<Result<Vec<_>>>().and_then(|ranges| s.built_in(name, &ranges))
            })
            .taking("crr"),
        ),
        entry!(
            "aggregate",
            "function, options, range, ...",
            "The same, and from 12 on MEDIAN, MODE, LARGE, SMALL, PERCENTILE, QUARTILE and the \
             two `.EXC`. Options 2, 3, 6 and 7 pass over errors.",
            "=AGGREGATE(9, 6, 3/C2:C4) => 4, 1, 1",
            operand(aggregate).taking("ccrr"),
        ),
    ],
};

/// A cell without its text, which then need not be read or held.
fn words(cells: &[Cell]) -> Cell {
    Cell { text: None, ..cells[0] }
}

pub fn numbers(s: &mut Sheet, cells: &[Cell]) -> Id {
    let word = s.countable(cells[0]);
    s.apply(&cells::NUMBERS_AND_ERRORS, &[word])
}

pub fn is_number(s: &mut Sheet, cells: &[Cell]) -> Id {
    s.apply(&cells::IS_NUMBER, &[cells[0].word])
}

pub fn anything(s: &mut Sheet, cells: &[Cell]) -> Id {
    s.measure("any_as_number", &[words(cells)], |a| match a.value(0) {
        Value::Blank => None,
        Value::Text(_) => Some(0.0),
        other => Some(word_of(other.number())),
    })
}

/// Blank unless all are numbers.
pub fn product_of(s: &mut Sheet, cells: &[Cell]) -> Id {
    let factors: Vec<Cell> = cells.iter().map(|&cell| words(&[cell])).collect();
    s.measure("product_of_numbers", &factors, |a| {
        let mut product = Some(1.0);
        for factor in (0..a.count()).map(|at| a.value(at)) {
            product = match factor {
                Value::Error(code) => return Some(code.word()),
                Value::Number(number) => product.map(|product| product * number),
                _ => None,
            };
        }
        product
    })
}

/// Blank unless the first two arguments are numbers.
pub fn paired(a: &Args, combine: impl Fn(f64, f64) -> f64) -> Option<f64> {
    match (a.value(0), a.value(1)) {
        (Value::Error(code), _) | (_, Value::Error(code)) => Some(code.word()),
        (Value::Number(x), Value::Number(y)) => Some(combine(x, y)),
        _ => None,
    }
}

/// Over each area on its own.
pub fn total(s: &mut Sheet, fold: Fold, areas: &[Area], measure: Measure) -> Result<Cell> {
    let mut parts = Vec::new();
    for area in areas {
        parts.extend(s.fold(fold, std::slice::from_ref(area), measure)?);
    }
    Ok(Cell::number(s.combine(fold, &parts)))
}

/// The result wears the style of the arguments, so that the latest of some dates is a date.
fn of_numbers(
    s: &mut Sheet,
    args: &[Operand],
    lower: &dyn Fn(&mut Sheet, &[Area]) -> Result<Cell>,
) -> Result<Cell> {
    let mut style = Style::General;
    for arg in args {
        style = style.max(s.style_of(arg)?);
    }
    let areas = s.numeric_areas(args);
    Ok(lower(s, &areas)?.in_style(style))
}

pub fn mean(s: &mut Sheet, areas: &[Area], measure: Measure) -> Result<Cell> {
    let count = total(s, Fold::Sum, areas, &|s, cells| {
        let measured = Cell::number(measure(s, cells));
        is_number(s, &[measured])
    })?;
    let sum = total(s, Fold::Sum, areas, measure)?;
    Ok(s.vectorised(&arithmetic::DIVIDE, &[sum, count]))
}

/// The extreme of no numbers is 0.
pub fn zero_if_none(s: &mut Sheet, extreme: Cell) -> Cell {
    static OR_ZERO: Vectorised =
        Vectorised::new(lane_kernel!("or_zero", |a| if a.abs() == f64::MAX { 0.0 } else { a }));
    s.vectorised(&OR_ZERO, &[extreme])
}

fn extreme(s: &mut Sheet, fold: Fold, areas: &[Area], measure: Measure) -> Result<Cell> {
    total(s, fold, areas, measure).map(|extreme| zero_if_none(s, extreme))
}

fn product(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let areas = s.numeric_areas(args);
    let cells =
        [total(s, Fold::Product, &areas, &numbers)?, total(s, Fold::Sum, &areas, &is_number)?];
    Ok(Cell::number(s.compute("product", &cells, |a| {
        a.numbers().map(|[product, count]| if count > 0.0 { product } else { 0.0 })
    })))
}

fn of_pairs(s: &mut Sheet, args: &[Operand], measure: Measure) -> Result<Cell> {
    let areas: Vec<Area> = args.iter().map(|arg| s.area(arg)).collect();
    let parts = s.fold(Fold::Sum, &areas, measure)?;
    Ok(Cell::number(s.combine(Fold::Sum, &parts)))
}

fn sum_of_products(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let is_masked = |arg: &Operand| matches!(arg, Operand::Area(area) if area.masked.is_some());
    if args.len() == 1 || !args.iter().any(is_masked) {
        return of_pairs(s, args, if args.len() == 1 { &numbers } else { &product_of });
    }
    let products = s.broadcast_masked(
        Algebra::Product,
        args,
        &(0..args.len()).collect::<Vec<_>>(),
        &|s, args| {
            let factors = s.cells_of(args)?;
            Ok(Cell::number(product_of(s, &factors)))
        },
    )?;
    of_pairs(s, &[products], &numbers)
}

fn count_blank(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let area = s.area(&args[0]);
    let shows = |s: &mut Sheet, cells: &[Cell]| {
        s.measure("shows", cells, |a| {
            (!matches!(a.value(0), Value::Blank | Value::Text(""))).then_some(1.0)
        })
    };
    let (height, width) = (Cell::number(s.height(area.rows)), s.literal(area.width() as f64));
    let cells = [height, width, total(s, Fold::Sum, &[area], &shows)?];
    Ok(Cell::number(s.compute("countblank", &cells, |a| {
        a.numbers().map(|[height, width, shown]| height * width - shown)
    })))
}

/// The name of one of the first so many functions.
fn numbered(s: &mut Sheet, number: &Operand, count: usize) -> Result<&'static str> {
    let names = "average count counta max min product stdev stdevp sum var varp median mode large \
        small percentile quartile \
                 percentile.exc quartile.exc";
    let number = setting(s, Some(number), 0.0, "function")?;
    let name = names.split(' ').take(count).nth((number as usize % 100).wrapping_sub(1));
    name.ok_or_else(|| {
        type_error(format!("there is no function number {number}; they go from 1 to {count}"))
    })
}

fn aggregate(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (name, options) = (numbered(s, &args[0], 19)?, setting(s, Some(&args[1]), 0.0, "options")?);
    let hidden = options as u8 & 1 != 0;
    let omissions = Omissions { filtered: hidden, hidden, subtotals: options < 4.0 };
    let takes_number = matches!(name, "large" | "small") || name.contains("tile");
    let (ranges, mut args) = (if takes_number { 1 } else { args.len() - 2 }, args[2..].to_vec());
    if takes_number && args.len() != 2 {
        return Err(type_error(format!("`{}` takes a range and a number", name.to_uppercase())));
    }
    for arg in &mut args[..ranges] {
        *arg = s.without(omissions, arg)?;
        if options as u8 & 2 != 0 {
            let area = Operand::Area(s.area(arg));
            *arg = s.built_in("iferror", &[area, Operand::Omitted])?;
        }
    }
    if let Some(number) = args.get_mut(ranges) {
        *number = Operand::Cell(s.cell(number)?);
    }
    s.built_in(name, &args)
}
