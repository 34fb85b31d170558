//! A value does not depend on where its cell stands, on another formula, or on the file's format.

use std::collections::BTreeMap;

use fastrand::Rng;
use rayon::prelude::*;

use crate::command::{Folder, lines, pipe};

/// With their padding, they reach well beyond the sample of 256 KiB.
const ROWS: usize = 700;

/// A column: the delimiter of its file, its usual cells, a few unlike those, and formulas of it.
struct Kind(char, &'static [&'static str], &'static [&'static str], &'static [&'static str]);

const WHOLE: &[&str] = &["1", "20", "300", "2134", ""];
const DAYS: &[&str] = &["2024-01-05", "2023-12-31", ""];

const OF_NUMBERS: &[&str] = &[
    "c",
    "c + 1",
    "c + (id + id + id + id + id + id + id)",
    "coalesce(c, 0)",
    "c > 20",
    "c == 2134",
    "id % 2 ? c : 7",
    "max(c)",
    "count_distinct(c)",
    "over(count(), c)",
    "lookup(c, c, c)",
    "c + '|'",
    "=B2*2",
    "=COUNTIF(B:B,B2)",
];
const OF_DATES: &[&str] =
    &["c", "month(c)", "c + 1", "min(c)", "c > '2024-01-01'", "over(count(), c)", "=MONTH(B2)"];

const KINDS: &[Kind] = &[
    Kind(',', WHOLE, &["4.75"], OF_NUMBERS),
    Kind(',', WHOLE, &["9007199254740993", "-9007199254740995"], OF_NUMBERS),
    Kind(',', WHOLE, &["123456789012345678901"], OF_NUMBERS),
    Kind(',', WHOLE, &["02134"], OF_NUMBERS),
    Kind(',', WHOLE, &["unknown"], OF_NUMBERS),
    Kind(',', WHOLE, &["20.0", "1e3"], OF_NUMBERS),
    Kind(',', &[""], &["3", "4"], OF_NUMBERS),
    Kind(',', &["$1", "$20.50"], &["€3"], OF_NUMBERS),
    Kind(',', &["1.1", "1.9", "2"], &["1.10"], OF_NUMBERS),
    Kind(',', &["1.5", "20.25"], &["08.5"], OF_NUMBERS),
    Kind(',', &["1.5", "20.25"], &["0.1234567890123456789"], OF_NUMBERS),
    Kind(',', &["1.5", "20.25"], &["12E3"], OF_NUMBERS),
    Kind(',', &["1.5", "20.25"], &["9007199254740994"], OF_NUMBERS),
    Kind(';', WHOLE, &["1.250", "2,5"], OF_NUMBERS),
    Kind(';', &["1.250", "3"], &["2,5"], OF_NUMBERS),
    Kind('\t', WHOLE, &["1,250"], OF_NUMBERS),
    Kind(',', DAYS, &["2024-1-5"], OF_DATES),
    Kind(',', DAYS, &["04/07/2031"], OF_DATES),
    Kind(',', DAYS, &["2024-01-05 10:30"], OF_DATES),
    Kind(',', &[""], &["2024-01-05"], OF_DATES),
    Kind(',', &["04/07/2031", "01/02/2031"], &["04/25/2031"], OF_DATES),
    Kind(',', &["2024-02-01T00:30:00+01:00"], &["2024-07-01T00:30:00+02:00"], OF_DATES),
    Kind(',', &["2024-02-01T00:30:00"], &["2024-02-01T00:30:00.123456789"], OF_DATES),
];

/// The result of each row by its id, unless the run stops.
type Results = Option<BTreeMap<String, String>>;

struct Trial {
    folder: Folder,
    formula: &'static str,
}

impl Trial {
    fn results(&self, input: &str, more: &[&str]) -> Results {
        let job = [input, "-e", self.formula, "--as", "r", "--select", "id,r", "-o", "out.jsonl"];
        let outcome = self.folder.run(&[&job, more].concat());
        assert!(matches!(outcome.status, Some(0..=2)), "{}", outcome.stderr);
        let row = |line: &str| {
            let (id, result) = line.split_once(',').unwrap();
            (id.to_owned(), result.to_owned())
        };
        (outcome.status == Some(0))
            .then(|| self.folder.read("out.jsonl").lines().map(row).collect())
    }

    /// Whether a typed output has the column as numbers or dates. Text would be another table.
    fn has_a_type(&self, input: &str) -> bool {
        self.folder.run(&[input, "-o", "copy.parquet"]).text();
        self.folder.run(&["copy.parquet", "-e", "c + 1", "--check"]).status == Some(0)
    }
}

