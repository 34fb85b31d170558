//! Numbers as people write them.

use smallvec::SmallVec;

use crate::kernels::decimals::value::{Decimal, parse_rounded};
use crate::kernels::numbers::printing::write_shortest;

/// Up to here, a double holds every integer.
pub const EXACT_INTEGERS: u64 = 1 << 53;

/// The decimal mark. The other of the two may group thousands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Mark {
    #[default]
    Point,
    Comma,
}

impl Mark {
    pub fn byte(self) -> u8 {
        if self == Mark::Point { b'.' } else { b',' }
    }

    /// Puts it in the place of each point.
    pub fn put_in(self, numbers: &mut [u8]) {
        if self == Mark::Comma {
            numbers.iter_mut().filter(|byte| **byte == b'.').for_each(|point| *point = b',');
        }
    }
}

/// A number with its dressing taken off.
pub struct Numeral {
    /// As a program would write it.
    plain: SmallVec<[u8; 32]>,
    pub currency: Option<&'static str>,
    /// Whether it has a currency sign, a percent sign or thousands marks.
    pub is_dressed: bool,
    has_groups: bool,
}

/// Longer signs come before those that they contain.
const CURRENCIES: [&str; 33] = [
    "US$", "CA$", "AU$", "NZ$", "HK$", "R$", "C$", "A$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽",
    "₺", "₪", "₫", "₴", "฿", "₱", "₦", "円", "元", "zł", "Kč", "kr.", "kr", "USD", "EUR", "GBP",
    "CHF",
];
const MINUS_SIGNS: [char; 4] = ['-', '−', '–', '－'];
const DASHES: [char; 4] = ['-', '−', '–', '—'];

impl Numeral {
    /// Reads signs of all kinds, brackets for a minus, currency signs, percentages and thousands
    /// marks.
    pub fn read(cell: &[u8], mark: Mark) -> Option<Numeral> {
        let mut text = std::str::from_utf8(cell).ok()?.trim();
        let mut numeral = Numeral {
            plain: SmallVec::new(),
            currency: None,
            is_dressed: false,
            has_groups: false,
        };
        let (mut negative, mut percent) = (None, false);
        // The dressing comes in any order: -$3, $-3, ($3), $(3), 3 €-.
        while !(text.starts_with(|c: char| c.is_ascii_digit())
            && text.ends_with(|c: char| c.is_ascii_digit()))
        {
            let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            let minus = bracketed
                .or_else(|| text.strip_prefix(MINUS_SIGNS))
                .or_else(|| text.strip_suffix(MINUS_SIGNS));
            let signed =
                minus.map(|rest| (true, rest)).or_else(|| Some((false, text.strip_prefix('+')?)));
            if let Some(whole) = strip_no_cents(text, mark) {
                text = whole;
            } else if let Some((sign, rest)) = signed.filter(|_| negative.is_none()) {
                (negative, text) = (Some(sign), rest.trim());
            } else if let Some(rest) = text.strip_suffix(['%', '％']).filter(|_| !percent) {
                (percent, text) = (true, rest.trim());
            } else if let Some((sign, rest)) =
                strip_currency(text).filter(|_| numeral.currency.is_none())
            {
                (numeral.currency, text) = (Some(sign), rest.trim());
            } else {
                break;
            }
        }
        numeral.is_dressed = percent || numeral.currency.is_some();
        // The accounting format shows zero as `$ -`.
        if text.is_empty() && negative == Some(true) && numeral.currency.is_some() {
            (negative, text) = (None, "0");
        }
        numeral.plain.extend(negative.filter(|&negative| negative).map(|_| b'-'));
        if ["inf", "infinity", "nan"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
            numeral.plain.extend_from_slice(text.as_bytes());
            return Some(numeral);
        }
        let exponent = numeral.push_digits(text, mark)?.unwrap_or(0).saturating_sub(if percent {
            2
        } else {
            0
        });
        if exponent != 0 {
            numeral.plain.push(b'e');
            numeral.plain.extend_from_slice(itoa::Buffer::new().format(exponent).as_bytes());
        }
        Some(numeral)
    }

    /// Reads a text whose decimal mark nothing else tells. That is the point, unless the text has
    /// both marks, as `1.234,5` does. A lone `2,5` is refused: the `1.250` beside it would be
    /// misread.
    pub fn read_alone(text: &[u8]) -> Option<Numeral> {
        let with_comma = || Numeral::read(text, Mark::Comma).filter(|_| text.contains(&b','));
        Numeral::read(text, Mark::Point).or_else(|| with_comma().filter(|number| number.has_groups))
    }

    /// Appends the digits and the point, and returns the exponent.
    fn push_digits(&mut self, text: &str, mark: Mark) -> Option<Option<i32>> {
        let (mut group, mut grouping, mut in_fraction, mut exponent) = (0, None, false, None);
        let start = self.plain.len();
        for (offset, letter) in text.char_indices() {
            let letter = match letter {
                '！'..='～' => char::from_u32(letter as u32 - 0xfee0)?,
                _ => letter,
            };
            match letter {
                '0'..='9' => {
                    self.plain.push(letter as u8);
                    group += usize::from(!in_fraction);
                }
                'e' | 'E' => {
                    exponent = Some(text.get(offset + 1..)?.replace('−', "-").parse().ok()?);
                    break;
                }
                _ if in_fraction => return None,
                _ if letter == char::from(mark.byte()) => {
                    self.plain.push(b'.');
                    in_fraction = true;
                }
                '.' | ',' | ' ' | '\u{a0}' | '\u{2009}' | '\u{202f}' | '\'' | '’' => {
                    let fits = match grouping.replace(letter) {
                        None => (1..=3).contains(&group) && self.plain[start] != b'0',
                        // Indian numbers have groups of two before the last.
                        Some(earlier) => {
                            earlier == letter && (group == 3 || group == 2 && letter == ',')
                        }
                    };
                    (group, self.is_dressed, self.has_groups) = (fits.then_some(0)?, true, true);
                }
                _ => return None,
            }
        }
        let has_digits = self.plain[start..].iter().any(u8::is_ascii_digit);
        (has_digits && (grouping.is_none() || group == 3)).then_some(exponent)
    }

