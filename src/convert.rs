//! Arrow arrays to the engine's columns and back. Doubles, 64-bit integers and texts go in without a copy.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BooleanArray, Date32Array, GenericListArray, GenericStringArray,
    NullArray, OffsetSizeTrait, make_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{DataType, Field, Float32Type, Int32Type, TimeUnit};

use crate::error::{Error, ErrorKind, Result};
use crate::ir::types::{Item, Type, Zones};
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::{
    Builder, Column, Heap, LONGEST_TEXT, LONGEST_VECTOR, bool_word, int_of, int_word, text_word,
    vector_span, vector_word,
};
use crate::kernels::isa::Isa;
use crate::sheet::kernels::results;

/// Nothing if formulas cannot use such a column.
pub fn type_of(data_type: &DataType, zones: &mut Zones) -> Option<Type> {
    let item = match data_type {
        DataType::Null => Item::Null,
        DataType::Boolean => Item::Bool,
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Item::Text,
        DataType::Date32 | DataType::Date64 => Item::Date,
        DataType::Timestamp(unit, zone) => {
            Item::Time(*unit, zone.as_ref().map(|zone| zones.add(zone)))
        }
        DataType::Duration(_) => Item::Float,
        DataType::Dictionary(_, values) => return type_of(values, zones),
        DataType::RunEndEncoded(_, values) => return type_of(values.data_type(), zones),
        DataType::List(items)
        | DataType::LargeList(items)
        | DataType::FixedSizeList(items, _)
        | DataType::ListView(items)
        | DataType::LargeListView(items) => {
            return type_of(items.data_type(), zones)
                .filter(|items| !items.vector)
                .map(|items| items.item.vector());
        }
        other if other.is_integer() => Item::Int,
        other if other.is_numeric() => Item::Float,
        _ => return None,
    };
    Some(item.into())
}

pub fn data_type_of(ty: Type, zones: &Zones) -> DataType {
    let item = match ty.item {
        Item::Null | Item::Status => DataType::Null,
        Item::Bool => DataType::Boolean,
        Item::Int => DataType::Int64,
        Item::Float => DataType::Float64,
        Item::Text => DataType::Utf8,
        Item::Cells { style, .. } => DataType::Struct(results::fields(style)),
        Item::Date => DataType::Date32,
        Item::Time(unit, zone) => DataType::Timestamp(unit, zones.name(zone).cloned()),
    };
    if ty.vector { DataType::List(Arc::new(Field::new_list_field(item, true))) } else { item }
}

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

fn texts<O: OffsetSizeTrait>(array: &GenericStringArray<O>) -> Result<(Vec<f64>, Heap)> {
    let spans = array.offsets().windows(2).map(|ends| ends[0].as_usize()..ends[1].as_usize());
    if array.values().len() > LONGEST_TEXT && spans.clone().any(|span| span.len() > LONGEST_TEXT) {
        return Err(too_long("a text of over 256 MiB"));
    }
    Ok((spans.map(text_word).collect(), Heap::Text(array.values().clone())))
}

/// `ends` has the start of each list in `items`, and the end of the last.
fn lists(items: &ArrayRef, ends: &[usize]) -> Result<(Vec<f64>, Heap)> {
    let (first, len) = (ends[0], ends[ends.len() - 1] - ends[0]);
    if len > LONGEST_VECTOR {
        return Err(too_long("a list of over 2^32 items"));
    }
    let spans = ends.windows(2).map(|ends| vector_word(ends[0] - first..ends[1] - first));
    Ok((spans.collect(), Heap::items(import(&items.slice(first, len))?)))
}

/// [`import`] of some rows. Slicing an array counts its nulls, which is worth avoiding for doubles.
pub fn import_part(array: &ArrayRef, rows: Range<usize>) -> Result<Column> {
    match array.as_primitive_opt::<arrow::datatypes::Float64Type>() {
        Some(floats) => {
            let valid =
                floats.nulls().map_or(Bits::FULL, |nulls| validity_within(nulls, rows.clone()));
            Ok(Column::over(floats.values().slice(rows.start, rows.len()), valid))
        }
        None if rows.len() == array.len() => import(array),
        None => import(&array.slice(rows.start, rows.len())),
    }
}

