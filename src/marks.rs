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
