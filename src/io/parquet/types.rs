//! The types that Arrow and Parquet do not have in common.

use crate::arrow::datatypes::IntervalUnit;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::schema::types::{ColumnDescPtr, Type, TypePtr};
use std::sync::Arc;

use crate::arrow::array::{Array, ArrayRef, AsArray, IntervalMonthDayNanoArray};
use crate::arrow::datatypes::{DataType, IntervalMonthDayNano, TimeUnit};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::errors::Result;

use crate::io::retyping::with_leaves;

/// The nearest type that other readers of Parquet know. They would take these for integers.
pub fn storable(data_type: &DataType) -> DataType {
    with_leaves(data_type, &|leaf| match leaf {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        DataType::Date64 => DataType::Date32,
        other => other.clone(),
    })
}

/// Parquet has no unions, and its intervals end at milliseconds.
pub fn can_store(data_type: &DataType) -> bool {
    let is_foreign = |leaf: &DataType| {
        matches!(leaf, DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano))
    };
    with_leaves(data_type, &|leaf| if is_foreign(leaf) { DataType::Null } else { leaf.clone() })
        == *data_type
}

pub fn leaves(field: &Type) -> usize {
    if field.is_primitive() {
        1
    } else {
        field.get_fields().iter().map(|child| leaves(child)).sum()
    }
}

/// Whether the same values and levels fit both. One can then stand for the other, with its logical
/// types.
pub fn are_stored_alike(a: &Type, b: &Type) -> bool {
    let repetition = |field: &Type| {
        field.get_basic_info().has_repetition().then(|| field.get_basic_info().repetition())
    };
    repetition(a) == repetition(b)
        && match (a, b) {
            (
                Type::PrimitiveType { physical_type, type_length, .. },
                Type::PrimitiveType { physical_type: other, type_length: other_length, .. },
            ) => {
                physical_type == other
                    && (*other != Physical::FIXED_LEN_BYTE_ARRAY || type_length == other_length)
            }
            (Type::GroupType { fields, .. }, Type::GroupType { fields: others, .. }) => {
                fields.len() == others.len()
                    && fields.iter().zip(others).all(|(a, b)| are_stored_alike(a, b))
            }
            _ => false,
        }
}

/// The field as it can be written under a name: without logical types that the crate does not know.
pub fn renamed(field: &TypePtr, name: &str) -> Result<TypePtr> {
    let info = field.get_basic_info();
    let logical =
        info.logical_type_ref().filter(|own| !matches!(own, LogicalType::_Unknown { .. })).cloned();
    let id = info.has_id().then(|| info.id());
    // In an old list, a group that is named after the list is the item itself.
    let child = |child: &TypePtr| match child.name() {
        own if info.converted_type() != ConvertedType::LIST || info.name() == name => {
            renamed(child, own)
        }
        own if own == format!("{}_tuple", info.name()) => renamed(child, &format!("{name}_tuple")),
        own if own == format!("{name}_tuple") => renamed(child, "list"),
        own => renamed(child, own),
    };
    Ok(Arc::new(match &**field {
        Type::PrimitiveType { .. }
            if info.name() == name && logical.as_ref() == info.logical_type_ref() =>
        {
            return Ok(field.clone());
        }
        &Type::PrimitiveType { physical_type, type_length, scale, precision, .. } => {
            Type::primitive_type_builder(name, physical_type)
                .with_repetition(info.repetition())
                .with_converted_type(info.converted_type())
                .with_logical_type(logical)
                .with_length(type_length)
                .with_precision(precision)
                .with_scale(scale)
                .with_id(id)
                .build()?
        }
        Type::GroupType { fields, .. } => Type::group_type_builder(name)
            .with_repetition(info.repetition())
            .with_converted_type(info.converted_type())
            .with_logical_type(logical)
            .with_fields(fields.iter().map(child).collect::<Result<_>>()?)
            .with_id(id)
            .build()?,
    }))
}

pub fn has_intervals(field: &Type) -> bool {
    field.get_basic_info().converted_type() == ConvertedType::INTERVAL
        || field.is_group() && field.get_fields().iter().any(|child| has_intervals(child))
}

/// An interval as its plain bytes. The crate would read it without its months.
pub fn as_plain_bytes(interval: &Type) -> Result<TypePtr> {
    let plain = Type::primitive_type_builder(interval.name(), Physical::FIXED_LEN_BYTE_ARRAY)
        .with_length(12);
    Ok(Arc::new(plain.with_repetition(interval.get_basic_info().repetition()).build()?))
}

/// From the months, days and milliseconds of [`as_plain_bytes`].
pub fn intervals(bytes: &dyn Array) -> ArrayRef {
    let interval = |bytes: &[u8]| {
        let part = |at: usize| u32::from_le_bytes(bytes.as_chunks().0[at]);
        IntervalMonthDayNano::new(part(0) as i32, part(1) as i32, i64::from(part(2)) * 1_000_000)
    };
    Arc::new(
        bytes
            .as_fixed_size_binary()
            .iter()
            .map(|bytes| bytes.map(interval))
            .collect::<IntervalMonthDayNanoArray>(),
    )
}

/// The same chunk as one of `column`, which may have another name.
pub fn described_by(
    chunk: &ColumnChunkMetaData,
    column: ColumnDescPtr,
) -> Result<ColumnChunkMetaData> {
    if *chunk.column_descr() == *column {
        return Ok(chunk.clone());
    }
    let builder = ColumnChunkMetaData::builder(column)
        .set_compression(chunk.compression())
        .set_encodings_mask(*chunk.encodings_mask())
        .set_num_values(chunk.num_values())
        .set_total_compressed_size(chunk.compressed_size())
        .set_total_uncompressed_size(chunk.uncompressed_size())
        .set_dictionary_page_offset(chunk.dictionary_page_offset())
        .set_data_page_offset(chunk.data_page_offset());
    chunk
        .statistics()
        .cloned()
        .into_iter()
        .fold(builder, |builder, statistics| builder.set_statistics(statistics))
        .build()
}
