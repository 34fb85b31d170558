//! Arrow types in and out, and what the library promises.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use exprcol::arrow::array::{
    Array, ArrayRef, AsArray, FixedSizeListArray, ListArray, RecordBatch, TimestampSecondArray,
    UInt64Array,
};
use exprcol::arrow::compute::cast;
use exprcol::arrow::datatypes::{DataType, Float32Type, Float64Type, TimeUnit};
use exprcol::{Compiler, ErrorKind, Feature, Function, OnError, Plan};

use crate::native::has_native_code;
use crate::tables::{floats, integers, result, result_with, table, texts};
use exprcol::Value;

fn as_type(array: &ArrayRef, data_type: DataType) -> RecordBatch {
    table([("x", cast(array, &data_type).unwrap().slice(1, array.len() - 1))])
}

#[test]
fn every_width_of_number_and_kind_of_text_computes() {
    let numbers = integers([Some(0), Some(100), None]);
    for data_type in [DataType::Int8, DataType::UInt16, DataType::Int32, DataType::UInt64] {
        assert_eq!(result("x * x + 1", &as_type(&numbers, data_type)), "10001; null");
    }
    for (data_type, wanted) in
        [(DataType::Float32, "10001.0; null"), (DataType::Decimal128(9, 2), "10001.0000; null")]
    {
        assert_eq!(result("x * x + 1", &as_type(&numbers, data_type)), wanted);
    }
    let words = texts([Some("skipped"), Some("naïve, and longer than twelve"), None]);
    let dictionary = DataType::Dictionary(Box::new(DataType::Int8), Box::new(DataType::Utf8));
    for data_type in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View, dictionary] {
        assert_eq!(result("upper(x[2:4]) + '!'", &as_type(&words, data_type)), "ÏVE!; !");
    }
}

#[test]
fn integers_are_exact_or_an_error() {
    let rows = table([("n", integers([9_007_199_254_740_993, i64::MAX]))]);
    assert_eq!(result("n - 1", &rows), "9007199254740992; 9223372036854775806");
    assert_eq!(result("n % 0", &rows), "null; null");
    for formula in ["n + 1", "n * 2", "cumsum(n)", "rolling_sum(n, 2)", "sum(n, 1)", "-n - 2"] {
        let error = exprcol::eval(formula, &rows).unwrap_err();
        assert_eq!((error.kind(), error.row()), (ErrorKind::Row, Some(1)), "{formula}");
        assert!(error.help().unwrap().contains("float(x)"));
    }
    assert_eq!(exprcol::eval("sum(n)", &rows).unwrap_err().kind(), ErrorKind::Row);
    assert_eq!(result("n < 1e18 ? n + 1 : 0", &rows), "9007199254740994; 0");
    let first = table([("n", integers([9_007_199_254_740_993, -7]))]);
    for formula in [
        "z := prev(z, 0) + n",
        "function gcd(a, b) { b == 0 ? a : gcd(b, a % b) }; gcd(n, 3) * 3002399751580331",
        "switch { case n > 0 : n; case n == 0 : 0; default : 1; }",
        "var v[2]; v[0] := n; v[0]",
        "sgn(n) * n",
    ] {
        assert!(result(formula, &first).starts_with("9007199254740993;"), "{formula}");
    }
    assert_eq!(
        result(
            "function half(a, k) { k < 1 ? a : half(a / 2, k - 1) }; half(n, 1)",
            &first.slice(1, 1)
        ),
        "-3.5"
    );
    let unsigned = table([("n", Arc::new(UInt64Array::from(vec![1, u64::MAX])))]);
    assert_eq!(exprcol::eval("n + 0", &unsigned).unwrap_err().row(), Some(1));
}

