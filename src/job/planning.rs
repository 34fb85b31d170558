//! Gets a job from what a sample shows to a draft that can be run.
//!
//! The usual job guesses, and has its guess [audited](super::audit) as it runs. The table is read
//! beforehand only where the sample leaves a doubt, or where a guess could not be taken back.

use std::time::Instant;

use crate::arrow::array::AsArray;
use crate::arrow::datatypes::Float64Type;

use super::Job;
use super::draft::{Draft, OutputForm};
use super::driver::Driver;
use super::skipping;
use super::watchlist::Watchlist;
use crate::error::{ErrorKind, Result};
use crate::io::fault;
use crate::io::input::block::BatchSize;
use crate::io::input::reader::Conventions;
use crate::io::input::survey::Until;
use crate::io::output::batch::OutputBatch;
use crate::members;

/// When the rows of an output are beyond recall.
#[derive(Clone, Copy, PartialEq)]
pub enum Recall {
    /// At the end of the run.
    UntilDone,
    /// As they are computed.
    Never,
}

impl Job {
    /// Drafts the job and does `work` with it. If a late cell contradicts the draft while the
    /// output `is_untouched`, it does so once more, after all cells have been seen.
    pub(super) fn attempt<T>(
        &mut self,
        form: OutputForm,
        recall: Recall,
        is_untouched: &dyn Fn() -> bool,
        mut work: impl FnMut(&mut Job, &Draft) -> Result<T>,
    ) -> Result<T> {
        let draft = self.settled_draft(form, recall)?;
        let outcome = work(self, &draft);
        let can_repeat =
            self.reader.source.is_repeatable() && is_untouched() && !draft.plan.shape.has_effects;
        if !(std::mem::take(&mut self.is_contradicted) && can_repeat) {
            return outcome;
        }
        let draft = self.surveyed(&draft)?;
        work(self, &draft)
    }

    pub(super) fn settled_draft(&mut self, form: OutputForm, recall: Recall) -> Result<Draft> {
        let start = Some(Instant::now());
        let compiler = &mut self.spec.compiler;
        (compiler.options.start, compiler.settings.start, self.spec.form) = (start, start, form);
        self.reader.add_partition_columns(&|name| self.spec.names(name))?;
        let mut draft = self.draft_on_needed_files()?;
        // Each result whose width only the data tells takes a pass.
        while draft.plan.shape.measures_width {
            let measuring = self.surveyed(&draft)?;
            let width = self.measure_width(&measuring)?;
            self.spec.compiler.options.spills.widths.push(width);
            draft = self.clear_draft()?;
        }
        self.check_header(&draft)?;
        let Some(typing) = self.reader.columns.typing() else { return Ok(draft) };
        let is_nested = draft.conversions().any(|reading| typing.needs_nested_type(reading.column));
        // The first pass of several ends before any row is written.
        let can_recall = (recall == Recall::UntilDone
            || draft.is_summary
            || !draft.plan.shape.steps.sort.is_empty()
            || draft.plan.passes() > 1)
            && !draft.plan.shape.has_effects;
        let has_totals =
            matches!(&self.reader.conventions, Conventions::Sheet(area) if area.totals.is_some());
        if is_nested || draft.is_fragile(typing) && (!can_recall || has_totals) {
            return self.surveyed(&draft);
        }
        if draft.is_fragile(typing) {
            self.reader.source.make_repeatable()?;
        }
        Ok(draft)
    }

    /// Of a partitioned table, opens only the files that the job's filters let pass.
    fn draft_on_needed_files(&mut self) -> Result<Draft> {
        let draft_on = |job: &mut Job, files| {
            job.reader.choose_files(files)?;
            job.reader.add_members(&job.spec.compiler.dotted_names(&job.spec.formulas))?;
            job.clear_draft()
        };
        let may_skip = self.reader.listing.is_some() && self.spec.flag_on_rows().is_some();
        let first = may_skip.then(|| self.spec.draft(&self.reader.columns).ok()).flatten();
        if let Some((files, conjuncts)) =
            first.and_then(|first| skipping::files_to_read(&self.spec, &first.plan, &self.reader))
        {
            // With the columns of these files, a name in the filter might mean something else.
            match draft_on(self, Some(files)) {
                Ok(draft)
                    if conjuncts
                        .iter()
                        .all(|used| skipping::skippable(&draft.plan).any(|own| own == used)) =>
                {
                    return Ok(draft);
                }
                Err(error) if error.kind() == ErrorKind::Data => return Err(error),
                _ => {}
            }
        }
        draft_on(self, None)
    }

