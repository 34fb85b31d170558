//! An open Parquet file: its columns, and how the crate is to decode them.

use super::{Originals, footer, types};
use crate::arrow::datatypes::{DataType, FieldRef, IntervalUnit, Schema, SchemaRef};
use parquet::schema::types::{ColumnDescPtr, TypePtr};
use std::sync::Arc;

use crate::arrow::array::ArrayRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ParquetRecordBatchReaderBuilder, RowSelector,
};
use parquet::basic::{Encoding, Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::metadata::ParquetMetaData;

use super::ranges::Ranges;
use super::scan::Scan;
use crate::error::{Error, Result};
use crate::io::bytes::source::Source;
use crate::io::fault;
use crate::io::input::block::{ChunkStream, Request, TableReader};
use crate::io::input::skipping::RowFilter;
use crate::io::input::totals;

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

    pub fn schema_ref(&self) -> &Schema {
        &self.schema
    }

    /// The table that gives these columns as they are stored, where that saves work.
    pub fn as_stored(&self, columns: &[usize]) -> ParquetTable {
        let (schema, mut fields) =
            (self.metadata.parquet_schema(), self.metadata.schema().fields().to_vec());
        // Even the lengths of plain texts take four bytes each. A writer that gives up its dictionary
        // does so at a megabyte.
        let is_coded = |chunk: &ColumnChunkMetaData| {
            chunk.uncompressed_size() < 4 * chunk.num_values() + (1 << 20)
                && chunk
                    .encodings()
                    .any(|own| matches!(own, Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY))
        };
        let mut has_changed = false;
        for (leaf, stored) in schema.columns().iter().enumerate() {
            let column = schema.get_column_root_idx(leaf);
            let groups = self.footer().row_groups();
            let data_type = match *fields[column].data_type() {
                _ if columns.binary_search(&column).is_err() => continue,
                DataType::Decimal128(digits @ ..=18, scale @ 0..)
                    if stored.physical_type() == Type::INT64 =>
                {
                    DataType::Decimal64(digits, scale)
                }
                ref text
                    if text.is_string()
                        && 2 * groups
                            .iter()
                            .filter(|group| is_coded(group.column(leaf)))
                            .count()
                            > groups.len() =>
                {
                    DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
                }
                _ => continue,
            };
            Arc::make_mut(&mut fields[column]).set_data_type(data_type);
            has_changed = true;
        }
        let retyped =
            has_changed.then(|| footer::with_fields(&self.metadata, fields).ok()).flatten();
        ParquetTable { metadata: retyped.unwrap_or_else(|| self.metadata.clone()), ..self.clone() }
    }

    /// The type that a column is decoded to.
    pub fn decoded_type(&self, column: usize) -> &DataType {
        self.metadata.schema().field(column).data_type()
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Whether its column chunks may be copied into another file as they are stored.
    pub fn is_copyable(&self) -> bool {
        !footer::has_encrypted_columns(&self.ranges)
    }

    /// An encrypted page looks like a damaged one to the decoder.
    pub fn explained(&self, error: Error) -> Error {
        if !footer::has_encrypted_columns(&self.ranges) {
            return error;
        }
        fault::data(format!("{} has encrypted columns, which cannot be read or copied", self.name))
            .with_help("write the other columns to a new file, with --select or --drop")
    }

    pub fn stored_fields(&self) -> &[TypePtr] {
        self.stored.get_fields()
    }

    /// The first Parquet column of each field.
    pub fn first_leaves(&self) -> Vec<usize> {
        let fields = self.stored_fields().iter();
        fields
            .scan(0, |next, field| Some(std::mem::replace(next, *next + types::leaves(field))))
            .collect()
    }

    pub fn footer(&self) -> &ParquetMetaData {
        self.metadata.metadata()
    }

    /// For each Parquet column, whether it lies on one of the paths into its root, or there are
    /// none.
    pub fn needed_leaves(&self, paths: &[Vec<String>]) -> Vec<bool> {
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

    pub fn builder(&self) -> ParquetRecordBatchReaderBuilder<Ranges> {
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
    pub fn row_bytes(&self, columns: &[usize]) -> usize {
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
    fn rows(&self) -> Option<usize> {
        self.footer().file_metadata().num_rows().try_into().ok()
    }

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
        source.meter.start(self.footer().file_metadata().num_rows().max(0) as u64);
        Ok(Box::new(Scan::new(self, request, source.meter.clone())))
    }

    fn originals(&self) -> Option<Originals> {
        Originals::of_one(self)
    }

    fn row_groups(&self, filter: &dyn RowFilter) -> Option<[usize; 2]> {
        Some([self.groups_to_read(Some(filter)).len(), self.footer().num_row_groups()])
    }
}
