//! What a reference or a name stands for.

use std::rc::Rc;

use super::{Area, Operand, Place, RowSpan, Sheet, Strip};
use crate::check::nearest;
use crate::error::{Error, Result, Warning, name_error, type_error};
use crate::ir::primitive::Primitive;
use crate::sheet::kernels::reading;
use crate::sheet::kernels::value::{Code, Value};
use crate::syntax::column_letters;
use crate::syntax::tree::{Corner, Name, Reference, Section, Target};

/// The table that a reference is to. Nothing stands for the formula's own.
type Table = Option<Rc<str>>;

impl Strip {
    fn table(&self) -> Option<Table> {
        match self {
            Strip::Table(_) | Strip::Own => Some(None),
            Strip::Bound(table, _) => Some(Some(table.clone())),
            Strip::Chosen(_, options) => options.first()?.table(),
            _ => None,
        }
    }
}

impl Sheet<'_, '_> {
    fn titles(&self, table: &Table) -> Vec<&str> {
        match table.as_ref().and_then(|name| self.table(name)) {
            Some(batch) => {
                batch.schema_ref().fields().iter().map(|field| field.name().as_str()).collect()
            }
            None => self
                .columns
                .iter()
                .map(|&var| self.checker.variables.name_of(var))
                .chain([self.name.as_str()])
                .collect(),
        }
    }

    /// The formula's own column counts.
    fn width_of(&self, table: &Table) -> usize {
        table
            .as_ref()
            .and_then(|name| self.table(name))
            .map_or(self.columns.len() + 1, |batch| batch.num_columns())
    }

    /// The formula's own column, from 0.
    pub fn own_column(&self) -> usize {
        self.columns.len()
    }

    /// The column of a table that a strip is, from 0.
    pub fn column_of(&self, strip: &Strip) -> Option<usize> {
        match strip {
            Strip::Table(column) | Strip::Bound(_, column) => Some(*column),
            Strip::Own => Some(self.own_column()),
            _ => None,
        }
    }

    fn strips(&self, table: &Table, first: usize, last: usize) -> Vec<Strip> {
        let strip = |column| match table {
            Some(name) => Strip::Bound(name.clone(), column),
            None if column == self.own_column() => Strip::Own,
            None => Strip::Table(column),
        };
        (first.min(last)..=first.max(last).min(self.width_of(table).saturating_sub(1)))
            .map(strip)
            .collect()
    }

    /// Every column of the table that `area` lies in, and the first of those that it covers.
    pub fn surroundings(&self, area: &Area) -> Result<(Vec<Strip>, usize)> {
        let (table, first) = area.strips[0]
            .table()
            .zip(self.column_of(&area.strips[0]))
            .ok_or_else(not_a_reference)?;
        Ok((self.strips(&table, 0, usize::MAX), first))
    }

    fn rest(&self, table: &Table, start: usize) -> RowSpan {
        match table.as_ref().and_then(|name| self.table(name)) {
            Some(batch) => RowSpan::Counted(
                Place::Fixed(start),
                (batch.num_rows() + 1).saturating_sub(start).max(1),
            ),
            None => RowSpan::Rest(start),
        }
    }

    fn range(&self, table: &Table, [first, last]: [usize; 2], rows: RowSpan) -> Result<Area> {
        let width = self.width_of(table);
        if first.min(last) >= width {
            let titles = self
                .titles(table)
                .into_iter()
                .take(width - usize::from(table.is_none()))
                .enumerate();
            let mut listed: Vec<_> = titles
                .take(13)
                .map(|(at, title)| format!("{} ({title})", column_letters(at)))
                .collect();
            listed.iter_mut().skip(12).for_each(|last| *last = "…".to_owned());
            let owner = table.as_ref().map_or("the table".to_owned(), |name| format!("`{name}`"));
            let error =
                name_error(format!("{owner} has no column {}", column_letters(first.min(last))));
            return Err(if listed.is_empty() {
                error
            } else {
                error.with_help(format!("its columns are {}", listed.join(", ")))
            });
        }
        Ok(Area { anchored: true, ..Area::array(self.strips(table, first, last), rows) })
    }

    pub(super) fn reference(&mut self, reference: &Reference) -> Result<Operand> {
        let table: Table =
            reference.table.as_deref().filter(|name| self.table(name).is_some()).map(Rc::from);
        let area = match (&reference.target, &reference.table) {
            // In a workbook, the table that holds the formula has a name too.
            (Target::Named(section, names), _) => self.structured(&table, *section, names)?,
            (_, Some(name)) if table.is_none() => return Err(self.unknown_table(name)),
            (&Target::Cells(first, last), _) => {
                let span = self.checker.span;
                let name = Name { text: self.checker.snippet(span), span, before_bracket: false };
                let area = self.cells(&table, first, last);
                // `x1` is a name where it cannot be a cell, and where `LET` has made it one.
                if first == last && (area.is_err() || self.local(&name.text).is_some()) {
                    return self.name(&name).or_else(|_| area.map(Operand::Area));
                }
                if self.checker.find_variable(&name.text).is_ok_and(|column| column.is_some()) {
                    let message = format!(
                        "`{0}` is read as a cell; the column of that name is `[@{0}]`",
                        name.text
                    );
                    self.checker.warnings.push(Warning::new(message, Some(span)));
                    self.checker.warnings.dedup();
                }
                area?
            }
        };
        Ok(Operand::Area(area))
    }

    fn unknown_table(&self, name: &str) -> Error {
        let known =
            self.checker.options.scopes().flat_map(|scope| scope.tables.keys()).map(String::as_str);
        name_error(format!("unknown table `{name}`")).with_help(match nearest(name, known) {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!(
                "bind it with --table '{name}=FILE', or leave the name out for the \
                formula's own table"
            ),
        })
    }

