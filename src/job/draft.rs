//! What a job will do, given what is known of its table. It rests on nothing else, so drafting it
//! again tells whether later cells have changed it.

use std::fmt::Write;

use crate::arrow::datatypes::{DataType, Schema, SchemaRef};

use super::shape::Selection;
use crate::api::compiler::Compiler;
use crate::api::plan::Plan;
use crate::error::Result;
use crate::io::cells::{Reading, Typing};
use crate::io::clean_names::cleaned;
use crate::io::input::reader::Columns;
use crate::io::output::batch::{ColumnSource, OutputColumn};
use crate::literals::number::Mark;
use crate::members;
use crate::names;
use crate::syntax::{self, Dialect};
use crate::types::hints::{self, Purpose};
use std::sync::Arc;

/// What was asked for.
#[derive(Clone)]
pub struct JobSpec {
    pub compiler: Compiler,
    pub formulas: Vec<String>,
    pub selection: Selection,
    pub form: OutputForm,
    pub cleans_names: bool,
}

/// What the output can hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct OutputForm {
    /// Whether a result may be numbers in some rows and text in others.
    pub mixes_kinds: bool,
    pub typed: Typed,
    /// The places that results are rounded to.
    pub decimals: Option<u8>,
    /// Whether it is text, in which results have the decimal mark of the input.
    pub is_text: bool,
}

/// Which of the input's columns of cells reach the output in a type, and not as they are written.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Typed {
    #[default]
    None,
    Declared,
    All,
}

#[derive(Clone)]
pub struct Draft {
    pub plan: Plan,
    /// For each input of the plan, if it is needed and its cells are text.
    pub readings: Vec<Option<Reading>>,
    pub columns: Vec<OutputColumn>,
    /// Whether the output has one row for each group.
    pub is_summary: bool,
}

impl JobSpec {
    fn compiler(&self, table: &Columns) -> Compiler {
        let mut compiler = self.compiler.clone().cells(self.form.mixes_kinds).string_views(false);
        compiler.options.hints = table.typing().map(Typing::all_hints).unwrap_or_default();
        compiler.options.shown_decimals = self.form.decimals.filter(|_| self.form.is_text);
        compiler.options.spills.measures = true;
        compiler.options.cells_have_commas =
            table.typing().is_some_and(|own| own.output_mark() == Mark::Comma);
        compiler.options.is_streamed = true;
        compiler.options.only = self.selection.only_results;
        compiler.options.sort.iter_mut().for_each(|key| *key = self.selection.with_old_name(key));
        compiler
    }

    /// The table's columns under the names that the job knows them by.
    pub fn schema(&self, table: &Columns) -> SchemaRef {
        let schema = table.schema();
        if !self.cleans_names {
            return schema;
        }
        let mut fields = schema.fields().to_vec();
        let own = &schema.fields()[..members::own_width(&schema)];
        let cleaned = cleaned(&Vec::from_iter(own.iter().map(|field| field.name().as_str())));
        fields
            .iter_mut()
            .zip(cleaned)
            .for_each(|(field, name)| Arc::make_mut(field).set_name(name));
        Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()))
    }

    /// The formulas and the conditions.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.formulas.iter().chain(self.compiler.options.conditions()).map(String::as_str)
    }

    /// The flag that drops or moves rows, if any does.
    pub fn flag_on_rows(&self) -> Option<&'static str> {
        let options = &self.compiler.options;
        let flags = [
            ("--prefilter", options.prefilter.is_some()),
            ("--where", options.filter.is_some()),
            ("--distinct", options.distinct),
            ("--sort", !options.sort.is_empty()),
            ("--limit", options.limit.is_some()),
        ];
        flags.into_iter().find(|flag| flag.1).map(|flag| flag.0)
    }

    pub fn is_all_in(&self, dialect: Dialect) -> bool {
        self.texts().all(|text| self.compiler.options.dialect.of(text) == dialect)
    }

    /// Whether it has the name of a column in it.
    pub fn names(&self, column: &str) -> bool {
        let (options, selection) = (&self.compiler.options, &self.selection);
        let key = if self.cleans_names { cleaned(&[column]).concat() } else { names::key(column) };
        let written = self
            .texts()
            .flat_map(|text| syntax::names(text, options.dialect.of(text)))
            .map(|name| name.0);
        let in_flags =
            [&options.by, &options.order_by, &options.sort, &selection.names, &selection.dropped]
                .into_iter()
                .flatten()
                .map(|name| name.trim_start_matches('-').to_owned());
        let in_brackets = self
            .texts()
            .any(|text| text.contains(&format!("{column}]")) || text.contains("columns("));
        in_brackets
            || !options.each.is_empty()
            || written.chain(in_flags).any(|name| names::key(&name) == key)
    }

    pub fn draft(&self, table: &Columns) -> Result<Draft> {
        let (mut compiler, schema) = (self.compiler(table), self.schema(table));
        let picks = !(self.selection.names.is_empty() && self.selection.dropped.is_empty());
        if self.selection.only_results && picks {
            // Only the formulas can tell which results there are.
            let unsorted = compiler.clone().sort([""; 0]).compile_all(&self.formulas, &schema)?;
            compiler.options.unwritten = self.selection.unwritten(&unsorted, &schema);
        }
        let plan = compiler.compile_all(&self.formulas, &schema)?;
        let readings = plan.inputs().iter().zip(plan.needed_inputs()).map(|(input, is_needed)| {
            let reading = |typing: &Typing| {
                typing.reading(input.column, input.data_type.clone(), input.purpose)
            };
            table.typing().filter(|_| is_needed).map(reading).transpose()
        });
        let readings = readings.collect::<Result<_>>()?;
        if plan.shape.measures_width {
            return Ok(Draft { plan, readings, columns: Vec::new(), is_summary: false });
        }
        let is_summary = self.selection.only_results && plan.reduces();
        let mut columns = self.selection.columns(&plan, &schema, is_summary, self.form.decimals)?;
        if self.cleans_names {
            let written = table.schema();
            for column in &mut columns {
                column.is_renamed |= column
                    .origin
                    .is_some_and(|origin| written.field(origin).name() != column.field.name());
            }
        }
        let typed = |column: OutputColumn| match (&column.content, table.typing()) {
            (&ColumnSource::Input(index), Some(typing))
                if !is_summary && self.form.typed.covers(typing, index) =>
            {
                column.parsed(typing, index)
            }
            _ => Ok(column),
        };
        let columns = columns.into_iter().map(typed).collect::<Result<_>>()?;
        Ok(Draft { plan, readings, columns, is_summary })
    }
}

