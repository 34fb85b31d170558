//! What a scan keeps of its rows for the passes after it.

use std::sync::Arc;

use rayon::prelude::*;

use super::folds::{Folded, State, Total};
use super::partitioning::{Deal, Shares, play};
use crate::error::{Error, ErrorKind, Result};
use crate::exec::batch::Batch;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, LONGEST_VECTOR, int_word, vector_word};
use crate::kernels::fill::zeroed;
use crate::kernels::isa::Isa;
use crate::kernels::joining::Rope;
use crate::plan::passes::{Gather, Location, Pass};

#[derive(Default)]
pub struct Gathering {
    /// One for each reduction over the whole table.
    totals: Vec<Total>,
    /// For each share, and for each of the pass's gathers, the states of its groups.
    states: Vec<Vec<Vec<f64>>>,
    /// For each gather, the values that it has collected.
    collected: Vec<Rope>,
    /// If columns are collected by group, all deals, each with the first row of its batch.
    deals: Vec<(usize, Arc<Deal>)>,
    rows: usize,
}

impl Gathering {
    pub fn new(pass: &Pass, shares: Shares) -> Gathering {
        Gathering {
            totals: pass.last.reductions.iter().map(|_| Total::default()).collect(),
            states: vec![vec![Vec::new(); pass.gathers.len()]; shares.count()],
            collected: vec![Rope::default(); pass.gathers.len()],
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
        shares: Shares,
        groups: usize,
    ) -> Result<()> {
        let mut reductions = Vec::new();
        for (index, gather) in pass.gathers.iter().enumerate() {
            match *gather {
                Gather::Grouped(reducer, pair, _) => reductions.push((index, reducer, pair)),
                Gather::GroupNumbers(_) => {
                    for groups in batches.iter().filter_map(|batch| batch.groups.as_ref()) {
                        let words = groups.iter().map(|&group| int_word(group.into())).collect();
                        self.collected[index]
                            .push(Column::new(words, Bits::FULL, Heap::None).frozen());
                    }
                }
                Gather::Collect(values, _) | Gather::Hold(values, _) => {
                    let parts: Vec<_> = batches
                        .par_iter()
                        .map(|batch| batch.parts(values))
                        .collect::<Result<_>>()?;
                    parts.iter().for_each(|parts| self.collected[index].append(parts));
                }
            }
        }
        let collects = pass.gathers.iter().any(|gather| matches!(gather, Gather::Collect(..)));
        for batch in batches.iter().filter(|_| reductions.len() < pass.gathers.len()) {
            self.deals.extend(
                batch.deals.iter().filter(|_| collects).map(|deal| (self.rows, deal.clone())),
            );
            self.rows += batch.len();
        }
        if self.rows > LONGEST_VECTOR {
            return Err(Error::new(
                ErrorKind::Limit,
                "a column of over 2^32 rows cannot be held as a vector",
            ));
        }
        if reductions.is_empty() {
            return Ok(());
        }
        let columns = |batch: &Batch, deal: &Deal| {
            let part = |source| batch.part(source, deal.rows.clone());
            let pair = |&(_, _, [a, b]): &(_, _, [Location; 2])| {
                Ok((part(a)?, (a != b).then(|| part(b)).transpose()?))
            };
            reductions.iter().map(pair).collect::<Result<Vec<_>>>()
        };
        let add = |states: &mut Vec<Vec<f64>>,
                   share,
                   deal: &Deal,
                   columns: &Vec<(Column, Option<Column>)>| {
            let hand = deal.hand(share);
            for (&(index, reducer, _), (a, b)) in reductions.iter().zip(columns) {
                states[index].resize(shares.size(share, groups) * reducer.words, 0.0);
                reducer.add_grouped(
                    &mut states[index],
                    hand.rows,
                    hand.groups,
                    [a, b.as_ref().unwrap_or(a)],
                );
            }
            Ok(())
        };
        play(batches, &mut self.states, columns, add, |_, _| ()).map(drop)
    }

    /// The state of each reduction over the whole table.
    pub fn take_states(&mut self, isa: Isa, pass: &Pass) -> Vec<State> {
        let totals = self.totals.drain(..).zip(&pass.last.reductions);
        totals.map(|(total, reduction)| total.finish(isa, reduction.reducer)).collect()
    }

    /// Fills the pass's slots. Without `groups`, the table is one.
    pub fn finish(
        self,
        pass: &Pass,
        states: &[State],
        groups: Option<(Shares, usize)>,
        slots: &mut [Column],
    ) {
        for (state, reduction) in states.iter().zip(&pass.last.reductions) {
            slots[reduction.slot] = reduction.reducer.finish_all(&state[..reduction.reducer.words]);
        }
        for (index, (collected, gather)) in
            self.collected.into_iter().zip(&pass.gathers).enumerate()
        {
            let (slot, value) = match (gather, groups) {
                (Gather::Collect(_, slot), None)
                | (Gather::Hold(_, slot) | Gather::GroupNumbers(slot), _) => {
                    (slot, Column::of_vector(collected.whole().frozen()))
                }
                (Gather::Collect(_, slot), Some((shares, count))) => {
                    (slot, by_group(&collected.whole(), &self.deals, shares, count))
                }
                (Gather::Grouped(reducer, _, slot), Some((shares, count))) => {
                    let results =
                        self.states.par_iter().map(|states| reducer.finish_all(&states[index]));
                    (slot, shares.interleave(results.collect(), count))
                }
                (Gather::Grouped(..), None) => unreachable!("only a plan with groups has these"),
            };
            slots[*slot] = value.frozen();
        }
    }
}

/// The values of each of `count` groups as one vector, in row order.
fn by_group(values: &Column, deals: &[(usize, Arc<Deal>)], shares: Shares, count: usize) -> Column {
    let hands =
        |share| deals.iter().map(move |(first, deal)| (first + deal.rows.start, deal.hand(share)));
    let mut words = zeroed(values.len());
    let (mut rest, mut start, mut rooms) = (&mut words[..], 0, Vec::new());
    for share in 0..shares.count() {
        let len = hands(share).map(|(_, hand)| hand.rows.len()).sum();
        rooms.push((start, rest.split_off_mut(..len).expect("each row is in one share")));
        start += len;
    }
    let fill = |(share, (start, room)): (usize, (usize, &mut [f64]))| {
        let mut nexts = vec![0u32; shares.size(share, count) + 1];
        hands(share).for_each(|(_, hand)| {
            hand.groups.iter().for_each(|&group| nexts[group as usize + 1] += 1)
        });
        (1..nexts.len()).for_each(|group| nexts[group] += nexts[group - 1]);
        let spans = nexts
            .windows(2)
            .map(|ends| vector_word(start + ends[0] as usize..start + ends[1] as usize));
        let (spans, mut valid) = (Column::new(spans.collect(), Bits::FULL, Heap::None), Bits::FULL);
        for (first, hand) in hands(share) {
            let words = &values.words()[first..];
            for (&row, &group) in hand.rows.iter().zip(hand.groups) {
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
    let (mut vectors, mut valid) = (shares.interleave(spans, count), Bits::FULL);
    nulls.iter().for_each(|(room, own)| valid.restrict_by(room.start, own, 0, room.len()));
    vectors.heap = Heap::items(Column::new(words, valid, values.heap.clone()).frozen());
    vectors
}
