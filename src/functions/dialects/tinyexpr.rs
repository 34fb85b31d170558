//! TinyExpr++, where an error anywhere makes the whole formula NaN.

use super::choice;
use crate::check::registry::Lower::{Float, Formula, Scalar, Trees};
use crate::check::registry::{Family, entry};
use crate::check::{Checker, Var};
use crate::error::Result;
use crate::error::type_error;
use crate::functions::effects::random;
use crate::functions::logic::{connect, negation};
use crate::functions::reductions::{average_of, extreme_of, sum_of};
use crate::ir::graph::{FALSE, Id, Ids};
use crate::ir::primitive::Primitive;
use crate::kernels::numbers::counting::{COMBINATIONS, FACTORIAL, GAMMA, PERMUTATIONS};
use crate::syntax::tree::Expr;

pub const BORROWED: &str = "+ - * ^ < <= > >= = == != <> abs acos asin atan atan2 ceil cos cosh \
    cot exp floor log10 pow \
    sin sinh tan tanh trunc e nan pi true false";

/// A formula of `a` and `b` that is an error where a condition holds.
macro_rules! fallible {
    ($formula:literal unless $error:expr) => {
        Scalar(|c, args| {
            let error = c.formula("a, b", $error, args)?;
            spoil(c, error)?;
            c.formula("a, b", $formula, args)
        })
    };
}

const NO_BITS: &str = "a < 0 or frac(a) != 0 or frac(b) != 0 or abs(b) >= 64";
const NO_SHIFT: &str = "a < 0 or b < 0 or frac(a) != 0 or frac(b) != 0 or b >= 64";

pub static OPERATORS: Family = Family {
    title: "Operators",
    entries: &[
        entry("unary truth", "a", "", "", Formula("a < 0 or a > 0")),
        entry("unary result", "a", "", "", Scalar(unless_spoiled)),
        entry(
            "/",
            "a, b",
            "Divides. An error, such as division by zero, makes the formula NaN.",
            "1 / (x - 3) > 0 => NaN, 0, 1",
            fallible!("a / b" unless "b == 0"),
        ),
        entry(
            "%",
            "a, b",
            "The remainder, with the sign of `a`.",
            "x % 2 => 1, -1, 0",
            fallible!("a % b" unless "b == 0"),
        ),
        entry("**", "a, b", "The same as `a ^ b`.", "2 ** 3 ** 2 => 64", Formula("a^b")),
        entry(
            "<<",
            "a, b",
            "Shifts a whole number left. Neither may be negative.",
            "3 << 2 => 12",
            fallible!("a * 2^b" unless NO_SHIFT),
        ),
        entry(
            ">>",
            "a, b",
            "Shifts right.",
            "13 >> 2 => 3",
            fallible!("floor(a / 2^b)" unless NO_SHIFT),
        ),
        entry(
            "&/&&",
            "a, b",
            "Both. NaN is false.",
            "1 & nan => false",
            Scalar(|c, args| connect(c, args, Primitive::And)),
        ),
        entry(
            "unary ~",
            "a",
            "The opposite of 32 bits.",
            "~5 => 4294967290",
            Scalar(inverted::<32>),
        ),
        entry(
            "|/||",
            "a, b",
            "Either.",
            "1 | nan => true",
            Scalar(|c, args| connect(c, args, Primitive::Or)),
        ),
    ],
};

