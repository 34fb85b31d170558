//! Turns blocks of a file into the rows that a plan reads, and the plan's row errors into places in
//! the file.

use std::collections::VecDeque;

use arrow::array::{ArrayRef, AsArray, new_empty_array};
use arrow::datatypes::DataType;

use crate::api::plan::Plan;
use crate::error::{Error, Result, Warning};
use crate::exec::{Purpose, Rows};
use crate::io::Reader;
use crate::io::block::{Block, Request};
use crate::io::cells::{Parsed, Reading};
use crate::io::page::Opened;
use crate::io::reader::Columns;

/// Where one of a plan's inputs comes from.
#[derive(Clone)]
struct Inlet {
    column: usize,
    /// `None` in a table that has types.
    reading: Option<Reading>,
    purpose: Purpose,
    is_needed: bool,
}

impl Inlet {
    /// `earlier` has the inputs before this one.
    fn read(&self, block: &Block, earlier: &[Parsed]) -> Result<Parsed> {
        let plain = |array: ArrayRef| Parsed { array, unreadable: None, altered: None };
        match (&self.reading, block) {
            _ if !self.is_needed => Ok(plain(new_empty_array(&DataType::Null))),
            (Some(reading), Block::Grid(grid)) => match self.purpose {
                Purpose::Beside(_) if !grid.syntax.is_csv() => {
                    reading.marked_texts(grid).map(plain)
                }
                Purpose::Beside(floats)
                    if let Some(floats) = earlier[floats].array.as_primitive_opt() =>
                {
                    reading.odd_texts(grid, floats).map(plain)
                }
                Purpose::Key if reading.data_type == DataType::Utf8 => {
                    reading.keys(grid).map(plain)
                }
                _ => reading.parse(grid),
            },
            _ => block.array(self.column).map(plain),
        }
    }
}

pub struct Feed {
    inlets: Vec<Inlet>,
    /// For each input, the first cell that it did not read as written.
    alterations: Vec<Option<Warning>>,
    /// The blocks that the plan has been given and may yet have to answer for.
    held: VecDeque<Block>,
    first_held_row: u64,
    pub rows_fed: u64,
}

impl Feed {
    pub fn new(plan: &Plan, reader: &Reader) -> Result<Feed> {
        let mut inlets = Vec::new();
        for (input, is_needed) in
            plan.inputs().iter().zip(plan.schedule().needed_inputs(&plan.schedule().passes))
        {
            let reading = match &reader.columns {
                Columns::Cells(typing) if is_needed => {
                    Some(typing.reading(input.column, input.data_type.clone())?)
                }
                _ => None,
            };
            inlets.push(Inlet { column: input.column, reading, purpose: input.purpose, is_needed });
        }
        let alterations = vec![None; inlets.len()];
        Ok(Feed { inlets, alterations, held: VecDeque::new(), first_held_row: 0, rows_fed: 0 })
    }

    /// Gets ready for the pass with this index, and gives the columns that it reads.
    pub fn begin(&mut self, plan: &Plan, pass: usize) -> impl Iterator<Item = usize> {
        (self.held, self.first_held_row, self.rows_fed) = (VecDeque::new(), 0, 0);
        self.inlets
            .iter_mut()
            .zip(plan.schedule().needed_inputs(&plan.schedule().passes[pass..=pass]))
            .for_each(|(inlet, needed)| inlet.is_needed = needed);
        self.inlets.iter().filter(|inlet| inlet.is_needed).map(|inlet| inlet.column)
    }

    /// Parses what the pass reads of a block, on any thread.
    pub fn parser(&self) -> impl Fn(Block) -> Result<Opened> + Sync + use<> {
        let inlets = self.inlets.clone();
        move |block| {
            let mut inputs = Vec::with_capacity(inlets.len());
            for inlet in &inlets {
                inputs.push(inlet.read(&block, &inputs)?);
            }
            Ok(Opened { block, inputs })
        }
    }

    /// Takes the next blocks. Gives the rows before the first fault, and that fault.
    pub fn admit(&mut self, blocks: Vec<Result<Opened>>) -> (Vec<Rows>, Result<()>) {
        let mut all = Vec::with_capacity(blocks.len());
        for outcome in blocks {
            let Opened { block, inputs } = match outcome {
                Ok(opened) => opened,
                Err(fault) => return (all, Err(fault)),
            };
            inputs
                .iter()
                .enumerate()
                .for_each(|(input, parsed)| self.note_alteration(&block, input, parsed));
            let (arrays, unreadable) =
                inputs.into_iter().map(|parsed| (parsed.array, parsed.unreadable)).unzip();
            all.push(Rows { len: block.len(), arrays, unreadable });
            self.rows_fed += block.len() as u64;
            self.held.push_back(block);
        }
        (all, Ok(()))
    }

    /// Gives up the oldest block.
    pub fn release(&mut self) -> Option<Block> {
        self.held.pop_front().inspect(|block| self.first_held_row += block.len() as u64)
    }

    fn note_alteration(&mut self, block: &Block, input: usize, parsed: &Parsed) {
        let (Block::Grid(grid), Some(reading)) = (block, &self.inlets[input].reading) else {
            return;
        };
        let (Some(row), None) = (parsed.altered, &self.alterations[input]) else { return };
        self.alterations[input] = Some(reading.alteration(grid, row));
    }

    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.alterations.iter().flatten().cloned()
    }

    /// Adds the line to a row error, and the cell if it could not be read.
    pub fn locate(&self, error: Error, reader: &Reader) -> Error {
        let (Some(row), input) = (error.row(), error.0.unreadable_input) else { return error };
        if input.is_none() && matches!(reader.columns, Columns::Typed(_)) && !reader.is_joined {
            return error;
        }
        if let Some((block, row)) =
            row.checked_sub(self.first_held_row).and_then(|row| find(&self.held, row))
        {
            return self.describe(error, block, row);
        }
        let columns = Vec::from_iter(input.map(|input| self.inlets[input].column));
        let request = Request { columns, ..Request::default() };
        let waves = reader.source.is_repeatable().then(|| reader.waves(&request).ok()).flatten();
        match find(waves.into_iter().flatten().flatten().map_while(|chunk| chunk.open().ok()), row)
        {
            Some((block, row)) => self.describe(error, &block, row),
            None => error,
        }
    }

    fn describe(&self, error: Error, block: &Block, row: usize) -> Error {
        let mut error = error.in_file(block.file());
        match (block, error.0.unreadable_input.map(|input| &self.inlets[input])) {
            (Block::Grid(grid), Some(Inlet { reading: Some(reading), .. })) => {
                return with_cause(error, reading.unreadable(grid, row));
            }
            (Block::Grid(grid), _) => error.0.line = Some(grid.line(row)),
            (Block::Arrays { .. }, _) => {}
        }
        error
    }
}

fn with_cause(mut error: Error, cause: Error) -> Error {
    (error.0.line, error.0.message, error.0.help) = (cause.0.line, cause.0.message, cause.0.help);
    error
}

/// The block that holds a row, and the row's place in it.
fn find<B: std::borrow::Borrow<Block>>(
    blocks: impl IntoIterator<Item = B>,
    mut row: u64,
) -> Option<(B, usize)> {
    blocks.into_iter().find_map(|block| match row.checked_sub(block.borrow().len() as u64) {
        Some(later) => {
            row = later;
            None
        }
        None => Some((block, row as usize)),
    })
}
