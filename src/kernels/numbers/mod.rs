//! Floats and integers.

pub mod chance;
pub mod counting;
pub mod integers;
pub mod math;
pub mod numerals;
pub mod printing;
pub mod skipping;
