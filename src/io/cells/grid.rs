//! Rows of cells as bytes, with the place of each cell.

use crate::error::Result;
use crate::kernels::column;
use crate::kernels::delimited::cells::{Cells, Strided};
use crate::kernels::isa::Isa;
use crate::kernels::numbers::numerals::read_short_integers;
use crate::kernels::text::escaping::append_replacing;
use crate::kernels::text::json;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::ArrayRef;
use crate::arrow::array::StringArray;

/// How the bytes of a cell spell its text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// Perhaps in quotes. In a `padded` file, spaces around a field are not part of it.
    Csv { padded: bool },
    /// A JSON value, or nothing for a key that is absent.
    Json,
    /// A text cell in quotes, with nothing escaped, or the plain spelling of any other value.
    Sheet,
}

/// Where a grid's rows are in the file.
#[derive(Clone)]
pub enum Lines {
    /// The line on which the bytes start.
    From(u64),
    Each(Vec<u64>),
}

#[derive(Clone)]
pub struct Grid {
    /// Valid UTF-8, with [`Grid::PADDING`] bytes after the last cell.
    pub bytes: Vec<u8>,
    pub width: usize,
    /// So many of the last columns are fields within the others.
    pub hidden: usize,
    /// Where each row starts.
    pub starts: Vec<u32>,
    /// Where each cell ends, row by row. The next starts one byte later; those that a short row
    /// lacks end with it.
    pub ends: Vec<u32>,
    /// Where each cell starts instead, if more than a delimiter lies between the cells.
    pub cell_starts: Vec<u32>,
    /// For each row of JSON, where its last member ends, if the members are in the columns' order
    /// and have no spaces between them. Else 0.
    pub compact_ends: Vec<u32>,
    pub has_short_rows: bool,
    pub syntax: Syntax,
    pub lines: Lines,
    /// Comment lines, each with the row that it comes before.
    pub comments: Vec<(usize, Range<usize>)>,
    /// The row that the first blank line comes before.
    pub first_blank: Option<usize>,
    /// In a table of several files.
    pub file: Option<Arc<str>>,
    /// Columns that have been parsed for a typed output already, in ascending order.
    pub converted: Vec<(usize, ArrayRef)>,
}

impl Grid {
    /// Lets a parser load a whole word at any cell.
    pub const PADDING: usize = 8;

    /// Without rows.
    pub fn over(mut bytes: Vec<u8>, width: usize, syntax: Syntax, lines: Lines) -> Grid {
        bytes.extend([0; Grid::PADDING]);
        let (starts, ends, cell_starts, compact_ends, comments) = Default::default();
        Grid {
            bytes,
            width,
            starts,
            ends,
            cell_starts,
            compact_ends,
            has_short_rows: false,
            hidden: 0,
            syntax,
            lines,
            comments,
            first_blank: None,
            file: None,
            converted: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    /// For each row, the bytes from the start of one cell to the end of another.
    pub fn spans(&self, first: usize, last: usize) -> Cells<'_> {
        let column = |offsets, first| Strided { offsets, first, step: self.width };
        let (starts, gap) = match first {
            _ if !self.cell_starts.is_empty() => (column(&self.cell_starts, first), 0),
            0 => (Strided { offsets: &self.starts, first: 0, step: 1 }, 0),
            _ => (column(&self.ends, first - 1), 1),
        };
        Cells { starts, gap, ends: column(&self.ends, last), rows: self.len() }
    }

    #[inline(always)]
    pub fn span(&self, row: usize, first: usize, last: usize) -> Range<u32> {
        let (at, end) = (row * self.width + first, self.ends[row * self.width + last]);
        let start = match self.cell_starts.get(at) {
            Some(&start) => start,
            None if first == 0 => self.starts[row],
            None => self.ends[at - 1] + 1,
        };
        start.min(end)..end
    }

    /// The cells of a column as [`read_short_integers`] reads them.
    pub fn short_integers(&self, column: usize) -> Vec<i64> {
        let mut values = vec![0; self.len()];
        read_short_integers(Isa::best(), &self.bytes, self.spans(column, column), &mut values);
        values
    }

    /// Keeps the rows for which this holds. The grid must be of delimited text.
    pub fn retain(&mut self, keeps: impl Fn(&Grid, usize) -> bool) {
        let rows: Vec<usize> = (0..self.len()).filter(|&row| keeps(self, row)).collect();
        for (before, _) in &mut self.comments {
            *before = rows.partition_point(|row| row < before);
        }
        self.ends = rows
            .iter()
            .flat_map(|row| &self.ends[row * self.width..][..self.width])
            .copied()
            .collect();
        self.starts = rows.iter().map(|&row| self.starts[row]).collect();
    }

    /// These rows of some grids of one table, each given as a grid and a row in it.
    pub fn gather(grids: &[&Grid], rows: &[(usize, usize)]) -> Grid {
        let (syntax, width) = (grids[0].syntax, grids[0].width);
        let mut packer = Packer::new(syntax, width);
        for &(grid, row) in rows {
            let grid = grids[grid];
            if syntax.is_csv() && grid.cell_starts.is_empty() {
                packer.push_record(grid, row);
            } else {
                packer.push(grid.line(row), (0..width).map(|column| grid.raw(row, column)));
            }
        }
        let has_short_rows = grids.iter().any(|grid| grid.has_short_rows);
        Grid { hidden: grids[0].hidden, has_short_rows, ..packer.finish() }
    }

    /// Keeps the first `rows` rows.
    pub fn truncate(&mut self, rows: usize) {
        self.starts.truncate(rows);
        self.compact_ends.truncate(rows);
        self.ends.truncate(rows * self.width);
        self.cell_starts.truncate(rows * self.width);
        self.comments.retain(|comment| comment.0 <= rows);
        if let Lines::Each(lines) = &mut self.lines {
            lines.truncate(rows);
        }
    }

    #[inline(always)]
    pub fn raw(&self, row: usize, column: usize) -> &[u8] {
        let span = self.span(row, column, column);
        &self.bytes[span.start as usize..span.end as usize]
    }

    /// The cell's text; `None` for an empty cell.
    #[inline(always)]
    pub fn text(&self, row: usize, column: usize) -> Option<Cow<'_, [u8]>> {
        self.syntax.text(self.raw(row, column))
    }

