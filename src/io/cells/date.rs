//! Dates and times as people write them.

use jiff::civil::{Date, Time};

use crate::kernels::time::calendar::{self, NANOS_A_SECOND};
use crate::kernels::time::civil::{Civil, SECONDS_A_DAY};
use crate::kernels::time::formats::strptime;

/// Which comes first in `04/07/2031`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    DayFirst,
    MonthFirst,
}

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
        Some(_) => Some(parts.to_time().ok()?.duration_since(Time::midnight()).as_nanos() as i64),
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
    read_iso(cell).or_else(|| read_any(cell, order))
}

fn read_any(cell: &[u8], order: Order) -> Option<Moment> {
    let mut cursor = Cursor(cell);
    let mut moment = cursor.date(order)?;
    if !cursor.0.is_empty() {
        let _ = cursor.eat("T") || cursor.eat(",") || cursor.eat(" at");
        cursor.spaces();
        moment.nanos = Some(cursor.time()?);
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

    fn date(&mut self, order: Order) -> Option<Moment> {
        if self.name(WEEKDAYS).is_some() {
            self.gap();
        }
        if let Some(month) = self.name(MONTHS) {
            self.gap();
            let day = self.small()?;
            self.gap();
            return self.year_after(month, day);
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
                let moment = self.year_after(month, day)?;
                // 1.2.10 is a version, and 24-01-31 may start with its year.
                let is_doubtful = separator == "-" || separator == "." && len + second_len < 4;
                (!(moment.has_short_year && is_doubtful))
                    .then_some(Moment { depends_on_order: day != month, ..moment })
            }
            (1 | 2, _) => {
                self.gap();
                let month = self.name(MONTHS)?;
                self.gap();
                self.year_after(month, first)
            }
            _ => None,
        }
    }

    fn year_after(&mut self, month: i32, day: i32) -> Option<Moment> {
        let (year, len) = self.digits()?;
        let year = match len {
            2 => year + if year < 69 { 2000 } else { 1900 },
            4 => year,
            _ => return None,
        };
        Some(Moment {
            days: days_since_1970(year, month, day)?,
            has_short_year: len == 2,
            ..Moment::default()
        })
    }

    fn time(&mut self) -> Option<i64> {
        let mut hour = self.small()?;
        self.expect(":")?;
        let minute = self.small()?;
        let second = if self.eat(":") { self.small()? } else { 0 };
        let (fraction, len) = if self.eat(".") || self.eat(",") { self.digits()? } else { (0, 9) };
        self.spaces();
        if let Some(half) = ["am", "pm"].iter().position(|half| self.eat(half)) {
            hour = (1..=12).contains(&hour).then_some(hour % 12 + 12 * half as i32)?;
        }
        let seconds = (hour < 24 && minute < 60 && second < 60)
            .then_some(hour * 3600 + minute * 60 + second)?;
        Some(i64::from(seconds) * 1_000_000_000 + i64::from(fraction) * 10i64.pow(9 - len as u32))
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
