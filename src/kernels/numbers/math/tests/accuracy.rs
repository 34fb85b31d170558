use super::{FUNCTIONS, Function, is_same, random_arguments, special_values};
use crate::kernels::isa::Isa;

const BOUND: f64 = 2.0;

/// A true result, which is `nearest` plus `offset` ULP.
#[derive(Clone, Copy)]
struct Truth {
    nearest: f64,
    offset: f64,
}

impl Truth {
    /// The error in ULP. It is infinite for a wrong sign, even of zero, and for a wrong infinity or
    /// NaN.
    fn error_of(self, result: f64) -> f64 {
        let Truth { nearest, offset } = self;
        if !(result.is_finite() && nearest.is_finite())
            || result.is_sign_negative() != nearest.is_sign_negative()
        {
            return if is_same(result, nearest) { 0.0 } else { f64::INFINITY };
        }
        let size = nearest.abs();
        // Just under a power of two, the ULP is that of the lower binade.
        let is_under = size == f64::MAX || offset * nearest.signum() < 0.0;
        let ulp = if is_under { size - size.next_down() } else { size.next_up() - size };
        ((result - nearest) / ulp - offset).abs()
    }
}

/// The lines of the reference table under `name`.
fn tabulated(name: &str) -> (Vec<(f64, f64)>, Vec<Truth>) {
    let lines = include_str!("reference.txt").lines().skip_while(|line| *line != name).skip(1);
    let cases = lines.map_while(|line| line.rsplit_once(' ')).map(|(doubles, offset)| {
        let doubles: Vec<f64> = doubles
            .split(' ')
            .map(|hex| f64::from_bits(u64::from_str_radix(hex, 16).unwrap()))
            .collect();
        let (&nearest, arguments) = doubles.split_last().unwrap();
        (
            (arguments[0], arguments[arguments.len() - 1]),
            Truth { nearest, offset: offset.parse().unwrap() },
        )
    });
    cases.unzip()
}

fn assert_within(bound: f64, function: &Function, arguments: &[(f64, f64)], truths: &[Truth]) {
    for isa in Isa::available() {
        let results = function.run(isa, arguments);
        let errors = truths.iter().zip(&results).map(|(truth, &result)| truth.error_of(result));
        let (at, worst) = errors.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        let (name, isa) = (function.name, isa.name());
        println!("{name} on {isa}: {worst:.2} ULP");
        assert!(
            worst <= bound,
            "{name}{:?} on {isa} is {:?}, not {:?}",
            arguments[at],
            results[at],
            truths[at].nearest
        );
    }
}

fn assert_near_libm(bound: f64, function: &Function, arguments: &[(f64, f64)]) {
    let truths: Vec<Truth> = arguments
        .iter()
        .map(|&(a, b)| Truth { nearest: (function.libm)(a, b), offset: 0.0 })
        .collect();
    assert_within(bound, function, arguments, &truths);
}

#[test]
fn errors_are_measured_in_the_binade_of_the_true_value() {
    assert_eq!(Truth { nearest: 1.0, offset: 0.25 }.error_of(1.0 + 3.0 * f64::EPSILON), 2.75);
    assert_eq!(Truth { nearest: 1.0, offset: -0.25 }.error_of(1.0 + f64::EPSILON), 2.25);
    assert_eq!(Truth { nearest: 0.0, offset: 0.0 }.error_of(1e-323), 2.0);
    for wrong in [-0.0, f64::NAN, f64::INFINITY] {
        assert_eq!(Truth { nearest: 0.0, offset: 0.0 }.error_of(wrong), f64::INFINITY);
    }
}

#[test]
fn results_are_within_two_ulp_of_the_true_values() {
    // `fmod` has no error to measure.
    for function in FUNCTIONS.iter().filter(|function| function.name != "fmod") {
        let (arguments, truths) = tabulated(function.name);
        assert!(arguments.len() >= 100, "the table has too few values of {}", function.name);
        assert_within(BOUND, function, &arguments, &truths);
    }
}

/// `libm` has errors of its own, so this is looser than the table, but it reaches far more
/// arguments.
#[test]
fn results_are_close_to_libm_on_random_arguments() {
    for (seed, function) in (0..).zip(FUNCTIONS) {
        let mut arguments = random_arguments(seed, 20_000);
        match function.name {
            // `libm` gives numbers for some of these, where C asks for NaN.
            "acosh" => arguments.retain(|&(x, _)| x > -1.0 || x.is_nan()),
            // Here `libm` is hundreds of ULP off, and the table has to do.
            "pow" => arguments.retain(|&(a, b)| !((a.abs() - 1.0).abs() < 1e-5 && b.abs() > 2e9)),
            _ => {}
        }
        assert_near_libm(BOUND + 1.0, function, &arguments);
    }
}

#[test]
fn special_values_follow_c() {
    let values = special_values();
    let pairs: Vec<(f64, f64)> =
        values.iter().flat_map(|&a| values.iter().map(move |&b| (a, b))).collect();
    for function in FUNCTIONS {
        assert_near_libm(BOUND, function, &pairs);
    }
}
