//! Apache Parquet.

mod footer;
mod orders;
mod read;
mod write;

pub use read::ParquetTable;
pub use write::ParquetSink;
