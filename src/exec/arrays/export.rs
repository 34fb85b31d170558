//! Turns the engine's columns into Arrow arrays.

use std::sync::Arc;

use crate::arrow::array::{
    ArrayData, ArrayRef, BooleanArray, Decimal128Array, Float64Array, Int64Array, ListArray,
    NullArray, make_array,
};
use crate::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer, OffsetBuffer, ScalarBuffer};
use crate::arrow::compute::{cast_with_options, nullif};
use crate::arrow::datatypes::{DataType, FieldRef};
use crate::arrow::error::ArrowError;
use rayon::prelude::*;

use super::bind::{STRICTLY, unpack};
use crate::arrow::array::{Array, AsArray};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::folds::SECTION_ROWS;
use crate::kernels::bits::{Bits, Mask, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, Heap, int_of, vector_span};
use crate::kernels::isa::Isa;
use crate::kernels::joining::stretches;
use crate::kernels::text::packed::{self, PackedTexts};
use crate::plan::masking::Masking;
use crate::types::catalog::Catalog;
use crate::types::{ScalarType, Type};

pub fn lists(
    field: &FieldRef,
    lengths: impl Iterator<Item = usize>,
    items: ArrayRef,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    if i32::try_from(items.len()).is_err()
        || *items.data_type() == DataType::LargeUtf8 && *field.data_type() == DataType::Utf8
    {
        let error = Error::new(
            ErrorKind::Limit,
            "the lists of a result hold over 2^31 items or bytes in one batch",
        );
        return Err(error.with_help("evaluate smaller batches"));
    }
    Ok(Arc::new(ListArray::try_new(
        field.clone(),
        OffsetBuffer::from_lengths(lengths),
        items,
        nulls,
    )?))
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
        _ if let ScalarType::Foreign { form, .. } = ty.item => {
            (catalog.foreign(form).export)(&column, data_type)?
        }
        _ if let (ScalarType::Opaque(codec), false) = (ty.item, ty.vector) => catalog
            .codec(codec)
            .decode((0..len).map(|row| column.get(row).map(|_| column.text(row))))?,
        _ if let (ScalarType::Decimal(scale, _), false) = (ty.item, ty.vector) => {
            let digits = match &column.heap {
                Heap::None => column.words().iter().map(|&word| i128::from(int_of(word))).collect(),
                _ => (0..len).map(|row| column.decimal(row).unwrap_or(0)).collect(),
            };
            let decimals = Decimal128Array::new(digits, nulls(column.valid));
            if let DataType::Decimal128(..) = data_type {
                Arc::new(decimals.with_data_type(data_type.clone()))
            } else {
                let full =
                    decimals.with_data_type(catalog.data_type(ScalarType::decimal(scale).into()));
                cast_with_options(&full, data_type, &STRICTLY)?
            }
        }
        DataType::Float32 => {
            let singles = Buffer::from_iter(column.words().iter().map(|&word| word as f32));
            primitives(data_type.clone(), singles, column.valid, len)?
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
            let is_far = |&word: &Word| i32::try_from(int_of(word)).is_err();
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
            let mut items = ColumnBuilder::with_capacity(total);
            spans.clone().for_each(|span| items.extend(column.heap.column(), span));
            let items = export(items.finish(), ty.item.into(), catalog)?;
            lists(field, spans.map(|span| span.len()), items, nulls(column.valid.clone()))?
        }
        DataType::Int64 => {
            let (words, valid, _) = column.into_parts();
            Arc::new(Int64Array::new(words.into_inner().into(), nulls(valid)))
        }
        DataType::Float64 => {
            let (words, valid, _) = column.into_parts();
            Arc::new(Float64Array::new(words, nulls(valid)))
        }
        _ => {
            let (words, valid, _): (ScalarBuffer<Word>, _, _) = column.into_parts();
            primitives(data_type.clone(), words.into_inner(), valid, len)?
        }
    })
}

pub fn masked(input: &ArrayRef, masking: Masking, condition: &ArrayRef) -> Result<ArrayRef> {
    let condition = condition.as_boolean();
    if !masking.keeps_true {
        return Ok(nullif(input, condition)?);
    }
    let holds = condition.values();
    let holds = condition.nulls().map_or_else(|| holds.clone(), |valid| holds & valid.inner());
    Ok(nullif(input, &BooleanArray::new(!&holds, None))?)
}

/// Arrays of `data_type`, or none, as one. Dictionaries whose keys cannot number all their values
/// together are unpacked.
pub fn concatenate(parts: &[ArrayRef], data_type: &DataType) -> Result<ArrayRef> {
    let joined = |parts: &[ArrayRef]| {
        crate::arrow::compute::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    };
    match parts {
        [] => Ok(crate::arrow::array::new_empty_array(data_type)),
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
