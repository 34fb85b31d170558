//! What a cell can hold, and how that fits in a word.
//!
//! A number is itself and a blank is null. Booleans, error values and the mark of a text are NaNs
//! with a payload, so that plain arithmetic can run over a whole tile and only the lanes that come
//! out as NaN need a second look.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::code::tagged;
use super::reading;
use crate::kernels::numbers::printing::push_shortest;

pub use super::code::{Answer, Code};
use crate::kernels::column::Word;

/// The word of a cell whose text is in the tile beside it.
pub const TEXT: f64 = tagged(8);
pub const FALSE: f64 = tagged(10);
pub const TRUE: f64 = tagged(11);

#[inline(always)]
pub fn truth(holds: bool) -> f64 {
    if holds { TRUE } else { FALSE }
}

#[inline(always)]
pub fn is(word: Word, tag: f64) -> bool {
    word.to_bits() == tag.to_bits()
}

#[inline(always)]
pub fn is_error(word: Word) -> bool {
    !word.is_finite() & (word.to_bits() & !3 != TEXT.to_bits())
}

/// `a / b`, or `#DIV/0!`.
pub fn divide(a: f64, b: f64) -> Answer {
    Code::DivisionByZero.unless(b != 0.0).map(|()| a / b)
}

/// How a number is shown. The later styles show more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Default)]
pub enum Style {
    #[default]
    General,
    Time,
    Date,
    DateTime,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value<'a> {
    Number(f64),
    Text(&'a str),
    Bool(bool),
    Error(Code),
    Blank,
}

impl<'a> Value<'a> {
    #[inline(always)]
    pub fn of(word: Option<Word>, text: impl FnOnce() -> &'a str) -> Value<'a> {
        match word {
            None => Value::Blank,
            Some(number) if number.is_finite() => Value::Number(number),
            Some(word) if is(word, TEXT) => Value::Text(text()),
            Some(word) if is_error(word) => Value::Error(Code::of(word)),
            Some(word) => Value::Bool(is(word, TRUE)),
        }
    }

    pub fn word(self) -> Option<Word> {
        Some(match self {
            Value::Number(number) => number,
            Value::Text(_) => TEXT,
            Value::Bool(holds) => truth(holds),
            Value::Error(code) => code.word(),
            Value::Blank => return None,
        })
    }

    pub fn unless_error(self) -> Answer<Value<'a>> {
        if let Value::Error(code) = self { Err(code) } else { Ok(self) }
    }

    #[inline(always)]
    pub fn number(self) -> Answer {
        match self {
            Value::Number(number) => Ok(number),
            Value::Text(text) => reading::number(text).ok_or(Code::Value),
            Value::Bool(holds) => Ok(f64::from(u8::from(holds))),
            Value::Error(code) => Err(code),
            Value::Blank => Ok(0.0),
        }
    }

    pub fn text(self) -> Answer<Cow<'a, str>> {
        Ok(match self {
            Value::Number(number) => general(number).into(),
            Value::Text(text) => text.into(),
            Value::Bool(holds) => if holds { "TRUE" } else { "FALSE" }.into(),
            Value::Error(code) => return Err(code),
            Value::Blank => "".into(),
        })
    }

    pub fn flag(self) -> Answer<bool> {
        match self {
            Value::Text(text) => reading::boolean(text).ok_or(Code::Value),
            other => Ok(other.number()? != 0.0),
        }
    }

    /// The place of its kind in the order of cells.
    #[inline]
    pub fn kind(self) -> u8 {
        match self {
            Value::Number(_) => 0,
            Value::Text(_) => 1,
            Value::Bool(_) => 2,
            Value::Error(_) => 3,
            Value::Blank => 4,
        }
    }

    /// A total order: by kind, then by value, with letter case ignored.
    #[inline]
    pub fn order(self, other: Value) -> Ordering {
        match (self, other) {
            (Value::Number(a), Value::Number(b)) => (a + 0.0).total_cmp(&(b + 0.0)),
            (Value::Text(a), Value::Text(b)) if a == b => Ordering::Equal,
            (Value::Text(a), Value::Text(b)) => {
                let by = |key: fn(char) -> char| a.chars().map(key).cmp(b.chars().map(key));
                by(unaccented).then_with(|| by(folded))
            }
            (Value::Bool(a), Value::Bool(b)) => a.cmp(&b),
            (Value::Error(a), Value::Error(b)) => a.cmp(&b),
            _ => self.kind().cmp(&other.kind()),
        }
    }

    /// As the comparison operators see two cells: a blank takes the kind of the other side.
    pub fn compare(self, other: Value) -> Answer<Ordering> {
        let beside = |value: Value<'_>| match value {
            Value::Text(_) => Value::Text(""),
            Value::Bool(_) => Value::Bool(false),
            _ => Value::Number(0.0),
        };
        Ok(match (self.unless_error()?, other.unless_error()?) {
            (Value::Number(a), Value::Number(b)) if nearly_equal(a, b) => Ordering::Equal,
            (Value::Blank, Value::Blank) => Ordering::Equal,
            (Value::Blank, other) => beside(other).order(other),
            (own, Value::Blank) => own.order(beside(own)),
            (own, other) => own.order(other),
        })
    }
}

