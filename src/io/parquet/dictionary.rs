//! Writes a flat column of Arrow arrays as they come, by a dictionary for as long as that pays.
//!
//! With the `parquet` crate's encoder, a job that writes such columns takes up to twice as long.

use std::hash::BuildHasher;
use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::{Array, ArrayRef, AsArray};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::cast;
use crate::arrow::datatypes::{
    ArrowNativeType, DataType, Decimal128Type, Int32Type, Int64Type, ToByteSlice,
};
use parquet::basic::{Compression, Type};
use parquet::errors::Result;
use parquet::schema::types::ColumnDescPtr;

use super::pages::{ChunkWriter, Encoded, PAGE_BYTES};
use super::plain::{self, Entries, PREFIX_BYTES};
use crate::kernels::text::lanes::first_bytes;

/// The entries and the bytes beyond which a dictionary does not pay.
const LIMITS: (usize, usize) = (1 << 16, 1 << 20);
/// Categories are kept longer, as only the dictionary tells a reader of their order.
const CATEGORY_LIMITS: (usize, usize) = (1 << 20, 256 << 20);
/// If hardly any values repeat in this part of a row group, the rest are not tried.
const TRIED_SHARE: usize = 32;
const FEWEST_TRIED: usize = 256;
const ROWS_AT_ONCE: usize = 4096;

pub struct DictionaryEncoder {
    writer: ChunkWriter,
    index: Index,
    tried_values: usize,
    /// The last categories, and their codes.
    categories: Option<(ArrayRef, Vec<u32>)>,
}

/// Finds the code of a value by a word: a number's bits, a short text with its length, or the hash
/// of a longer one. Most slots are free, so that nearly every search ends at its first.
#[derive(Default)]
struct Index {
    slots: Vec<u32>,
    /// Leaves as many of 32 bits as number the slots.
    shift: u32,
    /// For each code.
    words: Vec<u64>,
    hasher: foldhash::fast::RandomState,
}

impl Index {
    const FREE: u32 = u32::MAX;

    /// The code, or else the free slot for it.
    #[inline(always)]
    fn find(&self, word: u64, is_it: impl Fn(u32) -> bool) -> Result<u32, usize> {
        // The golden ratio gives evenly spaced numbers a slot each. The steps from there are
        // random, so that no values make long searches.
        let mut slot = (word.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32 >> self.shift) as usize;
        loop {
            let code = *self.slots.get(slot).ok_or(slot)?;
            if *self.words.get(code as usize).ok_or(slot)? == word && is_it(code) {
                return Ok(code);
            }
            slot = self.after(slot, word);
        }
    }

    #[cold]
    fn after(&self, slot: usize, word: u64) -> usize {
        slot.wrapping_add(self.hasher.hash_one(word) as usize | 1) & (self.slots.len() - 1)
    }

    #[cold]
    fn insert(&mut self, word: u64, slot: usize) {
        self.words.push(word);
        // Slots are more plentiful while they fit the cache.
        let wanted = (16 * self.words.len()).min(16 << 10).max(4 * self.words.len());
        if wanted <= self.slots.len() {
            self.slots[slot] = self.words.len() as u32 - 1;
            return;
        }
        self.slots = vec![Index::FREE; wanted.next_power_of_two()];
        self.shift = 32 - self.slots.len().ilog2();
        for code in 0..self.words.len() {
            if let Err(slot) = self.find(self.words[code], |_| false) {
                self.slots[slot] = code as u32;
            }
        }
    }

    #[inline(always)]
    fn number<T: ArrowNativeType + Into<u64>>(&mut self, value: T, entries: &mut Entries) -> u32 {
        self.find(value.into(), |_| true).unwrap_or_else(|slot| {
            self.insert(value.into(), slot);
            entries.add(|out| out.extend_from_slice(value.to_byte_slice()))
        })
    }

    #[inline(always)]
    fn text(&mut self, text: &[u8], entries: &mut Entries) -> u32 {
        let is_short = text.len() < 8;
        let word = if is_short {
            first_bytes(text) as u64 | (text.len() as u64) << 56
        } else {
            self.hasher.hash_one(text) | 1 << 63
        };
        let is_it = |code| is_short || entries.get(code)[PREFIX_BYTES..] == *text;
        self.find(word, is_it).unwrap_or_else(|slot| {
            self.insert(word, slot);
            entries.add(|out| plain::push_text(text, out))
        })
    }
}

