//! Reads a file's footer, and mends what the crate would misread by it.

use super::types;
use crate::arrow::array::ArrayData;
use crate::io::retyping::with_leaves;
use parquet::file::metadata::{
    ColumnChunkMetaData, FileMetaData, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData,
};
use parquet::schema::types::{SchemaDescriptor, Type as Stored, TypePtr};
use std::sync::Arc;

use crate::arrow::datatypes::{DataType, FieldRef, Schema, TimeUnit};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ProjectionMask};
use parquet::basic::Type;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

use super::ranges::Ranges;

/// `PAR1`, with which a file starts and ends.
const MAGIC_BYTES: u64 = 4;

/// Also gives the schema as it is stored.
pub fn load(file: &Ranges) -> Result<(ArrowReaderMetadata, TypePtr)> {
    let mut loaded = ArrowReaderMetadata::load(file, Default::default())?;
    let root = loaded.parquet_schema().root_schema_ptr();
    if let Some(mended) = without_zero_offsets(loaded.metadata())? {
        loaded = ArrowReaderMetadata::try_new(Arc::new(mended), Default::default())?;
    }
    if let Some(mended) = with_true_sizes(loaded.metadata(), file)? {
        loaded = ArrowReaderMetadata::try_new(Arc::new(mended), Default::default())?;
    }
    check_layout(loaded.metadata(), file.len())?;
    if let Some(mended) = mended(loaded.metadata())? {
        loaded = ArrowReaderMetadata::try_new(Arc::new(mended), Default::default())?;
    }
    let stored = stored_schema(loaded.metadata());
    let fields =
        loaded.schema().fields().iter().zip(stored.iter().flat_map(|stored| stored.fields()));
    let zoned = Vec::from_iter(fields.map(|(read, own)| with_zones(read, own)));
    if zoned.len() == loaded.schema().fields().len() && zoned[..] != loaded.schema().fields()[..] {
        loaded = with_fields(&loaded, zoned)?;
    }
    for column in 0..loaded.schema().fields().len() {
        if !has_int96(&root.get_fields()[column]) {
            continue;
        }
        let own = loaded.schema().field(column).data_type();
        let in_microseconds = with_leaves(own, &|leaf| match leaf {
            DataType::Timestamp(TimeUnit::Nanosecond, zone) => {
                DataType::Timestamp(TimeUnit::Microsecond, zone.clone())
            }
            other => other.clone(),
        });
        if in_microseconds != *own
            && let Ok(coarser) = retyped(&loaded, column, in_microseconds)
            && (is_from_spark(loaded.metadata())
                || has_time(file, &coarser, column, |micros| {
                    micros.unsigned_abs() >= i64::MAX.unsigned_abs() / 1_000
                })?
                || stored.is_none()
                    && !has_time(file, &loaded, column, |nanos| nanos % 1_000 != 0)?)
        {
            loaded = coarser;
        }
    }
    Ok((loaded, root))
}

/// The crate takes no zone from a stored type whose unit is not the file's.
fn with_zones(read: &FieldRef, stored: &FieldRef) -> FieldRef {
    use DataType::*;
    let data_type = match (read.data_type(), stored.data_type()) {
        (Timestamp(unit, Some(_)), Timestamp(_, Some(zone))) => {
            Timestamp(*unit, Some(zone.clone()))
        }
        (Struct(read), Struct(stored)) if read.len() == stored.len() => {
            Struct(read.iter().zip(stored).map(|(read, own)| with_zones(read, own)).collect())
        }
        (List(read), List(own)) => List(with_zones(read, own)),
        (LargeList(read), LargeList(own)) => LargeList(with_zones(read, own)),
        (FixedSizeList(read, len), FixedSizeList(own, _)) => {
            FixedSizeList(with_zones(read, own), *len)
        }
        (Map(read, is_sorted), Map(own, _)) => Map(with_zones(read, own), *is_sorted),
        _ => return read.clone(),
    };
    Arc::new(read.as_ref().clone().with_data_type(data_type))
}

/// Its times are in microseconds.
fn is_from_spark(footer: &ParquetMetaData) -> bool {
    let mut entries = footer.file_metadata().key_value_metadata().into_iter().flatten();
    entries.any(|entry| entry.key == "org.apache.spark.version")
}

