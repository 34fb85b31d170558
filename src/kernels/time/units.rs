//! Truncating, moving and measuring by the units of the calendar and of the clock.

use super::calendar::{Clock, NANOS_A_SECOND, Wall, months_later, small_whole};
use super::civil::{Civil, SECONDS_A_DAY, is_beyond, weekday};
use crate::kernels::column::{int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::isa::multiversion;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::numbers::integers::checked_kernel;
use crate::kernels::tile::Tile;

#[derive(Clone, Copy, PartialEq, Hash)]
pub enum Unit {
    /// A length of time that passes.
    Nanos(i64),
    /// These two follow the wall clock.
    Days(i64),
    Months(i64),
}

pub const UNITS: [(&str, Unit); 10] = [
    ("microsecond", Unit::Nanos(1_000)),
    ("millisecond", Unit::Nanos(1_000_000)),
    ("second", Unit::Nanos(NANOS_A_SECOND)),
    ("minute", Unit::Nanos(60 * NANOS_A_SECOND)),
    ("hour", Unit::Nanos(3_600 * NANOS_A_SECOND)),
    ("day", Unit::Days(1)),
    ("week", Unit::Days(7)),
    ("month", Unit::Months(1)),
    ("quarter", Unit::Months(3)),
    ("year", Unit::Months(12)),
];

#[inline(always)]
fn first_day(days: i64, months: u32) -> (i64, bool) {
    let civil = Civil::of(days);
    (
        Civil { month: (civil.month - 1) / months * months + 1, day: 1, ..civil }.days(),
        is_beyond(days),
    )
}

/// `(days)`: the first day of the week, the month, the quarter or the year.
pub fn first_days(unit: Unit) -> Option<&'static Kernel> {
    static WEEK: Kernel = checked_kernel!("first_of_week", |days| (
        int_of(days).wrapping_sub(i64::from(weekday(int_of(days))) - 1),
        is_beyond(int_of(days))
    ));
    static MONTH: Kernel = checked_kernel!("first_of_month", |days| first_day(int_of(days), 1));
    static QUARTER: Kernel = checked_kernel!("first_of_quarter", |days| first_day(int_of(days), 3));
    static YEAR: Kernel = checked_kernel!("first_of_year", |days| first_day(int_of(days), 12));
    match unit {
        Unit::Days(7) => Some(&WEEK),
        Unit::Months(1) => Some(&MONTH),
        Unit::Months(3) => Some(&QUARTER),
        Unit::Months(12) => Some(&YEAR),
        _ => None,
    }
}

/// 3 January 2000, a Monday. Several days, and lengths that do not divide a day, count from it, as in
/// DuckDB. Several months count from the first of its year.
const ORIGIN_DAY: i64 = 10_959;

/// `(days)`: the first day of a period of several days or months.
pub fn first_days_of_period(unit: Unit) -> Configured {
    Configured::new("first_of_period", unit, |&unit, call, out| {
        call.words(out, |lane| {
            let days = Some(call.args[0].int(lane)).filter(|&days| !is_beyond(days))?;
            let first = match unit {
                Unit::Months(months) => {
                    let civil = Civil::of(days);
                    let passed = (i64::from(civil.year - 2000) * 12 + i64::from(civil.month) - 1)
                        .rem_euclid(months);
                    months_later(days - i64::from(civil.day) + 1, -passed as f64).0
                }
                Unit::Days(length) => days - (days - ORIGIN_DAY).rem_euclid(length),
                Unit::Nanos(_) => days,
            };
            Some(int_word(first))
        })
    })
}

/// Those from a Monday long ago to before this day.
#[inline(always)]
fn business_days_before(days: i64) -> i64 {
    let since_monday = (days as u32).wrapping_add(7_000_003);
    i64::from(since_monday / 7 * 5 + (since_monday % 7).min(5))
}

/// `(from, to)`: the days from Monday to Friday, with the first and without the second.
pub static BUSINESS_DAYS: Kernel = checked_kernel!("business_days", |from, to| {
    let (from, to) = (int_of(from), int_of(to));
    let shift = i64::from(to < from);
    (
        business_days_before(to.wrapping_add(shift))
            - business_days_before(from.wrapping_add(shift)),
        is_beyond(from) || is_beyond(to),
    )
});

