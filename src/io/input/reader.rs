//! Opens a table in any format.

use crate::io::{ipc, jsonl, lines, many, xlsx};
use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;

use crate::arrow::array::RecordBatch;
use crate::arrow::compute::concat_batches;
use crate::arrow::datatypes::{Schema, SchemaRef};
use rayon::prelude::*;

use super::block::{BatchSize, Block, Chunk, ChunkStream, OneRow, Request, TableReader};
use super::footer::WithoutFooter;
use crate::error::{Result, Warning};
use crate::io::bytes::source::Source;
use crate::io::bytes::stamp::Stamp;
use crate::io::cells::{Grid, Sample, Typing};
use crate::io::csv::{self, Style};
use crate::io::fault::{self, Notes};
use crate::io::format::{self, Format};
use crate::io::many::Listing;
use crate::io::options::ReadOptions;
use crate::io::output::batch::{OutputBatch, OutputColumn};
use crate::io::parquet::ParquetTable;
use crate::io::text::Decoder;
use crate::workbook::Home;
use crate::workbook::Workbook;

/// A table whose format and columns are known. Give it to a [`Job`](crate::job::Job), or read its
/// batches.
pub struct Reader {
    pub(crate) source: Source,
    pub(crate) columns: Columns,
    pub(crate) conventions: Conventions,
    pub(crate) notes: Notes,
    pub(crate) format: Format,
    /// What lies around the table in its file.
    pub(crate) workbook: Option<Arc<Workbook>>,
    pub(crate) table: Arc<dyn TableReader>,
    /// As the options have it.
    pub(crate) skip_footer: Option<usize>,
    /// Whether the table is put together from files, and those of them that have paths.
    pub(crate) is_joined: bool,
    pub(crate) parts: Vec<PathBuf>,
    /// For a partitioned table. Until its files are [chosen](Reader::choose_files), the rest is as
    /// one of them has it.
    pub(crate) listing: Option<Listing>,
    /// For a single file in folders named `key=value`.
    pub(crate) partition: Option<many::Partition>,
    /// Of the files that are read.
    pub(crate) stamps: Vec<Stamp>,
}

#[derive(Clone)]
pub(crate) enum Columns {
    Typed(SchemaRef),
    Cells(Typing),
}

impl Columns {
    /// As a formula sees them.
    pub fn schema(&self) -> SchemaRef {
        match self {
            Columns::Typed(schema) => schema.clone(),
            Columns::Cells(typing) => Arc::new(typing.schema()),
        }
    }

    pub fn typing(&self) -> Option<&Typing> {
        if let Columns::Cells(typing) = self { Some(typing) } else { None }
    }
}

/// What an output of the same format takes over from the input.
#[derive(Clone)]
pub(crate) enum Conventions {
    None,
    Csv(Style),
    Parquet(ParquetTable),
    Sheet(Arc<xlsx::Area>),
    JsonArray,
    Arrow(ipc::Habits),
}

impl Reader {
    /// Detects the format, the encoding, the delimiter and the header, as far as `options` leave
    /// them open.
    pub fn open(source: Source, options: &ReadOptions) -> Result<Reader> {
        if options.file_column.is_some() {
            many::of_one(source, options)
        } else {
            Reader::open_noting(source, options, Notes::default())
        }
    }

    /// Opens files, folders and patterns with `*`, `?` and `**` as one table. `-` is standard
    /// input.
    ///
    /// Columns match by name, and folders named `key=value` give columns. Files of a folder or a
    /// pattern come by name, without those that start with `.` or `_`. A file in a partition is
    /// opened only once a job has found that it needs it.
    pub fn open_all(
        paths: impl IntoIterator<Item = impl Into<PathBuf>>,
        options: &ReadOptions,
    ) -> Result<Reader> {
        many::open(&paths.into_iter().map(Into::into).collect::<Vec<_>>(), options)
    }

