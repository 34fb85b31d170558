//! Floats and integers.

pub mod chance;
pub mod counting;
#[cfg(target_arch = "x86_64")]
mod digits_avx2;
pub mod integers;
pub mod math;
pub mod numerals;
pub mod printing;
pub mod skipping;
