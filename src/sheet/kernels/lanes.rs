//! Ops from a function of one lane's cells.

use std::borrow::Cow;
use std::hash::Hash;
use std::ops::Range;

use smallvec::SmallVec;

use super::key::Key;
use super::rounding::towards_zero;
use super::shortcut::{self, Shortcut};
use super::value::{Answer, Code, TEXT, Value, is, write_general};
use crate::kernels::bits::Mask;
use crate::kernels::column::Heap;
use crate::kernels::column::Word;
use crate::kernels::column::as_str;
use crate::kernels::column::{Column, text_span};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Call, Form, Kernel};
use crate::kernels::text::lanes::{Texts, same};
use crate::kernels::tile::Tile;

/// Where a function's argument is among an op's. A list's words and texts are vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    Omitted,
    Word(usize),
    /// Its text follows it.
    WithText(usize),
    /// A `RANKED` vector. The start and the end of the rows follow it.
    Ranked(usize),
}

pub type Slots = SmallVec<[Slot; 4]>;
pub type WordFunction = fn(&Args) -> Answer;
pub type TextFunction = fn(&Args, &mut String) -> Answer<()>;

/// The arguments of a function in one lane.
#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub tiles: &'a [&'a Tile],
    pub slots: &'a [Slot],
    pub lane: usize,
}

impl<'a> Args<'a> {
    pub fn count(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    pub fn has(&self, index: usize) -> bool {
        self.parts(index).is_some()
    }

    /// The tiles of an argument's words and texts.
    #[inline(always)]
    pub fn parts(&self, index: usize) -> Option<(&'a Tile, Option<&'a Tile>)> {
        match *self.slots.get(index)? {
            Slot::Omitted => None,
            Slot::Word(at) | Slot::Ranked(at) => Some((self.tiles[at], None)),
            Slot::WithText(at) => Some((self.tiles[at], Some(self.tiles[at + 1]))),
        }
    }

    /// Whether an argument is the same in the first `len` lanes.
    pub fn is_uniform(&self, index: usize, len: usize) -> bool {
        self.parts(index).is_none_or(|(words, texts)| {
            words.is_uniform(len) && texts.is_none_or(|texts| texts.is_uniform(len))
        })
    }

    #[inline(always)]
    pub fn value(&self, index: usize) -> Value<'a> {
        let Some((words, texts)) = self.parts(index) else { return Value::Blank };
        Value::of(words.get(self.lane), || texts.map_or("", |texts| texts.text(self.lane)))
    }

    /// Whether no text of an argument, in any lane of the call, has a byte that `is_special`. It
    /// may fail to tell.
    pub fn lacks(&self, index: usize, call: &Call, is_special: impl Fn(u8) -> bool) -> bool {
        let Some((_, Some(texts))) = self.parts(index) else { return true };
        let texts = Texts::of(call.isa, texts, call.len);
        texts.hull().is_some_and(|hull| {
            !texts.heap[hull].iter().fold(false, |any, &byte| any | is_special(byte))
        })
    }

    #[inline(always)]
    pub fn number(&self, index: usize) -> Answer {
        self.value(index).number()
    }

    #[inline(always)]
    pub fn number_or(&self, index: usize, default: f64) -> Answer {
        if self.has(index) { self.number(index) } else { Ok(default) }
    }

    /// The first arguments as numbers. Those that are left out are 0.
    #[inline]
    pub fn numbers<const N: usize>(&self) -> Answer<[f64; N]> {
        let mut numbers = [0.0; N];
        for (index, number) in numbers.iter_mut().enumerate() {
            *number = self.number(index)?;
        }
        Ok(numbers)
    }

    #[inline(always)]
    pub fn whole(&self, index: usize) -> Answer {
        self.number(index).map(towards_zero)
    }

    #[inline(always)]
    pub fn whole_or(&self, index: usize, default: f64) -> Answer {
        self.number_or(index, default).map(towards_zero)
    }

    pub fn flag_or(&self, index: usize, default: bool) -> Answer<bool> {
        if self.has(index) { self.value(index).flag() } else { Ok(default) }
    }

