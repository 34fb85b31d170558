//! Bringing values together: reductions, and finding equal keys.

pub mod hashing;
pub mod reduce;
