//! Random programs give each row the same bits in a long table as alone, with the optimiser on and off.

use std::sync::Arc;

use exprcol::arrow::array::{RecordBatch, UInt32Array};
use exprcol::arrow::compute::{concat_batches, take_record_batch};
use exprcol::{Compiler, OnError};
use fastrand::Rng;

use crate::tables::{floats, integers, shown, split, table, texts};

const DIFFERENT_ROWS: usize = 12;

struct Writer {
    rng: Rng,
    loops: usize,
    inside_loop: bool,
}

impl Writer {
    fn pick(&mut self, choices: &[&str]) -> String {
        choices[self.rng.usize(..choices.len())].to_owned()
    }

    /// Replaces `N` by a number, `C` by a condition, `T` by a text, `V` by a variable and `S` by statements.
    fn fill(&mut self, templates: &[&str], depth: u32) -> String {
        let template = self.pick(templates);
        let part = |letter| match letter {
            'N' => self.number(depth - 1),
            'C' => self.condition(depth - 1),
            'T' => self.text(depth - 1),
            'S' => self.statements(depth - 1),
            'V' => self.pick(&["a", "b", "out"]),
            other => other.to_string(),
        };
        template.chars().map(part).collect()
    }

    fn number(&mut self, depth: u32) -> String {
        if depth == 0 || self.rng.u8(..4) == 0 {
            return self.pick(&["x", "y", "n", "a", "b", "v[1]", "0", "2", "0.5", "-3"]);
        }
        #[rustfmt::skip]
        let templates = [
            "(N + N)", "(N - N)", "(N * N)", "(N / N)", "(N % N)", "(N)^2", "sin(N)", "exp(N)", "log(N)", "abs(N)",
            "pow(N, N)", "min(N, N)", "avg(N, N, N)", "(C ? N : N)", "(C)", "coalesce(N, N)", "(T)[]", "v[abs(n) % 4]",
            "sum(v * N)", "dot(v, {N, N})", "twice(N)", "steps(clamp(0, N, 4))", "~{ V += N; N }",
            "(switch { case C : N; case C : N; default : N; })",
        ];
        self.fill(&templates, depth)
    }

    fn condition(&mut self, depth: u32) -> String {
        let templates = [
            "(N < N)",
            "(N >= N)",
            "(N == N)",
            "(C and C)",
            "(C | C)",
            "not(C)",
            "(T < T)",
            "(T like '*a*')",
        ];
        if depth == 0 {
            self.pick(&["(x > 0)", "(y < x)", "(n % 2 == 0)", "(a < b)", "true"])
        } else {
            self.fill(&templates, depth)
        }
    }

    fn text(&mut self, depth: u32) -> String {
        let templates = ["(T + T)", "(T)[1:3]", "(C ? T : T)", "upper(T)", "text(N + 0)"];
        if depth == 0 || self.rng.bool() {
            self.pick(&["s", "t", "'ab'", "''"])
        } else {
            self.fill(&templates, depth)
        }
    }

    fn statements(&mut self, depth: u32) -> String {
        (0..self.rng.usize(1..4)).map(|_| self.statement(depth) + "; ").collect()
    }

    fn statement(&mut self, depth: u32) -> String {
        #[rustfmt::skip]
        let simple = [
            "V := N", "V += N", "t := (T)[0:9]", "v[abs(n) % 3] := N", "v *= N", "sort(v)", "rol(v, 1)", "a <=> b",
            "if (C and x > 1) return [N]", "if (C) assert(C)",
        ];
        match self.rng.u8(..8) {
            0 if self.inside_loop => self.fill(&["if (C) break", "if (C) continue"], 2),
            1 | 2 if depth > 0 => self.fill(
                &[
                    "if (C) { S }",
                    "if (C) { S } else { S }",
                    "[*] { case C : V += N; case C : V -= N; }",
                ],
                depth,
            ),
            3 | 4 if depth > 0 => {
                self.loops += 1;
                let (i, outer) =
                    (format!("i{}", self.loops), std::mem::replace(&mut self.inside_loop, true));
                let loops = [
                    format!("for (var {i} := 0; {i} < 3; {i} += 1) {{ S b += {i} }}"),
                    format!("for (var {i} := 0; {i} < n; {i} += 2) {{ S }}"),
                    format!("var {i} := 0; while (({i} += 1) < 4 and C) {{ S }}"),
                    format!("var {i} := 0; repeat {i} += 1; S until ({i} > 2 or C)"),
                ];
                let text = self.fill(&loops.each_ref().map(String::as_str), depth);
                self.inside_loop = outer;
                text
            }
            _ => self.fill(&simple, 3),
        }
    }
}

