//! The texts of a tile, as kernels read them.
//!
//! Most texts are short, and lie one after the other. So a kernel does what it can in one sweep
//! over their [hull](Texts::hull), and moves the rest in pieces of a fixed size, without a call.

use std::mem::MaybeUninit;
use std::ops::Range;

use crate::kernels::bits::Mask;
use crate::kernels::column::Word;
use crate::kernels::column::{LONGEST_TEXT, int_of, int_word, text_span, text_word};
use crate::kernels::column::{SLACK, append};
use crate::kernels::isa::{Isa, multiversion};
use crate::kernels::tile::{Tile, are_alike};

/// A null reads as empty.
#[derive(Clone, Copy)]
pub struct Texts<'a> {
    pub isa: Isa,
    pub words: &'a [f64],
    pub valid: Mask,
    has_nulls: bool,
    pub heap: &'a [u8],
}

impl<'a> Texts<'a> {
    #[inline]
    pub fn of(isa: Isa, tile: &'a Tile, len: usize) -> Texts<'a> {
        let (words, valid) = (tile.words(len), tile.valid);
        Texts { isa, words, valid, has_nulls: !valid.covers(len), heap: tile.heap.bytes() }
    }

    #[inline(always)]
    pub fn span(&self, lane: usize) -> Range<usize> {
        if self.has_nulls && !self.valid.get(lane) { 0..0 } else { text_span(self.words[lane]) }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> &'a [u8] {
        &self.heap[self.span(lane)]
    }

    #[inline(always)]
    pub fn append(&self, lane: usize, out: &mut Vec<u8>) {
        append(out, self.heap, self.span(lane));
    }

    /// Adds the length of each text.
    #[inline]
    pub fn add_lengths(&self, lengths: &mut [u32]) {
        add_lengths(self.isa, self.words, lengths);
        for lane in (!self.valid & Mask::first(self.words.len())).lanes() {
            lengths[lane] = lengths[lane].wrapping_sub(length(self.words[lane]) as u32);
        }
    }

    #[inline]
    pub fn total_length(&self) -> usize {
        let nulls = (!self.valid & Mask::first(self.words.len())).lanes();
        sum_lengths(self.isa, self.words)
            - nulls.map(|lane| length(self.words[lane])).sum::<usize>()
    }

    /// The text, if every lane has the same word.
    #[inline]
    pub fn constant(&self) -> Option<&'a [u8]> {
        (!self.has_nulls && !self.words.is_empty() && are_alike(self.isa, self.words))
            .then(|| self.get(0))
    }

    /// The bytes of all the texts, if each begins where the last ends.
    #[inline]
    pub fn run(&self) -> Option<Range<usize>> {
        let ends = self.words.first().zip(self.words.last()).filter(|_| !self.has_nulls)?;
        // Most that do not adjoin show it at once.
        let first = &self.words[..self.words.len().min(5)];
        (adjoin(self.isa, first) && adjoin(self.isa, self.words))
            .then(|| text_span(*ends.0).start..text_span(*ends.1).end)
    }

    /// A stretch of the heap that holds all the texts, unless it would be mostly something else.
    pub fn hull(&self) -> Option<Range<usize>> {
        if self.heap.len() <= 8 * SLACK {
            return Some(0..self.heap.len());
        }
        if let Some(run) = self.run() {
            return Some(run);
        }
        let (hull, total) = if self.has_nulls {
            let lanes = (self.valid & Mask::first(self.words.len())).lanes();
            extent(lanes.map(|lane| self.words[lane]))
        } else {
            extent_of_all(self.isa, self.words)
        };
        is_dense(&hull, total).then_some(hull)
    }

    /// The hull, if in it every byte is a character.
    pub fn ascii_hull(&self) -> Option<Range<usize>> {
        self.hull().filter(|hull| self.heap[hull.clone()].is_ascii())
    }
}

/// From the first byte of the texts to the last, and the sum of their lengths.
#[inline(always)]
pub fn extent(words: impl Iterator<Item = Word>) -> (Range<usize>, usize) {
    let widen = |(first, last, total): (i64, i64, usize), span: Range<usize>| {
        (first.min(span.start as i64), last.max(span.end as i64), total + (span.end - span.start))
    };
    let (first, last, total) = words.map(text_span).fold((i64::MAX, 0, 0), widen);
    (first.min(last) as usize..last as usize, total)
}

/// Whether a sweep over `hull` costs little more than one over the `total` that is used of it.
pub fn is_dense(hull: &Range<usize>, total: usize) -> bool {
    hull.len() <= 4 * total + 16 * SLACK
}

multiversion! {
    fn extent_of_all(words: &[Word]) -> (Range<usize>, usize) {
        extent(words.iter().copied())
    }
}

multiversion! {
    fn add_lengths(words: &[Word], lengths: &mut [u32]) {
        for (sum, &word) in lengths.iter_mut().zip(words) {
            *sum = sum.wrapping_add(length(word) as u32);
        }
    }
}

multiversion! {
    fn sum_lengths(words: &[Word]) -> usize {
        words.iter().copied().map(length).sum()
    }
}

multiversion! {
    fn adjoin(words: &[Word]) -> bool {
        let gap = |(a, b): (&f64, &f64)| text_span(*a).end ^ text_span(*b).start;
        words.iter().zip(&words[1..]).fold(0, |any, pair| any | gap(pair)) == 0
    }
}

