//! Logarithms, from x = 2^k (1 + f) with 1 + f between √½ and √2, and ln(1 + f) = 2 atanh(s) with s
//! = f / (2 + f).

use std::f64::consts::FRAC_1_SQRT_2;

use super::coefficients::{LN_2, LOG, LOG_WIDE, LOG2_E, LOG10_2, LOG10_E, TWO_THIRDS};
use super::lanes::{ROUNDER, Unary, is_positive_subnormal, mad, polynomial, select};
use super::wide::{Wide, residual};

/// k and f, for a positive normal `x`.
#[inline(always)]
fn decompose(x: f64) -> (f64, f64) {
    const LOWEST: u64 = FRAC_1_SQRT_2.to_bits();
    const FRACTION: u64 = (1 << 52) - 1;
    // The offset carries into the exponent just when the significand reaches √2.
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - LOWEST);
    let k = f64::from_bits(bits >> 52 | ROUNDER.to_bits()) - (ROUNDER + 1023.0);
    (k, f64::from_bits((bits & FRACTION) + LOWEST) - 1.0)
}

/// ln(1 + f) - f + `small`.
#[inline(always)]
fn beyond_linear<const F: bool>(f: f64, small: f64) -> f64 {
    let s = f / (2.0 + f);
    let z = s * s;
    // 2s = f - s f, which leaves the rounding of s in a term of the second order.
    mad::<F>(s, mad::<F>(z, polynomial::<F, _>(z, &LOG), -f), small)
}

/// ln(x 2^doublings), for a positive normal `x.hi` and an `x.lo` within a few ULP of it.
#[inline(always)]
pub fn log_of_wide<const F: bool>(x: Wide, doublings: f64) -> f64 {
    let (k, f) = decompose(x.hi);
    let k = k + doublings;
    mad::<F>(k, LN_2[0], f) + beyond_linear::<F>(f, mad::<F>(k, LN_2[1], x.lo / x.hi))
}

/// ln(x) to about 64 bits, for a positive normal `x`. The result's `lo` is under 2^-40 of its `hi`.
#[inline(always)]
pub fn log_wide<const F: bool>(x: f64) -> Wide {
    let (k, f) = decompose(x);
    let inverse = 1.0 / (2.0 + f);
    let s = f * inverse;
    let s_error = residual::<F>(f - (s + s), s, f) * inverse;

    let square = Wide::product::<F>(s, s);
    let z = square.hi;
    let factor = Wide::ordered_sum(TWO_THIRDS[0], z * polynomial::<F, _>(z, &LOG_WIDE))
        .plus_small(TWO_THIRDS[1]);
    let higher_terms = square.scaled::<F>(s).times::<F>(factor);
    // The derivative of 2 atanh(s) is 2 / (1 - z).
    let slope = mad::<F>(z, mad::<F>(z, 2.0, 2.0), 2.0);

    let linear = Wide::ordered_sum(k * LN_2[0], s + s);
    let small = mad::<F>(s_error, slope, mad::<F>(k, LN_2[1], linear.lo));
    Wide::ordered_sum(linear.hi, higher_terms.hi).plus_small(small + higher_terms.lo)
}

/// The logarithm to the base in which 2 and e have the given logarithms. It rounds once, so whole
/// results are exact.
#[inline(always)]
fn log_in_base<const F: bool>(x: f64, of_two: [f64; 2], of_e: [f64; 2]) -> f64 {
    let (k, f) = decompose(x);
    let fraction = Wide::ordered_sum(f, beyond_linear::<F>(f, 0.0))
        .times::<F>(Wide { hi: of_e[0], lo: of_e[1] });
    let sum = Wide::ordered_sum(k * of_two[0], fraction.hi).plus_small(mad::<F>(
        k,
        of_two[1],
        fraction.lo,
    ));
    sum.rounded()
}

/// `logarithm` where `x` is positive and finite, and elsewhere what any logarithm of `x` is.
#[inline(always)]
pub fn with_limits(x: f64, logarithm: f64) -> f64 {
    let not_positive = select(x == 0.0, f64::NEG_INFINITY, f64::NAN);
    select(x > 0.0, select(x < f64::INFINITY, logarithm, x), not_positive)
}

/// Defines a logarithm by its value on positive normal arguments. Subnormal ones are left to
/// `libm`.
macro_rules! logarithm {
    ($name:ident, $rare:path, |$x:ident| $plain:expr) => {
        pub struct $name;

        impl Unary for $name {
            #[inline(always)]
            fn lane<const F: bool>(x: f64) -> f64 {
                with_limits(x, Self::plain::<F>(x))
            }

            #[inline(always)]
            fn is_rare(x: f64) -> bool {
                is_positive_subnormal(x)
            }

            fn rare(x: f64) -> f64 {
                $rare(x)
            }

            #[inline(always)]
            fn is_plain(x: f64) -> bool {
                (f64::MIN_POSITIVE.to_bits()..f64::INFINITY.to_bits()).contains(&x.to_bits())
            }

            #[inline(always)]
            fn plain<const F: bool>($x: f64) -> f64 {
                $plain
            }
        }
    };
}

logarithm!(Log, libm::log, |x| {
    let (k, f) = decompose(x);
    mad::<F>(k, LN_2[0], f) + beyond_linear::<F>(f, k * LN_2[1])
});
logarithm!(Log2, libm::log2, |x| log_in_base::<F>(x, [1.0, 0.0], LOG2_E));
logarithm!(Log10, libm::log10, |x| log_in_base::<F>(x, LOG10_2, LOG10_E));

pub struct Log1p;

impl Unary for Log1p {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        // The sum is exact up to 2^53, and its error does not show beyond that.
        let sum = Wide::ordered_sum(1.0, x);
        with_limits(sum.hi, log_of_wide::<F>(sum, 0.0)).copysign(x)
    }
}
