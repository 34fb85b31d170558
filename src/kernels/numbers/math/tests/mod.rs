//! Every test runs on every instruction set of this processor.

mod accuracy;
mod exact;
mod repeatability;

use std::f64::consts::FRAC_PI_2;

use fastrand::Rng;

use crate::kernels::isa::Isa;
use crate::kernels::numbers::math;

/// A kernel and the `libm` function of the same name. Those of one argument ignore the second.
struct Function {
    name: &'static str,
    kernel: fn(Isa, &[f64], &[f64], &mut [f64]),
    libm: fn(f64, f64) -> f64,
}

macro_rules! functions {
    ($($unary:ident)*; $($binary:ident)*) => {&[
        $(Function {
            name: stringify!($unary),
            kernel: |isa, x, _, out| math::$unary(isa, x, out),
            libm: |x, _| libm::$unary(x),
        },)*
        $(Function { name: stringify!($binary), kernel: math::$binary, libm: libm::$binary },)*
    ]};
}

const FUNCTIONS: &[Function] = functions!(
    exp expm1 log log2 log10 log1p sin cos tan sinh cosh tanh
    asin acos atan asinh acosh atanh erf erfc;
    pow atan2 hypot fmod
);

impl Function {
    fn named(name: &str) -> &'static Function {
        FUNCTIONS.iter().find(|function| function.name == name).expect("a function's name")
    }

    fn run(&self, isa: Isa, arguments: &[(f64, f64)]) -> Vec<f64> {
        let (a, b): (Vec<f64>, Vec<f64>) = arguments.iter().copied().unzip();
        let mut out = vec![-123.0; a.len()];
        (self.kernel)(isa, &a, &b, &mut out);
        out
    }
}

/// Both signs of the values at which functions have special cases.
fn special_values() -> Vec<f64> {
    let ordinary = [0.5, 1.0, 2.0, 2.5, 3.0, 1e-300, 1e300];
    let last_fractions_and_odds =
        [2251799813685247.5, 4503599627370495.5, 9007199254740991.0, 9007199254740992.0];
    let ends = [0.0, 5e-324, f64::MIN_POSITIVE, f64::MAX, f64::INFINITY, f64::NAN];
    ordinary.into_iter().chain(last_fractions_and_odds).chain(ends).flat_map(|x| [x, -x]).collect()
}

/// Pairs from all over the domain: any bits, usual sizes, whole numbers and the edges.
fn random_arguments(seed: u64, count: usize) -> Vec<(f64, f64)> {
    let mut rng = Rng::with_seed(seed);
    let special = special_values();
    let mut value = || {
        let size = match rng.u8(..10) {
            0 | 1 => f64::from_bits(rng.u64(..)),
            2 => f64::from_bits(rng.u64(..) >> rng.u32(11..64)),
            3 => special[rng.usize(..special.len())],
            4 => f64::from(rng.u8(..40)),
            5 => f64::from(rng.u32(..) >> rng.u32(..32)) * FRAC_PI_2,
            6 => 1.0 + libm::ldexp(rng.f64() - 0.5, -rng.i32(0..53)),
            7 => libm::ldexp(rng.f64(), rng.i32(-60..60)),
            _ => libm::ldexp(rng.f64(), rng.i32(0..11)),
        };
        if rng.bool() { size } else { -size }
    };
    (0..count).map(|_| (value(), value())).collect()
}

fn is_same(a: f64, b: f64) -> bool {
    a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
}
