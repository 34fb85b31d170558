//! Running a plan on Arrow data.

use std::sync::Arc;

use crate::arrow::array::UInt64Array;
use crate::arrow::array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use crate::arrow::compute::cast_with_options;
use crate::arrow::compute::concat_batches;
use crate::arrow::datatypes::FieldRef;
use crate::arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::output::{Beside, OutputBuilder, filtered};
use super::plan::{Plan, exactly};
use super::value::Value;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::exec::arrays::bind::STRICTLY;
use crate::exec::{Computed, Rows, Run, Summary};
use crate::ir::graph::Input;
use crate::members::Member;

/// The batches that a run gave, and what it warns of.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Evaluation {
    /// The results.
    pub batches: Vec<RecordBatch>,
    /// The plan's warnings, then the run's.
    pub warnings: Vec<Warning>,
    /// Where rows may be dropped, whether each that was given is kept. It is empty where the results are
    /// those of groups.
    pub kept: Vec<BooleanArray>,
    /// With a sort, the place of each row among those that were kept.
    pub order: Option<UInt64Array>,
}

pub(crate) fn batch_of(
    schema: SchemaRef,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    Ok(RecordBatch::try_new_with_options(
        schema,
        columns,
        &RecordBatchOptions::new().with_row_count(Some(rows)),
    )?)
}

pub(crate) fn warnings_of(run: &Run) -> Vec<Warning> {
    let skipped = run.skipped().map(|(count, first)| {
        let rows = if count == 1 {
            "1 row failed and is".to_owned()
        } else {
            format!("{count} rows failed and are")
        };
        Warning::new(format!("{rows} null; the first: {first}"), first.span())
    });
    run.warnings().into_iter().chain(skipped).collect()
}

impl Plan {
    pub(crate) fn in_pool<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.settings.pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    pub(super) fn check_schema(&self, batch: &RecordBatch) -> Result<()> {
        if Arc::ptr_eq(&self.shape.schema, batch.schema_ref()) {
            return Ok(());
        }
        let (wanted, given) = (self.shape.schema.fields(), batch.schema_ref().fields());
        let differs = |(a, b): &(
            &Arc<crate::arrow::datatypes::Field>,
            &Arc<crate::arrow::datatypes::Field>,
        )| {
            !Arc::ptr_eq(a, b) && (a.name() != b.name() || a.data_type() != b.data_type())
        };
        if wanted.len() != given.len() {
            return Err(Error::new(
                ErrorKind::Data,
                format!(
                    "the plan is for {} columns, and the batch has {}",
                    wanted.len(),
                    given.len()
                ),
            ));
        }
        if let Some((a, b)) = wanted.iter().zip(given).find(differs) {
            let message = format!(
                "the plan is for a column `{}` of {}, where the batch has `{}` of {}",
                a.name(),
                a.data_type(),
                b.name(),
                b.data_type()
            );
            return Err(Error::new(ErrorKind::Data, message));
        }
        Ok(())
    }

    /// The plan's inputs in `batch`.
    pub(crate) fn rows_of(&self, batch: &RecordBatch) -> Result<Rows> {
        self.check_schema(batch)?;
        self.rows_from(batch.num_rows(), |column| Ok(batch.column(column)))
    }

    /// The plan's inputs in a batch that has just the columns that it reads.
    pub(super) fn rows_of_read_columns(&self, batch: &RecordBatch) -> Result<Rows> {
        if batch.num_columns() == self.shape.schema.fields().len() {
            return self.rows_of(batch);
        }
        self.rows_from(batch.num_rows(), |column| {
            let field = self.shape.schema.field(column);
            let array = batch
                .column_by_name(field.name())
                .filter(|array| array.data_type() == field.data_type());
            array.ok_or_else(|| {
                Error::new(
                    ErrorKind::Data,
                    format!("the plan needs a column `{}` of {}", field.name(), field.data_type()),
                )
            })
        })
    }

