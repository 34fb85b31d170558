//! One thread's share of a program's rows: what it is given, and what it gives back.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use smallvec::SmallVec;

use super::collect::{Collector, TaskOutput};
use super::load::Loader;
use super::strategy::Strategy;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::folds::Folded;
use crate::exec::batch::Batch;
use crate::exec::context::Context;
use crate::exec::report::{Failures, Report};
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::Machine;
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Column;

use crate::plan::passes::{Compute, Store};

/// A program, and all that it needs but its rows.
pub struct Work<'a> {
    pub compute: &'a Compute,
    pub context: Context<'a>,
    pub slots: &'a [Column],
    pub lanes: Lanes,
    /// A row error ends the work.
    pub strict: bool,
}

/// What the lanes of a program are.
#[derive(Clone, Copy, PartialEq)]
pub enum Lanes {
    /// Rows, whose results are kept as columns.
    Rows,
    /// Rows, whose results are the plan's.
    FinalRows,
    /// Groups, or the table as one.
    Groups,
}

pub struct Task<'f> {
    pub batch: usize,
    pub rows: Range<usize>,
    /// One for each store.
    pub collectors: SmallVec<[Collector<'f>; 2]>,
    /// The table is too long for the cache.
    pub streams: bool,
}

/// What the tasks of a program tell each other.
pub struct Coordination {
    /// The first row of the earliest task that has failed.
    pub first_failure: AtomicU64,
    /// The rounds that the rows of a tile may take together.
    pub trial: AtomicU64,
}

pub struct Done {
    pub batch: usize,
    pub rows: Range<usize>,
    pub pieces: Result<SmallVec<[TaskOutput; 2]>>,
    pub report: Report,
}

impl Work<'_> {
    pub fn run_task(&self, batch: &Batch, task: Task, shared: &Coordination) -> Done {
        let Task { rows, collectors, streams, .. } = task;
        let (first_row, mut machine) =
            (batch.first_row + rows.start as u64, Machine::new(self.context));
        let folded =
            self.compute.reductions.iter().map(|_| Folded::new(first_row, rows.len())).collect();
        let mut storer = Storer { work: self, collectors, folded, streams, failed: 0 };
        let outcome = self.run_rows(&mut machine, batch, &rows, &mut storer, shared);
        let Storer { collectors, folded, failed, .. } = storer;
        let finish = |(collector, store): (Collector, &Store)| {
            collector.finish(store.ty, self.lanes, self.context.catalog)
        };
        let pieces = outcome
            .and_then(|()| collectors.into_iter().zip(&self.compute.stores).map(finish).collect());
        let fault = machine.fault.filter(|_| self.compute.reports);
        let pieces = pieces.map_err(|error| {
            shared.first_failure.fetch_min(first_row, Ordering::Relaxed);
            // A row error comes before a limit that its row, or a later one, reached.
            fault.clone().filter(|fault| self.strict && fault.row() <= error.row()).unwrap_or(error)
        });
        machine.printed.sort_by_key(|printed| printed.0);
        let report = Report {
            folded: if folded.is_empty() { Vec::new() } else { vec![folded] },
            failures: Failures { count: failed, first: fault },
            warnings: machine.warnings,
            printed: machine.printed,
        };
        Done { batch: task.batch, rows, pieces, report }
    }

    fn run_rows<'w>(
        &'w self,
        machine: &mut Machine<'w>,
        batch: &'w Batch,
        rows: &Range<usize>,
        storer: &mut Storer,
        coordination: &Coordination,
    ) -> Result<()> {
        let mut frame = Frame::new(&self.compute.program);
        let loader = Loader::new(self, batch, rows, &mut frame)?;
        let (first_row, len) = (batch.first_row + rows.start as u64, rows.len());
        let mut rows =
            TaskRows { work: self, loader: &loader, frame, first_row, len, coordination };
        rows.check_progress(0)?;
        Strategy::choose(&mut rows, storer).run(&mut rows, storer, machine)
    }
}

/// A task as every [`Strategy`] sees it. Rows count from the task's first.
pub struct TaskRows<'t, 'w> {
    pub work: &'t Work<'w>,
    pub loader: &'t Loader<'w>,
    pub frame: Frame,
    /// Its position in the table.
    pub first_row: u64,
    pub len: usize,
    pub coordination: &'t Coordination,
}

impl TaskRows<'_, '_> {
    /// How many rows the tile at `start` has. Tiles end at fixed rows of the table, so that sums do
    /// not depend on where tasks do.
    pub fn tile_len(&self, start: usize) -> usize {
        (TILE - (self.first_row as usize + start) % TILE).min(self.len - start)
    }

    /// Fails if the time is up, or if a row before `start` has failed in another task.
    pub fn check_progress(&self, start: usize) -> Result<()> {
        self.work.context.check_time()?;
        if self.coordination.first_failure.load(Ordering::Relaxed) < self.first_row + start as u64 {
            return Err(Error::new(ErrorKind::Cancelled, "an earlier row failed"));
        }
        Ok(())
    }
}

/// Takes a program's results out of its registers.
pub struct Storer<'w, 'f> {
    work: &'w Work<'w>,
    pub collectors: SmallVec<[Collector<'f>; 2]>,
    /// One for each reduction.
    folded: Vec<Folded>,
    pub streams: bool,
    /// The rows so far that failed.
    failed: u64,
}

impl Storer<'_, '_> {
    /// The first result that streams prefetches from `ahead` meanwhile.
    #[inline]
    pub fn store(&mut self, frame: &Frame, len: usize, has_failures: bool, mut ahead: &[&[f64]]) {
        let (Compute { stores, reductions, statuses, .. }, isa) =
            (self.work.compute, self.work.context.isa);
        for (collector, store) in self.collectors.iter_mut().zip(stores) {
            collector.add(isa, frame.tile(store.register), len, self.streams.then_some(&mut ahead));
        }
        for (folded, reduction) in self.folded.iter_mut().zip(reductions) {
            let [a, b] = reduction.args.map(|register| frame.tile(register));
            folded.add(isa, reduction.reducer, [a.words(len), b.words(len)], a.valid & b.valid);
        }
        if has_failures {
            let fine =
                statuses.iter().fold(Mask::ALL, |fine, &status| fine & frame.tile(status).valid);
            self.failed += (!fine & Mask::first(len)).count() as u64;
        }
    }

    /// Gives the one reduction its columns where they lie.
    pub fn fold_in_place(&mut self, loader: &Loader, first_row: u64) {
        let reduction = &self.work.compute.reductions[0];
        let columns = reduction
            .args
            .map(|arg| loader.column(arg as usize).expect("it was asked for columns"));
        self.folded[0].add_columns(self.work.context.isa, reduction.reducer, columns, first_row);
    }
}
