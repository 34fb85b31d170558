//! A table that lies in parts, on several machines perhaps: what a plan needs of it, and reductions that merge.

use arrow::array::RecordBatch;

use super::evaluate::{Evaluation, warnings_of};
use super::plan::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::Run;
use crate::kernels::groups::reduce::{LONGEST_STATE, Reducer};
use crate::plan::program::Action;
use crate::plan::schedule::{Compute, Gather, Pass, Source};

type State = [f64; LONGEST_STATE];

/// What a plan's results need beyond their own row. Where several hold, it is the last of them. With
/// [groups](crate::Compiler::by), it is what they need of their group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dependence {
    /// Nothing, so any part of the table can be evaluated alone.
    Row,
    /// Reductions that merge, such as `sum` and `stddev`. See [`Plan::scan_part`].
    Totals,
    /// All the values of a column at once, in any order, as `median` does.
    Values,
    /// The rows in their order, as `cumsum`, `row()` and `x[i]` do. This is also the answer in case of doubt.
    Order,
    /// Random numbers, which follow from the seed and the row's place in the whole table, even with groups.
    Random,
}

/// The state of one scan's reductions over some rows. Its bytes mean something only to the same plan, in the same
/// version of this crate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partial(Vec<u8>);

impl From<Vec<u8>> for Partial {
    fn from(bytes: Vec<u8>) -> Partial {
        Partial(bytes)
    }
}

impl From<Partial> for Vec<u8> {
    fn from(partial: Partial) -> Vec<u8> {
        partial.0
    }
}

/// The reductions of one scan.
struct Scan<'p> {
    number: usize,
    folds: &'p [(&'static Reducer, usize)],
}

impl Scan<'_> {
    fn header(&self) -> String {
        let names: Vec<_> = self.folds.iter().map(|(reducer, _)| reducer.name).collect();
        format!("exprcol {} scan {}: {}\n", env!("CARGO_PKG_VERSION"), self.number, names.join(" "))
    }

    fn encode(&self, states: &[State]) -> Partial {
        let words = states.as_flattened().iter().flat_map(|word| word.to_le_bytes());
        Partial(self.header().bytes().chain(words).collect())
    }

    fn decode(&self, partial: &Partial) -> Result<Vec<State>> {
        let foreign = || {
            Error::new(ErrorKind::Data, "the partial result is of another plan, scan or version")
        };
        let body = partial.0.strip_prefix(self.header().as_bytes());
        let body = body
            .filter(|body| body.len() == self.folds.len() * size_of::<State>())
            .ok_or_else(foreign)?;
        let words: Vec<f64> = body.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        Ok(words.as_chunks().0.to_vec())
    }
}

/// Whether `compute` uses the collected column in `slot` only in ways that its order cannot change.
fn ignores_order(compute: &Compute, slot: usize) -> bool {
    let is_symmetric =
        |action: &Action| matches!(action, Action::Op(op) if op.properties().ignores_order);
    let holds_it = |source: &Source| matches!(*source, Source::Table(held) | Source::Group(held) if held == slot);
    (0..).zip(&compute.sources).filter(|(_, source)| holds_it(source)).all(|(register, _)| {
        let mut uses = compute
            .program
            .instructions
            .iter()
            .filter(|instruction| instruction.args.contains(&register));
        !compute.program.results.contains(&register)
            && uses.all(|instruction| is_symmetric(&instruction.action))
    })
}

fn takes_rows_in_order(pass: &Pass) -> bool {
    let gathered = pass.gathers.iter().flat_map(|gather| match gather {
        Gather::Collect(source, _) => std::slice::from_ref(source),
        Gather::Grouped(_, sources, _) => sources,
    });
    let mut sources = pass.last.sources.iter().chain(&pass.results).chain(gathered);
    !pass.stages.is_empty() || sources.any(|&source| source == Source::Position)
}

impl Plan {
    /// What the results need beyond their own row, which decides how a table may be divided.
    pub fn dependence(&self) -> Dependence {
        let passes = &self.executable.schedule.passes;
        let computes = || {
            passes
                .iter()
                .flat_map(|pass| pass.before.iter().map(|before| &before.1).chain([&pass.last]))
        };
        let mut collected =
            passes.iter().flat_map(|pass| &pass.gathers).filter_map(|gather| match gather {
                Gather::Collect(_, slot) => Some(*slot),
                Gather::Grouped(..) => None,
            });
        let is_ordered = |slot: usize| !computes().all(|compute| ignores_order(compute, slot));
        match () {
            _ if self.shape.is_random => Dependence::Random,
            _ if passes.iter().any(takes_rows_in_order) || collected.any(is_ordered) => {
                Dependence::Order
            }
            _ if self.holds_columns() => Dependence::Values,
            _ if self.scans() > 0 => Dependence::Totals,
            _ => Dependence::Row,
        }
    }

