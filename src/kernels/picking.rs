//! Keeps the values that a mask picks.

use crate::kernels::isa::Isa;
use crate::kernels::simd::on_vectors;

/// Appends the values whose bits are set. `mask` has a word for each 64 of them.
pub fn pick(isa: Isa, values: &[u32], mut mask: impl Iterator<Item = u64>, out: &mut Vec<u32>) {
    out.reserve(values.len());
    let (blocks, tail) = values.as_chunks::<64>();
    let rest = on_vectors!(isa, |simd| {
        let mut len = out.len();
        for (block, bits) in blocks.iter().zip(&mut mask) {
            for (eight, byte) in block.as_chunks::<8>().0.iter().zip(bits.to_le_bytes()) {
                let kept: [u32; 8] = simd.load(eight).permute32(simd.places32(byte)).lanes();
                // SAFETY: no more were kept than seen, so eight more are within the room.
                unsafe { out.as_mut_ptr().add(len).cast::<[u32; 8]>().write(kept) };
                len += byte.count_ones() as usize;
            }
        }
        // SAFETY: so many were written, one after the other.
        unsafe { out.set_len(len) };
        tail
    });
    for (values, bits) in rest.unwrap_or(values).chunks(64).zip(mask) {
        let mut bits = bits & u64::MAX >> (64 - values.len());
        out.extend((0..bits.count_ones()).map(|_| {
            let lowest = bits.trailing_zeros() as usize;
            bits &= bits - 1;
            values[lowest]
        }));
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
