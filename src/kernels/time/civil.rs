//! Days since 1970 to and from the Gregorian calendar, by Neri and Schneider's multiplications.

use std::ops::RangeInclusive;

pub const SECONDS_A_DAY: i64 = 86_400;
/// Those of the years -9999 to 9999.
pub const DAYS: RangeInclusive<i64> = -4_371_587..=2_932_896;
pub const DAYS_IN_400_YEARS: i64 = 146_097;

/// Counting from 1 March of a year this far back keeps every number positive.
const YEARS_BACK: u32 = 400 * 82;
const DAYS_BACK: u32 = 719_468 + DAYS_IN_400_YEARS as u32 * 82;

#[inline(always)]
pub fn is_beyond(days: i64) -> bool {
    (days < *DAYS.start()) | (days > *DAYS.end())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Civil {
    pub year: i32,
    pub month: u32,
    pub day: u32,
}

impl Civil {
    /// It is meaningless beyond [`DAYS`].
    #[inline(always)]
    pub fn of(days: i64) -> Civil {
        let quarters = (days as u32).wrapping_add(DAYS_BACK).wrapping_mul(4) | 3;
        let (century, in_century) = (quarters / 146_097, (quarters % 146_097) | 3);
        let years = u64::from(in_century) * 2_939_745;
        let (year, in_year) = (100 * century + (years >> 32) as u32, years as u32 / 11_758_980);
        let (months, is_next) = (2_141 * in_year + 197_913, u32::from(in_year >= 306));
        Civil {
            year: (year + is_next).wrapping_sub(YEARS_BACK) as i32,
            month: (months >> 16) - 12 * is_next,
            day: (months & 0xffff) / 2_141 + 1,
        }
    }

    /// Nothing unless it is a date of the years -9999 to 9999.
    #[inline(always)]
    pub fn new(year: i64, month: i64, day: i64) -> Option<Civil> {
        let civil = Civil { year: year as i32, month: month as u32, day: day as u32 };
        let is_month = (-9999..=9999).contains(&year) && (1..=12).contains(&month);
        (is_month && (1..=civil.month_length().into()).contains(&day)).then_some(civil)
    }

    #[inline(always)]
    pub fn days(self) -> i64 {
        let is_early = u32::from(self.month <= 2);
        let (year, month) =
            ((self.year as u32).wrapping_add(YEARS_BACK - is_early), self.month + 12 * is_early);
        let (century, before_month) = (year / 100, (979 * month).wrapping_sub(2_919) / 32);
        let before_year =
            (year.wrapping_mul(1_461) / 4).wrapping_sub(century).wrapping_add(century / 4);
        (before_year.wrapping_add(before_month + self.day).wrapping_sub(1 + DAYS_BACK) as i32)
            .into()
    }

    #[inline(always)]
    pub fn month_length(self) -> u32 {
        let year = (self.year as u32).wrapping_add(YEARS_BACK);
        let is_leap = year & if year.is_multiple_of(25) { 15 } else { 3 } == 0;
        if self.month == 2 {
            28 + u32::from(is_leap)
        } else {
            30 | (self.month ^ self.month >> 3) & 1
        }
    }

    /// A day that the month lacks becomes its last. The year may be beyond 9999.
    #[inline(always)]
    pub fn months_later(self, months: i32) -> Civil {
        let all = ((self.year as u32).wrapping_add(YEARS_BACK).wrapping_mul(12) + self.month - 1)
            .wrapping_add(months as u32);
        let moved = Civil {
            year: (all / 12).wrapping_sub(YEARS_BACK) as i32,
            month: all % 12 + 1,
            day: self.day,
        };
        Civil { day: self.day.min(moved.month_length()), ..moved }
    }
}

/// From 1 for Monday.
#[inline(always)]
pub fn weekday(days: i64) -> u32 {
    (days as u32).wrapping_add(7_000_003) % 7 + 1
}

#[cfg(test)]
mod tests {
    use jiff::ToSpan;
    use jiff::civil::Date;

    use super::*;

    #[test]
    fn days_agree_with_jiff() {
        let edges = [*DAYS.start(), *DAYS.end()];
        for days in DAYS.step_by(211).chain(edges).chain(10_000..12_000) {
            let date = Date::constant(1970, 1, 1) + days.days();
            let civil =
                Civil::new(date.year().into(), date.month().into(), date.day().into()).unwrap();
            assert_eq!((Civil::of(days), civil.days()), (civil, days));
            assert_eq!(civil.month_length(), date.days_in_month() as u32);
            assert_eq!(weekday(days), date.weekday().to_monday_one_offset() as u32);
            let months = (days % 500) as i32;
            if let Ok(later) = date.checked_add(months.months()) {
                assert_eq!(
                    civil.months_later(months).days() - days,
                    i64::from((later - date).get_days())
                );
            }
        }
    }
}
