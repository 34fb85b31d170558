//! Drives a plan over a table, with a pipeline for each pass.

use super::audit::Audit;
use super::draft::{Draft, JobSpec};
use super::feed::{self, Feed};
use super::totals::TotalsGuard;
use crate::api::plan::Plan;
use crate::arrow::array::new_null_array;
use crate::error::{Error, Result, Warning};
use crate::exec::{Computed, Run, Summary};
use crate::io::Reader;
use crate::io::cells::Grid;
use crate::io::input::block::{BatchSize, Block, ChunkStream, Request};
use crate::io::output::batch::{Opened, OutputBatch, Taker};
use crate::io::pipeline::{Advance, Pipeline};
use crate::syntax::Dialect;
use rayon::prelude::*;

use super::ordering::OutputOrdering;
use super::progress::Reporter;
use super::rejects::Rejects;
use super::skipping;
use crate::io::cells::Reading;
use crate::io::output::batch;

pub struct Driver {
    plan: Plan,
    run: Run,
    feed: Feed,
    count: usize,
    is_summary: bool,
    /// The first row that `--on-error null` let pass, located while its block was still at hand.
    first_skipped: Option<Error>,

    ordering: OutputOrdering,
    summary: Option<OutputBatch>,
}

impl Driver {
    pub fn new(spec: &JobSpec, draft: &Draft, reader: &mut Reader) -> Result<Driver> {
        let plan = draft.plan.clone();
        let gives_rows = !(draft.is_summary && plan.schedule().summary.is_some());
        let count = plan.schedule().scans() + usize::from(gives_rows);
        let audit = reader.columns.typing().map(|typing| Audit::new(spec, draft, typing));
        // A spreadsheet formula in a workbook knows its ranges, and means the rows that they hold.
        let is_addressed = reader.workbook.is_some() && spec.is_all_in(Dialect::Sheet);
        let guard = || TotalsGuard::new(plan.shape.goes_across_rows && !is_addressed, reader);
        let filter = skipping::row_filter(spec, &plan, reader);
        let mut feed = Feed::new(draft, audit, reader.skip_footer.is_none().then(guard), filter);
        if spec.compiler.settings.lists_failed_rows {
            let is_declared = |reading: &&Reading| {
                reader.columns.typing().is_some_and(|typing| typing.is_fixed(reading.column))
            };
            feed.rejects.insert(Rejects::default()).declared =
                draft.conversions().filter(is_declared).cloned().collect();
        }
        if count > 1 || feed.rejects.is_some() {
            reader.source.make_repeatable()?;
        }
        let ordering = OutputOrdering::new(draft);
        Ok(Driver {
            run: plan.start()?,
            plan,
            feed,
            count,
            is_summary: draft.is_summary,
            first_skipped: None,
            ordering,
            summary: None,
        })
    }

    /// For a table of cells.
    pub fn audit(&self) -> Option<&Audit> {
        self.feed.audit.as_ref()
    }

    pub fn feed(&self) -> &Feed {
        &self.feed
    }

    /// Runs without an output, to find the rows that fail whatever the others are.
    pub fn screen(
        &mut self,
        reader: &Reader,
        reporter: &mut Reporter,
        is_summary: bool,
    ) -> Result<Rejects> {
        self.run = self.plan.start_silently()?;
        // As in a summary, no row is given or sorted.
        self.is_summary = true;
        if is_summary {
            self.summarise(reader, reporter)?
        } else {
            self.drain(reader, reporter, Vec::new())?
        }
        Ok(self.feed.rejects.take().unwrap_or_default())
    }

    /// Has the formulas not see those rows.
    pub fn exclude(&mut self, mut screened: Rejects) {
        self.run.exclude(screened.keep_local());
        self.feed.rejects = Some(screened);
    }

    pub fn sorts(&self) -> bool {
        self.ordering.sorts()
    }

    /// Gives `take` the summary, or the rows that have been sorted.
    pub fn give_held(&mut self, take: Taker) -> Result<()> {
        match self.summary.take() {
            Some(summary) => batch::give(vec![summary], take),
            None => self.ordering.give_sorted(take),
        }
    }

    /// Runs all passes, and gives no row.
    pub fn drain(
        &mut self,
        reader: &Reader,
        reporter: &mut Reporter,
        passed: Vec<usize>,
    ) -> Result<()> {
        let take: Taker = &mut |outputs| outputs.deliver(&|_| Ok(()), &mut |_| Ok(()));
        self.rows(reader, reporter, passed, BatchSize::Small, take)
    }

