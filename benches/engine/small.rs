//! Work so small that the overhead is all of it.

use std::hint::black_box;

use arrow_arith::numeric::{add, div, mul, sub};
use exprcol::Compiler;
use exprcol::arrow::array::{ArrayRef, RecordBatch};

use crate::race::{Table, is_wanted, medians, ours, race, rival};
use crate::rows::muladd_in_arrow;

type InArrow = fn(&RecordBatch) -> ArrayRef;

const FIVE_OPERATIONS: &str = "(x+y)*(z-w)/x + y";

fn five_operations_in_arrow(batch: &RecordBatch) -> ArrayRef {
    let [x, y, z, w] = [0, 1, 2, 3].map(|column| batch.column(column));
    let product = mul(&add(x, y).unwrap(), &sub(z, w).unwrap()).unwrap();
    add(&div(&product, x).unwrap(), y).unwrap()
}

pub fn run(table: &Table) {
    let columns = table.batch.project(&[0, 1, 2, 3]).unwrap();
    if is_wanted("small: compile") {
        let compile =
            || drop(black_box(Compiler::new().compile("x*y+3", columns.schema_ref()).unwrap()));
        println!("{:28}{:9.2} µs", "small: compile", medians(&[&compile])[0] * 1e6);
    }
    for rows in [100, 1024, 8192] {
        let batch = columns.slice(0, table.len().min(rows));
        let jobs: [(_, _, InArrow); 2] = [
            ("x*y+3", "x*y+3", muladd_in_arrow),
            ("five", FIVE_OPERATIONS, five_operations_in_arrow),
        ];
        for (name, formula, in_arrow) in jobs {
            // A plan gives a batch, with the result beside the input.
            let schema =
                Compiler::new().compile(formula, batch.schema_ref()).unwrap().output_schema();
            let in_a_batch = || {
                let columns = batch.columns().iter().cloned().chain([in_arrow(&batch)]).collect();
                RecordBatch::try_new(schema.clone(), columns).unwrap().column(4).clone()
            };
            let contenders = [
                ours("", Compiler::new(), formula, &batch),
                rival("arrow", || in_arrow(&batch)),
                rival("arrow in a batch", in_a_batch),
            ];
            race(&format!("small: {name}, {rows} rows"), batch.num_rows(), &contenders);
        }
    }
}
