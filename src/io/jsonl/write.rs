//! Writes JSON objects. Values of a JSON input are copied as they were written, and absent keys
//! stay absent.

use crate::arrow::buffer::NullBuffer;

use crate::error::Result;
use crate::io::cells::{Grid, Syntax};
use crate::io::output::batch::{OutputBatch, OutputColumn, View};
use crate::io::output::print::{Printer, json_string};
use crate::io::text::RowEncoder;
use crate::io::text::formatting::{self, ROWS_AT_ONCE};
use crate::kernels::delimited::records::{self, Fields};
use crate::kernels::isa::Isa;
use crate::kernels::text::json;
use crate::kernels::text::lanes::Cursor;

pub struct JsonEncoder {
    columns: Vec<OutputColumn>,
    /// Each column's name in quotes, with its colon.
    keys: Vec<Vec<u8>>,
    /// Whether the objects are the items of one array, rather than lines.
    is_array: bool,
}

impl JsonEncoder {
    pub fn new(columns: Vec<OutputColumn>, is_array: bool) -> JsonEncoder {
        let key = |column: &OutputColumn| {
            let mut key = Vec::new();
            json_string(column.field.name().as_bytes(), &mut key);
            [key, b":".to_vec()].concat()
        };
        JsonEncoder { keys: columns.iter().map(key).collect(), columns, is_array }
    }

    /// What comes before the members of an object, and after them.
    fn brackets(&self) -> [&'static [u8]; 2] {
        if self.is_array { [b",\n{", b"}"] } else { [b"{", b"}\n"] }
    }

    /// `values` has those of the columns that are not the grid's.
    fn copy_objects(
        &self,
        grid: &Grid,
        views: &[View],
        values: &[Option<Fields>],
        rows: &[usize],
        out: &mut Vec<u8>,
    ) {
        let is_in_place = |at: usize| {
            matches!(views.get(at), Some(&View::Text(_, column)) if column == at)
                && !self.columns[at].is_renamed
        };
        let (only_appends, [open, close]) =
            ((0..grid.width - grid.hidden).all(is_in_place), self.brackets());
        out.reserve(grid.bytes.len());
        for (at, &row) in rows.iter().enumerate() {
            out.extend_from_slice(open);
            let (start, mut first) = (out.len(), 0);
            if only_appends && let Some(&end @ 1..) = grid.compact_ends.get(row) {
                out.extend_from_slice(&grid.bytes[grid.starts[row] as usize + 1..end as usize]);
                first = grid.width - grid.hidden;
            }
            for index in first..views.len() {
                let value = match (&values[index], &views[index]) {
                    (Some(values), _) => values.get(at),
                    (None, &View::Text(_, column)) => grid.raw(row, column),
                    _ => &[],
                };
                if !value.is_empty() {
                    out.extend((out.len() > start).then_some(b','));
                    out.extend_from_slice(&self.keys[index]);
                    out.extend_from_slice(value);
                }
            }
            out.extend_from_slice(close);
        }
    }
}

fn quoted(texts: Fields, nulls: Option<NullBuffer>) -> Fields<'static> {
    const NULL: &[u8] = b"null";
    let Fields { bytes: bare, mut spans } = texts;
    let (mut bytes, mut end) = (NULL.to_vec(), NULL.len());
    // Each text shares its quotes with those beside it.
    let total = 1 + spans.iter().map(|span| span.len() + 1).sum::<usize>();
    Cursor::on(&mut bytes, total, |cursor| {
        cursor.push(b'"');
        for span in &mut spans {
            cursor.append(&bare, span.clone());
            cursor.push(b'"');
            *span = end..end + span.len() + 2;
            end = span.end - 1;
        }
    });
    bytes.extend([0; 32]);
    formatting::null_rows(nulls.as_ref()).for_each(|row| spans[row] = 0..NULL.len());
    Fields { bytes: bytes.into(), spans }
}

/// The JSON values of these rows.
fn spell(view: &View, printer: Printer, rows: &[usize]) -> Result<Fields<'static>> {
    if let Some(array) = view.array() {
        if let Some(scalars) = formatting::scalars(array, printer, b"null", b"\"") {
            return Ok(scalars.picked(rows));
        }
        if let Some((texts, has_escapes)) = formatting::texts(array, json::is_escaped) {
            let nulls = array.logical_nulls();
            if !has_escapes {
                return Ok(quoted(texts, nulls).picked(rows));
            }
            return Ok(Fields::written(rows.iter().copied(), |row, out| match &nulls {
                Some(nulls) if nulls.is_null(row) => out.extend_from_slice(b"null"),
                _ => json::quote(&texts.bytes, texts.spans[row].clone(), out),
            }));
        }
    }
    let cells = view.cells()?;
    Ok(Fields::written(rows.iter().copied(), |row, out| printer.json(&cells(row), out)))
}

impl RowEncoder for JsonEncoder {
    fn header(&self) -> Vec<u8> {
        if self.is_array { b"[".to_vec() } else { Vec::new() }
    }

    fn encode(&self, output: &OutputBatch, out: &mut Vec<u8>) -> Result<()> {
        let source = output.grid().filter(|grid| grid.syntax == Syntax::Json);
        output.in_parts(&self.columns, ROWS_AT_ONCE, out, |views, rows, out| {
            let values = views.iter().zip(&self.columns).map(|(view, column)| match view {
                View::Text(..) if source.is_some() => Ok(None),
                _ => spell(view, Printer::new(column.decimals), rows).map(Some),
            });
            let values = values.collect::<Result<Vec<_>>>()?;
            if let Some(grid) = source {
                self.copy_objects(grid, views, &values, rows, out);
            } else if let [first, rest @ ..] = &self.keys[..] {
                let [open, close] = self.brackets();
                let (labels, values) = (
                    [&[[open, first].concat()], rest].concat(),
                    Vec::from_iter(values.into_iter().flatten()),
                );
                records::join(Isa::best(), &values, &labels, 0..rows.len(), b',', close, out);
            } else {
                out.extend(self.brackets().concat().repeat(rows.len()));
            }
            Ok(())
        })
    }

    fn footer(&self) -> &[u8] {
        if self.is_array { b"\n]\n" } else { b"" }
    }

    fn separator_len(&self) -> usize {
        self.is_array.into()
    }
}
