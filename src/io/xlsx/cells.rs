//! The cells of some rows of a sheet.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::book::Package;
use super::numbers::temporal;
use super::pieces::{MAX_ROWS, XmlPiece};
use super::styles::Shown;
use super::xml::{Tag, TagKind, Tags, decode_codes, whole_number};
use crate::error::Result;
use crate::io::cells::{Grid, Packer, Syntax};

use crate::io::output::print::Printer;
use crate::io::output::value::Cell;
use crate::syntax::column_letters;

pub const MAX_COLUMNS: u32 = 16_384;
/// The error values that every spreadsheet knows.
pub const ERRORS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];

/// The work that is left to get some cells, which any thread may do.
pub type SheetRows = Box<dyn FnOnce() -> Result<Arc<RawCells>> + Send>;

#[derive(Clone)]
pub struct FilledRow {
    pub row: u32,
    pub column: u32,
    span: Range<u32>,
}

/// The cells that have a value, spelled as [`Syntax::Sheet`] says.
#[derive(Default)]
pub struct RawCells {
    pub bytes: Vec<u8>,
    /// In reading order.
    pub filled: Vec<FilledRow>,
    /// The rows that they are among.
    pub rows: Range<u32>,
    pub formula_columns: BTreeSet<u32>,
    /// Whether some formulas have no saved result.
    pub lacks_results: bool,
    pub has_hidden_rows: bool,
}

/// The row and the column of `B4`, from 0.
#[inline]
pub fn address(text: &[u8]) -> Option<(u32, u32)> {
    let (letters, digits) =
        text.split_at(text.iter().take(3).take_while(|byte| byte.is_ascii_alphabetic()).count());
    let column = letters.iter().fold(0, |column, letter| column * 26 + u32::from(letter & 31));
    Some((
        whole_number(digits)?.checked_sub(1).filter(|&row| row < MAX_ROWS)?,
        column.checked_sub(1)?,
    ))
}

/// The reverse of [`address`].
pub fn name_of(row: u32, column: u32) -> String {
    format!("{}{}", column_letters(column as usize), row + 1)
}

/// A cell's own attributes. One without an address follows the one before.
pub struct Attributes<'a> {
    pub column: u32,
    pub style: u32,
    kind: &'a [u8],
}

impl<'a> Attributes<'a> {
    #[inline]
    pub fn of(tag: &Tag<'a>, column: u32) -> Attributes<'a> {
        let mut own = Attributes { column, style: 0, kind: b"n" };
        for (name, value) in tag.attributes() {
            match name {
                b"r" => own.column = address(value).map_or(MAX_COLUMNS, |place| place.1),
                b"s" => own.style = whole_number(value).unwrap_or(0),
                b"t" => own.kind = value,
                _ => {}
            }
        }
        own
    }
}

impl RawCells {
    /// `None` if their text is beyond `limit`, as when many refer to one long string.
    pub fn parse(piece: &XmlPiece, package: &Package, limit: u64) -> io::Result<Option<RawCells>> {
        let broken = |row: u32, what: &str| io::Error::other(format!("row {} {what}", row + 1));
        simdutf8::basic::from_utf8(&piece.text)
            .map_err(|_| io::Error::other("a sheet is not UTF-8"))?;
        let (mut cells, mut tags, mut value) = (
            RawCells { rows: piece.rows.clone(), ..RawCells::default() },
            Tags::new(&piece.text),
            Vec::new(),
        );
        let (mut row, mut next_row, mut column, mut is_closed) =
            (0, piece.rows.start, 0, piece.rows.end < MAX_ROWS);
        while let Some(tag) = tags.next() {
            match (tag.name, tag.kind) {
                (b"row", TagKind::Open | TagKind::Empty) => {
                    row = tag.row(next_row);
                    if !piece.rows.contains(&row) {
                        return Err(broken(row.min(MAX_ROWS), "is out of order"));
                    }
                    (next_row, column) = (row + 1, 0);
                    cells.has_hidden_rows |= tag.is_set("hidden");
                }
                (b"c", TagKind::Empty) => column = Attributes::of(&tag, column).column + 1,
                (b"c", TagKind::Open) => {
                    let (own, start) = (Attributes::of(&tag, column), cells.bytes.len());
                    if own.column >= MAX_COLUMNS {
                        return Err(broken(row, "has a cell beyond the last column"));
                    }
                    let (has_value, has_formula) = read_value(&mut tags, &mut value)
                        .ok_or_else(|| broken(row, "is cut short"))?;
                    if has_value && (!value.is_empty() || matches!(own.kind, b"str" | b"inlineStr"))
                    {
                        spell(
                            &value,
                            &own,
                            package.styles.shown(own.style),
                            package,
                            &mut cells.bytes,
                        )
                        .ok_or_else(|| broken(row, "has a cell that is not of its kind"))?;
                        cells.close(row, own.column, start);
                    } else {
                        cells.lacks_results |= has_formula;
                    }
                    if has_formula {
                        cells.formula_columns.insert(own.column);
                    }
                    if cells.bytes.len() as u64 > limit {
                        return Ok(None);
                    }
                    column = own.column + 1;
                }
                (b"sheetData", TagKind::Close | TagKind::Empty) => {
                    is_closed = true;
                    break;
                }
                (b"worksheet", TagKind::Close | TagKind::Empty) => is_closed = true,
                _ => {}
            }
        }
        if !is_closed {
            return Err(broken(row, "is cut short"));
        }
        cells.filled.sort_by_key(|cell| (cell.row, cell.column));
        Ok(Some(cells))
    }

