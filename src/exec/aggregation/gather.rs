//! What a scan keeps of its rows for the passes after it.

use std::sync::Arc;

use rayon::prelude::*;

use super::by_key;
use super::folds::{Folded, ReductionState, Total};
use super::partitioning::{Morsel, Partitioning, process};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::batch::Batch;
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap, LONGEST_VECTOR, int_word, vector_word};
use crate::kernels::fill::zeroed;
use crate::kernels::groups::by_group::{GroupedRows, States};
use crate::kernels::groups::reduce::COUNT;
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::groups::texts::{TextRows, TextState};
use crate::kernels::isa::Isa;
use crate::kernels::joining::{HeldColumn, Rope, stretches};
use crate::kernels::order::following::Heads;
use crate::plan::passes::{Gather, Location, Pass};

/// So many bytes of states stay in the cache.
pub const CACHED_BYTES: usize = 256 << 10;
const BLOCK_ROWS: usize = 1024;

/// Some of a pass's reductions by group.
#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only jobs pre-aggregate"))]
pub enum Reductions {
    All,
    Commutative,
    Ordered,
}

pub struct GroupedReduction {
    /// Its place among the gathers.
    gather: usize,
    reducer: &'static Reducer,
    pub args: [Location; 2],
}

impl Reductions {
    /// Those that have a state of their own.
    pub fn of(self, pass: &Pass) -> impl Iterator<Item = GroupedReduction> {
        let reduction = move |(gather, own): (usize, &Gather)| {
            let &Gather::Grouped(reducer, args, _) = own else { return None };
            let is_meant = self == Reductions::All
                || reducer.is_commutative == (self == Reductions::Commutative);
            (is_meant && counted_by(pass, gather).is_none()).then_some(GroupedReduction {
                gather,
                reducer,
                args,
            })
        };
        pass.gathers.iter().enumerate().filter_map(reduction)
    }
}

#[derive(Default)]
pub struct Gathering {
    /// One for each reduction over the whole table.
    totals: Vec<Total>,
    /// For each partition, a record for each of its groups, with the states of all reductions.
    states: Vec<Vec<Word>>,
    /// For each gather, where its state lies in a record. Then the length of one.
    offsets: Vec<usize>,
    /// For each gather, the values that it has collected.
    collected: Vec<HeldColumn>,
    /// The most rows that the pass is likely to have, or 0.
    pub expected_rows: usize,
    /// For each gather, what it has kept of texts.
    texts: Vec<TextState>,
    /// For each gather, the heads that it has kept.
    heads: Vec<Heads>,
    /// For each gather, the states of its key numbers.
    by_key: Vec<Vec<Word>>,
    /// If columns are collected by group, all morsels, each with the first row of its batch.
    morsels: Vec<(usize, Arc<Morsel>)>,
    rows: usize,
}

impl Gathering {
    pub fn new(pass: &Pass, partitions: Partitioning) -> Gathering {
        let (mut offsets, mut end) = (Vec::new(), 0);
        for (index, gather) in pass.gathers.iter().enumerate() {
            let counter = counted_by(pass, index);
            offsets.push(counter.map_or(end, |other| offsets[other]));
            if let (Gather::Grouped(reducer, ..), None) = (gather, counter) {
                end += reducer.words;
            }
        }
        offsets.push(end);
        Gathering {
            totals: pass.last.reductions.iter().map(|_| Total::default()).collect(),
            states: vec![Vec::new(); partitions.count()],
            offsets,
            collected: pass.gathers.iter().map(|_| HeldColumn::default()).collect(),
            texts: pass.gathers.iter().map(|_| TextState::default()).collect(),
            heads: pass.gathers.iter().map(|_| Heads::default()).collect(),
            by_key: vec![Vec::new(); pass.gathers.len()],
            ..Gathering::default()
        }
    }

    /// Takes what tasks have folded, in the order of their rows.
    pub fn merge(&mut self, isa: Isa, pass: &Pass, tasks: Vec<Vec<Folded>>) {
        for task in tasks {
            for ((total, folded), reduction) in
                self.totals.iter_mut().zip(task).zip(&pass.last.reductions)
            {
                total.merge(isa, reduction.reducer, folded);
            }
        }
    }

