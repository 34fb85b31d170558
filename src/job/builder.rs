//! The public face of a job.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use super::{metadata, workbook};
use crate::io::listing::is_same_file;
use crate::io::reader::{Columns, Habits};
use crate::io::{Destination, Format, Preview, Reader, WriteOptions, fault, format};
use arrow::array::AsArray;
use arrow::array::RecordBatch;
use arrow::datatypes::Float64Type;

use super::driver::Driver;
use super::progress::{Progress, Reporter};
use super::shape::{self, Selection};
use crate::api::Value;
use crate::api::compiler::Compiler;
use crate::api::plan::Plan;
use crate::error::{Result, Warning};
use crate::exec::Purpose;
use crate::io::block::BatchSize;
use crate::io::cells::Wanted;
use crate::io::page::{self, Content, OutputColumn, Page, Taker};
use crate::io::preview::Previewer;
use crate::io::writer::{Layout, named_format};

/// Formulas and the table to run them on. It works on the current rayon pool.
///
/// Only the columns that the formulas name are parsed. Reductions take further passes, for which a
/// stream is copied to a temporary file. A job over a stream can run only once.
pub struct Job {
    compiler: Compiler,
    formulas: Vec<String>,
    reader: Reader,
    selection: Selection,
    reporter: Reporter,
    warnings: Vec<Warning>,
}

