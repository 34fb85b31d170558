//! Delimited text.

mod backslashes;
mod index;
mod read;
mod sniff;
mod write;

pub use read::open;
pub use sniff::Style;
pub use write::{CsvEncoder, write_field};
