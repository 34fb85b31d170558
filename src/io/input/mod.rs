//! What the readers of all formats have in common.
//!
//! A `Reader` finds the format and the columns. Each pass then gets the table as chunks, which any
//! thread may decode into blocks of rows. An error is a chunk too, so errors come in file order.

pub mod block;
pub mod footer;
pub mod held;
pub mod members;
pub mod reader;
pub mod survey;

pub mod totals;

pub mod skipping;
