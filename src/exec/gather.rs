//! What a scan keeps of its rows for the passes after it.

use rayon::prelude::*;

use super::batch::Batch;
use super::folds::{Folded, State, Total};
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::column::{Column, LONGEST_VECTOR};
use crate::kernels::isa::Isa;
use crate::kernels::vectors;
use crate::plan::passes::{Gather, Pass};

#[derive(Default)]
pub struct Gathering {
    /// One for each reduction over the whole table.
    totals: Vec<Total>,
    /// One for each of the pass's gathers.
    gathered: Vec<Gathered>,
    /// The group of every row, if columns are collected.
    groups: Vec<u32>,
    rows: usize,
}

#[derive(Default)]
struct Gathered {
    states: Vec<f64>,
    parts: Vec<Column>,
}

impl Gathering {
    pub fn new(pass: &Pass) -> Gathering {
        Gathering {
            totals: pass.last.reductions.iter().map(|_| Total::default()).collect(),
            gathered: pass.gathers.iter().map(|_| Gathered::default()).collect(),
            ..Gathering::default()
        }
    }

    /// Takes what tasks have folded, in the order of their rows.
    pub fn merge(&mut self, isa: Isa, pass: &Pass, tasks: Vec<Vec<Folded>>) {
        for task in tasks {
            for ((total, folded), reduction) in
                self.totals.iter_mut().zip(task).zip(&pass.last.reductions)
            {
                total.merge(isa, reduction.reducer, folded);
            }
        }
    }

    /// Takes the next batches, whose rows are in the first `group_count` groups.
    pub fn add(&mut self, pass: &Pass, batches: &[Batch], group_count: usize) -> Result<()> {
        if pass.gathers.is_empty() {
            return Ok(());
        }
        if pass.gathers.iter().any(|gather| matches!(gather, Gather::Collect(..))) {
            self.rows += batches.iter().map(Batch::len).sum::<usize>();
            if self.rows > LONGEST_VECTOR {
                return Err(Error::new(
                    ErrorKind::Limit,
                    "a column of over 2^32 rows cannot be held as a vector",
                ));
            }
            batches
                .iter()
                .filter_map(|batch| batch.groups.as_ref())
                .for_each(|groups| self.groups.extend(groups));
        }
        let add = |(gathered, gather): (&mut Gathered, _)| {
            batches.iter().try_for_each(|batch| gathered.add(gather, batch, group_count))
        };
        self.gathered.par_iter_mut().zip(&pass.gathers).try_for_each(add)
    }

    /// The state of each reduction over the whole table.
    pub fn take_states(&mut self, isa: Isa, pass: &Pass) -> Vec<State> {
        let totals = self.totals.drain(..).zip(&pass.last.reductions);
        totals.map(|(total, reduction)| total.finish(isa, reduction.reducer)).collect()
    }

    /// Fills the pass's slots. Without groups, there is no `group_count`.
    pub fn finish(
        self,
        pass: &Pass,
        states: &[State],
        group_count: Option<usize>,
        slots: &mut [Column],
    ) {
        for (state, reduction) in states.iter().zip(&pass.last.reductions) {
            slots[reduction.slot] = reduction.reducer.finish_all(&state[..reduction.reducer.words]);
        }
        for (Gathered { states, parts }, gather) in self.gathered.into_iter().zip(&pass.gathers) {
            let (slot, value) = match (gather, group_count) {
                (Gather::Grouped(reducer, _, slot), _) => (slot, reducer.finish_all(&states)),
                (Gather::Collect(_, slot), None) => {
                    (slot, Column::of_vector(Column::concat(parts).frozen()))
                }
                (Gather::Collect(_, slot), Some(count)) => {
                    (slot, vectors::by_group(&Column::concat(parts), &self.groups, count))
                }
            };
            slots[*slot] = value.frozen();
        }
    }
}

impl Gathered {
    fn add(&mut self, gather: &Gather, batch: &Batch, group_count: usize) -> Result<()> {
        match gather {
            Gather::Collect(values, _) => self.parts.push(batch.column(*values)?.into_owned()),
            Gather::Grouped(reducer, [a, b], _) => {
                self.states.resize(group_count * reducer.words, 0.0);
                let (first, groups) =
                    (batch.column(*a)?, batch.groups.as_deref().unwrap_or_default());
                let second = if a == b { None } else { Some(batch.column(*b)?) };
                reducer.add_grouped(
                    &mut self.states,
                    groups,
                    &first,
                    second.as_ref().unwrap_or(&first),
                );
            }
        }
        Ok(())
    }
}
