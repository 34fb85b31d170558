//! The types of values in a formula.

use std::fmt;

use crate::arrow::datatypes::TimeUnit;

use crate::kernels::column::Storage;
use crate::literals::number::Mark;

/// The type of a scalar, or of a vector's items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ScalarType {
    /// The literal `null`, which takes the type of what it meets.
    Null,
    Bool,
    Int,
    /// An integer from the cells of a text file. It stays one where it is moved or summed, and is a
    /// float in other arithmetic.
    Whole,
    Float,
    /// A float that came from 32 bits.
    Single,
    /// The float that is nearest to a quotient of exact numbers. It rounds as that quotient does.
    Quotient,
    /// With its scale.
    Decimal(u8, Precision),
    Text,
    /// The text of cells that stand for something else. It keeps its spelling where it is moved.
    Spelled(Spelling),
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

/// The Arrow type that a decimal keeps for as long as it is only moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Precision {
    /// All that the engine holds, which is what arithmetic gives.
    Full,
    /// It is a `UInt64`.
    Unsigned,
    Declared {
        bytes: u8,
        digits: u8,
    },
}

/// How to read the text of [`ScalarType::Spelled`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Spelling {
    pub meaning: Meaning,
    pub mark: Mark,
    /// The most places of its numbers, if decimals hold them all.
    pub places: Option<u8>,
    /// Whether 64-bit integers hold its numbers.
    pub are_integers: bool,
    /// Whether arithmetic on its numbers must be exact.
    pub is_exact: bool,
}

/// What cells stand for that a typed output keeps as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    /// Such as `007`. They are equal only if spelled alike, and are ordered by their numbers.
    Codes,
    /// Such as `1.10` beside `1.1`, which have one order as versions and another as numbers.
    Versions,
    /// Numbers with stray words among them, or with more digits than a float has.
    Amounts,
    /// Numbers that cannot be computed with: their currencies differ, or their decimal mark is in
    /// doubt.
    Unclear,
    TimesOfDay,
}

impl Spelling {
    /// The integer or the decimal that holds its numbers.
    pub fn exact(self) -> Option<ScalarType> {
        if self.are_integers { Some(ScalarType::Int) } else { self.places.map(ScalarType::decimal) }
    }
}

impl ScalarType {
    pub const DATETIME: ScalarType = ScalarType::Time(TimeUnit::Microsecond, None);

    pub const fn decimal(scale: u8) -> ScalarType {
        ScalarType::Decimal(scale, Precision::Full)
    }

    pub fn storage(self) -> Storage {
        match self {
            ScalarType::Text
            | ScalarType::Spelled(_)
            | ScalarType::Category(_)
            | ScalarType::Opaque(_) => Storage::Text,
            ScalarType::Int | ScalarType::Whole | ScalarType::Date | ScalarType::Time(..) => {
                Storage::Int
            }
            ScalarType::TimeOfDay(_) | ScalarType::Duration { .. } => Storage::Int,
            ScalarType::Decimal(..) => Storage::Decimal,
            _ => Storage::Float,
        }
    }

    /// What it counts as in all but moves, comparisons and keys, which keep values exact.
    pub fn plain(self) -> ScalarType {
        match self {
            ScalarType::Decimal(_, Precision::Unsigned) => ScalarType::Int,
            ScalarType::Decimal(scale, _) => ScalarType::decimal(scale),
            ScalarType::Category(_) => ScalarType::Text,
            ScalarType::Spelled(_) if self.is_time_text() => ScalarType::Text,
            ScalarType::Spelled(_) | ScalarType::Duration { .. } => ScalarType::Float,
            ScalarType::Whole | ScalarType::Single | ScalarType::Quotient => ScalarType::Float,
            _ => self,
        }
    }

    /// What a result of this type is given as. A value that was only moved keeps its type.
    pub fn as_result(self) -> ScalarType {
        match self {
            ScalarType::Single
            | ScalarType::Decimal(..)
            | ScalarType::Duration { kept: true, .. } => self,
            ScalarType::Whole => ScalarType::Int,
            ScalarType::Spelled(_) => ScalarType::Text,
            _ => self.plain(),
        }
    }

    pub fn meaning(self) -> Option<Meaning> {
        if let ScalarType::Spelled(spelling) = self { Some(spelling.meaning) } else { None }
    }

    /// Whether it is the text of cells that are times of day.
    pub fn is_time_text(self) -> bool {
        self.meaning() == Some(Meaning::TimesOfDay)
    }

    /// Whether its words are floats that stand for themselves.
    pub fn is_float(self) -> bool {
        matches!(self, ScalarType::Float | ScalarType::Single | ScalarType::Quotient)
    }

    pub fn is_number(self) -> bool {
        matches!(
            self.plain(),
            ScalarType::Bool | ScalarType::Int | ScalarType::Float | ScalarType::Decimal(..)
        )
    }

    pub fn scale(self) -> Option<u8> {
        if let ScalarType::Decimal(scale, _) = self { Some(scale) } else { None }
    }

    pub fn is_temporal(self) -> bool {
        matches!(self, ScalarType::Date | ScalarType::Time(..))
    }

    pub fn vector(self) -> Type {
        Type { item: self, vector: true }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    pub item: ScalarType,
    pub vector: bool,
}

impl Type {
    /// Whether its words point into a heap.
    pub fn has_heap(self) -> bool {
        self.vector
            || matches!(self.item.storage(), Storage::Text | Storage::Decimal)
            || matches!(self.item, ScalarType::Foreign { in_heap: true, .. })
    }
}

impl From<ScalarType> for Type {
    fn from(item: ScalarType) -> Type {
        Type { item, vector: false }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.item.plain() {
            ScalarType::Text if self.vector => "a vector of texts",
            _ if self.vector => "a vector",
            ScalarType::Null | ScalarType::Status => "null",
            ScalarType::Bool => "a boolean",
            ScalarType::Int => "an integer",
            ScalarType::Decimal(..) => "a decimal",
            ScalarType::Text => "text",
            ScalarType::TimeOfDay(_) => "a time of day",
            ScalarType::Opaque(_) => "a value that can only be moved and compared",
            ScalarType::Foreign { .. } => "a cell",
            ScalarType::Date => "a date",
            ScalarType::Time(..) => "a timestamp",
            _ => "a number",
        })
    }
}
