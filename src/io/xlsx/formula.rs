//! A cell's formula, cut into its references and the text between them.
//!
//! A relative row or column is held as an offset from the formula's cell, as in R1C1 notation. So
//! the formulas that were filled from one cell are equal.

use std::fmt::Write;
use std::ops::Range;

use super::book::{Book, SheetTable};
use super::cells::MAX_COLUMNS;
use crate::syntax::column_letters;

const SHEET_ROWS: u32 = 1 << 20;

/// A sheet, a row and a column, from 0.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub sheet: usize,
    pub column: u32,
    pub row: u32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Axis {
    Fixed(u32),
    Offset(i64),
}

impl Axis {
    fn at(self, own: u32, size: u32) -> u32 {
        match self {
            Axis::Fixed(at) => at,
            Axis::Offset(offset) => (i64::from(own) + offset).rem_euclid(size.into()) as u32,
        }
    }
}

/// Which parts of a reference are spelled with `$`, besides those that are fixed.
#[derive(Clone, Copy, PartialEq)]
pub enum Anchoring {
    AsWritten,
    Columns,
    All,
}

#[derive(Clone, Copy, PartialEq)]
struct Corner {
    column: Option<Axis>,
    row: Option<Axis>,
}

#[derive(Clone, PartialEq)]
pub struct Reference {
    /// Where it is not the formula's own.
    pub sheet: Option<usize>,
    corners: [Corner; 2],
    pub is_range: bool,
}

impl Reference {
    /// The rows that it covers from any of the formula's `rows`.
    pub fn rows(&self, rows: &Range<u32>) -> Range<u32> {
        let [Some(a), Some(b)] = self.corners.map(|corner| corner.row) else { return 0..u32::MAX };
        let ends =
            [a, b].map(|axis| [rows.start, rows.end - 1].map(|row| axis.at(row, SHEET_ROWS)));
        hull(ends.as_flattened())
    }

    /// How far below the formula it is, if it is one cell that moves with it.
    pub fn rows_down(&self) -> Option<i64> {
        match self.corners[0].row {
            Some(Axis::Offset(rows)) if !self.is_range => Some(rows),
            _ => None,
        }
    }

    /// The columns that it covers from the formula's `column`.
    pub fn columns(&self, column: u32) -> Range<u32> {
        match self.corners.map(|corner| corner.column) {
            [Some(a), Some(b)] => hull(&[a, b].map(|axis| axis.at(column, MAX_COLUMNS))),
            _ => 0..MAX_COLUMNS,
        }
    }

    /// Whether it covers other columns when the formula is filled to the right.
    pub fn moves_across(&self) -> bool {
        self.corners.iter().any(|corner| matches!(corner.column, Some(Axis::Offset(_))))
    }

    pub fn is_fixed(&self) -> bool {
        let moves_down = |corner: &Corner| matches!(corner.row, Some(Axis::Offset(_)));
        !self.moves_across() && !self.corners.iter().any(moves_down)
    }

    /// The column of each corner from the formula's `column`, and whether it is fixed.
    pub fn column_ends(&self, column: u32) -> Option<[(u32, bool); 2]> {
        let end = |axis: Axis| (axis.at(column, MAX_COLUMNS), matches!(axis, Axis::Fixed(_)));
        let [first, last] = self.corners.map(|corner| corner.column.map(end));
        Some([first?, last?])
    }

    fn spell(&self, book: &Book, place: Place, anchoring: Anchoring, out: &mut String) {
        if let Some(sheet) = self.sheet {
            _ = write!(out, "'{}'!", book.sheets[sheet].name.replace('\'', "''"));
        }
        for (at, corner) in self.corners.iter().take(1 + usize::from(self.is_range)).enumerate() {
            out.extend((at > 0).then_some(':'));
            if let Some(column) = corner.column {
                let is_fixed =
                    anchoring != Anchoring::AsWritten || matches!(column, Axis::Fixed(_));
                out.extend(is_fixed.then_some('$'));
                out.push_str(&column_letters(column.at(place.column, MAX_COLUMNS) as usize));
            }
            if let Some(row) = corner.row {
                out.extend(
                    (anchoring == Anchoring::All || matches!(row, Axis::Fixed(_))).then_some('$'),
                );
                _ = write!(out, "{}", row.at(place.row, SHEET_ROWS) + 1);
            }
        }
    }
}

