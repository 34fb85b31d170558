//! Puts results among the cells of some rows of a sheet, whose other bytes stay.

use std::collections::VecDeque;
use std::ops::Range;

use super::Area;
use super::cells::{Attributes, ERRORS, name_of, read_value};
use super::live::LiveFormula;
use super::numbers;
use super::outline::{span_of, widened};
use super::pieces::XmlPiece;
use super::styles::{Shown, Styles};
use super::xml::{Tag, TagKind, Tags, escape};
use crate::error::{Error, Result};
use crate::io::fault;
use crate::io::output::print::Printer;
use crate::io::output::value::{Cell, Cells};

/// In UTF-16 units.
const LONGEST_TEXT: usize = 32_767;

/// A column of the sheet that gets a result.
pub struct TargetColumn {
    pub column: u32,
    pub letters: String,
    pub title: String,
    /// Whether it takes the place of one of the table's own.
    pub replaces: bool,
    pub decimals: Option<u8>,
    /// The pattern for those decimals.
    pub pattern: Option<String>,
    pub formula: Option<LiveFormula>,
}

#[derive(Clone, Copy)]
pub enum RowRole {
    Header,
    /// With its place in the batch.
    Data(usize),
    Totals,
}

pub struct Filler<'a, 'c> {
    pub area: &'a Area,
    /// From left to right.
    pub targets: &'a [TargetColumn],
    pub values: &'a [Cells<'c>],
    /// The rows that are yet to be filled, from the top.
    pub rows: VecDeque<(u32, RowRole)>,
    /// All those of the table.
    pub extent: Range<u32>,
    pub styles: &'a Styles,
    pub counts_from_1904: bool,
    pub filled: Filled,
}

#[derive(Default)]
pub struct Filled {
    pub text: Vec<u8>,
    /// Styles that must be added first. The text is of no use unless there are none.
    pub missing_styles: Vec<(u32, String)>,
}

fn covers(target: &TargetColumn, what: String) -> Error {
    fault::data(format!("the new column `{}` would cover {what}", target.title))
        .with_help("make room for it, or name a free cell in the first row of data with --at")
}

impl Filler<'_, '_> {
    pub fn fill(mut self, piece: &XmlPiece) -> Result<Filled> {
        let (text, mut tags) = (&piece.text[..], Tags::new(&piece.text));
        let (mut done, mut next_row, mut prefix) = (0, piece.rows.start, &b""[..]);
        // An array formula stands in its first cell alone, and owns the others of its range.
        if memchr::memmem::find(text, b"array").is_some() {
            Tags::new(text)
                .filter(|tag| tag.raw("t") == Some(b"array"))
                .try_for_each(|tag| self.check_clear(&tag, "the array formula", |_| true))?;
        }
        self.filled.text.reserve(text.len() + text.len() / 4);
        while let Some(tag) = tags.next() {
            let row = match (tag.name, tag.kind) {
                (b"row", TagKind::Open | TagKind::Empty) => tag.row(next_row),
                (b"sheetData", TagKind::Close) => u32::MAX,
                (b"mergeCell", TagKind::Open | TagKind::Empty) => {
                    self.check_clear(&tag, "the merged cells", |target| !target.replaces)?;
                    continue;
                }
                (b"autoFilter", TagKind::Open | TagKind::Empty)
                    if let Some(wider) = self.widened_filter(&tag) =>
                {
                    self.push(&text[std::mem::replace(&mut done, tag.span.end)..tag.span.start]);
                    self.push(&wider);
                    continue;
                }
                _ => continue,
            };
            (next_row, prefix) = (row.saturating_add(1), tag.prefix);
            self.push(&text[std::mem::replace(&mut done, tag.span.start)..tag.span.start]);
            self.add_rows_above(row, prefix)?;
            if let Some((_, role)) = self.rows.pop_front_if(|next| next.0 == row) {
                self.fill_row(text, &mut tags, &tag, (row, role))?;
                done = tags.at;
            }
        }
        self.push(&text[done..]);
        self.add_rows_above(u32::MAX, prefix)?;
        Ok(self.filled)
    }

    fn push(&mut self, text: &[u8]) {
        self.filled.text.extend_from_slice(text);
    }

    fn push_all(&mut self, parts: &[&[u8]]) {
        parts.iter().for_each(|part| self.push(part));
    }

