//! The text operations behind operators and conversions. Sizes and positions count characters.

pub mod codes;
pub mod editing;
pub mod regexes;
pub mod wildcard;

use std::cmp::Ordering;
use std::ops::Range;

use super::bits::Mask;
use super::column::{bool_word, int_word, text_span, text_word};
use super::kernel::{Call, Form, Kernel, Outcome};
use super::numbers::printing::{single_as_written, write_shortest};
use super::tile::Tile;

fn starts_char(byte: &u8) -> bool {
    byte & 0xc0 != 0x80
}

pub fn char_count(text: &[u8]) -> usize {
    text.iter().filter(|byte| starts_char(byte)).count()
}

/// The bytes of the characters from `start` to before `end`, stopping at either end of the text.
pub fn char_range(text: &[u8], start: f64, end: f64) -> Range<usize> {
    let offset = |text: &[u8], chars: usize| {
        text.iter()
            .enumerate()
            .filter(|(_, byte)| starts_char(byte))
            .nth(chars)
            .map_or(text.len(), |(at, _)| at)
    };
    let first = offset(text, start as usize);
    first..first + offset(&text[first..], (end as usize).saturating_sub(start as usize))
}

/// Joins the arguments. A null reads as empty.
pub static CONCAT: Kernel = Kernel::costly(
    "concat",
    Form::General(|call, out| {
        call.texts_in(Mask::ALL, out, |lane, bytes| {
            call.claim_text(bytes.len(), call.args.iter().map(|arg| arg.bytes(lane).len()).sum())?;
            call.args.iter().for_each(|arg| bytes.extend_from_slice(arg.bytes(lane)));
            Ok(true)
        })
    }),
);

#[inline]
fn compare(call: &Call, out: &mut Tile, holds: impl Fn(&[u8], &[u8]) -> bool) -> Outcome {
    call.words_in(Mask::ALL, out, |lane| {
        Some(bool_word(holds(call.args[0].bytes(lane), call.args[1].bytes(lane))))
    })
}

pub static EQ: Kernel =
    Kernel::new("eq_text", Form::General(|call, out| compare(call, out, |a, b| a == b)));
pub static NE: Kernel =
    Kernel::new("ne_text", Form::General(|call, out| compare(call, out, |a, b| a != b)));
pub static LT: Kernel =
    Kernel::new("lt_text", Form::General(|call, out| compare(call, out, |a, b| a < b)));
pub static LE: Kernel = Kernel::new(
    "le_text",
    Form::General(|call, out| compare(call, out, |a, b| a.cmp(b) != Ordering::Greater)),
);
/// `(needle, text)`
pub static WITHIN: Kernel = Kernel::costly(
    "within",
    Form::General(|call, out| {
        compare(call, out, |needle, text| memchr::memmem::find(text, needle).is_some())
    }),
);

pub static LENGTH: Kernel = Kernel::new(
    "length",
    Form::General(|call, out| {
        call.words(out, |lane| Some(char_count(call.args[0].bytes(lane)) as f64))
    }),
);

/// `(text, start, end)`, without the end.
pub static SUBSTRING: Kernel = Kernel::new(
    "substring",
    Form::General(|call, out| {
        let texts = call.args[0];
        out.heap = texts.heap.clone();
        call.words(out, |lane| {
            let base = text_span(texts.word(lane)).start;
            let part =
                char_range(texts.bytes(lane), call.args[1].word(lane), call.args[2].word(lane));
            Some(text_word(base + part.start..base + part.end))
        })
    }),
);

/// `(text, start, end, replacement)`: overwrites as many characters as the shorter of range and
/// replacement has.
pub static OVERWRITE: Kernel = Kernel::costly(
    "overwrite_text",
    Form::General(|call, out| {
        let [texts, starts, ends, replacements] = [0, 1, 2, 3].map(|arg| call.args[arg]);
        call.texts_in(texts.valid & starts.valid & ends.valid, out, |lane, bytes| {
            let (text, new) = (texts.bytes(lane), replacements.bytes(lane));
            let range = char_range(text, starts.word(lane), ends.word(lane));
            let chars = char_count(&text[range.clone()]).min(char_count(new)) as f64;
            let kept = range.start + char_range(&text[range.clone()], 0.0, chars).end;
            for piece in [&text[..range.start], &new[char_range(new, 0.0, chars)], &text[kept..]] {
                bytes.extend_from_slice(piece);
            }
            Ok(true)
        })
    }),
);

