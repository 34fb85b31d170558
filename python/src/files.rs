//! Work on files: the command, and recalculating a workbook.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use exprcol::io::{Destination, Source};
use exprcol::{Cancellation, Compiler, Limits, job};
use pyo3::prelude::*;

use crate::failure::failure;
use crate::pool::interruptible;

/// Gives the exit status. It is for a process that does nothing else.
#[pyfunction]
pub fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| exprcol::cli::main(arguments))
}

#[pyfunction]
pub fn recalculate(
    py: Python,
    workbook: PathBuf,
    output: PathBuf,
    seed: Option<u64>,
    timeout: Option<Duration>,
) -> PyResult<()> {
    let (mut limits, cancellation) = (Limits::default(), Cancellation::new());
    limits.timeout = timeout;
    let compiler = Compiler::new().limits(limits).cancellation(cancellation.clone());
    let compiler = seed.into_iter().fold(compiler, Compiler::seed);
    let work = || {
        job::recalculate(
            Source::file(&workbook)?,
            &Destination::file(&output),
            &compiler,
            &mut |_| (),
        )
    };
    interruptible(py, None, &cancellation, work)?.map_err(failure)
}
