//! The engine's own column. Every value is one 64-bit word, so that moving values never depends on
//! their type.
//!
//! A word is a float, a boolean (0 or 1), the bits of an integer, or a span of the column's
//! [`Heap`]. A decimal's word is its digits as an integer, or for the rare one that is too wide for
//! that, its place in the heap.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::arrow::buffer::{Buffer, ScalarBuffer};

use super::bits::Bits;
use super::widening::Unwidened;

/// One value of the machine, of any type. Its [`Storage`] says how the bits are read.
///
/// It is an `f64` to the compiler, so that float kernels and Arrow's float buffers need no cast.
/// Only a word of [`Storage::Float`] may be computed with as it is.
pub type Word = f64;

/// How words are to be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Float,
    Int,
    Text,
    Decimal,
}

#[inline(always)]
pub fn int_of(word: Word) -> i64 {
    word.to_bits() as i64
}

#[inline(always)]
pub fn int_word(value: i64) -> Word {
    f64::from_bits(value as u64)
}

#[inline(always)]
pub fn bool_word(value: bool) -> Word {
    if value { 1.0 } else { 0.0 }
}

/// A text's word has 28 bits for its length and the rest for its start.
const TEXT_BITS: u32 = 28;
pub const LONGEST_TEXT: usize = (1 << TEXT_BITS) - 1;
/// A vector's word has 32 bits for each.
pub const LONGEST_VECTOR: usize = u32::MAX as usize;

#[inline(always)]
pub fn text_word(bytes: Range<usize>) -> Word {
    f64::from_bits((bytes.start as u64) << TEXT_BITS | (bytes.end - bytes.start) as u64)
}

#[inline(always)]
pub fn text_span(word: Word) -> Range<usize> {
    let start = (word.to_bits() >> TEXT_BITS) as usize;
    start..start + (word.to_bits() as usize & LONGEST_TEXT)
}

#[inline(always)]
pub fn vector_word(items: Range<usize>) -> Word {
    f64::from_bits((items.start as u64) << 32 | (items.end - items.start) as u64)
}

#[inline(always)]
pub fn vector_span(word: Word) -> Range<usize> {
    let start = (word.to_bits() >> 32) as usize;
    start..start + (word.to_bits() as usize & LONGEST_VECTOR)
}

/// Digits from the negative of this to just below it are their own word. Any others are in the
/// heap, at the place by which their word exceeds it.
pub const WIDE: i64 = 1 << 62;

#[inline(always)]
pub fn is_narrow(digits: i128) -> bool {
    (-i128::from(WIDE)..WIDE.into()).contains(&digits)
}

#[inline(always)]
pub fn decimal_word(digits: i128, wide: &mut Vec<i128>) -> Word {
    if is_narrow(digits) {
        return int_word(digits as i64);
    }
    wide.push(digits);
    int_word(WIDE + wide.len() as i64 - 1)
}

/// What the words of texts, vectors and wide decimals point into.
#[derive(Clone, Debug, Default)]
pub enum Heap {
    #[default]
    None,
    Text(Buffer),
    Wide(Arc<Vec<i128>>),
    /// `disjoint` says that no two values share an item, so that one can be changed in place.
    Items {
        items: Arc<Column>,
        disjoint: bool,
    },
}

impl Heap {
    pub fn items(items: Column) -> Heap {
        Heap::Items { items: Arc::new(items), disjoint: true }
    }

    /// The heap of these bytes, with [`SLACK`] after them.
    pub fn of_texts(mut bytes: Vec<u8>) -> Heap {
        bytes.extend([0; SLACK]);
        Heap::Text(Buffer::from_vec(bytes))
    }

    /// Decimals that are all narrow have no heap, which lets kernels take them for integers.
    pub fn wide(wide: Vec<i128>) -> Heap {
        if wide.is_empty() { Heap::None } else { Heap::Wide(Arc::new(wide)) }
    }

    /// The digits of a decimal's word.
    #[inline]
    pub fn decimal(&self, word: Word) -> i128 {
        match (int_of(word), self) {
            (tagged @ WIDE.., Heap::Wide(wide)) => wide[(tagged - WIDE) as usize],
            (narrow, _) => narrow.into(),
        }
    }

    #[inline]
    pub fn is_none(&self) -> bool {
        matches!(self, Heap::None)
    }

    /// This heap, for words that may repeat.
    pub fn shared(&self) -> Heap {
        match self {
            Heap::Items { items, .. } => Heap::Items { items: items.clone(), disjoint: false },
            other => other.clone(),
        }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Heap::Text(bytes) => bytes,
            _ => &[],
        }
    }

    #[inline]
    pub fn column(&self) -> &Column {
        static EMPTY: Column =
            Column { words: Words::Own(Vec::new()), valid: Bits::FULL, heap: Heap::None };
        match self {
            Heap::Items { items, .. } => items,
            _ => &EMPTY,
        }
    }
}