/// The letter that an accented one stands beside in the alphabet.
#[inline]
fn unaccented(letter: char) -> char {
    let mut base = letter.is_ascii().then_some(letter);
    if base.is_none() {
        unicode_normalization::char::decompose_canonical(letter, |part| {
            _ = base.get_or_insert(part)
        });
    }
    folded(base.unwrap_or(letter))
}

/// One case for each character.
#[inline]
pub fn folded(letter: char) -> char {
    match letter {
        _ if letter.is_ascii() => letter.to_ascii_lowercase(),
        'ς' => 'σ',
        _ => letter.to_lowercase().next().unwrap_or(letter),
    }
}

/// The share of a number that its last digits may be off by.
pub const NOISE: f64 = 1.0 / (1u64 << 48) as f64;

/// Whether `gap` is only the rounding noise of a number of this `size`. Whole numbers are never
/// noise.
#[inline(always)]
pub fn is_noise(gap: f64, size: f64) -> bool {
    (gap.abs() < size.abs() * NOISE) & (gap.abs() < 1.0)
}

/// Equal in the 15 digits that a spreadsheet keeps.
#[inline(always)]
pub fn nearly_equal(a: f64, b: f64) -> bool {
    (a == b) | is_noise(a - b, a)
}

/// The first 15 digits of a number's size without trailing zeros, and the power of ten of the
/// first.
pub fn significant_digits(number: f64) -> (String, i32) {
    // The shortest text is far quicker, and rounds to the same digits unless it ends in a tie.
    let mut buffer = zmij::Buffer::new();
    let shortest = buffer.format(number.abs()).split_once('.');
    if let Some((whole, fraction)) =
        shortest.filter(|(_, fraction)| number != 0.0 && !fraction.contains('e'))
    {
        let add = |digits: u64, digit: u8| 10 * digits + u64::from(digit - b'0');
        let all = whole.bytes().chain(fraction.bytes()).fold(0, add);
        let dropped = 10u64.pow(all.ilog10().saturating_sub(14));
        if 2 * (all % dropped) != dropped {
            let rounded = (all + dropped / 2) / dropped * dropped;
            let digits = itoa::Buffer::new().format(rounded).trim_end_matches('0').to_owned();
            return (digits, rounded.ilog10() as i32 - fraction.len() as i32);
        }
    }
    let text = format!("{:.14e}", number.abs());
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (mantissa.replace('.', "").trim_end_matches('0').to_owned(), exponent.parse().unwrap_or(0))
}

/// The number that [`general`] writes.
pub fn as_written(number: f64) -> f64 {
    let mut buffer = zmij::Buffer::new();
    let is_short =
        number.fract() == 0.0 && number.abs() < 9e15 || buffer.format(number).len() <= 16;
    if is_short { number } else { format!("{number:.14e}").parse().unwrap_or(number) }
}

/// A number as `&` writes it.
pub fn general(number: f64) -> String {
    let mut text = String::new();
    write_general(number, &mut text);
    text
}

pub fn write_general(number: f64, out: &mut String) {
    let start = out.len();
    if number as i64 as f64 == number && number.abs() < 9e15 {
        return out.push_str(itoa::Buffer::new().format(number as i64));
    }
    push_shortest(number, out);
    if out.len() - start > 15 || out[start..].contains('e') {
        out.truncate(start);
        write_fifteen_digits(number, out);
    }
}

fn write_fifteen_digits(number: f64, out: &mut String) {
    let (digits, exponent) = significant_digits(number);
    let zeros = |count: usize| std::iter::repeat_n('0', count);
    let point = |at: usize, out: &mut String| match digits.split_at_checked(at) {
        Some((whole, fraction)) if !fraction.is_empty() => out.extend([whole, ".", fraction]),
        _ => out.extend(digits.chars().chain(zeros(at - digits.len()))),
    };
    out.extend((number < 0.0).then_some('-'));
    match exponent {
        0..20 => point(exponent as usize + 1, out),
        ..0 if digits.len() as i32 - exponent < 20 => {
            out.extend("0.".chars().chain(zeros((-exponent - 1) as usize)).chain(digits.chars()))
        }
        _ => {
            point(1, out);
            out.push_str(&format!("E{exponent:+03}"));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn significant_digits_are_those_of_the_standard_library() {
        let mut random = fastrand::Rng::with_seed(7);
        for _ in 0..50_000 {
            let digits = if random.bool() {
                random.u64(1..1 << 57)
            } else {
                10u64.pow(16) - random.u64(..99)
            };
            let number: f64 = format!("{digits}e{}", random.i32(-25..5)).parse().unwrap();
            let (digits, exponent) = significant_digits(number);
            assert_eq!(
                format!("{digits:0<15}e{exponent}"),
                format!("{number:.14e}").replace('.', "")
            );
        }
    }
}
