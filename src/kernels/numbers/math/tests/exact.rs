//! Results that people would notice to be even one ULP off.

use std::f64::consts::{E, FRAC_PI_2, FRAC_PI_4, LN_2, LN_10, PI};

use super::{Function, is_same, random_arguments};
use crate::kernels::isa::Isa;

#[track_caller]
fn assert_exact_pairs(name: &str, cases: impl IntoIterator<Item = ((f64, f64), f64)>) {
    let (arguments, expected): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    for isa in Isa::available() {
        let results = Function::named(name).run(isa, &arguments);
        for ((arguments, &expected), result) in arguments.iter().zip(&expected).zip(results) {
            assert!(
                is_same(result, expected),
                "{name}{arguments:?} on {} is {result:?}, not {expected:?}",
                isa.name()
            );
        }
    }
}

#[track_caller]
fn assert_exact(name: &str, cases: impl IntoIterator<Item = (f64, f64)>) {
    assert_exact_pairs(name, cases.into_iter().map(|(x, expected)| ((x, 0.0), expected)));
}

fn ten_to(exponent: i32) -> f64 {
    format!("1e{exponent}").parse().unwrap()
}

#[test]
fn familiar_values() {
    assert_exact("exp", [(0.0, 1.0), (1.0, E), (LN_2, 2.0)]);
    assert_exact("log", [(1.0, 0.0), (E, 1.0), (2.0, LN_2), (10.0, LN_10)]);
    assert_exact("sin", [(0.0, 0.0), (FRAC_PI_2, 1.0), (PI, 1.2246467991473532e-16)]);
    assert_exact("cos", [(0.0, 1.0), (PI, -1.0), (2.0 * PI, 1.0)]);
    assert_exact("asin", [(1.0, FRAC_PI_2), (-1.0, -FRAC_PI_2)]);
    assert_exact("acos", [(1.0, 0.0), (0.0, FRAC_PI_2), (-1.0, PI)]);
    assert_exact("atan", [(1.0, FRAC_PI_4), (f64::INFINITY, FRAC_PI_2)]);
    assert_exact("cosh", [(0.0, 1.0)]);
    assert_exact("tanh", [(20.0, 1.0), (f64::NEG_INFINITY, -1.0)]);
    assert_exact("acosh", [(1.0, 0.0), (-2.0, f64::NAN), (-1e5, f64::NAN), (-1e300, f64::NAN)]);
    assert_exact("erf", [(6.0, 1.0), (f64::NEG_INFINITY, -1.0)]);
    assert_exact("erfc", [(0.0, 1.0), (f64::INFINITY, 0.0), (f64::NEG_INFINITY, 2.0)]);
    assert_exact_pairs(
        "atan2",
        [((1.0, 1.0), FRAC_PI_4), ((1.0, 0.0), FRAC_PI_2), ((-0.0, -1.0), -PI)],
    );
    assert_exact_pairs(
        "hypot",
        [((3.0, 4.0), 5.0), ((-5.0, 12.0), 13.0), ((0.1, 0.0), 0.1), ((0.0, 0.0), 0.0)],
    );
}

#[test]
fn logarithms_of_powers_of_the_base() {
    assert_exact("log2", (-1074..=1023).map(|k| (libm::ldexp(1.0, k), f64::from(k))));
    assert_exact("log10", (-308..=308).map(|k| (ten_to(k), f64::from(k))));
}

#[test]
fn powers_of_two_and_ten() {
    assert_exact_pairs("pow", (-1074..=1023).map(|k| ((2.0, f64::from(k)), libm::ldexp(1.0, k))));
    assert_exact_pairs("pow", (-22..=22).map(|k| ((10.0, f64::from(k)), ten_to(k))));
}

#[test]
fn whole_powers_that_a_double_holds() {
    let mut cases = Vec::new();
    for base in (-1500i128..=1500).chain([94_906_265, 208_063, 9741]).filter(|base| base.abs() > 1)
    {
        let powers = (0..).map_while(|exponent| Some((exponent, base.checked_pow(exponent)?)));
        for (exponent, power) in powers.filter(|&(_, power)| power as f64 as i128 == power) {
            cases.push(((base as f64, f64::from(exponent)), power as f64));
        }
    }
    assert_exact_pairs("pow", cases);
}

#[test]
fn first_powers_and_whole_roots() {
    assert_exact_pairs("pow", random_arguments(1, 10_000).into_iter().map(|(x, _)| ((x, 1.0), x)));
    let roots = (0..5000).map(f64::from);
    assert_exact_pairs("pow", roots.flat_map(|n| [((n * n, 0.5), n), ((n * n, 1.5), n * n * n)]));
}

#[test]
fn fmod_is_the_remainder_operator() {
    let arguments = random_arguments(2, 20_000);
    // Around a whole quotient, the division rounds to the wrong side.
    let near_multiples = arguments.iter().flat_map(|&(quotient, b)| {
        let a = quotient.round() * b;
        [(a.next_down(), b), (a, b), (a.next_up(), b)]
    });
    assert_exact_pairs(
        "fmod",
        near_multiples.chain(arguments.iter().copied()).map(|(a, b)| ((a, b), a % b)),
    );
}
