//! Encodes row groups and their columns side by side. Untouched columns of a Parquet input are
//! copied or sifted as they are stored.

use std::collections::VecDeque;
use std::io::BufWriter;

use crate::arrow::array::{ArrayRef, AsArray, BooleanBufferBuilder, RecordBatch};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::datatypes::{DataType, Field, FieldRef, Schema};
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, TypePtr};
use rayon::prelude::*;

use super::dictionary::DictionaryEncoder;
use super::encoded_filter::EncodedFilter;
use super::layout::FileLayout;
use super::orders::KnownOrders;
use super::originals::{Originals, RowGroup};
use super::pages::{self, Encoded};
use super::{ParquetTable, types};
use crate::error::{Error, Result};
use crate::io::bytes::destination::Outlet;
use crate::io::fault::{self, Notes};
use crate::io::input::block::byte_size;
use crate::io::output::batch::{OutputBatch, OutputColumn, PendingOutput, Sink};
use crate::kernels::selection;
use std::sync::Arc;

const GROUP_ROWS: usize = 512 << 10;
/// Before encoding.
const GROUP_BYTES: usize = 32 << 20;
/// Batches wait until they are so many, and are then encoded while they are still in the cache.
const WAITING_BYTES: usize = 512 << 10;
/// Or more in a wide table, as each turn of a column first brings its dictionary into the cache.
const WAITING_BYTES_A_COLUMN: usize = 16 << 10;
const COPY_BYTES: usize = 256 << 10;

pub struct ParquetSink {
    encoder: Encoder,
    /// When copying, the input's row groups that are yet to start. The output has the same.
    groups_to_mirror: Option<VecDeque<RowGroup>>,
    /// The row of the input that comes next.
    next_row: u64,
    open: Option<PendingGroup>,
    /// Encoded, and written while the next are.
    finished: Vec<Finished>,
    writer: SerializedFileWriter<BufWriter<KnownOrders>>,
}

struct Encoder {
    layout: FileLayout,
    columns: SchemaDescriptor,
    encoded_columns: SchemaDescPtr,
    factory: ArrowRowGroupWriterFactory,
    originals: Option<Arc<Originals>>,
    /// Of a row group.
    likely_rows: usize,
}

struct PendingGroup {
    /// The input's row group with the same rows, and those of them that are kept.
    mirrored: RowGroup,
    keep: BooleanBufferBuilder,
    rows_left: usize,
    bytes: usize,
    waiting: Vec<RecordBatch>,
    waiting_bytes: usize,
    last: Option<RecordBatch>,
    writers: Vec<FieldWriter>,
}

enum FieldWriter {
    Own(Box<DictionaryEncoder>),
    /// One for each leaf.
    Arrow(Vec<ArrowColumnWriter>),
}

impl FieldWriter {
    fn add(&mut self, field: &Field, array: &ArrayRef) -> ParquetResult<()> {
        match self {
            FieldWriter::Own(coder) => coder.add(array),
            FieldWriter::Arrow(writers) => {
                let leaves = compute_leaves(field, array)?;
                writers.iter_mut().zip(&leaves).try_for_each(|(writer, leaf)| writer.write(leaf))
            }
        }
    }

    fn close(self) -> ParquetResult<Vec<Chunk>> {
        match self {
            FieldWriter::Own(coder) => Ok(vec![Chunk::Own(coder.close()?)]),
            FieldWriter::Arrow(writers) => {
                writers.into_iter().map(|writer| writer.close().map(Chunk::Arrow)).collect()
            }
        }
    }
}

enum Chunk {
    Arrow(ArrowColumnChunk),
    Own(Encoded),
    Copy(usize),
}

struct Finished {
    mirrored: RowGroup,
    chunks: Vec<Chunk>,
}

