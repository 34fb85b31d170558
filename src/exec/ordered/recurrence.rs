//! Runs a recurrence's program row after row. Neighbouring rows of different groups share a tile.

use std::ops::Range;

use crate::arrow::datatypes::ToByteSlice;
use smallvec::SmallVec;

use super::scalar_interpreter::ScalarInterpreter;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::aggregation::partitioning::{Morsel, Partitioning, Subset};
use crate::exec::batch::Batch;
use crate::exec::context::Context;
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::{Halt, Machine};
use crate::kernels::bits::{Mask, TILE, expand};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, Heap, bool_word};
use crate::kernels::tile::Tile;
use crate::native::{Arguments, Scratch, Specialisation, Traversal, Written};
use crate::plan::passes::{Location, Recurrence};
use crate::plan::program::Program;
use crate::plan::program::Region;

const ROWS_BETWEEN_CHECKS: usize = 4096;

/// The last value of one recurrent column in each group: its word, and 1 unless it is null. A text
/// has a heap of its own.
#[derive(Default)]
struct Last {
    words: Vec<Word>,
    is_there: Vec<Word>,
    heaps: Vec<Heap>,
    /// False only if no group's is null.
    has_had_null: bool,
}

/// What a recurrence carries from batch to batch.
#[derive(Default)]
pub struct Carry {
    lasts: Vec<Last>,
    /// The last tile that each group was in, from 1.
    seen_in: Vec<u64>,
    tiles: u64,
    scratch: Scratch,
}

/// Rows for a recurrence, with its start values and then its captures.
pub struct Stretch<'d> {
    supplies: Vec<Supplied>,
    len: usize,
    first_row: u64,
    /// With groups: these are only some of the rows from the first.
    subset: Option<Subset<'d>>,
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
    fn get(&self, row: usize) -> Option<Word> {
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
            let column = match source.slot() {
                Some(slot) => slots[slot].clone(),
                None if rows.len() == batch.len() => batch.parts(source)?.whole(),
                None => batch.part(source, rows.clone())?,
            };
            Ok(Supplied { column, source })
        };
        let supplies =
            plan.starts.iter().chain(&plan.captures).map(supplied).collect::<Result<_>>()?;
        Ok(Stretch {
            supplies,
            len: rows.len(),
            first_row: batch.first_row + rows.start as u64,
            subset: None,
        })
    }

    /// Of the rows of a morsel, those of one partition.
    pub fn subset<'d>(
        &self,
        partitions: Partitioning,
        partition: usize,
        morsel: &'d Morsel,
    ) -> Stretch<'d> {
        let subset = morsel.subset(partition);
        let taken = |Supplied { column, source }: &Supplied| {
            let column = match source {
                Location::Table(_) => column.clone(),
                Location::Group(_) => column.take(
                    &subset
                        .groups
                        .iter()
                        .map(|&group| partitions.group(partition, group))
                        .collect::<Vec<_>>(),
                ),
                _ => column.take(subset.rows),
            };
            Supplied { column, source: *source }
        };
        let supplies = self.supplies.iter().map(taken).collect();
        Stretch {
            supplies,
            len: subset.rows.len(),
            first_row: self.first_row,
            subset: Some(subset),
        }
    }

    /// Names the row of the table in an error that names one of these.
    fn locate(&self, mut error: Error) -> Error {
        let offset =
            |row: u64| self.subset.as_ref().map_or(row, |subset| subset.rows[row as usize].into());
        error.0.row = error.0.row.map(|row| self.first_row + offset(row));
        error
    }
}

