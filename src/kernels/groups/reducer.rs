//! The form of a reduction. It has a state of a few words, which can be merged with the state of the
//! rows that follow.

use std::hash::{Hash, Hasher};

use super::by_group::{GroupedRows, States, add_grouped, add_grouped_decimals};
use super::lists::reduce_short;
use crate::kernels::bits::Mask;
use crate::kernels::column::{Column, ColumnBuilder};
use crate::kernels::isa::Isa;
use crate::kernels::tile::Tile;

/// The longest state, in words.
pub const LONGEST_STATE: usize = 6;

/// Takes so many integers at once, by their sum.
pub type AddTotal<const N: usize> = fn(&mut [f64; N], f64, i128);

pub trait Accumulator<const N: usize> {
    const ADD_TOTAL: Option<AddTotal<N>> = None;
    /// Whether the first word of its state is the number of values, and not just a flag.
    const COUNTS: bool = false;
    /// Whether the order of the values makes no difference to any bit of the result.
    const IS_COMMUTATIVE: bool = false;
    /// Takes one value, or one pair.
    fn add(state: &mut [f64; N], a: f64, b: f64);

    fn add_tile(_isa: Isa, state: &mut [f64; N], a: &[f64], b: &[f64], valid: Mask) {
        valid.lanes().for_each(|lane| Self::add(state, a[lane], b[lane]));
    }

    /// Neither state is empty.
    fn merge(state: &mut [f64; N], later: &[f64; N]);

    /// Appends the result of a state that is not empty.
    fn finish(state: &[f64; N], out: &mut ColumnBuilder);
}

type ReduceShort = fn(Isa, [&Tile; 2], usize, Option<f64>, &mut ColumnBuilder);
type AddGrouped = fn(States, GroupedRows, [&Column; 2]);

/// A reduction of one column, or of two. A state that starts with zero
/// is empty. With one column, pass it twice.
pub struct Reducer {
    pub name: &'static str,
    pub words: usize,
    /// See [`Accumulator::COUNTS`].
    pub counts: bool,
    /// See [`Accumulator::IS_COMMUTATIVE`].
    pub is_commutative: bool,
    /// The result for no values.
    pub(super) empty: Option<f64>,
    pub(super) add_tile: fn(Isa, &mut [f64], &[f64], &[f64], Mask),
    pub(super) add_grouped: AddGrouped,
    pub(super) reduce_short: ReduceShort,
    pub(super) merge: fn(&mut [f64], &[f64]),
    pub(super) finish: fn(&[f64], &mut ColumnBuilder),
}

impl Reducer {
    pub const fn of<const N: usize, F: Accumulator<N>>(
        name: &'static str,
        empty: Option<f64>,
    ) -> Reducer {
        Reducer {
            name,
            words: N,
            empty,
            add_tile: |isa, state, a, b, valid| {
                F::add_tile(isa, &mut state.as_chunks_mut().0[0], a, b, valid)
            },
            counts: F::COUNTS,
            is_commutative: F::IS_COMMUTATIVE,
            add_grouped: add_grouped::<N, F>,
            reduce_short: reduce_short::<N, F>,
            merge: |state, later| {
                let (state, later) = (&mut state.as_chunks_mut().0[0], &later.as_chunks().0[0]);
                if state[0] == 0.0 {
                    *state = *later;
                } else if later[0] != 0.0 {
                    F::merge(state, later);
                }
            },
            finish: |state, out| F::finish(&state.as_chunks().0[0], out),
        }
    }

    /// For an accumulator of the high and the low halves of decimals. By group, it is given the
    /// decimals themselves.
    pub const fn of_decimals<const N: usize, F: Accumulator<N>>(name: &'static str) -> Reducer {
        Reducer { add_grouped: add_grouped_decimals::<N, F>, ..Reducer::of::<N, F>(name, None) }
    }

    /// The state of at most one tile of values.
    #[inline]
    pub fn tile_state(&self, isa: Isa, a: &[f64], b: &[f64], valid: Mask) -> [f64; LONGEST_STATE] {
        let mut state = [0.0; LONGEST_STATE];
        let valid = valid & Mask::first(a.len());
        if !valid.is_empty() {
            (self.add_tile)(isa, &mut state, a, b, valid);
        }
        state
    }

    /// Adds each of `rows` in turn to the state of its group.
    pub fn add_grouped(&self, states: States, rows: GroupedRows, columns: [&Column; 2]) {
        (self.add_grouped)(states, rows, columns);
    }

    #[inline]
    pub fn merge(&self, state: &mut [f64], later: &[f64]) {
        (self.merge)(state, later);
    }

    pub(super) fn finish(&self, state: &[f64], out: &mut ColumnBuilder) {
        if state[0] == 0.0 { out.push(self.empty) } else { (self.finish)(state, out) }
    }

    /// The results of states that start each `stride` words.
    pub fn finish_all(&self, states: &[f64], stride: usize) -> Column {
        let mut results = ColumnBuilder::with_capacity(states.len().div_ceil(stride));
        states.chunks(stride).for_each(|state| self.finish(&state[..self.words], &mut results));
        results.finish()
    }
}

/// Each is a static, and is known by its address.
impl PartialEq for Reducer {
    fn eq(&self, other: &Reducer) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Hash for Reducer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::ptr::hash(self, state);
    }
}
