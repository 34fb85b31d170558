//! The types of values in a formula.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::TimeUnit;

use crate::error::{Error, ErrorKind, Result};
use crate::kernels::column::Storage;
use crate::kernels::time::calendar::Clock;
use crate::sheet::kernels::value::Style;

/// The type of a scalar, or of a vector's items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    /// The literal `null`, which takes the type of what it meets.
    Null,
    Bool,
    Int,
    Float,
    Text,
    Date,
    /// The zone is a position in [`Zones`].
    Time(TimeUnit, Option<u32>),
    /// Only for a result: a spreadsheet's cells of mixed kinds, as words or `packed` with their texts.
    Cells {
        style: Style,
        packed: bool,
    },
    /// Null where something failed.
    Status,
}

impl Item {
    pub const DATETIME: Item = Item::Time(TimeUnit::Microsecond, None);

    pub fn storage(self) -> Storage {
        match self {
            Item::Text => Storage::Text,
            Item::Int | Item::Date | Item::Time(..) => Storage::Int,
            _ => Storage::Float,
        }
    }

    pub fn is_temporal(self) -> bool {
        matches!(self, Item::Date | Item::Time(..))
    }

    pub fn vector(self) -> Type {
        Type { item: self, vector: true }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub item: Item,
    pub vector: bool,
}

impl Type {
    /// Whether its words point into a heap.
    pub fn has_heap(self) -> bool {
        self.vector || matches!(self.item, Item::Text | Item::Cells { packed: true, .. })
    }
}

impl From<Item> for Type {
    fn from(item: Item) -> Type {
        Type { item, vector: false }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.item {
            Item::Text if self.vector => "a vector of texts",
            _ if self.vector => "a vector",
            Item::Null | Item::Status => "null",
            Item::Bool => "a boolean",
            Item::Int => "an integer",
            Item::Float => "a number",
            Item::Text => "text",
            Item::Cells { .. } => "a cell",
            Item::Date => "a date",
            Item::Time(..) => "a timestamp",
        })
    }
}

/// The names of the time zones that a plan's types refer to.
#[derive(Clone, Debug, Default)]
pub struct Zones(Vec<Arc<str>>);

impl Zones {
    pub fn add(&mut self, name: &Arc<str>) -> u32 {
        self.0.iter().position(|known| known == name).unwrap_or_else(|| {
            self.0.push(name.clone());
            self.0.len() - 1
        }) as u32
    }

    pub fn name(&self, zone: Option<u32>) -> Option<&Arc<str>> {
        zone.map(|zone| &self.0[zone as usize])
    }

    /// For a date or a timestamp.
    pub fn clock(&self, item: Item) -> Result<Clock> {
        let Item::Time(unit, zone) = item else { return Ok(Clock::DAYS) };
        let ticks_a_second = match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1_000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => 1_000_000_000,
        };
        let name = self.name(zone);
        Clock::new(ticks_a_second, name).ok_or_else(|| {
            Error::new(
                ErrorKind::Type,
                format!("unknown time zone `{}`", name.map_or("", |name| name)),
            )
        })
    }
}