/// Before version 1.2.9, parquet-mr left the header of a dictionary out of its chunk's size
/// (PARQUET-816). A chunk then ends where the next starts.
fn with_true_sizes(footer: &ParquetMetaData, file: &Ranges) -> Result<Option<ParquetMetaData>> {
    const LONGEST_HEADER: u64 = 100;
    let writer =
        footer.file_metadata().created_by().and_then(|writer| writer.strip_prefix("parquet-mr"));
    let is_old = |rest: &str| {
        rest.split(|c: char| !c.is_ascii_digit())
            .filter_map(|part| part.parse::<u32>().ok())
            .take(3)
            .lt([1, 2, 9])
    };
    if !writer.is_some_and(is_old) {
        return Ok(None);
    }
    let mut groups = footer.row_groups().to_vec();
    let chunks = groups.iter().flat_map(RowGroupMetaData::columns);
    let mut starts = Vec::from_iter(
        chunks.map(|chunk| chunk.byte_range().0).chain(footer_range(file).map(|range| range.0)),
    );
    starts.sort_unstable();
    for chunk in groups.iter_mut().flat_map(RowGroupMetaData::columns_mut) {
        let (start, len) = chunk.byte_range();
        let room =
            starts.get(starts.partition_point(|&other| other <= start)).map(|next| next - start);
        if let Some(room) = room.filter(|&room| room > len && room - len <= LONGEST_HEADER) {
            *chunk = chunk.clone().into_builder().set_total_compressed_size(room as i64).build()?;
        }
    }
    Ok(Some(ParquetMetaData::new(footer.file_metadata().clone(), groups)))
}

/// Its start and its length.
fn footer_range(file: &Ranges) -> Option<(u64, usize)> {
    let end = file.len().checked_sub(4 + MAGIC_BYTES)?;
    let len = u32::from_le_bytes(*file.get_bytes(end, 4).ok()?.first_chunk()?);
    Some((end.checked_sub(len.into())?, len as usize))
}

fn has_int96(field: &Stored) -> bool {
    if field.is_primitive() {
        field.get_physical_type() == Type::INT96
    } else {
        field.get_fields().iter().any(|child| has_int96(child))
    }
}

pub fn has_arrow_types(footer: &ParquetMetaData) -> bool {
    stored_schema(footer).is_some()
}

/// Column chunks may be copied without being decoded, so what the footer says of them is checked
/// first.
fn check_layout(footer: &ParquetMetaData, file_len: u64) -> Result<()> {
    let groups = footer.row_groups();
    let fits = groups.iter().all(|group| {
        let mut chunks =
            group.columns().iter().map(|chunk| (chunk.byte_range(), chunk.num_values()));
        group.num_rows() >= 0
            && chunks.all(|((start, len), values)| {
                (start >= MAGIC_BYTES || len == 0)
                    && start + len <= file_len
                    && values >= group.num_rows()
            })
    });
    if fits {
        Ok(())
    } else {
        Err(ParquetError::General("its footer does not match its contents".to_owned()))
    }
}

/// The types that the writer had, if it was one of Arrow's.
fn stored_schema(footer: &ParquetMetaData) -> Option<Schema> {
    let entries = footer.file_metadata().key_value_metadata()?;
    let entry = entries.iter().find(|entry| entry.key == ARROW_SCHEMA_META_KEY)?;
    let bytes = BASE64_STANDARD.decode(entry.value.as_ref()?).ok()?;
    crate::arrow::ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()
}

fn retyped(
    loaded: &ArrowReaderMetadata,
    column: usize,
    data_type: DataType,
) -> Result<ArrowReaderMetadata> {
    let mut fields: Vec<FieldRef> = loaded.schema().fields().to_vec();
    Arc::make_mut(&mut fields[column]).set_data_type(data_type);
    with_fields(loaded, fields)
}

/// Has the crate decode the columns to other types.
pub fn with_fields(
    loaded: &ArrowReaderMetadata,
    fields: Vec<FieldRef>,
) -> Result<ArrowReaderMetadata> {
    let schema = Schema::new_with_metadata(fields, loaded.schema().metadata().clone());
    let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
    ArrowReaderMetadata::try_new(loaded.metadata().clone(), options)
}

