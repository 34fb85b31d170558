//! What only tables of many tasks reach: work that is shared among threads, and kernels that run
//! over whole buffers.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use exprcol::Compiler;
use exprcol::arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, StringArray,
};
use exprcol::arrow::compute::{cast, concat_batches};
use exprcol::arrow::datatypes::{DataType, Float64Type};
use fastrand::Rng;

use crate::tables::{floats, shown, split, table};

const ROWS: usize = 70_000;

/// Keys of every length, with few values or many.
fn keyed(rng: &mut Rng) -> RecordBatch {
    let x = (0..ROWS).map(|row| (row < 40_000 || rng.u8(..) > 9).then(|| rng.f64() - 0.3));
    let x = Float64Array::from_iter(x);
    let name = |number: usize| (number > 0).then(|| format!("{}{number}", "k".repeat(number % 20)));
    let names = StringArray::from_iter((0..ROWS).map(|_| name(rng.usize(..9_000))));
    let few = Int64Array::from_iter_values((0..ROWS).map(|_| rng.i64(-2..5)));
    table([("x", Arc::new(x) as ArrayRef), ("name", Arc::new(names)), ("few", Arc::new(few))])
}

#[test]
fn groups_and_windows_have_the_same_bits_on_any_number_of_threads() {
    let mut rng = Rng::with_seed(1);
    let rows = keyed(&mut rng);
    let formulas = [
        "x - avg(x)",
        "cumsum(x)",
        "lead(x) - lag(x)",
        "rolling_avg(x, 7)",
        "rolling_max(x, 50)",
        "rank(x) + median(x)",
        "r := prev(r, 0)/2 + coalesce(x, 1)",
    ];
    for keys in [&[][..], &["name"], &["few", "name"]] {
        let [one, two, five] = [1, 2, 5].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let compiler = Compiler::new().by(keys.iter().copied()).thread_pool(Arc::new(pool));
            let plan = compiler.compile_all(&formulas, rows.schema_ref()).unwrap();
            let pieces = if threads == 2 { split(&rows, &mut rng) } else { vec![rows.clone()] };
            concat_batches(&plan.output_schema(), &plan.evaluate_all(&pieces).unwrap().batches)
                .unwrap()
        });
        assert!(one == two && one == five, "by {keys:?}");
    }
}

#[test]
fn rows_share_a_group_only_if_all_their_keys_are_equal() {
    let rows = keyed(&mut Rng::with_seed(2));
    let plan = Compiler::new().by(["few", "name"]).compile("cumsum(few*0 + 1)", rows.schema_ref());
    let (counts, mut seen) =
        (shown(&plan.unwrap().evaluate(&rows).unwrap()["result"]), HashMap::new());
    for (key, count) in shown(&rows["few"]).into_iter().zip(shown(&rows["name"])).zip(counts) {
        assert_eq!(count, seen.entry(key).and_modify(|seen| *seen += 1).or_insert(1).to_string());
    }
}

#[test]
fn a_sliding_extreme_is_that_of_its_window() {
    let mut rng = Rng::with_seed(3);
    let values: Vec<f64> = (0..5_000).map(|_| rng.f64()).collect();
    let rows = table([("x", floats(values.iter().copied()))]);
    for len in [1, 2, 3, 4, 5, 16, 17, 50, 257, 1024] {
        let least = exprcol::eval(&format!("rolling_min(x, {len})"), &rows).unwrap();
        let wanted = values.windows(len).map(|window| window.iter().copied().reduce(f64::min));
        assert!(least.as_primitive::<Float64Type>().iter().skip(len - 1).eq(wanted), "{len}");
    }
}

#[test]
fn text_kernels_agree_with_the_standard_library_in_every_layout() {
    type Model = fn(&str) -> String;
    let mut rng = Rng::with_seed(4);
    let mut text = |row: usize| {
        let letters: &[char] =
            if row < 600 { &['a', 'r', 'B', '-', ' '] } else { &['a', 'r', 'é', '-', '語'] };
        (rng.u8(..) > 9)
            .then(|| (0..rng.usize(..40)).map(|_| letters[rng.usize(..5)]).collect::<String>())
    };
    let texts = StringArray::from_iter((0..1_200).map(&mut text)).slice(3, 1_190);
    let models: [(&str, Model); 7] = [
        ("upper(s)", str::to_uppercase),
        ("lower(s)", str::to_lowercase),
        ("trim(s)", |s| s.trim().into()),
        ("replace(s, 'ar', 'é')", |s| s.replace("ar", "é")),
        (
            "'ra-' in s ? s : 'no' + s",
            |s| if s.contains("ra-") { s.into() } else { format!("no{s}") },
        ),
        ("s + '/' + s", |s| format!("{s}/{s}")),
        ("split_part(s + '-', '-', 2)", |s| s.split('-').nth(1).unwrap_or_default().into()),
    ];
    let dictionary = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
    for layout in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View, dictionary] {
        let rows = table([("s", cast(&texts, &layout).unwrap())]);
        for (formula, model) in models {
            let got = exprcol::eval(formula, &rows).unwrap();
            for (text, got) in texts.iter().zip(got.as_string::<i32>()) {
                // Operators read a missing text as an empty one, and functions pass it on.
                let wanted = text.or(formula.contains('+').then_some("")).map(model);
                assert_eq!(got, wanted.as_deref(), "{formula} of {text:?} as {layout}");
            }
        }
    }
}

