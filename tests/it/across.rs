//! What goes across rows agrees with naive models, over random batch splits, nulls and groups.

use std::collections::HashMap;

use exprcol::arrow::array::{AsArray, RecordBatch, RecordBatchIterator};
use exprcol::arrow::compute::{cast, concat_batches};
use exprcol::arrow::datatypes::{DataType, Float64Type};
use exprcol::{Compiler, ErrorKind};
use fastrand::Rng;

use crate::tables::{floats, integers, result, result_with, shown, split, table, texts};

type Cell = Option<f64>;
/// The result in one row of a group.
type Model = fn(&[Cell], usize) -> Cell;

fn present(cells: &[Cell]) -> Vec<f64> {
    cells.iter().flatten().copied().collect()
}

fn fold(cells: &[Cell], step: fn(f64, f64) -> f64) -> Cell {
    present(cells).into_iter().reduce(step)
}

fn sum(cells: &[Cell]) -> Cell {
    fold(cells, |a, b| a + b)
}

fn mean(cells: &[Cell]) -> Cell {
    Some(sum(cells)? / present(cells).len() as f64)
}

fn deviation(cells: &[Cell]) -> Cell {
    let (centre, values) = (mean(cells)?, present(cells));
    values.get(1).map(|_| {
        (values.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64)
            .sqrt()
    })
}

fn window(cells: &[Cell], row: usize, n: usize) -> Option<&[Cell]> {
    Some(&cells[(row + 1).checked_sub(n)?..=row])
}

fn delta(cells: &[Cell], row: usize) -> Cell {
    Some(cells[row]? - cells[row.checked_sub(1)?]?)
}

