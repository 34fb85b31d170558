//! The functions behind the probability distributions.
//!
//! `statrs` cuts its continued fractions short, which leaves few right digits for large parameters.

use std::f64::consts::{SQRT_2, TAU};

use libm::{erfc, lgamma};

use super::value::{Answer, Code};

/// Where a series or a continued fraction is given up.
const MOST_TERMS: u32 = 20_000;

pub fn normal(z: f64) -> f64 {
    erfc(-z / SQRT_2) / 2.0
}

pub fn normal_density(z: f64) -> f64 {
    (-z * z / 2.0).exp() / TAU.sqrt()
}

/// Newton's method on the logarithm of the lower tail, which is concave, so it cannot overshoot
/// twice.
pub fn normal_inverse(probability: f64) -> Answer {
    Code::Number.unless(probability > 0.0 && probability < 1.0)?;
    let tail = probability.min(1.0 - probability);
    let mut z = -(-2.0 * (2.0 * tail).ln()).sqrt();
    for _ in 0..8 {
        z -= (normal(z) / tail).ln() * normal(z) / normal_density(z);
    }
    Ok(if probability < 0.5 { z } else { -z })
}

/// `first + a1/(b1 + a2/(b2 + …))` by Lentz's method. `term` gives `(a, b)` from 1.
fn continued_fraction(first: f64, term: impl Fn(f64) -> (f64, f64)) -> f64 {
    let nonzero = |value: f64| if value.abs() < 1e-300 { 1e-300 } else { value };
    let (mut value, mut above, mut below) = (nonzero(first), nonzero(first), 0.0);
    for n in 1..MOST_TERMS {
        let (a, b) = term(n.into());
        (above, below) = (nonzero(b + a / above), 1.0 / nonzero(b + a * below));
        value *= above * below;
        if (above * below - 1.0).abs() < 1e-15 {
            return value;
        }
    }
    f64::NAN
}

/// The lower and the upper tail of the gamma distribution with scale 1.
pub fn gamma_tails(x: f64, shape: f64) -> [f64; 2] {
    let front = (shape * x.ln() - x - lgamma(shape)).exp();
    if x > shape + 1.0 {
        let upper = front
            / continued_fraction(x + 1.0 - shape, |n| (n * (shape - n), x + 1.0 - shape + 2.0 * n));
        return [1.0 - upper, upper];
    }
    let (mut term, mut sum) = (1.0 / shape, 1.0 / shape);
    for n in 1..MOST_TERMS {
        term *= x / (shape + f64::from(n));
        sum += term;
        if term <= sum * 1e-17 {
            return [front * sum, 1.0 - front * sum];
        }
    }
    [f64::NAN; 2]
}

/// `exponent * ln(base)`, where a power of zero is 1.
pub fn log_power(base: f64, exponent: f64) -> f64 {
    if exponent == 0.0 { 0.0 } else { exponent * base.ln() }
}

pub fn gamma_density(x: f64, shape: f64) -> f64 {
    (log_power(x, shape - 1.0) - x - lgamma(shape)).exp()
}

pub fn beta_density(x: f64, a: f64, b: f64) -> f64 {
    (log_power(x, a - 1.0) + log_power(1.0 - x, b - 1.0) + lgamma(a + b) - lgamma(a) - lgamma(b))
        .exp()
}

/// The lower tail of the beta distribution.
pub fn beta(x: f64, a: f64, b: f64) -> f64 {
    let from_below = |x: f64, a: f64, b: f64| {
        let numerator = |n: f64| match (n / 2.0).floor() {
            m if n % 2.0 == 0.0 => m * (b - m) * x / ((a + n - 1.0) * (a + n)),
            m => -(a + m) * (a + b + m) * x / ((a + n - 1.0) * (a + n)),
        };
        if x <= 0.0 {
            0.0
        } else {
            beta_density(x, a, b) * x * (1.0 - x)
                / a
                / continued_fraction(1.0, |n| (numerator(n), 1.0))
        }
    };
    if x < (a + 1.0) / (a + b + 2.0) {
        from_below(x, a, b)
    } else {
        1.0 - from_below(1.0 - x, b, a)
    }
}

/// The upper tail of Student's distribution.
pub fn student_tail(t: f64, freedom: f64) -> f64 {
    let tail = match t * t {
        square if square < 1e-2 => {
            (1.0 - beta(square / (freedom + square), 0.5, freedom / 2.0)) / 2.0
        }
        square => beta(freedom / (freedom + square), freedom / 2.0, 0.5) / 2.0,
    };
    if t < 0.0 { 1.0 - tail } else { tail }
}

/// The least number from zero on that has `reached` something, by bisection over the bits of
/// floats.
pub fn least_where(reached: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0, 1e100f64.to_bits());
    while low < high {
        let middle = low + (high - low) / 2;
        if reached(f64::from_bits(middle)) { high = middle } else { low = middle + 1 }
    }
    f64::from_bits(low)
}
