//! The C-like expressions of 6502/expr.

use crate::check::registry::Lower::{Formula, Scalar};
use crate::check::registry::{Family, entry};
use crate::check::{Checker, OVERFLOW_HELP};
use crate::error::Result;
use crate::functions::logic::{connect, negation};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::types::ScalarType;

pub const BORROWED: &str =
    "+ - * / < <= > >= == != abs atan atan2 cos exp floor log pow random sin sqrt tan";

pub static OWN: Family = Family {
    title: "Operators and functions",
    entries: &[
        entry(
            "&",
            "a, b",
            "The bits in both. Bitwise operators first round towards zero, to 64 bits.",
            "x & 6 => 2, 6, 4",
            Scalar(|c, args| bitwise(c, args, Primitive::BitAnd)),
        ),
        entry(
            "|",
            "a, b",
            "The bits in either.",
            "x | 2 => 3, -1, 6",
            Scalar(|c, args| bitwise(c, args, Primitive::BitOr)),
        ),
        entry(
            "^",
            "a, b",
            "The bits in just one.",
            "x ^ 1 => 2, -2, 5",
            Scalar(|c, args| bitwise(c, args, Primitive::BitXor)),
        ),
        entry(
            "<<",
            "a, b",
            "Shifts left.",
            "x << 2 => 12, -4, 16",
            Scalar(|c, args| bitwise(c, args, Primitive::ShiftLeft)),
        ),
        entry(
            ">>",
            "a, b",
            "Shifts right, and keeps the sign.",
            "x >> 1 => 1, -1, 2",
            Scalar(|c, args| bitwise(c, args, Primitive::ShiftRight)),
        ),
        entry(
            "&&",
            "a, b",
            "Both.",
            "x > 0 && y > 1 => true, false, false",
            Scalar(|c, args| connect(c, args, Primitive::And)),
        ),
        entry(
            "||",
            "a, b",
            "Either.",
            "x > 3 || y > 3 => false, true, true",
            Scalar(|c, args| connect(c, args, Primitive::Or)),
        ),
        entry("unary !", "a", "Whether it is zero.", "!0 => true", Scalar(negation)),
        entry("fabs", "x", "The same as `abs`.", "fabs(x) => 3, 1, 4", Formula("abs(x)")),
    ],
};

/// The result is an exact integer only where an operand was one.
fn bitwise(c: &mut Checker, args: &[Id], op: Primitive) -> Result<Id> {
    let operands = [c.built_in("int", &args[..1])?, c.built_in("int", &args[1..])?];
    let bits = c.ir.primitive(op, &operands);
    let bits = c.ir.fail_if_nulled(
        bits,
        &operands,
        "integer overflow in {here}, for {} and {}",
        OVERFLOW_HELP,
    );
    if args.iter().any(|&arg| c.ir.scalar_type(arg).plain() == ScalarType::Int) {
        Ok(bits)
    } else {
        c.float(bits)
    }
}
