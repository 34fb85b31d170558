//! The inner loops of delimited text: finding fields, and joining columns into records.
//!
//! They work on bytes and offsets. What a cell means, and what is wrong with a file, is decided in
//! `io`.

pub mod cells;
pub mod delimiters;
pub mod records;
