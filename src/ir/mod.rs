//! What a formula is between the checker and the planner: ops, and the graph with its builder.
//!
//! It knows no syntax and no function. The graph is pure data flow: a branch is a choice between
//! two values, and a row error is a value too. So any backward slice of it can be planned alone.

pub mod builder;
pub mod expansion;
pub mod expansions;
pub mod graph;
pub mod op;
pub mod primitive;
pub mod scalar;
pub mod unit;
