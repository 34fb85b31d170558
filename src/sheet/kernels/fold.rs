//! Sums, products and extremes of a range: running, or over any rows by a tree. The first error
//! wins.

use std::ops::Range;

use rayon::prelude::*;

use super::arithmetic::sum;
use super::lists::build_each;
use crate::kernels::bits::{Bits, Mask};
use crate::kernels::column::{Column, Heap};
use crate::kernels::configured::Configured;
use crate::kernels::groups::reduce;
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::kernel::{Call, Outcome, Properties};
use crate::kernels::order::scan::{Lookback, Scan, Scanner};
use crate::kernels::tile::Tile;

/// It takes numbers, errors and blanks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    Sum,
    Product,
    Min,
    Max,
}

impl Fold {
    /// The result for no values.
    pub fn identity(self) -> f64 {
        match self {
            Fold::Sum => 0.0,
            Fold::Product => 1.0,
            Fold::Min => f64::MAX,
            Fold::Max => f64::MIN,
        }
    }

    #[inline(always)]
    pub fn combine(self, a: f64, b: f64) -> f64 {
        match self {
            _ if !a.is_finite() => a,
            _ if !b.is_finite() => b,
            Fold::Sum => sum(a, b),
            Fold::Product => a * b,
            Fold::Min => a.min(b),
            Fold::Max => a.max(b),
        }
    }

    #[inline(always)]
    fn combine_tiles(self, call: &Call, out: &mut Tile) -> Outcome {
        out.words_mut(call.len).fill(self.identity());
        for arg in call.args {
            let pairs = out.words_mut(call.len).iter_mut().zip(arg.words(call.len));
            if arg.valid.covers(call.len) {
                pairs.for_each(|(total, &word)| *total = self.combine(*total, word));
            } else {
                let present = pairs.enumerate().filter(|(lane, _)| arg.valid.get(*lane));
                present.for_each(|(_, (total, &word))| *total = self.combine(*total, word));
            }
        }
        out.valid = Mask::ALL;
        Ok(())
    }

    /// Combines any number of arguments.
    pub fn kernel(self) -> Configured {
        let name = format!("sheet_{self:?}").to_lowercase();
        Configured::new(name, self, |fold, call, out| fold.combine_tiles(call, out))
            .with(Properties::CHEAP)
    }

    /// For numbers alone.
    pub fn reducer(self) -> &'static Reducer {
        [&reduce::SUM, &reduce::PRODUCT, &reduce::MIN, &reduce::MAX][self as usize]
    }

    pub fn scanner(self) -> &'static Scanner {
        static SCANNERS: [Scanner; 4] = [
            Scanner {
                name: "sheet_running_sum",
                lookback: Lookback::All,
                start: |_| Box::new(Running(Fold::Sum, Vec::new())),
            },
            Scanner {
                name: "sheet_running_product",
                lookback: Lookback::All,
                start: |_| Box::new(Running(Fold::Product, Vec::new())),
            },
            Scanner {
                name: "sheet_running_min",
                lookback: Lookback::All,
                start: |_| Box::new(Running(Fold::Min, Vec::new())),
            },
            Scanner {
                name: "sheet_running_max",
                lookback: Lookback::All,
                start: |_| Box::new(Running(Fold::Max, Vec::new())),
            },
        ];
        &SCANNERS[self as usize]
    }

    /// The values, after as many words again that each combine two later ones.
    /// It has `room` for so many words more.
    pub fn tree(
        self,
        len: usize,
        value: impl Fn(usize) -> Option<f64> + Sync,
        room: usize,
    ) -> Vec<f64> {
        const SHARE: usize = 1 << 14;
        let mut tree = Vec::with_capacity(2 * len + room);
        tree.resize(len, self.identity());
        let leaf = |at| value(at).unwrap_or(self.identity());
        if len > SHARE {
            tree.par_extend((0..len).into_par_iter().with_min_len(SHARE).map(leaf));
        } else {
            tree.extend((0..len).map(leaf));
        }
        (1..len)
            .rev()
            .for_each(|node| tree[node] = self.combine(tree[2 * node], tree[2 * node + 1]));
        tree
    }

    pub fn of_tree(self, tree: &[f64], span: Range<usize>) -> f64 {
        let len = tree.len() / 2;
        let (mut low, mut high) = (len + span.start.min(len), len + span.end.min(len));
        let (mut left, mut right) = (self.identity(), self.identity());
        while low < high {
            if low % 2 == 1 {
                left = self.combine(left, tree[low]);
            }
            if high % 2 == 1 {
                right = self.combine(tree[high - 1], right);
            }
            (low, high) = (low.div_ceil(2), high / 2);
        }
        self.combine(left, right)
    }

    /// `(vector)`
    pub fn tree_kernel(self) -> Configured {
        Configured::new(format!("sheet_tree_{self:?}"), self, |fold, call, out| {
            let vectors = call.args[0];
            build_each(call, out, |lane| {
                let (span, items) = (vectors.span(lane), vectors.items());
                fold.tree(span.len(), |at| items.get(span.start + at), 0)
            })
        })
    }

    /// `(tree, start, end)`
    pub fn of_tree_kernel(self) -> Configured {
        Configured::new(format!("sheet_range_{self:?}"), self, |fold, call, out| {
            let trees = call.args[0];
            call.words(out, |lane| {
                let [start, end] = [1, 2].map(|arg| call.args[arg].word(lane) as usize);
                Some(fold.of_tree(&trees.items().words()[trees.span(lane)], start..end))
            })
        })
    }

    /// `(vector)`
    pub fn of_vector_kernel(self) -> Configured {
        Configured::new(format!("sheet_vector_{self:?}"), self, |fold, call, out| {
            let vectors = call.args[0];
            call.words(out, |lane| {
                let values = vectors.span(lane).filter_map(|at| vectors.items().get(at));
                Some(values.fold(fold.identity(), |total, value| fold.combine(total, value)))
            })
        })
    }
}

/// The total so far of each group.
struct Running(Fold, Vec<f64>);

impl Scan for Running {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        let Running(fold, totals) = self;
        let step = |row: usize| {
            let group = groups.map_or(0, |groups| groups[row] as usize);
            if totals.len() <= group {
                totals.resize(group + 1, fold.identity());
            }
            if let Some(value) = values.get(row) {
                totals[group] = fold.combine(totals[group], value);
            }
            totals[group]
        };
        Column::new((0..values.len()).map(step).collect(), Bits::FULL, Heap::None)
    }
}
