//! Drives a plan over a table, with a pipeline for each pass.

use super::audit::Audit;
use super::draft::{Draft, JobSpec};
use super::feed::Feed;
use super::totals::TotalsGuard;
use crate::api::plan::Plan;
use crate::error::{Error, Result, Warning};
use crate::exec::{Computed, Run, Summary};
use crate::io::Reader;
use crate::io::cells::Grid;
use crate::io::input::block::{BatchSize, Block, ChunkStream, Request};
use crate::io::output::batch::{Opened, OutputBatch, Taker};
use crate::io::pipeline::{Advance, Pipeline};
use crate::syntax::Dialect;
use arrow::array::new_null_array;

use super::progress::Reporter;

pub struct Driver {
    plan: Plan,
    run: Run,
    feed: Feed,
    count: usize,
    /// The first row that `--on-error null` let pass, located while its block was still at hand.
    first_skipped: Option<Error>,
}

impl Driver {
    pub fn new(spec: &JobSpec, draft: &Draft, reader: &mut Reader) -> Result<Driver> {
        let plan = draft.plan.clone();
        let gives_rows = !(draft.is_summary && plan.is_summary());
        let count = plan.schedule().scans() + usize::from(gives_rows);
        let audit = reader.columns.typing().map(|typing| Audit::new(spec, draft, typing));
        // A spreadsheet formula in a workbook knows its ranges, and means the rows that they hold.
        let is_addressed = reader.workbook.is_some() && spec.is_all_in(Dialect::Sheet);
        let guard = || TotalsGuard::new(plan.shape.goes_across_rows && !is_addressed, reader);
        let feed = Feed::new(draft, audit, reader.skip_footer.is_none().then(guard));
        if count > 1 {
            reader.source.make_repeatable()?;
        }
        Ok(Driver { run: plan.start()?, plan, feed, count, first_skipped: None })
    }

    /// For a table of cells.
    pub fn audit(&self) -> Option<&Audit> {
        self.feed.audit.as_ref()
    }

    /// One row for each group. The keys stand where their columns do in the input.
    pub fn summary(&mut self, reader: &Reader, reporter: &mut Reporter) -> Result<OutputBatch> {
        if self.plan.is_summary() {
            self.scan(reader, reporter)?;
        } else {
            // Only the rows can tell which groups the filter keeps.
            self.run.pick_groups();
            self.rows(reader, reporter, Vec::new(), BatchSize::Small, &mut |outputs| {
                outputs.deliver(&|_| Ok(()), &mut |_| Ok(()))
            })?;
        }
        let Summary { keys, computed } =
            self.run.summary().map_err(|error| self.feed.locate(error, reader))?;
        let len = computed.arrays.iter().chain(&keys).next().map_or(0, |array| array.len());
        let mut columns = vec![None; reader.schema().fields().len()];
        self.plan.keys().zip(keys).for_each(|(input, key)| columns[input.column] = Some(key));
        Ok(OutputBatch {
            block: Block::of_arrays(len, columns),
            results: computed.arrays,
            keep: computed.keep,
        })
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
            let computed =
                self.compute(blocks, reader).map_err(|error| self.feed.locate(error, reader))?;
            reporter.report(self.count, self.count, self.feed.rows_fed, is_end);
            Ok(Advance::Gives(self.outputs(computed, reader)))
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
        self.locate_skipped(reader);
        let skipped =
            self.run.skipped().zip(self.first_skipped.as_ref()).map(|((count, _), first)| {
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
        columns.extend(self.feed.begin(&self.plan, pass));
        columns.sort_unstable();
        columns.dedup();
        reader.chunk_stream(&Request { columns, batches, ..Request::default() })
    }

    fn scan(&mut self, reader: &Reader, reporter: &mut Reporter) -> Result<()> {
        for pass in 1..=self.plan.schedule().scans() {
            let mut chunk_stream = self.start(reader, pass - 1, Vec::new(), BatchSize::Small)?;
            let parse = self.feed.parser();
            let mut scan = |blocks: Option<Vec<_>>| {
                let is_end = blocks.is_none();
                if let Some(blocks) = blocks {
                    while self.feed.release().is_some() {}
                    let (rows, fault) = self.feed.admit(blocks, reader);
                    self.run
                        .scan(rows)
                        .and(fault)
                        .map_err(|error| self.feed.locate(error, reader))?;
                    self.locate_skipped(reader);
                }
                reporter.report(pass, self.count, self.feed.rows_fed, is_end);
                Ok(Advance::Gives(Vec::new()))
            };
            Pipeline { read: &mut chunk_stream, open: &parse, compute: &mut scan }.run()?;
            self.feed.end()?;
            self.run.end_scan().map_err(|error| self.feed.locate(error, reader))?;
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
        fault.map(|()| computed)
    }

    fn outputs(&mut self, computed: Vec<Computed>, reader: &Reader) -> Vec<OutputBatch> {
        self.locate_skipped(reader);
        let output = |Computed { arrays, keep }| {
            Some(OutputBatch { block: self.feed.release()?, results: arrays, keep })
        };
        computed.into_iter().map_while(output).collect()
    }

    fn locate_skipped(&mut self, reader: &Reader) {
        if let Some((_, first)) = self.run.skipped()
            && self.first_skipped.as_ref().is_none_or(|known| known.row() != first.row())
        {
            self.first_skipped = Some(self.feed.locate(first, reader));
        }
    }
}
