//! The cells of a workbook that is being recalculated, as a formula sees them.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::io::fault::lock;
use crate::io::xlsx::contents::SheetContents;
use crate::workbook::{Omissions, SheetCells};

pub struct Values {
    pub sheets: Arc<Mutex<Vec<SheetContents>>>,
}

impl SheetCells for Values {
    fn omitted_rows(
        &self,
        sheet: usize,
        column: usize,
        omissions: Omissions,
    ) -> Result<Vec<usize>> {
        Ok(lock(&self.sheets)[sheet].omitted_rows(column, omissions))
    }

    fn size(&self, sheet: usize) -> Result<[usize; 2]> {
        let sheet = &lock(&self.sheets)[sheet];
        Ok([sheet.height as usize, sheet.columns.len()])
    }

    fn visit(
        &self,
        sheet: usize,
        column: usize,
        rows: Range<usize>,
        take: &mut dyn FnMut(usize, &str),
    ) -> Result<()> {
        let sheets = lock(&self.sheets);
        let Some(cells) = sheets[sheet].columns.get(column) else { return Ok(()) };
        let [start, end] = [rows.start, rows.end].map(|row| row.try_into().unwrap_or(u32::MAX));
        for at in cells.find(&(start..end)) {
            if !cells.values[at].is_empty() {
                take(cells.row(at) as usize, &cells.values[at]);
            }
        }
        Ok(())
    }
}
