//! Workbooks. Those of today's Excel are streamed, and can be extended.

pub mod book;
pub mod cells;
mod extend;
mod filling;
mod legacy;
mod numbers;
mod outline;
mod pieces;
mod read;
mod repack;
mod styles;
mod surroundings;
mod write;
mod xml;

pub use extend::ExtendingSink;
pub use read::{Area, open};
pub use write::XlsxSink;
