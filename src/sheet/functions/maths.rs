//! Powers, logarithms and angles.

use std::f64::consts::PI;

use super::{cell, entry, number, operators, simd};
use crate::check::registry::Family;
use crate::ir::expansion::Term;
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::rounding::{ceiling, floor};
use crate::sheet::kernels::value::{Code, divide};
use crate::sheet::lower::Cell;

pub static MATHS: Family = Family {
    title: "Maths",
    entries: &[
        entry!(
            "abs",
            "number",
            "The size without the sign.",
            "=ABS(A2) => 3, 1, 4",
            simd!("abs", |a| a.abs(); |[a, ..]| a.abs()),
        ),
        entry!(
            "sign",
            "number",
            "1, 0 or -1.",
            "=SIGN(A2) => 1, -1, 1",
            simd!("sign", |a| if a == 0.0 { 0.0 } else { a / a.abs() }),
        ),
        entry!(
            "sqrt",
            "number",
            "The square root.",
            "=SQRT(A2) => 1.732, #NUM!, 2",
            simd!("sqrt", |a| a.sqrt(); |[a, ..]| Term::apply(Primitive::Sqrt, [a])),
        ),
        entry!(
            "sqrtpi",
            "number",
            "The square root of the number times π.",
            "=SQRTPI(2) => 2.5066",
            simd!("sqrtpi", |a| (a * PI).sqrt()),
        ),
        entry!(
            "power",
            "base, exponent",
            "As `^`.",
            "=POWER(2, A2) => 8, 0.5, 16",
            cell(operators::power),
        ),
        entry!("exp", "number", "e to this power.", "=EXP(1) => 2.7183", simd!(exp)),
        entry!(
            "ln",
            "number",
            "The natural logarithm.",
            "=LN(B2) => 0.693, 1.609, -0.693",
            simd!(log),
        ),
        entry!("log10", "number", "The logarithm to base 10.", "=LOG10(1000) => 3", simd!(log10)),
        entry!(
            "log",
            "number[, base]",
            "The logarithm, by default to base 10.",
            "=LOG(8, 2) => 3",
            number(|a| {
                let (x, base) = (a.number(0)?, a.number_or(1, 10.0)?);
                Code::Number.unless(x > 0.0 && base > 0.0)?;
                if base == 10.0 {
                    Ok(libm::log10(x))
                } else {
                    divide(libm::log2(x), libm::log2(base))
                }
            }),
        ),
        entry!("pi", "", "π.", "=PI() => 3.14159", number(|_| Ok(PI))),
        entry!(
            "gamma",
            "number",
            "The gamma function.",
            "=GAMMA(5) => 24",
            number(|a| Ok(libm::tgamma(a.number(0)?))),
        ),
        entry!(
            "gammaln/gammaln.precise",
            "number",
            "The logarithm of the gamma function.",
            "=GAMMALN(5) => 3.178",
            number(|a| Code::Number.unless(a.number(0)? > 0.0).and(a.number(0)).map(libm::lgamma)),
        ),
        entry!(
            "erf/erf.precise",
            "from[, to]",
            "The error function, or its rise between two numbers.",
            "=ERF(1) => 0.8427",
            number(|a| {
                let [from, to] = a.numbers()?.map(libm::erf);
                Ok(if a.has(1) { to - from } else { from })
            }),
        ),
        entry!(
            "erfc/erfc.precise",
            "number",
            "1 minus the error function.",
            "=ERFC(1) => 0.1573",
            simd!(erfc),
        ),
        entry!(
            "delta",
            "a[, b]",
            "1 if the numbers are equal, else 0.",
            "=DELTA(A2, 4) => 0, 0, 1",
            number(|a| a.numbers().map(|[a, b]| f64::from(u8::from(a == b)))),
        ),
        entry!(
            "gestep",
            "number[, step]",
            "1 if the number is at least the step, else 0.",
            "=GESTEP(A2, 3) => 1, 0, 1",
            number(|a| a.numbers().map(|[a, b]| f64::from(u8::from(a >= b)))),
        ),
        entry!(
            "rand",
            "",
            "A number from 0 up to 1. With `--seed`, the same in every run.",
            "=RAND()<1 => true",
            cell(|s, _| s.checker.built_in("random", &[]).map(Cell::number)),
        ),
        entry!(
            "randbetween",
            "low, high",
            "A whole number between the two, both included.",
            "=RANDBETWEEN(1, 6)<7 => true",
            cell(|s, args| {
                let cells = [
                    s.cell(&args[0])?,
                    s.cell(&args[1])?,
                    Cell::number(s.checker.built_in("random", &[])?),
                ];
                Ok(Cell::number(s.compute("randbetween", &cells, |a| {
                    let (low, high) = (ceiling(a.number(0)?), floor(a.number(1)?));
                    Code::Number.unless(low <= high)?;
                    Ok(low + (a.number(2)? * (high - low + 1.0)).floor())
                })))
            }),
        ),
        entry!(
            "seriessum",
            "x, first, step, coefficients",
            "A power series, whose exponents count up from `first`.",
            "=SERIESSUM(2, 0, 1, {1, 1, 1}) => 7",
            number(|a| {
                let [x, first, step] = a.numbers()?;
                Ok(a.list(3)
                    .numbers()?
                    .iter()
                    .zip(0..)
                    .map(|(factor, at)| factor * x.powf(first + step * f64::from(at)))
                    .sum())
            })
            .taking("cccr"),
        ),
    ],
};

