//! Cutting, padding and replacing in text. A null beside the first argument reads as empty.

use super::char_count;
use crate::kernels::bits::Mask;
use crate::kernels::column::{bool_word, text_span, text_word};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

/// Gives a part of each text of the first argument, without a copy.
pub fn parts<'a>(
    call: &Call<'a>,
    lanes: Mask,
    out: &mut Tile,
    mut part_of: impl FnMut(usize, &'a str) -> Option<&'a str>,
) -> Outcome {
    let texts = call.args[0];
    out.heap = texts.heap.clone();
    call.words_in(lanes, out, |lane| {
        let whole = texts.text(lane);
        let part = part_of(lane, whole)?;
        let start =
            text_span(texts.word(lane)).start + (part.as_ptr().addr() - whole.as_ptr().addr());
        Some(text_word(start..start + part.len()))
    })
}

pub static TRIM: Kernel = Kernel::new(
    "trim",
    Form::General(|call, out| parts(call, call.args[0].valid, out, |_, text| Some(text.trim()))),
);

/// `(text, separator, n)`, from 1, or from the end if negative. An empty separator splits nothing.
pub static SPLIT_PART: Kernel = Kernel::costly(
    "split_part",
    Form::General(|call, out| {
        parts(call, call.args[0].valid & call.args[2].valid, out, |lane, text| {
            let (separator, number) = (call.args[1].text(lane), call.args[2].word(lane));
            let skipped = (number.abs() as usize).checked_sub(1)?;
            match separator {
                "" => (skipped == 0).then_some(text),
                _ if number < 0.0 => text.rsplit(separator).nth(skipped),
                _ => text.split(separator).nth(skipped),
            }
        })
    }),
);

/// `(text, old, new)`
pub static REPLACE: Kernel = Kernel::costly(
    "replace",
    Form::General(|call, out| {
        call.texts_in(call.args[0].valid, out, |lane, bytes| {
            let [text, old, new] = [0, 1, 2].map(|arg| call.args[arg].text(lane));
            let (start, mut kept) = (bytes.len(), 0);
            for (at, _) in text.match_indices(old).take_while(|_| !old.is_empty()) {
                call.claim_text(start, bytes.len() - start + new.len())?;
                bytes.extend_from_slice(&text.as_bytes()[kept..at]);
                bytes.extend_from_slice(new.as_bytes());
                kept = at + old.len();
            }
            bytes.extend_from_slice(&text.as_bytes()[kept..]);
            Ok(true)
        })
    }),
);

fn affix(call: &Call, out: &mut Tile, has: fn(&[u8], &[u8]) -> bool) -> Outcome {
    call.words_in(Mask::ALL, out, |lane| {
        Some(bool_word(has(call.args[0].bytes(lane), call.args[1].bytes(lane))))
    })
}

pub static STARTS_WITH: Kernel =
    Kernel::new("starts_with", Form::General(|call, out| affix(call, out, <[u8]>::starts_with)));
pub static ENDS_WITH: Kernel =
    Kernel::new("ends_with", Form::General(|call, out| affix(call, out, <[u8]>::ends_with)));

/// `(text, width, fill)`
fn pad(call: &Call, out: &mut Tile, on_the_left: bool) -> Outcome {
    call.texts_in(call.args[0].valid & call.args[1].valid, out, |lane, bytes| {
        let (text, fill) = (call.args[0].bytes(lane), call.args[2].text(lane));
        let missing = (call.args[1].word(lane) as usize).saturating_sub(char_count(text));
        call.claim_text(bytes.len(), missing.saturating_add(text.len()))?;
        let (before, after) = if on_the_left { (&[][..], text) } else { (text, &[][..]) };
        bytes.extend_from_slice(before);
        fill.chars()
            .cycle()
            .take(missing)
            .for_each(|letter| bytes.extend(letter.encode_utf8(&mut [0; 4]).bytes()));
        bytes.extend_from_slice(after);
        Ok(true)
    })
}

pub static PAD_LEFT: Kernel =
    Kernel::costly("pad_left", Form::General(|call, out| pad(call, out, true)));
pub static PAD_RIGHT: Kernel =
    Kernel::costly("pad_right", Form::General(|call, out| pad(call, out, false)));
