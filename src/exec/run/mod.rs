//! One run of a plan over one table: its passes in turn, fed with batches by the caller.
//!
//! The caller gives every pass the same rows in the same order, cut into batches in any way. That
//! is all that differs between a table in memory, a file, and the parts of a cluster.

mod findings;
#[cfg(feature = "io")]
mod preaggregation;
mod preparation;
mod summary;

use std::sync::Arc;
use std::time::Instant;

use crate::arrow::array::{Array, ArrayRef, AsArray};
use rayon::prelude::*;

use super::aggregation::folds::ReductionState;
use super::aggregation::gather::Gathering;
use super::aggregation::grouper::Groups;
use super::aggregation::partitioning::Partitioning;
use super::aggregation::picking::Picker;
use super::arrays::categories::Categories;
use super::batch::{Batch, Computed, Rows};
use super::context::{Context, Settings};
use super::executable::Executable;
use super::ordered::steps::Steps;
use super::prefilter::Prefiltering;
use super::report::{Drawn, FailedRow, FailedRows, Failures, Report, note};
use super::tasks::work::{Lanes, Work};
use crate::error::{Error, Result};
use crate::exec::arrays::export::masked;
use crate::exec::tiles::frame::SpareTiles;
use crate::kernels::column::Column;
use crate::plan::passes::{Compute, Location, Pass, Schedule};
use crate::types::ScalarType;

/// A window spec of one pass takes so many rows at a time, so that they stay in the cache.
const WINDOW_ROWS_A_THREAD: usize = 1 << 16;

/// One row for each group.
pub struct Summary {
    /// Those that are columns of the input.
    pub keys: Vec<ArrayRef>,
    pub computed: Computed,
}

/// The state of the pass that is under way.
#[derive(Default)]
struct Current {
    rows: u64,
    steps: Vec<Steps>,
    gathering: Gathering,
    failures: Failures,
}

pub struct Run {
    plan: Arc<Executable>,
    settings: Arc<Settings>,
    prefilter: Option<Prefiltering>,
    deadline: Option<Instant>,
    slots: Vec<Column>,
    spare_tiles: SpareTiles,
    groups: Groups,
    partitions: Partitioning,
    /// The table is in memory, and the passes are those that keep values for later ones.
    keeps: bool,
    /// Counted only where a vector may be shorter.
    group_sizes: Vec<u64>,
    picker: Option<Picker>,

    categories: Vec<Categories>,
    pass: usize,
    current: Current,
    /// As the last finished pass found them.
    rows: u64,
    row_failures: Failures,
    /// In what is computed once, or once for each group.
    table_failure: Option<Error>,
    /// The most rows that failed in any window spec.
    windowed_failures: Failures,
    /// What the rows have drawn so far.
    warnings: Vec<Drawn>,
    /// If the settings ask for them, with their rows counted among those given.
    failed_rows: FailedRows,
}

impl Run {
    pub fn new(
        plan: Arc<Executable>,
        settings: Arc<Settings>,
        parameters: &[Column],
    ) -> Result<Run> {
        let prefilter =
            plan.prefilter.clone().map(|first| Run::new(first, settings.clone(), parameters));
        let (prefilter, slots) = (
            Prefiltering::new(&plan, prefilter.transpose()?),
            plan.slots(parameters, settings.seed),
        );
        let mut run = Run { prefilter, ..Run::unstarted(plan, settings, slots) };
        run.begin_pass()?;
        Ok(run)
    }

    fn unstarted(plan: Arc<Executable>, settings: Arc<Settings>, slots: Vec<Column>) -> Run {
        Run {
            prefilter: None,
            slots,
            deadline: settings.limits.deadline(settings.start),
            categories: plan.schedule.categories().map(|_| Categories::default()).collect(),
            plan,
            settings,
            spare_tiles: SpareTiles::default(),
            groups: Groups::default(),
            partitions: Partitioning::for_threads(),
            keeps: false,
            group_sizes: Vec::new(),
            picker: None,
            pass: 0,
            current: Current::default(),
            rows: 0,
            row_failures: Failures::default(),
            table_failure: None,
            windowed_failures: Failures::default(),
            warnings: Vec::new(),
            failed_rows: FailedRows::default(),
        }
    }

    /// Tells how many rows the scan that is about to start has at most.
    #[cfg(feature = "io")]
    pub fn expect_rows(&mut self, rows: usize) {
        self.current.gathering.expected_rows = rows;
    }

    /// Takes the next rows of a scan: one of the passes before the final one.
    pub fn scan(&mut self, rows: Vec<Rows>) -> Result<()> {
        let batches = self.batches(rows)?;
        self.advance(batches, false).map(drop)
    }

    pub fn end_scan(&mut self) -> Result<()> {
        self.scan_to_end(Vec::new()).map(drop)
    }

    /// The state of each reduction of the scan that has just had its last rows.
    pub fn take_states(&mut self) -> Vec<ReductionState> {
        let plan = self.plan.clone();
        let pass = self.current_pass(&plan);
        self.current.gathering.take_states(self.settings.isa(), pass)
    }

