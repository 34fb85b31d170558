//! Finding the rows of a range that pass some tests, and what they come to.
//!
//! An [`Index`] narrows the rows to a few spans by hashing and binary search, and a tree over its
//! order folds a span. Tests that it cannot help with, such as wildcards, are made row by row
//! within those spans.

use std::cmp::Ordering;
use std::ops::Range;

use smallvec::{SmallVec, smallvec};

use super::arithmetic::Comparison;
use super::criteria::{Matching, Test};
use super::fold::Fold;
use super::index::{self, Index};
use super::key::Key;
use super::lanes::{Args, List, Slots, cell_kernel, label};
use super::lists::vector_kernel;
use super::value::Value;
use crate::kernels::bits::Mask;
use crate::kernels::configured::Configured;

/// What the index knows of a tested column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum KeyRole {
    Key,
    Ordered,
    Unindexed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Goal {
    Count,
    Fold(Fold),
    /// These give a row, or blank.
    First,
    Last,
    /// A row with the least or the greatest cell in the first tested column.
    Least,
    Greatest,
    /// A vector of how far down all of them lie.
    Rows,
}

/// Its op takes the index, the tree, the values, the start and the end of the rows, the answer of a
/// sweep, and then each tested column with what is wanted of it. All but the rows and the tests may
/// be left out. With an index that has an ordered column, the rows must be all of them.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Search {
    pub tests: Vec<(KeyRole, Matching)>,
    pub goal: Goal,
}

pub(super) const INDEX: usize = 0;
pub(super) const TREE: usize = 1;
pub(super) const VALUES: usize = 2;
pub(super) const START: usize = 3;
pub(super) const END: usize = 4;
pub(super) const SWEPT: usize = 5;
pub(super) const TESTS: usize = 6;

pub(super) struct Tested<'a> {
    role: KeyRole,
    column: List<'a>,
    pub test: Test<'a>,
}

/// The rows that a lane still has to consider.
pub(super) struct Candidates<'a> {
    /// The rows in the index's order. Without it, the spans are of rows.
    order: Option<&'a [f64]>,
    pub spans: SmallVec<[Range<usize>; 2]>,
    /// Whether every one of them passes.
    pub settled: bool,
}

impl Candidates<'_> {
    fn passing(&self, tested: &[Tested]) -> impl DoubleEndedIterator<Item = usize> {
        let rows = self
            .spans
            .iter()
            .cloned()
            .flatten()
            .map(|at| self.order.map_or(at, |rows| rows[at] as usize));
        rows.filter(move |&row| {
            self.settled || tested.iter().all(|own| own.test.accepts(own.column.get(row)))
        })
    }
}

/// `(key columns…[, ordered column])`
pub fn index_kernel(slots: Slots, has_ordered: bool) -> Configured {
    vector_kernel(
        if has_ordered { "sorted_index" } else { "index" },
        slots,
        has_ordered,
        |&has_ordered, args| {
            let lists: Vec<List> = (0..args.count()).map(|arg| args.list(arg)).collect();
            let (keys, ordered) = lists.split_at(lists.len() - usize::from(has_ordered));
            index::build(keys, ordered.first(), lists.iter().map(List::len).max().unwrap_or(0))
        },
    )
}

/// `(index, values)`: the tree of the values in the index's order, and then the fold of each group.
pub fn tree_kernel(slots: Slots, fold: Fold) -> Configured {
    vector_kernel(&format!("index_tree_{fold:?}"), slots, fold, |fold, args| {
        let Some(index) = Index::of(args.list(0).raw()) else { return Vec::new() };
        let values = args.list(1);
        let mut tree =
            fold.tree(index.rows.len(), |at| values.word(index.rows[at] as usize), index.groups());
        let totals: Vec<_> =
            (0..index.groups()).map(|group| fold.of_tree(&tree, index.span(group))).collect();
        tree.extend(totals);
        tree
    })
}

