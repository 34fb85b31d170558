//! Function Parser for C++, where what cannot be evaluated is a row error.

use super::choice;
use crate::check::Checker;
use crate::check::registry::Lower::{Formula, Scalar, Trees};
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::functions::logic::{connect, negation};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::syntax::tree::{Expr, ExprKind, Name};

pub const BORROWED: &str = "+ - * abs ceil exp floor";

/// A function of `x` that is undefined where a condition holds.
macro_rules! partial {
    ($undefined:literal, $why:literal, $lower:expr) => {
        Scalar(|c, args| {
            refuse(c, args, $undefined, concat!($why, " in {here}"))?;
            $lower(c, args)
        })
    };
}

pub static OPERATORS: Family = Family {
    title: "Operators",
    entries: &[
        entry("unary truth", "a", "", "", Formula("abs(a) >= 0.5")),
        entry(
            "/",
            "a, b",
            "Divides. Division by zero is a row error.",
            "x / y => 1.5, -0.2, 8",
            partial!("y == 0", "division by zero", plain("/")),
        ),
        entry(
            "%",
            "a, b",
            "The remainder, with the sign of `a`.",
            "x % 2 => 1, -1, 0",
            partial!("y == 0", "division by zero", plain("%")),
        ),
        entry(
            "^",
            "a, b",
            "Raises to a power.",
            "2^3^2 => 512",
            partial!("x == 0 and y < 0", "division by zero", plain("^")),
        ),
        entry(
            "=",
            "a, b",
            "Equal within 1e-14. All comparisons allow that much.",
            "0.1 + 0.2 = 0.3 => true",
            Scalar(|c, args| compared(c, args, "abs(a - b) <= epsilon")),
        ),
        entry(
            "!=",
            "a, b",
            "Not equal.",
            "x != 3 => false, true, true",
            Scalar(|c, args| compared(c, args, "abs(a - b) > epsilon")),
        ),
        entry(
            "<",
            "a, b",
            "Less.",
            "x < y => false, true, false",
            Scalar(|c, args| compared(c, args, "a - b < -epsilon")),
        ),
        entry(
            "<=",
            "a, b",
            "Less or equal.",
            "0.1 + 0.2 <= 0.3 => true",
            Scalar(|c, args| compared(c, args, "a == b or a - b <= epsilon")),
        ),
        entry(
            ">",
            "a, b",
            "Greater.",
            "0.1 + 0.2 > 0.3 => false",
            Scalar(|c, args| compared(c, args, "a - b > epsilon")),
        ),
        entry(
            ">=",
            "a, b",
            "Greater or equal.",
            "x >= 3 => true, false, true",
            Scalar(|c, args| compared(c, args, "a == b or a - b >= -epsilon")),
        ),
        entry(
            "&",
            "a, b",
            "Both are true, which is to round to other than zero.",
            "1 & 0.4 => false",
            Scalar(|c, args| connect(c, args, Primitive::And)),
        ),
        entry(
            "|",
            "a, b",
            "Either is true.",
            "0 | 0.5 => true",
            Scalar(|c, args| connect(c, args, Primitive::Or)),
        ),
        entry("unary !", "a", "The opposite.", "!0.4 => true", Scalar(negation)),
    ],
};

