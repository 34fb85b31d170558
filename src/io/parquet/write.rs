//! Encodes row groups and columns side by side. Untouched columns of a Parquet input are copied
//! without decoding.

use std::collections::VecDeque;
use std::io::BufWriter;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::{KeyValue, SortingColumn};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{ColumnPath, Type};
use rayon::prelude::*;

use super::orders::KnownOrders;
use super::read::ParquetTable;
use crate::error::{Error, Result};
use crate::io::block::byte_size;
use crate::io::destination::Outlet;
use crate::io::fault;
use crate::io::page::{self, Content, OutputColumn, Page, Sink};

const GROUP_ROWS: usize = 512 << 10;
/// Before encoding.
const GROUP_BYTES: usize = 32 << 20;
const COPY_BYTES: usize = 256 << 10;

pub struct ParquetSink {
    /// The columns that are encoded here, and their schema.
    columns: Vec<OutputColumn>,
    schema: SchemaRef,
    /// How many Parquet columns each of them makes.
    leaf_counts: Vec<usize>,
    factory: ArrowRowGroupWriterFactory,
    /// When copying, the input's row groups that are yet to start, with their lengths. The output
    /// has the same.
    groups_to_mirror: Option<VecDeque<(usize, usize)>>,
    open: Option<PendingGroup>,
    /// Encoded, and written while the next are.
    finished: Vec<Finished>,
    file: File,
}

struct PendingGroup {
    /// The input's row group with the same rows.
    mirrored: usize,
    rows_left: usize,
    bytes_left: usize,
    batches: Vec<RecordBatch>,
    writers: Vec<Vec<ArrowColumnWriter>>,
}

struct Finished {
    mirrored: usize,
    chunks: Vec<ArrowColumnChunk>,
}

struct File {
    writer: SerializedFileWriter<BufWriter<KnownOrders>>,
    input: Option<ParquetTable>,
    /// For each Parquet column of the output, the one of the input that it copies.
    sources: Vec<Option<usize>>,
}

impl ParquetSink {
    /// `input` gives the codec. With `copies`, pages have every row of it, and its own columns need
    /// not be in them.
    pub fn new(
        outlet: Outlet,
        columns: Vec<OutputColumn>,
        whole: &Schema,
        input: Option<&ParquetTable>,
        copies: bool,
    ) -> Result<Self> {
        let original = input.filter(|_| copies);
        let copied = |column: &OutputColumn| match (&column.content, original) {
            (&Content::Input(index), Some(original)) => {
                Some((index, original.footer().file_metadata().schema_descr()))
            }
            _ => None,
        };
        let encoded: Vec<OutputColumn> =
            columns.iter().filter(|column| copied(column).is_none()).cloned().collect();
        let schema = Arc::new(Schema::new(
            encoded.iter().map(|column| column.field.clone()).collect::<Vec<_>>(),
        ));
        let converted = guard(|| ArrowSchemaConverter::new().convert(&schema))?;
        let leaf_counts: Vec<usize> =
            converted.root_schema().get_fields().iter().map(|field| leaves(field)).collect();

        let (mut fields, mut sources) = (Vec::new(), Vec::new());
        let mut new_fields = converted.root_schema().get_fields().iter();
        let first_leaves = original.map(first_leaves).unwrap_or_default();
        for column in &columns {
            let (field, first_leaf) = match copied(column) {
                Some((index, schema)) => {
                    (schema.root_schema().get_fields().get(index), Some(first_leaves[index]))
                }
                None => (new_fields.next(), None),
            };
            sources.extend(
                (0..field.map_or(0, |field| leaves(field))).map(|leaf| Some(first_leaf? + leaf)),
            );
            fields.extend(field.cloned());
        }

        let properties = Arc::new(properties(
            &columns,
            whole,
            input,
            copies,
            sorting_columns(original, &sources),
        ));
        let (writer, factory) = guard(|| {
            let root = Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?);
            let writer = SerializedFileWriter::new(
                BufWriter::with_capacity(COPY_BYTES, KnownOrders::new(outlet, sources.len())),
                root,
                properties.clone(),
            )?;
            // A factory makes writers for all columns of a file, so it is given one without the
            // copied columns.
            let model = SerializedFileWriter::new(
                std::io::sink(),
                converted.root_schema_ptr(),
                properties,
            )?;
            Ok((writer, ArrowRowGroupWriterFactory::try_new(&model, schema.clone())?))
        })?;
        let groups_to_mirror = original.map(|original| {
            let lens = original.footer().row_groups().iter().map(|group| group.num_rows() as usize);
            lens.enumerate().filter(|&(_, len)| len > 0).collect()
        });
        let mut input = original.cloned();
        input.iter_mut().for_each(|input| input.ranges.buffer_bytes = COPY_BYTES);
        let file = File { writer, input, sources };
        Ok(ParquetSink {
            columns: encoded,
            schema,
            leaf_counts,
            factory,
            groups_to_mirror,
            open: None,
            finished: Vec::new(),
            file,
        })
    }

    fn new_group(&mut self) -> Result<PendingGroup> {
        let ((mirrored, rows_left), bytes_left) = match &mut self.groups_to_mirror {
            Some(groups) => (
                groups.pop_front().ok_or_else(|| fault::data("the input has extra rows"))?,
                usize::MAX,
            ),
            None => ((0, GROUP_ROWS), GROUP_BYTES),
        };
        let mut writers = guard(|| self.factory.create_column_writers(0))?.into_iter();
        let writers =
            self.leaf_counts.iter().map(|&count| writers.by_ref().take(count).collect()).collect();
        Ok(PendingGroup { mirrored, rows_left, bytes_left, batches: Vec::new(), writers })
    }

    /// Encodes the batches that wait in `groups`, while the groups that were finished before are
    /// written.
    fn advance(&mut self, mut groups: Vec<PendingGroup>) -> Result<()> {
        let (finished, schema) = (std::mem::take(&mut self.finished), &self.schema);
        let (written, encoded) = rayon::join(
            || guard(|| finished.into_iter().try_for_each(|group| self.file.append(group))),
            || groups.par_iter_mut().map(|group| group.encode(schema)).collect::<Result<Vec<_>>>(),
        );
        written?;
        self.finished = encoded?.into_iter().flatten().collect();
        self.open = groups.pop().filter(|group| !group.is_full());
        Ok(())
    }
}

