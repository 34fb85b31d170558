//! Over every Arrow type, a job from a file and the library agree with each other, and on the
//! groups with a naive model.

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_ord::sort::sort_to_indices;
use exprcol::arrow::array::{Array, ArrayRef, RecordBatch, UInt32Array};
use exprcol::arrow::compute::{concat, take};
use exprcol::arrow::datatypes::{DataType, IntervalUnit};
use exprcol::arrow::ipc::writer::{FileWriter, StreamWriter};
use exprcol::io::{ReadOptions, Reader, Source};
use exprcol::job::Job;
use exprcol::{Compiler, Result};
use fastrand::Rng;
use parquet::arrow::ArrowWriter;
use rayon::prelude::*;

use crate::arrays::{Column, Pool, decoded, pools};
use crate::command::Folder;
use crate::tables::{integers, split, table, texts};

const FILTER: &str = "v % 4 == 0";

/// What is wrong, if anything is.
pub type Verdict = std::result::Result<(), String>;

#[derive(Clone, Copy, Debug)]
pub enum Route {
    Library,
    File(&'static str),
}

/// A table of a random column `k`, a second key `j` and integers `v`, in memory and in files.
pub struct Sample {
    pub k: Column,
    j: Vec<Option<&'static str>>,
    pub v: Vec<i64>,
    pub pieces: Vec<RecordBatch>,
    pub folder: Folder,
    pub files: Vec<Route>,
}

fn parquet_holds(data_type: &DataType) -> bool {
    !matches!(data_type, DataType::Union(..) | DataType::Interval(IntervalUnit::MonthDayNano))
}

/// Writes a batch or a row group for each piece.
fn write_files(folder: &Folder, pieces: &[RecordBatch]) -> Vec<Route> {
    let (schema, mut files) = (pieces[0].schema(), Vec::new());
    let mut create = |name| {
        files.push(Route::File(name));
        File::create(folder.path(name)).unwrap()
    };
    let mut file = FileWriter::try_new(create("in.arrow"), &schema).unwrap();
    let mut stream = StreamWriter::try_new(create("in.arrows"), &schema).unwrap();
    for piece in pieces {
        file.write(piece).and_then(|()| stream.write(piece)).unwrap();
    }
    file.finish().and_then(|()| stream.finish()).unwrap();
    if parquet_holds(schema.field(0).data_type()) {
        let mut writer = ArrowWriter::try_new(create("in.parquet"), schema, None).unwrap();
        for piece in pieces {
            writer.write(piece).and_then(|()| writer.flush()).unwrap();
        }
        writer.close().unwrap();
    }
    files
}

impl Sample {
    fn new(k: Column, rng: &mut Rng) -> Sample {
        let rows = k.picks.iter();
        let j: Vec<_> = rows.clone().map(|_| [None, Some(""), Some("a")][rng.usize(..3)]).collect();
        let v: Vec<_> = rows.map(|_| rng.i64(0..1 << 48)).collect();
        let whole =
            table([("k", k.array.clone()), ("j", texts(j.clone())), ("v", integers(v.clone()))]);
        let (pieces, folder) = (split(&whole, rng), Folder::new());
        Sample { k, j, v, files: write_files(&folder, &pieces), pieces, folder }
    }

