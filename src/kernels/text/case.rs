//! Letter case.

use super::lanes::moved;
use crate::kernels::column::Heap;
use crate::kernels::column::SLACK;
use crate::kernels::column::as_str;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

#[inline]
fn change_case(
    call: &Call,
    out: &mut Tile,
    ascii: impl Fn(&u8) -> u8,
    unicode: fn(&str) -> String,
) -> Outcome {
    let texts = call.text_arg(0);
    if let Some(hull) = texts.ascii_hull() {
        call.claim(hull.len())?;
        let mut bytes = Vec::with_capacity(hull.len() + SLACK);
        bytes.extend(texts.heap[hull.clone()].iter().map(ascii));

        for (out, &word) in out.words_mut(call.len).iter_mut().zip(texts.words) {
            *out = moved(word, hull.start, 0);
        }
        (out.valid, out.heap) = (texts.valid, Heap::of_texts(bytes));
        return Ok(());
    }
    call.texts(out, |lane, bytes| {
        match texts.get(lane) {
            text if text.is_ascii() => bytes.extend(text.iter().map(&ascii)),
            text => bytes.extend_from_slice(unicode(as_str(text)).as_bytes()),
        }
        Ok(true)
    })
}

pub static LOWER: Kernel = Kernel::costly(
    "lower",
    Form::General(|call, out| change_case(call, out, u8::to_ascii_lowercase, str::to_lowercase)),
);

pub static UPPER: Kernel = Kernel::costly(
    "upper",
    Form::General(|call, out| change_case(call, out, u8::to_ascii_uppercase, str::to_uppercase)),
);

/// One case for each character, and one character for each, so that `?` and positions still fit.
pub static FOLD_CASE: Kernel = Kernel::costly(
    "fold_case",
    Form::General(|call, out| {
        change_case(call, out, u8::to_ascii_lowercase, |text| {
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
