//! Tables whose cells are text until they are asked for in a type: CSV, JSON Lines and workbooks.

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
pub use typing::{Sample, Typing, Verdict, column_name, settle_keys};