impl Carry {
    /// Gives the previous value of each recurrent column in each row, and then without groups its
    /// last. Those that the plan has no use for may be cut short.
    pub fn push(
        &mut self,
        context: Context,
        plan: &Recurrence,
        stretch: &Stretch,
    ) -> Result<Vec<Column>> {
        let (program, (starts, captures)) =
            (&plan.program, stretch.supplies.split_at(plan.starts.len()));
        let (mut machine, mut frame) = (Machine::new(context), Frame::new(program));
        for (tile, capture) in frame.tiles[program.params..].iter_mut().zip(captures) {
            tile.heap = capture.column.heap.shared();
        }
        self.start_groups(stretch, starts);
        let wanted: Vec<_> = (0..starts.len()).map(|param| plan.wants(param)).collect();
        let mut previous: Vec<_> = wanted
            .iter()
            .map(|&wanted| ColumnBuilder::with_capacity(if wanted { stretch.len + 1 } else { 0 }))
            .collect();
        let mut words = plan.chain.as_ref().map(|chain| ScalarInterpreter::new(chain, context.isa));
        let columns: Vec<_> =
            captures.iter().map(|capture| (&capture.column, capture.varies())).collect();
        let (mut row, mut checked, mut width) = (0, 0, TILE);
        // Code that keeps giving up is tried less and less often.
        let (mut next_try, mut pause) = (0, 1);
        while row < stretch.len {
            if row - checked >= ROWS_BETWEEN_CHECKS {
                checked = row;
                context.check_time()?;
            }
            let rows = row..stretch.len.min(row + ROWS_BETWEEN_CHECKS);
            if let Some(region) = plan.region.as_ref().filter(|_| row >= next_try) {
                row += self.run_natively(
                    context,
                    region,
                    stretch,
                    rows.clone(),
                    &wanted,
                    &mut previous,
                );
                pause =
                    if row - rows.start > 64 { 1 } else { (2 * pause).min(ROWS_BETWEEN_CHECKS) };
                if row == rows.end {
                    continue;
                }
                next_try = row + pause;
            }
            if let Some(words) = &mut words {
                let mut states: SmallVec<[_; 4]> =
                    self.lasts.iter().map(|last| last.get(0)).collect();
                // The last row is left to the tile machine, so that there is one for it.
                row = words.run(&mut states, &columns, row..rows.end - 1, &mut previous);
                self.lasts
                    .iter_mut()
                    .zip(states)
                    .for_each(|(last, state)| last.set(0, state, &Heap::None));
            }
            check_texts(&previous, context, stretch.len, row)
                .map_err(|error| stretch.locate(error))?;
            let groups = stretch
                .subset
                .as_ref()
                .map_or(&[0][..], |subset| &subset.groups[row..stretch.len.min(row + width)]);
            let groups = &groups[..self.begin_tile(groups)];
            self.load(&mut frame, captures, row, groups);
            (machine.first_row, machine.divisible) = (Some(row as u64), groups.len() > 1);
            match machine.run_tile(program, &mut frame, groups.len()) {
                // Row errors and printing come up again when the whole formula runs on these
                // values.
                Ok(()) => machine.printed.clear(),
                Err(Halt::Failed(error)) => return Err(stretch.locate(error)),
                Err(Halt::Crowded | Halt::Long(_)) => {
                    width = 1;
                    continue;
                }
            }
            self.store(&frame, program, groups, &mut previous);
            row += groups.len();
        }
        for (built, last) in
            previous.iter_mut().zip(&self.lasts).filter(|_| stretch.subset.is_none())
        {
            built.push_from(last.get(0), last.heaps.first().unwrap_or(&Heap::None));
        }
        Ok(previous.into_iter().map(|built| built.finish().frozen()).collect())
    }

    /// The bits of the last values, without groups and texts.
    pub fn state(&self) -> Vec<Option<u64>> {
        self.lasts.iter().map(|last| last.get(0).map(f64::to_bits)).collect()
    }

    /// Groups are numbered in the order of their first rows.
    fn start_groups(&mut self, stretch: &Stretch, starts: &[Supplied]) {
        self.lasts.resize_with(starts.len(), Last::default);
        let groups = stretch.subset.as_ref().map_or(&[0][..], |subset| subset.groups);
        for (row, &group) in groups.iter().enumerate() {
            if group as usize == self.seen_in.len() {
                self.seen_in.push(0);
                for (last, start) in self.lasts.iter_mut().zip(starts) {
                    last.words.push(0.0);
                    last.is_there.push(0.0);
                    last.set(group as usize, start.get(row), &start.column.heap);
                }
            }
        }
    }

