//! Ranges and arrays, and getting at their cells. Rows count from 0, which in a table is the
//! header.

use std::rc::Rc;

use super::references::Referent;
use super::{Cell, Sheet};
use crate::error::Error;
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::value::{Code, Style, Value};

/// Up to this many rows of a moving range are taken one by one.
const FEW_ROWS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowPosition {
    Fixed(usize),
    /// So many rows below the formula's own.
    Relative(i64),
    Computed(Id),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowSpan {
    /// So many rows from a place on.
    Counted(RowPosition, usize),
    /// From this row to the end of the table.
    Rest(usize),
    /// From a fixed row to one that is relative, which is never above it.
    Running { start: usize, last: i64 },
    /// Without the end.
    Between { start: Id, end: Id },
}

impl RowSpan {
    pub fn height(self) -> Option<usize> {
        if let RowSpan::Counted(_, height) = self { Some(height) } else { None }
    }

    pub fn first(self) -> RowPosition {
        match self {
            RowSpan::Counted(place, _) => place,
            RowSpan::Rest(start) | RowSpan::Running { start, .. } => RowPosition::Fixed(start),
            RowSpan::Between { start, .. } => RowPosition::Computed(start),
        }
    }
}

/// One column of an area, in all of its rows.
#[derive(Clone, Debug)]
pub enum Strip {
    Table(usize),
    /// The formula's own column.
    Own,
    /// A column of another table, or of a sheet.
    Other(Referent, usize),
    Vector(Cell),
    Cells(Rc<[Cell]>),
    /// The one that an index from 0 names.
    Chosen(Id, Rc<[Strip]>),
}

#[derive(Clone, Debug)]
pub struct Area {
    /// At least one.
    pub strips: Vec<Strip>,
    pub rows: RowSpan,
    /// Whether its rows are those of a table.
    pub anchored: bool,
    /// How many of them lie above the input's header.
    pub above: i64,
    /// The height and the width, where its one strip holds all cells row by row.
    pub shape: Option<[Id; 2]>,
    /// An error in the rows where the area does not exist.
    pub fault: Option<Cell>,
    pub masked: Option<Rc<super::arrays::Masked>>,
}

impl Area {
    pub fn array(strips: Vec<Strip>, rows: RowSpan) -> Area {
        Area { strips, rows, anchored: false, above: 0, shape: None, fault: None, masked: None }
    }

    /// An array of one column.
    pub fn of_cells(cells: impl Into<Rc<[Cell]>>) -> Area {
        let cells = cells.into();
        let rows = RowSpan::Counted(RowPosition::Fixed(0), cells.len());
        Area::array(vec![Strip::Cells(cells)], rows)
    }

    /// An array of one row.
    pub fn of_row(cells: impl IntoIterator<Item = Cell>) -> Area {
        let strips = cells.into_iter().map(|cell| Strip::Cells([cell].into())).collect();
        Area::array(strips, RowSpan::Counted(RowPosition::Fixed(0), 1))
    }

    pub fn width(&self) -> usize {
        self.strips.len()
    }

    pub fn is_one_row(&self) -> bool {
        self.rows.height() == Some(1)
    }

    pub fn is_one_cell(&self) -> bool {
        self.is_one_row() && self.width() == 1 && self.shape.is_none()
    }

    pub fn with_strips(&self, strips: Vec<Strip>) -> Area {
        Area { strips, masked: None, ..*self }
    }

    pub fn column(&self, index: usize) -> Area {
        if self.width() == 1 {
            self.clone()
        } else {
            self.with_strips(vec![self.strips[index].clone()])
        }
    }

    pub fn with_rows(&self, rows: RowSpan) -> Area {
        Area { rows, masked: None, shape: None, ..self.clone() }
    }
}

#[derive(Clone, Debug)]
pub enum Operand {
    Cell(Cell),
    Area(Area),
    Function(Rc<super::lambdas::Function>),
    Either(Rc<super::either::Either>),
    Omitted,
}

impl Operand {
    pub fn is_given(&self) -> bool {
        !matches!(self, Operand::Omitted)
    }
}

/// Whether the cells of these rows are best taken one by one.
pub fn are_few(strips: &[Strip], rows: RowSpan) -> bool {
    match rows {
        RowSpan::Counted(RowPosition::Fixed(_), height) => {
            let is_written = |strip: &Strip| matches!(strip, Strip::Cells(_));
            height <= 1
                || strips.iter().all(is_written)
                || height <= FEW_ROWS && strips.iter().any(is_written)
        }
        RowSpan::Counted(_, height) => height <= FEW_ROWS,
        _ => false,
    }
}

impl Sheet<'_, '_> {
    pub fn row_of(&mut self, place: RowPosition) -> Id {
        match place {
            RowPosition::Fixed(row) => self.checker.ir.number(row as f64),
            RowPosition::Relative(rows) => {
                let position = self.checker.ir.position();
                self.offset(position, rows as f64 + 1.0)
            }
            RowPosition::Computed(row) => row,
        }
    }

    /// The place so many rows further down, by a whole number.
    pub fn below(&mut self, place: RowPosition, rows: Id) -> RowPosition {
        match (place, self.checker.ir.known_number(rows).filter(|rows| rows.abs() < 1e10)) {
            (RowPosition::Fixed(row), Some(rows)) if row as f64 + rows >= 0.0 => {
                RowPosition::Fixed((row as f64 + rows) as usize)
            }
            (RowPosition::Relative(offset), Some(rows)) => {
                RowPosition::Relative(offset + rows as i64)
            }
            _ => {
                let row = self.row_of(place);
                RowPosition::Computed(self.apply(Primitive::Add, &[row, rows]))
            }
        }
    }

    /// The first row, and the one after the last.
    pub fn bounds(&mut self, rows: RowSpan) -> [Id; 2] {
        let start = self.row_of(rows.first());
        let end = match rows {
            RowSpan::Counted(_, height) => self.offset(start, height as f64),
            RowSpan::Rest(_) => {
                let count = self.checker.ir.rows();
                self.offset(count, 1.0)
            }
            RowSpan::Running { last, .. } => self.row_of(RowPosition::Relative(last + 1)),
            RowSpan::Between { end, .. } => end,
        };
        [start, end]
    }

    pub fn height(&mut self, rows: RowSpan) -> Id {
        if let Some(height) = rows.height() {
            return self.checker.ir.number(height as f64);
        }
        let [start, end] = self.bounds(rows);
        self.apply(Primitive::Sub, &[end, start])
    }

    pub fn rows_move(&self, rows: RowSpan) -> bool {
        match rows {
            RowSpan::Counted(RowPosition::Fixed(_), _) | RowSpan::Rest(_) => false,
            RowSpan::Counted(RowPosition::Computed(start), _) => self.moves(start),
            RowSpan::Between { start, end } => self.moves(start) || self.moves(end),
            _ => true,
        }
    }

    pub fn strip_moves(&self, strip: &Strip) -> bool {
        match strip {
            Strip::Table(_) | Strip::Other(..) => false,
            Strip::Own => true,
            Strip::Vector(cell) => self.cell_moves(*cell),
            Strip::Cells(cells) => cells.iter().any(|&cell| self.cell_moves(cell)),
            Strip::Chosen(index, options) => {
                self.moves(*index) || options.iter().any(|strip| self.strip_moves(strip))
            }
        }
    }

    pub fn area_moves(&self, area: &Area) -> bool {
        self.rows_move(area.rows) || area.strips.iter().any(|strip| self.strip_moves(strip))
    }

    pub fn cell_at(&mut self, strip: &Strip, place: RowPosition) -> Result<Cell> {
        self.checker.count_work(1)?;
        Ok(match (strip, place) {
            (Strip::Own, _) => self.own_cell(place)?,
            (&Strip::Table(column), RowPosition::Fixed(0)) => self.header(column),
            (&Strip::Table(column), RowPosition::Relative(rows)) => self.shifted(column, rows)?,
            (&Strip::Table(column), RowPosition::Fixed(row)) => {
                let (body, index) = (self.body(column)?, self.checker.ir.number(row as f64 - 1.0));
                body.try_map(|id| {
                    self.checker.ir.collect(id).map(|vector| self.checker.ir.index(vector, index))
                })?
            }
            (&Strip::Other(Referent::Sheet(sheet), column), RowPosition::Fixed(row)) => {
                self.sheet_cell(sheet, column, row)?
            }
            (Strip::Cells(cells), RowPosition::Fixed(row)) if row < cells.len() => cells[row],
            (Strip::Chosen(index, options), _) => {
                let options = options
                    .iter()
                    .map(|option| self.cell_at(option, place))
                    .collect::<Result<Vec<_>>>()?;
                self.nth(*index, &options)
            }
            _ => {
                let (vector, row) = (self.vector(strip)?, self.row_of(place));
                vector.map(|id| self.checker.ir.index(id, row))
            }
        })
    }

    /// The cells of a few rows, row by row.
    pub fn few_cells(&mut self, strips: &[Strip], rows: RowSpan) -> Result<Vec<Cell>> {
        let mut cells = Vec::new();
        for row in 0..rows.height().unwrap_or(0) {
            let row = self.checker.ir.number(row as f64);
            let place = self.below(rows.first(), row);
            for strip in strips {
                cells.push(self.cell_at(strip, place)?);
            }
        }
        Ok(cells)
    }

    /// A single value is an area of one cell.
    pub fn area(&mut self, operand: &Operand) -> Area {
        match operand {
            Operand::Area(area) => area.clone(),
            Operand::Cell(cell) => Area::of_cells([*cell]),
            Operand::Either(either) => self.area(&either.usual),
            Operand::Function(_) => Area::of_cells([self.error(Code::Value)]),
            Operand::Omitted => Area::of_cells([self.constant(Value::Blank)]),
        }
    }

    /// An area of one row or one column, as a column.
    pub fn line(&mut self, area: &Area) -> Result<Area> {
        match area.width() {
            1 => Ok(Area { shape: None, ..area.clone() }),
            _ if area.is_one_row() => Ok(Area {
                fault: area.fault,
                ..Area::of_cells(self.few_cells(&area.strips, area.rows)?)
            }),
            width => Err(type_error(format!(
                "this needs a range of one row or one column, and it has {width} columns"
            ))),
        }
    }

    /// The one value of an operand. A tall range gives its cell in the formula's row, and a tall
    /// array runs down.
    pub fn cell(&mut self, operand: &Operand) -> Result<Cell> {
        let area = match operand {
            Operand::Area(area) => area,
            Operand::Cell(cell) => return Ok(*cell),
            Operand::Omitted => return Ok(self.constant(Value::Blank)),
            Operand::Either(either) => return self.settled(either).and_then(|own| self.cell(&own)),
            Operand::Function(_) => return Err(uncalled()),
        };
        let ([strip], None) = (&area.strips[..], area.shape) else {
            let count =
                if area.width() > 1 { area.width().to_string() } else { "several".to_owned() };
            let error = type_error(format!("this has {count} columns, where one value is needed"));
            return Err(error.with_help("pick one with INDEX, or combine them, as SUM does"));
        };
        let cell = match area.rows {
            RowSpan::Rest(..=1) if area.anchored => {
                self.runs_down = true;
                self.cell_at(strip, RowPosition::Relative(0))?
            }
            _ if area.is_one_row() || !area.anchored && self.area_moves(area) => {
                self.cell_at(strip, area.rows.first())?
            }
            rows => {
                self.runs_down = true;
                let ([start, end], position) = (self.bounds(rows), self.checker.ir.position());
                if !area.anchored {
                    self.refuse_lost_items(rows);
                }
                let place = if area.anchored {
                    RowPosition::Relative(area.above)
                } else {
                    self.below(rows.first(), position)
                };
                let (cell, row) = (self.cell_at(strip, place)?, self.row_of(place));
                let from = self.checker.ir.primitive(Primitive::AtMost, &[start, row]);
                let to = self.checker.ir.primitive(Primitive::Less, &[row, end]);
                let within = self.checker.ir.and(from, to);
                let outside = self.constant(if area.anchored {
                    Value::Error(Code::Value)
                } else {
                    Value::Text("")
                });
                self.choose(within, cell, outside)
            }
        };
        Ok(self.unless_errors(cell, area.fault.as_slice()))
    }

    /// Fails if an array that runs down the column is longer than the table. A formula that stands in
    /// a given cell gives that cell alone.
    fn refuse_lost_items(&mut self, items: RowSpan) {
        if self.home().is_some_and(|home| home.is_placed) || self.checker.ir.depth() > 0 {
            return;
        }
        let (items, rows) = (self.height(items), self.checker.ir.rows());
        let is_cut = self.checker.ir.primitive(Primitive::Less, &[rows, items]);
        let message = "an array of {} items runs down a column of {} rows, which would lose the rest; \
            keep some with TAKE or INDEX, or join them with TEXTJOIN";
        self.checker.ir.fail_if(is_cut, message, &[items, rows]);
    }

    /// An optional argument.
    pub fn cell_or(&mut self, operand: Option<&Operand>, default: Value) -> Result<Cell> {
        match operand.filter(|operand| operand.is_given()) {
            Some(operand) => self.cell(operand),
            None => Ok(self.constant(default)),
        }
    }

    /// How the numbers of an operand's first column are shown.
    pub fn style_of(&mut self, operand: &Operand) -> Result<Style> {
        let area = self.area(operand);
        Ok(match &area.strips[0] {
            Strip::Own => self.earlier.style,
            Strip::Table(column) => self.body(*column)?.style,
            strip => self
                .vector(strip)
                .map(|cell| if cell.styled.is_some() { Style::General } else { cell.style })?,
        })
    }
}

pub(super) fn uncalled() -> Error {
    type_error("this is a function, where a value is needed")
        .with_help("call it, as in LAMBDA(x, x*2)(A2)")
}