impl ParquetSink {
    /// `input` gives the codec. With `originals`, the rows come in their order, and their own columns
    /// need not be in the batches.
    pub fn new(
        outlet: Outlet,
        columns: Vec<OutputColumn>,
        whole: &Schema,
        input: Option<&ParquetTable>,
        originals: Option<Arc<Originals>>,
        notes: &Notes,
    ) -> Result<Self> {
        let layout = guard(|| FileLayout::new(columns, whole, input, originals.as_deref(), notes))?;
        let outlet =
            BufWriter::with_capacity(COPY_BYTES, KnownOrders::new(outlet, layout.sources.len()));
        let writer = guard(|| {
            SerializedFileWriter::new(outlet, layout.root.clone(), layout.properties.clone())
        })?;
        // A factory makes writers for all columns of a file, so it is given one without the copied
        // columns.
        let model = guard(|| {
            SerializedFileWriter::new(
                std::io::sink(),
                layout.encoded_root.clone(),
                layout.properties.clone(),
            )
        })?;
        let factory =
            guard(|| ArrowRowGroupWriterFactory::try_new(&model, layout.encoded_schema.clone()))?;
        let groups_to_mirror = originals.as_ref().map(|own| own.groups.iter().copied().collect());
        let (columns, encoded_columns) = (
            SchemaDescriptor::new(layout.root.clone()),
            SchemaDescriptor::new(layout.encoded_root.clone()).into(),
        );
        Ok(ParquetSink {
            encoder: Encoder {
                layout,
                columns,
                encoded_columns,
                factory,
                originals,
                likely_rows: GROUP_ROWS,
            },
            groups_to_mirror,
            next_row: 0,
            open: None,
            finished: Vec::new(),
            writer,
        })
    }

    fn new_group(&mut self) -> Result<PendingGroup> {
        let mirrored = match &mut self.groups_to_mirror {
            Some(groups) => {
                groups.pop_front().ok_or_else(|| fault::data("the input has extra rows"))?
            }
            None => RowGroup { len: GROUP_ROWS, ..RowGroup::default() },
        };
        Ok(PendingGroup {
            mirrored,
            keep: BooleanBufferBuilder::new(0),
            rows_left: mirrored.len,
            bytes: 0,
            waiting: Vec::new(),
            waiting_bytes: 0,
            last: None,
            writers: guard(|| self.encoder.writers())?,
        })
    }

    /// Encodes what is ready in `groups`, while the groups that were finished before are written.
    fn advance(&mut self, mut groups: Vec<PendingGroup>) -> Result<()> {
        let is_ready = |group: &PendingGroup| {
            let enough = WAITING_BYTES.max(WAITING_BYTES_A_COLUMN * group.writers.len());
            group.rows_left == 0 || group.waiting_bytes >= enough
        };
        if self.finished.is_empty() && !groups.iter().any(is_ready) {
            self.open = groups.pop();
            return Ok(());
        }
        let (finished, encoder) = (std::mem::take(&mut self.finished), &self.encoder);
        let (written, encoded) = rayon::join(
            || {
                finished.into_iter().try_for_each(|group| {
                    let original = encoder.original(group.mirrored)?;
                    guard(|| append(&mut self.writer, original.as_deref(), group))
                })
            },
            || groups.par_iter_mut().map(|group| encoder.encode(group)).collect::<Result<Vec<_>>>(),
        );
        written?;
        self.finished = encoded?.into_iter().flatten().collect();
        self.open = groups.pop().filter(|group| group.rows_left > 0);
        Ok(())
    }
}

impl PendingGroup {
    /// Drops up to so many of the next rows, and gives how many that were.
    fn skip(&mut self, rows: u64) -> usize {
        let skipped = rows.min(self.rows_left as u64) as usize;
        self.keep.append_n(skipped, false);
        self.rows_left -= skipped;
        skipped
    }
    /// Whether a reader could still number the categories of all batches with their own keys.
    fn has_keys_for(&self, batch: &RecordBatch) -> bool {
        let fits = |(last, next): (&ArrayRef, &ArrayRef)| match (
            last.as_any_dictionary_opt(),
            next.as_any_dictionary_opt(),
        ) {
            (Some(last), Some(next)) if last.keys().data_type().primitive_width() < Some(4) => {
                last.values() == next.values()
            }
            _ => true,
        };
        self.last.as_ref().is_none_or(|last| last.columns().iter().zip(batch.columns()).all(fits))
    }
}

impl Encoder {
    /// The file that has a row group, when copying.
    fn original(&self, group: RowGroup) -> Result<Option<Arc<ParquetTable>>> {
        self.originals.as_ref().map(|originals| originals.file(group.file)).transpose()
    }