    /// Makes a cell of the bytes from `start` on.
    pub fn close(&mut self, row: u32, column: u32, start: usize) {
        self.filled.push(FilledRow { row, column, span: start as u32..self.bytes.len() as u32 });
    }

    pub fn raw(&self, cell: &FilledRow) -> &[u8] {
        &self.bytes[cell.span.start as usize..cell.span.end as usize]
    }

    /// Those that show something, which an empty text does not.
    pub fn visible(&self) -> impl Iterator<Item = &FilledRow> + Clone {
        self.filled.iter().filter(|cell| self.raw(cell) != b"\"\"")
    }

    /// Adds these rows and columns to a grid. Rows that show nothing there are left out, unless it
    /// `keeps_blanks`.
    pub fn pack(
        &self,
        rows: &Range<u32>,
        columns: &Range<u32>,
        keeps_blanks: bool,
        packer: &mut Packer,
    ) {
        let (mut next, end) = (rows.start.max(self.rows.start), rows.end.min(self.rows.end));
        let mut blanks_until = |packer: &mut Packer, row: u32| {
            (std::mem::replace(&mut next, row + 1)..row)
                .take_while(|_| keeps_blanks)
                .for_each(|blank| packer.push(u64::from(blank) + 1, []));
        };
        for cells in
            self.filled.chunk_by(|a, b| a.row == b.row).filter(|cells| rows.contains(&cells[0].row))
        {
            if !keeps_blanks && cells.iter().all(|cell| self.raw(cell) == b"\"\"") {
                continue;
            }
            blanks_until(packer, cells[0].row);
            let mut rest = cells.iter().peekable();
            packer.push_with(u64::from(cells[0].row) + 1, |at, out| {
                let (column, mut last) = (columns.start + at as u32, None);
                while let Some(cell) = rest.next_if(|cell| cell.column <= column) {
                    last = Some(cell);
                }
                out.extend_from_slice(
                    last.filter(|cell| cell.column == column).map_or(&[], |cell| self.raw(cell)),
                );
            });
        }
        blanks_until(packer, end);
    }

    pub fn grid(&self, rows: &Range<u32>, columns: &Range<u32>, keeps_blanks: bool) -> Grid {
        let mut packer = Packer::new(Syntax::Sheet, columns.len());
        self.pack(rows, columns, keeps_blanks, &mut packer);
        packer.finish()
    }
}

/// Reads a cell to its end. Says whether it has a value, and whether it has a formula.
#[inline]
pub fn read_value(tags: &mut Tags, value: &mut Vec<u8>) -> Option<(bool, bool)> {
    let (mut has_value, mut has_formula) = (false, false);
    value.clear();
    loop {
        let tag = tags.next()?;
        match (tag.name, tag.kind) {
            (b"c", _) => return Some((has_value, has_formula)),
            (b"v", TagKind::Open) if value.is_empty() => {
                tags.read_text(value);
                decode_codes(value, 0);
                has_value = true
            }
            (b"v", TagKind::Empty) => has_value = true,
            (b"is", TagKind::Open | TagKind::Empty) => {
                value.clear();
                tags.read_string(&tag, value);
                has_value = true
            }
            (b"f", _) => has_formula = true,
            _ => {}
        }
    }
}

pub fn spell_text(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    out.extend_from_slice(text);
    out.push(b'"');
}

pub(super) fn spell(
    value: &[u8],
    cell: &Attributes,
    shown: Shown,
    package: &Package,
    out: &mut Vec<u8>,
) -> Option<()> {
    let is_short_integer = value.len() < 16
        && matches!(value, [b'1'..=b'9', ..] | [b'0'])
        && value.iter().all(u8::is_ascii_digit);
    match (cell.kind, shown) {
        (b"s", _) => spell_text(package.string(whole_number(value.trim_ascii())?)?, out),
        (b"b", _) => {
            out.extend_from_slice(if matches!(value, b"0" | b"false") { b"false" } else { b"true" })
        }
        (b"e", _) if value.starts_with(b"#") => out.extend_from_slice(value),
        (b"d", _) if value.get(4) == Some(&b'-') || value.get(2) == Some(&b':') => {
            out.extend_from_slice(value)
        }
        (b"n", Shown::General | Shown::Amount | Shown::Whole | Shown::Special)
            if is_short_integer =>
        {
            out.extend_from_slice(value)
        }
        (b"n", shown) if let Ok(number) = fast_float2::parse(value.trim_ascii()) => {
            // A shift may end at 24:00 or 30:00, which is no day in January 1900.
            let is_duration =
                shown == Shown::Duration || shown == Shown::Time && (0.0..61.0).contains(&number);
            let time = matches!(shown, Shown::Date | Shown::Period | Shown::Time | Shown::Duration)
                .then(|| temporal(number, is_duration, package.counts_from_1904));
            Printer::new(None).cell(&time.flatten().unwrap_or(Cell::Float(number)), out);
        }
        _ => spell_text(value, out),
    }
    Some(())
}