/// Gives how many of its formulas had results.
fn check(kind: &Kind, seed: u64) -> usize {
    let (&Kind(delimiter, usual, odd, formulas), rng) = (kind, &mut Rng::with_seed(seed));
    let cells = odd
        .iter()
        .chain(usual)
        .copied()
        .chain(std::iter::repeat_with(|| usual[rng.usize(..usual.len())]));
    let line = |(id, cell): (usize, &str)| {
        format!("{id}{delimiter}{cell}{delimiter}{}\n", "x".repeat(800))
    };
    let mut rows: Vec<String> = cells.take(ROWS).enumerate().map(line).collect();
    let mut trial = Trial { folder: Folder::new(), formula: "" };
    let save = |name: &str, rows: &[String]| {
        trial.folder.write(name, format!("id{delimiter}c{delimiter}pad\n{}", rows.concat()));
    };
    save("early.csv", &rows);
    rows.reverse();
    save("late.csv", &rows);
    rng.shuffle(&mut rows);
    save("shuffled.csv", &rows);
    let has_a_type = trial.has_a_type("late.csv");
    trial.folder.run(&["late.csv", "-o", "copy.jsonl"]).text();

    // Some columns cannot be ordered at all, and stop any job that tries.
    let can_order =
        trial.folder.run(&["late.csv", "-e", "id < 0 ? c > c : false", "-o", "out.csv"]).status
            == Some(0);
    let unrelated = if can_order { "more := id < 0 ? c > c : false" } else { "more := len(c)" };
    let picked = rng.choose_multiple(
        formulas.iter().copied(),
        std::env::var("SAMPLES").map_or(4, |count| count.parse().unwrap()),
    );
    let succeeds = |formula: &&'static str| {
        trial.formula = formula;
        let wanted = trial.results("early.csv", &[]);
        let agrees = |input: &str, more: &[&str]| {
            let got = trial.results(input, more);
            let differing = got
                .iter()
                .flatten()
                .zip(wanted.iter().flatten())
                .find(|(got, wanted)| got != wanted);
            assert!(
                got == wanted,
                "{formula} of {odd:?} in {input} {more:?}, seed {seed}: {differing:?}, has results: {}",
                got.is_some()
            );
        };
        agrees("late.csv", &[]);
        agrees("shuffled.csv", &[]);
        agrees("late.csv", &["-e", "other := text(c)", "-e", unrelated]);
        // Text as it is written is all that a typed format cannot keep.
        if has_a_type && !formula.contains('|') {
            agrees("copy.parquet", &[]);
            if formulas == OF_NUMBERS {
                agrees("copy.jsonl", &[]);
            }
        }
        wanted.is_some()
    };
    picked.into_iter().filter(succeeds).count()
}

#[test]
fn results_do_not_depend_on_row_order_other_formulas_or_the_format() {
    let successes: usize =
        KINDS.par_iter().enumerate().map(|(seed, kind)| check(kind, seed as u64)).sum();
    assert!(successes > 2 * KINDS.len(), "only {successes} formulas had results");
}

#[test]
fn a_late_cell_that_changes_no_result_does_not_stop_a_pipe() {
    for (usual, late, formula, wanted) in [
        ("12", "4.75", "c * 2 + 1", "10.5"),
        ("12", "4.75", "c > 5", "false"),
        ("12", "4.75", "cumsum(c * 0) + c", "4.75"),
        ("12", "4.75", "=A2*2", "9.5"),
        ("12", "007", "c + 1", "8"),
        ("12", "n/a", "coalesce(c, 3) * 2", "6"),
        ("12", "soon", "=IFERROR(A2*2,0)", "0"),
        ("12", "soon", "len(c)", "4"),
        ("1.5", "1.25", "c", "1.25"),
        ("1.5", "$2", "c / 2", "1"),
        ("fig", "12", "c + '!'", "12!"),
        ("2024-01-05", "25.03.2024", "month(c)", "3"),
    ] {
        let table = lines("c,pad", 2 * ROWS + 1, |row| {
            format!("{},{}", if row < 2 * ROWS { usual } else { late }, "x".repeat(1000))
        });
        let outcome = pipe(table, &["-e", formula]);
        assert_eq!(
            outcome.text().trim_end().rsplit(',').next(),
            Some(wanted),
            "{formula} of {late}"
        );
    }
}

#[test]
fn a_late_fraction_is_not_cut_where_a_later_formula_adds_a_long_integer() {
    let table = lines("c,pad", ROWS + 1, |row| {
        format!("{},{}", if row < ROWS { "1" } else { "0.25" }, "x".repeat(800))
    });
    let folder = Folder::with("in.csv", table);
    folder.run(&["in.csv", "-e", "twice := c * 2", "-e", "twice + int(1)", "-o", "out.csv"]).text();
    assert!(folder.read("out.csv").ends_with(",0.5,1.5\n"));
}
