use fastrand::Rng;

use super::{FUNCTIONS, random_arguments};
use crate::kernels::isa::{Isa, Tier};
use crate::kernels::numbers::math::lanes::two_to;

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

#[test]
fn a_result_does_not_depend_on_its_place_or_its_neighbours() {
    assert_independent(&random_arguments(4, 600));
}

#[test]
fn slices_of_plain_values_give_the_same_bits_as_mixed_ones() {
    let mut rng = Rng::with_seed(6);
    let mut arguments: Vec<_> =
        (0..600).map(|_| (0.01 + 20.0 * rng.f64(), 20.0 * rng.f64() - 10.0)).collect();
    let (small, large) = (two_to(-60).next_up(), two_to(60).next_down());
    let edges = [
        (small, 16.0),
        (small, -16.0),
        (large, 16.0),
        (large, -16.0),
        (1.0, 3.3),
        (3.3, 0.0),
        (-699.9, 1.0),
    ];
    arguments[..edges.len()].copy_from_slice(&edges);
    arguments[599].0 = f64::NAN;
    assert_independent(&arguments);
}

/// Compares each value computed alone with slices of many lengths, the longest being all 600
/// `arguments`.
fn assert_independent(arguments: &[(f64, f64)]) {
    let mut rng = Rng::with_seed(3);
    let (a, b): (Vec<f64>, Vec<f64>) = arguments.iter().copied().unzip();
    for function in FUNCTIONS {
        for isa in Isa::available() {
            let alone: Vec<f64> =
                arguments.iter().map(|&pair| function.run(isa, &[pair])[0]).collect();
            for length in (0..=33).chain([63, 64, 65, 255, 256, 257, 600]) {
                let start = rng.usize(..=arguments.len() - length);
                let range = start..start + length;
                let mut out = vec![0.0; arguments.len()];
                (function.kernel)(
                    isa,
                    &a[range.clone()],
                    &b[range.clone()],
                    &mut out[range.clone()],
                );
                let context = format!("{} on {} over {range:?}", function.name, isa.name());
                assert_eq!(bits(&out[range.clone()]), bits(&alone[range]), "{context}");
            }
        }
    }
}

#[test]
fn the_wide_instruction_sets_agree() {
    let arguments = random_arguments(5, 4000);
    let wide: Vec<Isa> =
        Isa::available().into_iter().filter(|isa| isa.tier() != Tier::Baseline).collect();
    for function in FUNCTIONS {
        for pair in wide.windows(2) {
            let (narrower, wider) =
                (function.run(pair[0], &arguments), function.run(pair[1], &arguments));
            assert_eq!(bits(&narrower), bits(&wider), "{}", function.name);
        }
    }
}
