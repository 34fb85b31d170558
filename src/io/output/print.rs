//! Cells as text.

use super::value::Cell;
use crate::kernels::numbers::printing;
use crate::kernels::text::json;
use crate::kernels::time::calendar::Wall;
use crate::literals::number::Mark;
use crate::literals::print;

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
            Cell::Date(days) => print::date(*days, out),
            &Cell::Timestamp { seconds, nanos, offset } => {
                print::timestamp(Wall { seconds, nanos: nanos.into(), offset }, out)
            }
            Cell::Clock(nanos) => print::time(*nanos, out),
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
