//! Small Arrow tables, and their cells in a form that can be compared.

use std::sync::Arc;

use exprcol::Compiler;
use exprcol::arrow::array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use exprcol::arrow::util::display::{ArrayFormatter, FormatOptions};

pub fn floats(cells: impl IntoIterator<Item = impl Into<Option<f64>>>) -> ArrayRef {
    Arc::new(cells.into_iter().map(Into::into).collect::<Float64Array>())
}

pub fn integers(cells: impl IntoIterator<Item = impl Into<Option<i64>>>) -> ArrayRef {
    Arc::new(cells.into_iter().map(Into::into).collect::<Int64Array>())
}

pub fn texts<'a>(cells: impl IntoIterator<Item = impl Into<Option<&'a str>>>) -> ArrayRef {
    Arc::new(cells.into_iter().map(Into::into).collect::<StringArray>())
}

pub fn table<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

/// Floats are shown exactly, so equal texts mean equal bits.
pub fn shown(array: &dyn Array) -> Vec<String> {
    let formatter =
        ArrayFormatter::try_new(array, &FormatOptions::new().with_null("null")).unwrap();
    (0..array.len()).map(|row| formatter.value(row).to_string()).collect()
}

/// The last column, with `; ` between its rows.
#[track_caller]
pub fn result_with(compiler: &Compiler, formula: &str, table: &RecordBatch) -> String {
    let out = compiler.compile(formula, table.schema_ref()).and_then(|plan| plan.evaluate(table));
    shown(out.unwrap_or_else(|error| panic!("{formula}: {error}")).columns().last().unwrap())
        .join("; ")
}

#[track_caller]
pub fn result(formula: &str, table: &RecordBatch) -> String {
    result_with(&Compiler::new(), formula, table)
}

/// The table in pieces of random lengths, some of them empty.
pub fn split(table: &RecordBatch, rng: &mut fastrand::Rng) -> Vec<RecordBatch> {
    let mut cuts: Vec<_> = (0..rng.usize(0..7))
        .map(|_| rng.usize(..=table.num_rows()))
        .chain([0, table.num_rows()])
        .collect();
    cuts.sort();
    cuts.windows(2).map(|ends| table.slice(ends[0], ends[1] - ends[0])).collect()
}
