//! Bringing values together: reductions, and finding equal keys.
//!
//! Groups are numbered in the order of their first rows, and the states of reductions are merged
//! in row order. So no result depends on the number of threads.

pub mod by_group;
pub mod distinct;
pub mod frequencies;
pub mod group_ids;
pub mod hashing;
mod lists;
pub mod memo;
pub mod partitioning;
pub mod reduce;
pub mod reducer;
mod shard;
pub mod texts;
