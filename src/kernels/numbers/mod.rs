//! Kernels on floats and integers, and the reading and printing of numbers.
//!
//! A lane's result depends only on its own arguments, wherever in a tile it lies. Integer
//! arithmetic never wraps around.

pub mod chance;
pub mod counting;
pub mod integers;
pub mod math;
pub mod numerals;
pub mod printing;
pub mod skipping;
