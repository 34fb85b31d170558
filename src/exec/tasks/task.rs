//! One thread's share of a program's rows. For each tile, it loads, runs and stores.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use smallvec::SmallVec;

use super::collect::{Collector, TaskOutput};
use super::load::Loader;
use super::native_columns::NativeColumns;
use super::peeling::PeeledDictionary;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::folds::Folded;
use crate::exec::batch::Batch;
use crate::exec::context::Context;
use crate::exec::report::{Failures, Report};
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::{Halt, Machine};
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Column;
use crate::plan::backend::Backend;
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

impl<'a> Work<'a> {
    pub fn run_task(&self, batch: &Batch, task: Task, shared: &Coordination) -> Done {
        let Task { rows, collectors, streams, .. } = task;
        let (first_row, mut machine) =
            (batch.first_row + rows.start as u64, Machine::new(self.context));
        let folded =
            self.compute.reductions.iter().map(|_| Folded::new(first_row, rows.len())).collect();
        let mut storer = Storer { work: self, collectors, folded, streams, failed: 0 };
        let outcome = self.run_tiles(&mut machine, batch, &rows, &mut storer, shared);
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

    fn run_tiles(
        &self,
        machine: &mut Machine<'a>,
        batch: &Batch,
        rows: &Range<usize>,
        storer: &mut Storer,
        shared: &Coordination,
    ) -> Result<()> {
        let Compute { program, backend, .. } = self.compute;
        let mut frame = Frame::new(program);
        let loader = Loader::new(self, batch, rows, &mut frame)?;
        if *backend == Backend::InPlace {
            self.context.check_time()?;
            storer.fold_in_place(&loader, batch.first_row + rows.start as u64);
            return Ok(());
        }
        if let Some(by_entry) = PeeledDictionary::new(self, &loader, &mut frame, rows.len()) {
            let (mut start, first_row) = (0, batch.first_row as usize + rows.start);
            self.check_progress(first_row as u64, &shared.first_failure)?;
            while start < rows.len() {
                let len = (TILE - (first_row + start) % TILE).min(rows.len() - start);
                by_entry.load(self.context.isa, &mut frame, start, len);
                storer.store(&frame, len, false, &[]);
                start += len;
            }
            return Ok(());
        }
        let mut distant =
            if storer.streams && program.nested == 0 { loader.columns() } else { SmallVec::new() };
        let mut columns = NativeColumns::new(
            self,
            &loader,
            &frame,
            &storer.collectors,
            rows.len(),
            storer.streams,
        );
        let is_ahead = *backend == Backend::TilesAhead
            && (program.regions.is_empty() || !self.context.has_native_code());
        let (mut start, mut width, mut next_try, mut pause) = (rows.start, TILE, 0, TILE);
        while start < rows.end {
            let row = batch.first_row + start as u64;
            if start == rows.start || program.nested > 0 {
                self.check_progress(row, &shared.first_failure)?;
            }
            let whole = (rows.end - start) / TILE * TILE;
            if let Some(columns) = columns
                .as_mut()
                .filter(|_| row.is_multiple_of(TILE as u64) && whole > 0 && start >= next_try)
            {
                let done = columns
                    .run(&mut storer.collectors, start - rows.start..start - rows.start + whole);
                distant.iter_mut().for_each(|words| *words = &words[done..]);
                // Code that keeps giving up is tried less and less often.
                pause = if done > 0 { TILE } else { 2 * pause };
                start += done;
                next_try = start + pause;
                continue;
            }
            let len = (TILE - row as usize % TILE).min(width).min(rows.end - start);
            let (while_running, while_storing) =
                if is_ahead { (&distant[..], &[][..]) } else { (&[][..], &distant[..]) };
            loader.load(&mut frame, start - rows.start, len);
            if program.nested > 0 && self.lanes != Lanes::Groups {
                machine.trial =
                    if len > 1 { shared.trial.load(Ordering::Relaxed) } else { u64::MAX };
            }
            match self.run_tile(machine, &mut frame, row, len, while_running)? {
                None => {}
                Some(Retry::Fewer) => {
                    width = len.div_ceil(4);
                    continue;
                }
                // A row that never ends is found out far sooner alone than among a tile of its
                // like.
                Some(Retry::Alone(suspect)) => {
                    let (trial, printed) = (
                        std::mem::replace(&mut machine.trial, u64::MAX),
                        (machine.printed.len(), machine.printed_bytes),
                    );
                    let fault = machine.fault.take();
                    loader.load(&mut frame, start - rows.start + (suspect - row) as usize, 1);
                    (machine.first_row, machine.divisible) = (Some(suspect), false);
                    let outcome = machine.run_tile(program, &mut frame, 1);
                    machine.fault = fault;
                    if let Err(Halt::Failed(error)) = outcome {
                        return Err(error);
                    }
                    machine.forget_printed(printed);
                    let rounds = machine.most_ticks + machine.native.rounds;
                    shared
                        .trial
                        .fetch_max(rounds.max(trial).saturating_mul(4).max(1), Ordering::Relaxed);
                    continue;
                }
            }
            storer.store(&frame, len, machine.fault.is_some(), while_storing);
            distant.iter_mut().for_each(|words| *words = &words[len..]);
            start += len;
        }
        Ok(())
    }

    fn check_progress(&self, row: u64, first_failure: &AtomicU64) -> Result<()> {
        self.context.check_time()?;
        if first_failure.load(Ordering::Relaxed) < row {
            return Err(Error::new(ErrorKind::Cancelled, "an earlier row failed"));
        }
        Ok(())
    }

    #[inline]
    fn run_tile(
        &self,
        machine: &mut Machine<'a>,
        frame: &mut Frame,
        row: u64,
        len: usize,
        ahead: &[&[f64]],
    ) -> Result<Option<Retry>> {
        (machine.first_row, machine.divisible) =
            ((self.lanes != Lanes::Groups).then_some(row), len > 1);
        let (program, printed) =
            (&self.compute.program, (machine.printed.len(), machine.printed_bytes));
        let outcome = match ahead {
            [] => machine.run_tile(program, frame, len),
            _ => machine.run_tile_ahead(program, frame, len, ahead),
        };
        match (outcome, &machine.fault) {
            (Err(Halt::Failed(error)), _) => Err(error),
            (Err(Halt::Crowded), _) => {
                machine.forget_printed(printed);
                Ok(Some(Retry::Fewer))
            }
            (Err(Halt::Long(suspect)), _) => {
                machine.forget_printed(printed);
                Ok(Some(Retry::Alone(suspect)))
            }
            (Ok(()), Some(fault)) if self.strict && self.compute.reports => Err(fault.clone()),
            (Ok(()), _) => Ok(None),
        }
    }
}

/// What to do before a tile is run again.
enum Retry {
    /// Its rows need too much memory together.
    Fewer,
    Alone(u64),
}

/// Takes a program's results out of its registers.
struct Storer<'w, 'f> {
    work: &'w Work<'w>,
    collectors: SmallVec<[Collector<'f>; 2]>,
    /// One for each reduction.
    folded: Vec<Folded>,
    streams: bool,
    /// The rows so far that failed.
    failed: u64,
}

impl Storer<'_, '_> {
    /// The first result that streams prefetches from `ahead` meanwhile.
    #[inline]
    fn store(&mut self, frame: &Frame, len: usize, has_failures: bool, mut ahead: &[&[f64]]) {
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

    /// All the work of [`Backend::InPlace`].
    fn fold_in_place(&mut self, loader: &Loader, first_row: u64) {
        let reduction = &self.work.compute.reductions[0];
        let columns = reduction
            .args
            .map(|arg| loader.column(arg as usize).expect("it was asked for columns"));
        self.folded[0].add_columns(self.work.context.isa, reduction.reducer, columns, first_row);
    }
}