/// `(days, count as a float)`: how many days lead to the business day that is `count` of them away.
pub static DAYS_TO_BUSINESS_DAY: Kernel = checked_kernel!("days_to_business_day", |days, count| {
    let (days, (count, is_odd)) = (int_of(days), small_whole(count));
    let is_ahead = i64::from(count > 0);
    let number = business_days_before(days.wrapping_add(is_ahead)) + i64::from(count) - is_ahead;
    let reached = number / 5 * 7 + number % 5 - 7_000_003;
    (
        if count == 0 { 0 } else { reached.wrapping_sub(days) },
        is_odd || is_beyond(days) || is_beyond(reached),
    )
});

/// The whole months from one time to a later one, where a month after 31 January is the last of
/// February.
fn months_between(from: Wall, to: Wall) -> i64 {
    let (first, last) = (Civil::of(from.days()), Civil::of(to.days()));
    let months =
        i64::from(last.year - first.year) * 12 + i64::from(last.month) - i64::from(first.month);
    let (due, reached) = (
        (first.day.min(last.month_length()), from.second_of_day(), from.nanos),
        (last.day, to.second_of_day(), to.nanos),
    );
    months - i64::from(months > 0 && reached < due) + i64::from(months < 0 && reached > due)
}

/// Computes each lane from a divisor. The commonest divisors get code that does not divide.
#[inline(always)]
fn with_divisor(
    divisor: i64,
    call: &Call,
    out: &mut Tile,
    each: impl Fn(usize, i64) -> Option<i64> + Copy,
) -> Outcome {
    macro_rules! by { ($($known:expr),*) => { match divisor {
        $(_ if divisor == $known => call.words(out, |lane| each(lane, $known).map(int_word)),)*
        _ => call.words(out, |lane| each(lane, divisor).map(int_word)),
    } }; }
    by!(
        1,
        1_000_000,
        60_000_000,
        300_000_000,
        900_000_000,
        3_600_000_000,
        86_400_000_000,
        60_000_000_000,
        3_600_000_000_000,
        86_400_000_000_000
    )
}

/// From here on, a quotient of floats is within one of that of any integer.
const SHORTEST_FLOAT_STEP: i64 = 1 << 13;

multiversion! {
    /// Rounds down to whole steps from an origin. False if some ticks are too far out for that.
    fn multiples_below(ticks: &[f64], grid: [i64; 2], out: &mut [f64]) -> bool {
        let ([step, origin], mut beyond) = (grid, 0);
        let reciprocal = 1.0 / step as f64;
        for (out, &own) in out.iter_mut().zip(ticks) {
            let (own, since) = (int_of(own), int_of(own).wrapping_sub(origin));
            let steps = (since as f64 * reciprocal).floor();
            // SAFETY: a quotient of an integer by at least two is finite, and fits.
            let rest = since.wrapping_sub(unsafe { steps.to_int_unchecked::<i64>() }.wrapping_mul(step));
            let rest = rest + if rest < 0 { step } else if rest >= step { -step } else { 0 };
            (*out, beyond) = (int_word(own.wrapping_sub(rest)), beyond | (own ^ own << 1));
        }
        beyond >= 0
    }
}

impl Clock {
    /// The ticks in a unit, if it always has the same number, and at least one.
    pub fn ticks_in(&self, unit: Unit) -> Option<i64> {
        match unit {
            Unit::Nanos(nanos) => Some(nanos / (SECONDS_A_DAY * NANOS_A_SECOND / self.ticks_a_day))
                .filter(|&ticks| ticks > 0),
            Unit::Days(days) if self.zone.is_none() => Some(days * self.ticks_a_day),
            _ => None,
        }
    }

    /// The ticks at which the wall clock shows this. Where it does so twice, the offset that it has
    /// counts.
    fn showing(&self, wall: Wall) -> Option<f64> {
        let offset = self.zone.as_ref().map(|zone| zone.offset_of_local(wall.seconds, wall.offset));
        self.ticks(Wall { offset, ..wall }).map(int_word)
    }

