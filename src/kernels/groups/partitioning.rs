//! Sorts rows by the lowest bits of their groups, which are their partition.

use smallvec::{SmallVec, smallvec};

use crate::kernels::isa::Isa;
use crate::kernels::simd::on_vectors;

pub struct Partitioned {
    /// The rows of each partition, in their order.
    pub order: Vec<u16>,
    /// For each of those, the other bits of its group.
    pub groups: Vec<u32>,
    /// Where each partition starts, and the last ends.
    pub starts: SmallVec<[usize; 9]>,
}

/// For up to 2^16 rows, and partitions of so many `bits`.
pub fn partition_rows(isa: Isa, groups: &[u32], bits: u32) -> Partitioned {
    let (count, len) = (1 << bits, groups.len());
    #[cfg(target_arch = "x86_64")]
    if isa.tier() == crate::kernels::isa::Tier::Avx512 && count <= 8 {
        // SAFETY: an `Isa` of this tier exists only after its features were detected.
        return unsafe { x86::share_by_share(groups, bits) };
    }
    if let Some(partitioned) = (count <= 4).then(|| by_eights(isa, groups, bits)).flatten() {
        return partitioned;
    }
    let (mut order, mut starts): (_, SmallVec<_>) = (vec![0u16; len], smallvec![0; count + 1]);
    let share_of = |group: u32| group as usize & (count - 1);
    groups.iter().for_each(|&group| starts[share_of(group) + 1] += 1);
    (0..count).for_each(|partition| starts[partition + 1] += starts[partition]);
    let mut nexts = starts.to_vec();
    for (row, &group) in groups.iter().enumerate() {
        order[nexts[share_of(group)]] = row as u16;
        nexts[share_of(group)] += 1;
    }
    let groups = order.iter().map(|&row| groups[usize::from(row)] >> bits).collect();
    Partitioned { order, groups, starts }
}

/// A pass for each partition, which packs the rows that are its own.
fn by_eights(isa: Isa, all: &[u32], bits: u32) -> Option<Partitioned> {
    on_vectors!(isa, |simd| {
        let (mut order, mut groups) = (vec![0; all.len() + 8], vec![0; all.len() + 8]);
        let (mut starts, mut done, (eights, rest)) = (smallvec![0], 0, all.as_chunks::<8>());
        let (low, shift) = (simd.splat32((1 << bits) - 1), simd.splat32(bits));
        for partition in 0..1 << bits {
            for (first, eight) in (0..).step_by(8).zip(eights) {
                let taken = simd.load(eight).and(low).equal32(simd.splat32(partition)).bits32();
                let places = simd.places32(taken);
                let within = simd.load(eight).permute32(places).shift_right32(shift);
                groups[done..][..8].copy_from_slice(&within.lanes::<u32, 8>());
                let rows = places.add32(simd.splat32(first)).lanes::<u32, 8>();
                order[done..][..8].copy_from_slice(&rows.map(|row| row as u16));
                done += taken.count_ones() as usize;
            }
            for (row, &group) in (8 * eights.len()..).zip(rest) {
                (order[done], groups[done]) = (row as u16, group >> bits);
                done += usize::from(group & ((1 << bits) - 1) == partition);
            }
            starts.push(done);
        }
        order.truncate(done);
        groups.truncate(done);
        Partitioned { order, groups, starts }
    })
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::Partitioned;

    #[target_feature(enable = "avx512f,popcnt")]
    pub fn share_by_share(all: &[u32], bits: u32) -> Partitioned {
        const LANES: usize = 16;
        let mut order = Vec::<u16>::with_capacity(all.len() + LANES);
        let mut groups = Vec::<u32>::with_capacity(all.len() + LANES);
        let (mut starts, mut done) = (smallvec::smallvec![0], 0);
        let (low, shift) = (_mm512_set1_epi32((1 << bits) - 1), _mm512_set1_epi32(bits as i32));
        for partition in 0..1 << bits {
            let mut rows = _mm512_set_epi32(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0);
            for own in all.chunks(LANES) {
                let lanes = ((1u32 << own.len()) - 1) as u16;
                // SAFETY: the mask leaves out what lies past the groups.
                let own = unsafe { _mm512_maskz_loadu_epi32(lanes, own.as_ptr().cast()) };
                let taken = _mm512_mask_cmpeq_epi32_mask(
                    lanes,
                    _mm512_and_si512(own, low),
                    _mm512_set1_epi32(partition),
                );
                let within = _mm512_maskz_compress_epi32(taken, _mm512_srlv_epi32(own, shift));
                let places = _mm512_cvtepi32_epi16(_mm512_maskz_compress_epi32(taken, rows));
                // SAFETY: each row is taken once, and there is room for a vector after the last.
                unsafe {
                    _mm512_storeu_si512(groups.as_mut_ptr().add(done).cast(), within);
                    _mm256_storeu_si256(order.as_mut_ptr().add(done).cast(), places);
                }
                done += taken.count_ones() as usize;
                rows = _mm512_add_epi32(rows, _mm512_set1_epi32(LANES as i32));
            }
            starts.push(done);
        }
        // SAFETY: so many were written, one after the other.
        unsafe {
            order.set_len(done);
            groups.set_len(done);
        }
        Partitioned { order, groups, starts }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partitioning_is_a_stable_sort() {
        let mut random = fastrand::Rng::with_seed(6);
        for (bits, len) in (0..6).flat_map(|bits| [0, 1, 16, 333].map(|len| (bits, len))) {
            let all: Vec<u32> = (0..len).map(|_| random.u32(..99)).collect();
            let (mut rows, partition) =
                (Vec::from_iter(0..len), |row: &u16| all[*row as usize] % (1 << bits));
            rows.sort_by_key(partition);
            for isa in Isa::available() {
                let Partitioned { order, groups, starts } = partition_rows(isa, &all, bits);
                assert_eq!(order, rows);
                assert!(groups.into_iter().eq(rows.iter().map(|&row| all[row as usize] >> bits)));
                let start = |own| rows.partition_point(|row| partition(row) < own);
                assert!(starts.into_iter().eq((0..=1 << bits).map(start)));
            }
        }
    }
}
