//! The public face of a job.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::arrow::array::RecordBatch;

use super::delivery::Delivery;
use super::draft::{Draft, JobSpec, OutputForm, Typed};
use super::driver::Driver;
use super::planning::Recall;
use super::progress::{Progress, Reporter};
use super::rejects;
use super::shape::{self, Selection};
use super::{metadata, workbook};
use crate::api::OnError;
use crate::api::Value;
use crate::api::compiler::Compiler;
use crate::api::plan::Plan;
use crate::arrow::datatypes::{Schema, SchemaRef};
use crate::error::{Result, Warning};
use crate::io::cells::Typing;
use crate::io::fault::Notes;
use crate::io::input::block::BatchSize;
use crate::io::input::reader::Conventions;
use crate::io::output::batch::{self, Taker};
use crate::io::output::preview::Previewer;
use crate::io::output::writer::Layout;
use crate::io::output::writer::Origin;
use crate::io::{Destination, Format, Preview, Reader, WriteOptions};

/// Formulas and the table to run them on. It works on the current rayon pool.
///
/// Only the columns that the formulas name are parsed. Reductions take further passes, for which a
/// stream is copied to a temporary file. A job over a stream can run only once.
pub struct Job {
    pub(super) spec: JobSpec,
    pub(super) reader: Reader,
    pub(super) reporter: Reporter,
    pub(super) warnings: Vec<Warning>,
    /// Whether the last run ended at a cell that its types were not guessed for.
    pub(super) is_contradicted: bool,
    /// Those of the other tables, each with the name of its file.
    table_notes: Vec<(String, Notes)>,
    /// Where the rows that fail go.
    rejects: Option<Destination>,
}

/// A run that has begun, and for a summary or a sort has ended.
struct Started {
    driver: Driver,
    /// Whether the driver has all of the output already.
    is_computed: bool,
}

impl Job {
    /// Each formula sees the columns of those before it. With none, the table is only converted.
    pub fn new(
        mut compiler: Compiler,
        formulas: impl IntoIterator<Item = impl Into<String>>,
        mut input: Reader,
    ) -> Job {
        if compiler.options.exact {
            input.make_exact();
        }
        compiler.options.workbook = input.workbook.clone();
        if input.is_blank() {
            compiler = compiler
                .by([""; 0])
                .order_by([""; 0])
                .sort([""; 0])
                .unknown_names(|_| Some(Value::Null));
        }
        let reporter = Reporter::new(input.source.meter.clone());
        let formulas = formulas.into_iter().map(Into::into).collect();
        let spec = JobSpec {
            compiler,
            formulas,
            selection: Selection::default(),
            form: OutputForm::default(),
            cleans_names: false,
        };
        Job {
            spec,
            reader: input,
            reporter,
            warnings: Vec::new(),
            is_contradicted: false,
            table_notes: Vec::new(),
            rejects: None,
        }
    }

    /// Reads another table, and binds each of its columns as the vector `name.column`. The cells of
    /// a text file or a workbook are typed as the input's are, by what the formulas do with them.
    pub fn table(mut self, name: &str, table: Reader) -> Result<Job> {
        self.table_notes.push((table.source.name.clone(), table.notes.clone()));
        let table = table.hold(name)?;
        self.spec.compiler = self.spec.compiler.bind(|scope| scope.bind_table(table));
        Ok(self)
    }

    /// A job without a table. Its output is one row, and a vector in it is a list.
    pub fn calculator(
        compiler: Compiler,
        formulas: impl IntoIterator<Item = impl Into<String>>,
    ) -> Job {
        Job::new(compiler.calculator(true), formulas, Reader::one_row())
    }

    /// Gives just the results. If they are all reductions, that is one row, or one for each group
    /// with its keys.
    #[must_use]
    pub fn only(mut self, only: bool) -> Job {
        self.spec.selection.only_results = only;
        self
    }