    fn cells(&mut self, table: &Table, first: Corner, last: Corner) -> Result<Area> {
        let place = |corner: Corner| match corner.row {
            Some(0) => Err(name_error("there is no row 0").with_help("the header is row 1")),
            Some(row) if corner.is_fixed => Ok(Some(Place::Fixed(row - 1))),
            row => Ok(row.map(|row| Place::Relative(row as i64 - 2))),
        };
        let rows = match (place(first)?, place(last)?) {
            (Some(a), Some(b)) => self.rows_between(a, b),
            (Some(Place::Fixed(start)), None) => self.rest(table, start),
            (Some(start), None) => RowSpan::Between {
                start: self.row_of(start),
                end: self.bounds(self.rest(table, 0))[1],
            },
            (None, _) => self.rest(table, 0),
        };
        self.range(table, [first.column.unwrap_or(0), last.column.unwrap_or(usize::MAX)], rows)
    }

    /// Both included. As in a spreadsheet, ends that pass each other change places.
    pub fn rows_between(&mut self, a: Place, b: Place) -> RowSpan {
        match (a, b) {
            (Place::Fixed(a), Place::Fixed(b)) => {
                RowSpan::Counted(Place::Fixed(a.min(b)), a.abs_diff(b) + 1)
            }
            (Place::Relative(a), Place::Relative(b)) => {
                RowSpan::Counted(Place::Relative(a.min(b)), a.abs_diff(b) as usize + 1)
            }
            (Place::Fixed(start), Place::Relative(last))
            | (Place::Relative(last), Place::Fixed(start))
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

    fn structured(&mut self, table: &Table, section: Section, names: &[String]) -> Result<Area> {
        let titles = self.titles(table);
        let find = |name: &String| {
            let loosely =
                || titles.iter().position(|title| title.to_lowercase() == name.to_lowercase());
            titles.iter().position(|title| title == name).or_else(loosely).ok_or_else(|| {
                let others = &titles[..titles.len() - usize::from(table.is_none())];
                let within = || {
                    others
                        .iter()
                        .copied()
                        .find(|title| title.to_lowercase().contains(&name.to_lowercase()))
                };
                name_error(format!("unknown column `{name}`")).with_help(
                    match nearest(name, others.iter().copied()).or_else(within) {
                        Some(title) => format!("did you mean `{title}`?"),
                        None => {
                            format!("the columns are {}", others[..others.len().min(12)].join(", "))
                        }
                    },
                )
            })
        };
        let columns = match (names.first(), names.last()) {
            (Some(first), Some(last)) => [find(first)?, find(last)?],
            _ => [0, titles.len().saturating_sub(1 + usize::from(table.is_none()))],
        };
        let rows = match section {
            Section::All => self.rest(table, 0),
            Section::Data => self.rest(table, 1),
            Section::Header => RowSpan::Counted(Place::Fixed(0), 1),
            Section::ThisRow => RowSpan::Counted(Place::Relative(0), 1),
        };
        self.range(table, columns, rows)
    }

    fn local(&self, name: &str) -> Option<&Operand> {
        let name = name.to_lowercase();
        self.locals.iter().rfind(|local| local.0 == name).map(|local| &local.1)
    }

    pub(super) fn name(&mut self, name: &Name) -> Result<Operand> {
        if let Some(local) = self.local(&name.text) {
            return Ok(local.clone());
        }
        let var = self.checker.find_variable(&name.text)?;
        if let Some(column) = var.and_then(|var| self.columns.binary_search(&var).ok()) {
            return self
                .range(&None, [column; 2], RowSpan::Counted(Place::Relative(0), 1))
                .map(Operand::Area);
        }
        if let Some(value) = reading::boolean(&name.text)
            .map(Value::Bool)
            .or(Code::named(&name.text).map(Value::Error))
        {
            return Ok(Operand::Cell(self.constant(value)));
        }
        if self.table(&name.text).is_some() {
            return self
                .structured(&Some(name.text.as_str().into()), Section::Data, &[])
                .map(Operand::Area);
        }
        if let Some((table, column)) =
            name.text.split_once('.').filter(|parts| self.table(parts.0).is_some())
        {
            return self
                .structured(&Some(table.into()), Section::Data, &[column.to_owned()])
                .map(Operand::Area);
        }
        let value = self.checker.name_value(name)?;
        if !self.checker.ty(value).vector {
            return self.import(value).map(Operand::Cell);
        }
        let vector = self.import_vector(value)?;
        Ok(Operand::Area(self.spill(&[vector])))
    }

    /// `a:b`: the smallest range that covers both.
    pub fn span(&mut self, a: &Area, b: &Area) -> Result<Area> {
        let table = a.strips[0].table().filter(|table| b.strips[0].table().as_ref() == Some(table));
        let mut columns = Vec::new();
        for strip in a.strips.iter().chain(&b.strips) {
            columns.push(self.column_of(strip).ok_or_else(not_a_reference)?);
        }
        columns.sort_unstable();
        let rows = if a.is_one_row() && b.is_one_row() {
            self.rows_between(a.rows.first(), b.rows.first())
        } else {
            let ([a_start, a_end], [b_start, b_end]) = (self.bounds(a.rows), self.bounds(b.rows));
            RowSpan::Between {
                start: self.apply(Primitive::Min, &[a_start, b_start]),
                end: self.apply(Primitive::Max, &[a_end, b_end]),
            }
        };
        self.range(
            &table.ok_or_else(not_a_reference)?,
            [columns[0], columns[columns.len() - 1]],
            rows,
        )
    }
}

fn not_a_reference() -> Error {
    type_error("this needs a reference to one table, in columns that are the same for every row")
}
