//! One run of a plan over one table: its passes in turn, fed with batches by the caller.

use std::sync::Arc;
use std::time::Instant;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;
use rayon::prelude::*;

use super::batch::{Batch, Rows, Stored};
use super::chunks::{Job, Lanes, Report};
use super::folds::Total;
use super::groups::Groups;
use super::rules::{Rules, Settings};
use super::steps::Steps;
use crate::check::OnError;
use crate::error::{Error, ErrorKind, Result, Warning};
use crate::ir::graph::Level;
use crate::ir::types::Zones;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, LONGEST_VECTOR};
use crate::kernels::isa::Isa;
use crate::kernels::vectors;
use crate::plan::schedule::{Compute, Gather, Pass, Schedule, Source};

/// All that a run needs of a plan.
pub struct Executable {
    pub schedule: Schedule,
    pub zones: Zones,
    /// The input and the type of each key that is read, and the output of each that is computed.
    pub keys: Vec<usize>,
    pub key_types: Vec<DataType>,
    pub computed_keys: Vec<usize>,
    /// Of the outputs, and then of the filter if there is one.
    pub result_types: Vec<DataType>,
    pub filters: bool,
    pub warnings: Vec<Warning>,
}

impl Executable {
    pub fn is_grouped(&self) -> bool {
        !(self.keys.is_empty() && self.computed_keys.is_empty())
    }
}

/// The results for one batch.
pub struct Computed {
    /// One for each output.
    pub arrays: Vec<ArrayRef>,
    /// The rows that pass the filter.
    pub keep: Option<BooleanBuffer>,
}

/// What a pass has gathered for one slot.
#[derive(Default)]
struct Gathered {
    states: Vec<f64>,
    parts: Vec<Column>,
}

/// The state of the pass that is under way.
#[derive(Default)]
struct Progress {
    rows: u64,
    steps: Vec<Steps>,
    totals: Vec<Total>,
    gathered: Vec<Gathered>,
    /// The group of every row, if columns are collected.
    groups: Vec<u32>,
    failures: Failures,
}

#[derive(Clone, Default)]
struct Failures {
    count: u64,
    first: Option<Error>,
}

pub struct Run {
    plan: Arc<Executable>,
    settings: Arc<Settings>,
    deadline: Option<Instant>,
    slots: Vec<Column>,
    groups: Groups,
    /// Counted only where a vector may be shorter.
    group_sizes: Vec<u64>,
    pass: usize,
    progress: Progress,
    /// As the last finished pass found them.
    rows: u64,
    row_failures: Failures,
    /// In what is computed once, or once for each group.
    table_failure: Option<Error>,
    /// What the rows have drawn so far, each message once.
    warnings: Vec<Warning>,
}

impl Run {
    /// `given` has the values of the slots that are filled from the start.
    pub fn new(
        plan: Arc<Executable>,
        settings: Arc<Settings>,
        given: impl Iterator<Item = (usize, Column)>,
    ) -> Result<Run> {
        let mut slots = vec![Column::new(Vec::new(), Bits::FULL, Heap::None); plan.schedule.slots];
        given.for_each(|(slot, value)| slots[slot] = value);
        let deadline =
            settings.limits.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let (groups, progress, row_failures) = Default::default();
        let mut run = Run {
            plan,
            settings,
            deadline,
            slots,
            groups,
            group_sizes: Vec::new(),
            pass: 0,
            progress,
            rows: 0,
            row_failures,
            table_failure: None,
            warnings: Vec::new(),
        };
        run.begin_pass()?;
        Ok(run)
    }

    /// The rules for work on rows, or on the table as a whole.
    fn rules<'a>(&self, plan: &'a Executable, settings: &'a Settings, lanes: Lanes) -> Rules<'a> {
        let longest = || {
            self.slots.iter().map(|slot| slot.heap.column().len() as u64).fold(self.rows, u64::max)
        };
        Rules::new(
            settings,
            &plan.zones,
            self.deadline,
            if lanes == Lanes::Groups { longest() } else { 0 },
        )
    }

    fn compute(
        &self,
        compute: &Compute,
        lanes: Lanes,
        prints: bool,
        batches: &mut [Batch],
    ) -> Result<Report> {
        let (rules, strict) = (
            self.rules(&self.plan, &self.settings, lanes),
            self.settings.on_error == OnError::Stop,
        );
        let mut report = Report::default();
        let outcome =
            Job { compute, rules, slots: &self.slots, lanes, strict }.run(batches, &mut report);
        if let Some(print) = self.settings.printer.as_ref().filter(|_| prints) {
            report.printed.iter().for_each(|(_, text)| print(text));
        }
        outcome.map(|()| report)
    }

