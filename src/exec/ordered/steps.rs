//! The steps of a stage, which take the rows in order and keep a state from batch to batch.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;

use super::peers::Peers;
use super::recurrence::{Carry, Stretch};
use super::speculation::Speculation;
use super::windows::Sliding;
use crate::error::{Error, Result};
use crate::exec::aggregation::by_key;
use crate::exec::aggregation::grouper::Groups;
use crate::exec::aggregation::partitioning::{Morsel, Partitioning, process};
use crate::exec::batch::{Batch, Stored};
use crate::exec::context::Context;
use crate::kernels::column::Column;
use crate::kernels::joining::{Rope, stretches};
use crate::kernels::order::following::Lookahead;
use crate::kernels::order::gaps;
use crate::kernels::order::scan::{Lookback, Scan};
use crate::plan::passes::{Location, Recurrence, Step};

/// What a step remembers of earlier batches.
enum Memory {
    Scan(Box<dyn Scan>),
    /// One for each partition of the groups.
    Scans(Vec<Box<dyn Scan>>),
    Window(Sliding),
    /// One for each partition, or one without groups.
    Recurrence(Vec<Carry>),
    /// The nulls that are still to come, and the values that wait for their rows.
    Lag(usize, Rope),
    /// The values that are still to be skipped, and those after them.
    Lead(usize, Rope),
    /// The rows that still lack a value, and the results before them.
    NextValue(usize, Rope),
    Peers(Peers),
    Following(Lookahead),
    Keys(Groups),
}

pub struct Steps {
    memories: Vec<Memory>,
    /// Without groups, there are none.
    partitions: Option<Partitioning>,
    /// Batches that wait for the rows that a lead, a last peer or a next value needs.
    waiting: VecDeque<Batch>,
}

/// Temporaries, each with its values for all the batches.
type Results = Vec<(usize, Rope)>;

impl Steps {
    pub fn new(steps: &[Step], slots: &[Column], partitions: Option<Partitioning>) -> Steps {
        let count = partitions.map_or(1, Partitioning::count);
        let memory = |step: &Step| match step {
            Step::Running { scanner, parameter, has_heap, lengths, .. } => {
                let parameter = parameter.slot().and_then(|slot| slots[slot].get(0)).unwrap_or(1.0);
                match (partitions, scanner.lookback) {
                    (Some(_), _) => {
                        Memory::Scans((0..count).map(|_| (scanner.start)(parameter)).collect())
                    }
                    (None, Lookback::PairedWindow) => {
                        Memory::Window(Sliding::new(scanner, parameter, true))
                    }
                    (None, lookback) if lengths.is_some() || matches!(lookback, Lookback::All) => {
                        Memory::Scan((scanner.start)(parameter))
                    }

                    (None, Lookback::Window) => {
                        Memory::Window(Sliding::new(scanner, parameter, !has_heap))
                    }
                    (None, _) => Memory::Lag(parameter as usize, Rope::default()),
                }
            }
            Step::Recurrence(_) => {
                Memory::Recurrence((0..count).map(|_| Carry::default()).collect())
            }
            Step::Lead { rows, .. } => Memory::Lead(*rows, Rope::default()),
            Step::NextValue { .. } => Memory::NextValue(0, Rope::default()),
            Step::Following { .. } => Memory::Following(Lookahead::default()),
            Step::KeyNumber { .. } => Memory::Keys(Groups::default()),
            Step::LastPeer { .. } => Memory::Peers(Peers::default()),
        };
        Steps { memories: steps.iter().map(memory).collect(), partitions, waiting: VecDeque::new() }
    }

