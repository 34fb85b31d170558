//! Text as a number, a date, a time or a boolean.

use super::serial;
use crate::literals::date::{self, Moment, Order};
use crate::literals::number::Numeral;

pub fn boolean(text: &str) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find(|known| text.eq_ignore_ascii_case(known.0))
        .map(|known| known.1)
}

pub fn decimal(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|number: &f64| number.is_finite())
}

/// What arithmetic makes of a text: `1,234.5`, `$3`, `12%`, `(5)`, a date or a time.
pub fn number(text: &str) -> Option<f64> {
    // Most texts are words or codes, which only an exponent or a month could make a number.
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return match text.as_bytes() {
            [b'0'..=b'9', ..] => decimal(text).or_else(|| joined_date(text)),
            [.., b'0'..=b'9'] => short_date(text, Order::MonthFirst),
            _ => None,
        };
    }
    let (padded, text) = (text, text.trim());
    if !text.bytes().any(|byte| byte.is_ascii_digit()) {
        return None;
    }
    decimal(text)
        .or_else(|| {
            Some(Numeral::read_alone(text.as_bytes())?.float()).filter(|number| number.is_finite())
        })
        .or_else(|| moment(text).filter(|_| padded.starts_with(text)))
        .or_else(|| joined_date(text))
}

/// A day, a month's name and perhaps a year, as `1&A2` gives them. Without one it is this year.
fn joined_date(text: &str) -> Option<f64> {
    let (day, rest) =
        text.split_at(text.find(char::is_alphabetic).filter(|at| (1..4).contains(at))?);
    let (month, year) =
        rest.split_at(rest.find(|letter: char| !letter.is_alphabetic()).unwrap_or(rest.len()));
    let month = named_month(month)?;
    day_of(year.trim_start_matches([' ', '-']), month, day.trim_end_matches([' ', '-']))
}

/// From 1.
fn named_month(text: &str) -> Option<i8> {
    let is_meant = |name: &&str| {
        name.get(..text.len().max(3)).is_some_and(|start| start.eq_ignore_ascii_case(text))
    };
    serial::MONTHS.iter().position(is_meant).map(|month| month as i8 + 1)
}

/// An empty `year` is this one.
fn day_of(year: &str, month: i8, day: &str) -> Option<f64> {
    let year = match year {
        "" => {
            let seconds = std::time::UNIX_EPOCH.elapsed().ok()?.as_secs_f64();
            serial::date(seconds / serial::SECONDS_A_DAY + serial::UNIX_EPOCH).ok()?.year()
        }
        short if short.len() == 2 => {
            (short.parse::<i16>().ok()? + 70) % 100 + FIRST_SHORT_YEAR as i16
        }
        long => long.parse().ok().filter(|&year| year >= 1900)?,
    };
    jiff::civil::Date::new(year, month, day.parse().ok()?).ok().map(serial::of)
}

/// A date in two parts, as `Oct 21` or `3/4`. It is a day of this year if it can be, and else a month
/// with its year.
fn short_date(text: &str, order: Order) -> Option<f64> {
    let front = text.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let last = Some(&text[front.len()..]).filter(|last| (1..=4).contains(&last.len()))?;
    let day_or_year = |month| day_of("", month, last).or_else(|| day_of(last, month, "1"));
    if let Some(month) = named_month(front.strip_suffix([' ', '-', '/']).unwrap_or(front)) {
        return day_or_year(month);
    }
    let is_short = |first: &&str| first.len() <= 2 && first.bytes().all(|own| own.is_ascii_digit());
    let first = front.strip_suffix(['-', '/']).filter(is_short)?;
    let (month_first, day_first) =
        (|| day_or_year(first.parse().ok()?), || day_of("", last.parse().ok()?, first));
    if order == Order::DayFirst {
        day_first().or_else(month_first)
    } else {
        month_first().or_else(day_first)
    }
}

/// Commas for points, and points for commas.
pub fn swap_marks(text: &str) -> String {
    let swap = |letter| match letter {
        ',' => '.',
        '.' => ',',
        other => other,
    };
    text.chars().map(swap).collect()
}

/// A spreadsheet reads a year of two digits as one from 1930 to 2029.
const FIRST_SHORT_YEAR: i32 = 1930;
const NANOS_A_DAY: f64 = serial::SECONDS_A_DAY * 1e9;

/// A date, a time of day, or both, as a serial number. With an offset it is an instant, which
/// counts in UTC.
pub fn moment(text: &str) -> Option<f64> {
    let (sign, size) = text.strip_prefix('-').map_or((1.0, text), |size| (-1.0, size));
    if let Some(nanos) = date::read_elapsed(size.as_bytes()) {
        return Some(sign * nanos as f64 / NANOS_A_DAY);
    }
    dated(text, Order::MonthFirst)
}

/// A text that has a date in it, as a serial number.
pub fn date(text: &str, order: Order) -> Option<f64> {
    let is_other = decimal(text).is_some() || date::read_elapsed(text.as_bytes()).is_some();
    if is_other { None } else { dated(text, order).or_else(|| joined_date(text)) }
}

fn dated(text: &str, order: Order) -> Option<f64> {
    // A month without a day, such as `Mar 2024`, stands for its first.
    let first_of_month = || {
        let has_year = text.rsplit([' ', '-', '/']).next().is_some_and(|year| year.len() == 4);
        day(&format!("1 {text}"), order).filter(|_| has_year)
    };
    let Some(Moment { days, nanos, offset, .. }) = day(text, order).or_else(first_of_month) else {
        return short_date(text, order);
    };
    let since_midnight = nanos.unwrap_or(0) as f64 / NANOS_A_DAY;
    let ahead = f64::from(offset.unwrap_or(0)) / serial::SECONDS_A_DAY;
    Some(serial::of_days(days.into()) + since_midnight - ahead).filter(|day| day.is_finite())
}

/// The `usual` order holds where it can. The month comes first only between slashes.
fn day(text: &str, usual: Order) -> Option<Moment> {
    let read = |order| date::read_from_year(text.as_bytes(), order, FIRST_SHORT_YEAR);
    match (read(Order::MonthFirst), read(Order::DayFirst)) {
        _ if text.bytes().all(|byte| byte.is_ascii_digit()) => None,
        (month_first, day_first) if usual == Order::DayFirst => day_first.or(month_first),
        (Some(one), Some(other)) if one != other && !text.contains('/') => None,
        (month_first, day_first) => month_first.or(day_first),
    }
}
