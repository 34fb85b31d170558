//! The one way from Arrow arrays to the engine's columns. Doubles, 64-bit integers and texts go in
//! without a copy.

use std::ops::Range;

use crate::arrow::array::{
    Array, ArrayRef, AsArray, ByteView, GenericByteArray, StringViewArray, make_array,
};
use crate::arrow::buffer::{NullBuffer, ScalarBuffer};
use crate::arrow::compute::{CastOptions, cast_with_options};
use crate::arrow::datatypes::{ArrowNativeType, ByteArrayType, DataType, Date64Type, Float64Type};
use crate::arrow::util::display::FormatOptions;

use crate::error::{Error, ErrorKind, Result};
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{
    Column, Heap, LONGEST_TEXT, LONGEST_VECTOR, decimal_word, int_word, text_word, vector_word,
};
use crate::kernels::column::{SLACK, append};
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::opaque::Codec;
use crate::kernels::time::civil::SECONDS_A_DAY;
use crate::kernels::widening::{Unwidened, inline_text};
use crate::types::catalog::{Catalog, decimal_shape};

/// A value that does not fit is an error, not a null.
pub const STRICTLY: CastOptions = CastOptions { safe: false, format_options: FormatOptions::new() };

pub fn validity(nulls: Option<&NullBuffer>) -> Bits {
    nulls.map_or(Bits::FULL, |nulls| validity_within(nulls, 0..nulls.len()))
}

fn validity_within(nulls: &NullBuffer, rows: Range<usize>) -> Bits {
    if nulls.null_count() == 0 {
        return Bits::FULL;
    }
    let bits = nulls.inner().slice(rows.start, rows.len());
    let chunks = bits.bit_chunks();
    let mut words: Vec<u64> = chunks.iter().collect();
    words.push(chunks.remainder_bits() | u64::MAX << chunks.remainder_len());
    Bits::from_words(words)
}

fn too_long(what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("{what} is too long to compute with"))
}

/// Values on their way into registers.
pub enum Bound {
    Column(Column),
    Unwidened(Unwidened, Bits),
}

impl Bound {
    pub fn into_column(self, len: usize) -> Column {
        match self {
            Bound::Column(column) => column,
            Bound::Unwidened(values, valid) => values.column(len, valid),
        }
    }
}

/// [`bind`] of some rows, which leaves to the tiles what they can do. Slicing an array counts its
/// nulls, which is worth avoiding for doubles.
pub fn bind_part(array: &ArrayRef, rows: Range<usize>) -> Result<Bound> {
    if let Some(floats) = array.as_primitive_opt::<Float64Type>() {
        let valid = floats.nulls().map_or(Bits::FULL, |nulls| validity_within(nulls, rows.clone()));
        return Ok(Bound::Column(Column::over(
            floats.values().slice(rows.start, rows.len()),
            valid,
        )));
    }
    if rows.len() == array.len() {
        bound(array)
    } else {
        bound(&array.slice(rows.start, rows.len()))
    }
}

fn checked_lengths<T: ByteArrayType>(array: &GenericByteArray<T>) -> Result<()> {
    let ends = array.offsets();
    if (ends[array.len()] - ends[0]).as_usize() > LONGEST_TEXT
        && ends.lengths().any(|len| len > LONGEST_TEXT)
    {
        return Err(too_long("a text of over 256 MiB"));
    }
    Ok(())
}

fn texts<T: ByteArrayType<Offset = i32>>(array: &GenericByteArray<T>) -> Result<Unwidened> {
    checked_lengths(array)?;
    Ok(Unwidened::Texts(array.offsets().inner().clone(), array.values().clone()))
}

multiversion! {
    /// The words of texts that lie within their views, and the greatest length.
    fn inline_texts(views: &[u128]) -> (Vec<Word>, usize) {
        let (mut words, mut longest) = (vec![0.0; views.len()], 0);
        for (row, (word, &view)) in words.iter_mut().zip(views).enumerate() {
            longest = longest.max(view as u32);
            *word = inline_text(row, view);
        }
        (words, longest as usize)
    }
}

/// The views of an array that has no other place for its texts.
pub fn short_views(array: &dyn Array) -> Option<ScalarBuffer<u128>> {
    let array = array.as_string_view_opt()?;
    array.data_buffers().iter().all(|own| own.is_empty()).then(|| array.views().clone())
}

