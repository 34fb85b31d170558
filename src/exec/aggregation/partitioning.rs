//! Partitions the rows by group, so that each thread owns some of the groups.
//!
//! A partition sees its rows in their order. So whatever keeps a state for each group gives the
//! same bits for any number of threads, and needs no lock and no merge.
//!
//! # Example
//!
//! With two partitions, the even groups are in partition 0 and the odd ones in partition 1. For
//! `cumsum(x)` by group, a morsel of five rows is taken apart and put together again:
//!
//! ```text
//! row      0  1  2  3  4        partition 0: rows 0 2 4, groups 0 1 0  gives 1 3 6
//! group    0  1  2  1  0        partition 1: rows 1 3,   groups 0 0    gives 2 6
//! x        1  2  3  4  5
//! cumsum   1  2  3  6  6        `Morsel::restore` puts the results back in row order
//! ```
//!
//! Within a partition the groups are numbered from 0 again, so its states are a dense array.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Result;
use crate::exec::batch::Batch;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap};
use crate::kernels::groups::partitioning::{self, Partitioned};
use crate::kernels::isa::Isa;
use crate::kernels::joining::{concat, stretches};

const MORSEL_ROWS: usize = 1 << 15;

/// A group's partition is the low bits of its number, and the other bits number it within the
/// partition.
#[derive(Clone, Copy)]
pub struct Partitioning {
    bits: u32,
}

/// Some neighbouring rows of a batch, sorted by their partitions.
pub struct Morsel {
    pub rows: Range<usize>,
    /// Its rows count from the first of those.
    partitioned: Partitioned,
}

/// One partition's rows of a morsel.
pub struct Subset<'d> {
    pub rows: &'d [u16],
    pub groups: &'d [u32],
}

impl Partitioning {
    #[cfg(feature = "io")]
    pub const NONE: Partitioning = Partitioning { bits: 0 };

    pub fn for_threads() -> Partitioning {
        Partitioning { bits: rayon::current_num_threads().next_power_of_two().ilog2().min(6) }
    }

    pub fn count(self) -> usize {
        1 << self.bits
    }

    /// How many of the first `groups` are in `partition`.
    pub fn size(self, partition: usize, groups: usize) -> usize {
        (groups + self.count() - 1 - partition) >> self.bits
    }

    #[inline]
    pub fn group(self, partition: usize, within: u32) -> u32 {
        within << self.bits | partition as u32
    }

    pub fn partition_rows(self, groups: &[u32]) -> Vec<Arc<Morsel>> {
        let morsel = |rows: Range<usize>| {
            Arc::new(Morsel {
                partitioned: partitioning::partition_rows(
                    Isa::best(),
                    &groups[rows.clone()],
                    self.bits,
                ),
                rows,
            })
        };
        stretches(groups.len(), MORSEL_ROWS).into_par_iter().map(morsel).collect()
    }

    /// A value for each of `groups`, from those of each partition.
    pub fn interleave(self, partitions: Vec<Column>, groups: usize) -> Column {
        let starts: Vec<usize> = (0..self.count())
            .map(|partition| partitions[..partition].iter().map(Column::len).sum())
            .collect();
        let (all, place) = (concat(partitions), |group: usize| {
            (starts[group & (self.count() - 1)] + (group >> self.bits)) as u32
        });
        let take = |groups: Range<usize>| all.take(&groups.map(place).collect::<Vec<_>>());
        let mut parts: Vec<_> = stretches(groups, MORSEL_ROWS).into_par_iter().map(take).collect();
        // They all point into one heap, which need not be copied.
        parts.iter_mut().for_each(|part| part.heap = Heap::None);
        let mut joined = concat(parts);
        joined.heap = all.heap;
        joined
    }
}

impl Subset<'_> {
    /// Its rows group by group, if there are so few `groups` that the next row would often wait for
    /// the state that the last has changed.
    pub fn sorted(&self, groups: usize) -> Option<Partitioned> {
        const FEW: usize = 8;
        (groups <= FEW).then(|| {
            let mut sorted = partitioning::partition_rows(
                Isa::best(),
                self.groups,
                groups.next_power_of_two().ilog2(),
            );
            sorted.order.iter_mut().for_each(|place| *place = self.rows[usize::from(*place)]);
            sorted
        })
    }
}

impl Morsel {
    pub fn subset(&self, partition: usize) -> Subset<'_> {
        let within = self.partitioned.starts[partition]..self.partitioned.starts[partition + 1];
        Subset {
            rows: &self.partitioned.order[within.clone()],
            groups: &self.partitioned.groups[within],
        }
    }

    /// Puts the results of each subset back in the order of the rows.
    pub fn restore(&self, subsets: Vec<Column>) -> Column {
        let (all, mut words, mut valid) =
            (concat(subsets), vec![0.0; self.partitioned.order.len()], Bits::FULL);
        self.partitioned
            .order
            .iter()
            .zip(all.words())
            .for_each(|(&row, &word)| words[usize::from(row)] = word);
        all.valid.each_clear(all.len(), |at| valid.set(self.partitioned.order[at].into(), false));
        Column::new(words, valid, all.heap)
    }
}

/// Has each partition go through its subsets in order, with its state. `process` gets the
/// partition, the morsel and what `prepare` made of it, and `finish` gets a morsel with the results
/// of all partitions. The error is that of the earliest row.
pub fn process<S: Send, P: Send + Sync, R: Send, F: Send>(
    batches: &[Batch],
    states: &mut [S],
    prepare: impl Fn(&Batch, &Morsel) -> Result<P> + Sync,
    process: impl Fn(&mut S, usize, &Morsel, &P) -> Result<R> + Sync,
    finish: impl Fn(&Morsel, Vec<R>) -> F + Sync,
) -> Result<Vec<F>> {
    let morsels: Vec<_> = batches
        .iter()
        .flat_map(|batch| batch.morsels.iter().map(move |morsel| (batch, &**morsel)))
        .collect();
    let mut finished = Vec::with_capacity(morsels.len());
    // A round's results are still in the cache when they are finished.
    for round in morsels.chunks(8 * states.len()) {
        let at_once = if round.iter().map(|(_, morsel)| morsel.rows.len()).sum::<usize>() < 4096 {
            usize::MAX
        } else {
            1
        };
        let prepared: Vec<P> = round
            .par_iter()
            .with_min_len(at_once)
            .map(|(batch, morsel)| prepare(batch, morsel))
            .collect::<Result<_>>()?;
        let partition = |(partition, state): (usize, &mut S)| {
            let subsets = round
                .iter()
                .zip(&prepared)
                .map(|((_, morsel), prepared)| process(state, partition, morsel, prepared));
            subsets.collect::<Result<Vec<R>>>()
        };
        let processed: Vec<_> =
            states.par_iter_mut().enumerate().with_min_len(at_once).map(partition).collect();
        if let Some(first) = processed
            .iter()
            .filter_map(|partition| partition.as_ref().err())
            .min_by_key(|error| error.row())
        {
            return Err(first.clone());
        }
        let mut partitions: Vec<_> = processed.into_iter().flatten().map(Vec::into_iter).collect();
        let subsets: Vec<Vec<R>> = round
            .iter()
            .map(|_| partitions.iter_mut().filter_map(Iterator::next).collect())
            .collect();
        finished.par_extend(
            round
                .par_iter()
                .zip(subsets)
                .with_min_len(at_once)
                .map(|((_, morsel), subsets)| finish(morsel, subsets)),
        );
    }
    Ok(finished)
}
