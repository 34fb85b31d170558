//! Matching text against a pattern where `*` is any run of characters and `?` is exactly one.

use std::ops::Range;

use super::lanes::{SLACK, Texts, same};
use super::search::Search;
use crate::kernels::kernel::{Form, Kernel};

fn char_len(first_byte: u8) -> usize {
    (first_byte.leading_ones() as usize).max(1)
}

/// Goes back only to the last `*`, so it takes at most the product of the two lengths.
pub fn matches(text: &[u8], pattern: &[u8]) -> bool {
    let (mut at, mut next) = (0, 0);
    let mut last_star = None;
    while at < text.len() {
        match (pattern.get(next), last_star) {
            (Some(b'*'), _) => {
                next += 1;
                last_star = Some((next, at));
            }
            (Some(b'?'), _) => (at, next) = (at + char_len(text[at]), next + 1),
            (Some(&byte), _) if byte == text[at] => (at, next) = (at + 1, next + 1),
            (_, Some((after_star, tried))) => {
                (at, next) = (tried + char_len(text[tried]), after_star);
                last_star = Some((next, at));
            }
            _ => return false,
        }
    }
    pattern[next..].iter().all(|&byte| byte == b'*')
}

/// `(text, pattern)`. A null reads as empty.
pub static LIKE: Kernel = Kernel::costly(
    "like",
    Form::General(|call, out| {
        let [texts, patterns] = [0, 1].map(|arg| call.text_arg(arg));
        match patterns.constant().and_then(|pattern| Starred::new(&texts, pattern)) {
            Some(Starred { prefix, suffix, middle, .. })
                if prefix.is_empty() && suffix.is_empty() && middle.len() == 1 =>
            {
                call.truths(out, |lane| middle[0].occurs(texts.span(lane)))
            }
            Some(starred) => call.truths(out, |lane| starred.matches(texts.heap, texts.span(lane))),
            None => call.truths(out, |lane| matches(texts.get(lane), patterns.get(lane))),
        }
    }),
);

/// A pattern of texts with `*` between them.
struct Starred<'a> {
    /// The pattern, with room for whole moves, and where its ends are in it.
    ends: Vec<u8>,
    prefix: Range<usize>,
    suffix: Range<usize>,
    middle: Vec<Search<'a>>,
}

impl<'a> Starred<'a> {
    fn new(texts: &Texts<'a>, pattern: &'a [u8]) -> Option<Starred<'a>> {
        /// Each takes a sweep.
        const MOST_PIECES: usize = 8;
        let pieces: Vec<_> = pattern.split(|&byte| byte == b'*').collect();
        let [prefix, middle @ .., suffix] = &pieces[..] else { return None };
        (!pattern.contains(&b'?') && middle.len() <= MOST_PIECES).then(|| Starred {
            ends: [pattern, &[0; SLACK]].concat(),
            prefix: 0..prefix.len(),
            suffix: pattern.len() - suffix.len()..pattern.len(),
            middle: middle.iter().map(|piece| Search::new(texts, piece)).collect(),
        })
    }

    #[inline(always)]
    fn matches(&self, heap: &[u8], text: Range<usize>) -> bool {
        let Starred { ends, prefix, suffix, middle } = self;
        if text.len() < prefix.len() + suffix.len() {
            return false;
        }
        let (start, end) = (text.start + prefix.len(), text.end - suffix.len());
        let after = |rest, piece: &Search| Some(piece.find(rest..end)? + piece.len());
        (prefix.is_empty() || same((heap, text.start..start), (ends, prefix.clone())))
            && (suffix.is_empty() || same((heap, end..text.end), (ends, suffix.clone())))
            && middle.iter().try_fold(start, after).is_some()
    }
}
