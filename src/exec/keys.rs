//! Any Arrow array as a column of keys: two are equal exactly where the values are.

use arrow::array::{Array, ArrayData, ArrayRef, AsArray, make_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use arrow::row::{RowConverter, SortField};

use super::bind::{bind, byte_strings, unpack, validity};
use crate::error::Result;
use crate::kernels::column::{Column, Storage};

/// Floats still need [`key_bits`](crate::kernels::groups::hashing::key_bits).
pub fn bind_key(array: &ArrayRef) -> Result<(Column, Storage)> {
    let as_integers = |data_type| {
        let integers = array.to_data().into_builder().data_type(data_type).build()?;
        Ok((bind(&make_array(integers))?, Storage::Int))
    };
    match array.data_type() {
        DataType::Dictionary(..) | DataType::RunEndEncoded(..) => bind_key(&unpack(array)?),
        DataType::Null | DataType::Boolean => Ok((bind(array)?, Storage::Float)),
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
            Ok((bind(array)?, Storage::Text))
        }
        other if other.is_floating() => Ok((bind(array)?, Storage::Float)),
        // The bits of any other number or time tell it apart, whatever they mean.
        other => match other.primitive_width() {
            Some(1) => as_integers(DataType::UInt8),
            Some(2) => as_integers(DataType::UInt16),
            Some(4) => as_integers(DataType::Int32),
            Some(8) if !matches!(other, DataType::Interval(_)) => as_integers(DataType::Int64),
            _ => Ok((encode(&make_array(with_plain_floats(array.to_data())?))?, Storage::Text)),
        },
    }
}

/// Each value as the bytes of Arrow's row format.
fn encode(array: &ArrayRef) -> Result<Column> {
    let converter = RowConverter::new(vec![SortField::new(array.data_type().clone())])?;
    let encoded = converter.convert_columns(std::slice::from_ref(array))?.try_into_binary()?;
    let mut column = byte_strings(&encoded)?;
    column.valid = validity(array.logical_nulls().as_ref());
    Ok(column)
}

/// The same values with one zero and one NaN, however deep the floats lie.
fn with_plain_floats(data: ArrayData) -> Result<ArrayData> {
    match data.data_type().clone() {
        floats if floats.is_floating() => {
            let doubles = cast(&make_array(data), &DataType::Float64)?;
            let plain = |value: f64| if value.is_nan() { f64::NAN } else { value + 0.0 };
            let doubles = doubles.as_primitive::<Float64Type>().unary::<_, Float64Type>(plain);
            Ok(cast(&doubles, &floats)?.into_data())
        }
        _ if data.child_data().is_empty() => Ok(data),
        _ => {
            let children =
                data.child_data().iter().cloned().map(with_plain_floats).collect::<Result<_>>()?;
            Ok(data.into_builder().child_data(children).build()?)
        }
    }
}