pub static FUNCTIONS: Family = Family {
    title: "Functions",
    entries: &[
        entry(
            "if",
            "condition, a, b",
            "`a` where the condition is true, else `b`.",
            "if(x > 0, x, y) => 3, 5, 4",
            Trees(choice),
        ),
        entry(
            "and",
            "a, ...",
            "All of them.",
            "and(x > 0, y > 1) => true, false, false",
            Scalar(|c, args| joined(c, args, Primitive::And)),
        ),
        entry(
            "or",
            "a, ...",
            "Any of them.",
            "or(x > 3, y > 3) => false, true, true",
            Scalar(|c, args| joined(c, args, Primitive::Or)),
        ),
        entry("not", "a", "The opposite.", "not(0) => true", Scalar(negation)),
        entry(
            "sum",
            "a, ...",
            "The total of these values in each row. This and the next three pass over NaN.",
            "sum(x, y, nan) => 5, 4, 4.5",
            Scalar(|c, args| without_nan(c, args, sum_of)),
        ),
        entry(
            "average",
            "a, ...",
            "Their mean.",
            "average(x, y) => 2.5, 2, 2.25",
            Scalar(|c, args| without_nan(c, args, average_of)),
        ),
        entry(
            "min",
            "a, ...",
            "The least.",
            "min(x, y) => 2, -1, 0.5",
            Scalar(|c, args| without_nan(c, args, extreme_of::<false>)),
        ),
        entry(
            "max",
            "a, ...",
            "The greatest.",
            "max(x, y) => 3, 5, 4",
            Scalar(|c, args| without_nan(c, args, extreme_of::<true>)),
        ),
        entry(
            "clamp",
            "x, start, end",
            "Moves `x` into the range.",
            "clamp(x, 0, 3) => 3, 0, 3",
            Formula("clamp(min(start, end), x, max(start, end))"),
        ),
        entry(
            "mod",
            "a, b",
            "The remainder, with the sign of `b`.",
            "mod(x, 2) => 1, 1, 0",
            fallible!("var r := a % b; r != 0 and (r < 0) != (b < 0) ? r + b : r" unless "b == 0"),
        ),
        entry(
            "round",
            "x[, places]",
            "Rounds to decimal places, or for a negative number to tens, hundreds and so on.",
            "round(-50.55, -2) => -100",
            Scalar(round),
        ),
        entry("sign", "x", "1, -1 or 0.", "sign(x) => 1, -1, 1", Formula("sgn(x)")),
        entry(
            "sqrt",
            "x",
            "The square root.",
            "sqrt x => 1.732, NaN, 2",
            fallible!("sqrt(a)" unless "a < 0"),
        ),
        entry("power", "x, y", "The same as `pow`.", "power(2, 10) => 1024", Formula("x^y")),
        entry("ln", "x", "The natural logarithm.", "ln(e) => 1", Formula("log(x)")),
        entry(
            "bitlshift",
            "a, b",
            "`a << b`, or the other way for a negative `b`.",
            "bitlshift(12, -2) => 3",
            fallible!("floor(a * 2^b)" unless NO_BITS),
        ),
        entry(
            "bitrshift",
            "a, b",
            "`a >> b`, or the other way for a negative `b`.",
            "bitrshift(12, 2) => 3",
            fallible!("floor(a / 2^b)" unless NO_BITS),
        ),
        entry(
            "bitand",
            "a, b",
            "The bits that both have. These three take up to 48 bits.",
            "bitand(12, 10) => 8",
            Scalar(|c, args| on_bits(c, args, Primitive::BitAnd)),
        ),
        entry(
            "bitor",
            "a, b",
            "The bits that either has.",
            "bitor(12, 10) => 14",
            Scalar(|c, args| on_bits(c, args, Primitive::BitOr)),
        ),
        entry(
            "bitxor",
            "a, b",
            "The bits that only one has.",
            "bitxor(12, 10) => 6",
            Scalar(|c, args| on_bits(c, args, Primitive::BitXor)),
        ),
        entry(
            "bitnot8",
            "a",
            "The opposite of 8 bits.",
            "bitnot8(5) => 250",
            Scalar(inverted::<8>),
        ),
        entry(
            "bitlrotate8",
            "a, places",
            "Rotates 8 bits to the left.",
            "bitlrotate8(129, 1) => 3",
            Scalar(rotated::<8, 1>),
        ),
        entry(
            "bitrrotate8",
            "a, places",
            "And to the right.",
            "bitrrotate8(3, 1) => 129",
            Scalar(rotated::<8, -1>),
        ),
        entry(
            "bitnot16",
            "a",
            "The opposite of 16 bits.",
            "bitnot16(5) => 65530",
            Scalar(inverted::<16>),
        ),
        entry(
            "bitlrotate16",
            "a, places",
            "Rotates 16 bits to the left.",
            "bitlrotate16(32769, 1) => 3",
            Scalar(rotated::<16, 1>),
        ),
        entry(
            "bitrrotate16",
            "a, places",
            "And to the right.",
            "bitrrotate16(3, 1) => 32769",
            Scalar(rotated::<16, -1>),
        ),
        entry(
            "bitnot32/bitnot",
            "a",
            "The opposite of 32 bits.",
            "bitnot32(5) => 4294967290",
            Scalar(inverted::<32>),
        ),
        entry(
            "bitlrotate32/bitlrotate",
            "a, places",
            "Rotates 32 bits to the left.",
            "bitlrotate32(2147483649, 1) => 3",
            Scalar(rotated::<32, 1>),
        ),
        entry(
            "bitrrotate32/bitrrotate",
            "a, places",
            "And to the right.",
            "bitrrotate32(3, 1) => 2147483649",
            Scalar(rotated::<32, -1>),
        ),
        entry(
            "ifs",
            "condition, a, ...",
            "The value after the first condition that is true, or NaN.",
            "ifs(x > 3, 1, x > 0, 2) => 2, NaN, 1",
            Trees(first_true),
        ),
        entry("sqr", "x", "The square.", "sqr(x) => 9, 1, 16", Formula("x*x")),
        entry(
            "iseven",
            "x",
            "Whether its whole part is even.",
            "iseven(x) => 0, 0, 1",
            Formula("1 - abs(trunc(x) % 2)"),
        ),
        entry(
            "isodd",
            "x",
            "Whether that is odd.",
            "isodd(x) => 1, 1, 0",
            Formula("abs(trunc(x) % 2)"),
        ),
        entry(
            "even",
            "x",
            "Rounds away from zero to an even number.",
            "even(x) => 4, -2, 4",
            Formula("sgn(x) * 2 * ceil(abs(x) / 2)"),
        ),
        entry(
            "odd",
            "x",
            "And to an odd one.",
            "odd(x) => 3, -1, 5",
            Formula("(x < 0 ? -1 : 1) * (2 * ceil((abs(x) + 1) / 2) - 1)"),
        ),
        entry(
            "iserr/iserror/isna/isnan",
            "x",
            "Whether it is NaN or infinite.",
            "iserr(nan) => true",
            Formula("not(x - x == 0)"),
        ),
        entry("fac/fact", "n", "The factorial.", "fac(x) => 6, NaN, 24", Float(&FACTORIAL)),
        entry(
            "combin/ncr",
            "n, k",
            "The ways to choose `k` of `n`.",
            "combin(5, 2) => 10",
            Float(&COMBINATIONS),
        ),
        entry(
            "permut/npr",
            "n, k",
            "The ways to line up `k` of `n`.",
            "permut(5, 2) => 20",
            Float(&PERMUTATIONS),
        ),
        entry("tgamma", "x", "The gamma function.", "tgamma(5) => 24", Float(&GAMMA)),
        entry("rand", "", "A float from 0 up to 1.", "rand < 1 => true", Scalar(random)),
    ],
};

