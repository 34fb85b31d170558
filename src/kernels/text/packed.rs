//! Texts on their way to an Arrow array.

use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::{
    Array, ArrayRef, AsArray, GenericStringArray, OffsetSizeTrait, StringArray,
};
use crate::arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use crate::arrow::error::ArrowError;
use rayon::prelude::*;

use super::lanes::{Cursor, Texts};
use crate::kernels::bits::Bits;
use crate::kernels::column::append;
use crate::kernels::column::{Column, text_span};
use crate::kernels::fill::Fill;
use crate::kernels::isa::multiversion;
use crate::kernels::tile::Tile;

/// Texts one after the other. A null is empty.
#[derive(Default)]
pub struct PackedTexts {
    lengths: Vec<u32>,
    bytes: Vec<u8>,
    /// How many are to come, if that is known. Room is made with the first.
    expected: usize,
}

/// Texts that are each known to be UTF-8.
pub struct CheckedTexts(PackedTexts);

impl CheckedTexts {
    pub fn lengths(&self) -> &[u32] {
        &self.0.lengths
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0.bytes
    }
}

impl From<StringArray> for CheckedTexts {
    fn from(texts: StringArray) -> CheckedTexts {
        let (ends, bytes, _) = texts.into_parts();
        let used = ends[0] as usize..ends[ends.len() - 1] as usize;
        let mut bytes = bytes.into_vec().unwrap_or_else(|shared| shared.to_vec());
        bytes.truncate(used.end);
        bytes.drain(..used.start);
        CheckedTexts(PackedTexts {
            lengths: ends.lengths().map(|len| len as u32).collect(),
            bytes,
            expected: 0,
        })
    }
}

impl PackedTexts {
    pub fn for_rows(expected: usize) -> PackedTexts {
        PackedTexts { expected, ..PackedTexts::default() }
    }

    pub fn of(column: &Column, rows: Range<usize>) -> PackedTexts {
        let mut packed = PackedTexts::default();
        packed.lengths.reserve(rows.len());
        packed.push_rows(column, rows);
        packed
    }

    #[inline]
    fn push_rows(&mut self, column: &Column, rows: Range<usize>) {
        let (heap, is_full) = (column.heap.bytes(), column.valid.is_full());
        for (&word, row) in column.words()[rows.clone()].iter().zip(rows) {
            let span = if is_full || column.valid.get(row) { text_span(word) } else { 0..0 };
            self.lengths.push(span.len() as u32);
            append(&mut self.bytes, heap, span);
        }
    }

    pub fn extend(&mut self, texts: &Texts) {
        let (len, is_first) = (texts.words.len(), self.lengths.is_empty());
        let before = self.lengths.len();
        self.lengths.reserve(self.expected.saturating_sub(before));
        self.lengths.resize(before + len, 0);
        texts.add_lengths(&mut self.lengths[before..]);
        if let Some(run) = texts.run() {
            self.bytes.extend_from_slice(&texts.heap[run]);
        } else {
            append_all(texts.isa, *texts, &self.lengths[before..], &mut self.bytes);
        }
        if is_first {
            // The first tile tells how long the others are likely to be.
            let tiles = self.expected / len.max(1);
            self.bytes.reserve((self.bytes.len() * tiles / 8 * 9).min(8 << 20));
        }
    }

    pub fn check(self) -> Result<CheckedTexts, ArrowError> {
        let is_text = self.bytes.is_ascii()
            || std::str::from_utf8(&self.bytes).is_ok_and(|all| {
                let mut end = 0;
                self.lengths.iter().all(|&len| {
                    end += len as usize;
                    all.is_char_boundary(end)
                })
            });
        let broken = || ArrowError::InvalidArgumentError("a text is not UTF-8".to_owned());
        is_text.then_some(CheckedTexts(self)).ok_or_else(broken)
    }
}

multiversion! {
    fn append_all(texts: Texts, lengths: &[u32], out: &mut Vec<u8>) {
        Cursor::on(out, lengths.iter().map(|&len| len as usize).sum(), #[inline(always)] |cursor| {
            for lane in 0..texts.words.len() {
                cursor.append(texts.heap, texts.span(lane));
            }
        });
    }
}

/// Vectors of texts one after the other. A null is empty.
#[derive(Default)]
pub struct PackedLists<T = PackedTexts> {
    lengths: Vec<u32>,
    valid_items: Bits,
    items: T,
}

impl PackedLists {
    pub fn extend(&mut self, vectors: &Tile, len: usize) {
        let items = vectors.items();
        for span in (0..len).map(|lane| vectors.span(lane)) {
            if !items.valid.is_full() {
                self.valid_items.restrict_by(
                    self.items.lengths.len(),
                    &items.valid,
                    span.start,
                    span.len(),
                );
            }
            self.lengths.push(span.len() as u32);
            self.items.push_rows(items, span);
        }
    }

