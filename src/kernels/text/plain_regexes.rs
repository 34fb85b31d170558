//! Regular expressions that are a plain sequence of repeated classes, on short ASCII texts.
//!
//! A set of positions in such a text is one word. Going backwards through the pattern gives the
//! positions from which each step can lead to a match. Going forwards, each repeat then takes the
//! most, or the fewest, that keeps to those. That is the match which backtracking would find.
//!
//! With `regex-automata` alone, a job on such texts takes half as long again or more.

use std::ops::Range;

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::lanes::Texts;
use super::search::Marks;
use crate::kernels::bits::TILE;
use crate::kernels::column::Word;
use crate::kernels::column::{bool_word, text_span};
use crate::kernels::isa::{Isa, multiversion};

const MOST_STEPS: usize = 24;

#[derive(Clone, Copy)]
enum Element {
    /// These three have the number of their class, and repeats say whether they are greedy.
    One(usize),
    Optional(usize, bool),
    Any(usize, bool),
    Start,
    End,
}

impl Element {
    /// The positions from which it leads to one of `open`, in a text of `len` whose classes have
    /// these `bytes`.
    #[inline(always)]
    fn before(self, open: u64, len: usize, bytes: impl FnOnce(usize) -> u64) -> u64 {
        match self {
            Element::One(class) => bytes(class) & open >> 1,
            Element::Optional(class, _) => open | bytes(class) & open >> 1,
            Element::Any(class, _) => spread_back(open, bytes(class)),
            Element::Start => open & 1,
            Element::End => open & 1 << len,
        }
    }
}

#[derive(Clone)]
pub struct Sequence {
    steps: Vec<Element>,
    /// For each byte, a bit for each class that has it.
    members: Box<[u8; 256]>,
    /// The same as runs of bytes: the first, how many follow it, and the bit of the class.
    ranges: Vec<[u8; 3]>,
    classes: usize,
    /// The steps of each group.
    groups: Vec<Range<usize>>,
}

/// For each class, its bytes in a hull.
pub struct Classified(Vec<Marks>);

impl Sequence {
    /// `hir` must be of bytes.
    pub fn of(hir: &Hir) -> Option<Sequence> {
        let groups = vec![0..0; hir.properties().explicit_captures_len() + 1];
        let mut sequence = Sequence {
            steps: Vec::new(),
            members: Box::new([0; 256]),
            ranges: Vec::new(),
            classes: 0,
            groups,
        };
        sequence.add(hir)?;
        sequence.groups[0] = 0..sequence.steps.len();
        Some(sequence)
    }

