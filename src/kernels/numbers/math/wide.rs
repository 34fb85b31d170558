//! Numbers held as the sum of two doubles, for the steps where 53 bits are too few.
//!
//! Without FMA, products are exact only for factors under 2^996 whose partial products do not
//! underflow.

use super::lanes::{at_least, mad, two_to};

/// The value `hi + lo`, where `lo` is much the smaller.
#[derive(Clone, Copy)]
pub struct Wide {
    pub hi: f64,
    pub lo: f64,
}

impl Wide {
    /// Exactly `a + b` (Knuth's two-sum).
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Wide {
        let hi = a + b;
        let from_b = hi - a;
        Wide { hi, lo: (a - (hi - from_b)) + (b - from_b) }
    }

    /// Exactly `large + small`, if `large` is zero or has no smaller an exponent (Dekker's fast
    /// two-sum).
    #[inline(always)]
    pub fn ordered_sum(large: f64, small: f64) -> Wide {
        let hi = large + small;
        Wide { hi, lo: (large - hi) + small }
    }

    /// Exactly `a * b`.
    #[inline(always)]
    pub fn product<const F: bool>(a: f64, b: f64) -> Wide {
        let hi = a * b;
        if F {
            return Wide { hi, lo: a.mul_add(b, -hi) };
        }
        let (a, b) = (halves(a), halves(b));
        Wide { hi, lo: (((a.hi * b.hi - hi) + a.hi * b.lo) + a.lo * b.hi) + a.lo * b.lo }
    }

    /// Adds something that is small beside `hi`.
    #[inline(always)]
    pub fn plus_small(self, small: f64) -> Wide {
        Wide { hi: self.hi, lo: self.lo + small }
    }

    /// The same value with `lo` under half an ULP of `hi`.
    #[inline(always)]
    pub fn normalised(self) -> Wide {
        Wide::ordered_sum(self.hi, self.lo)
    }

    #[inline(always)]
    pub fn rounded(self) -> f64 {
        self.hi + self.lo
    }

    #[inline(always)]
    pub fn scaled<const F: bool>(self, factor: f64) -> Wide {
        let Wide { hi, lo } = Wide::product::<F>(self.hi, factor);
        Wide { hi, lo: mad::<F>(self.lo, factor, lo) }
    }

    #[inline(always)]
    pub fn times<const F: bool>(self, other: Wide) -> Wide {
        let Wide { hi, lo } = Wide::product::<F>(self.hi, other.hi);
        Wide { hi, lo: mad::<F>(self.hi, other.lo, mad::<F>(self.lo, other.hi, lo)) }
    }

    /// The quotient, for a divisor whose `lo` is within a few ULP of its `hi`.
    #[inline(always)]
    pub fn over<const F: bool>(self, divisor: Wide) -> Wide {
        let inverse = 1.0 / divisor.hi;
        let hi = self.hi * inverse;
        let rest = residual::<F>(self.hi, hi, divisor.hi) + mad::<F>(-hi, divisor.lo, self.lo);
        Wide { hi, lo: rest * inverse }
    }

    /// The square root, for a `lo` within a few ULP of `hi`.
    #[inline(always)]
    pub fn sqrt<const F: bool>(self) -> Wide {
        let hi = self.hi.sqrt();
        Wide {
            hi,
            lo: (residual::<F>(self.hi, hi, hi) + self.lo) / at_least(hi + hi, f64::MIN_POSITIVE),
        }
    }
}

/// `x - a * b` with one rounding, where the product is zero or within a factor of two of `x`.
#[inline(always)]
pub fn residual<const F: bool>(x: f64, a: f64, b: f64) -> f64 {
    if F {
        return (-a).mul_add(b, x);
    }
    let product = Wide::product::<F>(a, b);
    (x - product.hi) - product.lo
}

/// Veltkamp's split into two parts of 26 bits.
#[inline(always)]
fn halves(x: f64) -> Wide {
    let spread = x * const { two_to(27) + 1.0 };
    let hi = spread - (spread - x);
    Wide { hi, lo: x - hi }
}