impl PendingGroup {
    fn is_full(&self) -> bool {
        self.rows_left == 0 || self.bytes_left == 0
    }

    fn add(&mut self, batch: RecordBatch) {
        self.bytes_left = self.bytes_left.saturating_sub(byte_size(&batch));
        self.rows_left = self.rows_left.saturating_sub(batch.num_rows());
        self.batches.push(batch);
    }

    fn encode(&mut self, schema: &Schema) -> Result<Option<Finished>> {
        let (batches, is_full) = (std::mem::take(&mut self.batches), self.is_full());
        let encode = |(index, writers): (usize, &mut Vec<ArrowColumnWriter>)| {
            guard(|| {
                for batch in &batches {
                    let leaves = compute_leaves(schema.field(index), batch.column(index))?;
                    writers
                        .iter_mut()
                        .zip(&leaves)
                        .try_for_each(|(writer, leaf)| writer.write(leaf))?;
                }
                writers
                    .drain(..if is_full { writers.len() } else { 0 })
                    .map(ArrowColumnWriter::close)
                    .collect()
            })
        };
        let chunks: Vec<Vec<_>> =
            self.writers.par_iter_mut().enumerate().map(encode).collect::<Result<_>>()?;
        Ok(is_full.then(|| Finished {
            mirrored: self.mirrored,
            chunks: chunks.into_iter().flatten().collect(),
        }))
    }
}

impl File {
    fn append(&mut self, group: Finished) -> ParquetResult<()> {
        let (mut writer, mut chunks) = (self.writer.next_row_group()?, group.chunks.into_iter());
        for source in &self.sources {
            if let (Some(leaf), Some(input)) = (source, &self.input) {
                let original = input.footer().row_group(group.mirrored);
                let chunk = original.column(*leaf);
                let copy = ColumnCloseResult {
                    bytes_written: chunk.compressed_size() as u64,
                    rows_written: original.num_rows() as u64,
                    metadata: chunk.clone(),
                    bloom_filter: None,
                    column_index: None,
                    offset_index: None,
                };
                writer.append_column(&input.ranges, copy)?;
            } else if let Some(chunk) = chunks.next() {
                chunk.append_to_row_group(&mut writer)?;
            }
        }
        writer.close().map(drop)
    }
}

