//! A register: the values of up to [`TILE`] rows.

use std::ops::Range;

use crate::arrow::buffer::ScalarBuffer;

use super::bits::{Bits, Mask, TILE};
use super::column::Word;
use super::column::as_str;
use super::column::{Column, ColumnBuilder, Heap, int_of, text_span, vector_span};
use super::gathering::gather;
use super::isa::{Isa, multiversion};
use super::widening::Unwidened;

#[repr(align(64))]
#[derive(Clone)]
struct Aligned([Word; TILE]);

/// The words of null lanes, and of lanes past the length in use, are arbitrary.
pub struct Tile {
    own: Box<Aligned>,
    /// The column that the lanes are read from in place, while `view_start` is set.
    source: Option<ScalarBuffer<Word>>,
    view_start: Option<usize>,
    pub valid: Mask,
    pub heap: Heap,
}

/// The lanes that word kernels run over: whole vectors, except for the one or two lanes of
/// sequential code.
#[inline(always)]
pub fn padded(len: usize) -> usize {
    if len <= 2 { len } else { len.next_multiple_of(8) }
}

impl Default for Tile {
    fn default() -> Tile {
        Tile {
            own: Box::new(Aligned([0.0; TILE])),
            source: None,
            view_start: None,
            valid: Mask::NONE,
            heap: Heap::None,
        }
    }
}

impl Tile {
    #[inline(always)]
    pub fn words(&self, len: usize) -> &[Word] {
        match (self.view_start, &self.source) {
            (Some(start), Some(source)) => &source[start..start + len],
            _ => &self.own.0[..len],
        }
    }

    /// Only for a tile that does not view a column.
    #[inline(always)]
    pub fn words_mut(&mut self, len: usize) -> &mut [Word] {
        &mut self.own.0[..len]
    }

    #[inline(always)]
    pub fn word(&self, lane: usize) -> Word {
        self.words(lane + 1)[lane]
    }

