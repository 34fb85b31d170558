//! Any text, in any dialect, gives results or an error, and neither the optimiser nor native code
//! changes them.
//! The first byte picks the dialect and the options.

#![no_main]

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use exprcol::arrow::array::{
    ArrayRef, Date32Array, Float64Array, Int64Array, ListArray, RecordBatch, StringArray,
};
use exprcol::arrow::compute::concat_batches;
use exprcol::arrow::datatypes::Float64Type;
use exprcol::arrow::util::display::array_value_to_string;
use exprcol::{Compiler, Dialect, ErrorKind, Limits, NativeCode, OnError};

/// Native code runs on vectors in both, and on whole columns in the second.
static TABLES: LazyLock<[RecordBatch; 2]> = LazyLock::new(|| {
    let lists = [Some(vec![Some(1.0), None]), None, Some(vec![]), Some(vec![Some(3.0)])];
    let columns: [(&str, ArrayRef); 7] = [
        ("x", Arc::new(Float64Array::from(vec![Some(1.5), Some(-2.0), None, Some(f64::NAN)]))),
        ("y", Arc::new(Float64Array::from(vec![0.0, 4.0, 1e300, 0.25]))),
        ("n", Arc::new(Int64Array::from(vec![3, 0, i64::MIN, 3]))),
        ("s", Arc::new(StringArray::from(vec![Some("aé*"), Some(""), None, Some("12")]))),
        ("t", Arc::new(StringArray::from(vec!["a", "b", "a", "2024-02-29"]))),
        ("day", Arc::new(Date32Array::from(vec![Some(19_000), None, Some(-1), Some(i32::MAX)]))),
        ("list", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(lists))),
    ];
    let odd = RecordBatch::try_from_iter(columns).unwrap();
    [8, 65].map(|copies| concat_batches(odd.schema_ref(), vec![&odd; copies]).unwrap())
});

/// The cells of the results, or the kind and the row of the error.
type Outcome = Result<Vec<String>, (ErrorKind, Option<u64>)>;

fn cells(compiler: &Compiler, formula: &str, table: &RecordBatch) -> exprcol::Result<Vec<String>> {
    let plan = compiler.compile(formula, table.schema_ref()).inspect_err(|error| {
        assert!(error.span().is_none_or(|span| formula.get(span.bytes()).is_some()), "{error:?}");
    })?;
    assert!(!plan.explain().is_empty());
    let batches = plan.results_only(std::slice::from_ref(table))?.batches;
    let cells = |column: &ArrayRef| -> Vec<String> {
        let cell = |row| array_value_to_string(column, row).unwrap_or_default();
        (0..column.len()).map(cell).collect()
    };
    Ok(batches.iter().flat_map(RecordBatch::columns).flat_map(cells).collect())
}

/// Nothing if the timeout ended the run.
fn outcome(compiler: &Compiler, formula: &str, table: &RecordBatch) -> Option<Outcome> {
    match cells(compiler, formula, table) {
        Err(error) if error.kind() == ErrorKind::Cancelled => None,
        other => Some(other.map_err(|error| (error.kind(), error.row()))),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&options, Ok(formula))) =
        data.split_first().map(|(first, rest)| (first, str::from_utf8(rest)))
    else {
        return;
    };
    let mut limits = Limits::default();
    (limits.iterations, limits.recursion, limits.local_bytes) = (300, 20, 1 << 14);
    limits.timeout = Some(Duration::from_secs(1));
    let compiler = Compiler::new()
        .dialect(Dialect::ALL[usize::from(options & 7) % Dialect::ALL.len()])
        .per_row(options & 8 != 0)
        .by((options & 16 != 0).then_some("t"))
        .on_error(if options & 32 != 0 { OnError::Null } else { OnError::Stop })
        .decimal_comma(options & 64 != 0)
        .limits(limits)
        .seed(1);
    let table = &TABLES[usize::from(options >> 7)];
    let native = outcome(&compiler.clone().native_code(NativeCode::Always), formula, table);
    let compiler = compiler.native_code(NativeCode::Never);
    let Some(optimised) = outcome(&compiler, formula, table) else { return };
    assert!(native.as_ref().is_none_or(|native| *native == optimised), "{native:?} {optimised:?}");
    // The optimiser changes how much work there is, and so whether a limit is reached.
    let is_limit = |outcome: &Outcome| matches!(outcome, Err((ErrorKind::Limit, _)));
    let Some(plain) = outcome(&compiler.optimise(false), formula, table) else { return };
    assert!(
        is_limit(&plain) || is_limit(&optimised) || optimised == plain,
        "{optimised:?} {plain:?}"
    );
});
