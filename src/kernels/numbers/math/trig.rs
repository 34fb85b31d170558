//! `sin`, `cos` and `tan`, from |x| = k π/2 + r with |r| ≤ π/4.

use std::f64::consts::FRAC_2_PI;

use super::coefficients::{COS, HALF_PI, SIN};
use super::lanes::{ROUNDER, Unary, flip_sign, mad, polynomial, select, two_to};
use super::wide::{Wide, residual};

/// Up to here, three parts of π/2 give r in full even for the doubles that are closest to a
/// multiple of it.
const REDUCIBLE: f64 = two_to(42);

/// Bits that end in k, and r. With `quick`, which needs FMA, r is up to half an ULP off.
#[inline(always)]
fn reduce<const F: bool>(x: f64, quick: bool) -> (u64, Wide) {
    let shifted = mad::<F>(x.abs(), FRAC_2_PI, ROUNDER);
    let k = shifted - ROUNDER;
    let head = residual::<F>(x.abs(), k, HALF_PI[0]);
    let r = if quick {
        Wide { hi: mad::<F>(k, -HALF_PI[1], head), lo: k * -HALF_PI[2] }
    } else {
        let middle = Wide::product::<F>(k, -HALF_PI[1]);
        Wide::sum(head, middle.hi).plus_small(mad::<F>(k, -HALF_PI[2], middle.lo))
    };
    (shifted.to_bits(), r)
}

/// sin(|x| + quarter_turns π/2).
#[inline(always)]
fn sine<const F: bool>(x: f64, quarter_turns: u64) -> f64 {
    let (quadrant, r) = reduce::<F>(x, F);
    let quadrant = quadrant.wrapping_add(quarter_turns);
    let z = r.hi * r.hi;
    let sin = r.hi + mad::<F>(r.hi * z, polynomial::<F, _>(z, &SIN), r.lo);
    let cos = mad::<F>(z, polynomial::<F, _>(z, &COS), 1.0);
    flip_sign(select(quadrant & 1 == 0, sin, cos), quadrant << 62)
}

/// tan|x|.
#[inline(always)]
fn tangent<const F: bool>(x: f64) -> f64 {
    let (quadrant, r) = reduce::<F>(x, false);
    let square = Wide::product::<F>(r.hi, r.hi);
    let z = square.hi;
    let cos_less_one =
        mad::<F>(z, polynomial::<F, _>(z, &COS), mad::<F>(-r.hi, r.lo, -0.5 * square.lo));
    let cos = Wide::ordered_sum(1.0, cos_less_one);
    let sin =
        Wide::ordered_sum(r.hi, mad::<F>(r.hi * z, polynomial::<F, _>(z, &SIN), r.lo * cos.hi));
    let (above, below) = if quadrant & 1 == 0 { (sin, cos) } else { (cos, sin) };
    flip_sign(above.over::<F>(below).rounded(), quadrant << 63)
}

/// Defines a function that leaves huge arguments to `libm`.
macro_rules! periodic {
    ($name:ident, $rare:path, |$x:ident| $lane:expr) => {
        pub struct $name;

        impl Unary for $name {
            #[inline(always)]
            fn lane<const F: bool>($x: f64) -> f64 {
                $lane
            }

            #[inline(always)]
            fn is_rare(x: f64) -> bool {
                x.abs() > REDUCIBLE
            }

            fn rare(x: f64) -> f64 {
                $rare(x)
            }
        }
    };
}

periodic!(Sin, libm::sin, |x| flip_sign(sine::<F>(x, 0), x.to_bits()));
periodic!(Cos, libm::cos, |x| sine::<F>(x, 1));
periodic!(Tan, libm::tan, |x| flip_sign(tangent::<F>(x), x.to_bits()));