    /// Gives the batches that are ready, which is all of them if these are the `last`.
    pub fn push(
        &mut self,
        steps: &[Step],
        context: Context,
        slots: &[Column],
        mut batches: Vec<Batch>,
        last: bool,
    ) -> Result<Vec<Batch>> {
        let run = |(memory, step): (&mut Memory, &Step)| match (memory, step) {
            (Memory::Recurrence(carries), Step::Recurrence(plan)) => {
                recur(carries, self.partitions, context, plan, slots, &batches)
            }
            (Memory::Keys(groups), Step::KeyNumber { keys, out }) => {
                Ok(vec![(*out, by_key::numbers(groups, keys, &batches, context.catalog)?)])
            }
            (Memory::Following(lookahead), &Step::Following { following, values, heads, .. }) => {
                for batch in &batches {
                    for rows in stretches(batch.len(), 1 << 16) {
                        let groups = &batch.groups.as_deref().unwrap_or_default()[rows.clone()];
                        lookahead.push(following, batch.part(values, rows)?, groups, &slots[heads]);
                    }
                }
                if last {
                    lookahead.end_segment(following, &slots[heads]);
                }
                Ok(Vec::new())
            }
            (Memory::Peers(peers), &Step::LastPeer { values, times, .. }) => {
                for batch in &batches {
                    for rows in stretches(batch.len(), 1 << 16) {
                        peers.push(batch.part(values, rows.clone())?, batch.part(times, rows)?);
                    }
                }
                if last {
                    peers.finish();
                }
                Ok(Vec::new())
            }
            (
                Memory::Window(sliding),
                &Step::Running { values, lengths: Some(others), out, .. },
            ) => {
                let [values, others] = [values, others].map(|column| rope(column, &batches));
                Ok(vec![(out, sliding.push(&values?, Some(&others?)))])
            }
            (memory, &Step::Running { values, lengths: Some(lengths), out, .. }) => {
                Ok(vec![(out, memory.scan_within([values, lengths], &batches)?)])
            }
            (
                memory,
                Step::Running { values, out, .. }
                | Step::Lead { values, out, .. }
                | Step::NextValue { values, out },
            ) => Ok(memory
                .scan(*values, &batches)?
                .map(|values| (*out, values))
                .into_iter()
                .collect()),
            _ => unreachable!("each step has the memory of its kind"),
        };
        let results: Vec<Results> =
            self.memories.par_iter_mut().zip(steps).map(run).collect::<Result<_>>()?;
        for (out, mut values) in results.into_iter().flatten() {
            for batch in &mut batches {
                batch.temporaries[out] = Stored::Column(values.take(batch.len()));
            }
        }
        self.waiting.extend(batches);
        Ok(self.take_ready(steps, last))
    }

    fn take_ready(&mut self, steps: &[Step], last: bool) -> Vec<Batch> {
        let mut leads: Vec<_> = (self.memories.iter_mut().zip(steps))
            .filter_map(|pair| match pair {
                (Memory::Lead(_, values), Step::Lead { out, .. })
                | (Memory::NextValue(_, values), Step::NextValue { out, .. }) => {
                    Some((values, *out))
                }
                (Memory::Following(lookahead), Step::Following { out, .. }) => {
                    Some((&mut lookahead.ready, *out))
                }
                (Memory::Peers(peers), Step::LastPeer { out, .. }) => {
                    Some((&mut peers.ready, *out))
                }
                _ => None,
            })
            .collect();
        let mut ready = Vec::with_capacity(self.waiting.len());
        while let Some(mut batch) = self
            .waiting
            .pop_front_if(|batch| last || leads.iter().all(|lead| lead.0.len() >= batch.len()))
        {
            for (values, out) in &mut leads {
                values.push(Column::nulls(batch.len().saturating_sub(values.len())));
                batch.temporaries[*out] = Stored::Column(values.take(batch.len()));
            }
            ready.push(batch);
        }
        ready
    }
}

impl Memory {
    /// For a window by time, from its values and its lengths.
    fn scan_within(&mut self, sources: [Location; 2], batches: &[Batch]) -> Result<Rope> {
        let both = |batch: &Batch, rows: Range<usize>| {
            Ok::<_, Error>([batch.part(sources[0], rows.clone())?, batch.part(sources[1], rows)?])
        };
        match self {
            Memory::Scans(scans) => {
                let scan =
                    |scan: &mut Box<dyn Scan>, partition, morsel: &Morsel, both: &[Column; 2]| {
                        let subset = morsel.subset(partition);
                        let [values, lengths] =
                            both.each_ref().map(|column| column.take(subset.rows));
                        Ok(scan.push_within(&values, lengths.words(), Some(subset.groups)))
                    };
                Ok(process(
                    batches,
                    scans,
                    |batch: &Batch, morsel: &Morsel| both(batch, morsel.rows.clone()),
                    scan,
                    Morsel::restore,
                )?
                .into_iter()
                .collect())
            }
            Memory::Scan(scan) => {
                let parts = batches.iter().flat_map(|batch| {
                    stretches(batch.len(), 1 << 16).into_iter().map(move |rows| both(batch, rows))
                });
                parts
                    .map(|part| {
                        part.map(|[values, lengths]| {
                            scan.push_within(&values, lengths.words(), None)
                        })
                    })
                    .collect()
            }
            _ => unreachable!("such a window takes all rows in turn"),
        }
    }

