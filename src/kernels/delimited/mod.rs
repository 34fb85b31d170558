//! The bytes of delimited text: finding fields, and reading and writing their numbers.

pub mod delimiters;

pub mod records;
