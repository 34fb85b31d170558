//! `hypot` and `fmod`, which need no polynomial.

use super::lanes::{Binary, ROUNDER, select, two_to};
use super::wide::residual;

/// Products of values between these two neither overflow nor lose bits to underflow.
const SMALL: f64 = two_to(-480);
const LARGE: f64 = two_to(480);

#[inline(always)]
fn is_extreme(size: f64) -> bool {
    (size > LARGE) | ((size < SMALL) & (size > 0.0))
}

pub struct Hypot;

impl Binary for Hypot {
    #[inline(always)]
    fn lane<const F: bool>(a: f64, b: f64) -> f64 {
        // Not fused, so that the order of the arguments does not matter.
        (a * a + b * b).sqrt()
    }

    #[inline(always)]
    fn is_rare(a: f64, b: f64) -> bool {
        // An infinity wins even over a NaN, which would hide it in the sum.
        is_extreme(a.abs() + b.abs()) | a.is_infinite() | b.is_infinite()
    }

    fn rare(a: f64, b: f64) -> f64 {
        libm::hypot(a, b)
    }

    #[inline(always)]
    fn is_plain(a: f64, b: f64) -> bool {
        (SMALL..=LARGE).contains(&(a.abs() + b.abs()))
    }
}

pub struct Fmod;

impl Binary for Fmod {
    #[inline(always)]
    fn lane<const F: bool>(a: f64, b: f64) -> f64 {
        let (dividend, divisor) = (a.abs(), b.abs());
        // This is the whole quotient or one more. Either way the remainder is a double, so nothing
        // rounds.
        let quotient = (dividend / divisor + ROUNDER) - ROUNDER;
        let remainder = residual::<F>(dividend, quotient, divisor);
        select(remainder < 0.0, remainder + divisor, remainder).copysign(a)
    }

    #[inline(always)]
    fn is_rare(a: f64, b: f64) -> bool {
        is_extreme(b.abs()) | ((a.abs() >= b.abs() * const { two_to(51) }) & (b != 0.0))
    }

    fn rare(a: f64, b: f64) -> f64 {
        a % b
    }
}