    /// Runs a program with one lane for each of `len` groups, and gives what it stores by slot.
    fn compute_once(&mut self, compute: &Compute, len: usize) -> Result<Vec<Stored>> {
        let slots = compute.stores.iter().map(|store| store.0 + 1).max().unwrap_or(0);
        let rows = Rows { len, ..Rows::default() };
        let mut batch =
            [Batch { rows, temporaries: vec![Stored::Nothing; slots], ..Batch::default() }];
        let report = self.compute(compute, Lanes::Groups, true, &mut batch)?;
        self.table_failure = self.table_failure.take().or(report.fault);
        self.note(report.warnings);
        Ok(std::mem::take(&mut batch[0].temporaries))
    }

    fn note(&mut self, warnings: Vec<Warning>) {
        for warning in warnings {
            if !self.warnings.iter().any(|known| known.message() == warning.message()) {
                self.warnings.push(warning);
            }
        }
    }

    fn group_count(&self) -> usize {
        if self.plan.is_grouped() { self.groups.count } else { 1 }
    }

    fn begin_pass(&mut self) -> Result<()> {
        let plan = self.plan.clone();
        let pass = &plan.schedule.passes[self.pass];
        for (level, compute) in &pass.before {
            let stored = self.compute_once(
                compute,
                if *level == Level::Table { 1 } else { self.group_count() },
            )?;
            for (slot, stored) in self.slots.iter_mut().zip(stored) {
                if let Stored::Column(column) = stored {
                    *slot = column;
                }
            }
        }
        self.progress = Progress {
            steps: pass.stages.iter().map(|stage| Steps::new(&stage.steps, &self.slots)).collect(),
            totals: pass.last.folds.iter().map(|_| Total::default()).collect(),
            gathered: pass.gathers.iter().map(|_| Gathered::default()).collect(),
            ..Progress::default()
        };
        Ok(())
    }

    fn assign_groups(&mut self, batches: &mut [Batch]) -> Result<()> {
        let (plan, known) = (self.plan.clone(), self.groups.count);
        if let Some(keys) = &plan.schedule.keys {
            batches.iter_mut().for_each(|batch| batch.clear_temporaries(keys.stores.len()));
            self.compute(keys, Lanes::FinalRows, false, batches)?;
        }
        for batch in batches {
            let read = plan.keys.iter().map(|&input| Ok(batch.rows.arrays[input].clone()));
            let computed = |(slot, &output): (usize, &usize)| {
                batch.array(Source::Temporary(slot), &plan.result_types[output])
            };
            let keys = read
                .chain(plan.computed_keys.iter().enumerate().map(computed))
                .collect::<Result<Vec<_>>>()?;
            let groups = batch.groups.insert(self.groups.assign(&keys)?);
            if self.pass == 0 && !plan.schedule.short.is_empty() {
                self.group_sizes.resize(self.groups.count, 0);
                groups.iter().for_each(|&group| self.group_sizes[group as usize] += 1);
            }
        }
        if self.pass > 0 && self.groups.count > known {
            return Err(Error::new(
                ErrorKind::Data,
                "the input changed between two passes over it",
            ));
        }
        Ok(())
    }

    /// Takes batches through the pass, and gives those that have come out of it.
    fn advance(&mut self, mut batches: Vec<Batch>, last: bool) -> Result<Vec<Batch>> {
        let (plan, settings) = (self.plan.clone(), self.settings.clone());
        let (pass, is_final) =
            (&plan.schedule.passes[self.pass], self.pass + 1 == plan.schedule.passes.len());
        for batch in &mut batches {
            batch.first_row = self.progress.rows;
            self.progress.rows += batch.len() as u64;
        }
        if pass.needs_groups && batches.iter().any(|batch| batch.groups.is_none()) {
            self.assign_groups(&mut batches)?;
        }
        batches.iter_mut().for_each(|batch| batch.clear_temporaries(pass.temporaries));
        let rules = self.rules(&plan, &settings, Lanes::Rows);
        for (index, stage) in pass.stages.iter().enumerate() {
            self.compute(&stage.compute, Lanes::Rows, false, &mut batches)?;
            batches =
                self.progress.steps[index].push(&stage.steps, rules, &self.slots, batches, last)?;
        }
        let report = self.compute(
            &pass.last,
            if is_final { Lanes::FinalRows } else { Lanes::Rows },
            is_final,
            &mut batches,
        )?;
        self.note(report.warnings);
        let Progress { totals, failures, .. } = &mut self.progress;
        for partials in report.partials {
            for ((total, partial), (reducer, _)) in
                totals.iter_mut().zip(partials).zip(&pass.last.folds)
            {
                total.merge(rules.isa, reducer, partial);
            }
        }
        *failures = Failures {
            count: failures.count + report.failed,
            first: failures.first.take().or(report.fault),
        };
        if !pass.gathers.is_empty() {
            self.gather(pass, &batches)?;
        }
        if last {
            (self.rows, self.row_failures) =
                (self.progress.rows, std::mem::take(&mut self.progress.failures));
        }
        Ok(batches)
    }

