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
use crate::numpy::unshared;
use crate::options::Options;
use crate::pool::{here, interruptible};
use arrow_pyarrow::{FromPyArrow, ToPyArrow};
use exprcol::Cancellation;
use exprcol::arrow::array::make_array;
use exprcol::arrow::error::ArrowError;
use pyo3::intern;
use pyo3::sync::PyOnceLock;

/// Up to here, a batch is done before other threads could help.
const SHORT_ROWS: usize = 1 << 14;

/// With the input's row of each, unless they are all there and in order.
type Results = (PyArrowType<Table>, Vec<Note>, Option<PyArrowType<ArrayData>>);

#[pyclass(frozen, module = "exprcol._native")]
pub struct Plan {
    pub plan: exprcol::Plan,
    /// The table's, with the null type for every unused column, so that `$2` and `C2` keep their
    /// meaning.
    schema: SchemaRef,
    /// Where the columns that are read or replaced are.
    #[pyo3(get)]
    pub used: Vec<usize>,
    /// Where the results are among the output's columns.
    #[pyo3(get)]
    pub assigned: Vec<usize>,
    pub threads: Option<NonZeroUsize>,
    /// The results as pyarrow's fields, once a batch has needed them.
    result_fields: PyOnceLock<Vec<Py<PyAny>>>,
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

fn results(schema: SchemaRef, evaluation: Evaluation, for_numpy: bool) -> PyResult<Results> {
    let rows = source_rows(&evaluation).map(|rows| PyArrowType(rows.into_data()));
    let prepared = |batch: RecordBatch| {
        if !for_numpy || batch.num_columns() == 0 {
            return Ok(batch);
        }
        let (schema, columns, _) = batch.into_parts();
        Ok(RecordBatch::try_new(
            schema,
            columns.into_iter().map(unshared).collect::<Result<_, _>>()?,
        )?)
    };
    let batches = evaluation
        .batches
        .into_iter()
        .map(prepared)
        .collect::<exprcol::Result<_>>()
        .map_err(failure)?;
    Ok((
        PyArrowType(Table::try_new(batches, schema).map_err(failure)?),
        notes(&evaluation.warnings),
        rows,
    ))
}

/// Whether two types differ at most in how they store their values.
fn have_same_values(given: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    let alike = |given: &FieldRef, wanted: &FieldRef| {
        have_same_values(given.data_type(), wanted.data_type())
    };
    match (given, wanted) {
        (Timestamp(unit, zone), Timestamp(own_unit, own)) => {
            unit == own_unit && zone.is_some() == own.is_some()
        }
        (Struct(given), Struct(wanted)) => {
            given.len() == wanted.len()
                && given.iter().zip(wanted).all(|(a, b)| a.name() == b.name() && alike(a, b))
        }
        (List(given) | LargeList(given), List(wanted) | LargeList(wanted))
        | (Map(given, _), Map(wanted, _)) => alike(given, wanted),
        _ => given == wanted || given.is_null() || given.is_string() && wanted.is_string(),
    }
}

impl Plan {
    /// The `used` columns among stand-ins for the others.
    pub fn widened(&self, used: &[ArrayRef], rows: usize) -> exprcol::Result<RecordBatch> {
        let mut all = vec![Arc::new(NullArray::new(rows)) as ArrayRef; self.schema.fields().len()];
        for (&column, array) in self.used.iter().zip(used) {
            let field = self.schema.field(column);
            all[column] = match (array.data_type(), field.data_type()) {
                (given, wanted) if given == wanted => array.clone(),
                // Not in pyarrow, some versions of which crash on exporting string views that they
                // have cast.
                (given, wanted) if have_same_values(given, wanted) => cast(array, wanted)?,
                (given, wanted) => {
                    let message = format!(
                        "the plan is for a column `{}` of {wanted}, not {given}",
                        field.name()
                    );
                    return Err(ArrowError::SchemaError(message).into());
                }
            };
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), all, &options)?)
    }

    /// A table of no columns may have lost its `rows`.
    fn batches(&self, (columns, rows): (PyArrowType<Table>, usize)) -> PyResult<Vec<RecordBatch>> {
        if self.used.is_empty() {
            return Ok(vec![self.widened(&[], rows).map_err(failure)?]);
        }
        let widened = |batch: &RecordBatch| self.widened(batch.columns(), batch.num_rows());
        columns.0.record_batches().iter().map(widened).collect::<Result<_, _>>().map_err(failure)
    }

    fn run<T: Send>(
        &self,
        py: Python,
        batches: &[RecordBatch],
        work: impl FnOnce(&exprcol::Plan, &[RecordBatch]) -> exprcol::Result<T> + Send,
    ) -> PyResult<T> {
        if batches.iter().map(RecordBatch::num_rows).sum::<usize>() <= SHORT_ROWS
            && !self.plan.has_loops()
        {
            return py.detach(|| here(|| work(&self.plan, batches))).map_err(failure);
        }
        let switch = Cancellation::new();
        let plan = self.plan.with_cancellation(switch.clone());
        interruptible(py, self.threads, &switch, || work(&plan, batches))?.map_err(failure)
    }

    pub fn results(&self) -> Schema {
        let all = self.plan.output_schema();
        Schema::new(Vec::from_iter(
            self.assigned.iter().map(|&column| all.fields()[column].clone()),
        ))
    }

    fn assigned_of(&self, mut evaluation: Evaluation, for_numpy: bool) -> PyResult<Results> {
        for batch in &mut evaluation.batches {
            *batch = batch.project(&self.assigned).map_err(failure)?;
        }
        results(self.results().into(), evaluation, for_numpy)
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
            exprcol::Result::<Plan>::Ok(Plan {
                plan,
                schema,
                used,
                assigned,
                threads,
                result_fields: PyOnceLock::new(),
            })
        };
        py.detach(compile).map_err(failure)
    }

    #[getter]
    fn result_schema(&self) -> PyArrowType<Schema> {
        PyArrowType(self.results())
    }

    #[getter]
    fn can_fail(&self) -> bool {
        self.plan.can_fail()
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

    /// Fails unless the used columns may have these types.
    fn check(&self, used: PyArrowType<Schema>) -> PyResult<()> {
        self.widened(RecordBatch::new_empty(used.0.into()).columns(), 0).map(drop).map_err(failure)
    }

    fn explain(&self) -> String {
        self.plan.explain()
    }

    fn evaluate(
        &self,
        py: Python,
        table: (PyArrowType<Table>, usize),
        for_numpy: bool,
    ) -> PyResult<Results> {
        let batches = self.batches(table)?;
        self.assigned_of(self.run(py, &batches, exprcol::Plan::evaluate_all)?, for_numpy)
    }

    /// Adds the results to a batch of the plan's own schema, from which no row is dropped. Also gives
    /// the warnings that are new. Nothing if the results do not fit one batch.
    fn extend<'py>(
        &self,
        mut batch: Bound<'py, PyAny>,
    ) -> PyResult<Option<(Bound<'py, PyAny>, Vec<Note>)>> {
        let py = batch.py();
        let column = |&column: &usize| {
            ArrayData::from_pyarrow_bound(&batch.call_method1(intern!(py, "column"), (column,))?)
                .map(make_array)
        };
        let used = self.used.iter().map(column).collect::<PyResult<Vec<_>>>()?;
        let widened = self.widened(&used, batch.len()?).map_err(failure)?;
        let Evaluation { batches, warnings, .. } =
            self.run(py, &[widened], exprcol::Plan::evaluate_all)?;
        let [output] = &batches[..] else { return Ok(None) };
        let fields = self.result_fields.get_or_try_init(py, || {
            self.results()
                .fields()
                .iter()
                .map(|field| Ok(field.to_pyarrow(py)?.unbind()))
                .collect::<PyResult<_>>()
        })?;
        for (&place, field) in self.assigned.iter().zip(fields) {
            let array = output.column(place).to_data().to_pyarrow(py)?;
            let method = if place < self.schema.fields().len() {
                intern!(py, "set_column")
            } else {
                intern!(py, "add_column")
            };
            batch = batch.call_method1(method, (place, field, array))?;
        }
        Ok(Some((batch, notes(&warnings[self.plan.warnings().len()..]))))
    }

    fn results_only(
        &self,
        py: Python,
        table: (PyArrowType<Table>, usize),
        for_numpy: bool,
    ) -> PyResult<Results> {
        let batches = self.batches(table)?;
        results(
            self.plan.results_schema(),
            self.run(py, &batches, exprcol::Plan::results_only)?,
            for_numpy,
        )
    }

    fn scan_part(
        &self,
        py: Python,
        totals: Vec<Vec<u8>>,
        table: (PyArrowType<Table>, usize),
    ) -> PyResult<Vec<u8>> {
        self.run(py, &self.batches(table)?, |plan, batches| {
            plan.scan_part(&partials(totals), batches)
        })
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
            self.run(py, &self.batches(table)?, |plan, batches| {
                plan.evaluate_part(&partials(totals), batches)
            })?,
            false,
        )
    }
}