    /// Takes the next batches, whose rows are in the first `groups` groups.
    pub fn add(
        &mut self,
        pass: &Pass,
        batches: &[Batch],
        partitions: Partitioning,
        groups: usize,
    ) -> Result<()> {
        for (index, gather) in pass.gathers.iter().enumerate() {
            match *gather {
                Gather::Grouped(..) | Gather::ByKey(..) => {}
                Gather::Texts(reducer, [texts, by], _) => {
                    const PART_ROWS: usize = 1 << 16;
                    let parts = batches.iter().flat_map(|batch| {
                        (0..batch.len())
                            .step_by(PART_ROWS)
                            .map(move |start| (batch, start..batch.len().min(start + PART_ROWS)))
                    });
                    for parts in Vec::from_iter(parts).chunks(16 * rayon::current_num_threads()) {
                        let rows = parts.par_iter().map(|(batch, rows)| {
                            let column = batch.part(texts, rows.clone())?;
                            let by = if by == texts {
                                column.clone()
                            } else {
                                batch.part(by, rows.clone())?
                            };
                            Ok(TextRows {
                                texts: column,
                                by,
                                groups: batch.groups.as_ref().map(|groups| &groups[rows.clone()]),
                            })
                        });
                        reducer.add(
                            &mut self.texts[index],
                            &rows.collect::<Result<Vec<_>>>()?,
                            groups.max(1),
                        );
                    }
                }
                Gather::Heads(following, values, _) => {
                    for batch in batches {
                        for rows in stretches(batch.len(), 1 << 16) {
                            let own = &batch.groups.as_deref().unwrap_or_default()[rows.clone()];
                            self.heads[index].add(
                                following,
                                &batch.part(values, rows)?,
                                own,
                                groups,
                            );
                        }
                    }
                }
                Gather::GroupNumbers(_) => {
                    for groups in batches.iter().filter_map(|batch| batch.groups.as_ref()) {
                        let words = groups.iter().map(|&group| int_word(group.into())).collect();
                        let numbers = Rope::from_iter([Column::new(words, Bits::FULL, Heap::None)]);
                        self.collected[index].append(&numbers, self.expected_rows);
                    }
                }
                Gather::Collect(values, _) | Gather::Hold(values, _) => {
                    let parts: Vec<_> = batches
                        .par_iter()
                        .map(|batch| batch.parts(values))
                        .collect::<Result<_>>()?;
                    parts
                        .iter()
                        .for_each(|parts| self.collected[index].append(parts, self.expected_rows));
                }
            }
        }
        let by_key =
            self.by_key.iter_mut().zip(&pass.gathers).filter_map(
                |(states, gather)| match *gather {
                    Gather::ByKey(reducer, columns, _) => Some((states, reducer, columns)),
                    _ => None,
                },
            );
        let reduce = |(states, reducer, columns)| by_key::reduce(states, reducer, columns, batches);
        Vec::from_iter(by_key).into_par_iter().try_for_each(reduce)?;
        let holds_columns = pass.gathers.iter().any(|gather| {
            matches!(gather, Gather::Collect(..) | Gather::Hold(..) | Gather::GroupNumbers(_))
        });
        let collects = pass.gathers.iter().any(|gather| matches!(gather, Gather::Collect(..)));
        for batch in batches.iter().filter(|_| holds_columns) {
            self.morsels.extend(
                batch.morsels.iter().filter(|_| collects).map(|morsel| (self.rows, morsel.clone())),
            );
            self.rows += batch.len();
        }
        if self.heads.iter().map(Heads::len).fold(self.rows, usize::max) > LONGEST_VECTOR {
            return Err(Error::new(
                ErrorKind::Limit,
                "a column of over 2^32 rows cannot be held as a vector",
            ));
        }
        self.reduce(pass, batches, partitions, groups, Reductions::All)
    }

