//! The types of values in a formula, how they relate to Arrow's, and what a reader knows of a
//! column whose cells are text.
//!
//! Readers and the compiler meet here, so that neither imports the other: a reader's hints travel
//! in a schema to the checker, and the plan's inputs say in which type each column is wanted.

pub mod catalog;
pub mod hints;
mod scalar;
pub mod tables;

pub use scalar::{Meaning, Precision, ScalarType, Spelling, Type};
