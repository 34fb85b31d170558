//! Dates and times, which are serial numbers.

use jiff::civil::{Date, Time};

use super::{cell, entry, given, number, of_cells, styled};
use crate::check::registry::Family;
use crate::error::Result;
use crate::sheet::kernels::arithmetic::Vectorised;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::serial::{self, SECONDS_A_DAY, Workweek};
use crate::sheet::kernels::value::{Answer, Code, Style, Value};
use crate::sheet::kernels::{dates, reading};
use crate::sheet::lower::{Cell, How, Operand, Sheet};

pub static DATES: Family = Family {
    title: "Dates and times",
    entries: &[
        entry!(
            "date",
            "year, month, day",
            "A date. Months and days beyond their range run over.",
            "=DATE(2024, 14, 1) => 2025-02-01",
            cell(|s, args| dated(s, &dates::DATE, args)),
        ),
        entry!(
            "time",
            "hour, minute, second",
            "A time of day, which is a fraction of 1.",
            "=TIME(17, 45, 0) => 17:45:00",
            styled(Style::Time, |a| {
                let seconds = a.whole(0)? * 3600.0 + a.whole(1)? * 60.0 + a.whole(2)?;
                Code::Number
                    .unless(seconds >= 0.0)
                    .map(|()| seconds % SECONDS_A_DAY / SECONDS_A_DAY)
            }),
        ),
        entry!(
            "today",
            "",
            "The date when the formula is compiled.",
            "=TODAY()>E2 => true",
            cell(|s, _| Ok(now(s, Style::Date))),
        ),
        entry!(
            "now",
            "",
            "The date and the time when it is compiled.",
            "=NOW()>=TODAY() => true",
            cell(|s, _| Ok(now(s, Style::DateTime))),
        ),
        entry!(
            "datevalue",
            "text",
            "The date that a text shows, such as `2024-03-15`, `15 Mar 2024` or `3/15/2024`.",
            "=DATEVALUE(\"15 Mar 2024\") => 2024-03-15",
            styled(Style::Date, |a| written(a).map(f64::floor)),
        ),
        entry!(
            "timevalue",
            "text",
            "The time that a text shows, as a fraction of a day.",
            "=TIMEVALUE(\"6:00 PM\") => 0.75",
            number(|a| written(a).map(|serial| serial - serial.floor())),
        ),
        entry!(
            "year",
            "date",
            "The year.",
            "=YEAR(E2) => 2024",
            of_cells(How::Vectorised(&dates::YEAR)),
        ),
        entry!(
            "month",
            "date",
            "The month, from 1.",
            "=MONTH(E2) => 1, 2, 3",
            of_cells(How::Vectorised(&dates::MONTH)),
        ),
        entry!(
            "day",
            "date",
            "The day of the month.",
            "=DAY(E2) => 31, 29, 15",
            of_cells(How::Vectorised(&dates::DAY)),
        ),
        entry!(
            "hour",
            "time",
            "The hour, from 0 to 23.",
            "=HOUR(0.75) => 18",
            of_cells(How::Vectorised(&dates::HOUR)),
        ),
        entry!(
            "minute",
            "time",
            "The minute.",
            "=MINUTE(\"17:45\") => 45",
            of_cells(How::Vectorised(&dates::MINUTE)),
        ),
        entry!(
            "second",
            "time",
            "The second.",
            "=SECOND(\"17:45:30\") => 30",
            of_cells(How::Vectorised(&dates::SECOND)),
        ),
        entry!(
            "weekday",
            "date[, type]",
            "The day of the week. By default Sunday is 1; type 2 makes Monday 1, type 3 makes it \
             0, and 11 to 17 start on Monday to Sunday.",
            "=WEEKDAY(E2, 2) => 3, 4, 5",
            cell(|s, args| {
                let cells = [s.cell(&args[0])?, s.cell_or(given(args, 1), Value::Number(1.0))?];
                Ok(s.vectorised(&dates::WEEKDAY, &cells))
            }),
        ),
        entry!(
            "weeknum",
            "date[, type]",
            "The week of the year, where 1 January is in week 1. The types are those of \
             `WEEKDAY`, and 21 is ISO's.",
            "=WEEKNUM(E2) => 5, 9, 11",
            number(|a| match (date(a, 0)?, a.whole_or(1, 1.0)?) {
                (date, 21.0) => Ok(date.iso_week_date().week().into()),
                (date, kind) => Ok(((f64::from(date.day_of_year() - 1)
                    + dates::day_of_week(serial::of(date.first_of_year()), kind))
                    / 7.0)
                    .floor()
                    + 1.0),
            }),
        ),
        entry!(
            "isoweeknum",
            "date",
            "The week of the year by ISO 8601.",
            "=ISOWEEKNUM(E2) => 5, 9, 11",
            number(|a| Ok(date(a, 0)?.iso_week_date().week().into())),
        ),
        entry!(
            "edate",
            "date, months",
            "So many months later, or the last day of that month.",
            "=EDATE(E2, 1) => 2024-02-29, 2024-03-29, 2024-04-15",
            cell(|s, args| dated(s, &dates::MONTHS_LATER, args)),
        ),
        entry!(
            "eomonth",
            "date, months",
            "The last day of the month so many months later.",
            "=EOMONTH(E2, 0) => 2024-01-31, 2024-02-29, 2024-03-31",
            cell(|s, args| dated(s, &dates::MONTH_END, args)),
        ),
        entry!(
            "days",
            "end, start",
            "The days between two dates.",
            "=DAYS(E2, \"2024-01-01\") => 30, 59, 74",
            number(|a| Ok(day(a, 0)? - day(a, 1)?)),
        ),
        entry!(
            "days360",
            "start, end[, european]",
            "The same in months of 30 days.",
            "=DAYS360(DATE(2024, 1, 1), E2) => 30, 58, 74",
            number(|a| Ok(serial::days_360(date(a, 0)?, date(a, 1)?, a.flag_or(2, false)?))),
        ),
        entry!(
            "datedif",
            "start, end, unit",
            "The whole years, months or days between them: `Y`, `M` or `D`, or what is left over, \
             `YM`, `YD` or `MD`.",
            "=DATEDIF(E2, DATE(2025, 3, 1), \"M\") => 13, 12, 11",
            number(|a| serial::difference(date(a, 0)?, date(a, 1)?, &a.text(2)?)),
        ),
        entry!(
            "yearfrac",
            "start, end[, basis]",
            "The years between them. Bases 0 to 4 are 30/360, actual/actual, actual/360, \
             actual/365 and European 30/360.",
            "=YEARFRAC(DATE(2024, 1, 1), DATE(2024, 7, 1)) => 0.5",
            number(|a| serial::year_fraction(date(a, 0)?, date(a, 1)?, a.whole(2)?)),
        ),
        entry!(
            "networkdays",
            "start, end[, holidays]",
            "The days from Monday to Friday, both ends included.",
            "=NETWORKDAYS(E2, DATE(2024, 3, 15)) => 33, 12, 1",
            number(|a| Ok(workweek(a, None)?.between(day(a, 0)?, day(a, 1)?))).taking("ccr"),
        ),
        entry!(
            "networkdays.intl",
            "start, end[, weekend[, holidays]]",
            "The same with another weekend: its number, or seven digits from Monday with 1 for a \
             day off.",
            "=NETWORKDAYS.INTL(E2, E2+6, \"0000001\") => 6",
            number(|a| Ok(workweek(a, Some(2))?.between(day(a, 0)?, day(a, 1)?))).taking("cccr"),
        ),
        entry!(
            "workday",
            "start, days[, holidays]",
            "So many working days later.",
            "=WORKDAY(E2, 1) => 2024-02-01, 2024-03-01, 2024-03-18",
            styled(Style::Date, |a| workweek(a, None)?.advance(day(a, 0)?, a.whole(1)?))
                .taking("ccr"),
        ),
        entry!(
            "workday.intl",
            "start, days[, weekend[, holidays]]",
            "The same with another weekend.",
            "=WORKDAY.INTL(E2, 1, 7) => 2024-02-01, 2024-03-03, 2024-03-17",
            styled(Style::Date, |a| workweek(a, Some(2))?.advance(day(a, 0)?, a.whole(1)?))
                .taking("cccr"),
        ),
    ],
};

