//! The parts of dates and times, as integers. Those of a date are null beyond the year 9999.

use super::calendar::{Clock, Wall};
use super::civil::{self, Civil, SECONDS_A_DAY, is_beyond};
use crate::kernels::column::{int_of, int_word};
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Call, Kernel, Outcome, Properties, lane_kernel};
use crate::kernels::numbers::integers::{CheckedOp, all_succeed, checked_kernel, small_quotient};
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
            let a_day = clock.ticks_a_day;
            clock.of_walls(call, out, |ticks, _| small_quotient(ticks, a_day), Wall::days)
        })
        .with(Properties::CHEAP)
    }

    /// `(ticks)`: the whole seconds since midnight on the wall clock.
    pub fn seconds_of_day(self) -> Configured {
        Configured::new("second_of_day", self, |clock, call, out| {
            let (a_day, a_second) = (clock.ticks_a_day, (clock.ticks_a_day / SECONDS_A_DAY).max(1));
            let quick = |ticks: i64, _| {
                let (days, is_far) = small_quotient(ticks, a_day);
                (small_quotient(ticks.wrapping_sub(days.wrapping_mul(a_day)), a_second).0, is_far)
            };
            clock.of_walls(call, out, quick, Wall::second_of_day)
        })
        .with(Properties::CHEAP)
    }

    /// `quick` gives the same `part` from ticks that have no offset.
    #[inline(always)]
    fn of_walls(
        &self,
        call: &Call,
        out: &mut Tile,
        quick: impl CheckedOp,
        part: impl Fn(Wall) -> i64,
    ) -> Outcome {
        out.valid = call.args[0].valid;
        let (ticks, words) = (call.args[0].words(call.len), out.words_mut(call.len));
        if !(self.has_no_offset() && all_succeed(call.isa, ticks, ticks, words, quick)) {
            self.prepare(call);
            for (out, &ticks) in words.iter_mut().zip(ticks) {
                *out = int_word(part(self.wall(int_of(ticks))));
            }
        }
        Ok(())
    }
}
