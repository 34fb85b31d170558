//! One thread's share of a program's rows: what it is given, and what it gives back.

use std::ops::Range;
use std::sync::atomic::Ordering;

use smallvec::SmallVec;

use super::collect::{Collector, TaskOutput};
use super::load::Loader;
use super::rows::{Storer, TaskRows};
use super::strategy::Strategy;
use super::work::{Coordination, Work};

use crate::error::Result;
use crate::exec::aggregation::folds::Folded;
use crate::exec::batch::Batch;
use crate::exec::report::{Failures, Report};
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::Machine;

use crate::plan::passes::Store;

pub struct Task<'f> {
    pub batch: usize,
    pub rows: Range<usize>,
    /// One for each store.
    pub collectors: SmallVec<[Collector<'f>; 2]>,
    /// The table is too long for the cache.
    pub streams: bool,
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
        machine.native.results = self.spare_tiles.take();
        let mut frame = Frame::reusing(&self.compute.program, &mut machine.native.results);
        let loader = Loader::new(self, batch, rows, &mut frame)?;
        let (first_row, len) = (batch.first_row + rows.start as u64, rows.len());
        let mut rows =
            TaskRows { work: self, loader: &loader, frame, first_row, len, coordination };
        rows.check_progress(0)?;
        Strategy::choose(&mut rows, storer).run(&mut rows, storer, machine)?;
        machine.native.results.append(&mut rows.frame.tiles);
        self.spare_tiles.give_back(std::mem::take(&mut machine.native.results));
        Ok(())
    }
}
