//! Columns end to end.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::bits::Bits;
use super::column::SLACK;
use super::column::Word;
use super::column::{Column, ColumnBuilder, Heap, vector_span, vector_word};
use super::fill::{Fill, Part};
use super::text::lanes::{extent, is_dense, moved};

/// The values that one thread copies at a time.
const SHARE: usize = 1 << 15;

/// `0..len` in ranges of at most `longest`.
pub fn stretches(len: usize, longest: usize) -> Vec<Range<usize>> {
    (0..len).step_by(longest).map(|start| start..len.min(start + longest)).collect()
}

/// A column in parts, which are joined only where a reader needs them to be.
#[derive(Clone, Default)]
pub struct Rope {
    /// Each with its start, as counted before any was taken from the front.
    parts: VecDeque<(usize, Column)>,
    within: Range<usize>,
}

impl Rope {
    pub fn len(&self) -> usize {
        self.within.len()
    }

    pub fn push(&mut self, part: Column) {
        let start = self.within.end;
        self.within.end += part.len();
        if part.len() > 0 {
            self.parts.push_back((start, part.frozen()));
        }
    }

    fn pieces(&self, range: Range<usize>) -> impl Iterator<Item = Column> {
        let (from, to) = (self.within.start + range.start, self.within.start + range.end);
        let first = self.parts.partition_point(|(start, part)| start + part.len() <= from);
        let touched = self.parts.range(first..).take_while(move |(start, _)| *start < to);
        touched.map(move |(start, part)| {
            part.slice(from.saturating_sub(*start)..part.len().min(to - start))
        })
    }

    pub fn parts(&self) -> impl Iterator<Item = Column> {
        self.pieces(0..self.len())
    }

    pub fn slice(&self, range: Range<usize>) -> Column {
        concat(self.pieces(range).collect())
    }

    pub fn whole(&self) -> Column {
        self.slice(0..self.len())
    }

    pub fn append(&mut self, later: &Rope) {
        later.parts().for_each(|part| self.push(part));
    }

    /// Removes the first `len` values, and gives them.
    pub fn take(&mut self, len: usize) -> Rope {
        let front = self.pieces(0..len).collect();
        self.within.start += len;
        while self
            .parts
            .pop_front_if(|(start, part)| *start + part.len() <= self.within.start)
            .is_some()
        {}
        front
    }
}

impl FromIterator<Column> for Rope {
    fn from_iter<I: IntoIterator<Item = Column>>(parts: I) -> Rope {
        let mut rope = Rope::default();
        parts.into_iter().for_each(|part| rope.push(part));
        rope
    }
}

/// The parts as one column, with one heap.
pub fn concat(mut parts: Vec<Column>) -> Column {
    if parts.len() == 1 {
        return parts.remove(0).frozen();
    }
    let len: usize = parts.iter().map(Column::len).sum();
    let heap = parts.iter().map(|part| &part.heap).find(|heap| !heap.is_none()).cloned();
    match heap.unwrap_or_default() {
        Heap::None => joined(&parts, Heap::None, |_, word| word),
        Heap::Text(bytes) if parts.iter().all(|part| std::ptr::eq(part.heap.bytes(), &*bytes)) => {
            joined(&parts, Heap::Text(bytes), |_, word| word)
        }
        Heap::Text(_) => {
            let (parts, hulls) = compacted(parts, len, |part| extent(present(part)));
            let starts = starts(&hulls);
            let mut bytes: Vec<_> = (parts.iter().zip(&hulls))
                .map(|(part, hull)| &part.heap.bytes()[hull.clone()])
                .collect();
            bytes.push(&[0; SLACK]);
            let heap = Heap::Text(copy_of(&bytes).into());
            joined(&parts, heap, |part, word| moved(word, hulls[part].start, starts[part]))
        }
        Heap::Items { .. } => {
            let (parts, hulls) = compacted(parts, len, |part| {
                let spans = || present(part).map(vector_span);
                let (first, last) =
                    (spans().map(|span| span.start).min(), spans().map(|span| span.end).max());
                (first.unwrap_or(0)..last.unwrap_or(0), spans().map(|span| span.len()).sum())
            });
            let starts = starts(&hulls);
            let items =
                parts.iter().zip(&hulls).map(|(part, hull)| part.heap.column().slice(hull.clone()));
            let disjoint =
                !parts.iter().any(|part| matches!(part.heap, Heap::Items { disjoint: false, .. }));
            let heap = Heap::Items { items: Arc::new(concat(items.collect())), disjoint };
            joined(&parts, heap, |part, word| {
                let span = vector_span(word);
                let start = starts[part] + span.start.saturating_sub(hulls[part].start);
                vector_word(start..start + span.len())
            })
        }
        Heap::Wide(_) => rebuilt(&parts),
    }
}

