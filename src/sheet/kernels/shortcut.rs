//! Functions of one lane, with a shortcut for a whole tile.
//!
//! The function defines the result. The shortcut computes the lanes whose cells are of the usual
//! kind with the engine's own kernels, and leaves the others to the function.

use std::ops::Deref;

use super::lanes::{Args, Slot};
use super::value::{TEXT, is, write_general};
use crate::kernels::bits::Mask;
use crate::kernels::column::Word;
use crate::kernels::column::{Heap, int_word};
use crate::kernels::isa::Isa;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Call, Kernel, Outcome, Refusal};
use crate::kernels::logic::choose;
use crate::kernels::text::conversions::FROM_INT;
use crate::kernels::tile::{LaneTest, Tile, lanes_where};

/// It leaves the lanes that it makes null or [odd](Plain::odd), or with `None`, all.
pub type Shortcut = fn(&mut Plain, &mut Tile) -> Option<()>;

/// With fewer, looking at the tile as a whole costs more than it saves.
const FEWEST_LANES: usize = 16;

/// The arguments of a function in all lanes.
pub struct Plain<'a> {
    pub call: &'a Call<'a>,
    slots: &'a [Slot],
    /// The lanes that have a cell of another kind than was asked for. Their values are arbitrary.
    pub odd: Mask,
}

pub enum TextTile<'a> {
    Given(&'a Tile),
    Spelled(Tile),
}

impl Deref for TextTile<'_> {
    type Target = Tile;
    fn deref(&self) -> &Tile {
        match self {
            TextTile::Given(tile) => tile,
            TextTile::Spelled(tile) => tile,
        }
    }
}

multiversion! {
    pub fn map_words<F: LaneMap>(a: &[f64], b: &[f64], out: &mut [f64], each: F) {
        out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (&a, &b))| *out = each(a, b));
    }
}

pub trait LaneMap: Fn(f64, f64) -> f64 {}
impl<F: Fn(f64, f64) -> f64> LaneMap for F {}

impl<'a> Plain<'a> {
    /// Those of the first lane.
    pub fn first(&self) -> Args<'a> {
        Args { tiles: self.call.args, slots: self.slots, lane: 0 }
    }

    /// The lanes that are not null, and whose words pass.
    #[inline]
    pub fn lanes(&self, tile: &Tile, holds: impl LaneTest) -> Mask {
        lanes_where(self.call.isa, tile.words(self.call.len), holds) & tile.valid
    }

    /// Makes all other lanes odd. Nothing if most are.
    pub fn require(&mut self, lanes: Mask) -> Option<()> {
        self.odd = self.odd | !lanes & Mask::first(self.call.len);
        (2 * self.odd.count() <= self.call.len).then_some(())
    }

    /// The texts of cells that are texts.
    pub fn strictly_texts(&mut self, index: usize) -> Option<&'a Tile> {
        let (words, Some(texts)) = self.first().parts(index)? else { return None };
        self.require(self.lanes(words, |word| is(word, TEXT)) & texts.valid).map(|()| texts)
    }

    /// As [`Args::text`].
    pub fn texts(&mut self, index: usize) -> Option<TextTile<'a>> {
        let ((words, texts), call) = (self.first().parts(index)?, self.call);
        let spelled = texts.map_or(Mask::NONE, |texts| texts.valid & Mask::first(call.len));
        if let Some(texts) = texts.filter(|_| 2 * spelled.count() >= call.len) {
            self.require(self.lanes(words, |word| is(word, TEXT) | word.is_finite()) & spelled)?;
            return Some(TextTile::Given(texts));
        }
        self.require(!spelled & !odd_lanes(call.isa, words, call.len))?;
        let is_short = |word: Word| (word.trunc() == word) & (word.abs() < 1e15);
        let mut out = Tile::default();
        if (self.lanes(words, is_short) | self.odd).covers(call.len) {
            let integers = self.map(words, words, |word, _| int_word(word as i64));
            self.run_into(&FROM_INT, &[&integers], &mut out)?;
        } else {
            let mut text = String::new();
            let write = |lane, bytes: &mut Vec<u8>| {
                text.clear();
                write_general(words.word(lane), &mut text);
                bytes.extend_from_slice(text.as_bytes());
                Ok(true)
            };
            call.texts_in(!self.odd, &mut out, write).ok()?;
        }
        Some(TextTile::Spelled(out))
    }

    pub fn numbers(&mut self, index: usize) -> Option<&'a Tile> {
        let words = self.first().parts(index)?.0;
        self.require(!odd_lanes(self.call.isa, words, self.call.len)).map(|()| words)
    }

    /// Whole numbers from `least` on.
    pub fn whole(&mut self, index: usize, least: f64) -> Option<&'a Tile> {
        let words = self.numbers(index)?;
        self.require(self.lanes(words, |word| (word.trunc() == word) & (word >= least)))?;
        Some(words)
    }

    #[inline]
    pub fn map(&self, a: &Tile, b: &Tile, each: impl LaneMap) -> Tile {
        let (mut out, len) = (Tile::default(), self.call.len);
        map_words(self.call.isa, a.words(len), b.words(len), out.words_mut(len), each);
        out.valid = a.valid & b.valid;
        out
    }

    pub fn run_into(&self, kernel: &Kernel, args: &[&Tile], out: &mut Tile) -> Option<()> {
        kernel.run(&Call { args, ..*self.call }, out).ok()
    }

    pub fn run(&self, kernel: &Kernel, args: &[&Tile]) -> Option<Tile> {
        let mut out = Tile::default();
        self.run_into(kernel, args, &mut out).map(|()| out)
    }
}

/// Gives the lanes that are still to be computed.
pub fn take(shortcut: Option<Shortcut>, call: &Call, slots: &[Slot], out: &mut Tile) -> Mask {
    let (mut plain, all) = (Plain { call, slots, odd: Mask::NONE }, Mask::first(call.len));
    let shortcut = shortcut.filter(|_| call.len >= FEWEST_LANES);
    match shortcut.and_then(|shortcut| shortcut(&mut plain, out)) {
        Some(()) => (plain.odd | !out.valid) & all,
        None => all,
    }
}

/// As [`Call::texts_in`], for the `lanes` that a shortcut has left.
#[inline]
pub fn finish_texts(
    call: &Call,
    lanes: Mask,
    out: &mut Tile,
    write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool, Refusal>,
) -> Outcome {
    if lanes.is_empty() {
        return Ok(());
    } else if lanes.covers(call.len) {
        return call.texts_in(lanes, out, write);
    }
    let (mut left, mut taken) = (Tile::default(), Tile::default());
    call.texts_in(lanes, &mut left, write)?;
    taken.take_from(out);
    (taken.valid, out.heap) = (!lanes, Heap::None);
    choose(call, lanes, &left, &taken, out)
}

/// The lanes of the tile that hold no number.
#[inline]
pub fn odd_lanes(isa: Isa, tile: &Tile, len: usize) -> Mask {
    let (words, mut odd) = (tile.words(len), !tile.valid & Mask::first(len));
    if !all_finite(isa, words) {
        for (bits, words) in odd.0.iter_mut().zip(words.chunks(64)) {
            *bits |= words
                .iter()
                .enumerate()
                .fold(0, |bits, (at, word)| bits | u64::from(!word.is_finite()) << at);
        }
    }
    odd
}

multiversion! {
    pub fn all_finite(words: &[Word]) -> bool {
        // Only the greatest exponent carries into the sign.
        words.iter().fold(0, |any,
            word| any | ((word.to_bits() & f64::INFINITY.to_bits()) + (1 << 52))) >> 63 == 0
    }
}
