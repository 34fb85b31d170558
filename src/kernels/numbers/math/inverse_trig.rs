//! `asin`, `acos`, `atan` and `atan2`. Each is a multiple of π/4 plus an odd polynomial in a value
//! of at most ½.

use super::coefficients::{ASIN, ATAN, HALF_PI};
use super::lanes::{Binary, Unary, flip_sign, mad, polynomial, select, two_to};
use super::wide::Wide;

/// `eighth_turns` π/4 + t + t z P(z), for up to four eighths of a turn: the double nearest π ends
/// in three zero bits.
#[inline(always)]
fn angle<const F: bool, const N: usize>(
    eighth_turns: f64,
    t: f64,
    z: f64,
    coefficients: &[f64; N],
) -> f64 {
    let linear = Wide::ordered_sum(eighth_turns * (0.5 * HALF_PI[0]), t);
    let small = mad::<F>(eighth_turns, 0.5 * HALF_PI[1], linear.lo);
    linear.hi + mad::<F>(t * z, polynomial::<F, N>(z, coefficients), small)
}

/// Whether |x| is over ½, then t and z. t + t z P(z) is acos|x| = 2 asin(√z) if it is, and asin|x|
/// if not.
#[inline(always)]
fn fold_arc<const F: bool>(x: f64) -> (bool, f64, f64) {
    let size = x.abs();
    let folded = size > 0.5;
    let z = select(folded, mad::<F>(size, -0.5, 0.5), size * size);
    (folded, select(folded, 2.0 * z.sqrt(), size), z)
}

pub struct Asin;

impl Unary for Asin {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let (folded, t, z) = fold_arc::<F>(x);
        angle::<F, _>(select(folded, 2.0, 0.0), select(folded, -t, t), z, &ASIN).copysign(x)
    }
}

pub struct Acos;

impl Unary for Acos {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let (folded, t, z) = fold_arc::<F>(x);
        let eighth_turns = select(folded, select(x < 0.0, 4.0, 0.0), 2.0);
        angle::<F, _>(eighth_turns, flip_sign(select(folded, t, -t), x.to_bits()), z, &ASIN)
    }
}

/// n and t such that atan(y / x) = n π/4 + atan(t), for a point of the first quadrant.
#[inline(always)]
fn fold_slope(y: f64, x: f64) -> (f64, f64) {
    // Between these two, y - x is exact.
    let (shallow, steep) = (y + y <= x, y > x + x);
    let above = select(shallow, y, select(steep, -x, y - x));
    let below = select(shallow, x, select(steep, y, y + x));
    (select(shallow, 0.0, select(steep, 2.0, 1.0)), above / below)
}

pub struct Atan;

impl Unary for Atan {
    #[inline(always)]
    fn lane<const F: bool>(x: f64) -> f64 {
        let (eighth_turns, t) = fold_slope(x.abs(), 1.0);
        angle::<F, _>(eighth_turns, t, t * t, &ATAN).copysign(x)
    }
}

pub struct Atan2;

impl Binary for Atan2 {
    #[inline(always)]
    fn lane<const F: bool>(y: f64, x: f64) -> f64 {
        let at_origin = (y == 0.0) & (x == 0.0);
        let (eighth_turns, t) = fold_slope(y.abs(), select(at_origin, 1.0, x.abs()));
        let eighth_turns = select(x.is_sign_negative(), 4.0 - eighth_turns, eighth_turns);
        angle::<F, _>(eighth_turns, flip_sign(t, x.to_bits()), t * t, &ATAN).copysign(y)
    }

    #[inline(always)]
    fn is_rare(y: f64, x: f64) -> bool {
        y.abs() + x.abs() > const { two_to(1022) }
    }

    fn rare(y: f64, x: f64) -> f64 {
        libm::atan2(y, x)
    }
}
