//! Any Arrow array as a column of keys: two are equal exactly where the values are.

use crate::arrow::array::{Array, ArrayRef, AsArray, make_array};
use crate::arrow::buffer::ScalarBuffer;
use crate::arrow::datatypes::DataType;

use super::bind::places;
use super::bind::{bind, opaque, unpack};
use crate::error::Result;
use crate::kernels::column::{Column, Storage};
use crate::kernels::joining::concat;
use crate::kernels::opaque::with_plain_floats;

/// The entries of a dictionary of texts, and then a null.
pub fn bind_entries(values: &ArrayRef) -> Result<Column> {
    Ok(concat(vec![bind(values)?, Column::nulls(1)]))
}

/// For each row of a dictionary, its place among [those](bind_entries).
pub fn entry_places(array: &ArrayRef) -> ScalarBuffer<u32> {
    let dictionary = array.as_any_dictionary();
    let places = places(dictionary.keys());
    let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) else { return places };
    let mut places = places.to_vec();
    (!nulls.inner()).set_indices().for_each(|row| places[row] = dictionary.values().len() as u32);
    places.into()
}

/// Floats still need [`key_bits`](crate::kernels::groups::hashing::key_bits).
pub fn bind_key(array: &ArrayRef) -> Result<(Column, Storage)> {
    let as_integers = |data_type| {
        let integers = array.to_data().into_builder().data_type(data_type).build()?;
        Ok((bind(&make_array(integers))?, Storage::Int))
    };
    match array.data_type() {
        DataType::Dictionary(_, values) if values.is_string() => Ok((bind(array)?, Storage::Text)),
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
            _ => Ok((opaque(&with_plain_floats(array)?)?, Storage::Text)),
        },
    }
}