    pub(crate) fn open_noting(
        mut source: Source,
        options: &ReadOptions,
        notes: Notes,
    ) -> Result<Reader> {
        if options.follows {
            source.follow();
        }
        let head = source.head_of(512)?;
        let named = source
            .zipped_name
            .as_ref()
            .map_or_else(|| source.path.as_ref().and_then(Format::from_path), Format::from_path);
        let mut format = detect(&head, &source.name, options.format, named)?;
        let decoder = Decoder::new(&head, options.encoding.as_deref())?;
        let mut footer_rows = options.skip_footer.unwrap_or(0);
        let cells = |sample: Sample| Typing::new(sample, options, notes.clone());
        let cells_above = |mut sample: Sample, mut rows: usize| {
            for grid in sample.grids.iter_mut().rev().filter(|_| sample.is_whole) {
                let left = grid.len().saturating_sub(rows);
                rows -= grid.len() - left;
                grid.truncate(left);
            }
            cells(sample)
        };
        let (table, columns, conventions): (Arc<dyn TableReader>, _, _) = match format {
            Format::Csv | Format::Tsv => {
                let expected = (format == Format::Tsv).then_some(b'\t');
                let skip_rows = options
                    .at
                    .map(|(row, _)| (row as usize).saturating_sub(usize::from(!options.no_header)));
                let options =
                    &ReadOptions { skip_rows: skip_rows.or(options.skip_rows), ..options.clone() };
                let (table, sample, style) =
                    csv::open(&mut source, decoder, options, expected, &notes)?;
                let is_tsv =
                    style.delimiter == b'\t' && options.format.or(named) != Some(Format::Csv);
                format = if is_tsv { Format::Tsv } else { Format::Csv };
                // Its footer may have any fields, and is dropped before those are counted.
                footer_rows = 0;
                (Arc::new(table), Columns::Cells(cells(sample)?), Conventions::Csv(style))
            }
            Format::JsonLines => {
                let (table, sample) = jsonl::open(
                    &mut source,
                    &head,
                    decoder,
                    options.skip_rows.unwrap_or(0) as u64,
                    &notes,
                )?;
                let conventions =
                    if table.is_array() { Conventions::JsonArray } else { Conventions::None };
                (Arc::new(table), Columns::Cells(cells_above(sample, footer_rows)?), conventions)
            }
            Format::Xlsx => {
                let (table, sample) = xlsx::open(&mut source, &head, options, &notes)?;
                (
                    table.clone(),
                    Columns::Cells(cells_above(sample, footer_rows)?),
                    Conventions::Sheet(table),
                )
            }
            Format::Parquet => {
                let table = ParquetTable::open(&mut source)?;
                (
                    Arc::new(table.clone()),
                    Columns::Typed(table.schema()),
                    Conventions::Parquet(table),
                )
            }
            Format::Arrow | Format::ArrowStream => {
                let (table, schema) = ipc::open(&mut source, format == Format::ArrowStream)?;
                let conventions = Conventions::Arrow(table.habits.clone());
                (Arc::new(table), Columns::Typed(schema), conventions)
            }
            Format::Lines => {
                let table = lines::LineTable {
                    decoder,
                    lines_to_skip: options.skip_rows.unwrap_or(0) as u64,
                };
                (Arc::new(table), Columns::Typed(lines::schema()), Conventions::None)
            }
            Format::Markdown => {
                return Err(fault::argument("Markdown can be written, but not read"));
            }
        };
        if let Columns::Typed(schema) = &columns {
            fault::check_width(schema.fields().len(), &source.name)?;
            if !options.types.is_empty() || !options.nulls.is_empty() {
                return Err(fault::has_types(&source.name));
            }
        }
        for flag in options.unused_by(format) {
            notes.add(format!(
                "{flag} does not apply to the format of {}, and is ignored",
                source.name
            ));
        }
        let workbook = match (&conventions, options.at) {
            (Conventions::Sheet(area), _) => Some(area.workbook()),
            (Conventions::Csv(_), Some((row, column))) => {
                let (first_row, first_new) = (row as usize, column as usize);
                let home = Home {
                    first_row,
                    first_new,
                    is_addressed: true,
                    is_placed: true,
                    ..Home::default()
                };
                Some(Workbook { home, ..Workbook::default() })
            }
            _ => None,
        };
        Ok(Reader {
            stamps: Vec::from_iter(source.stamp.clone()),
            partition: None,
            source,
            columns,
            workbook: workbook.map(Arc::new),
            conventions,
            notes,
            format,
            table: if footer_rows > 0 {
                Arc::new(WithoutFooter { table, rows: footer_rows })
            } else {
                table
            },
            skip_footer: options.skip_footer,
            is_joined: false,
            parts: Vec::new(),
            listing: None,
        })
    }

    /// A table of one row and no columns.
    pub(crate) fn one_row() -> Reader {
        Reader {
            source: Source::stream("no input", std::io::empty()),
            columns: Columns::Typed(Arc::new(Schema::empty())),
            conventions: Conventions::None,
            notes: Notes::default(),
            format: Format::Csv,
            table: Arc::new(OneRow),
            stamps: Vec::new(),
            partition: None,
            workbook: None,
            skip_footer: None,
            is_joined: false,
            parts: Vec::new(),
            listing: None,
        }
    }

    /// The format that was detected or given.
    pub fn format(&self) -> Format {
        self.format
    }

    /// What was found out so far, such as a title that is skipped.
    pub fn notes(&self) -> Vec<Warning> {
        self.notes.all()
    }

    /// Reads the table in batches. The columns of a text file or a workbook get the types that hold
    /// all of their cells without loss, which takes a pass of its own.
    pub fn batches(mut self) -> Result<Batches> {
        self.choose_files(None)?;
        let schema = self.schema();
        let all: Vec<usize> = (0..schema.fields().len()).collect();
        let columns = self.typed_columns(&all)?;
        let fields: Vec<_> = columns.iter().map(|column| column.field.clone()).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        let chunk_stream = self.chunk_stream(&Request {
            columns: all,
            batches: BatchSize::Whole,
            with_totals: true,
            ..Request::default()
        })?;
        Ok(Batches {
            chunk_stream: Some(Box::new(chunk_stream.fuse())),
            columns,
            schema,
            ready: VecDeque::new(),
            notes: self.notes,
        })
    }

