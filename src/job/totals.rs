//! Finds a row of totals at the end of a file, which a job across rows would count twice.

use std::sync::Arc;

use crate::error::Result;
use crate::io::Reader;
use crate::io::fault::{self, Notes};
use crate::io::input::block::Block;
use crate::io::input::reader::Columns;
use crate::io::input::totals::{self, LastRow};

pub struct TotalsGuard {
    /// Whether the job goes across rows.
    refuses: bool,
    notes: Notes,
    /// How many of a typed table's first columns the guard must see.
    pub label_columns: usize,
    /// The file of the last row so far.
    file: Option<Arc<str>>,
    /// That row, if it is labelled as totals, and such rows that have ended their files.
    last: Option<TotalsRow>,
    ended: Vec<TotalsRow>,
}

struct TotalsRow {
    label: String,
    file: Option<Arc<str>>,
    /// In a file of text.
    line: Option<u64>,
    /// Its place among the rows of the pass, until it is known that no filter drops it.
    unsettled: Option<u64>,
}

impl TotalsGuard {
    pub fn new(refuses: bool, reader: &Reader) -> TotalsGuard {
        let label_columns = match &reader.columns {
            Columns::Typed(schema) if refuses => totals::label_columns(schema),
            _ => 0,
        };
        let is_needed = label_columns > 0 && reader.table.may_end_with_totals();
        TotalsGuard {
            refuses,
            notes: reader.notes.clone(),
            label_columns: if is_needed { label_columns } else { 0 },
            file: None,
            last: None,
            ended: Vec::new(),
        }
    }

    /// Takes the block that starts at this row of the pass.
    pub fn admit(&mut self, block: &Block, first_row: u64) {
        if block.file() != self.file.as_ref() {
            self.ended.extend(self.last.take());
        }
        if let Some(LastRow { row, totals_label }) = LastRow::of(block, self.label_columns) {
            self.file = block.file().cloned();
            self.last = totals_label.map(|label| TotalsRow {
                label,
                file: self.file.clone(),
                line: if let Block::Grid(grid) = block { Some(grid.line(row)) } else { None },
                unsettled: Some(first_row + row as u64),
            });
        }
    }

    /// `is_taken` tells which of the rows that were admitted last have reached the formulas.
    pub fn settle(&mut self, is_taken: impl Fn(u64) -> bool) -> Result<()> {
        let is_dropped =
            |row: &mut TotalsRow| row.unsettled.take().is_some_and(|row| !is_taken(row));
        self.last.take_if(is_dropped);
        self.ended.retain_mut(|row| !is_dropped(row));
        std::mem::take(&mut self.ended).into_iter().try_for_each(|row| self.report(row))
    }

    /// At the end of the table.
    pub fn end(&mut self) -> Result<()> {
        self.last.take().map_or(Ok(()), |row| self.report(row))
    }

    fn report(&self, TotalsRow { label, file, line, .. }: TotalsRow) -> Result<()> {
        if !self.refuses {
            self.notes.add(format!("the row labelled {label} is read as data, like any other"));
            return Ok(());
        }
        let mut error = fault::data(format!(
            "the last row is labelled {label}, and a formula that goes across rows would count its totals again"
        ));
        error.0.line = line;
        let help = "drop it with --skip-footer 1, or say that it is data with --skip-footer 0";
        Err(error.with_help(help).in_file(file.as_ref()))
    }
}
