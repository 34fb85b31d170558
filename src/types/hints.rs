//! What a reader tells the compiler about a column of cells, and how a plan asks for the cells.
//!
//! A text file or a workbook has no types. Its schema gives each column the type that most of its
//! cells have, and the [`Hints`] say what else a formula must know. Each use of the column is then
//! read in the type that it needs: `zip + 1` as a number, and `zip + '-x'` as text.

use super::{ScalarType, Spelling};
use crate::literals::date::Order;

/// The key in a text field's metadata which says that it has whole numbers such as `01`.
pub const PADDED_NUMBERS: &str = "exprcol:padded_numbers";

#[derive(Clone, Debug, PartialEq)]
pub struct Hints {
    /// The user has given the type, so no use changes it.
    pub is_declared: bool,
    pub content: Content,
    /// Whether the schema's type holds every cell.
    pub is_uniform: bool,
    /// The integer or the decimal that holds every number as it is written.
    pub exact: Option<ScalarType>,
    /// Whether some integer is beyond 2^53, so that arithmetic must be exact.
    pub has_long_integers: bool,
    /// A cell that is text though it reads as a number.
    pub numeric_text: Option<String>,
    /// In a format that marks its texts, how many of the values are marked.
    pub marked_text: Option<MarkedText>,
    /// Of the day and the month, if some date shows it.
    pub date_order: Option<Order>,
    /// Whether its dates could be read in either.
    pub has_unclear_order: bool,
}

/// What the cells are, beyond their type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Just what the type says.
    Plain,
    /// No cell has a value, so the column takes the type of what it meets.
    Empty,
    Whole,
    Spelled(Spelling),
    /// Text to the file's format, such as JSON strings, though every cell reads as a number.
    QuotedNumbers(Spelling),
    /// Text with times in it that are finer than a microsecond.
    Nanoseconds,
    /// JSON arrays. They are their source as text, and vectors of text where only a vector would
    /// do.
    Arrays,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarkedText {
    All,
    Some,
}

/// Why a plan reads a column, which tells the reader how closely to check a guess at its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    /// The value in the column's own type, or in one that a use asks for.
    Value,
    /// As a value, in a type that one late cell could overturn, such as that of whole numbers.
    Settled,
    /// Only to compute with, so the spelling does not matter, and it may be rounded to the type.
    Operand,
    /// The text as it is written, whatever the column's type.
    Verbatim,
    /// Text that groups the rows, in which cells of one value have one spelling.
    Key,
    /// Text beside the earlier input that reads this column as floats. Cells that are ordinary
    /// numbers there may be null.
    Beside(usize),
    /// The cells that the format marks as text. All others are null.
    MarkedText,
    /// No cell, but a bound on the values of many rows, from a file's statistics.
    Least,
    Greatest,
}