fn present(column: &Column) -> impl Iterator<Item = Word> {
    (0..column.len()).filter_map(|row| column.get(row))
}

fn rebuilt(parts: &[Column]) -> Column {
    let mut built = ColumnBuilder::with_capacity(parts.iter().map(Column::len).sum());
    parts.iter().for_each(|part| built.extend(part, 0..part.len()));
    built.finish().frozen()
}

/// The parts, each with the stretch of its heap that it uses. One that uses little of that is
/// rebuilt first. `extent` gives the stretch and the use.
fn compacted(
    parts: Vec<Column>,
    len: usize,
    extent: impl Fn(&Column) -> (Range<usize>, usize) + Sync,
) -> (Vec<Column>, Vec<Range<usize>>) {
    let at_once = if len < SHARE { usize::MAX } else { 1 };
    let compact = |part: Column| match extent(&part) {
        (hull, used) if is_dense(&hull, used) => (part, hull),
        (_, used) => (rebuilt(&[part]), 0..used),
    };
    parts.into_par_iter().with_min_len(at_once).map(compact).unzip()
}

fn starts(stretches: &[Range<usize>]) -> Vec<usize> {
    let start = |next: &mut usize, stretch: &Range<usize>| {
        Some(std::mem::replace(next, *next + stretch.len()))
    };
    stretches.iter().scan(0, start).collect()
}

/// [`copy_of`], where `copy` writes some of the one with that number.
fn copied<T: Copy + Send + Sync>(
    slices: &[&[T]],
    copy: impl Fn(usize, &[T], &mut Part<T>) + Sync,
) -> Vec<T> {
    let len = slices.iter().map(|slice| slice.len()).sum();
    let mut fill = Fill::new(len);
    let mut whole = fill.part();
    let pieces = slices
        .iter()
        .enumerate()
        .flat_map(|(index, slice)| slice.chunks(SHARE).map(move |piece| (index, piece)));
    let pieces: Vec<_> =
        pieces.map(|(index, piece)| (index, piece, whole.split(piece.len()))).collect();
    drop(whole);
    let at_once = if len < 4 * SHARE { usize::MAX } else { 1 };
    pieces
        .into_par_iter()
        .with_min_len(at_once)
        .for_each(|(index, from, mut to)| copy(index, from, &mut to));
    fill.finish()
}

/// The slices end to end.
pub fn copy_of<T: Copy + Send + Sync>(slices: &[&[T]]) -> Vec<T> {
    copied(slices, |_, from, to| to.push(from))
}

/// `place` makes a word of the part with that number point into `heap`.
fn joined(parts: &[Column], heap: Heap, place: impl Fn(usize, Word) -> Word + Sync) -> Column {
    let (mut valid, mut start) = (Bits::FULL, 0);
    for part in parts {
        valid.restrict_by(start, &part.valid, 0, part.len());
        start += part.len();
    }
    let words: Vec<_> = parts.iter().map(Column::words).collect();
    let words = copied(&words, |part, from, to| to.extend(from, |&word| place(part, word)));
    Column::new(words, valid, heap).frozen()
}

/// A column that is to be held whole. Where its length is known, plain words go straight to their
/// places, as parts would take as much fresh memory again.
#[derive(Default)]
pub struct HeldColumn {
    placed: ColumnBuilder,
    rest: Rope,
}

impl HeldColumn {
    pub fn append(&mut self, later: &Rope, expected_len: usize) {
        for part in later.parts() {
            let room = self.placed.plain_words();
            if room.capacity() == 0 && part.heap.is_none() {
                // Without the room, the parts are joined later.
                _ = room.try_reserve_exact(expected_len);
            }
            let fits = room.len() + part.len() <= room.capacity();
            if fits && part.heap.is_none() && self.rest.len() == 0 {
                self.placed.extend(&part, 0..part.len());
            } else {
                self.rest.push(part);
            }
        }
    }

    pub fn whole(self) -> Column {
        let mut all = Rope::from_iter([self.placed.finish()]);
        all.append(&self.rest);
        all.whole()
    }
}
