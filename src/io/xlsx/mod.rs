//! Workbooks. Those of today's Excel are streamed, and can be extended.

pub mod book;
pub mod cells;
mod legacy;
mod pieces;
mod read;
mod styles;
mod write;
mod xml;

pub use read::{Area, open};
pub use write::XlsxSink;
