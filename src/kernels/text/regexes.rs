//! Regular expressions. The last argument is the pattern, and a lane whose pattern is broken gives
//! null.

use std::ops::Range;
use std::sync::Arc;

use regex_automata::meta::{Cache, Regex};
use regex_automata::util::iter::Searcher;
use regex_automata::util::pool::Pool;
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input, PatternID};

use super::lanes::Texts;
use super::lists::Parts;
use super::plain_regexes::{Classified, Sequence};
use super::search::Marks;
use crate::kernels::column::as_str;
use crate::kernels::column::{Heap, bool_word, text_word};
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::{Call, Outcome};
use crate::kernels::tile::Tile;

/// A pattern that is known beforehand.
pub type Compiled = Prepared<Arc<str>, Pattern>;

#[derive(Clone)]
pub struct Pattern {
    general: Arc<Engine>,
    /// The same for ASCII texts. Its small classes allow a faster way to the groups.
    ascii: Option<Arc<Engine>>,
    /// A faster way still, for short ones.
    plain: Option<Sequence>,
}

struct Engine {
    regex: Regex,
    /// A thread takes one for a whole tile.
    caches: Pool<Option<Cache>>,
}

impl Engine {
    fn new(regex: Regex) -> Arc<Engine> {
        Arc::new(Engine { regex, caches: Pool::new(|| None) })
    }
}

impl Pattern {
    /// The error is the cause alone.
    pub fn new(pattern: &str) -> Result<Pattern, String> {
        let general = Regex::new(pattern).map_err(|error| {
            let report =
                error.syntax_error().map_or("it is too large".to_owned(), ToString::to_string);
            report.lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
        })?;
        // Other letters can fold to ASCII ones.
        let is_ascii =
            pattern.is_ascii() && !["\\x", "\\u", "\\U"].iter().any(|code| pattern.contains(code));
        let bytewise = syntax::Config::new().unicode(false).utf8(false);
        let hir = is_ascii.then(|| syntax::parse_with(pattern, &bytewise).ok()).flatten();
        // A group that is repeated no times is not in the tree.
        let hir = hir
            .filter(|hir| hir.properties().explicit_captures_len() + 1 == general.captures_len());
        let ascii =
            hir.as_ref().and_then(|hir| Regex::builder().build_from_hir(hir).ok()).map(Engine::new);
        Ok(Pattern {
            general: Engine::new(general),
            ascii,
            plain: hir.as_ref().and_then(Sequence::of),
        })
    }

    pub fn group_named(&self, name: &str) -> Option<usize> {
        self.general.regex.group_info().to_index(PatternID::ZERO, name)
    }

    /// With the whole match.
    pub fn groups(&self) -> usize {
        self.general.regex.captures_len()
    }
}

/// Searches with one pattern.
struct Matcher<'m> {
    regex: &'m Regex,
    cache: &'m mut Cache,
    slots: &'m mut Vec<Option<NonMaxUsize>>,
    plain: Option<(&'m Sequence, Classified)>,
}

impl Matcher<'_> {
    /// Calls `take` with each match in turn, and a way to its groups if it `wants_groups`.
    fn each_match(
        &mut self,
        heap: &[u8],
        text: Range<usize>,
        wants_groups: bool,
        mut take: impl FnMut(Range<usize>, &dyn Fn(usize) -> Option<Range<usize>>),
    ) {
        if let (Some((plain, classified)), ..=Marks::AT_ONCE) = (&self.plain, text.len()) {
            return plain.each_match(classified, text, take);
        }
        let text = &heap[text];
        let mut matches = Searcher::new(Input::new(text));
        self.slots.resize(2 * self.regex.captures_len(), None);
        while let Some(found) =
            matches.advance(|input| Ok(self.regex.search_with(self.cache, input)))
        {
            if wants_groups {
                self.regex.search_slots_with(
                    self.cache,
                    &Input::new(text).range(found.range()).anchored(Anchored::Yes),
                    self.slots,
                );
            }
            let group = |group: usize| {
                if group == 0 {
                    Some(found.range())
                } else {
                    Some((*self.slots.get(2 * group)?)?.get()..self.slots[2 * group + 1]?.get())
                }
            };
            take(found.range(), &group);
        }
    }

    fn is_match(&mut self, heap: &[u8], text: Range<usize>) -> bool {
        if let (Some((plain, classified)), ..=Marks::AT_ONCE) = (&self.plain, text.len()) {
            return plain.find(classified, text, 0).is_some();
        }
        self.regex.search_half_with(self.cache, &Input::new(&heap[text]).earliest(true)).is_some()
    }

    fn group(
        &mut self,
        heap: &[u8],
        text: Range<usize>,
        group: Option<usize>,
    ) -> Option<Range<usize>> {
        let groups = self.regex.captures_len();
        let group =
            Some(group.unwrap_or(usize::from(groups > 1))).filter(|&group| group < groups)?;
        if let (Some((plain, classified)), ..=Marks::AT_ONCE) = (&self.plain, text.len()) {
            return plain.find(classified, text, group);
        }
        let input = Input::new(&heap[text]);
        let whole = self.regex.search_with(self.cache, &input)?.range();
        if group == 0 {
            return Some(whole);
        }
        self.slots.resize(2 * groups, None);
        self.regex.search_slots_with(
            self.cache,
            &input.range(whole).anchored(Anchored::Yes),
            self.slots,
        )?;
        Some(self.slots[2 * group]?.get()..self.slots[2 * group + 1]?.get())
    }
}

