//! `pow`, as exp(b ln|a|) in more than double precision.
//!
//! The error before the last rounding is under half an ULP, so a power that a double can hold comes
//! out exact.

use super::exponential::{exp_wide, saturate};
use super::lanes::{Binary, ROUNDER, flip_sign, is_positive_subnormal, select, two_to};
use super::logarithm::log_wide;
use super::wide::Wide;

/// `base` to the power `exponent`, for a `base` that is neither negative nor subnormal. 0 times
/// infinity gives NaN.
#[inline(always)]
fn magnitude<const F: bool>(base: f64, exponent: f64) -> f64 {
    let log = log_wide::<F>(base);
    let log_hi = select(base == 0.0, f64::NEG_INFINITY, select(base < f64::INFINITY, log.hi, base));
    let product = Wide { hi: log_hi, lo: log.lo }.scaled::<F>(exponent);
    let hi = saturate(product.hi);
    let (scale, value) = exp_wide::<F>(Wide { hi, lo: select(hi == product.hi, product.lo, 0.0) });
    scale.apply(value.rounded())
}

pub struct Pow;

impl Binary for Pow {
    #[inline(always)]
    fn lane<const F: bool>(a: f64, b: f64) -> f64 {
        let shifted = b + ROUNDER;
        let is_whole = shifted - ROUNDER == b;
        let power = magnitude::<F>(a.abs(), b);
        let if_whole = flip_sign(power, a.to_bits() & (shifted.to_bits() << 63));
        let if_fractional = select((a < 0.0) & (a > f64::NEG_INFINITY), f64::NAN, power);
        select((a == 1.0) | (b == 0.0), 1.0, select(is_whole, if_whole, if_fractional))
    }

    #[inline(always)]
    fn is_rare(a: f64, b: f64) -> bool {
        is_positive_subnormal(a.abs()) | (b.abs() >= const { two_to(51) })
    }

    fn rare(a: f64, b: f64) -> f64 {
        if !a.is_normal() || b.abs() > two_to(64) {
            return libm::pow(a, b);
        }
        // A base within a few ULP of 1 still has a finite power here, and `libm` is not accurate
        // enough for it.
        let sign = libm::pow(a.signum(), b);
        sign * magnitude::<false>(a.abs(), b)
    }

    #[inline(always)]
    fn is_plain(a: f64, b: f64) -> bool {
        (a > const { two_to(-60) }) & (a < const { two_to(60) }) & (b.abs() <= 16.0)
    }

    #[inline(always)]
    fn plain<const F: bool>(a: f64, b: f64) -> f64 {
        let (scale, value) = exp_wide::<F>(log_wide::<F>(a).scaled::<F>(b));
        value.rounded() * scale.value(0)
    }
}
