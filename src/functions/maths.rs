//! Constants, and the functions of floats.

use std::f64::consts::{E, FRAC_1_SQRT_2, PI};

use super::arithmetic::{power, remainder};
use super::comparisons::EPSILON;
use crate::check::registry::Lower::{Constant, Float, Formula, Scalar};
use crate::check::registry::NumberFlow::{Computes, Floats, Moves, Rounds};
use crate::check::registry::{Family, entry};
use crate::check::{Arithmetic, Checker};
use crate::error::Result;
use crate::ir::graph::{FALSE, Id, NULL, TRUE};
use crate::ir::primitive::Primitive;
use crate::kernels::decimals::arithmetic as decimals;
use crate::kernels::decimals::value::{MOST_DIGITS, Rounding};
use crate::kernels::kernel::{Form, Kernel, lane_kernel};
use crate::kernels::numbers::math;
use crate::types::ScalarType;

/// The lowering of a vector maths kernel.
macro_rules! kernel {
    ($arity:ident $name:ident) => {{
        static OP: Kernel = Kernel::costly(stringify!($name), Form::$arity(math::$name));
        Float(&OP)
    }};
}

pub static CONSTANTS: Family = Family {
    title: "Constants",
    entries: &[
        entry("true", "", "1 in arithmetic.", "true + true => 2", Constant(|_| TRUE)),
        entry("false", "", "0 in arithmetic.", "not(false) => true", Constant(|_| FALSE)),
        entry("null", "", "A missing value.", "x > 0 ? x : null => 3, null, 4", Constant(|_| NULL)),
        entry("pi", "", "Half a turn, in radians.", "pi => 3.14159", Constant(|c| c.ir.number(PI))),
        entry(
            "e",
            "",
            "The base of `exp` and `log`.",
            "e => 2.71828",
            Constant(|c| c.ir.number(E)),
        ),
        entry(
            "epsilon",
            "",
            "The tolerance of `equal`.",
            "epsilon => 1e-10",
            Constant(|c| c.ir.number(EPSILON)),
        ),
        entry("inf", "", "Infinity.", "1 / inf => 0", Constant(|c| c.ir.number(f64::INFINITY))),
        entry("nan", "", "Not a number.", "nan + 1 => NaN", Constant(|c| c.ir.number(f64::NAN))),
    ],
};

static FRAC: Kernel = lane_kernel!("frac", |a| a - a.trunc());
static SIGN: Kernel = lane_kernel!("sgn", |a| if a > 0.0 {
    1.0
} else if a < 0.0 {
    -1.0
} else {
    0.0
});
static ROUND_TO_PLACES: Kernel = lane_kernel!("roundn", |a, places| to_places(a, places));
static ROUND_EITHER_WAY: Kernel =
    lane_kernel!("roundn_either_way", |a, places| if places <= -1.0 {
        to_tens(a, -places)
    } else {
        to_places(a, places)
    });

static ROUND_QUOTIENT: Kernel = lane_kernel!("roundn_quotient", |a, places| if places <= -1.0 {
    to_tens(a, -places)
} else {
    quotient_to_places(a, places)
});

const TENS: [f64; 23] = [
    1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
];

/// As in ExprTk, more than 16 places count as 16.
#[inline(always)]
fn to_places(a: f64, places: f64) -> f64 {
    let scale = TENS[(places as usize).min(16)];
    // From 2^52 on there is nothing to round, and scaling back could change the value.
    if (a * scale).abs() < 4.5e15 { (a * scale).round() / scale } else { a }
}

/// A quotient is a half just if its float is the nearest to that half, which a product would hide.
#[inline(always)]
fn quotient_to_places(a: f64, places: f64) -> f64 {
    let scale = TENS[(places as usize).min(16)];
    let below = (a.abs() * scale).floor();
    let whole = below + f64::from(a.abs() >= (below + 0.5) / scale);
    if below < 4.5e15 { (whole / scale).copysign(a) } else { a }
}