impl Search {
    pub(super) fn key_hash<'a>(&self, test: impl Fn(usize) -> Test<'a>) -> u64 {
        let keys = (0..self.tests.len()).filter(|&at| self.tests[at].0 == KeyRole::Key);
        Key::of_all(keys.map(|at| Key::of(test(at).operand))).hash()
    }

    pub(super) fn test<'a>(&self, args: &Args<'a>, at: usize) -> Test<'a> {
        self.tests[at].1.test(args.value(TESTS + 2 * at + 1))
    }

    pub(super) fn tested<'a>(
        &self,
        args: &Args<'a>,
        wanted: impl Fn(usize) -> Value<'a>,
    ) -> SmallVec<[Tested<'a>; 2]> {
        let tested = |(at, &(role, rules)): (usize, &(KeyRole, Matching))| Tested {
            role,
            column: args.list(TESTS + 2 * at),
            test: rules.test(wanted(at)),
        };
        self.tests.iter().enumerate().map(tested).collect()
    }

    fn in_lane<'a>(
        &self,
        args: &Args<'a>,
        hash: u64,
    ) -> (SmallVec<[Tested<'a>; 2]>, Candidates<'a>) {
        let tested = self.tested(args, |at| args.value(TESTS + 2 * at + 1));
        let candidates = self.candidates(args, &tested, rows_of(args), hash);
        (tested, candidates)
    }

    pub(super) fn candidates<'a>(
        &self,
        args: &Args<'a>,
        tested: &[Tested<'a>],
        rows: Range<usize>,
        hash: u64,
    ) -> Candidates<'a> {
        let len = tested.iter().map(|tested| tested.column.len()).max().unwrap_or(0);
        let rows = rows.start..rows.end.min(len);
        let with_role = |role| tested.iter().filter(move |tested| tested.role == role);
        let usable = |_: &Index| with_role(KeyRole::Key).all(|key| key.test.is_plain_equality());
        let Some(index) = Index::of(args.list(INDEX).raw()).filter(usable) else {
            return Candidates { order: None, spans: smallvec![rows], settled: false };
        };
        let group = index.find(hash, |row| {
            with_role(KeyRole::Key).all(|key| key.test.accepts(key.column.get(row)))
        });
        let mut group = group.map_or(0..0, |group| index.span(group));
        if rows != (0..len) {
            let members = &index.rows[group.clone()];
            let place = |row: usize| {
                group.start + members.partition_point(|&member| (member as usize) < row)
            };
            group = place(rows.start)..place(rows.end.max(rows.start));
        }
        let mut found =
            Candidates { order: Some(index.rows), spans: smallvec![group], settled: true };
        for Tested { role, column, test } in
            tested.iter().filter(|tested| tested.role != KeyRole::Key)
        {
            if *role == KeyRole::Unindexed || test.is_pattern {
                found.settled = false;
            } else {
                found.spans = found
                    .spans
                    .into_iter()
                    .flat_map(|span| narrow(index.rows, span, column, test))
                    .collect();
            }
        }
        found
    }

    fn answer(&self, args: &Args, hash: u64) -> Option<f64> {
        if let Some(answer) = swept(args) {
            return answer;
        }
        let (tested, found) = self.in_lane(args, hash);
        let (mut rows, &Candidates { order, ref spans, settled }) =
            (found.passing(&tested), &found);
        let is_ordered =
            order.is_some() && tested.iter().any(|tested| tested.role == KeyRole::Ordered);
        let by_cell =
            |a: &usize, b: &usize| tested[0].column.get(*a).order(tested[0].column.get(*b));
        let found = match self.goal {
            Goal::Count if settled => Some(spans.iter().map(Range::len).sum()),
            Goal::Count => Some(rows.count()),
            Goal::Fold(fold) => {
                let (tree, values) = (args.list(TREE).raw(), args.list(VALUES));
                let tree = tree.get(..2 * order.map_or(0, <[f64]>::len)).unwrap_or_default();
                let combine = |total, value| fold.combine(total, value);
                return Some(match settled {
                    true => spans
                        .iter()
                        .map(|span| fold.of_tree(tree, span.clone()))
                        .fold(fold.identity(), combine),
                    false => rows.filter_map(|row| values.word(row)).fold(fold.identity(), combine),
                });
            }
            Goal::Least if !is_ordered => rows.min_by(by_cell),
            Goal::Greatest if !is_ordered => rows.max_by(by_cell),
            Goal::First | Goal::Least | Goal::Rows => rows.next(),
            Goal::Last | Goal::Greatest => rows.next_back(),
        };
        found.map(|row| row as f64)
    }

    pub(super) fn name(&self) -> String {
        format!("search {:?} {:?}", self.goal, self.tests)
    }

    pub fn kernel(self, slots: Slots) -> Configured {
        Configured::new(label(&self.name(), &slots), (self, slots), |(search, slots), call, out| {
            let args = |lane| Args { tiles: call.args, slots, lane };
            let left = (call.len > 2).then(|| search.answer_by_key(call, args(0), out)).flatten();
            let hash = |lane| (lane, search.key_hash(|at| search.test(&args(lane), at)));
            let hashes: SmallVec<[_; 8]> =
                left.unwrap_or(Mask::first(call.len)).lanes().map(hash).collect();
            // Touching all the slots first lets their cache misses overlap.
            for &(lane, hash) in &hashes {
                Index::of(args(lane).list(INDEX).raw()).inspect(|index| index.touch(hash));
            }
            for (done, &(lane, hash)) in hashes.iter().enumerate() {
                call.check_time(done)?;
                out.set(lane, search.answer(&args(lane), hash));
            }
            Ok(())
        })
    }

    /// For [`Goal::Rows`].
    pub fn rows_kernel(self, slots: Slots) -> Configured {
        vector_kernel(&self.name(), slots, self, |search, args| {
            let (tested, found) = search.in_lane(args, search.key_hash(|at| search.test(args, at)));
            let start = rows_of(args).start;
            let mut rows = Vec::from_iter(found.passing(&tested).map(|row| (row - start) as f64));
            rows.sort_by(f64::total_cmp);
            rows
        })
    }

    /// How many rows [`Search::kernel`] may have to test one by one. It takes the same arguments.
    pub fn effort_kernel(self, slots: Slots) -> Configured {
        let name = label(&format!("effort of {}", self.name()), &slots);
        Configured::new(name, (self, slots), |(search, slots), call, out| {
            let args = |lane| Args { tiles: call.args, slots, lane };
            let is_special = |byte| (b'<'..=b'?').contains(&byte) | (byte == b'*') | (byte == b'~');
            let is_plain_key = |(at, &(role, rules)): (usize, &(KeyRole, Matching))| {
                role == KeyRole::Key
                    && rules != Matching::Regex
                    && args(0).lacks(TESTS + 2 * at + 1, call, is_special)
            };
            let is_easy = !args(0).has(SWEPT) && search.tests.iter().enumerate().all(is_plain_key);
            if is_easy {
                out.valid = Mask::NONE;
                return Ok(());
            }
            call.words_in(Mask::ALL, out, |lane| search.effort(&args(lane)))
        })
    }

    fn effort(&self, args: &Args) -> Option<f64> {
        let is_indexed = |at: usize| {
            let (role, test) = (self.tests[at].0, self.test(args, at));
            role == KeyRole::Ordered && !test.is_pattern
                || role == KeyRole::Key && test.is_plain_equality()
        };
        if swept(args).is_some() || !args.has(SWEPT) && (0..self.tests.len()).all(is_indexed) {
            return None;
        }
        let spans = self.in_lane(args, self.key_hash(|at| self.test(args, at))).1.spans;
        Some(spans.iter().map(Range::len).sum::<usize>() as f64)
    }
}