    fn add(&mut self, hir: &Hir) -> Option<()> {
        match hir.kind() {
            HirKind::Empty => {}
            HirKind::Look(Look::Start) => self.steps.push(Element::Start),
            HirKind::Look(Look::End) => self.steps.push(Element::End),
            HirKind::Literal(literal) => {
                for &own in &literal.0 {
                    let class = self.class(|byte| byte == own)?;
                    self.steps.push(Element::One(class));
                }
            }
            HirKind::Class(_) => {
                let class = self.single(hir)?;
                self.steps.push(Element::One(class));
            }
            HirKind::Repetition(repeat)
                if repeat.max.unwrap_or(repeat.min) as usize <= MOST_STEPS =>
            {
                let class = self.single(&repeat.sub)?;
                self.steps.extend((0..repeat.min).map(|_| Element::One(class)));
                match repeat.max {
                    Some(most) => self.steps.extend(
                        (repeat.min..most).map(|_| Element::Optional(class, repeat.greedy)),
                    ),
                    None => self.steps.push(Element::Any(class, repeat.greedy)),
                }
            }
            HirKind::Capture(group) => {
                let start = self.steps.len();
                self.add(&group.sub)?;
                *self.groups.get_mut(group.index as usize)? = start..self.steps.len();
            }
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.add(part))?,
            _ => return None,
        }
        (self.steps.len() <= MOST_STEPS).then_some(())
    }

    /// The class of something that matches exactly one byte.
    fn single(&mut self, hir: &Hir) -> Option<usize> {
        match hir.kind() {
            HirKind::Class(Class::Bytes(class)) => self.class(|byte| {
                class.iter().any(|range| (range.start()..=range.end()).contains(&byte))
            }),
            HirKind::Literal(literal) if literal.0.len() == 1 => {
                self.class(|byte| byte == literal.0[0])
            }
            _ => None,
        }
    }

    fn class(&mut self, has: impl Fn(u8) -> bool) -> Option<usize> {
        let is_same = |&class: &usize| {
            (0..128).all(|byte| has(byte) == (self.members[usize::from(byte)] >> class & 1 != 0))
        };
        if let Some(known) = (0..self.classes).find(is_same) {
            return Some(known);
        }
        let bit = 1u8.checked_shl(self.classes as u32)?;
        let bytes = Vec::from_iter((0..128).filter(|&byte| has(byte)));
        bytes.iter().for_each(|&byte| self.members[usize::from(byte)] |= bit);
        let runs = bytes.chunk_by(|a, b| a + 1 == *b);
        self.ranges.extend(runs.map(|run| [run[0], run.len() as u8 - 1, bit]));
        self.classes += 1;
        Some(self.classes - 1)
    }

    pub fn classify(&self, isa: Isa, heap: &[u8], hull: Range<usize>) -> Classified {
        let mut kinds = vec![0; hull.len()];
        mark_ranges(isa, &self.ranges, &heap[hull.clone()], &mut kinds);
        let marks = |class: usize| {
            Marks::where_equal(hull.start, hull.len(), 1 << class, [(&kinds[..], 1 << class)])
        };
        Classified((0..self.classes).map(marks).collect())
    }

    /// Where in `text` each step can go on to a match. The text is in the hull, and no longer than
    /// [`Marks::AT_ONCE`]. Positions count from its start.
    #[inline(always)]
    fn ways(&self, classified: &Classified, text: Range<usize>) -> Ways {
        let (mut bytes, mut onwards) = ([0; 8], [0; MOST_STEPS + 1]);
        bytes
            .iter_mut()
            .zip(&classified.0)
            .for_each(|(bytes, marks)| *bytes = marks.of(text.start, text.len()));
        let mut open = (2 << text.len()) - 1;
        for (step, after) in self.steps.iter().zip(&mut onwards).rev() {
            *after = open;
            open = step.before(open, text.len(), |class| bytes[class % 8]);
        }
        Ways { bytes, onwards, starts: open }
    }

    /// Whether each text has a match, all lanes in step. False unless they are all short enough.
    pub fn match_all(&self, texts: &Texts, hull: Range<usize>, out: &mut [f64]) -> bool {
        let mut lengths = [0; TILE];
        texts.add_lengths(&mut lengths[..out.len()]);
        let is_short =
            lengths.iter().fold(true, |all, &len| all & (len as usize <= Marks::AT_ONCE));
        if is_short {
            let classified = self.classify(texts.isa, texts.heap, hull);
            match_all(texts.isa, &self.steps, &classified, texts.words, &lengths, out);
        }
        is_short
    }

    /// A group of the first match.
    #[inline]
    pub fn find(
        &self,
        classified: &Classified,
        text: Range<usize>,
        group: usize,
    ) -> Option<Range<usize>> {
        let ways = self.ways(classified, text);
        let steps = self.groups.get(group).filter(|_| ways.starts != 0)?;
        let start = ways.walk(&self.steps, 0..steps.start, ways.starts.trailing_zeros());
        Some(start as usize..ways.walk(&self.steps, steps.clone(), start) as usize)
    }

    /// Calls `take` with each match in turn, and a way to its groups.
    #[inline]
    pub fn each_match(
        &self,
        classified: &Classified,
        text: Range<usize>,
        mut take: impl FnMut(Range<usize>, &dyn Fn(usize) -> Option<Range<usize>>),
    ) {
        let ways = self.ways(classified, text);
        let (mut starts, mut last_end, mut places) = (ways.starts, None, [0; MOST_STEPS + 1]);
        while starts != 0 {
            places[0] = starts.trailing_zeros();
            for step in 0..self.steps.len() {
                places[step + 1] = ways.walk(&self.steps, step..step + 1, places[step]);
            }
            let (start, end) = (places[0], places[self.steps.len()]);
            // An empty match does not count where the last one ends.
            if last_end.replace(end) != Some(end) {
                let span =
                    |steps: &Range<usize>| places[steps.start] as usize..places[steps.end] as usize;
                take(start as usize..end as usize, &|group| self.groups.get(group).map(span));
            }
            starts &= u64::MAX << end.max(start + 1);
        }
    }
}

multiversion! {
    fn mark_ranges(ranges: &[[u8; 3]], bytes: &[u8], kinds: &mut [u8]) {
        for &[first, more, bit] in ranges {
            for (kind, byte) in kinds.iter_mut().zip(bytes) {
                *kind |= if byte.wrapping_sub(first) <= more { bit } else { 0 };
            }
        }
    }
}

