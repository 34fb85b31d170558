//! Drops rows before a run's formulas see them, and keeps count of where the others came from.
//!
//! The condition is a plan of its own, which may have a prefilter in turn. Each pass applies it
//! again, so nothing is held between passes.

use std::collections::VecDeque;

use crate::arrow::array::new_empty_array;
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::datatypes::DataType;
use rayon::prelude::*;

use super::batch::{Batch, Rows};
use super::executable::Executable;
use super::run::Run;
use crate::error::{Error, Result, Warning};
use crate::ir::graph::Input;
use crate::kernels::selection;

pub struct Prefiltering {
    pub condition: Option<Box<Run>>,
    /// In place of a condition: the rows to drop, in ascending order.
    pub excluded: Vec<u64>,
    /// How many rows a pass takes at most.
    limit: Option<u64>,
    /// For each input, whether the formulas read it.
    is_needed: Vec<bool>,
    /// Whether errors can come up after their rows have passed.
    keeps_origins: bool,
    origins: VecDeque<Origin>,
    /// How many rows the pass has been given, and has kept.
    given: u64,
    kept: u64,
    is_pass_over: bool,
}

/// Where the rows of one batch came from.
struct Origin {
    first_given: u64,
    first_kept: u64,
    /// `None` for all.
    rows: Option<BooleanBuffer>,
}

impl Prefiltering {
    /// Nothing if `plan` takes every row.
    pub fn new(plan: &Executable, condition: Option<Run>) -> Option<Prefiltering> {
        (condition.is_some() || plan.input_limit.is_some())
            .then(|| Prefiltering::of(plan, condition))
    }

    pub fn of(plan: &Executable, condition: Option<Run>) -> Prefiltering {
        Prefiltering {
            condition: condition.map(Box::new),
            excluded: Vec::new(),
            limit: plan.input_limit,
            is_needed: plan.schedule.needed_inputs(&plan.schedule.passes),
            keeps_origins: plan.schedule.has_windows(),
            origins: VecDeque::new(),
            given: 0,
            kept: 0,
            is_pass_over: false,
        }
    }

    /// The next rows are the first again.
    pub fn end_pass(&mut self) {
        self.is_pass_over = true;
    }

    fn rewind_if_over(&mut self) {
        if std::mem::take(&mut self.is_pass_over) {
            (self.origins, self.given, self.kept) = Default::default();
            self.condition.iter_mut().for_each(|run| run.rewind());
        }
    }

    /// Counts rows that were filtered elsewhere.
    #[cfg(feature = "io")]
    pub fn count_taken(&mut self, len: usize, mask: Option<BooleanBuffer>) {
        self.rewind_if_over();
        self.count(len, mask);
    }

    /// The rows of the last batch that stayed, unless that is all. It forgets where any came from.
    #[cfg(feature = "io")]
    pub fn take_last_mask(&mut self) -> Option<BooleanBuffer> {
        self.origins.drain(..).next_back()?.rows
    }

    pub fn batches(&mut self, rows: Vec<Rows>, inputs: &[Input]) -> Result<Vec<Batch>> {
        self.rewind_if_over();
        let masks = match &mut self.condition {
            Some(run) => run.push(rows.clone())?.iter().map(|verdict| verdict.kept()).collect(),
            None => vec![None; rows.len()],
        };
        let masks =
            Vec::from_iter(rows.iter().zip(masks).map(|(rows, mask)| self.count(rows.len, mask)));
        let is_needed = &self.is_needed;
        let batch = |(rows, mask): (Rows, Option<BooleanBuffer>)| {
            let rows = match &mask {
                Some(mask) => filtered(rows, mask, is_needed)?,
                None => rows,
            };
            Ok(Batch { source_rows: mask, ..Batch::new(rows, inputs)? })
        };
        rows.into_par_iter().zip(masks).map(batch).collect()
    }

    /// Gives the rows of the next batch that stay.
    fn count(&mut self, len: usize, mask: Option<BooleanBuffer>) -> Option<BooleanBuffer> {
        let later = &self.excluded[self.excluded.partition_point(|&row| row < self.given)..];
        let mask = mask.or_else(|| {
            selection::without(len, later.iter().map(|row| (row - self.given) as usize))
        });
        let room = self.limit.map_or(u64::MAX, |limit| limit - self.kept);
        let mask = selection::first_rows(mask, len, room);
        let kept = mask.as_ref().map_or(len, BooleanBuffer::count_set_bits);
        let rows = mask.filter(|_| kept < len);
        self.origins.push_back(Origin {
            first_given: self.given,
            first_kept: self.kept,
            rows: rows.clone(),
        });
        (self.given, self.kept) = (self.given + len as u64, self.kept + kept as u64);
        rows
    }

    /// The rows before this one, of those that were kept, will have no error.
    pub fn forget_before(&mut self, row: u64) {
        while !self.keeps_origins && self.origins.get(1).is_some_and(|next| next.first_kept < row) {
            self.origins.pop_front();
        }
    }

    /// The place among the given rows of one that was kept.
    pub fn given_row(&self, kept: u64) -> u64 {
        let origin = self.origins.iter().rfind(|origin| origin.first_kept <= kept);
        origin.map_or(kept, |Origin { first_given, first_kept, rows }| {
            let place = (kept - first_kept) as usize;
            first_given
                + rows.as_ref().and_then(|rows| rows.set_indices().nth(place)).unwrap_or(place)
                    as u64
        })
    }

    #[cfg(feature = "io")]
    pub fn has_kept(&self, given: u64) -> bool {
        let origin = self.origins.iter().rfind(|origin| origin.first_given <= given);
        origin.is_some_and(|origin| {
            origin
                .rows
                .as_ref()
                .is_none_or(|rows| rows.value((given - origin.first_given) as usize))
        })
    }

    pub fn warnings(&self) -> Vec<Warning> {
        self.condition.as_ref().map_or_else(Vec::new, |run| run.warnings())
    }

    pub fn skipped(&self) -> Option<(u64, Error)> {
        self.condition.as_ref()?.skipped()
    }
}

fn filtered(rows: Rows, mask: &BooleanBuffer, is_needed: &[bool]) -> Result<Rows> {
    let filter = selection::ArrayFilter::new(mask.clone());
    let arrays = rows.arrays.iter().zip(is_needed).map(|(array, &is_needed)| {
        match is_needed && array.len() == rows.len {
            true => filter.apply(array),
            false => Ok(new_empty_array(&DataType::Null)),
        }
    });
    let unreadable =
        rows.unreadable.iter().map(|cells| Some(selection::extract(cells.as_ref()?, mask)));
    Ok(Rows {
        len: filter.count,
        arrays: arrays.collect::<Result<_, _>>()?,
        unreadable: unreadable.collect(),
    })
}
