//! A spreadsheet's operators.

use super::{cell, entry, of_cells, operand, simd};
use crate::check::registry::Family;
use crate::error::Result;
use crate::ir::expansion::Term;
use crate::kernels::kernel::lane_kernel;
use crate::sheet::kernels::arithmetic::{self, Comparison, Vectorised};
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::Style;
use crate::sheet::kernels::value::{self, Value};
use crate::sheet::kernels::{reading, text_shortcuts};
use crate::sheet::lower::Strip;
use crate::sheet::lower::{Algebra, Cell, CellArgs, How, Operand, Sheet};

pub static OPERATORS: Family = Family {
    title: "Operators",
    entries: &[
        entry!(
            "+",
            "a, b",
            "Adds. A date plus a number is a date.",
            "=E2+30 => 2024-03-01, 2024-03-30, 2024-04-14",
            cell(add),
        ),
        entry!(
            "-",
            "a, b",
            "Subtracts. Two dates give the days between them.",
            "=E2-$E$2 => 0, 29, 44",
            cell(subtract),
        ),
        entry!(
            "*",
            "a, b",
            "Multiplies. In arithmetic a blank is 0, and TRUE is 1.",
            "=A2*C2 => 3, 0, 12",
            of_cells(How::Vectorised(&arithmetic::MULTIPLY)).known_as(Algebra::Product),
        ),
        entry!(
            "/",
            "a, b",
            "Divides.",
            "=A2/C2 => 3, #DIV/0!, 1.333",
            of_cells(How::Vectorised(&arithmetic::DIVIDE)).known_as(Algebra::Quotient),
        ),
        entry!(
            "^",
            "a, b",
            "A power. It groups from the left, and binds less tightly than a sign.",
            "=-2^2 => 4",
            cell(power),
        ),
        entry!(
            "unary -",
            "a",
            "Negates. Twice, it makes a number of anything.",
            "=--(A2>0) => 1, 0, 1",
            simd!("neg", |a| -a; |[a, ..]| -a).known_as(Algebra::Sign),
        ),
        entry!("unary +", "a", "", "", cell(|s, args| s.cell(&args[0])).known_as(Algebra::Sign)),
        entry!(
            "unary %",
            "a",
            "After a number, a hundredth of it.",
            "=A2*50% => 1.5, -0.5, 2",
            simd!("percent", |a| a / 100.0; |[a, ..]| a / Term::Word(100.0)),
        ),
        entry!(
            "unary @",
            "range",
            "The range's cell in the formula's row and column.",
            "=@A:A => 3, -1, 4",
            cell(intersection).taking("r"),
        ),
        entry!("&", "a, b", "Joins as text.", "=D2&\"/\"&A2 => fig/3, Kiwi/-1, plum/4", cell(join)),
        entry!(
            "=",
            "a, b",
            "Equal, in 15 digits or whatever the letter case.",
            "=D2=\"kiwi\" => false, true, false",
            cell(|s, args| compare(s, Comparison::Equal, args))
                .known_as(Algebra::Comparison(Comparison::Equal)),
        ),
        entry!(
            "<>",
            "a, b",
            "Not equal.",
            "=C2<>\"\" => true, false, true",
            cell(|s, args| compare(s, Comparison::Unequal, args))
                .known_as(Algebra::Comparison(Comparison::Unequal)),
        ),
        entry!(
            "<",
            "a, b",
            "Less. Numbers come before texts, and texts before booleans.",
            "=A2<B2 => false, true, false",
            cell(|s, args| compare(s, Comparison::Less, args))
                .known_as(Algebra::Comparison(Comparison::Less)),
        ),
        entry!(
            "<=",
            "a, b",
            "At most.",
            "=A2<=3 => true, true, false",
            cell(|s, args| compare(s, Comparison::AtMost, args))
                .known_as(Algebra::Comparison(Comparison::AtMost)),
        ),
        entry!(
            ">",
            "a, b",
            "Greater.",
            "=D2>\"g\" => false, true, true",
            cell(|s, args| compare(s, Comparison::Greater, args))
                .known_as(Algebra::Comparison(Comparison::Greater)),
        ),
        entry!(
            ">=",
            "a, b",
            "At least.",
            "=A2>=3 => true, false, true",
            cell(|s, args| compare(s, Comparison::AtLeast, args))
                .known_as(Algebra::Comparison(Comparison::AtLeast)),
        ),
        entry!(":", "a, b", "", "", operand(span).taking("r")),
    ],
};

