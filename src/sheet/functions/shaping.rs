//! Cutting arrays, joining them, and laying their cells out anew.

use super::{entry, given, operand, whole};
use crate::check::registry::Family;
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::lanes::{Args, word_of};
use crate::sheet::kernels::value::{Answer, Code, Value};
use crate::sheet::lower::{Area, Cell, Operand, RowSpan, Sheet};

/// Which of an array's two directions is meant.
const DOWN: usize = 0;
const ACROSS: usize = 1;

pub static SHAPING: Family = Family {
    title: "Shapes of arrays",
    entries: &[
        entry!(
            "take",
            "array, rows[, columns]",
            "So many rows and columns from the start, or with negative counts, from the end.",
            "=SUM(TAKE([x], -2)) => 3",
            operand(|s, args| cut(s, args, true)).taking("rcc"),
        ),
        entry!(
            "drop",
            "array, rows[, columns]",
            "The array without them.",
            "=SUM(DROP([x], 1)) => 3",
            operand(|s, args| cut(s, args, false)).taking("rcc"),
        ),
        entry!(
            "chooserows",
            "array, row, ...",
            "These rows, from 1. Negative ones count from the end.",
            "=CHOOSEROWS([s], -1, 1, 2) => plum, fig, Kiwi",
            operand(|s, args| choose(s, args, DOWN)).taking("r"),
        ),
        entry!(
            "choosecols",
            "array, column, ...",
            "These columns.",
            "=CHOOSECOLS(A2:D2, -1) => fig, Kiwi, plum",
            operand(|s, args| choose(s, args, ACROSS)).taking("r"),
        ),
        entry!(
            "vstack",
            "array, ...",
            "One below the other. A narrower one is filled up with #N/A.",
            "=SUM(VSTACK([x], [y])) => 13.5",
            operand(|s, args| stack(s, args, DOWN)).taking("r").spilling(),
        ),
        entry!(
            "hstack",
            "array, ...",
            "One beside the other.",
            "=VLOOKUP(5, HSTACK([y], [s]), 2, FALSE) => Kiwi",
            operand(|s, args| stack(s, args, ACROSS)).taking("r").spilling(),
        ),
        entry!(
            "tocol",
            "array[, skip[, by_column]]",
            "All cells in one column. `skip` is 1 for blanks, 2 for errors and 3 for both.",
            "=ROWS(TOCOL(A$2:C$4, 1)) => 8",
            operand(|s, args| flattened(s, args).map(Operand::Area)).taking("rcc").spilling(),
        ),
        entry!(
            "torow",
            "array[, skip[, by_column]]",
            "All cells in one row.",
            "=COLUMNS(TOROW(A$2:C$4)) => 9",
            operand(|s, args| {
                let line = flattened(s, args)?;
                s.transposed(&line).map(Operand::Area)
            })
            .taking("rcc"),
        ),
        entry!(
            "wraprows",
            "line, count[, filler]",
            "A row or a column as rows of so many cells.",
            "=INDEX(WRAPROWS({1, 2, 3, 4}, 2), 2, 1) => 3",
            operand(|s, args| wrapped(s, args).map(Operand::Area)).taking("rcc").spilling(),
        ),
        entry!(
            "wrapcols",
            "line, count[, filler]",
            "The same as columns.",
            "=INDEX(WRAPCOLS({1, 2, 3, 4}, 2), 2, 1) => 2",
            operand(|s, args| {
                let rows = wrapped(s, args)?;
                s.transposed(&rows).map(Operand::Area)
            })
            .taking("rcc")
            .spilling(),
        ),
        entry!(
            "expand",
            "array, rows[, columns[, filler]]",
            "The array, filled up to this size.",
            "=SUM(EXPAND(A2, 2, 2, 1)) => 6, 2, 7",
            operand(expand).taking("rccc"),
        ),
        entry!(
            "transpose",
            "array",
            "Rows as columns.",
            "=SUMPRODUCT(A2:B2, TRANSPOSE({10; 1})) => 32, -5, 40.5",
            operand(|s, args| {
                let area = s.area(&args[0]);
                s.transposed(&area).map(Operand::Area)
            })
            .taking("r"),
        ),
        entry!(
            "mmult",
            "a, b",
            "The product of two matrices.",
            "=MMULT(A2:B2, {10; 1}) => 32, -5, 40.5",
            operand(matrix_product).taking("r"),
        ),
        entry!(
            "frequency",
            "values, limits",
            "How many numbers lie above the next lower limit and not above each, and then how many \
             are above all.",
            "=FREQUENCY([x], {0, 3}) => 1, 1, 1",
            operand(frequency).taking("r").spilling(),
        ),
    ],
};

