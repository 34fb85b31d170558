//! The bytes of delimited text: finding fields, and reading and writing their numbers.

pub mod cells;
pub mod delimiters;
pub mod records;
