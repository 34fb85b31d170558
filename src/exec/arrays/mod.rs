//! The border between Arrow's arrays and the engine's columns.
//!
//! Arrays come in only through `bind`, so no other part of `exec` depends on Arrow's many layouts.
//! They leave through `export`, except for the booleans and texts that a task collects as arrays
//! straight away. A value that is only moved comes out with the bits it had.

pub mod bind;
pub mod categories;
pub mod export;
pub mod keys;
