//! Decodes the chunk of a flat column of numbers, or of texts that are to stay a dictionary.
//!
//! Each page goes straight into the array's buffer, and a dictionary is decoded once for its chunk.

use std::sync::Arc;

use crate::arrow::array::{
    Array, ArrayData, ArrayRef, BooleanBufferBuilder, DictionaryArray, Int32Array, StringArray,
    make_array,
};
use crate::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use crate::arrow::compute::{cast, concat, take};
use crate::arrow::datatypes::{ArrowNativeType, DataType};
use bytes::Bytes;
use parquet::basic::{Encoding, Type};
use parquet::column::page::Page;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::plain::{self, PREFIX_BYTES};
use super::ranges::Ranges;
use super::rle;
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::text::lanes::Cursor;

pub struct FlatReader {
    pages: SerializedPageReader<Ranges>,
    data_type: DataType,
    is_required: bool,
    /// The bytes of a number. Nothing for texts.
    width: Option<usize>,
    /// The dictionary, as numbers or as texts.
    numbers: Buffer,
    texts: ArrayRef,
    /// Of the rest of the current page: which rows have a value, and those values.
    present: BooleanBuffer,
    values: PageValues,
    codes: Vec<u32>,
}

enum PageValues {
    Plain(Bytes),
    Coded(rle::Decoder<Bytes>),
}

/// The bits of a number.
trait Stored: ArrowNativeType {
    fn extend(out: &mut Vec<Self>, bytes: &[u8]);
}

impl Stored for u32 {
    fn extend(out: &mut Vec<u32>, bytes: &[u8]) {
        out.extend(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes));
    }
}

impl Stored for u64 {
    fn extend(out: &mut Vec<u64>, bytes: &[u8]) {
        out.extend(bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes));
    }
}

fn damaged() -> ParquetError {
    ParquetError::General("a page does not have the values that it claims".to_owned())
}

impl FlatReader {
    /// Whether it can read this chunk as an array of `data_type`.
    pub fn suits(chunk: &ColumnChunkMetaData, data_type: &DataType) -> bool {
        use DataType::*;
        let column = chunk.column_descr();
        let fits = match (column.physical_type(), data_type) {
            (Type::INT32, Int32 | Date32 | Time32(_))
            | (Type::FLOAT, Float32)
            | (Type::DOUBLE, Float64) => true,
            (Type::INT64, Int64 | Timestamp(..) | Time64(_) | Duration(_) | Decimal64(..)) => true,
            (Type::BYTE_ARRAY, Dictionary(keys, values)) => **keys == Int32 && **values == Utf8,
            _ => false,
        };
        // Java writers name the old encoding for the levels that a column does not have.
        #[expect(deprecated, reason = "files still name it")]
        let is_known = |encoding| match encoding {
            Encoding::BIT_PACKED => {
                column.max_def_level() == 0 || chunk.encodings().any(|own| own == Encoding::RLE)
            }
            other => matches!(
                other,
                Encoding::PLAIN
                    | Encoding::RLE
                    | Encoding::RLE_DICTIONARY
                    | Encoding::PLAIN_DICTIONARY
            ),
        };
        fits && column.max_rep_level() == 0
            && column.path().parts().len() == 1
            && chunk.encodings().all(is_known)
    }

    pub fn new(file: &Ranges, chunk: &ColumnChunkMetaData, data_type: &DataType) -> Result<Self> {
        Ok(FlatReader {
            pages: SerializedPageReader::new(
                Arc::new(file.clone()),
                chunk,
                chunk.num_values() as usize,
                None,
            )?,
            data_type: data_type.clone(),
            is_required: chunk.column_descr().max_def_level() == 0,
            width: plain::width(chunk.column_descr()),
            numbers: Buffer::default(),
            texts: Arc::new(StringArray::new_null(0)),
            present: BooleanBuffer::new_set(0),
            values: PageValues::Plain(Bytes::new()),
            codes: Vec::new(),
        })
    }

