//! What every writer takes: blocks of the input with the columns computed for them.

use crate::io::{fault, retyping};
use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, RecordBatchOptions};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::{cast, filter_record_batch};
use crate::arrow::datatypes::{DataType, FieldRef, SchemaRef};
use rayon::prelude::*;

use super::value::{self, Cells};
use crate::error::Result;
use crate::exec::output::{Gather, interleave};
use crate::io::cells::{Grid, Parsed, Profile, Reading};
use crate::io::input::block::Block;
use crate::io::input::block::Chunk;
use crate::io::pipeline::{Advance, Pipeline};
use crate::kernels::text::packed::{short_ranges, shortened};
use crate::types::hints::PADDED_NUMBERS;

/// A column of the output.
#[derive(Clone)]
pub struct OutputColumn {
    pub field: FieldRef,
    pub content: ColumnSource,
    /// The column of the input that it is, or stands in place of.
    pub origin: Option<usize>,
    pub decimals: Option<u8>,
    pub is_renamed: bool,
}

/// Where in a batch a column's values are.
#[derive(Clone)]
pub enum ColumnSource {
    /// A column of the block, as it is.
    Input(usize),
    /// A column of a grid, in a type.
    Parsed(Reading),
    /// A column of the block whose bytes are UUIDs, as their text.
    Uuids(usize),
    Result(usize),
    /// A result with one child for each kind of cell.
    Mixed(usize),
}

impl OutputColumn {
    pub fn input(index: usize, mut field: FieldRef) -> OutputColumn {
        if field.metadata().contains_key(PADDED_NUMBERS) {
            Arc::make_mut(&mut field).metadata_mut().remove(PADDED_NUMBERS);
        }
        OutputColumn {
            field,
            content: ColumnSource::Input(index),
            origin: Some(index),
            decimals: None,
            is_renamed: false,
        }
    }
}

/// For formats that find columns by name.
pub fn make_names_unique(columns: &mut [OutputColumn]) {
    let mut names = Vec::from_iter(columns.iter().map(|column| column.field.name().clone()));
    crate::names::make_unique(&mut names);
    for (column, name) in
        columns.iter_mut().zip(names).filter(|(column, name)| column.field.name() != name)
    {
        Arc::make_mut(&mut column.field).set_name(name);
    }
}

pub struct OutputBatch {
    pub block: Block,
    pub results: Vec<ArrayRef>,
    /// The rows to write; all of them if `None`.
    pub keep: Option<BooleanBuffer>,
}

/// The values of one column of a batch, in all of its rows.
pub enum View<'a> {
    Text(&'a Grid, usize),
    Array(ArrayRef),
    Mixed(ArrayRef),
}

impl View<'_> {
    /// Most batches of a mixed column hold only numbers or only texts, which have a faster way out.
    fn of_mixed(cells: &ArrayRef) -> Self {
        let is_all = |kind: &&ArrayRef| kind.null_count() == 0 && cells.null_count() == 0;
        let only = ["number", "text"]
            .into_iter()
            .find_map(|kind| cells.as_struct().column_by_name(kind).filter(is_all));
        only.map_or_else(|| View::Mixed(cells.clone()), |only| View::Array(only.clone()))
    }

    pub fn array(&self) -> Option<&ArrayRef> {
        if let View::Array(array) = self { Some(array) } else { None }
    }

    /// Some rows of a view that is not of a grid.
    fn slice(&self, rows: &Range<usize>) -> Self {
        match self {
            &View::Text(grid, column) => View::Text(grid, column),
            View::Array(array) => View::Array(array.slice(rows.start, rows.len())),
            View::Mixed(array) => View::Mixed(array.slice(rows.start, rows.len())),
        }
    }

    pub fn cells(&self) -> Result<Cells<'_>> {
        match self {
            View::Text(grid, column) => Ok(value::of_grid(grid, *column)),
            View::Array(array) => value::of_array(array),
            View::Mixed(array) => value::of_mixed(array.as_struct()),
        }
    }
}

impl From<Block> for OutputBatch {
    fn from(block: Block) -> OutputBatch {
        OutputBatch { block, results: Vec::new(), keep: None }
    }
}

