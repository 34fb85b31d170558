//! The float that is nearest to the quotient of two decimals.
//!
//! Dividing their floats would round three times: 57.50 / 100 is then not the float of 0.575.

use crate::arrow::datatypes::i256;

use super::value::TENS;
use crate::kernels::column::int_of;
use crate::kernels::configured::Configured;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::Properties;
use crate::kernels::numbers::integers::small_float;

/// Below this, a float holds every integer.
const EXACT: f64 = (1u64 << 53) as f64;

multiversion! {
    /// Whether floats held both sides exactly in every lane, so that only the division rounded.
    fn short_quotients(a: &[f64], b: &[f64], factors: [f64; 2], out: &mut [f64]) -> bool {
        let mut is_inexact = false;
        for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
            let ((a, is_a_far), (b, is_b_far)) = (small_float(int_of(a)), small_float(int_of(b)));
            let (a, b) = (a * factors[0], b * factors[1]);
            *out = a / b;
            is_inexact |= is_a_far | is_b_far | (a.abs() >= EXACT) | (b.abs() >= EXACT);
        }
        !is_inexact
    }
}

/// `(dividend, divisor)`, which have these scales.
pub fn nearest(scales: [u8; 2]) -> Configured {
    let powers = [scales[1].saturating_sub(scales[0]), scales[0].saturating_sub(scales[1])];
    Configured::new("div_decimal", powers, |powers, call, out| {
        let (a, b, len) = (call.args[0], call.args[1], call.len);
        let factors = powers.map(|power| TENS[usize::from(power)]);
        out.valid = a.valid & b.valid;
        let floats = factors.map(|factor| factor as f64);
        if short_quotients(call.isa, a.words(len), b.words(len), floats, out.words_mut(len)) {
            return Ok(());
        }
        call.words(out, |lane| Some(of_products([a.decimal(lane), b.decimal(lane)], factors)))
    })
    .with(Properties::CHEAP)
}

/// Each side is multiplied by its factor first.
fn of_products(sides: [i128; 2], factors: [i128; 2]) -> f64 {
    let rough = [0, 1].map(|at| sides[at] as f64 * factors[at] as f64);
    if sides.contains(&0) || rough.iter().all(|side| side.abs() < EXACT) {
        return rough[0] / rough[1];
    }
    let [mut dividend, mut divisor] = [0, 1]
        .map(|at| i256::from_i128(sides[at].abs()).wrapping_mul(i256::from_i128(factors[at])));
    // The quotient gets 64 bits or more. A huge divisor gives up its last bits to make the room.
    let bits = |value: i256| 256 - value.leading_zeros() as i32;
    let shift = 65 + bits(divisor) - bits(dividend);
    let left = shift.clamp(0, 255 - bits(dividend));
    dividend = dividend << left as u8;
    divisor = if shift < 0 { divisor << -shift as u8 } else { divisor >> (shift - left) as u8 };
    let quotient = dividend.wrapping_div(divisor);
    // A last bit for any remainder keeps a quotient just above a tie from rounding down.
    let is_cut = quotient.wrapping_mul(divisor) != dividend;
    let size = (quotient.as_i128() | i128::from(is_cut)) as f64;
    libm::scalbn(size, -shift).copysign(rough[0] * rough[1].signum())
}

#[cfg(test)]
mod tests {
    use super::super::value::Decimal;
    use super::*;

    #[test]
    fn a_quotient_that_is_a_decimal_is_the_float_of_its_text() {
        let mut random = fastrand::Rng::with_seed(4);
        for _ in 0..5000 {
            let digits = i128::from(random.i64(..) >> random.u32(..60));
            let (divisor, scale) =
                (i128::from(random.i64(..) >> random.u32(1..60) | 1), random.u8(..=38));
            let got = of_products([digits * divisor, divisor], [1, TENS[usize::from(scale)]]);
            assert_eq!(got, Decimal { digits, scale }.float(), "{digits} at scale {scale}");
        }
    }
}