    /// Gives how many of the rows it did.
    fn run_natively(
        &mut self,
        context: Context,
        region: &Region,
        stretch: &Stretch,
        rows: Range<usize>,
        wanted: &[bool],
        previous: &mut [ColumnBuilder],
    ) -> usize {
        let (captures, len) = (&stretch.supplies[wanted.len()..], rows.len());
        let within = |capture: &Supplied| if capture.varies() { rows.clone() } else { 0..1 };
        let takes_nulls = self.lasts.iter().any(|last| last.has_had_null)
            || captures
                .iter()
                .any(|capture| capture.column.valid.first_clear(within(capture)).is_some());
        let traversal = Traversal::Recurrence { is_grouped: stretch.subset.is_some(), wanted };
        let Some(code) = context.code(region, Specialisation { traversal, takes_nulls }, len)
        else {
            return 0;
        };
        let room = || vec![0.0; if takes_nulls { len } else { 0 }];
        let validity = |capture: &Supplied| {
            let mut words = room();
            for (tile, start) in words.chunks_mut(TILE).zip(within(capture).step_by(TILE)) {
                expand(context.isa, &capture.column.valid.mask(start), tile);
            }
            words
        };
        let (given, mut found): (Vec<_>, Vec<_>) =
            (captures.iter().map(validity).collect(), wanted.iter().map(|_| room()).collect());
        let read: Vec<_> = (captures.iter().zip(&given))
            .flat_map(|(capture, valid)| {
                [&capture.column.words()[within(capture)], valid].map(<[Word]>::to_byte_slice)
            })
            .collect();
        let mut written = Vec::new();
        for ((last, built), valid) in self.lasts.iter_mut().zip(&mut *previous).zip(&mut found) {
            written.push(Written::Appended(built.plain_words()));
            written.extend(
                [valid, &mut last.words, &mut last.is_there].map(|words| Written::Words(words)),
            );
        }
        let groups = stretch.subset.as_ref().map_or(&[][..], |subset| &subset.groups[rows.clone()]);
        let (rounds, may_go_on) = (&mut { context.iterations }, &|| context.check_time().is_ok());
        let arguments =
            Arguments { rows: len, read: &read, written: &mut written, groups, rounds, may_go_on };
        let done = code.run(&mut self.scratch, arguments);
        for (((last, built), valid), &wanted) in
            self.lasts.iter_mut().zip(previous).zip(found).zip(wanted).filter(|_| takes_nulls)
        {
            // To look at all groups each time would be quadratic.
            last.has_had_null = stretch.subset.is_some() || last.get(0).is_none();
            for (tile, start) in
                valid[..done].chunks(TILE).zip((rows.start..).step_by(TILE)).filter(|_| wanted)
            {
                built.restrict(start, Mask::nonzero(context.isa, tile), tile.len());
            }
        }
        done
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

    /// The number of rows before a group repeats.
    #[inline]
    fn begin_tile(&mut self, groups: &[u32]) -> usize {
        self.tiles += 1;
        let repeats = |&group: &u32| {
            std::mem::replace(&mut self.seen_in[group as usize], self.tiles) == self.tiles
        };
        groups.iter().position(repeats).unwrap_or(groups.len())
    }
}

/// Every row keeps its text, so one that grows takes quadratic room. Short ones are no fault in a
/// long batch.
#[inline]
fn check_texts(previous: &[ColumnBuilder], context: Context, len: usize, row: usize) -> Result<()> {
    let (limit, allowance) = (context.value_bytes, 256 * len);
    if previous.iter().any(|built| built.heap_size() > limit.saturating_add(allowance)) {
        let message = format!("the texts of a recurrence outgrow the limit of {limit} bytes");
        return Err(Error::new(ErrorKind::Limit, message).in_row(row as u64));
    }
    Ok(())
}

impl Last {
    #[inline]
    fn get(&self, group: usize) -> Option<Word> {
        (self.is_there[group] != 0.0).then(|| self.words[group])
    }

    #[inline]
    fn set(&mut self, group: usize, word: Option<Word>, heap: &Heap) {
        (self.words[group], self.is_there[group]) =
            (word.unwrap_or(0.0), bool_word(word.is_some()));
        self.has_had_null |= word.is_none();
        if !heap.is_none() {
            let mut own = ColumnBuilder::default();
            own.push_from(word, heap);
            let own = own.finish();
            self.heaps.resize(self.heaps.len().max(group + 1), Heap::None);
            (self.words[group], self.heaps[group]) = (own.words()[0], own.heap);
        }
    }

    #[inline]
    fn load(&self, tile: &mut Tile, groups: &[u32]) {
        if self.heaps.is_empty() {
            return groups
                .iter()
                .enumerate()
                .for_each(|(lane, &group)| tile.set(lane, self.get(group as usize)));
        }
        let mut texts = ColumnBuilder::default();
        for &group in groups {
            texts.push_from(
                self.get(group as usize),
                self.heaps.get(group as usize).unwrap_or(&Heap::None),
            );
        }
        tile.adopt(texts.finish());
    }
}
