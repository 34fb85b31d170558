//! The spreadsheet dialect.

pub mod functions;
pub mod kernels;
pub mod lower;