    fn writers(&self) -> ParquetResult<Vec<FieldWriter>> {
        let FileLayout { encoded_root, encoded_schema, properties, .. } = &self.layout;
        let rows = self.likely_rows.min(GROUP_BYTES / 8 / encoded_schema.fields().len().max(1));
        let (mut of_crate, mut end) = (Vec::new(), 0);
        let writer = |(stored, field): (&TypePtr, &FieldRef)| {
            let leaves = end..end + types::leaves(stored);
            end = leaves.end;
            let column = stored.is_primitive().then(|| self.encoded_columns.column(leaves.start));
            let coder = column.and_then(|column| {
                let codec = properties.compression(column.path());
                DictionaryEncoder::new(column, codec, field.data_type(), rows)
            });
            if let Some(coder) = coder {
                return Ok(FieldWriter::Own(coder.into()));
            }
            if of_crate.is_empty() {
                of_crate.extend(self.factory.create_column_writers(0)?.into_iter().map(Some));
            }
            Ok(FieldWriter::Arrow(of_crate[leaves].iter_mut().filter_map(Option::take).collect()))
        };
        encoded_root.get_fields().iter().zip(encoded_schema.fields()).map(writer).collect()
    }

    /// Encodes the batches that wait, and finishes the group if it is full.
    fn encode(&self, group: &mut PendingGroup) -> Result<Option<Finished>> {
        let (batches, keep) = (
            std::mem::take(&mut group.waiting),
            (group.rows_left == 0).then(|| group.keep.finish()),
        );
        group.waiting_bytes = 0;
        let add = |index: usize, writer: &mut FieldWriter| {
            let field = self.layout.encoded_schema.field(index);
            batches.iter().try_for_each(|batch| writer.add(field, batch.column(index)))
        };
        let Some(keep) = keep else {
            let writers = group.writers.par_iter_mut().enumerate();
            return writers.try_for_each(|(at, writer)| guard(|| add(at, writer))).map(|()| None);
        };
        if self.originals.is_some() && keep.count_set_bits() == 0 {
            return Ok(None);
        }
        let close = |(index, mut writer): (usize, FieldWriter)| {
            guard(|| add(index, &mut writer).and_then(|()| writer.close()))
        };
        let writers = std::mem::take(&mut group.writers).into_par_iter().enumerate();
        let (encoded, taken) = rayon::join(
            || writers.with_max_len(1).map(close).collect::<Result<Vec<_>>>(),
            || self.take(group.mirrored, &keep),
        );
        let mut encoded = encoded?.into_iter().flatten();
        let chunks = taken?.into_iter().filter_map(|chunk| chunk.or_else(|| encoded.next()));
        Ok(Some(Finished { mirrored: group.mirrored, chunks: chunks.collect() }))
    }

    /// For each column of the output, the kept rows of the input's if it is taken from there.
    fn take(&self, group: RowGroup, keep: &BooleanBuffer) -> Result<Vec<Option<Chunk>>> {
        let is_all = keep.count_set_bits() == keep.len();
        let take = |(index, source): (usize, &Option<usize>)| {
            let (&Some(leaf), Some(originals)) = (source, &self.originals) else { return Ok(None) };
            if is_all {
                return Ok(Some(Chunk::Copy(leaf)));
            }
            let original = originals.file(group.file)?;
            let root = original.footer().file_metadata().schema_descr().get_column_root_idx(leaf);
            let sieve = EncodedFilter {
                file: &original.ranges,
                chunk: original.footer().row_group(group.index).column(leaf),
                column: self.columns.column(index),
                keep,
                properties: &self.layout.properties,
                is_categorical: matches!(
                    original.schema().field(root).data_type(),
                    DataType::Dictionary(..)
                ),
            };
            fault::decode(&original.name, "Parquet", || sieve.filter_encoded())
                .map(|encoded| Some(Chunk::Own(encoded)))
        };
        let mut sources = Vec::from_iter(self.layout.sources.iter().enumerate());
        if let Some(original) = self.original(group).ok().flatten().filter(|_| !is_all) {
            // The largest go first, so that the threads end together.
            let chunks = original.footer().row_group(group.index).columns();
            sources.sort_by_key(|source| source.1.map(|leaf| -chunks[leaf].uncompressed_size()));
        }
        let mut taken: Vec<_> =
            sources.into_iter().par_bridge().map(|source| (source.0, take(source))).collect();
        taken.sort_unstable_by_key(|own| own.0);
        taken.into_iter().map(|own| own.1).collect()
    }
}

