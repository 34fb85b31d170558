//! Row formulas and reductions.

use std::f64::consts::PI;

use arrow_arith::numeric::{add, div, mul, sub};
use exprcol::Compiler;
use exprcol::arrow::array::{ArrayRef, Float64Array, RecordBatch};
use rayon::prelude::*;

use crate::race::{Contender, Table, array, ours, race, rival};

const CHUNK: usize = 1 << 15;

const ESCAPE: &str = "var cr := x/4 - 2; var ci := y/5 - 1; var a := 0; var b := 0; var n := 0;
    while (n < 64 and a*a + b*b <= 4) { var t := a*a - b*b + cr; b := 2*a*b + ci; a := t; n += 1 \
    }; n";

/// A parallel loop that the compiler can vectorise. It reads only the columns that `each` uses.
fn by_hand(table: &Table, each: impl Fn(f64, f64, f64, f64) -> f64 + Sync + Copy) -> ArrayRef {
    let [x, y, z, w] = ["x", "y", "z", "w"].map(|name| table.floats(name));
    array(
        (x, y, z, w)
            .into_par_iter()
            .with_min_len(CHUNK)
            .map(|(&x, &y, &z, &w)| each(x, y, z, w))
            .collect(),
    )
}

/// Eight running sums, so that it too can be vectorised.
fn total(x: &[f64], y: &[f64], each: impl Fn(f64, f64) -> f64 + Sync) -> f64 {
    let of_chunk = |(x, y): (&[f64], &[f64])| {
        let ((x, x_rest), (y, y_rest), mut sums) =
            (x.as_chunks::<8>(), y.as_chunks::<8>(), [0.0; 8]);
        x.iter()
            .zip(y)
            .for_each(|(x, y)| (0..8).for_each(|lane| sums[lane] += each(x[lane], y[lane])));
        sums.into_iter().chain(x_rest.iter().zip(y_rest).map(|(&x, &y)| each(x, y))).sum::<f64>()
    };
    x.par_chunks(CHUNK).zip(y.par_chunks(CHUNK)).map(of_chunk).sum()
}

fn escape(x: f64, y: f64) -> f64 {
    let (cr, ci, mut a, mut b, mut n) = (x / 4.0 - 2.0, y / 5.0 - 1.0, 0.0, 0.0, 0);
    while n < 64 && a * a + b * b <= 4.0 {
        (a, b, n) = (a * a - b * b + cr, 2.0 * a * b + ci, n + 1);
    }
    n.into()
}

pub fn muladd_in_arrow(batch: &RecordBatch) -> ArrayRef {
    add(&mul(batch.column(0), batch.column(1)).unwrap(), &Float64Array::new_scalar(3.0)).unwrap()
}

fn rational_in_arrow(batch: &RecordBatch) -> ArrayRef {
    let [x, y, z, w] = ["x", "y", "z", "w"].map(|name| &batch[name]);
    let above =
        mul(&add(y, &div(y, x).unwrap()).unwrap(), &sub(x, &div(z, w).unwrap()).unwrap()).unwrap();
    div(&above, &add(&mul(z, w).unwrap(), &Float64Array::new_scalar(1.0)).unwrap()).unwrap()
}

pub fn run(table: &Table) {
    let workload =
        |name: &str, formula: &str, by_hand: &dyn Fn() -> ArrayRef, more: Option<Contender>| {
            let [plain, with_nulls] = [&table.batch, &table.with_nulls]
                .map(|batch| ours("with nulls", Compiler::new(), formula, batch));
            race(
                name,
                table.len(),
                &[plain, rival("loop", by_hand), with_nulls]
                    .into_iter()
                    .chain(more)
                    .collect::<Vec<_>>(),
            );
        };
    macro_rules! row_wise {
        ($name:literal, $formula:expr, $each:expr $(, $in_arrow:ident)?) => {
            workload($name, $formula, &|| by_hand(table, $each), None
                $(.or(Some(rival("arrow", || $in_arrow(&table.batch)))))?)
        };
    }
    row_wise!("muladd", "x*y+3", |x, y, _, _| x * y + 3.0, muladd_in_arrow);
    row_wise!("horner", "((((((7*x+6)*x+5)*x+4)*x+3)*x+2)*x+1)*x+0.1", |x, _, _, _| {
        [6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.1].iter().fold(7.0, |value, next| value * x + next)
    });
    row_wise!(
        "rational",
        "(y+y/x)*(x-z/w)/(z*w+1)",
        |x, y, z, w| (y + y / x) * (x - z / w) / (z * w + 1.0),
        rational_in_arrow
    );
    row_wise!("norm", "sqrt(x^2+y^2)", |x, y, _, _| (x * x + y * y).sqrt());
    row_wise!("trig", "sin(2*x)+cos(pi/y)", |x, y, _, _| (2.0 * x).sin() + (PI / y).cos());
    row_wise!("explog", "exp(-x/3)*log(y)", |x, y, _, _| (-x / 3.0).exp() * y.ln());
    row_wise!("power", "1.1*x^2.01+2.2*y^3.01", |x, y, _, _| 1.1 * x.powf(2.01)
        + 2.2 * y.powf(3.01));
    row_wise!("branch", "x > y ? x-y : (z > 5 ? z*w : -w)", |x, y, z, w| {
        [[-w, z * w][usize::from(z > 5.0)], x - y][usize::from(x > y)]
    });
    row_wise!("axpy", "axpy(2.5, x, y)", |x, y, _, _| 2.5 * x + y);
    row_wise!("escape", ESCAPE, |x, y, _, _| escape(x, y));
    let (x, y, len) = (table.floats("x"), table.floats("y"), table.len() as f64);
    workload("dot", "dot(x, y)", &|| array(vec![total(x, y, |x, y| x * y)]), None);
    let standardised = || {
        let mean = total(x, x, |x, _| x) / len;
        let deviation = (total(x, x, |x, _| (x - mean) * (x - mean)) / (len - 1.0)).sqrt();
        by_hand(table, |x, _, _, _| (x - mean) / deviation)
    };
    workload("zscore", "(x-avg(x))/stddev(x)", &standardised, None);
}