/// A job whose plan is compiled and whose output has its columns.
struct Ready {
    driver: Driver,
    columns: Vec<OutputColumn>,
    /// The rows, if the output is one for each group.
    summary: Option<Page>,
    /// Whether the totals of a workbook's table follow the rows.
    gives_totals: bool,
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
            compiler = compiler.by([""; 0]).order_by([""; 0]).unknown_names(|_| Some(Value::Null));
        }
        let reporter = Reporter::new(input.source.meter.clone());
        let formulas = formulas.into_iter().map(Into::into).collect();
        Job {
            compiler,
            formulas,
            reader: input,
            selection: Selection::default(),
            reporter,
            warnings: Vec::new(),
        }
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
        self.selection.only_results = only;
        self
    }

    /// Gives just these columns of the input and the results, in this order. A name may be a
    /// pattern with `*` and `?`.
    #[must_use]
    pub fn select(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Job {
        self.selection.names =
            columns.into_iter().filter(|_| !self.reader.is_blank()).map(Into::into).collect();
        self
    }

    /// Leaves out these columns, or those that match these patterns.
    #[must_use]
    pub fn drop(mut self, columns: impl IntoIterator<Item = impl Into<String>>) -> Job {
        self.selection.dropped =
            columns.into_iter().filter(|_| !self.reader.is_blank()).map(Into::into).collect();
        self
    }

    /// Gives a column another name in the output. Formulas, [`select`](Self::select) and
    /// [`drop`](Self::drop) know it by the old one.
    #[must_use]
    pub fn rename(mut self, old: impl Into<String>, new: impl Into<String>) -> Job {
        if !self.reader.is_blank() {
            self.selection.renamed.push((old.into(), new.into()));
        }
        self
    }

    /// Calls `callback` every few milliseconds, and now and then in a loop over the whole table.
    #[must_use]
    pub fn on_progress(mut self, callback: impl FnMut(Progress) + Send + 'static) -> Job {
        self.compiler.settings.on_round = Some(self.reporter.listen(Box::new(callback)));
        self
    }

    /// Compiles the formulas against the table, without running them.
    pub fn plan(&mut self) -> Result<Plan> {
        let plan = self.compile(false)?;
        self.selection.columns(&plan, &self.reader.schema(), self.is_summary(&plan), None)?;
        Ok(plan)
    }

    /// Runs, and writes the table. Without a format in `options` or in the file's extension, it has
    /// the input's if that is text or is being replaced, and is CSV otherwise.
    pub fn write(&mut self, destination: Destination, options: &WriteOptions) -> Result<()> {
        let input = self.reader.format();
        let replaces_input = destination.path().is_some_and(|path| self.reader.source.is_at(path));
        if let Some(path) = destination.path().filter(|path| path.exists())
            && self.reader.parts.iter().any(|part| is_same_file(part, path))
        {
            let message =
                format!("{} is both the output and one of the files to read", path.display());
            return Err(fault::argument(message).with_help("write to another file"));
        }
        let keeps_workbook = options.keep_workbook || replaces_input && input == Format::Xlsx;
        if keeps_workbook {
            let filter = self.compiler.options.filter.as_ref().map(|_| "--where");
            workbook::check_keepable(&self.reader, filter.or(self.selection.flag()))?;
        }
        let usual = if input.is_text() || replaces_input { input } else { Format::Csv };
        let keeps_form = replaces_input && options.format.is_none() && !input.is_text();
        let is_named_as_input = |path: &Path| {
            keeps_workbook && format::extension(path) == "xlsm" && options.format.is_none()
        };
        let named = if destination.path().is_some_and(is_named_as_input) {
            None
        } else {
            named_format(&destination, options)?
        };
        let format = named.filter(|_| !keeps_form).unwrap_or(if keeps_workbook {
            Format::Xlsx
        } else {
            usual
        });
        if keeps_workbook && format != Format::Xlsx {
            return Err(fault::argument("a workbook can only be kept as a workbook")
                .with_help("write to a file that ends in .xlsx"));
        }
        let losses = if format == Format::Xlsx && !keeps_workbook {
            workbook::losses(&self.reader, destination.path())
        } else {
            Vec::new()
        };
        let is_columnar = matches!(format, Format::Parquet | Format::Arrow | Format::ArrowStream);
        self.compiler.options.shown_decimals = options.decimals.filter(|_| format.is_text());
        let mut prepared = self.prepare(!is_columnar, options)?;
        // These formats give each cell a type. JSON and workbooks have that already, unless it is
        // overridden.
        let types_cells = matches!(format, Format::JsonLines | Format::Xlsx);
        let is_csv = matches!(input, Format::Csv | Format::Tsv);
        if is_columnar || types_cells && !keeps_workbook {
            self.give_types(&mut prepared, |is_fixed| is_columnar || is_csv || is_fixed)?;
        }

        let keeps_rows = prepared.summary.is_none() && self.compiler.options.filter.is_none();
        let copies_columns = format == Format::Parquet
            && matches!(&self.reader.habits, Habits::Parquet(table) if table.is_copyable())
            && prepared.summary.is_none()
            && !self.reader.is_joined;
        let passed = if copies_columns { Vec::new() } else { passed_columns(&prepared.columns) };
        let model = metadata::describe(&self.reader, &prepared.columns, keeps_rows && is_columnar);
        self.reader.keep_decimal_mark();
        let layout = Layout::new(std::mem::take(&mut prepared.columns), &model, format);
        let layout = Layout {
            input: Some(&self.reader),
            replaces_input,
            copies_columns,
            keeps_workbook,
            ..layout
        };
        let mut sink = layout.open(destination, options)?;
        let batches = match format {
            Format::Arrow | Format::ArrowStream => BatchSize::Large,
            _ => BatchSize::Small,
        };
        prepared.gives_totals &= !keeps_workbook;
        self.run(prepared, passed, batches, &mut |pages| sink.write(pages))?;
        sink.finish().inspect(|()| self.warnings.extend(losses))
    }

    /// Runs, and keeps the first and the last `rows` rows as text.
    pub fn preview(&mut self, rows: usize, options: &WriteOptions) -> Result<Preview> {
        self.compiler.options.shown_decimals = options.decimals;
        let prepared = self.prepare(true, options)?;
        let (passed, mut previewer) =
            (passed_columns(&prepared.columns), Previewer::new(prepared.columns.clone(), rows));
        self.run(prepared, passed, BatchSize::Small, &mut |pages| {
            pages.deliver(&Ok, &mut |pages| pages.iter().try_for_each(|page| previewer.add(page)))
        })?;
        Ok(previewer.preview)
    }

    /// Runs, and gives the table to `take` in order. There is at least one batch, so that the
    /// schema is known.
    pub fn for_each_batch(
        &mut self,
        mut take: impl FnMut(RecordBatch) -> Result<()> + Send,
    ) -> Result<()> {
        let mut prepared = self.prepare(false, &WriteOptions::new())?;
        self.give_types(&mut prepared, |_| true)?;
        let keeps_rows = prepared.summary.is_none() && self.compiler.options.filter.is_none();
        let model = metadata::describe(&self.reader, &prepared.columns, keeps_rows);
        let Layout { columns, schema, .. } =
            Layout::new(std::mem::take(&mut prepared.columns), &model, Format::Arrow);
        let mut is_empty = true;
        self.run(prepared, passed_columns(&columns), BatchSize::Small, &mut |pages| {
            pages.deliver(&|page| page.batches(&columns, &schema), &mut |batches| {
                let batches = batches.into_iter().flatten().filter(|batch| batch.num_rows() > 0);
                batches.inspect(|_| is_empty = false).try_for_each(&mut take)
            })
        })?;
        if is_empty { take(RecordBatch::new_empty(schema)) } else { Ok(()) }
    }

    /// The guesses made in reading the input so far.
    pub fn notes(&self) -> Vec<Warning> {
        self.reader.notes()
    }

    /// The warnings of the last compilation or run, whether or not it succeeded.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// `mixes_kinds` lets a result hold numbers in some rows and text in others.
    fn compile(&mut self, mixes_kinds: bool) -> Result<Plan> {
        let start = Some(Instant::now());
        (self.compiler.options.start, self.compiler.settings.start) = (start, start);
        loop {
            match self.settled_plan(&self.compiler.clone().cells(mixes_kinds)) {
                Err(error) if error.0.lacks_width => {
                    let width = self.measure_spill()?;
                    self.compiler.options.spills.widths.push(width);
                }
                outcome => return outcome,
            }
        }
    }

    /// The most columns that any row has in the next result whose width only the data tells.
    fn measure_spill(&mut self) -> Result<usize> {
        let mut compiler = self.compiler.clone().cells(true);
        compiler.options.spills.measures = true;
        let (plan, mut most) = (self.settled_plan(&compiler)?, 1f64);
        self.reader.source.make_repeatable()?;
        let mut widen = |pages: Vec<Page>| {
            let widths = pages
                .iter()
                .filter_map(|page| page.results.last()?.as_primitive_opt::<Float64Type>());
            most = widths.flatten().flatten().fold(most, f64::max);
            Ok(())
        };
        Driver::new(plan, &mut self.reader, true)?.rows(
            &self.reader,
            &mut self.reporter,
            Vec::new(),
            BatchSize::Small,
            &mut |pages| pages.deliver(&Ok, &mut widen),
        )?;
        Ok(most as usize)
    }

    fn settled_plan(&mut self, compiler: &Compiler) -> Result<Plan> {
        self.reader.add_members(&compiler.dotted_names(&self.formulas))?;
        let mut schema = self.reader.schema();
        // Which columns are read, and as what, is known only from a plan. Learning more of them may
        // change their types.
        loop {
            let plan = compiler.compile_all(&self.formulas, &schema)?;
            let needed = plan.schedule().needed_inputs(&plan.schedule().passes);
            let inputs = || plan.inputs().iter().zip(&needed);
            let is_read =
                |column| inputs().any(|(input, &is_needed)| is_needed && input.column == column);
            // A column that is only moved is read as text, and keeps its type only if that is
            // settled.
            let inputs = inputs().filter(|&(input, &is_needed)| {
                is_needed || input.purpose == Purpose::Settled && is_read(input.column)
            });
            let wanted = inputs.map(|(input, _)| Wanted {
                column: input.column,
                data_type: input.data_type.clone(),
                settled: input.purpose == Purpose::Settled,
            });
            let wanted: Vec<_> = wanted.collect();
            self.reader
                .resolve_doubts(&wanted, &mut |rows| self.reporter.report(0, 0, rows, false))?;
            if std::mem::replace(&mut schema, self.reader.schema()) == schema {
                self.warnings = plan.warnings().to_vec();
                plan.shape.notes.iter().for_each(|note| self.reader.notes.add(note.message()));
                return Ok(plan);
            }
        }
    }

    /// Whether the output has one row for each group. The filter has no say in that.
    fn is_summary(&self, plan: &Plan) -> bool {
        let reduces_unfiltered = || {
            let mut compiler = self.compiler.clone().cells(true);
            compiler.options.filter.take().is_some()
                && compiler
                    .compile_all(&self.formulas, &self.reader.schema())
                    .is_ok_and(|plan| plan.reduces())
        };
        self.selection.only_results && (plan.reduces() || reduces_unfiltered())
    }

    fn prepare(&mut self, mixes_kinds: bool, options: &WriteOptions) -> Result<Ready> {
        let plan = self.compile(mixes_kinds)?;
        let is_summary = self.is_summary(&plan);
        let columns =
            self.selection.columns(&plan, &self.reader.schema(), is_summary, options.decimals)?;
        if mixes_kinds {
            shape::note_lost_types(&columns, &self.reader);
        }
        let gives_rows = !(is_summary && plan.is_summary());
        let mut driver = Driver::new(plan, &mut self.reader, gives_rows)?;
        let mut summary = None;
        if is_summary {
            let outcome = driver.summary(&self.reader, &mut self.reporter);
            self.warnings = driver.warnings(&self.reader);
            summary = Some(outcome?);
        }
        // The totals of all rows are not those of the rows that a filter keeps.
        Ok(Ready { driver, columns, summary, gives_totals: self.compiler.options.filter.is_none() })
    }

    /// Has the input's columns of cells parsed where `is_wanted`, which is told whether the caller
    /// fixed the type.
    fn give_types(&mut self, prepared: &mut Ready, is_wanted: impl Fn(bool) -> bool) -> Result<()> {
        if let Some(summary) = &mut prepared.summary {
            return shape::type_keys(summary, &mut prepared.columns, &self.reader);
        }
        let Columns::Cells(typing) = &self.reader.columns else { return Ok(()) };
        let untyped = prepared.columns.iter_mut().filter_map(|column| match column.content {
            Content::Input(index) if is_wanted(typing.is_fixed(index)) => Some((index, column)),
            _ => None,
        });
        let (indices, columns): (Vec<usize>, Vec<&mut OutputColumn>) = untyped.unzip();
        let typed = self
            .reader
            .typed_columns(&indices, &mut |rows| self.reporter.report(0, 0, rows, false))?;
        for (column, typed) in columns.into_iter().zip(typed) {
            column.field = Arc::new(typed.field.as_ref().clone().with_name(column.field.name()));
            column.content = typed.content;
        }
        Ok(())
    }

    fn run(
        &mut self,
        Ready { mut driver, summary, gives_totals, .. }: Ready,
        passed: Vec<usize>,
        batches: BatchSize,
        take: Taker,
    ) -> Result<()> {
        if let Some(page) = summary {
            return page::give(vec![page], take);
        }
        let outcome = driver.rows(&self.reader, &mut self.reporter, passed, batches, take);
        self.warnings = driver.warnings(&self.reader);
        outcome?;
        match &self.reader.habits {
            Habits::Sheet(area)
                if let Some(totals) = &area.totals
                    && gives_totals =>
            {
                page::give(vec![driver.without_results(totals)], take)
            }
            _ => Ok(()),
        }
    }
}

/// The input's columns that reach the output.
fn passed_columns(columns: &[OutputColumn]) -> Vec<usize> {
    columns
        .iter()
        .filter_map(
            |column| if let Content::Input(index) = column.content { Some(index) } else { None },
        )
        .collect()
}
