//! A run that Python gives its table batch by batch.

use std::num::NonZeroUsize;
use std::sync::{Mutex, MutexGuard, PoisonError};

use arrow_pyarrow::PyArrowType;
use exprcol::Cancellation;
use exprcol::arrow::array::RecordBatch;
use exprcol::arrow::datatypes::Schema;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::failure::{Note, failure, notes};
use crate::options::Options;
use crate::pool::interruptible;

type Batches = Vec<PyArrowType<RecordBatch>>;

#[pyclass(frozen, module = "exprcol._native")]
pub struct Evaluator {
    evaluator: Mutex<exprcol::Evaluator>,
    cancellation: Cancellation,
    threads: Option<NonZeroUsize>,
    #[pyo3(get)]
    columns_read: Vec<String>,
}

impl Evaluator {
    fn locked(&self) -> MutexGuard<'_, exprcol::Evaluator> {
        self.evaluator.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run(
        &self,
        py: Python,
        work: impl FnOnce(&mut exprcol::Evaluator) -> exprcol::Result<Vec<RecordBatch>> + Send,
    ) -> PyResult<Batches> {
        let batches =
            interruptible(py, self.threads, &self.cancellation, || work(&mut self.locked()))?;
        Ok(batches.map_err(failure)?.into_iter().map(PyArrowType).collect())
    }
}

#[pymethods]
impl Evaluator {
    #[new]
    fn new(
        py: Python,
        formulas: Vec<String>,
        schema: PyArrowType<Schema>,
        options: &Bound<PyDict>,
        only: bool,
    ) -> PyResult<Evaluator> {
        let (Options { compiler, threads, .. }, cancellation) =
            (Options::read(options)?, Cancellation::new());
        let begin = || {
            let plan =
                compiler.cancellation(cancellation.clone()).compile_all(&formulas, &schema.0)?;
            let evaluator = if only { plan.results_evaluator() } else { plan.evaluator() }?;
            exprcol::Result::<_>::Ok((
                evaluator.into(),
                plan.columns_read().into_iter().map(String::from).collect(),
            ))
        };
        let (evaluator, columns_read) =
            interruptible(py, threads, &cancellation, begin)?.map_err(failure)?;
        Ok(Evaluator { evaluator, cancellation, threads, columns_read })
    }

    #[getter]
    fn reads_left(&self) -> usize {
        self.locked().reads_left()
    }

    #[getter]
    fn needs_all_columns(&self) -> bool {
        self.locked().needs_all_columns()
    }

    #[getter]
    fn schema(&self) -> PyArrowType<Schema> {
        PyArrowType(Schema::clone(&self.locked().schema()))
    }

    #[getter]
    fn warnings(&self) -> Vec<Note> {
        notes(&self.locked().warnings())
    }

    fn push(&self, py: Python, batch: PyArrowType<RecordBatch>) -> PyResult<Batches> {
        self.run(py, |evaluator| evaluator.push(&batch.0))
    }

    fn end_read(&self, py: Python) -> PyResult<Batches> {
        self.run(py, exprcol::Evaluator::end_read)
    }
}