impl OutputBatch {
    pub fn grid(&self) -> Option<&Grid> {
        if let Block::Grid(grid) = &self.block { Some(grid) } else { None }
    }

    /// The rows to write.
    pub fn rows(&self) -> Vec<usize> {
        self.keep
            .as_ref()
            .map_or_else(|| (0..self.block.len()).collect(), |keep| keep.set_indices().collect())
    }

    pub fn views(&self, columns: &[OutputColumn]) -> Result<Vec<View<'_>>> {
        let simplified =
            |view| if let View::Mixed(cells) = view { View::of_mixed(&cells) } else { view };
        Ok(self.whole_views(columns)?.into_iter().map(simplified).collect())
    }

    /// As [`views`](Self::views), but a column's view is of the same type in every batch.
    pub fn whole_views(&self, columns: &[OutputColumn]) -> Result<Vec<View<'_>>> {
        let view = |column: &OutputColumn| {
            Ok(match (&column.content, &self.block) {
                (&ColumnSource::Input(index), Block::Grid(grid)) => View::Text(grid, index),
                (&ColumnSource::Input(index), Block::Arrays { .. }) => {
                    View::Array(self.block.array(index)?)
                }
                (ColumnSource::Parsed(reading), Block::Grid(grid)) => {
                    View::Array(reading.parse_all(grid, self.keep.as_ref())?)
                }
                (ColumnSource::Parsed(reading), Block::Arrays { .. }) => {
                    View::Array(self.block.array(reading.column)?)
                }
                (&ColumnSource::Uuids(index), _) => {
                    View::Array(value::spell_uuids(&self.block.array(index)?))
                }
                (&ColumnSource::Result(index), _) => View::Array(self.results[index].clone()),
                (&ColumnSource::Mixed(index), _) => View::Mixed(self.results[index].clone()),
            })
        };
        columns.iter().map(view).collect()
    }

    /// Calls `write` with the views of each `len` rows, the rows to write among them, and `out`. A
    /// grid is small, and comes whole.
    pub fn in_parts(
        &self,
        columns: &[OutputColumn],
        len: usize,
        out: &mut Vec<u8>,
        mut write: impl FnMut(&[View], &[usize], &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        const MOST_FORESEEN: usize = 8 << 20;
        let views = self.views(columns)?;
        if self.grid().is_some() {
            return write(&views, &self.rows(), out);
        }
        (0..self.block.len()).step_by(len).try_for_each(|start| {
            let part = start..self.block.len().min(start + len);
            let rows: Vec<usize> = match &self.keep {
                Some(keep) => keep.slice(start, part.len()).set_indices().collect(),
                None => (0..part.len()).collect(),
            };
            if start == len {
                // The other parts are likely as long as the first, and growing would copy them.
                out.reserve(MOST_FORESEEN.min(out.len() * self.block.len().div_ceil(len)));
            }
            write(&views.iter().map(|view| view.slice(&part)).collect::<Vec<_>>(), &rows, out)
        })
    }

    /// Calls `write` with the cells of all columns.
    pub fn with_cells<T>(
        &self,
        columns: &[OutputColumn],
        write: impl FnOnce(&[Cells]) -> Result<T>,
    ) -> Result<T> {
        let views = self.views(columns)?;
        write(&views.iter().map(View::cells).collect::<Result<Vec<_>>>()?)
    }

    /// The rows to write as a batch, or as several if a text result is too long for one. `schema`
    /// has the fields of `columns`, which must all be typed.
    pub fn batches(
        &self,
        columns: &[OutputColumn],
        schema: &SchemaRef,
    ) -> Result<Vec<RecordBatch>> {
        let array = |(view, field): (View, &FieldRef)| match view {
            View::Array(array) => Ok(array),
            _ => Err(fault::data(format!("column `{}` has no single type", field.name()))),
        };
        let arrays: Vec<_> = self
            .views(columns)?
            .into_iter()
            .zip(schema.fields())
            .map(array)
            .collect::<Result<_>>()?;
        let typed = || arrays.iter().zip(schema.fields().iter().map(|field| field.data_type()));
        let texts: Vec<_> = typed()
            .filter(|(_, ty)| **ty == DataType::Utf8)
            .map(|(array, _)| array.clone())
            .collect();
        let batch = |rows: Range<usize>| {
            let part = |(array, data_type): (&ArrayRef, &DataType)| match data_type {
                DataType::Utf8 => cast(&shortened(array, &rows)?, data_type),
                _ => retyping::widen(&array.slice(rows.start, rows.len()), data_type),
            };
            let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
            let batch = RecordBatch::try_new_with_options(
                schema.clone(),
                typed().map(part).collect::<Result<_, _>>()?,
                &options,
            )?;
            let keep = self
                .keep
                .as_ref()
                .map(|keep| BooleanArray::new(keep.slice(rows.start, rows.len()), None));
            Ok(match keep {
                Some(keep) => filter_record_batch(&batch, &keep)?,
                None => batch,
            })
        };
        short_ranges(&texts, self.block.len()).into_iter().map(batch).collect()
    }
}

