//! The arithmetic operators, on floats, integers, text and dates.

use super::dates;
use crate::check::registry::Lower::Scalar;
use crate::check::registry::NumberFlow::{Adds, Computes, Divides, Floats};
use crate::check::registry::{Family, entry};
use crate::check::{Arithmetic, Checker};
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::numbers::math;
use crate::kernels::text;
use crate::literals::formats;
use crate::types::ScalarType;
use crate::types::hints::Content;

pub static OPERATORS: Family = Family {
    title: "Arithmetic",
    entries: &[
        entry(
            "+",
            "a, b",
            "Adds numbers, joins texts, or adds days or a time of day to a date.",
            "x + y => 5, 4, 4.5",
            Scalar(add),
        )
        .with_flow(Adds),
        entry(
            "-",
            "a, b",
            "Subtracts. Two dates give the days between them.",
            "x - y => 1, -6, 3.5",
            Scalar(subtract),
        )
        .with_flow(Computes),
        entry(
            "*",
            "a, b",
            "Multiplies. It may be left out: `2x`.",
            "x * y => 6, -5, 2",
            Scalar(multiply),
        )
        .with_flow(Computes),
        entry(
            "/",
            "a, b",
            "Divides. The result is a float: for decimals, the nearest to the true quotient.",
            "x / y => 1.5, -0.2, 8",
            Scalar(divide),
        )
        .with_flow(Divides),
        entry(
            "%",
            "a, b",
            "The remainder, with the sign of `a`.",
            "x % 2 => 1, -1, 0",
            Scalar(remainder),
        )
        .with_flow(Computes),
        entry("^", "a, b", "Raises to a power, as floats.", "x^2 => 9, 1, 16", Scalar(power))
            .with_flow(Floats),
        entry(
            "unary -",
            "a",
            "Negates.",
            "-x => -3, 1, -4",
            Scalar(|c, args| c.arithmetic(Arithmetic::Negate, args)),
        )
        .with_flow(Computes),
        entry(
            "unary +",
            "a",
            "The number itself.",
            "+x => 3, -1, 4",
            Scalar(|c, args| Ok(c.numbers(args)?[0])),
        )
        .with_flow(Computes),
    ],
};

/// Beyond this, the rounding errors of repeated products add up to more than they save.
const LARGEST_PRODUCT_POWER: u64 = 16;

/// The constant among two floats that fast maths may regroup, and the other one.
fn split_constant(c: &Checker, args: &[Id]) -> Option<(f64, Id)> {
    let floats =
        c.options.fast_math && args.iter().all(|&arg| c.ir.scalar_type(arg) == ScalarType::Float);
    let split = |known: Id, other: Id| {
        Some((c.ir.known_number(known)?, other)).filter(|_| c.ir.known_number(other).is_none())
    };
    split(args[1], args[0]).or_else(|| split(args[0], args[1])).filter(|_| floats)
}

/// With fast maths, `(x op a) op b` as `x op (a op b)`, and `x op neutral` as `x`.
fn regrouped(c: &mut Checker, args: &[Id], op: Primitive, neutral: f64) -> Option<Id> {
    let (constant, other) = split_constant(c, args)?;
    if constant == neutral {
        return Some(other);
    }
    let inner = c.ir[other].applies(op).then(|| c.ir[other].args.clone())?;
    let (first, value) = split_constant(c, &inner)?;
    let both = [first, constant].map(|constant| c.ir.number(constant));
    let both = c.ir.primitive(op, &both);
    Some(c.ir.primitive(op, &[value, both]))
}

/// With a known text that is a date, as `--set` gives, as that date, where it meets a number.
fn with_known_dates(c: &mut Checker, args: &[Id], subtracts: bool) -> Result<[Id; 2]> {
    let mut sides = [args[0], args[1]];
    for at in 0..2 {
        let other = c.ir.scalar_type(sides[1 - at]);
        let counts = subtracts || other.is_number() && other.meaning().is_none();
        if counts
            && c.ir
                .known_text(sides[at])
                .is_some_and(|text| text.contains('-') && formats::read(&text, None).is_some())
        {
            sides[at] = c.temporal(sides[at])?;
        }
    }
    Ok(sides)
}

pub fn add(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let args = &with_known_dates(c, args, false)?;
    let is_text = |id: &Id| c.ir.scalar_type(*id).plain() == ScalarType::Text;
    let date = args.iter().position(|&arg| c.ir.scalar_type(arg).is_temporal());
    match date {
        Some(date) if dates::is_time_of_day(c, args[1 - date]) => {
            dates::at_time(c, args[date], args[1 - date])
        }
        Some(date) if !args.iter().any(is_text) => dates::add_days(c, args[date], args[1 - date]),
        _ if date.is_some() || c.common_type(args) == ScalarType::Text => {
            let is_quoted = |id: &Id| matches!(c.content(*id), Content::QuotedNumbers(_));
            let is_number = |id: &Id| c.ir.scalar_type(*id).is_number() && !c.is_empty_column(*id);
            if args.iter().any(is_quoted) && args.iter().any(is_number) {
                return Err(type_error(
                    "this has a number, and a number that the file has as text",
                )
                .with_help("add them with `a + number(b)`, or join them with `text(a) + b`"));
            }
            let texts = [c.text(args[0])?, c.text(args[1])?];
            Ok(c.ir.apply(&text::CONCAT, &texts, ScalarType::Text))
        }
        _ => regrouped(c, args, Primitive::Add, 0.0)
            .map_or_else(|| c.arithmetic(Arithmetic::Add, args), Ok),
    }
}

