//! Turns blocks of a file into the rows that a plan reads, and the plan's row errors into places in
//! the file.

use std::collections::VecDeque;

use crate::arrow::array::new_empty_array;
use crate::arrow::datatypes::DataType;
use std::sync::Arc;

use super::audit::Audit;
use super::draft::Draft;
use super::rejects::Rejects;
use super::totals::TotalsGuard;
use super::watchlist::Watchlist;
use crate::api::plan::Plan;
use crate::error::{Error, Result};
use crate::exec::Rows;
use crate::exec::Run;
use crate::io::Reader;
use crate::io::cells::{Parsed, Reading};
use crate::io::input::block::{Block, Request};
use crate::io::input::reader::Columns;
use crate::io::input::skipping::RowFilter;
use crate::io::output::batch::Opened;

/// Where one of a plan's inputs comes from.
#[derive(Clone)]
struct Inlet {
    column: usize,
    /// `None` in a table that has types.
    reading: Option<Reading>,

    is_needed: bool,
}

impl Inlet {
    /// `earlier` has the inputs before this one.
    fn read(&self, block: &Block, earlier: &[Parsed]) -> Result<Parsed> {
        match (&self.reading, block) {
            _ if !self.is_needed => Ok(new_empty_array(&DataType::Null).into()),
            (Some(reading), Block::Grid(grid)) => reading.read(grid, earlier),
            _ => block.array(self.column).map(Parsed::from),
        }
    }
}

pub struct Feed {
    inlets: Vec<Inlet>,
    /// For a table of cells.
    pub audit: Option<Audit>,
    /// What this pass profiles. Only the first does.
    watchlist: Watchlist,
    totals: Option<TotalsGuard>,
    /// What the pass asks of the reader.
    pub request: Request,
    /// The blocks that the plan has been given and may yet have to answer for.
    held: VecDeque<Block>,
    pub first_held_row: u64,
    pub rows_fed: u64,
    /// If rows that fail are set aside.
    pub rejects: Option<Rejects>,
}

impl Feed {
    pub fn new(
        draft: &Draft,
        audit: Option<Audit>,
        totals: Option<TotalsGuard>,
        filter: Option<Arc<dyn RowFilter>>,
    ) -> Feed {
        let inlets = draft.plan.inputs().iter().zip(&draft.readings).map(|(input, reading)| {
            Inlet { column: input.column, reading: reading.clone(), is_needed: false }
        });
        Feed {
            inlets: inlets.collect(),
            audit,
            watchlist: Watchlist::default(),
            totals,
            request: Request { filter, ..Request::default() },
            held: VecDeque::new(),
            first_held_row: 0,
            rows_fed: 0,
            rejects: None,
        }
    }

    /// Gets ready for the pass with this index, and gives the columns that it reads.
    pub fn begin(&mut self, plan: &Plan, pass: usize) -> impl Iterator<Item = usize> {
        (self.held, self.first_held_row, self.rows_fed) = (VecDeque::new(), 0, 0);
        self.inlets
            .iter_mut()
            .zip(plan.executable.needed_inputs(&plan.schedule().passes[pass..=pass]))
            .for_each(|(inlet, needed)| inlet.is_needed = needed);
        let audit = self.audit.as_ref().filter(|_| pass == 0);
        self.watchlist = audit.map(|audit| audit.watchlist.clone()).unwrap_or_default();
        // A column that only a later pass reads must be parsed now too, for its surprises to be
        // known.
        let watched: Vec<usize> = self.watchlist.columns().collect();
        for inlet in self.inlets.iter_mut().filter(|inlet| inlet.reading.is_some()) {
            inlet.is_needed |= watched.binary_search(&inlet.column).is_ok();
        }
        let parsed = self.inlets.iter().filter(|inlet| inlet.is_needed).map(|inlet| inlet.column);
        parsed.chain(self.watchlist.columns()).chain(0..self.label_columns())
    }

    /// How many of a typed table's first columns are looked at for a row of totals.
    pub fn label_columns(&self) -> usize {
        self.totals.as_ref().map_or(0, |totals| totals.label_columns)
    }