    pub fn float(&self) -> f64 {
        fast_float2::parse(&self.plain).unwrap_or(f64::NAN)
    }

    /// With the places that it is written with.
    pub fn decimal(&self) -> Option<Decimal> {
        Decimal::parse(&self.plain)
    }

    /// Its digits with this many places, and whether they are all of it.
    pub fn rounded(&self, scale: u8) -> Option<(i128, bool)> {
        parse_rounded(&self.plain, scale)
    }

    /// Appends the one spelling that all numerals of its value share.
    pub fn write_canonical(&self, out: &mut Vec<u8>) {
        let Some(mut decimal) = self.decimal() else { return write_shortest(self.float(), out) };
        while decimal.scale > 0 && decimal.digits % 10 == 0 {
            decimal = Decimal { digits: decimal.digits / 10, scale: decimal.scale - 1 };
        }
        decimal.write(out)
    }

    /// Whether it is spelled as an integer.
    pub fn is_whole(&self) -> bool {
        self.plain.iter().all(|&byte| byte == b'-' || byte.is_ascii_digit())
    }

    /// The exact value, if it is an integer that fits, however it is spelled.
    pub fn integer(&self) -> Option<i64> {
        let text = std::str::from_utf8(&self.plain).ok()?;
        if !text.contains('e') {
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            return whole.parse().ok().filter(|_| fraction.bytes().all(|byte| byte == b'0'));
        }
        let value = self.float();
        (value.fract() == 0.0 && value.abs() < EXACT_INTEGERS as f64).then_some(value as i64)
    }

    /// Whether the nearest double differs in the digits that were written.
    pub fn loses_digits(&self) -> bool {
        let Ok(text) = std::str::from_utf8(&self.plain) else { return true };
        if text.len() <= 15 && !text.contains('e') {
            return false;
        }
        let value = self.float();
        if let Some((digits, _)) = text.split_once('e') {
            return value.is_infinite()
                || value == 0.0 && digits.contains(|c| ('1'..='9').contains(&c));
        }
        let significant =
            |text: &str| text.replace(['-', '.'], "").trim_start_matches('0').to_owned();
        let decimals = text.split_once('.').map(|(_, fraction)| fraction.len());
        let written = significant(text);
        // Seventeen digits are what programs print to name a double exactly.
        if decimals.is_some() && written.trim_end_matches('0').len() <= 17 {
            return false;
        }
        significant(&format!("{value:.*}", decimals.unwrap_or(0).min(1100))) != written
    }
}

fn strip_currency(text: &str) -> Option<(&'static str, &str)> {
    CURRENCIES.iter().find_map(|&sign| {
        Some((sign, text.strip_prefix(sign).or_else(|| text.strip_suffix(sign))?))
    })
}

/// The `12` of `12,-`, where a dash stands for no cents.
fn strip_no_cents(text: &str, mark: Mark) -> Option<&str> {
    let whole = text
        .strip_suffix(DASHES)?
        .trim_end_matches(DASHES)
        .strip_suffix(char::from(mark.byte()))?;
    whole.ends_with(|c: char| c.is_ascii_digit()).then_some(whole)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dressed_numbers() {
        let read =
            |text: &str, mark| Numeral::read(text.as_bytes(), mark).map(|numeral| numeral.float());
        for (text, value) in [
            ("1,234.5", 1234.5),
            ("($3.00)", -3.0),
            ("$(3)", -3.0),
            ("-€ 2", -2.0),
            ("12-", -12.0),
            ("20.-", 20.0),
            ("-20.--", -20.0),
            ("20.50-", -20.5),
            ("CHF 1'200.–", 1200.0),
            (" $-   ", 0.0),
            ("- €", 0.0),
            ("−5", -5.0),
            ("1.1%", 0.011),
            ("1 200", 1200.0),
            ("1'200.5", 1200.5),
            ("12,34,567", 1_234_567.0),
            ("１２．５", 12.5),
            ("1.5E+03", 1500.0),
            (".5", 0.5),
            ("-Infinity", f64::NEG_INFINITY),
        ] {
            assert_eq!(read(text, Mark::Point), Some(value), "{text}");
        }
        assert_eq!(read("1.234,5 €", Mark::Comma), Some(1234.5));
        assert_eq!(read("1.300,- €", Mark::Comma), Some(1300.0));
        for text in [
            "1,5",
            "0,123",
            "1,2345",
            "1234,567",
            "1,234 567",
            "--1",
            "-1-",
            "$",
            "1e",
            "e5",
            "1.2.3",
            "1 2",
        ] {
            assert_eq!(read(text, Mark::Point), None, "{text}");
        }
    }

    #[test]
    fn lost_digits_are_noticed() {
        let loses =
            |text: &str| Numeral::read(text.as_bytes(), Mark::Point).unwrap().loses_digits();
        assert!(
            ["9007199254740993", "12345678901234567890", "0.1234567890123456789012", "1e999"]
                .map(loses)
                == [true; 4]
        );
        assert!(
            ["9007199254740992", "0.30000000000000004", "0.10000000000000000555", "1e300"]
                .map(loses)
                == [false; 4]
        );
    }
}