pub static TRIGONOMETRY: Family = Family {
    title: "Trigonometry",
    entries: &[
        entry!("sin", "angle", "The sine. Angles are in radians.", "=SIN(PI()/2) => 1", simd!(sin)),
        entry!("cos", "angle", "The cosine.", "=COS(0) => 1", simd!(cos)),
        entry!("tan", "angle", "The tangent.", "=TAN(1) => 1.5574", simd!(tan)),
        entry!(
            "cot",
            "angle",
            "The cotangent.",
            "=COT(1) => 0.6421",
            number(|a| divide(1.0, libm::tan(a.number(0)?))),
        ),
        entry!(
            "sec",
            "angle",
            "The secant.",
            "=SEC(1) => 1.8508",
            number(|a| divide(1.0, libm::cos(a.number(0)?))),
        ),
        entry!(
            "csc",
            "angle",
            "The cosecant.",
            "=CSC(1) => 1.1884",
            number(|a| divide(1.0, libm::sin(a.number(0)?))),
        ),
        entry!("asin", "number", "The inverse sine.", "=ASIN(1) => 1.5708", simd!(asin)),
        entry!("acos", "number", "The inverse cosine.", "=ACOS(0) => 1.5708", simd!(acos)),
        entry!("atan", "number", "The inverse tangent.", "=ATAN(1) => 0.7854", simd!(atan)),
        entry!(
            "acot",
            "number",
            "The inverse cotangent, from 0 to π.",
            "=ACOT(-1) => 2.3562",
            number(|a| Ok(libm::atan2(1.0, a.number(0)?))),
        ),
        entry!(
            "atan2",
            "x, y",
            "The angle of a point. Here x comes first.",
            "=ATAN2(0, 1) => 1.5708",
            number(|a| {
                let [x, y] = a.numbers()?;
                Code::DivisionByZero.unless(x != 0.0 || y != 0.0).map(|()| libm::atan2(y + 0.0, x))
            }),
        ),
        entry!("sinh", "number", "The hyperbolic sine.", "=SINH(1) => 1.1752", simd!(sinh)),
        entry!("cosh", "number", "The hyperbolic cosine.", "=COSH(1) => 1.5431", simd!(cosh)),
        entry!("tanh", "number", "The hyperbolic tangent.", "=TANH(1) => 0.7616", simd!(tanh)),
        entry!(
            "coth",
            "number",
            "The hyperbolic cotangent.",
            "=COTH(1) => 1.313",
            number(|a| divide(1.0, libm::tanh(a.number(0)?))),
        ),
        entry!(
            "sech",
            "number",
            "The hyperbolic secant.",
            "=SECH(1) => 0.6481",
            number(|a| divide(1.0, libm::cosh(a.number(0)?))),
        ),
        entry!(
            "csch",
            "number",
            "The hyperbolic cosecant.",
            "=CSCH(1) => 0.8509",
            number(|a| divide(1.0, libm::sinh(a.number(0)?))),
        ),
        entry!(
            "asinh",
            "number",
            "The inverse hyperbolic sine.",
            "=ASINH(1) => 0.8814",
            simd!(asinh),
        ),
        entry!(
            "acosh",
            "number",
            "The inverse hyperbolic cosine.",
            "=ACOSH(2) => 1.317",
            simd!(acosh),
        ),
        entry!(
            "atanh/fisher",
            "number",
            "The inverse hyperbolic tangent.",
            "=ATANH(0.5) => 0.5493",
            simd!(atanh),
        ),
        entry!(
            "fisherinv",
            "number",
            "The inverse of `FISHER`.",
            "=FISHERINV(1) => 0.7616",
            simd!(tanh),
        ),
        entry!(
            "acoth",
            "number",
            "The inverse hyperbolic cotangent.",
            "=ACOTH(2) => 0.5493",
            number(|a| Ok(libm::atanh(1.0 / a.number(0)?))),
        ),
        entry!(
            "radians",
            "degrees",
            "Degrees as radians.",
            "=RADIANS(180) => 3.14159",
            simd!("radians", |a| a.to_radians()),
        ),
        entry!(
            "degrees",
            "radians",
            "Radians as degrees.",
            "=DEGREES(PI()) => 180",
            simd!("degrees", |a| a.to_degrees()),
        ),
    ],
};