    /// Ends the scan with these states of its reductions, and begins the next pass.
    pub fn next_pass(&mut self, states: &[ReductionState]) -> Result<()> {
        let (plan, gathering) = (self.plan.clone(), std::mem::take(&mut self.current.gathering));
        let groups = plan.schedule.is_grouped().then_some((self.partitions, self.groups.count));
        gathering.finish(self.current_pass(&plan), states, groups, &mut self.slots);
        self.pass += 1;
        self.prefilter.iter_mut().for_each(Prefiltering::end_pass);
        self.begin_pass()
    }

    /// Takes the next rows of the final pass. The results come in order, but a lead's come late.
    pub fn push(&mut self, rows: Vec<Rows>) -> Result<Vec<Computed>> {
        let batches = self.batches(rows)?;
        self.results(batches, false)
    }

    pub fn finish(&mut self) -> Result<Vec<Computed>> {
        self.results(Vec::new(), true)
    }

    /// Every pass, over a table that is in memory. Its rows are put into groups only once.
    pub fn whole(&mut self, rows: Vec<Rows>) -> Result<Vec<Computed>> {
        let batches = self.batches(rows)?;
        let batches = self.scan_whole(batches)?;
        self.results(batches, true)
    }

    /// Has the run pass over these rows, which are in ascending order, as if a filter dropped them.
    #[cfg(feature = "io")]
    pub fn exclude(&mut self, rows: Vec<u64>) {
        let prefilter = self.prefilter.get_or_insert_with(|| Prefiltering::of(&self.plan, None));
        match &mut prefilter.condition {
            Some(earlier) => earlier.exclude(rows),
            None => prefilter.excluded = rows,
        }
    }

