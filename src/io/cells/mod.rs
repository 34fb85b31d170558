//! Tables whose cells are text until they are asked for in a type: CSV, JSON Lines and workbooks.
//!
//! A reader gives *grids* of cells. A *profile* counts what the cells of a column look like,
//! `typing` picks a type from that, and `reading` parses the cells into an Arrow array. A cell that
//! does not fit the type is a *stray*, and is reported with its place.

mod codes;
mod grid;
mod iso;
mod nested;
mod profile;
mod reading;
mod strays;
mod texts;
pub mod title;
mod typing;

pub use grid::{Grid, Lines, Packer, Syntax, count_lines, lines_at};
pub use nested::infer_nested_type;
pub use profile::{Profile, is_number_or_date};
pub use reading::{Parsed, Reading};
pub use typing::{Sample, Typing, Verdict, are_padded_numbers, column_name, settle_keys};
