//! What depends on the order of values: sorting, running forms and windows.

pub mod gaps;
pub mod median;
pub mod moving;
pub mod peers;
mod radix;
pub mod scan;
mod selection;
pub mod sorting;
pub mod spans;
mod ties;
pub mod windows;
