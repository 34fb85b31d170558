//! Kernels on a spreadsheet's cells, whose kind may differ from row to row.
//!
//! A cell is one word, and for text a second tile beside it: see [`value`]. An error such as `#N/A`
//! is a value like any other, and does not stop a run. A function is defined once, for one lane
//! (`lanes`), and every faster form of it must give the same cells.

pub mod arithmetic;
mod by_key;
pub mod cells;
mod code;
pub mod criteria;
pub mod date_format;
pub mod dates;
pub mod distributions;
pub mod expansions;
pub mod fields;
pub mod finance;
pub mod fold;
mod format_token;
pub mod index;
pub mod key;
pub mod lanes;
pub mod lists;
pub mod number_format;
pub mod patterns;
pub mod reading;
pub mod results;
pub mod rounding;
pub mod search;
pub mod serial;
pub mod shortcut;
pub mod sorted;
mod sweep;
pub mod text_shortcuts;
pub mod value;
