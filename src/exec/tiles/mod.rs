//! The tile machine: an interpreter that runs a register program on 256 rows at a time.
//!
//! It can run every program, and it defines the results: any other back end must give its bits.
//! Loops, recursion and work on the items of vectors each pack the lanes that take part, so that
//! they cost no more than those lanes.

pub mod calls;
pub mod frame;
pub mod loops;
pub mod machine;
pub mod maps;
pub mod regions;
