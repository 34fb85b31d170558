//! A value that is only moved, compared or used as a key stays whole, whatever its type.

use exprcol::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, UInt32Array};
use exprcol::arrow::compute::{SortOptions, cast, take};
use exprcol::arrow::datatypes::{DataType, Float64Type};
use exprcol::io::{Destination, WriteOptions, Writer};
use exprcol::{Compiler, ErrorKind};

use crate::agreement::{Route, Sample, Verdict, column, for_every_type, same};
use crate::arrays::decoded;
use crate::command::{lines, pipe};
use crate::tables::integers;
use arrow_ord::ord::make_comparator;

/// A sample's column, for a model that goes row by row.
struct Model {
    values: ArrayRef,
    picks: Vec<Option<usize>>,
}

impl Model {
    fn of(sample: &Sample) -> Model {
        Model { values: decoded(&sample.k.array), picks: sample.k.picks.clone() }
    }

    fn is_present(&self, row: usize) -> bool {
        self.picks[row].is_some()
    }

    fn is_nan(&self, row: usize) -> bool {
        let floats = || cast(&self.values.slice(row, 1), &DataType::Float64).unwrap();
        self.values.data_type().is_floating()
            && floats().as_primitive::<Float64Type>().value(0).is_nan()
    }

    /// The rows that have a value, by their values.
    fn sorted(&self) -> Vec<usize> {
        let order = make_comparator(&self.values, &self.values, SortOptions::default()).unwrap();
        let mut rows: Vec<_> = (0..self.picks.len()).filter(|&row| self.is_present(row)).collect();
        rows.sort_by(|&a, &b| order(a, b));
        rows
    }

    /// Each formula, with the row that each row's result comes from.
    fn moves(&self, v: &[i64]) -> Vec<(&'static str, Vec<Option<usize>>)> {
        let (len, sorted) = (self.picks.len(), self.sorted());
        let each = |source: &dyn Fn(usize) -> Option<usize>| (0..len).map(source).collect();
        let numbers: Vec<_> = sorted.iter().copied().filter(|&row| !self.is_nan(row)).collect();
        let extreme = |row: Option<&usize>| row.or(sorted.first()).copied();
        vec![
            ("k", each(&Some)),
            ("lag(k)", each(&|row| row.checked_sub(1))),
            ("lead(k, 2)", each(&|row| Some(row + 2).filter(|&row| row < len))),
            ("k[k[] - 1 - row()]", each(&|row| Some(len - 1 - row))),
            ("fill_forward(k)", each(&|row| (0..=row).rfind(|&row| self.is_present(row)))),
            ("coalesce(k, lag(k))", each(&|row| row.checked_sub((!self.is_present(row)).into()))),
            ("v % 2 == 0 ? k : lag(k)", each(&|row| row.checked_sub(v[row] as usize % 2))),
            ("r := v % 2 == 0 ? k : prev(r)", each(&|row| (0..=row).rfind(|&row| v[row] % 2 == 0))),
            ("lookup(lag(v), v, k)", each(&|row| row.checked_sub(1))),
            ("min(k)", each(&|_| extreme(numbers.first()))),
            ("max(k)", each(&|_| extreme(numbers.last()))),
            ("r := k; sort(r)", each(&|row| sorted.get(row).copied())),
        ]
    }
}

fn routes(sample: &Sample) -> impl Iterator<Item = Route> {
    let is_parquet = |route: &Route| matches!(route, Route::File("in.parquet"));
    [Route::Library].into_iter().chain(sample.files.iter().copied().filter(is_parquet))
}

fn result(sample: &Sample, route: Route, exact: bool, formula: &str) -> exprcol::Result<ArrayRef> {
    let out = sample.run(route, &Compiler::new().exact(exact), &[formula], false)?;
    Ok(column(&out, if formula.starts_with("r :=") { "r" } else { "result" }).unwrap())
}

fn is_list(data_type: &DataType) -> bool {
    data_type.is_list() || matches!(data_type, DataType::ListView(_) | DataType::LargeListView(_))
}

fn check_moves(sample: &Sample) -> Verdict {
    let model = Model::of(sample);
    let data_type = model.values.data_type();
    // The other formulas work within a list.
    let count = if is_list(data_type) || data_type.is_null() { 1 } else { usize::MAX };
    // And after a text, brackets pick a character.
    let applies = |(formula, _): &(&str, _)| !(data_type.is_string() && formula.starts_with("k["));
    for (formula, sources) in model.moves(&sample.v).into_iter().take(count).filter(applies) {
        let sources = sources
            .into_iter()
            .map(|row| row.filter(|&row| model.is_present(row)).map(|row| row as u32));
        let sources = UInt32Array::from_iter(sources);
        let is_union = matches!(data_type, DataType::Union(..));
        for route in routes(sample).filter(|_| !is_union || sources.null_count() == 0) {
            let verdict = match result(sample, route, true, formula) {
                Ok(got) => same(
                    "result",
                    &cast(&got, data_type).unwrap(),
                    &take(&model.values, &sources, None).unwrap(),
                ),
                // Dates come back as Date32, and say so where that is too short.
                Err(error)
                    if *data_type == DataType::Date64 && error.kind() == ErrorKind::Limit =>
                {
                    Ok(())
                }
                Err(error) => Err(error.to_string()),
            };
            verdict.map_err(|fault| format!("`{formula}` from {route:?}: {fault}"))?;
        }
    }
    Ok(())
}

