//! Arithmetic on decimals. Unless an op says otherwise, its operands have one scale.
//!
//! Each tries the whole tile in 64 bits, and goes lane by lane in 128 only if that was too few.

use crate::arrow::datatypes::i256;

use super::value::{Decimal, MOST_DIGITS, Rounding, TENS, fitting};
use crate::kernels::column::{Heap, WIDE, bool_word, int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome, Properties, lane_kernel};
use crate::kernels::numbers::integers::{CheckedOp, small_product, small_quotient};
use crate::kernels::tile::Tile;

multiversion! {
    /// Whether every result is narrow.
    fn narrow_words<F: CheckedOp>(a: &[f64], b: &[f64], out: &mut [f64], each: F) -> bool {
        let mut beyond = 0u64;
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            let (value, failed) = each(int_of(a), int_of(b));
            *out = int_word(value);
            beyond |= value.wrapping_add(WIDE) as u64 >> 63 | u64::from(failed);
        }
        beyond == 0
    }
}

/// Whether 64 bits were enough.
#[inline(always)]
fn all_narrow(call: &Call, out: &mut Tile, each: impl CheckedOp) -> bool {
    let (a, b, len) = (call.args[0], call.args[call.args.len() - 1], call.len);
    (out.valid, out.heap) = (a.valid & b.valid, Heap::None);
    a.heap.is_none()
        && b.heap.is_none()
        && narrow_words(call.isa, a.words(len), b.words(len), out.words_mut(len), each)
}

/// An op of one argument gets it twice.
#[inline(always)]
pub(super) fn either_width(
    call: &Call,
    out: &mut Tile,
    narrow: impl Fn(i64, i64) -> (i64, bool),
    wide: impl Fn(i128, i128) -> Option<i128>,
) -> Outcome {
    let (a, b) = (call.args[0], call.args[call.args.len() - 1]);
    if all_narrow(call, out, narrow) {
        return Ok(());
    }
    call.decimals(out, |lane| wide(a.decimal(lane), b.decimal(lane)))
}