#[derive(Clone, Debug)]
enum Words {
    Own(Vec<Word>),
    Shared(ScalarBuffer<Word>),
    /// They become words when those are first asked for, which a reduction of lists never does.
    Singles(Arc<Singles>),
}

#[derive(Debug)]
struct Singles {
    values: ScalarBuffer<f32>,
    words: OnceLock<ScalarBuffer<Word>>,
}

impl Singles {
    #[inline(never)]
    fn words(&self) -> &ScalarBuffer<Word> {
        let widened =
            || Unwidened::Float32(self.values.clone()).column(self.values.len(), Bits::FULL);
        self.words.get_or_init(|| widened().into_parts().0)
    }
}

#[derive(Clone, Debug)]
pub struct Column {
    words: Words,
    pub valid: Bits,
    pub heap: Heap,
}

impl Column {
    pub fn new(words: Vec<Word>, valid: Bits, heap: Heap) -> Column {
        Column { words: Words::Own(words), valid, heap }
    }

    pub fn over(words: ScalarBuffer<Word>, valid: Bits) -> Column {
        Column { words: Words::Shared(words), valid, heap: Heap::None }
    }

    pub fn of_singles(values: ScalarBuffer<f32>, valid: Bits) -> Column {
        Column {
            words: Words::Singles(Arc::new(Singles { values, words: OnceLock::new() })),
            valid,
            heap: Heap::None,
        }
    }

    pub fn singles(&self) -> Option<&[f32]> {
        if let Words::Singles(singles) = &self.words { Some(&singles.values) } else { None }
    }

    /// A column of one vector.
    pub fn of_vector(items: Column) -> Column {
        Column::new(vec![vector_word(0..items.len())], Bits::FULL, Heap::items(items))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.singles().map_or_else(|| self.words().len(), <[f32]>::len)
    }

    #[inline]
    pub fn words(&self) -> &[Word] {
        match &self.words {
            Words::Own(words) => words,
            Words::Shared(words) => words,
            Words::Singles(singles) => singles.words(),
        }
    }

    /// Copies the words first if they are shared.
    #[inline]
    pub fn words_mut(&mut self) -> &mut [Word] {
        if let Some(words) = self.shared_words() {
            self.words = Words::Own(words.to_vec());
        }
        match &mut self.words {
            Words::Own(words) => words,
            _ => &mut [],
        }
    }

    /// The words, if they can be shared without a copy.
    pub fn shared_words(&self) -> Option<&ScalarBuffer<Word>> {
        match &self.words {
            Words::Own(_) => None,
            Words::Shared(words) => Some(words),
            Words::Singles(singles) => Some(singles.words()),
        }
    }

    pub fn into_parts(self) -> (ScalarBuffer<Word>, Bits, Heap) {
        let words = match self.words {
            Words::Own(words) => words.into(),
            Words::Shared(words) => words,
            Words::Singles(singles) => singles.words().clone(),
        };
        (words, self.valid, self.heap)
    }

