//! From numbers to text.

use std::ops::Range;

use super::{LANES, ZEROS, to_float, to_integer};
use crate::kernels::isa::multiversion;
use crate::kernels::numbers::printing;

multiversion! {
    /// Spells each integer at the end of eight bytes, and gives how many of those it leaves out.
    /// False unless they were enough for all.
    pub fn write_short_integers(
        values: &[i64],
        texts: &mut [[u8; 8]],
        skips: &mut [usize],
    ) -> bool {
        #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
        let (done, mut is_short) = if FMA {
            // SAFETY: on x86-64, only the versions that are compiled for AVX2 are given `FMA`.
            let simd = unsafe { crate::kernels::simd::Simd::assumed() };
            super::fours::write_all(simd, values, texts, skips)
        } else {
            (0, true)
        };
        #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
        let (done, mut is_short) = (0, true);
        let rest = texts[done..].iter_mut().zip(&mut skips[done..]).zip(&values[done..]);
        for ((text, skipped), &value) in rest {
            is_short &= (value > -10_000_000) & (value < 100_000_000);
            let size = to_float(value.unsigned_abs() & 0x7ff_ffff);
            let below = |limit: f64| u64::from(size < limit);
            let zeros = below(1e1) + below(1e2) + below(1e3) + below(1e4)
                + below(1e5) + below(1e6) + below(1e7);
            let start = zeros.wrapping_sub(u64::from(value < 0)) % 8;
            let sign = if value < 0 { u64::from(b'0' ^ b'-') << (8 * start) } else { 0 };
            (*text, *skipped) = ((eight_digits(size) ^ sign).to_le_bytes(), start as usize);
        }
        is_short
    }
}

/// Exact up to 10^22. Lanes cannot look a table up cheaply.
#[inline(always)]
fn power_of_ten(exponent: u64) -> f64 {
    let factor = |bit: u64, value: f64| if exponent & bit != 0 { value } else { 1.0 };
    factor(1, 1e1) * factor(2, 1e2) * (factor(4, 1e4) * factor(8, 1e8)) * factor(16, 1e16)
}

/// Room for the text of any float.
pub const SLOT: usize = 24;

multiversion! {
    /// Writes what [`printing::write_shortest`] would for each value, with `mark` for the point,
    /// somewhere in a slot of its own. Appends where, counting from the first slot.
    pub fn write_decimals(values: &[f64], mark: u8, slots: &mut [[u8; SLOT]],
        spans: &mut Vec<Range<usize>>) {
        let mut scratch = Vec::new();
        for (block, (values, slots)) in values.chunks(LANES).zip(slots.chunks_mut(LANES))
            .enumerate() {
            let mut inputs = [0.0; LANES];
            inputs[..values.len()].copy_from_slice(values);
            let [mut firsts, mut middles, mut lasts, mut points] = [[0u64; LANES]; 4];
            for lane in 0..if FMA { LANES } else { 0 } {
                let (high, low, point) = shortest_digits(inputs[lane]);
                [firsts[lane], middles[lane], lasts[lane]] =
                    spell(high, low, point, inputs[lane] < 0.0, mark);
                points[lane] = point;
            }
            let mut bounds = [(0, 0); LANES];
            for (lane, slot) in slots.iter_mut().enumerate() {
                let (words, point) =
                    ([firsts[lane], middles[lane], lasts[lane]], points[lane] as usize);
                slot.copy_from_slice(words.map(u64::to_le_bytes).as_flattened());
                let zeros = (u128::from(words[2] ^ ZEROS) << 64 | u128::from(words[1] ^ ZEROS))
                    .leading_zeros() / 8;
                let end = SLOT - zeros as usize;
                let start = point.min(7).wrapping_sub(1 + usize::from(inputs[lane] < 0.0));
                bounds[lane] = (start, if end == point + 1 { point } else { end });
            }
            for (lane, slot) in slots.iter_mut().enumerate()
                .filter(|(lane, _)| points[*lane] == 0) {
                bounds[lane] = (0, write_one(inputs[lane], mark, &mut scratch, slot));
            }
            let base = |lane: usize| (block * LANES + lane) * SLOT;
            let placed = bounds[..values.len()].iter().enumerate();
            spans.extend(placed.map(|(lane, (start, end))| base(lane) + start..base(lane) + end));
        }
    }
}

