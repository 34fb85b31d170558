//! Views of texts are read as views of bytes, and checked here. The crate would check each text on
//! its own, where one sweep does for all.

use std::sync::Arc;

use crate::arrow::array::{
    ArrayRef, AsArray, BinaryViewArray, ByteView, RecordBatch, RecordBatchOptions,
};
use crate::arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use crate::arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef, ToByteSlice};
use crate::arrow::error::ArrowError;

pub fn as_bytes(schema: &Schema) -> SchemaRef {
    let field = |field: &FieldRef| match field.data_type() {
        DataType::Utf8View => Arc::new(field.as_ref().clone().with_data_type(DataType::BinaryView)),
        _ => field.clone(),
    };
    Arc::new(Schema::new(Vec::from_iter(schema.fields().iter().map(field))))
}

/// `schema` has the true types of the batch's columns.
pub fn as_texts(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
    let (_, columns, rows) = batch.into_parts();
    let column = |(array, field): (ArrayRef, &FieldRef)| match field.data_type() {
        DataType::Utf8View => texts(array.as_binary_view().clone()),
        _ => Ok(array),
    };
    let columns = columns.into_iter().zip(schema.fields()).map(column).collect::<Result<_, _>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), columns, &options)
}

/// For each length that lies within a view, the bits that must be clear after it. For any other,
/// some of the length's own.
const PADDING: [u128; 16] = {
    let (mut masks, mut len) = ([u128::MAX; 16], 0);
    while len <= 12 {
        masks[len] = u128::MAX << 32 << (8 * len) | 0xffff_fff0;
        len += 1;
    }
    masks
};

/// Checks the views, and keeps no more of the heaps than they point to.
pub fn compacted(
    views: ScalarBuffer<u128>,
    heaps: Vec<Buffer>,
    nulls: Option<NullBuffer>,
) -> Result<BinaryViewArray, ArrowError> {
    let stray = |&view: &u128| view & PADDING[view as usize % 16];
    if views.iter().map(stray).fold(0, |all, stray| all | stray) == 0
        && nulls.as_ref().is_none_or(|nulls| nulls.len() == views.len())
    {
        // SAFETY: every text lies within its view with zeros after it, and the lengths agree.
        return Ok(unsafe { BinaryViewArray::new_unchecked(views, Vec::new().into(), nulls) });
    }
    Ok(BinaryViewArray::try_new(views, heaps, nulls)?.gc())
}

pub fn texts(bytes: BinaryViewArray) -> Result<ArrayRef, ArrowError> {
    // After its length, a view has up to twelve bytes of text, or four and where the rest is.
    let letters = |&view: &u128| if view as u32 <= 12 { view >> 32 } else { 0 };
    let within = bytes.views().iter().map(letters).fold(0, |all, letters| all | letters);
    let is_ascii = within.to_le_bytes().is_ascii();
    if is_ascii && bytes.data_buffers().iter().all(|own| own.is_ascii()) || is_utf8(&bytes) {
        // SAFETY: ASCII is UTF-8 wherever it is cut, and any other text was checked.
        return Ok(Arc::new(unsafe { bytes.to_string_view_unchecked() }));
    }
    Ok(Arc::new(bytes.to_string_view()?))
}

/// It may deny texts whose heaps also hold something else.
fn is_utf8(bytes: &BinaryViewArray) -> bool {
    let heaps = bytes.data_buffers().iter().map(|heap| simdutf8::basic::from_utf8(heap));
    let Ok(heaps) = heaps.collect::<Result<Vec<_>, _>>() else { return false };
    let (short, long): (Vec<u128>, Vec<_>) =
        bytes.views().iter().partition(|&&view| view as u32 <= 12);
    let is_cut_well = |ByteView { length, buffer_index, offset, .. }| {
        heaps[buffer_index as usize]
            .get(offset as usize..offset as usize + length as usize)
            .is_some()
    };
    // The lengths keep the short texts apart.
    simdutf8::basic::from_utf8(short.to_byte_slice()).is_ok()
        && long.into_iter().map(ByteView::from).all(is_cut_well)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_that_are_no_text_are_refused_wherever_they_lie() {
        for len in 1..20 {
            for at in 0..len {
                let mut bytes = vec![b'a'; len];
                assert!(texts(BinaryViewArray::from_iter_values([&bytes])).is_ok());
                bytes[at] = 0xe9;
                assert!(texts(BinaryViewArray::from_iter_values([&bytes])).is_err());
                let whole = ["a".repeat(at), "é".into(), "a".repeat(len)].concat();
                let (start, end) = whole.as_bytes().split_at(at + 1);
                assert!(texts(BinaryViewArray::from_iter_values([&whole])).is_ok());
                assert!(texts(BinaryViewArray::from_iter_values([start, end])).is_err());
            }
        }
    }
}
