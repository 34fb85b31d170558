//! Kernels on text.
//!
//! A text in a tile is a word that gives its place in a heap of bytes, so a kernel that only cuts
//! a text need not copy it. Texts are UTF-8, and the sizes and positions that a formula sees count
//! characters.

pub mod case;
pub mod comparing;
pub mod conversions;
pub mod digests;
pub mod distance;
pub mod editing;
pub mod escaping;
pub mod joiner;
pub mod json;
pub mod json_paths;
#[cfg(feature = "io")]
pub mod json_skeleton;
pub mod lanes;
pub mod lists;
pub mod packed;
mod plain_regexes;
pub mod regexes;
pub mod repeats;
pub mod search;
pub mod urls;
pub mod views;
pub mod walking;
pub mod wildcard;

use std::ops::Range;

use self::lanes::{Cursor, Texts, length};
use self::search::Needles;
use crate::kernels::column::as_str;
use smallvec::SmallVec;

use super::bits::{Mask, TILE};
use super::column::{Heap, append, text_span, text_word};
use super::groups::reduce::{greater, lesser};
use super::isa::multiversion;
use super::kernel::{Form, Kernel};
use super::numbers::numerals::{to_float, to_integer};

fn starts_char(byte: &u8) -> bool {
    byte & 0xc0 != 0x80
}

/// Without the white space at its ends.
#[inline]
pub fn trimmed(text: &[u8]) -> &[u8] {
    match (text.first(), text.last()) {
        (Some(first), Some(last)) if first.is_ascii_graphic() && last.is_ascii_graphic() => text,
        _ => as_str(text).trim().as_bytes(),
    }
}

pub fn char_count(text: &[u8]) -> usize {
    text.iter().filter(|byte| starts_char(byte)).count()
}

/// The bytes of the characters from `start` to before `end`, stopping at either end of the text.
pub fn char_range(text: &[u8], start: f64, end: f64) -> Range<usize> {
    if text.len() <= walking::LONG_TEXT && text.is_ascii() {
        let first = (start as usize).min(text.len());
        return first..(end as usize).clamp(first, text.len());
    }
    let offset = |text: &[u8], chars: usize| {
        // Only as much of a long text is looked at as is passed over.
        match text.get(..chars) {
            None => return text.len(),
            Some(before) if before.is_ascii() => return chars,
            Some(_) => {}
        }
        text.iter()
            .enumerate()
            .filter(|(_, byte)| starts_char(byte))
            .nth(chars)
            .map_or(text.len(), |(at, _)| at)
    };
    let first = offset(text, start as usize);
    first..first + offset(&text[first..], (end as usize).saturating_sub(start as usize))
}

#[inline(always)]
fn interleave(parts: &[Texts], len: usize, cursor: &mut Cursor) {
    for lane in 0..len {
        for part in parts {
            cursor.append(part.heap, part.span(lane));
        }
    }
}

multiversion! {
    /// Writes the parts of each lane in turn to `bytes`, which take `total`, and its word to `out`.
    fn join(
        parts: &[Texts],
        lengths: &[usize],
        total: usize,
        bytes: &mut Vec<u8>,
        out: &mut [f64],
    ) {
        let is_done = match *parts {
            [a, b] => lanes::interleave_short(&[a, b], total, bytes),
            [a, b, c] => lanes::interleave_short(&[a, b, c], total, bytes),
            _ => false,
        };
        if !is_done {
            Cursor::on(bytes, total, #[inline(always)] |cursor| match *parts {
                [a, b] => interleave(&[a, b], out.len(), cursor),
                [a, b, c] => interleave(&[a, b, c], out.len(), cursor),
                _ => interleave(parts, out.len(), cursor),
            });
        }
        let mut end = 0;
        for (out, len) in out.iter_mut().zip(lengths) {
            (*out, end) = (text_word(end..end + len), end + len);
        }
    }
}

multiversion! {
    /// Adds `own` to `lengths`, and gives their sum and the greatest.
    fn extend_by(lengths: &mut [usize], own: &[u32]) -> (usize, usize) {
        lengths.iter_mut().zip(own).fold((0, 0), |(total, longest), (len, &own)| {
            *len += own as usize;
            (total + *len, longest.max(*len))
        })
    }
}

