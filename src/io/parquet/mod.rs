//! Apache Parquet.

mod read;
mod write;

pub use read::ParquetTable;
pub use write::ParquetSink;
