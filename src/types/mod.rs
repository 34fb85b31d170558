//! The types of values in a formula, and how they relate to Arrow's.

pub mod catalog;
mod scalar;

pub use scalar::{Decay, Item, Type};
