//! Reductions over the whole table that do not depend on how its rows arrive.
//!
//! The table is cut into tiles at fixed rows. Each has a state, and the states are merged in order
//! into those of sections, and these into the total. Where a batch or a thread has only part of
//! one, that waits until the rest has come.

use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Column;
use crate::kernels::column::Word;
use crate::kernels::groups::reducer::{LONGEST_STATE, Reducer};
use crate::kernels::isa::Isa;

pub type ReductionState = [Word; LONGEST_STATE];

pub const SECTION_ROWS: usize = 128 * TILE;

/// Part of a tile.
#[derive(Default)]
struct Loose {
    words: [Vec<Word>; 2],
    nulls: Vec<usize>,
}

impl Loose {
    fn append(&mut self, later: Loose) {
        let len = self.words[0].len();
        self.nulls.extend(later.nulls.iter().map(|lane| len + lane));
        self.words.iter_mut().zip(later.words).for_each(|(words, later)| words.extend(later));
    }

    fn state(self, isa: Isa, reducer: &Reducer) -> ReductionState {
        let mut valid = Mask::ALL;
        self.nulls.iter().for_each(|&lane| valid.set(lane, false));
        reducer.tile_state(isa, &self.words[0], &self.words[1], valid)
    }
}

enum Tiled {
    ReductionState(ReductionState),
    Loose(Box<Loose>),
}

/// What one task has folded.
pub struct Folded {
    /// If the task is exactly a section, the state of its first tiles. The pieces follow them.
    section: Option<(ReductionState, usize)>,
    pieces: Vec<Tiled>,
}

impl Folded {
    pub fn new(first_row: u64, len: usize) -> Folded {
        let is_section = len == SECTION_ROWS && first_row.is_multiple_of(SECTION_ROWS as u64);
        Folded { section: is_section.then(Default::default), pieces: Vec::new() }
    }

    /// Takes the rows of two columns as they lie. The first is row `first_row` of the table.
    pub fn add_columns(
        &mut self,
        isa: Isa,
        reducer: &Reducer,
        [a, b]: [&Column; 2],
        first_row: u64,
    ) {
        let (words, is_full, mut start) =
            ([a.words(), b.words()], a.valid.is_full() && b.valid.is_full(), 0);
        while start < a.len() {
            let end = a.len().min(start + TILE - (first_row as usize + start) % TILE);
            let valid = if is_full { Mask::ALL } else { a.valid.mask(start) & b.valid.mask(start) };
            self.add(isa, reducer, [&words[0][start..end], &words[1][start..end]], valid);
            start = end;
        }
    }

    /// Takes lanes that lie within one of the table's tiles.
    #[inline]
    pub fn add(&mut self, isa: Isa, reducer: &Reducer, [a, b]: [&[Word]; 2], valid: Mask) {
        let len = a.len();
        if len < TILE {
            let nulls = (!valid & Mask::first(len)).lanes().collect();
            let words = [a.to_vec(), b.to_vec()];
            return self.pieces.push(Tiled::Loose(Box::new(Loose { words, nulls })));
        }
        let state = reducer.tile_state(isa, a, b, valid);
        match &mut self.section {
            Some((section, tiles)) if self.pieces.is_empty() => {
                reducer.merge(section, &state);
                *tiles += 1;
            }
            _ => self.pieces.push(Tiled::ReductionState(state)),
        }
    }
}

#[derive(Default)]
pub struct Total {
    state: ReductionState,
    /// The section that is under way, and how many tiles it has.
    section: (ReductionState, usize),
    waiting: Loose,
}

impl Total {
    /// Takes what follows the rows so far.
    pub fn merge(&mut self, isa: Isa, reducer: &Reducer, folded: Folded) {
        if let Some((state, tiles)) = folded.section {
            self.add_tiles(reducer, &state, tiles);
        }
        for piece in folded.pieces {
            match piece {
                Tiled::ReductionState(state) => self.add_tiles(reducer, &state, 1),
                Tiled::Loose(loose) => {
                    self.waiting.append(*loose);
                    if self.waiting.words[0].len() == TILE {
                        let state = std::mem::take(&mut self.waiting).state(isa, reducer);
                        self.add_tiles(reducer, &state, 1);
                    }
                }
            }
        }
    }

    fn add_tiles(&mut self, reducer: &Reducer, state: &ReductionState, tiles: usize) {
        reducer.merge(&mut self.section.0, state);
        self.section.1 += tiles;
        if self.section.1 * TILE == SECTION_ROWS {
            reducer.merge(&mut self.state, &std::mem::take(&mut self.section).0);
        }
    }

    pub fn finish(mut self, isa: Isa, reducer: &Reducer) -> ReductionState {
        reducer.merge(&mut self.section.0, &self.waiting.state(isa, reducer));
        reducer.merge(&mut self.state, &self.section.0);
        self.state
    }
}
