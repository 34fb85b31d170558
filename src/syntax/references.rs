//! A spreadsheet's references as text: `$C$2`, `C:C`, `rates!A1:B9` and `[@[Unit price]]`.

use super::lexer::{continues_name, syntax};
use super::tree::{Corner, Reference, Section, Target};
use crate::error::Result;

/// The letters of a column, counted from 0.
pub fn column_letters(column: usize) -> String {
    let mut letters = if column < 26 { String::new() } else { column_letters(column / 26 - 1) };
    letters.push(char::from(b'A' + (column % 26) as u8));
    letters
}

/// The reference that `text` starts with, if any, and what follows it.
pub fn reference(text: &str) -> Result<Option<(Reference, &str)>> {
    if let Some((table, rest)) = table_prefix(text) {
        let wrong =
            || syntax(format!("expected a cell or a range of `{table}`, such as A2 or A:B"));
        let defined = || match split_name(rest) {
            ("", _) => None,
            (name, rest) => Some((Target::Defined(name.to_owned()), rest)),
        };
        let (target, rest) = cells(rest).or_else(defined).ok_or_else(wrong)?;
        return Ok(Some((Reference { table: Some(table), target, as_name: None }, rest)));
    }
    let (table, rest) = split_name(text);
    if rest.starts_with('[') && !table.starts_with(|letter: char| letter.is_ascii_digit()) {
        let (target, rest) = structured(rest)?;
        return Ok(Some((
            Reference {
                table: (!table.is_empty()).then(|| table.to_owned()),
                target,
                as_name: None,
            },
            rest,
        )));
    }
    Ok(cells(text).map(|(target, rest)| {
        let written = &text[..text.len() - rest.len()];
        let as_name = written.chars().all(char::is_alphanumeric).then(|| written.to_owned());
        (Reference { table: None, target, as_name }, rest)
    }))
}

fn split_name(text: &str) -> (&str, &str) {
    text.split_at(text.find(|letter| !continues_name(letter)).unwrap_or(text.len()))
}

/// `rates!`, `'fx rates'!`, or as LibreOffice writes it, `$rates.`
fn table_prefix(text: &str) -> Option<(String, &str)> {
    let marked = text.strip_prefix('$');
    let (name, rest) = match marked.unwrap_or(text).strip_prefix('\'') {
        Some(quoted) => {
            let mut letters = quoted.char_indices().peekable();
            let end = loop {
                if let (at, '\'') = letters.next()?
                    && letters.next_if(|next| next.1 == '\'').is_none()
                {
                    break at;
                }
            };
            (&quoted[..end], &quoted[end + 1..])
        }
        None => split_name(marked.unwrap_or(text)),
    };
    let rest = rest
        .strip_prefix(if marked.is_some() { '.' } else { '!' })
        .filter(|rest| !name.is_empty() && !rest.starts_with('='))?;
    Some((name.replace("''", "'"), rest))
}

fn corner(text: &str) -> Option<(Corner, &str)> {
    fn run(text: &str, is_part: fn(&char) -> bool) -> (&str, &str) {
        text.split_at(text.find(|letter| !is_part(&letter)).unwrap_or(text.len()))
    }
    let (letters, rest) = run(text.strip_prefix('$').unwrap_or(text), char::is_ascii_alphabetic);
    let rest = if letters.is_empty() { text } else { rest };
    let is_fixed = rest.starts_with('$');
    let (digits, rest) = run(&rest[usize::from(is_fixed)..], char::is_ascii_digit);
    let goes_on = rest.starts_with(|letter| continues_name(letter) || "(.".contains(letter));
    if letters.len() > 3
        || digits.len() > 10
        || goes_on
        || digits.is_empty() && (is_fixed || letters.is_empty())
    {
        return None;
    }
    let number = letters.bytes().fold(0, |number, letter| number * 26 + usize::from(letter & 31));
    let (column, is_column_fixed) = (number.checked_sub(1), text.starts_with('$'));
    Some((Corner { column, row: digits.parse().ok(), is_fixed, is_column_fixed }, rest))
}

fn cells(text: &str) -> Option<(Target, &str)> {
    let (first, rest) = corner(text)?;
    // `C2:C` reaches to the end of the table.
    let fits = |(last, _): &(Corner, &str)| {
        first.column.is_some() == last.column.is_some()
            && (first.row.is_some() || last.row.is_none())
    };
    match rest.strip_prefix(':').and_then(corner).filter(fits) {
        Some((last, rest)) => Some((Target::Cells(first, last), rest)),
        None => (first.column.is_some() && first.row.is_some())
            .then_some((Target::Cells(first, first), rest)),
    }
}

/// What stands before the next `]`, and what follows that. `'` makes the next character plain.
fn bracket_content(text: &str) -> Result<(String, &str)> {
    let (mut content, mut letters) = (String::new(), text.chars());
    while let Some(letter) = letters.next() {
        match letter {
            ']' => return Ok((content.trim().to_owned(), letters.as_str())),
            '\'' if letters.as_str().starts_with(['[', ']', '#', '\'', '@']) => {
                content.extend(letters.next())
            }
            _ => content.push(letter),
        }
    }
    Err(syntax("this `[` is never closed"))
}

fn structured(text: &str) -> Result<(Target, &str)> {
    let inside = text[1..].trim_start();
    let mut section = inside.starts_with('@').then_some(Section::ThisRow);
    let (mut rest, mut names) =
        (inside.strip_prefix('@').unwrap_or(inside).trim_start(), Vec::new());
    let mut take = |item: &'_ str| -> Result<usize> {
        let (content, after) = bracket_content(item)?;
        match content.to_lowercase().as_str() {
            "" => {}
            _ if !item.starts_with('#') => names.push(content),
            "#this row" => section = Some(Section::ThisRow),
            "#headers" if section.is_none() => section = Some(Section::Header),
            "#data" if section.is_none() => section = Some(Section::Data),
            "#totals" if section.is_none() => section = Some(Section::Totals),
            "#totals" | "#data" if section != Some(Section::Header) => {
                section = Some(Section::DataAndTotals)
            }
            "#headers" | "#data" => section = Some(Section::HeaderAndData),
            "#all" => section = Some(Section::All),
            _ if content.len() == 1 || content.contains(' ') => names.push(content),
            _ => {
                return Err(syntax(format!(
                    "`{content}` is not #All, #Data, #Headers, #Totals or #This Row"
                )));
            }
        }
        Ok(item.len() - after.len())
    };
    if rest.starts_with('[') {
        while let Some(item) = rest.strip_prefix('[') {
            rest = item[take(item)?..].trim_start_matches([' ', ',', ';', ':']);
        }
        rest = rest.strip_prefix(']').ok_or_else(|| syntax("this `[` is never closed"))?;
    } else {
        rest = &rest[take(rest)?..];
    }
    if names.len() > 2 {
        return Err(syntax("a reference names one column, or the first and the last of several"));
    }
    Ok((Target::Named(section.unwrap_or(Section::Data), names), rest))
}
