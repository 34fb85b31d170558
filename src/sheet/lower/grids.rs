//! Arrays by row and column, also those whose width only the data tells.

use super::{Area, Cell, Operand, RowPosition, RowSpan, Sheet, Strip};
use crate::error::Result;
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::kernels::vectors;
use crate::sheet::kernels::value::{Code, Value};
use crate::types::ScalarType;

/// Up to this many columns get a strip each, and up to this many cells a node each.
const FEW_COLUMNS: f64 = 256.0;
const FEW_CELLS: f64 = 32.0;

/// The cell at a row and a column from 0.
pub type CellAt<'f> = &'f dyn Fn(&mut Sheet, [Id; 2]) -> Result<Cell>;

impl Sheet<'_, '_> {
    /// How many rows and columns it has.
    pub fn shape(&mut self, area: &Area) -> [Id; 2] {
        area.shape.unwrap_or_else(|| {
            [self.height(area.rows), self.checker.ir.number(area.width() as f64)]
        })
    }

    /// Whether it is known to be one row of several cells, or of an unknown number.
    pub fn lies_across(&self, area: &Area) -> bool {
        match area.shape {
            Some([height, _]) => self.checker.ir.known_number(height) == Some(1.0),
            None => area.is_one_row() && area.width() > 1,
        }
    }

    /// The column that a whole number from 0 names.
    pub fn strip_at(&mut self, area: &Area, column: Id) -> Strip {
        match self.checker.ir.known_number(column) {
            _ if area.width() == 1 => area.strips[0].clone(),
            Some(known) => area.strips[(known as usize).min(area.width() - 1)].clone(),
            None => Strip::Chosen(
                column,
                area.strips.iter().map(|strip| self.unless_own(strip)).collect(),
            ),
        }
    }

    /// Among columns that are chosen from, the formula's own can only be meant as the end of a
    /// whole row.
    pub fn unless_own(&mut self, strip: &Strip) -> Strip {
        match strip {
            Strip::Own => Strip::Cells([self.constant(Value::Blank)].into()),
            other => other.clone(),
        }
    }

    /// The cell at a row and a column from 0, which lie within the area.
    pub fn cell_in(&mut self, area: &Area, [row, column]: [Id; 2]) -> Result<Cell> {
        let down = match area.shape {
            Some([_, width]) => {
                let above = self.apply(Primitive::Mul, &[row, width]);
                self.apply(Primitive::Add, &[above, column])
            }
            None if area.is_one_row() => self.checker.ir.number(0.0),
            None => row,
        };
        let (strip, place) = (self.strip_at(area, column), self.below(area.rows.first(), down));
        self.cell_at(&strip, place)
    }

    /// As [`Sheet::cell_in`], but `outside` past the last row or column.
    pub fn cell_in_or(&mut self, area: &Area, place: [Id; 2], outside: Cell) -> Result<Cell> {
        let shape = self.shape(area);
        let [down, across] = [0, 1]
            .map(|axis| self.checker.ir.primitive(Primitive::Less, &[place[axis], shape[axis]]));
        let (is_within, cell) = (self.checker.ir.and(down, across), self.cell_in(area, place)?);
        Ok(self.choose(is_within, cell, outside))
    }

    /// An array of so many rows and columns. Where either is an error, or less than 1, it is a
    /// fault.
    pub fn generate(&mut self, shape: [Id; 2], cell_at: CellAt) -> Result<Area> {
        let size = self.compute("extent", &shape.map(Cell::number), |a| {
            let [height, width] = a.numbers()?;
            Code::Value.unless(height >= 1.0 && width >= 1.0).map(|()| height * width)
        });
        let fault = Some(Cell::number(size)).filter(|&size| self.known_number(size).is_none());
        let [height, width] =
            shape.map(|side| self.checker.ir.known_number(side).filter(|side| *side >= 1.0));
        let over = |sheet: &mut Self, count: Id, place: &dyn Fn(&mut Sheet, Id) -> [Id; 2]| {
            let positions = sheet.checker.ir.sized(
                &vectors::POSITIONS,
                &[count],
                ScalarType::Float,
                count,
                false,
            );
            sheet.each(&[Cell::number(positions)], &|sheet, items| {
                let place = place(sheet, items[0].word);
                cell_at(sheet, place)
            })
        };
        let Some(width) = width.filter(|&width| width <= FEW_COLUMNS) else {
            let cells = over(self, size, &|sheet, at| {
                let rows = sheet.apply(Primitive::Div, &[at, shape[1]]);
                let row = sheet.apply(Primitive::Trunc, &[rows]);
                let above = sheet.apply(Primitive::Mul, &[row, shape[1]]);
                [row, sheet.apply(Primitive::Sub, &[at, above])]
            })?;
            return Ok(Area { fault, shape: Some(shape), ..self.spill(&[cells]) });
        };
        let columns: Vec<Id> =
            (0..width as usize).map(|column| self.checker.ir.number(column as f64)).collect();
        if let Some(height) = height.filter(|&height| height == 1.0 || height * width <= FEW_CELLS)
        {
            let strip = |column: Id| {
                let cell = |row: usize| {
                    let row = self.checker.ir.number(row as f64);
                    cell_at(self, [row, column])
                };
                (0..height as usize).map(cell).collect::<Result<_>>().map(Strip::Cells)
            };
            let strips = columns.into_iter().map(strip).collect::<Result<_>>()?;
            return Ok(Area::array(
                strips,
                RowSpan::Counted(RowPosition::Fixed(0), height as usize),
            ));
        }
        let column = |column: Id| over(self, shape[0], &|_, row| [row, column]);
        let columns = columns.into_iter().map(column).collect::<Result<Vec<_>>>()?;
        Ok(Area { fault, ..self.spill(&columns) })
    }

