//! Reads a file's footer, and mends what the crate would misread by it.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType, FieldRef, Schema, TimeUnit, TimestampMicrosecondType};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ProjectionMask};
use parquet::basic::Type;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{FileMetaData, ParquetMetaData};
use parquet::file::reader::Length;

use super::read::Ranges;

pub fn load(file: &Ranges) -> Result<ArrowReaderMetadata> {
    let mut loaded = ArrowReaderMetadata::load(file, Default::default())?;
    check_layout(loaded.metadata(), file.len())?;
    if let Some(counted) = with_row_count(loaded.metadata()) {
        loaded = ArrowReaderMetadata::try_new(Arc::new(counted), Default::default())?;
    }
    let stored = stored_schema(loaded.metadata());
    for column in 0..loaded.schema().fields().len() {
        let DataType::Timestamp(unit, zone) = loaded.schema().field(column).data_type().clone()
        else {
            continue;
        };
        // The crate takes no zone from a type in seconds, which Parquet stores in another unit.
        let own = stored.as_ref().and_then(|stored| stored.fields().get(column));
        if let (Some(DataType::Timestamp(_, Some(own))), Some(read)) =
            (own.map(|own| own.data_type()), &zone)
            && own != read
        {
            loaded = retyped(&loaded, column, DataType::Timestamp(unit, Some(own.clone())))?;
        }
        let stored = &loaded.parquet_schema().root_schema().get_fields()[column];
        if unit == TimeUnit::Nanosecond
            && stored.is_primitive()
            && stored.get_physical_type() == Type::INT96
        {
            let coarser =
                retyped(&loaded, column, DataType::Timestamp(TimeUnit::Microsecond, zone))?;
            if is_beyond_nanoseconds(file, &coarser, column)? {
                loaded = coarser;
            }
        }
    }
    Ok(loaded)
}

/// Column chunks may be copied without being decoded, so what the footer says of them is checked
/// first.
fn check_layout(footer: &ParquetMetaData, file_len: u64) -> Result<()> {
    let groups = footer.row_groups();
    let fits = groups.iter().all(|group| {
        let mut chunks =
            group.columns().iter().map(|chunk| (chunk.byte_range(), chunk.num_values()));
        group.num_rows() >= 0
            && chunks
                .all(|((start, len), values)| start + len <= file_len && values >= group.num_rows())
    });
    if fits {
        Ok(())
    } else {
        Err(ParquetError::General("its footer does not match its contents".to_owned()))
    }
}

/// Some writers count the rows only in the row groups, and the crate would then read none.
fn with_row_count(footer: &ParquetMetaData) -> Option<ParquetMetaData> {
    let (old, groups) = (footer.file_metadata(), footer.row_groups());
    let rows = groups.iter().fold(0i64, |rows, group| rows.saturating_add(group.num_rows()));
    (rows != old.num_rows()).then(|| {
        let (writer, entries) =
            (old.created_by().map(str::to_owned), old.key_value_metadata().cloned());
        let new = FileMetaData::new(
            old.version(),
            rows,
            writer,
            entries,
            old.schema_descr_ptr(),
            old.column_orders().cloned(),
        );
        ParquetMetaData::new(new, groups.to_vec())
    })
}

/// The types that the writer had, if it was one of Arrow's.
fn stored_schema(footer: &ParquetMetaData) -> Option<Schema> {
    let entries = footer.file_metadata().key_value_metadata()?;
    let entry = entries.iter().find(|entry| entry.key == ARROW_SCHEMA_META_KEY)?;
    let bytes = BASE64_STANDARD.decode(entry.value.as_ref()?).ok()?;
    arrow::ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()
}

fn retyped(
    loaded: &ArrowReaderMetadata,
    column: usize,
    data_type: DataType,
) -> Result<ArrowReaderMetadata> {
    let mut fields: Vec<FieldRef> = loaded.schema().fields().to_vec();
    Arc::make_mut(&mut fields[column]).set_data_type(data_type);
    let schema = Schema::new_with_metadata(fields, loaded.schema().metadata().clone());
    let options = ArrowReaderOptions::new().with_schema(Arc::new(schema));
    ArrowReaderMetadata::try_new(loaded.metadata().clone(), options)
}

/// Whether a column in microseconds has a time that would wrap in nanoseconds. INT96 has no
/// statistics to tell.
fn is_beyond_nanoseconds(
    file: &Ranges,
    loaded: &ArrowReaderMetadata,
    column: usize,
) -> Result<bool> {
    let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file.clone(), loaded.clone());
    let only = ProjectionMask::roots(loaded.parquet_schema(), [column]);
    for batch in reader.with_projection(only).with_batch_size(1 << 15).build()? {
        let batch = batch?;
        let mut times = batch.column(0).as_primitive::<TimestampMicrosecondType>().iter().flatten();
        if times.any(|time| time.unsigned_abs() >= i64::MAX.unsigned_abs() / 1_000) {
            return Ok(true);
        }
    }
    Ok(false)
}
