//! Answers a whole tile's searches for the rows that have some keys, as most searches are.

use super::criteria::Matching;
use super::index::Index;
use super::key::Key;
use super::lanes::Args;
use super::search::{END, Goal, INDEX, KeyRole, START, SWEPT, Search, TESTS, TREE, rows_of};
use super::value::{TEXT, Value, is};
use crate::kernels::bits::Mask;
use crate::kernels::column::text_span;
use crate::kernels::kernel::Call;
use crate::kernels::tile::Tile;

/// What each lane wants of one tested column.
struct Wanted {
    keys: Vec<Key>,
    /// Where a cell with that key may yet fail the test. Some rules accept no blank, for one.
    unsure: Mask,
}

/// Adds to `left` the lanes that have a pattern or a comparison for their key.
fn wanted(
    first: Args,
    index: usize,
    rules: Matching,
    len: usize,
    left: &mut Mask,
) -> Option<Wanted> {
    let ((words, texts), mut unsure) = (first.parts(index)?, Mask::NONE);
    let key = |(lane, &word): (usize, &f64)| {
        if words.valid.get(lane) {
            if word.is_finite() {
                return Key::of(Value::Number(word));
            }
            if let Some(texts) = texts.filter(|texts| is(word, TEXT) && texts.valid.get(lane)) {
                let key = Key::of_text(texts.heap.bytes(), text_span(texts.word(lane)));
                if key.is_word() {
                    return key;
                }
            }
        }
        let test = rules.test(Args { lane, ..first }.value(index));
        let key = Key::of(test.operand);
        unsure.set(
            lane,
            !(key.is_exact() && matches!(test.operand, Value::Number(_) | Value::Text(_))),
        );
        if !test.is_plain_equality() {
            left.set(lane, true);
        }
        key
    };
    Some(Wanted { keys: words.words(len).iter().enumerate().map(key).collect(), unsure })
}

impl Search {
    /// Gives the lanes that it has left out, or nothing if it is another kind of search.
    pub(super) fn answer_by_key(&self, call: &Call, first: Args, out: &mut Tile) -> Option<Mask> {
        let (len, tested) = (call.len, || (TESTS..).step_by(2).take(self.tests.len()));
        let is_plain = self
            .tests
            .iter()
            .all(|&(role, rules)| role == KeyRole::Key && rules != Matching::Regex)
            && !first.has(SWEPT)
            && !matches!(self.goal, Goal::Least | Goal::Greatest)
            && [INDEX, TREE, START, END]
                .into_iter()
                .chain(tested())
                .all(|arg| first.is_uniform(arg, len));
        let index = Index::of(first.list(INDEX).raw()).filter(|_| is_plain)?;
        let (columns, rows) =
            (Vec::from_iter(tested().map(|arg| first.list(arg))), rows_of(&first));
        (rows.start == 0 && rows.end >= index.rows.len()).then_some(())?;
        let totals = first.list(TREE).raw().get(2 * index.rows.len()..).unwrap_or_default();

        let mut left = Mask::NONE;
        let each = |(arg, test): (usize, &(KeyRole, Matching))| {
            wanted(first, arg + 1, test.1, len, &mut left)
        };
        let wanted: Vec<Wanted> = tested().zip(&self.tests).map(each).collect::<Option<_>>()?;
        let key = |lane: usize| Key::of_all(wanted.iter().map(|own| own.keys[lane]));
        // Loops of their own let the cache misses of the lanes overlap.
        let keys = Vec::from_iter((0..len).map(key).map(|key| (key, key.hash())));
        keys.iter().for_each(|&(_, hash)| index.touch(hash));
        let likely = Vec::from_iter(keys.iter().map(|&(_, hash)| index.likely(hash)));

        let passes = |lane: usize, group: usize| {
            let passes = |(at, own): (usize, &Wanted)| {
                let is_same = || {
                    wanted.len() == 1 || columns[at].key(index.first_row(group)) == own.keys[lane]
                };
                !own.unsure.get(lane) && is_same()
                    || self
                        .test(&Args { lane, ..first }, at)
                        .accepts(columns[at].get(index.first_row(group)))
            };
            index.key(group) == keys[lane].0 && wanted.iter().enumerate().all(passes)
        };
        for (lane, (out, group)) in out.words_mut(len).iter_mut().zip(&likely).enumerate() {
            if group.is_some_and(|group| !passes(lane, group)) {
                left.set(lane, true);
            }
            *out = match (self.goal, *group) {
                (Goal::Fold(fold), Some(group)) => fold.combine(fold.identity(), totals[group]),
                (Goal::Fold(fold), None) => fold.identity(),
                (_, None) => 0.0,
                (Goal::Count, Some(group)) => index.span(group).len() as f64,
                (Goal::First, Some(group)) => index.rows[index.span(group).start],
                (_, Some(group)) => index.rows[index.span(group).end - 1],
            };
        }
        out.valid = Mask::ALL;
        if matches!(self.goal, Goal::First | Goal::Last) {
            (0..len)
                .filter(|&lane| likely[lane].is_none())
                .for_each(|lane| out.valid.set(lane, false));
        }
        Some(left)
    }
}