    /// With `only`, just the results, which for reductions are one row for each group.
    pub fn run(
        &self,
        route: Route,
        compiler: &Compiler,
        formulas: &[&str],
        only: bool,
    ) -> Result<Vec<RecordBatch>> {
        let Route::File(name) = route else {
            let (plan, pieces) =
                (compiler.compile_all(formulas, &self.pieces[0].schema())?, &self.pieces);
            return Ok(
                if only { plan.results_only(pieces) } else { plan.evaluate_all(pieces) }?.batches
            );
        };
        let reader = Reader::open(Source::file(self.folder.path(name))?, &ReadOptions::new())?;
        let mut batches = Vec::new();
        let mut job = Job::new(compiler.clone(), formulas.iter().copied(), reader).only(only);
        job.for_each_batch(|batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(batches)
    }

    /// The rows of each group.
    fn groups(&self, by: &[&str]) -> Vec<Vec<usize>> {
        let key = |row: usize| (self.k.picks[row], by.contains(&"j").then(|| self.j[row]));
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for row in 0..self.v.len() {
            match groups.iter_mut().find(|group| key(group[0]) == key(row)) {
                Some(group) => group.push(row),
                None => groups.push(vec![row]),
            }
        }
        groups
    }

    fn total(&self, group: &[usize]) -> i64 {
        group.iter().map(|&row| self.v[row]).sum()
    }
}

pub fn column(batches: &[RecordBatch], name: &str) -> std::result::Result<ArrayRef, String> {
    let pieces = batches.iter().map(|batch| batch.column_by_name(name).map(decoded));
    let pieces = pieces.collect::<Option<Vec<_>>>().ok_or(format!("`{name}` is missing"))?;
    Ok(concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>()).unwrap())
}

pub fn same(name: &str, got: &dyn Array, wanted: &dyn Array) -> Verdict {
    let shape = |array: &dyn Array| format!("{} rows of {}", array.len(), array.data_type());
    if (got.len(), got.data_type()) != (wanted.len(), wanted.data_type()) {
        return Err(format!("`{name}` has {}, not {}", shape(got), shape(wanted)));
    }
    // Each on its own, since Arrow's equality of whole arrays may look under their nulls.
    let cell = |array: &dyn Array, row: usize| {
        take(array, &UInt32Array::from(vec![row as u32]), None).unwrap()
    };
    let differs = |&row: &usize| cell(got, row) != cell(wanted, row);
    match (got != wanted).then(|| (0..got.len()).find(differs)).flatten() {
        None => Ok(()),
        Some(row) => {
            let cells = format!("{:?}, not {:?}", cell(got, row), cell(wanted, row));
            Err(format!("`{name}` in row {row} is {}", cells.replace('\n', "")))
        }
    }
}

/// One way to group a sample.
struct Grouping<'a> {
    sample: &'a Sample,
    route: Route,
    compiler: Compiler,
    groups: &'a [Vec<usize>],
    filtered: bool,
}

impl Grouping<'_> {
    fn keeps(&self, row: usize) -> bool {
        !self.filtered || self.sample.v[row] % 4 == 0
    }

    fn run(&self, formulas: &[&str], only: bool) -> std::result::Result<Vec<RecordBatch>, String> {
        let out = self.sample.run(self.route, &self.compiler, formulas, only);
        out.map_err(|error| error.to_string())
    }

    fn check_rows(&self) -> Verdict {
        let out = self.run(&["total := sum(v)", "place := row()"], false)?;
        let mut rows = Vec::new();
        for group in self.groups {
            let total = self.sample.total(group);
            rows.extend(group.iter().zip(0..).map(|(&row, place)| (row, total, place)));
        }
        rows.retain(|row| self.keeps(row.0));
        rows.sort();
        same("total", &column(&out, "total")?, &integers(rows.iter().map(|row| row.1)))?;
        same("place", &column(&out, "place")?, &integers(rows.iter().map(|row| row.2)))
    }

    fn check_summary(&self) -> Verdict {
        let out = self.run(&["total := sum(v)"], true)?;
        let is_kept = |group: &&Vec<usize>| group.iter().any(|&row| self.keeps(row));
        let mut kept: Vec<_> = self.groups.iter().filter(is_kept).collect();
        // The manual gives the groups no order, so they are matched by their totals.
        kept.sort_by_key(|group| self.sample.total(group));
        let order = sort_to_indices(&column(&out, "total")?, None, None).unwrap();
        let sorted = |name| column(&out, name).map(|cells| take(&cells, &order, None).unwrap());
        let totals = integers(kept.iter().map(|group| self.sample.total(group)));
        same("total", &sorted("total")?, &totals)?;
        let firsts = UInt32Array::from_iter_values(kept.iter().map(|group| group[0] as u32));
        same("k", &sorted("k")?, &take(&decoded(&self.sample.k.array), &firsts, None).unwrap())
    }
}

