//! Making cells from a table's columns, and telling their kinds apart.

use super::lanes::{Args, is_text};
use super::serial::{self, SECONDS_A_DAY};
use super::shortcut::odd_lanes;
use super::value::{Code, TEXT, TRUE, Value, is, is_error, truth};
use super::{fields, reading};
use crate::kernels::bits::Mask;
use crate::kernels::column::Word;
use crate::kernels::column::as_str;
use crate::kernels::column::{bool_word, int_of};
use crate::kernels::configured::Configured;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Form, Kernel, lane_kernel};
use crate::kernels::time::calendar::Clock;
use crate::kernels::time::civil::is_beyond;

pub static FROM_BOOL: Kernel = lane_kernel!("sheet_from_bool", |flag| truth(flag != 0.0));
pub static FROM_DATE: Kernel =
    lane_kernel!("sheet_from_date", |days| serial::of_days(int_of(days) as f64));
/// `(integer)`: whether a float would round it.
pub static LOSES_DIGITS: Kernel =
    lane_kernel!("sheet_loses_digits", |word| bool_word(int_of(word).unsigned_abs() > 1 << 53));

/// `(ticks)`: what the wall clock shows.
pub fn from_timestamp(clock: Clock) -> Configured {
    Configured::new("sheet_from_timestamp", clock, |clock, call, out| {
        call.words(out, |lane| {
            let wall = clock.wall(call.args[0].int(lane));
            let seconds = wall.second_of_day() as f64 + wall.nanos as f64 / 1e9;
            let serial = serial::of_days(wall.days() as f64) + seconds / SECONDS_A_DAY;
            Some(if is_beyond(wall.days()) { Code::Number.word() } else { serial })
        })
    })
}

/// `(text)`: the word of a field of a text file.
pub static FROM_FIELD: Kernel = Kernel::new(
    "sheet_from_field",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        call.words(out, |lane| match texts.get(lane) {
            // Of the fields that start with a letter, only the booleans are no text.
            text @ [first, ..]
                if first.is_ascii_alphabetic() && (text.len() < 4 || !b"tTfF".contains(first)) =>
            {
                Some(TEXT)
            }
            text => fields::field(as_str(text)).word(),
        })
    }),
);

/// `(number, text)`: a field that the file's reader has read as a number where it could.
pub static FROM_PARSED_FIELD: Kernel = Kernel::new(
    "sheet_from_parsed_field",
    Form::General(|call, out| {
        let (numbers, texts) = (call.args[0], call.args[1]);
        out.copy_from(numbers, call.len);
        for lane in (odd_lanes(call.isa, numbers, call.len) & texts.valid).lanes() {
            let text = texts.text(lane);
            out.set(lane, if text.trim().is_empty() { None } else { fields::field(text).word() });
        }
        Ok(())
    }),
);

/// `(word, text)`: the fields that are text, and those that a number would not give back, such as
/// `007`.
pub static KEPT_FIELDS: Kernel = Kernel::new(
    "sheet_kept_fields",
    Form::General(|call, out| {
        let (words, texts) = (call.args[0], call.args[1]);
        out.copy_from(texts, call.len);
        for lane in (texts.valid & Mask::first(call.len)).lanes() {
            let bytes = texts.bytes(lane);
            let digits =
                bytes.strip_prefix(b"+").filter(|digits| digits.len() >= 8).unwrap_or(bytes);
            let is_odd = matches!(bytes, [b'0' | b'+', _, ..]) || bytes.len() > 15;
            let is_code = is_odd && digits.iter().all(u8::is_ascii_digit);
            out.valid.set(lane, is_code || is_text(words, lane));
        }
        Ok(())
    }),
);

/// The word of a cell, with a text that has a decimal comma read as its number.
pub fn with_decimal_comma(args: &Args) -> Option<f64> {
    match args.value(0) {
        Value::Text(text)
            if text.contains(',')
                && let Some(number) = reading::number(&reading::swap_marks(text)) =>
        {
            Some(number)
        }
        other => other.word(),
    }
}

/// These give the engine's booleans, and null for a blank.
pub static IS_TRUE: Kernel = lane_kernel!("sheet_is_true", |word| bool_word(is(word, TRUE)));
pub static IS_ERROR: Kernel = lane_kernel!("sheet_is_error", |word| bool_word(is_error(word)));
pub static IS_NUMBER: Kernel = lane_kernel!("sheet_is_number", |word| bool_word(word.is_finite()));
/// `(word, tag)`
pub static IS_TAG: Kernel = lane_kernel!("sheet_is_tag", |word, tag| bool_word(is(word, tag)));

multiversion! {
    fn any_error(words: &[Word]) -> bool {
        words.iter().fold(false, |any, &word| any | is_error(word))
    }
}

/// The first error among the arguments after the first, or else the first argument.
pub static UNLESS_ERRORS: Kernel = Kernel::new(
    "sheet_unless_errors",
    Form::General(|call, out| {
        out.copy_from(call.args[0], call.len);
        for other in
            call.args[1..].iter().rev().filter(|other| any_error(call.isa, other.words(call.len)))
        {
            for lane in (other.valid & Mask::first(call.len))
                .lanes()
                .filter(|&lane| is_error(other.word(lane)))
            {
                out.set(lane, other.get(lane));
            }
        }
        Ok(())
    }),
);

/// Keeps numbers and errors, which is what a sum sees of a range.
pub static NUMBERS_AND_ERRORS: Kernel = Kernel::new(
    "sheet_numbers_and_errors",
    Form::General(|call, out| {
        let words = call.args[0];
        out.copy_from(words, call.len);
        for lane in (odd_lanes(call.isa, words, call.len) & words.valid).lanes() {
            out.valid.set(lane, is_error(words.word(lane)));
        }
        Ok(())
    }),
);

/// Keeps only numbers. A zero loses its sign.
pub static NUMBERS: Kernel = Kernel::new(
    "sheet_numbers",
    Form::General(|call, out| {
        static UNSIGNED_ZERO: Kernel = lane_kernel!("unsigned_zero", |number| number + 0.0);
        UNSIGNED_ZERO.run(call, out)?;
        out.valid = !odd_lanes(call.isa, call.args[0], call.len);
        Ok(())
    }),
);

/// Keeps only errors.
pub static ERRORS: Kernel = Kernel::new(
    "sheet_errors",
    Form::General(|call, out| {
        out.valid = Mask::NONE;
        if !any_error(call.isa, call.args[0].words(call.len)) {
            return Ok(());
        }
        call.words(out, |lane| call.args[0].get(lane).filter(|&word| is_error(word)))
    }),
);
