//! Dates and times as people write them.

use jiff::civil::{Date, Time};
use jiff::fmt::temporal::Pieces;
use jiff::tz::Offset;

use super::formats::strptime;
use crate::kernels::time::calendar::{self, NANOS_A_SECOND, Wall};
use crate::kernels::time::civil::{Civil, SECONDS_A_DAY};

/// Which comes first in `04/07/2031`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

/// The first year that two digits stand for, as in POSIX's `%y`.
const FIRST_SHORT_YEAR: i32 = 1969;

/// A date, perhaps with a time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Moment {
    /// Since 1970.
    pub days: i32,
    /// Since midnight.
    pub nanos: Option<i64>,
    /// Seconds east of UTC.
    pub offset: Option<i32>,
    /// Whether the other [`Order`] would read it differently, or not at all.
    pub depends_on_order: bool,
    pub has_short_year: bool,
}

impl Moment {
    /// What a clock in its own zone shows.
    pub fn wall(self) -> Wall {
        let nanos = self.nanos.unwrap_or(0);
        Wall {
            seconds: i64::from(self.days) * SECONDS_A_DAY + nanos / NANOS_A_SECOND,
            nanos: nanos % NANOS_A_SECOND,
            offset: self.offset,
        }
    }

    /// Since 1970 in UTC, taking a moment without an offset to have `assumed`.
    #[inline]
    pub fn ticks(self, ticks_a_second: i64, assumed: i32) -> Option<i64> {
        let seconds =
            i64::from(self.days) * SECONDS_A_DAY - i64::from(self.offset.unwrap_or(assumed));
        let nanos = self.nanos.unwrap_or(0);
        let since_midnight = if ticks_a_second == 1_000_000 {
            nanos / 1_000
        } else {
            nanos / (NANOS_A_SECOND / ticks_a_second)
        };
        (i128::from(seconds) * i128::from(ticks_a_second) + i128::from(since_midnight))
            .try_into()
            .ok()
    }
}

#[inline]
pub fn days_since_1970(year: i32, month: i32, day: i32) -> Option<i32> {
    Some(Civil::new(year.into(), month.into(), day.into())?.days() as i32)
}

fn days_of(date: Date) -> i32 {
    calendar::days_of(date) as i32
}

fn nanos_of(time: Time) -> i64 {
    time.duration_since(Time::midnight()).as_nanos() as i64
}

/// Reads a cell in a `strptime` format.
pub fn read_formatted(cell: &[u8], format: &str) -> Option<Moment> {
    let mut parts = strptime(format, cell)?;
    if let Some(instant) = parts.timestamp() {
        parts = instant.into();
    }
    let first_day = || days_since_1970(parts.year()?.into(), parts.month().unwrap_or(1).into(), 1);
    let days = parts
        .to_date()
        .ok()
        .map(days_of)
        .or_else(|| first_day().filter(|_| parts.day().is_none()))?;
    let nanos = match parts.hour() {
        Some(_) => Some(nanos_of(parts.to_time().ok()?)),
        None => None,
    };
    Some(Moment {
        days,
        nanos,
        offset: parts.offset().map(|offset| offset.seconds()),
        ..Moment::default()
    })
}

/// Reads the usual spellings: `2024-03-05`, `5/3/24`, `05.03.2024`, `Tue, 5 Mar 2024`,
/// `March 5th, 2024`, `20240305` and `2024年3月5日`, each perhaps with a time and an offset.
#[inline]
pub fn read(cell: &[u8], order: Order) -> Option<Moment> {
    read_from_year(cell, order, FIRST_SHORT_YEAR)
}

/// As [`read`], with a year of two digits in the century from `first_short_year`.
#[inline]
pub fn read_from_year(cell: &[u8], order: Order, first_short_year: i32) -> Option<Moment> {
    read_iso(cell)
        .or_else(|| read_any(cell, order, first_short_year))
        .or_else(|| read_rare_iso(cell))
}

