//! Short integers to and from text, four at a time. This takes multiplications of bytes and of 16-bit
//! words, which the compiler does not find in code for 64-bit lanes.

use super::NOT_SHORT;
use crate::kernels::simd::Simd;

/// `texts` has the first eight bytes of each.
#[inline(always)]
pub fn read(simd: Simd, texts: [u64; 4], lens: [u32; 4]) -> [i64; 4] {
    macro_rules! each {
        ($value:expr) => {
            simd.splat64($value)
        };
    }
    let (texts, lens) = (simd.load(&texts), simd.load(&lens.map(u64::from)));
    let is_negative = texts.and(each!(0xff)).equal64(each!(b'-'.into()));
    let (texts, counts) = (texts.shift_right64(is_negative.and(each!(8))), lens.add64(is_negative));
    let unused = each!(64).sub64(counts.shift_left64(each!(3)));
    let digits = texts.xor(simd.splat8(b'0')).shift_left64(unused);
    let are_digits = digits.saturating_sub8(simd.splat8(9)).equal64(each!(0));
    let fits = counts.greater64(each!(0)).and(each!(9).greater64(lens));
    let has_leading_zero =
        texts.and(each!(0xff)).equal64(each!(b'0'.into())).and(lens.greater64(each!(1)));
    let is_short = are_digits.and(fits).and(has_leading_zero.xor(each!(-1)));

    let fours = digits.join_digits32();
    let sizes = fours.mul_halves64(each!(10_000)).add64(fours.shift_right64(each!(32)));
    is_short.select(sizes.xor(is_negative).sub64(is_negative), each!(NOT_SHORT)).lanes()
}

/// Gives how many it has written, which leaves up to three, and whether they all fit.
#[inline(always)]
pub fn write_all(
    simd: Simd,
    values: &[i64],
    texts: &mut [[u8; 8]],
    skips: &mut [usize],
) -> (usize, bool) {
    let (mut done, mut all_fit) = (0, true);
    let targets = texts.as_chunks_mut().0.iter_mut().zip(skips.as_chunks_mut().0);
    for ((texts, skips), values) in targets.zip(values.as_chunks().0) {
        let fit;
        (*texts, *skips, fit) = write(simd, values);
        (done, all_fit) = (done + 4, all_fit & fit);
    }
    (done, all_fit)
}

/// Gives each at the end of eight bytes, how many of those it leaves out, and whether all fit.
#[inline(always)]
fn write(simd: Simd, values: &[i64; 4]) -> ([[u8; 8]; 4], [usize; 4], bool) {
    macro_rules! each {
        ($value:expr) => {
            simd.splat64($value)
        };
    }
    let values = simd.load(values);
    let is_long = values.greater64(each!(99_999_999)).or(each!(-9_999_999).greater64(values));
    let is_negative = each!(0).greater64(values);
    let sizes = values.xor(is_negative).sub64(is_negative);

    // Each step divides by a product with the reciprocal, and puts the remainder after the
    // quotient.
    let upper = sizes.mul_halves64(each!(109_951_163)).shift_right64(each!(40));
    let fours = upper.or(sizes.sub64(upper.mul_halves64(each!(10_000))).shift_left64(each!(32)));
    let upper = fours.mul_high16(simd.splat16(5243)).shift_right16::<3>();
    let pairs = upper.or(fours.sub16(upper.mul16(simd.splat16(100))).shift_left64(each!(16)));
    let upper = pairs.mul_high16(simd.splat16(6554));
    let digits = upper.or(pairs.sub16(upper.mul16(simd.splat16(10))).shift_left64(each!(8)));

    // Taking one off fills the bytes before the first digit, and no other has its high bit set.
    let filled = digits.or(each!(1 << 56)).sub64(each!(1));
    let zeros = filled.shift_right64(each!(7)).and(simd.splat8(1)).sum_bytes64();
    let starts = zeros.add64(is_negative).and(each!(7));
    let signs = is_negative.and(each!((b'0' ^ b'-').into()));
    let texts = digits.or(simd.splat8(b'0')).xor(signs.shift_left64(starts.shift_left64(each!(3))));
    (
        texts.lanes().map(u64::to_le_bytes),
        starts.lanes().map(|start: u64| start as usize),
        is_long.is_zero(),
    )
}
