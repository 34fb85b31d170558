//! The public API of the engine. Everything that the crate's root offers is named here.
//!
//! These types wrap the stages below them, and convert to and from what those take. No stage knows
//! this module.

pub mod compiler;
pub mod custom;
pub mod evaluate;
mod explain;
mod output;
mod partial;
pub mod plan;
#[cfg(feature = "polars")]
pub mod polars;
mod reference;
pub mod scope;
mod stream;
#[cfg(test)]
mod tests;
pub mod value;

pub use compiler::{Compiler, eval};
pub use custom::{Argument, Function, IntoFunction, Kind};
pub use evaluate::Evaluation;
pub use partial::Partial;
pub use plan::Plan;
pub use reference::{FunctionDoc, functions};
pub use scope::Scope;
pub use stream::{Evaluator, Stream};
pub use value::Value;

pub use crate::check::{Feature, OnError};
pub use crate::error::{Error, ErrorKind, Result, Span, Warning};
pub use crate::limits::{Cancellation, Limits};
pub use crate::plan::Dependence;
pub use crate::syntax::Dialect;

pub use crate::native::NativeCode;
