//! The steps of a stage, which take the rows in order and keep a state from batch to batch.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::batch::{Batch, Stored};
use super::recurrence::Carry;
use super::rules::Rules;
use crate::error::Result;
use crate::kernels::column::{Column, ColumnBuilder};
use crate::kernels::order::scan::Scan;
use crate::plan::passes::{Location, Step};

/// What a step remembers of earlier batches.
enum Memory {
    Scan(Box<dyn Scan>),
    Recurrence(Carry),
    Lead,
}

pub struct Steps {
    states: Vec<Memory>,
    /// Batches that wait for the rows that a lead needs.
    waiting: VecDeque<Batch>,
}

impl Steps {
    pub fn new(steps: &[Step], slots: &[Column]) -> Steps {
        let state = |step: &Step| match step {
            Step::Scan { scanner, parameter, .. } => {
                let parameter =
                    if let Location::Table(slot) = parameter { slots[*slot].get(0) } else { None };
                Memory::Scan((scanner.start)(parameter.unwrap_or(1.0)))
            }
            Step::Recurrence(_) => Memory::Recurrence(Carry::default()),
            Step::Lead { .. } => Memory::Lead,
        };
        Steps { states: steps.iter().map(state).collect(), waiting: VecDeque::new() }
    }

    /// Gives the batches that are ready, which is all of them if these are the `last`.
    pub fn push(
        &mut self,
        steps: &[Step],
        rules: Rules,
        slots: &[Column],
        mut batches: Vec<Batch>,
        last: bool,
    ) -> Result<Vec<Batch>> {
        let run = |(state, step): (&mut Memory, &Step)| {
            let mut results = Vec::new();
            for (index, batch) in batches.iter().enumerate() {
                match (&mut *state, step) {
                    (Memory::Scan(scan), Step::Scan { values, out, .. }) => {
                        results.push((
                            index,
                            *out,
                            scan.push(&*batch.column(*values)?, batch.groups.as_deref()),
                        ));
                    }
                    (Memory::Recurrence(state), Step::Recurrence(plan)) => {
                        let columns = state.push(rules, plan, slots, batch)?;
                        results.extend(
                            plan.outs
                                .iter()
                                .zip(columns)
                                .filter_map(|(out, column)| Some((index, (*out)?, column))),
                        );
                    }
                    _ => {}
                }
            }
            Ok(results)
        };
        let results: Result<Vec<_>> = if steps.len() > 1 {
            self.states.par_iter_mut().zip(steps).map(run).collect()
        } else {
            self.states.iter_mut().zip(steps).map(run).collect()
        };
        for (index, slot, column) in results?.into_iter().flatten() {
            batches[index].temporaries[slot] = Stored::Column(column.frozen());
        }
        self.waiting.extend(batches);
        self.take_ready(steps, last)
    }

    fn take_ready(&mut self, steps: &[Step], last: bool) -> Result<Vec<Batch>> {
        let leads = || {
            steps.iter().filter_map(|step| {
                if let Step::Lead { rows, values, out } = step {
                    Some((*rows, *values, *out))
                } else {
                    None
                }
            })
        };
        let ahead = leads().map(|lead| lead.0).max().unwrap_or(0);
        let mut after: usize = self.waiting.iter().map(Batch::len).sum();
        let mut ready = Vec::with_capacity(self.waiting.len());
        while let Some(len) =
            self.waiting.front().map(Batch::len).filter(|len| last || after - len >= ahead)
        {
            for (rows, values, out) in leads() {
                self.waiting[0].temporaries[out] =
                    Stored::Column(self.lead(values, rows, len)?.frozen());
            }
            after -= len;
            ready.extend(self.waiting.pop_front());
        }
        Ok(ready)
    }

    /// `len` values of the waiting batches, after the first `skip`.
    fn lead(&self, values: Location, mut skip: usize, len: usize) -> Result<Column> {
        let mut built = ColumnBuilder::with_capacity(len);
        for batch in &self.waiting {
            if built.len() == len {
                break;
            }
            if skip < batch.len() {
                let range = skip..batch.len().min(skip + len - built.len());
                match batch.part(values, range.clone())? {
                    Some(part) => built.extend(&part, 0..part.len()),
                    None => range.for_each(|_| built.push(Some(0.0))),
                }
            }
            skip = skip.saturating_sub(batch.len());
        }
        (built.len()..len).for_each(|_| built.push(None));
        Ok(built.finish())
    }
}
