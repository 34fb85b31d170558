//! What depends on the order of values: sorting, running forms and windows.

pub mod scan;
pub mod sorting;
pub mod windows;
