//! What the writers of all formats have in common.
//!
//! A sink takes batches in order, each of which is a block of the input with the results for its
//! rows. A sink that is dropped before it is finished leaves its destination file as it was.

pub mod batch;
pub mod markdown;
mod partitioned;
pub mod preview;
pub mod print;
pub mod value;
pub mod writer;
