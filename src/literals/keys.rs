//! One spelling for each value, so that cells which stay text can still be keys by their values.

use super::date::{self, Order};
use super::number::{Mark, Numeral};
use super::{codes, print, words};

/// What most cells of a column are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum KeyKind {
    Number(Mark),
    Date(Order),
    /// Dates that may have the day or the month first. Their keys keep that order.
    DateInEitherOrder,
    TimeOfDay,
    Boolean,
}

impl KeyKind {
    /// Appends the key of a cell, and says whether it has one. A code and a stray word are their
    /// own keys, and a missing value has none.
    pub fn write(self, cell: &[u8], out: &mut Vec<u8>) -> bool {
        let text = words::trim(cell);
        let written = match self {
            _ if words::is_missing(text) => return false,
            KeyKind::Number(_) if codes::has_prefix(text) || codes::is_sure(text) => None,
            KeyKind::Number(mark) => {
                Numeral::read(text, mark).map(|number| number.write_canonical(out))
            }
            KeyKind::Date(order) => date::read(text, order).map(|moment| write_moment(moment, out)),
            KeyKind::DateInEitherOrder => {
                for run in text.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
                    out.extend(matches!(run, [b'0'..=b'9']).then_some(b'0').iter().chain(run));
                }
                Some(())
            }
            KeyKind::TimeOfDay => date::read_time(text).map(|nanos| print::time(nanos.into(), out)),
            KeyKind::Boolean => {
                words::spelled_boolean(text).map(|_| out.extend(text.to_ascii_lowercase()))
            }
        };
        written.unwrap_or_else(|| out.extend_from_slice(cell));
        true
    }
}

/// An instant is in UTC, and a local midnight is its date.
fn write_moment(moment: date::Moment, out: &mut Vec<u8>) {
    let mut wall = moment.wall();
    wall.seconds -= i64::from(wall.offset.unwrap_or(0));
    wall.offset = wall.offset.and(Some(0));
    match (moment.nanos.unwrap_or(0), moment.offset) {
        (0, None) => print::date(moment.days.into(), out),
        _ => print::timestamp(wall, out),
    }
}