fn append(
    file: &mut SerializedFileWriter<BufWriter<KnownOrders>>,
    original: Option<&ParquetTable>,
    group: Finished,
) -> ParquetResult<()> {
    let columns = file.schema_descr().columns().to_vec();
    let mut writer = file.next_row_group()?;
    for (chunk, column) in group.chunks.into_iter().zip(columns) {
        match (chunk, original) {
            (Chunk::Arrow(chunk), _) => chunk.append_to_row_group(&mut writer)?,
            (Chunk::Own(Encoded { pages, close }), _) => writer.append_column(&pages, close)?,
            (Chunk::Copy(leaf), Some(original)) => {
                let own = original.footer().row_group(group.mirrored.index);
                let metadata = types::described_by(own.column(leaf), column)?;
                let mut file = original.ranges.clone();
                file.buffer_bytes = COPY_BYTES.min(metadata.compressed_size() as usize);
                writer.append_column(&file, pages::closed(metadata, own.num_rows() as usize))?;
            }
            (Chunk::Copy(_), None) => unreachable!("only a mirrored group has copies"),
        }
    }
    writer.close().map(drop)
}

impl ParquetSink {
    /// Passes over the input's rows up to `row`, which were not read.
    fn skip_to(&mut self, row: u64, groups: &mut Vec<PendingGroup>) -> Result<()> {
        while let Some(gap @ 1..) = row.checked_sub(self.next_row) {
            let is_skipped = |group: &mut RowGroup| group.len as u64 <= gap;
            let skipped = match groups.last_mut().filter(|group| group.rows_left > 0) {
                Some(group) => group.skip(gap),
                None if let Some(RowGroup { len, .. }) =
                    self.groups_to_mirror.as_mut().and_then(|all| all.pop_front_if(is_skipped)) =>
                {
                    len
                }
                None => {
                    groups.push(self.new_group()?);
                    0
                }
            };
            self.next_row += skipped as u64;
        }
        Ok(())
    }

    /// Each output comes with the rows to keep, and where some were skipped, with the first of those.
    fn add(&mut self, outputs: Vec<(Vec<RecordBatch>, BooleanBuffer, Option<u64>)>) -> Result<()> {
        let (mut groups, mirrors) =
            (Vec::from_iter(self.open.take()), self.groups_to_mirror.is_some());
        for (mut batches, keep, first) in outputs {
            if let Some(first) = first {
                self.skip_to(first, &mut groups)?;
            }
            self.next_row += keep.len() as u64;
            batches.retain(|batch| batch.num_rows() > 0);
            let rows = if mirrors { keep.len() } else { keep.count_set_bits() };
            if rows == 0 {
                continue;
            }
            if let Some(last) =
                groups.last_mut().filter(|last| !mirrors && !last.has_keys_for(&batches[0]))
            {
                last.rows_left = 0;
            }
            let mut group =
                groups.pop_if(|group| group.rows_left > 0).map_or_else(|| self.new_group(), Ok)?;
            let bytes = batches.iter().map(byte_size).sum::<usize>();
            (group.bytes, group.waiting_bytes) = (group.bytes + bytes, group.waiting_bytes + bytes);
            group.last = batches.last().cloned().or(group.last);
            group.waiting.extend(batches);
            group.rows_left = if !mirrors && group.bytes >= GROUP_BYTES {
                0
            } else {
                group.rows_left.saturating_sub(rows)
            };
            if mirrors {
                group.keep.append_buffer(&keep);
            }
            groups.push(group);
        }
        self.advance(groups)
    }
}

impl Sink for ParquetSink {
    fn write(&mut self, outputs: PendingOutput) -> Result<()> {
        let FileLayout { encoded, encoded_schema, .. } = &self.encoder.layout;
        let (columns, schema) = (encoded.clone(), encoded_schema.clone());
        let originals = self.encoder.originals.clone();
        let convert = |output: OutputBatch| {
            let (batches, selected) = (
                output.batches(&columns, &schema)?,
                output.block.selected().filter(|_| originals.is_some()),
            );
            let keep =
                selection::compose(selected.map(|selected| &selected.rows), output.keep.as_ref());
            let keep = keep.unwrap_or_else(|| BooleanBuffer::new_set(output.block.len()));
            let before = originals.as_ref().map_or(0, |own| own.first_row(output.block.file()));
            Ok((batches, keep, selected.map(|selected| before + selected.first)))
        };
        outputs.deliver(&convert, &mut |outputs| self.add(outputs))
    }

    fn expect_rows(&mut self, rows: usize) {
        self.encoder.likely_rows = rows.min(GROUP_ROWS);
    }

    fn pause(&mut self) -> Result<()> {
        let mut last = self.open.take();
        last.iter_mut().for_each(|group| _ = group.skip(u64::MAX));
        self.advance(Vec::from_iter(last))?;
        self.advance(Vec::new())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.pause()?;
        let buffered = guard(|| self.writer.into_inner())?;
        buffered.into_inner().map_err(|failure| failure.into_error())?.commit()
    }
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