fn with(mut pair: [Id; 2], axis: usize, value: Id) -> [Id; 2] {
    pair[axis] = value;
    pair
}

/// The first and the count of the rows or columns that `TAKE` keeps, or that `DROP` leaves.
fn kept(s: &mut Sheet, size: Id, count: Option<&Operand>, takes: bool) -> Result<[Id; 2]> {
    let Some(count) = count else { return Ok([s.checker.ir.number(0.0), size]) };
    let count = whole(s, Some(count), 0.0)?;
    let cells = [Cell::number(size), count];
    let length = match s.known_number(count) {
        Some(1.0 | -1.0) if takes => s.checker.ir.number(1.0),
        _ if takes => {
            s.compute("taken", &cells, |a| a.numbers().map(|[size, count]| count.abs().min(size)))
        }
        _ => s.compute("left", &cells, |a| {
            a.numbers().map(|[size, count]| (size - count.abs()).max(0.0))
        }),
    };
    let zero = s.checker.ir.number(0.0);
    let (is_negative, rest) = (
        s.checker.ir.primitive(Primitive::Less, &[count.word, zero]),
        s.apply(Primitive::Sub, &[size, length]),
    );
    let [yes, no] = if takes { [rest, zero] } else { [zero, rest] }.map(Cell::number);
    Ok([s.choose(is_negative, yes, no).word, length])
}

/// Of a range it gives a range, so that no cell is copied.
fn cut(s: &mut Sheet, args: &[Operand], takes: bool) -> Result<Operand> {
    let area = s.area(&args[0]);
    let [height, width] = s.shape(&area);
    let ([top, height], [left, width]) =
        (kept(s, height, given(args, 1), takes)?, kept(s, width, given(args, 2), takes)?);
    let known = |id| {
        s.checker
            .ir
            .known_number(id)
            .filter(|number| number.is_finite())
            .map(|number| number as usize)
    };
    let (Some(first), Some(count @ 1..), None) = (known(left), known(width), area.shape) else {
        let cell_at = |s: &mut Sheet, [row, column]: [Id; 2]| {
            let place = [[top, row], [left, column]].map(|terms| s.apply(Primitive::Add, &terms));
            s.cell_in(&area, place)
        };
        return s.generate([height, width], &cell_at).map(Operand::Area);
    };
    let rows = match (known(height), s.below(area.rows.first(), top)) {
        _ if given(args, 1).is_none() => area.rows,
        (Some(height @ 1..), start) => RowSpan::Counted(start, height),
        (_, start) => {
            let start = s.row_of(start);
            RowSpan::Between { start, end: s.apply(Primitive::Add, &[start, height]) }
        }
    };
    let fault = s.compute("any_rows", &[Cell::number(height)], |a| {
        Code::Value.unless(a.number(0)? > 0.0).map(|()| 0.0)
    });
    let part = Area {
        rows,
        anchored: false,
        ..area.with_strips(area.strips[first..first + count].to_vec())
    };
    Ok(Operand::Area(super::references::with_fault(s, part, Cell::number(fault))))
}

