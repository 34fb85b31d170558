//! Turns cells side by side that hold one formula into a column, which is what the engine computes.
//!
//! The rows that the formula reads become the columns of a transposed sheet, which exists only for
//! it. So `=B2*$A$1` in B3:Z3 is `='*'!$B2*Sheet1!$A$1` in A2:A26 of that sheet, whose column B
//! shows row 2. Formulas that could tell the difference are left to be computed cell by cell.

use std::fmt::Write;
use std::ops::Range;

use crate::io::xlsx::book::Book;
use crate::io::xlsx::contents::{Run, RunKind};
use crate::io::xlsx::formula::{Anchoring, Formula, Place, Reference, Token};
use crate::syntax::column_letters;

/// No sheet of a workbook may have this name.
pub const SHEET_NAME: &str = "*";
/// With more rows to read, each cell is work enough.
const MOST_ROWS: usize = 256;

/// They depend on where their cell or their argument is, or differ in each call.
const PLACED: [&str; 19] = [
    "ROW",
    "COLUMN",
    "ROWS",
    "COLUMNS",
    "OFFSET",
    "INDIRECT",
    "CELL",
    "SHEET",
    "ISFORMULA",
    "FORMULATEXT",
    "SUBTOTAL",
    "AGGREGATE",
    "SINGLE",
    "ANCHORARRAY",
    "LAMBDA",
    "RAND",
    "RANDBETWEEN",
    "RANDARRAY",
    "NOW",
];
/// They take a row as they take a column.
const AGGREGATES: [&str; 13] = [
    "SUM", "AVERAGE", "MIN", "MAX", "COUNT", "COUNTA", "PRODUCT", "MEDIAN", "SUMSQ", "STDEV",
    "VAR", "STDEV.S", "VAR.S",
];

/// Whether a function takes a range there. Elsewhere a range stands for the cell in line with the
/// formula.
fn takes_range(function: &str, argument: usize) -> bool {
    match function {
        "VLOOKUP" | "HLOOKUP" | "MATCH" => argument == 1,
        "COUNTIF" | "COUNTIFS" | "SUMIF" | "AVERAGEIF" => argument.is_multiple_of(2),
        "SUMIFS" | "AVERAGEIFS" | "MINIFS" | "MAXIFS" => argument == 0 || argument % 2 == 1,
        _ => false,
    }
}

pub struct Transposed {
    pub text: String,
    /// For each column of the transposed sheet, the sheet and the row that it shows. The first is
    /// the formula's own.
    pub lines: Vec<(usize, u32)>,
    /// Whether it reads the cell to its left, which is then the one above.
    pub is_recurrent: bool,
}

