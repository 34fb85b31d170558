//! Every function of the registry, by its example, with the slowest last.

use std::sync::Arc;
use std::time::{Duration, Instant};

use exprcol::arrow::array::{ArrayRef, Date32Array, Float64Array, RecordBatch, StringArray};
use exprcol::{Compiler, Dialect, FunctionDoc, Limits, OnError, Plan};
use fastrand::Rng;

const ROWS: usize = 1_000_000;
/// What takes over a microsecond a row on these may be quadratic, and gets no more.
const TRIAL_ROWS: usize = 5_000;

/// The columns of the function reference, with values like its own, and a column of zeros.
fn table() -> RecordBatch {
    let mut rng = Rng::with_seed(1);
    let x: Float64Array = (0..ROWS).map(|_| f64::from(rng.i32(-1..9))).collect();
    let y: Float64Array = (0..ROWS).map(|_| f64::from(rng.i32(10..500)) / 100.0).collect();
    let gap: Float64Array =
        (0..ROWS).map(|_| (rng.u8(..10) > 0).then(|| f64::from(rng.u8(1..4)))).collect();
    let fruits = ["fig", "Kiwi", "plum", "red currant", "blood orange"];
    let s = StringArray::from_iter_values((0..ROWS).map(|_| fruits[rng.usize(..fruits.len())]));
    let day = Date32Array::from_iter_values((0..ROWS).map(|_| rng.i32(19_750..20_500)));
    let columns: [(&str, ArrayRef); 6] = [
        ("x", Arc::new(x)),
        ("y", Arc::new(y)),
        ("gap", Arc::new(gap)),
        ("s", Arc::new(s)),
        ("day", Arc::new(day)),
        ("zero", Arc::new(Float64Array::from(vec![0.0; ROWS]))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

/// The example, and then the same with each of its literals in turn made to depend on the row.
fn variants(function: &FunctionDoc) -> Vec<String> {
    let (example, is_sheet) = (function.example(), function.dialect() == Dialect::Sheet);
    let literals = regex::Regex::new(r#""[^"]*"|'[^']*'|\b\d+(\.\d+)?\b"#).unwrap();
    let varied = |literal: regex::Match| {
        let (before, own, after) =
            (&example[..literal.start()], literal.as_str(), &example[literal.end()..]);
        let more = match (own.starts_with(['"', '\'']), is_sheet) {
            (true, true) => "&LEFT(D2,0)",
            (true, false) => "+left(s,0)",
            (false, true) => "+F2",
            (false, false) => "+zero",
        };
        format!("{before}({own}{more}){after}")
    };
    [example.to_owned()].into_iter().chain(literals.find_iter(example).map(varied)).collect()
}

/// Nothing for a constant, which is computed once.
fn plan(function: &FunctionDoc, table: &RecordBatch) -> Option<(String, Plan)> {
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::from_secs(5));
    let compiler = Compiler::new()
        .dialect(function.dialect())
        .on_error(OnError::Null)
        .limits(limits)
        .on_print(|_| {});
    variants(function).into_iter().find_map(|formula| {
        let plan = compiler.compile(&formula, table.schema_ref()).ok()?;
        (!plan.columns_read().is_empty()).then_some((formula, plan))
    })
}

pub fn run() {
    let (table, mut lines) = (table(), Vec::new());
    for (formula, plan) in exprcol::functions().iter().filter_map(|function| plan(function, &table))
    {
        let time = |rows: usize| {
            let start = Instant::now();
            plan.evaluate(&table.slice(0, rows))
                .map(|_| start.elapsed().as_secs_f64() * 1e9 / rows as f64)
        };
        let time =
            time(TRIAL_ROWS).and_then(|trial| if trial > 1_000.0 { Ok(trial) } else { time(ROWS) });
        lines.push(match time {
            Ok(nanoseconds) => (nanoseconds, formula),
            Err(error) => (f64::INFINITY, format!("{formula}: {}", error.message())),
        });
    }
    lines.sort_by(|a, b| a.0.total_cmp(&b.0));
    println!("{ROWS} rows. Nanoseconds a row.\n");
    lines.iter().for_each(|(nanoseconds, formula)| println!("{nanoseconds:9.1}  {formula}"));
}