#[inline(never)]
fn write_one(value: f64, mark: u8, scratch: &mut Vec<u8>, slot: &mut [u8; SLOT]) -> usize {
    scratch.clear();
    printing::write_shortest(value, scratch);
    slot.iter_mut()
        .zip(scratch.iter())
        .for_each(|(out, &byte)| *out = if byte == b'.' { mark } else { byte });
    scratch.len()
}

/// The shortest decimal that reads back as `value`, padded to 17 digits: the first nine, the last
/// eight, and the place of the point in a slot. That place is 0 if the value needs an exponent, or
/// is too close to a tie to call.
#[inline(always)]
fn shortest_digits(value: f64) -> (f64, f64, u64) {
    const MARGIN: f64 = 1e-6;
    /// With 18 bits after the point.
    const LOG10_2: u64 = 78_913;
    let size = value.abs();
    let exponent_bits = size.to_bits() >> 52;
    // The point belongs 7 places after the decimal exponent, which this is short of by at most one.
    let point = (exponent_bits * LOG10_2 + (7 << 18)).wrapping_sub(1023 * LOG10_2) >> 18;
    let scale = power_of_ten(23u64.wrapping_sub(point));
    let is_short = size * scale >= 1e17;
    let point = point.wrapping_add(is_short.into());
    let scale = if is_short { scale / 10.0 } else { scale };

    // size * scale is exactly product + error, and all within `reach` of it reads back as the same
    // float.
    let product = size * scale;
    let error = size.mul_add(scale, -product);
    let power_of_two = f64::from_bits(exponent_bits << 52);
    let reach = power_of_two * scale * (f64::EPSILON / 2.0);
    let high = (product * 1e-8).floor();
    let rest = high.mul_add(-1e8, product) + error;

    // The reach is under 12, so at most one multiple of 100 is within it, and it has all the zeros
    // there are to have.
    let nearest = |unit: f64| (rest * (1.0 / unit)).round_ties_even() * unit;
    let (hundreds, tens, ones) = (nearest(100.0), nearest(10.0), nearest(1.0));
    let (to_hundreds, to_tens, to_ones) =
        ((rest - hundreds).abs(), (rest - tens).abs(), (rest - ones).abs());
    let low = if to_hundreds < reach {
        hundreds
    } else if to_tens < reach {
        tens
    } else {
        ones
    };
    let is_clear = |distance: f64, limit: f64| (distance - limit).abs() > MARGIN;
    let is_longer_clear =
        is_clear(to_tens, reach) & is_clear(to_tens, 5.0) & is_clear(to_ones, 0.5);
    // Below a power of two, the floats are twice as close.
    let is_sure = (to_hundreds < reach / 2.0 - MARGIN)
        | (size != power_of_two)
            & is_clear(to_hundreds, reach)
            & ((to_hundreds < reach) | is_longer_clear);

    let carry = ((low + 0.5) * 1e-8).floor();
    let (high, low) = (high + carry, low - carry * 1e8);
    #[expect(
        clippy::manual_range_contains,
        reason = "`contains` branches, and this must vectorise"
    )]
    let is_fixed = (size >= 1e-5) & (size < 1e16) & (high >= 1e8) & (high < 1e9);
    if is_sure & is_fixed { (high, low, point) } else { (1e8, 0.0, 0) }
}

