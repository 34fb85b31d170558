//! Adds computed columns to Arrow tables.
//!
//! A formula in ExprTk's language, or in a spreadsheet's, compiles to a vectorised plan that runs over the columns in
//! parallel. [`eval`] does it all in one call. A [`Compiler`] takes options and bindings, and gives a [`Plan`] that can
//! be run any number of times.
//!
//! ```
//! use std::sync::Arc;
//! use exprcol::arrow::array::{AsArray, Float64Array, RecordBatch};
//! use exprcol::arrow::datatypes::Float64Type;
//!
//! let batch = RecordBatch::try_from_iter([("x", Arc::new(Float64Array::from(vec![1.0, 2.0, 6.0])) as _)])?;
//! let centred = exprcol::eval("x - avg(x)", &batch)?;
//! assert_eq!(centred.as_primitive::<Float64Type>().values(), &[-2.0, -1.0, 3.0]);
//! # Ok::<(), exprcol::Error>(())
//! ```

mod check;
mod compiled;
mod compiler;
mod convert;
mod custom;
mod error;
mod evaluate;
mod exec;
mod functions;
mod kernels;
mod limits;
mod partial;
mod plan;
mod scope;
mod syntax;
#[cfg(test)]
mod tests;
mod types;
mod value;

#[cfg(feature = "io")]
pub mod io;
#[cfg(feature = "io")]
pub mod job;
#[cfg(feature = "polars")]
pub mod polars;

/// The version of Arrow that this crate speaks.
pub use arrow;
pub use check::{Feature, OnError};
pub use compiled::Plan;
pub use compiler::{Compiler, eval};
pub use custom::{Argument, Function, IntoFunction, Kind};
pub use error::{Error, ErrorKind, Result, Span, Warning};
pub use evaluate::{Evaluation, Stream};
pub use functions::{FunctionDoc, functions};
pub use limits::{Cancellation, Limits};
pub use partial::{Dependence, Partial};
pub use scope::Scope;
pub use syntax::Dialect;
pub use value::Value;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryManual;
