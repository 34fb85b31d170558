//! Trees and a schema to a typed graph: names, types and shapes.
//!
//! The checker runs the formula symbolically. A variable holds a node, a branch narrows the *path*
//! (the rows that reach this point), and an assignment selects between the new and the old node by
//! the path. What is left is pure data flow, from which the planner can cut any pass.
//!
//! | type | owns | knows |
//! |---|---|---|
//! | `ir`'s `Builder` | the graph, and the `Flow`: the path and the open bodies | shapes and effects |
//! | `Typer` | a builder, and the `Inputs` | conversions |
//! | `Checker` | a typer, `Variables`, `Symbols`, `Calls` and `Loops` | names and trees |
//!
//! Each dereferences to the one above it. A function's entry sees only a [`Lowering`].

mod arithmetic;
mod assign;
mod bindings;
mod branches;
mod calls;
mod checker;
mod coerce;
mod declarations;
mod each;
mod expressions;
mod formulas;
mod front_end;
mod habits;
mod infer;
mod inputs;
mod keys;
mod locals;
mod loops;
mod lowering;
mod names;
mod nesting;
mod options;
mod recurrence;
mod recursion;
pub mod registry;
mod sharing;
mod tables;
mod typer;
mod unification;
mod uses;
mod variables;
mod window_specs;

pub use arithmetic::{Arithmetic, OVERFLOW_HELP};
pub use bindings::{Bindings, Custom, Symbol};
pub use checker::Checker;
pub use formulas::{Checked, check, is_function, parse_options};
pub use front_end::FrontEnd;
pub use lowering::Lowering;
pub use names::nearest;
pub use nesting::Nesting;
pub use options::{Feature, OnError, Options};
pub use unification::Unification;

pub use variables::Var;
