//! Spreadsheet formulas through the library: their Arrow types, their plans, and each shape of
//! range against a plain loop.

use std::ops::Range;
use std::sync::Arc;

use exprcol::arrow::array::{AsArray, Date32Array, RecordBatch, TimestampSecondArray};
use exprcol::arrow::datatypes::Float64Type;
use exprcol::{Compiler, ErrorKind, Feature, Function};

use crate::tables::{floats, integers, result, result_with, shown, split, table, texts};

fn warnings(formula: &str, table: &RecordBatch) -> String {
    let plan = Compiler::new().compile(formula, table.schema_ref()).unwrap();
    let run = plan.evaluate_all(std::slice::from_ref(table)).unwrap();
    run.warnings.iter().map(ToString::to_string).collect()
}

#[test]
fn a_result_takes_the_arrow_type_of_its_cells() {
    let rows = table([
        ("n", integers([Some(4), Some(0), None])),
        ("s", texts([Some("007"), Some("b"), None])),
        ("day", Arc::new(Date32Array::from(vec![Some(19_782), Some(0), None]))),
        ("at", Arc::new(TimestampSecondArray::from(vec![0, 1800, 86_400]).with_timezone("+02:00"))),
    ]);
    for (formula, wanted) in [
        ("=A2*2", "8.0; 0.0; 0.0"),
        ("=A2", "4.0; 0.0; 0.0"),
        ("=A2>1", "true; false; false"),
        ("=B2", "007; b; null"),
        ("=ISTEXT(B2)", "true; true; false"),
        ("=B2+1", "8.0; null; 1.0"),
        ("=INDIRECT(\"B\"&(A2/4+2))", "b; 007; 007"),
        ("=IF(A2,A2,\"\")", "4.0; null; null"),
        ("=IF(A2,A2,\"none\")", "4; none; none"),
        ("=IF(A2,C2,A2)", "2024-02-29; 0; null"),
        ("=C2", "2024-02-29; 1970-01-01; null"),
        ("=D2+1", "1970-01-02T02:00:00; 1970-01-02T02:30:00; 1970-01-03T02:00:00"),
    ] {
        assert_eq!(result(formula, &rows), wanted, "{formula}");
        assert_eq!(
            result_with(&Compiler::new().optimise(false), formula, &rows),
            wanted,
            "{formula}"
        );
    }
}

#[test]
fn a_range_within_a_computed_column_needs_no_optimiser() {
    let rows =
        table([("a", floats([1.0, 2.0])), ("b", floats([10.0, 20.0])), ("c", floats([2.0, 1.0]))]);
    let formula = "=SUM(INDEX($A$2:$B$3,1,C2):INDEX($A$2:$B$3,2,C2))";
    assert_eq!(result_with(&Compiler::new().optimise(false), formula, &rows), "30.0; 3.0");
}

#[test]
fn what_arrow_cannot_hold_draws_a_warning() {
    let rows = table([("x", floats([2.0, 0.0])), ("id", integers([1, i64::MAX]))]);
    assert_eq!(result("=1/A2", &rows), "0.5; null");
    for (formula, wanted) in [("=1/A2", "#DIV/0!"), ("=A2>1/A2", "#DIV/0!"), ("=A1", "a header")] {
        assert!(warnings(formula, &rows).contains(wanted), "{formula}");
    }
    for formula in ["=IFERROR(1/A2,0)", "=IF(A2,1/A2,\"\")", "=A2&\"\""] {
        assert_eq!(warnings(formula, &rows), "", "{formula}");
    }
}

#[test]
fn ranges_that_can_stream_do() {
    let rows = table([("x", floats([1.0])), ("y", floats([2.0]))]);
    let plan = |formula| Compiler::new().compile(formula, rows.schema_ref()).unwrap();
    for formula in [
        "=A2-A1+A3",
        "=SUM(A$2:A2)",
        "=MAX(A2:A500)",
        "=SUM(C1,A2)",
        "=MAX(C$1:C1)+1",
        "=MEDIAN(A2:B4)",
    ] {
        assert!(plan(formula).streams(), "{formula}");
    }
    for formula in [
        "=A2/SUM(A:A)",
        "=STDEV(A:A)",
        "=SUMIF(A:A,\">0\",B:B)",
        "=SUMPRODUCT([x],[y])",
        "=VAR(A$2:A2)",
    ] {
        assert!(!plan(formula).holds_columns(), "{formula}");
    }
    assert_eq!(plan("=A2*B2+3").explain().matches("sheet_").count(), 1);
    assert_eq!(plan("=VLOOKUP(A2,A:B,1,0)").columns_read(), ["x"]);
}

