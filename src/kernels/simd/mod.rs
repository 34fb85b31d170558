//! Vectors of 32 bytes, for the few kernels whose instructions the compiler does not find by itself.
//!
//! A [`Vector`] is one register of AVX2, or two of NEON. Only a [`Simd`] makes one, and only
//! [`on_vectors`] gives that, once the processor is known to have the instructions. So the
//! operations are safe, and a kernel is written once for both. An operation's name ends with the
//! bits of its lanes. A *mask* has all bits set in the lanes where it holds.
#![cfg_attr(not(feature = "io"), allow(dead_code, reason = "some serve only files"))]

#[cfg_attr(target_arch = "x86_64", path = "avx2.rs")]
#[cfg_attr(target_arch = "aarch64", path = "neon.rs")]
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod processor;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub use processor::{Simd, Vector};

/// `on_vectors!(isa, |simd| body)` gives what the body does, or `None` for the baseline. Whatever the
/// body calls must be `#[inline(always)]` to share its instruction set.
macro_rules! on_vectors {
    ($isa:expr, |$simd:ident| $body:expr) => {
        std::cfg_select! {
            any(target_arch = "x86_64", target_arch = "aarch64") => {
                $crate::kernels::simd::Simd::run($isa, #[inline(always)] |$simd| $body)
            }
            _ => { None }
        }
    };
}
pub(crate) use on_vectors;

/// For each byte, the places of its set bits, and then zeros.
static PLACES: [[u8; 8]; 256] = {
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

/// The tests of floats, numbered as x86 does.
pub const EQUAL: i32 = 0;
pub const LESS: i32 = 1;
pub const LESS_OR_EQUAL: i32 = 2;
pub const NOT_EQUAL: i32 = 4;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod common {
    use crate::arrow::datatypes::ArrowNativeType;

    use super::{PLACES, Simd, Vector};

    impl Simd {
        #[inline(always)]
        pub fn load<T: ArrowNativeType, const N: usize>(self, values: &[T; N]) -> Vector {
            const { assert!(size_of::<[T; N]>() == 32) };
            // SAFETY: the sizes are equal, such values have no padding, and any bits are a vector.
            unsafe { std::mem::transmute_copy(values) }
        }

        #[inline(always)]
        pub fn splat8(self, value: u8) -> Vector {
            self.load(&[value; 32])
        }

        #[inline(always)]
        pub fn splat16(self, value: u16) -> Vector {
            self.load(&[value; 16])
        }

        #[inline(always)]
        pub fn splat32(self, value: u32) -> Vector {
            self.load(&[value; 8])
        }

        #[inline(always)]
        pub fn splat64(self, value: i64) -> Vector {
            self.load(&[value; 4])
        }

        /// The places of the set bits in lanes of 32 bits, and then zeros.
        #[inline(always)]
        pub fn places32(self, bits: u8) -> Vector {
            self.widen8_to32(&PLACES[usize::from(bits)])
        }
    }

    impl Vector {
        #[inline(always)]
        pub fn lanes<T: ArrowNativeType, const N: usize>(self) -> [T; N] {
            const { assert!(size_of::<[T; N]>() == 32) };
            // SAFETY: the sizes are equal, and any bits are such values.
            unsafe { std::mem::transmute_copy(&self) }
        }
    }
}