/// A block, with the columns that a plan reads of it.
pub struct Opened {
    pub block: Block,
    pub inputs: Vec<Parsed>,
    /// Of the columns whose types it may overturn.
    pub profiles: Vec<(usize, Profile)>,
}

/// The last pass, not yet started. Whoever takes it adds the encoding and writing, and runs it.
pub type PendingOutput<'a> = Pipeline<'a, Block, Opened, OutputBatch>;

/// Runs a pending output to its end.
pub type Taker<'a> = &'a mut dyn FnMut(PendingOutput) -> Result<()>;

/// Gives `take` batches that are there already.
pub fn give(mut outputs: Vec<OutputBatch>, take: Taker) -> Result<()> {
    take(Pipeline {
        read: &mut std::iter::empty(),
        open: &|block| Ok(Opened { block, inputs: Vec::new(), profiles: Vec::new() }),
        compute: &mut |_| Ok(Advance::Gives(std::mem::take(&mut outputs))),
    })
}

/// Gives `take` so many batches, which are made as it gets to them.
pub fn give_each(
    count: usize,
    make: &(dyn Fn(usize) -> Result<OutputBatch> + Sync),
    take: Taker,
) -> Result<()> {
    /// Roughly what a batch takes, which decides how many are on their way.
    const BYTES: usize = 1 << 19;
    let mut made = 0;
    take(Pipeline {
        read: &mut (0..count)
            .map(|_| vec![Chunk::ready(Ok(Block::of_arrays(0, Vec::new())), BYTES)]),
        open: &|block| Ok(Opened { block, inputs: Vec::new(), profiles: Vec::new() }),
        compute: &mut |turns| {
            let first = made;
            made += turns.map_or(0, |turns| turns.len());
            (first..made).into_par_iter().map(make).collect::<Result<_>>().map(Advance::Gives)
        },
    })
}

/// Takes the batches of a table in order. Dropping it unfinished leaves a destination file as it
/// was.
pub trait Sink: Send {
    fn write(&mut self, outputs: PendingOutput) -> Result<()>;

    /// Hears how many rows will come before the next pause or the end.
    fn expect_rows(&mut self, _rows: usize) {}

    /// Writes out the rows that it holds, as no more may come for long.
    fn pause(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()>;
}

impl Gather for OutputBatch {
    fn gather(parts: &[OutputBatch], rows: &[(usize, usize)]) -> Result<OutputBatch> {
        let gather = |array: &dyn Fn(&OutputBatch) -> Option<&ArrayRef>| {
            let arrays: Option<Vec<_>> = parts.iter().map(|part| Some(&**array(part)?)).collect();
            arrays.map(|arrays| interleave(&arrays, rows)).transpose()
        };
        let block = match &parts[0].block {
            Block::Grid(_) => Block::Grid(Grid::gather(
                &Vec::from_iter(parts.iter().filter_map(OutputBatch::grid)),
                rows,
            )),
            Block::Arrays { columns, .. } => {
                let columns =
                    (0..columns.len()).map(|column| gather(&|part| part.block.column(column)));
                Block::of_arrays(rows.len(), columns.collect::<Result<_, _>>()?)
            }
        };
        let results = (0..parts[0].results.len())
            .filter_map(|place| gather(&|part| part.results.get(place)).transpose());
        Ok(OutputBatch { block, results: results.collect::<Result<_, _>>()?, keep: None })
    }
}