/// Computes a word for each lane that has a pattern. One that is known beforehand is compiled once,
/// and any other when it changes.
#[inline]
fn search(
    fixed: Option<&Pattern>,
    call: &Call,
    out: &mut Tile,
    mut word_of: impl FnMut(&mut Matcher, &Texts, usize) -> Option<f64>,
) -> Outcome {
    let (texts, patterns) = (call.text_arg(0), call.text_arg(call.args.len() - 1));
    let slots = &mut Vec::new();
    if let Some(Pattern { general, ascii, plain }) = fixed {
        let hull = texts.ascii_hull();
        let Engine { regex, caches } =
            &**ascii.as_ref().filter(|_| hull.is_some()).unwrap_or(general);
        let plain = plain
            .as_ref()
            .zip(hull)
            .map(|(plain, hull)| (plain, plain.classify(call.isa, texts.heap, hull)));
        let mut cache = caches.get();
        let mut matcher = Matcher {
            regex,
            cache: cache.get_or_insert_with(|| regex.create_cache()),
            slots,
            plain,
        };
        return call.words_in(patterns.valid, out, |lane| word_of(&mut matcher, &texts, lane));
    }
    let mut last = None;
    call.words_in(patterns.valid, out, |lane| {
        let pattern = as_str(patterns.get(lane));
        last.take_if(|(known, _)| *known != pattern);
        let compile = || Regex::new(pattern).ok().map(|regex| (regex.create_cache(), regex));
        let (cache, regex) = last.get_or_insert_with(|| (pattern, compile())).1.as_mut()?;
        word_of(&mut Matcher { regex, cache, slots, plain: None }, &texts, lane)
    })
}

/// `(text, pattern)`: whether it matches anywhere. A null text reads as empty.
pub fn matching(fixed: Option<Compiled>) -> Configured {
    Configured::new("matches", fixed, |fixed, call, out| {
        let texts = call.text_arg(0);
        if let Some(plain) =
            fixed.as_ref().and_then(|fixed| fixed.plain.as_ref()).filter(|_| call.len > 8)
            && let Some(hull) = texts.ascii_hull()
            && plain.match_all(&texts, hull, out.words_mut(call.len))
        {
            out.valid = call.args[1].valid;
            return Ok(());
        }
        search(fixed.as_deref(), call, out, |matcher, texts, lane| {
            Some(bool_word(matcher.is_match(texts.heap, texts.span(lane))))
        })
    })
}

/// `(text, group, pattern)`: that group of the first match. A null group is the first if there is
/// one, else all.
pub fn extracting(fixed: Option<Compiled>) -> Configured {
    Configured::new("extract", fixed, |fixed, call, out| {
        out.heap = call.args[0].heap.clone();
        search(fixed.as_deref(), call, out, |matcher, texts, lane| {
            let (base, group) =
                (texts.span(lane).start, call.args[1].get(lane).map(|group| group as usize));
            let part = matcher.group(
                texts.heap,
                texts.valid.get(lane).then(|| texts.span(lane))?,
                group,
            )?;
            Some(text_word(base + part.start..base + part.end))
        })
    })
}

