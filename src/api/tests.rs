//! Every instruction set of this machine against scalar definitions, over random lengths, offsets
//! and nulls.

use std::sync::Arc;

use crate::arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};
use crate::arrow::datatypes::{DataType, Float64Type};
use fastrand::Rng;

use super::compiler::Compiler;
use crate::kernels::isa::Isa;

type Cell = Option<f64>;

/// Floats `a`, `b` and `c`, and integers `m` and `n`, each a slice of a longer array.
fn table(rng: &mut Rng, special: bool) -> RecordBatch {
    const SPECIAL: [f64; 8] =
        [0.0, -0.0, 1.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 5e-324, 1e308];
    let len = if rng.bool() { rng.usize(0..20) } else { rng.usize(0..700) };
    let column = |name: &str| {
        let (offset, nulls) = (rng.usize(0..70), [0.0, 0.0, 0.02, 0.5, 1.0][rng.usize(0..5)]);
        let value = |_| {
            let number = if special && rng.u8(..) < 40 {
                SPECIAL[rng.usize(..8)]
            } else {
                f64::from(rng.i32(-40..40)) / 7.0
            };
            (rng.f64() >= nulls).then_some(number)
        };
        let cells = (0..offset + len + 3).map(value);
        let array: ArrayRef = match name {
            "m" | "n" => Arc::new(Int64Array::from_iter(
                cells.map(|cell| cell.map(|number| number as i64 % 1000)),
            )),
            _ => Arc::new(Float64Array::from_iter(cells)),
        };
        (name.to_owned(), array.slice(offset, len))
    };
    RecordBatch::try_from_iter(["a", "b", "c", "m", "n"].map(column)).unwrap()
}

fn cells(array: &dyn Array) -> Vec<Cell> {
    crate::arrow::compute::cast(array, &DataType::Float64)
        .unwrap()
        .as_primitive::<Float64Type>()
        .iter()
        .collect()
}

fn run(isa: Isa, formula: &str, table: &RecordBatch) -> Vec<Cell> {
    let mut compiler = Compiler::new();
    compiler.settings.isa = Some(isa);
    cells(
        &compiler.compile(formula, table.schema_ref()).unwrap().evaluate(table).unwrap()["result"],
    )
}

fn bits(cells: &[Cell]) -> Vec<Option<u64>> {
    cells
        .iter()
        .map(|cell| cell.map(|value| if value.is_nan() { u64::MAX } else { value.to_bits() }))
        .collect()
}

fn flag(holds: bool) -> Cell {
    Some(holds.into())
}

fn both(a: Cell, b: Cell) -> Cell {
    if a == Some(0.0) || b == Some(0.0) { Some(0.0) } else { a.and(b).map(|_| 1.0) }
}

fn holds(test: fn(&f64, &f64) -> bool, a: Cell, b: Cell) -> bool {
    a.zip(b).is_some_and(|(a, b)| test(&a, &b))
}

type Definition = fn([Cell; 5]) -> Cell;

const DEFINITIONS: &[(&str, Definition)] = &[
    ("a + b", |[a, b, ..]| Some(a? + b?)),
    ("a - b", |[a, b, ..]| Some(a? - b?)),
    ("a * b", |[a, b, ..]| Some(a? * b?)),
    ("a / b", |[a, b, ..]| Some(a? / b?)),
    ("a / 4", |[a, ..]| Some(a? / 4.0)),
    ("a % b", |[a, b, ..]| Some(a? % b?)),
    ("-a", |[a, ..]| Some(-a?)),
    ("a^3", |[a, ..]| Some(a? * a? * a?)),
    ("sqrt(abs(a))", |[a, ..]| Some(a?.abs().sqrt())),
    ("floor(a) + 9 ceil(b) + 99 round(c)", |[a, b, c, ..]| {
        Some(a?.floor() + 9.0 * b?.ceil() + 99.0 * c?.round())
    }),
    ("trunc(a) - frac(b)", |[a, b, ..]| Some(a?.trunc() - (b? - b?.trunc()))),
    ("a * b + c", |[a, b, c, ..]| Some(a? * b? + c?)),
    ("a * b - c", |[a, b, c, ..]| Some(a? * b? - c?)),
    ("c - a * b", |[a, b, c, ..]| Some(c? - a? * b?)),
    ("c * (a * b)", |[a, b, c, ..]| Some(c? * (a? * b?))),
    ("(a + b) * c", |[a, b, c, ..]| Some((a? + b?) * c?)),
    ("c * (a - b)", |[a, b, c, ..]| Some(c? * (a? - b?))),
    ("c + (a + b)", |[a, b, c, ..]| Some(c? + (a? + b?))),
    ("a - b + c", |[a, b, c, ..]| Some(a? - b? + c?)),
    ("(a - b) / c", |[a, b, c, ..]| Some((a? - b?) / c?)),
    ("a / b + c", |[a, b, c, ..]| Some(a? / b? + c?)),
    ("c - a / b", |[a, b, c, ..]| Some(c? - a? / b?)),
    ("a * a + b * c", |[a, b, c, ..]| Some(a? * a? + b? * c?)),
    ("a * b - c * c", |[a, b, c, ..]| Some(a? * b? - c? * c?)),
    ("c + a * b * a", |[a, b, c, ..]| Some(c? + a? * b? * a?)),
    ("a * b + c + a", |[a, b, c, ..]| Some(a? * b? + c? + a?)),
    ("a * b + c - a", |[a, b, c, ..]| Some(a? * b? + c? - a?)),
    ("((2a + 3) * a + b) * a + c", |[a, b, c, ..]| Some(((2.0 * a? + 3.0) * a? + b?) * a? + c?)),
    ("a + b < c", |[a, b, c, ..]| flag(a? + b? < c?)),
    ("a + b <= c", |[a, b, c, ..]| flag(a? + b? <= c?)),
    ("a > b", |[a, b, ..]| flag(a? > b?)),
    ("a >= b", |[a, b, ..]| flag(a? >= b?)),
    ("a == b", |[a, b, ..]| flag(a? == b?)),
    ("a != b", |[a, b, ..]| flag(a? != b?)),
    ("a < b ? c : a", |[a, b, c, ..]| if holds(f64::lt, a, b) { c } else { a }),
    ("a <= b ? c : a", |[a, b, c, ..]| if holds(f64::le, a, b) { c } else { a }),
    ("a == b ? c : 1", |[a, b, c, ..]| if holds(f64::eq, a, b) { c } else { Some(1.0) }),
    ("m ? b : c", |[_, b, c, m, _]| if m.is_some_and(|m| m != 0.0) { b } else { c }),
    ("c and a < b", |[a, b, c, ..]| both(c, a.zip(b).and_then(|(a, b)| flag(a < b)))),
    ("a <= b and c", |[a, b, c, ..]| both(c, a.zip(b).and_then(|(a, b)| flag(a <= b)))),
    ("a and m", |[a, _, _, m, _]| both(a, m)),
    ("not(a) nor not(m)", |[a, _, _, m, _]| both(a, m)),
    ("coalesce(a, b, c)", |[a, b, c, ..]| a.or(b).or(c)),
    ("a == null", |[a, ..]| flag(a.is_none_or(f64::is_nan))),
    ("sum(a, b)", |[a, b, ..]| a.zip(b).map(|(a, b)| a + b).or(a).or(b)),
    ("min(a, b)", |[a, b, ..]| if holds(f64::lt, b, a) { b } else { a.or(b) }),
    ("max(m, n)", |[.., m, n]| if holds(f64::gt, n, m) { n } else { m.or(n) }),
    ("m * n - abs(m) + -n", |[.., m, n]| Some(m? * n? - m?.abs() - n? + 0.0)),
    ("m % n", |[.., m, n]| Some(m? % n.filter(|&n| n != 0.0)? + 0.0)),
    ("m < n", |[.., m, n]| flag(m? < n?)),
];