    /// A number that has a text beside it, as a code such as `007` has, is written that way.
    #[inline(always)]
    pub fn text(&self, index: usize) -> Answer<Cow<'a, str>> {
        match self.value(index) {
            Value::Text(text) => Ok(text.into()),
            Value::Number(_) if let Some(spelling) = self.spelling(index) => Ok(spelling.into()),
            value => value.text(),
        }
    }

    /// Appends [`Args::text`], without making one of a number.
    #[inline]
    pub fn write_text(&self, index: usize, out: &mut String) -> Answer<()> {
        match self.value(index) {
            Value::Number(number) if self.spelling(index).is_none() => write_general(number, out),
            _ => out.push_str(&self.text(index)?),
        }
        Ok(())
    }

    #[inline(always)]
    pub fn spelling(&self, index: usize) -> Option<&'a str> {
        self.parts(index)?
            .1
            .filter(|texts| texts.valid.get(self.lane))
            .map(|texts| texts.text(self.lane))
    }

    pub fn text_or(&self, index: usize, default: &'a str) -> Answer<Cow<'a, str>> {
        if self.has(index) { self.text(index) } else { Ok(default.into()) }
    }

    #[inline]
    pub fn list(&self, index: usize) -> List<'a> {
        let vector = |tile: &'a Tile| (tile.items(), tile.span(self.lane));
        let parts = self.parts(index);
        static NOTHING: Heap = Heap::None;
        let (words, span) = parts.map_or((NOTHING.column(), 0..0), |parts| vector(parts.0));
        let texts =
            parts.and_then(|parts| parts.1).map(vector).map(|(texts, span)| (texts, span.start));
        List { words, span, texts }
    }
}

/// The cells of a range, or of several.
#[derive(Clone)]
pub struct List<'a> {
    words: &'a Column,
    span: Range<usize>,
    /// With where they start.
    texts: Option<(&'a Column, usize)>,
}

impl<'a> List<'a> {
    pub fn len(&self) -> usize {
        self.span.len()
    }

    /// The words, blank or not.
    #[inline]
    pub fn raw(&self) -> &'a [f64] {
        &self.words.words()[self.span.clone()]
    }

    #[inline(always)]
    pub fn word(&self, index: usize) -> Option<Word> {
        (index < self.len()).then(|| self.words.get(self.span.start + index))?
    }

    #[inline]
    pub fn spelling(&self, index: usize) -> Option<&'a str> {
        let (texts, start) = self.texts.filter(|(texts, start)| texts.valid.get(start + index))?;
        Some(as_str(texts.text(start + index)))
    }

    /// Blank past the end.
    #[inline(always)]
    pub fn get(&self, index: usize) -> Value<'a> {
        Value::of(self.word(index), || self.spelling(index).unwrap_or_default())
    }

    #[inline(always)]
    pub fn key(&self, index: usize) -> Key {
        match (self.word(index), self.texts) {
            (Some(word), Some((texts, start)))
                if is(word, TEXT)
                    && let Some(text) = texts.get(start + index) =>
            {
                Key::of_text(texts.heap.bytes(), text_span(text))
            }
            _ => Key::of(self.get(index)),
        }
    }

    /// Whether two of its cells are equal. Those that are written alike tell so at once.
    #[inline]
    pub fn are_equal(&self, a: usize, b: usize) -> bool {
        let is_text = |at: usize| self.word(at).is_some_and(|word| is(word, TEXT));
        let are_alike = |(texts, start): (&Column, usize)| {
            let text =
                |at: usize| texts.get(start + at).map(|word| (texts.heap.bytes(), text_span(word)));
            text(a).zip(text(b)).is_some_and(|(a, b)| same(a, b))
        };
        is_text(a) && is_text(b) && self.texts.is_some_and(are_alike)
            || self.get(a).order(self.get(b)).is_eq()
    }

    pub fn values(&self) -> impl Iterator<Item = Value<'a>> + Clone + use<'a> {
        let list = self.clone();
        (0..self.len()).map(move |index| list.get(index))
    }

    pub fn text(&self, index: usize) -> Answer<Cow<'a, str>> {
        match self.get(index) {
            Value::Number(_) if let Some(spelling) = self.spelling(index) => Ok(spelling.into()),
            value => value.text(),
        }
    }

    /// Its numbers, or its first error.
    pub fn numbers(&self) -> Answer<Vec<f64>> {
        let number = |value| match value {
            Value::Number(number) => Some(Ok(number)),
            Value::Error(code) => Some(Err(code)),
            _ => None,
        };
        self.values().filter_map(number).collect()
    }
}

