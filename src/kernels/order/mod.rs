//! What depends on the order of values: sorting, running forms and windows.

mod radix;
pub mod scan;
mod selection;
pub mod sorting;
pub mod windows;
