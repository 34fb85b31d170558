//! `LAMBDA`, and the functions that call one for each part of an array.

use super::references::at_column;
use super::{cell, entry, of_cells, operand, whole};
use crate::check::registry::Family;
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::vectors;
use crate::sheet::kernels::value::Value;
use crate::sheet::lower::{Area, Cell, How, Operand, RowPosition, RowSpan, Sheet, Strip};
use crate::types::ScalarType;

pub static CALLERS: Family = Family {
    title: "Functions as values",
    entries: &[
        entry!(
            "lambda",
            "formula, ...",
            "A function. The names of its parameters come before the formula; one in brackets may \
             be left out.",
            "=LAMBDA(a, b, a*b+1)(A2, B2) => 7, -4, 3",
            of_cells(How::Trees(|s, all| s.lambda(&all[..all.len() - 1], &all[all.len() - 1]))),
        ),
        entry!(
            "isomitted",
            "parameter",
            "Whether a parameter was left out.",
            "=LAMBDA(a, [b], ISOMITTED(b))(1) => true",
            cell(|s, args| Ok(s.constant(Value::Bool(!args[0].is_given())))).taking("a"),
        ),
        entry!(
            "map",
            "array, function, ...",
            "The function of each cell. With several arrays, the function comes last.",
            "=MAP(A2:A4, LAMBDA(v, v*2)) => 6, -2, 8",
            operand(map).taking("a").spilling(),
        ),
        entry!(
            "byrow",
            "array, function",
            "The function of each row. It may be a bare name.",
            "=BYROW(A2:B4, SUM) => 5, 4, 4.5",
            operand(|s, args| {
                let area = s.area(&args[0]);
                by_row(s, &area, &args[1])
            })
            .taking("ra")
            .spilling(),
        ),
        entry!(
            "bycol",
            "array, function",
            "The function of each column.",
            "=SUM(BYCOL(A:B, LAMBDA(c, MAX(c)))) => 9",
            operand(by_column).taking("ra").spilling(),
        ),
        entry!(
            "reduce",
            "start, array, function",
            "What the function makes of the total so far and each cell in turn.",
            "=REDUCE(1, A2:B2, LAMBDA(t, v, t*v)) => 6, -5, 2",
            operand(reduce).taking("rra"),
        ),
        entry!(
            "scan",
            "start, array, function",
            "Each of those totals.",
            "=SCAN(0, A2:A4, LAMBDA(t, v, t+v)) => 3, 2, 6",
            operand(scan).taking("rra").spilling(),
        ),
        entry!(
            "makearray",
            "rows, columns, function",
            "The function of each row and column, from 1.",
            "=SUM(MAKEARRAY(2, 3, LAMBDA(r, c, r*c))) => 18",
            operand(make_array).taking("cca"),
        ),
        entry!(
            "arrayformula",
            "formula",
            "The formula on whole ranges, as Google Sheets writes it. Its result runs down the \
             column.",
            "=ARRAYFORMULA(A2:A*2) => 6, -2, 8",
            operand(|_, args| Ok(args[0].clone())).taking("r").spilling(),
        ),
    ],
};

fn call(s: &mut Sheet, function: &Operand, args: &[Operand]) -> Result<Cell> {
    let result = s.invoke_on_arrays(function, args)?;
    s.cell(&result)
}

fn map(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (arrays, function) = (&args[..args.len() - 1], &args[args.len() - 1]);
    s.broadcast(arrays, &Vec::from_iter(0..arrays.len()), &|s, cells| call(s, function, cells))
}

fn by_row(s: &mut Sheet, area: &Area, function: &Operand) -> Result<Operand> {
    if let Some([height, _]) = area.shape {
        let one = s.checker.ir.number(1.0);
        let of_row = |s: &mut Sheet, [row, _]: [Id; 2]| {
            let row = super::references::at_row(s, area, Cell::number(row));
            call(s, function, &[Operand::Area(row)])
        };
        return s.generate([height, one], &of_row).map(Operand::Area);
    }
    let columns =
        Vec::from_iter((0..area.width()).map(|column| Operand::Area(area.column(column))));
    s.broadcast(&columns, &Vec::from_iter(0..columns.len()), &|s, cells| {
        let strips =
            s.cells_of(cells)?.into_iter().map(|cell| Strip::Cells([cell].into())).collect();
        call(
            s,
            function,
            &[Operand::Area(Area::array(strips, RowSpan::Counted(RowPosition::Fixed(0), 1)))],
        )
    })
}

