//! The cell that a piece of text stands for.

use super::reading::{boolean, decimal, moment, number};
use super::value::{Code, Value};

fn is_too_long(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    let is_whole = digits.len() > 15 && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_whole && !digits.parse::<u64>().is_ok_and(|number| number <= 1 << 53)
}

/// The cell that a field of a text file becomes. A whole number that a float would round stays
/// text.
pub fn field(text: &str) -> Value<'_> {
    let bare = text.trim_ascii();
    let found = match bare.as_bytes() {
        [] if text.is_empty() => Some(Value::Blank),
        [b'#', ..] => Code::named(bare).map(Value::Error),
        [b't' | b'T' | b'f' | b'F', ..] => boolean(bare).map(Value::Bool),
        _ if is_too_long(bare) => None,
        [b'0'..=b'9', _, _, _, b'-', _, _, b'-', ..]
        | [b'0'..=b'9', b':', _, _, ..]
        | [_, b'0'..=b'9', b':', _, _, ..] => moment(bare).map(Value::Number),
        [b'0'..=b'9' | b'-', .., b':', _, _, b':', _, _] => moment(bare).map(Value::Number),
        [b'0'..=b'9' | b'-' | b'+' | b'.', ..] => decimal(bare).map(Value::Number),
        _ => None,
    };
    found.unwrap_or(Value::Text(text))
}

/// What the text of a criterion stands for.
pub fn operand(text: &str) -> Value<'_> {
    match field(text) {
        Value::Text(_) if !is_too_long(text) => {
            number(text).map_or(Value::Text(text), Value::Number)
        }
        Value::Blank => Value::Text(""),
        other => other,
    }
}

/// Whether a field that is a number spells a date.
pub fn is_date(text: &str) -> bool {
    matches!(text.trim_ascii().as_bytes(), [b'0'..=b'9', _, _, b'0'..=b'9', b'-', _, _, b'-', ..])
}
