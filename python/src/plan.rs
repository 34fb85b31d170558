//! A plan that is handed only the columns that it uses, and gives only its results. The others
//! never leave their table.

use std::num::NonZeroUsize;
use std::sync::Arc;

use arrow_pyarrow::{PyArrowType, Table};
use exprcol::arrow::array::{
    Array, ArrayData, ArrayRef, NullArray, RecordBatch, RecordBatchOptions, UInt64Array,
};
use exprcol::arrow::compute::cast;
use exprcol::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};
use exprcol::{Evaluation, Partial};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::failure::{Note, failure, notes};
use crate::options::Options;
use crate::pool::interruptible;

/// With the input's row of each, unless they are all there and in order.
type Results = (PyArrowType<Table>, Vec<Note>, Option<PyArrowType<ArrayData>>);

#[pyclass(frozen, module = "exprcol._native")]
pub struct Plan {
    plan: exprcol::Plan,
    /// The table's, with the null type for every unused column, so that `$2` and `C2` keep their
    /// meaning.
    schema: SchemaRef,
    /// Where the columns that are read or replaced are.
    #[pyo3(get)]
    used: Vec<usize>,
    /// Where the results are among the output's columns.
    #[pyo3(get)]
    assigned: Vec<usize>,
    threads: Option<NonZeroUsize>,
}

fn positions(schema: &Schema, mut names: Vec<&str>) -> Vec<usize> {
    names.sort_unstable();
    let named =
        |&column: &usize| names.binary_search(&schema.field(column).name().as_str()).is_ok();
    (0..schema.fields().len()).filter(named).collect()
}

fn narrowed(schema: &Schema, used: &[usize]) -> SchemaRef {
    let field = |(column, field): (usize, &FieldRef)| match used.binary_search(&column) {
        Ok(_) => Field::new(field.name(), field.data_type().clone(), true)
            .with_dict_is_ordered(field.dict_is_ordered() == Some(true)),
        Err(_) => Field::new(field.name(), DataType::Null, true),
    };
    Arc::new(Schema::new(schema.fields().iter().enumerate().map(field).collect::<Vec<_>>()))
}

fn partials(bytes: Vec<Vec<u8>>) -> Vec<Partial> {
    bytes.into_iter().map(Partial::from).collect()
}

fn source_rows(Evaluation { kept, order, .. }: &Evaluation) -> Option<UInt64Array> {
    if kept.is_empty() {
        return order.clone();
    }
    let (mut rows, mut start) = (Vec::new(), 0);
    for part in kept {
        rows.extend(part.values().set_indices().map(|row| start + row as u64));
        start += part.len() as u64;
    }
    Some(match order {
        Some(order) => order.unary(|place| rows[place as usize]),
        None => rows.into(),
    })
}

fn results(schema: SchemaRef, evaluation: Evaluation) -> PyResult<Results> {
    let rows = source_rows(&evaluation).map(|rows| PyArrowType(rows.into_data()));
    let table = Table::try_new(evaluation.batches, schema).map_err(failure)?;
    Ok((PyArrowType(table), notes(&evaluation.warnings), rows))
}

impl Plan {
    /// The used columns among stand-ins for the others. A table of no columns may have lost its
    /// `rows`.
    fn batches(&self, columns: &Table, rows: usize) -> exprcol::Result<Vec<RecordBatch>> {
        let widen = |used: &[ArrayRef], rows: usize| {
            let mut all =
                vec![Arc::new(NullArray::new(rows)) as ArrayRef; self.schema.fields().len()];
            for (&column, array) in self.used.iter().zip(used) {
                // Not in pyarrow, some versions of which crash on exporting string views that they
                // have cast.
                all[column] = cast(array, self.schema.field(column).data_type())?;
            }
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(self.schema.clone(), all, &options)?)
        };
        if self.used.is_empty() {
            return Ok(vec![widen(&[], rows)?]);
        }
        columns
            .record_batches()
            .iter()
            .map(|batch| widen(batch.columns(), batch.num_rows()))
            .collect()
    }

    fn run<T: Send>(
        &self,
        py: Python,
        (columns, rows): (PyArrowType<Table>, usize),
        work: impl FnOnce(&exprcol::Plan, &[RecordBatch]) -> exprcol::Result<T> + Send,
    ) -> PyResult<T> {
        let batches = self.batches(&columns.0, rows).map_err(failure)?;
        interruptible(py, self.threads, |switch| {
            work(&self.plan.with_cancellation(switch), &batches)
        })?
        .map_err(failure)
    }

    fn assigned_of(&self, mut evaluation: Evaluation) -> PyResult<Results> {
        for batch in &mut evaluation.batches {
            *batch = batch.project(&self.assigned).map_err(failure)?;
        }
        results(Arc::new(self.result_schema()?.0), evaluation)
    }
}

