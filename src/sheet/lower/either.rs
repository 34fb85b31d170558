//! Operands whose size depends on a value. `INDEX(A1:C9, 2, n)` is one cell, but the whole row where
//! `n` is 0, so what takes it is lowered for both.

use std::rc::Rc;

use super::{Area, Cell, Operand, Sheet, Strip};
use crate::error::{ErrorKind, Result};
use crate::ir::graph::Id;
use crate::sheet::kernels::value::Code;

#[derive(Debug)]
pub struct Either {
    pub is_rare: Id,
    pub rare: Operand,
    pub usual: Operand,
}

type Lower<'f> = &'f dyn Fn(&mut Sheet, &[Operand]) -> Result<Operand>;

impl Sheet<'_, '_> {
    /// What `rare` gives in the rows where the condition holds.
    pub fn either(
        &mut self,
        is_rare: Id,
        rare: impl FnOnce(&mut Self) -> Result<Operand>,
        usual: Operand,
    ) -> Result<Operand> {
        if self.checker.ir.known_truth(is_rare) == Some(false) {
            return Ok(usual);
        }
        let flags = (self.has_arrays, self.runs_down);
        let narrower = self.checker.ir.path_where(is_rare);
        let path = std::mem::replace(&mut self.checker.ir.flow.path, narrower);
        let rare = self.or_value_error(rare);
        (self.checker.ir.flow.path, (self.has_arrays, self.runs_down)) = (path, flags);
        let rare = rare?;
        Ok(match (&rare, &usual) {
            (&Operand::Cell(rare), &Operand::Cell(usual)) => {
                let chosen = self.choose(is_rare, rare, usual);
                Operand::Cell(Cell { usual: usual.usual, ..chosen })
            }
            _ => Operand::Either(Rc::new(Either { is_rare, rare, usual })),
        })
    }

    /// A range that cannot stand in the place of a cell gives `#VALUE!`, as most rows never have it.
    fn or_value_error(
        &mut self,
        lower: impl FnOnce(&mut Self) -> Result<Operand>,
    ) -> Result<Operand> {
        let mark = self.checker.mark();
        match lower(self) {
            Err(error) if error.kind() != ErrorKind::Limit => {
                self.checker.go_back(&mark);
                Ok(Operand::Cell(self.error(Code::Value)))
            }
            other => other,
        }
    }

    /// Calls `lower` for each way that the arguments may turn out.
    pub fn for_either(&mut self, args: &[Operand], lower: Lower) -> Result<Operand> {
        let found = args.iter().enumerate().find_map(|(at, arg)| match arg {
            Operand::Either(either) => Some((at, either.clone())),
            _ => None,
        });
        let Some((at, either)) = found else { return lower(self, args) };
        self.checker.count_work(args.len())?;
        let with =
            |side: &Operand| [&args[..at], std::slice::from_ref(side), &args[at + 1..]].concat();
        let usual = self.for_either(&with(&either.usual), lower)?;
        let lower: Lower = &|sheet, args| sheet.or_value_error(|sheet| lower(sheet, args));
        self.either(either.is_rare, |sheet| sheet.for_either(&with(&either.rare), lower), usual)
    }

    /// Where one cell or one row is needed, the rare side takes the size of the usual one.
    pub(super) fn settled(&mut self, either: &Either) -> Result<Operand> {
        let usual = self.as_plain(&either.usual)?;
        let cells = match &usual {
            Operand::Area(area) if area.shape.is_some() => return Ok(usual),
            Operand::Area(area) => self.few_cells(&area.strips, area.rows)?,
            other => vec![self.cell(other)?],
        };
        let mut chosen = Vec::new();
        for (column, &usual) in cells.iter().enumerate() {
            let rare = |sheet: &mut Self| {
                let part =
                    sheet.for_either(std::slice::from_ref(&either.rare), &|sheet, rare| {
                        let area = sheet.area(&rare[0]);
                        let area =
                            if area.width() == cells.len() { area.column(column) } else { area };
                        let cell = if sheet.in_array {
                            sheet.first_cell(&area)
                        } else {
                            sheet.intersection(&area)
                        };
                        cell.map(Operand::Cell)
                    })?;
                sheet.cell(&part).map(Operand::Cell)
            };
            let cell = self.either(either.is_rare, rare, Operand::Cell(usual))?;
            chosen.push(self.cell(&cell)?);
        }
        Ok(match chosen[..] {
            [only] => Operand::Cell(only),
            _ => Operand::Area(Area::of_row(chosen)),
        })
    }

    fn as_plain(&mut self, operand: &Operand) -> Result<Operand> {
        let outer = std::mem::replace(&mut self.in_array, false);
        let narrowed = self.narrowed(operand.clone());
        self.in_array = outer;
        narrowed
    }

    fn first_cell(&mut self, area: &Area) -> Result<Cell> {
        let zero = self.checker.ir.number(0.0);
        let first = self.cell_in(area, [zero, zero])?;
        Ok(self.unless_errors(first, area.fault.as_slice()))
    }

    /// The cell of a range that is in line with the formula, or the first of an array.
    pub(super) fn intersection(&mut self, area: &Area) -> Result<Cell> {
        if !area.anchored {
            return self.first_cell(area);
        }
        let own = Some(self.place_on_sheet(self.own_column()));
        let is_in_line = |strip: &Strip| area.width() == 1 || self.column_of(strip) == own;
        match area.strips.iter().position(is_in_line) {
            Some(column) => self.cell(&Operand::Area(area.column(column))),
            None => Ok(self.error(Code::Value)),
        }
    }
}
