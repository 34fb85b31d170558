//! Values that are not stored as words, and become words a tile at a time.

use crate::arrow::buffer::{BooleanBuffer, Buffer, ScalarBuffer};

use super::bits::{Bits, Mask, TILE, expand};
use super::column::Word;
use super::column::{Column, Heap, decimal_word, int_word, text_word};
use super::fill::zeroed;
use super::gathering::gather;
use super::isa::{Isa, multiversion};
use super::memory::prefetch;
use rayon::prelude::*;

pub enum Unwidened {
    Int8(ScalarBuffer<i8>),
    Int16(ScalarBuffer<i16>),
    Int32(ScalarBuffer<i32>),
    UInt8(ScalarBuffer<u8>),
    UInt16(ScalarBuffer<u16>),
    UInt32(ScalarBuffer<u32>),
    Float32(ScalarBuffer<f32>),
    Bool(BooleanBuffer),
    Decimal(ScalarBuffer<i128>),
    /// Where each text starts and the last ends, and their bytes.
    Texts(ScalarBuffer<i32>, Buffer),
    LargeTexts(ScalarBuffer<i64>, Buffer),
    /// Arrow's string views, which all hold their texts themselves.
    ShortViews(ScalarBuffer<u128>),
    /// The keys of a dictionary, and its entries, of which there is at least one.
    Entries(ScalarBuffer<u32>, Column),
    /// The floats that count up from this one.
    Positions(Word),
}

impl Unwidened {
    /// Fills `out` from position `start`. The words of decimals point into `wide`.
    pub fn widen(&self, isa: Isa, start: usize, out: &mut [Word], wide: &mut Vec<i128>) {
        let Unwidened::Entries(keys, entries) = self else {
            return widen(isa, self, start, out, wide);
        };
        (0..out.len()).step_by(16).for_each(|at| prefetch(keys, start + at));
        // The key of a null is arbitrary.
        gather(isa, entries.words(), &keys[start..], out);
    }

    /// `len` values as a column.
    pub fn column(&self, len: usize, valid: Bits) -> Column {
        const SHARE: usize = 1 << 17;
        let (mut words, mut wide) = (Vec::new(), Vec::new());
        if len > SHARE && !matches!(self, Unwidened::Decimal(_)) {
            words = zeroed(len);
            words.par_chunks_mut(SHARE).enumerate().for_each(|(share, words)| {
                self.widen(Isa::best(), share * SHARE, words, &mut Vec::new())
            });
        } else {
            words.resize(len, 0.0);
            self.widen(Isa::best(), 0, &mut words, &mut wide);
        }
        Column::new(words, valid, if wide.is_empty() { self.heap() } else { Heap::wide(wide) })
            .frozen()
    }

    /// What the words point into, apart from wide decimals.
    pub fn heap(&self) -> Heap {
        match self {
            Unwidened::Texts(_, bytes) | Unwidened::LargeTexts(_, bytes) => {
                Heap::Text(bytes.clone())
            }
            Unwidened::ShortViews(views) => Heap::Text(views.inner().clone()),
            Unwidened::Entries(_, entries) => entries.heap.shared(),
            _ => Heap::None,
        }
    }
}

#[inline(always)]
fn convert<T: Copy>(values: &[T], out: &mut [Word], mut word_of: impl FnMut(T) -> Word) {
    const AT_ONCE: usize = 32;
    for (out, values) in out.chunks_mut(AT_ONCE).zip(values.chunks(AT_ONCE)) {
        (0..AT_ONCE).step_by(64 / size_of::<T>()).for_each(|at| prefetch(values, at));
        match (out.first_chunk_mut::<AT_ONCE>(), values.first_chunk::<AT_ONCE>()) {
            (Some(out), Some(values)) => (0..AT_ONCE).for_each(|at| out[at] = word_of(values[at])),
            _ => out.iter_mut().zip(values).for_each(|(out, &value)| *out = word_of(value)),
        }
    }
}

/// The word of a text that lies within its view, where the views are the heap.
#[inline(always)]
pub fn inline_text(row: usize, view: u128) -> Word {
    text_word(16 * row + 4..16 * row + 4 + view as u32 as usize)
}

#[inline(always)]
fn integers<T: Copy + Into<i64>>(values: &[T], out: &mut [Word]) {
    convert(values, out, |value| int_word(value.into()));
}

#[inline(always)]
fn spans<T: Copy + Into<i64>>(ends: &[T], out: &mut [Word]) {
    (0..out.len()).step_by(64 / size_of::<T>()).for_each(|at| prefetch(ends, at));
    for (out, (&start, &end)) in out.iter_mut().zip(ends.iter().zip(&ends[1..])) {
        *out = text_word(start.into() as usize..end.into() as usize);
    }
}

multiversion! {
    pub fn widen_singles(singles: &[f32], out: &mut [Word]) {
        convert(singles, out, f64::from);
    }
}

multiversion! {
    fn widen(values: &Unwidened, start: usize, out: &mut [Word], wide: &mut Vec<i128>) {
        match values {
            Unwidened::Int8(values) => integers(&values[start..], out),
            Unwidened::Int16(values) => integers(&values[start..], out),
            Unwidened::Int32(values) => integers(&values[start..], out),
            Unwidened::UInt8(values) => integers(&values[start..], out),
            Unwidened::UInt16(values) => integers(&values[start..], out),
            Unwidened::UInt32(values) => integers(&values[start..], out),
            Unwidened::Float32(values) => convert(&values[start..], out, f64::from),
            Unwidened::Texts(ends, _) => spans(&ends[start..], out),
            Unwidened::LargeTexts(ends, _) => spans(&ends[start..], out),
            Unwidened::ShortViews(views) => {
                (0..out.len()).step_by(4).for_each(|at| prefetch(views, start + at));
                for (row, (out, &view)) in (start..).zip(out.iter_mut().zip(&views[start..])) {
                    *out = inline_text(row, view);
                }
            }
            Unwidened::Entries(..) => unreachable!("they are gathered"),
            Unwidened::Positions(first) => {
                for (tile, out) in out.chunks_mut(TILE).enumerate() {
                    let first = first + (start + tile * TILE) as f64;
                    for (lane, out) in out.iter_mut().enumerate() {
                        *out = first + f64::from(lane as i32);
                    }
                }
            }
            Unwidened::Bool(flags) => {
                let flags = flags.slice(start, out.len());
                let mut words = flags.bit_chunks().iter_padded();
                for out in out.chunks_mut(TILE) {
                    let mask = Mask(std::array::from_fn(|_| words.next().unwrap_or(0)));
                    expand(Isa::best(), &mask, out);
                }
            }
            Unwidened::Decimal(values) => {
                let mut beyond = 0;
                convert(&values[start..], out, |digits| {
                    let (low, high) = (digits as i64, (digits >> 64) as i64);
                    beyond |= (low ^ low << 1) as u64 >> 63 | (high ^ low >> 63) as u64;
                    int_word(low)
                });
                if beyond != 0 {
                    convert(&values[start..], out, |digits| decimal_word(digits, wide));
                }
            }
        }
    }
}