pub(super) fn rows_of(args: &Args) -> Range<usize> {
    let [start, end] = [START, END].map(|arg| args.number(arg).map_or(0, |row| row as usize));
    start..end
}

/// The answer, if a sweep has found it.
fn swept(args: &Args) -> Option<Option<f64>> {
    match args.value(SWEPT) {
        Value::Blank | Value::Text(_) => None,
        Value::Bool(_) => Some(None),
        answer => Some(answer.word()),
    }
}

/// The parts of a span, which is in the order of `column`, that pass the test.
fn narrow(
    rows: &[f64],
    mut span: Range<usize>,
    column: &List,
    test: &Test,
) -> SmallVec<[Range<usize>; 2]> {
    let place = |span: &Range<usize>, is_before: &dyn Fn(Value) -> bool| {
        span.start + rows[span.clone()].partition_point(|&row| is_before(column.get(row as usize)))
    };
    let mut parts = SmallVec::new();
    // Only among the cells of one kind does the test follow their order.
    while !span.is_empty() {
        let kind = column.get(rows[span.start] as usize).kind();
        let alike = span.start..place(&span, &|cell| cell.kind() <= kind);
        let below = || place(&alike, &|cell| test.order(cell).is_some_and(Ordering::is_lt));
        let through = || place(&alike, &|cell| test.order(cell).is_some_and(Ordering::is_le));
        match test.comparison {
            _ if test.order(column.get(rows[span.start] as usize)).is_none() => {}
            Comparison::Equal => parts.push(below()..through()),
            Comparison::Unequal => parts.extend([alike.start..below(), through()..alike.end]),
            Comparison::Less => parts.push(alike.start..below()),
            Comparison::AtMost => parts.push(alike.start..through()),
            Comparison::Greater => parts.push(through()..alike.end),
            Comparison::AtLeast => parts.push(below()..alike.end),
        }
        span.start = alike.end;
    }
    parts
}

