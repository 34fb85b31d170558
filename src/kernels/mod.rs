//! Slices in, slices out. Nothing here knows the formula language.

pub mod decimal;
pub mod isa;
pub mod math;