    /// The results for all the batches. A lead gives its own later.
    fn scan(&mut self, source: Location, batches: &[Batch]) -> Result<Option<Rope>> {
        let values = || rope(source, batches);
        Ok(Some(match self {
            Memory::Scan(scan) => values()?.parts().map(|part| scan.push(&part, None)).collect(),
            Memory::Scans(scans) => {
                let column =
                    |batch: &Batch, morsel: &Morsel| batch.part(source, morsel.rows.clone());
                let scan =
                    |scan: &mut Box<dyn Scan>, partition, morsel: &Morsel, column: &Column| {
                        let subset = morsel.subset(partition);
                        Ok(scan.push(&column.take(subset.rows), Some(subset.groups)))
                    };
                process(batches, scans, column, scan, Morsel::restore)?.into_iter().collect()
            }
            Memory::Window(window) => window.push(&values()?, None),
            Memory::Lag(nulls, waiting) => {
                let values = values()?;
                let count = values.len().min(*nulls);
                let mut results = Rope::from_iter([Column::nulls(count)]);
                *nulls -= count;
                waiting.append(&values);
                results.append(&waiting.take(values.len() - count));
                results
            }
            Memory::Lead(skipped, waiting) => {
                let mut values = values()?;
                *skipped -= values.take(values.len().min(*skipped)).len();
                waiting.append(&values);
                return Ok(None);
            }
            Memory::NextValue(lacking, ready) => {
                let parts = values()?
                    .parts()
                    .flat_map(|part| {
                        stretches(part.len(), 1 << 15).into_iter().map(move |rows| part.slice(rows))
                    })
                    .collect::<Vec<_>>();
                let filled: Vec<_> = parts.par_iter().map(gaps::filled_from_below).collect();
                for (part, filled) in parts.iter().zip(filled) {
                    if filled.len() > 0 {
                        ready.push(filled.take(&vec![0u8; std::mem::take(lacking)]));
                    }
                    *lacking += part.len() - filled.len();
                    ready.push(filled);
                }
                return Ok(None);
            }
            Memory::Recurrence(_) | Memory::Peers(_) | Memory::Following(_) | Memory::Keys(_) => {
                return Ok(None);
            }
        }))
    }
}

fn recur(
    carries: &mut [Carry],
    partitions: Option<Partitioning>,
    context: Context,
    plan: &Recurrence,
    slots: &[Column],
    batches: &[Batch],
) -> Result<Results> {
    let pieces = if let Some(partitions) = partitions {
        let stretch =
            |batch: &Batch, morsel: &Morsel| Stretch::of(plan, slots, batch, morsel.rows.clone());
        let run = |carry: &mut Carry, partition, morsel: &Morsel, all: &Stretch| {
            carry.push(context, plan, &all.subset(partitions, partition, morsel))
        };
        let restore = |morsel: &Morsel, subsets: Vec<Vec<Column>>| {
            let restored = |param: usize| match plan.wants(param) {
                true => {
                    morsel.restore(subsets.iter().map(|subset| subset[param].clone()).collect())
                }
                false => Column::nulls(0),
            };
            (0..plan.outs.len()).map(restored).collect()
        };
        process(batches, carries, stretch, run, restore)?
    } else {
        Speculation { context, plan, slots }.run(&mut carries[0], batches)?
    };
    // Without groups there is one value more than there are rows: each row's last is the next one's
    // previous.
    let (extra, previous) = (
        usize::from(partitions.is_none()),
        (0..).zip(&plan.outs).filter_map(|(param, out)| Some((param, (*out)?, 0))),
    );
    let results = |(param, out, skipped): (usize, usize, usize)| {
        let part =
            |piece: &Vec<Column>| piece[param].slice(skipped..piece[param].len() - extra + skipped);
        (out, pieces.iter().map(part).collect())
    };
    Ok(previous
        .chain(plan.finals.iter().map(|&(param, out)| (param, out, 1)))
        .map(results)
        .collect())
}

fn rope(source: Location, batches: &[Batch]) -> Result<Rope> {
    let each: Vec<_> =
        batches.par_iter().map(|batch| batch.parts(source)).collect::<Result<_>>()?;
    Ok(each.iter().flat_map(Rope::parts).collect())
}