fn check_comparisons_and_keys(sample: &Sample) -> Verdict {
    let model = Model::of(sample);
    let (picks, sorted, rows) = (&model.picks, model.sorted(), 0..model.picks.len());
    if is_list(model.values.data_type()) {
        return Ok(());
    }
    let rank = |row: usize| sorted.iter().position(|&other| picks[other] == picks[row]);
    let first = |row: usize| picks.iter().position(|pick| *pick == picks[row]);
    let with_next = |holds: fn(usize, usize) -> bool| -> ArrayRef {
        let compare = |row: usize| {
            let (own, next) =
                (rank(row)?, rank(Some(row + 1).filter(|next| rows.contains(next))?)?);
            Some(holds(own, next) && !model.is_nan(row) && !model.is_nan(row + 1))
        };
        std::sync::Arc::new(BooleanArray::from_iter(rows.clone().map(compare)))
    };
    let distinct = sorted.chunk_by(|&a, &b| picks[a] == picks[b]).count() as i64;
    for (formula, wanted) in [
        ("is_null(k) or is_null(lead(k)) ? null : k == lead(k)", with_next(|a, b| a == b)),
        ("is_null(k) or is_null(lead(k)) ? null : k < lead(k)", with_next(|a, b| a < b)),
        ("count_distinct(k)", integers(rows.clone().map(|_| distinct))),
        ("rank(k)", integers(rows.clone().map(|row| Some(rank(row)? as i64 + 1)))),
        (
            "lookup(k, k, row())",
            integers(rows.clone().map(|row| picks[row].and(first(row)).map(|row| row as i64))),
        ),
    ] {
        for (route, exact) in routes(sample).flat_map(|route| [(route, false), (route, true)]) {
            let got = result(sample, route, exact, formula).map_err(|error| error.to_string());
            let verdict = got.and_then(|got| same("result", &got, &wanted));
            verdict
                .map_err(|fault| format!("`{formula}` from {route:?}, exact {exact}: {fault}"))?;
        }
    }
    Ok(())
}

/// A cell comes back as it is written, but for zeros that pad a fraction, or the run says why not.
fn check_text_file(sample: &Sample) -> Verdict {
    let (path, schema) = (sample.folder.path("in.csv"), sample.pieces[0].schema());
    let mut writer = Writer::create(Destination::file(path), schema, &WriteOptions::new()).unwrap();
    sample
        .pieces
        .iter()
        .try_for_each(|piece| writer.write(piece))
        .and_then(|()| writer.finish())
        .unwrap();
    let out =
        sample.folder.run(&["in.csv", "--exact", "-e", "a := k", "-e", "b := coalesce(null, k)"]);
    if out.stderr.contains("column `k`") && sample.k.array.data_type().is_temporal() {
        return Ok(());
    }
    let is_same_float =
        |a: &str, b: &str| [a, b].concat().contains('e') && a.parse::<f64>() == b.parse();
    let plain =
        |cell: &str| match cell.contains('.') && cell.parse::<f64>().is_ok() && !cell.contains('e')
        {
            true => cell.trim_end_matches('0').trim_end_matches('.').to_owned(),
            false => cell.to_owned(),
        };
    for record in csv::Reader::from_reader(out.text().as_bytes()).records().map(Result::unwrap) {
        let is_whole =
            plain(&record[0]) == plain(&record[3]) || is_same_float(&record[0], &record[3]);
        if !is_whole || record[3] != record[4] {
            return Err(format!("{record:?}"));
        }
    }
    Ok(())
}

#[test]
fn moves_give_every_type_back_whole() {
    for_every_type(check_moves);
}

#[test]
fn comparisons_and_keys_tell_all_values_apart() {
    for_every_type(check_comparisons_and_keys);
}

#[test]
fn moves_keep_the_cells_of_a_text_file() {
    for_every_type(check_text_file);
}

#[test]
fn what_comes_after_the_first_rows_decides_a_type_too() {
    let table = |last: &'static str| {
        lines("x,t", 30_001, |row| {
            format!("{},9007199254740993", if row < 30_000 { "12345" } else { last })
        })
    };
    for (last, args, wanted) in [
        ("02134", &["-e", "y := x"][..], "02134"),
        ("9007199254740993", &["-e", "max(x)"], "9007199254740993"),
        ("0.125", &["-e", "x * 2", "--exact"], "0.250"),
        ("0.5", &["-e", "t * 0 + x"], "0.5"),
    ] {
        let out = pipe(table(last), args);
        assert_eq!(out.text().trim_end().rsplit(',').next(), Some(wanted), "{args:?}");
    }
}