/// Reads a text that stands alone. Nothing tells its order, so `04/07/2031` is no date.
pub fn read_unambiguous(text: &[u8]) -> Option<Moment> {
    match read(text, Order::DayFirst) {
        Some(moment) if !moment.depends_on_order => Some(moment),
        Some(moment) => read(text, Order::MonthFirst).is_none().then_some(moment),
        None => read(text, Order::MonthFirst),
    }
}

/// The nanoseconds since midnight of `9:30`, `09:30:00.25` or `2:30 PM`.
pub fn read_time(text: &[u8]) -> Option<i64> {
    let text = text.trim_ascii();
    // `1:2` is rather a ratio or a score.
    let has_pairs = text
        .split(|&byte| byte == b':')
        .skip(1)
        .all(|part| part.get(1).is_some_and(u8::is_ascii_digit));
    read_elapsed(text).filter(|&nanos| has_pairs && nanos < SECONDS_A_DAY * NANOS_A_SECOND)
}

/// As [`read_time`], but the hours may go beyond a day, as in `36:30`.
pub fn read_elapsed(text: &[u8]) -> Option<i64> {
    let mut cursor = Cursor(text);
    cursor.elapsed().filter(|_| cursor.0.is_empty())
}

/// The other forms of ISO 8601 and RFC 9557, such as `20240305T1430` and `…+01:00[Europe/Paris]`.
#[cold]
fn read_rare_iso(cell: &[u8]) -> Option<Moment> {
    (cell.len() > 10 && cell[1..4].iter().all(u8::is_ascii_digit)).then_some(())?;
    let pieces = Pieces::parse(cell).ok()?;
    Some(Moment {
        days: days_of(pieces.date()),
        nanos: pieces.time().map(nanos_of),
        offset: pieces.to_numeric_offset().map(Offset::seconds),
        ..Moment::default()
    })
}

fn read_any(cell: &[u8], order: Order, first_short_year: i32) -> Option<Moment> {
    let mut cursor = Cursor(cell);
    let mut moment = cursor.date(order, first_short_year)?;
    if !cursor.0.is_empty() {
        let _ = cursor.eat("T") || cursor.eat(",") || cursor.eat(" at");
        cursor.spaces();
        moment.nanos =
            Some(cursor.elapsed().filter(|&nanos| nanos < SECONDS_A_DAY * NANOS_A_SECOND)?);
        cursor.spaces();
        moment.offset = if cursor.0.is_empty() { None } else { Some(cursor.offset()?) };
    }
    cursor.0.is_empty().then_some(moment)
}

/// `2024-03-05`, perhaps with `T14:30:00` and `Z`: what most files have.
#[inline(always)]
fn read_iso(cell: &[u8]) -> Option<Moment> {
    let pair = |bytes: [u8; 2]| {
        let [tens, ones] = bytes.map(|byte| i32::from(byte.wrapping_sub(b'0')));
        (tens < 10 && ones < 10).then_some(10 * tens + ones)
    };
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, ref rest @ ..] = cell else { return None };
    let (nanos, offset) = match *rest {
        [] => (None, None),
        [b'T' | b' ', h0, h1, b':', m0, m1, b':', s0, s1, ref zone @ ..]
            if matches!(zone, [] | [b'Z']) =>
        {
            let (hour, minute, second) = (pair([h0, h1])?, pair([m0, m1])?, pair([s0, s1])?);
            let seconds = (hour < 24 && minute < 60 && second < 60)
                .then_some(hour * 3600 + minute * 60 + second)?;
            (Some(i64::from(seconds) * NANOS_A_SECOND), zone.first().map(|_| 0))
        }
        _ => return None,
    };
    let days =
        days_since_1970(100 * pair([y0, y1])? + pair([y2, y3])?, pair([m0, m1])?, pair([d0, d1])?)?;
    Some(Moment { days, nanos, offset, ..Moment::default() })
}

