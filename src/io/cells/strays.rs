//! What to tell of a cell that does not fit the type of its column.

use std::borrow::Cow;

use crate::arrow::datatypes::{DataType, TimeUnit};

use super::{Grid, Reading, nested};
use crate::error::{Error, shell_word};
use crate::io::fault;
use crate::literals::date::{self, Order};
use crate::literals::number::{Mark, Numeral};
use crate::literals::words::trim;

impl Reading {
    /// What to do about a cell that is no number, boolean or list.
    fn advice(&self, cell: &[u8]) -> String {
        const LONGEST_WORD: usize = 60;
        let text = String::from_utf8_lossy(cell);
        if [Order::DayFirst, Order::MonthFirst]
            .into_iter()
            .any(|order| date::read(cell, order).is_some())
        {
            "it is a date: add days to it, subtract another date, or take a part such as its year \
                or month"
                .into()
        } else if date::read_time(cell).is_some() {
            "it is a time of day: take its hour, compare it, or subtract another for a part of a \
                day"
            .into()
        } else if !self.is_usual_type {
            "the column's other cells are not either; check that the formula names the right column"
                .into()
        } else if cell.len() > LONGEST_WORD || text.contains(char::is_control) {
            "correct the cell, or use --on-error null to leave its row without a result".into()
        } else {
            let gap = if text.starts_with('-') { '=' } else { ' ' };
            format!("if it stands for a missing value, use --null{gap}{}", shell_word(&text))
        }
    }

    /// Says why a cell could not be read.
    pub fn unreadable(&self, grid: &Grid, row: usize) -> Error {
        let text: Cow<[u8]> = grid.text(row, self.column).unwrap_or_default();
        let (cell, name) = (trim(&text), &self.name);
        let is_number = |mark| Numeral::read(cell, mark).is_some();
        let is_date = |order| date::read(cell, order).is_some();
        let flag = |column_type| fault::type_flag(name, column_type);
        let (wanted, help) = match (&self.data_type, &self.date_format) {
            (DataType::Int64, _) if is_number(self.mark) => (
                "a 64-bit integer".into(),
                format!("to read the column as floats, use {}", flag("float")),
            ),
            (DataType::Decimal128(_, scale), _) if is_number(self.mark) => (
                format!("a decimal of up to 38 digits with {scale} places"),
                format!("to read the column as floats, use {}", flag("float")),
            ),
            (numeric, _) if numeric.is_numeric() && is_number(Mark::Comma) => (
                "a number with a decimal point".into(),
                "if the file has decimal commas, use --decimal-comma".into(),
            ),
            (numeric, _) if numeric.is_numeric() && is_number(Mark::Point) => (
                "a number with a decimal comma".into(),
                "one decimal mark must hold for the whole column".into(),
            ),
            (DataType::Date32 | DataType::Timestamp(..), Some(format)) => (
                format!("a date in the format {format}"),
                "check the format given with --type".into(),
            ),
            (DataType::Date32, _) if is_date(self.order) => (
                "a date without a time".into(),
                format!("to keep the times, use {}", flag("timestamp")),
            ),
            (DataType::Timestamp(unit, _), _) if is_date(self.order) => (
                format!(
                    "a timestamp in {}",
                    if *unit == TimeUnit::Nanosecond { "nanoseconds" } else { "microseconds" }
                ),
                format!("to keep it as it is written, use {}", flag("text")),
            ),
            (DataType::Date32 | DataType::Timestamp(..), _) => {
                let wanted = match (is_date(Order::DayFirst), is_date(Order::MonthFirst)) {
                    (true, _) => "a date with the month first, like the others",
                    (_, true) => "a date with the day first, like the others",
                    _ => "a date",
                };
                let help = if cell.iter().take_while(|byte| byte.is_ascii_digit()).count() == 5 {
                    format!(
                        "if it is a spreadsheet's day number, its date is date(1899, 12, 30) + \
                         `{name}`"
                    )
                } else {
                    format!("to give the column's format, use {}", flag("date:%d/%m/%Y"))
                };
                (wanted.into(), help)
            }
            (data_type, _) => {
                let wanted = match data_type {
                    DataType::Boolean => "true or false",
                    list if *list == nested::text_list() => "an array",
                    DataType::List(_) => "a list of numbers",
                    _ => "a number",
                };
                (wanted.into(), self.advice(cell))
            }
        };
        let message =
            format!("column `{name}` holds {}, which is not {wanted}", fault::excerpt(&text));
        fault::on_line(grid.line(row), message).with_help(help).in_file(grid.file.as_ref())
    }
}