impl Transposed {
    /// For the cells from `first` on, which is a run of one.
    pub fn of(first: &Run, book: &Book) -> Option<Transposed> {
        let (place, tokens) = (first.first(), &first.formula.tokens);
        (first.kind == RunKind::Plain && !first.formula.calls(&PLACED)).then_some(())?;
        let lines = vec![(place.sheet, place.row)];
        let mut found = Transposed { text: "=".to_owned(), lines, is_recurrent: false };
        // For each open bracket, its function and the arguments before this one.
        let mut open = Vec::<(&str, usize)>::new();
        let is_text = |at: usize, texts: &[&str]| matches!(tokens.get(at), Some(Token::Text(text)) if texts.contains(&&**text));
        let is_blank = |at: &usize| matches!(tokens.get(*at), Some(Token::Text(text)) if text.trim().is_empty());
        for (at, token) in tokens.iter().enumerate() {
            let named;
            let reference = match token {
                Token::Reference(reference) => Some(reference),
                Token::Name(name) if ["TRUE", "FALSE"].contains(&&*name.to_uppercase()) => None,
                Token::Name(name) => {
                    named = named_range(name, book)?;
                    Some(&named)
                }
                Token::Call(name)
                    if book.names.iter().any(|own| own.name.to_uppercase() == *name) =>
                {
                    return None;
                }
                Token::Call(_) => None,
                Token::Text(text) => {
                    match (&**text, at.checked_sub(1).map(|at| &tokens[at])) {
                        ("(", Some(Token::Call(name))) => open.push((name, 0)),
                        ("(" | "{", _) => open.push(("", 0)),
                        (")" | "}", _) => _ = open.pop(),
                        (",", _) => open.last_mut()?.1 += 1,
                        _ if text.starts_with('"') => {}
                        _ if text == "#" || text.contains([':', '!', '[']) => return None,
                        _ => {}
                    }
                    None
                }
            };
            let Some(reference) = reference else {
                token.spell(book, place, Anchoring::All, &mut found.text);
                continue;
            };
            let (before, after) =
                ((0..at).rfind(|at| !is_blank(at)), (at + 1..).find(|at| !is_blank(at))?);
            // A space between two references intersects them.
            (!matches!(
                tokens.get(after),
                Some(Token::Reference(_) | Token::Name(_) | Token::Call(_))
            ) && !is_text(after, &["("]))
            .then_some(())?;
            let is_argument =
                before.is_some_and(|at| is_text(at, &["(", ","])) && is_text(after, &[",", ")"]);
            let (function, argument) =
                open.last().copied().filter(|_| is_argument).unwrap_or(("", 0));
            // A single cell there stands for a range of the size of another.
            let is_resized =
                open.iter().any(|&(function, argument)| takes_range(function, argument));
            match reference.moves_across() {
                _ if reference.is_range && AGGREGATES.contains(&function) => {}
                false if !reference.is_range || takes_range(function, argument) => {}
                true if !reference.is_range && !is_resized => {}
                _ => return None,
            }
            found.add(reference, book, place)?;
        }
        Some(found)
    }

    fn add(&mut self, reference: &Reference, book: &Book, place: Place) -> Option<()> {
        let sheet = reference.sheet.unwrap_or(place.sheet);
        if !reference.moves_across() {
            let mut fixed = reference.clone();
            fixed.sheet = Some(sheet);
            Token::Reference(fixed).spell(book, place, Anchoring::All, &mut self.text);
            return Some(());
        }
        let (rows, ends) =
            (reference.rows(&(place.row..place.row + 1)), reference.column_ends(place.column)?);
        let is_line = rows.len() == 1 || ends[0] == ends[1];
        (is_line && self.lines.len() + rows.len() <= MOST_ROWS).then_some(())?;
        let is_left = !reference.is_range
            && (sheet, rows.start, ends[0].0 + 1) == (place.sheet, place.row, place.column);
        self.is_recurrent |= is_left;
        let columns = if is_left { 0..1 } else { self.show(sheet, rows) };
        _ = write!(self.text, "'{SHEET_NAME}'!");
        let corners = [columns.start, columns.end - 1].into_iter().zip(ends);
        for (at, (column, (row, is_fixed))) in
            corners.take(1 + usize::from(reference.is_range)).enumerate()
        {
            let (colon, anchor) = (if at > 0 { ":" } else { "" }, if is_fixed { "$" } else { "" });
            _ = write!(self.text, "{colon}${}{anchor}{}", column_letters(column), row + 1);
        }
        Some(())
    }

    /// The columns that show these rows.
    fn show(&mut self, sheet: usize, rows: Range<u32>) -> Range<usize> {
        let lines = Vec::from_iter(rows.map(|row| (sheet, row)));
        let known = self.lines[1..].windows(lines.len()).position(|own| own == lines);
        let start = known.map_or(self.lines.len(), |at| at + 1);
        self.lines.extend(lines.iter().filter(|_| known.is_none()));
        start..start + lines.len()
    }
}

/// What a name of the whole workbook stands for, if that is the same cells from everywhere.
pub fn named_range(name: &str, book: &Book) -> Option<Reference> {
    let mut all = book.names.iter().filter(|own| own.name.to_lowercase() == name.to_lowercase());
    let defined = all.next().filter(|own| own.sheet.is_none() && all.next().is_none())?;
    match &Formula::parse(&defined.formula, book, Place { sheet: 0, column: 0, row: 0 }).tokens[..]
    {
        [Token::Reference(own)] if own.sheet.is_some() && own.is_fixed() => Some(own.clone()),
        _ => None,
    }
}
