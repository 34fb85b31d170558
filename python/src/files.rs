//! Work on files: the command, a whole job, and recalculating a workbook.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use arrow_pyarrow::PyArrowType;
use exprcol::arrow::datatypes::Schema;
use exprcol::io::{Destination, ReadOptions, Reader, Source, WriteOptions};
use exprcol::job::Job;
use exprcol::{Cancellation, Compiler, Limits, job};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::failure::{Note, failure, notes};
use crate::options::Options;
use crate::pool::interruptible;

/// Gives the exit status. It is for a process that does nothing else.
#[pyfunction]
pub fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| exprcol::cli::main(arguments))
}

/// What a job on files takes besides the options of a plan.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Files {
    sources: Vec<PathBuf>,
    /// Without one, only the schema is found.
    output: Option<PathBuf>,
    only: bool,
    partition_by: Vec<String>,
    rejects: Option<PathBuf>,
    clean_names: bool,
    types: Vec<(String, String)>,
}

/// The schema if that was asked for, and the notes and the warnings.
type Done = (Option<PyArrowType<Schema>>, Vec<Note>);

impl Files {
    fn run(self, compiler: Compiler, formulas: Vec<String>) -> exprcol::Result<Done> {
        let written = self.output.iter().chain(&self.rejects);
        let mut reading =
            written.fold(ReadOptions::new().recalculate_stale(true), ReadOptions::except);
        for (column, column_type) in self.types {
            reading = reading.column_type(column, column_type.parse()?);
        }
        let job = Job::new(compiler, formulas, Reader::open_all(self.sources, &reading)?);
        let job = job.only(self.only).clean_names(self.clean_names);
        let mut job = self.rejects.iter().map(Destination::file).fold(job, Job::rejects);
        let schema = match self.output {
            Some(output) => {
                let options = WriteOptions::new().partition_by(self.partition_by);
                job.write(Destination::file(output), &options).map(|_| None)?
            }
            None => Some(PyArrowType(Schema::clone(&*job.schema()?))),
        };
        Ok((schema, [notes(&job.notes()), notes(job.warnings())].concat()))
    }
}

#[pyfunction]
pub fn transform(
    py: Python,
    formulas: Vec<String>,
    files: Files,
    options: &Bound<PyDict>,
) -> PyResult<Done> {
    let (Options { compiler, threads, .. }, cancellation) =
        (Options::read(options)?, Cancellation::new());
    let compiler = compiler.cancellation(cancellation.clone());
    interruptible(py, threads, &cancellation, || files.run(compiler, formulas))?.map_err(failure)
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