fn hull(points: &[u32]) -> Range<u32> {
    points.iter().copied().min().unwrap_or(0)..points.iter().max().map_or(0, |last| last + 1)
}

#[derive(Clone, PartialEq)]
pub enum Token {
    Reference(Reference),
    /// A function's name in capitals, without the prefix that a file gives it. Its bracket follows.
    Call(String),
    Name(String),
    Text(String),
}

impl Token {
    pub fn spell(&self, book: &Book, place: Place, anchoring: Anchoring, out: &mut String) {
        match self {
            Token::Reference(reference) => reference.spell(book, place, anchoring, out),
            Token::Call(name) if name == "SINGLE" => out.push('@'),
            Token::Call(text) | Token::Name(text) | Token::Text(text) => out.push_str(text),
        }
    }
}

#[derive(PartialEq)]
pub struct Formula {
    pub tokens: Vec<Token>,
}

impl Formula {
    /// What it cannot resolve stays text, for the compiler to name.
    pub fn parse(text: &str, book: &Book, place: Place) -> Formula {
        Formula::parse_within(text, book, place, None)
    }

    /// `own` stands for the table that the cell is in, or is about to join.
    pub fn parse_within(
        text: &str,
        book: &Book,
        place: Place,
        own: Option<&SheetTable>,
    ) -> Formula {
        let (mut rest, mut tokens) = (text, Vec::new());
        while !rest.is_empty() {
            let (token, len) = next_token(rest, book, place, own);
            tokens.push(token.unwrap_or_else(|| Token::Text(rest[..len].to_owned())));
            rest = &rest[len..];
        }
        Formula { tokens }
    }

    /// As it is written at `place`.
    pub fn spell(&self, book: &Book, place: Place, anchoring: Anchoring) -> String {
        let mut out = String::new();
        self.tokens.iter().for_each(|token| token.spell(book, place, anchoring, &mut out));
        out
    }

    /// The names that `LET` and `LAMBDA` bind, in capitals.
    pub fn variables(&self) -> Vec<String> {
        // For each open bracket, its function and the arguments before this one.
        let (mut open, mut found, mut last) =
            (Vec::<(&str, usize)>::new(), Vec::new(), None::<&Token>);
        for token in self
            .tokens
            .iter()
            .filter(|token| !matches!(token, Token::Text(text) if text.trim().is_empty()))
        {
            let text = if let Token::Text(text) = token { &text[..] } else { "" };
            match (text, last, open.last_mut()) {
                ("(", Some(Token::Call(name)), _) => open.push((name, 0)),
                ("(" | "{", ..) => open.push(("", 0)),
                (")" | "}", ..) => _ = open.pop(),
                ("," | ";", _, Some((function, before))) => {
                    let binds = *function == "LAMBDA" || *function == "LET" && *before % 2 == 0;
                    if let (true, Some(Token::Name(name))) = (binds, last) {
                        found.push(name.to_uppercase());
                    }
                    *before += 1;
                }
                _ => {}
            }
            last = Some(token);
        }
        found
    }

    pub fn calls(&self, names: &[&str]) -> bool {
        let is_named =
            |token: &Token| matches!(token, Token::Call(name) if names.contains(&&**name));
        self.tokens.iter().any(is_named)
    }
}

fn word_len(text: &str) -> usize {
    text.find(|letter: char| !letter.is_alphanumeric() && !"_.$\\?".contains(letter))
        .unwrap_or(text.len())
}

