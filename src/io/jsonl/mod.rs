//! JSON Lines: one object on each line. Values stay as they were written until a formula asks for
//! them.

mod object;
mod read;
mod write;

pub use read::{looks_like_json, open};
pub use write::JsonEncoder;
