//! What the ticks of a date or a timestamp mean, and moving between clocks and months.

use std::sync::Arc;

use crate::arrow::datatypes::TimeUnit;
use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

use super::civil::{Civil, DAYS, SECONDS_A_DAY, is_beyond};
use super::zone::Zone;
use crate::kernels::column::{int_of, int_word};
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::{Call, Form, Kernel, lane_kernel};
use crate::kernels::numbers::integers::{BIAS, all_succeed, checked_kernel, small_quotient};
use crate::kernels::tile::Tile;

pub const NANOS_A_SECOND: i64 = 1_000_000_000;

pub fn ticks_a_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

pub fn date_of(days: i64) -> Option<Date> {
    let Civil { year, month, day } = Civil::of(days);
    Date::new(year as i16, month as i8, day as i8).ok().filter(|_| !is_beyond(days))
}

pub fn days_of(date: Date) -> i64 {
    Civil { year: date.year().into(), month: date.month() as u32, day: date.day() as u32 }.days()
}

/// What a clock shows.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wall {
    /// Since 1970 began on that clock.
    pub seconds: i64,
    pub nanos: i64,
    /// The seconds that it is ahead of UTC, if that is known.
    pub offset: Option<i32>,
}

impl Wall {
    #[inline(always)]
    pub fn days(self) -> i64 {
        self.seconds.div_euclid(SECONDS_A_DAY)
    }

    #[inline(always)]
    pub fn second_of_day(self) -> i64 {
        self.seconds.rem_euclid(SECONDS_A_DAY)
    }

    pub fn date_time(self) -> Option<DateTime> {
        let time = Time::midnight()
            .wrapping_add(SignedDuration::new(self.second_of_day(), self.nanos as i32));
        Some(date_of(self.days())?.to_datetime(time))
    }
}

/// What the integers of a date or timestamp column mean.
#[derive(Clone, Debug, PartialEq, Hash)]
pub struct Clock {
    pub ticks_a_day: i64,
    /// The zone as Arrow names it, and its rules. Without one, the ticks are those of a wall clock.
    pub zone: Option<Prepared<Arc<str>, Arc<Zone>>>,
}

impl Clock {
    pub const DAYS: Clock = Clock { ticks_a_day: 1, zone: None };

    /// Nothing if the zone is unknown.
    pub fn new(ticks_a_second: i64, zone: Option<&Arc<str>>) -> Option<Clock> {
        let rules = |name: &Arc<str>| Zone::named(name).map(Arc::new).ok_or(());
        let zone = zone.map(|name| Prepared::try_new(name.clone(), rules)).transpose().ok()?;
        Some(Clock { ticks_a_day: SECONDS_A_DAY * ticks_a_second, zone })
    }

    /// Whether the ticks are those of the wall clock.
    pub(super) fn has_no_offset(&self) -> bool {
        self.zone.as_ref().is_none_or(|zone| zone.is_utc())
    }

    /// Converts all lanes in vectors, if that only changes their unit and none is too large.
    fn rescale(&self, to: &Clock, call: &Call, out: &mut Tile) -> bool {
        let are_instants = self.zone.is_some() && to.zone.is_some();
        if !(are_instants || self.has_no_offset() && to.has_no_offset()) {
            return false;
        }
        out.valid = call.args[0].valid;
        let (ticks, words) = (call.args[0].words(call.len), out.words_mut(call.len));
        if to.ticks_a_day < self.ticks_a_day {
            let divisor = self.ticks_a_day / to.ticks_a_day;
            return all_succeed(call.isa, ticks, ticks, words, |a, _| small_quotient(a, divisor));
        }
        let factor = to.ticks_a_day / self.ticks_a_day;
        let most = (i64::MAX / factor) as u64;
        all_succeed(call.isa, ticks, ticks, words, |a: i64, _| {
            (a.wrapping_mul(factor), a.unsigned_abs() > most)
        })
    }

    /// Gets ready for the lanes of a call.
    pub fn prepare(&self, call: &Call) {
        if let (Some(zone), 64..) = (&self.zone, call.len) {
            zone.prepare();
        }
    }

    #[inline(always)]
    pub fn wall(&self, ticks: i64) -> Wall {
        // One arm for each unit, so that each divides by a constant.
        let split = |a_second: i64| {
            (ticks.div_euclid(a_second), ticks.rem_euclid(a_second) * (NANOS_A_SECOND / a_second))
        };
        let (utc, nanos) = match self.ticks_a_day / SECONDS_A_DAY {
            0 => (ticks.saturating_mul(SECONDS_A_DAY), 0),
            1 => (ticks, 0),
            1_000 => split(1_000),
            1_000_000 => split(1_000_000),
            _ => split(NANOS_A_SECOND),
        };
        let offset = self.zone.as_ref().map(|zone| zone.offset_at(utc));
        Wall { seconds: utc.saturating_add(offset.unwrap_or(0).into()), nanos, offset }
    }