/// Up to the quote that closes the first one. A doubled quote stands for itself.
fn quoted_len(text: &str) -> usize {
    let (bytes, mut at) = (text.as_bytes(), 1);
    while at < bytes.len() {
        match (bytes[at] == bytes[0], bytes.get(at + 1) == Some(&bytes[0])) {
            (true, false) => return at + 1,
            (is_quote, _) => at += 1 + usize::from(is_quote),
        }
    }
    bytes.len()
}

/// Up to the bracket that closes the first one. An apostrophe makes the next character plain.
fn bracket_len(text: &str) -> usize {
    let (mut letters, mut depth) = (text.char_indices(), 0);
    while let Some((at, letter)) = letters.next() {
        match letter {
            '\'' => _ = letters.next(),
            '[' => depth += 1,
            ']' if depth == 1 => return at + 1,
            ']' => depth -= 1,
            _ => {}
        }
    }
    text.len()
}

/// The token at the start of `text`, or `None` for plain text, and its length.
fn next_token(
    text: &str,
    book: &Book,
    place: Place,
    table: Option<&SheetTable>,
) -> (Option<Token>, usize) {
    let first = text.chars().next().unwrap_or(' ');
    let len = match first {
        '"' => return (None, quoted_len(text)),
        '#' => return (None, 1 + word_len(&text[1..])),
        '\'' => quoted_len(text),
        _ => word_len(text),
    };
    let (word, rest) = text.split_at(len);
    match rest.as_bytes().first() {
        Some(b'!') if len > 0 => {
            let name = word.strip_prefix('\'').and_then(|name| name.strip_suffix('\''));
            let name = name.unwrap_or(word).replace("''", "'").to_lowercase();
            let sheet = book.sheets.iter().position(|sheet| sheet.name.to_lowercase() == name);
            match reference(&rest[1..], place) {
                Some((own, more)) => {
                    (sheet.map(|_| Token::Reference(Reference { sheet, ..own })), len + 1 + more)
                }
                None => (None, len + 1),
            }
        }
        Some(b'[') => {
            let more = bracket_len(rest);
            (
                part_of_table(word, &rest[..more], book, place, table).map(Token::Reference),
                len + more,
            )
        }
        Some(b'(') if len > 0 => {
            let name = word.trim_start_matches("_xlfn.").trim_start_matches("_xlws.");
            (Some(Token::Call(name.to_uppercase())), len)
        }
        _ if let Some((own, len)) = reference(text, place) => (Some(Token::Reference(own)), len),
        _ if let Some(whole) =
            part_of_table(word, "[]", book, place, table).filter(|_| len > 0) =>
        {
            (Some(Token::Reference(whole)), len)
        }
        _ if first.is_alphabetic() || first == '_' => (Some(Token::Name(word.to_owned())), len),
        _ => (None, len.max(first.len_utf8())),
    }
}

fn corner(word: &str, place: Place) -> Option<Corner> {
    let digits = word.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (head, digits) = word.split_at(digits.len());
    let (letters, fixes_row) = match head.strip_suffix('$') {
        Some(letters) if !digits.is_empty() => (letters, true),
        _ => (head, false),
    };
    let (letters, fixes_column) =
        letters.strip_prefix('$').map_or((letters, false), |rest| (rest, true));
    if word.is_empty()
        || letters.len() > 3
        || !letters.bytes().all(|byte| byte.is_ascii_alphabetic())
    {
        return None;
    }
    let axis = |number: u32, own: u32, size: u32, is_fixed: bool| {
        let at = number.checked_sub(1).filter(|&at| at < size)?;
        Some(if is_fixed { Axis::Fixed(at) } else { Axis::Offset(i64::from(at) - i64::from(own)) })
    };
    let number = letters.bytes().fold(0, |column, letter| column * 26 + u32::from(letter & 31));
    Some(Corner {
        column: match letters {
            "" => None,
            _ => Some(axis(number, place.column, MAX_COLUMNS, fixes_column)?),
        },
        row: match digits {
            "" => None,
            _ => Some(axis(digits.parse().ok()?, place.row, SHEET_ROWS, fixes_row)?),
        },
    })
}