    /// Computes one row for each group. The keys stand where their columns do in the input.
    pub fn summarise(&mut self, reader: &Reader, reporter: &mut Reporter) -> Result<()> {
        if self.plan.schedule().summary.is_some() {
            self.scan(reader, reporter)?;
        } else {
            // Only the rows can tell which groups the filter keeps.
            self.run.pick_groups();
            self.drain(reader, reporter, Vec::new())?;
        }
        let Summary { keys, computed } =
            self.run.summary().map_err(|error| self.feed.locate(error, reader))?;
        self.note_failures(reader)?;
        let len = computed.arrays.iter().chain(&keys).next().map_or(0, |array| array.len());
        let mut columns = vec![None; reader.schema().fields().len()];
        self.plan
            .keys()
            .zip(&keys)
            .for_each(|(input, key)| columns[input.column] = Some(key.clone()));
        let (block, results) = (Block::of_arrays(len, columns), computed.arrays);
        self.summary =
            self.ordering.admit(OutputBatch { block, results, keep: computed.keep }, &keys)?;
        Ok(())
    }

    /// Gives every row to `take`, with the columns that are `passed` to the output.
    pub fn rows(
        &mut self,
        reader: &Reader,
        reporter: &mut Reporter,
        passed: Vec<usize>,
        batches: BatchSize,
        take: Taker,
    ) -> Result<()> {
        self.scan(reader, reporter)?;
        let mut chunk_stream = self.start(reader, self.plan.schedule().scans(), passed, batches)?;
        let parse = self.feed.parser();
        let mut compute = |blocks: Option<Vec<_>>| {
            let is_end = blocks.is_none();
            let mut outputs = Vec::new();
            // Block by block, a limit ends the run at the same place for any number of threads.
            let rounds = match blocks {
                Some(blocks) if self.plan.shape.steps.limit.is_some() => {
                    blocks.into_iter().map(|block| Some(vec![block])).collect()
                }
                all => vec![all],
            };
            for blocks in rounds {
                let computed = self
                    .compute(blocks, reader)
                    .map_err(|error| self.feed.locate(error, reader))?;
                outputs.extend(self.outputs(computed, reader)?);
                if self.ordering.is_full() {
                    return Ok(Advance::Ends(outputs));
                }
            }
            reporter.report(self.count, self.count, self.feed.rows_fed, is_end);
            Ok(Advance::Gives(outputs))
        };
        take(Pipeline { read: &mut chunk_stream, open: &parse, compute: &mut compute })
    }

    /// Rows that the formulas do not see.
    pub fn without_results(&self, rows: &Grid) -> OutputBatch {
        let results = self
            .plan
            .outputs()
            .iter()
            .map(|output| new_null_array(output.field.data_type(), rows.len()))
            .collect();
        OutputBatch { block: Block::Grid(rows.clone()), results, keep: None }
    }

    pub fn warnings(&mut self, reader: &Reader) -> Vec<Warning> {
        if self.feed.rejects.is_none() {
            self.locate_skipped(reader);
        }
        let skipped = self
            .run
            .skipped()
            .filter(|_| self.feed.rejects.is_none())
            .zip(self.first_skipped.as_ref())
            .map(|((count, _), first)| {
                let rows =
                    if count == 1 { "1 row counts".into() } else { format!("{count} rows count") };
                let place = match (first.line(), first.row()) {
                    (Some(line), Some(row)) => format!(" on line {line} (row {})", row + 1),
                    (_, Some(row)) => format!(" in row {}", row + 1),
                    _ => String::new(),
                };
                let place = first.file().map_or(place.clone(), |file| format!(" in {file}{place}"));
                Warning::new(
                    format!("{rows} as null after an error, first{place}: {}", first.message()),
                    first.span(),
                )
            });
        self.run.warnings().into_iter().chain(skipped).collect()
    }

    fn start(
        &mut self,
        reader: &Reader,
        pass: usize,
        mut columns: Vec<usize>,
        batches: BatchSize,
    ) -> Result<ChunkStream> {
        columns.sort_unstable();
        let mut as_stored = Vec::from_iter(self.feed.begin(&self.plan, pass));
        as_stored.sort_unstable();
        as_stored.dedup();
        as_stored.retain(|column| columns.binary_search(column).is_err());
        columns.extend(&as_stored);
        columns.sort_unstable();
        columns.dedup();
        self.feed.request = Request { columns, batches, as_stored, ..self.feed.request.clone() };
        reader.chunk_stream(&self.feed.request)
    }

