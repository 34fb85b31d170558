//! Makes the batches that a plan gives from a run's results: filtered, distinct, sorted and limited.

use std::sync::Arc;

use crate::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, UInt64Array};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::filter_record_batch;
use crate::arrow::datatypes::{Schema, SchemaRef};

use super::evaluate::{Evaluation, batch_of, warnings_of};
use super::plan::Plan;
use crate::arrow::compute::cast;
use crate::arrow::datatypes::DataType;
use crate::arrow::datatypes::FieldRef;
use crate::error::Result;
use crate::exec::output::{Gather, Sorter, Thinning, interleave};
use crate::exec::{Computed, Run};
use crate::ir::unit::SortSource;
use crate::kernels::selection;

/// What the results stand beside.
#[derive(Clone, Copy, PartialEq)]
pub enum Beside {
    /// The input's columns, of which they may replace some.
    Input,
    Nothing,
    /// The keys of a summary.
    Keys,
}

pub struct OutputBuilder {
    thinning: Thinning,
    sorter: Option<Sorter<Numbered>>,
    rows: u64,
    pub batches: Vec<RecordBatch>,
    pub kept: Vec<BooleanArray>,
}

/// Rows with their places among all that passed the filters.
struct Numbered(RecordBatch, Vec<u64>);

impl Gather for Numbered {
    fn gather(parts: &[Numbered], rows: &[(usize, usize)]) -> Result<Numbered> {
        let column = |index| {
            interleave(
                &Vec::from_iter(parts.iter().map(|part| &**part.0.column(index) as &dyn Array)),
                rows,
            )
        };
        let columns = (0..parts[0].0.num_columns()).map(column).collect::<Result<_, _>>()?;
        let places = rows.iter().map(|&(part, row)| parts[part].1[row]).collect();
        Ok(Numbered(batch_of(parts[0].0.schema(), columns, rows.len())?, places))
    }
}

/// The schema, with `LargeUtf8` for each text result that had to be.
fn fitted(schema: SchemaRef, columns: &[ArrayRef]) -> SchemaRef {
    let pairs = || schema.fields().iter().zip(columns);
    let fits = |(field, column): (&FieldRef, &ArrayRef)| {
        field.data_type().is_numeric() || field.data_type() == column.data_type()
    };
    if pairs().all(fits) {
        return schema;
    }
    let fields = pairs()
        .map(|(field, column)| field.as_ref().clone().with_data_type(column.data_type().clone()));
    Arc::new(Schema::new_with_metadata(fields.collect::<Vec<_>>(), schema.metadata().clone()))
}

pub fn filtered(batch: RecordBatch, keep: Option<BooleanBuffer>) -> Result<RecordBatch> {
    match keep {
        Some(keep) => Ok(filter_record_batch(&batch, &BooleanArray::new(keep, None))?),
        None => Ok(batch),
    }
}

impl OutputBuilder {
    pub fn new(plan: &Plan) -> OutputBuilder {
        let steps = &plan.shape.steps;
        let (thinning, sorter) = (Thinning::new(steps), Sorter::new(steps));
        OutputBuilder { thinning, sorter, rows: 0, batches: Vec::new(), kept: Vec::new() }
    }

    pub fn is_full(&self) -> bool {
        self.thinning.is_full()
    }

