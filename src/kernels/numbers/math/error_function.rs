//! `erf` and `erfc`.

use super::coefficients::{ERF_FAR, ERF_NEAR, ERFC, ERFC_POLE, SQRT_PI};
use super::exponential::{exp_unscaled, exp_wide};
use super::lanes::{Unary, at_least, at_most, mad, polynomial, select};
use super::wide::Wide;

pub struct Erf;

impl Unary for Erf {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        // From 6 on, the result rounds to 1.
        let size = at_most(x.abs(), 6.0);
        let near = mad::<F>(size, polynomial::<F, _>(size * size, &ERF_NEAR), size);
        let (scale, value) =
            exp_unscaled::<F>(polynomial::<F, _>(at_least(size - 1.0, 0.0), &ERF_FAR));
        select(size < 1.0, near, mad::<F>(-value, scale.value(0), 1.0)).copysign(x)
    }
}

pub struct Erfc;

impl Unary for Erfc {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        // From 28 on, the result rounds to 0.
        let size = at_most(x.abs(), 28.0);
        let (scale, gaussian) = exp_wide::<F>(Wide::product::<F>(-size, size));

        let t = size / (size + ERFC_POLE);
        let slope = Wide::product::<F>(size, SQRT_PI[0]);
        let line = Wide::sum(1.0, slope.hi).plus_small(mad::<F>(size, SQRT_PI[1], slope.lo));
        let denominator =
            Wide::ordered_sum(line.hi, mad::<F>(t, polynomial::<F, _>(t - 0.5, &ERFC), line.lo));

        let tail = scale.apply(gaussian.over::<F>(denominator).rounded());
        select(x < 0.0, 2.0 - tail, tail)
    }
}
