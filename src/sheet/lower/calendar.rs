//! Tables whose dates follow another convention than the kernels do.
//!
//! The kernels count days from 1900, and read `3/4/2024` with the month first. A workbook may count
//! from 1904, and a table may have the day first. Cells always hold the table's own numbers, and
//! are converted where a function takes or gives a date.

use super::{Cell, Kinds, Operand, Sheet};
use crate::error::Result;
use crate::literals::date::Order;
use crate::sheet::kernels::arithmetic::Comparison;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::number_format::Format;
use crate::sheet::kernels::value::{Style, Value};
use crate::sheet::kernels::{fields, reading};
use crate::workbook::DAYS_TO_1904;

/// `(cell, has_day_first, origin)`: the number of the date that `text` spells.
fn date_in(a: &Args, text: &str) -> Option<f64> {
    let order = if a.number(1).ok()? == 1.0 { Order::DayFirst } else { Order::MonthFirst };
    Some(reading::date(text.trim(), order)? - a.number(2).ok()?)
}

/// `(cell, days)`: a number is moved, and any other cell stays.
fn moved(a: &Args) -> Option<f64> {
    match a.value(0) {
        Value::Number(day) => Some(day + a.number(1).ok()?),
        other => other.word(),
    }
}

impl Sheet<'_, '_> {
    /// The kernels' number for the table's day 0.
    pub(super) fn day_origin(&self) -> f64 {
        let counts_from_1904 = self.workbook().is_some_and(|book| book.counts_from_1904);
        if counts_from_1904 { DAYS_TO_1904 as f64 } else { 0.0 }
    }

    /// The table's dates tell, or else the workbook's formats.
    pub(super) fn has_day_first(&self) -> bool {
        let orders = || self.checker.options.hints.iter().filter_map(|hints| hints.date_order);
        match orders().next() {
            Some(_) => orders().all(|order| order == Order::DayFirst),
            None => self.workbook().is_some_and(|book| book.shows_day_first),
        }
    }

    pub(super) fn has_usual_dates(&self) -> bool {
        !self.has_day_first && self.day_origin() == 0.0 && self.unclear_dates.is_none()
    }

    /// The arguments of [`date_in`], unless the kernels read the cell rightly by themselves.
    fn with_convention(&mut self, cell: Cell) -> Option<[Cell; 3]> {
        let is_text = cell.text.is_some() && cell.kinds.has(Kinds::TEXT);
        (is_text && !self.has_usual_dates()).then(|| {
            let has_day_first = self.literal(u8::from(self.has_day_first).into());
            [cell, has_day_first, self.literal(self.day_origin())]
        })
    }

    /// A text of a date as its number.
    pub fn with_dates_read(&mut self, cell: Cell) -> Cell {
        let Some(cells) = self.with_convention(cell) else { return cell };
        if let Some(column) = self.unclear_dates.clone() {
            self.refuse_two_way_date(cell, &column);
        }
        let word = self.measure("read_date", &cells, |a| match a.value(0) {
            Value::Text(text) if let Some(day) = date_in(a, text) => Some(day),
            other => other.word(),
        });
        Cell { word, kinds: cell.kinds.or(Kinds::NUMBER), ..cell }
    }

    fn refuse_two_way_date(&mut self, cell: Cell, column: &str) {
        let gap = self.measure("order_matters", &[cell], |a| {
            let Value::Text(text) = a.value(0) else { return None };
            let [one, other] =
                [Order::DayFirst, Order::MonthFirst].map(|order| reading::date(text.trim(), order));
            (one != other).then_some(1.0)
        });
        let is_clear = self.checker.ir.is_null(gap);
        let is_unclear = self.checker.ir.not(is_clear);
        let column = column.replace("{}", "{ }");
        let message = format!(
            "in column `{column}`, day and month cannot be told apart; give --type '{column}=date:%d/%m/%Y' or the other order"
        );
        self.checker.ir.fail_if(is_unclear, &message, &[]);
    }

