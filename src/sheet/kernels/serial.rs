//! Dates as serial numbers: days since 30 December 1899, with the time of day as the fraction.
//!
//! Excel counts a 29 February 1900, which is day 60, so 1 January 1900 is day 1. Earlier dates, which
//! Excel lacks, go by the calendar; 31 December 1899 alone is left without a number.

use jiff::civil::Date;

use super::code::{Answer, Code};
use crate::kernels::time::calendar::{date_of, days_of};

/// The serial number of 1 January 1970.
pub const UNIX_EPOCH: f64 = 25_569.0;
pub const SECONDS_A_DAY: f64 = 86_400.0;
pub const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
pub const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

pub fn of(date: Date) -> f64 {
    of_days(days_of(date) as f64)
}

/// From days since 1970.
#[inline(always)]
pub fn of_days(days: f64) -> f64 {
    let serial = days + UNIX_EPOCH;
    let early = if serial < 2.0 { Code::Number.word() } else { serial - 1.0 };
    if (1.0..61.0).contains(&serial) { early } else { serial }
}

/// To days since 1970. Day 60 counts as 28 February.
#[inline(always)]
pub fn to_days(serial: f64) -> f64 {
    serial - UNIX_EPOCH + if (1.0..60.0).contains(&serial) { 1.0 } else { 0.0 }
}

/// Whether the number is a day of the years 1 to 9999.
#[inline(always)]
pub fn is_date(serial: f64) -> bool {
    (-693_593.0..2_958_466.0).contains(&serial)
}

pub fn date(serial: f64) -> Answer<Date> {
    is_date(serial).then(|| date_of(whole_day(to_days(serial)))).flatten().ok_or(Code::Number)
}

/// `floor`, which is a call where the processor is not known.
#[inline]
fn whole_day(serial: f64) -> i64 {
    (serial as i64).saturating_sub(i64::from(serial as i64 as f64 > serial))
}

/// Monday is 0.
pub fn weekday(serial: f64) -> usize {
    ((whole_day(serial) % 7 + 12) % 7) as usize
}

/// The second of the day, to the nearest.
#[inline(always)]
pub fn second_of_day(serial: f64) -> f64 {
    let second = ((serial - serial.floor()) * SECONDS_A_DAY).round();
    if second == SECONDS_A_DAY { 0.0 } else { second }
}

/// The first day of a month, which may lie outside 1 to 12.
fn month_start(year: f64, month: f64) -> Answer<Date> {
    let months = year * 12.0 + month - 1.0;
    Code::Number.unless((12.0..120_000.0).contains(&months))?;
    Date::new((months as i32 / 12) as i16, (months as i32 % 12) as i8 + 1, 1)
        .map_err(|_| Code::Number)
}

/// A day that the month lacks becomes its last.
fn add_months(date: Date, months: f64) -> Answer<Date> {
    let start = month_start(date.year().into(), f64::from(date.month()) + months)?;
    Date::new(start.year(), start.month(), date.day().min(start.days_in_month()))
        .map_err(|_| Code::Number)
}

/// The days between two dates, in a year of twelve months of 30 days.
fn thirty_day_gap([start, end]: [Date; 2], [first, last]: [i8; 2]) -> f64 {
    let months = i32::from(end.year() - start.year()) * 12 + i32::from(end.month() - start.month());
    f64::from(months * 30 + i32::from(last - first))
}

fn ends_february(date: Date) -> bool {
    date.month() == 2 && date == date.last_of_month()
}

pub fn days_360(start: Date, end: Date, european: bool) -> f64 {
    let first = if !european && ends_february(start) { 30 } else { start.day().min(30) };
    let last = if european || first == 30 { end.day().min(30) } else { end.day() };
    thirty_day_gap([start, end], [first, last])
}

