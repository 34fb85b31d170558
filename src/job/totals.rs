//! Finds a row of totals at the end of a file, which a job across rows would count twice.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::io::cells::title;
use crate::io::fault::{self, Notes};
use crate::io::input::block::Block;

pub struct TotalsGuard {
    /// Whether the job goes across rows.
    refuses: bool,
    notes: Notes,
    /// The file of the last row so far, and if it is labelled as totals, its label and its line.
    last: (Option<Arc<str>>, Option<(String, u64)>),
}

impl TotalsGuard {
    pub fn new(refuses: bool, notes: Notes) -> TotalsGuard {
        TotalsGuard { refuses, notes, last: (None, None) }
    }

    pub fn admit(&mut self, block: &Block) -> Result<()> {
        let Block::Grid(grid) = block else { return Ok(()) };
        if grid.file != self.last.0 {
            self.end()?;
        }
        if let Some((row, label)) = title::last_row(grid) {
            self.last = (grid.file.clone(), label.map(|label| (label, grid.line(row))));
        }
        Ok(())
    }

    /// At the end of a file.
    pub fn end(&mut self) -> Result<()> {
        match self.last.1.take() {
            Some((label, line)) if self.refuses => Err(self.refusal(&label, line)),
            Some((label, _)) => {
                self.notes.add(format!("the row labelled {label} is read as data, like any other"));
                Ok(())
            }
            None => Ok(()),
        }
    }

    fn refusal(&self, label: &str, line: u64) -> Error {
        let message = format!(
            "the last row is labelled {label}, and a formula that goes across rows would count its totals again"
        );
        let help = "drop it with --skip-footer 1, or say that it is data with --skip-footer 0";
        fault::on_line(line, message).with_help(help).in_file(self.last.0.as_ref())
    }
}
