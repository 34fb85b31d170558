//! Runs a program over batches: in parallel chunks, and within a chunk tile by tile.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::datatypes::DataType;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::batch::{Batch, Stored};
use super::folds::{BLOCK_ROWS, Partial};
use super::machine::{Frame, Halt, Machine};
use super::rules::Rules;
use crate::convert::{data_type_of, export};
use crate::error::{Error, Result, Warning};
use crate::ir::types::{Item, Type};
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::{Builder, Column, Heap};
use crate::kernels::fill::{Fill, Part};
use crate::kernels::tile::Tile;
use crate::plan::schedule::{Compute, Source};

const CHUNK_ROWS: usize = BLOCK_ROWS;
/// For programs with loops or vectors, where a row may be a lot of work.
const HEAVY_CHUNK_ROWS: usize = 1 << 10;

/// From here on, a result would only push other things out of the cache.
const STREAMED_ROWS: usize = 1 << 21;

/// What the lanes of a job are.
#[derive(Clone, Copy, PartialEq)]
pub enum Lanes {
    /// Rows, whose results are kept as columns.
    Rows,
    /// Rows, whose results are the plan's.
    FinalRows,
    /// Groups, or the table as one.
    Groups,
}

pub struct Job<'a> {
    pub compute: &'a Compute,
    pub rules: Rules<'a>,
    pub slots: &'a [Column],
    pub lanes: Lanes,
    /// A row error ends the job.
    pub strict: bool,
}

/// What a job gives besides the columns that it stores.
#[derive(Default)]
pub struct Report {
    /// For each task in order, a partial result for each reduction.
    pub partials: Vec<Vec<Partial>>,
    pub failed: u64,
    pub fault: Option<Error>,
    pub warnings: Vec<Warning>,
    pub printed: Vec<(u64, String)>,
}

/// Where a task puts one result.
enum Sink<'f> {
    /// Straight into the batch's buffer.
    Direct(Part<'f>, Bits),
    /// Into a piece of its own, in the final type if one is given.
    Apart(Builder, Option<DataType>),
}

enum Piece {
    Valid(Bits),
    Stored(Stored),
}

struct Task<'f> {
    batch: usize,
    rows: Range<usize>,
    sinks: SmallVec<[Sink<'f>; 2]>,
    streams: bool,
}

struct Done {
    batch: usize,
    rows: Range<usize>,
    pieces: SmallVec<[Piece; 2]>,
    report: Report,
    /// What ended the task early.
    error: Option<Error>,
}

/// How a register gets its values for each tile.
enum Feed<'c> {
    Fixed,
    Rows(Cow<'c, Column>),
    ByGroup(&'c Column),
}

impl Feed<'_> {
    fn column(&self) -> Option<&Column> {
        if let Feed::Rows(column) = self { Some(column) } else { None }
    }
}

