//! Every function ends promptly with a result or an error, however costly its arguments.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use exprcol::arrow::array::StringArray;
use exprcol::{Compiler, Dialect, FunctionDoc, Limits};

use crate::tables::{floats, table};

/// Far beyond the timeout, so that only a run that ignores it takes so long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Calls of the function with each argument in turn, and then all, huge or long.
fn costly_calls(function: &FunctionDoc) -> Vec<String> {
    let (signature, is_sheet) = (function.signature(), function.dialect() == Dialect::Sheet);
    let Some((name, parameters)) = signature.split_once('(').filter(|call| !call.0.contains(' '))
    else {
        return Vec::new();
    };
    let (count, [small, huge, long]) = match is_sheet {
        true => (parameters.split(',').count(), ["A2", "B2", "C2"]),
        false => (parameters.split(',').count(), ["x", "huge", "long"]),
    };
    let call = |argument: &dyn Fn(usize) -> &'static str| {
        format!("{name}({})", Vec::from_iter((0..count).map(argument)).join(", "))
    };
    let mut calls = vec![call(&|_| huge), call(&|_| long), call(&|_| "1000000000000")];
    for place in 0..count.min(4) {
        calls.push(call(&|at| if at == place { huge } else { small }));
        calls.push(call(&|at| if at == place { long } else { huge }));
    }
    calls
}

#[test]
fn no_function_outlasts_the_timeout_or_the_limit_on_memory() {
    let long = StringArray::from(vec!["ab 1,".repeat(2000); 2]);
    let rows =
        table([("x", floats([2.0, 3.0])), ("huge", floats([1e15, 4e9])), ("long", Arc::new(long))]);
    let mut limits = Limits::default();
    limits.timeout = Some(Duration::from_millis(200));
    (limits.local_bytes, limits.result_bytes) = (1 << 20, 8 << 20);
    let (started, calls) = channel();
    let sweep = std::thread::spawn(move || {
        let mut computed = 0;
        for function in exprcol::functions() {
            let compiler = Compiler::new().dialect(function.dialect()).limits(limits.clone());
            for call in costly_calls(&function) {
                started.send(call.clone()).unwrap();
                let plan = compiler.compile(&call, rows.schema_ref());
                computed += usize::from(plan.and_then(|plan| plan.evaluate(&rows)).is_ok());
            }
        }
        computed
    });
    let mut last = String::new();
    loop {
        match calls.recv_timeout(PATIENCE) {
            Ok(call) => last = call,
            Err(RecvTimeoutError::Timeout) => panic!("{last} does not end"),
            Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    assert!(sweep.join().unwrap_or_else(|_| panic!("{last} panics")) > 2000);
}
