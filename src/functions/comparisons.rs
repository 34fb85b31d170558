//! Comparisons of numbers, texts and dates.

use super::missing::is_null_or_nan;
use crate::check::Lowering;
use crate::check::registry::Lower::{Formula, Scalar};
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::ir::types::Item;
use crate::kernels::column::{Storage, bool_word};
use crate::kernels::kernel::{Kernel, lane_kernel};
use crate::kernels::text;

pub const EPSILON: f64 = 1e-10;

pub static COMPARISONS: Family = Family {
    title: "Comparisons",
    entries: &[
        entry(
            "==/=",
            "a, b",
            "Exactly equal. `a == null` is true for null and NaN.",
            "x == 3 => true, false, false",
            Scalar(equals),
        ),
        entry("!=/<>", "a, b", "Not equal.", "s != 'fig' => false, true, true", Scalar(differs)),
        entry(
            "<",
            "a, b",
            "Less. Texts compare by code point.",
            "x < y => false, true, false",
            Scalar(|c, args| less(c, args[0], args[1])),
        ),
        entry(
            "<=",
            "a, b",
            "Less or equal.",
            "x <= 3 => true, true, false",
            Scalar(|c, args| at_most(c, args[0], args[1])),
        ),
        entry(
            ">",
            "a, b",
            "Greater.",
            "day > '2024-02-01' => false, true, true",
            Scalar(|c, args| less(c, args[1], args[0])),
        ),
        entry(
            ">=",
            "a, b",
            "Greater or equal.",
            "x >= 3 => true, false, true",
            Scalar(|c, args| at_most(c, args[1], args[0])),
        ),
        entry(
            "equal",
            "a, b",
            "Equal within `epsilon` times the largest of 1, |a| and |b|.",
            "equal(0.1 + 0.2, 0.3) => true",
            Scalar(nearly_equal),
        ),
        entry(
            "not_equal",
            "a, b",
            "The opposite of `equal`.",
            "not_equal(1, 1.001) => true",
            Formula("not(equal(a, b))"),
        ),
        entry(
            "inrange",
            "low, x, high",
            "Whether `x` lies between the two, or on either.",
            "inrange(0, x, 3) => true, false, false",
            Formula("low <= x and x <= high"),
        ),
    ],
};

/// One comparison, for each kind of value.
struct Kernels {
    floats: Primitive,
    integers: Primitive,
    texts: &'static Kernel,
}

fn compare(c: &mut Lowering, args: &[Id], comparison: Kernels) -> Result<Id> {
    let args = c.unify(args)?;
    Ok(match c.item(args[0]).storage() {
        Storage::Float => {
            let floats = c.floats(&args)?;
            c.primitive(comparison.floats, &floats)
        }
        Storage::Int => c.primitive(comparison.integers, &args),
        Storage::Text => c.logical(comparison.texts, &args),
    })
}

pub fn less(c: &mut Lowering, a: Id, b: Id) -> Result<Id> {
    compare(
        c,
        &[a, b],
        Kernels { floats: Primitive::Less, integers: Primitive::LessInt, texts: &text::LT },
    )
}

pub fn at_most(c: &mut Lowering, a: Id, b: Id) -> Result<Id> {
    compare(
        c,
        &[a, b],
        Kernels { floats: Primitive::AtMost, integers: Primitive::AtMostInt, texts: &text::LE },
    )
}

/// The other side, if one is the literal `null`.
fn beside_null(args: &[Id]) -> Option<Id> {
    args.iter().position(|&arg| arg == crate::ir::graph::NULL).map(|null| args[1 - null])
}

pub fn equals(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    match beside_null(args) {
        Some(other) => Ok(is_null_or_nan(c, other)),
        None => compare(
            c,
            args,
            Kernels { floats: Primitive::Equal, integers: Primitive::EqualInt, texts: &text::EQ },
        ),
    }
}

pub fn differs(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    match beside_null(args) {
        Some(_) => equals(c, args).map(|missing| c.not(missing)),
        None => compare(
            c,
            args,
            Kernels {
                floats: Primitive::Unequal,
                integers: Primitive::UnequalInt,
                texts: &text::NE,
            },
        ),
    }
}

fn nearly_equal(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    static NEARLY: Kernel = lane_kernel!("equal", |a, b| {
        let gap = (a - b).abs();
        bool_word((a == b) | gap.is_finite() & (gap <= a.abs().max(b.abs()).max(1.0) * EPSILON))
    });
    if beside_null(args).is_some() || c.common_type(args)? != Item::Float {
        return equals(c, args);
    }
    let args = c.floats(args)?;
    Ok(c.logical(&NEARLY, &args))
}
