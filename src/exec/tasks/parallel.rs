//! Runs one program over batches: cuts them into tasks for the threads, and joins what those give.
//!
//! Tasks end at the table's tile boundaries, and are joined in row order. So neither the results
//! nor the first error depend on the threads.

use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::arrow::datatypes::DataType;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::collect::ResultBuffer;
use super::task::{Done, Task};
use super::work::{Coordination, Lanes, Work};
use crate::error::Result;
use crate::exec::aggregation::folds::SECTION_ROWS;
use crate::exec::batch::Batch;
use crate::exec::report::Report;
use crate::kernels::bits::TILE;
use crate::plan::passes::Store;
use crate::plan::program::Program;

const TASK_ROWS: usize = SECTION_ROWS;
/// The fewest, for programs with loops or vectors, where a row may be a lot of work.
const HEAVY_TASK_ROWS: usize = 1 << 10;
/// From here on, a result would only push other things out of the cache.
pub const STREAMED_ROWS: usize = 1 << 21;

/// A whole tile gets this part of the rounds that a row may take, before one row is tried alone.
const FIRST_TRIAL_SHARE: u64 = 64;
/// The bytes of a text or a vector that any thread may have.
const LEAST_SHARE: usize = 32 << 20;

impl Work<'_> {
    /// Leaves the results in the batches' temporaries. Whatever was printed is in the report even
    /// after an error.
    pub fn run(&self, batches: &mut [Batch], report: &mut Report) -> Result<()> {
        let stores = &self.compute.stores;
        if self.compute.program.results.is_empty() {
            return Ok(());
        }
        let output = |batch, store: &Store| ResultBuffer::new(store.ty, self, batch);
        let fresh = || -> SmallVec<[ResultBuffer; 2]> {
            batches
                .iter()
                .flat_map(|batch| stores.iter().map(move |store| output(batch, store)))
                .collect()
        };
        let mut outputs = fresh();
        // The blocks of a file come a few thousand rows at a time, which only plain arithmetic does
        // sooner alone.
        let Program { has_heaps, instructions, .. } = &self.compute.program;
        let fewest = if batches.len() > 1 && (*has_heaps || instructions.len() > 8) {
            HEAVY_TASK_ROWS
        } else {
            TASK_ROWS / 2
        };
        let is_long =
            batches.iter().map(Batch::len).sum::<usize>() > self.task_rows(batches).min(fewest);
        let done = if is_long {
            self.run_side_by_side(batches, &mut outputs).unwrap_or_else(|| {
                outputs = fresh();
                self.run_tasks(batches, &mut outputs, false)
            })
        } else {
            self.run_tasks(batches, &mut outputs, false)
        };
        let mut done = done.into_iter().peekable();
        let mut outputs = outputs.into_iter();
        for (index, batch) in batches.iter_mut().enumerate() {
            let mut own: SmallVec<[_; 1]> = SmallVec::new();
            while let Some(task) = done.next_if(|task| task.batch == index) {
                report.append(task.report);
                own.push((task.rows, task.pieces?.into_iter()));
            }
            for (store, output) in stores.iter().zip(&mut outputs) {
                let pieces = own
                    .iter_mut()
                    .filter_map(|(rows, pieces)| Some((rows.clone(), pieces.next()?)));
                batch.temporaries[store.place] = output
                    .join(pieces, batch.len(), || self.context.catalog.data_type(store.ty))?;
            }
        }
        Ok(())
    }

    fn task_rows(&self, batches: &[Batch]) -> usize {
        let lists = || {
            batches.iter().take(1).flat_map(|batch| &batch.rows.arrays).filter(|array| {
                array.data_type().is_nested()
                    && !matches!(array.data_type(), DataType::Dictionary(..))
            })
        };
        let row_bytes: usize =
            lists().map(|array| array.get_buffer_memory_size() / array.len().max(1)).sum();
        match self.lanes {
            Lanes::Groups => {
                (batches[0].len() / (4 * rayon::current_num_threads())).clamp(1, TASK_ROWS)
            }
            // The items of a task's lists are bound at once, and should stay in the cache.
            _ if row_bytes > 256 => TILE,
            _ if lists().next().is_some() => HEAVY_TASK_ROWS,
            _ if self.compute.program.nested > 0 => {
                let share = batches.iter().map(Batch::len).sum::<usize>()
                    / (128 * rayon::current_num_threads());
                share.next_power_of_two().clamp(HEAVY_TASK_ROWS, TASK_ROWS)
            }
            _ => TASK_ROWS,
        }
    }

    /// Nothing if a row's loop takes more than a thread's share of the memory. Such rows run one
    /// after the other, so that a runaway does not take its fill on every thread.
    fn run_side_by_side(
        &self,
        batches: &[Batch],
        outputs: &mut [ResultBuffer],
    ) -> Option<SmallVec<[Done; 1]>> {
        let share =
            (self.context.value_bytes / (4 * rayon::current_num_threads())).max(LEAST_SHARE);
        if self.compute.program.nested == 0
            || self.lanes == Lanes::Groups
            || share >= self.context.value_bytes
        {
            return Some(self.run_tasks(batches, outputs, true));
        }
        let outgrown = AtomicBool::new(false);
        let mut context = self.context;
        (context.value_bytes, context.outgrown) = (share, Some(&outgrown));
        let done = Work { context, ..*self }.run_tasks(batches, outputs, true);
        (!outgrown.into_inner()).then_some(done)
    }

    fn run_tasks(
        &self,
        batches: &[Batch],
        outputs: &mut [ResultBuffer],
        is_parallel: bool,
    ) -> SmallVec<[Done; 1]> {
        let (total, task_rows) =
            (batches.iter().map(Batch::len).sum::<usize>(), self.task_rows(batches));
        let has_texts = outputs.iter().any(|output| matches!(output, ResultBuffer::Texts(_)));
        let tasks = self.cut(batches, outputs, task_rows, total >= STREAMED_ROWS);
        // Tasks after a failed one are cut short, and those before it finish.
        let shared = Coordination {
            first_failure: AtomicU64::new(u64::MAX),
            result_bytes: 0.into(),
            trial: AtomicU64::new(self.context.iterations / FIRST_TRIAL_SHARE),
        };
        let run = |task: Task| self.run_task(&batches[task.batch], task, &shared);
        if is_parallel && has_texts && tasks.len() > batches.len() {
            // In about their order, so that their texts can be joined while they are in the cache.
            let mut done: Vec<Done> = tasks.into_iter().par_bridge().map(run).collect();
            done.sort_unstable_by_key(|done| (done.batch, done.rows.start));
            done.into()
        } else if is_parallel {
            tasks.into_vec().into_par_iter().with_max_len(1).map(run).collect::<Vec<_>>().into()
        } else {
            tasks.into_iter().map(run).collect()
        }
    }

    /// Even an empty batch has a task, which makes its empty results.
    fn cut<'f>(
        &self,
        batches: &[Batch],
        outputs: &'f mut [ResultBuffer],
        task_rows: usize,
        streams: bool,
    ) -> SmallVec<[Task<'f>; 1]> {
        let mut wholes = outputs.iter_mut().map(ResultBuffer::collector);
        let mut tasks: SmallVec<[Task; 1]> = SmallVec::new();
        for (index, batch) in batches.iter().enumerate() {
            let mut wholes: SmallVec<[_; 2]> =
                wholes.by_ref().take(self.compute.stores.len()).collect();
            let mut start = 0;
            while start < batch.len() || tasks.last().is_none_or(|task| task.batch != index) {
                let misaligned =
                    if task_rows >= TILE { (batch.first_row as usize + start) % TILE } else { 0 };
                let rows = start..batch.len().min(start + task_rows - misaligned);

                start = rows.end;
                let collectors = wholes.iter_mut().map(|whole| whole.split(rows.len())).collect();
                tasks.push(Task { batch: index, collectors, rows, streams });
            }
        }
        tasks
    }
}
