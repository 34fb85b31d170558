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
    Text,
    Date,
    /// The zone is a position in the [catalog](super::catalog::Catalog).
    Time(TimeUnit, Option<u32>),
    /// Only for a result whose words its dialect alone understands. The catalog has its `form`.
    Foreign {
        form: u32,
        in_heap: bool,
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
        self.vector || matches!(self.item, Item::Text | Item::Foreign { in_heap: true, .. })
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
            Item::Foreign { .. } => "a cell",
            Item::Date => "a date",
            Item::Time(..) => "a timestamp",
        })
    }
}