impl Job<'_> {
    fn is_direct(&self, ty: Type) -> bool {
        !ty.has_heap()
            && (self.lanes != Lanes::FinalRows || !matches!(ty.item, Item::Bool | Item::Date))
    }

    fn chunk_rows(&self, batches: &[Batch]) -> usize {
        let has_lists =
            |batch: &Batch| batch.rows.arrays.iter().any(|array| array.data_type().is_nested());
        match self.lanes {
            Lanes::Groups => {
                (batches[0].len() / (4 * rayon::current_num_threads())).clamp(1, CHUNK_ROWS)
            }
            _ if self.compute.program.blocks > 0 || batches.first().is_some_and(has_lists) => {
                HEAVY_CHUNK_ROWS
            }
            _ => CHUNK_ROWS,
        }
    }

    /// Leaves the results in the batches' temporaries. Whatever was printed is in the report even after an error.
    pub fn run(&self, batches: &mut [Batch], report: &mut Report) -> Result<()> {
        let stores = &self.compute.stores;
        if self.compute.program.results.is_empty() {
            return Ok(());
        }
        let fill = |batch: &Batch, ty: Type| {
            self.is_direct(ty)
                .then(|| Fill::aligned(batch.len(), batch.first_row.wrapping_neg() as usize % TILE))
        };
        let mut fills: SmallVec<[Option<Fill>; 2]> = batches
            .iter()
            .flat_map(|batch| stores.iter().map(move |store| fill(batch, store.1)))
            .collect();
        let mut done = self.run_tasks(batches, &mut fills).into_iter().peekable();
        let mut fills = fills.into_iter();
        for (index, batch) in batches.iter_mut().enumerate() {
            let mut own: SmallVec<[Done; 1]> = SmallVec::new();
            while let Some(mut task) = done.next_if(|task| task.batch == index) {
                report.partials.append(&mut task.report.partials);
                report.printed.append(&mut task.report.printed);
                report.warnings.append(&mut task.report.warnings);
                report.failed += task.report.failed;
                report.fault = report.fault.take().or(task.report.fault.take());
                task.error.take().map_or(Ok(()), Err)?;
                task.pieces.reverse();
                own.push(task);
            }
            for ((slot, _), fill) in stores.iter().zip(&mut fills) {
                batch.temporaries[*slot] = join(&mut own, fill)?;
            }
        }
        Ok(())
    }

    fn run_tasks<'f>(
        &self,
        batches: &[Batch],
        fills: &'f mut [Option<Fill>],
    ) -> SmallVec<[Done; 1]> {
        let (stores, chunk) = (&self.compute.stores, self.chunk_rows(batches));
        let mut wholes = fills.iter_mut().map(|fill| fill.as_mut().map(Fill::part));
        let mut tasks: SmallVec<[Task; 1]> = SmallVec::new();
        let total = batches.iter().map(Batch::len).sum::<usize>();
        for (index, batch) in batches.iter().enumerate() {
            let mut wholes: SmallVec<[_; 2]> = wholes.by_ref().take(stores.len()).collect();
            let mut start = 0;
            // Even an empty batch has a task, which makes its empty results.
            while start < batch.len() || tasks.last().is_none_or(|task| task.batch != index) {
                let misaligned =
                    if chunk >= TILE { (batch.first_row as usize + start) % TILE } else { 0 };
                let rows = start..batch.len().min(start + chunk - misaligned);
                let sink = |(whole, (_, ty)): (&mut Option<Part<'f>>, &(usize, Type))| match whole {
                    Some(whole) => Sink::Direct(whole.split(rows.len()), Bits::FULL),
                    None => {
                        let data_type = (self.lanes == Lanes::FinalRows)
                            .then(|| data_type_of(*ty, self.rules.zones));
                        Sink::Apart(Builder::with_capacity(rows.len()), data_type)
                    }
                };
                start = rows.end;
                let sinks = wholes.iter_mut().zip(stores).map(sink).collect();
                tasks.push(Task { batch: index, sinks, rows, streams: total >= STREAMED_ROWS });
            }
        }
        // Tasks after a failed one are cut short, and those before it finish, so the first error is the one reported.
        let first_failure = AtomicU64::new(u64::MAX);
        let run = |task: Task| self.run_task(&batches[task.batch], task, &first_failure);
        if total > chunk.min(CHUNK_ROWS / 2) {
            tasks.into_vec().into_par_iter().with_max_len(4).map(run).collect::<Vec<_>>().into()
        } else {
            tasks.into_iter().map(run).collect()
        }
    }

    fn run_task(&self, batch: &Batch, mut task: Task, first_failure: &AtomicU64) -> Done {
        let mut machine = Machine::new(self.rules);
        let mut partials: Vec<Partial> = self
            .compute
            .folds
            .iter()
            .map(|_| Partial::new(batch.first_row + task.rows.start as u64, task.rows.len()))
            .collect();
        let outcome = self.run_tiles(&mut machine, batch, &mut task, &mut partials, first_failure);
        let finish = |sink: Sink| match sink {
            Sink::Direct(_, valid) => Ok(Piece::Valid(valid)),
            Sink::Apart(built, None) => Ok(Piece::Stored(Stored::Column(built.finish()))),
            Sink::Apart(built, Some(data_type)) => {
                export(built.finish(), &data_type).map(|array| Piece::Stored(Stored::Array(array)))
            }
        };
        let (failed, pieces) = (
            *outcome.as_ref().unwrap_or(&0),
            outcome.and_then(|_| task.sinks.into_iter().map(finish).collect()),
        );
        let fault = machine.fault.filter(|_| self.compute.reports);
        let (pieces, error) = match (pieces, &fault) {
            // A row error comes before a limit that its row, or a later one, reached.
            (Err(error), Some(fault)) if self.strict && fault.row() <= error.row() => {
                (SmallVec::new(), Some(fault.clone()))
            }
            (Err(error), _) => (SmallVec::new(), Some(error)),
            (Ok(pieces), _) => (pieces, None),
        };
        if error.is_some() {
            first_failure.fetch_min(batch.first_row + task.rows.start as u64, Ordering::Relaxed);
        }
        machine.printed.sort_by_key(|printed| printed.0);
        let partials = if partials.is_empty() { Vec::new() } else { vec![partials] };
        Done {
            batch: task.batch,
            rows: task.rows,
            pieces,
            report: Report {
                partials,
                failed,
                fault,
                warnings: machine.warnings,
                printed: machine.printed,
            },
            error,
        }
    }

    fn feeds<'c>(
        &'c self,
        batch: &'c Batch,
        rows: &Range<usize>,
        frame: &mut Frame,
    ) -> Result<SmallVec<[Feed<'c>; 4]>> {
        let feed = |(tile, &source): (&mut Tile, &Source)| {
            let column = match source {
                Source::Table(slot) => {
                    tile.splat(self.slots[slot].get(0), &self.slots[slot].heap);
                    return Ok(Feed::Fixed);
                }
                Source::Group(slot) if self.lanes != Lanes::Groups => {
                    tile.heap = self.slots[slot].heap.shared();
                    return Ok(Feed::ByGroup(&self.slots[slot]));
                }
                Source::Group(slot) => Some(Cow::Owned(self.slots[slot].slice(rows.clone()))),
                _ => batch.part(source, rows.clone())?,
            };
            match &column {
                Some(column) => tile.attach(column),
                None => tile.splat(Some(0.0), &Heap::None),
            }
            Ok(column.map_or(Feed::Fixed, Feed::Rows))
        };
        frame.tiles.iter_mut().zip(&self.compute.sources).map(feed).collect()
    }

    /// Gives the number of rows that failed.
    fn run_tiles<'m>(
        &'m self,
        machine: &mut Machine<'m>,
        batch: &Batch,
        task: &mut Task,
        partials: &mut [Partial],
        first_failure: &AtomicU64,
    ) -> Result<u64> {
        let Compute { program, folds, reports, .. } = self.compute;
        let mut frame = Frame::new(program);
        let feeds = self.feeds(batch, &task.rows, &mut frame)?;
        // One reduction of columns as they are needs no registers.
        let column = |register: u32| feeds.get(register as usize).and_then(Feed::column);
        if let ([], [partial], &[a, b]) =
            (&program.instructions[..], &mut *partials, &program.results[..])
            && let (Some(a), Some(b)) = (column(a), column(b))
        {
            self.rules.check_time()?;
            partial.add_columns(
                self.rules.isa,
                folds[0].0,
                [a, b],
                batch.first_row + task.rows.start as u64,
            );
            return Ok(0);
        }
        // The columns that come from main memory.
        let is_distant = |_: &&Feed| task.streams && program.blocks == 0;
        let mut distant: SmallVec<[&[f64]; 8]> = feeds
            .iter()
            .filter(is_distant)
            .filter_map(Feed::column)
            .map(Column::words)
            .take(8)
            .collect();
        let (stored, rest) = program.results.split_at(task.sinks.len());
        let (folded, statuses) = rest.split_at(2 * folds.len());
        let (mut start, mut width, mut failed) = (task.rows.start, TILE, 0);
        while start < task.rows.end {
            let row = batch.first_row + start as u64;
            if start == task.rows.start || program.blocks > 0 {
                self.rules.check_time()?;
                if first_failure.load(Ordering::Relaxed) < row {
                    return Err(Error::new(
                        crate::error::ErrorKind::Cancelled,
                        "an earlier row failed",
                    ));
                }
            }
            let len = (TILE - row as usize % TILE).min(width).min(task.rows.end - start);
            for (tile, feed) in frame.tiles.iter_mut().zip(&feeds) {
                match feed {
                    Feed::Fixed => {}
                    Feed::Rows(column) => tile.load(column, start - task.rows.start, len),
                    Feed::ByGroup(values) => tile.gather(
                        values,
                        &batch.groups.as_deref().unwrap_or_default()[start..start + len],
                    ),
                }
            }
            (machine.first_row, machine.divisible) =
                ((self.lanes != Lanes::Groups).then_some(row), len > 1);
            let printed = machine.printed.len();
            let mut ahead = &distant[..];
            let outcome = if !ahead.is_empty() && program.instructions.len() > 2 {
                machine.run_tile_ahead(program, &mut frame, len, std::mem::take(&mut ahead))
            } else {
                machine.run_tile(program, &mut frame, len)
            };
            match outcome {
                Ok(()) => {}
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Crowded) => {
                    machine.printed.truncate(printed);
                    width = len.div_ceil(4);
                    continue;
                }
            }
            if let Some(fault) = machine.fault.as_ref().filter(|_| self.strict && *reports) {
                return Err(fault.clone());
            }
            for (sink, &result) in task.sinks.iter_mut().zip(stored) {
                let result = frame.tile(result);
                match sink {
                    Sink::Direct(part, valid) => {
                        if task.streams {
                            part.stream(
                                self.rules.isa,
                                result.words(len),
                                std::mem::take(&mut ahead),
                            );
                        } else {
                            part.push(result.words(len));
                        }
                        valid.restrict(start - task.rows.start, result.valid, len);
                    }
                    Sink::Apart(built, _) => result.append_to(built, len),
                }
            }
            for ((partial, (reducer, _)), pair) in
                partials.iter_mut().zip(folds).zip(folded.as_chunks::<2>().0)
            {
                let [a, b] = pair.map(|result| frame.tile(result));
                partial.add(
                    self.rules.isa,
                    reducer,
                    [a.words(len), b.words(len)],
                    a.valid & b.valid,
                );
            }
            if machine.fault.is_some() {
                let fine = statuses
                    .iter()
                    .fold(Mask::ALL, |fine, &status| fine & frame.tile(status).valid);
                failed += (!fine & Mask::first(len)).count() as u64;
            }
            distant.iter_mut().for_each(|words| *words = &words[len..]);
            start += len;
        }
        Ok(failed)
    }
}

/// One result of a batch, from the next piece of each of its tasks.
fn join(tasks: &mut [Done], fill: Option<Fill>) -> Result<Stored> {
    let (mut valid, mut columns, mut arrays) = (Bits::FULL, Vec::new(), Vec::new());
    if tasks.len() > 1 {
        valid = Bits::with_capacity(tasks[tasks.len() - 1].rows.end);
    }
    for task in tasks {
        match task.pieces.pop() {
            Some(Piece::Valid(own)) => valid.restrict_by(task.rows.start, &own, 0, task.rows.len()),
            Some(Piece::Stored(Stored::Column(column))) => columns.push(column),
            Some(Piece::Stored(Stored::Array(array))) => arrays.push(array),
            _ => {}
        }
    }
    Ok(match (fill, arrays.len()) {
        (Some(fill), _) => Stored::Column(Column::over(fill.into_buffer(), valid)),
        (None, 0) => Stored::Column(Column::concat(columns).frozen()),
        (None, 1) => Stored::Array(arrays.remove(0)),
        (None, _) => Stored::Array(arrow::compute::concat(
            &arrays.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
        )?),
    })
}
