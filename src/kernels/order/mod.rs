//! What depends on the order of values: sorting, running forms and windows.
//!
//! Running forms and windows take the rows in the order given, and keep a state for each group
//! between calls. Putting rows into the order of `--order-by` is the caller's work.

pub mod following;
pub mod gaps;
pub mod keys;
pub mod median;
pub mod moving;
mod packed_keys;
pub mod peers;
mod radix;
pub mod scan;
mod selection;
pub mod sorting;
pub mod spans;
mod ties;
pub mod windows;
