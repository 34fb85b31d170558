//! What a name stands for: a local, a column, a table or a part of one, or a workbook's own name.

use super::references::Referent;
use super::{Area, Operand, RowPosition, RowSpan, Sheet};
use crate::check::{nearest, parse_options};
use crate::error::{Result, name_error};
use crate::sheet::kernels::reading;
use crate::sheet::kernels::value::{Code, Value};
use crate::syntax::tree::{Name, Reference, Section, Target};
use crate::syntax::{self, Dialect};
use crate::workbook::{DefinedName, Table};

/// The first and the last of the named columns. `shown` are the titles to suggest.
fn find_columns(titles: &[&str], shown: usize, names: &[String]) -> Result<[usize; 2]> {
    let find = |name: &String| {
        let (folded, others) = (name.to_lowercase(), &titles[..shown]);
        let loosely = || titles.iter().position(|title| title.to_lowercase() == folded);
        titles.iter().position(|title| title == name).or_else(loosely).ok_or_else(|| {
            let within =
                || others.iter().copied().find(|title| title.to_lowercase().contains(&folded));
            name_error(format!("unknown column `{name}`")).with_help(
                match nearest(name, others.iter().copied()).or_else(within) {
                    Some(title) => format!("did you mean `{title}`?"),
                    None => format!("the columns are {}", others[..shown.min(12)].join(", ")),
                },
            )
        })
    };
    let [first, last] = match (names.first(), names.last()) {
        (Some(first), Some(last)) => [find(first)?, find(last)?],
        _ => [0, shown.saturating_sub(1)],
    };
    Ok([first.min(last), first.max(last)])
}

