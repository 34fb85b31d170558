//! No formula causes a panic, a stack overflow or a hang.

use std::time::Duration;

use exprcol::{Compiler, Error, ErrorKind, Limits};

use crate::tables::{floats, result, table};

/// On a small stack, as a caller's thread may have.
fn error_of(formula: String, change: fn(&mut Limits)) -> Error {
    let mut limits = Limits::default();
    change(&mut limits);
    let run = move || {
        let rows = table([("x", floats([1.0, 2.0]))]);
        let outcome = Compiler::new()
            .limits(limits)
            .compile(&formula, rows.schema_ref())
            .and_then(|plan| plan.evaluate(&rows));
        outcome.err().unwrap_or_else(|| panic!("{formula:.60} succeeds"))
    };
    std::thread::Builder::new().stack_size(512 << 10).spawn(run).unwrap().join().unwrap()
}

#[test]
fn nesting_of_any_kind_is_limited() {
    for (open, close) in [
        ("(", ")"),
        ("-", ""),
        ("abs(", ")"),
        ("x^", ""),
        ("x ? ", " : 1"),
        ("x := ", ""),
        ("if (x) { ", " }"),
        ("while (false) { ", " }"),
        ("~{ ", " }"),
        ("", "[:]"),
    ] {
        let error = error_of(format!("{}x{}", open.repeat(20_000), close.repeat(20_000)), |_| {});
        assert!(
            error.kind() == ErrorKind::Limit && error.message().contains("400"),
            "{open}{close}: {error}"
        );
    }
    let rows = table([("x", floats([-2.0]))]);
    assert_eq!(result(&format!("{}x{}", "abs(".repeat(390), ")".repeat(390)), &rows), "2.0");
}

#[test]
fn flat_formulas_may_be_long() {
    let rows = table([("x", floats([2.0]))]);
    assert_eq!(result(&vec!["x"; 100_000].join("+"), &rows), "200000.0");
    let cases: String = (0..3_000).map(|case| format!("if (x == {case}) {case}; else ")).collect();
    assert_eq!(result(&(cases + "-1"), &rows), "2.0");
}

#[test]
fn each_limit_gives_an_error_that_names_it() {
    type Change = fn(&mut Limits);
    let few_rounds: Change = |limits| limits.iterations = 5_000;
    let little_memory: Change = |limits| limits.local_bytes = 1 << 20;
    for (formula, change, cause) in [
        ("1+".repeat(3 << 20) + "1", (|_| {}) as Change, "4194304"),
        ("function f(n) { f(n + 1) }; f(x)".into(), |_| {}, "1000"),
        ("function f(n) { n < 1 ? 1 : f(n - 1) + f(n - 1) }; f(60 + x)".into(), few_rounds, "5000"),
        ("var a := x; while (a > 0) { a += 1 }".into(), few_rounds, "5000"),
        (
            "for (var i := 0; i < x * 99; i += 1) { for (var j := 0; j < 99; j += 1) { x += 0 } }"
                .into(),
            few_rounds,
            "5000",
        ),
        ("while (true) {}".into(), few_rounds, "rounds"),
        ("var v[1e9]; 1".into(), |_| {}, "268435456"),
        ("var v[x * 1e9]; sum(v)".into(), |_| {}, "268435456"),
        ("var s := text(x); while (true) { s += s }; s".into(), little_memory, "1048576"),
        ("pad_left('', x * 1e15)".into(), |_| {}, "268435456"),
        ("while (true) { print('0123456789') }".into(), little_memory, "printed"),
        ("x -= avg(x);".repeat(3_000), |_| {}, "1000 passes"),
        ("x".into(), |limits| limits.columns = 0, "columns"),
    ] {
        let error = error_of(formula.clone(), change);
        assert!(
            error.kind() == ErrorKind::Limit && error.message().contains(cause),
            "{formula:.60}: {error}"
        );
    }
}

#[test]
fn an_endless_loop_stops_at_the_timeout() {
    let error = error_of("var a := x; while (a > 0) { a += 1 }".into(), |limits| {
        (limits.iterations, limits.timeout) = (u64::MAX, Some(Duration::from_millis(20)));
    });
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn a_text_that_grows_from_row_to_row_is_limited() {
    let mut limits = Limits::default();
    limits.local_bytes = 1 << 16;
    let rows = table([("x", floats((0..2_000).map(f64::from)))]);
    let plan = Compiler::new()
        .limits(limits)
        .compile("z := prev(z, '') + text(x)", rows.schema_ref())
        .unwrap();
    assert_eq!(plan.evaluate(&rows).unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn a_row_may_take_more_memory_than_its_thread_has_a_share_of() {
    let rows = table([("x", floats((0..3_000).map(|row| if row == 2_000 { 23.0 } else { 0.0 })))]);
    let lengths =
        result("var s := 'abcdefgh'; for (var n := 0; n < x; n += 1) { s += s }; s[]", &rows);
    assert_eq!(lengths, ["8.0; ".repeat(2_000), "67108864.0".into(), "; 8.0".repeat(999)].concat());
}
