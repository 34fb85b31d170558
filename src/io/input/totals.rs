//! Recognises a last row that holds the totals of those above it, by its label.

use crate::arrow::array::{Array, ArrayRef, AsArray};
use crate::arrow::compute::cast;
use crate::arrow::datatypes::{DataType, Schema};

use super::block::Block;
use crate::io::cells::Grid;
use crate::io::fault;

/// In a table with types, a label is looked for in so many columns.
const LABEL_COLUMNS: usize = 4;

/// The last row of a block that is not empty.
pub struct LastRow {
    pub row: usize,
    /// Its first cell, if that says that it holds totals.
    pub totals_label: Option<String>,
}

fn totals_label(cell: &[u8]) -> Option<String> {
    let label = cell.trim_ascii().strip_suffix(b":").unwrap_or(cell.trim_ascii());
    let is_word = |word: &str| label.eq_ignore_ascii_case(word.as_bytes());
    // `Total sales` is one, and `Total Energies` is a name.
    let goes_on = matches!(
        label.split_at_checked(6),
        Some((start, [b'(' | b'a'..=b'z', ..])) if start.eq_ignore_ascii_case(b"total ")
    );
    (goes_on || ["total", "totals", "grand total", "sum"].into_iter().any(is_word))
        .then(|| fault::excerpt(label))
}

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => values.is_string(),
        other => other.is_string(),
    }
}

/// How many of a typed table's first columns it takes to find a label.
pub fn label_columns(schema: &Schema) -> usize {
    let fields = &schema.fields()[..schema.fields().len().min(LABEL_COLUMNS)];
    let last = fields.iter().rposition(|field| is_text(field.data_type()));
    last.filter(|_| fields.len() > 1).map_or(0, |last| last + 1)
}

/// The label of the last row of these columns. They are taken only up to the first with a value.
pub fn label_of_arrays(columns: impl IntoIterator<Item = ArrayRef>) -> Option<String> {
    columns.into_iter().find_map(|column| {
        let cell = column.slice(column.len().checked_sub(1)?, 1);
        if !is_text(cell.data_type()) {
            return (cell.logical_null_count() == 0).then_some(None);
        }
        let cell = cast(&cell, &DataType::Utf8).ok()?;
        let text = cell.as_string::<i32>().iter().next()??;
        (!text.trim_ascii().is_empty()).then(|| totals_label(text.as_bytes()))
    })?
}

impl LastRow {
    pub fn of_grid(grid: &Grid) -> Option<LastRow> {
        let first_text = |row: usize| {
            let texts = (0..grid.width).filter_map(|column| grid.text(row, column));
            texts.into_iter().find(|text| !text.trim_ascii().is_empty())
        };
        let (row, cell) = (0..grid.len()).rev().find_map(|row| Some((row, first_text(row)?)))?;
        let totals_label = totals_label(&cell).filter(|_| grid.width - grid.hidden > 1);
        Some(LastRow { row, totals_label })
    }

    /// `label_columns` is for a block with types, which must have them.
    pub fn of(block: &Block, label_columns: usize) -> Option<LastRow> {
        match block {
            Block::Grid(grid) => LastRow::of_grid(grid),
            Block::Arrays { len, columns, .. } => Some(LastRow {
                row: len.checked_sub(1)?,
                totals_label: label_of_arrays(columns[..label_columns].iter().flatten().cloned()),
            }),
        }
    }
}
