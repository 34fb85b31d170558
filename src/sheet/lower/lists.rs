//! Columns of cells that are held as vectors.

use super::Kinds;
use super::area::are_few;
use super::cell::CellArgs;
use super::references::Referent;
use super::{Area, Cell, RowPosition, RowSpan, Sheet, Strip};
use crate::error::Result;
use crate::ir::builder::Range;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::kernel::Kernel;
use crate::kernels::vectors;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::lists;
use crate::types::ScalarType;

impl Sheet<'_, '_> {
    /// All rows of a strip.
    pub fn vector(&mut self, strip: &Strip) -> Result<Cell> {
        Ok(match strip {
            Strip::Own => self.own_vector(),
            &Strip::Table(column) => {
                let body = self.body(column)?;
                let (header, held) =
                    (self.header(column), body.try_map(|id| self.checker.ir.collect(id))?);
                self.under_header(header, held)
            }
            Strip::Other(source, column) => {
                let key = (source.clone(), *column);
                let cells = match (self.bound.get(&key), source) {
                    (Some(&known), _) => known,
                    (_, Referent::Bound(table)) => self.bound_column(table, *column)?,
                    (_, &Referent::Sheet(sheet)) => self.sheet_column(sheet, *column)?,
                    (_, Referent::Input) => self.vector(&self.table_strip(*column))?,
                };
                *self.bound.entry(key).or_insert(cells)
            }
            Strip::Vector(vector) => *vector,
            Strip::Cells(cells) => self.pack(cells),
            Strip::Chosen(index, options) => {
                let options =
                    options.iter().map(|option| self.vector(option)).collect::<Result<Vec<_>>>()?;
                self.nth(*index, &options)
            }
        })
    }

    pub(super) fn under_header(&mut self, header: Cell, body: Cell) -> Cell {
        let header = self.pack(&[header]);
        self.join(&[header, body])
    }

    pub fn pack(&mut self, cells: &[Cell]) -> Cell {
        self.merge(cells, |sheet, ids| {
            let item = sheet.checker.ir.scalar_type(ids[0]);
            sheet.checker.ir.vector_of(ids, item)
        })
    }

    pub fn join(&mut self, vectors: &[Cell]) -> Cell {
        self.rearrange(&lists::JOIN, vectors)
    }

    fn rearrange(&mut self, op: &'static Kernel, vectors: &[Cell]) -> Cell {
        if let [only] = vectors {
            return *only;
        }
        self.merge(vectors, |sheet, ids| sheet.checker.ir.apply_alike(op, ids))
    }

    /// How many rows of a fixed range lie below the strip's last cell. A group has none below it.
    pub(super) fn rows_beyond(&mut self, strip: &Strip, rows: RowSpan) -> Result<Option<Id>> {
        let RowSpan::Counted(RowPosition::Fixed(start), height) = rows else { return Ok(None) };
        let length = match strip {
            _ if !self.checker.options.by.is_empty() => return Ok(None),
            Strip::Own | Strip::Cells(_) => return Ok(None),
            Strip::Table(_) => self.bounds(RowSpan::Rest(0))[1],
            _ => self.vector(strip).map(|vector| self.checker.ir.size(vector.word))?,
        };
        let [zero, end] = [0, start + height].map(|row| self.checker.ir.number(row as f64));
        let beyond = self.apply(Primitive::Sub, &[end, length]);
        let beyond = self.apply(Primitive::Max, &[beyond, zero]);
        Ok((self.checker.ir.known_number(beyond) != Some(0.0)).then_some(beyond))
    }

    /// The strip with blank cells down to the end of a fixed range.
    pub(super) fn padded(&mut self, strip: &Strip, rows: RowSpan) -> Result<Strip> {
        let Some(count) = self.rows_beyond(strip, rows)? else { return Ok(strip.clone()) };
        let (vector, blank) = (self.vector(strip)?, self.checker.ir.null(ScalarType::Float));
        let words = self.checker.ir.sized(
            &vectors::REPEAT,
            &[count, blank],
            ScalarType::Float,
            count,
            false,
        );
        let blanks = Cell { usual: Kinds::NONE, ..Cell::of(words, Kinds::BLANK) };
        Ok(Strip::Vector(self.join(&[vector, blanks])))
    }

    /// Strips of several tables or sheets may end at different rows, and are padded.
    pub(super) fn of_one_length(
        &mut self,
        strips: Vec<Strip>,
        rows: RowSpan,
    ) -> Result<Vec<Strip>> {
        let source = strips[0].source();
        if are_few(&strips, rows)
            || strips.len() == 1
            || source.is_some() && strips.iter().all(|strip| strip.source() == source)
        {
            return Ok(strips);
        }
        strips.iter().map(|strip| self.padded(strip, rows)).collect()
    }

    /// These rows of a strip. They stop at the end of the table.
    pub fn slice(&mut self, strip: &Strip, rows: RowSpan) -> Result<Cell> {
        if are_few(std::slice::from_ref(strip), rows) {
            let cells = self.few_cells(std::slice::from_ref(strip), rows)?;
            return Ok(self.pack(&cells));
        }
        if matches!(strip, Strip::Own) {
            self.require_earlier(rows)?;
        }
        let (vector, [start, end]) = (self.vector(strip)?, self.bounds(rows));
        Ok(vector.map(|id| self.checker.ir.slice(id, Range { start, end })))
    }

    /// The cells of an area as one vector, row by row, for a function that goes through all of
    /// them.
    pub fn list(&mut self, area: &Area) -> Result<Cell> {
        if are_few(&area.strips, area.rows) {
            let cells = self.few_cells(&area.strips, area.rows)?;
            return Ok(self.pack(&cells));
        }
        let columns = area
            .strips
            .iter()
            .map(|strip| self.slice(strip, area.rows))
            .collect::<Result<Vec<_>>>()?;
        self.goes_through(columns[0]);
        Ok(self.rearrange(&lists::INTERLEAVE, &columns))
    }

    /// An array of a vector's cells.
    pub fn spill(&mut self, vectors: &[Cell]) -> Area {
        let (start, end) = (self.checker.ir.number(0.0), self.checker.ir.size(vectors[0].word));
        let rows = match self.checker.ir.known_number(end) {
            Some(height) => RowSpan::Counted(RowPosition::Fixed(0), height as usize),
            None => RowSpan::Between { start, end },
        };
        Area::array(vectors.iter().map(|&vector| Strip::Vector(vector)).collect(), rows)
    }

    /// The cells of a vector at these positions.
    pub fn take(&mut self, vector: Cell, positions: Id) -> Cell {
        vector.map(|id| self.checker.ir.apply_alike(&lists::TAKE, &[id, positions]))
    }

    /// Applies a function from lists and cells to a vector of numbers.
    pub fn compute_vector(
        &mut self,
        name: &str,
        cells: &[Cell],
        function: fn(&Args) -> Vec<f64>,
    ) -> Id {
        let passed = CellArgs::of(cells);
        self.checker.ir.apply(
            lists::vector_kernel(name, passed.slots, function, |function, args| function(args)),
            &passed.ids,
            ScalarType::Float.vector(),
        )
    }
}
