//! Arrays of `polars-arrow` in and out, through the Arrow C data interface. The values are shared,
//! not copied.
//!
//! ```
//! use exprcol::polars::polars_arrow::array::Float64Array;
//!
//! let x = Float64Array::from_slice([1.0, 2.0, 6.0]);
//! let centred = exprcol::polars::eval("x - avg(x)", &[("x", &x)])?;
//! assert_eq!(centred, Float64Array::from_slice([-2.0, -1.0, 3.0]).boxed());
//! # Ok::<(), exprcol::Error>(())
//! ```

use std::mem::transmute;

use crate::arrow::array::{Array, ArrayRef, RecordBatch, make_array};
use crate::arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi, to_ffi};
use polars_arrow::array::Array as PolarsArray;
use polars_arrow::datatypes::Field;
use polars_arrow::ffi::{self, ArrowArray, ArrowSchema};

use crate::error::{Error, ErrorKind, Result};

/// The version of `polars-arrow` that this crate speaks.
pub use polars_arrow;

/// Evaluates one formula on named arrays of one length, and gives its last result.
pub fn eval(formula: &str, columns: &[(&str, &dyn PolarsArray)]) -> Result<Box<dyn PolarsArray>> {
    from_arrow(&crate::api::compiler::eval(formula, &batch(columns)?)?)
}

/// Named arrays of one length as a batch, for a [`Plan`](crate::Plan).
pub fn batch(columns: &[(&str, &dyn PolarsArray)]) -> Result<RecordBatch> {
    if let Some([(first, a), (second, b)]) =
        columns.array_windows().find(|[a, b]| a.1.len() != b.1.len())
    {
        let message =
            format!("column `{first}` has {} rows, and `{second}` has {}", a.len(), b.len());
        return Err(Error::new(ErrorKind::Data, message));
    }
    let columns = columns.iter().map(|&(name, array)| Ok((name, to_arrow(array)?, true)));
    Ok(RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>>>()?)?)
}

/// The same values as an array of the `arrow` crate. Types that only Polars has, such as `Int128`,
/// are an error.
pub fn to_arrow(array: &dyn PolarsArray) -> Result<ArrayRef> {
    let schema = ffi::export_field_to_c(&Field::new("".into(), array.dtype().clone(), true));
    let array = ffi::export_array_to_c(array.to_boxed());
    // SAFETY: both crates declare the interface's `repr(C)` structs, which may be moved. The array
    // was exported with the type that the schema has.
    let data = unsafe {
        from_ffi(
            transmute::<ArrowArray, FFI_ArrowArray>(array),
            &transmute::<ArrowSchema, FFI_ArrowSchema>(schema),
        )
    };
    Ok(make_array(data?))
}

/// The same values as an array of `polars-arrow`.
pub fn from_arrow(array: &dyn Array) -> Result<Box<dyn PolarsArray>> {
    let (array, schema) = to_ffi(&array.to_data())?;
    // SAFETY: as in `to_arrow`.
    let imported = unsafe {
        ffi::import_field_from_c(&transmute::<FFI_ArrowSchema, ArrowSchema>(schema)).and_then(
            |field| {
                ffi::import_array_from_c(
                    transmute::<FFI_ArrowArray, ArrowArray>(array),
                    field.dtype,
                )
            },
        )
    };
    imported.map_err(|error| {
        Error::new(ErrorKind::Data, format!("Polars cannot take the array: {error}"))
    })
}
