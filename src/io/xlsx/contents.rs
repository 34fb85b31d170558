//! All the values and formulas of a workbook, held by columns, for recalculating it.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::book::{Book, Package};
use super::cells::{Attributes, MAX_COLUMNS, name_of, spell};
use super::formula::{Formula, Place};
use super::outline::span_of;
use super::pieces::XmlPieces;
use super::styles::Shown;
use super::xml::{Tag, TagKind, Tags, decode_codes};
use crate::workbook::Omissions;

const MOST_ABSENT: usize = 1 << 24;

/// Cells one below the other that hold the same formula.
#[derive(Clone)]
pub struct Run {
    pub sheet: usize,
    pub column: u32,
    pub rows: Range<u32>,
    pub formula: Arc<Formula>,
    pub kind: RunKind,
}

#[derive(Clone, Copy, PartialEq)]
pub enum RunKind {
    Plain,
    /// Each cell has an array formula of its own.
    Arrays,
    /// A column of the result of the array formula that stands there.
    PartOf(Place),
}

impl Run {
    pub fn first(&self) -> Place {
        Place { sheet: self.sheet, column: self.column, row: self.rows.start }
    }
}

#[derive(Default)]
pub struct SheetColumn {
    /// In order.
    rows: Vec<u32>,
    /// Spelled as `SheetCells::visit` gives them. A formula's is empty until it is computed.
    pub values: Vec<Box<str>>,
    pub is_computed: Vec<bool>,
}

impl SheetColumn {
    /// Where the cells of these rows are among the values.
    pub fn find(&self, rows: &Range<u32>) -> Range<usize> {
        let [start, end] =
            [rows.start, rows.end].map(|row| self.rows.partition_point(|&own| own < row));
        start..end.max(start)
    }

    /// Where the cell of a row is, which must exist. It is `likely` there.
    pub fn place(&self, row: u32, likely: usize) -> usize {
        if self.rows.get(likely) == Some(&row) { likely } else { self.find(&(row..row + 1)).start }
    }

    /// Adds a cell that is yet to be computed in each of these rows, and gives those that had none.
    fn complete(&mut self, rows: &Range<u32>) -> Vec<u32> {
        let known = self.find(rows);
        let is_absent = |row: &u32| self.rows[known.clone()].binary_search(row).is_err();
        let absent = Vec::from_iter(rows.clone().filter(is_absent));
        self.rows.splice(known.clone(), rows.clone());
        self.values.splice(known.clone(), rows.clone().map(|_| Box::default()));
        self.is_computed.splice(known, rows.clone().map(|_| true));
        absent
    }

    pub fn row(&self, at: usize) -> u32 {
        self.rows[at]
    }
}

#[derive(Default)]
pub struct SheetContents {
    pub columns: Vec<SheetColumn>,
    pub height: u32,
    /// The row and the column of each cell of an array formula that the file does not have, in order.
    /// openpyxl writes only the first.
    pub absent: Vec<(u32, u32)>,
    hidden_rows: Vec<u32>,
    is_filtered: bool,
    /// The column and the row of each cell with a `SUBTOTAL` or an `AGGREGATE`.
    subtotals: Vec<(u32, u32)>,
}

impl SheetContents {
    fn column(&mut self, column: u32) -> &mut SheetColumn {
        let len = self.columns.len().max(column as usize + 1);
        self.columns.resize_with(len, SheetColumn::default);
        &mut self.columns[column as usize]
    }

    /// The result of a cell's formula, if it has one.
    pub fn result(&self, row: u32, column: u32) -> Option<&str> {
        let cells = self.columns.get(column as usize)?;
        cells.find(&(row..row + 1)).find(|&at| cells.is_computed[at]).map(|at| &*cells.values[at])
    }

    pub fn omitted_rows(&self, column: usize, omissions: Omissions) -> Vec<usize> {
        let omits_hidden = omissions.hidden || omissions.filtered && self.is_filtered;
        let subtotals =
            self.subtotals.iter().filter(|cell| omissions.subtotals && cell.0 as usize == column);
        let hidden = self.hidden_rows.iter().copied().filter(|_| omits_hidden);
        hidden.chain(subtotals.map(|cell| cell.1)).map(|row| row as usize).collect()
    }
}

/// Reads one sheet.
struct Loader<'a> {
    book: &'a Book,
    package: &'a Package,
    sheet: usize,
    contents: SheetContents,
    runs: &'a mut Vec<Run>,
    /// For each column, the run that its next cell may continue.
    latest: HashMap<u32, usize>,
    shared: HashMap<u32, Arc<Formula>>,
    /// For each column, the last row that an array formula of several cells covers.
    array_ends: HashMap<u32, u32>,
}