    /// Gives just these columns of the input and the results, in this order. A name may be a
    /// pattern with `*` and `?`.
    #[must_use]
    pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Job {
        self.spec.selection.names =
            columns.into_iter().filter(|_| !self.reader.is_blank()).map(Into::into).collect();
        self
    }

    /// Leaves out these columns, or those that match these patterns.
    #[must_use]
    pub fn drop(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Job {
        self.spec.selection.dropped =
            columns.into_iter().filter(|_| !self.reader.is_blank()).map(Into::into).collect();
        self
    }

    /// Gives a column another name in the output. Formulas know it by the old one, and
    /// [`select`](Self::select), [`drop`](Self::drop) and the sort by either.
    #[must_use]
    pub fn rename(mut self, old: impl Into<String>, new: impl Into<String>) -> Job {
        if !self.reader.is_blank() {
            self.spec.selection.renamed.push((old.into(), new.into()));
        }
        self
    }

    /// Gives the columns names that need no backticks, such as `unit_price` for `Unit Price`, in the
    /// formulas and in the output.
    #[must_use]
    pub fn clean_names(mut self, cleans: bool) -> Job {
        self.spec.cleans_names = cleans;
        self
    }

    /// Writes the rows that have a row error there, as they came and with a column `error`, and goes on
    /// with the others. What goes across rows does not see a row that fails by itself.
    #[must_use]
    pub fn rejects(mut self, destination: Destination) -> Job {
        self.spec.compiler = self.spec.compiler.on_error(OnError::Null);
        (self.spec.compiler.settings.lists_failed_rows, self.rejects) = (true, Some(destination));
        self
    }

    /// The columns of the output, in the types that Parquet would get. That may take a pass over a text
    /// file.
    pub fn schema(&mut self) -> Result<SchemaRef> {
        let draft = self.settled_draft(
            OutputForm { typed: Typed::All, ..OutputForm::default() },
            Recall::Never,
        )?;
        let draft = self.surveyed(&draft)?;
        Ok(Layout::new(draft.columns, &Schema::empty(), Format::Arrow).schema)
    }

    /// Calls `callback` every few milliseconds, and now and then in a loop over the whole table.
    #[must_use]
    pub fn on_progress(mut self, callback: impl FnMut(Progress) + Send + 'static) -> Job {
        self.spec.compiler.settings.on_round = Some(self.reporter.listen(Box::new(callback)));
        self
    }

    /// Tells of the [warnings](Job::warnings) that are known between two passes, before the work that
    /// they may be about.
    pub fn on_early_warning(mut self, callback: impl FnMut(&Warning) + Send + 'static) -> Job {
        self.reporter.on_warning = Some(Box::new(callback));
        self
    }

    /// Compiles the formulas against the table, without running them.
    pub fn plan(&mut self) -> Result<Plan> {
        Ok(self.noted_draft()?.plan)
    }

    pub(super) fn noted_draft(&mut self) -> Result<Draft> {
        let draft = self.settled_draft(OutputForm::default(), Recall::Never)?;
        self.reader.columns.typing().inspect(|typing| note_readings(&draft, typing));
        Ok(draft)
    }

    /// Runs, and writes the table. Without a format in `options` or in the file's extension, it has
    /// the input's if that is text or is being replaced, and is CSV otherwise.
    pub fn write(&mut self, destination: Destination, options: &WriteOptions) -> Result<()> {
        self.reader.add_partition_columns(&|name| self.spec.names(name))?;
        let delivery = Delivery::new(&self.spec, &self.reader, &destination, options)?;
        let Delivery { format, replaces_input, keeps_workbook } = delivery;
        let is_new_workbook = format == Format::Xlsx && !keeps_workbook;
        let losses = is_new_workbook.then(|| workbook::losses(&self.reader, destination.path()));
        let form = delivery.form(self.reader.format(), options);
        self.rejects.iter().try_for_each(|rejects| {
            rejects::check_apart(rejects, &self.reader, destination.path())
        })?;
        let recall = if destination.is_stream() && options.partition_by.is_empty() {
            Recall::Never
        } else {
            Recall::UntilDone
        };
        self.attempt(form, recall, &|| destination.is_untouched(), |job, draft| {
            if keeps_workbook {
                workbook::check_fresh(&job.reader, draft)?;
            }
            let started = job.start(draft)?;
            let copies_columns = format == Format::Parquet
                && options.partition_by.is_empty()
                && !draft.is_summary
                && draft.plan.shape.steps.sort.is_empty();
            let originals = copies_columns.then(|| job.reader.table.originals()).flatten();
            let mut passed = draft.passed();
            if let Some(originals) = originals.as_ref().filter(|_| !draft.plan.shape.steps.distinct)
            {
                passed.retain(|&column| originals.place(column).is_none());
            }
            let keys = options.partition_columns(&draft.columns)?;
            let stored = draft
                .columns
                .iter()
                .enumerate()
                .filter(|own| !keys.contains(&own.0))
                .map(|own| own.1.clone());
            let keeps_positions =
                job.keeps_rows(draft) && delivery.is_columnar() && keys.is_empty();
            let model = metadata::describe(&job.reader, &Vec::from_iter(stored), keeps_positions);
            let layout = Layout::new(draft.columns.clone(), &model, format);
            let layout = Layout {
                input: Some(Origin::of(&job.reader)),
                replaces_input,
                originals: originals.map(Into::into),
                keeps_workbook,
                live_formulas: options
                    .live
                    .then(|| workbook::live_formulas(&job.spec, draft))
                    .transpose()?,
                ..layout
            };
            let mut sink = layout.open(&destination, options)?;
            let batches = match format {
                Format::Arrow | Format::ArrowStream => BatchSize::Large,
                _ => BatchSize::Small,
            };
            job.run(draft, started, passed, batches, !keeps_workbook, &mut |outputs| {
                sink.write(outputs)
            })?;
            sink.finish()
        })?;
        self.warnings.extend(losses.into_iter().flatten());
        Ok(())
    }

    /// Runs, and keeps the first and the last `rows` rows as text.
    pub fn preview(&mut self, rows: usize, options: &WriteOptions) -> Result<Preview> {
        let form = OutputForm {
            mixes_kinds: true,
            typed: Typed::None,
            decimals: options.decimals,
            is_text: true,
        };
        self.attempt(form, Recall::UntilDone, &|| true, |job, draft| {
            let (started, mut previewer) =
                (job.start(draft)?, Previewer::new(draft.columns.clone(), rows));
            job.run(draft, started, draft.passed(), BatchSize::Small, true, &mut |outputs| {
                outputs.deliver(&Ok, &mut |outputs| {
                    outputs.iter().try_for_each(|output| previewer.add(output))
                })
            })?;
            Ok(previewer.preview)
        })
    }

    /// Runs, and gives the table to `take` in order. There is at least one batch, so that the
    /// schema is known.
    pub fn for_each_batch(
        &mut self,
        mut take: impl FnMut(RecordBatch) -> Result<()> + Send,
    ) -> Result<()> {
        let (form, is_empty) =
            (OutputForm { typed: Typed::All, ..OutputForm::default() }, AtomicBool::new(true));
        self.attempt(form, Recall::Never, &|| is_empty.load(Relaxed), |job, draft| {
            let started = job.start(draft)?;
            let model = metadata::describe(&job.reader, &draft.columns, job.keeps_rows(draft));
            let Layout { columns, schema, .. } =
                Layout::new(draft.columns.clone(), &model, Format::Arrow);
            job.run(draft, started, draft.passed(), BatchSize::Small, true, &mut |outputs| {
                outputs.deliver(&|output| output.batches(&columns, &schema), &mut |batches| {
                    let batches =
                        batches.into_iter().flatten().filter(|batch| batch.num_rows() > 0);
                    batches.inspect(|_| is_empty.store(false, Relaxed)).try_for_each(&mut take)
                })
            })?;
            if is_empty.load(Relaxed) { take(RecordBatch::new_empty(schema)) } else { Ok(()) }
        })
    }

    /// What was found out in reading the tables so far.
    pub fn notes(&self) -> Vec<Warning> {
        let of_tables = self.table_notes.iter().flat_map(|(file, notes)| {
            notes
                .all()
                .into_iter()
                .map(move |note| Warning::new(format!("{file}: {}", note.message()), None))
        });
        of_tables.chain(self.reader.notes()).collect()
    }

    /// The warnings of the last compilation or run, whether or not it succeeded.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Whether each row of the input stays where it is.
    fn keeps_rows(&self, draft: &Draft) -> bool {
        !draft.is_summary
            && self.spec.flag_on_rows().is_none()
            && self.rejects.is_none()
            && self.reader.skip_footer.unwrap_or(0) == 0
    }

    /// A summary or a sort is computed before its output is opened.
    fn start(&mut self, draft: &Draft) -> Result<Started> {
        if self.spec.form.mixes_kinds {
            shape::note_lost_types(&draft.columns, &self.reader);
        }
        let mut driver = Driver::new(&self.spec, draft, &mut self.reader)?;
        if self.rejects.is_some()
            && (draft.plan.shape.goes_across_rows || draft.plan.schedule().scans() > 0)
        {
            let mut screening = Driver::new(&self.spec, draft, &mut self.reader)?;
            let outcome = screening.screen(&self.reader, &mut self.reporter, draft.is_summary);
            self.take_findings(draft, &mut screening);
            driver.exclude(outcome?);
        }
        let is_computed = draft.is_summary || driver.sorts();
        if is_computed {
            let outcome = match draft.is_summary {
                true => driver.summarise(&self.reader, &mut self.reporter),
                false => driver.drain(&self.reader, &mut self.reporter, draft.passed()),
            };
            self.take_findings(draft, &mut driver);
            self.reader.check_unchanged().and(outcome)?;
        }
        Ok(Started { driver, is_computed })
    }

    /// `gives_totals` says whether the output needs the totals of a workbook's table as a row.
    fn run(
        &mut self,
        draft: &Draft,
        Started { mut driver, is_computed }: Started,
        passed: Vec<usize>,
        batches: BatchSize,
        gives_totals: bool,
        take: Taker,
    ) -> Result<()> {
        if is_computed {
            return driver.give_held(take).and_then(|()| self.write_rejects(&driver));
        }
        let outcome = driver.rows(&self.reader, &mut self.reporter, passed, batches, take);
        self.take_findings(draft, &mut driver);
        self.reader.check_unchanged().and(outcome)?;
        self.write_rejects(&driver)?;
        match &self.reader.conventions {
            // The totals of all rows are not those of some.
            Conventions::Sheet(area)
                if let Some(totals) = &area.totals
                    && gives_totals
                    && self.keeps_rows(draft) =>
            {
                batch::give(vec![driver.without_results(totals)], take)
            }
            _ => Ok(()),
        }
    }

    fn write_rejects(&mut self, driver: &Driver) -> Result<()> {
        let Some(destination) = &self.rejects else { return Ok(()) };
        rejects::check_apart(destination, &self.reader, None)?;
        self.warnings.extend(rejects::write(driver.feed(), &self.reader, destination)?);
        self.reader.check_unchanged()
    }

    fn take_findings(&mut self, draft: &Draft, driver: &mut Driver) {
        self.warnings = driver.warnings(&self.reader);
        self.is_contradicted = driver.audit().is_some_and(|audit| audit.is_contradicted);
        if let Some(audit) = driver.audit().filter(|_| !self.is_contradicted) {
            note_readings(draft, &audit.typing);
        }
    }
}

fn note_readings(draft: &Draft, typing: &Typing) {
    draft.inputs().for_each(|reading| typing.note_reading(reading.column, &reading.data_type));
    draft
        .conversions()
        .for_each(|reading| typing.note_conversion(reading.column, &reading.data_type));
}
