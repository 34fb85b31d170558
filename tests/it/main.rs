//! Tests through the binary and the public API. They are one program, so that it is linked once.

#![cfg(feature = "cli")]

mod across;
mod agreement;
mod arranging;
mod arrays;
mod cases;
mod cli;
mod command;
mod decimals;
mod exact;
mod examples;
mod formats;
mod invariance;
mod jobs;
mod layers;
mod library;
mod limits;
mod long_tables;
mod manual;
mod many;
mod native;
mod partial;
#[cfg(feature = "polars")]
mod polars;
mod programs;
mod reference;
#[cfg(unix)]
mod replacing;
mod sheet;
mod sweep;
mod tables;
mod untidy;
