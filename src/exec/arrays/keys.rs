//! Any Arrow array as a column of keys: two are equal exactly where the values are.

use arrow::array::{Array, ArrayRef, AsArray, make_array};
use arrow::datatypes::DataType;

use super::bind::{Bound, bind, bind_part, opaque, unpack};
use crate::error::Result;
use crate::kernels::column::{Column, Storage};
use crate::kernels::groups::group_ids::Keys;
use crate::kernels::opaque::with_plain_floats;
use crate::kernels::widening::Unwidened;

/// As [`bind_key`], but a small dictionary stays one.
pub fn bind_keys(array: &ArrayRef) -> Result<Keys> {
    let is_small = |all: &ArrayRef| all.data_type().is_string() && all.len() < array.len() / 2;
    if array.as_any_dictionary_opt().is_some_and(|dictionary| is_small(dictionary.values()))
        && array.logical_null_count() == 0
        && let Bound::Unwidened(Unwidened::Entries(places, entries), _) =
            bind_part(array, 0..array.len())?
    {
        return Ok(Keys::Entries(places, entries));
    }
    bind_key(array).map(|keys| Keys::Plain(keys.0))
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
