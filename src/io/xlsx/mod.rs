//! Excel workbooks.

mod read;
mod sheet;
mod write;

pub use read::open;
pub use write::XlsxSink;
