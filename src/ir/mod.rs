//! Types, ops and the graph.

pub mod graph;
pub mod op;
pub mod primitive;
pub mod scalar;
pub mod types;