fn date(a: &Args, index: usize) -> Answer<Date> {
    serial::date(a.number(index)?)
}

fn day(a: &Args, index: usize) -> Answer {
    date(a, index).map(serial::of)
}

fn now(s: &mut Sheet, style: Style) -> Cell {
    let now = jiff::ZonedDateTime::now().datetime();
    let seconds = if style == Style::Date {
        0
    } else {
        now.time().duration_since(Time::midnight()).as_secs()
    };
    s.literal(serial::of(now.date()) + seconds as f64 / SECONDS_A_DAY).in_style(style)
}

/// A file's field that looks like a date is one already, so a number passes too.
fn written(a: &Args) -> Answer {
    match a.value(0).unless_error()? {
        Value::Text(text) => reading::moment(text.trim()).ok_or(Code::Value),
        Value::Number(serial) => Ok(serial),
        _ => Err(Code::Value),
    }
}

fn dated(s: &mut Sheet, function: &'static Vectorised, args: &[Operand]) -> Result<Cell> {
    let cells = s.cells_of(args)?;
    Ok(s.vectorised(function, &cells).in_style(Style::Date))
}

/// The holidays follow the `weekend` argument, or stand in its place.
fn workweek(a: &Args, weekend: Option<usize>) -> Answer<Workweek> {
    let works = match weekend.filter(|&at| a.has(at)).map_or(Value::Number(1.0), |at| a.value(at)) {
        Value::Text(days) => {
            let days: &[u8; 7] = days.as_bytes().try_into().map_err(|_| Code::Value)?;
            Code::Value.unless(days.iter().all(|day| b"01".contains(day)))?;
            days.map(|day| day == b'0')
        }
        number => match number.number()? as usize {
            pair @ 1..=7 => {
                std::array::from_fn(|day| day != (pair + 4) % 7 && day != (pair + 5) % 7)
            }
            single @ 11..=17 => std::array::from_fn(|day| day != (single + 2) % 7),
            _ => return Err(Code::Number),
        },
    };
    let holiday = |cell: Value| {
        if let Value::Text(text) = cell {
            reading::number(text).map(Ok)
        } else {
            cell.word().map(|_| cell.number())
        }
    };
    let holidays = a
        .list(2 + usize::from(weekend.is_some()))
        .values()
        .filter_map(holiday)
        .collect::<Answer<_>>()?;
    Ok(Workweek::new(works, holidays))
}
