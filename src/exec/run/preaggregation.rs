//! Thread-local pre-aggregation: the thread that has decoded some rows takes them through a grouped
//! scan by itself, while they are in its cache.
//!
//! Moving rows between cores can cost more than all the work on them. So each thread has a fork of
//! the run, which filters, finds the groups, computes, and adds to states of its own. Only
//! reductions whose result is the same in any order are added there. The values of the others go on
//! to the run, in order.
//!
//! A fork gives up at a new key, an error or a warning, and has then changed nothing. The run takes
//! those rows as it does without forks, so it numbers the groups and finds the first error.
//!
//! # Example
//!
//! For `sum(qty)` and `avg(price)` by `shop`, with integers and floats:
//!
//! ```text
//! block 1   has new shops         the run does all
//! block 2   fork 0 adds qty       the run adds price
//! block 3   fork 1 adds qty       the run adds price
//! the end                         the run merges the forks' sums of qty into its own
//! ```

use std::sync::{Arc, Mutex, PoisonError};

use crate::arrow::array::NullArray;
use crate::arrow::buffer::BooleanBuffer;

use super::Run;
use crate::error::Result;
use crate::exec::aggregation::gather::{CACHED_BYTES, Reductions};
use crate::exec::aggregation::partitioning::Partitioning;
use crate::exec::batch::{Batch, Rows, Stored};
use crate::exec::executable::Executable;
use crate::exec::prefilter::Prefiltering;
use crate::exec::tasks::work::Lanes;
use crate::plan::backend::is_row_wise;
use crate::plan::passes::{Gather, Location, Pass};

/// The most that the states of all forks may take. With more groups, only the run has states.
const STATE_BYTES: usize = 64 << 20;
/// A fork that keeps giving up skips up to so many blocks between two tries.
const LONGEST_PAUSE: usize = 16;

/// The forks of a run, for one scan.
pub struct Preaggregation(Vec<Mutex<Fork>>);

struct Fork {
    run: Run,
    /// Those of the run that it is a fork of.
    partitions: Partitioning,
    /// How many times in a row it has given up, and how many blocks it is yet to skip.
    misses: usize,
    pause: usize,
}

/// What is left to do for some rows that a fork has taken.
pub struct Preaggregated {
    len: usize,
    /// For each prefilter from the last to the first, the rows that it kept, unless that is all.
    masks: Vec<Option<BooleanBuffer>>,
    /// The rows that passed, with only the values that the `rest` of the reductions need.
    batch: Batch,
    rest: Reductions,
}

impl Preaggregation {
    /// Nothing if the run must take these rows itself.
    pub fn take(&self, rows: Rows) -> Option<Preaggregated> {
        // A thread that waits for a part of its own work may start on other rows.
        let fork = &mut *self.0.get(rayon::current_thread_index()?)?.try_lock().ok()?;
        if fork.pause > 0 {
            fork.pause -= 1;
            return None;
        }
        let done = fork.take(rows, STATE_BYTES / self.0.len());
        fork.misses = if done.is_some() { 0 } else { fork.misses + 1 };
        fork.pause = (fork.misses / 8).min(LONGEST_PAUSE);
        done
    }
}

impl Fork {
    fn take(&mut self, rows: Rows, state_bytes: usize) -> Option<Preaggregated> {
        let (run, len) = (&mut self.run, rows.len);
        let plan = run.plan.clone();
        let (pass, mut batches) = (run.current_pass(&plan), run.batches(vec![rows]).ok()?);
        let masks = run.take_masks()?;
        let keys = run.key_columns(&mut batches).ok()?;
        batches[0].groups = Some(run.groups.find(&keys[0])?);
        batches[0].clear_temporaries(pass.kept, pass.temporaries);
        let report = run.compute(&pass.last, Lanes::Rows, false, &mut batches).ok()?;
        (report.failures.count == 0
            && report.failures.first.is_none()
            && report.warnings.is_empty())
        .then_some(())?;
        let (gathering, groups) = (&mut run.current.gathering, run.groups.count);
        // The run would fetch the same groups' states again, which pays only while they are in the cache.
        let state_bytes =
            if Reductions::Ordered.of(pass).next().is_some() { CACHED_BYTES } else { state_bytes };
        let adds = Reductions::Commutative.of(pass).next().is_some()
            && gathering.state_bytes(groups) <= state_bytes;
        if adds {
            batches[0].partition(run.partitions);
            gathering
                .reduce(pass, &batches, run.partitions, groups, Reductions::Commutative)
                .ok()?;
        }
        let (mut batch, rest) =
            (batches.pop()?, if adds { Reductions::Ordered } else { Reductions::All });
        let needed = Vec::from_iter(rest.of(pass).flat_map(|reduction| reduction.args));
        batch.morsels.clear();
        if !needed.is_empty() {
            batch.partition(self.partitions);
        }
        batch.groups = None;
        for (input, array) in batch.rows.arrays.iter_mut().enumerate() {
            if !needed.contains(&Location::Input(input)) {
                *array = Arc::new(NullArray::new(0));
            }
        }
        for (place, values) in batch.temporaries.iter_mut().enumerate() {
            if !needed.contains(&Location::Temporary(place)) {
                *values = Stored::Nothing;
            }
        }
        Some(Preaggregated { len, masks, batch, rest })
    }
}