#[test]
fn failed_rows_can_be_null_with_one_warning() {
    let rows = table([("n", integers([1, i64::MAX, i64::MAX]))]);
    let plan = Compiler::new().on_error(OnError::Null).compile("n + 1", rows.schema_ref()).unwrap();
    let evaluation = plan.evaluate_all(&[rows]).unwrap();
    assert_eq!(evaluation.batches[0]["result"].null_count(), 2);
    assert!(
        matches!(&evaluation.warnings[..], [warning] if warning.message().starts_with("2 rows"))
    );
}

#[test]
fn list_columns_are_vectors_of_their_rows() {
    let a = [
        Some(vec![Some(3.0), Some(4.0)]),
        Some(vec![]),
        None,
        Some(vec![Some(1.0), None, Some(0.0)]),
    ];
    let b = [[4.0, 3.0], [1.0, 1.0], [1.0, 1.0], [2.0, 0.0]].map(|items| Some(items.map(Some)));
    let rows = table([
        ("a", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(a))),
        ("b", Arc::new(FixedSizeListArray::from_iter_primitive::<Float32Type, _, _>(b, 2))),
        ("x", floats([1.0, 2.0, 3.0, 4.0])),
    ]);
    assert_eq!(result("dot(a, b) / (nrm2(a) * nrm2(b))", &rows), "0.96; null; null; 1.0");
    assert_eq!(result("a * x", &rows), "[3.0, 4.0]; []; null; [4.0, null, 0.0]");
    assert_eq!(result("a[] + is_null(a)", &rows.slice(0, 2)), "2.0; 0.0");
    assert_eq!(result("var v := b; sort(v); cumsum(v)", &rows.slice(3, 1)), "[0.0, 2.0]");
}

#[test]
fn timestamps_keep_their_unit_and_zone() {
    let at = TimestampSecondArray::from(vec![1_711_841_400]).with_timezone("+02:00");
    let rows = table([("at", Arc::new(at))]);
    let later = exprcol::eval("at + 0.5", &rows).unwrap();
    assert_eq!(later.data_type(), &DataType::Timestamp(TimeUnit::Second, Some("+02:00".into())));
    assert_eq!(result("text(at + 0.5)", &rows), "2024-03-31T13:30:00+02:00");
    assert_eq!(result("day(at) * 100 + hour(at)", &rows), "3101");
    assert_eq!(result("(at - date(at)) * 24", &rows), "1.5");
    assert_eq!(result("at > '2024-03-31'", &rows), "true");
}

#[test]
fn untouched_columns_are_not_copied_and_empty_batches_work() {
    let rows = table([("x", floats([1.0, 2.0])), ("s", texts(["a", "b"]))]);
    let plan = Compiler::new()
        .compile("y := x - avg(x) + lag(x) + x[0] + median(x); t := s + 'a'", rows.schema_ref())
        .unwrap();
    let address = |batch: &RecordBatch| batch["x"].as_primitive::<Float64Type>().values().as_ptr();
    assert_eq!(address(&plan.evaluate(&rows).unwrap()), address(&rows));
    assert_eq!(plan.evaluate(&rows.slice(0, 0)).unwrap().schema(), plan.output_schema());
    assert!(plan.evaluate_all(&[]).unwrap().batches.is_empty());
    assert_eq!(plan.evaluate(&table([("x", floats([1.0]))])).unwrap_err().kind(), ErrorKind::Data);
    fn shareable<T: Send + Sync + Clone>(_: &T) {}
    shareable::<Plan>(&plan);
}

#[test]
fn an_input_with_more_nulls_shares_its_values() {
    for len in [4, 40_000] {
        let cycled = |values: [Option<i64>; 4]| integers(values.into_iter().cycle().take(len));
        let batch = table([
            ("x", cycled([Some(7), Some(1), None, Some(2)])),
            ("y", cycled([Some(0), None, Some(5), Some(5)])),
        ]);
        for (formula, wanted) in [
            ("nullif(x, 7)", [None, Some(1), None, Some(2)]),
            ("y > 1 ? null : x", [Some(7), Some(1), None, None]),
            ("y > 1 ? x : null", [None, None, None, Some(2)]),
        ] {
            let plan = Compiler::new().compile(formula, batch.schema_ref()).unwrap();
            let result = plan.evaluate(&batch).unwrap()["result"].clone();
            assert_eq!(&result, &cycled(wanted), "{formula}");
            assert!(result.to_data().buffers()[0].ptr_eq(&batch["x"].to_data().buffers()[0]));
        }
    }
}

