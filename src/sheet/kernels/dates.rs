//! The commonest functions of dates and times, without branches. Out of range, each gives NaN.

use super::arithmetic::Vectorised;
use super::rounding::towards_zero;
use super::serial::{UNIX_EPOCH, is_date, of_days, second_of_day, to_days};
use crate::kernels::kernel::lane_kernel;
use crate::kernels::numbers::numerals::INTEGER_BIAS;
use crate::kernels::time::civil::Civil;

/// Of a whole number that fits, and arbitrary for others.
#[inline(always)]
fn integer(whole: f64) -> i32 {
    (whole + 1.5 * INTEGER_BIAS).to_bits() as i32
}

#[inline(always)]
fn provided(holds: bool, value: f64) -> f64 {
    if holds { value } else { f64::NAN }
}

/// Of whole numbers, without a sign.
#[inline(always)]
fn modulo(whole: f64, divisor: f64) -> f64 {
    whole - (whole / divisor).floor() * divisor
}

#[inline(always)]
fn of_date(serial: f64, part: impl Fn(Civil) -> f64) -> f64 {
    let day = if is_date(serial) { serial.floor() } else { UNIX_EPOCH };
    // Day 0, which a blank counts as, is 0 January 1900.
    let date = Civil::of(integer(to_days(if day == 0.0 { 1.0 } else { day })).into());
    let day = date.day + u32::from(day == 60.0) - u32::from(day == 0.0);
    provided(is_date(serial), part(Civil { day, ..date }))
}

/// The serial number of a day in a month, which may lie outside 1 to 12. `day` is given its length.
#[inline(always)]
fn in_month(year: f64, month: f64, day: impl Fn(f64) -> f64) -> f64 {
    let months = year * 12.0 + month - 1.0;
    let is_known = (12.0..120_000.0).contains(&months);
    let months = integer(if is_known { months } else { 12.0 }) as u32;
    let first = Civil { year: (months / 12) as i32, month: months % 12 + 1, day: 1 };
    let before = of_days(f64::from(first.days() as i32)) - 1.0;
    let length = first.month_length() + u32::from(before == 31.0);
    provided(is_known, before + day(f64::from(length as i32)))
}

/// `day` is given the date's own, and the length of the later month.
#[inline(always)]
fn months_later(serial: f64, months: f64, day: impl Fn(f64, f64) -> f64) -> f64 {
    of_date(
        serial,
        #[inline(always)]
        |date| {
            let month = f64::from(date.month as i32) + towards_zero(months);
            in_month(date.year.into(), month, |length| day(f64::from(date.day as i32), length))
        },
    )
}

#[inline(always)]
fn date(year: f64, month: f64, day: f64) -> f64 {
    let year = towards_zero(year);
    let full_year = if year < 1900.0 { year + 1900.0 } else { year };
    let serial = in_month(full_year, towards_zero(month), |_| towards_zero(day));
    provided((year >= 0.0) & is_date(serial), serial)
}

/// From 0, in a week that starts as the type of `WEEKDAY` says.
#[inline(always)]
pub fn day_of_week(serial: f64, kind: f64) -> f64 {
    let first = if kind == 1.0 {
        6.0
    } else if kind == 2.0 {
        0.0
    } else {
        kind - 11.0
    };
    provided(
        is_date(serial) & (0.0..7.0).contains(&first),
        modulo(serial.floor() + 5.0 - first, 7.0),
    )
}

#[inline(always)]
fn weekday(serial: f64, kind: f64) -> f64 {
    let kind = towards_zero(kind);
    day_of_week(serial, if kind == 3.0 { 2.0 } else { kind }) + if kind == 3.0 { 0.0 } else { 1.0 }
}

pub static YEAR: Vectorised =
    Vectorised::new(lane_kernel!("year", |serial| of_date(serial, |date| date.year.into())));
pub static MONTH: Vectorised = Vectorised::new(lane_kernel!("month", |serial| of_date(
    serial,
    |date| (date.month as i32).into()
)));
pub static DAY: Vectorised =
    Vectorised::new(lane_kernel!("day", |serial| of_date(serial, |date| (date.day as i32).into())));
pub static HOUR: Vectorised =
    Vectorised::new(lane_kernel!("hour", |serial| (second_of_day(serial) / 3600.0).floor()));
pub static MINUTE: Vectorised = Vectorised::new(lane_kernel!("minute", |serial| modulo(
    (second_of_day(serial) / 60.0).floor(),
    60.0
)));
pub static SECOND: Vectorised =
    Vectorised::new(lane_kernel!("second", |serial| modulo(second_of_day(serial), 60.0)));
pub static WEEKDAY: Vectorised =
    Vectorised::new(lane_kernel!("weekday", |serial, kind| weekday(serial, kind)));
pub static DATE: Vectorised =
    Vectorised::new(lane_kernel!("date", |year, month, day| date(year, month, day)));
pub static MONTHS_LATER: Vectorised =
    Vectorised::new(lane_kernel!("edate", |serial, months| months_later(serial, months, f64::min)));
pub static MONTH_END: Vectorised =
    Vectorised::new(lane_kernel!("eomonth", |serial, months| months_later(
        serial,
        months,
        |_, length| length
    )));
