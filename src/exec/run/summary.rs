//! Putting the rows into groups, and giving one row for each.

use super::{Run, Summary};
use crate::arrow::array::{Array, ArrayRef, UInt32Array};
use crate::arrow::compute::{cast, take};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::picking::Picker;
use crate::exec::arrays::export::concatenate;
use crate::exec::batch::{Batch, Computed, Rows};
use crate::exec::tasks::work::Lanes;
use crate::plan::passes::{Location, Schedule};

impl Run {
    /// [`Run::summary`] of a table that is in memory.
    pub fn whole_summary(&mut self, rows: Vec<Rows>) -> Result<Summary> {
        if self.plan.schedule.summary.is_some() {
            let batches = self.batches(rows)?;
            self.scan_whole(batches)?;
        } else {
            self.pick_groups();
            self.whole(rows)?;
        }
        self.summary()
    }

    /// For a summary whose filter varies by row: has the final pass note the groups that it keeps.
    pub fn pick_groups(&mut self) {
        self.picker = Some(Picker::default());
    }

    /// Where the results are the same within each group, this stands in for the final pass.
    pub fn summary(&mut self) -> Result<Summary> {
        let plan = self.plan.clone();
        let Schedule { keys, inputs, result_types, catalog, .. } = &*plan.schedule;
        let key =
            |(index, &input): (usize, &usize)| self.groups.keys(index, &inputs[input].data_type);
        let read = keys.read.iter().enumerate().map(key).collect::<Result<Vec<_>>>()?;
        if let Some(picker) = &mut self.picker {
            picker
                .parts
                .resize(result_types.len() - usize::from(plan.schedule.filters), Vec::new());
            let (picked, parts) = (UInt32Array::from(picker.groups.clone()), picker.parts.iter());
            let arrays = parts
                .zip(result_types)
                .map(|(parts, &ty)| concatenate(parts, &catalog.data_type(ty)));
            let computed =
                Computed { arrays: arrays.collect::<Result<_>>()?, keep: None, source_rows: None };
            let keys = read.iter().map(|key| take(key, &picked, None)).collect::<Result<_, _>>()?;
            return Ok(Summary { keys, computed });
        }
        let varies = || Error::new(ErrorKind::Argument, "the results vary by row");
        let batch = self
            .compute_once(plan.schedule.summary.as_ref().ok_or_else(varies)?, self.group_count())?;
        let mut computed =
            self.computed(&batch, (0..result_types.len()).map(Location::Temporary))?;
        for (index, &output) in (read.len()..).zip(&keys.computed) {
            computed.arrays[output] =
                self.groups.keys(index, &catalog.data_type(result_types[output]))?;
        }
        Ok(Summary { keys: read, computed })
    }

    /// For each batch, the columns that its rows are grouped by.
    pub(super) fn key_columns(&self, batches: &mut [Batch]) -> Result<Vec<Vec<ArrayRef>>> {
        let Schedule { keys, inputs, key_program, result_types, catalog, .. } =
            &*self.plan.schedule;
        let kept: Vec<_> =
            batches.iter_mut().map(|batch| std::mem::take(&mut batch.temporaries)).collect();
        if let Some(program) = key_program {
            batches.iter_mut().for_each(|batch| batch.clear_temporaries(0, program.stores.len()));
            self.compute(program, Lanes::FinalRows, false, batches)?;
        }
        let arrays = |batch: &Batch| {
            let read = keys.read.iter().map(|&input| match &batch.rows.arrays[input] {
                // Keys are told apart by their bits, so all batches must have them in one width.
                decimals if decimals.data_type().is_decimal() => {
                    Ok(cast(decimals, &inputs[input].data_type)?)
                }
                other => Ok(other.clone()),
            });
            let computed = |(place, &output): (usize, &usize)| {
                batch.array(Location::Temporary(place), result_types[output], catalog)
            };
            read.chain(keys.computed.iter().enumerate().map(computed)).collect()
        };
        let columns = batches.iter().map(arrays).collect();
        batches.iter_mut().zip(kept).for_each(|(batch, kept)| batch.temporaries = kept);
        columns
    }

    pub(super) fn assign_groups(&mut self, batches: &mut [Batch]) -> Result<()> {
        let (plan, known) = (self.plan.clone(), self.groups.count);
        let assigned = self.groups.assign(&self.key_columns(batches)?)?;
        for (batch, groups) in batches.iter_mut().zip(assigned) {
            if self.pass == plan.schedule.first_grouped_pass && !plan.schedule.short.is_empty() {
                self.group_sizes.resize(self.groups.count, 0);
                groups.iter().for_each(|&group| self.group_sizes[group as usize] += 1);
            }
            batch.groups = Some(groups);
        }
        if self.pass > plan.schedule.first_grouped_pass && self.groups.count > known {
            return Err(Error::new(
                ErrorKind::Data,
                "the input changed between two passes over it",
            ));
        }
        Ok(())
    }
}