const MONTHS: &str =
    "january february march april may june july august september october november december";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    #[inline(always)]
    fn eat(&mut self, text: &str) -> bool {
        let found = self
            .0
            .get(..text.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(text.as_bytes()));
        self.0 = &self.0[if found { text.len() } else { 0 }..];
        found
    }

    fn expect(&mut self, text: &str) -> Option<()> {
        self.eat(text).then_some(())
    }

    fn spaces(&mut self) {
        while self.eat(" ") || self.eat("\u{a0}") || self.eat("\u{202f}") {}
    }

    /// Skips what stands between the parts of a date with a month's name.
    fn gap(&mut self) {
        let _ = ["st", "nd", "rd", "th"].iter().any(|suffix| self.eat(suffix));
        self.0 = &self.0[self.0.iter().take_while(|byte| b" ,.-/".contains(byte)).count()..];
    }

    /// Up to nine digits, and how many they were.
    #[inline(always)]
    fn digits(&mut self) -> Option<(i32, usize)> {
        let len = self.0.iter().take(9).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at(len);
        self.0 = rest;
        (len > 0).then(|| {
            (digits.iter().fold(0, |value, digit| value * 10 + i32::from(digit - b'0')), len)
        })
    }

    fn small(&mut self) -> Option<i32> {
        self.digits().filter(|&(_, len)| len <= 2).map(|(value, _)| value)
    }

    /// One of `names`, or three or more of its first letters; counted from 1.
    #[inline(always)]
    fn name(&mut self, names: &str) -> Option<i32> {
        let (word, rest) =
            self.0.split_at(self.0.iter().take_while(|byte| byte.is_ascii_alphabetic()).count());
        if word.len() < 3 {
            return None;
        }
        let is_start = |name: &str| {
            name.as_bytes().get(..word.len()).is_some_and(|s| s.eq_ignore_ascii_case(word))
        };
        let index = names.split(' ').position(is_start)?;
        self.0 = rest;
        Some(index as i32 + 1)
    }

    fn date(&mut self, order: Order, first_short_year: i32) -> Option<Moment> {
        if self.name(WEEKDAYS).is_some() {
            self.gap();
        }
        if let Some(month) = self.name(MONTHS) {
            self.gap();
            let day = self.small()?;
            self.gap();
            return self.year_after(month, day, first_short_year);
        }
        let on = |year, month, day| {
            Some(Moment { days: days_since_1970(year, month, day)?, ..Moment::default() })
        };
        let (first, len) = self.digits()?;
        let separator = ["-", "/", ".", "年"].into_iter().find(|separator| self.eat(separator));
        match (len, separator) {
            (8, None) => on(first / 10_000, first / 100 % 100, first % 100),
            (4, Some(separator)) => {
                let month = self.name(MONTHS).or_else(|| self.small())?;
                self.expect(if separator == "年" { "月" } else { separator })?;
                let day = self.small()?;
                self.eat("日");
                on(first, month, day)
            }
            (1 | 2, Some(separator)) if self.0.first().is_some_and(u8::is_ascii_digit) => {
                let (second, second_len) = self.digits().filter(|&(_, len)| len <= 2)?;
                self.expect(separator)?;
                let (day, month) =
                    if order == Order::DayFirst { (first, second) } else { (second, first) };
                let moment = self.year_after(month, day, first_short_year)?;
                // 1.2.10 is a version, and 24-01-31 may start with its year.
                let is_doubtful = separator == "-" || separator == "." && len + second_len < 4;
                (!(moment.has_short_year && is_doubtful))
                    .then_some(Moment { depends_on_order: day != month, ..moment })
            }
            (1 | 2, _) => {
                self.gap();
                let month = self.name(MONTHS)?;
                self.gap();
                self.year_after(month, first, first_short_year)
            }
            _ => None,
        }
    }

    fn year_after(&mut self, month: i32, day: i32, first_short_year: i32) -> Option<Moment> {
        let (year, len) = self.digits()?;
        let year = match len {
            2 => first_short_year + (year - first_short_year).rem_euclid(100),
            4 => year,
            _ => return None,
        };
        Some(Moment {
            days: days_since_1970(year, month, day)?,
            has_short_year: len == 2,
            ..Moment::default()
        })
    }

    /// Hours, minutes and perhaps seconds, in nanoseconds.
    fn elapsed(&mut self) -> Option<i64> {
        let (mut hour, _) = self.digits().filter(|&(_, len)| len <= 4)?;
        self.expect(":")?;
        let minute = self.small()?;
        let (mut second, mut nanos) = (0, 0);
        if self.eat(":") {
            second = self.small()?;
            if self.eat(".") || self.eat(",") {
                let (fraction, len) = self.digits()?;
                nanos = i64::from(fraction) * 10i64.pow(9 - len as u32);
            }
        }
        self.spaces();
        if let Some(half) = ["am", "pm"].iter().position(|half| self.eat(half)) {
            hour = (hour <= 12).then_some(hour % 12 + 12 * half as i32)?;
        }
        let seconds = (minute < 60 && second < 60).then_some(hour * 3600 + minute * 60 + second)?;
        Some(i64::from(seconds) * NANOS_A_SECOND + nanos)
    }

    fn offset(&mut self) -> Option<i32> {
        if ["Z", "UTC", "GMT"].iter().any(|name| self.eat(name)) && self.0.is_empty() {
            return Some(0);
        }
        let sign = if self.eat("+") { 1 } else { self.expect("-").map(|()| -1)? };
        let (hours, minutes) = match self.digits()? {
            (both, 4) => (both / 100, both % 100),
            (hours, 1 | 2) => (hours, if self.eat(":") { self.small()? } else { 0 }),
            _ => return None,
        };
        (hours < 24 && minutes < 60).then_some(sign * (hours * 3600 + minutes * 60))
    }
}