/// Joins the arguments. A null reads as empty.
pub static CONCAT: Kernel = Kernel::costly(
    "concat",
    Form::General(|call, out| {
        let parts: SmallVec<[Texts; 4]> =
            (0..call.args.len()).map(|arg| call.text_arg(arg)).collect();
        let (mut lengths, mut total, mut longest) = ([0; TILE], 0, 0);
        for part in &parts {
            let mut own = [0; TILE];
            part.add_lengths(&mut own[..call.len]);
            (total, longest) = extend_by(call.isa, &mut lengths, &own[..call.len]);
        }
        call.claim_text(total - longest, longest)?;
        let mut bytes = Vec::new();
        join(call.isa, &parts, &lengths, total, &mut bytes, out.words_mut(call.len));
        (out.valid, out.heap) = (Mask::ALL, Heap::of_texts(bytes));
        Ok(())
    }),
);

/// `(separator, parts…)`: joins the parts that are not null.
pub static SEPARATED: Kernel = Kernel::costly(
    "concat_separated",
    Form::General(|call, out| {
        let texts: SmallVec<[Texts; 4]> =
            (0..call.args.len()).map(|arg| call.text_arg(arg)).collect();
        call.texts_in(call.args[0].valid, out, |lane, bytes| {
            let present = texts.iter().zip(call.args).skip(1).filter(|part| part.1.valid.get(lane));
            for (index, (part, _)) in present.enumerate() {
                if index > 0 {
                    append(bytes, texts[0].heap, texts[0].span(lane));
                }
                append(bytes, part.heap, part.span(lane));
            }
            Ok(true)
        })
    }),
);

/// `(needle, text)`
pub static WITHIN: Kernel = Kernel::costly(
    "within",
    Form::General(|call, out| {
        let texts = call.text_arg(1);
        match Needles::new(&texts, call.text_arg(0)) {
            Needles::One(search) => call.truths(out, |lane| search.occurs(texts.span(lane))),
            needles => call.truths(out, |lane| needles.find(lane, texts.span(lane)).is_some()),
        }
    }),
);

pub static LENGTH: Kernel = Kernel::new(
    "length",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        if walking::is_known_ascii(texts.heap) || texts.ascii_hull().is_some() {
            return call.words(out, |lane| Some(f64::from(length(texts.words[lane]) as i32)));
        }
        call.words(out, |lane| Some(char_count(texts.get(lane)) as f64))
    }),
);

/// `(text, start, end)`, without the end.
pub static SUBSTRING: Kernel = Kernel::new(
    "substring",
    Form::General(|call, out| {
        let (texts, [starts, ends]) =
            (call.text_arg(0), [1, 2].map(|arg| call.args[arg].words(call.len)));
        out.heap = call.args[0].heap.clone();
        let is_short = length(texts.words[0]) <= walking::LONG_TEXT;
        if walking::is_known_ascii(texts.heap) || is_short && texts.ascii_hull().is_some() {
            out.valid = call.all_valid();
            cut_bytes(call.isa, texts.words, starts, ends, out.words_mut(call.len));
            return Ok(());
        }
        call.words(out, |lane| {
            let (base, part) =
                (texts.span(lane).start, char_range(texts.get(lane), starts[lane], ends[lane]));
            Some(text_word(base + part.start..base + part.end))
        })
    }),
);

multiversion! {
    fn cut_bytes(texts: &[f64], starts: &[f64], ends: &[f64], out: &mut [f64]) {
        for (((out, &word), &start), &end) in out.iter_mut().zip(texts).zip(starts).zip(ends) {
            let (base, len) = (text_span(word).start, to_float(length(word) as u64));
            let start = lesser(greater(0.0, start.trunc()), len);
            let end = lesser(greater(start, end.trunc()), len);
            *out = text_word(base + to_integer(start) as usize..base + to_integer(end) as usize);
        }
    }
}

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