pub fn subtract(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let args = &with_known_dates(c, args, true)?;
    let is_number = |id: Id| {
        (c.ir.scalar_type(id).is_number() || c.ir.scalar_type(id) == ScalarType::Null)
            && !c.is_empty_column(id)
    };
    let is_time_of_day = |&id: &Id| {
        matches!(c.ir.scalar_type(id), ScalarType::TimeOfDay(_))
            || c.ir.scalar_type(id).is_time_text()
    };
    if args.iter().any(is_time_of_day) {
        return dates::between_times_of_day(c, args[1], args[0]);
    }
    match [args[0], args[1]].map(|arg| c.ir.scalar_type(arg).is_temporal()) {
        [true, false] if is_number(args[1]) => {
            let back = c.arithmetic(Arithmetic::Negate, &args[1..])?;
            dates::add_days(c, args[0], back)
        }
        [true, _] | [_, true] => dates::days_between(c, args[1], args[0]),
        _ => match split_constant(c, args) {
            Some((constant, other)) if other == args[0] => {
                let negated = c.ir.number(-constant);
                add(c, &[other, negated])
            }
            _ => c.arithmetic(Arithmetic::Subtract, args),
        },
    }
}

pub fn multiply(c: &mut Checker, args: &[Id]) -> Result<Id> {
    for (length, factor) in [(args[0], args[1]), (args[1], args[0])] {
        if let Some(scaled) =
            c.ir.known_number(factor)
                .and_then(|factor| dates::scaled_length(c, length, factor, 1.0))
        {
            return Ok(scaled);
        }
    }
    if let Some((0.0, other)) = split_constant(c, args) {
        let zero = c.ir.number(0.0);
        return Ok(c.ir.primitive(Primitive::WhereValid, &[zero, other]));
    }
    regrouped(c, args, Primitive::Mul, 1.0)
        .map_or_else(|| c.arithmetic(Arithmetic::Multiply, args), Ok)
}

pub fn divide(c: &mut Checker, args: &[Id]) -> Result<Id> {
    if let Some(scaled) =
        c.ir.known_number(args[1])
            .and_then(|divisor| dates::scaled_length(c, args[0], 1.0, divisor))
    {
        return Ok(scaled);
    }
    if let Some(quotient) = c.exact_quotient(args[0], args[1])? {
        return Ok(quotient);
    }
    let args = c.floats(args)?;
    // The reciprocal of a power of two is exact, so the product has the same bits as the quotient.
    let is_power_of_two = |divisor: f64| divisor.to_bits() << 12 == 0;
    let invertible = |&divisor: &f64| divisor.is_normal() && divisor.recip().is_normal();
    match c.ir.known_number(args[1]).filter(invertible) {
        Some(divisor) if c.options.fast_math || is_power_of_two(divisor) => {
            let reciprocal = c.ir.number(divisor.recip());
            multiply(c, &[args[0], reciprocal])
        }
        _ => Ok(c.ir.primitive(Primitive::Div, &args)),
    }
}

pub fn remainder(c: &mut Checker, args: &[Id]) -> Result<Id> {
    c.arithmetic(Arithmetic::Remainder, args)
}

pub fn power(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let args = c.floats(args)?;
    let small = |exponent: &i64| (1..=LARGEST_PRODUCT_POWER).contains(&exponent.unsigned_abs());
    let Some(exponent) = c.ir.known_whole(args[1]).filter(small) else {
        let is_root = c.options.fast_math && c.ir.known_number(args[1]) == Some(0.5);
        return Ok(if is_root {
            c.ir.primitive(Primitive::Sqrt, &args[..1])
        } else {
            c.ir.apply(&math::POWER, &args, ScalarType::Float)
        });
    };
    let mut product = args[0];
    for bit in (0..exponent.unsigned_abs().ilog2()).rev() {
        product = c.ir.primitive(Primitive::Mul, &[product, product]);
        if exponent.unsigned_abs() >> bit & 1 == 1 {
            product = c.ir.primitive(Primitive::Mul, &[product, args[0]]);
        }
    }
    let one = c.ir.number(1.0);
    Ok(if exponent < 0 { c.ir.primitive(Primitive::Div, &[one, product]) } else { product })
}
