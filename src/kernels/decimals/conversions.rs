//! Decimals to and from integers, floats and text.

use super::arithmetic::either_width;
use super::value::{Decimal, TENS, parse_rounded};
use crate::kernels::column::{bool_word, int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Form, Kernel, Properties};
use crate::kernels::numbers::integers::small_float;

/// At scale 0.
pub static FROM_INT: Kernel = Kernel::new(
    "int_to_decimal",
    Form::General(|call, out| either_width(call, out, |a, _| (a, false), |a, _| Some(a))),
);

/// From scale 0. Null where it does not fit.
pub static TO_INT: Kernel = Kernel::new(
    "decimal_to_int",
    Form::General(|call, out| {
        let values = call.args[0];
        if values.heap.is_none() {
            out.copy_from(values, call.len);
            return Ok(());
        }
        call.words(out, |lane| values.decimal(lane).try_into().ok().map(int_word))
    }),
);

multiversion! {
    /// Whether all the integers were small enough for it.
    fn quotients(integers: &[f64], divisor: f64, out: &mut [f64]) -> bool {
        let mut beyond = 0;
        for (out, &word) in out.iter_mut().zip(integers) {
            let (value, is_far) = small_float(int_of(word));
            *out = value / divisor;
            beyond |= u64::from(is_far);
        }
        beyond == 0
    }
}

/// To the nearest float.
pub fn to_float(scale: u8) -> Configured {
    Configured::new("decimal_to_float", scale, |&scale, call, out| {
        let (values, divisor) = (call.args[0], TENS[usize::from(scale)] as f64);
        out.valid = values.valid;
        if scale <= 22
            && quotients(call.isa, values.words(call.len), divisor, out.words_mut(call.len))
        {
            return Ok(());
        }
        call.words(out, |lane| Some(Decimal { digits: values.decimal(lane), scale }.float()))
    })
    .with(Properties::CHEAP)
}

/// Whether [`to_float`] gives another number.
pub fn loses_digits(scale: u8) -> Configured {
    Configured::new("loses_digits", scale, |&scale, call, out| {
        call.words(out, |lane| {
            Some(bool_word(Decimal { digits: call.args[0].decimal(lane), scale }.loses_digits()))
        })
    })
}

/// By the float's shortest text, rounded.
pub fn from_float(scale: u8) -> Configured {
    Configured::new("float_to_decimal", scale, |&scale, call, out| {
        call.decimals(out, |lane| {
            Some(
                parse_rounded(
                    zmij::Buffer::new().format(call.args[0].word(lane)).as_bytes(),
                    scale,
                )?
                .0,
            )
        })
    })
}

pub fn to_text(scale: u8) -> Configured {
    Configured::new("decimal_to_text", scale, |&scale, call, out| {
        call.texts(out, |lane, bytes| {
            Decimal { digits: call.args[0].decimal(lane), scale }.write(bytes);
            Ok(true)
        })
    })
}