const MODELS: &[(&str, Model)] = &[
    ("row()", |_, row| Some(row as f64)),
    ("x[]", |x, _| Some(x.len() as f64)),
    ("x[0] + x[row() + 2]", |x, row| Some(x[0]? + (*x.get(row + 2)?)?)),
    ("lag(x)", |x, row| x[row.checked_sub(1)?]),
    ("lag(x, 7, -1)", |x, row| row.checked_sub(7).map_or(Some(-1.0), |row| x[row])),
    ("lead(x, 5, -1)", |x, row| x.get(row + 5).map_or(Some(-1.0), |cell| *cell)),
    ("number(lag(lead(text(x), 3)))", |x, row| row.checked_sub(1).and(*x.get(row + 2)?)),
    ("delta(x)", delta),
    ("cumsum(x)", |x, row| x[row].and(sum(&x[..=row]))),
    ("cumprod(sgn(x + 0.5))", |x, row| {
        x[row].map(|_| present(&x[..=row]).iter().map(|x| (x + 0.5).signum()).product())
    }),
    ("cummin(x)", |x, row| x[row].and(fold(&x[..=row], f64::min))),
    ("cummax(x)", |x, row| x[row].and(fold(&x[..=row], f64::max))),
    ("fill_forward(x)", |x, row| fold(&x[..=row], |_, later| later)),
    ("ewma(x, 0.25)", |x, row| x[row].and(fold(&x[..=row], |mean, x| 0.25 * x + 0.75 * mean))),
    ("rolling_sum(x, 1)", |x, row| x[row]),
    ("rolling_sum(x, 4)", |x, row| sum(window(x, row, 4)?)),
    ("rolling_avg(x, 33)", |x, row| mean(window(x, row, 33)?)),
    ("rolling_min(x, 3)", |x, row| fold(window(x, row, 3)?, f64::min)),
    ("rolling_max(x, 10)", |x, row| fold(window(x, row, 10)?, f64::max)),
    ("rolling_stddev(x, 5)", |x, row| deviation(window(x, row, 5)?)),
    ("x - sum(x) / count_valid(x)", |x, row| Some(x[row]? - mean(x)?)),
    ("max(cumsum(x))", |x, _| {
        fold(&(0..x.len()).map(|row| x[row].and(sum(&x[..=row]))).collect::<Vec<_>>(), f64::max)
    }),
    ("rank(x)", |x, row| {
        x[row].map(|own| 1.0 + present(x).iter().filter(|&&other| other < own).count() as f64)
    }),
    ("median(x)", |x, _| {
        let mut values = present(x);
        values.sort_by(f64::total_cmp);
        Some((values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0)
    }),
    ("rolling_avg(delta(x), 3) * stddev(x)", |x, row| {
        Some(
            mean(&(row.checked_sub(2)?..=row).map(|row| delta(x, row)).collect::<Vec<_>>())?
                * deviation(x)?,
        )
    }),
    ("q := max(0, prev(q, 5) / 2 + coalesce(x, 0))", |x, row| {
        Some(x[..=row].iter().fold(5.0, |q: f64, x| (q / 2.0 + x.unwrap_or(0.0)).max(0.0)))
    }),
    ("q := prev(r, 1); r := is_null(x) ? q : x > 0 ? prev(q, 0) + x : sin(q)", |x, row| {
        let step = |(q, r): (f64, f64), x: &Cell| {
            (r, x.map_or(r, |x| if x > 0.0 { q + x } else { r.sin() }))
        };
        Some(x[..=row].iter().fold((0.0, 1.0), step).0)
    }),
    ("q := prev(q, int(0)) + int(x)", |x, row| x[..=row].iter().copied().sum()),
    ("q := x; for (var i := 0; i < 2; i += 1) { q -= max(q) / 2 }", |x, row| {
        Some(x[row]? - 0.75 * fold(x, f64::max)?)
    }),
];

fn last_column(batches: &[RecordBatch]) -> Vec<Cell> {
    let all = concat_batches(batches[0].schema_ref(), batches).unwrap();
    cast(all.columns().last().unwrap(), &DataType::Float64)
        .unwrap()
        .as_primitive::<Float64Type>()
        .iter()
        .collect()
}

#[test]
fn agrees_with_naive_models() {
    let mut rng = Rng::with_seed(4);
    for round in 0..16 {
        let (len, nulls, groups) =
            (rng.usize(1..[12, 330][round % 2]), [0, 2, 7][round % 3], [1, 3, 40][rng.usize(..3)]);
        let mut cells = |nulls, end| {
            (0..len).map(|_| (rng.u8(..10) >= nulls).then(|| rng.i64(0..end))).collect::<Vec<_>>()
        };
        let (x, k, name) = (cells(nulls, 19), cells(1, groups), cells(1, 3));
        let x: Vec<_> = x.iter().map(|x| x.map(|x| x - 9)).collect();
        let names = texts(
            name.iter().map(|name| name.map(|name| ["", "a", "a longer name"][name as usize])),
        );
        let values: Vec<Cell> = x.iter().map(|x| x.map(|x| x as f64)).collect();
        let column = if rng.bool() { floats(values.clone()) } else { integers(x) };
        let whole = table([("k", integers(k.clone())), ("name", names), ("x", column)]);
        let by: &[&str] = [&[][..], &["k"], &["name"], &["k", "name"]][round / 4];
        let mut members: HashMap<_, Vec<usize>> = HashMap::new();
        for row in 0..len {
            members
                .entry((by.contains(&"k").then(|| k[row]), by.contains(&"name").then(|| name[row])))
                .or_default()
                .push(row);
        }
        for (formula, model) in MODELS {
            let plan = Compiler::new()
                .by(by.iter().copied())
                .compile(formula, whole.schema_ref())
                .unwrap();
            let got = last_column(&[plan.evaluate(&whole).unwrap()]);
            let reader = RecordBatchIterator::new(
                split(&whole, &mut rng).into_iter().map(Ok),
                whole.schema(),
            );
            assert_eq!(
                last_column(&plan.stream(reader).map(Result::unwrap).collect::<Vec<_>>()),
                got,
                "{formula} by {by:?}"
            );
            for rows in members.values() {
                let own: Vec<Cell> = rows.iter().map(|&row| values[row]).collect();
                // Some models are quadratic in each row.
                for (at, &row) in rows
                    .iter()
                    .enumerate()
                    .filter(|(at, _)| at % 41 == 0 || !formula.starts_with("max"))
                {
                    let wanted = model(&own, at);
                    let close = got[row]
                        .zip(wanted)
                        .map_or(got[row] == wanted, |(got, wanted)| (got - wanted).abs() < 1e-9);
                    assert!(
                        close,
                        "{formula} by {by:?}, row {row}: {:?}, not {wanted:?}",
                        got[row]
                    );
                }
            }
        }
    }
}

#[test]
fn long_tables_give_the_same_bits_however_they_are_cut() {
    let mut rng = Rng::with_seed(5);
    let len = 100_000;
    let whole = table([
        ("k", integers((0..len).map(|_| rng.i64(0..60_000) << 20))),
        ("x", floats((0..len).map(|_| rng.f64()))),
    ]);
    let formula = "cumsum(x) + rolling_avg(x, 2) * lead(x, 1, 0) / stddev(x) + sum(x)";
    for by in [&[][..], &["k"]] {
        let plan =
            Compiler::new().by(by.iter().copied()).compile(formula, whole.schema_ref()).unwrap();
        let pieces = plan.evaluate_all(&split(&whole, &mut rng)).unwrap().batches;
        assert!(
            last_column(&pieces) == last_column(&[plan.evaluate(&whole).unwrap()]),
            "by {by:?}"
        );
    }
}

#[test]
fn a_value_has_no_effect_once_it_has_left_the_window() {
    for poison in [1e300, f64::INFINITY, f64::NAN] {
        let rows = table([("x", floats([0.1, poison, 0.25, 0.5, 0.75, 1.0]))]);
        assert!(result("rolling_sum(x, 3)", &rows).ends_with("; 1.5; 2.25"));
        assert!(result("rolling_stddev(x, 3)", &rows).ends_with("; 0.25; 0.25"));
    }
}

#[test]
fn bad_settings_are_named() {
    let rows = table([("x", floats([1.0, 2.0])), ("s", texts(["a", "("]))]);
    for (formula, kind, cause) in [
        ("rolling_avg(x, 0)", ErrorKind::Type, "window"),
        ("rolling_avg(x, x)", ErrorKind::Type, "same for all rows"),
        ("rolling_avg(x, min(x) - 1)", ErrorKind::Row, "window"),
        ("quantile(x, 2)", ErrorKind::Type, "quantile"),
        ("ewma(x, 0)", ErrorKind::Type, "alpha"),
        ("lag(x, 0.5)", ErrorKind::Type, "whole"),
        ("matches(s, '[a')", ErrorKind::Type, "[a"),
        ("matches('a', s)", ErrorKind::Row, "pattern ("),
        ("date(2023, 2, 29)", ErrorKind::Row, "day 29"),
        ("prev(x, 0) + 1", ErrorKind::Type, "does not assign `x`"),
        ("a := prev(a, 0) + sum(prev(a, 0))", ErrorKind::Type, "circular"),
    ] {
        let error = exprcol::eval(formula, &rows).unwrap_err();
        assert!(error.kind() == kind && error.message().contains(cause), "{formula}: {error:?}");
    }
}

#[test]
fn random_numbers_depend_on_the_seed_and_the_row_alone() {
    let whole = table([("x", floats((0..40_000).map(f64::from)))]);
    let formula = "var a := random(); if (x % 2 == 0) a -= random(); a";
    let plan = Compiler::new().seed(7).compile(formula, whole.schema_ref()).unwrap();
    let mut drawn = last_column(&[plan.evaluate(&whole).unwrap()]);
    assert!(
        drawn
            == last_column(
                &plan.evaluate_all(&split(&whole, &mut Rng::with_seed(6))).unwrap().batches
            )
    );
    assert!((mean(&drawn).unwrap() - 0.25).abs() < 0.01);
    drawn.sort_by(|a, b| a.partial_cmp(b).unwrap());
    assert!(drawn.windows(2).all(|pair| pair[0] != pair[1]));
    let first = whole.slice(0, 1);
    assert_ne!(
        result_with(&Compiler::new().seed(8), formula, &first),
        shown(&plan.evaluate(&first).unwrap()["result"])[0]
    );
}
