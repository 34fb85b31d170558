//! `exp` and `expm1`, from x = k ln(2) + r with |r| ≤ ln(2)/2.

use super::coefficients::{EXP, EXP_WIDE, EXPM1, LN_2, LOG2_E};
use super::lanes::{ROUNDER, Unary, at_least, at_most, mad, polynomial, select, two_to};
use super::wide::Wide;

/// Beyond this either way, `exp` is zero or infinite.
const SATURATED: f64 = 750.0;

/// A power of two, 2^k. The low 12 bits hold k plus twice the bias of a double's exponent.
#[derive(Clone, Copy)]
pub struct Scale(u64);

impl Scale {
    /// 2^(k + offset), which must be a normal double.
    #[inline(always)]
    pub fn value(self, offset: i64) -> f64 {
        f64::from_bits(self.0.wrapping_add_signed(offset - 1023) << 52)
    }

    /// 2^-k, which must be a normal double.
    #[inline(always)]
    pub fn inverse(self) -> f64 {
        f64::from_bits(u64::wrapping_sub(3 * 1023, self.0) << 52)
    }

    #[inline(always)]
    pub fn halved(self) -> Scale {
        Scale(self.0.wrapping_sub(1))
    }

    /// `x` times 2^k, in two steps so that it overflows and underflows where the true product does.
    #[inline(always)]
    pub fn apply(self, x: f64) -> f64 {
        let half = self.0 >> 1;
        x * f64::from_bits(half << 52) * f64::from_bits((self.0 - half) << 52)
    }
}

/// x = k ln(2) + r, where r = `head` - k `LN_2[1]` and `head` is exact.
pub struct Reduced {
    pub scale: Scale,
    pub k: f64,
    pub head: f64,
}

impl Reduced {
    /// For |x| up to 1,400.
    #[inline(always)]
    pub fn new<const F: bool>(x: f64) -> Reduced {
        const BIASED_ROUNDER: f64 = ROUNDER + 2.0 * 1023.0;
        let shifted = mad::<F>(x, LOG2_E[0], BIASED_ROUNDER);
        let k = shifted - BIASED_ROUNDER;
        Reduced { scale: Scale(shifted.to_bits()), k, head: mad::<F>(k, -LN_2[0], x) }
    }

    #[inline(always)]
    pub fn r<const F: bool>(&self) -> f64 {
        mad::<F>(self.k, -LN_2[1], self.head)
    }

    /// r - `head`.
    #[inline(always)]
    pub fn tail(&self) -> f64 {
        self.k * -LN_2[1]
    }
}

/// exp(x) as a scale and a value near 1, for |x| up to 1,400.
#[inline(always)]
pub fn exp_unscaled<const F: bool>(x: f64) -> (Scale, f64) {
    let reduced = Reduced::new::<F>(x);
    let r = reduced.r::<F>();
    (reduced.scale, mad::<F>(r * r, polynomial::<F, _>(r, &EXP), 1.0 + r))
}

/// Brings `x` within the range of [`exp_unscaled`] without changing the double that its exponential
/// rounds to.
#[inline(always)]
pub fn saturate(x: f64) -> f64 {
    at_least(at_most(x, SATURATED), -SATURATED)
}

/// Like [`exp_unscaled`], but good to about 57 bits.
#[inline(always)]
pub fn exp_wide<const F: bool>(x: Wide) -> (Scale, Wide) {
    let reduced = Reduced::new::<F>(x.hi);
    // Where the head is the smaller, both are so small that the error of the sum does not show.
    let r = Wide::ordered_sum(reduced.head, mad::<F>(reduced.k, -LN_2[1], x.lo));
    let square = Wide::product::<F>(r.hi, r.hi);
    let linear = Wide::ordered_sum(1.0, r.hi);
    let quadratic = Wide::ordered_sum(linear.hi, 0.5 * square.hi);
    let roundings =
        mad::<F>(r.lo, quadratic.hi, mad::<F>(0.5, square.lo, linear.lo) + quadratic.lo);
    let lo = mad::<F>(square.hi * r.hi, polynomial::<F, _>(r.hi, &EXP_WIDE), roundings);
    (reduced.scale, Wide { hi: quadratic.hi, lo })
}

/// (exp(x) - 1) / 2 for x from -700 to 710, not normalised. The halving keeps it finite at the top
/// of that range.
#[inline(always)]
pub fn half_expm1<const F: bool>(x: f64) -> Wide {
    let reduced = Reduced::new::<F>(x);
    let (r, half_scale) = (reduced.r::<F>(), reduced.scale.value(-1));
    let rest = mad::<F>(r * r, polynomial::<F, _>(r, &EXPM1), reduced.tail());
    Wide { hi: mad::<F>(half_scale, reduced.head, half_scale - 0.5), lo: half_scale * rest }
}

pub struct Exp;

impl Unary for Exp {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let (scale, value) = exp_unscaled::<F>(saturate(x));
        scale.apply(value)
    }

    #[inline(always)]
    fn is_plain(x: f64) -> bool {
        x.abs() < 700.0
    }

    #[inline(always)]
    fn plain<const F: bool>(x: f64) -> f64 {
        let (scale, value) = exp_unscaled::<F>(x);
        value * scale.value(0)
    }
}

pub struct Expm1;

impl Unary for Expm1 {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let half = half_expm1::<F>(at_least(at_most(x, 710.0), -40.0)).rounded();
        select(x.abs() < const { two_to(-54) }, x, half + half)
    }
}