    /// A sort from a filter's buttons moves only the filter's columns.
    fn widened_filter(&self, tag: &Tag) -> Option<Vec<u8>> {
        let mut added =
            self.targets.iter().filter(|target| !target.replaces).map(|target| target.column);
        let (first, (rows, columns)) = (added.next()?, span_of(tag)?);
        let adjoins =
            columns.end >= first && columns.start < first && rows.start == self.extent.start;
        Some(widened(tag, &(first..added.next_back().unwrap_or(first) + 1)).filter(|_| adjoins)?.1)
    }

    /// Fails if the tag's range, which holds `what`, meets the table in a target that `is_barred`.
    fn check_clear(
        &self,
        tag: &Tag,
        what: &str,
        is_barred: fn(&TargetColumn) -> bool,
    ) -> Result<()> {
        let Some((rows, columns)) = span_of(tag)
            .filter(|(rows, _)| rows.start < self.extent.end && rows.end > self.extent.start)
        else {
            return Ok(());
        };
        match self
            .targets
            .iter()
            .find(|target| is_barred(target) && columns.contains(&target.column))
        {
            Some(target) => {
                Err(covers(target, format!("{what} at {}", name_of(rows.start, columns.start))))
            }
            None => Ok(()),
        }
    }

    /// A sheet leaves out the rows that have no cells.
    fn add_rows_above(&mut self, row: u32, prefix: &[u8]) -> Result<()> {
        while let Some(place) = self.rows.pop_front_if(|next| next.0 < row) {
            self.push_all(&[b"<", prefix, format!("row r=\"{}\">", place.0 + 1).as_bytes()]);
            (0..self.targets.len())
                .try_for_each(|target| self.write_cell(target, place, 0, prefix))?;
            self.push_all(&[b"</", prefix, b"row>"]);
        }
        Ok(())
    }

    /// Reads and writes the row that `open` starts, to its end.
    fn fill_row(
        &mut self,
        text: &[u8],
        tags: &mut Tags,
        open: &Tag,
        place: (u32, RowRole),
    ) -> Result<()> {
        // `spans` is only a hint, which would now be wrong.
        self.push(&Tag { kind: TagKind::Open, ..open.clone() }.with(&[("spans", None)]));
        let (mut done, mut column, mut next, mut neighbour, mut value) =
            (open.span.end, 0, 0, 0, Vec::new());
        let mut end = open.span.end;
        while open.kind == TagKind::Open
            && let Some(tag) = tags.next().filter(|tag| tag.name != b"row")
        {
            if !tag.starts("c") {
                continue;
            }
            let own = Attributes::of(&tag, column);
            let (has_value, has_formula) = if tag.kind == TagKind::Open {
                read_value(tags, &mut value).unwrap_or_default()
            } else {
                (false, false)
            };
            (column, end) = (own.column + 1, tags.at);
            while let Some(target) =
                self.targets.get(next).filter(|target| target.column <= own.column)
            {
                let is_here = target.column == own.column;
                if !target.replaces || matches!(place.1, RowRole::Data(_)) {
                    let name = || name_of(place.0, own.column);
                    if is_here && !target.replaces && (has_value || has_formula) {
                        return Err(covers(target, format!("the cell {}", name())));
                    } else if is_here && has_formula {
                        let message = format!(
                            "column `{}` has a formula in {}, which would be lost",
                            target.title,
                            name()
                        );
                        return Err(fault::data(message).with_help("give the result a new name"));
                    }
                    self.push(&text[done..tag.span.start]);
                    done = if is_here { end } else { tag.span.start };
                    self.write_cell(
                        next,
                        place,
                        if is_here && target.replaces { own.style } else { neighbour },
                        open.prefix,
                    )?;
                }
                next += 1;
            }
            // A blank cell that a new one took the place of is no model for the next.
            if done != end {
                neighbour = own.style;
            }
        }
        self.push(&text[done..end]);
        for target in next..self.targets.len() {
            if !self.targets[target].replaces || matches!(place.1, RowRole::Data(_)) {
                self.write_cell(target, place, neighbour, open.prefix)?;
            }
        }
        if open.kind == TagKind::Open {
            self.push(&text[end..tags.at])
        } else {
            self.push_all(&[b"</", open.prefix, b"row>"])
        }
        Ok(())
    }

