//! The hyperbolic functions and their inverses.

use super::coefficients::{COSH, SINH};
use super::exponential::{Reduced, half_expm1};
use super::lanes::{Unary, at_most, mad, polynomial, select, two_to};
use super::logarithm::{log_of_wide, with_limits};
use super::wide::Wide;

/// Under this, x² is lost beside 1, and the odd functions here round to x.
const TINY: f64 = two_to(-28);
/// Over this, 1 is lost beside x².
const HUGE: f64 = two_to(28);

/// (exp|x| + sign exp(-|x|)) / 2, by the addition theorem on |x| = k ln(2) + r, which needs no
/// division.
#[inline(always)]
fn half_sum_of_exps<const F: bool>(x: f64, sign: f64) -> f64 {
    let reduced = Reduced::new::<F>(at_most(x.abs(), 711.0));
    let inverse = select(reduced.k < 64.0, reduced.scale.inverse(), 0.0);
    let decaying = sign * inverse * inverse;
    let (with_cosh, with_sinh) = (1.0 + decaying, 1.0 - decaying);

    let r = reduced.r::<F>();
    let z = r * r;
    let cosh_less_one = z * polynomial::<F, _>(z, &COSH);
    let sinh_less_head = mad::<F>(r * z, polynomial::<F, _>(z, &SINH), reduced.tail());
    let small = mad::<F>(with_cosh, cosh_less_one, with_sinh * sinh_less_head);
    reduced.scale.halved().apply(with_cosh + mad::<F>(with_sinh, reduced.head, small))
}

pub struct Sinh;

impl Unary for Sinh {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        half_sum_of_exps::<F>(x, -1.0).copysign(x)
    }
}

pub struct Cosh;

impl Unary for Cosh {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        half_sum_of_exps::<F>(x, 1.0)
    }
}

pub struct Tanh;

impl Unary for Tanh {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let above = half_expm1::<F>(2.0 * at_most(x.abs(), 20.0)).normalised();
        let below = Wide::sum(1.0, above.hi).plus_small(above.lo);
        above.over::<F>(below).rounded().copysign(x)
    }
}

/// ln(x + √(x² + offset)), for a finite `x` that is not negative and an `offset` of 1 or -1.
#[inline(always)]
fn log_of_sum_with_root<const F: bool>(x: f64, offset: f64) -> f64 {
    let square = Wide::product::<F>(x, x);
    let root = Wide::sum(square.hi, offset).plus_small(square.lo).normalised().sqrt::<F>();
    let sum =
        if offset > 0.0 { Wide::ordered_sum(root.hi, x) } else { Wide::ordered_sum(x, root.hi) };
    let huge = x > HUGE;
    let argument = Wide { hi: select(huge, x, sum.hi), lo: select(huge, 0.0, sum.lo + root.lo) };
    log_of_wide::<F>(argument, select(huge, 1.0, 0.0))
}

pub struct Asinh;

impl Unary for Asinh {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let size = x.abs();
        select(
            (size > TINY) & (size < f64::INFINITY),
            log_of_sum_with_root::<F>(size, 1.0).copysign(x),
            x,
        )
    }
}

pub struct Acosh;

impl Unary for Acosh {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        select(x >= 1.0, select(x < f64::INFINITY, log_of_sum_with_root::<F>(x, -1.0), x), f64::NAN)
    }
}

pub struct Atanh;

impl Unary for Atanh {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let size = x.abs();
        let below = Wide::ordered_sum(1.0, -size);
        let ratio = Wide::ordered_sum(1.0, size).over::<F>(below);
        let result = with_limits(below.hi, 0.5 * log_of_wide::<F>(ratio, 0.0));
        select(size < TINY, x, result.copysign(x))
    }
}
