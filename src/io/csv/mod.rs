//! Reads and writes delimited text.
//!
//! The reader gives grids of cells that are still bytes, and `cells` gives them their types. From
//! CSV to CSV, a field that no formula assigns is written as it was read.

mod backslashes;
mod index;
mod read;
mod sniff;
mod write;

pub use read::open;
pub use sniff::Style;
pub use write::{CsvEncoder, write_field};
