//! How a column's cells are read in a type, and what users are told of that.

use crate::arrow::datatypes::DataType;

use super::{ColumnNotes, Typing};
use crate::error::Result;
use crate::io::cells::profile::Consensus;
use crate::io::cells::reading::{Foreseen, Reading};
use crate::io::fault;
use crate::io::options::ColumnType;
use crate::literals::date::Order;
use crate::literals::keys::KeyKind;
use crate::literals::number::Mark;
use crate::types::hints::Purpose;

const MARK_FLAGS: &str = "say which it is with --decimal-comma or --decimal-point";

impl Typing {
    /// Notes how a column was converted for a typed output: that its numbers are amounts, or that
    /// they are codes.
    pub fn note_conversion(&self, index: usize, data_type: &DataType) {
        let (ColumnNotes { name, profile, fixed, .. }, mark) =
            (&self.columns[index], self.mark(index));
        self.note_reading(index, data_type);
        if fixed.is_some() {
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
        } else if let Some(number) = self.unclear_number(index) {
            self.notes.add(format!("column `{name}` stays text, since the decimal mark of {number} is in doubt; {MARK_FLAGS}"));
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

    /// Notes the rules that reading a column as `data_type` has followed.
    pub fn note_reading(&self, index: usize, data_type: &DataType) {
        let (ColumnNotes { name, profile, fixed, .. }, mark) =
            (&self.columns[index], self.mark(index));
        if let Some(ColumnType::Decimal(places)) = fixed
            && profile.numbers(mark).places > *places
        {
            self.notes.add(format!(
                "column `{name}` has cells with more than {places} places, which are rounded"
            ));
        }
        if data_type.is_numeric() {
            self.note_mark(index, mark);
        }
        if let Some(date) = profile
            .short_year
            .as_ref()
            .filter(|_| data_type.is_temporal() && self.date_format(index).is_none())
        {
            self.notes.add(format!(
                "column `{name}`: two-digit years, as in {date}, are read as 1969 to 2068"
            ));
        }
        if matches!(data_type, DataType::Timestamp(..)) && profile.offset == Consensus::Several {
            let flag = fault::type_flag(name, "text");
            self.notes.add(format!("column `{name}`: the offsets differ, so times are in UTC; {flag} keeps them as written"));
        }
    }

    /// Whether some of its times have an offset and others have none.
    pub(super) fn mixes_zones(&self, index: usize) -> bool {
        let profile = self.profile(index);
        profile.has_offsets && profile.has_local_times && !self.is_fixed(index)
    }

    /// Fails where the cells could be read as `data_type` in more than one way.
    fn check_clear(&self, index: usize, data_type: &DataType) -> Result<()> {
        let ColumnNotes { name, profile, fixed, .. } = &self.columns[index];
        let (message, help) = match data_type {
            _ if data_type.is_numeric()
                && let Some(number) = self.unclear_number(index) =>
            {
                (
                    format!(
                        "in column `{name}`, the mark of {number} may be that of decimals or of thousands"
                    ),
                    MARK_FLAGS.to_owned(),
                )
            }
            _ if data_type.is_numeric()
                && profile.currency == Consensus::Several
                && fixed.is_none() =>
            {
                (
                    format!(
                        "column `{name}` has several currencies, so its amounts cannot be computed with"
                    ),
                    format!(
                        "to take the numbers alone, use {}; extract(…) gives each cell's currency",
                        fault::type_flag(name, "float")
                    ),
                )
            }
            _ if data_type.is_temporal() && self.mixes_zones(index) => (
                format!("in column `{name}`, some times have an offset and others have none"),
                format!(
                    "if those without are in UTC, use {}; else use {} and `at_zone(…)`",
                    fault::type_flag(name, "timestamp"),
                    fault::type_flag(name, "text")
                ),
            ),
            _ if data_type.is_temporal() && self.date_format(index).is_none() => {
                return self.order(index).map(|_| ());
            }
            _ => return Ok(()),
        };
        Err(fault::data(message).with_help(help))
    }

    fn key_kind(&self, index: usize) -> Option<KeyKind> {
        match self.guess(index) {
            DataType::Boolean => Some(KeyKind::Boolean),
            DataType::Utf8 => Some(KeyKind::TimeOfDay),
            guess if guess.is_temporal() => {
                Some(self.order(index).map_or(KeyKind::DateInEitherOrder, KeyKind::Date))
            }
            guess => guess.is_numeric().then(|| KeyKind::Number(self.mark(index))),
        }
    }

    /// How to read a column as `data_type`.
    pub fn reading(&self, index: usize, data_type: DataType, purpose: Purpose) -> Result<Reading> {
        self.check_clear(index, &data_type)?;
        let (ColumnNotes { name, profile, .. }, mark) = (&self.columns[index], self.mark(index));
        let foreseen = Foreseen {
            may_be_versions: profile.versions.are_possible(),
            has_order: profile.evident_order().is_some(),
            has_times: profile.has_times,
            has_short_years: profile.short_year.is_some(),
            offset: profile.offset,
            has_local_times: profile.has_local_times,
        };
        let is_usual_type = profile.values == 0
            || match data_type {
                DataType::Boolean => profile.is_most(profile.booleans) || self.is_fixed(index),
                DataType::List(_) => profile.is_most(profile.number_lists),
                _ => profile.numbers(mark).count > 0,
            };
        Ok(Reading {
            is_usual_type,
            purpose,
            key_kind: (purpose == Purpose::Key).then(|| self.key_kind(index)).flatten(),
            foreseen,
            name: name.clone(),
            column: index,
            data_type,
            mark,
            order: profile.evident_order().unwrap_or(Order::DayFirst),
            date_format: self.date_format(index),
            nulls: self.nulls.clone(),
        })
    }

    fn note_mark(&self, index: usize, mark: Mark) {
        let ColumnNotes { name, profile, .. } = &self.columns[index];
        let guessed = self.forced_mark.or(profile.evident_mark()).is_none();
        let Some(number) = profile.two_way_number.as_ref().filter(|_| guessed) else { return };
        let reading = match (mark, number.contains(',')) {
            (Mark::Comma, true) => "a decimal comma",
            (Mark::Comma, false) => "a thousands mark, since other columns have decimal commas",
            (Mark::Point, true) => "a thousands mark; use --decimal-comma if it is a decimal comma",
            (Mark::Point, false) => return,
        };
        self.notes.add(format!("column `{name}`: {number} is read as having {reading}"));
    }

    pub(super) fn order(&self, index: usize) -> Result<Order> {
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