fn to_tens(a: f64, zeros: f64) -> f64 {
    let step = TENS
        .get(zeros as usize)
        .copied()
        .unwrap_or_else(|| libm::exp10(zeros.trunc()).min(f64::MAX));
    if (a / step).abs() < 4.5e15 { (a / step).round() * step } else { a }
}

pub static ROUNDING: Family = Family {
    title: "Rounding and limits",
    entries: &[
        entry(
            "abs",
            "x",
            "The magnitude.",
            "abs(x) => 3, 1, 4",
            Scalar(|c, args| c.arithmetic(Arithmetic::Magnitude, args)),
        )
        .with_flow(Computes),
        entry("sgn", "x", "1, -1 or 0, by the sign.", "sgn(x) => 1, -1, 1", Scalar(sign)),
        entry(
            "floor",
            "x",
            "Rounds down.",
            "floor(-2.5) => -3",
            Scalar(|c, args| rounded(c, args, Primitive::Floor, Rounding::Down)),
        )
        .with_flow(Computes),
        entry(
            "ceil",
            "x",
            "Rounds up.",
            "ceil(-2.5) => -2",
            Scalar(|c, args| rounded(c, args, Primitive::Ceil, Rounding::Up)),
        )
        .with_flow(Computes),
        entry(
            "trunc",
            "x",
            "Rounds towards zero.",
            "trunc(-2.5) => -2",
            Scalar(|c, args| rounded(c, args, Primitive::Trunc, Rounding::TowardsZero)),
        )
        .with_flow(Computes),
        entry(
            "round",
            "x",
            "Rounds to a whole number, halves away from zero.",
            "round(-2.5) => -3",
            Scalar(|c, args| rounded(c, args, Primitive::Round, Rounding::Nearest)),
        )
        .with_flow(Computes),
        entry(
            "roundn",
            "x, places",
            "Rounds to decimal places, or for a negative number to tens, hundreds and so on.",
            "roundn(pi, 2) => 3.14",
            Scalar(round_to_places),
        )
        .with_flow(Rounds),
        entry("frac", "x", "What `trunc` takes away.", "frac(-2.25) => -0.25", Scalar(fraction))
            .with_flow(Floats),
        entry("mod", "a, b", "The same as `a % b`.", "mod(7, 4) => 3", Scalar(remainder))
            .with_flow(Computes),
        entry(
            "clamp",
            "low, x, high",
            "Moves `x` into the range.",
            "clamp(0, x, 3) => 3, 0, 3",
            Formula("x < low ? low : x > high ? high : x"),
        )
        .with_flow(Moves(&[])),
        entry(
            "iclamp",
            "low, x, high",
            "Moves `x` out of the range, to the nearer end.",
            "iclamp(0, x, 5) => 5, -1, 5",
            Formula("x > low and x < high ? (2x >= low + high ? high : low) : x"),
        ),
    ],
};

