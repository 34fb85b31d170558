//! Matching text against a pattern where `*` is any run of characters and `?` is exactly one.

use memchr::memmem::Finder;

use crate::kernels::bits::Mask;
use crate::kernels::column::{bool_word, text_span};
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::Tile;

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
        let (texts, patterns) = (call.args[0], call.args[1]);
        call.words_in(Mask::ALL, out, |lane| {
            Some(bool_word(matches(texts.bytes(lane), patterns.bytes(lane))))
        })
    }),
);

/// `(text)`: whether `needle` occurs in it.
pub fn containing(needle: &str) -> Configured {
    let finder = Prepared::new(needle.to_owned(), |needle| Finder::new(needle).into_owned());
    Configured::new(format!("contains {needle:?}"), finder, |finder, call, out| {
        let texts = call.args[0];
        let bytes = texts.heap.bytes();
        let spans = || (0..call.len).map(|lane| texts.get(lane).map_or(0..0, text_span));
        let (end, total) =
            spans().fold((0, 0), |(end, total), span| (span.end.max(end), total + span.len()));
        // A column's texts lie one after the other, so one search can pass over many of them.
        let (mut searched_from, mut hit) = (usize::MAX, 0);
        for (out, span) in out.words_mut(call.len).iter_mut().zip(spans()) {
            if span.len() >= finder.needle().len() && !(searched_from..=hit).contains(&span.start) {
                let stop = if end - span.start <= 2 * total { end } else { span.end };
                let found = finder.find(&bytes[span.start..stop]);
                searched_from =
                    if found.is_some() || stop == end { span.start } else { usize::MAX };
                hit = found.map_or(end, |at| span.start + at);
            }
            *out = bool_word(
                span.len() >= finder.needle().len() && hit + finder.needle().len() <= span.end,
            );
        }
        out.valid = Mask::ALL;
        Ok(())
    })
}

/// A pattern of texts with `*` between them.
struct Starred {
    prefix: String,
    middle: Vec<Finder<'static>>,
    suffix: String,
}

impl Starred {
    fn new(pattern: &str) -> Starred {
        let mut pieces = pattern.split('*');
        let [prefix, suffix] =
            [pieces.next(), pieces.next_back()].map(|end| end.unwrap_or_default().to_owned());
        Starred {
            prefix,
            middle: pieces.map(|piece| Finder::new(piece).into_owned()).collect(),
            suffix,
        }
    }

    #[inline]
    fn matches(&self, text: &[u8]) -> bool {
        let Starred { prefix, middle, suffix } = self;
        let Some(end) = text.len().checked_sub(suffix.len()).filter(|&end| end >= prefix.len())
        else {
            return false;
        };
        // Short pieces compare faster in line than through memcmp.
        let same = |a: &[u8], b: &str| a.iter().zip(b.as_bytes()).all(|(a, b)| a == b);
        let after = |rest: usize, piece: &Finder| {
            Some(rest + piece.find(&text[rest..end])? + piece.needle().len())
        };
        same(text, prefix)
            && same(&text[end..], suffix)
            && middle.iter().try_fold(prefix.len(), after).is_some()
    }
}

#[inline]
fn test_each(call: &Call, out: &mut Tile, test: impl Fn(&[u8]) -> bool) -> Outcome {
    call.words_in(Mask::ALL, out, |lane| Some(bool_word(test(call.args[0].bytes(lane)))))
}

/// `(text)`: [`LIKE`] for a pattern that is known beforehand.
pub fn like_fixed(pattern: &str) -> Configured {
    let name = format!("like {pattern:?}");
    match pattern.split('*').collect::<Vec<_>>()[..] {
        _ if pattern.contains('?') || !pattern.contains('*') => {
            Configured::new(name, pattern.to_owned(), |pattern, call, out| {
                test_each(call, out, |text| matches(text, pattern.as_bytes()))
            })
        }
        ["", needle, ""] => containing(needle),
        _ => {
            let starred = Prepared::new(pattern.to_owned(), |pattern| Starred::new(pattern));
            Configured::new(name, starred, |starred, call, out| {
                test_each(call, out, |text| starred.matches(text))
            })
        }
    }
}
