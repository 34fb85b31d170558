//! The typed graph to passes of register programs. A pass is the backward slice of what it has to compute.

mod explain;
mod fusion;
pub mod program;
mod registers;
pub mod schedule;

pub use explain::explain;
