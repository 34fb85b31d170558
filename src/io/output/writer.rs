//! Writes a table in any format.

use super::batch::{self, ColumnSource, OutputBatch, OutputColumn, Sink};
use crate::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use crate::io::xlsx::{ExtendingSink, XlsxSink};
use crate::io::{Reader, fault};
use std::sync::Arc;

use crate::arrow::array::RecordBatch;

use super::markdown::MarkdownEncoder;
use super::partitioned::PartitionedSink;
use crate::error::Result;
use crate::io::bytes::destination::Destination;
use crate::io::bytes::destination::Replaced;
use crate::io::cells::Typing;
use crate::io::csv::{CsvEncoder, Style};
use crate::io::fault::Notes;
use crate::io::format::{self, Format};
use crate::io::input::block::Block;
use crate::io::input::reader::Conventions;
use crate::io::ipc::IpcSink;
use crate::io::jsonl::JsonEncoder;
use crate::io::options::WriteOptions;
use crate::io::parquet::{Originals, ParquetSink};
use crate::io::text::TextSink;
use crate::literals::number::Mark;
use crate::workbook::CellFormula;
use std::sync::atomic::AtomicBool;

/// Writes record batches to a file or a stream. Until [`finish`](Self::finish), an existing file is
/// untouched.
pub struct Writer {
    /// `None` after a failure, when rows may be missing.
    sink: Option<Box<dyn Sink>>,
    schema: SchemaRef,
    format: Format,
}

impl Writer {
    /// Starts a table. Without a format in `options` or in the file's extension, it is CSV.
    pub fn create(
        destination: Destination,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Writer> {
        let format = named_format(&destination, options)?.unwrap_or(Format::Csv);
        let column = |(index, field)| OutputColumn {
            decimals: options.decimals,
            ..OutputColumn::input(index, field)
        };
        let layout = Layout::new(
            schema.fields().iter().cloned().enumerate().map(column).collect(),
            &schema,
            format,
        );
        Ok(Writer { sink: Some(layout.open(&destination, options)?), schema, format })
    }

    /// Adds rows, whose columns must have the types given to [`create`](Self::create).
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        const PAGE_ROWS: usize = 16 << 10;
        let types = |schema: &Schema| {
            schema.fields().iter().map(|field| field.data_type().clone()).collect::<Vec<_>>()
        };
        if types(&batch.schema()) != types(&self.schema) {
            return Err(fault::data(
                "the batch does not have the columns that the writer was created with",
            ));
        }
        let mut sink = self.take_sink()?;
        let rows = batch.num_rows();
        let step = if matches!(self.format, Format::Arrow | Format::ArrowStream) {
            rows.max(1)
        } else {
            PAGE_ROWS
        };
        for starts in (0..rows).step_by(step).collect::<Vec<_>>().chunks(16) {
            let output = |&start: &usize| {
                OutputBatch::from(Block::from(&batch.slice(start, step.min(rows - start))))
            };
            batch::give(starts.iter().map(output).collect(), &mut |outputs| sink.write(outputs))?;
        }
        self.sink = Some(sink);
        Ok(())
    }

    /// Ends the table, and puts a file in its place.
    pub fn finish(mut self) -> Result<()> {
        self.take_sink()?.finish()
    }

    fn take_sink(&mut self) -> Result<Box<dyn Sink>> {
        self.sink.take().ok_or_else(|| fault::data("the writer has failed before"))
    }
}

/// The format that the options or the file's extension ask for.
pub fn named_format(destination: &Destination, options: &WriteOptions) -> Result<Option<Format>> {
    if !options.partition_by.is_empty() {
        return Ok(options.format.or(Some(Format::Parquet)));
    }
    let (None, Some(path)) = (options.format, destination.path()) else {
        return Ok(options.format);
    };
    match format::extension(path).as_str() {
        other @ ("xls" | "xlsm" | "xlsb" | "ods" | "orc" | "avro" | "bz2" | "xz" | "zip") => {
            let help = "use .csv, .tsv, .jsonl, .parquet, .arrow, .xlsx or .md, perhaps followed \
                by .gz or .zst";
            Err(fault::argument(format!(".{other} files cannot be written")).with_help(help))
        }
        _ => Ok(Format::from_path(path)),
    }
}

/// The shape of an output.
#[derive(Clone)]
pub(crate) struct Layout {
    pub columns: Vec<OutputColumn>,
    pub schema: SchemaRef,
    pub format: Format,
    pub input: Option<Origin>,
    pub replaces_input: bool,
    /// The Parquet files that columns are copied from. Those are not in the batches.
    pub originals: Option<Arc<Originals>>,
    /// Whether the results are added to the input workbook.
    pub keeps_workbook: bool,
    /// If the new cells of that are to hold them.
    pub live_formulas: Option<Vec<CellFormula>>,
}

/// What an output takes its habits from, and leaves its notes with.
#[derive(Clone)]
pub(crate) struct Origin {
    format: Format,
    conventions: Conventions,
    mark: Option<Mark>,
    notes: Notes,
    is_live: Arc<AtomicBool>,
    replaced: Replaced,
}