/// Whether the pass does the same for some rows wherever they stand.
fn ignores_position(plan: &Executable, pass: &Pass) -> bool {
    pass.stages.is_empty()
        && pass.spreads.is_empty()
        && pass.last.reductions.is_empty()
        && !pass.reads().contains(&Location::Position)
        && [&pass.last].into_iter().chain(&plan.schedule.key_program).all(is_row_wise)
        && plan.schedule.short.is_empty()
        && plan.schedule.categories().next().is_none()
        && plan.input_limit.is_none()
}

impl Run {
    /// For the scan that is about to start, if it only reduces by group.
    pub fn preaggregation(&self) -> Option<Preaggregation> {
        let pass = self.current_pass(&self.plan);
        let reduces = pass.needs_groups
            && pass.gathers.iter().all(|gather| matches!(gather, Gather::Grouped(..)));
        (reduces && !self.settings.lists_failed_rows).then_some(())?;
        let fork = |_| {
            Some(
                Fork { run: self.fork()?, partitions: self.partitions, misses: 0, pause: 0 }.into(),
            )
        };
        (0..rayon::current_num_threads()).map(fork).collect::<Option<_>>().map(Preaggregation)
    }

    fn fork(&self) -> Option<Run> {
        ignores_position(&self.plan, self.current_pass(&self.plan)).then_some(())?;
        let prefilter = match &self.prefilter {
            Some(Prefiltering { condition: Some(condition), .. })
                if !condition.plan.schedule.is_grouped() =>
            {
                Some(Prefiltering::of(&self.plan, Some(condition.fork()?)))
            }
            Some(_) => return None,
            None => None,
        };
        let mut fork = Run {
            prefilter,
            deadline: self.deadline,
            groups: self.groups.sharing_keys(),
            partitions: Partitioning::NONE,
            pass: self.pass,
            ..Run::unstarted(self.plan.clone(), self.settings.clone(), self.slots.clone())
        };
        fork.reset_pass();
        Some(fork)
    }

    /// Those of the last rows of a fork. Nothing if a prefilter has ever had anything to tell.
    fn take_masks(&mut self) -> Option<Vec<Option<BooleanBuffer>>> {
        let Some(prefilter) = &mut self.prefilter else { return Some(Vec::new()) };
        let (mask, condition) = (prefilter.take_last_mask(), prefilter.condition.as_mut()?);
        (condition.warnings.is_empty() && condition.own_skipped().is_none()).then_some(())?;
        Some([vec![mask], condition.take_masks()?].concat())
    }

    /// Counts `len` rows that a fork has taken.
    fn count_taken(&mut self, len: usize, masks: &[Option<BooleanBuffer>]) {
        let mut kept = len;
        if let (Some(prefilter), [mask, earlier @ ..]) = (&mut self.prefilter, masks) {
            prefilter.count_taken(len, mask.clone());
            kept = mask.as_ref().map_or(len, BooleanBuffer::count_set_bits);
            if let Some(condition) = &mut prefilter.condition {
                condition.count_taken(len, earlier);
                condition.forget_rows_before(condition.current.rows);
            }
        }
        self.current.rows += kept as u64;
    }

    /// [`Run::scan`], where forks may have taken some of the rows.
    pub fn scan_preaggregated(
        &mut self,
        blocks: impl Iterator<Item = (Rows, Option<Preaggregated>)>,
        forks: Option<&Preaggregation>,
    ) -> Result<()> {
        // Keys may have come since a fork gave up. While the run takes rows itself, it keeps the forks
        // from the keys, so without a second try they might never take over.
        let mut retries = forks;
        let retried = |(rows, done): (Rows, Option<_>)| {
            let done = done.or_else(|| retries?.take(rows.clone()));
            retries = retries.filter(|_| done.is_some());
            (rows, done)
        };
        let (plan, first_row, mut blocks) =
            (self.plan.clone(), self.current.rows, blocks.map(retried).peekable());
        while let Some((_, next)) = blocks.peek() {
            let rest = next.as_ref().map(|done| done.rest);
            let alike = std::iter::from_fn(|| {
                blocks.next_if(|(_, own)| own.as_ref().map(|done| done.rest) == rest)
            });
            let Some(rest) = rest else {
                let batches = self.batches(alike.map(|block| block.0).collect())?;
                self.run_pass(batches, false).map_err(|error| self.located(error))?;
                continue;
            };
            let counted = |done: Preaggregated| {
                self.count_taken(done.len, &done.masks);
                done.batch
            };
            let batches = Vec::from_iter(alike.filter_map(|block| block.1).map(counted));
            let (pass, groups) = (self.current_pass(&plan), self.groups.count);
            self.current.gathering.reduce(pass, &batches, self.partitions, groups, rest)?;
        }
        self.forget_rows_before(first_row);
        Ok(())
    }

    /// Takes the states of the forks, before the scan ends.
    pub fn merge_forks(&mut self, forks: Preaggregation) {
        let plan = self.plan.clone();
        let pass = self.current_pass(&plan);
        for fork in forks.0 {
            let fork = fork.into_inner().unwrap_or_else(PoisonError::into_inner);
            self.current.gathering.merge_states(
                pass,
                self.partitions,
                self.groups.count,
                &fork.run.current.gathering,
            );
        }
    }
}