/// Runs the body with a function from a row to its text, for whichever layout the array has.
macro_rules! with_texts {
    ($array:expr, |$text:ident| $body:expr) => {
        with_texts!($array, $text, $body, Utf8 as_string::<i32>, LargeUtf8 as_string::<i64>)
    };
    ($array:expr, $text:ident, $body:expr, $($layout:ident $cast:ident::<$offset:ty>),*) => {
        match $array.data_type() {
            $(DataType::$layout => {
                let texts = $array.$cast::<$offset>();
                let $text = |row: usize| texts.value(row).as_bytes();
                $body
            })*
            _ => {
                let texts = $array.as_string_view();
                let $text = |row: usize| texts.value(row).as_bytes();
                $body
            }
        }
    };
}

/// 0 for any other type.
fn text_bytes(array: &dyn Array) -> usize {
    fn between<O: ArrowNativeType>(ends: &[O]) -> usize {
        ends[ends.len() - 1].as_usize() - ends[0].as_usize()
    }
    match array.data_type() {
        DataType::Utf8 => between(array.as_string::<i32>().offsets()),
        DataType::LargeUtf8 => between(array.as_string::<i64>().offsets()),
        DataType::Utf8View => array.as_string_view().lengths().map(|len| len as usize).sum(),
        _ => 0,
    }
}

impl DictionaryEncoder {
    /// For a group of about so many `rows`. `None` leaves the column to the crate.
    pub fn new(
        column: ColumnDescPtr,
        codec: Compression,
        data_type: &DataType,
        rows: usize,
    ) -> Option<DictionaryEncoder> {
        use DataType::*;
        let suits = match data_type {
            Int8 | Int16 | Int32 | Int64 | Float32 | Float64 | Decimal128(..) => {
                column.physical_type() != Type::BYTE_ARRAY
            }
            Date32 | Timestamp(..) | Time32(_) | Time64(_) | Duration(_) => true,
            Dictionary(_, values) => values.is_string(),
            other => other.is_string(),
        };
        let writer = ChunkWriter::new(column, codec, matches!(data_type, Dictionary(..)));
        let writer = writer.filter(|_| suits)?;
        Some(DictionaryEncoder {
            writer,
            index: Index::default(),
            tried_values: (rows / TRIED_SHARE).max(FEWEST_TRIED),
            categories: None,
        })
    }

    pub fn add(&mut self, array: &ArrayRef) -> Result<()> {
        let mut start = 0;
        while start < array.len() {
            let mut part =
                self.as_stored(array.slice(start, ROWS_AT_ONCE.min(array.len() - start)))?;
            while part.len() > 1 && text_bytes(&part) > PAGE_BYTES {
                part = part.slice(0, part.len() / 2);
            }
            self.add_part(&part)?;
            start += part.len();
        }
        Ok(())
    }

    /// Numbers in the width of the column, and categories only while they are coded.
    fn as_stored(&self, array: ArrayRef) -> Result<ArrayRef> {
        let are_many = |values: &ArrayRef| {
            values.len() > CATEGORY_LIMITS.0 || text_bytes(values) > CATEGORY_LIMITS.1
        };
        Ok(match array.data_type() {
            DataType::Int8 | DataType::Int16 => cast(&array, &DataType::Int32)?,
            DataType::Decimal128(..) => {
                let digits = array.as_primitive::<Decimal128Type>();
                match self.writer.column.physical_type() {
                    Type::INT32 => Arc::new(digits.unary::<_, Int32Type>(|digits| digits as i32)),
                    Type::INT64 => Arc::new(digits.unary::<_, Int64Type>(|digits| digits as i64)),
                    _ => array,
                }
            }
            DataType::Dictionary(..) => {
                let values = array.as_any_dictionary().values();
                if self.writer.is_plain() || !self.knows(values) && are_many(values) {
                    let keys = array.as_any_dictionary().keys();
                    crate::arrow::compute::take(values, keys, None)?
                } else {
                    array
                }
            }
            _ => array,
        })
    }

