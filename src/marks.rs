//! What a reader tells the compiler about a column of cells. It travels as the field's metadata.

use arrow::datatypes::Field;

/// The column's cells are parsed, and so may be unreadable. With the value `1`, use decides its
/// type.
pub const UNTYPED: &str = "exprcol.untyped";
/// A cell of the column that is text, though it reads as a number.
pub const NUMERIC_TEXT: &str = "exprcol.numeric_text";
/// In a format that marks its texts: whether `all` the values seen are, or only `some`.
pub const MARKED_TEXT: &str = "exprcol.marked_text";

pub fn is_parsed(field: &Field) -> bool {
    field.metadata().contains_key(UNTYPED)
}

/// Whether the column's cells are text whose type the use may decide.
pub fn is_untyped(field: &Field) -> bool {
    field.metadata().get(UNTYPED).is_some_and(|mark| mark == "1")
}

/// The type that holds every cell seen exactly, if they are all numbers: `int`, or a decimal's
/// scale.
pub const EXACT: &str = "exprcol.exact";
/// A float would round some of the cells.
pub const LONG: &str = "exprcol.long";
/// What else the cells are, as one of the words below.
pub const KIND: &str = "exprcol.kind";
/// They read as numbers, but a typed output would keep them as text.
pub const CODES: &str = "codes";
/// Most of them are whole numbers, and some are no numbers.
pub const MIXED: &str = "mixed";
/// A typed output would keep them as text too, but they are amounts, and are ordered as numbers.
pub const AMOUNTS: &str = "amounts";
/// Those seen are whole numbers, and the others may be codes.
pub const PERHAPS_CODES: &str = "perhaps codes";
pub const EMPTY: &str = "empty";
pub const TIMES_OF_DAY: &str = "times of day";
/// Text with times in it that are finer than a microsecond.
pub const NANOSECONDS: &str = "nanoseconds";

pub fn kind(field: &Field) -> &str {
    field.metadata().get(KIND).map_or("", String::as_str)
}

/// JSON arrays. They are their source as text, and vectors of text where only a vector would do.
pub const ARRAYS: &str = "arrays";
