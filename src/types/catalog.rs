//! How types relate to Arrow's, and the details that a type only refers to.

use std::sync::Arc;

use crate::arrow::array::ArrayRef;
use crate::arrow::datatypes::{DataType, Field, TimeUnit};
use crate::arrow::error::ArrowError;

use super::{Precision, ScalarType, Type};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::column::Column;
use crate::kernels::decimals::value::MOST_DIGITS;
use crate::kernels::opaque::Codec;
use crate::kernels::time::calendar::{Clock, ticks_a_second};

/// A result whose words only its dialect understands.
#[derive(Clone, Debug)]
pub struct Foreign {
    pub data_type: DataType,
    pub export: fn(&Column, &DataType) -> Result<ArrayRef, ArrowError>,
}

/// It keeps a [`Type`] small enough to copy.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    zones: Vec<Arc<str>>,
    foreign: Vec<Foreign>,
    codecs: Vec<Codec>,
}

/// The position of `entry` in `list`, which gets it if it is new.
fn intern<T: Clone + PartialEq>(list: &mut Vec<T>, entry: &T) -> u32 {
    list.iter().position(|known| known == entry).unwrap_or_else(|| {
        list.push(entry.clone());
        list.len() - 1
    }) as u32
}

/// A float keeps any decimal of this many digits.
pub const FLOAT_DIGITS: u8 = 15;

/// The digits and the scale of an Arrow decimal that the engine's decimals hold.
pub fn decimal_shape(data_type: &DataType) -> Option<(u8, u8)> {
    match *data_type {
        DataType::Decimal32(digits, scale)
        | DataType::Decimal64(digits, scale)
        | DataType::Decimal128(digits, scale)
        | DataType::Decimal256(digits, scale)
            if digits <= MOST_DIGITS =>
        {
            Some((digits, scale.try_into().ok()?))
        }
        _ => None,
    }
}

fn decimal_type(scale: i8, precision: Precision) -> DataType {
    match precision {
        Precision::Full => DataType::Decimal128(MOST_DIGITS, scale),
        Precision::Unsigned => DataType::UInt64,
        Precision::Declared { bytes: 4, digits } => DataType::Decimal32(digits, scale),
        Precision::Declared { bytes: 8, digits } => DataType::Decimal64(digits, scale),
        Precision::Declared { bytes: 16, digits } => DataType::Decimal128(digits, scale),
        Precision::Declared { digits, .. } => DataType::Decimal256(digits, scale),
    }
}

impl Catalog {
    /// Nothing if formulas cannot use such a column.
    pub fn type_of(&mut self, data_type: &DataType) -> Option<Type> {
        let item = match data_type {
            DataType::Null => ScalarType::Null,
            DataType::Boolean => ScalarType::Bool,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => ScalarType::Text,
            DataType::Date32 | DataType::Date64 => ScalarType::Date,
            DataType::Timestamp(unit, zone) => {
                ScalarType::Time(*unit, zone.as_ref().map(|zone| intern(&mut self.zones, zone)))
            }
            DataType::Time32(unit) | DataType::Time64(unit) => ScalarType::TimeOfDay(*unit),
            DataType::Duration(unit) => ScalarType::Duration { unit: *unit, kept: true },
            DataType::Float32 => ScalarType::Single,
            DataType::UInt64 => ScalarType::Decimal(0, Precision::Unsigned),
            DataType::Decimal128(MOST_DIGITS, scale @ 0..) => ScalarType::decimal(*scale as u8),
            _ if let Some((digits, scale)) = decimal_shape(data_type) => {
                let bytes = data_type.primitive_width()? as u8;
                ScalarType::Decimal(scale, Precision::Declared { bytes, digits })
            }
            DataType::Dictionary(_, values) => return self.type_of(values),
            DataType::RunEndEncoded(_, values) => return self.type_of(values.data_type()),
            DataType::List(items)
            | DataType::LargeList(items)
            | DataType::FixedSizeList(items, _)
            | DataType::ListView(items)
            | DataType::LargeListView(items) => {
                let inner = self.type_of(items.data_type())?;
                return Some(
                    if inner.vector { self.opaque(items.data_type())? } else { inner.item }
                        .vector(),
                );
            }
            other if other.is_integer() => ScalarType::Int,
            other if other.is_floating() => ScalarType::Float,
            other => self.opaque(other)?,
        };
        Some(item.into())
    }

    fn opaque(&mut self, data_type: &DataType) -> Option<ScalarType> {
        Some(ScalarType::Opaque(intern(&mut self.codecs, &Codec::new(data_type).ok()?)))
    }

    pub fn codec(&self, number: u32) -> &Codec {
        &self.codecs[number as usize]
    }

    /// The Arrow type of a result.
    pub fn data_type(&self, ty: Type) -> DataType {
        let item = match ty.item {
            ScalarType::Null | ScalarType::Status => DataType::Null,
            ScalarType::Bool => DataType::Boolean,
            ScalarType::Int | ScalarType::Whole => DataType::Int64,
            ScalarType::Float | ScalarType::Quotient => DataType::Float64,
            ScalarType::Single => DataType::Float32,
            ScalarType::Decimal(scale, precision) => decimal_type(scale as i8, precision),
            ScalarType::Text | ScalarType::Spelled(_) | ScalarType::Category(_) => DataType::Utf8,
            ScalarType::TimeOfDay(unit @ (TimeUnit::Second | TimeUnit::Millisecond)) => {
                DataType::Time32(unit)
            }
            ScalarType::TimeOfDay(unit) => DataType::Time64(unit),
            ScalarType::Duration { unit, .. } => DataType::Duration(unit),
            ScalarType::Opaque(number) => self.codec(number).data_type().clone(),
            ScalarType::Date => DataType::Date32,
            ScalarType::Time(unit, zone) => DataType::Timestamp(unit, self.zone(zone).cloned()),
            ScalarType::Foreign { form, .. } => self.foreign(form).data_type.clone(),
        };
        if ty.vector { DataType::List(Arc::new(Field::new_list_field(item, true))) } else { item }
    }

    /// A timestamp in the zone of this name.
    pub fn zoned(&mut self, unit: TimeUnit, zone: &str) -> ScalarType {
        ScalarType::Time(unit, Some(intern(&mut self.zones, &zone.into())))
    }

    pub fn add_foreign(&mut self, foreign: Foreign, in_heap: bool) -> ScalarType {
        self.foreign.push(foreign);
        ScalarType::Foreign { form: self.foreign.len() as u32 - 1, in_heap }
    }

    pub fn foreign(&self, form: u32) -> &Foreign {
        &self.foreign[form as usize]
    }

    fn zone(&self, zone: Option<u32>) -> Option<&Arc<str>> {
        zone.map(|zone| &self.zones[zone as usize])
    }

    /// For a date, a timestamp, a time of day or a duration.
    pub fn clock(&self, item: ScalarType) -> Result<Clock> {
        let (unit, zone) = match item {
            ScalarType::Time(unit, zone) => (unit, zone),
            ScalarType::TimeOfDay(unit) | ScalarType::Duration { unit, .. } => (unit, None),
            _ => return Ok(Clock::DAYS),
        };
        let name = self.zone(zone);
        Clock::new(ticks_a_second(unit), name).ok_or_else(|| {
            Error::new(
                ErrorKind::Type,
                format!("unknown time zone `{}`", name.map_or("", |name| name)),
            )
        })
    }
}
