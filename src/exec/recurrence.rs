//! Runs a recurrence's program row after row. Neighbouring rows of different groups share a tile.

use std::ops::Range;

use smallvec::SmallVec;

use super::batch::Batch;
use super::chain::WordMachine;
use super::deals::{Deal, Hand, Shares};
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

/// Rows for a recurrence, with its start values and then its captures.
pub struct Stretch<'d> {
    supplies: Vec<Supplied>,
    len: usize,
    first_row: u64,
    /// With groups: these are only some of the rows from the first.
    hand: Option<Hand<'d>>,
}

struct Supplied {
    column: Column,
    source: Location,
}

impl Supplied {
    fn varies(&self) -> bool {
        !matches!(self.source, Location::Table(_))
    }

    #[inline]
    fn get(&self, row: usize) -> Option<f64> {
        self.column.get(if self.varies() { row } else { 0 })
    }
}

impl Stretch<'_> {
    pub fn of(
        plan: &Recurrence,
        slots: &[Column],
        batch: &Batch,
        rows: Range<usize>,
    ) -> Result<Stretch<'static>> {
        let supplied = |&source: &Location| {
            let held = source.slot().map(|slot| Ok(slots[slot].clone()));
            Ok(Supplied {
                column: held.unwrap_or_else(|| batch.part(source, rows.clone()))?,
                source,
            })
        };
        let supplies =
            plan.starts.iter().chain(&plan.captures).map(supplied).collect::<Result<_>>()?;
        Ok(Stretch {
            supplies,
            len: rows.len(),
            first_row: batch.first_row + rows.start as u64,
            hand: None,
        })
    }

    /// Of the rows of a deal, those of one share.
    pub fn hand<'d>(&self, shares: Shares, share: usize, deal: &'d Deal) -> Stretch<'d> {
        let hand = deal.hand(share);
        let taken = |Supplied { column, source }: &Supplied| {
            let column = match source {
                Location::Table(_) => column.clone(),
                Location::Group(_) => column.take(
                    &hand
                        .groups
                        .iter()
                        .map(|&group| shares.group(share, group))
                        .collect::<Vec<_>>(),
                ),
                _ => column.take(hand.rows),
            };
            Supplied { column, source: *source }
        };
        let supplies = self.supplies.iter().map(taken).collect();
        Stretch { supplies, len: hand.rows.len(), first_row: self.first_row, hand: Some(hand) }
    }

    /// Names the row of the table in an error that names one of these.
    fn locate(&self, mut error: Error) -> Error {
        let offset =
            |row: u64| self.hand.as_ref().map_or(row, |hand| hand.rows[row as usize].into());
        error.0.row = error.0.row.map(|row| self.first_row + offset(row));
        error
    }
}

impl Carry {
    /// Gives the previous value of each recurrent column in each row.
    pub fn push(
        &mut self,
        rules: Rules,
        plan: &Recurrence,
        stretch: &Stretch,
    ) -> Result<Vec<Column>> {
        let (program, (starts, captures)) =
            (&plan.program, stretch.supplies.split_at(plan.starts.len()));
        let (mut machine, mut frame) = (Machine::new(rules), Frame::new(program));
        for (tile, capture) in frame.tiles[program.params..].iter_mut().zip(captures) {
            tile.heap = capture.column.heap.shared();
        }
        self.lasts.resize_with(program.params, Last::default);
        let mut previous: Vec<ColumnBuilder> =
            starts.iter().map(|_| ColumnBuilder::with_capacity(stretch.len)).collect();
        let mut words = plan.chain.as_ref().map(|chain| WordMachine::new(chain, rules.isa));
        let columns: Vec<_> =
            captures.iter().map(|capture| (&capture.column, capture.varies())).collect();
        let (mut row, mut checked, mut width) = (0, 0, TILE);
        while row < stretch.len {
            if let Some(words) = words.as_mut().filter(|_| self.tiles > 0) {
                let mut states: SmallVec<[_; 4]> =
                    self.lasts.iter_mut().map(|last| &mut last.words[0]).collect();
                // The last row is left to the tile machine, so that there is one for it.
                let rows = row..stretch.len.min(row + ROWS_BETWEEN_CHECKS) - 1;
                row = words.run(&mut states, &columns, rows, &mut previous);
            }
            if row - checked >= ROWS_BETWEEN_CHECKS {
                checked = row;
                rules.check_time()?;
            }
            check_texts(&previous, rules, stretch.len, row)
                .map_err(|error| stretch.locate(error))?;
            let groups = stretch
                .hand
                .as_ref()
                .map_or(&[0][..], |hand| &hand.groups[row..stretch.len.min(row + width)]);
            let groups = &groups[..self.begin_tile(groups, row, starts)];
            self.load(&mut frame, captures, row, groups);
            (machine.first_row, machine.divisible) = (Some(row as u64), groups.len() > 1);
            match machine.run_tile(program, &mut frame, groups.len()) {
                // Row errors and printing come up again when the whole formula runs on these
                // values.
                Ok(()) => machine.printed.clear(),
                Err(Halt::Failed(error)) => return Err(stretch.locate(error)),
                Err(Halt::Crowded) => {
                    width = 1;
                    continue;
                }
            }
            self.store(&frame, program, groups, &mut previous);
            row += groups.len();
        }
        Ok(previous.into_iter().map(|built| built.finish().frozen()).collect())
    }

    #[inline]
    fn load(&self, frame: &mut Frame, captures: &[Supplied], row: usize, groups: &[u32]) {
        let (params, others) = frame.tiles.split_at_mut(self.lasts.len());
        params.iter_mut().zip(&self.lasts).for_each(|(tile, last)| last.load(tile, groups));
        for (tile, capture) in others.iter_mut().zip(captures) {
            (0..groups.len()).for_each(|lane| tile.set(lane, capture.get(row + lane)));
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
                    last.set(group, start.get(row + lane), &start.column.heap);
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
fn check_texts(previous: &[ColumnBuilder], rules: Rules, len: usize, row: usize) -> Result<()> {
    let (limit, allowance) = (rules.value_bytes, 256 * len);
    if previous.iter().any(|built| built.heap_size() > limit.saturating_add(allowance)) {
        let message = format!("the texts of a recurrence outgrow the limit of {limit} bytes");
        return Err(Error::new(ErrorKind::Limit, message).in_row(row as u64));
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