pub fn year_fraction(a: Date, b: Date, basis: f64) -> Answer {
    let (start, end) = (a.min(b), a.max(b));
    let days = of(end) - of(start);
    Ok(match basis as i64 {
        0 if ends_february(start) => {
            thirty_day_gap([start, end], [30, if ends_february(end) { 30 } else { end.day() }])
                / 360.0
        }
        0 => days_360(start, end, false) / 360.0,
        1 => days / year_length(start, end)?,
        2 => days / 360.0,
        3 => days / 365.0,
        4 => days_360(start, end, true) / 360.0,
        _ => return Err(Code::Number),
    })
}

/// Within a year it depends on whether a leap day lies between; beyond that it is the mean of the
/// years touched.
fn year_length(start: Date, end: Date) -> Answer {
    if start.year() != end.year()
        && add_months(start, 12.0).is_ok_and(|anniversary| end <= anniversary)
    {
        let between = |year: i16| {
            Date::new(year, 2, 29).is_ok_and(|leap_day| (start..=end).contains(&leap_day))
        };
        return Ok(if between(start.year()) || between(end.year()) { 366.0 } else { 365.0 });
    }
    Ok((of(end.last_of_year()) - of(start.first_of_year()) + 1.0)
        / f64::from(end.year() - start.year() + 1))
}

/// `DATEDIF`
pub fn difference(start: Date, end: Date, unit: &str) -> Answer {
    Code::Number.unless(start <= end)?;
    let months = (thirty_day_gap([start, end], [0, 0]) / 30.0)
        - f64::from(u8::from(end.day() < start.day()));
    // A day that the month lacks runs over into the next.
    let days_after = |months: f64| {
        let month = month_start(start.year().into(), f64::from(start.month()) + months)?;
        Ok(of(end) - of(month) - f64::from(start.day() - 1))
    };
    match unit.to_ascii_lowercase().as_str() {
        "d" => Ok(of(end) - of(start)),
        "m" => Ok(months),
        "y" => Ok((months / 12.0).floor()),
        "ym" => Ok(months % 12.0),
        "md" => days_after(months),
        "yd" => days_after(months - months % 12.0),
        _ => Err(Code::Number),
    }
}

/// Which days are worked.
pub struct Workweek {
    /// From Monday.
    works: [bool; 7],
    /// Those that fall on working days, in order and without repeats.
    holidays: Vec<f64>,
}

impl Workweek {
    pub fn new(works: [bool; 7], mut holidays: Vec<f64>) -> Workweek {
        holidays.iter_mut().for_each(|day| *day = day.floor());
        holidays.retain(|&day| works[weekday(day)]);
        holidays.sort_by(f64::total_cmp);
        holidays.dedup();
        Workweek { works, holidays }
    }

    /// The working days before `day`, counted from a Monday long ago.
    fn before(&self, day: f64) -> f64 {
        let worked = |days: usize| self.works[..days].iter().filter(|&&works| works).count() as f64;
        let holidays = self.holidays.partition_point(|&holiday| holiday < day);
        whole_day((day + 5.0) / 7.0) as f64 * worked(7) + worked(weekday(day)) - holidays as f64
    }

    /// Both ends count. It is negative if the end comes first.
    pub fn between(&self, start: f64, end: f64) -> f64 {
        let count = self.before(start.max(end) + 1.0) - self.before(start.min(end));
        if start <= end { count } else { -count }
    }

    /// The day that lies so many working days from `start`.
    pub fn advance(&self, start: f64, days: f64) -> Answer {
        Code::Value.unless(self.works.contains(&true))?;
        Code::Number.unless(days.abs() < 4e6)?;
        if days == 0.0 {
            return Ok(start);
        }
        let wanted = if days > 0.0 {
            self.before(start + 1.0) + days
        } else {
            self.before(start) + days + 1.0
        };
        let reach = 7.0 * (days.abs() + self.holidays.len() as f64 + 1.0);
        let (mut low, mut high) = (start - reach, start + reach);
        while high - low > 1.0 {
            let middle = whole_day((low + high) / 2.0) as f64;
            if self.before(middle + 1.0) >= wanted { high = middle } else { low = middle }
        }
        date(high).map(of)
    }
}
