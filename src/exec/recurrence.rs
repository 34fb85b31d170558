//! Runs a recurrence's program row after row. Neighbouring rows of different groups share a tile.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::batch::Batch;
use super::chain::WordMachine;
use super::frame::Frame;
use super::machine::{Halt, Machine};
use super::rules::Rules;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::bits::TILE;
use crate::kernels::column::{Column, ColumnBuilder, Heap};
use crate::kernels::tile::Tile;
use crate::plan::passes::{Location, Recurrence};
use crate::plan::program::Program;

const ROWS_BETWEEN_CHECKS: usize = 4096;

/// The last value of one recurrent column in each group. A text has a heap of its own.
#[derive(Default)]
struct Last {
    words: Vec<Option<f64>>,
    heaps: Vec<Heap>,
}

/// What a recurrence carries from batch to batch.
#[derive(Default)]
pub struct Carry {
    lasts: Vec<Last>,
    /// The last tile that each group was in, from 1. Zero is a group that has not begun.
    seen_in: Vec<u64>,
    tiles: u64,
}

/// A value that the program is passed, or a start value.
struct Supplied<'c> {
    column: Cow<'c, Column>,
    source: Location,
}

impl<'c> Supplied<'c> {
    fn all(sources: &[Location], slots: &'c [Column], batch: &'c Batch) -> Result<Vec<Self>> {
        let supplied = |&source: &Location| {
            let held = source.slot().map(|slot| Ok(Cow::Borrowed(&slots[slot])));
            Ok(Supplied { column: held.unwrap_or_else(|| batch.column(source))?, source })
        };
        sources.iter().map(supplied).collect()
    }

    fn varies(&self) -> bool {
        self.source.slot().is_none()
    }

    #[inline]
    fn get(&self, row: usize, group: usize) -> Option<f64> {
        self.column.get(match self.source {
            Location::Table(_) => 0,
            Location::Group(_) => group,
            _ => row,
        })
    }
}

