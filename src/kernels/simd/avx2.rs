//! The operations in AVX2.

use std::arch::x86_64::*;

use crate::kernels::isa::{Isa, Tier};

/// Proves that the processor has the instructions.
#[derive(Clone, Copy)]
pub struct Simd(());

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Vector(__m256i);

macro_rules! intrinsic {
    ($call:expr) => {
        // SAFETY: a `Simd` or a `Vector` exists, so the processor has AVX2. No pointer is involved.
        unsafe { $call }
    };
}

impl Simd {
    #[inline(always)]
    pub fn run<R>(isa: Isa, body: impl FnOnce(Simd) -> R) -> Option<R> {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        #[inline]
        fn enabled<R>(body: impl FnOnce(Simd) -> R) -> R {
            body(Simd(()))
        }
        // SAFETY: an `Isa` above the baseline exists only after these features were detected.
        (isa.tier() != Tier::Baseline).then(|| unsafe { enabled(body) })
    }

    /// # Safety
    /// The caller must have been compiled for an `Isa` above the baseline, and run by it.
    #[inline(always)]
    pub unsafe fn assumed() -> Simd {
        Simd(())
    }

    #[inline(always)]
    pub fn widen8_to32(self, bytes: &[u8; 8]) -> Vector {
        Vector(intrinsic!(_mm256_cvtepu8_epi32(_mm_cvtsi64_si128(i64::from_le_bytes(*bytes)))))
    }

    #[inline(always)]
    pub fn of_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Vector {
        // SAFETY: each array holds the bytes that are loaded.
        Vector(unsafe { _mm256_loadu2_m128i(high.as_ptr().cast(), low.as_ptr().cast()) })
    }
}

macro_rules! binary {
    ($($(#[$meta:meta])* $name:ident $intrinsic:ident,)*) => {$(
        $(#[$meta])*
        #[inline(always)]
        pub fn $name(self, other: Vector) -> Vector {
            Vector(intrinsic!($intrinsic(self.0, other.0)))
        }
    )*};
}

impl Vector {
    binary! {
        and _mm256_and_si256,
        or _mm256_or_si256,
        xor _mm256_xor_si256,
        add32 _mm256_add_epi32,
        add64 _mm256_add_epi64,
        saturating_sub8 _mm256_subs_epu8,
        sub16 _mm256_sub_epi16,
        sub64 _mm256_sub_epi64,
        mul16 _mm256_mullo_epi16,
        /// The high halves of the products, without signs.
        mul_high16 _mm256_mulhi_epu16,
        /// Of the low halves, without signs.
        mul_halves64 _mm256_mul_epu32,
        equal8 _mm256_cmpeq_epi8,
        equal32 _mm256_cmpeq_epi32,
        equal64 _mm256_cmpeq_epi64,
        greater64 _mm256_cmpgt_epi64,
        /// The shifts are by up to the bits of a lane.
        shift_left64 _mm256_sllv_epi64,
        shift_right32 _mm256_srlv_epi32,
        shift_right64 _mm256_srlv_epi64,
        /// Each half takes its own bytes at these places.
        shuffle8 _mm256_shuffle_epi8,
    }

    #[inline(always)]
    pub fn shift_right16<const BITS: i32>(self) -> Vector {
        Vector(intrinsic!(_mm256_srli_epi16::<BITS>(self.0)))
    }

    /// Of a mask.
    #[inline(always)]
    pub fn select(self, yes: Vector, no: Vector) -> Vector {
        Vector(intrinsic!(_mm256_blendv_epi8(no.0, yes.0, self.0)))
    }

    #[inline(always)]
    pub fn compare_floats<const TEST: i32>(self, other: Vector) -> Vector {
        let [a, b] =
            [intrinsic!(_mm256_castsi256_pd(self.0)), intrinsic!(_mm256_castsi256_pd(other.0))];
        Vector(intrinsic!(_mm256_castpd_si256(_mm256_cmp_pd::<TEST>(a, b))))
    }

    /// The lanes at these places.
    #[inline(always)]
    pub fn permute32(self, places: Vector) -> Vector {
        Vector(intrinsic!(_mm256_permutevar8x32_epi32(self.0, places.0)))
    }

    /// The number that the four decimal digits of each lane spell, of which the lowest counts most.
    #[inline(always)]
    pub fn join_digits32(self) -> Vector {
        let pairs = intrinsic!(_mm256_maddubs_epi16(self.0, _mm256_set1_epi16(1 << 8 | 10)));
        Vector(intrinsic!(_mm256_madd_epi16(pairs, _mm256_set1_epi32(1 << 16 | 100))))
    }

    #[inline(always)]
    pub fn sum_bytes64(self) -> Vector {
        Vector(intrinsic!(_mm256_sad_epu8(self.0, _mm256_setzero_si256())))
    }

    #[inline(always)]
    pub fn is_zero(self) -> bool {
        intrinsic!(_mm256_testz_si256(self.0, self.0)) == 1
    }

    /// A bit for each lane of two masks.
    #[inline(always)]
    pub fn bits8(self, high: Vector) -> u64 {
        let [low, high] =
            [intrinsic!(_mm256_movemask_epi8(self.0)), intrinsic!(_mm256_movemask_epi8(high.0))];
        u64::from(low as u32) | u64::from(high as u32) << 32
    }

    #[inline(always)]
    pub fn bits64(self, high: Vector) -> u8 {
        let low = intrinsic!(_mm256_movemask_pd(_mm256_castsi256_pd(self.0)));
        (low | intrinsic!(_mm256_movemask_pd(_mm256_castsi256_pd(high.0))) << 4) as u8
    }

    /// The same of one mask.
    #[inline(always)]
    pub fn bits32(self) -> u8 {
        intrinsic!(_mm256_movemask_ps(_mm256_castsi256_ps(self.0))) as u8
    }

    /// A mask of the bytes whose top bit is set, as far as [`Vector::bits8`] can tell.
    #[inline(always)]
    pub fn negative8(self) -> Vector {
        self
    }
}