#[test]
fn row_kernels_match_their_scalar_definitions() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..25 {
        let table = table(&mut rng, true);
        let columns: Vec<_> = table.columns().iter().map(|column| cells(column)).collect();
        for (formula, definition) in DEFINITIONS {
            let wanted: Vec<_> = (0..table.num_rows())
                .map(|row| definition(std::array::from_fn(|at| columns[at][row])))
                .collect();
            for isa in Isa::available() {
                assert_eq!(
                    bits(&run(isa, formula, &table)),
                    bits(&wanted),
                    "{formula} on {}",
                    isa.name()
                );
            }
        }
    }
}

#[test]
fn reductions_match_their_definitions_with_the_same_bits_everywhere() {
    fn mean(values: &[f64]) -> f64 {
        values.iter().sum::<f64>() / values.len() as f64
    }
    type OfAll = fn(&[f64]) -> Cell;
    let definitions: [(&str, OfAll); 7] = [
        ("sum(a)", |a| a.iter().copied().reduce(|sum, a| sum + a)),
        ("avg(a)", |a| a.first().map(|_| mean(a))),
        ("min(a)", |a| a.iter().copied().reduce(f64::min)),
        ("max(a)", |a| a.iter().copied().reduce(f64::max)),
        ("dot(a, a + 1)", |a| a.iter().map(|a| a * (a + 1.0)).reduce(|sum, a| sum + a)),
        ("nrm2(a)", |a| a.iter().copied().map(f64::abs).reduce(f64::hypot)),
        ("variance(a)", |a| {
            let centre = mean(a);
            a.get(1)
                .map(|_| a.iter().map(|x| (x - centre).powi(2)).sum::<f64>() / (a.len() - 1) as f64)
        }),
    ];
    let mut rng = Rng::with_seed(2);
    for table in std::iter::repeat_with(|| table(&mut rng, false))
        .filter(|table| table.num_rows() > 0)
        .take(40)
    {
        let present: Vec<f64> = cells(&table["a"]).into_iter().flatten().collect();
        for (formula, definition) in definitions {
            let results: Vec<Cell> =
                Isa::available().into_iter().map(|isa| run(isa, formula, &table)[0]).collect();
            let wanted = definition(&present);
            let close = results[0]
                .zip(wanted)
                .map_or(results[0] == wanted, |(got, wanted)| (got - wanted).abs() < 1e-9);
            assert!(close, "{formula}: {results:?}, not {wanted:?}");
            assert!(
                bits(&results).windows(2).all(|pair| pair[0] == pair[1]),
                "{formula}: {results:?}"
            );
        }
    }
}

#[test]
fn results_too_long_for_the_cache_are_streamed_whole() {
    let values = Float64Array::from_iter_values((0..(1 << 21) + 77).map(f64::from));
    let table = RecordBatch::try_from_iter([("a", Arc::new(values) as ArrayRef)]).unwrap();
    let pieces = [table.slice(0, 1003), table.slice(1003, table.num_rows() - 1003)];
    for isa in Isa::available() {
        let mut compiler = Compiler::new();
        compiler.settings.isa = Some(isa);
        let plan = compiler.compile("-abs(-a)", table.schema_ref()).unwrap();
        let batches = plan.evaluate_all(&pieces).unwrap().batches;
        let results =
            batches.iter().flat_map(|batch| batch["result"].as_primitive::<Float64Type>().values());
        assert!(
            results.copied().eq((0..table.num_rows()).map(|row| -(row as f64))),
            "{}",
            isa.name()
        );
    }
}