    /// Takes the results for the rows of `given`.
    pub fn add(
        &mut self,
        plan: &Plan,
        beside: Beside,
        given: &RecordBatch,
        mut computed: Computed,
    ) -> Result<()> {
        let source_rows = computed.source_rows.take();
        let given = match beside {
            Beside::Nothing => given.project(&[])?,
            _ => given.clone(),
        };
        let given = filtered(given, source_rows.clone())?;
        let mut masks = Vec::new();
        for (rows, Computed { arrays, keep, .. }) in computed.split(given.num_rows())? {
            let given = given.slice(rows.start, rows.len());
            let batch = plan.assembled(beside, &given, arrays.iter().cloned())?;
            let keep = self.thinning.thin(rows.len(), keep, || Ok(batch.columns().to_vec()))?;
            masks.push((rows.len(), keep.clone()));
            let Some(sorter) = &mut self.sorter else {
                self.batches.push(filtered(batch, keep)?);
                continue;
            };
            let place = |row| {
                self.rows += u64::from(keep.as_ref().is_none_or(|keep| keep.value(row)));
                self.rows.saturating_sub(1)
            };
            let part = Numbered(batch, (0..rows.len()).map(place).collect());
            sorter.add(part, &plan.sort_values(&arrays, given.columns()), keep)?;
        }
        if beside != Beside::Keys && plan.drops_rows() {
            let mut keep = crate::arrow::array::BooleanBufferBuilder::new(given.num_rows());
            for (len, mask) in masks {
                keep.append_buffer(&mask.unwrap_or_else(|| BooleanBuffer::new_set(len)));
            }
            let keep = selection::compose(source_rows.as_ref(), Some(&keep.finish()));
            self.kept.extend(keep.map(|keep| BooleanArray::new(keep, None)));
        }
        Ok(())
    }

    /// After the last rows: adds those that waited to be sorted, and gives their places.
    pub fn finish(&mut self) -> Result<Option<UInt64Array>> {
        /// Few enough for the texts of a batch to fit in its offsets.
        const BATCH_ROWS: usize = 1 << 16;
        let Some(mut sorter) = self.sorter.take() else { return Ok(None) };
        let (len, mut order) = (sorter.finish(), Vec::new());
        for start in (0..len).step_by(BATCH_ROWS) {
            let Numbered(batch, places) = sorter.gather(start..len.min(start + BATCH_ROWS))?;
            self.batches.push(batch);
            order.extend(places);
        }
        Ok(Some(order.into()))
    }
}

impl Plan {
    /// `given` with the `results`, which may end with some that are only there to sort by.
    pub(super) fn assembled(
        &self,
        beside: Beside,
        given: &RecordBatch,
        results: impl IntoIterator<Item = ArrayRef>,
    ) -> Result<RecordBatch> {
        let mut columns = Vec::with_capacity(given.num_columns() + self.outputs().len());
        columns.extend_from_slice(given.columns());
        for (output, array) in self.outputs().iter().zip(results) {
            let array = match output.field.data_type() {
                DataType::Utf8View => cast(&array, &DataType::Utf8View)?,
                _ => array,
            };
            match output.replaces.filter(|_| beside == Beside::Input) {
                Some(column) => columns[column] = array,
                None => columns.push(array),
            }
        }
        let schema =
            if beside == Beside::Input { self.output_schema() } else { self.results_schema() };
        batch_of(fitted(schema, &columns), columns, given.num_rows())
    }

    /// An array for each key that the output is sorted by.
    pub(crate) fn sort_values(
        &self,
        results: &[ArrayRef],
        group_keys: &[ArrayRef],
    ) -> Vec<ArrayRef> {
        let values = self.shape.steps.sort.iter().map(|key| match key.source {
            SortSource::Result(place) => results[place].clone(),
            SortSource::GroupKey(place) => group_keys[place].clone(),
        });
        values.collect()
    }

    pub(crate) fn drops_rows(&self) -> bool {
        let steps = &self.shape.steps;
        self.schedule().filters
            || self.executable.prefilter.is_some()
            || steps.distinct
            || steps.limit.is_some()
    }

    /// The output of a `run` that has `computed` the results for these batches.
    pub(super) fn evaluation(
        &self,
        beside: Beside,
        batches: &[RecordBatch],
        computed: Vec<Computed>,
        run: &Run,
    ) -> Result<Evaluation> {
        let mut output = OutputBuilder::new(self);
        for (batch, computed) in batches.iter().zip(computed) {
            output.add(self, beside, batch, computed)?;
        }
        let order = output.finish()?;
        Ok(Evaluation {
            batches: output.batches,
            kept: output.kept,
            order,
            warnings: warnings_of(run),
        })
    }
}
