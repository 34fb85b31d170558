//! Exact 64-bit integers. A result that does not fit is null, which the plan turns into a row error.

use crate::kernels::bits::Mask;
use crate::kernels::column::{bool_word, int_of, int_word};
use crate::kernels::isa::multiversion;
use crate::kernels::op::{Kernel, Op, lane_op};

/// An op from a lane's wrapping result and its overflow flag. The flags are gathered in the vector loop, and the
/// lanes are found only if there is one.
macro_rules! checked {
    ($name:literal, |$a:ident, $b:ident| $body:expr) => {{
        #[inline(always)]
        fn lane($a: i64, $b: i64) -> (i64, bool) {
            $body
        }
        multiversion! {
            fn words(a: &[f64], b: &[f64], out: &mut [f64]) -> bool {
                let mut any = 0u64;
                for ((out, &a), &b) in out.iter_mut().zip(a).zip(b) {
                    let (value, failed) = lane(int_of(a), int_of(b));
                    *out = int_word(value);
                    any |= u64::from(failed);
                }
                any != 0
            }
        }
        Op::new(
            $name,
            Kernel::General(|call, out| {
                let (a, b) = (call.args[0], call.args[call.args.len() - 1]);
                out.valid = a.valid & b.valid;
                if words(call.isa, a.words(call.len), b.words(call.len), out.words_mut(call.len)) {
                    let mut fits = Mask::ALL;
                    (0..call.len)
                        .for_each(|index| fits.set(index, !lane(a.int(index), b.int(index)).1));
                    out.valid = out.valid & fits;
                }
                Ok(())
            }),
        )
        .with_lane(|a, b, _, _| {
            let (value, failed) = lane(int_of(a), int_of(b));
            (!failed).then_some(int_word(value))
        })
    }};
}

pub static ADD: Op = checked!("add_int", |a, b| {
    let sum = a.wrapping_add(b);
    (sum, (a ^ sum) & (b ^ sum) < 0)
});
pub static SUB: Op = checked!("sub_int", |a, b| {
    let difference = a.wrapping_sub(b);
    (difference, (a ^ b) & (a ^ difference) < 0)
});
pub static MUL: Op = checked!("mul_int", |a, b| a.overflowing_mul(b));
pub static REM: Op =
    checked!("rem_int", |a, b| (if b == 0 { 0 } else { a.wrapping_rem(b) }, b == 0));
pub static NEG: Op = checked!("neg_int", |a, _b| (a.wrapping_neg(), a == i64::MIN));
pub static ABS: Op = checked!("abs_int", |a, _b| (a.wrapping_abs(), a == i64::MIN));
/// Truncates a float. NaN and what is out of range give null.
pub static FROM_FLOAT: Op = checked!("to_int", |a, _b| {
    let value = int_word(a);
    (value as i64, !(i64::MIN as f64..i64::MAX as f64).contains(&value))
});

/// By a negative count, each shifts the other way.
pub static SHIFT_LEFT: Op = checked!("shift_left", |a, b| shift(a, b));
pub static SHIFT_RIGHT: Op = checked!("shift_right", |a, b| shift(a, b.saturating_neg()));

#[inline(always)]
fn shift(value: i64, left: i64) -> (i64, bool) {
    let count = left.unsigned_abs().min(63);
    if left < 0 {
        (value >> count, false)
    } else {
        (value << count, value << count >> count != value || left > 63 && value != 0)
    }
}

pub static BIT_AND: Op = lane_op!("bit_and", |a, b| int_word(int_of(a) & int_of(b)));
pub static BIT_OR: Op = lane_op!("bit_or", |a, b| int_word(int_of(a) | int_of(b)));
pub static BIT_XOR: Op = lane_op!("bit_xor", |a, b| int_word(int_of(a) ^ int_of(b)));
pub static TO_FLOAT: Op = lane_op!("to_float", |a| int_of(a) as f64);
pub static FROM_BOOL: Op = lane_op!("bool_to_int", |a| int_word(i64::from(a != 0.0)));
pub static MIN: Op = lane_op!("min_int", |a, b| int_word(int_of(a).min(int_of(b))));
pub static MAX: Op = lane_op!("max_int", |a, b| int_word(int_of(a).max(int_of(b))));
pub static LT: Op = lane_op!("lt_int", |a, b| bool_word(int_of(a) < int_of(b)));
pub static LE: Op = lane_op!("le_int", |a, b| bool_word(int_of(a) <= int_of(b)));
pub static EQ: Op = lane_op!("eq_int", |a, b| bool_word(int_of(a) == int_of(b)));
pub static NE: Op = lane_op!("ne_int", |a, b| bool_word(int_of(a) != int_of(b)));

/// A float in [0, 1) from a seed and a position: the SplitMix64 output function.
pub static RANDOM: Op = lane_op!("random", |seed, position| {
    (mix(seed.to_bits(), position.to_bits()) >> 11) as f64 / (1u64 << 53) as f64
});
/// A new seed from a seed and any word.
pub static RESEED: Op =
    lane_op!("reseed", |seed, word| f64::from_bits(mix(seed.to_bits(), word.to_bits())));

#[inline(always)]
pub fn mix(seed: u64, position: u64) -> u64 {
    let mut state = seed.wrapping_add(position.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ state >> 31
}