    fn current_pass<'p>(&self, plan: &'p Executable) -> &'p Pass {
        let Schedule { passes, keeping, .. } = &*plan.schedule;
        &keeping.as_ref().filter(|_| self.keeps).map_or(passes, |keeping| &keeping.passes)
            [self.pass]
    }

    fn group_count(&self) -> usize {
        if self.plan.schedule.is_grouped() { self.groups.count } else { 1 }
    }

    fn batches(&mut self, rows: Vec<Rows>) -> Result<Vec<Batch>> {
        let inputs = &self.plan.schedule.inputs;
        match &mut self.prefilter {
            Some(prefilter) => prefilter.batches(rows, inputs),
            None => rows.into_iter().map(|rows| Batch::new(rows, inputs)).collect(),
        }
    }

    /// Whether a row of those that were given last has reached the formulas.
    #[cfg(feature = "io")]
    pub fn has_taken(&self, row: u64) -> bool {
        self.prefilter.as_ref().is_none_or(|prefilter| prefilter.has_kept(row))
    }

    /// The rules for work on rows, or on the table as a whole.
    fn context<'a>(
        &self,
        plan: &'a Executable,
        settings: &'a Settings,
        lanes: Lanes,
    ) -> Context<'a> {
        let longest = || {
            self.slots.iter().map(|slot| slot.heap.column().len() as u64).fold(self.rows, u64::max)
        };
        let rows = if lanes == Lanes::Groups { longest() } else { 0 };
        Context::new(settings, plan, self.deadline, rows)
    }

    fn compute(
        &self,
        compute: &Compute,
        lanes: Lanes,
        is_final: bool,
        batches: &mut [Batch],
    ) -> Result<Report> {
        let (context, mut report) =
            (self.context(&self.plan, &self.settings, lanes), Report::default());
        let failed = FailedRows::default();
        let work = Work {
            compute,
            spare_tiles: &self.spare_tiles,
            context: Context {
                failed_rows: (self.settings.lists_failed_rows && compute.reports)
                    .then_some(&failed),
                ..context
            },
            slots: &self.slots,
            lanes,
            strict: !self.settings.tolerates_row_errors,
            gives_views: self.plan.gives_views && is_final,
        };
        let outcome = work.run(batches, &mut report);
        self.failed_rows.add(
            failed
                .take()
                .into_iter()
                .map(|row| FailedRow { error: self.located(row.error), ..row }),
        );
        if let Some(print) = self.settings.printer.as_ref().filter(|_| is_final) {
            report.printed.iter().for_each(|(_, text)| print(text));
        }
        outcome.map(|()| report)
    }

    fn begin_pass(&mut self) -> Result<()> {
        self.compute_before_pass()?;
        self.reset_pass();
        Ok(())
    }

    /// For a plan of one pass: counts the rows from the first again.
    pub(super) fn rewind(&mut self) {
        self.row_failures = std::mem::take(&mut self.current.failures);
        self.prefilter.iter_mut().for_each(Prefiltering::end_pass);
        self.reset_pass();
    }

    fn reset_pass(&mut self) {
        let (pass, partitions) = (
            self.current_pass(&self.plan),
            self.plan.schedule.is_grouped().then_some(self.partitions),
        );
        let steps = pass
            .stages
            .iter()
            .map(|stage| Steps::new(&stage.steps, &self.slots, partitions))
            .collect();
        self.current = Current {
            steps,
            gathering: Gathering::new(pass, self.partitions),
            ..Current::default()
        };
    }

    /// Takes batches through the pass, and gives those that have come out of it.
    fn advance(&mut self, batches: Vec<Batch>, last: bool) -> Result<Vec<Batch>> {
        let batches = self.run_pass(batches, last).map_err(|error| self.located(error))?;
        if let Some(batch) = batches.first() {
            self.forget_rows_before(batch.first_row);
        }
        Ok(batches)
    }

    fn forget_rows_before(&mut self, row: u64) {
        self.prefilter.iter_mut().for_each(|prefilter| prefilter.forget_before(row));
    }

    fn run_pass(&mut self, mut batches: Vec<Batch>, last: bool) -> Result<Vec<Batch>> {
        self.take_categories(&batches)?;
        let (plan, settings) = (self.plan.clone(), self.settings.clone());
        let (pass, is_final) = (self.current_pass(&plan), self.pass == plan.schedule.scans());
        for batch in &mut batches {
            batch.first_row = self.current.rows;
            self.current.rows += batch.len() as u64;
        }
        let needs_groups =
            pass.needs_groups || is_final && self.picker.is_some() && plan.schedule.is_grouped();
        if needs_groups && batches.iter().any(|batch| batch.groups.is_none()) {
            self.assign_groups(&mut batches)?;
        }
        let is_partitioned = !(pass.stages.is_empty() && pass.gathers.is_empty());
        batches.par_iter_mut().for_each(|batch| {
            batch.clear_temporaries(pass.kept, pass.temporaries);
            pass.spreads.iter().for_each(|&(slot, place)| batch.spread(&self.slots[slot], place));
            if is_partitioned && batch.morsels.is_empty() {
                batch.partition(self.partitions);
            }
        });
        let context = self.context(&plan, &settings, Lanes::Rows);
        for (index, stage) in pass.stages.iter().enumerate() {
            self.compute(&stage.compute, Lanes::Rows, false, &mut batches)?;
            batches = self.current.steps[index].push(
                &stage.steps,
                context,
                &self.slots,
                batches,
                last,
            )?;
        }
        let lanes = if is_final { Lanes::FinalRows } else { Lanes::Rows };
        let report = self.compute(&pass.last, lanes, is_final, &mut batches)?;
        note(&mut self.warnings, report.warnings);
        let first = report.failures.first.map(|error| self.located(error));
        self.current.failures.append(Failures { first, ..report.failures });
        self.current.gathering.merge(context.isa, pass, report.folded);
        self.current.gathering.add(pass, &batches, self.partitions, self.groups.count)?;
        if last {
            (self.rows, self.row_failures) =
                (self.current.rows, std::mem::take(&mut self.current.failures));
            self.check_paired_tables()?;
        }
        Ok(batches)
    }

    fn scan_to_end(&mut self, batches: Vec<Batch>) -> Result<Vec<Batch>> {
        let (batches, states) = (self.advance(batches, true)?, self.take_states());
        self.next_pass(&states).map(|()| batches)
    }

    fn scan_whole(&mut self, mut batches: Vec<Batch>) -> Result<Vec<Batch>> {
        // Where rows may fail and the run go on, each pass must meet their failures anew.
        if self.pass == 0
            && self.current.rows == 0
            && self.plan.schedule.keeping.is_some()
            && !self.settings.tolerates_row_errors
        {
            self.keeps = true;
            self.reset_pass();
        }
        while self.pass < self.plan.schedule.scans() {
            batches = self.scan_to_end(batches)?;
        }
        Ok(batches)
    }

    /// Takes batches through the final pass.
    fn results(&mut self, batches: Vec<Batch>, last: bool) -> Result<Vec<Computed>> {
        let (batches, group_count) = (self.advance(batches, last)?, self.group_count());
        let results = |batch: &Batch| {
            let computed =
                self.computed(batch, self.current_pass(&self.plan).results.iter().copied())?;
            self.picker
                .as_mut()
                .map_or(Ok(()), |picker| picker.add(batch, &computed, group_count))?;
            Ok(computed)
        };
        batches.iter().map(results).collect()
    }

    fn computed(&self, batch: &Batch, results: impl Iterator<Item = Location>) -> Result<Computed> {
        let Schedule { result_types, catalog, filters, maskings, .. } = &*self.plan.schedule;
        let mut maskings = maskings.iter().peekable();
        let array = |(output, (location, &ty))| match maskings.next_if(|own| own.0 == output) {
            Some(&(_, masking)) => {
                let condition = batch.array(location, ScalarType::Bool.into(), catalog)?;
                masked(&batch.rows.arrays[masking.input], masking, &condition)
            }
            None => batch.array(location, ty, catalog),
        };
        let mut arrays =
            results.zip(result_types).enumerate().map(array).collect::<Result<Vec<_>>>()?;
        let keep = arrays.pop_if(|_| *filters).map(|filter| {
            let passes = filter.as_boolean().values();
            filter.nulls().map_or_else(|| passes.clone(), |valid| passes & valid.inner())
        });
        Ok(Computed { arrays, keep, source_rows: batch.source_rows.clone() })
    }
}