    /// What is finer than a tick is dropped. An offset counts only on a clock that has times.
    #[inline(always)]
    pub fn ticks(&self, wall: Wall) -> Option<i64> {
        let own = || self.zone.as_ref().map_or(0, |zone| zone.offset_of_local(wall.seconds, None));
        let (a_second, part) = match self.ticks_a_day / SECONDS_A_DAY {
            0 => return Some(wall.days()),
            1 => (1, 0),
            1_000 => (1_000, wall.nanos / 1_000_000),
            1_000_000 => (1_000_000, wall.nanos / 1_000),
            _ => (NANOS_A_SECOND, wall.nanos),
        };
        let utc = wall.seconds.checked_sub(wall.offset.unwrap_or_else(own).into())?;
        (i128::from(utc) * i128::from(a_second) + i128::from(part)).try_into().ok()
    }

    /// `(ticks)`: the same wall-clock time on another clock, or the same instant if both have
    /// zones. Where it `saturates`, a time beyond the other's range becomes its end, and still
    /// compares.
    pub fn conversion(self, to: Clock, saturates: bool) -> Configured {
        Configured::new(
            "convert_time",
            (self, to, saturates),
            |(clock, to, saturates), call, out| {
                if clock.rescale(to, call, out) {
                    return Ok(());
                }
                clock.prepare(call);
                to.prepare(call);
                let ticks = call.args[0].words(call.len);
                call.words(out, |lane| {
                    let (ticks, wall) = (int_of(ticks[lane]), clock.wall(int_of(ticks[lane])));
                    let converted = to
                        .ticks(Wall { offset: wall.offset.filter(|_| to.zone.is_some()), ..wall });
                    converted.or(saturates.then(|| ticks.saturating_mul(i64::MAX))).map(int_word)
                })
            },
        )
    }
}

/// A float as an integer, and whether it is not a whole number of at most a few millions.
#[inline(always)]
pub(super) fn small_whole(value: f64) -> (i32, bool) {
    // Adding this leaves the integer in the low bits, which vectorises where a cast does not.

    (int_of(value + BIAS) as i32, !((value.abs() < 1e7) & ((value + BIAS) - BIAS == value)))
}

#[inline(always)]
pub(super) fn months_later(days: i64, months: f64) -> (i64, bool) {
    let (count, is_odd) = small_whole(months);
    let moved = Civil::of(days).months_later(count.clamp(-250_000, 250_000)).days();
    (moved, is_odd | is_beyond(days) | is_beyond(moved))
}

/// `(days, months)`: a day that the month lacks becomes its last.
pub static ADD_MONTHS: Kernel =
    checked_kernel!("add_months", |days, months| months_later(int_of(days), months));

/// `(days, more days as a float)`: null unless they are whole and lead to a date.
pub static ADD_DAYS: Kernel = checked_kernel!("add_days", |days, more| {
    let (count, is_odd) = small_whole(more);
    let moved = int_of(days).wrapping_add(count.into());
    (moved, is_odd | is_beyond(moved))
});

/// `(count)` of units since 1970, of which a second has `a_second`: its ticks, of which a unit has
/// `each`. Null beyond the years -9999 to 9999.
pub fn from_epoch(each: i64, a_second: i64) -> Configured {
    Configured::new("from_epoch", (each, a_second), |&(each, a_second), call, out| {
        let start_of = |day: i64| (day * SECONDS_A_DAY).saturating_mul(a_second);
        let (least, end) = (start_of(*DAYS.start()), start_of(DAYS.end() + 1));
        let ticks =
            move |count: i64, _| (count.wrapping_mul(each), (count < least) | (count >= end));
        let counts = call.args[0].words(call.len);
        out.valid = call.args[0].valid;
        if !all_succeed(call.isa, counts, counts, out.words_mut(call.len), ticks) {
            let beyond = (0..call.len).filter(|&lane| ticks(int_of(counts[lane]), 0).1);
            beyond.for_each(|lane| out.valid.set(lane, false));
        }
        Ok(())
    })
}

/// `(year, month, day)`
pub static FROM_PARTS: Kernel = Kernel::costly(
    "date_from_parts",
    Form::General(|call, out| {
        let parts = [0, 1, 2].map(|arg| call.args[arg].words(call.len));
        call.words(out, |lane| {
            let [year, month, day] = parts.map(|part| small_whole(part[lane]));
            let civil = Civil::new(year.0.into(), month.0.into(), day.0.into())?;
            (!(year.1 | month.1 | day.1)).then(|| int_word(civil.days()))
        })
    }),
);

/// `(ticks, numerator, denominator)`, the last two as floats: a length of time in some unit.
/// Constant factors are folded into those two, so that the ticks are rounded only once.
pub static IN_UNITS: Kernel =
    lane_kernel!("ticks_in_units", |ticks, numerator, denominator| int_of(ticks) as f64
        * numerator
        / denominator);
