//! Dates and times as ISO 8601 text. Every output and every conversion to text prints them here.

use crate::kernels::time::calendar::{NANOS_A_SECOND, Wall};
use crate::kernels::time::civil::{Civil, DAYS_IN_400_YEARS};
use crate::kernels::time::iso::{pair, triple};

/// Such as `2024-03-05T14:30:00.250+02:00`, with `Z` for UTC.
pub fn timestamp(wall: Wall, out: &mut Vec<u8>) {
    date(wall.days(), out);
    out.push(b'T');
    clock(wall.second_of_day() as u64, wall.nanos as u32, out);
    wall.offset.into_iter().for_each(|offset| utc_offset(offset, out));
}

/// A time of day, or a length of time with its sign and any number of hours.
pub fn time(nanos: i128, out: &mut Vec<u8>) {
    out.extend((nanos < 0).then_some(b'-'));
    let (nanos, a_second) = (nanos.unsigned_abs(), NANOS_A_SECOND as u128);
    clock((nanos / a_second) as u64, (nanos % a_second) as u32, out);
}

fn padded(value: u64, width: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value);
    out.extend(std::iter::repeat_n(b'0', width.saturating_sub(digits.len())).chain(digits.bytes()));
}

/// `days` count from 1970.
pub fn date(days: i64, out: &mut Vec<u8>) {
    // The calendar repeats, which brings any day within the range that is handled.
    let day = Civil::of(days.rem_euclid(DAYS_IN_400_YEARS));
    let year = i64::from(day.year) + 400 * days.div_euclid(DAYS_IN_400_YEARS);
    if year < 0 {
        out.push(b'-');
    }
    match year.unsigned_abs() / 100 {
        centuries @ ..100 => out.extend_from_slice(&(pair(centuries as u32) as u16).to_le_bytes()),
        centuries => padded(centuries, 2, out),
    }
    out.extend_from_slice(
        &triple([(year.unsigned_abs() % 100) as u32, day.month, day.day], b'-').to_le_bytes(),
    );
}

fn clock(seconds: u64, nanos: u32, out: &mut Vec<u8>) {
    let (hours, rest) = (seconds / 3600, (seconds % 3600) as u32);
    if hours >= 100 {
        padded(hours / 100, 1, out);
    }
    out.extend_from_slice(
        &triple([(hours % 100) as u32, rest / 60, rest % 60], b':').to_le_bytes(),
    );
    fraction(nanos, out);
}

/// Of a second, if there is one.
pub fn fraction(nanos: u32, out: &mut Vec<u8>) {
    let units = [(1_000_000, 3), (1_000, 6), (1, 9)];
    if let Some((_, width)) =
        units.into_iter().find(|&(unit, _)| nanos > 0 && nanos.is_multiple_of(unit))
    {
        out.push(b'.');
        // A one in front keeps the zeros.
        let mut buffer = itoa::Buffer::new();
        out.extend_from_slice(&buffer.format(1_000_000_000 + nanos).as_bytes()[1..=width]);
    }
}

pub fn utc_offset(seconds: i32, out: &mut Vec<u8>) {
    if seconds == 0 {
        return out.push(b'Z');
    }
    out.push(if seconds < 0 { b'-' } else { b'+' });
    clock(seconds.unsigned_abs().into(), 0, out);
    out.truncate(out.len() - if seconds % 60 == 0 { ":00".len() } else { 0 });
}
