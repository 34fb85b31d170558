//! Exact 64-bit integers. A result that does not fit is null, which the plan turns into a row
//! error.
//!
//! Each function gives its wrapped result and whether it failed, in a form that vectorises.

use crate::kernels::column::{bool_word, int_of, int_word};
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Kernel, lane_kernel};

#[inline(always)]
pub fn add(a: i64, b: i64) -> (i64, bool) {
    let sum = a.wrapping_add(b);
    (sum, (a ^ sum) & (b ^ sum) < 0)
}

#[inline(always)]
pub fn subtract(a: i64, b: i64) -> (i64, bool) {
    let difference = a.wrapping_sub(b);
    (difference, (a ^ b) & (a ^ difference) < 0)
}

/// To the left, or to the right for a negative count.
#[inline(always)]
pub fn shift(value: i64, left: i64) -> (i64, bool) {
    let count = left.unsigned_abs().min(63);
    if left < 0 {
        (value >> count, false)
    } else {
        (value << count, value << count >> count != value || left > 63 && value != 0)
    }
}

/// A product that vectorises, and whether the factors were too large for it.
#[inline(always)]
pub fn small_product(a: i64, b: i64) -> (i64, bool) {
    let (narrow_a, narrow_b) = (i64::from(a as i32), i64::from(b as i32));
    (narrow_a * narrow_b, (narrow_a ^ a) | (narrow_b ^ b) != 0)
}

/// A remainder by way of floats, which divide in vectors, and whether that may be wrong. Below 2^51
/// no quotient rounds up to a whole number.
#[inline(always)]
pub fn small_remainder(a: i64, b: i64) -> (i64, bool) {
    let ((x, x_is_far), (y, y_is_far)) = (small_float(a), small_float(b));
    let rest = x - (x / y).trunc() * y;
    (int_of(rest + BIAS).wrapping_sub(int_of(BIAS)), x_is_far | y_is_far | (b == 0))
}

/// A quotient that is rounded down, by way of floats, and whether it is too large for that. The
/// divisor is positive and below 2^51.
#[inline(always)]
pub fn small_quotient(a: i64, divisor: i64) -> (i64, bool) {
    let x = small_float(a >> 32).0 * (1u64 << 32) as f64 + small_float(a & 0xffff_ffff).0;
    // It is off by less than a half, so the nearest integer is the quotient or one more.
    let estimate = x / small_float(divisor).0;
    let nearest = int_of(estimate + BIAS).wrapping_sub(int_of(BIAS));
    let is_above = a.wrapping_sub(nearest.wrapping_mul(divisor)) < 0;
    (nearest.wrapping_sub(is_above.into()), estimate.abs() >= 2e15)
}

/// The last bit of this float counts 1, so adding to it converts a small integer either way.
pub const BIAS: f64 = (3u64 << 51) as f64;

/// An integer as a float, and whether it is too large for this way, which vectorises where the
/// instruction for it does not.
#[inline(always)]
pub fn small_float(value: i64) -> (f64, bool) {
    (
        int_word(value.wrapping_add(int_of(BIAS))) - BIAS,
        value.wrapping_add(1 << 51) as u64 >> 52 != 0,
    )
}

/// From two integers: a result, and whether it failed.
pub trait CheckedOp: Fn(i64, i64) -> (i64, bool) {}
impl<F: Fn(i64, i64) -> (i64, bool)> CheckedOp for F {}

multiversion! {
    /// Whether no lane failed.
    pub fn all_succeed<F: CheckedOp>(a: &[f64], b: &[f64], out: &mut [f64], each: F) -> bool {
        let mut any = 0u64;
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            let (value, failed) = each(int_of(a), int_of(b));
            *out = int_word(value);
            any |= u64::from(failed);
        }
        any == 0
    }
}

/// A kernel from such a function of one or two words. The failures are gathered in the vector
/// loop, and their lanes are looked for only if there is one. A `quick` form is tried first, which
/// fails wherever it is not sure.
macro_rules! checked_kernel {
    ($name:literal, |$a:ident| $body:expr) => {
        checked_kernel!($name, |$a, _unused| $body)
    };
    ($name:literal, |$a:ident, $b:ident| $body:expr $(, $quick:path)?) => {{
        use $crate::kernels::column::int_word;
        use $crate::kernels::kernel::{Form, Kernel};
        use $crate::kernels::numbers::integers::all_succeed;

        #[inline(always)]
        fn lane($a: f64, $b: f64) -> (i64, bool) {
            $body
        }

        let form = Form::General(|call, out| {
            let (a, b, len) = (call.args[0], call.args[call.args.len() - 1], call.len);
            out.valid = a.valid & b.valid;
            let (x, y) = (a.words(len), b.words(len));
            $(if all_succeed(call.isa, x, y, out.words_mut(len), $quick) {
                return Ok(());
            })?
            #[inline(always)]
            fn each(a: i64, b: i64) -> (i64, bool) {
                lane(int_word(a), int_word(b))
            }
            if !all_succeed(call.isa, x, y, out.words_mut(len), each) {
                let failed = (0..len).filter(|&at| lane(a.word(at), b.word(at)).1);
                failed.for_each(|at| out.valid.set(at, false));
            }
            Ok(())
        });
        Kernel::new($name, form).with_lane(|a, b, _, _| {
            let (value, failed) = lane(a, b);
            (!failed).then_some(int_word(value))
        })
    }};
}
pub(crate) use checked_kernel;

/// `(integer)`: whether a float would round it.
pub static LOSES_DIGITS: Kernel =
    lane_kernel!("loses_digits", |word| bool_word(rounding_error(int_of(word)) != 0));

/// `(integer, float)`: the integer as a float that compares with the other just as it does itself.
pub static AS_FLOAT_BESIDE: Kernel =
    lane_kernel!("int_beside_float", |word, other| match int_of(word) as f64 {
        near if near != other => near,
        near if rounding_error(int_of(word)) > 0 => near.next_down(),
        near if rounding_error(int_of(word)) < 0 => near.next_up(),
        near => near,
    });

#[inline(always)]
fn rounding_error(value: i64) -> i128 {
    if value.unsigned_abs() <= 1 << 53 { 0 } else { value as f64 as i128 - i128::from(value) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_quotients_round_down() {
        let (mut random, mut found) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..100_000 {
            let divisor = random.choice([1, 3, 1_000, 1_000_000, 86_400_000_000_000]).unwrap();
            let value = random.i64(..) >> random.u32(..64);
            let value = if random.bool() {
                value
            } else {
                (value / divisor * divisor).saturating_add(random.i64(-1..2))
            };
            if let (quotient, false) = small_quotient(value, divisor) {
                assert_eq!(quotient, value.div_euclid(divisor), "{value} / {divisor}");
                found += 1;
            }
        }
        assert!(found > 80_000);
    }
}