/// The one column of all these cells, each area row by row.
fn in_line(s: &mut Sheet, args: &[Operand]) -> Result<Area> {
    let areas: Vec<Area> = args.iter().map(|arg| s.area(arg)).collect();
    if areas.iter().all(|area| s.has_few_rows(area)) {
        let cells = areas
            .iter()
            .map(|area| s.few_cells(&area.strips, area.rows))
            .collect::<Result<Vec<_>>>()?;
        return Ok(Area::of_cells(cells.concat()));
    }
    let cells = s.list_all(&areas)?;
    Ok(s.spill(&[cells]))
}

fn choose(s: &mut Sheet, args: &[Operand], axis: usize) -> Result<Operand> {
    let (area, numbers) = (s.area(&args[0]), in_line(s, &args[1..])?);
    let (shape, count) = (s.shape(&area), s.height(numbers.rows));
    let cell_at = |s: &mut Sheet, place: [Id; 2]| {
        let cells = [s.cell_in(&numbers, [place[axis]; 2])?, Cell::number(shape[axis])];
        let offset = s.compute("counted", &cells, |a| {
            let (number, size) = (a.whole(0)?, a.number(1)?);
            Code::Value.unless((1.0..=size).contains(&number.abs()))?;
            Ok(if number < 0.0 { size + number } else { number - 1.0 })
        });
        let cell = s.cell_in(&area, with(place, axis, offset))?;
        Ok(s.unless_errors(cell, &[Cell::number(offset)]))
    };
    s.generate(with(shape, axis, count), &cell_at).map(Operand::Area)
}

fn stack(s: &mut Sheet, args: &[Operand], axis: usize) -> Result<Operand> {
    let areas: Vec<Area> = args.iter().map(|arg| s.area(arg)).collect();
    if axis == ACROSS && areas.iter().all(|area| area.rows == areas[0].rows && area.shape.is_none())
    {
        let (strips, anchored) = (
            areas.iter().flat_map(|area| area.strips.clone()).collect(),
            areas.iter().all(|area| area.anchored),
        );
        return Ok(Operand::Area(Area { anchored, ..areas[0].with_strips(strips) }));
    }
    let (mut shape, mut starts) = (s.shape(&areas[0]), Vec::new());
    for area in &areas[1..] {
        let (own, other) = (s.shape(area), 1 - axis);
        starts.push(shape[axis]);
        shape[axis] = s.apply(Primitive::Add, &[shape[axis], own[axis]]);
        shape[other] = s.apply(Primitive::Max, &[shape[other], own[other]]);
    }
    let missing = s.error(Code::NotAvailable);
    let cell_at = |s: &mut Sheet, place: [Id; 2]| {
        let mut cell = s.cell_in_or(&areas[0], place, missing)?;
        for (area, &start) in areas[1..].iter().zip(&starts) {
            let is_reached = s.checker.ir.primitive(Primitive::AtMost, &[start, place[axis]]);
            let within = s.apply(Primitive::Sub, &[place[axis], start]);
            let own = s.cell_in_or(area, with(place, axis, within), missing)?;
            cell = s.choose(is_reached, own, cell);
        }
        Ok(cell)
    };
    s.generate(shape, &cell_at).map(Operand::Area)
}

fn flattened(s: &mut Sheet, args: &[Operand]) -> Result<Area> {
    let (area, skip) = (s.area(&args[0]), whole(s, args.get(1), 0.0)?);
    if s.known_number(skip) == Some(0.0) && given(args, 2).is_none() {
        return in_line(s, &args[..1]);
    }
    let cells = s.list(&area)?;
    let passed =
        [cells, Cell::number(s.shape(&area)[1]), skip, s.cell_or(args.get(2), Value::Bool(false))?];
    let positions = s.compute_vector("flattened", &passed, |a| {
        let (cells, [width, skip]) =
            (a.list(0), [1, 2].map(|at| a.number(at).unwrap_or(1.0) as usize));
        let step = if a.value(3).flag() == Ok(true) { width.max(1) } else { 1 };
        let is_kept = |&at: &usize| match cells.get(at) {
            Value::Blank => skip & 1 == 0,
            Value::Error(_) => skip & 2 == 0,
            _ => true,
        };
        (0..step)
            .flat_map(|first| (first..cells.len()).step_by(step))
            .filter(is_kept)
            .map(|at| at as f64)
            .collect()
    });
    let cells = s.take(cells, positions);
    Ok(s.spill(&[cells]))
}