fn by_column(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let area = s.area(&args[0]);
    let shape = [s.checker.ir.number(1.0), s.shape(&area)[1]];
    let of_column = |s: &mut Sheet, [_, column]: [Id; 2]| {
        let column = at_column(s, &area, Cell::number(column))?;
        call(s, &args[1], &[Operand::Area(column)])
    };
    s.generate(shape, &of_column).map(Operand::Area)
}

fn make_array(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let shape = [whole(s, args.first(), 1.0)?.word, whole(s, args.get(1), 1.0)?.word];
    let cell_at = |s: &mut Sheet, place: [Id; 2]| {
        let place = place.map(|from_zero| Operand::Cell(Cell::number(s.offset(from_zero, 1.0))));
        call(s, &args[2], &place)
    };
    s.generate(shape, &cell_at).map(Operand::Area)
}

/// Over a few cells it is written out, and the total may be an array.
fn reduce(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let area = s.area(&args[1]);
    if s.has_few_rows(&area) {
        let cells = s.few_cells(&area.strips, area.rows)?;
        return cells.into_iter().try_fold(args[0].clone(), |total, cell| {
            s.invoke_on_arrays(&args[2], &[total, Operand::Cell(cell)])
        });
    }
    let (first, cells) = (s.cell(&args[0])?, s.list(&area)?);
    let count = s.checker.ir.size(cells.word);
    s.repeat(count, first, &mut [], &|s, total, round, _| step(s, &args[2], total, cells, round))
        .map(Operand::Cell)
}

fn step(s: &mut Sheet, function: &Operand, total: Cell, cells: Cell, round: Id) -> Result<Cell> {
    let cell = cells.map(|vector| s.checker.ir.index(vector, round));
    call(s, function, &[total, cell].map(Operand::Cell))
}

fn scan(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (mut total, area) = (s.cell(&args[0])?, s.area(&args[1]));
    let totals = if s.has_few_rows(&area) {
        let cells = s.few_cells(&area.strips, area.rows)?;
        let next = |cell| {
            call(s, &args[2], &[total, cell].map(Operand::Cell)).inspect(|&next| total = next)
        };
        Area::of_cells(cells.into_iter().map(next).collect::<Result<Vec<_>>>()?)
    } else {
        let cells = s.list(&area)?;
        let count = s.checker.ir.size(cells.word);
        let mut stores = [ScalarType::Float, ScalarType::Text].map(|item| {
            let blank = s.checker.ir.null(item);
            s.checker.ir.repeated(blank, count, false)
        });
        let last = s.repeat(count, total, &mut stores, &|s, total, round, stores| {
            let next = step(s, &args[2], total, cells, round)?;
            stores[0] = s.checker.ir.rearranged(
                &vectors::STORE,
                &[stores[0], crate::ir::graph::TRUE, round, next.word],
            );
            if let Some(text) = next.text {
                let (is_null, item) =
                    (s.checker.ir.is_null(text), s.checker.ir.vector_of(&[text], ScalarType::Text));
                let has_text = s.checker.ir.not(is_null);
                stores[1] = s
                    .checker
                    .ir
                    .rearranged(&vectors::OVERWRITE, &[stores[1], has_text, round, item]);
            }
            Ok(next)
        })?;
        s.spill(&[Cell { word: stores[0], text: Some(stores[1]), ..last }])
    };
    let shape = s.shape(&area);
    if s.checker.ir.known_number(shape[1]) == Some(1.0) {
        return Ok(Operand::Area(totals));
    }
    let cell_at = |s: &mut Sheet, [row, column]: [Id; 2]| {
        let above = s.apply(Primitive::Mul, &[row, shape[1]]);
        let place = s.apply(Primitive::Add, &[above, column]);
        s.cell_in(&totals, [place; 2])
    };
    s.generate(shape, &cell_at).map(Operand::Area)
}
