//! Deals rows out to threads by their groups.
//!
//! Each group belongs to one *share*, and a share sees its rows in their order. So whatever keeps a
//! state for each group gives the same bits for any number of shares.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Result;
use crate::exec::batch::Batch;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap};
use crate::kernels::groups::partitioning::{self, Dealt};
use crate::kernels::isa::Isa;
use crate::kernels::joining::{concat, stretches};

const DEAL_ROWS: usize = 1 << 15;

/// A group's share is the low bits of its number, and the other bits number it within the share.
#[derive(Clone, Copy)]
pub struct Shares {
    bits: u32,
}

/// Some neighbouring rows of a batch, sorted by their shares.
pub struct Deal {
    pub rows: Range<usize>,
    /// Its rows count from the first of those.
    dealt: Dealt,
}

/// One share's rows of a deal.
pub struct Hand<'d> {
    pub rows: &'d [u16],
    pub groups: &'d [u32],
}

impl Shares {
    pub fn for_threads() -> Shares {
        Shares { bits: rayon::current_num_threads().next_power_of_two().ilog2().min(6) }
    }

    pub fn count(self) -> usize {
        1 << self.bits
    }

    /// How many of the first `groups` are in `share`.
    pub fn size(self, share: usize, groups: usize) -> usize {
        (groups + self.count() - 1 - share) >> self.bits
    }

    #[inline]
    pub fn group(self, share: usize, within: u32) -> u32 {
        within << self.bits | share as u32
    }

    pub fn deal(self, groups: &[u32]) -> Vec<Arc<Deal>> {
        let deal = |rows: Range<usize>| {
            Arc::new(Deal {
                dealt: partitioning::deal(Isa::best(), &groups[rows.clone()], self.bits),
                rows,
            })
        };
        stretches(groups.len(), DEAL_ROWS).into_par_iter().map(deal).collect()
    }

    /// A value for each of `groups`, from those of each share.
    pub fn interleave(self, shares: Vec<Column>, groups: usize) -> Column {
        let starts: Vec<usize> =
            (0..self.count()).map(|share| shares[..share].iter().map(Column::len).sum()).collect();
        let (all, place) = (concat(shares), |group: usize| {
            (starts[group & (self.count() - 1)] + (group >> self.bits)) as u32
        });
        let take = |groups: Range<usize>| all.take(&groups.map(place).collect::<Vec<_>>());
        let mut parts: Vec<_> = stretches(groups, DEAL_ROWS).into_par_iter().map(take).collect();
        // They all point into one heap, which need not be copied.
        parts.iter_mut().for_each(|part| part.heap = Heap::None);
        let mut joined = concat(parts);
        joined.heap = all.heap;
        joined
    }
}

impl Deal {
    pub fn hand(&self, share: usize) -> Hand<'_> {
        let within = self.dealt.starts[share]..self.dealt.starts[share + 1];
        Hand { rows: &self.dealt.order[within.clone()], groups: &self.dealt.groups[within] }
    }

    /// Puts the results of each hand back in the order of the rows.
    pub fn restore(&self, hands: Vec<Column>) -> Column {
        let (all, mut words, mut valid) =
            (concat(hands), vec![0.0; self.dealt.order.len()], Bits::FULL);
        self.dealt
            .order
            .iter()
            .zip(all.words())
            .for_each(|(&row, &word)| words[usize::from(row)] = word);
        all.valid.each_clear(all.len(), |at| valid.set(self.dealt.order[at].into(), false));
        Column::new(words, valid, all.heap)
    }
}

/// Has each share go through its hands in order, with its state. `play` gets the share, the deal
/// and what `prepare` made of it, and `finish` gets a deal with the results of all shares. The
/// error is that of the earliest row.
pub fn play<S: Send, P: Send + Sync, R: Send, F: Send>(
    batches: &[Batch],
    states: &mut [S],
    prepare: impl Fn(&Batch, &Deal) -> Result<P> + Sync,
    play: impl Fn(&mut S, usize, &Deal, &P) -> Result<R> + Sync,
    finish: impl Fn(&Deal, Vec<R>) -> F + Sync,
) -> Result<Vec<F>> {
    let deals: Vec<_> = batches
        .iter()
        .flat_map(|batch| batch.deals.iter().map(move |deal| (batch, &**deal)))
        .collect();
    let mut finished = Vec::with_capacity(deals.len());
    // A round's results are still in the cache when they are finished.
    for round in deals.chunks(8 * states.len()) {
        let at_once = if round.iter().map(|(_, deal)| deal.rows.len()).sum::<usize>() < 4096 {
            usize::MAX
        } else {
            1
        };
        let prepared: Vec<P> = round
            .par_iter()
            .with_min_len(at_once)
            .map(|(batch, deal)| prepare(batch, deal))
            .collect::<Result<_>>()?;
        let share = |(share, state): (usize, &mut S)| {
            let hands = round
                .iter()
                .zip(&prepared)
                .map(|((_, deal), prepared)| play(state, share, deal, prepared));
            hands.collect::<Result<Vec<R>>>()
        };
        let played: Vec<_> =
            states.par_iter_mut().enumerate().with_min_len(at_once).map(share).collect();
        if let Some(first) =
            played.iter().filter_map(|share| share.as_ref().err()).min_by_key(|error| error.row())
        {
            return Err(first.clone());
        }
        let mut shares: Vec<_> = played.into_iter().flatten().map(Vec::into_iter).collect();
        let hands: Vec<Vec<R>> =
            round.iter().map(|_| shares.iter_mut().filter_map(Iterator::next).collect()).collect();
        finished.par_extend(
            round
                .par_iter()
                .zip(hands)
                .with_min_len(at_once)
                .map(|((_, deal), hands)| finish(deal, hands)),
        );
    }
    Ok(finished)
}
