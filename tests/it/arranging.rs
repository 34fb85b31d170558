//! Order, `over` and windows by time against naive models, on random tables.

use std::cmp::Ordering;

use exprcol::Compiler;
use exprcol::arrow::array::{AsArray, RecordBatch};
use exprcol::arrow::datatypes::{DataType, Float64Type};

use crate::tables::{floats, integers, split, table, texts};

type Cell = Option<f64>;

struct Row {
    group: i64,
    other: Option<&'static str>,
    time: Cell,
    value: Cell,
}

fn rows(rng: &mut fastrand::Rng, len: usize) -> Vec<Row> {
    let (groups, times) = (rng.i64(1..6), rng.i32(1..=2 * len as i32 + 1));
    let row = |_| Row {
        group: rng.i64(..groups).rem_euclid(groups),
        other: [Some("a"), Some("a text that is long"), Some("a text that is longer"), None]
            [rng.usize(..4)],
        time: (rng.u8(..) > 20).then(|| rng.i32(0..times).into()),
        value: (rng.u8(..) > 40).then(|| rng.i32(-50..50).into()),
    };
    (0..len).map(row).collect()
}

fn batch(rows: &[Row]) -> RecordBatch {
    table([
        ("g", integers(rows.iter().map(|row| row.group))),
        ("k", texts(rows.iter().map(|row| row.other))),
        ("t", floats(rows.iter().map(|row| row.time))),
        ("v", floats(rows.iter().map(|row| row.value))),
    ])
}

fn nulls_last<T: PartialOrd>(a: Option<T>, b: Option<T>, descends: bool) -> Ordering {
    match (a, b) {
        (Some(a), Some(b)) => if descends { b.partial_cmp(&a) } else { a.partial_cmp(&b) }.unwrap(),
        (a, b) => a.is_none().cmp(&b.is_none()),
    }
}

/// The result at one place among a group's rows, which are in order.
type Model = fn(&[&Row], usize) -> Cell;

fn values<'r>(rows: &'r [&Row]) -> impl DoubleEndedIterator<Item = f64> + 'r {
    rows.iter().filter_map(|row| row.value)
}

/// The values of the last 5 units of time, sorted.
fn recent(rows: &[&Row], at: usize) -> Option<Vec<f64>> {
    let now = rows[at].time?;
    let mut within: Vec<f64> = rows
        .iter()
        .filter(|row| row.time.is_some_and(|time| (0.0..5.0).contains(&(now - time))))
        .filter_map(|row| row.value)
        .collect();
    within.sort_by(f64::total_cmp);
    (!within.is_empty()).then_some(within)
}

const IN_ANY_ORDER: [(&str, Model); 10] = [
    ("row()", |_, at| Some(at as f64)),
    ("lag(v, 2)", |rows, at| rows[at.checked_sub(2)?].value),
    ("lead(v)", |rows, at| rows.get(at + 1)?.value),
    ("cumsum(v)", |rows, at| rows[at].value.map(|_| values(&rows[..=at]).sum())),
    ("cummax(lag(v)) - avg(v * 0)", |rows, at| {
        rows[at.checked_sub(1)?].value.and(values(&rows[..at]).reduce(f64::max))
    }),
    ("last(v)", |rows, _| values(rows).next_back()),
    ("v[1]", |rows, _| rows.get(1)?.value),
    ("fill_backward(v)", |rows, at| values(&rows[at..]).next()),
    ("rank(v, 'ordinal')", |rows, at| {
        let own = rows[at].value?;
        Some(
            (values(rows).filter(|&other| other < own).count()
                + values(&rows[..=at]).filter(|&other| other == own).count()) as f64,
        )
    }),
    ("rank(v, 'dense')", |rows, at| {
        let own = rows[at].value?;
        Some(
            values(rows)
                .filter(|&other| other <= own)
                .map(|other| other as i64)
                .collect::<std::collections::BTreeSet<_>>()
                .len() as f64,
        )
    }),
];

