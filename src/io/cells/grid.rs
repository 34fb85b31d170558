//! Rows of cells as bytes, with the place of each cell.

use std::borrow::Cow;
use std::ops::Range;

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
    /// Where each row starts.
    pub starts: Vec<u32>,
    /// Where each cell ends, row by row. The next starts one byte later; those that a short row
    /// lacks end with it.
    pub ends: Vec<u32>,
    pub has_short_rows: bool,
    pub syntax: Syntax,
    pub lines: Lines,
    /// Comment lines, each with the row that it comes before.
    pub comments: Vec<(usize, Range<usize>)>,
    /// The row that the first blank line comes before.
    pub first_blank: Option<usize>,
}

impl Grid {
    /// Lets a parser load a whole word at any cell.
    pub const PADDING: usize = 8;

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    /// For each row, the bytes from the start of one cell to the end of another.
    pub fn spans(&self, first: usize, last: usize) -> impl Iterator<Item = Range<u32>> {
        self.ends
            .chunks_exact(self.width)
            .zip(&self.starts)
            .map(move |(ends, &start)| span(start, ends, first, last))
    }

    #[inline(always)]
    pub fn raw(&self, row: usize, column: usize) -> &[u8] {
        let span = span(self.starts[row], &self.ends[row * self.width..], column, column);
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

    /// The line on which a row starts.
    pub fn line(&self, row: usize) -> u64 {
        match &self.lines {
            Lines::From(first) => first + count_lines(&self.bytes[..self.starts[row] as usize]),
            Lines::Each(lines) => lines[row],
        }
    }
}

#[inline(always)]
fn span(row_start: u32, ends: &[u32], first: usize, last: usize) -> Range<u32> {
    let start = if first == 0 { row_start } else { ends[first - 1] + 1 };
    start.min(ends[last])..ends[last]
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
        match (self, raw) {
            (_, []) | (Syntax::Json, b"null") => None,
            (Syntax::Csv { padded }, _) => {
                Some(unquote(raw, padded)).filter(|text| !text.is_empty())
            }
            (Syntax::Json, [b'"', inner @ .., b'"']) if inner.contains(&b'\\') => {
                // Half of a surrogate pair has no UTF-8 form, so such a string keeps its escapes.
                Some(
                    serde_json::from_slice::<String>(raw)
                        .map_or(inner.into(), |text| text.into_bytes().into()),
                )
            }
            (_, [b'"', inner @ .., b'"']) => Some(inner.into()),
            _ => Some(raw.into()),
        }
    }
}

#[inline]
fn unquote(raw: &[u8], padded: bool) -> Cow<'_, [u8]> {
    match raw.trim_ascii() {
        [b'"', inner @ .., b'"'] if inner.contains(&b'"') => {
            let mut text = Vec::with_capacity(inner.len());
            let mut bytes = inner.iter().copied().peekable();
            while let Some(byte) = bytes.next() {
                text.push(byte);
                bytes.next_if(|&next| byte == b'"' && next == b'"');
            }
            text.into()
        }
        [b'"', inner @ .., b'"'] => inner.into(),
        trimmed if padded => trimmed.into(),
        _ => raw.into(),
    }
}

/// Counts line ends, taking CR LF as one.
pub fn count_lines(bytes: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\r', b'\n', bytes);
    ends.filter(|&at| bytes[at] == b'\r' || !bytes[..at].ends_with(b"\r")).count() as u64
}

/// Builds a grid from cells that do not lie in order in a file.
pub struct Packer {
    grid: Grid,
    lines: Vec<u64>,
}

impl Packer {
    pub fn new(syntax: Syntax, width: usize) -> Packer {
        let (bytes, starts, ends, comments, first_blank) = Default::default();
        let grid = Grid {
            bytes,
            width,
            starts,
            ends,
            has_short_rows: false,
            syntax,
            lines: Lines::From(1),
            comments,
            first_blank,
        };
        Packer { grid, lines: Vec::new() }
    }

    /// Adds a row, with empty cells after those given.
    pub fn push<'a>(&mut self, line: u64, cells: impl IntoIterator<Item = &'a [u8]>) {
        let grid = &mut self.grid;
        self.lines.push(line);
        grid.starts.push(grid.bytes.len() as u32);
        for cell in cells.into_iter().chain(std::iter::repeat(&[][..])).take(grid.width) {
            grid.bytes.extend_from_slice(cell);
            grid.ends.push(grid.bytes.len() as u32);
            grid.bytes.push(b',');
        }
    }

    pub fn finish(mut self) -> Grid {
        self.grid.bytes.extend([0; Grid::PADDING]);
        Grid { lines: Lines::Each(self.lines), ..self.grid }
    }
}
