//! Comparisons of numbers, texts and dates.

use super::missing::is_null_or_nan;
use crate::check::registry::Lower::{Formula, Scalar};
use crate::check::registry::NumberFlow::Compares;
use crate::check::registry::{Family, entry};
use crate::check::{Checker, Unification};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::column::{Storage, bool_word};
use crate::kernels::decimals::arithmetic as decimals;
use crate::kernels::kernel::{Kernel, lane_kernel};
use crate::kernels::text;
use crate::literals;
use crate::types::ScalarType;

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
        )
        .with_flow(Compares),
        entry("!=/<>", "a, b", "Not equal.", "s != 'fig' => false, true, true", Scalar(differs))
            .with_flow(Compares),
        entry(
            "<",
            "a, b",
            "Less. Texts compare by code point.",
            "x < y => false, true, false",
            Scalar(|c, args| less(c, args[0], args[1])),
        )
        .with_flow(Compares),
        entry(
            "<=",
            "a, b",
            "Less or equal.",
            "x <= 3 => true, true, false",
            Scalar(|c, args| at_most(c, args[0], args[1])),
        )
        .with_flow(Compares),
        entry(
            ">",
            "a, b",
            "Greater.",
            "day > '2024-02-01' => false, true, true",
            Scalar(|c, args| less(c, args[1], args[0])),
        )
        .with_flow(Compares),
        entry(
            ">=",
            "a, b",
            "Greater or equal.",
            "x >= 3 => true, false, true",
            Scalar(|c, args| at_most(c, args[1], args[0])),
        )
        .with_flow(Compares),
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
        )
        .with_flow(Compares),
    ],
};

/// One comparison, for each kind of value.
struct Kernels {
    unification: Unification,
    floats: Primitive,
    integers: Primitive,
    decimals: &'static Kernel,
    texts: &'static Kernel,
}

macro_rules! kernels {
    ($($item:ident: $unification:ident $floats:ident $integers:ident $texts:ident;)*) => {$(
        static $item: Kernels = Kernels {
            unification: Unification::$unification,
            floats: Primitive::$floats,
            integers: Primitive::$integers,
            decimals: &decimals::$item,
            texts: &text::comparing::$texts,
        };
    )*};
}

kernels! {
    LESS: Order Less LessInt LT;
    AT_MOST: Order AtMost AtMostInt LE;
    EQUAL: Equality Equal EqualInt EQ;
    UNEQUAL: Equality Unequal UnequalInt NE;
}

fn compare(c: &mut Checker, args: [Id; 2], kernels: &Kernels) -> Result<Id> {
    let category = args.iter().find_map(|&arg| {
        if let ScalarType::Category(column) = c.ir.scalar_type(arg) { Some(column) } else { None }
    });
    if let Some(column) = category.filter(|_| kernels.unification == Unification::Order) {
        let places = [c.place_among(column, args[0])?, c.place_among(column, args[1])?];
        return Ok(c.ir.primitive(kernels.floats, &places));
    }
    let sides = c.comparable(kernels.unification, args)?;
    Ok(match c.ir.scalar_type(sides[0]).storage() {
        Storage::Float => {
            let floats = c.floats(&sides)?;
            c.ir.primitive(kernels.floats, &floats)
        }
        Storage::Int => c.ir.primitive(kernels.integers, &sides),
        Storage::Decimal => c.ir.logical(kernels.decimals, &sides),
        Storage::Text if args.iter().any(|&arg| c.ir.scalar_type(arg).is_time_text()) => {
            // 9:30 is before 10:00. What is no time of day is compared as the text that it is.
            let times =
                sides.map(|side| c.ir.apply(&literals::kernels::TO_TIME, &[side], ScalarType::Int));
            let (as_times, as_texts) =
                (c.ir.primitive(kernels.integers, &times), c.ir.logical(kernels.texts, &sides));
            c.ir.coalesce(as_times, as_texts)
        }
        // A null text equals the empty one, but has no order.
        Storage::Text
            if kernels.unification == Unification::Order
                || matches!(c.ir.scalar_type(sides[0]), ScalarType::Opaque(_)) =>
        {
            let (holds, both) =
                (c.ir.logical(kernels.texts, &sides), c.ir.primitive(Primitive::Join, &sides));
            c.ir.primitive(Primitive::WhereValid, &[holds, both])
        }
        Storage::Text => c.ir.logical(kernels.texts, &sides),
    })
}

pub fn less(c: &mut Checker, a: Id, b: Id) -> Result<Id> {
    compare(c, [a, b], &LESS)
}

pub fn at_most(c: &mut Checker, a: Id, b: Id) -> Result<Id> {
    compare(c, [a, b], &AT_MOST)
}

/// The other side, if one is the literal `null`.
fn beside_null(args: &[Id]) -> Option<Id> {
    args.iter().position(|&arg| arg == crate::ir::graph::NULL).map(|null| args[1 - null])
}

pub fn equals(c: &mut Checker, args: &[Id]) -> Result<Id> {
    match beside_null(args) {
        Some(other) => Ok(is_null_or_nan(c, other)),
        None => compare(c, [args[0], args[1]], &EQUAL),
    }
}

pub fn differs(c: &mut Checker, args: &[Id]) -> Result<Id> {
    match beside_null(args) {
        Some(_) => equals(c, args).map(|missing| c.ir.not(missing)),
        None => compare(c, [args[0], args[1]], &UNEQUAL),
    }
}

fn nearly_equal(c: &mut Checker, args: &[Id]) -> Result<Id> {
    static NEARLY: Kernel = lane_kernel!("equal", |a, b| {
        let gap = (a - b).abs();
        bool_word((a == b) | gap.is_finite() & (gap <= a.abs().max(b.abs()).max(1.0) * EPSILON))
    });
    if beside_null(args).is_some()
        || c.type_for(Unification::Order, args).plain() != ScalarType::Float
    {
        return equals(c, args);
    }
    let args = c.floats(args)?;
    Ok(c.ir.logical(&NEARLY, &args))
}
