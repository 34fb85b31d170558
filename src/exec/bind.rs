//! The one way from Arrow arrays to the engine's columns. Doubles, 64-bit integers and texts go in
//! without a copy.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, GenericByteArray, make_array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{
    ArrowNativeType, ByteArrayType, DataType, Date64Type, Decimal128Type, Float32Type, Int32Type,
    UInt64Type,
};
use arrow::util::display::FormatOptions;

use crate::error::{Error, ErrorKind, Result};
use crate::ir::catalog::{Catalog, decimal_shape};
use crate::kernels::bits::Bits;
use crate::kernels::column::{
    Column, Heap, LONGEST_TEXT, LONGEST_VECTOR, bool_word, decimal_word, int_word, is_narrow,
    text_word, vector_word,
};
use crate::kernels::opaque::Codec;
use crate::kernels::time::civil::SECONDS_A_DAY;

/// A value that does not fit is an error, not a null.
pub const STRICTLY: CastOptions = CastOptions { safe: false, format_options: FormatOptions::new() };

fn validity(nulls: Option<&NullBuffer>) -> Bits {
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

pub fn flags(flags: &BooleanBuffer) -> Column {
    Column::new(flags.iter().map(bool_word).collect(), Bits::FULL, Heap::None).frozen()
}

fn too_long(what: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("{what} is too long to compute with"))
}

fn byte_strings<T: ByteArrayType>(array: &GenericByteArray<T>) -> Result<Column> {
    let spans = array.offsets().windows(2).map(|ends| ends[0].as_usize()..ends[1].as_usize());
    if array.values().len() > LONGEST_TEXT && spans.clone().any(|span| span.len() > LONGEST_TEXT) {
        return Err(too_long("a text of over 256 MiB"));
    }
    let heap = Heap::Text(array.values().clone());
    Ok(Column::new(spans.map(text_word).collect(), validity(array.nulls()), heap).frozen())
}

/// `ends` has the start of each list in `items`, and the end of the last.
fn lists(items: &ArrayRef, ends: &[usize]) -> Result<(Vec<f64>, Heap)> {
    let (first, len) = (ends[0], ends[ends.len() - 1] - ends[0]);
    if len > LONGEST_VECTOR {
        return Err(too_long("a list of over 2^32 items"));
    }
    let spans = ends.windows(2).map(|ends| vector_word(ends[0] - first..ends[1] - first));
    let (items, has_lists) = (
        items.slice(first, len),
        Catalog::default().type_of(items.data_type()).is_some_and(|ty| ty.vector),
    );
    Ok((spans.collect(), Heap::items(if has_lists { opaque(&items) } else { bind(&items) }?)))
}

/// [`bind`] of some rows. Slicing an array counts its nulls, which is worth avoiding for doubles.
pub fn bind_part(array: &ArrayRef, rows: Range<usize>) -> Result<Column> {
    match array.as_primitive_opt::<arrow::datatypes::Float64Type>() {
        Some(floats) => {
            let valid =
                floats.nulls().map_or(Bits::FULL, |nulls| validity_within(nulls, rows.clone()));
            Ok(Column::over(floats.values().slice(rows.start, rows.len()), valid))
        }
        None if rows.len() == array.len() => bind(array),
        None => bind(&array.slice(rows.start, rows.len())),
    }
}

/// For an array that [`Catalog::type_of`](crate::ir::catalog::Catalog::type_of) accepts.
pub fn bind(array: &dyn Array) -> Result<Column> {
    let via = |data_type: &DataType| bind(&cast_with_options(array, data_type, &STRICTLY)?);
    let in_place =
        |buffer: &Buffer| Ok(Column::over(buffer.clone().into(), validity(array.nulls())));
    let (words, heap) = match array.data_type() {
        DataType::Float64 => {
            return in_place(
                array.as_primitive::<arrow::datatypes::Float64Type>().values().inner(),
            );
        }
        DataType::Int64 | DataType::Timestamp(..) | DataType::Time64(_) | DataType::Duration(_) => {
            let data = array.to_data();
            return in_place(
                &data.buffers()[0].slice_with_length(data.offset() * 8, data.len() * 8),
            );
        }
        DataType::Null => {
            let nulls = Bits::from_words(vec![0; array.len().div_ceil(64)]);
            return Ok(Column::new(vec![0.0; array.len()], nulls, Heap::None).frozen());
        }
        DataType::Boolean => {
            (array.as_boolean().values().iter().map(bool_word).collect(), Heap::None)
        }
        DataType::Float32 => (
            array.as_primitive::<Float32Type>().values().iter().map(|&x| x.into()).collect(),
            Heap::None,
        ),
        DataType::Int32 => (
            array
                .as_primitive::<Int32Type>()
                .values()
                .iter()
                .map(|&x| int_word(x.into()))
                .collect(),
            Heap::None,
        ),
        DataType::Date32 | DataType::Time32(_) => return via(&DataType::Int32),
        DataType::Date64 => {
            let millis = array.as_primitive::<Date64Type>().values().iter();
            (millis.map(|&x| int_word(x.div_euclid(1_000 * SECONDS_A_DAY))).collect(), Heap::None)
        }
        DataType::UInt64 => decimals(array.as_primitive::<UInt64Type>().values()),
        DataType::Decimal128(_, 0..) => decimals(array.as_primitive::<Decimal128Type>().values()),
        other if let Some((digits, scale)) = decimal_shape(other) => {
            return via(&DataType::Decimal128(digits, scale as i8));
        }
        DataType::Utf8 => return byte_strings(array.as_string::<i32>()),
        DataType::LargeUtf8 => return byte_strings(array.as_string::<i64>()),
        DataType::Utf8View => return via(&DataType::LargeUtf8),
        DataType::Dictionary(..) | DataType::RunEndEncoded(..) => return bind(&unpack(array)?),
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

        other if other.is_integer() => return via(&DataType::Int64),
        other if other.is_floating() => return via(&DataType::Float64),
        _ => return opaque(&make_array(array.to_data())),
    };
    Ok(Column::new(words, validity(array.nulls()), heap).frozen())
}

fn decimals<T: Copy + Into<i128>>(values: &[T]) -> (Vec<f64>, Heap) {
    let mut all_narrow = true;
    let narrow = |&value: &T| {
        all_narrow &= is_narrow(value.into());
        int_word(value.into() as i64)
    };
    let (mut words, mut wide): (Vec<f64>, _) = (values.iter().map(narrow).collect(), Vec::new());
    if !all_narrow {
        words
            .iter_mut()
            .zip(values)
            .for_each(|(word, &value)| *word = decimal_word(value.into(), &mut wide));
    }
    (words, Heap::wide(wide))
}

pub fn opaque(array: &ArrayRef) -> Result<Column> {
    byte_strings(&Codec::new(array.data_type())?.encode(array)?)
}

/// The plain values of a dictionary, or of runs.
pub fn unpack(array: &dyn Array) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::RunEndEncoded(_, values) => arrow::compute::cast(array, values.data_type())?,
        _ => {
            let dictionary = array.as_any_dictionary();
            arrow::compute::take(dictionary.values(), dictionary.keys(), None)?
        }
    })
}
