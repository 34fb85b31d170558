//! Regular expressions. The last argument is the pattern, and a lane whose pattern is broken gives
//! null.

use std::ops::Range;
use std::sync::Arc;

use regex_automata::meta::{Cache, Regex};
use regex_automata::util::pool::Pool;
use regex_automata::util::primitives::NonMaxUsize;
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input};

use super::lanes::{Texts, as_str};
use super::plain_regexes::{Classified, Sequence};
use super::search::Marks;
use crate::kernels::column::{bool_word, text_word};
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
    word_of: impl Fn(&mut Matcher, &Texts, usize) -> Option<f64>,
) -> Outcome {
    let (texts, patterns) = (call.text_arg(0), call.text_arg(call.args.len() - 1));
    let slots = &mut Vec::new();
    if let Some(Pattern { general, ascii, plain }) = fixed {
        let hull = texts.ascii_hull();
        let Engine { regex, caches } =
            &**ascii.as_ref().filter(|_| hull.is_some()).unwrap_or(general);
        let plain =
            plain.as_ref().zip(hull).map(|(plain, hull)| (plain, plain.classify(texts.heap, hull)));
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
