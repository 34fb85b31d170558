//! Kernels on a spreadsheet's cells. A cell is one word, and for text a second tile beside it: see [`value`].

pub mod arithmetic;
pub mod cells;
pub mod criteria;
pub mod date_format;
pub mod distributions;
pub mod finance;
pub mod fold;
pub mod index;
pub mod lanes;
pub mod lists;
pub mod number_format;
pub mod reading;
pub mod results;
pub mod rounding;
pub mod search;
pub mod serial;
pub mod sorted;
mod sweep;
pub mod value;
