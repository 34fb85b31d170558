//! Adds computed columns to Arrow tables.

mod error;
mod kernels;

#[cfg(feature = "io")]
pub mod io;

pub use error::{Error, ErrorKind, Result, Span, Warning};
