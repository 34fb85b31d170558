//! Runs one row program over batches, on all threads.
//!
//! `parallel` cuts the batches into tasks at the table's tile boundaries and joins their results in
//! row order, so neither results nor errors depend on the number of threads. `strategy` decides how
//! one task goes through its rows.

pub mod collect;
pub mod direct;
pub mod load;
pub mod native_columns;
pub mod parallel;
pub mod peeling;
mod rows;
mod strategy;
pub mod task;
mod tile_runner;
pub mod work;
