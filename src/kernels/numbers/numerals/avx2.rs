//! Short integers to and from text, four at a time. AVX2 has multiplications of bytes and of 16-bit
//! words for this, which the compiler does not find in code for 64-bit lanes.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::NOT_SHORT;

/// `texts` has the first eight bytes of each.
#[inline]
#[target_feature(enable = "avx2")]
pub fn read(texts: [u64; 4], lens: [u32; 4]) -> [i64; 4] {
    let each = |value| _mm256_set1_epi64x(value);
    // SAFETY: the sizes are equal, and any bits are an integer.
    let (texts, lens) =
        unsafe { (transmute::<[u64; 4], __m256i>(texts), transmute::<[u32; 4], __m128i>(lens)) };
    let starts_with = |texts, byte: u8| {
        _mm256_cmpeq_epi64(_mm256_and_si256(texts, each(0xff)), each(byte.into()))
    };
    let (lens, is_negative) = (_mm256_cvtepu32_epi64(lens), starts_with(texts, b'-'));
    let texts = _mm256_srlv_epi64(texts, _mm256_and_si256(is_negative, each(8)));
    let counts = _mm256_add_epi64(lens, is_negative);
    let digits = _mm256_sllv_epi64(
        _mm256_xor_si256(texts, _mm256_set1_epi8(b'0' as i8)),
        _mm256_sub_epi64(each(64), _mm256_slli_epi64::<3>(counts)),
    );
    let are_digits = _mm256_cmpeq_epi64(_mm256_subs_epu8(digits, _mm256_set1_epi8(9)), each(0));
    let fits =
        _mm256_and_si256(_mm256_cmpgt_epi64(counts, each(0)), _mm256_cmpgt_epi64(each(9), lens));
    let has_leading_zero =
        _mm256_and_si256(starts_with(texts, b'0'), _mm256_cmpgt_epi64(lens, each(1)));
    let is_short = _mm256_andnot_si256(has_leading_zero, _mm256_and_si256(are_digits, fits));

    let pairs = _mm256_maddubs_epi16(digits, _mm256_set1_epi16(1 << 8 | 10));
    let fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100));
    let sizes =
        _mm256_add_epi64(_mm256_mul_epu32(fours, each(10_000)), _mm256_srli_epi64::<32>(fours));
    let values = _mm256_sub_epi64(_mm256_xor_si256(sizes, is_negative), is_negative);
    // SAFETY: as above.
    unsafe { transmute::<__m256i, [i64; 4]>(_mm256_blendv_epi8(each(NOT_SHORT), values, is_short)) }
}

/// Gives how many it has written, which leaves up to three, and whether they all fit.
#[inline]
#[target_feature(enable = "avx2")]
pub fn write_fours(values: &[i64], texts: &mut [[u8; 8]], skips: &mut [usize]) -> (usize, bool) {
    let (mut done, mut all_fit) = (0, true);
    let targets = texts.as_chunks_mut().0.iter_mut().zip(skips.as_chunks_mut().0);
    for ((texts, skips), &values) in targets.zip(values.as_chunks().0) {
        let fit;
        (*texts, *skips, fit) = write(values);
        (done, all_fit) = (done + 4, all_fit & fit);
    }
    (done, all_fit)
}

/// Gives each at the end of eight bytes, how many of those it leaves out, and whether all fit.
#[inline]
#[target_feature(enable = "avx2")]
fn write(values: [i64; 4]) -> ([[u8; 8]; 4], [usize; 4], bool) {
    let (each, words) = (|value| _mm256_set1_epi64x(value), |value| _mm256_set1_epi16(value));
    // SAFETY: the sizes are equal, and any bits are an integer.
    let values = unsafe { transmute::<[i64; 4], __m256i>(values) };
    let is_long = _mm256_or_si256(
        _mm256_cmpgt_epi64(values, each(99_999_999)),
        _mm256_cmpgt_epi64(each(-9_999_999), values),
    );
    let is_negative = _mm256_cmpgt_epi64(each(0), values);
    let sizes = _mm256_sub_epi64(_mm256_xor_si256(values, is_negative), is_negative);

    // Each step divides by a product with the reciprocal, and puts the remainder after the
    // quotient.
    let upper = _mm256_srli_epi64::<40>(_mm256_mul_epu32(sizes, each(109_951_163)));
    let lower = _mm256_sub_epi64(sizes, _mm256_mul_epu32(upper, each(10_000)));
    let fours = _mm256_or_si256(upper, _mm256_slli_epi64::<32>(lower));
    let upper = _mm256_srli_epi16::<3>(_mm256_mulhi_epu16(fours, words(5243)));
    let lower = _mm256_sub_epi16(fours, _mm256_mullo_epi16(upper, words(100)));
    let pairs = _mm256_or_si256(upper, _mm256_slli_epi32::<16>(lower));
    let upper = _mm256_mulhi_epu16(pairs, words(6554));
    let lower = _mm256_sub_epi16(pairs, _mm256_mullo_epi16(upper, words(10)));
    let digits = _mm256_or_si256(upper, _mm256_slli_epi16::<8>(lower));

    // Taking one off fills the bytes before the first digit, and no other has its high bit set.
    let filled = _mm256_sub_epi64(_mm256_or_si256(digits, each(1 << 56)), each(1));
    let marks = _mm256_and_si256(_mm256_srli_epi64::<7>(filled), _mm256_set1_epi8(1));
    let zeros = _mm256_sad_epu8(marks, each(0));
    let starts = _mm256_and_si256(_mm256_add_epi64(zeros, is_negative), each(7));
    let signs = _mm256_and_si256(is_negative, each((b'0' ^ b'-').into()));
    let texts = _mm256_xor_si256(
        _mm256_or_si256(digits, _mm256_set1_epi8(b'0' as i8)),
        _mm256_sllv_epi64(signs, _mm256_slli_epi64::<3>(starts)),
    );
    // SAFETY: as above.
    let (texts, starts) = unsafe {
        (transmute::<__m256i, [[u8; 8]; 4]>(texts), transmute::<__m256i, [usize; 4]>(starts))
    };
    (texts, starts, _mm256_testz_si256(is_long, is_long) == 1)
}