/// The word of the same text, once the byte at `from` of its heap has moved `to` another place.
#[inline(always)]
pub fn moved(word: Word, from: usize, to: usize) -> f64 {
    let start = |at: usize| int_of(text_word(at..at));
    int_word(int_of(word).wrapping_add(start(to).wrapping_sub(start(from))))
}

#[inline(always)]
pub fn length(word: Word) -> usize {
    word.to_bits() as usize & LONGEST_TEXT
}

/// Appends to bytes that have room already.
pub struct Cursor<'b> {
    room: &'b mut [MaybeUninit<u8>],
    written: usize,
}

impl Cursor<'_> {
    /// Lets `write` append at most `total` bytes to `out`.
    #[inline(always)]
    pub fn on(out: &mut Vec<u8>, total: usize, write: impl FnOnce(&mut Cursor)) {
        out.reserve(total + SLACK);
        let mut cursor = Cursor { room: out.spare_capacity_mut(), written: 0 };
        write(&mut cursor);
        let written = cursor.written;
        // SAFETY: a cursor counts only the bytes that it has written, from the start of its room.
        unsafe { out.set_len(out.len() + written) };
    }

    #[cfg(feature = "io")]
    #[inline(always)]
    pub fn push(&mut self, byte: u8) {
        self.room[self.written].write(byte);
        self.written += 1;
    }

    #[inline(always)]
    pub fn append(&mut self, heap: &[u8], span: Range<usize>) {
        let len = span.end - span.start;
        if len <= SLACK && span.start + SLACK <= heap.len() {
            self.room[self.written..self.written + SLACK]
                .write_copy_of_slice(&heap[span.start..span.start + SLACK]);
        } else {
            std::hint::cold_path();
            self.room[self.written..][..len].write_copy_of_slice(&heap[span]);
        }
        self.written += len;
    }
}

/// Appends the texts of each lane in turn, if none is null, and none is over 16 bytes or that near to
/// the end of its heap. They take `total` bytes. Says whether it did.
#[inline(always)]
pub fn interleave_short<const N: usize>(
    parts: &[Texts; N],
    total: usize,
    out: &mut Vec<u8>,
) -> bool {
    const MOVED: usize = 16;
    let len = parts[0].words.len();
    let mut sum = 0;
    for part in parts {
        let (mut last, mut longest) = (0, 0);
        for &word in part.words {
            (last, longest) = (last.max(text_span(word).start), longest.max(length(word)));
            sum += length(word);
        }
        if part.has_nulls
            || part.words.len() != len
            || longest > MOVED
            || last + MOVED > part.heap.len()
        {
            return false;
        }
    }
    assert_eq!(sum, total);
    out.reserve(total + SLACK);
    let (sources, mut end) =
        (parts.map(|part| (&part.words[..len], part.heap.as_ptr())), out.len());
    let target = out.as_mut_ptr();
    for lane in 0..len {
        for (words, heap) in sources {
            // SAFETY: the heap has so many bytes after each start. The lengths add up to `total`, and
            // there is room for more than that and one move.
            unsafe {
                target
                    .add(end)
                    .copy_from_nonoverlapping(heap.add(text_span(words[lane]).start), MOVED)
            };
            end += length(words[lane]);
        }
    }
    // SAFETY: no text is longer than a move, so all bytes up to there were written.
    unsafe { out.set_len(end) };
    true
}

/// The first 16 bytes, from the lowest, with zeros for any that are missing.
#[inline(always)]
pub fn first_bytes(text: &[u8]) -> u128 {
    if let Some(bytes) = text.first_chunk() {
        return u128::from_le_bytes(*bytes);
    }
    // Two loads that overlap cover any shorter length without a loop.
    let ends = |first: u64, last: u64, size: usize| {
        u128::from(first) | u128::from(last) << (8 * (text.len() - size))
    };
    if let Some((&first, &last)) = text.first_chunk().zip(text.last_chunk()) {
        return ends(u64::from_le_bytes(first), u64::from_le_bytes(last), 8);
    }
    if let Some((&first, &last)) = text.first_chunk().zip(text.last_chunk()) {
        return ends(u32::from_le_bytes(first).into(), u32::from_le_bytes(last).into(), 4);
    }
    let byte = |at: usize| u128::from(text[at]) << (8 * at);
    if text.is_empty() { 0 } else { byte(0) | byte(text.len() / 2) | byte(text.len() - 1) }
}

/// [`first_bytes`] of `span`, in one load where the heap goes on after it.
#[inline(always)]
pub fn head(heap: &[u8], span: Range<usize>) -> u128 {
    const KEPT: [u128; 17] = {
        let (mut masks, mut len) = ([u128::MAX; 17], 0);
        while len < 16 {
            masks[len] = (1 << (8 * len)) - 1;
            len += 1;
        }
        masks
    };
    #[cold]
    fn at_the_end(text: &[u8]) -> u128 {
        first_bytes(text)
    }
    match heap.get(span.start..).and_then(<[u8]>::first_chunk) {
        Some(bytes) => u128::from_le_bytes(*bytes) & KEPT[(span.end - span.start).min(16)],
        None => at_the_end(&heap[span]),
    }
}

/// Whether two spans have the same bytes.
#[inline(always)]
pub fn same(a: (&[u8], Range<usize>), b: (&[u8], Range<usize>)) -> bool {
    let len = a.1.end - a.1.start;
    if len > 16 {
        return a.0[a.1] == b.0[b.1];
    }
    (len == b.1.end - b.1.start) & (head(a.0, a.1) == head(b.0, b.1))
}
