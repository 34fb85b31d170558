//! The grammar and the printer, on tiles of texts. What cannot be read gives null.

use super::keys::KeyKind;
use super::number::{Mark, Numeral};
use super::{date, print, words};
use crate::kernels::column::{int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Form, Kernel};
use crate::kernels::text::conversions;
use crate::kernels::time::calendar::{Clock, NANOS_A_SECOND};

/// Without a `mark`, each text must show its own.
fn numeral(text: &[u8], mark: Option<Mark>) -> Option<Numeral> {
    mark.map_or_else(|| Numeral::read_alone(text), |mark| Numeral::read(text, mark))
}

/// `(text)`
pub fn to_float(mark: Option<Mark>) -> Configured {
    Configured::new("text_to_float", mark, |&mark, call, out| {
        let (texts, read) = (call.args[0], |text| numeral(text, mark).map(|number| number.float()));
        if mark == Some(Mark::Comma) {
            return call.words(out, |lane| read(texts.bytes(lane)));
        }
        conversions::TO_FLOAT.run(call, out)?;
        for lane in (texts.valid & !out.valid).lanes().take_while(|&lane| lane < call.len) {
            out.set(lane, read(texts.bytes(lane)));
        }
        Ok(())
    })
}

/// `(text)`: null too where the number has a fraction, or does not fit.
pub fn to_integer(mark: Option<Mark>) -> Configured {
    Configured::new("text_to_int", mark, |&mark, call, out| {
        let texts = call.args[0];
        conversions::TO_INT.run(call, out)?;
        for lane in (texts.valid & !out.valid).lanes().take_while(|&lane| lane < call.len) {
            let whole = numeral(texts.bytes(lane), mark).and_then(|number| number.integer());
            out.set(lane, whole.map(int_word));
        }
        Ok(())
    })
}

/// `(text)`, rounded to `scale` places.
pub fn to_decimal(scale: u8, mark: Option<Mark>) -> Configured {
    Configured::new("text_to_decimal", (scale, mark), |&(scale, mark), call, out| {
        call.decimals(out, |lane| Some(numeral(call.args[0].bytes(lane), mark)?.rounded(scale)?.0))
    })
}

/// `(text)`: a time of day, in nanoseconds.
pub static TO_TIME: Kernel = Kernel::costly(
    "text_to_time",
    Form::General(|call, out| {
        call.words(out, |lane| date::read_time(call.args[0].bytes(lane)).map(int_word))
    }),
);

/// `(text)`: null where it is blank, or a word for a missing value.
pub static UNLESS_MISSING: Kernel = Kernel::new(
    "unless_missing",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        out.copy_from(call.args[0], call.len);
        for lane in 0..call.len {
            let text = texts.get(lane);
            if !text.last().is_some_and(u8::is_ascii_digit) && words::is_missing(text) {
                out.valid.set(lane, false);
            }
        }
        Ok(())
    }),
);

/// `(ticks)` of a date or a timestamp.
pub fn from_moment(clock: Clock) -> Configured {
    Configured::new("date_to_text", clock, |clock, call, out| {
        clock.prepare(call);
        call.texts(out, |lane, bytes| {
            match (clock.ticks_a_day, int_of(call.args[0].word(lane))) {
                (1, days) => print::date(days, bytes),
                (_, ticks) => print::timestamp(clock.wall(ticks), bytes),
            }
            Ok(true)
        })
    })
}

/// `(ticks)` of a time of day.
pub fn from_time(ticks_a_second: i64) -> Configured {
    Configured::new("time_to_text", NANOS_A_SECOND / ticks_a_second, |&nanos, call, out| {
        call.texts(out, |lane, bytes| {
            print::time(i128::from(call.args[0].int(lane)) * i128::from(nanos), bytes);
            Ok(true)
        })
    })
}

/// `(text)`: the same text for all spellings of one value.
pub fn to_key(kind: KeyKind) -> Configured {
    Configured::new("text_to_key", kind, |kind, call, out| {
        call.texts(out, |lane, bytes| Ok(kind.write(call.args[0].bytes(lane), bytes)))
    })
}

/// The characters that [`CODE_IN_ORDER`] puts before a code.
pub const ORDER_PREFIX: usize = 64;

/// `(text)`: a code after its digits, which are padded so that texts sort as the numbers do.
pub static CODE_IN_ORDER: Kernel = Kernel::costly(
    "code_in_order",
    Form::General(|call, out| {
        call.texts(out, |lane, bytes| {
            let (code, start) = (call.args[0].bytes(lane), bytes.len());
            bytes.resize(start + ORDER_PREFIX, b'0');
            let digits = code.iter().rev().filter(|byte| byte.is_ascii_digit());
            bytes[start..].iter_mut().rev().zip(digits).for_each(|(place, &digit)| *place = digit);
            bytes.extend_from_slice(code);
            Ok(!words::is_missing(code))
        })
    }),
);
