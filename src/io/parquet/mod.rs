//! Apache Parquet.

mod dictionary;
mod encoded_filter;
mod footer;
mod layout;
mod orders;
mod pages;
mod plain;
mod read;
mod rle;
mod rope;
mod statistics;
mod types;
mod write;

pub use read::ParquetTable;
pub use write::ParquetSink;
