//! Texts to vectors of their parts, and back.

use std::ops::Range;

use super::search::Needles;
use super::starts_char;
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::append;
use crate::kernels::column::{Column, Heap, text_span, text_word, vector_word};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;
use crate::kernels::vectors::claim_items;

/// Parts of the texts in a tile, which share its heap.
#[derive(Default)]
pub struct Parts {
    words: Vec<Word>,
}

impl Parts {
    pub fn push(&mut self, span: Range<usize>) {
        self.words.push(text_word(span));
    }

    /// The vector of the parts that `find` adds.
    pub fn vector(&mut self, find: impl FnOnce(&mut Parts)) -> f64 {
        let start = self.words.len();
        find(self);
        vector_word(start..self.words.len())
    }

    /// They are parts of the call's first argument.
    pub fn finish(self, call: &Call, out: &mut Tile) -> Outcome {
        claim_items(call, self.words.len())?;
        out.heap = Heap::items(Column::new(self.words, Bits::FULL, call.args[0].heap.clone()));
        Ok(())
    }
}

/// `(text, separator)`. An empty separator parts the characters.
pub static SPLIT: Kernel = Kernel::costly(
    "split",
    Form::General(|call, out| {
        let (texts, mut parts) = (call.text_arg(0), Parts::default());
        let needles = Needles::new(&texts, call.text_arg(1));
        call.words(out, |lane| {
            let mut rest = texts.span(lane);
            let is_by_character = call.args[1].bytes(lane).is_empty();
            let next = |rest: Range<usize>| match is_by_character {
                true => rest.skip(1).find(|&at| starts_char(&texts.heap[at])).map(|at| at..at),
                false => needles.find(lane, rest),
            };
            Some(parts.vector(|parts| {
                while let Some(separator) = next(rest.clone()) {
                    parts.push(std::mem::replace(&mut rest.start, separator.end)..separator.start);
                }
                parts.push(rest);
            }))
        })?;
        parts.finish(call, out)
    }),
);

/// `(vector of texts, separator)`, without its nulls.
pub static JOIN: Kernel = Kernel::costly(
    "join",
    Form::General(|call, out| {
        let (items, separators) = (call.args[0].items(), call.text_arg(1));
        call.texts(out, |lane, bytes| {
            let start = bytes.len();
            for (count, word) in call.args[0].span(lane).filter_map(|at| items.get(at)).enumerate()
            {
                if count > 0 {
                    separators.append(lane, bytes);
                }
                append(bytes, items.heap.bytes(), text_span(word));
                call.claim_text(start, bytes.len() - start)?;
            }
            Ok(true)
        })
    }),
);
