//! Reads some rows of some columns of a batch straight from the file, if its columns are flat and
//! not compressed. The crate reads all of a batch, and that can be all of a file.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::arrow::array::{ArrayData, ArrayRef, make_array};
use crate::arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use crate::arrow::datatypes::{ArrowNativeType, DataType, Schema};
use crate::arrow::error::ArrowError;
use crate::arrow::ipc::{Block, root_as_message};

use super::messages::MARK;
use super::views;
use crate::io::bytes::view::FileView;

pub struct StoredBatch {
    file: FileView,
    pub rows: usize,
    pub bytes: usize,
    columns: Vec<Column>,
}

struct Column {
    data_type: DataType,
    has_nulls: bool,
    /// Where they are in the file, from that of the nulls on.
    buffers: Vec<Range<u64>>,
    /// What views point into, in any order. So it is read whole, and once.
    heaps: OnceLock<Result<Vec<Buffer>, String>>,
}

fn damaged() -> ArrowError {
    ArrowError::IpcError("a batch is damaged".to_owned())
}

impl StoredBatch {
    /// `None` leaves the batch to the crate, which also says what is wrong with it.
    pub fn locate(file: &FileView, block: &Block, schema: &Schema) -> Option<StoredBatch> {
        let start = u64::try_from(block.offset()).ok()?;
        let header = file.bytes_at(start, usize::try_from(block.metaDataLength()).ok()?).ok()?;
        let message = root_as_message(header.strip_prefix(&MARK)?.get(4..)?).ok()?;
        let batch = message.header_as_record_batch().filter(|own| own.compression().is_none())?;
        let (body, bytes) = (start + header.len() as u64, u64::try_from(block.bodyLength()).ok()?);
        (body + bytes <= file.len).then_some(())?;
        let mut buffers = batch.buffers()?.iter().map(|buffer| {
            let start = u64::try_from(buffer.offset()).ok()?;
            let end = start + u64::try_from(buffer.length()).ok()?;
            (end <= bytes).then(|| body + start..body + end)
        });
        let (mut nodes, mut heaps) =
            (batch.nodes()?.iter(), batch.variadicBufferCounts().into_iter().flatten());
        let column = |data_type: &DataType| {
            use DataType::*;
            let node = nodes.next().filter(|node| node.length() == batch.length())?;
            let count = match data_type {
                Utf8 | LargeUtf8 | Binary | LargeBinary => 3,
                Utf8View | BinaryView => 2 + usize::try_from(heaps.next()?).ok()?,
                Boolean => 2,
                other => other.primitive_width().map(|_| 2)?,
            };
            Some(Column {
                data_type: data_type.clone(),
                has_nulls: node.null_count() != 0,
                buffers: (0..count).map(|_| buffers.next()?).collect::<Option<_>>()?,
                heaps: OnceLock::new(),
            })
        };
        let types = schema.fields().iter().map(|field| field.data_type());
        let columns = types.map(column).collect::<Option<_>>()?;
        // Every row takes at least a bit.
        let rows = u64::try_from(batch.length()).ok().filter(|rows| rows / 8 <= bytes)?;
        Some(StoredBatch {
            file: file.clone(),
            rows: rows as usize,
            bytes: bytes as usize,
            columns,
        })
    }

    /// `rows` start at a multiple of eight.
    pub fn read(&self, column: usize, rows: Range<usize>) -> Result<ArrayRef, ArrowError> {
        let column = &self.columns[column];
        let bits = |buffer| self.part(buffer, rows.start / 8..rows.end.div_ceil(8), 1);
        let nulls = column.has_nulls.then(|| bits(&column.buffers[0])).transpose()?;
        let nulls = nulls.and_then(|bits| NullBuffer::from_unsliced_buffer(bits, rows.len()));
        let buffers = match &column.data_type {
            DataType::Boolean => vec![bits(&column.buffers[1])?],
            DataType::Utf8 | DataType::Binary => self.texts::<i32>(column, rows.clone())?,
            DataType::LargeUtf8 | DataType::LargeBinary => {
                self.texts::<i64>(column, rows.clone())?
            }
            DataType::Utf8View | DataType::BinaryView => {
                let own = self.values(&column.buffers[1], rows)?;
                let bytes = views::compacted(own, self.heaps(column)?, nulls)?;
                let is_text = column.data_type == DataType::Utf8View;
                return if is_text { views::texts(bytes) } else { Ok(Arc::new(bytes)) };
            }
            other => {
                let width = other.primitive_width().ok_or_else(damaged)?;
                vec![self.part(&column.buffers[1], rows.clone(), width)?]
            }
        };
        let data = ArrayData::builder(column.data_type.clone()).len(rows.len()).nulls(nulls);
        Ok(make_array(data.buffers(buffers).align_buffers(true).build()?))
    }

    fn part(
        &self,
        buffer: &Range<u64>,
        items: Range<usize>,
        width: usize,
    ) -> Result<Buffer, ArrowError> {
        if items.start > items.end || items.end as u64 > (buffer.end - buffer.start) / width as u64
        {
            return Err(damaged());
        }
        let start = buffer.start + (items.start * width) as u64;
        Ok(Buffer::from_vec(self.file.bytes_at(start, items.len() * width)?))
    }

    fn values<T: ArrowNativeType>(
        &self,
        buffer: &Range<u64>,
        items: Range<usize>,
    ) -> Result<ScalarBuffer<T>, ArrowError> {
        let bytes = self.part(buffer, items, size_of::<T>())?;
        let is_aligned = bytes.as_ptr().cast::<T>().is_aligned();
        Ok(if is_aligned { bytes } else { Buffer::from_slice_ref(bytes.as_slice()) }.into())
    }

    /// The offsets, counted from the first, and the bytes.
    fn texts<O: ArrowNativeType + Into<i64>>(
        &self,
        column: &Column,
        rows: Range<usize>,
    ) -> Result<Vec<Buffer>, ArrowError> {
        let ends = self.values::<O>(&column.buffers[1], rows.start..rows.end + 1)?;
        let [first, last] = [ends[0], ends[rows.len()]].map(|end| end.into() as usize);
        let bytes = self.part(&column.buffers[2], first..last, 1)?;
        let moved = ends.iter().map(|&end| O::usize_as(end.as_usize().wrapping_sub(first)));
        Ok(vec![Buffer::from_iter(moved), bytes])
    }

    fn heaps(&self, column: &Column) -> Result<Vec<Buffer>, ArrowError> {
        let whole = |heap: &Range<u64>| {
            let bytes = self.file.bytes_at(heap.start, (heap.end - heap.start) as usize);
            bytes.map(Buffer::from_vec).map_err(|cause| cause.to_string())
        };
        let heaps = column.heaps.get_or_init(|| column.buffers[2..].iter().map(whole).collect());
        heaps.clone().map_err(ArrowError::IpcError)
    }
}
