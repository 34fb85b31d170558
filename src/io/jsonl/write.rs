//! Writes JSON Lines. Values of a JSON input are copied as they were written, and absent keys stay
//! absent.

use crate::error::Result;
use crate::io::cells::Syntax;
use crate::io::page::{OutputColumn, Page, View};
use crate::io::print::{Printer, bracketed, json_string};
use crate::io::text::RowEncoder;

pub struct JsonEncoder {
    columns: Vec<OutputColumn>,
    /// Each column's name in quotes, with its colon.
    keys: Vec<Vec<u8>>,
}

impl JsonEncoder {
    pub fn new(columns: Vec<OutputColumn>) -> JsonEncoder {
        let key = |column: &OutputColumn| {
            let mut key = Vec::new();
            json_string(column.field.name().as_bytes(), &mut key);
            [key, b":".to_vec()].concat()
        };
        JsonEncoder { keys: columns.iter().map(key).collect(), columns }
    }
}

impl RowEncoder for JsonEncoder {
    fn header(&self) -> Vec<u8> {
        Vec::new()
    }

    fn encode(&self, page: &Page, out: &mut Vec<u8>) -> Result<()> {
        let views = page.views(&self.columns)?;
        let cells = views.iter().map(View::cells).collect::<Result<Vec<_>>>()?;
        for row in page.rows() {
            let written = |index: usize| match views[index] {
                View::Text(grid, column) if grid.syntax == Syntax::Json => {
                    Some(grid.raw(row, column))
                }
                _ => None,
            };
            let members = (0..views.len()).map(|index| (index, written(index)));
            bracketed(
                b"{}",
                members.filter(|(_, written)| *written != Some(&[])),
                out,
                |(index, written), out| {
                    out.extend_from_slice(&self.keys[index]);
                    match written {
                        Some(value) => out.extend_from_slice(value),
                        None => {
                            Printer::new(self.columns[index].decimals).json(&cells[index](row), out)
                        }
                    }
                },
            );
            out.push(b'\n');
        }
        Ok(())
    }
}