    fn gather(&mut self, pass: &Pass, batches: &[Batch]) -> Result<()> {
        let count = self.groups.count;
        if pass.gathers.iter().any(|gather| matches!(gather, Gather::Collect(..))) {
            if self.progress.rows > LONGEST_VECTOR as u64 {
                return Err(Error::new(
                    ErrorKind::Limit,
                    "a column of over 2^32 rows cannot be held as a vector",
                ));
            }
            batches
                .iter()
                .filter_map(|batch| batch.groups.as_ref())
                .for_each(|groups| self.progress.groups.extend(groups));
        }
        let take = |(gathered, gather): (&mut Gathered, &Gather)| {
            batches.iter().try_for_each(|batch| {
                match gather {
                    Gather::Collect(source, _) => {
                        gathered.parts.push(batch.column(*source)?.into_owned())
                    }
                    Gather::Grouped(reducer, [a, b], _) => {
                        gathered.states.resize(count * reducer.words, 0.0);
                        let first = batch.column(*a)?;
                        let second = if a == b { None } else { Some(batch.column(*b)?) };
                        let groups = batch.groups.as_deref().unwrap_or_default();
                        reducer.add_grouped(
                            &mut gathered.states,
                            groups,
                            &first,
                            second.as_ref().unwrap_or(&first),
                        );
                    }
                }
                Ok(())
            })
        };
        self.progress.gathered.par_iter_mut().zip(&pass.gathers).try_for_each(take)
    }

    /// The state of each reduction of the scan that has just had its last rows.
    pub fn take_states(&mut self) -> Vec<super::folds::State> {
        let (isa, folds) = (
            self.settings.isa.unwrap_or_else(Isa::best),
            &self.plan.schedule.passes[self.pass].last.folds,
        );
        self.progress
            .totals
            .drain(..)
            .zip(folds)
            .map(|(total, (reducer, _))| total.finish(isa, reducer))
            .collect()
    }

    /// Ends the scan with these states of its reductions, and begins the next pass.
    pub fn next_pass(&mut self, states: &[super::folds::State]) -> Result<()> {
        let pass = &self.plan.schedule.passes[self.pass];
        for (state, (reducer, slot)) in states.iter().zip(&pass.last.folds) {
            self.slots[*slot] = reducer.finish_all(&state[..reducer.words]);
        }
        for (gathered, gather) in self.progress.gathered.drain(..).zip(&pass.gathers) {
            let (slot, value) = match gather {
                Gather::Grouped(reducer, _, slot) => (slot, reducer.finish_all(&gathered.states)),
                Gather::Collect(_, slot) if !self.plan.is_grouped() => {
                    (slot, Column::of_vector(Column::concat(gathered.parts).frozen()))
                }
                Gather::Collect(_, slot) => (
                    slot,
                    vectors::by_group(
                        &Column::concat(gathered.parts),
                        &self.progress.groups,
                        self.groups.count,
                    ),
                ),
            };
            self.slots[*slot] = value.frozen();
        }
        self.pass += 1;
        self.begin_pass()
    }

    fn batches(rows: Vec<Rows>) -> Vec<Batch> {
        rows.into_iter().map(|rows| Batch { rows, ..Batch::default() }).collect()
    }

    /// Takes the next rows of a scan: one of the passes before the final one.
    pub fn scan(&mut self, rows: Vec<Rows>) -> Result<()> {
        self.advance(Run::batches(rows), false).map(drop)
    }

    #[cfg(feature = "io")]
    pub fn end_scan(&mut self) -> Result<()> {
        self.advance(Vec::new(), true)?;
        let states = self.take_states();
        self.next_pass(&states)
    }

    /// Takes the next rows of the final pass. The results come in order, but those of a lead come late.
    pub fn push(&mut self, rows: Vec<Rows>) -> Result<Vec<Computed>> {
        let batches = self.advance(Run::batches(rows), false)?;
        self.results(batches)
    }