    fn add_part(&mut self, array: &ArrayRef) -> Result<()> {
        let present = array
            .logical_nulls()
            .map_or_else(|| BooleanBuffer::new_set(array.len()), |nulls| nulls.into_inner());
        let runs = Vec::from_iter(present.set_slices().map(|(start, end)| start..end));
        match self.writer.column.physical_type() {
            Type::INT32 | Type::FLOAT => self.numbers::<u32>(array, runs),
            Type::INT64 | Type::DOUBLE => self.numbers::<u64>(array, runs),
            Type::FIXED_LEN_BYTE_ARRAY => {
                self.decimals(array.as_primitive::<Decimal128Type>().values(), runs)
            }
            _ if array.data_type().is_string() => with_texts!(array, |text| self.texts(text, runs)),
            _ => self.categories(array, runs),
        }
        self.writer.add_rows(&present)?;
        if self.writer.is_plain() || self.pays() {
            return Ok(());
        }
        self.index = Index::default();
        self.writer.leave_dictionary()
    }

    fn pays(&self) -> bool {
        let (entries, values) = (&self.writer.entries, self.writer.coded_values());
        let is_within = |(len, bytes)| entries.len() <= len && entries.bytes.len() <= bytes;
        if self.writer.is_categorical() {
            return is_within(CATEGORY_LIMITS);
        }
        is_within(LIMITS) && (values < self.tried_values || entries.len() < values - values / 16)
    }

    fn numbers<T: ArrowNativeType + Into<u64>>(
        &mut self,
        array: &ArrayRef,
        runs: Vec<Range<usize>>,
    ) {
        let (data, DictionaryEncoder { writer, index, .. }) = (array.to_data(), self);
        for values in runs.into_iter().map(|run| &data.buffer::<T>(0)[run]) {
            if writer.is_plain() {
                writer.plain.extend_from_slice(values.to_byte_slice());
            } else {
                let code = |&value: &T| index.number(value, &mut writer.entries);
                writer.codes.extend(values.iter().map(code));
            }
        }
    }

    /// Wide ones are stored as the last of their big-endian bytes.
    fn decimals(&mut self, digits: &[i128], runs: Vec<Range<usize>>) {
        let DictionaryEncoder { writer, index, .. } = self;
        let width = writer.column.type_length() as usize;
        let write = |digits: i128, out: &mut Vec<u8>| {
            out.extend_from_slice(&(digits << (128 - 8 * width)).to_be_bytes());
            out.truncate(out.len() + width - 16);
        };
        for values in runs.into_iter().map(|run| &digits[run]) {
            if writer.is_plain() {
                values.iter().for_each(|&value| write(value, &mut writer.plain));
                continue;
            }
            writer.codes.extend(values.iter().map(|&value| {
                let is_it = |code| *writer.entries.get(code) == value.to_be_bytes()[16 - width..];
                let word = value as u64 ^ index.hasher.hash_one((value >> 64) as u64);
                index.find(word, is_it).unwrap_or_else(|slot| {
                    index.insert(word, slot);
                    writer.entries.add(|out| write(value, out))
                })
            }));
        }
    }

    fn texts<'a>(&mut self, text: impl Fn(usize) -> &'a [u8], runs: Vec<Range<usize>>) {
        let DictionaryEncoder { writer, index, .. } = self;
        for run in runs {
            if writer.is_plain() {
                run.for_each(|row| plain::push_text(text(row), &mut writer.plain));
            } else {
                writer.codes.extend(run.map(|row| index.text(text(row), &mut writer.entries)));
            }
        }
    }

    fn knows(&self, values: &ArrayRef) -> bool {
        self.categories.as_ref().is_some_and(|(last, _)| last.to_data().ptr_eq(&values.to_data()))
    }

    /// Every category gets an entry, in their order.
    fn categories(&mut self, array: &ArrayRef, runs: Vec<Range<usize>>) {
        let dictionary = array.as_any_dictionary();
        let values = dictionary.values();
        if !self.knows(values) {
            let DictionaryEncoder { writer, index, .. } = self;
            let codes = with_texts!(values, |text| {
                let mut code =
                    |at| values.is_valid(at).then(|| index.text(text(at), &mut writer.entries));
                (0..values.len()).map(|at| code(at).unwrap_or(0)).collect()
            });
            self.categories = Some((values.clone(), codes));
        }
        if let Some((_, codes)) = self.categories.as_ref().filter(|_| !runs.is_empty()) {
            let keys = dictionary.normalized_keys();
            for run in runs {
                self.writer.codes.extend(keys[run].iter().map(|&key| codes[key]));
            }
        }
    }

    pub fn close(self) -> Result<Encoded> {
        self.writer.close()
    }
}