/// The cell or the range at the start of `text`, and its length.
fn reference(text: &str, place: Place) -> Option<(Reference, usize)> {
    let len = word_len(text);
    let first = corner(&text[..len], place)?;
    let shape = |corner: Corner| (corner.column.is_some(), corner.row.is_some());
    if let Some(rest) = text[len..].strip_prefix(':')
        && let (word, after) = rest.split_at(word_len(rest))
        && !after.starts_with(['(', '!'])
        && let Some(last) = corner(word, place).filter(|&last| shape(last) == shape(first))
    {
        let range = Reference { sheet: None, corners: [first, last], is_range: true };
        return Some((range, len + 1 + word.len()));
    }
    let cell = Reference { sheet: None, corners: [first; 2], is_range: false };
    (shape(first) == (true, true)).then_some((cell, len))
}

/// A structured reference, such as `Sales[[#This Row],[Qty]]`, as the cells that it names.
fn part_of_table(
    name: &str,
    brackets: &str,
    book: &Book,
    place: Place,
    own: Option<&SheetTable>,
) -> Option<Reference> {
    let is_meant = |sheet: usize, table: &SheetTable| match name {
        "" => {
            sheet == place.sheet
                && table.rows.contains(&place.row)
                && table.columns.contains(&place.column)
        }
        _ => table.name.to_lowercase() == name.to_lowercase(),
    };
    let is_own = |table: &&SheetTable| {
        (name.is_empty() || is_meant(place.sheet, table))
            && !brackets.to_lowercase().contains("#totals")
    };
    let (sheet, table) = own.filter(is_own).map(|table| (place.sheet, table)).or_else(|| {
        book.sheets.iter().enumerate().find_map(|(at, sheet)| {
            Some((at, sheet.tables.iter().find(|table| is_meant(at, table))?))
        })
    })?;
    let inside = brackets.strip_prefix('[')?.strip_suffix(']')?;
    let (mut inside, mut is_own_row) =
        inside.strip_prefix('@').map_or((inside, false), |rest| (rest, true));
    let data = table.rows.start + u32::from(table.has_header)
        ..table.rows.end - u32::from(table.has_totals);
    let (mut rows, mut columns) = (Vec::new(), Vec::new());
    while !inside.is_empty() {
        let len = if inside.starts_with('[') { bracket_len(inside) } else { inside.len() };
        let item = inside[..len].strip_prefix('[').and_then(|item| item.strip_suffix(']'));
        match &*item.unwrap_or(inside).to_lowercase() {
            "#this row" => is_own_row = true,
            "#all" => rows.extend([table.rows.start, table.rows.end - 1]),
            "#data" => rows.extend([data.start, data.end.checked_sub(1)?]),
            "#headers" if table.has_header => rows.push(table.rows.start),
            "#totals" if table.has_totals => rows.push(data.end),
            title => {
                let mut letters = title.chars();
                let title: String = std::iter::from_fn(|| {
                    letters.next().and_then(|letter| {
                        if letter == '\'' { letters.next() } else { Some(letter) }
                    })
                })
                .collect();
                let at = table.titles.iter().position(|own| own.to_lowercase() == title)?;
                columns.push(table.columns.start + at as u32);
            }
        }
        inside = inside[len..].trim_start_matches([',', ':', ' ']);
    }
    let rows = if rows.is_empty() { data } else { hull(&rows) };
    let columns = if columns.is_empty() { table.columns.clone() } else { hull(&columns) };
    let corner = |row: u32, column: u32| Corner {
        column: Some(Axis::Fixed(column)),
        row: Some(if is_own_row { Axis::Offset(0) } else { Axis::Fixed(row) }),
    };
    Some(Reference {
        sheet: Some(sheet).filter(|&sheet| own.is_none() || sheet != place.sheet),
        corners: [
            corner(rows.start, columns.start),
            corner(rows.end.checked_sub(1)?, columns.end - 1),
        ],
        is_range: columns.len() > 1 || !is_own_row && rows.len() > 1,
    })
}
