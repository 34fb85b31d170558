//! Types, ops and the graph.

pub mod graph;
pub mod types;
