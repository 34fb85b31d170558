//! The loops that run a kernel over slices, and the small operations that kernels are made of.
//!
//! Throughout, the const parameter `F` says whether the instruction set has FMA.

use crate::kernels::isa::multiversion;

/// A function of one value.
pub trait Unary {
    /// The result, unless `x` is rare. It has no real branches, so that a loop over it vectorises,
    /// and takes any bits.
    fn lane<const F: bool>(x: f64) -> f64;

    #[inline(always)]
    fn is_rare(_x: f64) -> bool {
        false
    }

    /// The result where `x` is rare.
    fn rare(x: f64) -> f64 {
        Self::lane::<false>(x)
    }

    /// Whether `x` needs none of the special cases of `lane`, and gives no NaN.
    #[inline(always)]
    fn is_plain(_x: f64) -> bool {
        false
    }

    /// The very bits of `lane` in fewer steps, for slices in which every value is plain.
    #[inline(always)]
    fn plain<const F: bool>(x: f64) -> f64 {
        Self::lane::<F>(x)
    }
}

/// A function of two values, laid out like [`Unary`].
pub trait Binary {
    fn lane<const F: bool>(a: f64, b: f64) -> f64;
    fn is_rare(a: f64, b: f64) -> bool;
    fn rare(a: f64, b: f64) -> f64;

    #[inline(always)]
    fn is_plain(_a: f64, _b: f64) -> bool {
        false
    }

    #[inline(always)]
    fn plain<const F: bool>(a: f64, b: f64) -> f64 {
        Self::lane::<F>(a, b)
    }
}

multiversion! {
    pub fn map<K: Unary>(x: &[f64], out: &mut [f64]) {
        debug_assert_eq!(x.len(), out.len());
        // Not simply `true`, so that the plain loop is dead code for a kernel that has no plain
        // values.
        let mut all_plain = !x.is_empty();
        for &x in x {
            all_plain &= K::is_plain(x);
        }
        if all_plain {
            for (out, &x) in out.iter_mut().zip(x) {
                *out = K::plain::<FMA>(x);
            }
            return;
        }
        let mut any_rare = false;
        for (out, &x) in out.iter_mut().zip(x) {
            *out = canonical(K::lane::<FMA>(x));
            any_rare |= K::is_rare(x);
        }
        if any_rare {
            redo_rare::<K>(x, out);
        }
    }
}

multiversion! {
    pub fn zip<K: Binary>(a: &[f64], b: &[f64], out: &mut [f64]) {
        debug_assert!(a.len() == out.len() && b.len() == out.len());
        let mut all_plain = !out.is_empty();
        for (&a, &b) in a.iter().zip(b) {
            all_plain &= K::is_plain(a, b);
        }
        if all_plain {
            for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                *out = K::plain::<FMA>(a, b);
            }
            return;
        }
        let mut any_rare = false;
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            *out = canonical(K::lane::<FMA>(a, b));
            any_rare |= K::is_rare(a, b);
        }
        if any_rare {
            redo_rare_pairs::<K>(a, b, out);
        }
    }
}

#[cold]
#[inline(never)]
fn redo_rare<K: Unary>(x: &[f64], out: &mut [f64]) {
    for (out, &x) in out.iter_mut().zip(x) {
        if K::is_rare(x) {
            *out = canonical(K::rare(x));
        }
    }
}

#[cold]
#[inline(never)]
fn redo_rare_pairs<K: Binary>(a: &[f64], b: &[f64], out: &mut [f64]) {
    for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
        if K::is_rare(a, b) {
            *out = canonical(K::rare(a, b));
        }
    }
}

/// The sign and payload of a NaN depend on the order of operands, which may differ between a vector
/// loop and its tail.
#[inline(always)]
fn canonical(x: f64) -> f64 {
    select(x.is_nan(), f64::NAN, x)
}

/// Adding this to a value under 2^51 rounds it to an integer, and leaves that integer in the low
/// bits.
pub const ROUNDER: f64 = 1.5 * two_to(52);

pub const SIGN_BIT: u64 = 1 << 63;

pub const fn two_to(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

/// A choice between two values that are both computed.
#[inline(always)]
pub fn select(condition: bool, yes: f64, no: f64) -> f64 {
    if condition { yes } else { no }
}

/// Unlike `f64::min`, this keeps a NaN and is one instruction.
#[inline(always)]
pub fn at_most(x: f64, limit: f64) -> f64 {
    select(x > limit, limit, x)
}

#[inline(always)]
pub fn at_least(x: f64, limit: f64) -> f64 {
    select(x < limit, limit, x)
}

/// `x`, negated if the top bit of `bits` is set.
#[inline(always)]
pub fn flip_sign(x: f64, bits: u64) -> f64 {
    f64::from_bits(x.to_bits() ^ (bits & SIGN_BIT))
}

#[inline(always)]
pub fn is_positive_subnormal(x: f64) -> bool {
    (x > 0.0) & (x < f64::MIN_POSITIVE)
}

/// `a * b + c`, where one rounding or two will do.
#[inline(always)]
pub fn mad<const F: bool>(a: f64, b: f64, c: f64) -> f64 {
    if F { a.mul_add(b, c) } else { a * b + c }
}

/// The polynomial with coefficients `c`, three or more, lowest first.
///
/// Horner's rule over pairs of terms halves the chain of dependent operations. The constant term is
/// added last and alone, so that only one rounding is as large as the result's.
#[inline(always)]
pub fn polynomial<const F: bool, const N: usize>(x: f64, c: &[f64; N]) -> f64 {
    let square = x * x;
    let (mut sum, mut next) =
        if N % 2 == 1 { (mad::<F>(c[N - 1], x, c[N - 2]), N - 2) } else { (c[N - 1], N - 1) };
    while next > 1 {
        next -= 2;
        sum = mad::<F>(sum, square, mad::<F>(c[next + 1], x, c[next]));
    }
    mad::<F>(sum, x, c[0])
}
