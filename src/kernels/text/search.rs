//! Finds a piece of text within the texts of a tile.

use std::ops::Range;

use memchr::memmem;

use super::lanes::{Texts, head};

/// Longer needles could make a look at each candidate quadratic.
const LONGEST_SWEPT: usize = 16;

/// One needle, and where it may start in the hull of some texts.
pub struct Search<'a> {
    heap: &'a [u8],
    needle: &'a [u8],
    way: Way<'a>,
}

enum Way<'a> {
    /// A bit for each byte from `first` on, where the needle's first and last bytes both fit.
    Swept {
        candidates: Vec<u8>,
        first: usize,
        head: u128,
    },
    Each(Box<memmem::Finder<'a>>),
}

impl<'a> Search<'a> {
    pub fn new(texts: &Texts<'a>, needle: &'a [u8]) -> Search<'a> {
        let way = match texts.hull().filter(|_| (1..=LONGEST_SWEPT).contains(&needle.len())) {
            Some(hull) => Way::Swept {
                candidates: sweep(&texts.heap[hull.clone()], needle),
                first: hull.start,
                head: head(needle, 0..needle.len()),
            },
            None => Way::Each(Box::new(memmem::Finder::new(needle))),
        };
        Search { heap: texts.heap, needle, way }
    }

    pub fn len(&self) -> usize {
        self.needle.len()
    }

    /// Where in the heap the needle first lies within `span`, which is part of one of the texts.
    #[inline(always)]
    pub fn find(&self, span: Range<usize>) -> Option<usize> {
        /// What one unaligned load is sure to give.
        const BITS: usize = 56;
        let (candidates, first, wanted) = match &self.way {
            Way::Swept { candidates, first, head } => (candidates, *first, *head),
            Way::Each(finder) => return Some(span.start + finder.find(&self.heap[span])?),
        };
        let (len, mut from) = (self.needle.len(), span.start);
        while from + len <= span.end {
            let (bit, starts) = (from - first, (span.end - len - from + 1).min(BITS));
            let word = u64::from_le_bytes(*candidates[bit / 8..].first_chunk()?);
            let mut bits = word >> (bit % 8) & ((1 << starts) - 1);
            while bits != 0 {
                let at = from + bits.trailing_zeros() as usize;
                if len <= 2 || head(self.heap, at..at + len) == wanted {
                    return Some(at);
                }
                bits &= bits - 1;
            }
            from += BITS;
        }
        None
    }
}

/// The candidates in `bytes`, and eight bytes more.
fn sweep(bytes: &[u8], needle: &[u8]) -> Vec<u8> {
    let (first, last) = (needle[0], needle[needle.len() - 1]);
    let ends = bytes.get(needle.len() - 1..).unwrap_or_default();
    let mut candidates = vec![0; bytes.len() / 8 + 10];
    let (whole, rest) = ends.as_chunks::<16>();
    let sixteens = bytes.as_chunks::<16>().0.iter().zip(whole);
    for (bits, (starts, ends)) in candidates.as_chunks_mut::<2>().0.iter_mut().zip(sixteens) {
        *bits = (equal_bytes(starts, first) & equal_bytes(ends, last)).to_le_bytes();
    }
    for at in ends.len() - rest.len()..ends.len() {
        candidates[at / 8] |= u8::from(bytes[at] == first && ends[at] == last) << (at % 8);
    }
    candidates
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u16 {
    use std::arch::x86_64::*;
    // SAFETY: every x86-64 processor has SSE2, and the array holds the bytes that are loaded.
    unsafe {
        let bytes = _mm_loadu_si128(bytes.as_ptr().cast());
        _mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted as i8))) as u16
    }
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
fn equal_bytes(bytes: &[u8; 16], wanted: u8) -> u16 {
    bytes.iter().rev().fold(0, |bits, &byte| bits << 1 | u16::from(byte == wanted))
}

/// The needles of a tile, which are mostly one.
pub enum Needles<'a> {
    One(Search<'a>),
    Each { heap: &'a [u8], needles: Texts<'a> },
}

impl<'a> Needles<'a> {
    pub fn new(texts: &Texts<'a>, needles: Texts<'a>) -> Needles<'a> {
        match needles.constant() {
            Some(needle) => Needles::One(Search::new(texts, needle)),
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
