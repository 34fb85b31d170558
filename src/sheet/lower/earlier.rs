//! Earlier rows of the formula's own column, which make it a recurrence.
//!
//! The formula is checked with a placeholder for each value that is carried from row to row, and
//! then again with the recurrence's columns in their place. Both attempts ask for the carried
//! values in the same order.

use super::{Cell, Kinds, RowPosition, RowSpan, Sheet};
use crate::error::{Error, Result, type_error};
use crate::ir::graph::Id;
use crate::sheet::kernels::value::{self, Style, Value};
use crate::syntax::column_letters;
use crate::syntax::tree::Expr;

const FURTHEST_BACK: i64 = 64;

pub(super) struct Recurrent {
    /// The placeholder, or the column.
    pub value: Id,
    pub start: Id,
    pub next: Id,
}

#[derive(Default)]
pub(super) struct Earlier {
    carried: Vec<Recurrent>,
    /// The recurrence's columns, once there is one.
    columns: Vec<Id>,
    /// The cell one row up, then two, and so on.
    cells: Vec<Cell>,
    /// The placeholders for all of the column, if the formula needs more than a few rows of it.
    pub held: Option<Cell>,
    /// What the attempts so far have shown of the result.
    pub style: Style,
    has_text: bool,
}

impl Sheet<'_, '_> {
    pub(super) fn circular(&self) -> Error {
        let (letters, above) =
            (column_letters(self.address_of(self.own_column())), self.first_row_number() - 1);
        type_error(format!(
            "circular reference: the formula stands in column {letters}, and this needs that column"
        ))
        .with_help(format!(
            "it can use the rows above it, as {letters}{above} or \
            {letters}${above}:{letters}{above}"
        ))
    }

    /// Whether the formula so far has used its own earlier rows.
    pub(super) fn is_recurrent(&self) -> bool {
        !self.earlier.carried.is_empty() || self.earlier.held.is_some()
    }

    /// A value that is `start` in the first row, and in the others what [`Sheet::carry_on`] gave in
    /// the row before.
    pub(super) fn carry(&mut self, start: Id) -> Id {
        let known = self.earlier.columns.get(self.earlier.carried.len()).copied();
        let item = self.checker.ir.scalar_type(start);
        let value = known.unwrap_or_else(|| self.checker.ir.placeholder(item));
        self.earlier.carried.push(Recurrent { value, start, next: value });
        value
    }

    pub(super) fn carry_on(&mut self, value: Id, next: Id) {
        self.earlier
            .carried
            .iter_mut()
            .filter(|carried| carried.value == value)
            .for_each(|carried| carried.next = next);
    }

    fn carry_cell_on(&mut self, carried: Cell, next: Cell) {
        let next_text =
            next.text.unwrap_or_else(|| self.checker.ir.null(crate::types::ScalarType::Text));
        self.carry_on(carried.word, next.word);
        carried.text.inspect(|&text| self.carry_on(text, next_text));
    }

    pub(super) fn own_cell(&mut self, place: RowPosition) -> Result<Cell> {
        let header = match self.home().filter(|home| home.is_recurrent && home.first_row > 0) {
            Some(home) => self.sheet_cell(home.sheet, home.first_new, home.first_row - 1)?,
            None => self.title(&self.name.clone()),
        };
        let back = match place {
            RowPosition::Fixed(0) => return Ok(header),
            RowPosition::Relative(rows) if (-FURTHEST_BACK..0).contains(&rows) => -rows as usize,
            _ => {
                self.require_earlier(RowSpan::Counted(place, 1))?;
                let (vector, row) = (self.own_vector(), self.row_of(place));
                return Ok(vector.map(|id| self.checker.ir.index(id, row)));
            }
        };
        while self.earlier.cells.len() < back {
            let nearer = self.earlier.cells.last().copied();
            let start = if nearer.is_some() { self.constant(Value::Blank) } else { header };
            let word = self.carry(start.word);
            let mut cell = Cell {
                usual: Kinds::NONE,
                ..Cell::of(word, Kinds::ANY).in_style(self.earlier.style)
            };
            // Carrying a text is slow, and a column of numbers has only its header's.
            let is_text = self.is_tag(cell, value::TEXT);
            cell.text = header.text.map(|title| match self.earlier.has_text {
                true => self.carry(title),
                false => self.checker.ir.only_where(is_text, title),
            });
            nearer.inspect(|&nearer| self.carry_cell_on(cell, nearer));
            self.earlier.cells.push(cell);
        }
        Ok(self.earlier.cells[back - 1])
    }

    /// The formula's cell in each row.
    pub(super) fn settle(&mut self, formula: &Expr) -> Result<Cell> {
        let mark = self.checker.mark();
        loop {
            let cell = self.attempt(formula)?;
            if !self.is_recurrent() || !self.earlier.columns.is_empty() {
                return Ok(cell);
            }
            let Earlier { style, has_text, .. } = self.earlier;
            let learned = (style.max(cell.style), has_text || cell.text.is_some());
            let mut columns = Vec::new();
            if learned == (style, has_text) {
                self.earlier
                    .cells
                    .first()
                    .copied()
                    .inspect(|&above| self.carry_cell_on(above, cell));
                let carried = std::mem::take(&mut self.earlier.carried);
                if let Some(held) = self.earlier.held {
                    self.checker.ir.span = formula.span;
                    if !self.beside.is_empty() {
                        return Err(type_error(
                            "a result of several columns cannot search its own earlier rows",
                        ));
                    }
                    return self.fill_row_by_row(cell, held, carried);
                }
                let [values, starts, finals] = [0, 1, 2].map(|at| {
                    carried
                        .iter()
                        .map(|one| [one.value, one.start, one.next][at])
                        .collect::<Vec<_>>()
                });
                columns = self.checker.ir.recur(values, starts.into(), finals, formula.span)?;
            }
            self.earlier =
                Earlier { columns, style: learned.0, has_text: learned.1, ..Earlier::default() };
            self.checker.go_back(&mark);
        }
    }
}
