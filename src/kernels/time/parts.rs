//! The parts of dates and times, as integers. Those of a date are null beyond the year 9999.

use super::calendar::Clock;
use super::civil::{self, Civil, SECONDS_A_DAY, is_beyond};
use crate::kernels::column::{int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Call, Kernel, Outcome, Properties, lane_kernel};
use crate::kernels::numbers::integers::checked_kernel;
use crate::kernels::tile::Tile;

macro_rules! of_days {
    ($($item:ident $name:literal |$days:ident| $part:expr;)*) => {$(
        pub static $item: Kernel = checked_kernel!($name, |word| {
            let $days = int_of(word);
            ($part.into(), is_beyond($days))
        });
    )*};
}

of_days! {
    YEAR "year" |days| Civil::of(days).year;
    MONTH "month" |days| Civil::of(days).month;
    DAY "day" |days| Civil::of(days).day;
    WEEKDAY "weekday" |days| civil::weekday(days);
QUARTER "quarter" |days| Civil::of(days).month.div_ceil(3);
WEEK "week" |days| iso_week(days);
}

/// A week belongs to the year of its Thursday.
#[inline(always)]
fn iso_week(days: i64) -> u32 {
    let thursday = days.wrapping_add(4 - i64::from(civil::weekday(days)));
    thursday.wrapping_sub(Civil { month: 1, day: 1, ..Civil::of(thursday) }.days()) as u32 / 7 + 1
}

// These take the second of the day.
pub static HOUR: Kernel =
    lane_kernel!("hour", |word| int_word((int_of(word) as u32 / 3_600).into()));
pub static MINUTE: Kernel =
    lane_kernel!("minute", |word| int_word((int_of(word) as u32 / 60 % 60).into()));
pub static SECOND: Kernel =
    lane_kernel!("second", |word| int_word((int_of(word) as u32 % 60).into()));

impl Clock {
    /// `(ticks)`: the date that the wall clock shows.
    pub fn dates(self) -> Configured {
        Configured::new("local_date", self, |clock, call, out| {
            clock.of_seconds(call, out, |seconds| seconds.div_euclid(SECONDS_A_DAY))
        })
        .with(Properties::CHEAP)
    }

    /// `(ticks)`: the whole seconds since midnight on the wall clock.
    pub fn seconds_of_day(self) -> Configured {
        Configured::new("second_of_day", self, |clock, call, out| {
            clock.of_seconds(call, out, |seconds| seconds.rem_euclid(SECONDS_A_DAY))
        })
        .with(Properties::CHEAP)
    }

    #[inline(always)]
    fn of_seconds(&self, call: &Call, out: &mut Tile, part: impl Fn(i64) -> i64) -> Outcome {
        self.prepare(call);
        out.valid = call.args[0].valid;
        let lanes = out.words_mut(call.len).iter_mut().zip(call.args[0].words(call.len));
        // The commonest clocks get loops without a choice in them.
        match (&self.zone, self.ticks_a_day / SECONDS_A_DAY) {
            (None, 1_000_000) => lanes.for_each(|(out, &ticks)| {
                *out = int_word(part(int_of(ticks).div_euclid(1_000_000)))
            }),
            (None, 1_000_000_000) => lanes.for_each(|(out, &ticks)| {
                *out = int_word(part(int_of(ticks).div_euclid(1_000_000_000)))
            }),
            _ => lanes
                .for_each(|(out, &ticks)| *out = int_word(part(self.wall(int_of(ticks)).seconds))),
        }
        Ok(())
    }
}