/// The cells of a sheet, without the saved results of its formulas, which are added to `runs`.
pub fn load(
    book: &Book,
    package: &Package,
    sheet: usize,
    runs: &mut Vec<Run>,
) -> io::Result<SheetContents> {
    let (contents, latest, shared, array_ends) = Default::default();
    let earlier = runs.len();
    let mut loader = Loader { book, package, sheet, contents, runs, latest, shared, array_ends };
    for piece in XmlPieces::open(package, &book.sheets[sheet].part)? {
        let piece = piece?;
        let (mut tags, mut row, mut next_row, mut column) =
            (Tags::new(&piece.text), 0, piece.rows.start, 0);
        while let Some(tag) = tags.next() {
            if tag.starts("row") {
                row = tag.row(next_row);
                if row < next_row {
                    return Err(io::Error::other(format!("row {} is out of order", row + 1)));
                }
                (next_row, column) = (row + 1, 0);
                loader.contents.hidden_rows.extend(tag.is_set("hidden").then_some(row));
            } else if tag.starts("c") {
                let own = Attributes::of(&tag, column);
                column = own.column + 1;
                loader.add_cell(&mut tags, &tag, &own, row).ok_or_else(|| {
                    io::Error::other(format!(
                        "the cell {} is damaged or is a data table",
                        name_of(row, own.column)
                    ))
                })?;
            }
            loader.contents.is_filtered |= tag.starts("filterColumn");
        }
    }
    let mut contents = loader.contents;
    for run in runs[earlier..].iter().filter(|run| matches!(run.kind, RunKind::PartOf(_))) {
        if contents.absent.len() + run.rows.len() > MOST_ABSENT {
            let first = name_of(run.rows.start, run.column);
            return Err(io::Error::other(format!(
                "the array formula at {first} lacks over {MOST_ABSENT} cells"
            )));
        }
        let absent = contents.column(run.column).complete(&run.rows);
        contents.absent.extend(absent.into_iter().map(|row| (row, run.column)));
        contents.height = contents.height.max(run.rows.end);
    }
    contents.absent.sort_unstable();
    Ok(contents)
}

impl Loader<'_> {
    fn add_cell(&mut self, tags: &mut Tags, open: &Tag, own: &Attributes, row: u32) -> Option<()> {
        let place = Place {
            sheet: self.sheet,
            column: Some(own.column).filter(|&at| at < MAX_COLUMNS)?,
            row,
        };
        let mut is_computed = self.array_ends.get(&own.column).is_some_and(|&last| row <= last);
        let (mut value, mut has_value) = (Vec::new(), false);
        while open.kind == TagKind::Open
            && let Some(tag) = tags.next().filter(|tag| tag.name != b"c")
        {
            if tag.starts("f") {
                let mut text = Vec::new();
                if tag.kind == TagKind::Open {
                    tags.read_text(&mut text);
                    decode_codes(&mut text, 0);
                }
                // The other cells of an array may have an empty formula.
                if !text.is_empty() || tag.raw("t").is_some_and(|kind| kind != b"normal") {
                    self.add_formula(&tag, str::from_utf8(&text).ok()?, place)?;
                    is_computed = true;
                }
            } else if tag.starts("v") && tag.kind == TagKind::Open {
                tags.read_text(&mut value);
                decode_codes(&mut value, 0);
                has_value = !value.is_empty();
            } else if tag.starts("is") {
                tags.read_string(&tag, &mut value);
                has_value = true;
            }
        }
        if has_value || is_computed {
            let mut spelled = Vec::new();
            if !is_computed {
                spell(&value, own, Shown::General, self.package, &mut spelled)?;
            }
            let column = self.contents.column(own.column);
            column.rows.push(row);
            column.values.push(String::from_utf8(spelled).ok()?.into());
            column.is_computed.push(is_computed);
            self.contents.height = row + 1;
        }
        Some(())
    }

    fn add_formula(&mut self, tag: &Tag, text: &str, place: Place) -> Option<()> {
        let formula = match (tag.number("si"), text) {
            (index, "") => self.shared.get(&index?)?.clone(),
            (index, _) => {
                let formula = Arc::new(Formula::parse(text, self.book, place));
                self.shared.extend(index.map(|index| (index, formula.clone())));
                formula
            }
        };
        let Place { sheet, column, row } = place;
        self.contents
            .subtotals
            .extend(formula.calls(&["SUBTOTAL", "AGGREGATE"]).then_some((column, row)));
        let kind = if tag.raw("t") == Some(b"array") { RunKind::Arrays } else { RunKind::Plain };
        if let Some((rows, columns)) =
            span_of(tag).filter(|span| kind == RunKind::Arrays && span.0.len() * span.1.len() > 1)
        {
            for column in columns.start..columns.end.min(MAX_COLUMNS) {
                self.array_ends.insert(column, rows.end - 1);
                let (rows, formula) = (rows.clone(), formula.clone());
                self.runs.push(Run { sheet, column, rows, formula, kind: RunKind::PartOf(place) });
            }
            return Some(());
        }
        match self.latest.get(&column).map(|&at| &mut self.runs[at]) {
            Some(run)
                if run.rows.end == row
                    && run.kind == kind
                    && (Arc::ptr_eq(&run.formula, &formula) || run.formula == formula) =>
            {
                run.rows.end += 1
            }
            _ => {
                self.latest.insert(column, self.runs.len());
                self.runs.push(Run { sheet, column, rows: row..row + 1, formula, kind });
            }
        }
        Some(())
    }
}