    /// A criterion such as `">=3/4/2024"` with a number in place of its date.
    pub(super) fn with_criterion_read(&mut self, wanted: Cell) -> Cell {
        let wanted = self.with_dates_read(wanted);
        let Some(cells) = self.with_convention(wanted) else { return wanted };
        let rewritten = self.compute_text("read_criterion", &cells, |a, out| {
            let text = a.text(0)?;
            match Comparison::split(&text).and_then(|(_, rest)| Some((rest, date_in(a, rest)?))) {
                Some((rest, day)) => *out += &format!("{}{day}", &text[..text.len() - rest.len()]),
                None => out.push_str(&text),
            }
            Ok(())
        });
        Cell { text: rewritten.text, ..wanted }
    }

    fn moved_by(&mut self, cell: Cell, days: f64) -> Cell {
        if days == 0.0 {
            return cell;
        }
        let cells = [cell, self.literal(days)];
        Cell { word: self.measure("move_day", &cells, moved), ..cell }
    }

    /// A cell that a kernel gave, in the table's numbers if it is a date.
    pub(super) fn in_table_days(&mut self, cell: Cell) -> Cell {
        self.moved_by(cell, if cell.style >= Style::Date { -self.day_origin() } else { 0.0 })
    }

    /// The reverse of [`Sheet::in_table_days`], for a result.
    pub(super) fn in_kernel_days(&mut self, cell: Cell) -> Cell {
        let moved =
            self.moved_by(cell, if cell.style >= Style::Date { self.day_origin() } else { 0.0 });
        let word = match cell.styled {
            Some(is_date) => self.checker.ir.select(is_date, moved.word, cell.word),
            None => moved.word,
        };
        Cell { word, ..cell }
    }

    /// A cell that was read from its `spelling`, in the table's numbers if that is a date.
    pub(super) fn field_in_table_days(&mut self, cell: Cell, spelling: Cell) -> Cell {
        if self.day_origin() == 0.0 {
            return cell;
        }
        let cells = [cell, self.literal(-self.day_origin()), spelling];
        let word = self.measure("move_spelled_day", &cells, |a| match a.value(2) {
            Value::Text(text) if fields::is_date(text) => moved(a),
            _ => a.value(0).word(),
        });
        Cell { word, ..cell }
    }

    /// The arguments of the function `name` of dates as the kernels take them.
    pub(super) fn date_arguments(&mut self, name: &str, args: &[Operand]) -> Result<Vec<Operand>> {
        let dates: &[usize] = match name {
            "date" | "time" | "hour" | "minute" | "second" | "timevalue" => &[],
            "days" | "days360" | "datedif" | "yearfrac" => &[0, 1],
            "networkdays" => &[0, 1, 2],
            "networkdays.intl" => &[0, 1, 3],
            "workday" => &[0, 2],
            "workday.intl" => &[0, 3],
            _ => &[0],
        };
        let convert = |sheet: &mut Sheet, args: &[Operand]| -> Result<Cell> {
            let cell = sheet.cell(&args[0]).map(|cell| sheet.with_dates_read(cell))?;
            if sheet.day_origin() == 0.0 {
                return Ok(cell);
            }
            // A blank is day 0, and a text of a number counts as that.
            let day = Cell::number(sheet.compute("day", &[cell], |a| a.number(0)));
            Ok(sheet.moved_by(day, sheet.day_origin()))
        };
        let mut args = args.to_vec();
        let is_usual = self.has_usual_dates();
        for &at in dates.iter().filter(|_| !is_usual) {
            match args.get(at) {
                Some(Operand::Cell(_)) => args[at] = Operand::Cell(convert(self, &args[at..])?),
                Some(Operand::Area(_)) => {
                    args[at] = self.broadcast(&args[at..=at], &[0], &|sheet, args| {
                        let cell = sheet.cell(&args[0]).map(|cell| sheet.with_dates_read(cell))?;
                        Ok(sheet.moved_by(cell, sheet.day_origin()))
                    })?
                }
                _ => {}
            }
        }
        Ok(args)
    }

    /// The value of `TEXT` as its kernel takes it for this format.
    pub fn value_to_format(&mut self, value: Cell, format: Cell) -> Cell {
        let value = self.with_dates_read(value);
        if self.day_origin() == 0.0 {
            return value;
        }
        let cells = [value, self.literal(self.day_origin()), format];
        let word = self.measure("move_shown_day", &cells, |a| {
            let shows_date = |code: &str| Format::read(code).is_ok_and(|own| own.shows_date());
            if a.text(2).is_ok_and(|code| shows_date(&code)) { moved(a) } else { a.value(0).word() }
        });
        Cell { word, ..value }
    }
}
