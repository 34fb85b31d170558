//! Matching text against a pattern where `*` is any run of characters and `?` is exactly one.

use std::ops::Range;

use super::lanes::{Texts, same};
use super::search::Searcher;
use crate::kernels::column::SLACK;
use crate::kernels::column::as_str;
use crate::kernels::kernel::{Form, Kernel};

/// How a dialect reads a pattern.
pub struct Wildcards<F> {
    /// Before `*`, `?` or itself, it makes that one plain.
    pub escape: Option<char>,
    /// Two letters are alike if this gives the same for both.
    pub fold: F,
    /// If not, the pattern may match just the start of the text.
    pub is_whole: bool,
}

impl<F: Fn(char) -> char> Wildcards<F> {
    /// Goes back only to the last `*`, so it takes at most the product of the two lengths.
    #[inline]
    pub fn matches(&self, text: &str, pattern: &str) -> bool {
        let (mut text, mut pattern) = (text.chars(), pattern.chars());
        // What follows the last `*`, and the text that it has not taken.
        let mut star = None;
        loop {
            let mut wanted = pattern.next();
            let is_escape = self.escape.is_some_and(|escape| {
                wanted == Some(escape) && pattern.as_str().starts_with(['*', '?', escape])
            });
            match wanted {
                Some('*') if pattern.as_str().is_empty() => return true,
                Some('*') => {
                    star = Some((pattern.clone(), text.clone()));
                    continue;
                }
                None if !self.is_whole || text.as_str().is_empty() => return true,
                _ if is_escape => wanted = pattern.next(),
                _ => {}
            }
            let fits = |(wanted, found): (char, char)| {
                wanted == '?' && !is_escape || (self.fold)(wanted) == (self.fold)(found)
            };
            if !wanted.zip(text.next()).is_some_and(fits) {
                let Some((after_star, untaken)) = &mut star else { return false };
                if untaken.next().is_none() {
                    return false;
                }
                (pattern, text) = (after_star.clone(), untaken.clone());
            }
        }
    }
}

/// Whether all of `text` matches, in its own letter case and without escapes.
pub fn matches(text: &str, pattern: &str) -> bool {
    Wildcards { escape: None, fold: |letter| letter, is_whole: true }.matches(text, pattern)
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
            None => call
                .truths(out, |lane| matches(as_str(texts.get(lane)), as_str(patterns.get(lane)))),
        }
    }),
);

/// A pattern of texts with `*` between them.
struct Starred<'a> {
    /// The pattern, with room for whole moves, and where its ends are in it.
    ends: Vec<u8>,
    prefix: Range<usize>,
    suffix: Range<usize>,
    middle: Vec<Searcher<'a>>,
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
            middle: middle.iter().map(|piece| Searcher::new(texts, piece)).collect(),
        })
    }

    #[inline(always)]
    fn matches(&self, heap: &[u8], text: Range<usize>) -> bool {
        let Starred { ends, prefix, suffix, middle } = self;
        if text.len() < prefix.len() + suffix.len() {
            return false;
        }
        let (start, end) = (text.start + prefix.len(), text.end - suffix.len());
        let after = |rest, piece: &Searcher| Some(piece.find(rest..end)? + piece.len());
        (prefix.is_empty() || same((heap, text.start..start), (ends, prefix.clone())))
            && (suffix.is_empty() || same((heap, end..text.end), (ends, suffix.clone())))
            && middle.iter().try_fold(start, after).is_some()
    }
}
