//! Equality and order of texts, and whether one starts or ends another. A null reads as empty.
//!
//! Eight bytes of each text decide most lanes, in vector code. Only the others are compared whole.

use std::cmp::Ordering;

use super::lanes::{Texts, first_bytes, length};
use super::repeats::SMALL_HEAP;
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::Word;
use crate::kernels::column::{bool_word, text_span, text_word};
use crate::kernels::configured::Configured;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome, Properties};
use crate::kernels::tile::{Tile, lanes_where};

/// Neither true nor false, as the bytes that were compared leave it open.
const OPEN: f64 = -1.0;

/// The bytes of a heap, with room for a load.
struct Loadable<'a> {
    bytes: &'a [u8],
    last: usize,
}

impl<'a> Loadable<'a> {
    #[inline(always)]
    fn new(heap: &'a [u8], spare: &'a mut [u8; 8]) -> Loadable<'a> {
        if let Some(last) = heap.len().checked_sub(8) {
            return Loadable { bytes: heap, last };
        }
        spare[..heap.len()].copy_from_slice(heap);
        Loadable { bytes: spare, last: 0 }
    }

    /// Up to eight of `len` bytes from `start`, and zeros after them. Beyond the heap it is
    /// arbitrary.
    #[inline(always)]
    fn load(&self, start: usize, len: usize) -> u64 {
        let at = start.min(self.last);
        // SAFETY: eight bytes follow `last`.
        let bytes = unsafe { self.bytes.as_ptr().add(at).cast::<u64>().read_unaligned() };
        let kept = if len < 8 { (1 << (8 * len)) - 1 } else { u64::MAX };
        u64::from_le(bytes) >> (start.wrapping_sub(at) % 8 * 8) & kept
    }
}

/// Where one text must stand in another.
#[derive(Clone, Copy, PartialEq)]
enum Anchor {
    Whole,
    Start,
    End,
}

impl Anchor {
    #[inline(always)]
    fn holds(self, text: &[u8], part: &[u8]) -> bool {
        match self {
            Anchor::Whole => text == part,
            Anchor::Start => text.starts_with(part),
            Anchor::End => text.ends_with(part),
        }
    }

    /// By the lengths, and up to sixteen bytes of the part: its `first` eight, and its `last`.
    #[inline(always)]
    fn test(self, heap: &Loadable, word: Word, len: usize, first: u64, last: Option<u64>) -> f64 {
        let (start, own) = (text_span(word).start, length(word));
        let start = if self == Anchor::End { (start + own).wrapping_sub(len) } else { start };
        let fits = if self == Anchor::Whole { own == len } else { own >= len };
        let ends_alike = last.is_none_or(|last| heap.load(start.wrapping_add(len - 8), 8) == last);
        let is_decided = len <= if last.is_some() { 16 } else { 8 };
        match fits & (heap.load(start, len) == first) & ends_alike {
            true => {
                if is_decided {
                    1.0
                } else {
                    OPEN
                }
            }
            false => 0.0,
        }
    }
}

multiversion! {
    fn find_constant(texts: &Texts, part: &[u8], place: Anchor, out: &mut [f64]) {
        let (spare, lanes) = (&mut [0; 8], out.iter_mut().zip(texts.words));
        let (heap, first) = (Loadable::new(texts.heap, spare), first_bytes(part) as u64);
        match part.last_chunk().filter(|_| part.len() > 8).map(|&last| u64::from_le_bytes(last)) {
            None => for (out, &word) in lanes {
                *out = place.test(&heap, word, part.len(), first, None);
            },
            Some(last) => for (out, &word) in lanes {
                *out = place.test(&heap, word, part.len(), first, Some(last));
            },
        }
    }
}

multiversion! {
    /// The first eight bytes of each text.
    fn heads(texts: &Texts, out: &mut [u64]) {
        let spare = &mut [0; 8];
        let heap = Loadable::new(texts.heap, spare);
        for (out, &word) in out.iter_mut().zip(texts.words) {
            *out = heap.load(text_span(word).start, length(word));
        }
    }
}

multiversion! {
    fn find_each(texts: &Texts, parts: &[f64], heads: &[u64], place: Anchor, out: &mut [f64]) {
        let spare = &mut [0; 8];
        let heap = Loadable::new(texts.heap, spare);
        let parts = parts.iter().zip(heads);
        for ((out, &word), (&part, &head)) in out.iter_mut().zip(texts.words).zip(parts) {
            *out = place.test(&heap, word, length(part), head, None);
        }
    }
}