/// An infinity or a stray NaN becomes `#NUM!`.
#[inline]
pub fn word_of(answer: Answer) -> f64 {
    match answer {
        Ok(word) if super::value::is_error(word) => Code::of(word).word(),
        Ok(word) => word,
        Err(code) => code.word(),
    }
}

pub fn label(name: &str, slots: &[Slot]) -> String {
    let letter = |slot: &Slot| match slot {
        Slot::Omitted => '_',
        Slot::Word(_) => 'w',
        Slot::WithText(_) => 't',
        Slot::Ranked(_) => 'r',
    };
    format!("sheet_{name}/{}", slots.iter().map(letter).collect::<String>())
}

/// A kernel whose result may be blank. `function` gets the `settings`, and captures nothing.
pub fn cell_kernel<S: PartialEq + Hash + Send + Sync + 'static>(
    name: &str,
    slots: Slots,
    settings: S,
    function: impl Fn(&S, &Args) -> Option<f64> + Send + Sync + 'static,
) -> Configured {
    Configured::new(label(name, &slots), (slots, settings), move |(slots, settings), call, out| {
        call.words_in(Mask::ALL, out, |lane| {
            function(settings, &Args { tiles: call.args, slots, lane })
        })
    })
}

/// An op that gives a word.
pub fn word_kernel(
    name: &str,
    slots: Slots,
    function: WordFunction,
    shortcut: Option<Shortcut>,
) -> Configured {
    Configured::new(
        label(name, &slots),
        (slots, function, shortcut),
        |(slots, function, shortcut), call, out| {
            let left = shortcut::take(*shortcut, call, slots, out);
            let words = out.words_mut(call.len);
            left.lanes().for_each(|lane| {
                words[lane] = word_of(function(&Args { tiles: call.args, slots, lane }))
            });
            out.valid = Mask::ALL;
            Ok(())
        },
    )
}

/// Starts a text that stands for an error value. It is a character that Unicode keeps out of real
/// text.
const ERROR_MARK: &str = "\u{ffff}";

/// An op that gives a text. [`WORD_OF_TEXT`] gives the word that goes with it.
pub fn text_kernel(
    name: &str,
    slots: Slots,
    function: TextFunction,
    shortcut: Option<Shortcut>,
) -> Configured {
    Configured::new(
        label(name, &slots),
        (slots, function, shortcut),
        |(slots, function, shortcut), call, out| {
            let (left, mut text) = (shortcut::take(*shortcut, call, slots, out), String::new());
            shortcut::finish_texts(call, left, out, |lane, bytes| {
                text.clear();
                match function(&Args { tiles: call.args, slots, lane }, &mut text) {
                    Ok(()) => bytes.extend_from_slice(text.as_bytes()),
                    Err(code) => bytes.extend(ERROR_MARK.bytes().chain([code as u8])),
                }
                Ok(true)
            })
        },
    )
}

/// `(text)`: blank for a null.
pub static WORD_OF_TEXT: Kernel = Kernel::new(
    "sheet_word_of_text",
    Form::General(|call, out| {
        let texts = call.text_arg(0);
        if texts.hull().is_some_and(|hull| {
            hull.len() < 256 * call.len
                && memchr::memchr(ERROR_MARK.as_bytes()[0], &texts.heap[hull]).is_none()
        }) {
            out.words_mut(call.len).fill(TEXT);
            out.valid = texts.valid;
            return Ok(());
        }
        call.words(out, |lane| match call.args[0].bytes(lane).strip_prefix(ERROR_MARK.as_bytes()) {
            Some(&[code]) => Some(Code::numbered(code.into()).word()),
            _ => Some(TEXT),
        })
    }),
);

/// Whether the lane holds a text.
#[inline]
pub fn is_text(words: &Tile, lane: usize) -> bool {
    words.get(lane).is_some_and(|word| is(word, TEXT))
}
