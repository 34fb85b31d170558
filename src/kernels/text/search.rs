//! Finds a piece of text within the texts of a tile.

use std::ops::Range;

use memchr::memmem;

use super::escaping::top_bits;
use super::lanes::{Texts, head};

/// Longer needles could make a look at each candidate quadratic.
const LONGEST_SWEPT: usize = 16;

/// One needle, and where it may start in the hull of some texts.
pub struct Searcher<'a> {
    heap: &'a [u8],
    needle: &'a [u8],
    way: Way<'a>,
}

enum Way<'a> {
    /// Where the needle starts.
    Swept(Marks),
    Each(Box<memmem::Finder<'a>>),
}

/// A bit for each byte of a hull.
pub struct Marks {
    /// With eight bytes to spare.
    bits: Vec<u8>,
    first: usize,
}

impl Marks {
    /// What one unaligned load is sure to give.
    pub const AT_ONCE: usize = 56;

    /// Marks the bytes from `first` on where each of `sides` has its byte, after a mask.
    #[inline(always)]
    pub fn where_equal<const N: usize>(
        first: usize,
        len: usize,
        mask: u8,
        sides: [(&[u8], u8); N],
    ) -> Marks {
        let mut bits = vec![0; len / 8 + 10];
        let shortest = sides.iter().map(|side| side.0.len()).min().unwrap_or(0);
        let sixteens = sides.map(|(bytes, wanted)| (bytes[..shortest].as_chunks::<16>().0, wanted));
        for (at, bits) in bits.as_chunks_mut::<2>().0[..shortest / 16].iter_mut().enumerate() {
            let equal =
                sixteens.iter().map(|(bytes, wanted)| equal_bytes(&bytes[at], mask, *wanted));
            *bits = equal.fold(u16::MAX, |all, bits| all & bits).to_le_bytes();
        }
        for at in shortest / 16 * 16..shortest {
            bits[at / 8] |=
                u8::from(sides.iter().all(|(bytes, wanted)| bytes[at] & mask == *wanted))
                    << (at % 8);
        }
        Marks { bits, first }
    }

    /// Those of `len` bytes from `start`, which are at most [`Marks::AT_ONCE`].
    #[inline(always)]
    pub fn of(&self, start: usize, len: usize) -> u64 {
        let bit = start.wrapping_sub(self.first);
        let word = self
            .bits
            .get(bit / 8..)
            .and_then(<[u8]>::first_chunk)
            .map_or(0, |word| u64::from_le_bytes(*word));
        word >> (bit % 8) & ((1 << len) - 1)
    }

    fn retain(&mut self, holds: impl Fn(usize) -> bool) {
        for (word, bytes) in self.bits.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let (mut rest, mut kept) = (u64::from_le_bytes(*bytes), 0);
            while rest != 0 {
                let bit = rest.trailing_zeros();
                kept |= u64::from(holds(self.first + 64 * word + bit as usize)) << bit;
                rest &= rest - 1;
            }
            *bytes = kept.to_le_bytes();
        }
    }
}

impl<'a> Searcher<'a> {
    pub fn new(texts: &Texts<'a>, needle: &'a [u8]) -> Searcher<'a> {
        let way = match texts.hull().filter(|_| (1..=LONGEST_SWEPT).contains(&needle.len())) {
            Some(hull) => Way::Swept(sweep(texts.heap, hull, needle)),
            None => Way::Each(Box::new(memmem::Finder::new(needle))),
        };
        Searcher { heap: texts.heap, needle, way }
    }

    pub fn len(&self) -> usize {
        self.needle.len()
    }

    /// Where in the heap the needle first lies within `span`, which is part of one of the texts.
    #[inline(always)]
    pub fn find(&self, span: Range<usize>) -> Option<usize> {
        let marks = match &self.way {
            Way::Swept(marks) => marks,
            Way::Each(finder) => return Some(span.start + finder.find(&self.heap[span])?),
        };
        let (end, mut from) = ((span.end + 1).saturating_sub(self.len()), span.start);
        while from < end {
            match marks.of(from, (end - from).min(Marks::AT_ONCE)) {
                0 => from += Marks::AT_ONCE,
                bits => return Some(from + bits.trailing_zeros() as usize),
            }
        }
        None
    }

    /// Whether [`Searcher::find`] would find it, without a branch for a short text.
    #[inline(always)]
    pub fn occurs(&self, span: Range<usize>) -> bool {
        match (&self.way, (span.end - span.start + 1).saturating_sub(self.len())) {
            (Way::Swept(marks), starts @ ..=Marks::AT_ONCE) => marks.of(span.start, starts) != 0,
            _ => self.find(span).is_some(),
        }
    }
}

/// Looks for the needle's first, middle and last bytes, and then at what those leave.
fn sweep(heap: &[u8], hull: Range<usize>, needle: &[u8]) -> Marks {
    let (bytes, len) = (&heap[hull.clone()], needle.len());
    let side = |at: usize| (bytes.get(at..).unwrap_or_default(), needle[at]);
    let mut marks = match len {
        1 => Marks::where_equal(hull.start, hull.len(), u8::MAX, [side(0)]),
        _ => Marks::where_equal(
            hull.start,
            hull.len(),
            u8::MAX,
            [side(0), side(len / 2), side(len - 1)],
        ),
    };
    if len > 3 {
        let wanted = head(needle, 0..len);
        marks.retain(|at| head(heap, at..at + len) == wanted);
    }
    marks
}

#[inline(always)]
fn equal_bytes(bytes: &[u8; 16], mask: u8, wanted: u8) -> u16 {
    top_bits(&bytes.map(|byte| if byte & mask == wanted { u8::MAX } else { 0 })) as u16
}

/// The needles of a tile, which are mostly one.
pub enum Needles<'a> {
    One(Searcher<'a>),
    Each { heap: &'a [u8], needles: Texts<'a> },
}

impl<'a> Needles<'a> {
    pub fn new(texts: &Texts<'a>, needles: Texts<'a>) -> Needles<'a> {
        match needles.constant() {
            Some(needle) => Needles::One(Searcher::new(texts, needle)),
            None => Needles::Each { heap: texts.heap, needles },
        }
    }

    /// The first bytes within `span` that are the needle of `lane`.
    #[inline(always)]
    pub fn find(&self, lane: usize, span: Range<usize>) -> Option<Range<usize>> {
        let (at, len) = match self {
            Needles::One(search) => (search.find(span)?, search.len()),
            Needles::Each { heap, needles } => {
                let needle = needles.get(lane);
                (span.start + memmem::find(&heap[span], needle)?, needle.len())
            }
        };
        Some(at..at + len)
    }
}
