//! Apache Parquet.

mod coding;
mod extremes;
mod footer;
mod hybrid;
mod layout;
mod orders;
mod pages;
mod plain;
mod read;
mod rope;
mod sifting;
mod types;
mod write;

pub use read::ParquetTable;
pub use write::ParquetSink;