fn check_groups(
    sample: &Sample,
    routes: &[Route],
    filters: &[bool],
    filter: &str,
    check: fn(&Grouping) -> Verdict,
) -> Verdict {
    for by in [&["k"][..], &["j", "k"]] {
        let groups = &sample.groups(by);
        for &filtered in filters {
            let compiler = Compiler::new().by(by.iter().copied());
            let compiler = if filtered { compiler.filter(filter) } else { compiler };
            for &route in routes {
                let grouping =
                    Grouping { sample, route, compiler: compiler.clone(), groups, filtered };
                let place = format!("{route:?} by {by:?}, filtered {filtered}");
                check(&grouping).map_err(|fault| format!("{place}: {fault}"))?;
            }
        }
    }
    Ok(())
}

fn check_copy(sample: &Sample) -> Verdict {
    sample.files.iter().try_for_each(|&route| {
        let out = sample
            .run(route, &Compiler::new(), &["v + 1"], false)
            .map_err(|error| error.to_string());
        let verdict = out.and_then(|out| same("k", &column(&out, "k")?, &decoded(&sample.k.array)));
        verdict.map_err(|fault| format!("{route:?}: {fault}"))
    })
}

fn check_operand(sample: &Sample) -> Verdict {
    for formula in ["k", "lag(k)", "k == k", "is_null(k)", "text(k)"] {
        let result = |route| {
            let out = sample.run(route, &Compiler::new(), &[formula], true);
            out.map(|batches| column(&batches, "result").unwrap())
        };
        let library = result(Route::Library);
        for &route in &sample.files {
            let verdict = match (&result(route), &library) {
                (Ok(got), Ok(wanted)) => same("result", got, wanted),
                (Err(got), Err(wanted)) if got.kind() == wanted.kind() => Ok(()),
                (got, wanted) => {
                    let (got, wanted) = (got.as_ref().err(), wanted.as_ref().err());
                    Err(format!("the error is {got:?}, and the library's {wanted:?}"))
                }
            };
            verdict.map_err(|fault| format!("`{formula}` from {route:?}: {fault}"))?;
        }
    }
    Ok(())
}

/// Reports the first fault of each type. `SAMPLES=100` looks further.
pub fn for_every_type(check: impl Fn(&Sample) -> Verdict + Sync) {
    let samples = std::env::var("SAMPLES").map_or(3, |count| count.parse().unwrap());
    let first_fault = |(index, pool): (usize, &Pool)| {
        (0..samples).find_map(|seed: u64| {
            let rng = &mut Rng::with_seed(seed << 16 | index as u64);
            let len = rng.usize([30..90, 260..600, 1..8][seed as usize % 3].clone());
            let k = pool.column(rng, len);
            let data_type = k.array.data_type().clone();
            let verdict = catch_unwind(AssertUnwindSafe(|| check(&Sample::new(k, rng))));
            let fault = verdict.unwrap_or_else(|_| Err("a panic, shown above".into())).err()?;
            Some(format!("{data_type}, seed {seed}: {fault}"))
        })
    };
    let faults: Vec<_> = pools().par_iter().enumerate().filter_map(first_fault).collect();
    assert!(faults.is_empty(), "{} types fail:\n{}", faults.len(), faults.join("\n"));
}

#[test]
fn keys_of_every_type_give_each_row_its_group() {
    for_every_type(|sample| {
        let routes = [&[Route::Library], &sample.files[..]].concat();
        check_groups(sample, &routes, &[false, true], FILTER, |grouping| grouping.check_rows())
    });
}

#[test]
fn keys_of_every_type_give_a_row_for_each_group_from_files() {
    for_every_type(|sample| {
        check_groups(
            sample,
            &sample.files,
            &[false, true],
            &format!("any_true({FILTER})"),
            |grouping| grouping.check_summary(),
        )
    });
}

#[test]
fn keys_of_every_type_give_a_row_for_each_group_in_memory() {
    for_every_type(|sample| {
        check_groups(
            sample,
            &[Route::Library],
            &[false],
            &format!("any_true({FILTER})"),
            |grouping| grouping.check_summary(),
        )
    });
}

#[test]
fn columns_of_every_type_pass_through_a_job() {
    for_every_type(check_copy);
}

#[test]
fn operands_of_every_type_give_the_same_from_files_as_in_memory() {
    for_every_type(check_operand);
}
