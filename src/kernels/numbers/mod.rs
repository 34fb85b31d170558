//! Floats and integers.

pub mod arithmetic;
pub mod counting;
pub mod integers;
pub mod math;
pub mod printing;
pub mod skipping;