    #[cfg(feature = "io")]
    pub fn finish(&mut self) -> Result<Vec<Computed>> {
        let batches = self.advance(Vec::new(), true)?;
        self.results(batches)
    }

    /// Every pass, over a table that is in memory. Its rows are put into groups only once.
    pub fn whole(&mut self, rows: Vec<Rows>) -> Result<Vec<Computed>> {
        let batches = self.scan_whole(rows)?;
        let batches = self.advance(batches, true)?;
        self.results(batches)
    }

    /// [`Run::summary`] of a table that is in memory.
    pub fn whole_summary(&mut self, rows: Vec<Rows>) -> Result<(Vec<ArrayRef>, Computed)> {
        self.scan_whole(rows)?;
        self.summary()
    }

    fn scan_whole(&mut self, rows: Vec<Rows>) -> Result<Vec<Batch>> {
        let mut batches = Run::batches(rows);
        while self.pass + 1 < self.plan.schedule.passes.len() {
            batches = self.advance(batches, true)?;
            let states = self.take_states();
            self.next_pass(&states)?;
        }
        Ok(batches)
    }

    fn results(&self, batches: Vec<Batch>) -> Result<Vec<Computed>> {
        let sources = &self.plan.schedule.passes[self.pass].results;
        batches.iter().map(|batch| self.computed(batch, sources.iter().copied())).collect()
    }

    fn computed(&self, batch: &Batch, sources: impl Iterator<Item = Source>) -> Result<Computed> {
        let array = |(source, data_type)| batch.array(source, data_type);
        let mut arrays =
            sources.zip(&self.plan.result_types).map(array).collect::<Result<Vec<_>>>()?;
        let keep = self.plan.filters.then(|| arrays.pop()).flatten().map(|filter| {
            let passes = filter.as_boolean().values();
            filter.nulls().map_or_else(|| passes.clone(), |valid| passes & valid.inner())
        });
        Ok(Computed { arrays, keep })
    }

    /// Instead of the final pass, where the results are the same within each group: the keys, and one row of results
    /// for each group.
    pub fn summary(&mut self) -> Result<(Vec<ArrayRef>, Computed)> {
        let (plan, len) = (self.plan.clone(), self.group_count());
        let compute = plan
            .schedule
            .summary
            .as_ref()
            .ok_or_else(|| Error::new(ErrorKind::Argument, "the results vary by row"))?;
        let batch = Batch {
            rows: Rows { len, ..Rows::default() },
            temporaries: self.compute_once(compute, len)?,
            ..Batch::default()
        };
        let keys = plan
            .key_types
            .iter()
            .enumerate()
            .map(|(index, data_type)| self.groups.keys(index, data_type));
        let mut computed =
            self.computed(&batch, (0..plan.result_types.len()).map(Source::Temporary))?;
        for (index, &output) in (plan.keys.len()..).zip(&plan.computed_keys) {
            computed.arrays[output] = self.groups.keys(index, &plan.result_types[output])?;
        }
        Ok((keys.collect::<Result<_>>()?, computed))
    }

    /// The plan's warnings and the run's, but for the one that [`Run::skipped`] stands for.
    pub fn warnings(&self) -> Vec<Warning> {
        let mut warnings = [&self.plan.warnings[..], &self.warnings].concat();
        for &(source, span) in &self.plan.schedule.short {
            let (Source::Table(slot) | Source::Group(slot)) = source else { continue };
            let (whole, place) =
                ([self.rows], if self.plan.is_grouped() { "group" } else { "column" });
            let sizes = if self.plan.is_grouped() { &self.group_sizes[..] } else { &whole };
            let cut_short = |(group, &rows): (usize, &u64)| {
                let lengths = &self.slots[slot];
                let length = lengths.get(group.min(lengths.len().checked_sub(1)?))?;
                (length < rows as f64).then_some((length, rows))
            };
            if let Some((length, rows)) = sizes.iter().enumerate().find_map(cut_short) {
                let message = format!(
                    "a vector of {length} items meets a {place} of {rows} rows, so only the first {length} are combined"
                );
                warnings.push(Warning::new(message, Some(span)));
            }
        }
        warnings
    }

    /// How many rows failed and were made null, and the first cause.
    pub fn skipped(&self) -> Option<(u64, Error)> {
        let failures = if self.progress.failures.first.is_some() {
            &self.progress.failures
        } else {
            &self.row_failures
        };
        match (&self.table_failure, &failures.first) {
            (Some(first), _) if !self.plan.is_grouped() => Some((self.rows.max(1), first.clone())),
            (table, row) => Some((failures.count.max(1), row.as_ref().or(table.as_ref())?.clone())),
        }
    }
}