#[test]
fn only_a_quadratic_shape_says_so() {
    let rows = table([("x", floats((0..4600).map(|row| f64::from(row * 7919 % 5003))))]);
    assert!(warnings("=SUM([x]*A2)", &rows).contains("quadratic"));
    for formula in [
        "=COUNTIF(A:A,A2)",
        "=COUNTIF(A$2:A2,\">\"&A2)",
        "=RANK(A2,A$2:A2)",
        "=SUMPRODUCT(([x]<A2)*[x])",
        "=MAX(IF([x]<A2,[x]))",
        "=LOOKUP(2,1/(A$2:A2=A2),A$2:A2)",
        "=SUM(FILTER([x],[x]<=A2))",
        "=IFERROR(INDEX(B$1:B1,MATCH(A2,A$1:A1,0)),MAX(B$1:B1)+1)",
    ] {
        assert_eq!(warnings(formula, &rows), "", "{formula}");
    }
}

#[test]
fn bindings_and_restrictions_hold_in_this_dialect_too() {
    let rows = table([("code", texts(["eur", "gbp"])), ("x", floats([2.0, 0.0]))]);
    let rates = table([("code", texts(["USD", "EUR"])), ("rate", floats([1.0, 1.5]))]);
    let compiler = Compiler::new().table("fx rates", &rates).parameter("fee", 0.5);
    assert_eq!(
        result_with(&compiler, "=IFNA(VLOOKUP(A2,'fx rates'!A:B,2,0),fee)", &rows),
        "1.5; 0.5"
    );
    let compiler = compiler
        .function("half", |x: f64| x / 2.0)
        .function("last", Function::variadic(|xs| xs[xs.len() - 1]));
    assert_eq!(result_with(&compiler, "=IFERROR(HALF(1/B2),LAST(1,\"7\"))", &rows), "0.25; 7.0");
    for feature in [Feature::Function("SUM".into()), Feature::Operator("&".into())] {
        let refused = Compiler::new().forbid(feature).compile("=SUM(B:B)&A2", rows.schema_ref());
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::Forbidden);
    }
}

struct Row {
    key: &'static str,
    value: Option<f64>,
}

/// The rows, from 0 under the header, that a range covers in a row of a table of this length.
type Shape = fn(usize, usize) -> Range<usize>;

const SHAPES: [(&str, Shape); 8] = [
    ("{}:{}", |_, len| 0..len),
    ("{}$5:{}$90", |_, _| 3..89),
    ("{}$2:{}2", |row, _| 0..row + 1),
    ("{}$1:{}1", |row, _| 0..row),
    ("{}2:{}5", |row, _| row..row + 4),
    ("{}1:{}77", |row, _| row.saturating_sub(1)..row + 76),
    ("{}2:{}$999", |row, len| row..len),
    ("INDEX({}:{},2+MOD(ROW()*37,50)):INDEX({}:{},60+MOD(ROW()*91,200))", |row, _| {
        (row + 2) * 37 % 50..59 + (row + 2) * 91 % 200
    }),
];

fn values<'r>(
    rows: &'r [Row],
    passes: impl Fn(&Row) -> bool + 'r,
) -> impl Iterator<Item = f64> + 'r {
    rows.iter().filter(move |row| passes(row)).filter_map(|row| row.value)
}

fn same_key(a: &Row, b: &Row) -> bool {
    a.key.eq_ignore_ascii_case(b.key)
}

fn below(row: &Row, limit: &Row) -> bool {
    row.value.zip(limit.value).is_some_and(|(value, limit)| value < limit)
}