/// Above every row, so that a kind and a row fit in one number.
const KIND: f64 = 4_294_967_296.0;

/// `(column)`: its rows by the kind of their cells, for [`bisect_kernel`].
pub fn by_kind_kernel(slots: Slots) -> Configured {
    vector_kernel("by_kind", slots, (), |(), args| {
        let column = args.list(0);
        let of_kind = |kind: u8| {
            let rows = column.values().enumerate().filter(move |(_, cell)| cell.kind() == kind);
            rows.map(move |(row, _)| f64::from(kind) * KIND + row as f64)
        };
        (0..3).flat_map(of_kind).collect()
    })
}

/// `(rows by kind, column, wanted, start, end)`: the last row that is not past the wanted cell,
/// among those of its kind, which are taken to be in order.
pub fn bisect_kernel(slots: Slots, descending: bool) -> Configured {
    cell_kernel("bisect", slots, descending, |&descending, args| {
        let (placed, column, wanted) = (args.list(0).raw(), args.list(1), args.value(2));
        let base = f64::from(wanted.kind()) * KIND;
        let [start, end] =
            [3, 4].map(|arg| base + args.number(arg).unwrap_or(0.0).clamp(0.0, KIND));
        let [start, end] =
            [start, end.max(start)].map(|bound| placed.partition_point(|&entry| entry < bound));
        let comparison = if descending { Comparison::AtLeast } else { Comparison::AtMost };
        let is_before = |entry: f64| {
            column
                .get((entry - base) as usize)
                .compare(wanted)
                .is_ok_and(|order| comparison.accepts(order))
        };
        // The probes are those of a plain bisection, as some formulas rely on what that finds in
        // unsorted cells.
        let (mut low, mut high) = (start, end);
        while low < high {
            let middle = (low + high - 1) / 2;
            if is_before(placed[middle]) { low = middle + 1 } else { high = middle }
        }
        (low > start).then(|| placed[low - 1] - base)
    })
}
