//! This library as an expression plugin of Polars, which calls it from its own threads, without
//! Python.
//!
//! The arguments of an expression are a pickled dictionary: a token, and the plan. Python unpickles
//! that once, and from then on the token finds the plan.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::{CString, c_char, c_void};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::{ptr, slice};

use exprcol::arrow::array::{
    ArrayRef, NullArray, RecordBatch, StructArray, make_array, new_empty_array,
};
use exprcol::arrow::datatypes::{DataType, Field};
use exprcol::arrow::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use pyo3::prelude::*;

use crate::failure::notes;
use crate::plan::Plan;
use crate::pool::{here, pool};

type Outcome<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// The pickle has the token within so many of its first bytes.
const TOKEN_BYTES: usize = 64;
const MOST_PLANS: usize = 32;
/// Polars works on several parts of this size at once, so that more threads would only wait.
const MORSEL_ROWS: usize = 1 << 18;

/// A column as Polars' plugins pass it. The receiver takes each array, and then releases the rest.
#[repr(C)]
pub struct Series {
    field: *mut FFI_ArrowSchema,
    arrays: *mut *mut FFI_ArrowArray,
    len: usize,
    release: Option<unsafe extern "C" fn(*mut Series)>,
    private_data: *mut c_void,
}

/// What an exported [`Series`] points to. The receiver moves the arrays out, so they are not dropped.
struct Exported {
    field: FFI_ArrowSchema,
    _arrays: Vec<ManuallyDrop<FFI_ArrowArray>>,
    pointers: Vec<*mut FFI_ArrowArray>,
}

impl Series {
    fn export(field: &Field, chunks: &[ArrayRef]) -> Outcome<Series> {
        unsafe extern "C" fn release(series: *mut Series) {
            // SAFETY: it is called once, for a series that `export` has made.
            unsafe {
                drop(Box::from_raw((*series).private_data.cast::<Exported>()));
                (*series).release = None;
            }
        }
        let field = field.try_into()?;
        let mut arrays = Vec::from_iter(
            chunks.iter().map(|chunk| ManuallyDrop::new(FFI_ArrowArray::new(&chunk.to_data()))),
        );
        let pointers = arrays.iter_mut().map(|array| ptr::from_mut(&mut **array)).collect();
        let own = Box::leak(Box::new(Exported { field, _arrays: arrays, pointers }));
        Ok(Series {
            field: &mut own.field,
            arrays: own.pointers.as_mut_ptr(),
            len: chunks.len(),
            release: Some(release),
            private_data: ptr::from_mut(own).cast(),
        })
    }

    /// # Safety
    /// It must be as Polars has exported it, and is used up.
    unsafe fn import(&mut self) -> Outcome<Vec<ArrayRef>> {
        // SAFETY: by the caller's promise, there are `len` arrays of this field, which are ours to take.
        unsafe {
            let chunk = |at: usize| {
                let array = self.arrays.add(at).read().read();
                // Polars gives a column of nulls a buffer, which Arrow's format does not.
                match (*self.field).format() {
                    "n" => Ok(Arc::new(NullArray::new(array.len())) as ArrayRef),
                    _ => from_ffi(array, &*self.field).map(make_array),
                }
            };
            let chunks = Vec::from_iter((0..self.len).map(chunk));
            self.release.inspect(|release| release(self));
            Ok(chunks.into_iter().collect::<Result<_, _>>()?)
        }
    }
}

struct Expression {
    token: Vec<u8>,
    /// The package's plan, which shows warnings.
    owner: Py<PyAny>,
    plan: Py<Plan>,
    is_scalar: bool,
}

impl Expression {
    fn of(arguments: &[u8]) -> Outcome<Arc<Expression>> {
        static RECENT: Mutex<VecDeque<Arc<Expression>>> = Mutex::new(VecDeque::new());
        let recent = || RECENT.lock().unwrap_or_else(PoisonError::into_inner);
        let token = &arguments[..arguments.len().min(TOKEN_BYTES)];
        if let Some(known) = recent().iter().find(|known| known.token == token) {
            return Ok(known.clone());
        }
        Python::attach(|py| {
            let arguments = py.import("pickle")?.call_method1("loads", (arguments,))?;
            let (owner, is_scalar) =
                (arguments.get_item("plan")?, arguments.get_item("is_scalar")?.extract()?);
            let plan = owner.getattr("_with_views")?.extract().map_err(PyErr::from)?;
            let expression = Arc::new(Expression {
                token: token.to_vec(),
                owner: owner.unbind(),
                plan,
                is_scalar,
            });
            let mut recent = recent();
            recent.push_front(expression.clone());
            recent.truncate(MOST_PLANS);
            Ok(expression)
        })
    }