/// Short texts lie in their views. If there are others, in several buffers, all are copied to one.
fn views(array: &StringViewArray) -> Result<(Vec<Word>, Heap)> {
    const INLINE: usize = 12;
    let (views, buffers) = (array.views(), array.data_buffers());
    let lengths = || views.iter().map(|&view| view as u32 as usize);
    let (words, longest) = inline_texts(Isa::best(), views);
    if longest <= INLINE {
        return Ok((words, Heap::Text(views.inner().clone())));
    }
    if longest > LONGEST_TEXT {
        return Err(too_long("a text of over 256 MiB"));
    }
    let mut bytes = Vec::with_capacity(lengths().sum::<usize>() + SLACK);
    let copy = |(row, &view): (usize, &u128)| {
        let (start, ByteView { length, buffer_index, offset, .. }) = (bytes.len(), view.into());
        let (heap, from) = match buffers.get(buffer_index as usize) {
            Some(buffer) if length as usize > INLINE => (buffer.as_slice(), offset as usize),
            _ => (views.inner().as_slice(), 16 * row + 4),
        };
        if array.is_valid(row) {
            append(&mut bytes, heap, from..from + length as usize);
        }
        text_word(start..bytes.len())
    };
    Ok((views.iter().enumerate().map(copy).collect(), Heap::of_texts(bytes)))
}

/// `ends` has the start of each list in `items`, and the end of the last.
fn lists(items: &ArrayRef, ends: &[usize]) -> Result<(Vec<Word>, Heap)> {
    let (first, len) = (ends[0], ends[ends.len() - 1] - ends[0]);
    if len > LONGEST_VECTOR {
        return Err(too_long("a list of over 2^32 items"));
    }
    let spans = ends.windows(2).map(|ends| vector_word(ends[0] - first..ends[1] - first));
    let (items, has_lists) = (
        items.slice(first, len),
        Catalog::default().type_of(items.data_type()).is_some_and(|ty| ty.vector),
    );
    let items = match items.data_type() {
        _ if has_lists => opaque(&items)?,
        DataType::Float32 => Column::of_singles(values(&items), validity(items.nulls())),
        _ => bind(&items)?,
    };
    Ok((spans.collect(), Heap::items(items)))
}

pub fn bind(array: &dyn Array) -> Result<Column> {
    Ok(bound(array)?.into_column(array.len()))
}

/// Whether an array of the `given` type binds to the same values as one of the `wanted` type.
pub fn binds_alike(given: &DataType, wanted: &DataType) -> bool {
    match (given, wanted) {
        (DataType::Dictionary(_, values), _) if values.is_string() && wanted.is_string() => true,
        (DataType::Decimal64(_, own), DataType::Decimal128(_, scale)) => own == scale,
        _ => given == wanted,
    }
}

/// Whether its values are words as they lie.
pub fn is_words(data_type: &DataType) -> bool {
    use DataType::{Duration, Float64, Int64, Time64, Timestamp};
    matches!(data_type, Float64 | Int64 | Timestamp(..) | Time64(_) | Duration(_))
}

