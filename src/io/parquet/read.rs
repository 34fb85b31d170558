//! Decodes the requested columns of a Parquet file, spreading row groups and columns over the
//! threads.

use super::{footer, types};
use arrow::datatypes::{DataType, FieldRef, IntervalUnit, Schema, SchemaRef};
use parquet::schema::types::{ColumnDescPtr, TypePtr};
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder, RowSelector,
};
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaData;
use rayon::prelude::*;

use super::ranges::Ranges;
use crate::error::{Error, Result};
use crate::io::bytes::source::{Meter, Source};
use crate::io::fault;
use crate::io::input::block::{Block, Chunk, ChunkStream, Request, TableReader};
use crate::io::input::totals;

/// Roughly what a batch decodes to, at most. It is the same for any number of threads, as a writer
/// may keep the batches.
const BATCH_BYTES: usize = 3 << 19;
const BATCHES_A_THREAD: usize = 2;
const MOST_BATCHES: usize = 24;
const BATCH_ROWS: usize = 32 << 10;
/// The most readers that share the columns of one row group.
const READERS: usize = 32;

#[derive(Clone)]
pub struct ParquetTable {
    pub name: String,
    /// As the file has them, which `metadata` need not.
    stored: TypePtr,
    schema: SchemaRef,
    pub ranges: Ranges,
    metadata: ArrowReaderMetadata,
}