    fn scan_number(&self, number: usize) -> Result<Scan<'_>> {
        let refuse = |message: &str| Err(Error::new(ErrorKind::Argument, message));
        match self.dependence() {
            Dependence::Row | Dependence::Totals if number > self.scans() => {
                refuse("the plan has no more scans")
            }
            Dependence::Totals if self.executable.is_grouped() => {
                refuse("a plan with groups needs each group whole")
            }
            Dependence::Row | Dependence::Totals => {
                Ok(Scan { number, folds: &self.executable.schedule.passes[number].last.folds })
            }
            _ => refuse(
                "the plan needs more of the other rows than totals, so it cannot run in parts",
            ),
        }
    }

    /// A run that is past the scans that gave `totals`, and the pass that it is at.
    fn resume(&self, totals: &[Partial]) -> Result<(Run, Scan<'_>)> {
        let next = self.scan_number(totals.len())?;
        let mut run = self.start()?;
        for (number, total) in totals.iter().enumerate() {
            run.next_pass(&self.scan_number(number)?.decode(total)?)?;
        }
        Ok((run, next))
    }

    /// Runs the next scan over one part of the table. `totals` has the merged result of each scan before it; there is
    /// one scan fewer than there are [passes](Plan::passes).
    ///
    /// It is an error unless the plan [depends](Plan::dependence) only on totals of the whole table. The last digits of
    /// a float total may vary with where the table is cut, and a row error counts rows within the part.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use exprcol::arrow::array::{AsArray, Float64Array, RecordBatch};
    /// # use exprcol::arrow::datatypes::Float64Type;
    /// let table = RecordBatch::try_from_iter([("x", Arc::new(Float64Array::from(vec![1.0, 2.0, 6.0])) as _)])?;
    /// let (here, there) = ([table.slice(0, 2)], [table.slice(2, 1)]);
    /// let plan = exprcol::Compiler::new().compile("x - avg(x)", &table.schema())?;
    ///
    /// let mut totals = Vec::new();
    /// while totals.len() + 1 < plan.passes() {
    ///     let partials = [plan.scan_part(&totals, &here)?, plan.scan_part(&totals, &there)?];
    ///     totals.push(plan.merge_parts(&totals, &partials)?);
    /// }
    /// let results = plan.evaluate_part(&totals, &there)?.batches;
    /// assert_eq!(results[0]["result"].as_primitive::<Float64Type>().values(), &[3.0]);
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    pub fn scan_part(&self, totals: &[Partial], batches: &[RecordBatch]) -> Result<Partial> {
        self.in_pool(|| {
            let (mut run, scan) = self.resume(totals)?;
            if scan.number == self.scans() {
                return Err(Error::new(ErrorKind::Argument, "the plan has no more scans"));
            }
            run.scan(batches.iter().map(|batch| self.rows_of(batch)).collect::<Result<_>>()?)?;
            Ok(scan.encode(&run.take_states()))
        })
    }

    /// Merges, in the order of their rows, results of [`Plan::scan_part`] or of this for the same `totals`.
    pub fn merge_parts(&self, totals: &[Partial], partials: &[Partial]) -> Result<Partial> {
        let scan = self.scan_number(totals.len())?;
        let mut merged = vec![State::default(); scan.folds.len()];
        for partial in partials {
            for ((state, later), (reducer, _)) in
                merged.iter_mut().zip(scan.decode(partial)?).zip(scan.folds)
            {
                reducer.merge(state, &later);
            }
        }
        Ok(scan.encode(&merged))
    }

    /// As [`Plan::evaluate_all`], for one part of the table whose scans gave `totals`.
    pub fn evaluate_part(&self, totals: &[Partial], batches: &[RecordBatch]) -> Result<Evaluation> {
        self.in_pool(|| {
            let (mut run, next) = self.resume(totals)?;
            if next.number < self.scans() {
                let message = format!(
                    "the plan has {} scans, and there are totals of {}",
                    self.scans(),
                    next.number
                );
                return Err(Error::new(ErrorKind::Argument, message));
            }
            let computed =
                run.whole(batches.iter().map(|batch| self.rows_of(batch)).collect::<Result<_>>()?)?;
            let batches = batches
                .iter()
                .zip(computed)
                .map(|(batch, computed)| self.with_results(batch, computed));
            Ok(Evaluation { batches: batches.collect::<Result<_>>()?, warnings: warnings_of(&run) })
        })
    }
}
