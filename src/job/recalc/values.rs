//! The cells of a workbook that is being recalculated, as a formula sees them.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::error::Result;
use crate::io::fault::lock;
use crate::io::xlsx::contents::SheetContents;
use crate::workbook::{Omissions, SheetCells};

pub struct Values {
    pub sheets: Arc<Mutex<Vec<SheetContents>>>,
    /// The [lines](super::across::Transposed::lines) of a transposed sheet after those.
    pub lines: Vec<(usize, u32)>,
}

impl SheetCells for Values {
    fn omitted_rows(
        &self,
        sheet: usize,
        column: usize,
        omissions: Omissions,
    ) -> Result<Vec<usize>> {
        Ok(lock(&self.sheets)
            .get(sheet)
            .map_or(Vec::new(), |own| own.omitted_rows(column, omissions)))
    }

    fn size(&self, sheet: usize) -> Result<[usize; 2]> {
        let sheets = lock(&self.sheets);
        let widest = || self.lines.iter().map(|line| sheets[line.0].columns.len()).max();
        Ok(match sheets.get(sheet) {
            Some(sheet) => [sheet.height as usize, sheet.columns.len()],
            None => [widest().unwrap_or(0), self.lines.len()],
        })
    }

    fn visit(
        &self,
        sheet: usize,
        column: usize,
        rows: Range<usize>,
        take: &mut dyn FnMut(usize, &str),
    ) -> Result<()> {
        let sheets = lock(&self.sheets);
        if sheet == sheets.len() {
            let Some(&(sheet, row)) = self.lines.get(column) else { return Ok(()) };
            for (at, cells) in
                sheets[sheet].columns.iter().enumerate().take(rows.end).skip(rows.start)
            {
                let values = &cells.values[cells.find(&(row..row + 1))];
                values.iter().filter(|value| !value.is_empty()).for_each(|value| take(at, value));
            }
            return Ok(());
        }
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