#[test]
fn a_costly_value_that_two_passes_need_is_computed_once() {
    let (calls, rows) =
        (Arc::new(AtomicUsize::new(0)), table([("x", floats((0..1_000).map(f64::from)))]));
    let counter = calls.clone();
    let slow = move |x: f64| {
        counter.fetch_add(1, Ordering::Relaxed);
        2.0 * x
    };
    let plan = Compiler::new()
        .function("slow", slow)
        .compile("var n := slow(x); n - avg(n)", rows.schema_ref());
    assert_eq!(shown(&plan.unwrap().evaluate(&rows).unwrap()["result"])[0], "-999.0");
    assert_eq!(calls.load(Ordering::Relaxed), 1_000);
}

#[test]
#[ignore = "it takes 5 GB of memory"]
fn a_text_result_may_be_over_two_gibibytes() {
    let rows =
        table([("s", Arc::new(StringArray::from(vec!["é".repeat(2_000); 140_000])) as ArrayRef)]);
    let plan = Compiler::new().compile("s + s + s + s", rows.schema_ref()).unwrap();
    let parts = plan.evaluate_all(std::slice::from_ref(&rows)).unwrap().batches;
    let lengths =
        parts.iter().flat_map(|part| part["result"].as_string::<i32>().offsets().lengths());
    assert!(lengths.eq(std::iter::repeat_n(16_000, 140_000)));
    drop(parts);
    let whole = plan.evaluate(&rows).unwrap();
    assert_eq!(whole["result"].as_string::<i64>().value(139_999), "é".repeat(8_000));
    assert_eq!(whole["result"].len(), 140_000);
}

#[test]
fn a_dictionary_gives_what_its_plain_texts_give() {
    let mut rng = Rng::with_seed(12);
    for entries in [3, 300] {
        let word = |_| (rng.u8(..20) > 0).then(|| rng.usize(..entries).to_string());
        let plain = Arc::new(StringArray::from_iter((0..5000).map(word))) as ArrayRef;
        let coded = DataType::Dictionary(DataType::Int16.into(), DataType::Utf8.into());
        let tables = [plain.clone(), cast(&plain, &coded).unwrap()].map(|s| table([("s", s)]));
        let formulas = [
            "s in {'1', '2'}",
            "s + '!'",
            "s[]",
            "sum(number(s))",
            "split(s, '1')",
            "date(s == '2' ? s : '2024-01-01')",
            "r := s[]; t := s",
        ];
        for (formula, by) in formulas
            .map(|formula| (formula, None))
            .into_iter()
            .chain([("cumsum(1 + s[])", Some("s"))])
        {
            let [wanted, got] = tables.each_ref().map(|rows| {
                let plan = Compiler::new().by(by).compile(formula, rows.schema_ref()).unwrap();
                let results = plan.evaluate(rows).map_err(|error| error.to_string());
                results.map(|results| shown(results.columns().last().unwrap()))
            });
            assert_eq!(got, wanted, "{formula}");
        }
    }
}

#[test]
fn groups_keep_their_order_while_most_keys_are_new() {
    const ROWS: i64 = 400_000;
    // Every tenth row has the key of one long before it.
    let first = |row: i64| if row % 10 == 9 { row / 20 * 10 } else { row };
    let keys = (0..ROWS).map(|row| Some(format!("{:1$}", first(row), first(row) as usize % 24)));
    let rows = table([
        ("k", Arc::new(StringArray::from_iter(keys)) as ArrayRef),
        ("n", Arc::new(Int64Array::from_iter_values(0..ROWS))),
    ]);
    let plan = Compiler::new().by(["k"]).compile("min(n)", rows.schema_ref()).unwrap();
    let summary = plan.results_only(&[rows]).unwrap().batches.remove(0);
    let wanted = Int64Array::from_iter_values((0..ROWS).filter(|&row| first(row) == row));
    assert_eq!(summary.column(1).as_primitive(), &wanted);
}