/// For an array that [`type_of`] accepts.
pub fn import(array: &dyn Array) -> Result<Column> {
    let via = |data_type: &DataType| {
        import(&cast_with_options(
            array,
            data_type,
            &CastOptions { safe: false, ..Default::default() },
        )?)
    };
    let in_place =
        |buffer: &Buffer| Ok(Column::over(buffer.clone().into(), validity(array.nulls())));
    let (words, heap) = match array.data_type() {
        DataType::Float64 => {
            return in_place(
                array.as_primitive::<arrow::datatypes::Float64Type>().values().inner(),
            );
        }
        DataType::Int64 | DataType::Timestamp(..) => {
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
        DataType::Date32 => return via(&DataType::Int32),
        DataType::Date64 => return via(&DataType::Date32),
        DataType::Duration(unit) => return durations(via(&DataType::Int64)?, *unit),
        DataType::Utf8 => texts(array.as_string::<i32>())?,
        DataType::LargeUtf8 => texts(array.as_string::<i64>())?,
        DataType::Utf8View => return via(&DataType::LargeUtf8),
        DataType::Dictionary(_, values) => return via(values),
        DataType::RunEndEncoded(_, values) => return via(values.data_type()),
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
        // What is beyond Int64 becomes null here, and is reported through `beyond_int64`.
        DataType::UInt64 => return import(&arrow::compute::cast(array, &DataType::Int64)?),
        other if other.is_integer() => return via(&DataType::Int64),
        _ => return via(&DataType::Float64),
    };
    Ok(Column::new(words, validity(array.nulls()), heap).frozen())
}

/// Durations count in days, as the differences of dates do.
fn durations(ticks: Column, unit: TimeUnit) -> Result<Column> {
    let ticks_a_day = Zones::default().clock(Item::Time(unit, None))?.ticks_a_day as f64;
    let days = ticks.words().iter().map(|&word| int_of(word) as f64 / ticks_a_day).collect();
    Ok(Column::new(days, ticks.valid, Heap::None).frozen())
}

/// The rows of a `UInt64` array that no `Int64` holds, if there are any.
pub fn beyond_int64(array: &dyn Array) -> Option<BooleanBuffer> {
    let array = array.as_primitive_opt::<arrow::datatypes::UInt64Type>()?;
    let beyond = BooleanBuffer::collect_bool(array.len(), |row| {
        array.value(row) >> 63 != 0 && array.is_valid(row)
    });
    (beyond.count_set_bits() > 0).then_some(beyond)
}

fn offsets(lengths: impl Iterator<Item = usize>, total: usize) -> Result<OffsetBuffer<i32>> {
    if i32::try_from(total).is_err() {
        let error = Error::new(
            ErrorKind::Limit,
            "a result holds over 2 GiB of text or list items in one batch",
        );
        return Err(error.with_help("evaluate smaller batches"));
    }
    Ok(OffsetBuffer::from_lengths(lengths))
}

/// For a type from [`data_type_of`].
pub fn export(column: Column, data_type: &DataType) -> Result<ArrayRef> {
    let len = column.len();
    let nulls = |valid: Bits| {
        let nulls = valid
            .into_words(len)
            .map(|words| NullBuffer::new(BooleanBuffer::new(Buffer::from_vec(words), 0, len)));
        nulls.filter(|nulls| nulls.null_count() > 0)
    };
    Ok(match data_type {
        DataType::Null => Arc::new(NullArray::new(len)),
        DataType::Boolean => {
            let bits: Vec<u64> = column
                .words()
                .chunks(TILE)
                .flat_map(|tile| Mask::nonzero(Isa::best(), tile).0)
                .collect();
            Arc::new(BooleanArray::new(
                BooleanBuffer::new(Buffer::from_vec(bits), 0, len),
                nulls(column.valid),
            ))
        }
        DataType::Date32 => {
            let days = column.words().iter().map(|&word| int_of(word) as i32).collect();
            Arc::new(Date32Array::new(days, nulls(column.valid)))
        }
        DataType::Utf8 => {
            let texts = (0..len).map(|row| column.text(row));
            let total = texts.clone().map(<[u8]>::len).sum();
            let ends = offsets(texts.clone().map(<[u8]>::len), total)?;
            let mut bytes = Vec::with_capacity(total);
            texts.for_each(|text| bytes.extend_from_slice(text));
            Arc::new(GenericStringArray::<i32>::try_new(
                ends,
                Buffer::from_vec(bytes),
                nulls(column.valid),
            )?)
        }
        DataType::Struct(fields) => results::export(&column, fields)?,
        DataType::List(field) => {
            let spans = (0..len).map(|row| column.get(row).map_or(0..0, vector_span));
            let total = spans.clone().map(|span| span.len()).sum();
            let ends = offsets(spans.clone().map(|span| span.len()), total)?;
            let mut items = Builder::with_capacity(total);
            spans.for_each(|span| items.extend(column.heap.column(), span));
            let items = export(items.finish(), field.data_type())?;
            Arc::new(GenericListArray::<i32>::try_new(
                field.clone(),
                ends,
                items,
                nulls(column.valid),
            )?)
        }
        DataType::Float64 => {
            let (words, valid, _) = column.into_parts();
            Arc::new(arrow::array::Float64Array::new(words, nulls(valid)))
        }
        _ => {
            let (words, valid, _): (ScalarBuffer<f64>, _, _) = column.into_parts();
            let data = arrow::array::ArrayData::builder(data_type.clone())
                .len(len)
                .add_buffer(words.into_inner());
            make_array(data.nulls(nulls(valid)).build()?)
        }
    })
}