macro_rules! kernels {
    ($($(#[$doc:meta])* $item:ident $name:literal $narrow:expr, $wide:expr;)*) => {$(
        $(#[$doc])*
        pub static $item: Kernel =
            Kernel::new($name, Form::General(|call, out| either_width(call, out, $narrow, $wide)));
    )*};
}

// Two narrow words cannot overflow 64 bits in a sum or a difference.
kernels! {
    ADD "add_decimal" |a, b| (a.wrapping_add(b), false), |a, b| fitting(a.checked_add(b)?);
    SUBTRACT "sub_decimal" |a, b| (a.wrapping_sub(b), false), |a, b| fitting(a.checked_sub(b)?);

    REMAINDER "rem_decimal" |a, b| (a.checked_rem(b).unwrap_or(0), b == 0), i128::checked_rem;
    NEGATE "neg_decimal" |a, _| (a.wrapping_neg(), false), |a, _| a.checked_neg();
    MAGNITUDE "abs_decimal" |a, _| (a.wrapping_abs(), false), |a, _| a.checked_abs();
}

/// Of any scales. The product's is their sum.
pub static MULTIPLY: Kernel = Kernel::new(
    "mul_decimal",
    Form::General(|call, out| {
        if all_narrow(call, out, small_product) {
            return Ok(());
        }
        either_width(call, out, i64::overflowing_mul, |a, b| fitting(a.checked_mul(b)?))
    }),
);

/// [`MULTIPLY`], rounded to so many `fewer` places. Only the rounded product has to fit.
pub fn rounded_product(fewer: u8) -> Configured {
    Configured::new("mul_round_decimal", fewer, |&fewer, call, out| {
        let [first, second] =
            [fewer / 2, fewer - fewer / 2].map(|part| i256::from_i128(TENS[usize::from(part)]));
        let divisor = first * second;
        let half = divisor / i256::from_i128(2);
        call.decimals(out, |lane| {
            let (a, b) = (call.args[0].decimal(lane), call.args[1].decimal(lane));
            if let (Some(digits), ..=MOST_DIGITS) = (a.checked_mul(b), fewer) {
                return Decimal { digits, scale: fewer }.rescaled(0, Rounding::Nearest);
            }
            let product = i256::from_i128(a).checked_mul(i256::from_i128(b))?;
            let away = if product.is_negative() { -half } else { half };
            fitting((product.checked_add(away)? / divisor).to_i128()?)
        })
    })
}

/// To so many `more` places. Where it `saturates`, what does not fit becomes a value beyond all
/// decimals, which still compares as it should.
pub fn scale_up(more: u8, saturates: bool) -> Configured {
    Configured::new("scale_decimal", (more, saturates), |&(more, saturates), call, out| {
        let factor = TENS[usize::from(more)];
        let (short, is_long) = (factor as i64, more > 18);
        let narrow = |a: i64, _| {
            let (scaled, failed) = a.overflowing_mul(short);
            (scaled, failed | is_long)
        };
        let wide = |a: i128, _| {
            Some(a.saturating_mul(factor)).filter(|&scaled| saturates || fitting(scaled).is_some())
        };
        either_width(call, out, narrow, wide)
    })
    .with(Properties::CHEAP)
}

/// To so many `fewer` places.
pub fn scale_down(fewer: u8, rounding: Rounding) -> Configured {
    Configured::new("round_decimal", (fewer, rounding), |&(fewer, rounding), call, out| {
        let (divisor, is_long) = (TENS[usize::from(fewer.min(15))] as i64, fewer > 15);
        // What to add to a positive and to a negative number before it is rounded down.
        let (above, below) = match rounding {
            Rounding::Down => (0, 0),
            Rounding::Up => (divisor - 1, divisor - 1),
            Rounding::TowardsZero => (0, divisor - 1),
            Rounding::Nearest => (divisor / 2, divisor - 1 - divisor / 2),
        };
        let narrow = move |a: i64, _| {
            let (quotient, is_large) =
                small_quotient(a.wrapping_add(if a < 0 { below } else { above }), divisor);
            (quotient, is_large | is_long)
        };
        either_width(call, out, narrow, |digits, _| {
            Decimal { digits, scale: fewer }.rescaled(0, rounding)
        })
    })
}

/// `(decimal, places as a float)`: rounded to a number of places that may vary, at its own scale.
pub fn round_within(scale: u8) -> Configured {
    Configured::new("roundn_decimal", scale, |&scale, call, out| {
        call.decimals(out, |lane| {
            let fewer = (f64::from(scale) - call.args[1].word(lane).trunc()).max(0.0);
            let Some(factor) = TENS.get(fewer as usize) else { return Some(0) };
            let digits = Decimal { digits: call.args[0].decimal(lane), scale: fewer as u8 };
            fitting(digits.rescaled(0, Rounding::Nearest)?.checked_mul(*factor)?)
        })
    })
}

#[inline(always)]
fn compare(
    call: &Call,
    out: &mut Tile,
    narrow: &Kernel,
    holds: impl Fn(i128, i128) -> bool,
) -> Outcome {
    let (a, b) = (call.args[0], call.args[1]);
    if a.heap.is_none() && b.heap.is_none() {
        return narrow.run(call, out);
    }
    call.words(out, |lane| Some(bool_word(holds(a.decimal(lane), b.decimal(lane)))))
}

macro_rules! comparisons {
    ($($item:ident $name:literal $symbol:tt;)*) => {$(
        pub static $item: Kernel = Kernel::new($name, Form::General(|call, out| {
            static NARROW: Kernel =
                lane_kernel!($name, |a, b| bool_word(int_of(a) $symbol int_of(b)));
            compare(call, out, &NARROW, |a, b| a $symbol b)
        }));
    )*};
}

comparisons! {
    LESS "lt_decimal" <;
    AT_MOST "le_decimal" <=;
    EQUAL "eq_decimal" ==;
    UNEQUAL "ne_decimal" !=;
}
