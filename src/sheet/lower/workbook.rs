//! The cells of a workbook's sheets, and where the input stands among them.

use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::{ArrayRef, BooleanArray, Float64Array, StringArray};

use super::references::{Address, Referent, Row};
use super::{Area, Cell, Kinds, RowPosition, Sheet, Strip};
use crate::error::{Result, name_error};
use crate::members;
use crate::sheet::kernels::value::{Style, Value};
use crate::sheet::kernels::{fields, reading};
use crate::syntax::column_letters;
use crate::workbook::{DefinedName, Home, Workbook};

/// `origin` is the kernels' number for the workbook's day 0.
fn stored(spelled: &str, origin: f64) -> (Value<'_>, Style) {
    if let Some(text) = spelled.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        return (Value::Text(text), Style::General);
    }
    match (reading::decimal(spelled), fields::field(spelled)) {
        (Some(number), _) => (Value::Number(number), Style::General),
        (_, Value::Number(day)) if spelled.contains('T') => {
            (Value::Number(day - origin), Style::DateTime)
        }
        (_, time @ Value::Number(_)) if spelled.contains(':') => (time, Style::Time),
        (_, Value::Number(day)) => (Value::Number(day - origin), Style::Date),
        (_, other) => (other, Style::General),
    }
}

impl<'a> Sheet<'_, 'a> {
    pub(super) fn workbook(&self) -> Option<&'a Workbook> {
        self.checker.options.workbook.as_deref()
    }

    pub(super) fn home(&self) -> Option<&'a Home> {
        self.workbook().map(|book| &book.home)
    }

    pub(super) fn defined_name(&self, name: &str) -> Option<&'a DefinedName> {
        self.workbook().and_then(|book| book.name(name, book.home.sheet))
    }

    pub(super) fn is_addressed(&self) -> bool {
        self.home().is_some_and(|home| home.is_addressed)
    }

    /// The number of the row that formulas are written for.
    pub fn first_row_number(&self) -> i64 {
        self.home().filter(|home| home.is_addressed).map_or(2, |home| home.first_row as i64 + 1)
    }

    /// Where a column of the input, or a result after them, stands on the sheet.
    pub(super) fn place_on_sheet(&self, column: usize) -> usize {
        match (self.home(), column.checked_sub(members::own_width(self.checker.schema()))) {
            (Some(home), Some(result)) => home.first_new + result,
            (home, _) => home.map_or(0, |home| home.left) + column,
        }
    }

    pub(super) fn address_of(&self, column: usize) -> usize {
        if self.is_addressed() { self.place_on_sheet(column) } else { column }
    }

    /// The reverse of [`Sheet::place_on_sheet`]. A result hides a column of the input.
    pub(super) fn strip_on_sheet(&self, column: usize) -> Option<Strip> {
        let (home, width) = (self.home()?, members::own_width(self.checker.schema()));
        let result = column.checked_sub(home.first_new).map(|result| width + result);
        let given = column.checked_sub(home.left).filter(|&given| given < width);
        result
            .filter(|&result| result <= self.own_column())
            .or(given)
            .map(|column| self.table_strip(column))
    }

    /// Fails where the rows of the table are not those of the sheet, one for one.
    pub fn require_all_rows(&self) -> Result<()> {
        match self.home().filter(|home| home.has_gaps) {
            Some(home) => Err(name_error(
                "this goes by the numbers of the rows, and blank rows of the table are skipped",
            )
            .with_help(format!(
                "give --at {}{} to fill those too",
                column_letters(home.first_new),
                home.first_row + 1
            ))),
            None => Ok(()),
        }
    }

    /// Fails if the formula's relative rows all miss the first row of data, which it is taken to be
    /// written for.
    pub(super) fn check_placement(&self) -> Result<()> {
        let (Some(home), first) =
            (self.home().filter(|home| !home.is_placed), self.first_row_number())
        else {
            return Ok(());
        };
        let Some(last) = self.relative_rows.iter().map(|rows| *rows.end()).max() else {
            return Ok(());
        };
        if self.relative_rows.iter().any(|rows| rows.contains(&first)) {
            return Ok(());
        }
        let letters = column_letters(home.first_new);
        let likely = if last > first {
            format!("--at {letters}{last} if that is where it stands, or ")
        } else {
            String::new()
        };
        Err(name_error(format!(
            "the first row of data is row {first}, and the formula has no reference to it"
        ))
        .with_help(format!("give {likely}--at {letters}{first} if it is meant for row {first}")))
    }

    pub(super) fn sheet_size(&self, sheet: usize) -> Result<[usize; 2]> {
        match self.workbook().and_then(|book| book.cells.as_ref()) {
            Some(cells) => cells.size(sheet),
            None => Ok([0, self.place_on_sheet(self.own_column())]),
        }
    }

    /// Cells of a sheet as those of the input, which stream, if that is what they are.
    pub(super) fn within_input(&mut self, sheet: usize, address: Address) -> Result<Option<Area>> {
        let is_carried = |home: &Home| {
            home.is_recurrent
                && address.columns == [Some(home.first_new); 2]
                && address.rows == [Some(Row::Moving(home.first_row as i64)); 2]
        };
        let Some((book, home)) = self
            .workbook()
            .zip(self.home())
            .filter(|(_, home)| home.sheet == sheet && (!home.is_detached || is_carried(home)))
        else {
            return Ok(None);
        };
        let (header, end) =
            (home.first_row, home.end_row.filter(|_| home.has_totals).unwrap_or(usize::MAX));
        let is_above = |row: &Option<Row>| matches!(row, Some(Row::Fixed(row)) if *row < header);
        if book.cells.is_none() && address.rows.iter().all(is_above) {
            return Err(name_error("the cells above the header can be reached only in a workbook")
                .with_help("give the value with --set"));
        }
        let [Some(a), Some(b)] = address.columns else { return Ok(None) };
        let Some(strips) = (a.min(b)..=a.max(b))
            .map(|column| self.strip_on_sheet(column))
            .collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        let is_in_table = |row: &Option<Row>| match *row {
            Some(Row::Moving(row)) if row == header as i64 + 1 => true,
            _ if home.has_gaps => false,
            Some(Row::Fixed(row)) => (header..=end).contains(&row),
            Some(Row::Moving(row)) => {
                (row >= header as i64 || header <= 1) && (row <= header as i64 || !home.has_totals)
            }
            Some(Row::Computed(_)) => header == 1 && !home.has_totals,
            None => header == 1 || address.rows[0].is_some() || !self.checker.options.by.is_empty(),
        };
        let width = members::own_width(self.checker.schema());
        let are_given =
            strips.iter().all(|strip| matches!(strip, Strip::Table(column) if *column < width));
        // A column's name is its header without the spaces around it.
        if book.cells.is_some() && are_given && address.rows == [Some(Row::Fixed(header)); 2] {
            return Ok(None);
        }
        let stays_above = |row: &Option<Row>| match (*row, home.end_row) {
            (Some(Row::Moving(row)), Some(end)) => row + (end - header) as i64 <= header as i64,
            _ => is_above(row),
        };
        let has_own = strips.iter().any(|strip| matches!(strip, Strip::Own));
        match address.rows {
            // A counter, as in `ROWS(D$1:D1)` under a title.
            [Some(Row::Fixed(a)), Some(Row::Moving(b))] if a < header && b < header as i64 => {
                if has_own && !self.ignores_cells && !address.rows.iter().all(stays_above) {
                    return Err(name_error(
                        "this range starts above the header, and grows into the formula's own results",
                    )
                    .with_help(format!("start it at the header, in row {header}")));
                }
                return Ok(None);
            }
            // Another block of the sheet, further down in the formula's column.
            [Some(Row::Fixed(a)), Some(Row::Fixed(b))] if has_own && a.min(b) > header + 1 => {
                let mut is_filled = false;
                self.visit(sheet, home.first_new, a.min(b) - 1..a.max(b), &mut |_, _| {
                    is_filled = true
                })?;
                if is_filled {
                    return Ok(None);
                }
            }
            _ => {}
        }
        let is_own = has_own && !address.rows.iter().all(stays_above);
        if !is_own && !address.rows.iter().all(is_in_table) {
            return Ok(None);
        }
        let rows = address.rows.map(|row| {
            row.map(|row| match row {
                Row::Fixed(row) => Row::Fixed(row.saturating_sub(header) + 1),
                Row::Moving(row) => Row::Moving(row + 1 - header as i64),
                Row::Computed(row) => Row::Computed(self.offset(row, 1.0 - header as f64)),
            })
        });
        Ok(Some(Area {
            anchored: true,
            ..Area::array(strips, self.rows_at(&Referent::Input, rows)?)
        }))
    }

    fn visit(
        &self,
        sheet: usize,
        column: usize,
        rows: Range<usize>,
        take: &mut dyn FnMut(usize, &str),
    ) -> Result<()> {
        match self.workbook().and_then(|book| book.cells.as_ref()) {
            Some(cells) if !rows.is_empty() => cells.visit(sheet, column, rows, take),
            _ => Ok(()),
        }
    }

    /// The rows of data, if the formulas see them just as they stand on this sheet.
    pub(super) fn rows_as_read(&self, sheet: usize) -> Option<Range<usize>> {
        let options = self.checker.options;
        let home = self.home().filter(|home| {
            home.sheet == sheet
                && !home.is_detached
                && !home.has_gaps
                && options.by.is_empty()
                && options.order_by.is_empty()
        })?;
        Some(home.first_row..home.end_row.unwrap_or(usize::MAX))
    }

    pub(super) fn sheet_cell(&mut self, sheet: usize, column: usize, row: usize) -> Result<Cell> {
        if let Some(data) = self.rows_as_read(sheet).filter(|data| data.contains(&row))
            && let Some(strip @ Strip::Table(_)) = self.strip_on_sheet(column)
        {
            return self.cell_at(&strip, RowPosition::Fixed(row + 1 - data.start));
        }
        let mut found = None;
        self.visit(sheet, column, row..row + 1, &mut |_, spelled| {
            found = Some(spelled.to_owned())
        })?;
        let (value, style) = found
            .as_deref()
            .map_or((Value::Blank, Style::General), |spelled| stored(spelled, self.day_origin()));
        Ok(self.constant(value).in_style(style))
    }

    /// The input's rows come from its reader, so that its sheet is not held whole.
    pub(super) fn sheet_column(&mut self, sheet: usize, column: usize) -> Result<Cell> {
        let height = self.sheet_size(sheet)?[0];
        let Some(data) = self.rows_as_read(sheet) else {
            return self.stored_cells(sheet, column, 0..height);
        };
        let body = match self.strip_on_sheet(column) {
            Some(Strip::Table(column)) => self.body(column)?,
            Some(Strip::Own) => return self.stored_cells(sheet, column, 0..height),
            _ => self.constant(Value::Blank),
        };
        let body = body.try_map(|id| self.checker.ir.collect(id))?;
        let [above, below] = [0..data.start, data.end..height.max(data.end)]
            .map(|rows| self.stored_cells(sheet, column, rows));
        let (above, below) = (above?, below?);
        let joined = self.join(&[above, body, below]);
        let is_data = !body.kinds.is_within(Kinds::BLANK) && body.usual != Kinds::NONE;
        Ok(if is_data { Cell { usual: body.usual, ..joined } } else { joined })
    }

    fn stored_cells(&mut self, sheet: usize, column: usize, rows: Range<usize>) -> Result<Cell> {
        let (mut words, mut texts, mut styles) =
            (vec![None; rows.len()], vec![None; rows.len()], vec![Style::General; rows.len()]);
        // The texts above the first other value are titles, and have no say in the type of a
        // result.
        let mut usual = Kinds::NONE;
        self.visit(sheet, column, rows.clone(), &mut |row, spelled| {
            let ((value, style), at) = (stored(spelled, self.day_origin()), row - rows.start);
            (words[at], styles[at]) = (value.word(), style);
            usual = usual.or(match value {
                Value::Number(_) => Kinds::NUMBER,
                Value::Bool(_) => Kinds::BOOL,
                Value::Text(text) => {
                    texts[at] = Some(text.to_owned());
                    if usual == Kinds::NONE || text.is_empty() { Kinds::NONE } else { Kinds::TEXT }
                }
                _ => Kinds::NONE,
            });
        })?;
        let style = styles.iter().copied().max().unwrap_or_default();
        let wears_it = |(word, own): (&Option<f64>, &Style)| {
            !word.is_some_and(f64::is_finite) || *own >= style.min(Style::Date)
        };
        let styled: Vec<bool> = words.iter().zip(&styles).map(wears_it).collect();
        let has_texts = texts.iter().any(Option::is_some);
        let mut bind = |array: ArrayRef| self.checker.bound_vector("a sheet's column", &array);
        Ok(Cell {
            text: has_texts.then(|| bind(Arc::new(StringArray::from(texts)))).transpose()?,
            styled: styled
                .contains(&false)
                .then(|| bind(Arc::new(BooleanArray::from(styled))))
                .transpose()?,
            style,
            usual: if usual == Kinds::NONE && has_texts { Kinds::TEXT } else { usual },
            ..Cell::of(bind(Arc::new(Float64Array::from(words)))?, Kinds::ANY)
        })
    }
}