/// For an array that [`Catalog::type_of`](crate::types::catalog::Catalog::type_of) accepts.
fn bound(array: &dyn Array) -> Result<Bound> {
    let via = |data_type: &DataType| bound(&cast_with_options(array, data_type, &STRICTLY)?);
    let later = |values| Ok(Bound::Unwidened(values, validity(array.nulls())));
    let (words, heap) = match array.data_type() {
        DataType::Float64 => {
            let words = array.as_primitive::<Float64Type>().values().clone();
            return Ok(Bound::Column(Column::over(words, validity(array.nulls()))));
        }
        other if is_words(other) => {
            return Ok(Bound::Column(Column::over(values(array), validity(array.nulls()))));
        }
        DataType::Null => return Ok(Bound::Column(Column::nulls(array.len()))),
        DataType::Boolean => return later(Unwidened::Bool(array.as_boolean().values().clone())),
        DataType::Float32 => return later(Unwidened::Float32(values(array))),
        DataType::Int8 => return later(Unwidened::Int8(values(array))),
        DataType::Int16 => return later(Unwidened::Int16(values(array))),
        DataType::Int32 | DataType::Date32 | DataType::Time32(_) => {
            return later(Unwidened::Int32(values(array)));
        }
        DataType::UInt8 => return later(Unwidened::UInt8(values(array))),
        DataType::UInt16 => return later(Unwidened::UInt16(values(array))),
        DataType::UInt32 => return later(Unwidened::UInt32(values(array))),
        DataType::Date64 => {
            let millis = array.as_primitive::<Date64Type>().values().iter();
            (millis.map(|&x| int_word(x.div_euclid(1_000 * SECONDS_A_DAY))).collect(), Heap::None)
        }
        DataType::UInt64 => {
            let (all, mut wide) = (values::<u64>(array), Vec::new());
            (
                all.iter().map(|&value| decimal_word(value.into(), &mut wide)).collect(),
                Heap::wide(wide),
            )
        }
        DataType::Decimal64(_, 0..)
            if let digits = values::<i64>(array)
                && are_narrow(Isa::best(), &digits) =>
        {
            return Ok(Bound::Column(Column::over(values(array), validity(array.nulls()))));
        }
        DataType::Decimal128(_, 0..) => return later(Unwidened::Decimal(values(array))),
        other if let Some((digits, scale)) = decimal_shape(other) => {
            return via(&DataType::Decimal128(digits, scale as i8));
        }
        DataType::Utf8 => return later(texts(array.as_string::<i32>())?),
        DataType::LargeUtf8 => {
            let array = array.as_string::<i64>();
            checked_lengths(array)?;
            return later(Unwidened::LargeTexts(
                array.offsets().inner().clone(),
                array.values().clone(),
            ));
        }
        _ if let Some(views) = short_views(array) => return later(Unwidened::ShortViews(views)),
        DataType::Utf8View => views(array.as_string_view())?,
        DataType::Dictionary(..)
            if let dictionary = array.as_any_dictionary()
                && (1..=array.len().min(i32::MAX as usize))
                    .contains(&dictionary.values().len()) =>
        {
            let entries = Unwidened::Entries(places(dictionary.keys()), bind(dictionary.values())?);
            return Ok(Bound::Unwidened(entries, validity(array.logical_nulls().as_ref())));
        }
        // The entries outnumber the rows, so only those of the rows are looked at.
        DataType::Dictionary(..)
            if let dictionary = array.as_any_dictionary()
                && let Some(entries) = dictionary.values().as_string_opt::<i32>()
                && (1..=LONGEST_TEXT).contains(&entries.values().len())
                && entries.null_count() == 0
                && !entries.is_empty() =>
        {
            let ends = entries.value_offsets();
            let word = |&place: &u32| {
                // The key of a null is arbitrary.
                let place = (place as usize).min(ends.len() - 2);
                text_word(ends[place] as usize..ends[place + 1] as usize)
            };
            (
                places(dictionary.keys()).iter().map(word).collect(),
                Heap::Text(entries.values().clone()),
            )
        }
        DataType::Dictionary(..) | DataType::RunEndEncoded(..) => return bound(&unpack(array)?),
        DataType::List(_) => {
            let array = array.as_list::<i32>();
            lists(
                array.values(),
                &array.offsets().iter().map(|&end| end as usize).collect::<Vec<_>>(),
            )?
        }
        DataType::LargeList(_) => {
            let array = array.as_list::<i64>();
            lists(
                array.values(),
                &array.offsets().iter().map(|&end| end as usize).collect::<Vec<_>>(),
            )?
        }
        DataType::FixedSizeList(_, size) => {
            let ends: Vec<_> = (0..=array.len()).map(|row| row * *size as usize).collect();
            lists(array.as_fixed_size_list().values(), &ends)?
        }
        DataType::ListView(items) | DataType::LargeListView(items) => {
            return via(&DataType::LargeList(items.clone()));
        }

        other if other.is_floating() => return via(&DataType::Float64),
        _ => return opaque(&make_array(array.to_data())).map(Bound::Column),
    };
    Ok(Bound::Column(Column::new(words, validity(array.nulls()), heap).frozen()))
}

multiversion! {
/// Eighteen digits are, but a file may have more than it says.
fn are_narrow(digits: &[i64]) -> bool {
    digits.iter().fold(0, |beyond, digits| beyond | (digits ^ digits << 1)) >= 0
}
}

/// Those of a primitive array whose items have the size of `T`.
fn values<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

/// The keys of a dictionary, which are not negative where they are not null.
pub fn places(keys: &dyn Array) -> ScalarBuffer<u32> {
    match keys.data_type().primitive_width() {
        Some(1) => values::<u8>(keys).iter().map(|&key| u32::from(key)).collect(),
        Some(2) => values::<u16>(keys).iter().map(|&key| u32::from(key)).collect(),
        Some(4) => values(keys),
        _ => values::<u64>(keys).iter().map(|&key| key as u32).collect(),
    }
}

pub fn opaque(array: &ArrayRef) -> Result<Column> {
    let encoded = Codec::new(array.data_type())?.encode(array)?;
    Ok(texts(&encoded)?.column(array.len(), validity(encoded.nulls())))
}

/// The plain values of a dictionary, or of runs.
pub fn unpack(array: &dyn Array) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::RunEndEncoded(_, values) => {
            crate::arrow::compute::cast(array, values.data_type())?
        }
        _ => {
            let dictionary = array.as_any_dictionary();
            crate::arrow::compute::take(dictionary.values(), dictionary.keys(), None)?
        }
    })
}
