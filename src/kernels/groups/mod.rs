//! Bringing values together: reductions, and finding equal keys.

pub mod distinct;
pub mod group_ids;
pub mod hashing;
mod lists;
pub mod partitioning;
pub mod reduce;
mod shard;
