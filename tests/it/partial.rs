//! Tables in parts.

use std::sync::Arc;

use exprcol::arrow::array::{ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};
use exprcol::arrow::compute::cast;
use exprcol::arrow::datatypes::{DataType, Float64Type};
use exprcol::{Compiler, Dependence, ErrorKind, Partial, Plan};

const ROWS: usize = 1000;

fn table() -> RecordBatch {
    let mut random = fastrand::Rng::with_seed(7);
    let x: Float64Array =
        (0..ROWS).map(|_| (random.u8(..10) > 0).then(|| random.f64() * 9.0)).collect();
    let n: Int64Array = (0..ROWS).map(|_| random.i64(-5..50)).collect();
    RecordBatch::try_from_iter([("x", Arc::new(x) as ArrayRef), ("n", Arc::new(n))]).unwrap()
}

fn compile(formula: &str, by: &[&str]) -> Plan {
    Compiler::new().by(by.iter().copied()).compile(formula, &table().schema()).unwrap()
}

fn results(batches: &[RecordBatch]) -> Vec<Option<f64>> {
    let floats = batches.iter().map(|batch| cast(&batch["result"], &DataType::Float64).unwrap());
    floats
        .flat_map(|floats| floats.as_primitive::<Float64Type>().iter().collect::<Vec<_>>())
        .collect()
}

#[test]
fn parts_give_what_the_whole_gives() {
    let table = table();
    let parts = [0, 0, 1, 300, 300, 777, ROWS]
        .array_windows()
        .map(|[start, end]| [table.slice(*start, end - start)]);
    let parts: Vec<_> = parts.collect();
    for formula in [
        "x * n",
        "(x - avg(x)) / stddev(x)",
        "x / sum(abs(x - avg(x)))",
        "n * sum(n) + min(n) - max(n)",
        "corr(x, n) + dot(x, n) + nrm2(x) + max(x) - min(x)",
        "x[] + count_valid(x)",
    ] {
        let (plan, mut totals) = (compile(formula, &[]), Vec::new());
        while totals.len() + 1 < plan.passes() {
            let sent = parts.iter().map(|part| Vec::from(plan.scan_part(&totals, part).unwrap()));
            let received: Vec<_> = sent.map(Partial::from).collect();
            totals.push(plan.merge_parts(&totals, &received).unwrap());
        }
        let got: Vec<_> = parts
            .iter()
            .flat_map(|part| plan.evaluate_part(&totals, part).unwrap().batches)
            .collect();
        let (got, wanted) = (results(&got), results(&[plan.evaluate(&table).unwrap()]));
        assert_eq!(got.len(), ROWS);
        for (got, wanted) in got.into_iter().zip(wanted) {
            let close =
                got.zip(wanted).is_some_and(|(a, b)| (a - b).abs() <= 1e-12 * b.abs().max(1.0));
            assert!(close || got == wanted, "{formula}: {got:?}, not {wanted:?}");
        }
    }
}

#[test]
fn dependence_is_the_same_with_and_without_groups() {
    let cases: [(Dependence, &[&str]); 5] = [
        (Dependence::Row, &["x + 1", "var k := n; while (k > 1) { k -= 2 }; k", "sum({x, n})"]),
        (Dependence::Totals, &["x - avg(x)", "x[]", "covar(x, n)"]),
        (Dependence::Values, &["x - median(x)", "quantile(n, 0.25)", "count_distinct(n)"]),
        (
            Dependence::Order,
            &[
                "row()",
                "x[0]",
                "x[n]",
                "median(x) + x[1]",
                "median(x[0:9])",
                "sumk(x, 0, 9)",
                "sum(row())",
                "iamax(x)",
                "cumsum(x)",
                "lag(x)",
                "lead(x)",
                "rolling_avg(x, 3)",
                "sort(x)",
                "s := prev(s, 0) + x",
                "var k[3] := {1, 2, 3}; x * k",
            ],
        ),
        (Dependence::Random, &["random()", "sum(random() < x)"]),
    ];
    for (wanted, formulas) in cases {
        for (formula, by) in
            formulas.iter().flat_map(|formula| [(formula, &[][..]), (formula, &["n"])])
        {
            assert_eq!(compile(formula, by).dependence(), wanted, "{formula} by {by:?}");
        }
    }
}

#[test]
fn what_would_be_wrong_in_parts_is_refused() {
    let part = [table()];
    for plan in [compile("cumsum(x)", &[]), compile("median(x)", &[]), compile("sum(x)", &["n"])] {
        assert_eq!(plan.scan_part(&[], &part).unwrap_err().kind(), ErrorKind::Argument);
        assert_eq!(plan.evaluate_part(&[], &part).unwrap_err().kind(), ErrorKind::Argument);
    }
    let plan = compile("x - avg(x)", &[]);
    assert_eq!(plan.evaluate_part(&[], &part).unwrap_err().kind(), ErrorKind::Argument);
    let total = plan.scan_part(&[], &part).unwrap();
    assert_eq!(
        plan.scan_part(std::slice::from_ref(&total), &part).unwrap_err().kind(),
        ErrorKind::Argument
    );

    let mut cut_short = Vec::from(total);
    cut_short.pop();
    for foreign in [cut_short.into(), compile("max(x)", &[]).scan_part(&[], &part).unwrap()] {
        assert_eq!(plan.evaluate_part(&[foreign], &part).unwrap_err().kind(), ErrorKind::Data);
    }
}
