//! The words for a missing value, for true and for false.

use super::number::{Mark, Numeral};

/// Whether a cell says that there is no value, unless its column is text.
pub fn is_missing_word(cell: &[u8]) -> bool {
    let words = ["NA", "N/A", "#N/A", "null", "-", "\\N", "<NA>", "–", "—"];
    cell.len() <= 4 && words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()))
}

/// Takes off spaces of all kinds, and the NULs that fixed-width exports leave.
#[inline]
pub fn trim(cell: &[u8]) -> &[u8] {
    match cell {
        [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
        _ => std::str::from_utf8(cell).map_or(cell, |text| {
            text.trim_matches(|c: char| c.is_whitespace() || c == '\0').as_bytes()
        }),
    }
}

/// `true` or `false` in any case. The two come at random, so nothing branches on which it is.
#[inline(always)]
pub fn spelled_boolean(cell: &[u8]) -> Option<bool> {
    let lower = |letters: &[u8; 4]| u32::from_le_bytes(*letters) | 0x2020_2020;
    let (first, last) = (lower(cell.first_chunk()?), lower(cell.last_chunk()?));
    let is_true = (cell.len() == 4) & (first == lower(b"true"));
    let is_false = (cell.len() == 5) & (first == lower(b"fals")) & (last == lower(b"alse"));
    (is_true | is_false).then_some(is_true)
}

/// A cell that is used as a condition: also `yes`, `n` and the like, and any number.
pub fn read_boolean(cell: &[u8]) -> Option<bool> {
    let is_any =
        |words: [&str; 4]| words.iter().any(|word| cell.eq_ignore_ascii_case(word.as_bytes()));
    if is_any(["true", "yes", "t", "y"]) {
        Some(true)
    } else if is_any(["false", "no", "f", "n"]) {
        Some(false)
    } else {
        Numeral::read(cell, Mark::Point).map(|numeral| numeral.float() != 0.0)
    }
}

/// Whether a text is blank, or a word for a missing value.
pub fn is_missing(text: &[u8]) -> bool {
    let text = trim(text);
    text.is_empty() || is_missing_word(text)
}

/// Whether it is one of the caller's own spellings of a missing value.
pub fn is_listed(nulls: &[String], cell: &[u8]) -> bool {
    nulls.iter().any(|null| null.trim().as_bytes() == cell.trim_ascii())
}
