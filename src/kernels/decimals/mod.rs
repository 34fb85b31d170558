//! Decimals of up to 38 digits. A value is its digits as an integer, and its type has the scale.
//!
//! A result that does not fit is null, which the plan turns into a row error.

pub mod arithmetic;
pub mod conversions;
pub mod folds;
pub mod quotient;
pub mod value;