pub static POWERS: Family = Family {
    title: "Powers, logarithms and error functions",
    entries: &[
        entry(
            "sqrt",
            "x",
            "The square root.",
            "sqrt(x) => 1.732, NaN, 2",
            Scalar(|c, args| c.floats(args).map(|args| c.ir.primitive(Primitive::Sqrt, &args))),
        )
        .with_flow(Floats),
        entry("pow", "x, y", "The same as `x^y`.", "pow(2, 10) => 1024", Scalar(power))
            .with_flow(Floats),
        entry(
            "root",
            "x, n",
            "The `n`th root. An odd root of a negative number is negative.",
            "root(-8, 3) => -2",
            Formula("var sign := x < 0 and abs(n % 2) == 1 ? -1 : 1; sign * (sign * x)^(1 / n)"),
        ),
        entry(
            "hypot",
            "x, y",
            "`sqrt(x^2 + y^2)` without overflow.",
            "hypot(3, 4) => 5",
            kernel!(Binary hypot),
        ),
        entry("exp", "x", "`e` to the power `x`.", "exp(1) => 2.71828", kernel!(Unary exp)),
        entry(
            "expm1",
            "x",
            "`exp(x) - 1`, accurate near 0.",
            "expm1(1e-20) => 1e-20",
            kernel!(Unary expm1),
        ),
        entry("log", "x", "The natural logarithm.", "log(e) => 1", kernel!(Unary log)),
        entry(
            "log1p",
            "x",
            "`log(1 + x)`, accurate near 0.",
            "log1p(1e-20) => 1e-20",
            kernel!(Unary log1p),
        ),
        entry("log2", "x", "The logarithm to base 2.", "log2(8) => 3", kernel!(Unary log2)),
        entry("log10", "x", "The logarithm to base 10.", "log10(1000) => 3", kernel!(Unary log10)),
        entry(
            "logn",
            "x, base",
            "The logarithm to any base.",
            "logn(81, 3) => 4.000",
            Formula("log(x) / log(base)"),
        ),
        entry("shl", "x, n", "Doubles `n` times.", "shl(3, 2) => 12", Formula("x * 2^trunc(n)")),
        entry(
            "shr",
            "x, n",
            "Halves `n` times, and keeps the fraction.",
            "shr(3, 2) => 0.75",
            Formula("x / 2^trunc(n)"),
        ),
        entry("erf", "x", "The error function.", "erf(1) => 0.8427", kernel!(Unary erf)),
        entry(
            "erfc",
            "x",
            "`1 - erf(x)`, accurate for large `x`.",
            "erfc(1) => 0.1573",
            kernel!(Unary erfc),
        ),
        entry(
            "ncdf",
            "x",
            "The standard normal distribution function.",
            "ncdf(1.96) => 0.975",
            Scalar(normal_distribution),
        ),
    ],
};

pub static TRIGONOMETRY: Family = Family {
    title: "Trigonometry",
    entries: &[
        entry(
            "sin",
            "x",
            "The sine of an angle in radians.",
            "sin(pi / 2) => 1",
            kernel!(Unary sin),
        ),
        entry("cos", "x", "The cosine.", "cos(pi) => -1", kernel!(Unary cos)),
        entry("tan", "x", "The tangent.", "tan(1) => 1.5574", kernel!(Unary tan)),
        entry("cot", "x", "The cotangent.", "cot(1) => 0.6421", Formula("1 / tan(x)")),
        entry("sec", "x", "The secant.", "sec(1) => 1.8508", Formula("1 / cos(x)")),
        entry("csc", "x", "The cosecant.", "csc(1) => 1.1884", Formula("1 / sin(x)")),
        entry(
            "sinc",
            "x",
            "`sin(x) / x`, and 1 at 0.",
            "sinc(0) => 1",
            Formula("x == 0 ? 1 : sin(x) / x"),
        ),
        entry("asin", "x", "The inverse of `sin`.", "asin(1) => 1.5708", kernel!(Unary asin)),
        entry("acos", "x", "The inverse of `cos`.", "acos(-1) => 3.1416", kernel!(Unary acos)),
        entry("atan", "x", "The inverse of `tan`.", "atan(1) => 0.7854", kernel!(Unary atan)),
        entry(
            "atan2",
            "y, x",
            "The angle of the point (x, y).",
            "atan2(1, -1) => 2.3562",
            kernel!(Binary atan2),
        ),
        entry("sinh", "x", "The hyperbolic sine.", "sinh(1) => 1.1752", kernel!(Unary sinh)),
        entry("cosh", "x", "The hyperbolic cosine.", "cosh(1) => 1.5431", kernel!(Unary cosh)),
        entry("tanh", "x", "The hyperbolic tangent.", "tanh(1) => 0.7616", kernel!(Unary tanh)),
        entry("asinh", "x", "The inverse of `sinh`.", "asinh(1) => 0.8814", kernel!(Unary asinh)),
        entry("acosh", "x", "The inverse of `cosh`.", "acosh(2) => 1.3170", kernel!(Unary acosh)),
        entry("atanh", "x", "The inverse of `tanh`.", "atanh(0.5) => 0.5493", kernel!(Unary atanh)),
        entry(
            "deg2rad",
            "x",
            "Degrees to radians.",
            "deg2rad(180) => 3.1416",
            Formula("x * (pi / 180)"),
        ),
        entry(
            "rad2deg",
            "x",
            "Radians to degrees.",
            "rad2deg(pi) => 180",
            Formula("x * (180 / pi)"),
        ),
        entry(
            "deg2grad",
            "x",
            "Degrees to gradians.",
            "deg2grad(90) => 100",
            Formula("x * (10 / 9)"),
        ),
        entry(
            "grad2deg",
            "x",
            "Gradians to degrees.",
            "grad2deg(100) => 90",
            Formula("x * (9 / 10)"),
        ),
    ],
};

