//! The border between Arrow's arrays and the engine's columns.
//!
//! Arrays come in only through `bind` and leave only through `export`, so no other part of `exec`
//! depends on Arrow's many layouts. A value that is only moved comes out with the bits it had.

pub mod bind;
pub mod categories;
pub mod export;
pub mod keys;