    /// The next `len` rows. Texts come as `Utf8` where the chunk has left its dictionary.
    pub fn read(&mut self, len: usize) -> Result<ArrayRef> {
        match self.width {
            Some(4) => self.read_numbers::<u32>(len),
            Some(_) => self.read_numbers::<u64>(len),
            None => self.read_texts(len),
        }
    }

    /// Goes on to a page that has rows left.
    fn turn_page(&mut self) -> Result<()> {
        while self.present.is_empty() {
            let page = self.pages.next().ok_or_else(damaged)??;
            if let Page::DictionaryPage { mut buf, num_values, .. } = page {
                match self.width {
                    Some(width) => {
                        self.numbers = Buffer::from_slice_ref(
                            buf.get(..width * num_values as usize).ok_or_else(damaged)?,
                        )
                    }
                    None => {
                        self.texts =
                            plain_texts(&mut buf, &BooleanBuffer::new_set(num_values as usize))?
                    }
                }
                continue;
            }
            let (present, body) = rle::split_page(&page, self.is_required).ok_or_else(damaged)?;
            self.present = present;
            self.values = match page.encoding() {
                Encoding::PLAIN => PageValues::Plain(body),
                Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY => {
                    PageValues::Coded(rle::Decoder::new(body).ok_or_else(damaged)?)
                }
                _ => return Err(damaged()),
            };
        }
        Ok(())
    }

    /// Takes up to `most` rows of one page, and gives which of them have a value.
    fn take_rows(&mut self, most: usize) -> Result<BooleanBuffer> {
        self.turn_page()?;
        let (len, all) = (most.min(self.present.len()), self.present.len());
        let taken = self.present.slice(0, len);
        self.present = self.present.slice(len, all - len);
        Ok(taken)
    }

    fn read_numbers<T: Stored>(&mut self, len: usize) -> Result<ArrayRef> {
        let (mut values, mut valid) =
            (Vec::<T>::with_capacity(len), BooleanBufferBuilder::new(len));
        while valid.len() < len {
            let present = self.take_rows(len - valid.len())?;
            let count = present.count_set_bits();
            match &mut self.values {
                PageValues::Plain(bytes) if bytes.len() < count * size_of::<T>() => {
                    return Err(damaged());
                }
                PageValues::Plain(bytes) => {
                    T::extend(&mut values, &bytes.split_to(count * size_of::<T>()))
                }
                PageValues::Coded(decoder) => {
                    // So many codes stay in the first cache.
                    const AT_ONCE: usize = 2048;
                    let entries: &[T] = self.numbers.typed_data();
                    for start in (0..count).step_by(AT_ONCE) {
                        self.codes.clear();
                        decoder
                            .read(AT_ONCE.min(count - start), &mut self.codes)
                            .ok_or_else(damaged)?;
                        let last = entries
                            .len()
                            .checked_sub(1)
                            .filter(|_| are_below(Isa::best(), &self.codes, entries.len()))
                            .ok_or_else(damaged)?;
                        values.extend(
                            self.codes.iter().map(|&code| entries[last.min(code as usize)]),
                        );
                    }
                }
            }
            valid.append_buffer(&present);
        }
        let nulls = spread(&mut values, valid.finish());
        let data = ArrayData::builder(self.data_type.clone()).len(len).add_buffer(values.into());
        Ok(make_array(data.nulls(nulls).build()?))
    }

    fn read_texts(&mut self, mut len: usize) -> Result<ArrayRef> {
        let mut parts = Vec::new();
        while len > 0 {
            self.turn_page()?;
            let part = match self.values {
                PageValues::Coded(_) => self.read_codes(len)?,
                PageValues::Plain(_) => {
                    let present = self.take_rows(len)?;
                    let PageValues::Plain(bytes) = &mut self.values else { return Err(damaged()) };
                    plain_texts(bytes, &present)?
                }
            };
            len -= part.len();
            parts.push(part);
        }
        if let [only] = &parts[..] {
            return Ok(only.clone());
        }
        let plain =
            parts.iter().map(|part| cast(part, &DataType::Utf8)).collect::<Result<Vec<_>, _>>()?;
        Ok(concat(&Vec::from_iter(plain.iter().map(AsRef::as_ref)))?)
    }

