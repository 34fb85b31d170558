//! The vocabulary of spreadsheet formulas.

mod arrays;
mod conditional;
mod dates;
mod distributions;
mod finance;
mod information;
mod logic;
mod lookup;
mod maths;
mod moments;
mod operators;
mod ranks;
mod references;
mod rounding;
mod text;
mod text_search;
mod totals;
mod whole_numbers;

use super::kernels::lanes::{TextFunction, WordFunction};
use super::kernels::value::{Style, Value};
use super::lower::{Cell, Function, Gives, How, Operand, Sheet};
use crate::check::registry::{self, Entry, Family, Lower};
use crate::check::type_error;
use crate::error::Result;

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
    &text::TEXT,
    &text_search::SEARCHING,
    &dates::DATES,
    &finance::FINANCE,
];

const fn entry(
    names: &'static str,
    parameters: &'static str,
    description: &'static str,
    example: &'static str,
    function: Function,
) -> Entry {
    registry::entry(names, parameters, description, example, Lower::Sheet(function))
}

const fn of_cells(how: How) -> Function {
    Function { takes: "c", how }
}

impl Function {
    /// See [`Function::takes`].
    const fn taking(self, takes: &'static str) -> Function {
        Function { takes, ..self }
    }
}

const fn styled(style: Style, function: WordFunction) -> Function {
    of_cells(How::Word(function, Gives::Number(style)))
}

const fn number(function: WordFunction) -> Function {
    styled(Style::General, function)
}

const fn alike(function: WordFunction) -> Function {
    of_cells(How::Word(function, Gives::Alike))
}

const fn flag(function: WordFunction) -> Function {
    of_cells(How::Word(function, Gives::Bool))
}

const fn text(function: TextFunction) -> Function {
    of_cells(How::Text(function))
}

const fn cell(lower: fn(&mut Sheet, &[Operand]) -> Result<Cell>) -> Function {
    of_cells(How::Cell(lower))
}

const fn operand(lower: fn(&mut Sheet, &[Operand]) -> Result<Operand>) -> Function {
    of_cells(How::Operand(lower))
}

/// A function with a SIMD kernel: one of the vector maths, or one from the definition of a lane.
macro_rules! simd {
    ($name:ident) => {
        $crate::sheet::functions::simd!(@ $crate::kernels::kernel::Kernel::new(
            stringify!($name),
            $crate::kernels::kernel::Form::Unary($crate::kernels::numbers::math::$name),
        ))
    };
    ($name:literal, $($definition:tt)*) => {
        $crate::sheet::functions::simd!(@ $crate::kernels::kernel::lane_kernel!($name, $($definition)*))
    };
    (@ $op:expr) => {{
        use $crate::sheet::kernels::arithmetic::Vectorised;
        static KERNEL: Vectorised = Vectorised::new($op);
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
