//! Runs a schedule on Arrow arrays. It knows no file and no syntax.
//!
//! A [`Run`] takes *batches* through each pass. For each program, `parallel` cuts them into *tasks*
//! for the threads, and a task goes through its rows in *tiles*, which `machine` computes. Arrays
//! come in only through `bind`, leave through `export` or a task's `collect`, and are grouped only
//! by `grouper`.

mod aggregation;
pub mod arrays;
mod batch;
mod context;
mod executable;
mod ordered;
pub mod output;
mod prefilter;
mod report;
mod run;
mod tasks;
mod tiles;

pub use aggregation::folds::ReductionState;
pub use batch::{Computed, Rows};
pub use context::Settings;
pub use executable::Executable;
pub use run::{Run, Summary};
#[cfg(feature = "io")]
pub use {aggregation::grouper::Groups, report::FailedRow};
