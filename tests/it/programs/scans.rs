//! What reductions, running forms and windows give in each row of one group, by the manual.

use super::operations::{average, fold};
use super::tree::{Op, Scan, Value};

fn folded(op: Op, cells: &[Value]) -> Value {
    fold(op, cells).unwrap_or_else(|_| panic!("the arguments of totals are meant to be small"))
}

pub fn scan(scan: Scan, cells: &[Value]) -> Vec<Value> {
    let rows = 0..cells.len();
    let everywhere = |value: Value| vec![value; cells.len()];
    let cell = |row: Option<usize>| row.and_then(|row| cells.get(row)).cloned();
    let running = |op| {
        let mut so_far = Value::Null;
        let next = |cell: &Value| {
            so_far = folded(op, &[so_far.clone(), cell.clone()]);
            if cell.is_null() { Value::Null } else { so_far.clone() }
        };
        cells.iter().map(next).collect()
    };
    let rolling = |n: usize, reduce: fn(&[Value]) -> Value| {
        let window = |row: usize| Some(&cells[(row + 1).checked_sub(n)?..=row]);
        rows.clone().map(|row| window(row).map_or(Value::Null, reduce)).collect()
    };
    match scan {
        Scan::Sum => everywhere(folded(Op::Add, cells)),
        Scan::Avg => everywhere(average(cells)),
        Scan::Min => everywhere(folded(Op::Min, cells)),
        Scan::Max => everywhere(folded(Op::Max, cells)),
        Scan::CumSum => running(Op::Add),
        Scan::CumMin => running(Op::Min),
        Scan::CumMax => running(Op::Max),
        Scan::FillForward => {
            let mut last = &Value::Null;
            let filled = cells.iter().map(|cell| {
                last = if cell.is_null() { last } else { cell };
                last.clone()
            });
            filled.collect()
        }
        Scan::Lag(n) => rows.map(|row| cell(row.checked_sub(n)).unwrap_or(Value::Null)).collect(),
        Scan::Lead(n) => rows.map(|row| cell(Some(row + n)).unwrap_or(Value::Null)).collect(),
        Scan::RollingSum(n) => rolling(n, |cells| folded(Op::Add, cells)),
        Scan::RollingAvg(n) => rolling(n, average),
        Scan::RollingMin(n) => rolling(n, |cells| folded(Op::Min, cells)),
        Scan::RollingMax(n) => rolling(n, |cells| folded(Op::Max, cells)),
    }
}
