//! Reads and writes Apache Parquet.
//!
//! The `parquet` crate reads and writes footers, page headers and nested columns. Flat columns are
//! decoded and encoded here, as that is faster. From Parquet to Parquet, a column that no formula assigns is copied or
//! filtered as it is stored, so that it keeps its exact type.

mod decode;
mod dictionary;
mod encoded_filter;
mod footer;
mod layout;
mod orders;
mod originals;
mod pages;
mod plain;
pub mod ranges;
mod read;
mod rle;
mod rope;
mod scan;
mod skipping;
mod statistics;
mod types;
mod write;

pub use originals::Originals;
pub use read::ParquetTable;
pub use write::ParquetSink;
