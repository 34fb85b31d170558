//! One thread's share of a program's rows. For each tile, it loads, runs and stores.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::ArrayRef;
use smallvec::SmallVec;

use super::batch::Batch;
use super::export::export;
use super::folds::Folded;
use super::frame::Frame;
use super::machine::{Halt, Machine};
use super::report::{Failures, Report};
use super::rules::Rules;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::{Column, ColumnBuilder, Heap};
use crate::kernels::fill::Part;
use crate::kernels::tile::Tile;
use crate::plan::backend::Backend;
use crate::plan::passes::{Compute, Location, Store};

/// A program, and all that it needs but its rows.
pub struct Work<'a> {
    pub compute: &'a Compute,
    pub rules: Rules<'a>,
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

/// Where a task puts one result.
pub enum Collector<'f> {
    /// Straight into its part of the batch's buffer.
    Shared(Part<'f>, Bits),
    Own(ColumnBuilder),
}

/// What a collector leaves to be joined.
pub enum Piece {
    Valid(Bits),
    Column(Column),
    Array(ArrayRef),
}

pub struct Done {
    pub batch: usize,
    pub rows: Range<usize>,
    pub pieces: Result<SmallVec<[Piece; 2]>>,
    pub report: Report,
}

impl<'a> Work<'a> {
    /// `first_failure` is the first row of the earliest task that has failed.
    pub(super) fn run_task(&self, batch: &Batch, task: Task, first_failure: &AtomicU64) -> Done {
        let Task { rows, collectors, streams, .. } = task;
        let (first_row, mut machine) =
            (batch.first_row + rows.start as u64, Machine::new(self.rules));
        let folded =
            self.compute.reductions.iter().map(|_| Folded::new(first_row, rows.len())).collect();
        let mut storer = Storer { work: self, collectors, folded, streams, stored: 0, failed: 0 };
        let outcome = self.run_tiles(&mut machine, batch, &rows, &mut storer, first_failure);
        let Storer { collectors, folded, failed, .. } = storer;
        let finish = |(collector, store)| self.finish(collector, store);
        let pieces = outcome
            .and_then(|()| collectors.into_iter().zip(&self.compute.stores).map(finish).collect());
        let fault = machine.fault.filter(|_| self.compute.reports);
        let pieces = pieces.map_err(|error| {
            first_failure.fetch_min(first_row, Ordering::Relaxed);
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
        first_failure: &AtomicU64,
    ) -> Result<()> {
        let Compute { program, backend, .. } = self.compute;
        let mut frame = Frame::new(program);
        let loader = Loader::new(self, batch, rows, &mut frame)?;
        if *backend == Backend::InPlace {
            self.rules.check_time()?;
            storer.fold_in_place(&loader, batch.first_row + rows.start as u64);
            return Ok(());
        }
        let mut distant =
            if storer.streams && program.nested == 0 { loader.columns() } else { SmallVec::new() };
        let (mut start, mut width) = (rows.start, TILE);
        while start < rows.end {
            let row = batch.first_row + start as u64;
            if start == rows.start || program.nested > 0 {
                self.check_progress(row, first_failure)?;
            }
            let len = (TILE - row as usize % TILE).min(width).min(rows.end - start);
            let (while_running, while_storing) = match backend {
                Backend::TilesAhead => (&distant[..], &[][..]),
                _ => (&[][..], &distant[..]),
            };
            loader.load(&mut frame, start - rows.start, len);
            if !self.run_tile(machine, &mut frame, row, len, while_running)? {
                width = len.div_ceil(4);
                continue;
            }
            storer.store(&frame, len, machine.fault.is_some(), while_storing);
            distant.iter_mut().for_each(|words| *words = &words[len..]);
            start += len;
        }
        Ok(())
    }

    fn check_progress(&self, row: u64, first_failure: &AtomicU64) -> Result<()> {
        self.rules.check_time()?;
        if first_failure.load(Ordering::Relaxed) < row {
            return Err(Error::new(ErrorKind::Cancelled, "an earlier row failed"));
        }
        Ok(())
    }

    /// False if the rows need too much memory together, and must be run again, fewer at a time.
    #[inline]
    fn run_tile(
        &self,
        machine: &mut Machine<'a>,
        frame: &mut Frame,
        row: u64,
        len: usize,
        ahead: &[&[f64]],
    ) -> Result<bool> {
        (machine.first_row, machine.divisible) =
            ((self.lanes != Lanes::Groups).then_some(row), len > 1);
        let (program, printed) = (&self.compute.program, machine.printed.len());
        let outcome = match ahead {
            [] => machine.run_tile(program, frame, len),
            _ => machine.run_tile_ahead(program, frame, len, ahead),
        };
        match (outcome, &machine.fault) {
            (Err(Halt::Failed(error)), _) => Err(error),
            (Err(Halt::Crowded), _) => {
                machine.printed.truncate(printed);
                Ok(false)
            }
            (Ok(()), Some(fault)) if self.strict && self.compute.reports => Err(fault.clone()),
            (Ok(()), _) => Ok(true),
        }
    }

    /// The plan's results become arrays here, so that the threads share that work too.
    fn finish(&self, collector: Collector, store: &Store) -> Result<Piece> {
        Ok(match collector {
            Collector::Shared(_, valid) => Piece::Valid(valid),
            Collector::Own(built) if self.lanes == Lanes::FinalRows => {
                Piece::Array(export(built.finish(), store.ty, self.rules.catalog)?)
            }
            Collector::Own(built) => Piece::Column(built.finish()),
        })
    }
}

/// Fills the registers that a program is passed.
struct Loader<'c> {
    supplies: SmallVec<[Supply<'c>; 4]>,
    /// Of the task's rows.
    groups: &'c [u32],
}

enum Supply<'c> {
    /// The register is filled once.
    Fixed,
    Rows(Cow<'c, Column>),
    ByGroup(&'c Column),
}

impl<'c> Loader<'c> {
    fn new(
        work: &'c Work,
        batch: &'c Batch,
        rows: &Range<usize>,
        frame: &mut Frame,
    ) -> Result<Loader<'c>> {
        let supply = |(tile, &source): (&mut Tile, &Location)| {
            let column = match source {
                Location::Table(slot) => {
                    tile.splat(work.slots[slot].get(0), &work.slots[slot].heap);
                    return Ok(Supply::Fixed);
                }
                Location::Group(slot) if work.lanes != Lanes::Groups => {
                    tile.heap = work.slots[slot].heap.shared();
                    return Ok(Supply::ByGroup(&work.slots[slot]));
                }
                Location::Group(slot) => Some(Cow::Owned(work.slots[slot].slice(rows.clone()))),
                _ => batch.part(source, rows.clone())?,
            };
            match &column {
                Some(column) => tile.attach(column),
                None => tile.splat(Some(0.0), &Heap::None),
            }
            Ok(column.map_or(Supply::Fixed, Supply::Rows))
        };
        let supplies =
            frame.tiles.iter_mut().zip(&work.compute.sources).map(supply).collect::<Result<_>>()?;
        Ok(Loader {
            supplies,
            groups: batch.groups.as_ref().map_or(&[], |groups| &groups[rows.clone()]),
        })
    }

    fn column(&self, register: usize) -> Option<&Column> {
        if let Supply::Rows(column) = &self.supplies[register] { Some(column) } else { None }
    }

    /// The words of as many columns as the processor can prefetch at once.
    fn columns(&self) -> SmallVec<[&[f64]; 8]> {
        (0..self.supplies.len())
            .filter_map(|at| self.column(at))
            .map(Column::words)
            .take(8)
            .collect()
    }

    /// `start` counts from the task's first row.
    #[inline]
    fn load(&self, frame: &mut Frame, start: usize, len: usize) {
        for (tile, supply) in frame.tiles.iter_mut().zip(&self.supplies) {
            match supply {
                Supply::Fixed => {}
                Supply::Rows(column) => tile.load(column, start, len),
                Supply::ByGroup(values) => tile.gather(values, &self.groups[start..start + len]),
            }
        }
    }
}

/// Takes a program's results out of its registers.
struct Storer<'w, 'f> {
    work: &'w Work<'w>,
    collectors: SmallVec<[Collector<'f>; 2]>,
    /// One for each reduction.
    folded: Vec<Folded>,
    streams: bool,
    /// The rows so far, and how many of them failed.
    stored: usize,
    failed: u64,
}

impl Storer<'_, '_> {
    /// The first result that streams prefetches from `ahead` meanwhile.
    #[inline]
    fn store(&mut self, frame: &Frame, len: usize, has_failures: bool, mut ahead: &[&[f64]]) {
        let (Compute { stores, reductions, statuses, .. }, isa) =
            (self.work.compute, self.work.rules.isa);
        for (collector, store) in self.collectors.iter_mut().zip(stores) {
            let result = frame.tile(store.register);
            match collector {
                Collector::Shared(part, valid) => {
                    if self.streams {
                        part.stream(isa, result.words(len), std::mem::take(&mut ahead));
                    } else {
                        part.push(result.words(len));
                    }
                    valid.restrict(self.stored, result.valid, len);
                }
                Collector::Own(built) => result.append_to(built, len),
            }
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
        self.stored += len;
    }

    /// All the work of [`Backend::InPlace`].
    fn fold_in_place(&mut self, loader: &Loader, first_row: u64) {
        let reduction = &self.work.compute.reductions[0];
        let columns = reduction
            .args
            .map(|arg| loader.column(arg as usize).expect("the plan has seen to that"));
        self.folded[0].add_columns(self.work.rules.isa, reduction.reducer, columns, first_row);
    }
}
