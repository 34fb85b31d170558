//! Reads integers of a few bits each, which follow each other without gaps.

use std::mem::MaybeUninit;

use super::isa::{Isa, Tier};

/// Eight values take as many bytes as each has bits. This holds those, and what is read past them.
type Group = [u8; 40];
type Values = [MaybeUninit<u32>; 8];

/// With its offset in a byte, a value of up to so many bits lies within four bytes.
const WIDEST_IN_LANES: usize = 25;

/// Appends `len` values of `width` bits, which is at most 32.
#[inline]
pub fn unpack(isa: Isa, bytes: &[u8], width: usize, len: usize, out: &mut Vec<u32>) {
    match isa.tier() {
        #[cfg(target_arch = "x86_64")]
        // SAFETY: an `Isa` above the baseline exists only after AVX2 was detected.
        Tier::Avx2 | Tier::Avx512 if width <= WIDEST_IN_LANES => unsafe {
            avx2(bytes, width, len, out)
        },
        #[cfg(target_arch = "aarch64")]
        // SAFETY: an `Isa` of this tier exists only where there is NEON.
        Tier::Neon if width <= WIDEST_IN_LANES => unsafe { neon(bytes, width, len, out) },
        _ => by_groups(bytes, width, len, out, |group, values| {
            for (at, value) in values.iter_mut().enumerate() {
                let word = group[at * width / 8..].first_chunk().copied().unwrap_or_default();
                value.write(
                    (u64::from_le_bytes(word) >> (at * width % 8) & ((1 << width) - 1)) as u32,
                );
            }
        }),
    }
}

/// `unpack` must write all eight values.
#[inline(always)]
fn by_groups(
    bytes: &[u8],
    width: usize,
    len: usize,
    out: &mut Vec<u32>,
    unpack: impl Fn(&Group, &mut Values),
) {
    out.reserve(len + 8);
    let room = &mut out.spare_capacity_mut()[..len.next_multiple_of(8)];
    for (index, values) in room.as_chunks_mut().0.iter_mut().enumerate() {
        let rest = &bytes[index * width..];
        match rest.first_chunk() {
            Some(group) => unpack(group, values),
            None => unpack(&padded(rest), values),
        }
    }
    // SAFETY: whole groups were written for at least so many.
    unsafe { out.set_len(out.len() + len) };
}

#[cold]
fn padded(rest: &[u8]) -> Group {
    std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0))
}

/// For each half of a group: the byte that it starts in, the four bytes from there on that hold
/// each of its values, and the bits before each.
#[derive(Clone, Copy)]
struct Half {
    start: usize,
    bytes: [u8; 16],
    shifts: [i32; 4],
}

static HALVES: [[Half; 2]; WIDEST_IN_LANES + 1] = {
    let mut all = [[Half { start: 0, bytes: [0; 16], shifts: [0; 4] }; 2]; WIDEST_IN_LANES + 1];
    let mut place = 0;
    while place < 32 * all.len() {
        let (width, value, byte) = (place / 32, place / 4 % 8, place % 4);
        let half = &mut all[width][value / 4];
        half.start = value / 4 * width / 2;
        half.bytes[place % 16] = (value * width / 8 - half.start + byte) as u8;
        half.shifts[value % 4] = (value * width % 8) as i32;
        place += 1;
    }
    all
};

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn avx2(bytes: &[u8], width: usize, len: usize, out: &mut Vec<u32>) {
    use std::arch::x86_64::*;
    let ([low, high], mask) = (&HALVES[width], _mm256_set1_epi32((1 << width) - 1));
    // SAFETY: each load is of 16 bytes that the array has, and the store is exactly the values.
    unsafe {
        let both = |low: *const u8, high: *const u8| _mm256_loadu2_m128i(high.cast(), low.cast());
        let places = both(low.bytes.as_ptr(), high.bytes.as_ptr());
        let shifts = both(low.shifts.as_ptr().cast(), high.shifts.as_ptr().cast());
        by_groups(bytes, width, len, out, |group, values| {
            let lanes =
                _mm256_shuffle_epi8(both(group.as_ptr(), group.as_ptr().add(high.start)), places);
            let own = _mm256_and_si256(_mm256_srlv_epi32(lanes, shifts), mask);
            _mm256_storeu_si256(values.as_mut_ptr().cast(), own);
        })
    }
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "neon")]
fn neon(bytes: &[u8], width: usize, len: usize, out: &mut Vec<u32>) {
    use std::arch::aarch64::*;
    let (halves, mask) = (HALVES[width], vdupq_n_u32((1 << width) - 1));
    by_groups(bytes, width, len, out, |group, values| {
        for (half, values) in halves.iter().zip(values.as_chunks_mut::<4>().0) {
            // SAFETY: each load is of 16 bytes that the array has, and the store is exactly the values.
            unsafe {
                let own = vld1q_u8(group.as_ptr().add(half.start));
                let lanes = vreinterpretq_u32_u8(vqtbl1q_u8(own, vld1q_u8(half.bytes.as_ptr())));
                let shifted = vshlq_u32(lanes, vnegq_s32(vld1q_s32(half.shifts.as_ptr())));
                vst1q_u32(values.as_mut_ptr().cast(), vandq_u32(shifted, mask));
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_gives_its_bits() {
        let mut random = fastrand::Rng::with_seed(1);
        for (width, len) in (0..=32).flat_map(|width| [0, 5, 8, 203].map(|len| (width, len))) {
            let bytes = Vec::from_iter((0..usize::div_ceil(width * len, 8)).map(|_| random.u8(..)));
            let bit = |at: usize| u32::from(bytes[at / 8] >> (at % 8) & 1);
            let value = |row: usize| (0..width).map(|at| bit(row * width + at) << at).sum();
            for isa in Isa::available() {
                let mut out = vec![7];
                unpack(isa, &bytes, width, len, &mut out);
                assert_eq!(out[1..], Vec::<u32>::from_iter((0..len).map(value)), "{width}");
            }
        }
    }
}
