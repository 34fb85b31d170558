//! A search with a comparison in rows that move, such as `COUNTIF(C$2:C2, ">" & C2)`, for all rows
//! at once.
//!
//! The index gives each row's question as spans of the sorted cells. The questions are taken in the
//! order of their ranges, while a tree over the sorted cells holds just the rows of the range in
//! hand.

use std::ops::Range;

use super::fold::Fold;
use super::index::Index;
use super::lanes::{Args, List, Slots};
use super::lists::vector_kernel;
use super::search::{END, Goal, INDEX, START, Search, TESTS, VALUES};
use super::value::{FALSE, TEXT};
use crate::kernels::configured::Configured;

/// The answers that are no number.
const NOT_FOUND: f64 = FALSE;
const LEFT_OPEN: f64 = TEXT;

/// The rows of a range, each at its place in the index's order.
struct Window<'a> {
    goal: Goal,
    fold: Fold,
    values: List<'a>,
    places: Vec<u32>,
    tree: Vec<f64>,
    rows: Range<usize>,
}

impl Window<'_> {
    fn set(&mut self, row: usize, is_within: bool) {
        let place = self.places[row] as usize;
        let value = match self.goal {
            Goal::Count => Some(1.0),
            Goal::Fold(_) => self.values.word(row),
            Goal::First | Goal::Rows | Goal::Last => Some(row as f64),
            Goal::Least | Goal::Greatest => Some(place as f64),
        };
        let mut node = self.places.len() + place;
        self.tree[node] = value.filter(|_| is_within).unwrap_or(self.fold.identity());
        while node > 1 {
            node /= 2;
            self.tree[node] = self.fold.combine(self.tree[2 * node], self.tree[2 * node + 1]);
        }
    }

    fn move_to(&mut self, rows: Range<usize>) {
        let old = std::mem::replace(&mut self.rows, rows.clone());
        for row in between(old.start, rows.start).chain(between(old.end, rows.end)) {
            self.set(row, rows.contains(&row));
        }
    }
}

fn between(a: usize, b: usize) -> Range<usize> {
    a.min(b)..a.max(b)
}

impl Search {
    /// It takes the arguments of [`Search::op`], with a list in place of each cell, and gives a
    /// vector of answers.
    pub fn sweep_kernel(self, slots: Slots) -> Configured {
        vector_kernel(&format!("sweep of {}", self.name()), slots, self, |search, args| {
            let mut answers = vec![LEFT_OPEN; args.list(START).len()];
            if let Some(index) = Index::of(args.list(INDEX).raw()) {
                search.sweep(args, index.rows, &mut answers);
            }
            answers
        })
    }

    fn sweep(&self, args: &Args, order: &[f64], answers: &mut [f64]) {
        let (len, [starts, ends]) = (order.len(), [START, END].map(|arg| args.list(arg)));
        let rows_of = |question: usize| {
            let [start, end] =
                [&starts, &ends].map(|rows| (rows.word(question).unwrap_or(0.0) as usize).min(len));
            start..end.max(start)
        };
        let mut questions: Vec<usize> = (0..answers.len()).collect();
        questions.sort_by_key(|&question| (rows_of(question).start, rows_of(question).end));
        // Ranges whose ends jump about would take quadratic time here too, and could not be
        // cancelled.
        let jumps =
            questions.windows(2).map(|pair| rows_of(pair[0]).end.abs_diff(rows_of(pair[1]).end));
        if jumps.sum::<usize>() > 4 * len {
            return;
        }
        let fold = match self.goal {
            Goal::Count => Fold::Sum,
            Goal::Fold(fold) => fold,
            Goal::First | Goal::Rows | Goal::Least => Fold::Min,
            Goal::Last | Goal::Greatest => Fold::Max,
        };
        let (mut places, tree) = (vec![0; len], vec![fold.identity(); 2 * len]);
        order.iter().zip(0..).for_each(|(&row, place)| places[row as usize] = place);
        let mut window =
            Window { goal: self.goal, fold, values: args.list(VALUES), places, tree, rows: 0..0 };
        for question in questions {
            let tested = self.tested(args, |at| args.list(TESTS + 2 * at + 1).get(question));
            let found = self.candidates(args, &tested, 0..len, self.key_hash(|at| tested[at].test));
            if found.settled {
                window.move_to(rows_of(question));
                let totals = found.spans.into_iter().map(|span| fold.of_tree(&window.tree, span));
                let total = totals.fold(fold.identity(), |a, b| fold.combine(a, b));
                answers[question] = match self.goal {
                    Goal::Count | Goal::Fold(_) => total,
                    _ if total == fold.identity() => NOT_FOUND,
                    Goal::First | Goal::Rows | Goal::Last => total,
                    Goal::Least | Goal::Greatest => order[total as usize],
                };
            }
        }
    }
}
