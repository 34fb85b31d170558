//! Grouping, and what a pass accumulates for the passes after it.
//!
//! Groups are numbered in the order of their first rows, and each sees its rows in their order.
//! Partial states are merged at fixed rows, so a sum has the same bits on any number of threads.

pub mod by_key;
pub mod folds;
pub mod gather;
pub mod grouper;
pub mod partitioning;
pub mod picking;
pub mod window_specs;