#[test]
fn a_short_batch_gives_what_a_long_one_does() {
    let column = |step: i64| (0..20_000).map(move |row| (row % 11 != step).then_some(row * step));
    let batch = table([("x", integers(column(3))), ("y", integers(column(5)))]);
    for formula in ["x*y + 3", "(x+y)*(x-y)/x + y", "coalesce(x, y) * 2 + 1", "x > y ? 1.5 : x"] {
        let compiler = Compiler::new().native_code(exprcol::NativeCode::Always);
        let plan = compiler.compile(formula, batch.schema_ref()).unwrap();
        let whole = plan.evaluate(&batch).unwrap();
        for (start, len) in [(0, 1), (1, 32), (7, 100), (300, 8192)] {
            let part = plan.evaluate(&batch.slice(start, len)).unwrap();
            assert_eq!(part, whole.slice(start, len), "{formula}");
        }
    }
    let huge = table([("x", integers((0..100).map(|row| Some(1 << (row / 3)))))]);
    let compiler = Compiler::new().native_code(exprcol::NativeCode::Always);
    let error =
        compiler.compile("x*x + 1", huge.schema_ref()).unwrap().evaluate(&huge).unwrap_err();
    assert_eq!(error.row(), Some(96));
}

#[test]
fn features_can_be_switched_off() {
    let rows = table([("x", floats([1.0]))]);
    for (compiler, formula) in [
        (Compiler::new().forbid(Feature::Loops), "repeat x until (true)"),
        (Compiler::new().forbid(Feature::Assignment), "axpy(2, x, x)"),
        (Compiler::new().forbid(Feature::Definitions), "function f(a) { a }; 1"),
        (Compiler::new().forbid(Feature::Function("ROL".into())), "rotate_left(x, 1)"),
        (Compiler::new().forbid(Feature::Operator("<>".into())), "x != 1"),
        (Compiler::new().read_only(["x"]), "x += 1"),
    ] {
        assert!(Compiler::new().compile(formula, rows.schema_ref()).is_ok());
        assert_eq!(
            compiler.compile(formula, rows.schema_ref()).unwrap_err().kind(),
            ErrorKind::Forbidden,
            "{formula}"
        );
    }
}

#[test]
fn only_fast_maths_changes_results() {
    let rows = table([("x", floats([Some(f64::INFINITY), Some(1e-17), None]))]);
    let fast = Compiler::new().fast_math(true);
    assert_eq!(result("x * 0", &rows), "NaN; 0.0; null");
    assert_eq!(result_with(&fast, "x * 0", &rows), "0.0; 0.0; null");
    assert_eq!(result("x + 1 - 1", &rows), "inf; 0.0; null");
    assert_eq!(result_with(&fast, "x + 1 - 1", &rows), "inf; 1e-17; null");
}

#[test]
fn the_plan_folds_shares_and_drops() {
    let rows = table([("x", floats([1.0]))]);
    let plan = Compiler::new()
        .compile("var unused := tan(x); sin(x) / sin(x) * cos(0)", rows.schema_ref())
        .unwrap();
    let uses = |name: &str| plan.explain().matches(name).count();
    assert_eq!([uses("sin"), uses("cos"), uses("tan")], [1, 0, 0], "{}", plan.explain());
}