/// From the rows of the range and the formula's own. Nothing stands for an error.
type Oracle = fn(&[Row], &Row) -> Option<f64>;

/// `K` is the range of keys, and `V` that of values.
const FUNCTIONS: [(&str, Oracle); 11] = [
    ("SUM(V)", |rows, _| Some(values(rows, |_| true).sum())),
    ("MIN(V)", |rows, _| values(rows, |_| true).reduce(f64::min).or(Some(0.0))),
    ("VAR.P(V)", |rows, _| {
        let all: Vec<f64> = values(rows, |_| true).collect();
        let mean = all.iter().sum::<f64>() / all.len() as f64;
        all.iter().map(|value| (value - mean).powi(2) / all.len() as f64).reduce(|a, b| a + b)
    }),
    ("SMALL(V,3)", |rows, _| {
        let mut all: Vec<f64> = values(rows, |_| true).collect();
        all.sort_by(f64::total_cmp);
        all.get(2).copied()
    }),
    ("RANK(B2,V,1)", |rows, own| {
        let own = own.value.unwrap_or(0.0);
        let lower = values(rows, |_| true).filter(|&value| value < own).count();
        values(rows, |_| true).any(|value| value == own).then_some(lower as f64 + 1.0)
    }),
    (
        "COUNTIF(K,A2)",
        |rows, own| Some(rows.iter().filter(|row| same_key(row, own)).count() as f64),
    ),
    ("SUMIF(K,\"<>\"&A2,V)", |rows, own| Some(values(rows, |row| !same_key(row, own)).sum())),
    ("SUMIF(K,LEFT(A2)&\"*\",V)", |rows, own| {
        Some(values(rows, |row| row.key[..1].eq_ignore_ascii_case(&own.key[..1])).sum())
    }),
    ("MAXIFS(V,K,A2,V,\"<\"&B2)", |rows, own| {
        values(rows, |row| same_key(row, own) && below(row, own)).reduce(f64::max).or(Some(0.0))
    }),
    ("SUMPRODUCT(--(K=A2),V)", |rows, own| Some(values(rows, |row| same_key(row, own)).sum())),
    ("XLOOKUP(A2,K,V,,0,-1)", |rows, own| {
        rows.iter().rfind(|row| same_key(row, own)).map(|row| row.value.unwrap_or(0.0))
    }),
];

#[test]
fn every_shape_of_range_gives_what_a_loop_over_it_does() {
    let mut rng = fastrand::Rng::with_seed(6);
    let keys = ["ant", "ANT", "ape", "bee", "Bat", "cod"];
    let row = |_| Row {
        key: keys[rng.usize(..keys.len())],
        value: (rng.u8(..8) > 0).then(|| f64::from(rng.i8(-40..40)) / 4.0),
    };
    let rows: Vec<Row> = (0..300).map(row).collect();
    let whole = table([
        ("tag", texts(rows.iter().map(|row| row.key))),
        ("x", floats(rows.iter().map(|row| row.value))),
    ]);
    for (function, oracle) in FUNCTIONS {
        for (range, shape) in SHAPES {
            let (name, arguments) = function.split_once('(').unwrap();
            let arguments = arguments
                .replace('K', &range.replace("{}", "A"))
                .replace('V', &range.replace("{}", "B"));
            let formula = format!("={name}({arguments}");
            let plan = Compiler::new().compile(&formula, whole.schema_ref()).unwrap();
            let batches = plan.evaluate_all(&split(&whole, &mut rng)).unwrap().batches;
            let got =
                batches.iter().flat_map(|batch| batch["result"].as_primitive::<Float64Type>());
            for (index, got) in got.enumerate() {
                let covered = shape(index, rows.len());
                let wanted =
                    oracle(&rows[covered.start..covered.end.min(rows.len())], &rows[index]);
                let agrees = got
                    .zip(wanted)
                    .map_or(got == wanted, |(got, wanted)| (got - wanted).abs() < 1e-9);
                assert!(agrees, "{formula} in row {}: {got:?}, not {wanted:?}", index + 2);
            }
        }
    }
}