impl Typed {
    fn covers(self, typing: &Typing, column: usize) -> bool {
        self == Typed::All || self == Typed::Declared && typing.is_fixed(column)
    }
}

impl Draft {
    /// How the formulas read their columns of cells.
    pub fn inputs(&self) -> impl Iterator<Item = &Reading> + Clone {
        self.readings.iter().flatten()
    }

    /// How the columns of cells are read that reach the output in a type.
    pub fn conversions(&self) -> impl Iterator<Item = &Reading> + Clone {
        self.columns.iter().filter_map(|column| match &column.content {
            ColumnSource::Parsed(reading) => Some(reading),
            _ => None,
        })
    }

    /// The input's columns that reach the output.
    pub fn passed(&self) -> Vec<usize> {
        let passed = self.columns.iter().filter_map(|column| match &column.content {
            ColumnSource::Input(index) => Some(*index),
            ColumnSource::Parsed(reading) => Some(reading.column),
            _ => None,
        });
        passed.collect()
    }

    /// Whether a single late cell is likely to change it. Most others take a cell that is
    /// seldom seen.
    pub fn is_fragile(&self, typing: &Typing) -> bool {
        let is_open = |reading: &&Reading| !typing.is_complete(reading.column);
        let may_change = |reading: &Reading| match &reading.data_type {
            _ if reading.purpose == Purpose::Verbatim => false,
            _ if reading.purpose == Purpose::Settled || typing.awaits_mark(reading.column) => true,
            // An offset may change with the season.
            DataType::Timestamp(_, Some(zone)) => &**zone != "UTC" && &**zone != "+00:00",
            other => {
                other.is_temporal() && typing.needs_order(reading.column)
                    || typing.has_no_values(reading.column)
            }
        };
        let is_text =
            |reading: &Reading| typing.is_free_text(reading.column, typing.profile(reading.column));
        self.inputs().filter(is_open).any(may_change)
            || self.conversions().filter(is_open).any(|reading| !is_text(reading))
    }

    /// A text that is the same for two drafts just if they give the same output.
    pub fn fingerprint(&self, typing: &Typing, form: OutputForm) -> String {
        let mut text = self.plan.explain();
        for Reading { column, data_type, mark, order, purpose, key_kind, .. } in
            self.inputs().chain(self.conversions())
        {
            let is_spelled = *purpose != Purpose::Verbatim
                && matches!(typing.hints(*column).content, hints::Content::Spelled(_));
            let is_read = is_spelled && self.inputs().any(|input| input.column == *column);
            let has_commas = *mark == Mark::Comma && (data_type.is_numeric() || is_read);
            let order = data_type.is_temporal().then_some(order);
            _ = write!(text, "{:?}", (column, data_type, has_commas, order, key_kind));
        }
        let types =
            self.plan.outputs().iter().map(|output| (output.field.data_type(), &output.usual_type));
        _ = write!(
            text,
            "{:?}",
            (Vec::from_iter(types), form.is_text.then(|| typing.output_mark()))
        );
        text
    }
}