pub static FUNCTIONS: Family = Family {
    title: "Functions",
    entries: &[
        entry(
            "if",
            "condition, a, b",
            "`a` where the condition is true, else `b`.",
            "if(x > 0, sqrt(x), 0) => 1.732, 0, 2",
            Trees(choice),
        ),
        entry(
            "eval",
            "a, ...",
            "The formula itself, with these values for the columns that it names, in table order.",
            "if(x > 1, x * eval(x - 1), 1) => 6, 1, 24",
            Trees(recurse),
        ),
        entry(
            "int",
            "x",
            "Rounds to the nearest whole number.",
            "int(2.5) => 3",
            Formula("round(x)"),
        ),
        entry("min", "a, b", "The lesser.", "min(x, y) => 2, -1, 0.5", Formula("min(a, b)")),
        entry("max", "a, b", "The greater.", "max(x, y) => 3, 5, 4", Formula("max(a, b)")),
        entry(
            "sqrt",
            "x",
            "The square root. Outside its domain, each function is a row error.",
            "sqrt(9) => 3",
            partial!("x < 0", "the square root of a negative number", plain("sqrt")),
        ),
        entry(
            "log",
            "x",
            "The natural logarithm.",
            "log(1) => 0",
            partial!("x <= 0", "the logarithm of zero or less", plain("log")),
        ),
        entry(
            "log10",
            "x",
            "The logarithm to base 10.",
            "log10(100) => 2",
            partial!("x <= 0", "the logarithm of zero or less", plain("log10")),
        ),
        entry(
            "sin",
            "x",
            "The sine. With `--degrees`, this and all below take or give degrees.",
            "sin(1) => 0.8415",
            Scalar(|c, args| of_angle("sin")(c, args)),
        ),
        entry(
            "cos",
            "x",
            "The cosine.",
            "cos(1) => 0.5403",
            Scalar(|c, args| of_angle("cos")(c, args)),
        ),
        entry(
            "tan",
            "x",
            "The tangent.",
            "tan(1) => 1.5574",
            Scalar(|c, args| of_angle("tan")(c, args)),
        ),
        entry(
            "cot",
            "x",
            "The cotangent.",
            "cot(1) => 0.6421",
            partial!("x == 0", "division by zero", of_angle("cot")),
        ),
        entry(
            "csc",
            "x",
            "The cosecant.",
            "csc(1) => 1.1884",
            partial!("x == 0", "division by zero", of_angle("csc")),
        ),
        entry(
            "sec",
            "x",
            "The secant.",
            "sec(1) => 1.8508",
            Scalar(|c, args| of_angle("sec")(c, args)),
        ),
        entry(
            "sinh",
            "x",
            "The hyperbolic sine.",
            "sinh(1) => 1.1752",
            Scalar(|c, args| of_angle("sinh")(c, args)),
        ),
        entry(
            "cosh",
            "x",
            "The hyperbolic cosine.",
            "cosh(1) => 1.5431",
            Scalar(|c, args| of_angle("cosh")(c, args)),
        ),
        entry(
            "tanh",
            "x",
            "The hyperbolic tangent.",
            "tanh(1) => 0.7616",
            Scalar(|c, args| of_angle("tanh")(c, args)),
        ),
        entry(
            "asin",
            "x",
            "The inverse of `sin`.",
            "asin(1) => 1.5708",
            partial!("abs(x) > 1", "a sine beyond 1", to_angle("asin")),
        ),
        entry(
            "acos",
            "x",
            "The inverse of `cos`.",
            "acos(-1) => 3.1416",
            partial!("abs(x) > 1", "a cosine beyond 1", to_angle("acos")),
        ),
        entry(
            "atan",
            "x",
            "The inverse of `tan`.",
            "atan(1) => 0.7854",
            Scalar(|c, args| to_angle("atan")(c, args)),
        ),
        entry(
            "atan2",
            "y, x",
            "The angle of the point (x, y).",
            "atan2(1, -1) => 2.3562",
            Scalar(|c, args| to_angle("atan2")(c, args)),
        ),
        entry(
            "asinh",
            "x",
            "The inverse of `sinh`.",
            "asinh(1) => 0.8814",
            Scalar(|c, args| to_angle("asinh")(c, args)),
        ),
        entry(
            "acosh",
            "x",
            "The inverse of `cosh`.",
            "acosh(2) => 1.3170",
            partial!("x < 1", "a hyperbolic cosine below 1", to_angle("acosh")),
        ),
        entry(
            "atanh",
            "x",
            "The inverse of `tanh`.",
            "atanh(0.5) => 0.5493",
            partial!("abs(x) >= 1", "a hyperbolic tangent of 1 or beyond", to_angle("atanh")),
        ),
    ],
};

/// `undefined` is a condition on the arguments `x` and `y`.
fn refuse(c: &mut Checker, args: &[Id], undefined: &str, message: &str) -> Result<()> {
    let condition = c.formula("x, y", undefined, args)?;
    c.ir.fail_if(condition, message, &[]);
    Ok(())
}

fn compared(c: &mut Checker, args: &[Id], formula: &str) -> Result<Id> {
    let epsilon = c.options.epsilon.unwrap_or(1e-14);
    let epsilon = c.ir.number(epsilon);
    c.formula("a, b, epsilon", formula, &[args[0], args[1], epsilon])
}

fn plain(name: &str) -> impl Fn(&mut Checker, &[Id]) -> Result<Id> {
    move |c, args| c.built_in(name, args)
}

fn of_angle(name: &str) -> impl Fn(&mut Checker, &[Id]) -> Result<Id> {
    move |c, args| {
        let radians = if c.options.degrees { c.built_in("deg2rad", args)? } else { args[0] };
        c.built_in(name, &[radians])
    }
}

fn to_angle(name: &str) -> impl Fn(&mut Checker, &[Id]) -> Result<Id> {
    move |c, args| {
        let radians = c.built_in(name, args)?;
        if c.options.degrees { c.built_in("rad2deg", &[radians]) } else { Ok(radians) }
    }
}

fn names_in(formula: &Expr) -> foldhash::HashMap<&str, &Name> {
    let (mut names, mut pending) = (foldhash::HashMap::default(), vec![formula]);
    while let Some(expr) = pending.pop() {
        match &expr.kind {
            ExprKind::Name(name) => _ = names.insert(name.text.as_str(), name),
            ExprKind::Chain(first, links) => {
                pending.extend(links.iter().map(|link| &link.operand).chain([&**first]))
            }
            ExprKind::Unary(_, operand) => pending.push(operand),
            ExprKind::Call(_, arguments) => pending.extend(arguments),
            _ => {}
        }
    }
    names
}

fn recurse(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let args = c.values(args)?;
    c.call_formula("eval", &args, |c, args| {
        let whole = &c.whole_formula()?[0];
        let body = if let ExprKind::Assign { value, .. } = &whole.kind { value } else { whole };
        let names = names_in(body);
        let columns: Vec<&Name> =
            c.column_names().filter_map(|column| names.get(column).copied()).collect();
        if columns.len() != args.len() {
            let message = format!(
                "`eval` takes a value for each of the formula's {} columns, not {}",
                columns.len(),
                args.len()
            );
            return Err(type_error(message));
        }
        c.with_locals(true, columns.into_iter().zip(args.iter().copied()), |c| c.value(body))
    })
}
