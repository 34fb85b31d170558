//! How a column's cells are read in a type, and the guesses in that which users are told of.

use arrow::datatypes::DataType;

use super::{ColumnNotes, Typing};
use crate::error::Result;
use crate::io::cells::profile::Shared;
use crate::io::cells::reading::Reading;
use crate::io::fault;
use crate::io::options::ColumnType;
use crate::literals::date::Order;
use crate::literals::number::Mark;

impl Typing {
    /// Notes a guess in converting a column to `data_type`: that its numbers are amounts, or that
    /// they are codes.
    pub fn note_conversion(&self, index: usize, data_type: &DataType) {
        let (ColumnNotes { name, profile, fixed, .. }, mark) =
            (&self.columns[index], self.mark(index));
        if let Some(fixed) = fixed {
            if let ColumnType::Decimal(places) = fixed
                && profile.numbers(mark).places > *places
            {
                self.notes.add(format!(
                    "column `{name}` has cells with more than {places} places, which are rounded"
                ));
            }
            return;
        }
        let is_all_numbers =
            profile.numbers(mark).count == profile.values && profile.strings < profile.values;
        if let Some(cell) = profile.dressed(mark).filter(|_| data_type.is_numeric()) {
            let flag = fault::type_flag(name, "text");
            self.notes.add(format!(
                "column `{name}`: cells such as {cell} become plain numbers; {flag} keeps their \
                 spelling"
            ));
        } else if let Some(cell) =
            self.code(index).filter(|_| is_all_numbers && profile.prefixed.is_none())
        {
            let flag = fault::type_flag(name, "float");
            self.notes.add(format!(
                "column `{name}` stays text, since {cell} looks like a code; {flag} \
                    makes it numbers"
            ));
        }
    }

    /// How to read a column as `data_type`. Any guess that this takes is noted.
    pub fn reading(&self, index: usize, data_type: DataType) -> Result<Reading> {
        let ColumnNotes { name, profile, .. } = &self.columns[index];
        let (mark, date_format) = (self.mark(index), self.date_format(index));
        let mut order = profile.evident_order().unwrap_or(Order::DayFirst);
        if data_type.is_numeric() {
            self.note_guessed_mark(index, mark);
            if profile.currency == Shared::Several {
                self.notes.add(format!(
                    "column `{name}` has several currencies, whose amounts are read alike"
                ));
            }
        } else if data_type.is_temporal() && date_format.is_none() {
            order = self.order(index)?;
            if let Some(date) = &profile.short_year {
                self.notes.add(format!(
                    "column `{name}`: two-digit years, as in {date}, are read as 1969 to 2068"
                ));
            }
        }
        if matches!(data_type, DataType::Timestamp(..)) && profile.offset == Shared::Several {
            let flag = fault::type_flag(name, "text");
            self.notes.add(format!(
                "column `{name}`: the offsets differ, so times are in UTC; {flag} \
                    keeps them as written"
            ));
        }
        let is_usual_type = profile.values == 0
            || match data_type {
                DataType::Boolean => profile.is_most(profile.booleans) || self.is_fixed(index),
                DataType::List(_) => profile.is_most(profile.number_lists),
                _ => profile.numbers(mark).count > 0,
            };
        Ok(Reading {
            is_usual_type,
            shared_offset: if let Shared::One(offset) = profile.offset { offset } else { None },
            name: name.clone(),
            column: index,
            data_type,
            mark,
            order,
            date_format,
            nulls: self.nulls.clone(),
        })
    }

    fn note_guessed_mark(&self, index: usize, mark: Mark) {
        let ColumnNotes { name, profile, .. } = &self.columns[index];
        let guessed = self.forced_mark.or(profile.evident_mark()).is_none();
        let Some(number) = profile.two_way_number.as_ref().filter(|_| guessed) else { return };
        let reading = match (mark, number.contains(',')) {
            (Mark::Comma, true) => "a decimal comma",
            (Mark::Comma, false) => "a thousands mark, since other columns have decimal commas",
            (Mark::Point, true) => "a thousands mark; use --decimal-comma if it is a decimal comma",
            (Mark::Point, false) if self.has_semicolons && self.file_mark.is_none() => {
                "a decimal point; use --decimal-comma if it is a thousands mark"
            }
            (Mark::Point, false) => return,
        };
        self.notes.add(format!("column `{name}`: {number} is read as having {reading}"));
    }

    fn order(&self, index: usize) -> Result<Order> {
        let ColumnNotes { name, profile, .. } = &self.columns[index];
        let (None, Some(date)) = (profile.evident_order(), &profile.two_way_date) else {
            return Ok(profile.evident_order().unwrap_or(Order::DayFirst));
        };
        let separator = date.chars().find(|letter| "/.-".contains(*letter)).unwrap_or('/');
        let year = if profile.short_year.is_some() { "%y" } else { "%Y" };
        let time = match date.matches(':').count() {
            0 => "",
            1 => " %H:%M",
            _ => " %H:%M:%S",
        };
        let flag = |first, second| {
            fault::type_flag(
                name,
                &format!("date:{first}{separator}{second}{separator}{year}{time}"),
            )
        };
        let message =
            format!("in column `{name}`, day and month cannot be told apart, as in {date}");
        Err(fault::data(message).with_help(format!(
            "use {} or {}",
            flag("%d", "%m"),
            flag("%m", "%d")
        )))
    }
}
