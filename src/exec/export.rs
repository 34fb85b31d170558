//! The one way from the engine's columns to Arrow arrays.

use std::sync::Arc;

use arrow::array::{
    ArrayData, ArrayRef, BooleanArray, Decimal128Array, GenericListArray, NullArray, make_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, OffsetBuffer, ScalarBuffer};
use arrow::datatypes::DataType;
use arrow::error::ArrowError;
use rayon::prelude::*;

use super::bind::unpack;
use super::folds::SECTION_ROWS;
use crate::error::{Error, ErrorKind, Result};
use crate::ir::catalog::Catalog;
use crate::ir::types::{Item, Type};
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::{Column, ColumnBuilder, Heap, int_of, vector_span};
use crate::kernels::isa::Isa;
use crate::kernels::joining::stretches;
use crate::kernels::text::packed::{self, PackedTexts};

fn offsets(lengths: impl Iterator<Item = usize>, total: usize) -> Result<OffsetBuffer<i32>> {
    if i32::try_from(total).is_err() {
        let error =
            Error::new(ErrorKind::Limit, "a result holds over 2^31 list items in one batch");
        return Err(error.with_help("evaluate smaller batches"));
    }
    Ok(OffsetBuffer::from_lengths(lengths))
}

pub fn date_too_far() -> Error {
    Error::new(
        ErrorKind::Limit,
        "a date is over five million years away, beyond the range of Date32",
    )
}

pub fn primitives(
    data_type: DataType,
    values: Buffer,
    valid: Bits,
    len: usize,
) -> Result<ArrayRef> {
    let data = ArrayData::builder(data_type).len(len).add_buffer(values);
    Ok(make_array(data.nulls(valid.into_nulls(len)).build()?))
}

/// Texts that are too long for `Utf8` come as `LargeUtf8`.
pub fn export(column: Column, ty: Type, catalog: &Catalog) -> Result<ArrayRef> {
    let (len, data_type) = (column.len(), &catalog.data_type(ty));
    let nulls = |valid: Bits| valid.into_nulls(len);
    Ok(match data_type {
        _ if let Item::Foreign { form, .. } = ty.item => {
            (catalog.foreign(form).export)(&column, data_type)?
        }
        _ if let (Item::Opaque(codec), false) = (ty.item, ty.vector) => catalog
            .codec(codec)
            .decode((0..len).map(|row| column.get(row).map(|_| column.text(row))))?,
        DataType::Decimal128(..) => {
            let digits = match &column.heap {
                Heap::None => column.words().iter().map(|&word| i128::from(int_of(word))).collect(),
                _ => (0..len).map(|row| column.decimal(row).unwrap_or(0)).collect(),
            };
            Arc::new(
                Decimal128Array::new(digits, nulls(column.valid)).with_data_type(data_type.clone()),
            )
        }
        DataType::Null => Arc::new(NullArray::new(len)),
        DataType::Boolean => {
            let bits: Vec<u64> = column
                .words()
                .chunks(TILE)
                .flat_map(|tile| Mask::nonzero(Isa::best(), tile).0)
                .collect();
            Arc::new(BooleanArray::new(
                BooleanBuffer::new(Buffer::from_vec(bits), 0, len),
                nulls(column.valid),
            ))
        }
        DataType::Date32 | DataType::Time32(_) => {
            let is_far = |&word: &f64| i32::try_from(int_of(word)).is_err();
            if column.words().iter().fold(false, |any, word| any | is_far(word))
                && (0..len).filter_map(|row| column.get(row)).any(|word| is_far(&word))
            {
                return Err(date_too_far());
            }
            let narrow = Buffer::from_iter(column.words().iter().map(|&word| int_of(word) as i32));
            primitives(data_type.clone(), narrow, column.valid, len)?
        }
        DataType::Utf8 => {
            let pack = |rows| PackedTexts::of(&column, rows).check();
            let parts =
                stretches(len, SECTION_ROWS).into_par_iter().map(pack).collect::<Result<_, _>>()?;
            packed::array(parts, nulls(column.valid))
        }

        DataType::List(field) => {
            let spans = (0..len).map(|row| column.get(row).map_or(0..0, vector_span));
            let total = spans.clone().map(|span| span.len()).sum();
            let ends = offsets(spans.clone().map(|span| span.len()), total)?;
            let mut items = ColumnBuilder::with_capacity(total);
            spans.for_each(|span| items.extend(column.heap.column(), span));
            let items = export(items.finish(), ty.item.into(), catalog)?;
            Arc::new(GenericListArray::<i32>::try_new(
                field.clone(),
                ends,
                items,
                nulls(column.valid),
            )?)
        }
        DataType::Float64 => {
            let (words, valid, _) = column.into_parts();
            Arc::new(arrow::array::Float64Array::new(words, nulls(valid)))
        }
        _ => {
            let (words, valid, _): (ScalarBuffer<f64>, _, _) = column.into_parts();
            primitives(data_type.clone(), words.into_inner(), valid, len)?
        }
    })
}

/// Arrays of `data_type`, or none, as one. Dictionaries whose keys cannot number all their values
/// together are unpacked.
pub fn concatenate(parts: &[ArrayRef], data_type: &DataType) -> Result<ArrayRef> {
    let joined = |parts: &[ArrayRef]| {
        arrow::compute::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    };
    match parts {
        [] => Ok(arrow::array::new_empty_array(data_type)),
        _ => match joined(parts) {
            Err(ArrowError::DictionaryKeyOverflowError)
                if let DataType::Dictionary(..) = data_type =>
            {
                Ok(joined(&parts.iter().map(|part| unpack(part)).collect::<Result<Vec<_>>>()?)?)
            }
            joined => Ok(joined?),
        },
    }
}
