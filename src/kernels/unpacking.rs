//! Reads integers of a few bits each, which follow each other without gaps.

use std::mem::MaybeUninit;

use super::isa::Isa;
use super::simd::on_vectors;

/// Eight values take as many bytes as each has bits. This holds those, and what is read past them.
type Group = [u8; 40];
type Values = [MaybeUninit<u32>; 8];

/// With its offset in a byte, a value of up to so many bits lies within four bytes.
const WIDEST_IN_LANES: usize = 25;

/// Appends `len` values of `width` bits, which is at most 32.
#[inline]
pub fn unpack(isa: Isa, bytes: &[u8], width: usize, len: usize, out: &mut Vec<u32>) {
    let in_lanes = HALVES.get(width).and_then(|[low, high]| {
        on_vectors!(isa, |simd| {
            let places = simd.of_halves(&low.bytes, &high.bytes);
            let shifts = simd.load::<_, 8>(&std::array::from_fn(|at| (at * width % 8) as u32));
            let (mask, start) = (simd.splat32((1 << width) - 1), high.start.min(16));
            by_groups(
                bytes,
                width,
                len,
                out,
                #[inline(always)]
                |group, values| {
                    let [low, high] = [0, start].map(|at| &group[at..].as_chunks().0[0]);
                    let own =
                        simd.of_halves(low, high).shuffle8(places).shift_right32(shifts).and(mask);
                    *values = own.lanes().map(MaybeUninit::new);
                },
            )
        })
    });
    in_lanes.unwrap_or_else(|| {
        by_groups(bytes, width, len, out, |group, values| {
            for (at, value) in values.iter_mut().enumerate() {
                let word = group[at * width / 8..].first_chunk().copied().unwrap_or_default();
                value.write(
                    (u64::from_le_bytes(word) >> (at * width % 8) & ((1 << width) - 1)) as u32,
                );
            }
        })
    })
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

/// For each half of a group: the byte that it starts in, and the four bytes from there on that hold
/// each of its values.
#[derive(Clone, Copy)]
struct Half {
    start: usize,
    bytes: [u8; 16],
}

static HALVES: [[Half; 2]; WIDEST_IN_LANES + 1] = {
    let mut all = [[Half { start: 0, bytes: [0; 16] }; 2]; WIDEST_IN_LANES + 1];
    let mut place = 0;
    while place < 32 * all.len() {
        let (width, value, byte) = (place / 32, place / 4 % 8, place % 4);
        let half = &mut all[width][value / 4];
        half.start = value / 4 * width / 2;
        half.bytes[place % 16] = (value * width / 8 - half.start + byte) as u8;

        place += 1;
    }
    all
};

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
