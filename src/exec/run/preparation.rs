//! The work between two passes, which fills the slots that the next one reads.

use super::{Run, WINDOW_ROWS_A_THREAD};

use crate::error::{Error, Result};
use crate::exec::aggregation::window_specs::WindowRun;
use crate::exec::batch::{Batch, Rows, Stored};
use crate::exec::report::{FailedRow, Failures, note};
use crate::exec::tasks::work::Lanes;
use crate::ir::graph::Level;
use crate::kernels::column::Column;
use crate::plan::passes::{Compute, Preparation, WindowSpec};

impl Run {
    /// Runs a program with one lane for each of `len` groups. What it stores is in the temporaries.
    pub(super) fn compute_once(&mut self, compute: &Compute, len: usize) -> Result<Batch> {
        let mut batch = Batch { rows: Rows { len, ..Rows::default() }, ..Batch::default() };
        batch.clear_temporaries(
            0,
            compute.stores.iter().map(|store| store.place + 1).max().unwrap_or(0),
        );
        let report =
            self.compute(compute, Lanes::Groups, true, std::slice::from_mut(&mut batch))?;
        self.table_failure = self.table_failure.take().or(report.failures.first);
        note(&mut self.warnings, report.warnings);
        Ok(batch)
    }

    /// Until the first dictionary comes, the categories are null, and so is what follows from them.
    pub(super) fn take_categories(&mut self, batches: &[Batch]) -> Result<()> {
        let (schedule, mut has_changed) = (&self.plan.schedule, false);
        for (categories, (slot, input)) in self.categories.iter_mut().zip(schedule.categories()) {
            let name = &schedule.inputs[input].name;
            batches
                .iter()
                .try_for_each(|batch| categories.admit(name, &batch.rows.arrays[input]))?;
            if !categories.is_closed {
                self.slots[slot] = categories.close()?;
                has_changed = true;
            }
        }
        if has_changed { self.compute_before_pass() } else { Ok(()) }
    }

    pub(super) fn compute_before_pass(&mut self) -> Result<()> {
        let plan = self.plan.clone();
        plan.schedule.passes[self.pass].preparations().try_for_each(|work| match work {
            Preparation::Program(level, compute) => self.fill_slots(level, compute),
            Preparation::Window(window_spec) => self.run_window_spec(window_spec),
        })
    }

    pub(super) fn fill_slots(&mut self, level: Level, compute: &Compute) -> Result<()> {
        let len = if level == Level::Table { 1 } else { self.group_count() };
        let batch = self.compute_once(compute, len)?;
        for (slot, stored) in self.slots.iter_mut().zip(batch.temporaries) {
            if let Stored::Column(column) = stored {
                *slot = column.whole();
            }
        }
        Ok(())
    }

    pub(super) fn run_window_spec(&mut self, window_spec: &WindowSpec) -> Result<()> {
        let (plan, window_run) =
            (self.plan.inner[window_spec.plan].clone(), WindowRun::new(window_spec, &self.slots));
        let parameters: Vec<Column> =
            window_spec.parameters.iter().map(|&slot| self.slots[slot].clone()).collect();
        // Without groups, only a long batch lets the threads share a recurrence.
        let streams = plan.schedule.scans() == 0 && plan.schedule.is_grouped();
        let longest =
            if streams { WINDOW_ROWS_A_THREAD * rayon::current_num_threads() } else { usize::MAX };
        let mut batches = window_run.batches(self.rows as usize, longest, &plan.schedule.catalog);
        let mut run = Run {
            deadline: self.deadline,
            ..Run::new(plan.clone(), self.settings.clone(), &parameters)?
        };
        let located = |error: Error| match error.row() {
            Some(place) if window_spec.is_of_table => error.in_other_table(place),
            Some(place) => self.located(error.in_row(window_run.row(place))),
            None => error,
        };
        let mut results = window_run.results();
        while let Some(batch) = batches.next() {
            let computed =
                run.scan_whole(vec![batch?]).and_then(|own| run.results(own, batches.len() == 0));
            let mut arrays = computed.map_err(located)?.into_iter().flat_map(|own| own.arrays);
            arrays.try_for_each(|array| results.add(&array))?;
        }
        drop(batches);
        self.failed_rows.add(
            run.failed_rows
                .take()
                .into_iter()
                .map(|row| FailedRow { error: located(row.error), ..row }),
        );
        if let Some((count, first)) =
            run.skipped().filter(|skipped| skipped.0 > self.windowed_failures.count)
        {
            self.windowed_failures = Failures { count, first: Some(located(first)) };
        }
        note(&mut self.warnings, run.warnings);
        self.slots[window_spec.slot] = results.finish();
        Ok(())
    }
}
