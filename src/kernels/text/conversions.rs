//! Numbers to and from text.

use crate::arrow::buffer::Buffer;

use super::trimmed;
use crate::kernels::bits::TILE;
use crate::kernels::column::SLACK;
use crate::kernels::column::as_str;
use crate::kernels::column::{Heap, bool_word, int_of, int_word, text_word};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::numbers::numerals::{
    NOT_SHORT, SLOT, read_decimals, read_short_integers, write_decimals, write_short_integers,
};
use crate::kernels::numbers::printing::{single_as_written, write_shortest};
use crate::kernels::tile::Tile;

/// The vector code for numerals always works on a full block.
const FEWEST_AT_ONCE: usize = 16;

#[inline]
fn print_each(call: &Call, out: &mut Tile, write: impl Fn(f64, &mut Vec<u8>)) -> Outcome {
    call.texts(out, |lane, bytes| {
        write(call.args[0].word(lane), bytes);
        Ok(true)
    })
}

pub static FROM_FLOAT: Kernel = Kernel::costly(
    "float_to_text",
    Form::General(|call, out| {
        if call.len < FEWEST_AT_ONCE {
            return print_each(call, out, write_shortest);
        }
        let (mut slots, mut spans) = (vec![[0; SLOT]; call.len + 2], Vec::with_capacity(call.len));
        write_decimals(
            call.isa,
            call.args[0].words(call.len),
            b'.',
            &mut slots[..call.len],
            &mut spans,
        );
        out.words_mut(call.len)
            .iter_mut()
            .zip(spans)
            .for_each(|(out, span)| *out = text_word(span));
        (out.valid, out.heap) =
            (call.args[0].valid, Heap::Text(Buffer::from_vec(slots.into_flattened())));
        Ok(())
    }),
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
        let (mut integers, mut skipped) = ([0; TILE], [0; TILE]);
        integers
            .iter_mut()
            .zip(call.args[0].words(call.len))
            .for_each(|(own, &word)| *own = int_of(word));
        let mut bytes = vec![0; 8 * call.len + SLACK];
        if !write_short_integers(
            call.isa,
            &integers[..call.len],
            bytes.as_chunks_mut().0,
            &mut skipped,
        ) {
            return print_each(call, out, |word, bytes| {
                let mut buffer = itoa::Buffer::new();
                bytes.extend_from_slice(buffer.format(int_of(word)).as_bytes());
            });
        }
        for (lane, (out, skipped)) in out.words_mut(call.len).iter_mut().zip(&skipped).enumerate() {
            *out = text_word(8 * lane + skipped..8 * lane + 8);
        }
        (out.valid, out.heap) = (call.args[0].valid, Heap::Text(Buffer::from_vec(bytes)));
        Ok(())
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

/// Null where the text is not a number as a program would write it.
pub static TO_FLOAT: Kernel = Kernel::costly(
    "text_to_float",
    Form::General(|call, out| {
        let (texts, mut plain) = (call.text_arg(0), [f64::NAN; TILE]);
        if call.len >= FEWEST_AT_ONCE && (1..=u32::MAX as usize).contains(&texts.heap.len()) {
            let unquoted = |lane| match texts.span(lane) {
                span if span.is_empty() || texts.heap[span.start] == b'"' => 0..0,
                span => span.start as u32..span.end as u32,
            };
            let spans = (0..call.len).map(unquoted);
            read_decimals(call.isa, texts.heap, spans, b'.', &mut plain[..call.len]);
        }
        call.words(out, |lane| match plain[lane] {
            value if value.is_nan() => fast_float2::parse(trimmed(texts.get(lane))).ok(),
            value => Some(value),
        })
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
        let (texts, mut short) = (call.text_arg(0), [NOT_SHORT; TILE]);
        if call.len >= FEWEST_AT_ONCE && u32::try_from(texts.heap.len()).is_ok() {
            let spans = (0..call.len)
                .map(|lane| texts.span(lane))
                .map(|span| span.start as u32..span.end as u32);
            read_short_integers(call.isa, texts.heap, spans, &mut short[..call.len]);
        }
        call.words(out, |lane| match short[lane] {
            NOT_SHORT => as_str(trimmed(texts.get(lane))).parse().ok().map(int_word),
            value => Some(int_word(value)),
        })
    }),
);