    fn rows_from<'a>(
        &self,
        len: usize,
        column: impl Fn(usize) -> Result<&'a ArrayRef>,
    ) -> Result<Rows> {
        let array = |(input, member): (&Input, &Option<Member>)| match member {
            Some(member) => Ok(member.values(column(member.root)?)?),
            None => column(input.column).cloned(),
        };
        let arrays =
            self.inputs().iter().zip(&self.shape.members).map(array).collect::<Result<_, _>>()?;
        Ok(Rows { len, arrays, unreadable: Vec::new() })
    }

    fn all_rows(&self, batches: &[RecordBatch]) -> Result<Vec<Rows>> {
        batches.iter().map(|batch| self.rows_of(batch)).collect()
    }

    fn computed(&self, batch: &RecordBatch) -> Result<Computed> {
        let rows = vec![self.rows_of(batch)?];
        self.in_pool(|| Ok(self.start()?.whole(rows)?.remove(0)))
    }

    /// The only result, if a short batch allows it without a run.
    fn direct_result(&self, batch: &RecordBatch) -> Option<ArrayRef> {
        (self.shape.steps.is_empty() && self.check_schema(batch).is_ok()).then_some(())?;
        self.executable.run_directly(&self.settings, batch)
    }

    pub(crate) fn evaluate_only(&self, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
        if let Some(result) = self.direct_result(batch) {
            return Ok(vec![result]);
        }
        let mut results = self.computed(batch)?;
        results.arrays.truncate(self.outputs().len());
        Ok(results.expanded()?.arrays)
    }

    /// The batch with the results. Columns that are not assigned are passed through without a copy.
    /// For the warnings, use [`Plan::evaluate_all`]. A result with over 2 GiB of text is
    /// `LargeUtf8`.
    pub fn evaluate(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        if let Some(result) = self.direct_result(batch) {
            return self.assembled(Beside::Input, batch, [result]);
        }
        let computed = self.computed(batch)?;
        if self.shape.steps.is_empty() {
            let given = filtered(batch.clone(), computed.source_rows)?;
            return filtered(
                self.assembled(Beside::Input, &given, computed.arrays)?,
                computed.keep,
            );
        }
        let mut output = OutputBuilder::new(self);
        self.in_pool(|| {
            output.add(self, Beside::Input, batch, computed).and_then(|()| output.finish())
        })?;
        Ok(concat_batches(&self.output_schema(), &output.batches)?)
    }

    /// Evaluates several batches as one table, and gives one for each. The results do not depend on
    /// where it is cut. A batch whose result has over 2 GiB of text gives several.
    pub fn evaluate_all(&self, batches: &[RecordBatch]) -> Result<Evaluation> {
        if let [batch] = batches
            && let Some(result) = self.direct_result(batch)
        {
            let batches = vec![self.assembled(Beside::Input, batch, [result])?];
            return Ok(Evaluation {
                batches,
                warnings: self.warnings().to_vec(),
                kept: Vec::new(),
                order: None,
            });
        }
        self.in_pool(|| {
            let mut run = self.start()?;
            let computed = run.whole(self.all_rows(batches)?)?;
            self.evaluation(Beside::Input, batches, computed, &run)
        })
    }

    /// Evaluates several batches as one table, and gives just the results. Where those are all
    /// reductions, that is one row, or one for each group after its keys.
    pub fn results_only(&self, batches: &[RecordBatch]) -> Result<Evaluation> {
        let plan = self.of_results()?;
        plan.in_pool(|| {
            let (mut run, rows) = (plan.start()?, plan.all_rows(batches)?);
            if !plan.reduces() {
                let computed = run.whole(rows)?;
                return plan.evaluation(Beside::Nothing, batches, computed, &run);
            }
            plan.summary_evaluation(run.whole_summary(rows)?, &run)
        })
    }

    pub(super) fn summary_evaluation(
        &self,
        Summary { keys, computed }: Summary,
        run: &Run,
    ) -> Result<Evaluation> {
        let schema = self.results_schema().project(&Vec::from_iter(0..keys.len()))?;
        let typed = |(key, field): (&ArrayRef, &FieldRef)| {
            cast_with_options(key, field.data_type(), &STRICTLY)
        };
        let keys = keys.iter().zip(schema.fields()).map(typed).collect::<Result<_, _>>()?;
        let keys = batch_of(schema.into(), keys, computed.arrays[0].len())?;
        self.evaluation(Beside::Keys, &[keys], vec![computed], run)
    }

    /// The schema of [`Plan::results_only`].
    pub fn results_schema(&self) -> SchemaRef {
        let key = |input: &Input| {
            let own = self.shape.schema.fields().get(input.column).map(|field| Field::clone(field));
            let field = own.unwrap_or_else(|| Field::new(&input.name, DataType::Null, true));
            Arc::new(field.with_data_type(input.data_type.clone()))
        };
        let keys = self.keys().filter(|_| self.reduces()).map(key);
        let results = self.outputs().iter().map(|output| output.field.clone());
        Arc::new(Schema::new(keys.chain(results).collect::<Vec<_>>()))
    }

    /// Evaluates a table of one row, given a value for each column. Gives the values of
    /// [`Plan::columns_assigned`].
    ///
    /// ```
    /// # use exprcol::{Compiler, Value, arrow::datatypes::{DataType, Field, Schema}};
    /// let schema = Schema::new(vec![Field::new("x", DataType::Float64, true)]);
    /// let plan = Compiler::new().compile("x > 0 ? sqrt(x) : null", &schema)?;
    /// assert_eq!(plan.evaluate_row(&[9.0.into()])?, [Value::Float(3.0)]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn evaluate_row(&self, values: &[Value]) -> Result<Vec<Value>> {
        let fields = self.shape.schema.fields();
        if fields.len() != values.len() {
            return Err(Error::new(
                ErrorKind::Data,
                format!(
                    "the plan is for {} columns, and the row has {}",
                    fields.len(),
                    values.len()
                ),
            ));
        }
        let columns = fields
            .iter()
            .zip(values)
            .map(|(field, value)| exactly(value, field.data_type(), field.name()));
        let batch = batch_of(self.shape.schema.clone(), columns.collect::<Result<_>>()?, 1)?;
        self.evaluate_only(&batch)?.iter().map(Value::first_of).collect()
    }
}
