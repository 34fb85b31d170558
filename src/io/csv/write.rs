//! Writes delimited text. Fields of a CSV input are copied as they were written.

use crate::io::text::formatting::{self, ROWS_AT_ONCE};
use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::ArrayRef;

use super::sniff::Style;
use crate::error::Result;
use crate::io::cells::{Grid, Syntax};
use crate::io::output::batch::{OutputBatch, OutputColumn, View};
use crate::io::output::print::Printer;
use crate::io::output::value::Cell;
use crate::io::text::RowEncoder;
use crate::kernels::column;
use crate::kernels::delimited::records::{self, Fields};
use crate::kernels::isa::Isa;
use crate::kernels::text::escaping::{append_replacing, find};
use crate::literals::number::{Mark, Numeral};

pub struct CsvEncoder {
    pub columns: Vec<OutputColumn>,
    pub style: Style,
    /// Whether the input has the same delimiter, so that its fields need no new quotes.
    pub splices: bool,
    /// Whether the input's titles and comments are kept.
    pub keeps_remarks: bool,
    pub escape_formulas: bool,
}

impl RowEncoder for CsvEncoder {
    fn needs_mark(&self) -> bool {
        self.style.needs_mark
    }

    fn header(&self) -> Vec<u8> {
        let mut out = Vec::new();
        if self.keeps_remarks {
            out.extend_from_slice(&self.style.title);
        }
        let Some(written) = &self.style.header else { return out };
        let name = |column: &OutputColumn| {
            let name = column.field.name().as_bytes();
            self.fields(&[0], |_, out| match column.origin.and_then(|origin| written.get(origin)) {
                Some(field) if self.splices && !column.is_renamed && !self.must_escape(name) => {
                    out.extend_from_slice(field)
                }
                _ => self.write_text(name, out),
            })
        };
        self.join(&self.columns.iter().map(name).collect::<Vec<_>>(), 0..1, &mut out);
        out
    }

    fn encode(&self, output: &OutputBatch, out: &mut Vec<u8>) -> Result<()> {
        output.in_parts(&self.columns, ROWS_AT_ONCE, out, |views, rows, out| {
            self.encode_rows(output, views, rows, out)
        })
    }
}

impl CsvEncoder {
    fn encode_rows(
        &self,
        output: &OutputBatch,
        views: &[View],
        rows: &[usize],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let (mut pieces, mut index) = (Vec::new(), 0);
        // Neighbours in the input are copied in one piece.
        let are_joined = |left: &View, right: &View| match (left, right) {
            (View::Text(_, a), View::Text(_, b)) => a + 1 == *b && self.copies(),
            _ => false,
        };
        for run in views.chunk_by(are_joined) {
            pieces.push(self.piece(&run[0], run.len(), self.columns[index].decimals, rows)?);
            index += run.len();
        }
        let mut done = 0;
        if let Some(grid) = output.grid().filter(|_| self.keeps_remarks) {
            for (row, comment) in &grid.comments {
                let before = rows.partition_point(|kept| kept < row);
                self.join(&pieces, std::mem::replace(&mut done, before)..before, out);
                out.extend_from_slice(
                    &[&grid.bytes[comment.clone()], self.style.line_end].concat(),
                );
            }
        }
        self.join(&pieces, done..rows.len(), out);
        Ok(())
    }

    fn copies(&self) -> bool {
        self.splices && !self.escape_formulas
    }

    /// Whether each cell is written as the text that was read, in quotes of its own. That holds for
    /// CSV, and for JSON unless its numbers get another mark.
    fn requotes(&self, grid: &Grid) -> bool {
        let is_as_read =
            grid.syntax.is_csv() || grid.syntax == Syntax::Json && self.style.mark == Mark::Point;
        is_as_read && !self.splices && !self.escape_formulas
    }

    fn join(&self, pieces: &[Fields], rows: Range<usize>, out: &mut Vec<u8>) {
        records::join(
            Isa::best(),
            pieces,
            &[],
            rows,
            self.style.delimiter,
            self.style.line_end,
            out,
        );
    }