/// A short batch goes row by row, and a long one through the shortcuts of whole tiles.
#[test]
fn a_tile_gives_what_its_rows_give_alone() {
    let formulas = "LEN(s) LEFT(s) LEFT(s,n) RIGHT(s,n) MID(s,n,2) MID(n,2,n) UPPER(s) LOWER(s) \
        TRIM(s) s&n&u s&x EXACT(s,u) s=u s<>\"K\" FIND(u,s) FIND(\"a\",s) SEARCH(\"K\",s) \
        SEARCH(\"?a\",s) SUBSTITUTE(s,u,n) TEXTBEFORE(s,\"a\") TEXTAFTER(s,\"\") VALUE(s) \
        VALUE(x&\"\") TEXT(x,\"0.0;(0)\") TEXT(x,\"d/m\") MOD(n,x) MOD(x,n) MOD(n*1E14+1,-7) s";
    let mut rng = fastrand::Rng::with_seed(9);
    for letters in ["aAkK  1.", "aAkK 1é\u{212a}"].map(|all| Vec::from_iter(all.chars())) {
        let mut words = |longest: usize| {
            let mut word =
                |_| (0..rng.usize(..longest)).map(|_| *rng.choice(&letters).unwrap()).collect();
            let all: Vec<String> = (0..300).map(&mut word).collect();
            texts(all.iter().map(|word| (rng.u8(..20) > 0).then_some(&**word)))
        };
        let (long, short) = (words(9), words(3));
        let rows = table([
            ("a", long),
            ("b", short),
            ("c", integers((0..300).map(|_| (rng.u8(..20) > 0).then(|| rng.i64(-1..9))))),
            ("d", floats((0..300).map(|_| f64::from(rng.i32(-9..99)) / 3.0))),
            ("e", integers((0..300).map(|_| rng.i64(..).rem_euclid(30)))),
        ]);
        for formula in formulas.split_whitespace() {
            let cells = "s,CHOOSE(MIN(E2+1,4),1/0,TRUE,1.5,A2),u,B2,n,C2,x,D2";
            for formula in [formula.to_owned(), format!("IFERROR({formula},ERROR.TYPE({formula}))")]
            {
                let formula = format!("=LET({cells},{formula})");
                let plan = Compiler::new().compile(&formula, rows.schema_ref()).unwrap();
                let results = |rows: &RecordBatch| shown(plan.evaluate(rows).unwrap().column(5));
                let alone = (0..300).step_by(10).flat_map(|start| results(&rows.slice(start, 10)));
                assert_eq!(results(&rows), Vec::from_iter(alone), "{formula}");
            }
        }
    }
}

#[test]
fn a_tile_of_searches_gives_what_each_gives_alone() {
    let keys = [
        "fig",
        "FIG",
        "f*",
        "1",
        "01",
        "true",
        "",
        "=",
        "<>fig",
        ">0",
        "é",
        "É",
        "May 2024",
        "45413",
        "a text of over fifteen bytes",
        "A Text Of Over Fifteen Bytes",
        "#N/A",
    ];
    let mut rng = fastrand::Rng::with_seed(11);
    let rows = table([
        ("k", texts((0..300).map(|_| keys.get(rng.usize(..=keys.len())).copied()))),
        ("j", integers((0..300).map(|_| Some(rng.i64(0..4)).filter(|&j| j < 3)))),
        ("v", integers(0..300)),
    ]);
    for search in [
        "COUNTIF(A:A,A2)",
        "SUMIFS(C:C,B:B,B2,A:A,A2)",
        "MATCH(A2,A:A,0)",
        "XMATCH(A2,A:A,0,-1)",
        "SUMPRODUCT((A:A=A2)*(B:B=B2))",
    ] {
        let formula = format!("=IFERROR({search},-1)");
        let alone = Compiler::new().compile(&formula, rows.schema_ref()).unwrap();
        let single: Vec<_> = (0..300).map(|row| rows.slice(row, 1)).collect();
        let batches = alone.evaluate_all(&single).unwrap().batches;
        let each: Vec<_> = batches.iter().flat_map(|batch| shown(batch.column(3))).collect();
        assert_eq!(result(&formula, &rows), each.join("; "), "{search}");
    }
}
