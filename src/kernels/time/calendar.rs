//! Dates, which count days from 1970, and timestamps, which count ticks from then. What is no date
//! gives null.

use std::ops::Deref;
use std::sync::Arc;

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::{Offset, TimeZone};
use jiff::{SignedDuration, Timestamp, ZonedDateTime};

use crate::kernels::column::int_word;
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::{Form, Kernel};

const EPOCH: Date = Date::constant(1970, 1, 1);
pub const SECONDS_A_DAY: i64 = 86_400;

pub fn date_of(days: i64) -> Option<Date> {
    EPOCH.checked_add(SignedDuration::from_secs(days.checked_mul(SECONDS_A_DAY)?)).ok()
}

pub fn days_of(date: Date) -> i64 {
    date.duration_since(EPOCH).as_secs() / SECONDS_A_DAY
}

/// What the integers of a date or timestamp column mean.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Clock {
    pub ticks_a_day: i64,
    /// The zone as Arrow names it, and its rules. Without one, the ticks are those of a wall clock.
    pub zone: Option<Prepared<Arc<str>, TimeZone>>,
}

impl Clock {
    pub const DAYS: Clock = Clock { ticks_a_day: 1, zone: None };

    /// Nothing if the zone is unknown.
    pub fn new(ticks_a_second: i64, zone: Option<&Arc<str>>) -> Option<Clock> {
        let rules = |name: &str| {
            let offset = || {
                jiff::fmt::strtime::parse("%:z", name)
                    .or_else(|_| jiff::fmt::strtime::parse("%z", name))
            };
            TimeZone::get(name).ok().or_else(|| offset().ok()?.offset().map(TimeZone::fixed))
        };
        let zone = match zone {
            Some(name) => Some(Prepared::try_new(name.clone(), |name| rules(name).ok_or(())).ok()?),
            None => None,
        };
        Some(Clock { ticks_a_day: SECONDS_A_DAY * ticks_a_second, zone })
    }

    fn tick_nanos(&self) -> i128 {
        i128::from(SECONDS_A_DAY * 1_000_000_000 / self.ticks_a_day)
    }

    fn rules(&self) -> &TimeZone {
        static UTC: TimeZone = TimeZone::UTC;
        self.zone.as_ref().map_or(&UTC, Deref::deref)
    }

    fn instant(&self, ticks: i64) -> Option<Timestamp> {
        let nanos = i128::from(ticks) * self.tick_nanos();
        Timestamp::new(
            nanos.div_euclid(1_000_000_000).try_into().ok()?,
            nanos.rem_euclid(1_000_000_000) as i32,
        )
        .ok()
    }

    /// What the wall clock shows.
    pub fn local(&self, ticks: i64) -> Option<DateTime> {
        if self.ticks_a_day == 1 {
            return date_of(ticks).map(DateTime::from);
        }
        Some(self.rules().to_datetime(self.instant(ticks)?))
    }

    fn ticks_at(&self, instant: Timestamp) -> Option<i64> {
        instant.as_nanosecond().div_euclid(self.tick_nanos()).try_into().ok()
    }

    pub fn ticks(&self, local: DateTime) -> Option<i64> {
        if self.ticks_a_day == 1 {
            return Some(days_of(local.date()));
        }
        self.ticks_at(self.rules().to_timestamp(local).ok()?)
    }

    /// Reads ISO 8601, or the given `strftime` format. An offset counts only on a clock that has
    /// times.
    pub fn parse(&self, text: &str, format: Option<&str>) -> Option<i64> {
        let (date, time, offset): (Date, Option<Time>, Option<Offset>) = match format {
            Some(format) => {
                let mut parts = jiff::fmt::strtime::parse(format, text.trim()).ok()?;
                if parts.day().is_none() && parts.day_of_year().is_none() && parts.month().is_some()
                {
                    parts.set_day(Some(1)).ok()?;
                }
                (parts.to_date().ok()?, parts.to_time().ok(), parts.offset())
            }
            None => {
                let parts = jiff::fmt::temporal::Pieces::parse(text.trim()).ok()?;
                (parts.date(), parts.time(), parts.to_numeric_offset())
            }
        };
        let local = date.to_datetime(time.unwrap_or(Time::midnight()));
        match offset {
            Some(offset) if self.ticks_a_day > 1 => self.ticks_at(offset.to_timestamp(local).ok()?),
            _ => self.ticks(local),
        }
    }