    /// Parses what the pass reads of a block, on any thread.
    pub fn parser(&self) -> impl Fn(Block) -> Result<Opened> + Sync + use<> {
        let (inlets, watchlist) = (self.inlets.clone(), self.watchlist.clone());
        move |mut block| {
            let mut inputs = Vec::with_capacity(inlets.len());
            for inlet in &inlets {
                inputs.push(inlet.read(&block, &inputs)?);
            }
            let profiles = if let Block::Grid(grid) = &mut block {
                watchlist.profiles(grid, &inputs)?
            } else {
                Vec::new()
            };
            Ok(Opened { block, inputs, profiles })
        }
    }

    /// Takes the next blocks. Gives the rows before the first fault, and that fault.
    pub fn admit(
        &mut self,
        blocks: Vec<Result<Opened>>,
        reader: &Reader,
    ) -> (Vec<Rows>, Result<()>) {
        let mut all = Vec::with_capacity(blocks.len());
        for outcome in blocks {
            let opened = match outcome.and_then(|opened| self.checked(opened, reader)) {
                Ok(opened) => opened,
                Err(fault) => return (all, Err(fault)),
            };
            all.push(rows_of(&opened));
            self.rows_fed += opened.block.len() as u64;
            self.held.push_back(opened.block);
        }
        (all, Ok(()))
    }

    /// Gives up the oldest block.
    pub fn release(&mut self) -> Option<Block> {
        self.held.pop_front().inspect(|block| self.first_held_row += block.len() as u64)
    }

    /// The end of a scan may still find an error in the last.
    pub fn release_all_but_last(&mut self) {
        (1..self.held.len()).for_each(|_| _ = self.release());
    }

    fn checked(&mut self, mut opened: Opened, reader: &Reader) -> Result<Opened> {
        if let (Some(audit), Block::Grid(grid)) = (&mut self.audit, &opened.block) {
            let (profiles, end) =
                (std::mem::take(&mut opened.profiles), self.rows_fed + grid.len() as u64);
            audit.admit(grid, profiles, end, reader)?;
        }
        if let (Some(rejects), Block::Grid(grid)) = (&mut self.rejects, &opened.block) {
            rejects.check_declared(grid, self.rows_fed)?;
        }
        self.totals.iter_mut().for_each(|totals| totals.admit(&opened.block, self.rows_fed));
        Ok(opened)
    }

    /// After `run` has been given the blocks that were admitted.
    pub fn check_totals(&mut self, run: &Run) -> Result<()> {
        self.totals.iter_mut().try_for_each(|totals| totals.settle(|row| run.has_taken(row)))
    }

    /// After the last block of a pass.
    pub fn end(&mut self) -> Result<()> {
        self.totals.take().map_or(Ok(()), |mut totals| totals.end())
    }

    /// Adds the line to a row error, and the cell if it could not be read.
    pub fn locate(&self, error: Error, reader: &Reader) -> Error {
        let (Some(row), input) = (error.row(), error.0.unreadable_input) else { return error };
        if input.is_none()
            && matches!(reader.columns, Columns::Typed(_))
            && !reader.is_joined
            && self.request.filter.is_none()
        {
            return error;
        }
        if let Some((block, row)) =
            row.checked_sub(self.first_held_row).and_then(|row| find(&self.held, row))
        {
            return self.describe(error, block, row);
        }
        // The same request has the reader skip the same rows.
        let request = self.request.clone();
        let chunk_stream =
            reader.source.is_repeatable().then(|| reader.chunk_stream(&request).ok()).flatten();
        match find(
            chunk_stream.into_iter().flatten().flatten().map_while(|chunk| chunk.open().ok()),
            row,
        ) {
            Some((block, row)) => self.describe(error, &block, row),
            None => error,
        }
    }

    pub fn describe(&self, error: Error, block: &Block, row: usize) -> Error {
        let mut error = error.in_file(block.file());
        match (block, error.0.unreadable_input.map(|input| &self.inlets[input])) {
            (Block::Grid(grid), Some(Inlet { reading: Some(reading), .. })) => {
                return with_cause(error, reading.unreadable(grid, row));
            }
            (Block::Grid(grid), _) => error.0.line = Some(grid.line(row)),
            (Block::Arrays { selected: Some(selected), .. }, _) => {
                return error.in_row(selected.row(row));
            }
            (Block::Arrays { .. }, _) => {}
        }
        error
    }
}

pub fn rows_of(opened: &Opened) -> Rows {
    let inputs =
        opened.inputs.iter().map(|parsed| (parsed.array.clone(), parsed.unreadable.clone()));
    let (arrays, unreadable) = inputs.unzip();
    Rows { len: opened.block.len(), arrays, unreadable }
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
