//! Random programs give the bits that a naive model gives: in a long table and in one row, with the
//! optimiser and native code on and off, on any number of threads, and however the table is cut.

mod expressions;
pub mod generator;
pub mod input;
mod maths;
pub mod model;
mod operations;
mod print;
mod scans;
pub mod tree;

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use exprcol::arrow::array::RecordBatch;
use exprcol::arrow::compute::concat_batches;
use exprcol::{ErrorKind, NativeCode, OnError, Plan};
use fastrand::Rng;
use rayon::{ThreadPool, ThreadPoolBuilder};

use self::generator::{branching_program, program};
use self::input::{input, values};
use self::model::Expected;
use self::tree::Expr::Read;
use self::tree::{Expr, Formula, Name, Op, Program, Value};
use crate::tables::{shown, split};

/// Whether to optimise, when to use native code, and on which threads to run.
static SETTINGS: LazyLock<[(bool, NativeCode, Arc<ThreadPool>); 3]> = LazyLock::new(|| {
    let pool = |threads| Arc::new(ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
    [
        (false, NativeCode::Never, pool(1)),
        (true, NativeCode::Never, pool(3)),
        (true, NativeCode::Always, pool(2)),
    ]
});

struct Trial<'a> {
    seed: u64,
    program: &'a Program,
    optimise: bool,
    native: NativeCode,
    pool: &'a Arc<ThreadPool>,
}

impl Trial<'_> {
    #[track_caller]
    fn fail(&self, fault: impl std::fmt::Display) -> ! {
        let Trial { seed, optimise, native, program, .. } = self;
        panic!("seed {seed}, optimise {optimise}, native {native:?}: {fault}\n{program}")
    }

    fn plan(&self, on_error: OnError, table: &RecordBatch) -> Plan {
        let compiler = self.program.compiler().on_error(on_error).optimise(self.optimise);
        let compiler = compiler.native_code(self.native).thread_pool(self.pool.clone());
        let plan = compiler.compile_all(&self.program.texts(), table.schema_ref());
        plan.unwrap_or_else(|error| self.fail(error))
    }

    fn compare(&self, out: exprcol::Result<RecordBatch>, expected: &Expected) {
        let out = out.unwrap_or_else(|error| self.fail(error));
        for name in self.program.formulas.iter().flat_map(Formula::outputs) {
            let got = values(&out[&name.to_string()]);
            assert_eq!(got.len(), expected.column(name).count());
            let mut cells = got.iter().zip(expected.column(name)).enumerate();
            if let Some((row, (got, wanted))) = cells.find(|(_, (got, wanted))| got != wanted) {
                let cell = |name: Name| {
                    format!("{name} = {}", shown(&out[&name.to_string()].slice(row, 1))[0])
                };
                let (rows, cells) = (out.num_rows(), Name::INPUTS.map(cell).join(", "));
                self.fail(format!(
                    "{name} is {got:?}, not {wanted:?}, in row {row} of {rows} ({cells})"
                ));
            }
        }
    }

    /// A run names the first row that fails. With several passes, it stops in the first pass that
    /// meets one, so any failing row will do.
    fn stops_at(&self, failures: &BTreeSet<usize>, pieces: &[RecordBatch]) {
        let plan = self.plan(OnError::Stop, &pieces[0]);
        let Err(error) = plan.evaluate_all(pieces) else { self.fail("the run should fail") };
        let mut rows = failures.iter().take(if plan.passes() > 1 { usize::MAX } else { 1 });
        if error.kind() != ErrorKind::Row || !rows.any(|&row| error.row() == Some(row as u64)) {
            self.fail(format!("row {:?} should fail first, not: {error}", failures.first()));
        }
    }
}

fn check(seed: u64, program: &Program, len: usize) -> Expected {
    let (table, mut rng) = (input(seed, len), Rng::with_seed(seed));
    let expected = model::run(program, &table);
    let failing = expected.failures.iter().position(|rows| !rows.is_empty());
    for (optimise, native, pool) in &*SETTINGS {
        let trial = Trial { seed, program, optimise: *optimise, native: *native, pool };
        let stops = failing.is_none() && rng.bool();
        let plan = trial.plan(if stops { OnError::Stop } else { OnError::Null }, &table);
        let pieces = split(&table, &mut rng);
        let out = plan
            .evaluate_all(&pieces)
            .map(|evaluation| concat_batches(&plan.output_schema(), &evaluation.batches).unwrap());
        trial.compare(out, &expected);
        for _ in 0..3 {
            let alone = table.slice(rng.usize(..len), 1);
            let expected = model::run(program, &alone);
            if !stops || expected.failures.iter().all(BTreeSet::is_empty) {
                trial.compare(plan.evaluate(&alone), &expected);
            }
        }
        if let Some(index) = failing {
            // A later formula could fail in an earlier row, on what this one left.
            let program = &Program { formulas: program.formulas[..=index].to_vec(), ..*program };
            Trial { program, ..trial }.stops_at(&expected.failures[index], &pieces);
        }
    }
    expected
}

/// `PROGRAMS=5000` looks further, and `PROGRAMS=17..18` repeats one seed.
fn check_many(generate: fn(u64) -> Program, usual_count: u64) {
    let wanted = std::env::var("PROGRAMS").unwrap_or_else(|_| usual_count.to_string());
    let (first, end) = wanted.split_once("..").unwrap_or(("0", &wanted));
    let (mut cells, mut blanks) = (0, 0);
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        let program = generate(seed);
        let expected = check(seed, &program, 1_300);
        for cell in program.formulas.iter().flat_map(|formula| expected.column(formula.result)) {
            cells += 1;
            blanks += usize::from(cell.is_null() || *cell == Value::Float(f64::NAN));
        }
    }
    // Null and NaN swallow wrong values, so programs that gave little else would prove little.
    assert!(first != "0" || blanks * 2 < cells, "{blanks} of {cells} results are null or NaN");
}

#[test]
fn programs_with_loops_vectors_text_scans_and_groups() {
    check_many(program, 30);
}

#[test]
fn costly_parts_shared_between_branches() {
    check_many(branching_program, 90);
}

#[test]
fn plain_formulas_over_long_chunks() {
    let [x, y, n, s] = [Name::X, Name::Y, Name::N, Name::S].map(Read);
    let product = Op::Multiply.of([x.clone(), y.clone()]);
    let arithmetic = Op::Add.of([product, Op::Remainder.of([n.clone(), Expr::Whole(3)])]);
    let size = Op::Len.of([Op::Join.of([s, Expr::Literal(Value::Text("a".into()))])]);
    let branch = Expr::choice(
        Op::Less.of([y.clone(), x.clone()]),
        Op::Multiply.of([Op::Sin.of([x]), n]),
        Op::Divide.of([size, Op::Exp.of([y])]),
    );
    for (seed, value) in [(1, arithmetic), (2, branch)] {
        let (statements, assigned) = Default::default();
        let formula = Formula { statements, value, assigned, result: Name::Last1 };
        check(seed, &Program { formulas: vec![formula], grouped: false }, 70_000);
    }
}