multiversion! {
    /// Whether the first side is less or, with `or_equal`, at most.
    fn order_heads(words: [&[f64]; 2], heads: [&[u64]; 2], or_equal: bool, out: &mut [f64]) {
        let sides = words[0].iter().zip(words[1]).zip(heads[0].iter().zip(heads[1]));
        for (out, ((&a, &b), (first, second))) in out.iter_mut().zip(sides) {
            let by_length = bool_word(length(a) < length(b) + usize::from(or_equal));
            let of_tie = if length(a).min(length(b)) <= 8 { by_length } else { OPEN };
            let by_bytes = bool_word(first.swap_bytes() < second.swap_bytes());
            *out = if first == second { of_tie } else { by_bytes };
        }
    }
}

multiversion! {
    /// Marks the texts that have this length and head, with `answer`.
    fn match_heads(words: &[Word], heads: &[u64], part: (usize, u64), answer: f64, out: &mut [f64]) {
        for ((out, &word), &head) in out.iter_mut().zip(words).zip(heads) {
            *out = if (length(word) == part.0) & (head == part.1) { answer } else { *out };
        }
    }
}

multiversion! {
    fn match_words(words: &[Word], word: u64, out: &mut [f64]) {
        for (out, other) in out.iter_mut().zip(words) {
            *out = bool_word(other.to_bits() == word);
        }
    }
}

/// Decides the lanes with a null and, if there `may_be_open` ones, those.
#[inline(always)]
fn settle(
    call: &Call,
    out: &mut Tile,
    may_be_open: bool,
    holds: impl Fn(usize) -> bool,
) -> Outcome {
    let answers = out.words_mut(call.len);
    let open = if may_be_open {
        lanes_where(call.isa, answers, |answer| answer == OPEN)
    } else {
        Mask::NONE
    };
    for lane in (open | !call.all_valid() & Mask::first(call.len)).lanes() {
        answers[lane] = bool_word(holds(lane));
    }
    out.valid = Mask::ALL;
    Ok(())
}

/// The one word that `text` can have in a small heap, such as a dictionary's.
fn only_word(heap: &[u8], text: &[u8]) -> Option<u64> {
    if heap.len() > SMALL_HEAP {
        return None;
    }
    let (&first, rest) = text.split_first()?;
    let mut starts =
        memchr::memchr_iter(first, heap).filter(|&at| heap[at + 1..].starts_with(rest));
    let Some(start) = starts.next() else { return Some(u64::MAX) };
    let is_alone = starts.next().is_none();
    is_alone.then(|| text_word(start..start + text.len()).to_bits())
}

fn find(call: &Call, out: &mut Tile, place: Anchor) -> Outcome {
    let (texts, parts) = (&call.text_arg(0), &call.text_arg(1));
    let (texts, parts, constant) = match parts.constant() {
        None if place == Anchor::Whole => (parts, texts, texts.constant()),
        constant => (texts, parts, constant),
    };
    let answers = out.words_mut(call.len);
    match constant {
        // Sequential code has a lane or two.
        _ if call.len <= 2 => answers.fill(OPEN),
        Some(part)
            if place == Anchor::Whole
                && let Some(word) = only_word(texts.heap, part) =>
        {
            match_words(call.isa, texts.words, word, answers);
        }
        Some(part) => find_constant(call.isa, texts, part, place, answers),
        None => {
            let mut own = [0; TILE];
            heads(call.isa, parts, &mut own);
            find_each(call.isa, texts, parts.words, &own, place, answers);
        }
    }
    let may_be_open = call.len <= 2 || constant.is_none_or(|part| part.len() > 16);
    settle(call, out, may_be_open, |lane| place.holds(texts.get(lane), parts.get(lane)))
}

/// Whether a text is any of these. Its bytes are loaded once for all.
pub fn among(parts: Vec<Vec<u8>>) -> Configured {
    Configured::new("among_texts", parts, |parts, call, out| {
        let (texts, mut own) = (&call.text_arg(0), [0; TILE]);
        let answers = out.words_mut(call.len);
        answers.fill(0.0);
        heads(call.isa, texts, &mut own);
        for part in parts {
            let answer = if part.len() > 8 { OPEN } else { 1.0 };
            match_heads(
                call.isa,
                texts.words,
                &own,
                (part.len(), first_bytes(part) as u64),
                answer,
                answers,
            );
        }
        let may_be_open = parts.iter().any(|part| part.len() > 8);
        settle(call, out, may_be_open, |lane| parts.iter().any(|part| part == texts.get(lane)))
    })
    .with(Properties::CHEAP)
}