    pub fn transposed(&mut self, area: &Area) -> Result<Area> {
        let [height, width] = self.shape(area);
        self.generate([width, height], &|sheet, [row, column]| sheet.cell_in(area, [column, row]))
    }

    /// [`Sheet::broadcast`] for areas of any shape. Where one is smaller than the others, it has
    /// #N/A.
    pub(super) fn broadcast_grids(
        &mut self,
        args: &[Operand],
        areas: &[(usize, Area)],
        function: super::arrays::OnOperands,
    ) -> Result<Area> {
        let shapes: Vec<[Id; 2]> = areas.iter().map(|(_, area)| self.shape(area)).collect();
        let larger = |a: [Id; 2], b: [Id; 2]| {
            [0, 1].map(|axis| {
                if a[axis] == b[axis] {
                    a[axis]
                } else {
                    self.apply(Primitive::Max, &[a[axis], b[axis]])
                }
            })
        };
        let shape = shapes.iter().copied().reduce(larger).unwrap_or(shapes[0]);
        let (zero, one, missing) = (
            self.checker.ir.number(0.0),
            self.checker.ir.number(1.0),
            self.error(Code::NotAvailable),
        );
        self.generate(shape, &|sheet, place| {
            let mut args = args.to_vec();
            for ((at, area), own) in areas.iter().zip(&shapes) {
                let stretched = [0, 1].map(|axis| {
                    let is_single = sheet.checker.ir.primitive(Primitive::Equal, &[own[axis], one]);
                    sheet.choose(is_single, Cell::number(zero), Cell::number(place[axis])).word
                });
                args[*at] = Operand::Cell(if *own == shape {
                    sheet.cell_in(area, place)?
                } else {
                    sheet.cell_in_or(area, stretched, missing)?
                });
            }
            function(sheet, &args)
        })
    }

    /// The area that a whole `index` from 0 names, whatever their sizes.
    pub fn nth_area(&mut self, index: Cell, options: &[Area]) -> Result<Area> {
        if let Some(known) = self.known_number(index).and_then(|known| options.get(known as usize))
        {
            return Ok(known.clone());
        }
        let first = &options[0];
        // Choices among choices could double with each step of a `LET`.
        let is_alike = |area: &Area| {
            area.rows == first.rows
                && area.width() == first.width()
                && area.shape.is_none()
                && !area.strips.iter().any(|strip| matches!(strip, Strip::Chosen(..)))
        };
        let chosen = if options.iter().all(is_alike) {
            let strip = |column: usize| {
                Strip::Chosen(
                    index.word,
                    options.iter().map(|area| area.strips[column].clone()).collect(),
                )
            };
            first.with_strips((0..first.width()).map(strip).collect())
        } else {
            let shapes: Vec<[Id; 2]> = options.iter().map(|area| self.shape(area)).collect();
            let shape = [0, 1].map(|axis| {
                let sides: Vec<Cell> =
                    shapes.iter().map(|shape| Cell::number(shape[axis])).collect();
                if sides.iter().all(|side| *side == sides[0]) {
                    sides[0].word
                } else {
                    self.nth(index.word, &sides).word
                }
            });
            self.generate(shape, &|sheet, place| {
                let cells = options
                    .iter()
                    .map(|area| sheet.cell_in(area, place))
                    .collect::<Result<Vec<_>>>()?;
                Ok(sheet.nth(index.word, &cells))
            })?
        };
        let faults: Vec<Cell> = options.iter().map(|area| area.fault.unwrap_or(index)).collect();
        let fault = self.nth(index.word, &faults);
        Ok(Area { fault: Some(self.unless_errors(fault, &[index])), ..chosen })
    }
}