impl Carry {
    /// Gives the previous value of each recurrent column in each row.
    pub fn push(
        &mut self,
        rules: Rules,
        plan: &Recurrence,
        slots: &[Column],
        batch: &Batch,
    ) -> Result<Vec<Column>> {
        let [starts, captures] =
            [&plan.starts, &plan.captures].map(|all| Supplied::all(all, slots, batch));
        let (program, starts, captures) = (&plan.program, starts?, captures?);
        let (mut machine, mut frame) = (Machine::new(rules), Frame::new(program));
        for (tile, capture) in frame.tiles[program.params..].iter_mut().zip(&captures) {
            tile.heap = capture.column.heap.shared();
        }
        self.lasts.resize_with(program.params, Last::default);
        let mut previous: Vec<ColumnBuilder> =
            starts.iter().map(|_| ColumnBuilder::with_capacity(batch.len())).collect();
        let mut words = plan.chain.as_ref().map(|chain| WordMachine::new(chain, rules.isa));
        let columns: Vec<_> =
            captures.iter().map(|capture| (&*capture.column, capture.varies())).collect();
        let (mut row, mut checked, mut width) = (0, 0, TILE);
        while row < batch.len() {
            if let Some(words) = words.as_mut().filter(|_| self.tiles > 0) {
                let mut states: SmallVec<[_; 4]> =
                    self.lasts.iter_mut().map(|last| &mut last.words[0]).collect();
                // The last row is left to the tile machine, so that there is one for it.
                let rows = row..batch.len().min(row + ROWS_BETWEEN_CHECKS) - 1;
                row = words.run(&mut states, &columns, rows, &mut previous);
            }
            if row - checked >= ROWS_BETWEEN_CHECKS {
                checked = row;
                rules.check_time()?;
            }
            check_texts(&previous, rules, batch, row)?;
            let groups = batch
                .groups
                .as_ref()
                .map_or(&[0][..], |groups| &groups[row..batch.len().min(row + width)]);
            let groups = &groups[..self.begin_tile(groups, row, &starts)];
            self.load(&mut frame, &captures, row, groups);
            (machine.first_row, machine.divisible) =
                (Some(batch.first_row + row as u64), groups.len() > 1);
            match machine.run_tile(program, &mut frame, groups.len()) {
                // Row errors and printing come up again when the whole formula runs on these
                // values.
                Ok(()) => machine.printed.clear(),
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Crowded) => {
                    width = 1;
                    continue;
                }
            }
            self.store(&frame, program, groups, &mut previous);
            row += groups.len();
        }
        Ok(previous.into_iter().map(ColumnBuilder::finish).collect())
    }

    #[inline]
    fn load(&self, frame: &mut Frame, captures: &[Supplied], row: usize, groups: &[u32]) {
        let (params, others) = frame.tiles.split_at_mut(self.lasts.len());
        params.iter_mut().zip(&self.lasts).for_each(|(tile, last)| last.load(tile, groups));
        for (tile, capture) in others.iter_mut().zip(captures) {
            for (lane, &group) in groups.iter().enumerate() {
                tile.set(lane, capture.get(row + lane, group as usize));
            }
        }
    }

    /// Notes what the params were, and keeps the results for the next row of each group.
    #[inline]
    fn store(
        &mut self,
        frame: &Frame,
        program: &Program,
        groups: &[u32],
        previous: &mut [ColumnBuilder],
    ) {
        for (index, (last, built)) in self.lasts.iter_mut().zip(previous).enumerate() {
            let (old, new) = (&frame.tiles[index], frame.tile(program.results[index]));
            for (lane, &group) in groups.iter().enumerate() {
                built.push_from(old.get(lane), &old.heap);
                last.set(group as usize, new.get(lane), &new.heap);
            }
        }
    }

    /// Starts the groups that are new, and gives the number of rows before a group repeats.
    #[inline]
    fn begin_tile(&mut self, groups: &[u32], row: usize, starts: &[Supplied]) -> usize {
        self.tiles += 1;
        for (lane, &group) in groups.iter().enumerate() {
            let group = group as usize;
            if self.seen_in.len() <= group {
                self.seen_in.resize(group + 1, 0);
            }
            match std::mem::replace(&mut self.seen_in[group], self.tiles) {
                0 => self.lasts.iter_mut().zip(starts).for_each(|(last, start)| {
                    last.words.resize(last.words.len().max(group + 1), None);
                    last.set(group, start.get(row + lane, group), &start.column.heap);
                }),
                tile if tile == self.tiles => return lane,
                _ => {}
            }
        }
        groups.len()
    }
}

/// Every row keeps its text, so one that grows takes quadratic room. Short ones are no fault in a
/// long batch.
#[inline]
fn check_texts(previous: &[ColumnBuilder], rules: Rules, batch: &Batch, row: usize) -> Result<()> {
    let (limit, allowance) = (rules.value_bytes, 256 * batch.len());
    if previous.iter().any(|built| built.heap_size() > limit.saturating_add(allowance)) {
        let message = format!("the texts of a recurrence outgrow the limit of {limit} bytes");
        return Err(Error::new(ErrorKind::Limit, message).in_row(batch.first_row + row as u64));
    }
    Ok(())
}

impl Last {
    #[inline]
    fn set(&mut self, group: usize, word: Option<f64>, heap: &Heap) {
        self.words[group] = word;
        if !heap.is_none() {
            let mut own = ColumnBuilder::default();
            own.push_from(word, heap);
            let own = own.finish();
            self.heaps.resize(self.heaps.len().max(group + 1), Heap::None);
            (self.words[group], self.heaps[group]) = (own.get(0), own.heap);
        }
    }

    #[inline]
    fn load(&self, tile: &mut Tile, groups: &[u32]) {
        if self.heaps.is_empty() {
            return groups
                .iter()
                .enumerate()
                .for_each(|(lane, &group)| tile.set(lane, self.words[group as usize]));
        }
        let mut texts = ColumnBuilder::default();
        for &group in groups {
            texts.push_from(
                self.words[group as usize],
                self.heaps.get(group as usize).unwrap_or(&Heap::None),
            );
        }
        tile.adopt(texts.finish());
    }
}
