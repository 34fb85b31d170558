//! Types, ops and the graph.

pub mod catalog;
pub mod graph;
pub mod op;
pub mod primitive;
pub mod scalar;
pub mod types;
pub mod unit;
