//! The types of values in a formula, how they relate to Arrow's, and what a reader knows of a
//! column whose cells are text.

pub mod catalog;
pub mod hints;
mod scalar;
pub mod tables;

pub use scalar::{Meaning, Precision, ScalarType, Spelling, Type};