    /// Whether the file itself says that the cell is text, which a CSV file cannot.
    pub fn is_string(&self, row: usize, column: usize) -> bool {
        !self.syntax.is_csv() && self.raw(row, column).starts_with(b"\"")
    }

    /// A column as texts that are equal just where the cells are.
    pub fn identities(&self, column: usize) -> Result<ArrayRef> {
        if self.syntax.is_csv() {
            return Ok(Arc::new(self.texts(column)?));
        }
        // The quotes tell a text from a number.
        let cells = (0..self.len())
            .map(|row| self.text(row, column).map(|_| column::as_str(self.raw(row, column))));
        Ok(Arc::new(StringArray::from_iter(cells)))
    }

    pub fn all_lines(&self) -> Vec<u64> {
        match &self.lines {
            Lines::From(first) => lines_at(&self.bytes, &self.starts, *first),
            Lines::Each(lines) => lines.clone(),
        }
    }

    /// The line on which a row starts.
    pub fn line(&self, row: usize) -> u64 {
        match &self.lines {
            Lines::From(first) => first + count_lines(&self.bytes[..self.starts[row] as usize]),
            Lines::Each(lines) => lines[row],
        }
    }
}

impl Syntax {
    pub fn is_csv(self) -> bool {
        matches!(self, Syntax::Csv { .. })
    }

