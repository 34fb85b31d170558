//! Reads and writes workbooks.
//!
//! A sheet of an .xlsx file is streamed as grids of cells, so its size does not count towards
//! memory. Results go either into a new workbook (`write`) or into a copy of the input (`extend`),
//! in which the parts that they do not touch keep their bytes.

pub mod book;
pub mod cells;
pub mod contents;
mod extend;
mod filling;
pub mod formula;
mod legacy;
mod live;
mod numbers;
mod outline;
mod pieces;
mod read;
mod repack;
pub mod saving;
mod styles;
mod surroundings;
mod write;
mod xml;

pub use extend::ExtendingSink;
pub use read::{Area, open};
pub use write::XlsxSink;
