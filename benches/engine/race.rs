//! The data, and the timing of contenders in turn.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use exprcol::Compiler;
use exprcol::arrow::array::{
    ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch, StringArray,
};
use exprcol::arrow::datatypes::Float64Type;
use fastrand::Rng;

const ROUNDS: usize = 11;

/// Floats `x`, `y`, `z` and `w` in [0.1, 10), keys `few` and `many`, and text `s`.
pub struct Table {
    pub batch: RecordBatch,
    /// The same, with a tenth of each float column null.
    pub with_nulls: RecordBatch,
}

impl Table {
    pub fn new(len: usize) -> Table {
        let mut rng = Rng::with_seed(1);
        let (mut plain, mut with_nulls): (Vec<(_, ArrayRef)>, Vec<(_, ArrayRef)>) =
            Default::default();
        for name in ["x", "y", "z", "w"] {
            let values: Float64Array = (0..len).map(|_| 0.1 + 9.9 * rng.f64()).collect();
            let valid = (0..len).map(|_| rng.u8(..10) > 0).collect();
            with_nulls
                .push((name, Arc::new(Float64Array::new(values.values().clone(), Some(valid)))));
            plain.push((name, Arc::new(values)));
        }
        for (name, groups) in [("few", 1_000), ("many", 1_000_000)] {
            plain.push((
                name,
                Arc::new((0..len).map(|_| rng.i64(0..groups)).collect::<Int64Array>()),
            ));
        }
        let words =
            (0..len).map(|_| (0..rng.usize(6..20)).map(|_| rng.lowercase()).collect::<String>());
        plain.push(("s", Arc::new(StringArray::from_iter_values(words))));
        let [batch, with_nulls] =
            [plain, with_nulls].map(|columns| RecordBatch::try_from_iter(columns).unwrap());
        Table { batch, with_nulls }
    }

    pub fn len(&self) -> usize {
        self.batch.num_rows()
    }

    pub fn floats(&self, name: &str) -> &[f64] {
        self.batch[name].as_primitive::<Float64Type>().values()
    }
}

pub struct Contender<'a> {
    name: &'a str,
    /// Whether its result must be the first contender's.
    same_result: bool,
    run: Box<dyn Fn() -> ArrayRef + 'a>,
}

/// Another way to the same result.
pub fn rival<'a>(name: &'a str, run: impl Fn() -> ArrayRef + 'a) -> Contender<'a> {
    Contender { name, same_result: true, run: Box::new(run) }
}

/// A formula, compiled beforehand. The allocation of its result counts.
pub fn ours<'a>(
    name: &'a str,
    compiler: Compiler,
    formula: &str,
    batch: &'a RecordBatch,
) -> Contender<'a> {
    let plan = compiler.compile(formula, batch.schema_ref()).unwrap();
    let (result, _) = plan.output_schema().column_with_name(plan.columns_assigned()[0]).unwrap();
    let run = move || match plan.is_summary() {
        true => {
            plan.results_only(std::slice::from_ref(batch)).unwrap().batches[0].column(0).clone()
        }
        false => plan.evaluate(batch).unwrap().column(result).clone(),
    };
    Contender { name, same_result: false, run: Box::new(run) }
}

pub fn array(values: Vec<f64>) -> ArrayRef {
    Arc::new(Float64Array::from(values))
}

pub fn is_wanted(workload: &str) -> bool {
    let words: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    words.is_empty() || words.iter().any(|word| workload.contains(word))
}

/// The median seconds of each, taken in turns. A quick one is repeated, to fill a millisecond.
pub fn medians(runs: &[&dyn Fn()]) -> Vec<f64> {
    let time = |run: &dyn Fn(), repeats: u32| {
        let start = Instant::now();
        (0..repeats).for_each(|_| run());
        start.elapsed().as_secs_f64() / f64::from(repeats)
    };
    let repeats: Vec<u32> =
        runs.iter().map(|run| (1e-3 / time(run, 1).min(time(run, 1))).ceil() as u32).collect();
    let mut times = vec![Vec::new(); runs.len()];
    for _ in 0..ROUNDS {
        times
            .iter_mut()
            .zip(runs)
            .zip(&repeats)
            .for_each(|((times, run), &repeats)| times.push(time(run, repeats)));
    }
    times
        .iter_mut()
        .map(|times| *times.select_nth_unstable_by(ROUNDS / 2, f64::total_cmp).1)
        .collect()
}

/// Prints the first contender's time for each of `rows`, and its ratio to each other's.
pub fn race(workload: &str, rows: usize, contenders: &[Contender]) {
    if !is_wanted(workload) {
        return;
    }
    let first = (contenders[0].run)();
    for other in contenders.iter().filter(|other| other.same_result) {
        let other = (other.run)();
        let [a, b] = [&first, &other].map(|array| array.as_primitive::<Float64Type>().values());
        let agree = a.len() == b.len()
            && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs().max(1.0));
        assert!(agree, "the results of {workload} differ");
    }
    drop(first);
    let runs: Vec<_> =
        contenders.iter().map(|contender| || drop(black_box((contender.run)()))).collect();
    let times = medians(&runs.iter().map(|run| run as &dyn Fn()).collect::<Vec<_>>());
    let others = contenders
        .iter()
        .zip(&times)
        .skip(1)
        .map(|(other, time)| format!("{:7.2}x {}", times[0] / time, other.name));
    println!(
        "{workload:28}{:9.2} ns a row{}",
        times[0] * 1e9 / rows as f64,
        others.collect::<String>()
    );
}