/// Seven zeros and the 17 digits, with those up to `point` moved one place to the left to make room
/// for the mark.
#[inline(always)]
fn spell(high: f64, low: f64, point: u64, is_negative: bool, mark: u8) -> [u64; 3] {
    let first = ((high + 0.5) * 1e-8).floor();
    let words =
        [to_integer(first) << 56 | ZEROS, eight_digits(high - first * 1e8), eight_digits(low), 0];
    let shift = 8 * (point % 8);
    let marked = |index: usize| {
        let (word, moved) = (words[index], words[index] >> 8 | words[index + 1] << 56);
        let split =
            (moved & ((1 << shift) - 1)) | u64::from(mark) << shift | (word & (!0xff << shift));
        if point / 8 > index as u64 {
            moved
        } else if point / 8 == index as u64 {
            split
        } else {
            word
        }
    };
    let sign = u64::from(b'0' ^ b'-') << (8 * (point.clamp(2, 7) - 2));
    [marked(0) ^ if is_negative { sign } else { 0 }, marked(1), marked(2)]
}

#[inline(always)]
pub fn eight_digits(value: f64) -> u64 {
    let upper = ((value + 0.5) * 1e-4).floor();
    let fours = to_integer(upper) | to_integer(value - upper * 1e4) << 32;
    let hundreds = ((fours * 10_486) >> 20) & 0x0000_007f_0000_007f;
    let pairs = hundreds | (fours - 100 * hundreds) << 16;
    let tens = ((pairs * 103) >> 10) & 0x000f_000f_000f_000f;
    tens | (pairs - 10 * tens) << 8 | ZEROS
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::isa::Isa;

    #[test]
    fn short_integers_are_spelled_as_by_the_standard_library() {
        let edges = (0..9).flat_map(|power| [-1, 0, 1].map(|step| 10i64.pow(power) + step));
        for (value, isa) in edges
            .chain([i64::MAX, 1 << 27])
            .flat_map(|size| [size, -size])
            .flat_map(|value| Isa::available().into_iter().map(move |isa| (value, isa)))
        {
            let (mut texts, mut skipped, wanted) = ([[0; 8]; 20], [0; 20], value.to_string());
            let fits = write_short_integers(isa, &[value; 20], &mut texts, &mut skipped);
            assert_eq!(fits, wanted.len() <= 8);
            assert!(
                !fits
                    || texts
                        .iter()
                        .zip(skipped)
                        .all(|(text, skipped)| text[skipped..] == *wanted.as_bytes())
            );
        }
    }

    fn awkward_values(count: usize) -> Vec<f64> {
        let mut random = fastrand::Rng::with_seed(7);
        let powers =
            (-70..70).flat_map(|n| [2f64.powi(n), format!("1e{}", n / 3).parse().unwrap()]);
        let mut values: Vec<f64> =
            powers.flat_map(|power| [power.next_down(), power, power.next_up()]).collect();
        values.extend([
            0.0,
            -0.0,
            f64::NAN,
            f64::NEG_INFINITY,
            f64::MIN,
            -f64::MIN_POSITIVE,
            5e-324,
        ]);
        values.extend((0..count).map(|_| {
            let bits = random.u64(1000 << 52..1080 << 52);
            let size = match random.u8(..4) {
                0 => f64::from_bits(bits),
                1 => f64::from_bits(bits & !0 << random.u32(..53)),
                2 => (random.u64(..) >> random.u32(8..64)) as f64 / 10f64.powi(random.i32(0..20)),
                _ => f64::from_bits(random.u64(..)),
            };
            if random.bool() { size } else { -size }
        }));
        values
    }

    #[test]
    fn writing_matches_the_scalar_definition() {
        let values = awkward_values(60_000);
        for isa in Isa::available() {
            let (mut slots, mut spans) = (vec![[0; SLOT]; values.len()], Vec::new());
            write_decimals(isa, &values, b',', &mut slots, &mut spans);
            assert_eq!(spans.len(), values.len());
            for (value, span) in values.iter().zip(spans) {
                let text = std::str::from_utf8(&slots.as_flattened()[span]).unwrap();
                assert_eq!(text, printing::shortest(*value).replace('.', ","), "{}", isa.name());
            }
        }
    }
}