    /// The same column, cheap to clone and to slice.
    pub fn frozen(self) -> Column {
        let (words, valid, heap) = self.into_parts();
        Column { words: Words::Shared(words), valid, heap }
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<Word> {
        self.valid.get(index).then(|| self.words()[index])
    }

    /// A null reads as empty.
    #[inline]
    pub fn text(&self, index: usize) -> &[u8] {
        self.get(index).map_or(&[], |word| &self.heap.bytes()[text_span(word)])
    }

    #[inline]
    pub fn decimal(&self, index: usize) -> Option<i128> {
        self.get(index).map(|word| self.heap.decimal(word))
    }

    /// So many nulls.
    pub fn nulls(len: usize) -> Column {
        Column::new(vec![0.0; len], Bits::from_words(vec![0; len.div_ceil(64)]), Heap::None)
            .frozen()
    }

    /// The values at `rows`, which may repeat.
    #[inline]
    pub fn take<I: Copy + Into<u64>>(&self, rows: &[I]) -> Column {
        let (words, mut valid) = (self.words(), Bits::FULL);
        if !self.valid.is_full() {
            let word = |rows: &[I]| self.valid.word_at(rows.iter().map(|&row| row.into() as usize));
            valid = Bits::from_words(rows.chunks(64).map(word).collect());
        }
        Column::new(
            rows.iter().map(|&row| words[row.into() as usize]).collect(),
            valid,
            self.heap.shared(),
        )
    }

    /// With a heap that holds only its own values.
    pub fn compacted(&self) -> Column {
        let mut built = ColumnBuilder::with_capacity(self.len());
        (0..self.len()).for_each(|row| built.push_from(self.get(row), &self.heap));
        built.finish().frozen()
    }

    pub fn slice(&self, range: Range<usize>) -> Column {
        let valid = self.valid.slice(range.clone());
        let words = match &self.words {
            Words::Own(words) => Words::Own(words[range].to_vec()),
            Words::Shared(words) => Words::Shared(words.slice(range.start, range.len())),
            Words::Singles(singles) => {
                Words::Shared(singles.words().slice(range.start, range.len()))
            }
        };
        Column { words, valid, heap: self.heap.clone() }
    }
}

/// Builds a column from values of any heap, copying what they point to.
#[derive(Default)]
pub struct ColumnBuilder {
    words: Vec<Word>,
    valid: Bits,
    bytes: Option<Vec<u8>>,
    items: Option<Box<ColumnBuilder>>,
    wide: Vec<i128>,
}

impl ColumnBuilder {
    pub fn with_capacity(len: usize) -> ColumnBuilder {
        ColumnBuilder { words: Vec::with_capacity(len), ..ColumnBuilder::default() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// The bytes that the values point to.
    pub fn heap_size(&self) -> usize {
        self.bytes.as_ref().map_or(0, Vec::len)
            + self.items.as_ref().map_or(0, |items| items.len() * 8)
    }

    /// Appends a value that points to nothing.
    #[inline]
    pub fn push(&mut self, word: Option<Word>) {
        if word.is_none() {
            self.valid.set(self.words.len(), false);
        }
        self.words.push(word.unwrap_or(0.0));
    }

    #[inline]
    pub fn push_text(&mut self, text: &[u8]) {
        let bytes = self.bytes.get_or_insert_default();
        bytes.extend_from_slice(text);
        self.words.push(text_word(bytes.len() - text.len()..bytes.len()));
    }

    #[inline]
    pub fn push_decimal(&mut self, digits: Option<i128>) {
        let word = digits.map(|digits| decimal_word(digits, &mut self.wide));
        self.push(word);
    }

    #[inline]
    pub fn push_from(&mut self, word: Option<Word>, heap: &Heap) {
        match (word, heap) {
            (Some(word), Heap::Text(heap)) => {
                let bytes = self.bytes.get_or_insert_default();
                let start = bytes.len();
                append(bytes, heap, text_span(word));
                self.words.push(text_word(start..bytes.len()));
            }
            (Some(word), Heap::Items { items, .. }) => {
                let own = self.items.get_or_insert_default();
                let start = own.len();
                own.extend(items, vector_span(word));
                self.words.push(vector_word(start..own.len()));
            }
            (Some(word), Heap::Wide(_)) => self.push_decimal(Some(heap.decimal(word))),
            _ => self.push(word),
        }
    }

    pub fn extend(&mut self, from: &Column, range: Range<usize>) {
        if from.heap.is_none() {
            self.valid.restrict_by(self.words.len(), &from.valid, range.start, range.len());
            self.words.extend_from_slice(&from.words()[range]);
        } else {
            range.for_each(|index| self.push_from(from.get(index), &from.heap));
        }
    }

    /// For appending words that point to nothing.
    pub fn plain_words(&mut self) -> &mut Vec<Word> {
        &mut self.words
    }

    /// Makes null those of `len` values from `start` that are not `valid`.
    pub fn restrict(&mut self, start: usize, valid: super::bits::Mask, len: usize) {
        self.valid.restrict(start, valid, len);
    }

    /// Appends words that point to nothing.
    pub fn extend_words(&mut self, words: &[Word], valid: super::bits::Mask) {
        self.valid.restrict(self.words.len(), valid, words.len());
        self.words.extend_from_slice(words);
    }

    pub fn finish(self) -> Column {
        let heap = match (self.bytes, self.items) {
            (Some(bytes), _) => Heap::Text(Buffer::from_vec(bytes)),
            (_, Some(items)) => Heap::items(items.finish()),
            _ => Heap::wide(self.wide),
        };
        Column::new(self.words, self.valid, heap)
    }
}

/// The size of a fixed move. A heap that ends in so many spare bytes has only such moves.
pub const SLACK: usize = 32;

/// Appends `span` of `heap`.
#[inline(always)]
pub fn append(out: &mut Vec<u8>, heap: &[u8], span: Range<usize>) {
    let len = span.end - span.start;
    match heap.get(span.start..).and_then(<[u8]>::first_chunk::<SLACK>) {
        Some(piece) if len <= SLACK => {
            let end = out.len() + len;
            out.extend_from_slice(piece);
            out.truncate(end);
        }
        _ => out.extend_from_slice(&heap[span]),
    }
}

/// Bytes that are no text read as empty.
#[inline]
pub fn as_str(bytes: &[u8]) -> &str {
    if bytes.is_ascii() {
        // SAFETY: ASCII is UTF-8.
        return unsafe { std::str::from_utf8_unchecked(bytes) };
    }
    std::str::from_utf8(bytes).unwrap_or_default()
}
