//! Keeps the values that a mask picks.

use crate::kernels::isa::Isa;

/// For each byte, the places of its set bits, and then zeros.
#[cfg(target_arch = "x86_64")]
pub static PLACES: [[u8; 8]; 256] = {
    let (mut table, mut byte) = ([[0; 8]; 256], 0usize);
    while byte < 256 {
        let (mut bits, mut count) = (byte, 0);
        while bits != 0 {
            table[byte][count] = bits.trailing_zeros() as u8;
            (bits, count) = (bits & (bits - 1), count + 1);
        }
        byte += 1;
    }
    table
};

/// Appends the values whose bits are set. `mask` has a word for each 64 of them.
#[cfg_attr(
    not(target_arch = "x86_64"),
    expect(unused_variables, reason = "only x86-64 has a choice")
)]
pub fn pick(isa: Isa, values: &[u32], mut mask: impl Iterator<Item = u64>, out: &mut Vec<u32>) {
    out.reserve(values.len() + 64);
    let mut rest = values;
    #[cfg(target_arch = "x86_64")]
    if isa.tier() != crate::kernels::isa::Tier::Baseline {
        let blocks;
        (blocks, rest) = values.as_chunks();
        // SAFETY: an `Isa` above the baseline exists only after these features were detected.
        unsafe { x86::pick(blocks, &mut mask, out) };
    }
    for (values, bits) in rest.chunks(64).zip(mask) {
        let mut bits = bits & u64::MAX >> (64 - values.len());
        out.extend((0..bits.count_ones()).map(|_| {
            let lowest = bits.trailing_zeros() as usize;
            bits &= bits - 1;
            values[lowest]
        }));
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::PLACES;

    #[target_feature(enable = "avx2,popcnt")]
    pub fn pick(blocks: &[[u32; 64]], mask: &mut impl Iterator<Item = u64>, out: &mut Vec<u32>) {
        for (block, bits) in blocks.iter().zip(mask) {
            out.reserve(64);
            let mut len = out.len();
            for (eight, byte) in block.as_chunks::<8>().0.iter().zip(bits.to_le_bytes()) {
                let places = _mm_cvtsi64_si128(i64::from_le_bytes(PLACES[usize::from(byte)]));
                // SAFETY: the load is exactly the eight values. At most 56 were kept of this block
                // so far, so eight more are within the room for 64.
                unsafe {
                    let values = _mm256_loadu_si256(eight.as_ptr().cast());
                    let kept = _mm256_permutevar8x32_epi32(values, _mm256_cvtepu8_epi32(places));
                    _mm256_storeu_si256(out.as_mut_ptr().add(len).cast(), kept);
                }
                len += byte.count_ones() as usize;
            }
            // SAFETY: so many were written, one after the other.
            unsafe { out.set_len(len) };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picking_is_a_filter() {
        let mut random = fastrand::Rng::with_seed(2);
        for len in [0, 1, 63, 64, 65, 300] {
            let (values, mask) = (Vec::from_iter(0..len), [u64::MAX, random.u64(..), 0, 1, !1]);
            let is_kept = |&at: &u32| mask[at as usize / 64] >> (at % 64) & 1 == 1;
            for isa in Isa::available() {
                let mut out = vec![7];
                pick(isa, &values, mask.into_iter(), &mut out);
                assert_eq!(out[1..], Vec::from_iter((0..len).filter(is_kept)));
            }
        }
    }
}
