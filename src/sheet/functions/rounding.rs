//! Rounding to decimals and to multiples.

use super::{alike, cell, entry, number};
use crate::check::registry::Family;
use crate::error::Result;
use crate::kernels::kernel::lane_kernel;
use crate::sheet::kernels::arithmetic::Vectorised;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::rounding::{
    away_from_zero, ceiling, floor, nearest, scaled, to_multiple, to_places, towards_zero,
};
use crate::sheet::kernels::value::{Answer, Code, Style};
use crate::sheet::lower::{Cell, Operand, Sheet};

static NEAREST: Vectorised =
    Vectorised::new(lane_kernel!("round", |a, scale| scaled(a, scale, nearest)));
static AWAY: Vectorised =
    Vectorised::new(lane_kernel!("round_up", |a, scale| scaled(a, scale, away_from_zero)));
static TOWARDS: Vectorised =
    Vectorised::new(lane_kernel!("round_down", |a, scale| scaled(a, scale, towards_zero)));

pub static ROUNDING: Family = Family {
    title: "Rounding",
    entries: &[
        entry!(
            "round",
            "number[, places]",
            "Rounds the decimal number that is shown; halves go away from zero. Negative places \
             round to tens, hundreds and so on.",
            "=ROUND(2.675, 2) => 2.68",
            cell(|s, args| round(s, args, &NEAREST, |a| places(a, nearest))),
        ),
        entry!(
            "roundup",
            "number[, places]",
            "Rounds away from zero.",
            "=ROUNDUP(-1.21, 1) => -1.3",
            cell(|s, args| round(s, args, &AWAY, |a| places(a, away_from_zero))),
        ),
        entry!(
            "rounddown/trunc",
            "number[, places]",
            "Rounds towards zero.",
            "=ROUNDDOWN(-1.29, 1) => -1.2",
            cell(|s, args| round(s, args, &TOWARDS, |a| places(a, towards_zero))),
        ),
        entry!(
            "int",
            "number",
            "Rounds down to a whole number. Of a date and time, the date.",
            "=INT(-1.5) => -2",
            cell(|s, args| {
                static INT: Vectorised = Vectorised::new(lane_kernel!("int", |a| floor(a)));
                let value = s.cell(&args[0])?;
                Ok(whole_days(s.vectorised(&INT, &[value]), value))
            }),
        ),
        entry!(
            "mround",
            "number, multiple",
            "The nearest multiple.",
            "=MROUND(7, 5) => 5",
            alike(|a| {
                let [number, step] = a.numbers()?;
                Code::Number
                    .unless(number * step >= 0.0)
                    .map(|()| to_multiple(number, step, nearest))
            }),
        ),
        entry!(
            "ceiling",
            "number[, multiple]",
            "Rounds up to a multiple; with two negative numbers, away from zero.",
            "=CEILING(B2, 2) => 2, 6, 2",
            alike(|a| signed(a, ceiling)),
        ),
        entry!(
            "floor",
            "number[, multiple]",
            "Rounds down to a multiple; with two negative numbers, towards zero.",
            "=FLOOR(B2, 2) => 2, 4, 0",
            alike(|a| {
                let (number, step) = (a.number(0)?, a.number_or(1, 1.0)?);
                Code::DivisionByZero.unless(step != 0.0 || number == 0.0).and(signed(a, floor))
            }),
        ),
        entry!(
            "ceiling.math/ceiling.precise/iso.ceiling",
            "number[, multiple[, mode]]",
            "Rounds up to a multiple, or with a mode, away from zero.",
            "=CEILING.MATH(-5, 2) => -4",
            alike(|a| unsigned(a, ceiling, away_from_zero)),
        ),
        entry!(
            "floor.math/floor.precise",
            "number[, multiple[, mode]]",
            "Rounds down to a multiple, or with a mode, towards zero.",
            "=FLOOR.MATH(-5, 2) => -6",
            alike(|a| unsigned(a, floor, towards_zero)),
        ),
        entry!(
            "even",
            "number",
            "Rounds away from zero to an even number.",
            "=EVEN(A2) => 4, -2, 4",
            number(|a| Ok(to_multiple(a.number(0)?, 2.0, away_from_zero))),
        ),
        entry!(
            "odd",
            "number",
            "Rounds away from zero to an odd number.",
            "=ODD(A2) => 3, -1, 5",
            number(|a| {
                let number = a.number(0)? + 0.0;
                Ok((to_multiple(number.abs() + 1.0, 2.0, ceiling) - 1.0).copysign(number))
            }),
        ),
    ],
};

fn whole_days(rounded: Cell, of: Cell) -> Cell {
    if of.style >= Style::Date {
        Cell { style: Style::Date, styled: of.styled, ..rounded }
    } else {
        rounded
    }
}

fn places(a: &Args, round: fn(f64) -> f64) -> Answer {
    Ok(to_places(a.number(0)?, a.whole(1)?, round))
}

/// A known number of decimals has a SIMD kernel.
fn round(
    s: &mut Sheet,
    args: &[Operand],
    kernel: &'static Vectorised,
    general: fn(&Args) -> Answer,
) -> Result<Cell> {
    let (value, places) = (s.cell(&args[0])?, s.cell(args.get(1).unwrap_or(&Operand::Omitted))?);
    Ok(match s.known_number(places).map(f64::trunc) {
        Some(places @ 0.0..=22.0) => {
            let scale = s.literal(10f64.powi(places as i32));
            let rounded = s.vectorised(kernel, &[value, scale]);
            if places == 0.0 { whole_days(rounded, value) } else { rounded }
        }
        _ => Cell::number(s.compute(
            &format!("{}_places", kernel.kernel.name),
            &[value, places],
            general,
        )),
    })
}

fn signed(a: &Args, round: fn(f64) -> f64) -> Answer {
    let (number, step) = (a.number(0)?, a.number_or(1, 1.0)?);
    Code::Number.unless(number <= 0.0 || step >= 0.0).map(|()| to_multiple(number, step, round))
}

fn unsigned(a: &Args, usual: fn(f64) -> f64, with_mode: fn(f64) -> f64) -> Answer {
    Ok(to_multiple(
        a.number(0)?,
        a.number_or(1, 1.0)?.abs(),
        if a.flag_or(2, false)? { with_mode } else { usual },
    ))
}
