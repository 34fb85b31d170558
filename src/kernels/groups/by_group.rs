//! Adds rows to the states of their groups.

use super::reduce::Count;
use super::reducer::{Accumulator, AddTotal};
use crate::kernels::column::{Column, int_of, int_word};
use crate::kernels::decimals::value::halves;
use crate::kernels::memory::fetch;
use std::ops::Range;

/// One reduction's states. Those of all reductions for a group lie side by side, so that they share
/// a cache line.
pub struct States<'s> {
    /// From the first group's state on.
    pub words: &'s mut [f64],
    /// From one group to the next.
    pub stride: usize,
}

impl States<'_> {
    #[inline(always)]
    fn of<const N: usize>(&mut self, group: usize) -> &mut [f64; N] {
        let start = group * self.stride;
        &mut self.words[start..start + N].as_chunks_mut().0[0]
    }
}

/// Rows with their groups. Those of one group are in their order.
#[derive(Clone, Copy)]
pub enum GroupedRows<'r> {
    /// A group for each row.
    Mixed(&'r [u16], &'r [u32]),
    /// The same, where the states are not in the cache. Each is asked for some rows ahead of its use.
    Scattered(&'r [u16], &'r [u32]),
    /// Where each group's rows start, and the last end. Its state can then stay in registers.
    Sorted(&'r [u16], &'r [usize]),
}

impl GroupedRows<'_> {
    #[inline(always)]
    fn add_to<const N: usize>(self, mut states: States, add: impl Fn(&mut [f64; N], usize)) {
        const AHEAD: usize = 24;
        match self {
            GroupedRows::Sorted(rows, starts) => {
                for (group, run) in runs(starts) {
                    let mut own = *states.of(group);
                    rows[run].iter().for_each(|&row| add(&mut own, row.into()));
                    *states.of(group) = own;
                }
            }
            GroupedRows::Scattered(rows, groups) => {
                for (at, (&row, &group)) in rows.iter().zip(groups).enumerate() {
                    let later = groups[(at + AHEAD).min(groups.len() - 1)] as usize;
                    fetch(states.words.as_ptr().wrapping_add(later * states.stride));
                    fetch(states.words.as_ptr().wrapping_add((later + 1) * states.stride - 1));
                    add(states.of(group as usize), row.into());
                }
            }
            GroupedRows::Mixed(rows, groups) => {
                for (&row, &group) in rows.iter().zip(groups) {
                    add(states.of(group as usize), row.into());
                }
            }
        }
    }
}

/// The groups that have rows, and where those lie.
#[inline(always)]
fn runs(starts: &[usize]) -> impl Iterator<Item = (usize, Range<usize>)> {
    starts.windows(2).map(|ends| ends[0]..ends[1]).enumerate().filter(|run| !run.1.is_empty())
}

/// Sums the integers of each group by themselves. Their halves cannot overflow in so few rows.
fn add_totals<const N: usize>(
    mut states: States,
    rows: &[u16],
    starts: &[usize],
    words: &[f64],
    add_total: AddTotal<N>,
) {
    for (group, run) in runs(starts) {
        let values = rows[run.clone()].iter().map(|&row| int_of(words[usize::from(row)]));
        let (high, wrapped) = values.fold((0i64, 0i64), |(high, wrapped), value| {
            (high + (value >> 32), wrapped.wrapping_add(value))
        });
        let low = wrapped.wrapping_sub(high << 32);
        add_total(states.of(group), run.len() as f64, (i128::from(high) << 32) + i128::from(low));
    }
}

pub(super) fn add_grouped<const N: usize, F: Accumulator<N>>(
    states: States,
    rows: GroupedRows,
    [a, b]: [&Column; 2],
) {
    let (x, y) = (a.words(), &b.words()[..a.len()]);
    if a.valid.is_full() && b.valid.is_full() {
        if let (GroupedRows::Sorted(rows, starts), Some(add_total)) = (rows, F::ADD_TOTAL) {
            return add_totals(states, rows, starts, x, add_total);
        }
        return rows.add_to(
            states,
            #[inline(always)]
            |state, row| F::add(state, x[row], y[row]),
        );
    }
    let is_one_column = std::ptr::eq(a, b);
    rows.add_to(
        states,
        #[inline(always)]
        |state, row| {
            if a.valid.get(row) && (is_one_column || b.valid.get(row)) {
                F::add(state, x[row], y[row]);
            }
        },
    );
}

pub(super) fn add_grouped_decimals<const N: usize, F: Accumulator<N>>(
    states: States,
    rows: GroupedRows,
    [a, _]: [&Column; 2],
) {
    let words = a.words();
    if a.valid.is_full() && a.heap.is_none() {
        if let (GroupedRows::Sorted(rows, starts), Some(add_total)) = (rows, F::ADD_TOTAL) {
            return add_totals(states, rows, starts, words, add_total);
        }
        return rows.add_to(
            states,
            #[inline(always)]
            |state, row| F::add(state, int_word(int_of(words[row]) >> 63), words[row]),
        );
    }
    rows.add_to(states, |state, row| {
        a.decimal(row).map(halves).into_iter().for_each(|[high, low]| F::add(state, high, low))
    });
}

pub(super) fn count_grouped(mut states: States, rows: GroupedRows, columns: [&Column; 2]) {
    match rows {
        GroupedRows::Sorted(_, starts) if columns.iter().all(|column| column.valid.is_full()) => {
            for (group, run) in runs(starts) {
                states.of::<1>(group)[0] += run.len() as f64;
            }
        }
        _ => add_grouped::<1, Count>(states, rows, columns),
    }
}
