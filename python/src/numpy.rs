//! Floats and integers as NumPy and pandas have them, without a copy.

use arrow_pyarrow::PyArrowType;
use exprcol::arrow::array::{Array, ArrayData, ArrayRef, Float64Array, make_array};
use exprcol::arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use exprcol::arrow::datatypes::DataType;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::pool::pool;

/// The same doubles, with a null for each NaN.
#[pyfunction]
pub fn nan_as_null(py: Python, floats: PyArrowType<ArrayData>) -> PyResult<PyArrowType<ArrayData>> {
    const WORDS_A_TASK: usize = 1 << 10;
    if *floats.0.data_type() != DataType::Float64 {
        return Err(PyTypeError::new_err("only doubles can be NaN here"));
    }
    let (values, pool) = (Float64Array::from(floats.0).into_parts().1, pool(None)?);
    let word = |floats: &[f64]| match floats.iter().fold(false, |any, float| any | float.is_nan()) {
        true => {
            (0..).zip(floats).fold(0, |bits, (at, float)| bits | u64::from(!float.is_nan()) << at)
        }
        false => u64::MAX,
    };
    let words: Vec<u64> = match values.len() > 64 * WORDS_A_TASK {
        true => py.detach(|| {
            pool.install(|| values.par_chunks(64).with_min_len(WORDS_A_TASK).map(word).collect())
        }),
        false => values.chunks(64).map(word).collect(),
    };
    let nulls = NullBuffer::new(BooleanBuffer::new(words.into(), 0, values.len()));
    Ok(PyArrowType(
        Float64Array::new(values, Some(nulls).filter(|nulls| nulls.null_count() > 0)).into_data(),
    ))
}

/// An array of doubles or of 64-bit integers whose values nothing else shares, so that NumPy may
/// write to them. A null double is NaN. The inputs must still be held, as a result may be one.
pub fn unshared(array: ArrayRef) -> exprcol::Result<ArrayRef> {
    if !matches!(array.data_type(), DataType::Float64 | DataType::Int64) {
        return Ok(array);
    }
    let data = array.to_data();
    drop(array);
    let (data_type, len, nulls, offset, mut buffers, _) = data.into_parts();
    let whole = buffers.remove(0);
    let values = match whole.strong_count() {
        1 => whole.slice_with_length(8 * offset, 8 * len),
        _ => Buffer::from_slice_ref(&whole[8 * offset..][..8 * len]),
    };
    if let Some(nulls) = nulls.as_ref().filter(|_| data_type == DataType::Float64) {
        for row in (!nulls.inner()).set_indices() {
            // SAFETY: the buffer has an aligned double for each row, and no other array refers to it.
            unsafe { values.as_ptr().cast::<f64>().cast_mut().add(row).write(f64::NAN) };
        }
    }
    Ok(make_array(ArrayData::builder(data_type).len(len).add_buffer(values).nulls(nulls).build()?))
}