    /// Reads on where the sample leaves open what a column of the job is.
    fn clear_draft(&mut self) -> Result<Draft> {
        let draft = self.draft();
        let Some(typing) = self.reader.columns.typing() else { return draft };
        let is_in_doubt = |&column: &usize| typing.needs_mark(column) || typing.needs_order(column);
        let all = 0..typing.width();
        let columns: Vec<usize> = match &draft {
            Ok(draft) => Watchlist::new(draft, typing).columns().filter(is_in_doubt).collect(),
            Err(error) if error.kind() == ErrorKind::Data => all.filter(is_in_doubt).collect(),
            Err(error) if error.kind() == ErrorKind::Type => {
                let is_open = |column: &usize| is_in_doubt(column) || typing.has_no_values(*column);
                all.filter(is_open).filter(|&column| self.spec.names(typing.name(column))).collect()
            }
            Err(_) => Vec::new(),
        };
        if columns.iter().all(|&column| typing.is_complete(column)) {
            return draft;
        }
        self.reader
            .survey(&columns, Until::Clear, &mut |rows| self.reporter.report(0, 0, rows, false))?;
        self.draft()
    }

    /// The draft once more, after a survey of all that it rests on.
    pub(super) fn surveyed(&mut self, draft: &Draft) -> Result<Draft> {
        let Some(typing) = self.reader.columns.typing() else { return Ok(draft.clone()) };
        let watched: Vec<usize> = Watchlist::new(draft, typing).columns().collect();
        let converted: Vec<usize> = draft.conversions().map(|reading| reading.column).collect();
        let on_rows = &mut |rows| self.reporter.report(0, 0, rows, false);
        self.reader.survey(&watched, Until::Text, on_rows)?;
        self.reader.type_nested_columns(&converted, on_rows)?;
        self.draft()
    }

    fn draft(&mut self) -> Result<Draft> {
        let draft = self.spec.draft(&self.reader.columns)?;
        self.warnings = draft.plan.warnings().to_vec();
        Ok(draft)
    }

    /// A first line that looks like data is a header if the job names a column by it.
    fn check_header(&self, draft: &Draft) -> Result<()> {
        let Some(line) = self.reader.notes.doubtful_header() else { return Ok(()) };
        let schema = self.reader.schema();
        let mut names =
            schema.fields()[..members::own_width(&schema)].iter().map(|field| field.name());
        if draft.plan.inputs().is_empty() || names.any(|name| self.spec.names(name)) {
            return Ok(());
        }
        let error = fault::on_line(
            line,
            "this line looks like data, and no formula takes it for the names of the columns",
        );
        Err(error.with_help("say which it is with --no-header or --header"))
    }

    /// The most columns that any row has in the result that the draft measures.
    fn measure_width(&mut self, draft: &Draft) -> Result<usize> {
        self.reader.source.make_repeatable()?;
        let mut most = 1f64;
        let mut widen = |outputs: Vec<OutputBatch>| {
            let widths = outputs
                .iter()
                .filter_map(|output| output.results.last()?.as_primitive_opt::<Float64Type>());
            most = widths.flatten().flatten().fold(most, f64::max);
            Ok(())
        };
        let mut driver = Driver::new(&self.spec, draft, &mut self.reader)?;
        driver.rows(
            &self.reader,
            &mut self.reporter,
            Vec::new(),
            BatchSize::Small,
            &mut |outputs| outputs.deliver(&Ok, &mut widen),
        )?;
        Ok(most as usize)
    }
}
