//! Where a task's rows come from, and where their results go.

use std::sync::atomic::Ordering;

use smallvec::SmallVec;

use super::collect::Collector;
use super::load::Loader;
use super::work::{Coordination, Work};

use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::folds::Folded;
use crate::exec::tiles::frame::Frame;
use crate::kernels::bits::{Mask, TILE};

use crate::kernels::column::Word;
use crate::kernels::memory::{LINE, prefetch};
use crate::plan::passes::Compute;

/// A task as every strategy sees it. Rows count from the task's first.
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
    pub work: &'w Work<'w>,
    pub collectors: SmallVec<[Collector<'f>; 2]>,
    /// One for each reduction.
    pub folded: Vec<Folded>,
    pub streams: bool,
    /// The rows so far that failed.
    pub failed: u64,
}

impl Storer<'_, '_> {
    /// It prefetches from `ahead`, if it can while the first result streams.
    #[inline]
    pub fn store(&mut self, frame: &Frame, len: usize, has_failures: bool, mut ahead: &[&[Word]]) {
        let (Compute { stores, reductions, statuses, .. }, isa) =
            (self.work.compute, self.work.context.isa);
        for (collector, store) in self.collectors.iter_mut().zip(stores) {
            collector.add(isa, frame.tile(store.register), len, self.streams.then_some(&mut ahead));
        }
        for input in ahead {
            (0..len).step_by(LINE).for_each(|at| prefetch(input, at));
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