multiversion! {
    fn match_all(
        steps: &[Element],
        classes: &Classified,
        words: &[Word],
        lengths: &[u32; TILE],
        out: &mut [f64],
    ) {
        let mut bytes = vec![[0; TILE]; classes.0.len()];
        for (bytes, marks) in bytes.iter_mut().zip(&classes.0) {
            for ((bytes, &word), &len) in bytes.iter_mut().zip(words).zip(lengths) {
                *bytes = marks.of(text_span(word).start, len as usize);
            }
        }
        let mut open: [u64; TILE] = std::array::from_fn(|lane| (2 << lengths[lane]) - 1);
        for &step in steps.iter().rev() {
            let (Element::One(class) | Element::Optional(class, _) | Element::Any(class, _)) = step else {
                for (open, &len) in open.iter_mut().zip(lengths) {
                    *open = step.before(*open, len as usize, |_| 0);
                }
                continue;
            };
            for (open, &bytes) in open.iter_mut().zip(&bytes[class]) {
                *open = step.before(*open, 0, |_| bytes);
            }
        }
        out.iter_mut().zip(open).for_each(|(out, open)| *out = bool_word(open != 0));
    }
}

struct Ways {
    /// The positions of each class's bytes.
    bytes: [u64; 8],
    /// Those at which each step may end.
    onwards: [u64; MOST_STEPS + 1],
    /// Those at which a match starts.
    starts: u64,
}

impl Ways {
    /// Where the steps with these `numbers` lead from `at`.
    #[inline(always)]
    fn walk(&self, steps: &[Element], numbers: Range<usize>, mut at: u32) -> u32 {
        for (step, after) in steps[numbers.clone()].iter().zip(&self.onwards[numbers]) {
            let take = |class: usize, most: u32, is_greedy: bool| {
                let run = (self.bytes[class % 8] >> at).trailing_ones().min(most);
                let ends = after >> at & ((2 << run) - 1);
                if is_greedy { (ends | 1).ilog2() } else { ends.trailing_zeros() }
            };
            at += match *step {
                Element::One(_) => 1,
                Element::Optional(class, is_greedy) => take(class, 1, is_greedy),
                Element::Any(class, is_greedy) => take(class, u32::MAX, is_greedy),
                Element::Start | Element::End => 0,
            };
        }
        at
    }
}

/// The positions from which a run of `passable` bytes, or none, leads to one of `open`.
#[inline(always)]
fn spread_back(mut open: u64, mut passable: u64) -> u64 {
    for distance in [1, 2, 4, 8, 16, 32] {
        open |= passable & open >> distance;
        passable &= passable >> distance;
    }
    open
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::column::{Heap, text_word};
    use crate::kernels::tile::Tile;

    #[test]
    fn groups_are_those_of_the_general_engine() {
        let mut random = fastrand::Rng::with_seed(6);
        let atoms = ["a", "b", "[ab]", r"\d", r"\w", ".", "-", "[^a]"];
        let repeats = ["", "", "*", "+", "?", "*?", "+?", "??", "{2}", "{1,3}", "{0,2}?"];
        for _ in 0..400 {
            let mut piece = |_| {
                let piece =
                    [atoms[random.usize(..atoms.len())], repeats[random.usize(..repeats.len())]]
                        .concat();
                if random.u8(..3) == 0 { format!("({piece})") } else { piece }
            };
            let body: String = (0..4).map(&mut piece).collect();
            let pattern = ["", "", "^"][random.usize(..3)].to_owned()
                + &body
                + ["", "", "$"][random.usize(..3)];
            let hir = regex_syntax::ParserBuilder::new()
                .unicode(false)
                .utf8(false)
                .build()
                .parse(&pattern);
            let (sequence, regex) =
                (Sequence::of(&hir.unwrap()).unwrap(), regex::Regex::new(&pattern).unwrap());
            for len in [0, 1, 3, 5, 8, 13, Marks::AT_ONCE] {
                let heap: String = (0..len + 3)
                    .map(|_| random.choice(['a', 'a', 'b', '1', '-', '\n']).unwrap())
                    .collect();
                let (classified, text) = (
                    sequence.classify(Isa::best(), heap.as_bytes(), 1..len + 3),
                    &heap[2..len + 2],
                );
                let (mut tile, mut found) = (Tile::default(), [0.0]);
                tile.set(0, Some(text_word(2..len + 2)));
                tile.heap = Heap::Text(heap.as_bytes().to_vec().into());
                assert!(sequence.match_all(
                    &Texts::of(Isa::best(), &tile, 1),
                    1..len + 3,
                    &mut found
                ));
                assert_eq!(found, [bool_word(regex.is_match(text))], "{pattern} in {text:?}");
                for group in 0..regex.captures_len() {
                    let wanted =
                        regex.captures(text).map(|found| found.get(group).unwrap().range());
                    assert_eq!(
                        sequence.find(&classified, 2..len + 2, group),
                        wanted,
                        "{pattern} in {text:?}"
                    );
                    let mut all = Vec::new();
                    sequence.each_match(&classified, 2..len + 2, |_, span_of| {
                        all.extend(span_of(group))
                    });
                    let wanted =
                        regex.captures_iter(text).map(|found| found.get(group).unwrap().range());
                    assert_eq!(all, Vec::from_iter(wanted), "all of {pattern} in {text:?}");
                }
            }
        }
    }
}