impl ParquetTable {
    pub fn open(source: &mut Source) -> Result<ParquetTable> {
        let ranges = Ranges { file: source.random_access()?, buffer_bytes: 4 << 10 };
        let (metadata, stored) = fault::decode(&source.name, "Parquet", || footer::load(&ranges))?;
        let field = |(field, stored): (&FieldRef, &TypePtr)| match field.data_type() {
            DataType::FixedSizeBinary(_) if types::has_intervals(stored) => Arc::new(
                field
                    .as_ref()
                    .clone()
                    .with_data_type(DataType::Interval(IntervalUnit::MonthDayNano)),
            ),
            _ => field.clone(),
        };
        let fields: Vec<_> =
            metadata.schema().fields().iter().zip(stored.get_fields()).map(field).collect();
        let schema =
            Arc::new(Schema::new_with_metadata(fields, metadata.schema().metadata().clone()));
        Ok(ParquetTable { name: source.name.clone(), stored, schema, ranges, metadata })
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Whether its column chunks may be copied into another file as they are stored.
    pub fn is_copyable(&self) -> bool {
        !footer::has_encrypted_columns(&self.ranges)
    }

    /// An encrypted page looks like a damaged one to the decoder.
    fn explained(&self, error: Error) -> Error {
        if !footer::has_encrypted_columns(&self.ranges) {
            return error;
        }
        fault::data(format!("{} has encrypted columns, which cannot be read or copied", self.name))
            .with_help("write the other columns to a new file, with --select or --drop")
    }

    pub fn stored_fields(&self) -> &[TypePtr] {
        self.stored.get_fields()
    }

    pub fn footer(&self) -> &ParquetMetaData {
        self.metadata.metadata()
    }

    /// For each Parquet column, whether it lies on one of the paths into its root, or there are
    /// none.
    fn needed_leaves(&self, paths: &[Vec<String>]) -> Vec<bool> {
        let leaves = self.metadata.parquet_schema().columns();
        // A list has steps of its own between those of the fields.
        let lies_on = |leaf: &ColumnDescPtr, path: &Vec<String>| {
            let mut steps = leaf.path().parts().iter();
            steps.next() == path.first()
                && path[1..].iter().all(|step| steps.any(|own| own == step))
        };
        let paths: Vec<_> =
            paths.iter().filter(|path| leaves.iter().any(|leaf| lies_on(leaf, path))).collect();
        let is_needed = |leaf: &ColumnDescPtr| {
            let mut own =
                paths.iter().filter(|path| path.first() == leaf.path().parts().first()).peekable();
            own.peek().is_none() || own.any(|path| lies_on(leaf, path))
        };
        leaves.iter().map(is_needed).collect()
    }

    fn builder(&self) -> ParquetRecordBatchReaderBuilder<Ranges> {
        ParquetRecordBatchReaderBuilder::new_with_metadata(
            self.ranges.clone(),
            self.metadata.clone(),
        )
    }

    /// A column's value in the last row. Only its page is decoded.
    fn last_cell(&self, column: usize) -> Option<ArrayRef> {
        let groups = self.footer().row_groups();
        let group = groups.iter().rposition(|group| group.num_rows() > 0)?;
        let before = RowSelector::skip(groups[group].num_rows() as usize - 1);
        let builder = self
            .builder()
            .with_projection(ProjectionMask::roots(self.metadata.parquet_schema(), [column]))
            .with_row_groups(vec![group])
            .with_row_selection(vec![before, RowSelector::select(1)].into());
        let read = || Ok::<_, ParquetError>(builder.build()?.next().transpose()?);
        fault::decode(&self.name, "Parquet", read).ok()??.columns().first().cloned()
    }

    /// What a row of these columns decodes to, roughly.
    fn row_bytes(&self, columns: &[usize]) -> usize {
        let schema = self.metadata.parquet_schema();
        let leaves = (0..schema.num_columns())
            .filter(|&leaf| columns.binary_search(&schema.get_column_root_idx(leaf)).is_ok());
        let size = |leaf| {
            let groups = self.footer().row_groups().iter();
            let sizes = groups.map(|group| {
                let chunk = group.column(leaf);
                chunk.uncompressed_size().max(chunk.unencoded_byte_array_data_bytes().unwrap_or(0))
                    / group.num_rows().max(1)
            });
            sizes.max().unwrap_or(0).clamp(8, 1 << 30) as usize
        };
        leaves.map(size).sum::<usize>() + 8
    }
}

impl TableReader for ParquetTable {
    fn may_end_with_totals(&self) -> bool {
        let cells =
            (0..totals::label_columns(&self.schema)).map_while(|column| self.last_cell(column));
        totals::label_of_arrays(cells).is_some()
    }
    fn chunk_stream(&self, source: &Source, request: &Request) -> Result<ChunkStream> {
        let has_inner_intervals = |&&column: &&usize| {
            self.stored_fields()[column].is_group()
                && types::has_intervals(&self.stored_fields()[column])
        };
        if let Some(&column) = request
            .columns
            .iter()
            .find(has_inner_intervals)
            .filter(|_| !footer::has_arrow_types(self.footer()))
        {
            let message = format!(
                "column `{}` has intervals within it, whose months cannot be read",
                self.schema.field(column).name()
            );
            return Err(fault::data(message).with_help(
                "write Parquet, which keeps them, or leave the column out with --drop",
            ));
        }
        let is_needed = self.needed_leaves(&request.paths);
        source.meter.start(self.footer().file_metadata().num_rows().max(0) as u64);
        let row_bytes = self.row_bytes(&request.columns);
        let rows = (BATCH_BYTES / row_bytes).max(16);
        let group_rows = rows * MOST_BATCHES.min(BATCHES_A_THREAD * rayon::current_num_threads());
        let bundles = request
            .columns
            .chunks(request.columns.len().div_ceil(READERS).max(1))
            .map(<[usize]>::to_vec)
            .collect();
        Ok(Box::new(RowGroups {
            decoder: Decoder {
                table: self.clone(),
                bundles,
                is_needed,
                batch_rows: rows
                    .next_multiple_of(if rows < 1024 { 1 } else { 1024 })
                    .min(BATCH_ROWS),
            },
            group_rows,
            row_bytes,
            next_group: 0,
            open: None,
            meter: source.meter.clone(),
        }))
    }
}

struct Decoder {
    table: ParquetTable,
    /// The columns of each reader.
    bundles: Vec<Vec<usize>>,
    /// For each Parquet column.
    is_needed: Vec<bool>,
    batch_rows: usize,
}

struct RowGroups {
    decoder: Decoder,
    group_rows: usize,
    row_bytes: usize,
    next_group: usize,
    /// A row group that the last wave did not finish.
    open: Option<OpenGroup>,
    meter: Arc<Meter>,
}

struct OpenGroup {
    index: usize,
    rows_left: usize,
    readers: Vec<Option<ParquetRecordBatchReader>>,
}

impl RowGroups {
    fn next_group(&mut self) -> Option<OpenGroup> {
        self.open.take().or_else(|| {
            let index = self.next_group;
            let rows_left =
                self.decoder.table.footer().row_groups().get(index)?.num_rows() as usize;
            self.next_group += 1;
            Some(OpenGroup {
                index,
                rows_left,
                readers: self.decoder.bundles.iter().map(|_| None).collect(),
            })
        })
    }
}

impl Decoder {
    fn projection(&self, columns: &[usize]) -> ProjectionMask {
        let schema = self.table.metadata.parquet_schema();
        let is_read = |&leaf: &usize| {
            self.is_needed[leaf] && columns.binary_search(&schema.get_column_root_idx(leaf)).is_ok()
        };
        ProjectionMask::leaves(schema, (0..schema.num_columns()).filter(is_read))
    }

