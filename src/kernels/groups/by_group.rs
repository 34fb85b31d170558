//! Adds rows to the states of their groups.

use super::reduce::{Accumulator, AddTotal, Count};
use crate::kernels::column::{Column, int_of, int_word};
use crate::kernels::decimals::value::halves;
use crate::kernels::memory::fetch;

/// Rows with their groups. Those of one group are in their order.
#[derive(Clone, Copy)]
pub enum GroupedRows<'r> {
    /// A group for each row.
    Mixed(&'r [u16], &'r [u32]),
    /// Where each group's rows start, and the last end. Its state can then stay in registers.
    Sorted(&'r [u16], &'r [usize]),
}

impl GroupedRows<'_> {
    #[inline(always)]
    fn add_to<const N: usize>(self, states: &mut [f64], add: impl Fn(&mut [f64; N], usize)) {
        /// Beyond so many bytes of states, each is asked for some rows ahead of its use.
        const CACHED_BYTES: usize = 256 << 10;
        const AHEAD: usize = 24;
        let states = states.as_chunks_mut().0;
        match self {
            GroupedRows::Sorted(rows, starts) => {
                for (state, ends) in states.iter_mut().zip(starts.windows(2)) {
                    let mut own = *state;
                    rows[ends[0]..ends[1]].iter().for_each(|&row| add(&mut own, row.into()));
                    *state = own;
                }
            }
            GroupedRows::Mixed(rows, groups) if size_of_val(states) > CACHED_BYTES => {
                for (at, (&row, &group)) in rows.iter().zip(groups).enumerate() {
                    let later = groups[(at + AHEAD).min(groups.len() - 1)];
                    fetch(states.as_ptr().wrapping_add(later as usize));
                    add(&mut states[group as usize], row.into());
                }
            }
            GroupedRows::Mixed(rows, groups) => {
                rows.iter()
                    .zip(groups)
                    .for_each(|(&row, &group)| add(&mut states[group as usize], row.into()));
            }
        }
    }
}

/// Sums the integers of each group by themselves. Their halves cannot overflow in so few rows.
fn add_totals<const N: usize>(
    states: &mut [f64],
    rows: &[u16],
    starts: &[usize],
    words: &[f64],
    add_total: AddTotal<N>,
) {
    for (state, ends) in states.as_chunks_mut().0.iter_mut().zip(starts.windows(2)) {
        let values = rows[ends[0]..ends[1]].iter().map(|&row| int_of(words[usize::from(row)]));
        let (high, wrapped) = values.fold((0i64, 0i64), |(high, wrapped), value| {
            (high + (value >> 32), wrapped.wrapping_add(value))
        });
        let low = wrapped.wrapping_sub(high << 32);
        add_total(state, (ends[1] - ends[0]) as f64, (i128::from(high) << 32) + i128::from(low));
    }
}

pub(super) fn add_grouped<const N: usize, F: Accumulator<N>>(
    states: &mut [f64],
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
    rows.add_to(
        states,
        #[inline(always)]
        |state, row| {
            if a.valid.get(row) && b.valid.get(row) {
                F::add(state, x[row], y[row]);
            }
        },
    );
}

pub(super) fn add_grouped_decimals<const N: usize, F: Accumulator<N>>(
    states: &mut [f64],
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

pub(super) fn count_grouped(states: &mut [f64], rows: GroupedRows, columns: [&Column; 2]) {
    match rows {
        GroupedRows::Sorted(_, starts) if columns.iter().all(|column| column.valid.is_full()) => {
            states
                .iter_mut()
                .zip(starts.windows(2))
                .for_each(|(count, ends)| *count += (ends[1] - ends[0]) as f64);
        }
        _ => add_grouped::<1, Count>(states, rows, columns),
    }
}