const BY_TIME: [(&str, Model); 4] = [
    ("rolling_sum(v, 5, t)", |rows, at| Some(recent(rows, at)?.iter().sum())),
    ("rolling_min(int(v), 5, int(t))", |rows, at| Some(recent(rows, at)?[0])),
    ("rolling_avg(v, 5, date('2024-01-01') + t)", |rows, at| {
        recent(rows, at).map(|all| all.iter().sum::<f64>() / all.len() as f64)
    }),
    ("rolling_median(v, 5, t)", |rows, at| {
        recent(rows, at).map(|all| (all[(all.len() - 1) / 2] + all[all.len() / 2]) / 2.0)
    }),
];

fn results(compiler: &Compiler, formula: &str, batches: &[RecordBatch]) -> Vec<Cell> {
    let plan = compiler.compile(formula, batches[0].schema_ref()).unwrap();
    let columns =
        plan.evaluate_all(batches).unwrap().batches.into_iter().map(|batch| {
            exprcol::arrow::compute::cast(&batch["result"], &DataType::Float64).unwrap()
        });
    columns.flat_map(|column| Vec::from_iter(column.as_primitive::<Float64Type>())).collect()
}

#[test]
fn orders_and_groups_agree_with_sorting_each_group() {
    let mut rng = fastrand::Rng::with_seed(16);
    for round in 0..24 {
        let len = rng.usize(..if round % 2 == 0 { 12 } else { 400 });
        let rows = rows(&mut rng, len);
        let batches = split(&batch(&rows), &mut rng);
        let order: &[&str] = [&["t"][..], &["-t"], &["-k", "t"], &[]][round / 2 % 4];
        let compare = |a: &Row, b: &Row, key: &str| {
            if key.ends_with('t') {
                nulls_last(a.time, b.time, key == "-t")
            } else {
                nulls_last(a.other, b.other, true)
            }
        };
        let mut places: Vec<usize> = (0..len).collect();
        places.sort_by(|&a, &b| {
            order
                .iter()
                .map(|key| compare(&rows[a], &rows[b], key))
                .find(|order| order.is_ne())
                .unwrap_or(Ordering::Equal)
        });
        for (formula, model) in IN_ANY_ORDER.iter().chain(BY_TIME.iter().filter(|_| order == ["t"]))
        {
            let wanted = |same: fn(&Row, &Row) -> bool| {
                let result = |row: usize| {
                    let group: Vec<usize> = places
                        .iter()
                        .copied()
                        .filter(|&other| same(&rows[row], &rows[other]))
                        .collect();
                    model(
                        &Vec::from_iter(group.iter().map(|&place| &rows[place])),
                        group.iter().position(|&place| place == row).unwrap(),
                    )
                };
                (0..len).map(result).collect::<Vec<_>>()
            };
            let (ordered, place) = (
                Compiler::new().order_by(order.iter().copied()),
                format!("{formula} by {order:?}, round {round}"),
            );
            let grouped = ordered.clone().by(["g"]);
            assert_eq!(results(&ordered, formula, &batches), wanted(|_, _| true), "{place}");
            assert_eq!(
                results(&grouped, formula, &batches),
                wanted(|a, b| a.group == b.group),
                "{place}"
            );
            let own_groups = wanted(|a, b| (a.other, a.group < 1) == (b.other, b.group < 1));
            assert_eq!(
                results(&grouped, &format!("over({formula}, k, g < 1)"), &batches),
                own_groups,
                "{place}"
            );
        }
    }
}

#[test]
fn a_long_table_is_ordered_and_ranked_across_the_shares_of_threads() {
    let mut rng = fastrand::Rng::with_seed(3);
    let values: Vec<i64> = (0..100_000).map(|_| rng.i64(0..9_000)).collect();
    let batches = [table([("v", integers(values.iter().copied()))])];
    let mut places: Vec<usize> = (0..values.len()).collect();
    places.sort_by_key(|&place| -values[place]);
    let positions = results(&Compiler::new().order_by(["-v"]), "row()", &batches);
    assert!(places.iter().zip(0..).all(|(&place, at)| positions[place] == Some(at.into())));
    let distinct = Vec::from_iter(std::collections::BTreeSet::from_iter(values.iter().copied()));
    let wanted =
        values.iter().map(|value| Some(distinct.binary_search(value).unwrap() as f64 + 1.0));
    assert!(results(&Compiler::new(), "rank(v, 'dense')", &batches).into_iter().eq(wanted));
}
