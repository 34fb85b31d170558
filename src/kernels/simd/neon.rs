//! The operations in NEON, on two registers. avx2.rs says what each does.

use std::arch::aarch64::*;
use std::mem::transmute_copy;

use super::{EQUAL, LESS, LESS_OR_EQUAL};
use crate::kernels::isa::{Isa, Tier};

#[derive(Clone, Copy)]
pub struct Simd(());

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Vector([uint8x16_t; 2]);

macro_rules! intrinsic {
    ($call:expr) => {
        // SAFETY: every aarch64 processor has NEON. No pointer is involved.
        unsafe { $call }
    };
}

/// The same bits in other lanes. Both types are registers, or arrays of integers.
#[inline(always)]
fn cast<T: Copy, U: Copy>(register: T) -> U {
    const { assert!(size_of::<T>() == size_of::<U>()) };
    // SAFETY: the sizes are equal, and any bits are such a type.
    unsafe { transmute_copy(&register) }
}

impl Simd {
    #[inline(always)]
    pub fn run<R>(isa: Isa, body: impl FnOnce(Simd) -> R) -> Option<R> {
        (isa.tier() != Tier::Baseline).then(|| body(Simd(())))
    }

    /// # Safety
    /// None is needed here, unlike on x86-64.
    #[inline(always)]
    pub unsafe fn assumed() -> Simd {
        Simd(())
    }

    #[inline(always)]
    pub fn widen8_to32(self, bytes: &[u8; 8]) -> Vector {
        let words = intrinsic!(vmovl_u8(cast(*bytes)));
        Vector(cast(intrinsic!([vmovl_u16(vget_low_u16(words)), vmovl_high_u16(words)])))
    }

    #[inline(always)]
    pub fn of_halves(self, low: &[u8; 16], high: &[u8; 16]) -> Vector {
        Vector(cast([*low, *high]))
    }
}

macro_rules! binary {
    ($($name:ident |$a:ident, $b:ident| $body:expr,)*) => {$(
        #[inline(always)]
        pub fn $name(self, other: Vector) -> Vector {
            self.zip(other, |$a, $b| intrinsic!($body))
        }
    )*};
}

impl Vector {
    #[inline(always)]
    fn zip<A: Copy, B: Copy, R: Copy>(self, other: Vector, op: impl Fn(A, B) -> R) -> Vector {
        let (Vector([a, b]), Vector([c, d])) = (self, other);
        Vector([cast(op(cast(a), cast(c))), cast(op(cast(b), cast(d)))])
    }

    #[inline(always)]
    fn map<A: Copy, R: Copy>(self, op: impl Fn(A) -> R) -> Vector {
        self.zip(self, |own, _: A| op(own))
    }

    binary! {
        and |a, b| vandq_u8(a, b),
        or |a, b| vorrq_u8(a, b),
        xor |a, b| veorq_u8(a, b),
        add32 |a, b| vaddq_u32(a, b),
        add64 |a, b| vaddq_u64(a, b),
        saturating_sub8 |a, b| vqsubq_u8(a, b),
        sub16 |a, b| vsubq_u16(a, b),
        sub64 |a, b| vsubq_u64(a, b),
        mul16 |a, b| vmulq_u16(a, b),
        mul_high16 |a, b| vuzp2q_u16(
            cast(vmull_u16(vget_low_u16(a), vget_low_u16(b))),
            cast(vmull_high_u16(a, b))
        ),
        mul_halves64 |a, b| vmull_u32(vmovn_u64(a), vmovn_u64(b)),
        equal8 |a, b| vceqq_u8(a, b),
        equal32 |a, b| vceqq_u32(a, b),
        equal64 |a, b| vceqq_u64(a, b),
        greater64 |a, b| vcgtq_s64(a, b),
        shift_left64 |a, b| vshlq_u64(a, b),
        shift_right32 |a, b| vshlq_u32(a, vnegq_s32(b)),
        shift_right64 |a, b| vshlq_u64(a, vnegq_s64(b)),
        shuffle8 |a, b| vqtbl1q_u8(a, b),
    }

    #[inline(always)]
    pub fn shift_right16<const BITS: i32>(self) -> Vector {
        self.map(|own| intrinsic!(vshrq_n_u16::<BITS>(own)))
    }

    #[inline(always)]
    pub fn select(self, yes: Vector, no: Vector) -> Vector {
        Vector([0, 1].map(|half| intrinsic!(vbslq_u8(self.0[half], yes.0[half], no.0[half]))))
    }

    #[inline(always)]
    pub fn compare_floats<const TEST: i32>(self, other: Vector) -> Vector {
        self.zip(other, |a, b| match TEST {
            EQUAL => intrinsic!(vceqq_f64(a, b)),
            LESS => intrinsic!(vcltq_f64(a, b)),
            LESS_OR_EQUAL => intrinsic!(vcleq_f64(a, b)),
            _ => cast(intrinsic!(vmvnq_u8(cast(vceqq_f64(a, b))))),
        })
    }

    #[inline(always)]
    pub fn permute32(self, places: Vector) -> Vector {
        places.map(|places| {
            let bytes = intrinsic!(vmlaq_n_u32(vdupq_n_u32(0x0302_0100), places, 0x0404_0404));
            intrinsic!(vqtbl2q_u8(uint8x16x2_t(self.0[0], self.0[1]), cast(bytes)))
        })
    }

    #[inline(always)]
    pub fn join_digits32(self) -> Vector {
        self.map(|digits| {
            let pairs = intrinsic!(vpaddlq_u8(vmulq_u8(digits, cast(vdupq_n_u16(1 << 8 | 10)))));
            intrinsic!(vpaddlq_u16(vmulq_u16(pairs, cast(vdupq_n_u32(1 << 16 | 100)))))
        })
    }

    #[inline(always)]
    pub fn sum_bytes64(self) -> Vector {
        self.map(|bytes| intrinsic!(vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(bytes)))))
    }

    #[inline(always)]
    pub fn is_zero(self) -> bool {
        intrinsic!(vmaxvq_u32(cast(vorrq_u8(self.0[0], self.0[1])))) == 0
    }

    /// NEON has no such instruction, so each lane keeps its own bit, and neighbours are added up.
    #[inline(always)]
    pub fn bits8(self, high: Vector) -> u64 {
        let weights = Vector(cast([0x8040_2010_0804_0201u64; 4]));
        let (Vector([a, b]), Vector([c, d])) = (self.and(weights), high.and(weights));
        let fours = intrinsic!(vpaddq_u8(vpaddq_u8(a, b), vpaddq_u8(c, d)));
        intrinsic!(vgetq_lane_u64::<0>(cast(vpaddq_u8(fours, fours))))
    }

    #[inline(always)]
    pub fn bits64(self, high: Vector) -> u8 {
        let narrow = |Vector([a, b])| intrinsic!(vuzp1q_u32(cast(a), cast(b)));
        Vector(cast([narrow(self), narrow(high)])).bits32()
    }

    #[inline(always)]
    pub fn bits32(self) -> u8 {
        let narrow = intrinsic!(vuzp1q_u16(cast(self.0[0]), cast(self.0[1])));
        intrinsic!(vaddvq_u16(vandq_u16(narrow, cast([1u16, 2, 4, 8, 16, 32, 64, 128])))) as u8
    }

    #[inline(always)]
    pub fn negative8(self) -> Vector {
        self.map(|bytes| intrinsic!(vcltzq_s8(bytes)))
    }
}
