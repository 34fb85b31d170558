//! Words by their places in a table.

use super::column::Word;
use super::isa::Isa;

/// A place past the end reads the last word, if there is any.
#[inline]
pub fn gather(isa: Isa, words: &[Word], places: &[u32], out: &mut [Word]) {
    let (len, Some(last)) = (out.len().min(places.len()), words.len().checked_sub(1)) else {
        return;
    };
    let done = match isa.tier() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: an `Isa` of this tier exists only after its features were detected.
        super::isa::Tier::Avx512 if words.len() <= 32 => unsafe {
            x86::from_registers(words, places, out)
        },
        #[cfg(target_arch = "aarch64")]
        super::isa::Tier::Neon if words.len() <= 8 => from_neon_registers(words, places, out),
        _ => 0,
    };
    for (out, &place) in out[done..len].iter_mut().zip(&places[done..len]) {
        *out = words[(place as usize).min(last)];
    }
}

/// For one to eight words, whose bytes are one table. Gives how many places it did.
#[cfg(target_arch = "aarch64")]
fn from_neon_registers(words: &[Word], places: &[u32], out: &mut [Word]) -> usize {
    use std::arch::aarch64::*;
    let table: [Word; 8] = std::array::from_fn(|at| words[at.min(words.len() - 1)]);
    let fours = out.as_chunks_mut::<4>().0.iter_mut().zip(places.as_chunks::<4>().0);
    let done = 4 * fours.len();
    // SAFETY: every aarch64 processor has NEON, and each load and store is exactly its array.
    unsafe {
        let (table, within) =
            (vld1q_u8_x4(table.as_ptr().cast()), vdupq_n_u64(0x0706_0504_0302_0100));
        for (out, places) in fours {
            let starts =
                vmulq_n_u32(vminq_u32(vld1q_u32(places.as_ptr()), vdupq_n_u32(7)), 0x0808_0808);
            let [low, high] =
                [vzip1q_u32(starts, starts), vzip2q_u32(starts, starts)].map(|starts| {
                    vqtbl4q_u8(
                        table,
                        vorrq_u8(vreinterpretq_u8_u32(starts), vreinterpretq_u8_u64(within)),
                    )
                });
            vst1q_u8_x2(out.as_mut_ptr().cast(), uint8x16x2_t(low, high));
        }
    }
    done
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::Word;

    /// For up to 32 words. Gives how many places it did.
    #[target_feature(enable = "avx512f")]
    pub fn from_registers(words: &[Word], places: &[u32], out: &mut [Word]) -> usize {
        let register = |first: usize| {
            let own = &words[first.min(words.len())..];
            // SAFETY: the mask leaves out what lies past the words.
            unsafe { _mm512_maskz_loadu_pd(((1u32 << own.len().min(8)) - 1) as u8, own.as_ptr()) }
        };
        let table = [register(0), register(8), register(16), register(24)];
        let (last, second_half) =
            (_mm512_set1_epi64(words.len() as i64 - 1), _mm512_set1_epi64(16));
        let eights = out.as_chunks_mut::<8>().0.iter_mut().zip(places.as_chunks::<8>().0);
        let done = 8 * eights.len();
        for (out, places) in eights {
            // SAFETY: the load is of exactly these eight.
            let places = unsafe { _mm256_loadu_si256(places.as_ptr().cast()) };
            let places = _mm512_min_epu64(_mm512_cvtepu32_epi64(places), last);
            let low = _mm512_permutex2var_pd(table[0], places, table[1]);
            let high = _mm512_permutex2var_pd(table[2], places, table[3]);
            let found =
                _mm512_mask_blend_pd(_mm512_test_epi64_mask(places, second_half), low, high);
            // SAFETY: likewise.
            unsafe { _mm512_storeu_pd(out.as_mut_ptr(), found) };
        }
        done
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_finds_the_same_words() {
        let mut random = fastrand::Rng::with_seed(2);
        for (len, isa) in
            (1..40).flat_map(|len| Isa::available().into_iter().map(move |isa| (len, isa)))
        {
            let words: Vec<f64> = (0..len).map(f64::from).collect();
            let places: Vec<u32> = (0..99).map(|_| random.u32(..len + 2).wrapping_sub(1)).collect();
            let mut out = vec![-1.0; places.len()];
            gather(isa, &words, &places, &mut out);
            assert!(out.into_iter().eq(places.iter().map(|&place| f64::from(place.min(len - 1)))));
        }
    }
}