    /// Decodes the next batches of a group, which have these lengths. No block spans two groups.
    fn decode(&self, group: &mut OpenGroup, lens: &[usize]) -> Result<Vec<Block>> {
        let table = &self.table;
        let read = |(slot, columns): (&mut Option<ParquetRecordBatchReader>, &Vec<usize>)| {
            fault::decode(&table.name, "Parquet", || -> Result<Vec<RecordBatch>, ParquetError> {
                let reader = match slot {
                    Some(reader) => reader,
                    None => slot.insert(
                        table
                            .builder()
                            .with_projection(self.projection(columns))
                            .with_row_groups(vec![group.index])
                            .with_batch_size(lens[0])
                            .build()?,
                    ),
                };
                let next = |&len: &usize| {
                    let batch = reader.next().transpose()?.filter(|batch| batch.num_rows() == len);
                    batch.ok_or_else(|| {
                        ParquetError::General("a column has the wrong number of rows".to_owned())
                    })
                };
                lens.iter().map(next).collect()
            })
        };
        let decoded = group
            .readers
            .par_iter_mut()
            .zip(&self.bundles)
            .map(read)
            .collect::<Result<Vec<_>>>()
            .map_err(|error| table.explained(error))?;
        if group.rows_left == 0 {
            group.readers.clear();
        }
        let block = |(index, &len): (usize, &usize)| {
            let mut columns = vec![None; table.metadata.schema().fields().len()];
            let arrays = decoded.iter().flat_map(|batches| batches[index].columns());
            self.bundles.iter().flatten().zip(arrays).for_each(|(&column, array)| {
                let is_interval = array.data_type() != table.schema.field(column).data_type()
                    && matches!(array.data_type(), DataType::FixedSizeBinary(_));
                columns[column] =
                    Some(if is_interval { types::intervals(array) } else { array.clone() })
            });
            Block::of_arrays(len, columns)
        };
        Ok(lens.iter().enumerate().map(block).collect())
    }
}

impl Iterator for RowGroups {
    type Item = Vec<Chunk>;

    fn next(&mut self) -> Option<Vec<Chunk>> {
        let (mut tasks, mut rows) = (Vec::new(), 0);
        while rows < self.group_rows
            && let Some(mut group) = self.next_group()
        {
            let mut lens = Vec::new();
            while group.rows_left > 0 && rows < self.group_rows {
                let len = group.rows_left.min(self.decoder.batch_rows);
                (group.rows_left, rows) = (group.rows_left - len, rows + len);
                lens.push(len);
            }
            tasks.extend((!lens.is_empty()).then_some((group, lens)));
        }
        let decoded: Vec<_> =
            tasks.par_iter_mut().map(|(group, lens)| self.decoder.decode(group, lens)).collect();
        self.open = Some(tasks.pop()?.0).filter(|group| group.rows_left > 0);
        self.meter.advance(rows as u64);
        let blocks = |group: Result<Vec<Block>>| match group {
            Ok(blocks) => blocks.into_iter().map(Ok).collect(),
            Err(error) => vec![Err(error)],
        };
        let chunk = |block: Result<Block>| {
            let bytes = block.as_ref().map_or(0, Block::len) * self.row_bytes;
            Chunk::ready(block, bytes)
        };
        Some(decoded.into_iter().flat_map(blocks).map(chunk).collect())
    }
}