    /// Reads the whole table as one batch, with the types of [`batches`](Self::batches).
    pub fn read_all(self) -> Result<RecordBatch> {
        let batches = self.batches()?;
        Ok(concat_batches(&batches.schema(), &batches.collect::<Result<Vec<_>>>()?)?)
    }

    /// Fails if a file has changed since it was opened.
    pub(crate) fn check_unchanged(&self) -> Result<()> {
        self.stamps.iter().try_for_each(Stamp::check)
    }

    /// The columns as a formula sees them.
    pub(crate) fn schema(&self) -> SchemaRef {
        self.columns.schema()
    }

    /// Whether no cell of a column that was [typed](Self::typed_columns) has a value.
    pub(crate) fn has_no_values(&self, index: usize) -> bool {
        matches!(&self.columns, Columns::Cells(typing) if typing.has_no_values(index))
    }

    /// See [`ReadOptions::exact`].
    pub(crate) fn make_exact(&mut self) {
        if let Columns::Cells(typing) = &mut self.columns {
            typing.exact = true;
        }
    }

    /// Whether it is a file of JSON Lines without a line, which has whatever columns are asked for.
    pub(crate) fn is_blank(&self) -> bool {
        self.format == Format::JsonLines && self.schema().fields().is_empty()
    }

    pub(crate) fn chunk_stream(&self, request: &Request) -> Result<ChunkStream> {
        self.table.chunk_stream(&self.source, request)
    }

    pub(crate) fn grids(&self) -> Result<impl Iterator<Item = Result<Grid>> + use<>> {
        let chunks =
            self.chunk_stream(&Request { with_totals: true, ..Request::default() })?.flatten();
        Ok(chunks.filter_map(|chunk| chunk.open().map(Block::into_grid).transpose()))
    }
}

/// What was `given` decides, then the content, then what the file is `named`.
fn detect(head: &[u8], name: &str, given: Option<Format>, named: Option<Format>) -> Result<Format> {
    if head.is_empty() && !matches!(given.or(named), Some(Format::JsonLines | Format::Lines)) {
        return Err(fault::data(format!("{name} is empty")));
    }
    if let Some(kind) = format::unsupported_kind(head) {
        return Err(fault::data(format!("{name} is {kind}, which cannot be read")).with_help(
            "save it as CSV, JSON Lines, Parquet, Arrow or xlsx, plain or compressed \
                with gzip or zstd",
        ));
    }
    let signed = Format::from_signature(head);
    Ok(match (given, signed, named) {
        (
            Some(Format::Arrow | Format::ArrowStream),
            Some(found @ (Format::Arrow | Format::ArrowStream)),
            _,
        ) => found,
        (Some(format), _, _) | (_, Some(format), _) => format,
        (_, _, Some(format)) if !matches!(format, Format::Csv | Format::Tsv) => format,
        _ if jsonl::looks_like_json(head) => Format::JsonLines,
        _ => named.unwrap_or(Format::Csv),
    })
}

/// The batches of a table, from [`Reader::batches`]. It ends after an error.
pub struct Batches {
    chunk_stream: Option<ChunkStream>,
    columns: Vec<OutputColumn>,
    schema: SchemaRef,
    ready: VecDeque<Result<RecordBatch>>,
    notes: Notes,
}

impl Batches {
    /// The schema of every batch.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The guesses made so far.
    pub fn notes(&self) -> Vec<Warning> {
        self.notes.all()
    }

    /// Enough to keep all threads busy. The cap bounds memory on machines with many cores.
    fn next_chunks(&mut self) -> Option<Vec<Chunk>> {
        let wanted = (512 << 10) * rayon::current_num_threads().clamp(2, 16);
        let (mut chunks, mut bytes) = (Vec::new(), 0);
        while bytes < wanted
            && let Some(wave) = self.chunk_stream.as_mut()?.next()
        {
            bytes += wave.iter().map(|chunk| chunk.bytes).sum::<usize>();
            chunks.extend(wave);
        }
        (!chunks.is_empty()).then_some(chunks)
    }
}

impl Iterator for Batches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        while self.ready.is_empty() {
            let (chunks, columns, schema) = (self.next_chunks()?, &self.columns, &self.schema);
            self.ready = chunks
                .into_par_iter()
                .map(|chunk| {
                    Ok(OutputBatch::from(chunk.open()?).batches(columns, schema)?.remove(0))
                })
                .collect();
        }
        let batch = self.ready.pop_front()?;
        if batch.is_err() {
            (self.chunk_stream, self.ready) = (None, VecDeque::new());
        }
        Some(batch)
    }
}
