//! Numbers, dates and times as text: one grammar to read them, and one printer.
//!
//! The cells of a text file, the conversion functions and the spreadsheet dialect all come here, so
//! a spelling that one of them reads, the others read too. They differ only in the options that
//! they pass, such as the decimal mark and the order of day and month.

pub mod codes;
pub mod date;
pub mod formats;
pub mod kernels;
pub mod keys;
pub mod number;
pub mod print;
pub mod words;