#[pymethods]
impl Plan {
    #[new]
    fn new(
        py: Python,
        formulas: Vec<String>,
        schema: PyArrowType<Schema>,
        options: &Bound<PyDict>,
    ) -> PyResult<Plan> {
        let (Options { compiler, threads, .. }, whole) = (Options::read(options)?, schema.0);
        let compile = || {
            let everything: Vec<usize> = (0..whole.fields().len()).collect();
            let wide_schema = narrowed(&whole, &everything);
            let wide = compiler.compile_all(&formulas, &wide_schema)?;
            let used = positions(&whole, [wide.columns_read(), wide.columns_assigned()].concat());
            let schema = narrowed(&whole, &used);
            let (plan, schema, used) = match compiler.compile_all(&formulas, &schema) {
                Ok(plan) if plan.results_schema() == wide.results_schema() => (plan, schema, used),
                // The type of a column that is never read has mattered.
                _ => (wide, wide_schema, everything),
            };
            let assigned = positions(&plan.output_schema(), plan.columns_assigned());
            exprcol::Result::<Plan>::Ok(Plan { plan, schema, used, assigned, threads })
        };
        py.detach(compile).map_err(failure)
    }

    #[getter]
    fn result_schema(&self) -> PyResult<PyArrowType<Schema>> {
        self.plan.output_schema().project(&self.assigned).map(PyArrowType).map_err(failure)
    }

    #[getter]
    fn summary_schema(&self) -> PyArrowType<Schema> {
        PyArrowType(Schema::clone(&self.plan.results_schema()))
    }

    #[getter]
    fn functions_called(&self) -> Vec<&str> {
        self.plan.functions_called()
    }

    #[getter]
    fn columns_read(&self) -> Vec<&str> {
        self.plan.columns_read()
    }

    #[getter]
    fn passes(&self) -> usize {
        self.plan.passes()
    }

    #[getter]
    fn is_summary(&self) -> bool {
        self.plan.is_summary() && self.plan.passes() > 1
    }

    #[getter]
    fn dependence(&self) -> String {
        format!("{:?}", self.plan.dependence()).to_lowercase()
    }

    #[getter]
    fn warnings(&self) -> Vec<Note> {
        notes(self.plan.warnings())
    }

    fn explain(&self) -> String {
        self.plan.explain()
    }

    fn evaluate(&self, py: Python, table: (PyArrowType<Table>, usize)) -> PyResult<Results> {
        self.assigned_of(self.run(py, table, exprcol::Plan::evaluate_all)?)
    }

    fn results_only(&self, py: Python, table: (PyArrowType<Table>, usize)) -> PyResult<Results> {
        results(self.plan.results_schema(), self.run(py, table, exprcol::Plan::results_only)?)
    }

    fn scan_part(
        &self,
        py: Python,
        totals: Vec<Vec<u8>>,
        table: (PyArrowType<Table>, usize),
    ) -> PyResult<Vec<u8>> {
        self.run(py, table, |plan, batches| plan.scan_part(&partials(totals), batches))
            .map(Vec::from)
    }

    fn merge_parts(&self, totals: Vec<Vec<u8>>, parts: Vec<Vec<u8>>) -> PyResult<Vec<u8>> {
        self.plan.merge_parts(&partials(totals), &partials(parts)).map(Vec::from).map_err(failure)
    }

    fn evaluate_part(
        &self,
        py: Python,
        totals: Vec<Vec<u8>>,
        table: (PyArrowType<Table>, usize),
    ) -> PyResult<Results> {
        self.assigned_of(
            self.run(py, table, |plan, batches| plan.evaluate_part(&partials(totals), batches))?,
        )
    }
}