    #[inline]
    pub fn int(&self, lane: usize) -> i64 {
        int_of(self.word(lane))
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Option<Word> {
        self.valid.get(lane).then(|| self.word(lane))
    }

    #[inline]
    pub fn set(&mut self, lane: usize, word: Option<Word>) {
        self.own.0[lane] = word.unwrap_or(0.0);
        self.valid.set(lane, word.is_some());
    }

    /// A null reads as empty.
    #[inline(always)]
    pub fn bytes(&self, lane: usize) -> &[u8] {
        self.get(lane).map_or(&[], |word| &self.heap.bytes()[text_span(word)])
    }

    /// A null reads as empty.
    #[inline(always)]
    pub fn text(&self, lane: usize) -> &str {
        as_str(self.bytes(lane))
    }

    /// Only for a lane that is not null.
    #[inline]
    pub fn decimal(&self, lane: usize) -> i128 {
        self.heap.decimal(self.word(lane))
    }

    /// Where a vector lies in [`Tile::items`]. A null is empty.
    #[inline]
    pub fn span(&self, lane: usize) -> Range<usize> {
        self.get(lane).map_or(0..0, vector_span)
    }

    #[inline]
    pub fn items(&self) -> &Column {
        self.heap.column()
    }

    /// The bytes that a lane's text or vector takes.
    pub fn heap_size(&self, lane: usize) -> usize {
        match self.heap {
            Heap::None | Heap::Wide(_) => 0,
            Heap::Text(_) => self.bytes(lane).len(),
            Heap::Items { .. } => self.span(lane).len() * 8,
        }
    }

    /// The lanes that are neither zero nor null.
    #[inline]
    pub fn truth(&self, isa: Isa, len: usize) -> Mask {
        if len == 1 {
            return Mask([u64::from(self.word(0) != 0.0) & self.valid.0[0], 0, 0, 0]);
        }
        Mask::nonzero(isa, self.words(padded(len))) & self.valid & Mask::first(len)
    }

    /// Whether the first `len` lanes are all null, or all have one word.
    #[inline]
    pub fn is_uniform(&self, len: usize) -> bool {
        (self.valid & Mask::first(len)).is_empty()
            || self.valid.covers(len) && are_alike(Isa::best(), self.words(len))
    }

    pub fn splat(&mut self, word: Option<Word>, heap: &Heap) {
        self.own.0.fill(word.unwrap_or(0.0));
        self.valid = if word.is_some() { Mask::ALL } else { Mask::NONE };
        self.heap = heap.shared();
    }

    #[inline]
    pub fn copy_from(&mut self, other: &Tile, len: usize) {
        match other.words(len) {
            // Sequential code does this often, and a call would be most of it.
            &[word] => self.own.0[0] = word,
            words => self.own.0[..len].copy_from_slice(words),
        }
        self.valid = other.valid;
        self.heap = other.heap.clone();
    }

    /// Takes the given lanes of `other`, packed together.
    pub fn pack_from(&mut self, other: &Tile, lanes: &[u8], len: usize) {
        let words = other.words(len);
        for (own, &lane) in self.own.0.iter_mut().zip(lanes) {
            *own = words[usize::from(lane)];
        }
        self.valid = Mask::ALL;
        if !other.valid.covers(len) {
            lanes
                .iter()
                .enumerate()
                .for_each(|(to, &lane)| self.valid.set(to, other.valid.get(lane.into())));
        }
        self.heap = other.heap.clone();
    }

    /// Copies lane `from` over lane `to`, for each pair in turn.
    #[inline]
    pub fn move_lanes(&mut self, moves: &[(u8, u8)]) {
        let words = &mut self.own.0;
        moves.iter().for_each(|&(from, to)| words[usize::from(to)] = words[usize::from(from)]);
        if self.valid != Mask::ALL {
            moves
                .iter()
                .for_each(|&(from, to)| self.valid.set(to.into(), self.valid.get(from.into())));
        }
    }

    /// Takes the values of `other`, which is left with arbitrary ones. Neither views a column.
    #[inline]
    pub fn take_from(&mut self, other: &mut Tile) {
        std::mem::swap(&mut self.own, &mut other.own);
        self.valid = other.valid;
        if !(self.heap.is_none() && other.heap.is_none()) {
            self.heap = std::mem::take(&mut other.heap);
        }
    }

    /// Prepares for [`Tile::load`] from `column`.
    pub fn attach(&mut self, column: &Column) {
        (self.source, self.view_start, self.heap) =
            (column.shared_words().cloned(), None, column.heap.clone());
    }

    /// Lets go of whatever the tile shares.
    pub fn detach(&mut self) {
        (self.source, self.view_start, self.heap) = (None, None, Heap::None);
    }

    /// Shows `len` values of the attached column, in place where the padding lanes exist too.
    #[inline]
    pub fn load(&mut self, column: &Column, start: usize, len: usize) {
        self.valid = column.valid.mask(start);
        let words = column.words();
        self.view_start =
            (self.source.is_some() && start + padded(len) <= words.len()).then_some(start);
        if self.view_start.is_none() {
            self.own.0[..len].copy_from_slice(&words[start..start + len]);
        }
    }

    /// Takes `len` values from position `start`. The validity is the caller's to set.
    #[inline]
    pub fn widen(&mut self, isa: Isa, values: &Unwidened, start: usize, len: usize) {
        let mut wide = Vec::new();
        values.widen(isa, start, &mut self.own.0[..len], &mut wide);
        if let Unwidened::Decimal(_) = values {
            self.heap = Heap::wide(wide);
        }
    }

    /// Takes the values of `column` at `indices`. The heap is the caller's to set.
    #[inline]
    pub fn gather(&mut self, isa: Isa, column: &Column, indices: &[u32]) {
        gather(isa, column.words(), indices, &mut self.own.0);
        self.valid = Mask::ALL;
        if !column.valid.is_full() {
            for (bits, indices) in self.valid.0.iter_mut().zip(indices.chunks(64)) {
                *bits = valid_at(isa, &column.valid, indices);
            }
        }
    }

    /// Becomes a column of at most a tile's length.
    pub fn adopt(&mut self, column: Column) {
        self.own.0[..column.len()].copy_from_slice(column.words());
        self.valid = column.valid.mask(0);
        self.heap = column.heap;
    }

    pub fn append_to(&self, out: &mut ColumnBuilder, len: usize) {
        if self.heap.is_none() {
            out.extend_words(self.words(len), self.valid);
        } else {
            (0..len).for_each(|lane| out.push_from(self.get(lane), &self.heap));
        }
    }
}

multiversion! {
    /// The bits at up to 64 places. Those of a short column stay in registers.
    fn valid_at(valid: &Bits, places: &[u32]) -> u64 {
        let (words, mut bits) = (valid.words(), 0);
        if let [low] | [low, _] = *words {
            let high = words.get(1).copied().unwrap_or(u64::MAX);
            for (lane, &place) in places.iter().enumerate() {
                let word = if place < 64 { low } else if place < 128 { high } else { u64::MAX };
                bits |= (!word >> (place % 64) & 1) << lane;
            }
            return !bits;
        }
        valid.word_at(places.iter().map(|&place| place as usize))
    }
}

pub trait LaneTest: Fn(Word) -> bool {}
impl<F: Fn(Word) -> bool> LaneTest for F {}

multiversion! {
    pub fn lanes_where<F: LaneTest>(words: &[Word], holds: F) -> Mask {
        let mut mask = Mask::NONE;
        for (bits, words) in mask.0.iter_mut().zip(words.chunks(64)) {
            for (lane, &word) in words.iter().enumerate() {
                *bits |= u64::from(holds(word)) << lane;
            }
        }
        mask
    }
}

/// Whether all the words have the same bits.
#[inline]
pub fn are_alike(isa: Isa, words: &[Word]) -> bool {
    multiversion! {
        fn all(words: &[Word], first: u64) -> bool {
            words.iter().fold(0, |any, word| any | word.to_bits() ^ first) == 0
        }
    }
    let [first, .., last] = words else { return true };
    first.to_bits() == last.to_bits() && all(isa, words, first.to_bits())
}

/// Assembles a tile from the lanes of several others, in any order.
#[derive(Default)]
pub struct Merge {
    copies: ColumnBuilder,
    lanes: Vec<u8>,
}

impl Merge {
    /// Sets lane `to` of `out` from lane `from` of the `len` in `source`, for each pair.
    #[inline]
    pub fn put(
        &mut self,
        out: &mut Tile,
        source: &Tile,
        len: usize,
        pairs: impl Iterator<Item = (usize, usize)>,
    ) {
        if !source.heap.is_none() {
            for (from, to) in pairs {
                self.copies.push_from(source.get(from), &source.heap);
                self.lanes.push(to as u8);
            }
        } else if source.valid == Mask::ALL && out.valid == Mask::ALL {
            let (words, own) = (source.words(len), &mut out.own.0);
            pairs.for_each(|(from, to)| own[to] = words[from]);
        } else {
            pairs.for_each(|(from, to)| out.set(to, source.get(from)));
        }
    }

    pub fn heap_size(&self) -> usize {
        self.copies.heap_size()
    }

    pub fn finish(&mut self, out: &mut Tile) {
        out.heap = Heap::None;
        if !self.lanes.is_empty() {
            let copies = std::mem::take(&mut self.copies).finish();
            self.lanes
                .drain(..)
                .enumerate()
                .for_each(|(index, lane)| out.set(lane.into(), copies.get(index)));
            out.heap = copies.heap;
        }
    }
}