/// Whether any time in a column passes the test. INT96 has no statistics to tell.
fn has_time(
    file: &Ranges,
    loaded: &ArrowReaderMetadata,
    column: usize,
    test: fn(i64) -> bool,
) -> Result<bool> {
    let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file.clone(), loaded.clone());
    let only = ProjectionMask::roots(loaded.parquet_schema(), [column]);
    for batch in reader.with_projection(only).with_batch_size(1 << 15).build()? {
        if any_time(&batch?.column(0).to_data(), test) {
            return Ok(true);
        }
    }
    Ok(false)
}

fn any_time(data: &ArrayData, test: fn(i64) -> bool) -> bool {
    if !matches!(data.data_type(), DataType::Timestamp(..)) {
        return data.child_data().iter().any(|child| any_time(child, test));
    }
    data.buffer::<i64>(0)[..data.len()]
        .iter()
        .enumerate()
        .any(|(row, &time)| data.is_valid(row) && test(time))
}

/// Some writers count the rows only in the row groups, and the crate would then read none. And of
/// an interval it would read only the days and the time, unless Arrow's own type is stored.
fn mended(footer: &ParquetMetaData) -> Result<Option<ParquetMetaData>> {
    let (old, mut groups) = (footer.file_metadata(), footer.row_groups().to_vec());
    let rows = groups.iter().fold(0i64, |rows, group| rows.saturating_add(group.num_rows()));
    let (mut schema, fields) = (old.schema_descr_ptr(), old.schema().get_fields());
    let is_interval = |field: &TypePtr| field.is_primitive() && types::has_intervals(field);
    if fields.iter().any(is_interval) && !has_arrow_types(footer) {
        let fields = fields.iter().map(|field| {
            if is_interval(field) { types::as_plain_bytes(field) } else { Ok(field.clone()) }
        });
        let root = Stored::group_type_builder(old.schema().name())
            .with_fields(fields.collect::<Result<_>>()?)
            .build()?;
        schema = Arc::new(SchemaDescriptor::new(Arc::new(root)));
        for group in &mut groups {
            let chunks = group
                .columns()
                .iter()
                .zip(schema.columns())
                .map(|(chunk, column)| types::described_by(chunk, column.clone()));
            *group = RowGroupMetaData::builder(schema.clone())
                .set_num_rows(group.num_rows())
                .set_column_metadata(chunks.collect::<Result<_>>()?)
                .build()?;
        }
    } else if rows == old.num_rows() {
        return Ok(None);
    }
    let (writer, entries) =
        (old.created_by().map(str::to_owned), old.key_value_metadata().cloned());
    Ok(Some(ParquetMetaData::new(
        FileMetaData::new(
            old.version(),
            rows,
            writer,
            entries,
            schema,
            old.column_orders().cloned(),
        ),
        groups,
    )))
}

/// Some Java writers give a dictionary's offset as 0, which means that the chunk starts at its data
/// offset (ARROW-5322). The crate would take the start of the file for the chunk.
fn without_zero_offsets(footer: &ParquetMetaData) -> Result<Option<ParquetMetaData>> {
    let is_zero = |chunk: &ColumnChunkMetaData| chunk.dictionary_page_offset() == Some(0);
    if !footer.row_groups().iter().flat_map(RowGroupMetaData::columns).any(is_zero) {
        return Ok(None);
    }
    let mut groups = footer.row_groups().to_vec();
    for chunk in groups.iter_mut().flat_map(RowGroupMetaData::columns_mut) {
        if is_zero(chunk) {
            *chunk = chunk.clone().into_builder().set_dictionary_page_offset(None).build()?;
        }
    }
    Ok(Some(ParquetMetaData::new(footer.file_metadata().clone(), groups)))
}

/// Whether some columns are encrypted under a plain footer.
///
/// The crate drops their keys' metadata unseen. But only such a footer is signed, so only such a
/// footer is still complete without its last 28 bytes.
pub fn has_encrypted_columns(file: &Ranges) -> bool {
    const SIGNATURE_BYTES: usize = 28;
    let unsigned = || {
        let (start, len) = footer_range(file)?;
        file.get_bytes(start, len.checked_sub(SIGNATURE_BYTES)?).ok()
    };
    unsigned().is_some_and(|footer| ParquetMetaDataReader::decode_metadata(&footer).is_ok())
}