/// Whether each row has met an error in this formula.
fn spoiled(c: &mut Checker) -> Var {
    c.shared_variable(("spoiled", c.ir.span.formula()), FALSE)
}

fn spoil(c: &mut Checker, error: Id) -> Result<()> {
    let var = spoiled(c);
    let before = c.load(var)?;
    let after =
        if c.ir.known_truth(error) == Some(false) { before } else { c.ir.or(before, error) };
    c.store(var, after)
}

fn unless_spoiled(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let var = spoiled(c);
    match c.load(var)? {
        FALSE => Ok(args[0]),
        spoiled => c.formula("spoiled, value", "spoiled ? nan : value", &[spoiled, args[0]]),
    }
}

fn joined(c: &mut Checker, args: &[Id], op: Primitive) -> Result<Id> {
    let first = c.truth(args[0])?;
    args[1..].iter().try_fold(first, |all, &next| connect(c, &[all, next], op))
}

/// NaN where there is nothing else.
fn without_nan(
    c: &mut Checker,
    args: &[Id],
    of_several: fn(&mut Checker, &[Id]) -> Result<Id>,
) -> Result<Id> {
    let numbers = c.numbers(args)?;
    if c.ir.scalar_type(numbers[0]) != crate::types::ScalarType::Float {
        return of_several(c, &numbers);
    }
    let present = numbers
        .iter()
        .map(|&number| c.formula("a", "isnan(a) ? null : a", &[number]))
        .collect::<Result<Ids>>()?;
    let (result, with_nan) = (of_several(c, &present)?, of_several(c, &numbers)?);
    Ok(c.ir.coalesce(result, with_nan))
}

fn round(c: &mut Checker, args: &[Id]) -> Result<Id> {
    match args {
        [_] => c.built_in("round", args),
        _ => c.formula(
            "x, n",
            "n >= 0 ? roundn(x, n) : round(x / 10^-trunc(n)) * 10^-trunc(n)",
            args,
        ),
    }
}

fn first_true(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (cases, []) = args.as_chunks() else {
        return Err(type_error("`ifs` takes a value after each condition"));
    };
    c.first_case(
        &Vec::from_iter(cases.iter().map(|[condition, value]| (condition, value))),
        None,
        true,
    )
}

/// Spoils the formula unless `value` is a whole number of up to so many bits.
fn require_bits(c: &mut Checker, value: Id, bits: u32) -> Result<Id> {
    let limit = c.ir.number((1u64 << bits) as f64);
    let error =
        c.formula("a, limit", "not(a >= 0 and a < limit and frac(a) == 0)", &[value, limit])?;
    spoil(c, error).map(|()| limit)
}

fn on_bits(c: &mut Checker, args: &[Id], op: Primitive) -> Result<Id> {
    let mut integers = Ids::new();
    for &arg in args {
        let value = c.float(arg)?;
        require_bits(c, value, 48)?;
        integers.push(c.ir.primitive(Primitive::FloatToInt, &[value]));
    }
    let bits = c.ir.primitive(op, &integers);
    c.float(bits)
}

fn inverted<const BITS: u32>(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let limit = require_bits(c, args[0], BITS)?;
    c.formula("a, limit", "limit - 1 - a", &[args[0], limit])
}

fn rotated<const BITS: u32, const LEFT: i8>(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let (limit, bits, left) =
        (require_bits(c, args[0], BITS)?, c.ir.number(BITS.into()), c.ir.number(LEFT.into()));
    let error = c.formula("places", "frac(places) != 0", &args[1..])?;
    spoil(c, error)?;
    let formula = "var moved := a * 2^((left * places % bits + bits) % bits); moved % limit + \
        floor(moved / limit)";
    c.formula("a, places, limit, bits, left", formula, &[args[0], args[1], limit, bits, left])
}
