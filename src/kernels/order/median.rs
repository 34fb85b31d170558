//! The median of a sliding window, which is kept sorted.

use std::collections::VecDeque;

use super::keys::float_key;
use super::scan::{Scan, Scanner, scanners, state_of};
use crate::kernels::column::{Column, ColumnBuilder, int_word};

#[derive(Default)]
struct Window {
    /// Keys that sort as the values do.
    arrivals: VecDeque<Option<i64>>,
    sorted: Vec<i64>,
}

impl Window {
    fn place(&self, key: i64) -> usize {
        self.sorted.partition_point(|&other| other < key)
    }

    /// Moves only what lies between the two.
    fn exchange(&mut self, old: i64, new: i64) {
        let (from, mut to) = (self.place(old), self.place(new));
        if to > from {
            to -= 1;
            self.sorted.copy_within(from + 1..=to, from);
        } else {
            self.sorted.copy_within(to..from, to + 1);
        }
        self.sorted[to] = new;
    }

    fn push(&mut self, value: Option<f64>, len: usize) -> Option<f64> {
        let mut entering = value.map(float_key);
        self.arrivals.push_back(entering);
        while self.arrivals.len() > len.max(1) {
            let Some(leaving) = self.arrivals.pop_front()? else { continue };
            match entering.take() {
                Some(key) => self.exchange(leaving, key),
                None => _ = self.sorted.remove(self.place(leaving)),
            }
        }
        entering.into_iter().for_each(|key| self.sorted.insert(self.place(key), key));
        // Making a key undoes itself.
        let value =
            |at: usize| int_word(self.sorted[at] ^ ((self.sorted[at] >> 63) as u64 >> 1) as i64);
        let last = self.sorted.len().checked_sub(1)?;
        Some(value(last / 2).midpoint(value(last.div_ceil(2))))
    }
}

struct Medians {
    rows: usize,
    windows: Vec<Window>,
}

impl Scan for Medians {
    fn push(&mut self, values: &Column, groups: Option<&[u32]>) -> Column {
        self.push_within(values, &[], groups)
    }

    fn push_within(&mut self, values: &Column, lengths: &[f64], groups: Option<&[u32]>) -> Column {
        let mut out = ColumnBuilder::with_capacity(values.len());
        for row in 0..values.len() {
            let window = state_of(&mut self.windows, groups.map_or(0, |groups| groups[row]));
            let len = lengths.get(row).map_or(self.rows, |&len| len as usize);
            let median = window.push(values.get(row), len);
            out.push(median.filter(|_| !lengths.is_empty() || window.arrivals.len() == len));
        }
        out.finish()
    }
}

scanners! {
    ROLLING_MEDIAN "rolling_median" Window
        |rows| Box::new(Medians { rows: rows as usize, windows: Vec::new() });
}
