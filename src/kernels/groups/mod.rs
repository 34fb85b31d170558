//! Bringing values together: reductions, and finding equal keys.

pub mod dealing;
pub mod distinct;
pub mod hashing;
mod lists;
pub mod numbering;
pub mod reduce;
mod shard;
