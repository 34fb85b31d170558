//! Finds a row of totals at the end of a file, which a job across rows would count twice.

use std::sync::Arc;

use crate::error::{Error, Result};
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
    /// If that row is labelled as totals: its label, and in a file of text, its line.
    totals: Option<(String, Option<u64>)>,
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
            totals: None,
        }
    }

    pub fn admit(&mut self, block: &Block) -> Result<()> {
        if block.file() != self.file.as_ref() {
            self.end()?;
        }
        if let Some(LastRow { row, totals_label }) = LastRow::of(block, self.label_columns) {
            let line = || if let Block::Grid(grid) = block { Some(grid.line(row)) } else { None };
            self.file = block.file().cloned();
            self.totals = totals_label.map(|label| (label, line()));
        }
        Ok(())
    }

    /// At the end of a file.
    pub fn end(&mut self) -> Result<()> {
        match self.totals.take() {
            Some((label, line)) if self.refuses => Err(self.refusal(&label, line)),
            Some((label, _)) => {
                self.notes.add(format!("the row labelled {label} is read as data, like any other"));
                Ok(())
            }
            None => Ok(()),
        }
    }

    fn refusal(&self, label: &str, line: Option<u64>) -> Error {
        let mut error = fault::data(format!(
            "the last row is labelled {label}, and a formula that goes across rows would count its totals again"
        ));
        error.0.line = line;
        let help = "drop it with --skip-footer 1, or say that it is data with --skip-footer 0";
        error.with_help(help).in_file(self.file.as_ref())
    }
}
