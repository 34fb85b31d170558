//! Factorials and their relatives. Arguments are rounded towards zero, and what has no value is
//! NaN.

use crate::kernels::kernel::{Kernel, lane_kernel};

/// Beyond this many factors, each of these products is infinite.
const MOST_FACTORS: f64 = 1100.0;

/// The product of `step` over 1 to `k`, for a `k` from 0 to `n`.
#[inline]
fn product(n: f64, k: f64, step: impl Fn(f64, f64) -> f64) -> f64 {
    if (0.0..=n).contains(&k) {
        (1..=k.min(MOST_FACTORS) as u32).map(f64::from).fold(1.0, step)
    } else {
        f64::NAN
    }
}

fn permutations(n: f64, k: f64) -> f64 {
    product(n, k, |total, factor| total * (n.trunc() - k.trunc() + factor))
}

fn combinations(n: f64, k: f64) -> f64 {
    let fewer = k.trunc().min(n.trunc() - k.trunc());
    // Each step is a whole number, so rounding takes away what the division adds.
    product(n, if k >= 0.0 { fewer } else { k }, |total, factor| {
        (total / factor * (n.trunc() - fewer + factor)).round()
    })
}

pub static FACTORIAL: Kernel = lane_kernel!("factorial", |n| permutations(n, n));
pub static PERMUTATIONS: Kernel = lane_kernel!("permutations", |n, k| permutations(n, k));
pub static COMBINATIONS: Kernel = lane_kernel!("combinations", |n, k| combinations(n, k));
pub static GAMMA: Kernel = lane_kernel!("gamma", |x| libm::tgamma(x));
