//! Cells as text.

use super::cells::number::Mark;
use super::value::Cell;
use crate::kernels::numbers::printing;
use crate::kernels::text::json;
use crate::kernels::time::civil::{Civil, DAYS_IN_400_YEARS};
use crate::kernels::time::iso::{pair, triple};

#[derive(Clone, Copy)]
pub struct Printer {
    pub decimals: Option<u8>,
    pub mark: Mark,
}

impl Printer {
    pub fn new(decimals: Option<u8>) -> Printer {
        Printer { decimals, mark: Mark::Point }
    }

    fn float(self, value: f64, out: &mut Vec<u8>) {
        let start = out.len();
        match self.decimals {
            None => printing::write_shortest(value, out),
            Some(places) => printing::write_fixed(value, places.into(), out),
        }
        self.mark.put_in(&mut out[start..]);
    }

    /// The cell as a person reads it, without quotes.
    pub fn cell(self, cell: &Cell, out: &mut Vec<u8>) {
        match cell {
            Cell::Empty => {}
            Cell::Boolean(value) => out.extend_from_slice(if *value { b"true" } else { b"false" }),
            Cell::Integer(value) => {
                out.extend_from_slice(itoa::Buffer::new().format(*value).as_bytes())
            }
            Cell::Float(value) => self.float(*value, out),
            Cell::Number(text) if self.mark == Mark::Comma => {
                out.extend(text.iter().map(|&byte| if byte == b'.' { b',' } else { byte }))
            }
            Cell::Number(text) | Cell::Text(text) | Cell::Error(text) | Cell::Json(text) => {
                out.extend_from_slice(text)
            }
            Cell::Date(days) => date(*days, out),
            &Cell::Timestamp { seconds, nanos, offset } => {
                date(seconds.div_euclid(86_400), out);
                out.push(b'T');
                clock(seconds.rem_euclid(86_400) as u64, nanos, out);
                offset.into_iter().for_each(|offset| utc_offset(offset, out));
            }
            Cell::Clock(nanos) => {
                out.extend((*nanos < 0).then_some(b'-'));
                let nanos = nanos.unsigned_abs();
                clock((nanos / 1_000_000_000) as u64, (nanos % 1_000_000_000) as u32, out);
            }
            Cell::List(_) | Cell::Object(_) => Printer::new(self.decimals).value(cell, false, out),
        }
    }

    pub fn string(self, cell: &Cell) -> String {
        let mut out = Vec::new();
        self.cell(cell, &mut out);
        String::from_utf8_lossy(&out).into_owned()
    }

    /// The cell as JSON, which has no NaN or infinity: they become null.
    pub fn json(self, cell: &Cell, out: &mut Vec<u8>) {
        self.value(cell, true, out);
    }

    fn value(self, cell: &Cell, is_strict: bool, out: &mut Vec<u8>) {
        match cell {
            Cell::Empty => out.extend_from_slice(b"null"),
            Cell::Float(value) if is_strict && !value.is_finite() => out.extend_from_slice(b"null"),
            Cell::Text(text) | Cell::Error(text) => json_string(text, out),
            Cell::Date(_) | Cell::Timestamp { .. } | Cell::Clock(_) => {
                out.push(b'"');
                self.cell(cell, out);
                out.push(b'"');
            }
            Cell::List(items) => {
                bracketed(b"[]", items, out, |item, out| self.value(item, is_strict, out))
            }
            Cell::Object(members) => bracketed(b"{}", members, out, |(key, member), out| {
                json_string(key, out);
                out.push(b':');
                self.value(member, is_strict, out);
            }),
            _ => self.cell(cell, out),
        }
    }
}

/// Writes items between brackets, with commas between them.
pub fn bracketed<T>(
    brackets: &[u8; 2],
    items: impl IntoIterator<Item = T>,
    out: &mut Vec<u8>,
    mut write: impl FnMut(T, &mut Vec<u8>),
) {
    out.push(brackets[0]);
    for (index, item) in items.into_iter().enumerate() {
        out.extend((index > 0).then_some(b','));
        write(item, out);
    }
    out.push(brackets[1]);
}

pub fn json_string(text: &[u8], out: &mut Vec<u8>) {
    json::quote(text, 0..text.len(), out);
}

fn padded(value: u64, width: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value);
    out.extend(std::iter::repeat_n(b'0', width.saturating_sub(digits.len())).chain(digits.bytes()));
}

fn date(days: i64, out: &mut Vec<u8>) {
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
