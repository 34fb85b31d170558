//! What an address stands for: cells of the input, of a bound table or of a workbook's sheet.

use std::rc::Rc;

use super::{Area, RowPosition, RowSpan, Sheet, Strip};
use crate::check::nearest;
use crate::error::{Error, Result, name_error, type_error};
use crate::ir::graph::Id;
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::value::Value;
use crate::sheet::lower::lambdas::Writing;
use crate::syntax::column_letters;
use crate::syntax::tree::Corner;

const SHEET_ROWS: i64 = 1 << 20;
pub const SHEET_COLUMNS: usize = 1 << 14;

/// What a reference is to.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Referent {
    /// The formula's own table, whose header is its first row.
    Input,
    Bound(Rc<str>),
    Sheet(usize),
}

/// The number of a row, from 1.
#[derive(Clone, Copy, PartialEq)]
pub enum Row {
    Fixed(usize),
    /// This one for the first row of data, and the next for the next.
    Moving(i64),
    Computed(Id),
}

/// Two opposite corners. What is left out reaches to the edge.
#[derive(Clone, Copy)]
pub struct Address {
    pub columns: [Option<usize>; 2],
    pub rows: [Option<Row>; 2],
}

impl Strip {
    pub(super) fn source(&self) -> Option<Referent> {
        match self {
            Strip::Table(_) | Strip::Own => Some(Referent::Input),
            Strip::Other(source, _) => Some(source.clone()),
            Strip::Chosen(_, options) => options.iter().find_map(Strip::source),
            _ => None,
        }
    }
}