impl Sink for ParquetSink {
    fn write(&mut self, pages: Vec<Page>) -> Result<()> {
        let mut groups = Vec::from_iter(self.open.take());
        for batch in page::batches(pages, &self.columns, &self.schema)? {
            let mut group =
                groups.pop_if(|group| !group.is_full()).map_or_else(|| self.new_group(), Ok)?;
            group.add(batch);
            groups.push(group);
        }
        self.advance(groups)
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let last = self.open.take().map(|group| PendingGroup { rows_left: 0, ..group });
        self.advance(Vec::from_iter(last))?;
        self.advance(Vec::new())?;
        let buffered = guard(|| self.file.writer.into_inner())?;
        buffered.into_inner().map_err(|failure| failure.into_error())?.commit()
    }
}

fn leaves(field: &Type) -> usize {
    if field.is_primitive() {
        1
    } else {
        field.get_fields().iter().map(|child| leaves(child)).sum()
    }
}

/// The first Parquet column of each field.
fn first_leaves(table: &ParquetTable) -> Vec<usize> {
    let fields = table.footer().file_metadata().schema().get_fields().iter();
    fields.scan(0, |next, field| Some(std::mem::replace(next, *next + leaves(field)))).collect()
}

/// The order that all the row groups of a copy's input have, as far as its columns are copied.
fn sorting_columns(
    original: Option<&ParquetTable>,
    sources: &[Option<usize>],
) -> Option<Vec<SortingColumn>> {
    let groups = original?.footer().row_groups();
    let own = groups
        .first()?
        .sorting_columns()
        .filter(|&own| groups.iter().all(|group| group.sorting_columns() == Some(own)))?;
    let moved = |column: &SortingColumn| {
        let at = sources.iter().position(|&source| source == Some(column.column_idx as usize))?;
        Some(SortingColumn { column_idx: at as i32, ..column.clone() })
    };
    Some(own.iter().map_while(moved).collect::<Vec<_>>()).filter(|kept| !kept.is_empty())
}

fn properties(
    columns: &[OutputColumn],
    whole: &Schema,
    input: Option<&ParquetTable>,
    copies: bool,
    sorting: Option<Vec<SortingColumn>>,
) -> WriterProperties {
    let codec = input.and_then(|input| {
        Some(input.footer().row_groups().first()?.columns().first()?.compression())
    });
    // Readers that do not decode the Arrow schema look for the table's metadata here.
    let mut metadata: Vec<_> = whole
        .metadata()
        .iter()
        .map(|(key, value)| KeyValue::new(key.clone(), value.clone()))
        .collect();
    metadata.sort_by(|a, b| a.key.cmp(&b.key));
    let mut builder = WriterProperties::builder()
        .set_compression(codec.unwrap_or(Compression::SNAPPY))
        .set_sorting_columns(sorting)
        .set_key_value_metadata(Some(metadata));
    if copies {
        // Copied columns come without a page index, and readers want one for all columns or none.
        builder = builder
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true);
    }
    // Computed floats seldom repeat, so building a dictionary of them is time lost.
    for column in columns {
        if matches!(column.content, Content::Result(_))
            && *column.field.data_type() == DataType::Float64
        {
            builder = builder.set_column_dictionary_enabled(
                ColumnPath::from(column.field.name().as_str()),
                false,
            );
        }
    }
    let mut properties = builder.build();
    add_encoded_arrow_schema_to_metadata(whole, &mut properties);
    properties
}

/// The crate panics on some types that it cannot write.
fn guard<T>(work: impl FnOnce() -> ParquetResult<T>) -> Result<T> {
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
    let unsupported =
        || ParquetError::General("a column has a type that Parquet cannot hold".to_owned());
    outcome.unwrap_or_else(|_| Err(unsupported())).map_err(|cause| match cause {
        ParquetError::External(cause) => match cause.downcast::<std::io::Error>() {
            Ok(cause) => Error::from(*cause),
            Err(cause) => fault::data(format!("cannot write Parquet: {cause}")),
        },
        other => fault::data(format!("cannot write Parquet: {other}")),
    })
}
