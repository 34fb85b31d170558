//! The median of a sliding window. A short one is kept sorted, and a long one as two trees.

use std::collections::{BTreeMap, VecDeque};

use super::keys::float_key;
use super::scan::{Scan, Scanner, scanners, state_of};
use crate::kernels::column::{Column, ColumnBuilder, int_word};

#[derive(Default)]
struct Window {
    /// Keys that sort as the values do.
    arrivals: VecDeque<Option<i64>>,
    sorted: Vec<i64>,
    /// In place of `sorted`, once moving its keys would take longer.
    halves: Option<Box<Halves>>,
}

const MOST_SORTED: usize = 1 << 13;

/// The lower keys and the upper ones, each with how often it is there. The first has the odd one.
#[derive(Default)]
struct Halves {
    keys: [BTreeMap<i64, usize>; 2],
    lens: [usize; 2],
}

impl Halves {
    fn side_of(&self, key: i64) -> usize {
        usize::from(self.keys[0].last_key_value().is_some_and(|(&last, _)| key > last))
    }

    fn add(&mut self, side: usize, key: i64) {
        *self.keys[side].entry(key).or_default() += 1;
        self.lens[side] += 1;
    }

    fn take(&mut self, side: usize, key: i64) {
        self.lens[side] -= 1;
        match self.keys[side].get_mut(&key) {
            Some(count @ 2..) => *count -= 1,
            _ => _ = self.keys[side].remove(&key),
        }
    }

    fn innermost(&self, side: usize) -> Option<i64> {
        let mut keys = self.keys[side].keys().copied();
        if side == 0 { keys.next_back() } else { keys.next() }
    }

    fn update(&mut self, key: i64, change: fn(&mut Halves, usize, i64)) {
        change(self, self.side_of(key), key);
        let from = usize::from(self.lens[1] > self.lens[0]);
        if let Some(key) =
            self.innermost(from).filter(|_| from == 1 || self.lens[0] > self.lens[1] + 1)
        {
            self.take(from, key);
            self.add(1 - from, key);
        }
    }

    fn middle(&self) -> Option<[i64; 2]> {
        Some([self.innermost(0)?, self.innermost(usize::from(self.lens[0] == self.lens[1]))?])
    }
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
        if self.sorted.len() > MOST_SORTED {
            let halves = self.halves.get_or_insert_default();
            self.sorted.drain(..).for_each(|key| halves.update(key, Halves::add));
        }
        while self.arrivals.len() > len.max(1) {
            let Some(leaving) = self.arrivals.pop_front()? else { continue };
            match &mut self.halves {
                Some(halves) => halves.update(leaving, Halves::take),
                None if let Some(key) = entering.take() => self.exchange(leaving, key),
                None => _ = self.sorted.remove(self.place(leaving)),
            }
        }
        let middle = if let Some(halves) = &mut self.halves {
            entering.into_iter().for_each(|key| halves.update(key, Halves::add));
            halves.middle()?
        } else {
            entering.into_iter().for_each(|key| self.sorted.insert(self.place(key), key));
            let last = self.sorted.len().checked_sub(1)?;
            [self.sorted[last / 2], self.sorted[last.div_ceil(2)]]
        };
        // Making a key undoes itself.
        let [low, high] = middle.map(|key| int_word(key ^ ((key >> 63) as u64 >> 1) as i64));
        Some(low.midpoint(high))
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