impl Sheet<'_, '_> {
    pub(super) fn titles(&self, source: &Referent) -> Vec<&str> {
        match source {
            Referent::Input => {
                self.columns.iter().map(|&var| self.checker.variables.name_of(var)).collect()
            }
            Referent::Bound(name) if let Some(table) = self.table(name) => {
                table.schema.fields().iter().map(|field| field.name().as_str()).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn reference(&mut self, reference: &Reference) -> Result<Operand> {
        let prefix = reference.table.as_deref();
        let area = match &reference.target {
            Target::Named(section, names) => self.structured(prefix, *section, names),
            Target::Defined(name) => {
                let (book, prefix) = (self.workbook(), prefix.unwrap_or_default());
                let defined = book.and_then(|book| book.name(name, book.sheet(prefix)?));
                return self.defined(defined.ok_or_else(|| {
                    name_error(format!(
                        "expected a cell or a range of `{prefix}`, such as A2 or A:B"
                    ))
                })?);
            }
            &Target::Cells(first, last) => {
                let address = self.address([first, last]);
                self.area_at(prefix, address)
            }
        };
        let Some(text) = reference.as_name.clone() else { return area.map(Operand::Area) };
        // `x1` is a name where it cannot be a cell, and where `LET` has made it one.
        if area.is_err() || self.local(&text).is_some() {
            let name = Name { text, span: self.checker.ir.span, before_bracket: false };
            return self.name(&name).or_else(|_| area.map(Operand::Area));
        }
        if self.checker.find_variable(&text).is_ok_and(|column| column.is_some()) {
            // In a workbook a formula means what it does in a spreadsheet.
            if self.workbook().is_none() {
                let error = name_error(format!("`{text}` is both a cell and the name of a column"));
                return Err(error
                    .with_help(format!("the cell is `${text}`, and the column is `[@{text}]`")));
            }
            self.checker.warn(format!(
                "`{text}` is read as a cell; the column of that name is `[@{text}]`"
            ));
        }
        area.map(Operand::Area)
    }

    fn structured(
        &mut self,
        table: Option<&str>,
        section: Section,
        names: &[String],
    ) -> Result<Area> {
        let book = self.workbook().filter(|book| !book.tables.is_empty());
        let own = book.and_then(|book| book.home.table);
        let known = match (table, book) {
            (Some(name), _) if self.table(name).is_some() => {
                let source = Referent::Bound(name.into());
                let titles = self.titles(&source);
                let columns = find_columns(&titles, titles.len(), names)?;
                let rows = self.section(&source, section)?;
                return self.range(&source, columns, rows);
            }
            (Some(name), Some(book)) => {
                Some(book.table(name).ok_or_else(|| self.unknown_table(name))?)
            }
            // Only a formula's own table has a row for `@` to mean.
            (Some(name), None)
                if section == Section::ThisRow
                    || ["[@", "[[#this row]"].iter().any(|row| {
                        self.checker.ir.source.to_lowercase().contains(&(name.to_lowercase() + row))
                    }) =>
            {
                None
            }
            (Some(name), None) => {
                let help = format!(
                    "bind it with --table '{name}=FILE'; for the input's own columns, leave out `{name}`"
                );
                return Err(name_error(format!("the input has no table `{name}`")).with_help(help));
            }
            (None, _) => own,
        };
        let table = book.zip(known).map(|(book, known)| &book.tables[known]);
        let has_totals = |table: &&Table| {
            table.has_totals
                && matches!(section, Section::All | Section::Totals | Section::DataAndTotals)
        };
        match table.filter(|table| known != own || has_totals(table)) {
            Some(table) => self.of_sheet_table(table, section, names),
            None => self.of_input(table, section, names),
        }
    }

    /// The rows of a table without totals.
    fn section(&mut self, source: &Referent, section: Section) -> Result<RowSpan> {
        match section {
            Section::All | Section::HeaderAndData => self.rest(source, 0),
            Section::Data | Section::DataAndTotals => self.rest(source, 1),
            Section::Header => Ok(RowSpan::Counted(RowPosition::Fixed(0), 1)),
            Section::ThisRow => Ok(RowSpan::Counted(RowPosition::Relative(0), 1)),
            Section::Totals => Err(name_error("this table has no row of totals")),
        }
    }

    /// The workbook's own `table` may be less than the input, which reaches to the sheet's edges.
    fn of_input(
        &mut self,
        table: Option<&Table>,
        section: Section,
        names: &[String],
    ) -> Result<Area> {
        let titles = [self.titles(&Referent::Input), vec![self.name.as_str()]].concat();
        let [mut first, mut last] = find_columns(&titles, titles.len() - 1, names)?;
        let mut rows = self.section(&Referent::Input, section)?;
        if let Some((table, home)) = table.zip(self.home()) {
            if names.is_empty() && table.left >= home.left {
                first = table.left - home.left;
                last = last.min(first + table.titles.len().saturating_sub(1)).max(first);
            }
            if let RowSpan::Rest(start) = rows
                && home.end_row > Some(table.data().end)
            {
                rows = RowSpan::Counted(
                    RowPosition::Fixed(start),
                    (table.data().len() + 1 - start).max(1),
                );
            }
        }
        let strips =
            (first..=last).map(|column| self.table_strip(column.min(self.own_column()))).collect();
        Ok(Area { anchored: true, ..Area::array(strips, rows) })
    }

    fn of_sheet_table(
        &mut self,
        table: &Table,
        section: Section,
        names: &[String],
    ) -> Result<Area> {
        let titles: Vec<&str> = table.titles.iter().map(String::as_str).collect();
        let columns = find_columns(&titles, titles.len(), names)?.map(|column| table.left + column);
        let (all, data) = (table.rows.clone(), table.data());
        let fixed = |rows: std::ops::Range<usize>, what: &str| match rows.len() {
            0 => Err(name_error(format!("the table `{}` has no {what}", table.name))),
            height => Ok(RowSpan::Counted(RowPosition::Fixed(rows.start), height)),
        };
        let rows = match section {
            Section::All => fixed(all, "rows")?,
            Section::Data => fixed(data, "rows")?,
            Section::Header => fixed(all.start..data.start, "header")?,
            Section::Totals => fixed(data.end..all.end, "row of totals")?,
            Section::HeaderAndData => fixed(all.start..data.end, "rows")?,
            Section::DataAndTotals => fixed(data.start..all.end, "rows")?,
            Section::ThisRow => RowSpan::Counted(
                RowPosition::Relative(self.home().map_or(0, |home| home.first_row as i64 - 1)),
                1,
            ),
        };
        self.range(&Referent::Sheet(table.sheet), columns, rows)
    }

    pub fn name(&mut self, name: &Name) -> Result<Operand> {
        let text = name.text.as_str();
        if let Some(local) = self.local(text) {
            return Ok(local.clone());
        }
        let defined = self.defined_name(text);
        let var = self
            .checker
            .find_variable(text)?
            .filter(|_| defined.is_none() || self.context.name_span.is_none());
        if let Some(column) = var.and_then(|var| self.columns.binary_search(&var).ok()) {
            if defined.is_some() {
                let sheet = self.workbook().map_or("", |book| &book.sheets[book.home.sheet]);
                let error = name_error(format!(
                    "`{text}` is both a column and a name that the workbook defines"
                ));
                return Err(error.with_help(format!(
                    "the column is `[@{text}]`, and the name is `'{sheet}'!{text}`"
                )));
            }
            let rows = RowSpan::Counted(RowPosition::Relative(0), 1);
            return Ok(Operand::Area(Area {
                anchored: true,
                ..Area::array(vec![self.table_strip(column)], rows)
            }));
        }
        if let Some(value) =
            reading::boolean(text).map(Value::Bool).or(Code::named(text).map(Value::Error))
        {
            return Ok(Operand::Cell(self.constant(value)));
        }
        let is_bound = self.checker.find_symbol(text).is_some();
        let in_workbook =
            !is_bound && self.workbook().is_some_and(|book| book.table(text).is_some());
        if in_workbook || self.table(text).is_some() {
            return self.structured(Some(text), Section::Data, &[]).map(Operand::Area);
        }
        if let Some((table, column)) =
            text.split_once('.').filter(|parts| self.table(parts.0).is_some())
        {
            return self
                .structured(Some(table), Section::Data, &[column.to_owned()])
                .map(Operand::Area);
        }
        if let Some(defined) = defined.filter(|_| !is_bound) {
            return self.defined(defined);
        }
        let value = self.checker.name_value(name)?;
        if !self.checker.ir.ty(value).vector {
            return self.import(value).map(Operand::Cell);
        }
        let vector = self.import_vector(value)?;
        Ok(Operand::Area(self.spill(&[vector])))
    }

    /// The value of one of the workbook's names. Its faults are shown where the name stands.
    pub(super) fn defined(
        &mut self,
        DefinedName { name, formula, .. }: &DefinedName,
    ) -> Result<Operand> {
        let settings = parse_options(self.checker.options, Dialect::Sheet, &|_| true);
        let settings = syntax::ParseOptions { decimal_comma: false, ..settings };
        let (span, is_outermost) = (self.checker.ir.span, self.context.name_span.is_none());
        let context = super::lambdas::Scope { name_span: Some(span), ..Default::default() };
        let value = syntax::parse(formula, 0, &settings).and_then(|parsed| {
            self.within(context, |sheet| sheet.evaluate_range(&parsed.statements[0]))
        });
        value.map_err(|mut error| {
            if is_outermost {
                error.0.message = format!(
                    "in the workbook's name `{name}`, which is ={formula}: {}",
                    error.message()
                );
            }
            error.without_span().at(span)
        })
    }
}
