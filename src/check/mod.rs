//! Trees and a schema to a typed graph: names, types and shapes.
//!
//! The checker runs the formula symbolically. A variable holds a node, a branch narrows the *path* (the rows that
//! reach this point), and an assignment selects between the new and the old node by the path. What is left is pure
//! data flow, from which the planner can cut any pass.

mod assign;
mod branches;
mod calls;
mod checker;
mod coerce;
mod columns;
pub mod effects;
mod expressions;
mod formulas;
pub mod inputs;
mod keys;
mod loops;
pub mod names;
mod options;
mod recurrence;
mod recursion;
pub mod registry;
pub mod variables;
mod vectors;

pub use checker::{Checker, name_error, type_error};
pub use formulas::{Checked, check, is_function, settings};
pub use options::{Feature, OnError, Options};
pub use variables::Var;
pub use vectors::Range;
