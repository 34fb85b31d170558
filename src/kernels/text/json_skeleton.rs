//! Reads a JSON value by comparing it with an earlier one of the same build.
//!
//! The *skeleton* of `{"a":1,"b":{"c":"x"}}` is the pieces `{"a":`, `,"b":{"c":` and `}}`, with a
//! hole for a scalar between each two. A text that has those pieces, and a valid scalar in each
//! hole, is valid too, and has its members at the same places within the pieces. Most lines of a log
//! are like that, so no key needs parsing.

use std::ops::Range;

use super::json::{QuotedKey, scalar_end};

/// More scalars than this mostly are the items of an array, whose length varies.
const MOST_HOLES: usize = 256;
/// So many builds are tried on each value.
const MOST_SKELETONS: usize = 4;

struct Skeleton {
    pieces: Vec<QuotedKey>,
    /// The start and the end of each part that is wanted, as a piece and a place in it.
    parts: Vec<Option<[(usize, usize); 2]>>,
}

impl Skeleton {
    /// `model` is a valid object or array, and `parts` are whole values in it.
    fn new(model: &[u8], parts: impl Iterator<Item = Option<Range<usize>>>) -> Option<Skeleton> {
        let (mut spans, mut start, mut at) = (Vec::new(), 0, 0);
        while let Some(byte) = model.get(at) {
            if b"{}[],: \t\r\n".contains(byte) {
                at += 1;
                continue;
            }
            let end = scalar_end(model, at)?;
            if !model[end..].trim_ascii_start().starts_with(b":") {
                spans.push(std::mem::replace(&mut start, end)..at);
                (spans.len() <= MOST_HOLES).then_some(())?;
            }
            at = end;
        }
        spans.push(start..model.len());
        let anchor = |offset: usize| {
            let piece = spans.partition_point(|span| span.end < offset);
            (piece, offset - spans[piece].start)
        };
        let parts =
            parts.map(|part| part.map(|part| [anchor(part.start), anchor(part.end)])).collect();
        Some(Skeleton {
            pieces: spans.iter().map(|span| QuotedKey::new(model[span.clone()].to_vec())).collect(),
            parts,
        })
    }

    /// Gives where the value ends, and notes where its pieces start.
    #[inline(always)]
    fn fit(&self, text: &[u8], mut at: usize, starts: &mut [usize]) -> Option<usize> {
        for (place, (piece, start)) in self.pieces.iter().zip(starts).enumerate() {
            *start = if place > 0 { scalar_end(text, at)? } else { at };
            piece.starts(&text[*start..]).then_some(())?;
            at = *start + piece.len();
        }
        Some(at)
    }
}

/// The builds that some values have had. It stops trying them where they seldom fit.
pub struct Skeletons {
    known: Vec<Skeleton>,
    starts: Vec<usize>,
    credit: isize,
}

impl Default for Skeletons {
    fn default() -> Skeletons {
        Skeletons { known: Vec::new(), starts: vec![0; MOST_HOLES + 1], credit: 16 }
    }
}

impl Skeletons {
    /// If the value `at` that place has a known build, gives its end and the parts of it.
    #[inline(always)]
    pub fn fit(
        &mut self,
        text: &[u8],
        at: usize,
    ) -> Option<(usize, impl Iterator<Item = Option<Range<usize>>>)> {
        (self.credit > 0).then_some(())?;
        let found = self.known.iter().find_map(
            #[inline(always)]
            |own| Some((own, own.fit(text, at, &mut self.starts)?)),
        );
        self.credit += if found.is_some() { 1 } else { -1 };
        let ((skeleton, end), starts) = (found?, &self.starts[..]);
        let offset = move |(piece, place): (usize, usize)| starts[piece] + place;
        Some((
            end,
            skeleton
                .parts
                .iter()
                .map(move |part| part.map(|[start, end]| offset(start)..offset(end))),
        ))
    }

    /// Takes a valid value that did not fit. Its `parts` count from its start.
    pub fn learn(&mut self, model: &[u8], parts: impl Iterator<Item = Option<Range<usize>>>) {
        if self.credit > 0 && self.known.len() < MOST_SKELETONS && model.starts_with(b"{") {
            self.known.extend(Skeleton::new(model, parts));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::json::member_of;
    use super::*;

    #[test]
    fn what_fits_is_valid_and_has_its_members_where_the_parser_finds_them() {
        let scalars = [
            "1",
            "-2.5e3",
            "null",
            r#""""#,
            r#""a\"},""#,
            r#""a text of some length""#,
            "[1]",
            "x",
            "",
            "1 ",
            r#""\q""#,
        ];
        let line = |[a, b, c]: [&str; 3]| format!(r#"{{"a": {a},"b":{{"c":{b}, "d":[{c}]}}}}"#);
        let paths = [&["a"][..], &["b"], &["b", "c"], &["b", "d"], &["e"]]
            .map(|path| Vec::from_iter(path.iter().map(|step| step.to_string())));
        let parts = |text: &str| {
            Vec::from_iter(paths.iter().map(|path| member_of(text.as_bytes(), text.len(), path)))
        };
        let (model, mut random, mut fitted) =
            (line(["7", r#""x""#, "true"]), fastrand::Rng::with_seed(1), 0);
        for _ in 0..2000 {
            let (text, mut skeletons) =
                (line([(); 3].map(|()| random.choice(scalars).unwrap())), Skeletons::default());
            skeletons.learn(model.as_bytes(), parts(&model).into_iter());
            if let Some((end, found)) = skeletons.fit(text.as_bytes(), 0) {
                assert!(serde_json::from_str::<serde_json::Value>(&text).is_ok(), "{text}");
                assert_eq!((end, Vec::from_iter(found)), (text.len(), parts(&text)), "{text}");
                fitted += 1;
            }
        }
        assert!(fitted > 200);
    }
}