impl Origin {
    pub fn of(input: &Reader) -> Origin {
        Origin {
            format: input.format,
            conventions: input.conventions.clone(),
            mark: input.columns.typing().map(Typing::output_mark),
            notes: input.notes.clone(),
            is_live: input.source.has_paused(),
            replaced: Replaced {
                compression: input.source.outer_compression,
                stamp: input.source.stamp.clone(),
            },
        }
    }
}

impl Layout {
    /// `model` gives the table's metadata.
    pub fn new(mut columns: Vec<OutputColumn>, model: &Schema, format: Format) -> Self {
        if matches!(format, Format::Parquet | Format::JsonLines) {
            batch::make_names_unique(&mut columns);
        }
        let is_columnar = format.is_columnar();
        for column in columns.iter_mut().filter(|column| !is_columnar && is_uuid(&column.field)) {
            if let ColumnSource::Input(index) = column.content {
                column.content = ColumnSource::Uuids(index);
            }
        }
        let fields: Vec<_> = columns.iter().map(|column| column.field.clone()).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, model.metadata().clone()));
        Layout {
            columns,
            schema,
            format,
            input: None,
            replaces_input: false,
            originals: None,
            keeps_workbook: false,
            live_formulas: None,
        }
    }

    pub fn open(self, destination: &Destination, options: &WriteOptions) -> Result<Box<dyn Sink>> {
        if !options.partition_by.is_empty() {
            return Ok(Box::new(PartitionedSink::new(self, destination, options)?));
        }
        let (is_file, input) = (destination.path().is_some(), self.input.clone());
        let is_named_json = destination.path().is_none_or(|path| {
            !matches!(format::inner_extension(path).as_str(), "jsonl" | "ndjson")
        });
        let outlet = destination.open(
            input.as_ref().filter(|_| self.replaces_input).map(|input| input.replaced.clone()),
        )?;
        let is_live = input.as_ref().map(|input| input.is_live.clone()).unwrap_or_default();
        let conventions = input.as_ref().map(|input| &input.conventions);
        Ok(match self.format {
            Format::Csv | Format::Tsv => {
                Box::new(TextSink::new(self.csv_encoder(is_file, options), outlet, is_live))
            }
            Format::JsonLines => {
                let is_array = matches!(conventions, Some(Conventions::JsonArray))
                    && options.format.is_none()
                    && (is_named_json || self.replaces_input);
                Box::new(TextSink::new(JsonEncoder::new(self.columns, is_array), outlet, is_live))
            }
            Format::Lines => {
                return Err(fault::argument("lines can be read, but not written")
                    .with_help("write CSV or TSV"));
            }
            Format::Markdown => {
                Box::new(TextSink::new(MarkdownEncoder(self.columns), outlet, is_live))
            }
            Format::Xlsx
                if let Some(Conventions::Sheet(area)) = conventions
                    && self.keeps_workbook =>
            {
                Box::new(ExtendingSink::new(outlet, self.columns, area, self.live_formulas)?)
            }
            Format::Xlsx => Box::new(XlsxSink::new(
                outlet,
                self.columns,
                if let Some(Conventions::Sheet(area)) = conventions { Some(area) } else { None },
            )?),
            Format::Arrow | Format::ArrowStream => Box::new(IpcSink::new(
                outlet,
                self.columns,
                self.schema,
                self.format == Format::ArrowStream,
                if let Some(Conventions::Arrow(habits)) = conventions {
                    habits.clone()
                } else {
                    Default::default()
                },
            )?),
            Format::Parquet => {
                let input = if let Some(Conventions::Parquet(table)) = conventions {
                    Some(table)
                } else {
                    None
                };
                Box::new(ParquetSink::new(
                    outlet,
                    self.columns,
                    &self.schema,
                    input,
                    self.originals,
                    &self.input.map(|input| input.notes.clone()).unwrap_or_default(),
                )?)
            }
        })
    }

    fn csv_encoder(self, is_file: bool, options: &WriteOptions) -> CsvEncoder {
        let usual = if self.format == Format::Tsv { b'\t' } else { b',' };
        let (style, splices) =
            match self.input.as_ref().map(|input| (input.format, &input.conventions)) {
                Some((format, Conventions::Csv(input))) => {
                    let delimiter = if format == self.format { input.delimiter } else { usual };
                    let needs_mark = is_file && input.needs_mark;
                    let mark =
                        self.input.as_ref().and_then(|input| input.mark).unwrap_or(input.mark);
                    (
                        Style { delimiter, needs_mark, mark, ..input.clone() },
                        delimiter == input.delimiter,
                    )
                }
                _ => (Style::plain(usual), false),
            };
        let (keeps_remarks, escape_formulas) =
            (self.replaces_input && splices, options.escape_formulas);
        CsvEncoder { columns: self.columns, style, splices, keeps_remarks, escape_formulas }
    }
}

pub fn is_uuid(field: &Field) -> bool {
    field.extension_type_name() == Some("arrow.uuid")
        && *field.data_type() == DataType::FixedSizeBinary(16)
}
