//! Which cells a formula reads, as far as its text tells.

use std::ops::Range;

use super::across::named_range;
use super::order::Precedent;
use crate::io::xlsx::book::Book;
use crate::io::xlsx::contents::{Run, RunKind};
use crate::io::xlsx::formula::{Formula, Place, Token};

/// These take only the place of their first argument, and not its values.
const PLACE_ONLY: [&str; 6] = ["ROW", "ROWS", "COLUMN", "COLUMNS", "OFFSET", "ISREF"];
const DEEPEST_NAME: usize = 8;

#[derive(Default)]
pub struct Precedents {
    pub ranges: Vec<Precedent>,
    /// Whether it also reads cells that only its values name.
    pub is_dynamic: bool,
}

impl Precedents {
    pub fn of(run: &Run, book: &Book) -> Precedents {
        let mut found = Precedents::default();
        found.add(&run.formula, run, book, &mut Vec::new());
        found
    }

    /// `seen` has the defined names that are already added.
    fn add(&mut self, formula: &Formula, run: &Run, book: &Book, seen: &mut Vec<usize>) {
        let (rows, column) = match run.kind {
            RunKind::PartOf(first) => (first.row..first.row + 1, first.column),
            _ => (run.rows.clone(), run.column),
        };
        self.is_dynamic |= formula.calls(&["OFFSET", "INDIRECT"]);
        for (at, token) in formula.tokens.iter().enumerate() {
            let caller = at.checked_sub(2).map(|at| &formula.tokens[at]);
            match token {
                Token::Reference(_) if matches!(caller, Some(Token::Call(name)) if PLACE_ONLY.contains(&&**name)) =>
                    {}
                Token::Reference(range) => {
                    self.ranges.push(Precedent::of(range, run.sheet, column, &rows))
                }
                Token::Call(name) if ["SUMIF", "AVERAGEIF"].contains(&&**name) => {
                    self.is_dynamic |= may_resize(&formula.tokens[at + 1..], book, column, &rows)
                }
                Token::Name(name) | Token::Call(name) => self.add_name(name, run, book, seen),
                Token::Text(text) => self.is_dynamic |= text == ":",
            }
        }
    }

    fn add_name(&mut self, name: &str, run: &Run, book: &Book, seen: &mut Vec<usize>) {
        for (at, defined) in book.names.iter().enumerate() {
            if defined.name.to_lowercase() != name.to_lowercase() || seen.contains(&at) {
                continue;
            }
            // The name of another sheet, or a long chain of names, is followed by repeating.
            let is_foreign =
                defined.sheet.as_ref().is_some_and(|own| *own != book.sheets[run.sheet].name);
            if is_foreign || seen.len() >= DEEPEST_NAME {
                self.is_dynamic = true;
                continue;
            }
            seen.push(at);
            // A name is stored as it would be written for A1.
            let first = Place { sheet: run.sheet, column: 0, row: 0 };
            self.add(&Formula::parse(&defined.formula, book, first), run, book, seen);
        }
    }
}

/// Whether `SUMIF` or its like may read beyond its last argument, which takes the size of the first.
/// The `tokens` start with its bracket.
fn may_resize(tokens: &[Token], book: &Book, column: u32, rows: &Range<u32>) -> bool {
    let (mut arguments, mut depth) = (vec![Vec::new()], 0);
    for token in tokens.iter().skip(1) {
        match (token, depth) {
            (Token::Text(text), 0) if text == ")" => break,
            (Token::Text(text), 0) if text == "," => arguments.push(Vec::new()),
            (Token::Text(text), _) if text.trim().is_empty() => {}
            (Token::Text(text), _) if text == ")" || text == "}" => depth -= 1,
            _ => {
                depth +=
                    i32::from(matches!(token, Token::Text(text) if text == "(" || text == "{"));
                arguments.last_mut().into_iter().for_each(|own| own.push(token));
            }
        }
    }
    let size = |argument: &[&Token], row: u32| {
        let range = match argument {
            [Token::Reference(range)] => range.clone(),
            [Token::Name(name)] => named_range(name, book)?,
            _ => return None,
        };
        Some([range.rows(&(row..row + 1)).len(), range.columns(column).len()])
    };
    let [tested, _, values] = &arguments[..] else { return false };
    let differs = |row| size(tested, row).is_none_or(|own| Some(own) != size(values, row));
    differs(rows.start) || differs(rows.end - 1)
}
