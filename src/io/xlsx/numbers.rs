//! The values that a sheet holds as numbers: amounts, dates and times.

use crate::io::output::value::Cell;
use crate::literals::number::{Mark, Numeral};
use crate::workbook::DAYS_TO_1904;

/// The serial number of 1 January 1970.
const EPOCH: i64 = 25_569;
const YEAR_10000: f64 = 2_958_466.0;
/// A spreadsheet keeps 15 digits.
const LONGEST_INTEGER: u64 = 999_999_999_999_999;

pub const DATE: &str = "yyyy-mm-dd";
pub const TIMESTAMP: &str = "yyyy-mm-dd hh:mm:ss";
pub const CLOCK: &str = "[hh]:mm:ss";
pub const TIME_OF_DAY: &str = "hh:mm:ss";

/// The pattern that shows a number with this many decimals.
pub fn with_decimals(places: u8) -> String {
    format!("{:.*}", usize::from(places.min(30)), 0.0)
}

/// The cell as a number, with the pattern that a date or a time needs. `None` if a sheet cannot
/// hold it as one.
pub fn stored(cell: &Cell, counts_from_1904: bool) -> Option<(f64, Option<&'static str>)> {
    // Spreadsheets disagree on the days before March 1900.
    let (first, shift) = if counts_from_1904 { (DAYS_TO_1904 + 1, DAYS_TO_1904) } else { (61, 0) };
    let day = |days: f64, pattern| {
        let serial = days + EPOCH as f64;
        (first as f64..YEAR_10000)
            .contains(&serial)
            .then_some((serial - shift as f64, Some(pattern)))
    };
    match *cell {
        Cell::Float(value) => value.is_finite().then_some((value, None)),
        Cell::Integer(value) => {
            (value.unsigned_abs() <= LONGEST_INTEGER).then_some((value as f64, None))
        }
        Cell::Number(ref text) => {
            let numeral =
                Numeral::read(text, Mark::Point).filter(|numeral| !numeral.loses_digits())?;
            let fits = !numeral.is_whole() || numeral.float().abs() <= LONGEST_INTEGER as f64;
            Some((numeral.float(), None)).filter(|(value, _)| fits && value.is_finite())
        }
        Cell::Date(days) => day(days as f64, DATE),
        Cell::Timestamp { seconds, nanos, .. } => {
            day((seconds as f64 + f64::from(nanos) / 1e9) / 86_400.0, TIMESTAMP)
        }
        Cell::Clock(nanos) => (nanos >= 0).then_some((nanos as f64 / 86_400e9, Some(CLOCK))),
        _ => None,
    }
}

/// A number that is shown as a date or a time, unless it cannot be one.
pub fn temporal(serial: f64, is_duration: bool, counts_from_1904: bool) -> Option<Cell<'static>> {
    const MILLIS_A_DAY: i64 = 86_400_000;
    let millis =
        (serial.abs() < YEAR_10000).then(|| (serial * MILLIS_A_DAY as f64).round() as i64)?;
    if is_duration || (0.0..1.0).contains(&serial) {
        return Some(Cell::Clock(i128::from(millis) * 1_000_000));
    }
    // Excel counts a 29 February 1900.
    let days = match millis / MILLIS_A_DAY {
        _ if serial < 0.0 => return None,
        days if counts_from_1904 => days + DAYS_TO_1904,
        60 => return None,
        days => days + i64::from(days < 60),
    } - EPOCH;
    Some(match millis % MILLIS_A_DAY {
        0 => Cell::Date(days),
        millis => Cell::Timestamp {
            seconds: days * 86_400 + millis / 1000,
            nanos: (millis % 1000) as u32 * 1_000_000,
            offset: None,
        },
    })
}