impl Sheet<'_, '_> {
    /// The formula's own column among the input's and the earlier results, from 0.
    pub fn own_column(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn table_strip(&self, column: usize) -> Strip {
        if column == self.own_column() { Strip::Own } else { Strip::Table(column) }
    }

    /// The column that a strip has in addresses, from 0.
    pub fn column_of(&self, strip: &Strip) -> Option<usize> {
        match strip {
            Strip::Table(column) => Some(self.address_of(*column)),
            Strip::Own => Some(self.address_of(self.own_column())),
            Strip::Other(_, column) => Some(*column),
            _ => None,
        }
    }

    /// What the number of a row of this area is greater than its place, besides 1.
    pub fn row_shift(&self, area: &Area) -> i64 {
        if area.strips[0].source() == Some(Referent::Input) {
            self.first_row_number() - 2
        } else {
            0
        }
    }

    /// The formula's own column counts.
    fn width_of(&self, source: &Referent) -> Result<usize> {
        Ok(match source {
            Referent::Input => {
                let last = (0..=self.own_column()).map(|column| self.address_of(column)).max();
                last.unwrap_or(0) + 1
            }
            Referent::Bound(name) => {
                self.table(name).map_or(0, |table| table.schema.fields().len())
            }
            Referent::Sheet(sheet) => self.sheet_size(*sheet)?[1].max(1),
        })
    }

    fn strips(&mut self, source: &Referent, columns: std::ops::Range<usize>) -> Vec<Strip> {
        let blank = Strip::Cells([self.constant(Value::Blank)].into());
        let strip = |column| match source {
            Referent::Input if self.is_addressed() => {
                self.strip_on_sheet(column).unwrap_or(blank.clone())
            }
            Referent::Input => self.table_strip(column),
            other => Strip::Other(other.clone(), column),
        };
        columns.map(strip).collect()
    }

    /// Every column of the table that `area` lies in, and the first of those that it covers.
    pub fn surroundings(&mut self, area: &Area) -> Result<(Vec<Strip>, usize)> {
        let (source, first) = area.strips[0]
            .source()
            .zip(self.column_of(&area.strips[0]))
            .ok_or_else(not_a_reference)?;
        let width = self.width_of(&source)?.max(first + 1);
        Ok((self.strips(&source, 0..width), first))
    }

    pub(super) fn rest(&mut self, source: &Referent, start: usize) -> Result<RowSpan> {
        let end = match (source, self.home()) {
            (Referent::Input, _) => return Ok(RowSpan::Rest(start)),
            (Referent::Bound(name), _) => self.table(name).map_or(0, |table| table.rows) + 1,
            (&Referent::Sheet(sheet), Some(home)) if sheet == home.sheet => match home.end_row {
                Some(end) => end,
                None => {
                    let (start, rows) =
                        (self.checker.ir.number(start as f64), self.checker.ir.rows());
                    return Ok(RowSpan::Between {
                        start,
                        end: self.offset(rows, home.first_row as f64),
                    });
                }
            },
            (&Referent::Sheet(sheet), _) => self.sheet_size(sheet)?[0],
        };
        Ok(RowSpan::Counted(RowPosition::Fixed(start), end.saturating_sub(start).max(1)))
    }

    pub(super) fn range(
        &mut self,
        source: &Referent,
        [a, b]: [usize; 2],
        rows: RowSpan,
    ) -> Result<Area> {
        let (width, above) = match (source, self.home()) {
            (Referent::Sheet(_), Some(home)) => (SHEET_COLUMNS, home.first_row as i64 - 1),
            _ => (self.width_of(source)?, 0),
        };
        if a.min(b) >= width {
            return Err(self.no_column(source, a.min(b)));
        }
        let strips = self.strips(source, a.min(b)..(a.max(b) + 1).min(width));
        Ok(Area { anchored: true, above, ..Area::array(strips, rows) })
    }

    fn no_column(&self, source: &Referent, column: usize) -> Error {
        let owner = match source {
            Referent::Input => "the table".to_owned(),
            Referent::Bound(name) => format!("`{name}`"),
            Referent::Sheet(_) => "a sheet".to_owned(),
        };
        let titles = self.titles(source).into_iter().enumerate().take(13);
        let mut listed: Vec<_> =
            titles.map(|(at, title)| format!("{} ({title})", column_letters(at))).collect();
        listed.iter_mut().skip(12).for_each(|last| *last = "…".to_owned());
        let error = name_error(format!("{owner} has no column {}", column_letters(column)));
        if listed.is_empty() {
            error
        } else {
            error.with_help(format!("its columns are {}", listed.join(", ")))
        }
    }

    /// What corners mean in the part of the formula that is being checked.
    pub(super) fn address(&mut self, corners: [Corner; 2]) -> Address {
        let [first, last] = corners.map(|corner| corner.row);
        let is_tall =
            first.is_some() && first != last && !corners.iter().any(|corner| corner.is_fixed);
        if is_tall && self.context.writing == Writing::Open {
            self.context.writing = Writing::Once;
        }
        let stays = self.context.writing == Writing::Once;
        // A workbook stores a defined name as it would be written for A1.
        let in_name = self.context.name_span.is_some();
        let row = |corner: Corner| {
            corner.row.map(|row| match self.home() {
                _ if corner.is_fixed || stays => Row::Fixed(row),
                Some(home) if in_name => {
                    let offset = (row as i64 - 1 + SHEET_ROWS / 2) % SHEET_ROWS - SHEET_ROWS / 2;
                    Row::Moving(home.first_row as i64 + 1 + offset)
                }
                _ => Row::Moving(row as i64),
            })
        };
        let column = |corner: Corner| {
            let moves = in_name && !corner.is_column_fixed;
            corner.column.map(|column| {
                if moves {
                    (column + self.place_on_sheet(self.own_column())) % SHEET_COLUMNS
                } else {
                    column
                }
            })
        };
        let address = Address { columns: corners.map(column), rows: corners.map(row) };
        let moving = address.rows.map(|row| match row {
            Some(Row::Moving(row)) if !in_name => Some(row),
            _ => None,
        });
        if let Some((a, b)) = moving[0].or(moving[1]).zip(moving[1].or(moving[0])) {
            self.relative_rows.push(a.min(b)..=a.max(b));
        }
        address
    }

    /// The cells at an address, after the name of a table or a sheet if it has one.
    pub fn area_at(&mut self, prefix: Option<&str>, address: Address) -> Result<Area> {
        if address.rows.iter().any(|row| matches!(row, Some(Row::Fixed(0))))
            || self.context.name_span.is_none()
                && address.rows.iter().any(|row| matches!(row, Some(Row::Moving(0))))
        {
            return Err(name_error("there is no row 0").with_help("the header is row 1"));
        }
        let source = match (prefix, self.workbook()) {
            (Some(name), _) if self.table(name).is_some() => Referent::Bound(name.into()),
            (Some(name), book) => Referent::Sheet(
                book.and_then(|book| book.sheet(name)).ok_or_else(|| self.unknown_table(name))?,
            ),
            (None, Some(book)) if book.home.is_addressed => Referent::Sheet(book.home.sheet),
            (None, _) => Referent::Input,
        };
        if let Referent::Sheet(sheet) = source
            && let Some(area) = self.within_input(sheet, address)?
        {
            return Ok(area);
        }
        if matches!(source, Referent::Sheet(_))
            && address.rows.iter().any(|row| matches!(row, Some(Row::Moving(_))))
        {
            self.require_all_rows()?;
        }
        let (rows, [first, last]) = (self.rows_at(&source, address.rows)?, address.columns);
        let last =
            last.map_or_else(|| self.width_of(&source).map(|width| width.saturating_sub(1)), Ok)?;
        self.range(&source, [first.unwrap_or(0), last], rows)
    }

    pub(super) fn unknown_table(&self, name: &str) -> Error {
        let bound = self.checker.options.scopes().flat_map(|scope| scope.tables.keys());
        let book = self.workbook().filter(|book| !book.sheets.is_empty());
        let own = book
            .into_iter()
            .flat_map(|book| book.sheets.iter().chain(book.tables.iter().map(|table| &table.name)));
        let help = match nearest(name, bound.chain(own.clone()).map(String::as_str)) {
            Some(known) if known.to_lowercase() != name.to_lowercase() => {
                format!("did you mean `{known}`?")
            }
            _ if book.is_some() => {
                let known = Vec::from_iter(own.map(String::as_str)).join(", ");
                format!(
                    "the workbook's sheets and tables are {known}; bind another with --table \
                     '{name}=FILE'"
                )
            }
            _ => format!(
                "bind it with --table '{name}=FILE', or leave the name out for the formula's own \
                 table"
            ),
        };
        name_error(format!("unknown table `{name}`")).with_help(help)
    }

    pub(super) fn rows_at(&mut self, source: &Referent, rows: [Option<Row>; 2]) -> Result<RowSpan> {
        let places = rows.map(|row| {
            row.map(|row| match row {
                Row::Fixed(row) => RowPosition::Fixed(row - 1),
                Row::Moving(row) => RowPosition::Relative(row - 2),
                Row::Computed(row) => RowPosition::Computed(self.offset(row, -1.0)),
            })
        });
        match places {
            [Some(a), _] if rows[0] == rows[1] => Ok(RowSpan::Counted(a, 1)),
            [Some(a), Some(b)] => Ok(self.rows_between(a, b)),
            [Some(RowPosition::Fixed(start)), None] => self.rest(source, start),
            [Some(start), None] => {
                let all = self.rest(source, 0)?;
                Ok(RowSpan::Between { start: self.row_of(start), end: self.bounds(all)[1] })
            }
            [None, _] => self.rest(source, 0),
        }
    }

    /// Both included. As in a spreadsheet, ends that pass each other change places.
    pub fn rows_between(&mut self, a: RowPosition, b: RowPosition) -> RowSpan {
        match (a, b) {
            (RowPosition::Fixed(a), RowPosition::Fixed(b)) => {
                RowSpan::Counted(RowPosition::Fixed(a.min(b)), a.abs_diff(b) + 1)
            }
            (RowPosition::Relative(a), RowPosition::Relative(b)) => {
                RowSpan::Counted(RowPosition::Relative(a.min(b)), a.abs_diff(b) as usize + 1)
            }
            (RowPosition::Fixed(start), RowPosition::Relative(last))
            | (RowPosition::Relative(last), RowPosition::Fixed(start))
                if start as i64 <= last + 1 =>
            {
                RowSpan::Running { start, last }
            }
            _ => {
                let ends = [a, b].map(|place| self.row_of(place));
                let (start, last) =
                    (self.apply(Primitive::Min, &ends), self.apply(Primitive::Max, &ends));
                RowSpan::Between { start, end: self.offset(last, 1.0) }
            }
        }
    }

    /// `a:b`: the smallest range that covers both.
    pub fn span(&mut self, a: &Area, b: &Area) -> Result<Area> {
        // Two cells of one column that is itself computed, as `INDEX` gives them.
        if let ([Strip::Chosen(one, these)], [Strip::Chosen(other, those)]) =
            (&a.strips[..], &b.strips[..])
            && self.checker.ir.graph().are_equal(*one, *other)
            && a.is_one_row()
            && b.is_one_row()
            && a.strips[0].source().is_some_and(|source| Some(source) == b.strips[0].source())
            && these
                .iter()
                .map(|own| self.column_of(own))
                .eq(those.iter().map(|own| self.column_of(own)))
        {
            let rows = self.rows_between(a.rows.first(), b.rows.first());
            return Ok(a.with_rows(rows));
        }
        let mut columns = Vec::new();
        for strip in a.strips.iter().chain(&b.strips) {
            columns.push(self.column_of(strip).ok_or_else(not_a_reference)?);
        }
        columns.sort_unstable();
        let home =
            self.home().filter(|home| home.is_addressed).map(|home| Referent::Sheet(home.sheet));
        let (source, shifts) = match [a, b].map(|area| area.strips[0].source()) {
            [first, second] if first == second => (first, [0, 0]),
            both if both.iter().all(|side| *side == home || *side == Some(Referent::Input)) => {
                (home, [a, b].map(|area| self.row_shift(area)))
            }
            _ => (None, [0, 0]),
        };
        let rows = if a.is_one_row() && b.is_one_row() && shifts == [0, 0] {
            self.rows_between(a.rows.first(), b.rows.first())
        } else {
            let [[a_start, a_end], [b_start, b_end]] =
                [(a, shifts[0]), (b, shifts[1])].map(|(area, shift)| {
                    self.bounds(area.rows).map(|row| self.offset(row, shift as f64))
                });
            RowSpan::Between {
                start: self.apply(Primitive::Min, &[a_start, b_start]),
                end: self.apply(Primitive::Max, &[a_end, b_end]),
            }
        };
        self.range(
            &source.ok_or_else(not_a_reference)?,
            [columns[0], columns[columns.len() - 1]],
            rows,
        )
    }
}

fn not_a_reference() -> Error {
    type_error("this needs a reference to one table, in columns that are the same for every row")
}