    /// [`Gathering::add`] for these reductions alone.
    pub fn reduce(
        &mut self,
        pass: &Pass,
        batches: &[Batch],
        partitions: Partitioning,
        groups: usize,
        which: Reductions,
    ) -> Result<()> {
        let reductions = Vec::from_iter(which.of(pass));
        if reductions.is_empty() {
            return Ok(());
        }
        let columns = |batch: &Batch, morsel: &Morsel| {
            let part = |source| batch.part(source, morsel.rows.clone());
            let pair = |&GroupedReduction { args: [a, b], .. }: &_| {
                Ok((part(a)?, (a != b).then(|| part(b)).transpose()?))
            };
            reductions.iter().map(pair).collect::<Result<Vec<_>>>()
        };
        let (offsets, stride) = (&self.offsets, self.offsets[pass.gathers.len()]);
        let add = |states: &mut Vec<Word>,
                   partition,
                   morsel: &Morsel,
                   columns: &Vec<(Column, Option<Column>)>| {
            let (subset, count) = (morsel.subset(partition), partitions.size(partition, groups));
            states.resize(count * stride, 0.0);
            let are_cached = size_of_val(&states[..]) <= CACHED_BYTES;
            let mut add_rows = |first: GroupedRows, others: GroupedRows| {
                for (place, (&GroupedReduction { gather, reducer, .. }, (a, b))) in
                    reductions.iter().zip(columns).enumerate()
                {
                    let words = states.get_mut(offsets[gather]..).unwrap_or_default();
                    let rows = if place == 0 { first } else { others };
                    reducer.add_grouped(
                        States { words, stride },
                        rows,
                        [a, b.as_ref().unwrap_or(a)],
                    );
                }
            };
            if let Some(sorted) = subset.sorted(count) {
                let rows = GroupedRows::Sorted(&sorted.order, &sorted.starts);
                add_rows(rows, rows);
                return Ok(());
            }
            // The first reduction brings the records of a block into the cache, for the others too.
            for (rows, groups) in
                subset.rows.chunks(BLOCK_ROWS).zip(subset.groups.chunks(BLOCK_ROWS))
            {
                let mixed = GroupedRows::Mixed(rows, groups);
                add_rows(
                    if are_cached { mixed } else { GroupedRows::Scattered(rows, groups) },
                    mixed,
                );
            }
            Ok(())
        };
        process(batches, &mut self.states, columns, add, |_, _| ()).map(drop)
    }

    /// What the states of so many groups take.
    #[cfg(feature = "io")]
    pub fn state_bytes(&self, groups: usize) -> usize {
        groups * self.offsets[self.offsets.len() - 1] * size_of::<Word>()
    }

    /// Takes the commutative reductions of `other`, which has one partition.
    #[cfg(feature = "io")]
    pub fn merge_states(
        &mut self,
        pass: &Pass,
        partitions: Partitioning,
        groups: usize,
        other: &Gathering,
    ) {
        let (offsets, stride) = (&self.offsets, self.offsets[pass.gathers.len()]);
        let reductions = Vec::from_iter(Reductions::Commutative.of(pass));
        if reductions.is_empty() {
            return;
        }
        self.states.par_iter_mut().enumerate().for_each(|(partition, states)| {
            states.resize(partitions.size(partition, groups) * stride, 0.0);
            let records =
                other.states[0].chunks(stride).skip(partition).step_by(partitions.count());
            for (own, other) in states.chunks_mut(stride).zip(records) {
                for GroupedReduction { gather, reducer, .. } in &reductions {
                    reducer.merge(&mut own[offsets[*gather]..], &other[offsets[*gather]..]);
                }
            }
        });
    }

    /// The state of each reduction over the whole table.
    pub fn take_states(&mut self, isa: Isa, pass: &Pass) -> Vec<ReductionState> {
        let totals = self.totals.drain(..).zip(&pass.last.reductions);
        totals.map(|(total, reduction)| total.finish(isa, reduction.reducer)).collect()
    }