fn change_case(
    call: &Call,
    out: &mut Tile,
    ascii: fn(&mut [u8]),
    unicode: fn(&str) -> String,
) -> Outcome {
    call.texts(out, |lane, bytes| {
        let (start, text) = (bytes.len(), call.args[0].bytes(lane));
        if text.is_ascii() {
            bytes.extend_from_slice(text);
            ascii(&mut bytes[start..]);
        } else {
            bytes.extend_from_slice(unicode(call.args[0].text(lane)).as_bytes());
        }
        Ok(true)
    })
}

pub static LOWER: Kernel = Kernel::costly(
    "lower",
    Form::General(|call, out| {
        change_case(call, out, <[u8]>::make_ascii_lowercase, str::to_lowercase)
    }),
);
pub static UPPER: Kernel = Kernel::costly(
    "upper",
    Form::General(|call, out| {
        change_case(call, out, <[u8]>::make_ascii_uppercase, str::to_uppercase)
    }),
);
/// One case for each character, and one character for each, so that `?` and positions still fit.
pub static FOLD_CASE: Kernel = Kernel::costly(
    "fold_case",
    Form::General(|call, out| {
        change_case(call, out, <[u8]>::make_ascii_lowercase, |text| {
            text.chars()
                .map(|letter| {
                    if letter == 'ς' {
                        'σ'
                    } else {
                        letter.to_lowercase().next().unwrap_or(letter)
                    }
                })
                .collect()
        })
    }),
);

#[inline]
fn print_each(call: &Call, out: &mut Tile, write: impl Fn(f64, &mut Vec<u8>)) -> Outcome {
    call.texts(out, |lane, bytes| {
        write(call.args[0].word(lane), bytes);
        Ok(true)
    })
}

pub static FROM_FLOAT: Kernel = Kernel::costly(
    "float_to_text",
    Form::General(|call, out| print_each(call, out, write_shortest)),
);
/// The shortest text that reads back as the same 32-bit float.
pub static FROM_SINGLE: Kernel = Kernel::costly(
    "single_to_text",
    Form::General(|call, out| {
        print_each(call, out, |word, bytes| write_shortest(single_as_written(word as f32), bytes))
    }),
);
pub static FROM_INT: Kernel = Kernel::costly(
    "int_to_text",
    Form::General(|call, out| {
        print_each(call, out, |word, bytes| {
            bytes.extend(itoa::Buffer::new().format(word.to_bits() as i64).bytes())
        })
    }),
);
pub static FROM_BOOL: Kernel = Kernel::costly(
    "bool_to_text",
    Form::General(|call, out| {
        print_each(call, out, |word, bytes| {
            bytes.extend(if word == 0.0 { "false" } else { "true" }.bytes())
        })
    }),
);
/// A vector of texts as `[a,b,c]`.
pub static FROM_TEXTS: Kernel = Kernel::costly(
    "texts_to_text",
    Form::General(|call, out| {
        let items = call.args[0].items();
        call.texts(out, |lane, bytes| {
            let texts = call.args[0]
                .span(lane)
                .map(|at| items.get(at).map_or(&b"null"[..], |_| items.text(at)));
            bytes.extend([&b"["[..], &texts.collect::<Vec<_>>().join(&b','), b"]"].concat());
            Ok(true)
        })
    }),
);

/// Null where the text is not a number.
pub static TO_FLOAT: Kernel = Kernel::costly(
    "text_to_float",
    Form::General(|call, out| {
        call.words(out, |lane| fast_float2::parse(call.args[0].text(lane).trim()).ok())
    }),
);
/// Whether the text is a number with more digits than a float is sure to keep.
pub static LOSES_DIGITS: Kernel = Kernel::costly(
    "text_loses_digits",
    Form::General(|call, out| {
        call.words(out, |lane| {
            let digits = call.args[0]
                .text(lane)
                .trim_matches(['-', '0', '.'])
                .bytes()
                .filter(u8::is_ascii_digit);
            Some(bool_word(digits.count() > 15))
        })
    }),
);
/// Null where the text is not a whole number that fits.
pub static TO_INT: Kernel = Kernel::costly(
    "text_to_int",
    Form::General(|call, out| {
        call.words(out, |lane| call.args[0].text(lane).trim().parse().ok().map(int_word))
    }),
);
/// Null where the text is only white space.
pub static UNLESS_BLANK: Kernel = Kernel::new(
    "unless_blank",
    Form::General(|call, out| {
        out.heap = call.args[0].heap.clone();
        call.words(out, |lane| {
            call.args[0].get(lane).filter(|_| !call.args[0].text(lane).trim().is_empty())
        })
    }),
);
