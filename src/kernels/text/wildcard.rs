//! Matching text against a pattern where `*` is any run of characters and `?` is exactly one.

use memchr::memmem::Finder;

use crate::kernels::bits::Mask;
use crate::kernels::column::bool_word;
use crate::kernels::op::{Kernel, Op};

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
pub static LIKE: Op = Op::costly(
    "like",
    Kernel::General(|call, out| {
        let (texts, patterns) = (call.args[0], call.args[1]);
        call.words_in(Mask::ALL, out, |lane| {
            Some(bool_word(matches(texts.bytes(lane), patterns.bytes(lane))))
        })
    }),
);

fn test_each(label: String, test: impl Fn(&[u8]) -> bool + Send + Sync + 'static) -> Op {
    Op::closure(label, move |call, out| {
        call.words_in(Mask::ALL, out, |lane| Some(bool_word(test(call.args[0].bytes(lane)))))
    })
}

/// `(text)`: whether `needle` occurs in it.
pub fn containing(needle: &str) -> Op {
    let finder = Finder::new(needle).into_owned();
    Op::closure(format!("contains {needle:?}"), move |call, out| {
        let texts = call.args[0];
        let bytes = texts.heap.bytes();
        let spans = || {
            (0..call.len)
                .map(|lane| texts.get(lane).map_or(0..0, crate::kernels::column::text_span))
        };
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

/// `(text)`: [`LIKE`] for a pattern that is known beforehand.
pub fn like_fixed(pattern: &str) -> Op {
    let label = format!("like {pattern:?}");
    let pieces: Vec<&str> = pattern.split('*').collect();
    match pieces[..] {
        _ if pattern.contains('?') || pieces.len() == 1 => {
            let pattern = pattern.to_owned();
            test_each(label, move |text| matches(text, pattern.as_bytes()))
        }
        ["", needle, ""] => containing(needle),
        _ => {
            let (prefix, suffix) = (pieces[0].to_owned(), pieces[pieces.len() - 1].to_owned());
            let middle: Vec<_> = pieces[1..pieces.len() - 1]
                .iter()
                .map(|piece| Finder::new(piece).into_owned())
                .collect();
            // Short pieces compare faster in line than through memcmp.
            let same = |a: &[u8], b: &str| a.iter().zip(b.as_bytes()).all(|(a, b)| a == b);
            test_each(label, move |text| {
                let Some(end) =
                    text.len().checked_sub(suffix.len()).filter(|&end| end >= prefix.len())
                else {
                    return false;
                };
                let after = |rest: usize, piece: &Finder| {
                    Some(rest + piece.find(&text[rest..end])? + piece.needle().len())
                };
                same(text, &prefix)
                    && same(&text[end..], &suffix)
                    && middle.iter().try_fold(prefix.len(), after).is_some()
            })
        }
    }
}
