//! Trees and a schema to a typed graph: names, types and shapes.
//!
//! The checker runs the formula symbolically. A variable holds a node, a branch narrows the *path*
//! (the rows that reach this point), and an assignment selects between the new and the old node by
//! the path. What is left is pure data flow, from which the planner can cut any pass.
//!
//! The [`Checker`] knows names, trees and conversions, with a file for each subject. Its field `ir`
//! makes the nodes, and knows only shapes and effects. A function's entry gets the checker, and
//! sees what is public of it.

mod arithmetic;
mod assign;
mod bindings;
#[cfg(feature = "io")]
mod bounds;
mod branches;
mod calls;
mod checker;
mod coerce;
mod columns;
mod declarations;
mod each;
mod expressions;
mod filters;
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
mod sorting;
mod tables;
mod unification;
mod uses;
mod variables;
mod window_specs;

pub use arithmetic::{Arithmetic, OVERFLOW_HELP};
pub use bindings::{Bindings, Custom, Symbol};
pub use checker::Checker;
pub use filters::Pushed;
pub use formulas::{Checked, check, is_function, parse_options};
pub use front_end::FrontEnd;
pub use names::nearest;
pub use options::{Feature, OnError, Options};
pub use unification::Unification;

pub use variables::Var;

#[cfg(feature = "io")]
pub use {filters::ConjunctId, formulas::check_skipping};