    /// The only result, or a struct of all.
    fn field(&self) -> Field {
        let schema = self.plan.get().results();
        match &schema.fields()[..] {
            [only] => Field::clone(only),
            _ => Field::new("results", DataType::Struct(schema.fields().clone()), true),
        }
    }

    fn evaluate(&self, columns: &[Vec<ArrayRef>]) -> Outcome<Vec<ArrayRef>> {
        let plan = self.plan.get();
        let parts = aligned(&columns[..plan.used.len().max(1)]);
        let batches = parts
            .iter()
            .map(|part| plan.widened(part, part[0].len()))
            .collect::<Result<Vec<_>, _>>()?;
        let work = || {
            if self.is_scalar {
                plan.plan.results_only(&batches)
            } else {
                plan.plan.evaluate_all(&batches)
            }
        };
        let evaluation = match batches.iter().map(RecordBatch::num_rows).sum::<usize>() {
            ..=MORSEL_ROWS => here(work),
            _ => pool(plan.threads)?.install(work),
        }?;
        if let Some(new) =
            evaluation.warnings.get(plan.plan.warnings().len()..).filter(|new| !new.is_empty())
        {
            Python::attach(|py| self.owner.call_method1(py, "_warn", (notes(new), -1)))?;
        }
        let result = |batch: RecordBatch| {
            let batch = if self.is_scalar { batch } else { batch.project(&plan.assigned)? };
            Ok(match batch.columns() {
                [only] => only.clone(),
                _ => Arc::new(StructArray::from(batch)),
            })
        };
        let mut results =
            evaluation.batches.into_iter().map(result).collect::<Outcome<Vec<_>>>()?;
        results.extend(results.is_empty().then(|| new_empty_array(self.field().data_type())));
        Ok(results)
    }
}

/// The columns, cut wherever any of them has the end of a chunk.
fn aligned(columns: &[Vec<ArrayRef>]) -> Vec<Vec<ArrayRef>> {
    let filled =
        |chunks: &Vec<ArrayRef>| chunks.iter().filter(|chunk| !chunk.is_empty()).cloned().collect();
    let (mut rest, mut parts): (Vec<VecDeque<ArrayRef>>, _) =
        (columns.iter().map(filled).collect(), Vec::new());
    while let Some(len) =
        rest.iter().map(|chunks| chunks.front().map(|chunk| chunk.len())).min().flatten()
    {
        let front = |chunks: &mut VecDeque<ArrayRef>| {
            let chunk = chunks.pop_front()?;
            if chunk.len() == len {
                return Some(chunk);
            }
            chunks.push_front(chunk.slice(len, chunk.len() - len));
            Some(chunk.slice(0, len))
        };
        parts.push(rest.iter_mut().filter_map(front).collect());
    }
    parts
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// Writes the result to `out`. After an error that stays empty, and Polars asks for the message.
///
/// # Safety
/// `out` must be valid for a write.
unsafe fn answer<T>(out: *mut T, work: impl FnOnce() -> Outcome<T>) {
    match catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err("this is a bug in exprcol".into()))
    {
        // SAFETY: as the caller promises.
        Ok(result) => unsafe { out.write(result) },
        Err(error) => {
            LAST_ERROR.set(CString::new(error.to_string().replace('\0', " ")).unwrap_or_default())
        }
    }
}

/// Version 0.1 of the interface.
#[unsafe(no_mangle)]
extern "C" fn _polars_plugin_get_version() -> u32 {
    1
}

#[unsafe(no_mangle)]
extern "C" fn _polars_plugin_get_last_error_message() -> *const c_char {
    LAST_ERROR.with_borrow(|message| message.as_ptr())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _polars_plugin_field_exprcol(
    _fields: *const FFI_ArrowSchema,
    _len: usize,
    out: *mut FFI_ArrowSchema,
    arguments: *const u8,
    arguments_len: usize,
) {
    // SAFETY: Polars passes its bytes with their length, and a place for the field.
    unsafe {
        answer(out, || {
            Ok(Expression::of(slice::from_raw_parts(arguments, arguments_len))?
                .field()
                .try_into()?)
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _polars_plugin_exprcol(
    inputs: *mut Series,
    len: usize,
    arguments: *const u8,
    arguments_len: usize,
    out: *mut Series,
    _context: *const c_void,
) {
    // SAFETY: Polars gives up `len` series, and passes its bytes with their length, and a place for the result.
    unsafe {
        answer(out, || {
            let columns = Vec::from_iter(
                slice::from_raw_parts_mut(inputs, len).iter_mut().map(|series| series.import()),
            );
            let expression = Expression::of(slice::from_raw_parts(arguments, arguments_len))?;
            Series::export(
                &expression.field(),
                &expression.evaluate(&columns.into_iter().collect::<Outcome<Vec<_>>>()?)?,
            )
        })
    }
}
