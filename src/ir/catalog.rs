//! How types relate to Arrow's, and the details that a type only refers to.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, Field, TimeUnit};
use arrow::error::ArrowError;

use super::types::{Item, Type};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::column::Column;
use crate::kernels::time::calendar::Clock;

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
}

/// The position of `entry` in `list`, which gets it if it is new.
fn intern<T: Clone + PartialEq>(list: &mut Vec<T>, entry: &T) -> u32 {
    list.iter().position(|known| known == entry).unwrap_or_else(|| {
        list.push(entry.clone());
        list.len() - 1
    }) as u32
}

pub fn ticks_a_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

impl Catalog {
    /// Nothing if formulas cannot use such a column.
    pub fn type_of(&mut self, data_type: &DataType) -> Option<Type> {
        let item = match data_type {
            DataType::Null => Item::Null,
            DataType::Boolean => Item::Bool,
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Item::Text,
            DataType::Date32 | DataType::Date64 => Item::Date,
            DataType::Timestamp(unit, zone) => {
                Item::Time(*unit, zone.as_ref().map(|zone| intern(&mut self.zones, zone)))
            }
            DataType::Duration(_) => Item::Float,
            DataType::Dictionary(_, values) => return self.type_of(values),
            DataType::RunEndEncoded(_, values) => return self.type_of(values.data_type()),
            DataType::List(items)
            | DataType::LargeList(items)
            | DataType::FixedSizeList(items, _)
            | DataType::ListView(items)
            | DataType::LargeListView(items) => {
                let items = self.type_of(items.data_type()).filter(|items| !items.vector)?;
                return Some(items.item.vector());
            }
            other if other.is_integer() => Item::Int,
            other if other.is_numeric() => Item::Float,
            _ => return None,
        };
        Some(item.into())
    }

    /// The Arrow type of a result.
    pub fn data_type(&self, ty: Type) -> DataType {
        let item = match ty.item {
            Item::Null | Item::Status => DataType::Null,
            Item::Bool => DataType::Boolean,
            Item::Int => DataType::Int64,
            Item::Float => DataType::Float64,
            Item::Text => DataType::Utf8,
            Item::Date => DataType::Date32,
            Item::Time(unit, zone) => DataType::Timestamp(unit, self.zone(zone).cloned()),
            Item::Foreign { form, .. } => self.foreign(form).data_type.clone(),
        };
        if ty.vector { DataType::List(Arc::new(Field::new_list_field(item, true))) } else { item }
    }

    pub fn add_foreign(&mut self, foreign: Foreign, in_heap: bool) -> Item {
        self.foreign.push(foreign);
        Item::Foreign { form: self.foreign.len() as u32 - 1, in_heap }
    }

    pub fn foreign(&self, form: u32) -> &Foreign {
        &self.foreign[form as usize]
    }

    fn zone(&self, zone: Option<u32>) -> Option<&Arc<str>> {
        zone.map(|zone| &self.zones[zone as usize])
    }

    /// For a date or a timestamp.
    pub fn clock(&self, item: Item) -> Result<Clock> {
        let Item::Time(unit, zone) = item else { return Ok(Clock::DAYS) };
        let name = self.zone(zone);
        Clock::new(ticks_a_second(unit), name).ok_or_else(|| {
            Error::new(
                ErrorKind::Type,
                format!("unknown time zone `{}`", name.map_or("", |name| name)),
            )
        })
    }
}

/// Whether its values are `UInt64`, however they are encoded.
pub fn is_unsigned(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_unsigned(values),
        DataType::RunEndEncoded(_, values) => is_unsigned(values.data_type()),
        other => *other == DataType::UInt64,
    }
}
