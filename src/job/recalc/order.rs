//! Computes runs of formulas after those that they read.
//!
//! Runs that read each other are a recurrence if they have its form, and are else halved until they
//! no longer do. Only a circle of single cells is a circular reference.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::across::Transposed;
use super::recurrence::Recurrence;
use crate::error::{Error, Result};
use crate::io::xlsx::book::Book;
use crate::io::xlsx::contents::Run;
use crate::io::xlsx::formula::{Place, Reference};

/// Fewer cells side by side are computed sooner one by one.
const FEWEST_ACROSS: usize = 4;

/// Cells that a run reads.
pub struct Precedent {
    pub sheet: usize,
    pub rows: Range<u32>,
    pub columns: Range<u32>,
}

impl Precedent {
    /// What a reference covers from some rows of a column.
    pub fn of(reference: &Reference, sheet: usize, column: u32, rows: &Range<u32>) -> Precedent {
        Precedent {
            sheet: reference.sheet.unwrap_or(sheet),
            rows: reference.rows(rows),
            columns: reference.columns(column),
        }
    }
}

pub trait Calculator {
    fn book(&self) -> &Book;
    fn precedents(&self, run: &Run) -> Vec<Precedent>;
    /// Computes the last of its parts, and says whether that is confirmed.
    fn solve(&mut self, recurrence: &Recurrence) -> bool;
    fn compute(&mut self, run: &Run) -> Result<()>;
    fn transposed(&self, first: &Run) -> Option<Transposed>;
    /// Computes so many cells from `first` to the right, and says whether that went well.
    fn compute_across(&mut self, first: &Run, formula: &Transposed, len: u32) -> bool;
    fn circular(&self, place: Place) -> Error;
}

/// The runs that are yet to be computed, by their first cells.
pub struct Pending(BTreeMap<Place, Run>);

impl Pending {
    /// One run of just these rows, if those from `first` on hold one formula throughout them.
    pub fn covering(&self, first: Place, rows: &Range<u32>) -> Option<Run> {
        let run = Some(&self.0[&first]).filter(|run| run.rows.start <= rows.start)?;
        let mut end = run.rows.end;
        while end < rows.end {
            let next = self.0.get(&Place { row: end, ..first });
            end =
                next.filter(|next| next.formula == run.formula && next.kind == run.kind)?.rows.end;
        }
        Some(Run { rows: rows.clone(), ..run.clone() })
    }

    pub fn first_in(&self, range: &Precedent) -> Option<Place> {
        let place = |column, row| Place { sheet: range.sheet, column, row };
        let mut column = range.columns.start;
        loop {
            column = self.0.range(place(column, 0)..place(range.columns.end, 0)).next()?.0.column;
            let above = self.0.range(place(column, 0)..place(column, range.rows.start)).next_back();
            let within = || {
                self.0.range(place(column, range.rows.start)..place(column, range.rows.end)).next()
            };
            if let Some((&first, _)) =
                above.filter(|(_, run)| run.rows.end > range.rows.start).or_else(within)
            {
                return Some(first);
            }
            column += 1;
        }
    }

    /// The cells from a single one to the right that hold its formula, and wait for no other cell but
    /// perhaps the one to their left.
    fn ready_across(
        &self,
        first: &Run,
        is_recurrent: bool,
        calculator: &impl Calculator,
    ) -> Vec<Place> {
        let is_ready = |place: &Place| {
            let is_left = |range: &Precedent| {
                (range.sheet, &range.rows, &range.columns)
                    == (place.sheet, &first.rows, &(place.column - 1..place.column))
            };
            let is_done = |range: &Precedent| {
                is_recurrent && is_left(range) || self.first_in(range).is_none()
            };
            self.alike(*place, first)
                .is_some_and(|run| calculator.precedents(run).iter().all(is_done))
        };
        let later = (first.column + 1..).map(|column| Place { column, ..first.first() });
        [first.first()].into_iter().chain(later.take_while(is_ready)).collect()
    }

    /// The run at a place, if it is like `model` in all but its column.
    fn alike(&self, place: Place, model: &Run) -> Option<&Run> {
        self.0.get(&place).filter(|run| {
            run.rows == model.rows && run.kind == model.kind && run.formula == model.formula
        })
    }

    /// Computes a single cell that is ready together with those to its right, if that can be done.
    /// Gives their places.
    fn compute_across(&self, first: &Run, calculator: &mut impl Calculator) -> Option<Vec<Place>> {
        let last = Place { column: first.column + FEWEST_ACROSS as u32 - 1, ..first.first() };
        self.alike(last, first).filter(|_| first.rows.len() == 1)?;
        let formula = calculator.transposed(first)?;
        let places = self.ready_across(first, formula.is_recurrent, calculator);
        let len = places.len();
        (len >= FEWEST_ACROSS && calculator.compute_across(first, &formula, len as u32))
            .then_some(places)
    }

    fn halve(&mut self, first: Place) {
        let run = &self.0[&first];
        let middle = run.rows.start + run.rows.len() as u32 / 2;
        let halves =
            [run.rows.start..middle, middle..run.rows.end].map(|rows| Run { rows, ..run.clone() });
        self.0.extend(halves.map(|half| (half.first(), half)));
    }
}

pub fn compute_all(runs: &[Run], calculator: &mut impl Calculator) -> Result<()> {
    let mut pending = Pending(runs.iter().map(|run| (run.first(), run.clone())).collect());
    // Each run on the path waits for the next.
    let (mut path, mut waiting) = (Vec::<Place>::new(), BTreeSet::new());
    while let Some(&top) = path.last().or(pending.0.keys().next()) {
        if waiting.insert(top) {
            path.push(top);
        }
        let run = &pending.0[&top];
        match calculator.precedents(run).iter().find_map(|range| pending.first_in(range)) {
            Some(next) if waiting.insert(next) => path.push(next),
            Some(next) => {
                let start = path.iter().rposition(|&place| place == next).unwrap_or(0);
                let solved = path[start..].iter().find(|&place| {
                    Recurrence::of(&pending.0[place], &pending, calculator)
                        .is_some_and(|found| calculator.solve(&found))
                });
                if let Some(solved) = solved {
                    pending.0.remove(solved);
                    path.drain(start..).for_each(|place| _ = waiting.remove(&place));
                    continue;
                }
                let len_at = |&at: &usize| pending.0[&path[at]].rows.len();
                let longest = (start..path.len()).max_by_key(len_at).filter(|at| len_at(at) > 1);
                let longest = longest.ok_or_else(|| calculator.circular(next))?;
                pending.halve(path[longest]);
                path.drain(longest..).for_each(|place| _ = waiting.remove(&place));
            }
            None if let Some(places) = pending.compute_across(run, calculator) => {
                let waited = places.iter().filter(|place| waiting.remove(place)).count();
                places.iter().for_each(|place| _ = pending.0.remove(place));
                path.pop();
                if waited > 1 {
                    path.retain(|place| waiting.contains(place));
                }
            }
            None => {
                match calculator.compute(run) {
                    Ok(()) => _ = pending.0.remove(&top),
                    Err(error) if run.rows.len() == 1 => return Err(error),
                    // This finds the cell at fault, or a form in which each cell can be computed.
                    Err(_) => pending.halve(top),
                }
                waiting.remove(&top);
                path.pop();
            }
        }
    }
    Ok(())
}