    /// `(text)` or `(text, format)`
    pub fn parser(self) -> Configured {
        Configured::new("parse_date", self, |clock, call, out| {
            let format = |lane| call.args.get(1).map(|formats| formats.text(lane));
            call.words(out, |lane| clock.parse(call.args[0].text(lane), format(lane)).map(int_word))
        })
    }

    /// The format that [`Clock::printer`] needs for ISO 8601.
    pub fn iso_format(&self) -> &'static str {
        match (self.ticks_a_day, &self.zone) {
            (1, _) => "%Y-%m-%d",
            (_, None) => "%Y-%m-%dT%H:%M:%S%.f",
            _ => "%Y-%m-%dT%H:%M:%S%.f%:z",
        }
    }

    /// `(ticks, format)`
    pub fn printer(self) -> Configured {
        Configured::new("format_date", self, |clock, call, out| {
            let parts = |ticks| match &clock.zone {
                Some(rules) => Some(BrokenDownTime::from(&ZonedDateTime::new(
                    clock.instant(ticks)?,
                    TimeZone::clone(rules),
                ))),
                None => clock.local(ticks).map(BrokenDownTime::from),
            };
            call.texts(out, |lane, bytes| {
                let parts = parts(call.args[0].int(lane));
                Ok(parts.is_some_and(|parts| {
                    parts.format(call.args[1].text(lane), &mut *bytes).is_ok()
                }))
            })
        })
    }

    /// `(ticks)`: an integer that `pick` takes from the wall clock.
    pub fn part(self, name: &'static str, pick: fn(DateTime) -> i64) -> Configured {
        Configured::new(name, (self, pick), |(clock, pick), call, out| {
            call.words(out, |lane| Some(int_word(pick(clock.local(call.args[0].int(lane))?))))
        })
    }

    /// `(ticks)`: the same wall-clock time on another clock, or the same instant if both have
    /// zones.
    pub fn conversion(self, to: Clock) -> Configured {
        Configured::new("convert_date", (self, to), |(clock, to), call, out| {
            call.words(out, |lane| {
                let ticks = call.args[0].int(lane);
                let same_rules = clock.zone.is_some() == to.zone.is_some();
                let converted = match same_rules {
                    true if to.ticks_a_day >= clock.ticks_a_day => {
                        ticks.checked_mul(to.ticks_a_day / clock.ticks_a_day)
                    }
                    true => Some(ticks.div_euclid(clock.ticks_a_day / to.ticks_a_day)),
                    false => to.ticks(clock.local(ticks)?),
                };
                converted.map(int_word)
            })
        })
    }

    /// `(ticks, months)`: a day that the month lacks becomes its last.
    pub fn month_adder(self) -> Configured {
        Configured::new("add_months", self, |clock, call, out| {
            call.words(out, |lane| {
                let months = jiff::Span::new().try_months(whole(call.args[1].word(lane))?).ok()?;
                clock
                    .ticks(clock.local(call.args[0].int(lane))?.checked_add(months).ok()?)
                    .map(int_word)
            })
        })
    }
}

fn whole(value: f64) -> Option<i64> {
    (value.fract() == 0.0).then_some(value as i64)
}

/// `(year, month, day)`
pub static FROM_PARTS: Kernel = Kernel::costly(
    "date_from_parts",
    Form::General(|call, out| {
        call.words(out, |lane| {
            let [year, month, day] = [0, 1, 2].map(|arg| whole(call.args[arg].word(lane)));
            let date =
                Date::new(year?.try_into().ok()?, month?.try_into().ok()?, day?.try_into().ok()?)
                    .ok()?;
            Some(int_word(days_of(date)))
        })
    }),
);

/// `(days, more days as a float)`: null unless they are whole and lead to a date.
pub static ADD_DAYS: Kernel = Kernel::new(
    "add_days",
    Form::General(|call, out| {
        let dates = days_of(Date::MIN)..=days_of(Date::MAX);
        call.words(out, |lane| {
            let days = call.args[0].int(lane).checked_add(whole(call.args[1].word(lane))?)?;
            dates.contains(&days).then(|| int_word(days))
        })
    }),
);