    pub fn check(self) -> Result<PackedLists<CheckedTexts>, ArrowError> {
        Ok(PackedLists {
            lengths: self.lengths,
            valid_items: self.valid_items,
            items: self.items.check()?,
        })
    }
}

/// The length of each list, and one [`array`] of all their items.
pub fn lists(parts: Vec<PackedLists<CheckedTexts>>) -> (Vec<u32>, ArrayRef) {
    let (mut lengths, mut valid, mut count, mut items) = (Vec::new(), Bits::FULL, 0, Vec::new());
    for part in parts {
        let own = part.items.0.lengths.len();
        valid.restrict_by(count, &part.valid_items, 0, own);
        count += own;
        lengths.extend(part.lengths);
        items.push(part.items);
    }
    (lengths, array(items, valid.into_nulls(count)))
}

/// One array of all the parts: `Utf8`, or `LargeUtf8` if they are too long for that.
pub fn array(parts: Vec<CheckedTexts>, nulls: Option<NullBuffer>) -> ArrayRef {
    let parts: Vec<_> = parts.into_iter().map(|part| part.0).collect();
    match parts.iter().map(|part| part.bytes.len()).sum() {
        total if i32::try_from(total).is_ok() => joined::<i32>(parts, total, nulls),
        total => joined::<i64>(parts, total, nulls),
    }
}

fn joined<O: OffsetSizeTrait>(
    mut parts: Vec<PackedTexts>,
    total: usize,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    let len: usize = parts.iter().map(|part| part.lengths.len()).sum();
    assert!(nulls.as_ref().is_none_or(|nulls| nulls.len() == len));
    let only =
        if let [only] = &mut parts[..] { Some(std::mem::take(&mut only.bytes)) } else { None };
    let (mut ends, mut bytes) =
        (Fill::new(len + 1), Fill::new(if only.is_some() { 0 } else { total }));
    {
        let (mut ends, mut bytes, mut next) = (ends.part(), bytes.part(), 0);
        ends.push(&[O::usize_as(0)]);
        let place = |part: PackedTexts| {
            let start = next;
            next += part.bytes.len();
            (start, ends.split(part.lengths.len()), bytes.split(part.bytes.len()), part)
        };
        let places: Vec<_> = parts.into_iter().map(place).collect();
        places.into_par_iter().for_each(|(mut end, mut ends, mut bytes, part)| {
            bytes.push(&part.bytes);
            ends.extend(&part.lengths, |&len| {
                end += len as usize;
                O::usize_as(end)
            });
        });
    }
    let bytes = Buffer::from_vec(only.unwrap_or_else(|| bytes.finish()));
    // SAFETY: the ends are running sums of the lengths, up to `total`, which fits `O`. Each text
    // between them was checked, and the nulls are as many as the texts.
    Arc::new(unsafe {
        let ends = OffsetBuffer::new_unchecked(ends.finish().into());
        GenericStringArray::<O>::new_unchecked(ends, bytes, nulls)
    })
}

/// `0..len` in as few ranges as let each of the `LargeUtf8` arrays be `Utf8`.
pub fn short_ranges(arrays: &[ArrayRef], len: usize) -> Vec<Range<usize>> {
    let long: Vec<_> = arrays
        .iter()
        .filter_map(|array| array.as_string_opt::<i64>())
        .map(|texts| texts.value_offsets())
        .collect();
    let (mut ranges, mut start) = (Vec::new(), 0);
    while start < len || ranges.is_empty() {
        let fitting =
            |ends: &&[i64]| ends.partition_point(|&end| end - ends[start] <= i32::MAX.into()) - 1;
        let end = long.iter().map(fitting).min().unwrap_or(len);
        ranges.push(start..end);
        start = end;
    }
    ranges
}

/// Those rows, with `LargeUtf8` as `Utf8` over the same bytes.
pub fn shortened(array: &ArrayRef, rows: &Range<usize>) -> Result<ArrayRef, ArrowError> {
    let array = array.slice(rows.start, rows.len());
    let Some(texts) = array.as_string_opt::<i64>() else { return Ok(array) };
    let (first, last) = (texts.offsets()[0] as usize, texts.offsets()[rows.len()] as usize);
    let (ends, bytes) = (
        OffsetBuffer::from_lengths(texts.offsets().lengths()),
        texts.values().slice_with_length(first, last - first),
    );
    Ok(Arc::new(StringArray::try_new(ends, bytes, texts.nulls().cloned())?))
}
