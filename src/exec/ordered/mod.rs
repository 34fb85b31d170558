//! The operators that need the rows in order: running totals, windows and recurrences.
//!
//! Each keeps a state from batch to batch, and its results do not depend on where batches are cut.
//! They use several threads only where that gives the bits that one would.

pub mod peers;
pub mod recurrence;
pub mod scalar_interpreter;
pub mod speculation;
pub mod steps;
pub mod windows;