    #[inline(always)]
    pub fn text(self, raw: &[u8]) -> Option<Cow<'_, [u8]>> {
        match raw {
            [b'#'..=b'~', .., b'#'..=b'~'] if self.is_csv() => Some(raw.into()),
            _ => self.decode(raw),
        }
    }

    fn decode(self, raw: &[u8]) -> Option<Cow<'_, [u8]>> {
        let (text, is_escaped) = self.within(raw)?;
        if !is_escaped || !raw[text.clone()].contains(if self.is_csv() { &b'"' } else { &b'\\' }) {
            return Some(raw[text].into());
        }
        let mut text = Vec::with_capacity(raw.len() + column::SLACK);
        self.append(raw, 0..raw.len(), &mut text);
        Some(text.into())
    }

    /// Where in a cell its text is, and whether that may have escapes.
    #[inline(always)]
    fn within(self, raw: &[u8]) -> Option<(Range<usize>, bool)> {
        let is_quoted = |cell: &[u8]| matches!(cell, [b'"', .., b'"']);
        let mut text = 0..raw.len();
        if let Syntax::Csv { padded } = self {
            let (start, trimmed) = (raw.len() - raw.trim_ascii_start().len(), raw.trim_ascii());
            if padded || is_quoted(trimmed) {
                text = start..start + trimmed.len();
            }
        }
        match (self, &raw[text.clone()]) {
            (_, []) | (Syntax::Json, b"null") => None,
            (Syntax::Csv { .. } | Syntax::Sheet, b"\"\"") => None,
            (_, cell) if is_quoted(cell) => {
                Some((text.start + 1..text.end - 1, self != Syntax::Sheet))
            }
            _ => Some((text, false)),
        }
    }

    /// Appends the text of the cell that is `cell` of `bytes`.
    #[inline(always)]
    pub fn append(self, bytes: &[u8], cell: Range<usize>, out: &mut Vec<u8>) {
        let Some((text, is_escaped)) = self.within(&bytes[cell.clone()]) else { return };
        let (text, before) = (cell.start + text.start..cell.start + text.end, out.len());
        if !is_escaped {
            column::append(out, bytes, text);
        } else if self.is_csv() {
            append_replacing(
                bytes,
                text,
                out,
                |byte| byte == b'"',
                |rest, out| {
                    out.push(b'"');
                    1 + usize::from(rest.get(1) == Some(&b'"'))
                },
            );
        } else if !json::unescape(bytes, text.clone(), out) {
            // Half of a surrogate pair has no UTF-8 form, so such a string keeps its escapes.
            out.truncate(before);
            out.extend_from_slice(&bytes[text]);
        }
    }
}

/// Counts line ends, taking CR LF as one.
pub fn count_lines(bytes: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\r', b'\n', bytes);
    ends.filter(|&at| bytes[at] == b'\r' || !bytes[..at].ends_with(b"\r")).count() as u64
}

/// The line of each offset, in a text that starts on `line`.
pub fn lines_at(text: &[u8], offsets: &[u32], mut line: u64) -> Vec<u64> {
    let mut from = 0;
    let lines = offsets.iter().map(|&offset| {
        line += count_lines(&text[std::mem::replace(&mut from, offset as usize)..offset as usize]);
        line
    });
    lines.collect()
}

/// Builds a grid from cells that do not lie in order in a file.
pub struct Packer {
    grid: Grid,
    lines: Vec<u64>,
    pub delimiter: u8,
}

impl Packer {
    pub fn new(syntax: Syntax, width: usize) -> Packer {
        let grid =
            Grid { bytes: Vec::new(), ..Grid::over(Vec::new(), width, syntax, Lines::From(1)) };
        Packer { grid, lines: Vec::new(), delimiter: b',' }
    }

    /// Adds a row, with empty cells after those given.
    pub fn push<'a>(&mut self, line: u64, cells: impl IntoIterator<Item = &'a [u8]>) {
        let mut cells = cells.into_iter();
        self.push_with(line, |_, out| out.extend_from_slice(cells.next().unwrap_or_default()));
    }

    /// Adds a row, whose cells `write` appends.
    pub fn push_with(&mut self, line: u64, mut write: impl FnMut(usize, &mut Vec<u8>)) {
        let grid = &mut self.grid;
        self.lines.push(line);
        grid.starts.push(grid.bytes.len() as u32);
        for column in 0..grid.width {
            write(column, &mut grid.bytes);
            grid.ends.push(grid.bytes.len() as u32);
            grid.bytes.push(self.delimiter);
        }
    }

    /// Adds a row of delimited text as it is written.
    fn push_record(&mut self, from: &Grid, row: usize) {
        let (grid, record) = (&mut self.grid, from.span(row, 0, from.width - 1));
        let start = grid.bytes.len() as u32;
        self.lines.push(from.line(row));
        grid.starts.push(start);
        grid.ends.extend(
            from.ends[row * from.width..][..from.width]
                .iter()
                .map(|end| end - record.start + start),
        );
        grid.bytes.extend_from_slice(&from.bytes[record.start as usize..record.end as usize]);
        grid.bytes.push(b'\n');
    }

    pub fn finish(mut self) -> Grid {
        self.grid.bytes.extend([0; Grid::PADDING]);
        Grid { lines: Lines::Each(self.lines), ..self.grid }
    }
}