    /// The text of `count` neighbouring columns, of which `view` is the first, in these rows.
    fn piece<'a>(
        &self,
        view: &View<'a>,
        count: usize,
        decimals: Option<u8>,
        rows: &[usize],
    ) -> Result<Fields<'a>> {
        let Style { delimiter, mark, .. } = self.style;
        let printer = Printer { decimals, mark };
        let is_within_scalars = delimiter == mark.byte()
            || delimiter.is_ascii_alphanumeric()
            || b"+-:.".contains(&delimiter);
        let array: Option<ArrayRef> = match view {
            &View::Text(grid, column) if self.requotes(grid) => Some(Arc::new(grid.texts(column)?)),
            _ => view.array().cloned(),
        };
        let spelled = array.and_then(|array| {
            let scalars =
                (!is_within_scalars).then(|| formatting::scalars(&array, printer, b"", b""));
            scalars.flatten().or_else(|| self.texts(&array))
        });
        let whole = match (view, spelled) {
            (&View::Text(grid, first), _) if self.copies() && !grid.has_short_rows => {
                let spans = grid
                    .spans(first, first + count - 1)
                    .iter()
                    .map(|span| span.start as usize..span.end as usize);
                Fields { bytes: grid.bytes.as_slice().into(), spans: spans.collect() }
            }
            (&View::Text(grid, first), _) if self.splices => {
                return Ok(self.fields(rows, |row, out| {
                    self.copy_each(grid, row, first..first + count, out)
                }));
            }
            (_, Some(spelled)) => spelled,
            _ => {
                let (cells, mut scratch) = (view.cells()?, Vec::new());
                return Ok(self.fields(rows, |row, out| {
                    self.write_cell(&cells(row), printer, &mut scratch, out)
                }));
            }
        };
        let is_unclear =
            |span: &Range<usize>| span.is_empty() || has_bare_delimiter(&whole.bytes[span.clone()]);
        if self.columns.len() == 1 && whole.spans.iter().any(is_unclear) {
            return Ok(self.fields(rows, |row, out| out.extend_from_slice(whole.get(row))));
        }
        Ok(whole.picked(rows))
    }

    fn texts(&self, array: &ArrayRef) -> Option<Fields<'static>> {
        (!self.escape_formulas).then_some(())?;
        let delimiter = self.style.delimiter;
        let (texts, needs_quotes) = formatting::texts(array, |byte| is_special(byte, delimiter))?;
        Some(if needs_quotes { quoted(&texts, delimiter) } else { texts })
    }

    fn fields(
        &self,
        rows: &[usize],
        mut write: impl FnMut(usize, &mut Vec<u8>),
    ) -> Fields<'static> {
        Fields::written(rows.iter().copied(), |row, bytes| {
            let start = bytes.len();
            write(row, bytes);
            // Readers skip a blank line, and take a lone column's semicolons for delimiters.
            if self.columns.len() == 1
                && (bytes.len() == start || has_bare_delimiter(&bytes[start..]))
            {
                bytes.insert(start, b'"');
                bytes.push(b'"');
            }
        })
    }

    fn copy_each(&self, grid: &Grid, row: usize, columns: Range<usize>, out: &mut Vec<u8>) {
        for column in columns {
            match self.escape_formulas.then(|| grid.text(row, column)).flatten() {
                Some(text) if self.must_escape(&text) => self.write_text(&text, out),
                _ => out.extend_from_slice(grid.raw(row, column)),
            }
            out.push(self.style.delimiter);
        }
        out.pop();
    }

    fn write_cell(&self, cell: &Cell, printer: Printer, scratch: &mut Vec<u8>, out: &mut Vec<u8>) {
        if let Cell::Text(text) = cell {
            return self.write_text(text, out);
        }
        scratch.clear();
        printer.cell(cell, scratch);
        write_field(b"", scratch, self.style.delimiter, out);
    }

    fn write_text(&self, text: &[u8], out: &mut Vec<u8>) {
        write_field(
            if self.must_escape(text) { b"'" } else { b"" },
            text,
            self.style.delimiter,
            out,
        );
    }

    /// A signed number starts as a formula does, but is harmless.
    fn must_escape(&self, text: &[u8]) -> bool {
        let is_number =
            || [Mark::Point, Mark::Comma].iter().any(|&mark| Numeral::read(text, mark).is_some());
        self.escape_formulas
            && match text.trim_ascii() {
                _ if text.starts_with(b"\t") || text.starts_with(b"\r") => true,
                [b'=' | b'@', ..] => true,
                [b'+' | b'-', _, ..] => !is_number(),
                _ => false,
            }
    }
}

fn has_bare_delimiter(field: &[u8]) -> bool {
    field.iter().any(|byte| matches!(byte, b';' | b'|' | b'\t')) && !field.contains(&b'"')
}

/// Whether a field with this byte needs quotes.
#[inline(always)]
fn is_special(byte: u8, delimiter: u8) -> bool {
    (byte == delimiter) | (byte == b'"') | (byte == b'\n') | (byte == b'\r')
}

/// Appends a field, in quotes if it needs them.
pub fn write_field(prefix: &[u8], text: &[u8], delimiter: u8, out: &mut Vec<u8>) {
    // Without an early exit, the test vectorises.
    if !text.iter().fold(false, |found, byte| found | is_special(*byte, delimiter)) {
        out.extend_from_slice(prefix);
        return out.extend_from_slice(text);
    }
    out.push(b'"');
    out.extend_from_slice(prefix);
    close_quoted(text, 0..text.len(), out);
}

/// Appends the rest of a field in quotes.
#[inline(always)]
fn close_quoted(heap: &[u8], span: Range<usize>, out: &mut Vec<u8>) {
    append_replacing(
        heap,
        span,
        out,
        |byte| byte == b'"',
        |_, out| {
            out.extend_from_slice(b"\"\"");
            1
        },
    );
    out.push(b'"');
}

/// [`write_field`] for each of some texts that lie in their order.
fn quoted(texts: &Fields, delimiter: u8) -> Fields<'static> {
    let next_special = |at| find(&texts.bytes, at, |byte| is_special(byte, delimiter));
    let mut special = next_special(0);
    Fields::written(0..texts.spans.len(), |row, out| {
        let span = texts.spans[row].clone();
        if special < span.start {
            special = next_special(span.start);
        }
        if special >= span.end {
            return column::append(out, &texts.bytes, span);
        }
        out.push(b'"');
        close_quoted(&texts.bytes, span, out);
    })
}