#[test]
fn a_costly_value_is_skipped_in_tiles_where_no_branch_that_shares_it_is_taken() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let counted = Function::over_slices(1, move |args, out| {
        counter.fetch_add(out.len(), Ordering::Relaxed);
        out.copy_from_slice(args[0]);
    });
    let rows = table([("x", floats((0..2560).map(f64::from)))]);
    let formula = "(x < 10 ? slow(x) : 0) + (x > 2550 ? slow(x) : 0)";
    let plan = Compiler::new()
        .function("slow", counted.pure())
        .compile(formula, rows.schema_ref())
        .unwrap();
    let wanted = floats((0..2560).map(|x| if (10..=2550).contains(&x) { 0.0 } else { x.into() }));
    assert_eq!(&plan.evaluate(&rows).unwrap()["result"], &wanted);
    assert_eq!(plan.explain().matches("custom slow").count(), 1);
    assert_eq!(calls.load(Ordering::Relaxed), 2 * 256);
}

#[test]
fn explain_names_the_back_end() {
    let rows = table([("x", floats([1.0]))]);
    for (formula, wanted) in [
        ("x + 1", "runs directly"),
        ("sum(x)", "on the columns in place"),
        ("sin(x) + cos(x)", "on tiles, prefetching"),
        (
            "y := prev(y, 0) / 2 + x",
            if has_native_code() { "as native code" } else { "on single words" },
        ),
        ("y := prev(y, '') + text(x)", "on tiles, a lane for each group"),
    ] {
        let explained = Compiler::new().compile(formula, rows.schema_ref()).unwrap().explain();
        assert!(explained.contains(wanted), "{formula}:\n{explained}");
    }
}

#[test]
fn statements_and_implied_products_can_be_switched_off() {
    let parts = [
        (Feature::If, "if (1) 2; else 3"),
        (Feature::Switch, "switch { case 1: 2; default: 3; }"),
        (Feature::Switch, "[*] { case 1: 2; }"),
        (Feature::Return, "return [2]"),
        (Feature::ImpliedMultiplication, "var a := 1; 2a"),
        (Feature::ImpliedMultiplication, "var a := 1; a[2]"),
    ];
    for (feature, formula) in parts {
        assert_eq!(Compiler::new().calculate(formula).unwrap(), Value::Float(2.0));
        let strict = Compiler::new().forbid(feature);
        assert_eq!(
            strict.calculate(formula).unwrap_err().kind(),
            ErrorKind::Forbidden,
            "{formula}"
        );
        assert_eq!(strict.calculate("true ? 2 * 1 : 3").unwrap(), Value::Float(2.0));
    }
}

#[test]
fn a_bound_formula_is_a_function_whose_faults_show_at_the_call() {
    let compiler = Compiler::new()
        .constant("base", 10.0)
        .function("one", || 1.0)
        .formula("factorial", ["n"], "n > 1 ? n * factorial(n - 1) : one")
        .formula("total", ["v"], "sum(v) + factorial(3) + base")
        .formula("broken", [""; 0], "missing + 1");
    assert_eq!(compiler.calculate("total({1, 2})").unwrap(), Value::Float(19.0));
    let span = compiler.calculate("1 + broken()").unwrap_err().span().unwrap();
    assert_eq!((span.formula(), span.bytes()), (0, 4..12));
    let error = Compiler::new().formula("f", ["a"], "a +").calculate("1").unwrap_err();
    assert!(error.message().contains("bound formula `f`"), "{error}");
}

#[test]
fn the_epsilon_of_fparser_can_be_set() {
    let compiler = Compiler::new().dialect(exprcol::Dialect::Fparser);
    assert_eq!(compiler.calculate("1 = 1.001").unwrap(), Value::Bool(false));
    assert_eq!(
        compiler.epsilon(0.01).calculate("(1 = 1.001) & !(1 < 1.001)").unwrap(),
        Value::Bool(true)
    );
}

#[test]
fn a_timeout_covers_compiling() {
    let mut limits = exprcol::Limits::default();
    limits.timeout = Some(std::time::Duration::from_nanos(1));
    let formula = "1".to_owned() + &"+1".repeat(5000);
    let error = Compiler::new()
        .limits(limits)
        .compile(&formula, &exprcol::arrow::datatypes::Schema::empty())
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}