    /// `base`, unless its pattern would show the number as something that it is not.
    fn style(
        &mut self,
        base: u32,
        target: &TargetColumn,
        (number, time): (f64, Option<&str>),
    ) -> u32 {
        let pattern = match (time, self.styles.shown(base)) {
            (Some(numbers::DATE), Shown::Date) | (Some(numbers::CLOCK), Shown::Duration) => {
                return base;
            }
            (Some(numbers::CLOCK), Shown::Time) if number < 1.0 => return base,
            (Some(_), Shown::Date | Shown::Period | Shown::Time) if target.replaces => return base,
            (Some(pattern), _) => pattern,
            (None, _) if let Some(pattern) = &target.pattern => pattern,
            (None, Shown::General | Shown::Amount) => return base,
            (None, Shown::Whole) if number.fract() == 0.0 => return base,
            (None, Shown::Special | Shown::Whole) if target.replaces => return base,
            (None, _) => "",
        };
        self.styles.with_pattern(base, pattern).unwrap_or_else(|| {
            if !self
                .filled
                .missing_styles
                .iter()
                .any(|missing| missing.0 == base && missing.1 == pattern)
            {
                self.filled.missing_styles.push((base, pattern.to_owned()));
            }
            base
        })
    }

    fn write_cell(
        &mut self,
        index: usize,
        (row, role): (u32, RowRole),
        base: u32,
        prefix: &[u8],
    ) -> Result<()> {
        let target = &self.targets[index];
        let cell = match role {
            RowRole::Header => Cell::Text(target.title.as_bytes().into()),
            RowRole::Data(at) => self.values[index](at),
            RowRole::Totals => Cell::Empty,
        };
        // Without styles, a date can only be shown as text.
        let can_style = self.styles.has(base);
        let number = numbers::stored(&cell, self.counts_from_1904)
            .filter(|number| can_style || number.1.is_none());
        let style =
            number.filter(|_| can_style).map_or(base, |number| self.style(base, target, number));
        let (mut row_digits, mut style_digits) = (itoa::Buffer::new(), itoa::Buffer::new());
        self.push_all(&[
            b"<",
            prefix,
            b"c r=\"",
            target.letters.as_bytes(),
            row_digits.format(row + 1).as_bytes(),
        ]);
        if style > 0 {
            self.push_all(&[b"\" s=\"", style_digits.format(style).as_bytes()]);
        }
        let mut formula = Vec::new();
        if let (Some(live), RowRole::Data(_)) = (&target.formula, role) {
            live.write(self.area, row, &name_of(row, target.column), prefix, &mut formula);
        }
        let start = [b"\">", &formula[..], b"<", prefix];
        match (&cell, number) {
            (Cell::Empty, _) if formula.is_empty() => self.push(b"\"/>"),
            (&Cell::Boolean(value), _) => {
                self.write_value(b"b", &Cell::Integer(value.into()), start)
            }
            (_, Some((number, _))) => self.write_value(b"n", &Cell::Float(number), start),
            (Cell::Error(name), _) if ERRORS.iter().any(|error| error.as_bytes() == &**name) => {
                self.write_value(b"e", &cell, start)
            }
            _ => {
                let text = Printer::new(target.decimals).string(&cell);
                if text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT {
                    return Err(fault::data(format!(
                        "the text for {} of column `{}` is longer than the 32,767 characters of a \
                         cell",
                        name_of(row, target.column),
                        target.title
                    )));
                }
                if !formula.is_empty() {
                    self.push(b"\" t=\"str");
                    self.push_all(&start);
                    self.push(b"v xml:space=\"preserve\">");
                    escape(&text, &mut self.filled.text);
                    self.push_all(&[b"</", prefix, b"v></", prefix, b"c>"]);
                    return Ok(());
                }
                self.push_all(&[
                    b"\" t=\"inlineStr\"><",
                    prefix,
                    b"is><",
                    prefix,
                    b"t xml:space=\"preserve\">",
                ]);
                escape(&text, &mut self.filled.text);
                self.push_all(&[b"</", prefix, b"t></", prefix, b"is></", prefix, b"c>"]);
            }
        }
        Ok(())
    }

    /// `start` ends the cell's tag, and begins the value's.
    fn write_value(&mut self, kind: &[u8], value: &Cell, start @ [.., prefix]: [&[u8]; 4]) {
        self.push_all(&[b"\" t=\"", kind]);
        self.push_all(&start);
        self.push(b"v>");
        Printer::new(None).cell(value, &mut self.filled.text);
        self.push_all(&[b"</", prefix, b"v></", prefix, b"c>"]);
    }
}
