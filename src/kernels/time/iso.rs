//! Spells dates and times of day as ISO 8601 does, many at a time.

use std::ops::RangeInclusive;

use super::civil::{Civil, DAYS};
use crate::kernels::isa::multiversion;

/// Those of the years 0 to 9999.
pub const SPELLED_DAYS: RangeInclusive<i64> = -719_528..=*DAYS.end();

/// The two digits of a `value` below 100, the first in the low byte.
#[inline(always)]
pub fn pair(value: u32) -> u64 {
    let tens = (value * 103) >> 10;
    u64::from(tens | (value - 10 * tens) << 8) | 0x3030
}

/// Three pairs with a mark between them. Made as a word, as loading single bytes at once stalls.
#[inline(always)]
pub fn triple([a, b, c]: [u32; 3], mark: u8) -> u64 {
    pair(a) | pair(b) << 24 | pair(c) << 48 | (u64::from(mark) * 0x0100_0001_0000)
}

multiversion! {
    /// Gives the first two characters of each date, and the other eight.
    pub fn spell_days(days: &[i32], centuries: &mut [u16], rests: &mut [u64]) {
        for ((&days, century), rest) in days.iter().zip(centuries).zip(rests) {
            let Civil { year, month, day } = Civil::of(days.into());
            *century = pair(year as u32 / 100) as u16;
            *rest = triple([year as u32 % 100, month, day], b'-');
        }
    }
}

multiversion! {
    /// The eight characters of each second of a day.
    pub fn spell_seconds(seconds: &[u32], out: &mut [u64]) {
        for (&seconds, text) in seconds.iter().zip(out) {
            *text = triple([seconds / 3600, seconds % 3600 / 60, seconds % 60], b':');
        }
    }
}