fn wrapped(s: &mut Sheet, args: &[Operand]) -> Result<Area> {
    let (line, count) = (in_line(s, &args[..1])?, whole(s, args.get(1), 0.0)?);
    let (size, filler) =
        (s.height(line.rows), s.cell_or(args.get(2), Value::Error(Code::NotAvailable))?);
    let height = s.compute("wrapped", &[Cell::number(size), count], |a| {
        let [size, count] = a.numbers()?;
        Code::Number.unless(count >= 1.0).map(|()| (size / count).ceil())
    });
    s.generate([height, count.word], &|s, [row, column]| {
        let above = s.apply(Primitive::Mul, &[row, count.word]);
        let place = [s.apply(Primitive::Add, &[above, column]), s.checker.ir.number(0.0)];
        s.cell_in_or(&line, place, filler)
    })
}

fn expand(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let area = s.area(&args[0]);
    let (mut shape, filler) =
        (s.shape(&area), s.cell_or(args.get(3), Value::Error(Code::NotAvailable))?);
    for axis in [DOWN, ACROSS] {
        if let Some(size) = given(args, axis + 1) {
            let cells = [s.cell(size)?, Cell::number(shape[axis])];
            shape[axis] = s.compute("expanded", &cells, |a| {
                Code::Value.unless(a.whole(0)? >= a.number(1)?).and(a.whole(0))
            });
        }
    }
    s.generate(shape, &|s, place| s.cell_in_or(&area, place, filler)).map(Operand::Area)
}

/// `(a, b, a's width, b's height, b's width, row, column)`
fn inner_product(a: &Args) -> Answer {
    let [count, height, width, row, column] =
        [2, 3, 4, 5, 6].map(|at| a.number(at).unwrap_or(0.0) as usize);
    Code::Value.unless(count == height)?;
    let (left, right) = (a.list(0), a.list(1));
    let number = |cell: Value| {
        if let Value::Number(number) = cell.unless_error()? { Ok(number) } else { Err(Code::Value) }
    };
    (0..count)
        .map(|at| Ok(number(left.get(row * count + at))? * number(right.get(at * width + column))?))
        .sum()
}

fn matrix_product(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (a, b) = (s.area(&args[0]), s.area(&args[1]));
    let ([rows, count], [height, width]) = (s.shape(&a), s.shape(&b));
    let (a, b) = (s.list(&a)?.word, s.list(&b)?.word);
    let cell_at = |s: &mut Sheet, [row, column]: [Id; 2]| {
        Ok(Cell::number(s.compute(
            "mmult",
            &[a, b, count, height, width, row, column].map(Cell::number),
            inner_product,
        )))
    };
    s.generate([rows, width], &cell_at).map(Operand::Area)
}

/// Of equal limits, the first gets the count.
fn counts(a: &Args) -> Answer<Vec<f64>> {
    let (values, limits) = (a.list(0).numbers()?, a.list(1).numbers()?);
    let mut order = Vec::from_iter(0..limits.len());
    order.sort_by(|&a, &b| limits[a].total_cmp(&limits[b]));
    let mut counts = vec![0.0; limits.len() + 1];
    for value in values {
        let place = order.partition_point(|&at| limits[at] < value);
        counts[order.get(place).copied().unwrap_or(limits.len())] += 1.0;
    }
    Ok(counts)
}

fn frequency(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (values, limits) = (s.area(&args[0]), s.area(&args[1]));
    let lists = [s.list(&values)?.word, s.list(&limits)?.word].map(Cell::number);
    let counts = s.compute_vector("frequency", &lists, |a| {
        counts(a).unwrap_or_else(|code| vec![word_of(Err(code))])
    });
    Ok(Operand::Area(s.spill(&[Cell::number(counts)])))
}
