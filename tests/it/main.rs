//! Tests through the binary and the public API. They are one program, so that it is linked once.

#![cfg(feature = "cli")]

mod cases;
mod cli;
mod command;
mod formats;
mod manual;
mod reference;
mod replacing;
mod untidy;
