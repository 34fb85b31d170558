//! Reductions over the whole table that do not depend on how its rows arrive.
//!
//! The table is cut into tiles at fixed rows. Each has a state, and the states are merged in order. Values of a tile
//! that a batch or a thread has only part of wait until the rest has come.

use crate::kernels::bits::{Mask, TILE};
use crate::kernels::isa::Isa;
use crate::kernels::reduce::{LONGEST_STATE, Reducer};
use crate::kernels::tile::Tile;

pub type State = [f64; LONGEST_STATE];

/// Part of a tile.
#[derive(Default)]
struct Loose {
    words: [Vec<f64>; 2],
    nulls: Vec<usize>,
}

impl Loose {
    fn append(&mut self, later: Loose) {
        let len = self.words[0].len();
        self.nulls.extend(later.nulls.iter().map(|lane| len + lane));
        self.words.iter_mut().zip(later.words).for_each(|(words, later)| words.extend(later));
    }

    fn state(self, isa: Isa, reducer: &Reducer) -> State {
        let mut valid = Mask::ALL;
        self.nulls.iter().for_each(|&lane| valid.set(lane, false));
        reducer.tile_state(isa, &self.words[0], &self.words[1], valid)
    }
}

enum Piece {
    State(State),
    Loose(Box<Loose>),
}

/// What one task has folded.
#[derive(Default)]
pub struct Partial(Vec<Piece>);

impl Partial {
    /// Takes lanes that lie within one of the table's tiles.
    #[inline]
    pub fn add(&mut self, isa: Isa, reducer: &Reducer, [a, b]: [&Tile; 2], len: usize) {
        let valid = a.valid & b.valid;
        self.0.push(if len == TILE {
            Piece::State(reducer.tile_state(isa, a.words(len), b.words(len), valid))
        } else {
            let nulls = (!valid & Mask::first(len)).lanes().collect();
            Piece::Loose(Box::new(Loose { words: [a, b].map(|side| side.words(len).to_vec()), nulls }))
        });
    }
}

#[derive(Default)]
pub struct Total {
    state: State,
    waiting: Loose,
}

impl Total {
    /// Takes what follows the rows so far.
    pub fn merge(&mut self, isa: Isa, reducer: &Reducer, partial: Partial) {
        for piece in partial.0 {
            match piece {
                Piece::State(state) => reducer.merge(&mut self.state, &state),
                Piece::Loose(loose) => {
                    self.waiting.append(*loose);
                    if self.waiting.words[0].len() == TILE {
                        reducer.merge(&mut self.state, &std::mem::take(&mut self.waiting).state(isa, reducer));
                    }
                }
            }
        }
    }

    pub fn finish(mut self, isa: Isa, reducer: &Reducer) -> State {
        reducer.merge(&mut self.state, &self.waiting.state(isa, reducer));
        self.state
    }
}
