//! Cutting, padding and replacing in text. A null beside the first argument reads as empty.

use std::ops::Range;

use super::lanes::length;
use super::search::Needles;
use super::{CONCAT, char_count, trimmed};
use crate::kernels::bits::Mask;
use crate::kernels::column::as_str;
use crate::kernels::column::{Heap, text_word};
use crate::kernels::column::{SLACK, append};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

/// Gives a part of each text of the first argument, without a copy.
#[inline]
fn parts(
    call: &Call,
    lanes: Mask,
    out: &mut Tile,
    mut part_of: impl FnMut(usize) -> Option<Range<usize>>,
) -> Outcome {
    out.heap = call.args[0].heap.clone();
    call.words_in(lanes, out, |lane| part_of(lane).map(text_word))
}

pub static TRIM: Kernel = Kernel::new(
    "trim",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        parts(call, texts.valid, out, |lane| {
            let part = trimmed(texts.get(lane));
            let start = if part.is_empty() {
                texts.span(lane).start
            } else {
                part.as_ptr().addr() - texts.heap.as_ptr().addr()
            };
            Some(start..start + part.len())
        })
    }),
);

/// `(text, separator, n)`, from 1, or from the end if negative. An empty separator splits nothing.
pub static SPLIT_PART: Kernel = Kernel::costly(
    "split_part",
    Form::General(|call, out| {
        let (texts, separators, numbers) =
            (call.text_arg(0), call.text_arg(1), call.args[2].words(call.len));
        let needles = Needles::new(&texts, separators);
        parts(call, texts.valid & call.args[2].valid, out, |lane| {
            let (mut rest, skipped) =
                (texts.span(lane), (numbers[lane].abs() as u32).checked_sub(1)?);
            if separators.span(lane).is_empty() {
                return (skipped == 0).then_some(rest);
            }
            if numbers[lane] < 0.0 {
                let last =
                    |rest: &Range<usize>| rfind(&texts.heap[rest.clone()], separators.get(lane));
                for _ in 0..skipped {
                    rest.end = rest.start + last(&rest)?;
                }
                return Some(
                    rest.start + last(&rest).map_or(0, |at| at + separators.span(lane).len())
                        ..rest.end,
                );
            }
            for _ in 0..skipped {
                rest.start = needles.find(lane, rest.clone())?.end;
            }
            Some(rest.start..needles.find(lane, rest.clone()).map_or(rest.end, |found| found.start))
        })
    }),
);

/// `(text, old, new)`
pub static REPLACE: Kernel = Kernel::costly(
    "replace",
    Form::General(|call, out| {
        let [texts, olds, news] = [0, 1, 2].map(|arg| call.text_arg(arg));
        let needles = Needles::new(&texts, olds);
        call.texts_in(texts.valid, out, |lane, bytes| {
            let (start, mut rest, is_sought) =
                (bytes.len(), texts.span(lane), !olds.span(lane).is_empty());
            while is_sought && let Some(found) = needles.find(lane, rest.clone()) {
                call.claim_text(start, bytes.len() - start + news.span(lane).len())?;
                append(bytes, texts.heap, rest.start..found.start);
                news.append(lane, bytes);
                rest.start = found.end;
            }
            append(bytes, texts.heap, rest);
            Ok(true)
        })
    }),
);

fn rfind(text: &[u8], needle: &[u8]) -> Option<usize> {
    match needle {
        [byte] => text.iter().rposition(|other| other == byte),
        _ => memchr::memmem::rfind(text, needle),
    }
}

/// `(text, width, fill)`
fn pad(call: &Call, out: &mut Tile, on_the_left: bool) -> Outcome {
    let (texts, widths, fills) = (call.text_arg(0), call.args[1].words(call.len), call.text_arg(2));
    let is_ascii = texts.ascii_hull().is_some();
    let lanes = texts.valid & call.args[1].valid;
    if let (true, Some(&[byte])) = (is_ascii, fills.constant())
        && widths.iter().fold(true, |all, &width| all & (width <= SLACK as f64))
    {
        let mut padding = Tile::default();
        for ((out, &width), &word) in
            padding.words_mut(call.len).iter_mut().zip(widths).zip(texts.words)
        {
            *out = text_word(0..(width as u8 as usize).saturating_sub(length(word)));
        }
        (padding.valid, padding.heap) = (Mask::ALL, Heap::of_texts(vec![byte; SLACK]));
        let args = if on_the_left { [&padding, call.args[0]] } else { [call.args[0], &padding] };
        CONCAT.run(&Call { args: &args, ..*call }, out)?;
        out.valid = lanes;
        return Ok(());
    }
    call.texts_in(lanes, out, |lane, bytes| {
        let text = texts.get(lane);
        let missing = (widths[lane] as usize).saturating_sub(if is_ascii {
            text.len()
        } else {
            char_count(text)
        });
        call.claim_text(bytes.len(), missing.saturating_add(text.len()))?;
        if !on_the_left {
            texts.append(lane, bytes);
        }
        match fills.get(lane) {
            &[byte] if missing <= SLACK => append(bytes, &[byte; SLACK], 0..missing),
            fill => (as_str(fill).chars().cycle().take(missing))
                .for_each(|letter| bytes.extend(letter.encode_utf8(&mut [0; 4]).bytes())),
        }
        if on_the_left {
            texts.append(lane, bytes);
        }
        Ok(true)
    })
}

pub static PAD_LEFT: Kernel =
    Kernel::costly("pad_left", Form::General(|call, out| pad(call, out, true)));
pub static PAD_RIGHT: Kernel =
    Kernel::costly("pad_right", Form::General(|call, out| pad(call, out, false)));
