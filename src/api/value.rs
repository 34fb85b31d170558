//! One value, as a program gives it to a formula or gets it back.

use std::sync::Arc;

use crate::arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Decimal128Array, Float64Array, Int64Array, ListArray,
    NullArray, StringArray, TimestampMicrosecondArray,
};
use crate::arrow::datatypes::{DataType, Float64Type};

use crate::check::Symbol;

/// A constant, a parameter, or one cell.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// A missing value.
    Null,
    /// A boolean.
    Bool(bool),
    /// An exact integer.
    Int(i64),
    /// A float.
    Float(f64),
    /// A text. Dates and timestamps come back as ISO 8601 text, and decimals as their digits.
    Text(String),
    /// A vector. A missing item comes back as NaN.
    Vector(Vec<f64>),
    /// A date to give to a formula, in days since 1970.
    Date(i32),
    /// A timestamp to give to a formula, in microseconds since 1970, with the name of its zone.
    Timestamp(i64, Option<String>),
    /// An exact number to give to a formula: its digits, and how many of them are places, at most
    /// 38.
    Decimal(i128, u8),
}

impl Value {
    /// A number or a boolean as a float.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Value::Bool(value) => Some(value.into()),
            Value::Int(value) => Some(value as f64),
            Value::Float(value) => Some(value),
            _ => None,
        }
    }

    /// An array of this one value.
    pub(crate) fn to_array(&self) -> ArrayRef {
        match self {
            Value::Null => Arc::new(NullArray::new(1)),
            Value::Bool(value) => Arc::new(BooleanArray::from(vec![*value])),
            Value::Int(value) => Arc::new(Int64Array::from(vec![*value])),
            Value::Float(value) => Arc::new(Float64Array::from(vec![*value])),
            Value::Date(days) => Arc::new(Date32Array::from(vec![*days])),
            Value::Timestamp(micros, zone) => Arc::new(
                TimestampMicrosecondArray::from(vec![*micros]).with_timezone_opt(zone.as_deref()),
            ),
            &Value::Decimal(digits, places) => Arc::new(
                Decimal128Array::from(vec![digits])
                    .with_data_type(DataType::Decimal128(38, places.min(38) as i8)),
            ),
            Value::Text(value) => Arc::new(StringArray::from(vec![value.as_str()])),
            Value::Vector(items) => Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(
                [Some(items.iter().copied().map(Some))],
            )),
        }
    }

    /// It as a constant.
    pub(crate) fn into_symbol(self) -> Symbol {
        match self {
            Value::Vector(items) => Symbol::Vector(Arc::new(Float64Array::from(items))),
            scalar => Symbol::Constant(scalar.to_array()),
        }
    }

    /// The first value of a result.
    pub(crate) fn first_of(array: &ArrayRef) -> crate::error::Result<Value> {
        use crate::arrow::array::AsArray;
        use crate::arrow::compute::cast;
        use crate::arrow::datatypes::Int64Type;

        Ok(match array.data_type() {
            _ if array.logical_null_count() > 0 => Value::Null,
            DataType::Boolean => Value::Bool(array.as_boolean().value(0)),
            DataType::Int64 => Value::Int(array.as_primitive::<Int64Type>().value(0)),
            DataType::Float64 => Value::Float(array.as_primitive::<Float64Type>().value(0)),
            DataType::Float32 => return Value::first_of(&cast(array, &DataType::Float64)?),
            DataType::UInt64
                if let Some(whole) = cast(array, &DataType::Int64)?
                    .as_primitive::<Int64Type>()
                    .iter()
                    .flatten()
                    .next() =>
            {
                Value::Int(whole)
            }
            DataType::List(_) => {
                let items = cast(&array.as_list::<i32>().value(0), &DataType::Float64)?;
                Value::Vector(
                    items
                        .as_primitive::<Float64Type>()
                        .iter()
                        .map(|item| item.unwrap_or(f64::NAN))
                        .collect(),
                )
            }
            _ => Value::Text(cast(array, &DataType::Utf8)?.as_string::<i32>().value(0).to_owned()),
        })
    }
}

macro_rules! from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}
from!(bool => Bool, i32 => Int, i64 => Int, f64 => Float, &str => Text, String => Text, Vec<f64> =>
    Vector);