/// An integer is whole already, and stays exact.
fn rounded(c: &mut Checker, args: &[Id], op: Primitive, rounding: Rounding) -> Result<Id> {
    let args = c.numbers(args)?;
    Ok(match c.ir.scalar_type(args[0]) {
        ScalarType::Int => args[0],
        ScalarType::Decimal(scale, _) => {
            c.ir.apply(decimals::scale_down(scale, rounding), &args, ScalarType::decimal(0))
        }
        _ => c.ir.primitive(op, &args),
    })
}

fn fraction(c: &mut Checker, args: &[Id]) -> Result<Id> {
    if let ScalarType::Decimal(..) = c.ir.scalar_type(args[0]).plain() {
        return c.formula("x", "x - trunc(x)", args);
    }
    c.floats(args).map(|args| c.ir.apply(&FRAC, &args, ScalarType::Float))
}

fn round_to_places(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let (value, places) = (c.numbers(&args[..1])?[0], c.float(args[1])?);
    let (known, decimal) =
        (c.ir.known_number(places).map(f64::trunc), |scale| ScalarType::decimal(scale));
    let scale = match c.ir.scalar_type(value) {
        ScalarType::Decimal(scale, _) => scale,
        ScalarType::Int if c.ir.is_exact() => 0,
        _ => {
            let kernel = match (c.ir.scalar_type(args[0]), known) {
                (ScalarType::Quotient, _) => &ROUND_QUOTIENT,
                (_, Some(0.0..)) => &ROUND_TO_PLACES,
                _ => &ROUND_EITHER_WAY,
            };
            let args = [c.float(value)?, places];
            return Ok(c.ir.apply(kernel, &args, ScalarType::Float));
        }
    };
    if let Some(known @ 0.0..) = known {
        return c.cast(value, decimal(known.min(MOST_DIGITS.into()) as u8));
    }
    let value = c.cast(value, decimal(scale))?;
    let rounded = c.ir.apply(decimals::round_within(scale), &[value, places], decimal(scale));
    c.ir.fail_if_nulled(rounded, &[value, places], "decimal overflow in {here}, for {}", None);
    if known.is_some() { c.cast(rounded, decimal(0)) } else { Ok(rounded) }
}

fn sign(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let sign =
        c.nearest_float(args[0]).map(|value| c.ir.apply(&SIGN, &[value], ScalarType::Float))?;
    if c.ir.scalar_type(args[0]).plain() == ScalarType::Int {
        super::operands::as_integer(c, sign)
    } else {
        Ok(sign)
    }
}

fn normal_distribution(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let factors = [c.float(args[0])?, c.ir.number(-FRAC_1_SQRT_2)];
    let scaled = c.ir.primitive(Primitive::Mul, &factors);
    let factors = [c.built_in("erfc", &[scaled])?, c.ir.number(0.5)];
    Ok(c.ir.primitive(Primitive::Mul, &factors))
}