    fn scan(&mut self, reader: &Reader, reporter: &mut Reporter) -> Result<()> {
        for pass in 1..=self.plan.schedule().scans() {
            self.run.expect_rows(reader.table.rows().unwrap_or(0));
            let forks = self.run.preaggregation();
            self.feed.request.decodes_on_opening = forks.is_some();
            let mut chunk_stream = self.start(reader, pass - 1, Vec::new(), BatchSize::Small)?;
            let (parse, label_columns) = (self.feed.parser(), self.feed.label_columns());
            let open = |block| {
                let mut opened = parse(block)?;
                let done = forks.as_ref().and_then(|forks| forks.take(feed::rows_of(&opened)));
                if done.is_some() {
                    opened.inputs.clear();
                    opened.block.drop_arrays_from(label_columns);
                }
                Ok((opened, done))
            };
            let mut scan = |blocks: Option<Vec<Result<(Opened, Option<_>)>>>| {
                let is_end = blocks.is_none();
                if let Some(blocks) = blocks {
                    let mut done = Vec::new();
                    let blocks = blocks.into_iter().map(|block| {
                        let (opened, own) = block?;
                        done.push(own);
                        Ok(opened)
                    });
                    let (rows, fault) = self.feed.admit(blocks.collect(), reader);
                    self.run
                        .scan_preaggregated(rows.into_iter().zip(done), forks.as_ref())
                        .and_then(|()| self.feed.check_totals(&self.run))
                        .and(fault)
                        .map_err(|error| self.feed.locate(error, reader))?;
                    self.note_failures(reader)?;
                    self.feed.release_all_but_last();
                }
                reporter.report(pass, self.count, self.feed.rows_fed, is_end);
                Ok(Advance::Gives(Vec::new()))
            };
            Pipeline { read: &mut chunk_stream, open: &open, compute: &mut scan }.run()?;
            self.feed.request.decodes_on_opening = false;
            forks.into_iter().for_each(|forks| self.run.merge_forks(forks));
            self.feed.end()?;
            self.run.end_scan().map_err(|error| self.feed.locate(error, reader))?;
            reporter.warn(&self.run.drawn_warnings());
            self.note_failures(reader)?;
        }
        Ok(())
    }

    fn compute(
        &mut self,
        blocks: Option<Vec<Result<Opened>>>,
        reader: &Reader,
    ) -> Result<Vec<Computed>> {
        let Some(blocks) = blocks else { return self.feed.end().and_then(|()| self.run.finish()) };
        let (rows, fault) = self.feed.admit(blocks, reader);
        let computed = self.run.push(rows)?;
        self.feed.check_totals(&self.run)?;
        fault.map(|()| computed)
    }

    fn outputs(&mut self, computed: Vec<Computed>, reader: &Reader) -> Result<Vec<OutputBatch>> {
        self.note_failures(reader)?;
        let computed: Vec<_> =
            computed.into_par_iter().map(Computed::expanded).collect::<Result<_>>()?;
        let mut outputs = Vec::with_capacity(computed.len());
        for Computed { arrays: results, keep, .. } in computed {
            let first_row = self.feed.first_held_row;
            // The rows of a summary come only after all of these.
            if let Some(block) = self.feed.release().filter(|_| !self.is_summary) {
                let accepted = self
                    .feed
                    .rejects
                    .as_ref()
                    .and_then(|rejects| rejects.accepted(first_row, block.len()));
                let keep =
                    keep.into_iter().chain(accepted).reduce(|kept, accepted| &kept & &accepted);
                outputs.extend(self.ordering.admit(OutputBatch { block, results, keep }, &[])?);
            }
        }
        Ok(outputs)
    }

    fn note_failures(&mut self, reader: &Reader) -> Result<()> {
        match &mut self.feed.rejects {
            Some(rejects) => return rejects.add(self.run.take_failed_rows()),
            None => self.locate_skipped(reader),
        }
        Ok(())
    }

    fn locate_skipped(&mut self, reader: &Reader) {
        if let Some((_, first)) = self.run.skipped()
            && self.first_skipped.as_ref().is_none_or(|known| known.row() != first.row())
        {
            self.first_skipped = Some(self.feed.locate(first, reader));
        }
    }
}
