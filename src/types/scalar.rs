//! The types of values in a formula.

use std::fmt;

use arrow::datatypes::TimeUnit;

use crate::kernels::column::Storage;

/// The type of a scalar, or of a vector's items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    /// The literal `null`, which takes the type of what it meets.
    Null,
    Bool,
    Int,
    Float,
    /// A float that came from 32 bits.
    Single,
    /// With its scale.
    Decimal(u8, Decay),
    Text,
    /// The text of cells that read as numbers, but may be codes. It knows their column.
    Code(u32),
    /// A text from the ordered dictionary of this column.
    Category(u32),
    Date,
    /// The zone is a position in the [catalog](super::catalog::Catalog).
    Time(TimeUnit, Option<u32>),
    TimeOfDay(TimeUnit),
    /// Ticks that count as days. One that is `kept` stays a duration as a result.
    Duration {
        unit: TimeUnit,
        kept: bool,
    },
    /// A value that can only be moved and compared. The catalog has its codec.
    Opaque(u32),
    /// Only for a result whose words its dialect alone understands. The catalog has its `form`.
    Foreign {
        form: u32,
        in_heap: bool,
    },
    /// Null where something failed.
    Status,
}

/// What a decimal becomes where it is computed with, or is a result. Of two, the greater counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Decay {
    /// It is a `UInt64`.
    ToInt,
    ToFloat,
    /// It has more digits than a float, so a result that only moves it stays a decimal.
    ToFloatInArithmetic,
    Never,
}

impl Item {
    pub const DATETIME: Item = Item::Time(TimeUnit::Microsecond, None);

    pub fn storage(self) -> Storage {
        match self {
            Item::Text | Item::Code(_) | Item::Category(_) | Item::Opaque(_) => Storage::Text,
            Item::Int | Item::Date | Item::Time(..) => Storage::Int,
            Item::TimeOfDay(_) | Item::Duration { .. } => Storage::Int,
            Item::Decimal(..) => Storage::Decimal,
            _ => Storage::Float,
        }
    }

    /// What it counts as in all but moves, comparisons and keys, which keep values exact.
    pub fn plain(self) -> Item {
        match self {
            Item::Decimal(_, Decay::Never) => self,
            Item::Decimal(_, Decay::ToInt) => Item::Int,
            Item::Single | Item::Decimal(..) | Item::Duration { .. } | Item::Code(_) => Item::Float,
            Item::Category(_) => Item::Text,
            _ => self,
        }
    }

    /// What a result of this type is given as.
    pub fn as_result(self) -> Item {
        match self {
            Item::Decimal(_, Decay::ToFloatInArithmetic) | Item::Duration { kept: true, .. } => {
                self
            }
            Item::Code(_) => Item::Text,
            _ => self.plain(),
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self.plain(), Item::Bool | Item::Int | Item::Float | Item::Decimal(..))
    }

    pub fn scale(self) -> Option<u8> {
        if let Item::Decimal(scale, _) = self { Some(scale) } else { None }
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
        self.vector
            || matches!(self.item.storage(), Storage::Text | Storage::Decimal)
            || matches!(self.item, Item::Foreign { in_heap: true, .. })
    }
}

impl From<Item> for Type {
    fn from(item: Item) -> Type {
        Type { item, vector: false }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.item.plain() {
            Item::Text if self.vector => "a vector of texts",
            _ if self.vector => "a vector",
            Item::Null | Item::Status => "null",
            Item::Bool => "a boolean",
            Item::Int => "an integer",
            Item::Decimal(..) => "a decimal",
            Item::Text => "text",
            Item::TimeOfDay(_) => "a time of day",
            Item::Opaque(_) => "a value that can only be moved and compared",
            Item::Foreign { .. } => "a cell",
            Item::Date => "a date",
            Item::Time(..) => "a timestamp",
            _ => "a number",
        })
    }
}