fn order(call: &Call, out: &mut Tile, or_equal: bool) -> Outcome {
    let (a, b, mut both) = (&call.text_arg(0), &call.text_arg(1), [[0; TILE]; 2]);
    heads(call.isa, a, &mut both[0]);
    heads(call.isa, b, &mut both[1]);
    order_heads(
        call.isa,
        [a.words, b.words],
        [&both[0], &both[1]],
        or_equal,
        out.words_mut(call.len),
    );
    let most = if or_equal { Ordering::Equal } else { Ordering::Less };
    settle(call, out, true, |lane| a.get(lane).cmp(b.get(lane)) <= most)
}

pub static EQ: Kernel =
    Kernel::new("eq_text", Form::General(|call, out| find(call, out, Anchor::Whole)));
pub static NE: Kernel = Kernel::new(
    "ne_text",
    Form::General(|call, out| {
        find(call, out, Anchor::Whole)?;
        out.words_mut(call.len).iter_mut().for_each(|answer| *answer = 1.0 - *answer);
        Ok(())
    }),
);
pub static LT: Kernel = Kernel::new("lt_text", Form::General(|call, out| order(call, out, false)));
pub static LE: Kernel = Kernel::new("le_text", Form::General(|call, out| order(call, out, true)));
pub static STARTS_WITH: Kernel =
    Kernel::new("starts_with", Form::General(|call, out| find(call, out, Anchor::Start)));
pub static ENDS_WITH: Kernel =
    Kernel::new("ends_with", Form::General(|call, out| find(call, out, Anchor::End)));

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::column::Heap;
    use crate::kernels::isa::Isa;
    use crate::kernels::kernel::Budget;

    /// Texts that mostly agree, in a heap without spare bytes.
    fn tile(random: &mut fastrand::Rng, len: usize, is_constant: bool) -> Tile {
        let (mut tile, mut heap, longest) = (Tile::default(), Vec::new(), random.usize(1..22));
        for lane in 0..len {
            let start = heap.len();
            heap.extend(
                (0..random.usize(..longest))
                    .map(|_| *b"\0b".get(random.usize(..30)).unwrap_or(&b'a')),
            );
            tile.set(
                lane,
                if is_constant && lane > 0 {
                    tile.get(0)
                } else {
                    Some(text_word(start..heap.len()))
                },
            );
            if !is_constant && random.u8(..20) == 0 {
                tile.set(lane, Some(f64::from_bits(random.u64(..))));
                tile.valid.set(lane, false);
            }
        }
        tile.heap = Heap::Text(heap.into());
        tile
    }

    #[test]
    fn the_answers_are_those_of_the_standard_library() {
        type Test = fn(&[u8], &[u8]) -> bool;
        let tests: [(&Kernel, Test); 6] = [
            (&EQ, |a, b| a == b),
            (&NE, |a, b| a != b),
            (&LT, |a, b| a < b),
            (&LE, |a, b| a <= b),
            (&STARTS_WITH, <[u8]>::starts_with),
            (&ENDS_WITH, <[u8]>::ends_with),
        ];
        let (mut random, budget) = (fastrand::Rng::with_seed(3), Budget { tile: 0, value: 0 });
        for round in 0..300 {
            let len = random.choice([1, 3, 70, TILE]).unwrap();
            let [a, b] = [0, 1].map(|side| tile(&mut random, len, round % 3 == side));
            for ((kernel, holds), isa) in tests
                .into_iter()
                .flat_map(|test| Isa::available().into_iter().map(move |isa| (test, isa)))
            {
                let mut out = Tile::default();
                kernel
                    .run(&Call { isa, len, args: &[&a, &b], budget, may_go_on: &|| true }, &mut out)
                    .unwrap();
                let wanted = |lane| Some(bool_word(holds(a.bytes(lane), b.bytes(lane))));
                assert!((0..len).all(|lane| out.get(lane) == wanted(lane)), "{}", kernel.name);
            }
        }
    }
}
