//! Spreadsheet formulas that would be quadratic if each row looked at its whole range.

use std::sync::Arc;

use exprcol::Compiler;
use exprcol::arrow::array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use fastrand::Rng;

use crate::race::{array, is_wanted, ours, race};

const ROWS: usize = 1_000_000;

/// An identifier, one of 1,000 regions, a quantity and a price.
fn orders(len: usize) -> RecordBatch {
    let mut rng = Rng::with_seed(2);
    let mut ids: Vec<i64> = (0..len as i64).collect();
    rng.shuffle(&mut ids);
    let regions: ArrayRef = Arc::new(StringArray::from_iter_values(
        (0..len).map(|_| format!("region {}", rng.u32(..1000))),
    ));
    let [quantities, prices] =
        [(); 2].map(|()| array((0..len).map(|_| rng.f64() * 100.0).collect()));
    let columns = [
        ("Id", Arc::new(Int64Array::from(ids)) as _),
        ("Region", regions),
        ("Qty", quantities),
        ("Price", prices),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

pub fn run() {
    let (large, small) = (orders(ROWS), orders(ROWS / 10));
    for formula in [
        "=SUM(C$2:C2)",
        "=COUNTIF(B:B,B2)",
        "=COUNTIF(B$2:B2,B2)",
        "=RANK(C2,C:C)",
        "=VLOOKUP(A2,A:D,4,FALSE)",
    ] {
        if is_wanted(formula) {
            race(
                formula,
                ROWS,
                &[&large, &small]
                    .map(|batch| ours("a tenth of the rows", Compiler::new(), formula, batch)),
            );
        }
    }
    if is_wanted("=C2*D2+3") {
        race(
            "=C2*D2+3",
            ROWS,
            &["=C2*D2+3", "Qty*Price+3"]
                .map(|formula| ours("exprtk", Compiler::new(), formula, &large)),
        );
    }
}
