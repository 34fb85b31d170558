//! Names for columns that a formula can spell plainly.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::names::make_unique;
use crate::syntax::is_keyword;

/// Names that need no backticks, and differ from each other: `unit_price` for `Unit Price`.
pub fn cleaned(names: &[&str]) -> Vec<String> {
    let clean = |(index, name): (usize, &&str)| {
        // Only Latin letters lose their accents. In other scripts, marks tell words apart.
        let mut last = ' ';
        let is_kept = |&letter: &char| {
            let is_accent = is_combining_mark(letter) && last.is_ascii();
            last = if is_accent { last } else { letter };
            !is_accent
        };
        let plain = name.nfd().filter(is_kept).nfc().collect::<String>().to_lowercase();
        let words =
            plain.split(|letter: char| !letter.is_alphanumeric() && !is_combining_mark(letter));
        match Vec::from_iter(words.filter(|word| !word.is_empty())).join("_") {
            name if name.is_empty() => format!("column_{}", index + 1),
            name if name.starts_with(char::is_numeric) || is_keyword(&name) => {
                format!("_{name}")
            }
            name => name,
        }
    };
    let mut cleaned = Vec::from_iter(names.iter().enumerate().map(clean));
    make_unique(&mut cleaned);
    cleaned
}
