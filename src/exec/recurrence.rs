//! Runs a recurrence's program row after row. Neighbouring rows of different groups share a tile.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::batch::Batch;
use super::chain::Chain;
use super::machine::{Frame, Halt, Machine};
use super::rules::Rules;
use crate::error::{Error, ErrorKind, Result};
use crate::kernels::bits::TILE;
use crate::kernels::column::{Builder, Column, Heap};
use crate::kernels::tile::Tile;
use crate::plan::program::Program;
use crate::plan::schedule::Source;

const ROWS_BETWEEN_CHECKS: usize = 4096;

/// The last value of one recurrent column in each group. A text has a heap of its own.
#[derive(Default)]
struct Last {
    words: Vec<Option<f64>>,
    heaps: Vec<Heap>,
}

#[derive(Default)]
pub struct Recurrence {
    lasts: Vec<Last>,
    /// The last tile that each group was in, from 1. Zero is a group that has not begun.
    seen_in: Vec<u64>,
    tiles: u64,
}

/// A value that the program is passed, or a start value.
struct Operand<'c> {
    column: Cow<'c, Column>,
    source: Source,
}

impl Operand<'_> {
    fn varies(&self) -> bool {
        !matches!(self.source, Source::Table(_) | Source::Group(_))
    }

    #[inline]
    fn get(&self, row: usize, group: usize) -> Option<f64> {
        self.column.get(match self.source {
            Source::Table(_) => 0,
            Source::Group(_) => group,
            _ => row,
        })
    }
}

impl Recurrence {
    /// Gives the previous value of each recurrent column in each row.
    pub fn push(
        &mut self,
        rules: Rules,
        program: &Program,
        sources: &[Source],
        slots: &[Column],
        batch: &Batch,
    ) -> Result<Vec<Column>> {
        let operand = |&source: &Source| match source {
            Source::Table(slot) | Source::Group(slot) => {
                Ok(Operand { column: Cow::Borrowed(&slots[slot]), source })
            }
            _ => Ok(Operand { column: batch.column(source)?, source }),
        };
        let operands = sources.iter().map(operand).collect::<Result<Vec<_>>>()?;
        let count = program.results.len();
        let (mut machine, mut frame) = (Machine::new(rules), Frame::new(program));
        for (tile, operand) in frame.tiles.iter_mut().zip(&operands).skip(count) {
            tile.heap = operand.column.heap.shared();
        }
        self.lasts.resize_with(count, Last::default);
        let mut previous: Vec<Builder> =
            (0..count).map(|_| Builder::with_capacity(batch.len())).collect();
        let (mut row, mut checked, mut width) = (0, 0, TILE);
        // Every row keeps its text, so one that grows takes quadratic room. Short ones are no fault in a long batch.
        let most_text = rules.value_bytes.saturating_add(256 * batch.len());
        let plain_words =
            batch.groups.is_none() && operands.iter().all(|operand| operand.column.heap.is_none());
        let mut chain = Chain::of(program, rules.isa).filter(|_| plain_words);
        let captures: Vec<_> =
            operands[count..].iter().map(|operand| (&*operand.column, operand.varies())).collect();
        while row < batch.len() {
            if let Some(chain) = chain.as_mut().filter(|_| self.tiles > 0) {
                let mut states = self
                    .lasts
                    .iter_mut()
                    .map(|last| &mut last.words[0])
                    .collect::<SmallVec<[_; 4]>>();
                // The last row is left to the general way, so that there is one.
                row = chain.run(
                    &mut states,
                    &captures,
                    row..batch.len().min(row + ROWS_BETWEEN_CHECKS) - 1,
                    &mut previous,
                );
            }
            if row - checked >= ROWS_BETWEEN_CHECKS {
                checked = row;
                rules.check_time()?;
            }
            if previous.iter().any(|built| built.heap_size() > most_text) {
                let message = format!(
                    "the texts of a recurrence outgrow the limit of {} bytes",
                    rules.value_bytes
                );
                return Err(
                    Error::new(ErrorKind::Limit, message).in_row(batch.first_row + row as u64)
                );
            }
            let groups = batch
                .groups
                .as_ref()
                .map_or(&[0][..], |groups| &groups[row..batch.len().min(row + width)]);
            let groups = &groups[..self.begin_tile(groups, row, &operands[..count])];
            for (tile, last) in frame.tiles.iter_mut().zip(&self.lasts) {
                last.load(tile, groups);
            }
            for (tile, operand) in frame.tiles.iter_mut().zip(&operands).skip(count) {
                groups.iter().enumerate().for_each(|(lane, &group)| {
                    tile.set(lane, operand.get(row + lane, group as usize))
                });
            }
            (machine.first_row, machine.divisible) =
                (Some(batch.first_row + row as u64), groups.len() > 1);
            // Row errors and printing come up again when the whole formula runs on these values.
            match machine.run_tile(program, &mut frame, groups.len()) {
                Ok(()) => machine.printed.clear(),
                Err(Halt::Failed(error)) => return Err(error),
                Err(Halt::Crowded) => {
                    width = 1;
                    continue;
                }
            }
            for (index, (last, built)) in self.lasts.iter_mut().zip(&mut previous).enumerate() {
                let (old, new) = (&frame.tiles[index], frame.tile(program.results[index]));
                for (lane, &group) in groups.iter().enumerate() {
                    built.push_from(old.get(lane), &old.heap);
                    last.set(group as usize, new.get(lane), &new.heap);
                }
            }
            row += groups.len();
        }
        Ok(previous.into_iter().map(Builder::finish).collect())
    }

    /// Starts the groups that are new, and gives the number of rows before a group repeats.
    #[inline]
    fn begin_tile(&mut self, groups: &[u32], row: usize, starts: &[Operand]) -> usize {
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

impl Last {
    #[inline]
    fn set(&mut self, group: usize, word: Option<f64>, heap: &Heap) {
        self.words[group] = word;
        if !heap.is_none() {
            let mut own = Builder::default();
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
        let mut texts = Builder::default();
        for &group in groups {
            texts.push_from(
                self.words[group as usize],
                self.heaps.get(group as usize).unwrap_or(&Heap::None),
            );
        }
        tile.adopt(texts.finish());
    }
}
