//! A table that lies in parts, on several machines perhaps: what a plan needs of it, and reductions
//! that merge.

use crate::arrow::array::RecordBatch;

use super::evaluate::Evaluation;
use super::output::Beside;
use super::plan::Plan;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::{ReductionState, Run};
use crate::plan::Dependence;
use crate::plan::passes::Reduction;

/// The state of one scan's reductions over some rows. Its bytes mean something only to the same
/// plan, in the same version of this crate.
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
struct ScanReductions<'p> {
    number: usize,
    reductions: &'p [Reduction],
}

impl ScanReductions<'_> {
    fn header(&self) -> String {
        let names: Vec<_> =
            self.reductions.iter().map(|reduction| reduction.reducer.name).collect();
        format!("exprcol {} scan {}: {}\n", env!("CARGO_PKG_VERSION"), self.number, names.join(" "))
    }

    fn encode(&self, states: &[ReductionState]) -> Partial {
        let words = states.as_flattened().iter().flat_map(|word| word.to_le_bytes());
        Partial(self.header().bytes().chain(words).collect())
    }

    fn decode(&self, partial: &Partial) -> Result<Vec<ReductionState>> {
        let foreign = || {
            Error::new(ErrorKind::Data, "the partial result is of another plan, scan or version")
        };
        let body = partial.0.strip_prefix(self.header().as_bytes());
        let body = body
            .filter(|body| body.len() == self.reductions.len() * size_of::<ReductionState>())
            .ok_or_else(foreign)?;
        let words: Vec<f64> = body.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
        Ok(words.as_chunks().0.to_vec())
    }
}

impl Plan {
    /// What the results need beyond their own row, which decides how a table may be divided.
    pub fn dependence(&self) -> Dependence {
        let of_steps =
            if self.shape.steps.is_empty() { Dependence::Row } else { Dependence::Order };
        self.executable.stages().map(|stage| stage.schedule.dependence()).fold(of_steps, Ord::max)
    }

    fn scan_number(&self, number: usize) -> Result<ScanReductions<'_>> {
        let refuse = |message: &str| Err(Error::new(ErrorKind::Argument, message));
        match self.dependence() {
            Dependence::Row | Dependence::Totals if number > self.schedule().scans() => {
                refuse("the plan has no more scans")
            }
            Dependence::Totals if self.schedule().is_grouped() => {
                refuse("a plan with groups needs each group whole")
            }
            Dependence::Row | Dependence::Totals => Ok(ScanReductions {
                number,
                reductions: &self.executable.schedule.passes[number].last.reductions,
            }),
            _ => refuse(
                "the plan needs more of the other rows than totals, so it cannot run in parts",
            ),
        }
    }

    /// A run that is past the scans that gave `totals`, and the pass that it is at.
    fn resume(&self, totals: &[Partial]) -> Result<(Run, ScanReductions<'_>)> {
        let next = self.scan_number(totals.len())?;
        let mut run = self.start()?;
        for (number, total) in totals.iter().enumerate() {
            run.next_pass(&self.scan_number(number)?.decode(total)?)?;
        }
        Ok((run, next))
    }

    /// Runs the next scan over one part of the table. `totals` has the merged result of each scan
    /// before it; there is one scan fewer than there are [passes](Plan::passes).
    ///
    /// It is an error unless the plan [depends](Plan::dependence) only on totals of the whole
    /// table. The last digits of a float total may vary with where the table is cut, and a row
    /// error counts rows within the part.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use exprcol::arrow::array::{AsArray, Float64Array, RecordBatch};
    /// # use exprcol::arrow::datatypes::Float64Type;
    /// let table = RecordBatch::try_from_iter([("x",
    ///     Arc::new(Float64Array::from(vec![1.0, 2.0, 6.0])) as _)])?;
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
            if scan.number == self.schedule().scans() {
                return Err(Error::new(ErrorKind::Argument, "the plan has no more scans"));
            }
            run.scan(batches.iter().map(|batch| self.rows_of(batch)).collect::<Result<_>>()?)?;
            Ok(scan.encode(&run.take_states()))
        })
    }

    /// Merges, in the order of their rows, results of [`Plan::scan_part`] or of this for the same
    /// `totals`.
    pub fn merge_parts(&self, totals: &[Partial], partials: &[Partial]) -> Result<Partial> {
        let scan = self.scan_number(totals.len())?;
        let mut merged = vec![ReductionState::default(); scan.reductions.len()];
        for partial in partials {
            for ((state, later), reduction) in
                merged.iter_mut().zip(scan.decode(partial)?).zip(scan.reductions)
            {
                reduction.reducer.merge(state, &later);
            }
        }
        Ok(scan.encode(&merged))
    }

    /// As [`Plan::evaluate_all`], for one part of the table whose scans gave `totals`.
    pub fn evaluate_part(&self, totals: &[Partial], batches: &[RecordBatch]) -> Result<Evaluation> {
        self.in_pool(|| {
            let (mut run, next) = self.resume(totals)?;
            if next.number < self.schedule().scans() {
                let message = format!(
                    "the plan has {} scans, and there are totals of {}",
                    self.schedule().scans(),
                    next.number
                );
                return Err(Error::new(ErrorKind::Argument, message));
            }
            let computed =
                run.whole(batches.iter().map(|batch| self.rows_of(batch)).collect::<Result<_>>()?)?;
            self.evaluation(Beside::Input, batches, computed, &run)
        })
    }
}