/// Reads `+02:00`, `Z` or `UTC` as seconds east of UTC.
pub fn read_offset(text: &str) -> Option<i32> {
    let mut cursor = Cursor(text.as_bytes());
    cursor.offset().filter(|_| cursor.0.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    const MARCH_5: i32 = 19_787;

    #[test]
    fn spellings_of_one_day() {
        let spellings = "2024-03-05|2024/3/5|20240305|5/3/2024|05.03.24|5-Mar-24|5 March 2024|Mar \
            5, 2024|05MAR2024|\
                         Tuesday, March 5th, 2024|2024年3月5日|2024-Mar-05";
        for text in spellings.split('|') {
            assert_eq!(
                read(text.as_bytes(), Order::DayFirst).map(|moment| moment.days),
                Some(MARCH_5),
                "{text}"
            );
        }
        for text in [
            "2024-02-30",
            "13/13/2024",
            "1.2.10",
            "24-01-31",
            "2024-03",
            "March",
            "2024-03-05x",
            "5 2024",
        ] {
            assert_eq!(read(text.as_bytes(), Order::DayFirst), None, "{text}");
        }
    }

    #[test]
    fn spellings_of_one_instant() {
        let expected = i64::from(MARCH_5) * 86_400_000_000 + 14 * 3_600_000_000;
        let spellings = "2024-03-05T14:00:00Z|2024-03-05 14:00|3/5/2024 2:00 PM|\
            2024-03-05T16:00:00.000+02:00|\
                         Tue, 05 Mar 2024 08:30:00 -0530|2024-03-05 14:00:00 UTC";
        for text in spellings.split('|') {
            assert_eq!(
                read(text.as_bytes(), Order::MonthFirst).and_then(|m| m.ticks(1_000_000, 0)),
                Some(expected),
                "{text}"
            );
        }
        assert_eq!(
            read_formatted(b"14h 05 03 2024", "%Hh %d %m %Y").and_then(|m| m.ticks(1_000_000, 0)),
            Some(expected)
        );
    }
}