/// `(text, pattern)`: a vector with the first group of each match, or the whole match if there is
/// no group.
pub fn extracting_all(fixed: Option<Compiled>) -> Configured {
    Configured::new("extract_all", fixed, |fixed, call, out| {
        let mut parts = Parts::default();
        search(fixed.as_deref(), call, out, |matcher, texts, lane| {
            let (base, has_groups) = (texts.span(lane).start, matcher.regex.captures_len() > 1);
            let find = |parts: &mut Parts| {
                matcher.each_match(texts.heap, texts.span(lane), has_groups, |_, group| {
                    group(has_groups.into())
                        .into_iter()
                        .for_each(|part| parts.push(base + part.start..base + part.end));
                })
            };
            texts.valid.get(lane).then(|| parts.vector(find))
        })?;
        parts.finish(call, out)
    })
}

/// A part of a replacement.
#[derive(PartialEq, Hash, Clone)]
pub enum ReplacementPart {
    Text(String),
    Group(usize),
}

/// Reads `$1`, `\1`, `${1}`, `${name}`, and `$$` for the sign itself. The error is a group that the
/// pattern does not have.
pub fn pieces(mut text: &str, pattern: Option<&Pattern>) -> Result<Vec<ReplacementPart>, String> {
    let mut pieces = Vec::new();
    while let Some(at) = text.find(['$', '\\']) {
        let (sign, after) = text[at..].split_at(1);
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let braced = after.strip_prefix('{').and_then(|inner| inner.split_once('}'));
        let (name, rest) = match sign {
            "$" => braced.unwrap_or(after.split_at(digits)),
            _ => after.split_at(digits.min(1)),
        };
        pieces.push(ReplacementPart::Text(text[..at].to_owned()));
        text = rest;
        if name.is_empty() {
            // A doubled backslash is one only where it would start a group.
            let is_escape =
                |rest: &&str| sign == "$" || rest.starts_with(|next: char| next.is_ascii_digit());
            pieces.push(ReplacementPart::Text(sign.to_owned()));
            text = after.strip_prefix(sign).filter(is_escape).unwrap_or(after);
            continue;
        }
        let group = name
            .parse()
            .ok()
            .or_else(|| pattern?.group_named(name))
            .filter(|&group| pattern.is_none_or(|pattern| group < pattern.groups()));
        pieces.push(ReplacementPart::Group(group.ok_or_else(|| name.to_owned())?));
    }
    pieces.push(ReplacementPart::Text(text.to_owned()));
    Ok(pieces)
}

/// `(text, replacement, pattern)`: replaces every match. `known` is the replacement, if that is the
/// same for all rows.
pub fn replacing(fixed: Option<Compiled>, known: Option<Vec<ReplacementPart>>) -> Configured {
    Configured::new("replace_regex", (fixed, known), |(fixed, known), call, out| {
        let (mut bytes, mut outcome) = (Vec::with_capacity(call.len * 32), Ok(()));
        search(fixed.as_deref(), call, out, |matcher, texts, lane| {
            let own = if known.is_some() {
                None
            } else {
                pieces(call.args[1].text(lane), fixed.as_deref()).ok()
            };
            let pieces = known
                .as_ref()
                .or(own.as_ref())
                .filter(|_| texts.valid.get(lane) && outcome.is_ok())?;
            let (text, start, mut done) = (texts.get(lane), bytes.len(), 0);
            matcher.each_match(
                texts.heap,
                texts.span(lane),
                pieces.iter().any(|piece| matches!(piece, ReplacementPart::Group(1..))),
                |found, group| {
                    if outcome.is_err() {
                        return;
                    }
                    bytes.extend_from_slice(
                        &text[std::mem::replace(&mut done, found.end)..found.start],
                    );
                    for piece in pieces {
                        bytes.extend_from_slice(match *piece {
                            ReplacementPart::Text(ref text) => text.as_bytes(),
                            ReplacementPart::Group(number) => {
                                group(number).map_or(&[], |span| &text[span])
                            }
                        });
                    }
                    outcome = call.claim_text(start, bytes.len() - start + text.len() - done);
                },
            );
            bytes.extend_from_slice(&text[done..]);
            Some(text_word(start..bytes.len()))
        })?;
        out.heap = Heap::of_texts(bytes);
        outcome
    })
}