    /// Fills the pass's slots. Without `groups`, the table is one.
    pub fn finish(
        mut self,
        pass: &Pass,
        states: &[ReductionState],
        groups: Option<(Partitioning, usize)>,
        slots: &mut [Column],
    ) {
        for (state, reduction) in states.iter().zip(&pass.last.reductions) {
            slots[reduction.slot] = reduction.reducer.finish_all(state, state.len());
        }
        for (index, (collected, gather)) in
            self.collected.into_iter().zip(&pass.gathers).enumerate()
        {
            let (slot, value) = match (gather, groups) {
                (Gather::Collect(_, slot), None)
                | (Gather::Hold(_, slot) | Gather::GroupNumbers(slot), _) => {
                    (slot, Column::of_vector(collected.whole().frozen()))
                }
                (Gather::Collect(_, slot), Some((partitions, count))) => {
                    (slot, by_group(&collected.whole(), &self.morsels, partitions, count))
                }
                (Gather::Grouped(reducer, _, slot), Some((partitions, count))) => {
                    let (offset, stride) = (self.offsets[index], self.offsets[pass.gathers.len()]);
                    let results = self.states.par_iter().map(|states| {
                        reducer.finish_all(states.get(offset..).unwrap_or_default(), stride)
                    });
                    (slot, partitions.interleave(results.collect(), count))
                }
                (Gather::ByKey(reducer, _, slot), _) => (
                    slot,
                    Column::of_vector(
                        reducer.finish_all(&self.by_key[index], reducer.words).frozen(),
                    ),
                ),
                (Gather::Heads(.., slot), Some((_, count))) => {
                    (slot, std::mem::take(&mut self.heads[index]).finish(count))
                }
                (Gather::Texts(reducer, _, slot), _) => (
                    slot,
                    reducer.finish(
                        std::mem::take(&mut self.texts[index]),
                        groups.map_or(1, |groups| groups.1),
                    ),
                ),
                (Gather::Grouped(..) | Gather::Heads(..), None) => {
                    unreachable!("only a plan with groups has these")
                }
            };
            slots[*slot] = value.frozen();
        }
    }
}

/// For a count that another reduction keeps anyway: the place of that.
/// Only the nearest are tried, as a sum is made just before the count that checks it.
fn counted_by(pass: &Pass, index: usize) -> Option<usize> {
    let Gather::Grouped(reducer, pair, _) = pass.gathers[index] else { return None };
    let counts = |other: usize| match pass.gathers[other] {
        Gather::Grouped(own, args, _) if own.counts && args == pair => Some(other),
        _ => None,
    };
    (*reducer == COUNT).then(|| (index.saturating_sub(8)..index).find_map(counts))?
}

/// The values of each of `count` groups as one vector, in row order.
fn by_group(
    values: &Column,
    morsels: &[(usize, Arc<Morsel>)],
    partitions: Partitioning,
    count: usize,
) -> Column {
    let subsets = |partition| {
        morsels
            .iter()
            .map(move |(first, morsel)| (first + morsel.rows.start, morsel.subset(partition)))
    };
    let mut words = zeroed(values.len());
    let (mut rest, mut start, mut rooms) = (&mut words[..], 0, Vec::new());
    for partition in 0..partitions.count() {
        let len = subsets(partition).map(|(_, subset)| subset.rows.len()).sum();
        rooms.push((start, rest.split_off_mut(..len).expect("each row is in one share")));
        start += len;
    }
    let fill = |(partition, (start, room)): (usize, (usize, &mut [Word]))| {
        let mut nexts = vec![0u32; partitions.size(partition, count) + 1];
        subsets(partition).for_each(|(_, subset)| {
            subset.groups.iter().for_each(|&group| nexts[group as usize + 1] += 1)
        });
        (1..nexts.len()).for_each(|group| nexts[group] += nexts[group - 1]);
        let spans = nexts
            .windows(2)
            .map(|ends| vector_word(start + ends[0] as usize..start + ends[1] as usize));
        let (spans, mut valid) = (Column::new(spans.collect(), Bits::FULL, Heap::None), Bits::FULL);
        for (first, subset) in subsets(partition) {
            let words = &values.words()[first..];
            for (&row, &group) in subset.rows.iter().zip(subset.groups) {
                let at = nexts[group as usize] as usize;
                (room[at], nexts[group as usize]) = (words[usize::from(row)], at as u32 + 1);
                if !values.valid.get(first + usize::from(row)) {
                    valid.set(at, false);
                }
            }
        }
        (spans, (start..start + room.len(), valid))
    };
    let (spans, nulls): (Vec<_>, Vec<_>) = rooms.into_par_iter().enumerate().map(fill).unzip();
    let (mut vectors, mut valid) = (partitions.interleave(spans, count), Bits::FULL);
    nulls.iter().for_each(|(room, own)| valid.restrict_by(room.start, own, 0, room.len()));
    vectors.heap = Heap::items(Column::new(words, valid, values.heap.clone()).frozen());
    vectors
}
