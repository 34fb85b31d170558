//! Apache Parquet.

mod coded;
mod coding;
mod footer;
mod hybrid;
mod layout;
mod orders;
mod read;
mod sifting;
mod types;
mod write;

pub use read::ParquetTable;
pub use write::ParquetSink;
