//! Adds computed columns to Arrow tables.
//!
//! A formula in ExprTk's language, or in a spreadsheet's, compiles to a vectorised plan that runs
//! over the columns in parallel. [`eval`] does it all in one call. A [`Compiler`] takes options and
//! bindings, and gives a [`Plan`] that can be run any number of times.
//!
//! ```
//! use std::sync::Arc;
//! use exprcol::arrow::array::{AsArray, Float64Array, RecordBatch};
//! use exprcol::arrow::datatypes::Float64Type;
//!
//! let batch = RecordBatch::try_from_iter([("x",
//!     Arc::new(Float64Array::from(vec![1.0, 2.0, 6.0])) as _)])?;
//! let centred = exprcol::eval("x - avg(x)", &batch)?;
//! assert_eq!(centred.as_primitive::<Float64Type>().values(), &[-2.0, -1.0, 3.0]);
//! # Ok::<(), exprcol::Error>(())
//! ```

// The command uses the library by its name, as any other program does.
#[cfg(feature = "cli")]
extern crate self as exprcol;

mod api;
mod check;
mod error;
mod exec;
mod functions;
mod ir;
mod kernels;
mod limits;
#[cfg_attr(
    not(feature = "io"),
    expect(dead_code, reason = "some of the grammar is only for cells")
)]
mod literals;
mod members;
mod names;
mod native;
mod plan;
mod sheet;
mod syntax;
#[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only readers give hints"))]
mod types;
mod workbook;

pub mod arrow;
#[cfg(feature = "cli")]
#[doc(hidden)]
#[path = "../cli/mod.rs"]
pub mod cli;
#[cfg(feature = "io")]
pub mod io;
#[cfg(feature = "io")]
pub mod job;

#[cfg(feature = "polars")]
pub use api::polars;
pub use api::{
    Argument, Cancellation, Compiler, Dependence, Dialect, Error, ErrorKind, Evaluation, Evaluator,
    Feature, Function, FunctionDoc, IntoFunction, Kind, Limits, NativeCode, OnError, Partial, Plan,
    Result, Scope, Span, Stream, Value, Warning, eval, functions,
};

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryManual;