    /// `(ticks)`: the start of the unit, which is at most a day, on the wall clock.
    pub fn truncation(self, nanos: i64) -> Configured {
        Configured::new("truncate_time", (self, nanos), |&(ref clock, nanos), call, out| {
            let ticks = call.args[0].words(call.len);
            if clock.zone.is_none() {
                let step = clock.ticks_in(Unit::Nanos(nanos)).unwrap_or(1);
                let origin = ORIGIN_DAY * clock.ticks_a_day % step;
                if step >= SHORTEST_FLOAT_STEP
                    && multiples_below(call.isa, ticks, [step, origin], out.words_mut(call.len))
                {
                    out.valid = call.args[0].valid;
                    return Ok(());
                }
                return with_divisor(step, call, out, |lane, step| {
                    int_of(ticks[lane])
                        .checked_sub(origin)?
                        .div_euclid(step)
                        .checked_mul(step)?
                        .checked_add(origin)
                });
            }
            clock.prepare(call);
            let (seconds, within) = ((nanos / NANOS_A_SECOND).max(1), nanos.min(NANOS_A_SECOND));
            call.words(out, |lane| {
                let wall = clock.wall(int_of(ticks[lane]));
                let offset = wall.offset.filter(|_| seconds < SECONDS_A_DAY);
                clock.showing(Wall {
                    seconds: wall.seconds
                        - (wall.seconds - ORIGIN_DAY * SECONDS_A_DAY).rem_euclid(seconds),
                    nanos: wall.nanos - wall.nanos % within,
                    offset,
                })
            })
        })
    }

    /// `(ticks, count)`: moves by whole days or months, and keeps the time of day.
    pub fn calendar_adder(self, unit: Unit) -> Configured {
        Configured::new("add_by_calendar", (self, unit), |(clock, unit), call, out| {
            clock.prepare(call);
            let [ticks, counts] = [0, 1].map(|arg| call.args[arg].words(call.len));
            call.words(out, |lane| {
                let (wall, (count, is_odd)) =
                    (clock.wall(int_of(ticks[lane])), small_whole(counts[lane]));
                let (days, failed) = match *unit {
                    Unit::Months(months) => months_later(wall.days(), counts[lane] * months as f64),
                    Unit::Days(days) => (
                        wall.days() + days * i64::from(count),
                        is_beyond(wall.days() + days * i64::from(count)),
                    ),
                    Unit::Nanos(_) => return None,
                };
                clock.showing(Wall {
                    seconds: (!(is_odd || failed))
                        .then(|| days * SECONDS_A_DAY + wall.second_of_day())?,
                    ..wall
                })
            })
        })
    }

    /// `(from, to)`: the whole units between them, towards zero.
    pub fn difference(self, unit: Unit) -> Configured {
        Configured::new("whole_units", (self, unit), |&(ref clock, unit), call, out| {
            let ends = [0, 1].map(|arg| call.args[arg].words(call.len));
            let between = |lane: usize| int_of(ends[1][lane]).checked_sub(int_of(ends[0][lane]));
            if let Some(step) = clock.ticks_in(unit) {
                return with_divisor(step, call, out, |lane, step| Some(between(lane)? / step));
            }
            clock.prepare(call);
            call.words(out, |lane| {
                let [from, to] = ends.map(|end| clock.wall(int_of(end[lane])));
                match unit {
                    Unit::Nanos(nanos) => between(lane)?
                        .checked_mul(SECONDS_A_DAY * NANOS_A_SECOND / clock.ticks_a_day / nanos),
                    _ if is_beyond(from.days()) || is_beyond(to.days()) => None,
                    Unit::Days(days) => {
                        let seconds = to.seconds - from.seconds;
                        let lacks_part = (to.nanos - from.nanos).signum() == -seconds.signum();
                        Some(
                            (seconds - i64::from(lacks_part) * seconds.signum())
                                / SECONDS_A_DAY
                                / days,
                        )
                    }
                    Unit::Months(months) => Some(months_between(from, to) / months),
                }
                .map(int_word)
            })
        })
    }

    /// `(ticks)` of a clock without a zone and with the same unit: when this one shows that time.
    /// Null if it never does.
    pub fn localiser(self) -> Configured {
        Configured::new("local_time", self, |clock, call, out| {
            clock.prepare(call);
            let (ticks, plain) =
                (call.args[0].words(call.len), Clock { zone: None, ..clock.clone() });
            call.words(out, |lane| {
                let wall = plain.wall(int_of(ticks[lane]));
                clock
                    .ticks(wall)
                    .filter(|&ticks| clock.wall(ticks).seconds == wall.seconds)
                    .map(int_word)
            })
        })
    }
}

/// `(microseconds)`: the date in this machine's zone.
pub static LOCAL_DATE: Kernel = Kernel::costly(
    "date_here",
    Form::General(|call, out| {
        let zone = jiff::tz::TimeZone::system();
        call.words(out, |lane| {
            let instant = jiff::Timestamp::from_microsecond(call.args[0].int(lane)).ok()?;
            Some(int_word(super::calendar::days_of(zone.to_datetime(instant).date())))
        })
    }),
);
