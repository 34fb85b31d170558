//! The functions and operators of spreadsheet formulas, with a file for each family.
//!
//! As in the default dialect, an entry holds a function's name, description, example and lowering.
//! The lowering turns arguments and ranges into nodes of the same graph.

mod arrays;
mod callers;
mod conditional;
mod dates;
mod distributions;
mod finance;
mod indirect;
mod information;
mod logic;
mod lookup;
mod maths;
mod measures;
mod moments;
mod operators;
mod ranks;
mod references;
mod rounding;
mod shaping;
mod splitting;
mod text;
mod text_search;
mod totals;
mod whole_numbers;

use super::kernels::lanes::{TextFunction, WordFunction};
use super::kernels::shortcut::Shortcut;
use super::kernels::value::{Style, Value};
use super::lower::{Algebra, Cell, Gives, How, Operand, Sheet, SheetFunction};
use crate::check::registry::Family;
use crate::error::{Result, type_error};

pub static FAMILIES: &[&Family] = &[
    &operators::OPERATORS,
    &logic::LOGIC,
    &information::INFORMATION,
    &maths::MATHS,
    &maths::TRIGONOMETRY,
    &whole_numbers::WHOLE_NUMBERS,
    &rounding::ROUNDING,
    &totals::TOTALS,
    &conditional::CONDITIONAL,
    &moments::SPREAD,
    &ranks::RANKS,
    &distributions::DISTRIBUTIONS,
    &lookup::LOOKUP,
    &references::REFERENCES,
    &arrays::ARRAYS,
    &shaping::SHAPING,
    &callers::CALLERS,
    &text::TEXT,
    &text_search::SEARCHING,
    &splitting::SPLITTING,
    &dates::DATES,
    &finance::FINANCE,
    &measures::MEASURES,
];

macro_rules! entry {
    ($names:expr, $parameters:expr, $description:expr, $example:expr, $function:expr $(,)?) => {{
        use $crate::check::registry::{Lower, entry};
        entry($names, $parameters, $description, $example, Lower::Foreign(&const { $function }))
    }};
}
use entry;

const fn of_cells(how: How) -> SheetFunction {
    SheetFunction { takes: "c", how, shortcut: None, algebra: Algebra::Unknown, spills: false }
}

impl SheetFunction {
    /// See [`SheetFunction::takes`].
    const fn taking(self, takes: &'static str) -> SheetFunction {
        SheetFunction { takes, ..self }
    }

    const fn or_at_once(self, shortcut: Shortcut) -> SheetFunction {
        SheetFunction { shortcut: Some(shortcut), ..self }
    }

    const fn spilling(self) -> SheetFunction {
        SheetFunction { spills: true, ..self }
    }

    const fn known_as(self, algebra: Algebra) -> SheetFunction {
        SheetFunction { algebra, ..self }
    }
}

const fn styled(style: Style, function: WordFunction) -> SheetFunction {
    of_cells(How::Word(function, Gives::Number(style)))
}

const fn number(function: WordFunction) -> SheetFunction {
    styled(Style::General, function)
}

const fn alike(function: WordFunction) -> SheetFunction {
    of_cells(How::Word(function, Gives::Alike))
}

const fn flag(function: WordFunction) -> SheetFunction {
    of_cells(How::Word(function, Gives::Bool))
}

const fn text(function: TextFunction) -> SheetFunction {
    of_cells(How::Text(function))
}

const fn cell(lower: fn(&mut Sheet, &[Operand]) -> Result<Cell>) -> SheetFunction {
    of_cells(How::Cell(lower))
}

const fn operand(lower: fn(&mut Sheet, &[Operand]) -> Result<Operand>) -> SheetFunction {
    of_cells(How::Operand(lower))
}

/// A function with a SIMD kernel: one of the vector maths, or one from the definition of a lane,
/// which its expansion may follow.
macro_rules! simd {
    ($name:ident) => {
        $crate::sheet::functions::simd!(@ $crate::kernels::kernel::Kernel::new(
            stringify!($name),
            $crate::kernels::kernel::Form::Unary($crate::kernels::numbers::math::$name),
        ))
    };
    ($name:literal, |$arg:ident| $definition:expr $(; $expansion:expr)?) => {
        $crate::sheet::functions::simd!(
            @ $crate::kernels::kernel::lane_kernel!($name, |$arg| $definition) $(, $expansion)?
        )
    };
    (@ $op:expr $(, $expansion:expr)?) => {{
        use $crate::sheet::kernels::arithmetic::Vectorised;
        static KERNEL: Vectorised = Vectorised::new($op)$(.with_expansion($expansion))?;
        $crate::sheet::functions::of_cells($crate::sheet::lower::How::Vectorised(&KERNEL))
    }};
}
use simd;

/// An optional argument that picks how a function works, and so must be the same in every row.
fn setting(s: &mut Sheet, argument: Option<&Operand>, default: f64, name: &str) -> Result<f64> {
    let cell = s.cell_or(argument, Value::Number(default))?;
    s.known_number(cell)
        .map(f64::trunc)
        .ok_or_else(|| type_error(format!("`{name}` must be written as a number")))
}

/// A number without its fraction, or an error.
fn whole(s: &mut Sheet, argument: Option<&Operand>, default: f64) -> Result<Cell> {
    let cell = s.cell_or(argument, Value::Number(default))?;
    Ok(Cell::number(s.compute("whole", &[cell], |a| a.whole(0))))
}

fn given(args: &[Operand], at: usize) -> Option<&Operand> {
    args.get(at).filter(|arg| arg.is_given())
}

/// Whether a function looks for numbers in its ranges, and passes over texts.
pub fn counts_numbers(name: &str) -> bool {
    is_in(name, &[&totals::TOTALS, &moments::SPREAD, &ranks::RANKS, &finance::FINANCE])
}

/// Whether a function reads its numbers as the text that spells them.
pub fn spells_numbers(name: &str) -> bool {
    name == "&" || is_in(name, &[&text::TEXT, &text_search::SEARCHING, &splitting::SPLITTING])
}

fn is_in(name: &str, families: &[&Family]) -> bool {
    families.iter().flat_map(|family| family.entries).any(|entry| entry.name() == name)
}

pub fn is_of_dates(name: &str) -> bool {
    is_in(name, &[&dates::DATES])
}
