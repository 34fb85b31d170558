//! JSON objects, one on each line or in an array. Values stay as they were written until a formula
//! asks for them.

pub mod members;
mod read;
mod scan;
mod write;

pub use read::{looks_like_json, open};
pub use write::JsonEncoder;
