//! The cells that `SUBTOTAL` and `AGGREGATE` leave out: hidden rows, and other subtotals.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, BooleanArray};

use super::references::Referent;
use super::{Area, Cell, Operand, Sheet, Strip};
use crate::error::{Result, name_error};
use crate::sheet::kernels::value::Value;
use crate::workbook::Omissions;

impl Sheet<'_, '_> {
    /// The operand with blanks in place of the cells that are left out.
    pub fn without(&mut self, omissions: Omissions, operand: &Operand) -> Result<Operand> {
        let Operand::Area(area) = operand else { return Ok(operand.clone()) };
        let strips = area.strips.iter().map(|strip| self.strip_without(omissions, strip));
        let strips = strips.collect::<Result<Vec<_>>>()?;
        if strips.iter().all(Option::is_none) {
            return Ok(operand.clone());
        }
        let strips = strips.into_iter().zip(&area.strips);
        let strips = strips.map(|(new, old)| new.unwrap_or_else(|| old.clone())).collect();
        Ok(Operand::Area(Area { strips, masked: None, ..*area }))
    }

    /// `None` if the strip loses no cell.
    fn strip_without(&mut self, omissions: Omissions, strip: &Strip) -> Result<Option<Strip>> {
        let Some((home, cells)) =
            self.workbook().and_then(|book| Some((&book.home, book.cells.as_ref()?)))
        else {
            return Ok(None);
        };
        // A strip of the input starts at its header, and any other at the top of its sheet.
        let (sheet, column, rows_above) = match *strip {
            Strip::Table(column) => (home.sheet, self.place_on_sheet(column), home.first_row),
            Strip::Other(Referent::Sheet(sheet), column) => (sheet, column, 1),
            _ => return Ok(None),
        };
        let omitted = cells.omitted_rows(sheet, column, omissions)?;
        if omitted.is_empty() {
            return Ok(None);
        }
        if matches!(strip, Strip::Table(_)) {
            self.require_all_rows()?;
            if self.rows_as_read(sheet).is_none() {
                return Err(name_error(
                    "hidden rows and subtotals cannot be left out once rows are grouped or ordered",
                ));
            }
        }
        let mut flags = vec![false; self.sheet_size(sheet)?[0] + 2];
        for row in omitted.iter().filter_map(|row| (row + 1).checked_sub(rows_above)) {
            flags.get_mut(row).into_iter().for_each(|flag| *flag = true);
        }
        let flags: ArrayRef = Arc::new(BooleanArray::from(flags));
        let flags = Cell::number(self.checker.bound_vector("omitted rows", &flags)?);
        let (vector, blank) = (self.vector(strip)?, self.constant(Value::Blank));
        let kept =
            |sheet: &mut Sheet, items: &[Cell]| Ok(sheet.choose(items[1].word, blank, items[0]));
        Ok(Some(Strip::Vector(self.each(&[vector, flags], &kept)?)))
    }
}
