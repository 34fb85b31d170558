//! The first and last rows of a table as text, to show on a terminal.

use std::collections::VecDeque;

use crate::arrow::datatypes::FieldRef;

use super::batch::{OutputBatch, OutputColumn};
use super::print::Printer;
use crate::error::Result;

/// The first and last rows of a table, with each cell as text.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Preview {
    /// The columns. Those of a text file have the type that most of their cells have.
    pub fields: Vec<FieldRef>,
    /// The first rows.
    pub head: Vec<Vec<String>>,
    /// The last of the rows after those.
    pub tail: VecDeque<Vec<String>>,
    /// The number of rows in the whole table.
    pub rows: u64,
}

pub struct Previewer {
    columns: Vec<OutputColumn>,
    /// How many rows to keep at each end.
    len: usize,
    pub preview: Preview,
}

impl Previewer {
    pub fn new(columns: Vec<OutputColumn>, len: usize) -> Previewer {
        let fields = columns.iter().map(|column| column.field.clone()).collect();
        Previewer {
            columns,
            len,
            preview: Preview { fields, head: Vec::new(), tail: VecDeque::new(), rows: 0 },
        }
    }

    pub fn add(&mut self, output: &OutputBatch) -> Result<()> {
        let Preview { head, tail, rows: total, .. } = &mut self.preview;
        let rows = output.rows();
        *total += rows.len() as u64;
        let (first, rest) = rows.split_at(rows.len().min(self.len - head.len()));
        output.with_cells(&self.columns, |cells| {
            let texts = |&row: &usize| {
                let columns = cells.iter().zip(&self.columns);
                columns
                    .map(|(cells, column)| Printer::new(column.decimals).string(&cells(row)))
                    .collect()
            };
            head.extend(first.iter().map(texts));
            tail.extend(rest[rest.len().saturating_sub(self.len)..].iter().map(texts));
            tail.drain(..tail.len().saturating_sub(self.len));
            Ok(())
        })
    }
}