    /// Up to `most` rows, for as long as their pages have codes.
    fn read_codes(&mut self, most: usize) -> Result<ArrayRef> {
        let (mut codes, mut valid) =
            (Vec::with_capacity(most + 16), BooleanBufferBuilder::new(most));
        let texts = self.texts.clone();
        while valid.len() < most {
            self.turn_page()?;
            if matches!(self.values, PageValues::Plain(_)) || !Arc::ptr_eq(&texts, &self.texts) {
                break;
            }
            let present = self.take_rows(most - valid.len())?;
            let PageValues::Coded(decoder) = &mut self.values else { return Err(damaged()) };
            decoder.read(present.count_set_bits(), &mut codes).ok_or_else(damaged)?;
            valid.append_buffer(&present);
        }
        are_below(Isa::best(), &codes, texts.len()).then_some(()).ok_or_else(damaged)?;
        let nulls = spread(&mut codes, valid.finish());
        let keys = Int32Array::new(ScalarBuffer::from(Buffer::from_vec(codes)), nulls);
        if texts.is_empty() {
            return Ok(take(&texts, &keys, None)?);
        }
        // SAFETY: every key that is not null has just been found to be below the number of texts.
        Ok(Arc::new(unsafe { DictionaryArray::new_unchecked(keys, texts) }))
    }
}

multiversion! {
    fn are_below(codes: &[u32], len: usize) -> bool {
        codes.iter().copied().max().is_none_or(|most| (most as usize) < len.min(1 << 31))
    }
}

/// Takes a text from the start of `bytes` for each row that is `present`.
fn plain_texts(bytes: &mut Bytes, present: &BooleanBuffer) -> Result<ArrayRef> {
    let (mut spans, mut at, mut total) = (Vec::with_capacity(present.len()), 0, 0);
    let mut ends = Vec::with_capacity(present.len() + 1);
    ends.push(0);
    for is_there in present {
        if is_there {
            let len = bytes.get(at..).and_then(<[u8]>::first_chunk).ok_or_else(damaged)?;
            let len = u32::from_le_bytes(*len) as usize;
            spans.push(at + PREFIX_BYTES..at + PREFIX_BYTES + len);
            (at, total) = (at + PREFIX_BYTES + len, total + len);
        }
        ends.push(total as i32);
    }
    (at <= bytes.len() && i32::try_from(total).is_ok()).then_some(()).ok_or_else(damaged)?;
    let (stored, mut texts) = (bytes.split_to(at), Vec::new());
    Cursor::on(&mut texts, total, |cursor| {
        spans.into_iter().for_each(|span| cursor.append(&stored, span))
    });
    let nulls = Some(NullBuffer::new(present.clone())).filter(|nulls| nulls.null_count() > 0);
    Ok(Arc::new(StringArray::try_new(OffsetBuffer::new(ends.into()), texts.into(), nulls)?))
}

/// Moves `values`, of which there is one for each row that is `present`, to the places of those.
fn spread<T: ArrowNativeType>(values: &mut Vec<T>, present: BooleanBuffer) -> Option<NullBuffer> {
    let mut end = values.len();
    if end == present.len() {
        return None;
    }
    values.resize(present.len(), T::default());
    let words = Vec::from_iter(present.bit_chunks().iter_padded());
    for (index, mut bits) in words.into_iter().enumerate().rev() {
        if bits == u64::MAX {
            end -= 64;
            values.copy_within(end..end + 64, 64 * index);
            continue;
        }
        while bits != 0 {
            let last = bits.ilog2() as usize;
            (end, bits) = (end - 1, bits ^ 1 << last);
            values[64 * index + last] = values[end];
        }
    }
    Some(present.into())
}