fn both(s: &mut Sheet, args: &[Operand]) -> Result<[Cell; 2]> {
    Ok([s.cell(&args[0])?, s.cell(&args[1])?])
}

/// The style of a sum, or of a difference that is not one of two dates.
fn styled_after(s: &mut Sheet, result: Cell, a: Cell, b: Cell) -> Cell {
    let finer = if a.style >= b.style { a } else { b };
    let has_time = [a, b].iter().any(|&side| {
        side.style == Style::Time || finer.style == Style::Date && has_fraction(s, side)
    });
    let style = if finer.style == Style::Date && has_time { Style::DateTime } else { finer.style };
    Cell { style, styled: finer.styled, ..result }
}

fn has_fraction(s: &mut Sheet, cell: Cell) -> bool {
    !s.cell_moves(cell) && s.known_number(cell).is_some_and(|number| number.fract() != 0.0)
}

fn add(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let [a, b] = both(s, args)?;
    let sum = match s.origin(a).filter(|origin| std::ptr::eq(origin.0, &arithmetic::MULTIPLY)) {
        Some((_, factors)) => s.vectorised(&arithmetic::MULTIPLY_ADD, &[factors[0], factors[1], b]),
        None => s.vectorised(&arithmetic::ADD, &[a, b]),
    };
    Ok(if a.style >= Style::Date && b.style >= Style::Date {
        sum
    } else {
        styled_after(s, sum, a, b)
    })
}

fn subtract(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let [a, b] = both(s, args)?;
    let difference = s.vectorised(&arithmetic::SUBTRACT, &[a, b]);
    let written = b.text.and_then(|text| s.checker.ir.known_text(text));
    let is_date = b.style >= Style::Date
        || written.and_then(|text| reading::moment(&text)).is_some_and(|day| day >= 1.0);
    Ok(if is_date { difference } else { styled_after(s, difference, a, b) })
}

pub fn power(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    static SQUARE: Vectorised =
        Vectorised::new(lane_kernel!("square", |a| a * a)).with_expansion(|[a, ..]| a.clone() * a);
    let [base, exponent] = both(s, args)?;
    Ok(match s.known_number(exponent) {
        Some(2.0) => s.vectorised(&SQUARE, &[base]),
        _ => s.vectorised(&arithmetic::POWER, &[base, exponent]),
    })
}

fn compare(s: &mut Sheet, comparison: Comparison, args: &[Operand]) -> Result<Cell> {
    let [a, b] = both(s, args)?;
    Ok(s.compare(comparison, a, b))
}

pub fn join(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let cells = s.cells_of(args)?;
    let write = |args: &Args, out: &mut String| {
        (0..args.count()).try_for_each(|at| args.write_text(at, out))
    };
    let joined =
        s.compute_passed_text("join", CellArgs::of(&cells), write, Some(text_shortcuts::join));
    // A criterion such as `">" & C2` need not turn the number into text and back.
    if let ([symbol, operand], Some(text)) = (&cells[..], joined.text)
        && let Some(symbol) = symbol
            .text
            .filter(|_| !s.cell_moves(*symbol))
            .and_then(|text| s.checker.ir.known_text(text))
        && let Some((comparison, "")) = Comparison::split(&symbol)
    {
        let word = s.measure("as_written", &[Cell::number(operand.word)], |a| match a.value(0) {
            Value::Number(number) => Some(value::as_written(number)),
            other => other.word(),
        });
        s.criteria.insert(text, (comparison, Cell { word, ..*operand }));
    }
    Ok(joined)
}

fn span(s: &mut Sheet, args: &[Operand]) -> Result<Operand> {
    let (a, b) = (s.area(&args[0]), s.area(&args[1]));
    s.span(&a, &b).map(Operand::Area)
}

fn intersection(s: &mut Sheet, args: &[Operand]) -> Result<Cell> {
    let (area, own) = (s.area(&args[0]), s.column_of(&Strip::Own));
    let column = match area.strips.iter().position(|strip| s.column_of(strip) == own) {
        _ if area.width() == 1 || !area.anchored => 0,
        Some(column) => column,
        None => return Ok(s.error(value::Code::Value)),
    };
    let column = s.literal(column as f64);
    let column = super::references::at_column(s, &area, column)?;
    s.cell(&Operand::Area(column))
}