fn program(seed: u64, depth: u32) -> String {
    let mut writer = Writer { rng: Rng::with_seed(!seed), loops: 0, inside_loop: false };
    let start = "function twice(p) { 2p }; function steps(p) { p > 0 ? steps(p - 1) + p : 1 }; \
                 var a := x; var b := 1; var t := s; var v[3] := {x, y, 1}; out := y;";
    format!("{start} {} label := t; a + b + sum(v)", writer.statements(depth))
}

fn rows(rng: &mut Rng) -> RecordBatch {
    let mut cells = || {
        (0..DIFFERENT_ROWS).map(|_| (rng.u8(..9) > 0).then(|| rng.i64(-6..9))).collect::<Vec<_>>()
    };
    let words = ["", "a", "banana", "Zoë", "a b"];
    table([
        ("x", floats(cells().into_iter().map(|cell| cell.map(|n| n as f64 / 3.0)))),
        ("y", floats(cells().into_iter().map(|cell| cell.map(|n| n as f64 * 1.7)))),
        ("n", integers(cells())),
        ("s", texts(cells().into_iter().map(|cell| cell.map(|n| words[n.rem_euclid(5) as usize])))),
    ])
}

fn check(seed: u64, formula: &str, len: usize) {
    let mut rng = Rng::with_seed(seed);
    let different = rows(&mut rng);
    let order: Vec<u32> = (0..len).map(|_| rng.u32(..DIFFERENT_ROWS as u32)).collect();
    let long = take_record_batch(&different, &UInt32Array::from(order.clone())).unwrap();
    let plan = |optimise: bool, threads: usize| {
        let pool = Arc::new(rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap());
        let compiler = Compiler::new().on_error(OnError::Null).optimise(optimise).thread_pool(pool);
        compiler
            .compile(formula, long.schema_ref())
            .unwrap_or_else(|error| panic!("seed {seed}: {error}\n{formula}"))
    };
    let cells = |out: &RecordBatch| {
        out.columns()[4..].iter().map(|column| shown(column)).collect::<Vec<_>>()
    };
    let plain = plan(false, 1);
    let alone: Vec<_> = (0..DIFFERENT_ROWS)
        .map(|row| cells(&plain.evaluate(&different.slice(row, 1)).unwrap()))
        .collect();
    for plan in [plain, plan(true, 3)] {
        let batches = plan.evaluate_all(&split(&long, &mut rng)).unwrap().batches;
        for (index, column) in
            cells(&concat_batches(&plan.output_schema(), &batches).unwrap()).iter().enumerate()
        {
            for (cell, &row) in column.iter().zip(&order) {
                assert_eq!(
                    *cell, alone[row as usize][index][0],
                    "seed {seed}, result {index}, row {row}:\n{formula}"
                );
            }
        }
    }
}

/// `PROGRAMS=5000` looks further.
#[test]
fn programs_with_loops_vectors_and_text() {
    for seed in 0..std::env::var("PROGRAMS").map_or(40, |count| count.parse().unwrap()) {
        check(seed, &program(seed, 1 + seed as u32 % 3), 2_300);
    }
}

#[test]
fn plain_formulas_over_long_chunks() {
    check(1, "x * y + n % 3", 70_000);
    check(2, "x > y ? sin(x) * n : (s + 'a')[] / exp(y)", 70_000);
}
