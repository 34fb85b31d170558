//! Turns blocks of a file into the rows that a plan reads, and the plan's row errors into places in the file.

use std::collections::VecDeque;

use rayon::prelude::*;

use crate::Plan;
use crate::error::{Error, Result, Warning};
use crate::exec::Rows;
use crate::io::block::{Block, Chunk, Request};
use crate::io::cells::Reading;
use crate::io::reader::Columns;
use crate::io::{Reader, fault};

pub struct Feed {
    /// The column of each of the plan's inputs.
    pub columns: Vec<usize>,
    /// How each is parsed. Empty for a table that has types.
    readings: Vec<Reading>,
    /// For each input, the first integer that it rounded.
    roundings: Vec<Option<Warning>>,
    /// The blocks that the plan has been given and may yet have to answer for.
    held: VecDeque<Block>,
    first_held_row: u64,
    pub rows_fed: u64,
}

impl Feed {
    pub fn new(plan: &Plan, reader: &Reader) -> Result<Feed> {
        let inputs = plan.inputs();
        let readings = match &reader.columns {
            Columns::Cells(typing) => inputs.iter().map(|i| typing.reading(i.column, i.data_type.clone())).collect(),
            Columns::Typed(_) => Ok(Vec::new()),
        }?;
        let (columns, roundings) = inputs.iter().map(|input| (input.column, None)).unzip();
        Ok(Feed { columns, readings, roundings, held: VecDeque::new(), first_held_row: 0, rows_fed: 0 })
    }

    pub fn rewind(&mut self) {
        (self.held, self.first_held_row, self.rows_fed) = (VecDeque::new(), 0, 0);
    }

    /// Opens and parses chunks side by side. Gives the rows before the first fault, and that fault.
    pub fn parse(&mut self, wave: Vec<Chunk>) -> (Vec<Rows>, Result<()>) {
        let (columns, readings) = (&self.columns, &self.readings);
        let parsed: Vec<_> =
            wave.into_par_iter().with_max_len(1).map(|chunk| parse(chunk()?, columns, readings)).collect();
        let mut all = Vec::with_capacity(parsed.len());
        for outcome in parsed {
            let (block, rows, rounded) = match outcome {
                Ok(parts) => parts,
                Err(fault) => return (all, Err(fault)),
            };
            for (input, row) in rounded {
                self.note_rounding(&block, input, row);
            }
            self.rows_fed += rows.len as u64;
            self.held.push_back(block);
            all.push(rows);
        }
        (all, Ok(()))
    }

    /// Gives up the oldest block.
    pub fn release(&mut self) -> Option<Block> {
        self.held.pop_front().inspect(|block| self.first_held_row += block.len() as u64)
    }

    fn note_rounding(&mut self, block: &Block, input: usize, row: usize) {
        let (Block::Grid(grid), None) = (block, &self.roundings[input]) else { return };
        let Reading { name, column, .. } = &self.readings[input];
        let (line, cell) = (grid.line(row), fault::excerpt(&grid.text(row, *column).unwrap_or_default()));
        let message = format!(
            "line {line}: column `{name}` holds {cell}, which loses digits as a float; \
             use --type '{name}=int' or '{name}=text' to keep them"
        );
        self.roundings[input] = Some(Warning::new(message, None));
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.roundings.iter().flatten().cloned()
    }

    /// Adds the line to a row error, and the cell if it could not be read.
    pub fn locate(&self, error: Error, reader: &Reader) -> Error {
        let Some(row) = error.row().filter(|_| matches!(reader.columns, Columns::Cells(_))) else { return error };
        if let Some(found) = row.checked_sub(self.first_held_row).and_then(|row| find(&self.held, row)) {
            return self.describe(error, found.0, found.1);
        }
        let request = Request { columns: Vec::new(), whole_batches: false };
        let waves = reader.source.is_repeatable().then(|| reader.waves(&request).ok()).flatten();
        match find(waves.into_iter().flatten().flatten().map_while(|chunk| chunk().ok()), row) {
            Some((block, row)) => self.describe(error, &block, row),
            None => error,
        }
    }

    fn describe(&self, mut error: Error, block: &Block, row: usize) -> Error {
        let Block::Grid(grid) = block else { return error };
        error.0.line = Some(grid.line(row));
        if let Some(reading) = error.0.unreadable_input.and_then(|input| self.readings.get(input)) {
            let cause = reading.unreadable(grid, row);
            (error.0.message, error.0.help) = (cause.0.message, cause.0.help);
        }
        error
    }
}

/// The block that holds a row, and the row's place in it.
fn find<B: std::borrow::Borrow<Block>>(blocks: impl IntoIterator<Item = B>, mut row: u64) -> Option<(B, usize)> {
    blocks.into_iter().find_map(|block| match row.checked_sub(block.borrow().len() as u64) {
        Some(later) => {
            row = later;
            None
        }
        None => Some((block, row as usize)),
    })
}

/// The inputs that rounded an integer, each with the first such row.
type Rounded = Vec<(usize, usize)>;

fn parse(block: Block, columns: &[usize], readings: &[Reading]) -> Result<(Block, Rows, Rounded)> {
    let (mut rows, mut rounded) = (Rows { len: block.len(), arrays: Vec::new(), unreadable: Vec::new() }, Vec::new());
    if let Block::Grid(grid) = &block {
        for (input, reading) in readings.iter().enumerate() {
            let parsed = reading.parse(grid)?;
            rows.arrays.push(parsed.array);
            rows.unreadable.push(parsed.unreadable);
            rounded.extend(parsed.rounded.map(|row| (input, row)));
        }
    } else {
        rows.arrays = columns.iter().map(|&column| block.array(column)).collect::<Result<_>>()?;
    }
    Ok((block, rows, rounded))
}
