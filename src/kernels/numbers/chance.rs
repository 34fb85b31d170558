//! Random numbers that depend only on a seed and a position.

use crate::kernels::kernel::{Kernel, lane_kernel};

/// A float in [0, 1) from a seed and a position: the SplitMix64 output function.
pub static RANDOM: Kernel = lane_kernel!("random", |seed, position| {
    (mix(seed.to_bits(), position.to_bits()) >> 11) as f64 / (1u64 << 53) as f64
});

/// A new seed from a seed and any word.
pub static RESEED: Kernel =
    lane_kernel!("reseed", |seed, word| f64::from_bits(mix(seed.to_bits(), word.to_bits())));

#[inline(always)]
pub fn mix(seed: u64, position: u64) -> u64 {
    let mut state = seed.wrapping_add(position.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ state >> 31
}
