//! Keyword options to a compiler.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::time::Duration;

use arrow_pyarrow::{FromPyArrow, Table};
use exprcol::arrow::array::{Array, ArrayData, AsArray, make_array};
use exprcol::arrow::compute::concat_batches;
use exprcol::arrow::datatypes::{
    DataType, Date32Type, Decimal128Type, TimeUnit, TimestampMicrosecondType,
};
use exprcol::{Compiler, Limits, OnError, Value};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyInt};

use crate::failure::failure;

#[derive(Default)]
pub struct Options {
    pub compiler: Compiler,
    pub threads: Option<NonZeroUsize>,
    limits: Limits,
}

impl Options {
    pub fn read(keywords: &Bound<PyDict>) -> PyResult<Options> {
        let mut options = Options::default();
        for (name, value) in keywords {
            let name: String = name.extract()?;
            options = options.with(&name, &value).inspect_err(|error| {
                // The note only adds to an error that is raised in any case.
                error.add_note(keywords.py(), format!("in the option `{name}`")).ok();
            })?;
        }
        options.compiler = options.compiler.limits(options.limits.clone()).on_print(print);
        Ok(options)
    }

    fn with(self, name: &str, value: &Bound<PyAny>) -> PyResult<Options> {
        let Options { mut compiler, mut threads, mut limits } = self;
        match name {
            "by" => compiler = compiler.by(value.extract::<Vec<String>>()?),
            "order_by" => compiler = compiler.order_by(value.extract::<Vec<String>>()?),
            "where" => {
                compiler =
                    value.extract::<Option<String>>()?.into_iter().fold(compiler, Compiler::filter)
            }
            "prefilter" => {
                compiler = value
                    .extract::<Option<String>>()?
                    .into_iter()
                    .fold(compiler, Compiler::prefilter)
            }
            "sort" => compiler = compiler.sort(value.extract::<Vec<String>>()?),
            "limit" => {
                compiler =
                    value.extract::<Option<u64>>()?.into_iter().fold(compiler, Compiler::limit)
            }
            "distinct" => compiler = compiler.distinct(value.extract()?),
            "each" => {
                let placeholders = value.extract::<Vec<(String, Vec<String>)>>()?;
                compiler = placeholders
                    .into_iter()
                    .fold(compiler, |compiler, (name, columns)| compiler.each(&name, columns));
            }
            "names" => compiler = compiler.result_names(value.extract::<Vec<String>>()?),
            "dialect" => {
                compiler = compiler.dialect(value.extract::<String>()?.parse().map_err(failure)?)
            }
            "on_error" => compiler = compiler.on_error(on_error(&value.extract::<String>()?)?),
            "string_views" => compiler = compiler.string_views(value.extract()?),
            "per_row" => compiler = compiler.per_row(value.extract()?),
            "half_open_ranges" => compiler = compiler.half_open_ranges(value.extract()?),
            "exact" => compiler = compiler.exact(value.extract()?),
            "fast_math" => compiler = compiler.fast_math(value.extract()?),
            "pow_from_right" => compiler = compiler.pow_from_right(value.extract()?),
            "degrees" => compiler = compiler.degrees(value.extract()?),
            "decimal_comma" => compiler = compiler.decimal_comma(value.extract()?),
            "seed" => {
                compiler =
                    value.extract::<Option<u64>>()?.into_iter().fold(compiler, Compiler::seed)
            }
            "constants" => compiler = named(value)?.iter().try_fold(compiler, with_constant)?,
            "vectors" => compiler = named(value)?.iter().try_fold(compiler, with_vector)?,
            "tables" => compiler = named(value)?.iter().try_fold(compiler, with_table)?,
            "max_iterations" => limits.iterations = value.extract()?,
            "timeout" => {
                limits.timeout = value.extract::<Option<f64>>()?.map(seconds).transpose()?
            }
            "threads" => threads = value.extract()?,
            _ => return Err(PyTypeError::new_err(format!("there is no option `{name}`"))),
        }
        Ok(Options { compiler, threads, limits })
    }
}

fn named<'py>(value: &Bound<'py, PyAny>) -> PyResult<BTreeMap<String, Bound<'py, PyAny>>> {
    value.extract()
}

fn on_error(action: &str) -> PyResult<OnError> {
    match action {
        "stop" => Ok(OnError::Stop),
        "null" => Ok(OnError::Null),
        _ => Err(PyValueError::new_err(format!("expected 'stop' or 'null', not {action:?}"))),
    }
}

fn seconds(seconds: f64) -> PyResult<Duration> {
    Duration::try_from_secs_f64(seconds).map_err(|error| PyValueError::new_err(error.to_string()))
}

fn with_constant(
    compiler: Compiler,
    (name, value): (&String, &Bound<PyAny>),
) -> PyResult<Compiler> {
    let wrong = |_| {
        PyTypeError::new_err(format!(
            "the constant `{name}` is not a number, a string, a bool, a date or None"
        ))
    };
    let value = match () {
        _ if value.is_none() => Value::Null,
        _ if let Ok(flag) = value.extract() => Value::Bool(flag),
        _ if let Ok(whole) = value.extract() => Value::Int(whole),
        _ if value.is_instance_of::<PyInt>() => {
            return Err(PyValueError::new_err(format!(
                "the constant `{name}` is beyond 64 bits; make it a float"
            )));
        }
        _ if let Ok(text) = value.extract() => Value::Text(text),
        _ if let Ok(array) = ArrayData::from_pyarrow_bound(value)
            && let Some(value) = only_value(&make_array(array)) =>
        {
            value
        }
        _ => Value::Float(value.extract().map_err(wrong)?),
    };
    Ok(compiler.constant(name, value))
}

/// Dates, timestamps and decimals come as arrays of one value.
fn only_value(array: &dyn Array) -> Option<Value> {
    Some(match array.data_type() {
        _ if array.len() != 1 || array.is_null(0) => return None,
        DataType::Date32 => Value::Date(array.as_primitive::<Date32Type>().value(0)),
        DataType::Timestamp(TimeUnit::Microsecond, zone) => Value::Timestamp(
            array.as_primitive::<TimestampMicrosecondType>().value(0),
            zone.as_deref().map(str::to_owned),
        ),
        DataType::Decimal128(_, places) => Value::Decimal(
            array.as_primitive::<Decimal128Type>().value(0),
            (*places).try_into().ok()?,
        ),
        _ => return None,
    })
}

fn with_vector(compiler: Compiler, (name, values): (&String, &Bound<PyAny>)) -> PyResult<Compiler> {
    Ok(compiler.vector(name, make_array(ArrayData::from_pyarrow_bound(values)?)))
}

fn with_table(compiler: Compiler, (name, table): (&String, &Bound<PyAny>)) -> PyResult<Compiler> {
    let (batches, schema) = Table::from_pyarrow_bound(table)?.into_inner();
    Ok(compiler.table(name, &concat_batches(&schema, &batches).map_err(failure)?))
}

/// Writes to `sys.stderr`, which a notebook shows.
fn print(text: &str) {
    Python::attach(|py| {
        let written =
            py.import("sys").and_then(|sys| sys.getattr("stderr")?.call_method1("write", (text,)));
        if let Err(error) = written {
            error.write_unraisable(py, None);
        }
    });
}
