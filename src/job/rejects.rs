//! Sets the rows that fail aside, and writes them as they came.
//!
//! A run only notes their numbers. A further pass over the table then picks them out.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::path::Path;
use std::sync::Arc;

use crate::arrow::array::StringArray;
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::datatypes::{DataType, Field, Schema};

use super::feed::Feed;
use crate::error::{Error, Result, Warning};
use crate::exec::FailedRow;
use crate::io::bytes::listing::leads_to;
use crate::io::cells::{Grid, Reading};
use crate::io::input::block::Request;
use crate::io::output::batch::{self, ColumnSource, OutputBatch, OutputColumn};
use crate::io::output::writer::{Layout, Origin, named_format};
use crate::io::{Destination, Format, Reader, WriteOptions, fault};
use crate::kernels::selection;
use crate::members;
use crate::types::hints::Purpose;

#[derive(Default)]
pub struct Rejects {
    /// By the row.
    rows: BTreeMap<u64, FailedRow>,
    /// The columns whose cells must have the type that the user gave, though no formula reads them.
    pub declared: Vec<Reading>,
}

impl Rejects {
    /// Fails for an error that is of no single row.
    pub fn add(&mut self, failed: impl IntoIterator<Item = FailedRow>) -> Result<()> {
        for failed in failed {
            let Some(row) = failed.error.row() else { return Err(failed.error) };
            // An unreadable cell is the cause of any other error in its row.
            let rank = |own: &FailedRow| (own.is_local, own.error.0.unreadable_input.is_some());
            match self.rows.entry(row) {
                Entry::Occupied(mut known) if rank(&failed) > rank(known.get()) => {
                    _ = known.insert(failed)
                }
                entry => _ = entry.or_insert(failed),
            }
        }
        Ok(())
    }

    pub fn check_declared(&mut self, grid: &Grid, first_row: u64) -> Result<()> {
        for reading in &self.declared {
            for row in reading.parse(grid)?.unreadable.iter().flat_map(BooleanBuffer::set_indices) {
                self.rows.entry(first_row + row as u64).or_insert_with(|| FailedRow {
                    error: reading.unreadable(grid, row),
                    is_local: true,
                });
            }
        }
        Ok(())
    }

    /// Forgets the rows that fail only beside others, and gives the numbers of the rest.
    pub fn keep_local(&mut self) -> Vec<u64> {
        self.rows.retain(|_, failed| failed.is_local);
        self.rows.keys().copied().collect()
    }

    /// Which of `len` rows from `first_row` on are not rejected. `None` for all.
    pub fn accepted(&self, first_row: u64, len: usize) -> Option<BooleanBuffer> {
        selection::without(
            len,
            self.rows.range(first_row..).map(|(row, _)| (row - first_row) as usize),
        )
    }

    fn errors(&self, first_row: u64, len: usize) -> impl Iterator<Item = (usize, &Error)> {
        self.rows
            .range(first_row..first_row + len as u64)
            .map(move |(row, failed)| ((row - first_row) as usize, &failed.error))
    }
}

/// Fails if the rejects would take the place of the input or the output.
pub fn check_apart(rejects: &Destination, reader: &Reader, output: Option<&Path>) -> Result<()> {
    let Some(path) = rejects.path().filter(|_| !rejects.is_stream()) else { return Ok(()) };
    let is_same = leads_to(path);
    let is_it = |other: &Path| {
        is_same.as_ref().is_some_and(|is_same| is_same(other))
            || std::path::absolute(other).ok() == std::path::absolute(path).ok()
    };
    if reader.source.is_at(path) || reader.parts.iter().map(|part| &**part).chain(output).any(is_it)
    {
        return Err(fault::argument(format!(
            "{} is the input or the output, and cannot take the rejects",
            path.display()
        )));
    }
    Ok(())
}

/// Gives a warning if there are any. A file is written even without, so that none of an earlier run stays.
pub fn write(feed: &Feed, reader: &Reader, destination: &Destination) -> Result<Option<Warning>> {
    let Some(rejects) = &feed.rejects else { return Ok(None) };
    let (options, schema) = (WriteOptions::new(), reader.schema());
    let format = named_format(destination, &options)?
        .or(Some(reader.format).filter(|own| own.is_text()))
        .unwrap_or(Format::Csv);
    let width = members::own_width(&schema);
    let column = |index: usize| match reader.columns.typing().filter(|_| format.is_columnar()) {
        Some(typing) => Ok(OutputColumn {
            content: ColumnSource::Parsed(typing.reading(
                index,
                DataType::Utf8,
                Purpose::Verbatim,
            )?),
            ..OutputColumn::input(
                index,
                Field::new(typing.name(index), DataType::Utf8, true).into(),
            )
        }),
        None => Ok(OutputColumn::input(index, schema.fields()[index].clone())),
    };
    let mut columns = (0..width).map(column).collect::<Result<Vec<_>>>()?;
    let field = Field::new("error", DataType::Utf8, true).into();
    columns.push(OutputColumn {
        content: ColumnSource::Result(0),
        origin: None,
        ..OutputColumn::input(0, field)
    });
    batch::make_names_unique(&mut columns);
    let mut sink = Layout {
        input: Some(Origin::of(reader)),
        ..Layout::new(columns, &Schema::empty(), format)
    }
    .open(destination, &options)?;
    let (mut first_row, end) = (0, rejects.rows.last_key_value().map_or(0, |last| last.0 + 1));
    let mut chunks = reader
        .chunk_stream(&Request {
            columns: Vec::from_iter(0..schema.fields().len()),
            ..Request::default()
        })?
        .flatten();
    while first_row < end
        && let Some(chunk) = chunks.next()
    {
        let block = chunk.open()?;
        let len = block.len();
        if let Some(accepted) = rejects.accepted(first_row, len) {
            let mut messages = vec![None; len];
            for (row, error) in rejects.errors(first_row, len) {
                messages[row] =
                    Some(feed.describe(error.clone(), &block, row).message().to_owned());
            }
            let output = OutputBatch {
                block,
                results: vec![Arc::new(StringArray::from(messages))],
                keep: Some(!&accepted),
            };
            batch::give(vec![output], &mut |outputs| sink.write(outputs))?;
        }
        first_row += len as u64;
    }
    sink.finish()?;
    let count = rejects.rows.len();
    let rows = if count == 1 { "1 row is".to_owned() } else { format!("{count} rows are") };
    Ok((count > 0).then(|| Warning::new(format!("{rows} rejected"), None)))
}
