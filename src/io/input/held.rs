//! Holds a whole table for formulas to look things up in.

use std::sync::{Arc, Mutex};

use crate::arrow::array::{Array, ArrayRef, new_empty_array};
use crate::arrow::compute::concat;
use crate::arrow::datatypes::DataType;
use foldhash::HashMap;
use rayon::prelude::*;

use super::block::{BatchSize, Block, Chunk, Request};
use super::reader::{Columns, Reader};
use super::totals::{self, LastRow};
use crate::arrow::array::{ArrayData, make_array};
use crate::arrow::buffer::Buffer;
use crate::arrow::datatypes::ArrowNativeType;
use crate::error::{Error, Result};
use crate::io::cells::{Grid, Profile, Typing};
use crate::io::fault::lock;
use crate::kernels::joining::copy_of;
use crate::types::hints::Purpose;
use crate::types::tables::{BoundTable, HeldCells, LazyArrays, TableColumns};

type Column = (ArrayRef, Option<Error>);

struct HeldGrids {
    name: Arc<str>,
    grids: Vec<Grid>,
    typing: Typing,
    /// A job may compile its formulas more than once.
    parsed: Mutex<HashMap<(usize, DataType, Purpose), Column>>,
}

impl HeldGrids {
    fn parse(&self, column: usize, data_type: &DataType, purpose: Purpose) -> Result<Column> {
        let reading = self.typing.reading(column, data_type.clone(), purpose)?;
        self.typing.note_reading(column, data_type);
        let parts = self
            .grids
            .par_iter()
            .map(|grid| reading.read(grid, &[]))
            .collect::<Result<Vec<_>>>()?;
        let stray = self.grids.iter().zip(&parts).find_map(|(grid, part)| {
            let error = reading.unreadable(grid, part.unreadable.as_ref()?.set_indices().next()?);
            // --null is for the input alone.
            let is_about_null = error.help().is_some_and(|help| help.contains("--null"));
            Some(if is_about_null {
                error.with_help("correct the cell, or take it as missing with --on-error null")
            } else {
                error
            })
        });
        Ok((joined(&Vec::from_iter(parts.into_iter().map(|part| part.array)), data_type)?, stray))
    }
}

/// Plain numbers are copied on all threads, as fresh memory takes longer than the copy does.
fn joined(parts: &[ArrayRef], data_type: &DataType) -> Result<ArrayRef> {
    fn values<T: ArrowNativeType>(parts: &[ArrayData]) -> Buffer {
        copy_of(&Vec::from_iter(parts.iter().map(|part| &part.buffer::<T>(0)[..part.len()]))).into()
    }
    let is_plain = |part: &ArrayRef| part.null_count() == 0 && part.data_type() == data_type;
    let all = Vec::from_iter(parts.iter().map(|part| part.to_data()));
    let values = match data_type.primitive_width().filter(|_| parts.iter().all(is_plain)) {
        Some(4) => values::<u32>(&all),
        Some(8) => values::<u64>(&all),
        _ => {
            let empty = new_empty_array(data_type);
            return Ok(concat(&Vec::from_iter(parts.iter().chain([&empty]).map(|part| &**part)))?);
        }
    };
    let joined = ArrayData::builder(data_type.clone()).len(all.iter().map(ArrayData::len).sum());
    Ok(make_array(joined.add_buffer(values).build()?))
}

impl HeldCells for HeldGrids {
    fn read(&self, column: usize, data_type: &DataType, purpose: Purpose) -> Result<Column> {
        let key = (column, data_type.clone(), purpose);
        if let Some(known) = lock(&self.parsed).get(&key) {
            return Ok(known.clone());
        }
        let parsed = self
            .parse(column, data_type, purpose)
            .map_err(|error| error.in_file(Some(&self.name)))?;
        Ok(lock(&self.parsed).entry(key).or_insert(parsed).clone())
    }
}

impl Reader {
    /// One pass over a table that has types.
    fn blocks(&self, columns: Vec<usize>) -> Result<Vec<Block>> {
        let request = Request { columns, batches: BatchSize::Whole, ..Request::default() };
        let chunks = Vec::from_iter(self.chunk_stream(&request)?.flatten());
        chunks.into_par_iter().map(Chunk::open).collect()
    }

    fn whole_column(&self, column: usize) -> Result<ArrayRef> {
        let parts = self.blocks(vec![column])?.into_iter().map(|block| block.array(column));
        joined(&parts.collect::<Result<Vec<_>>>()?, self.schema().field(column).data_type())
    }

    /// Reads only the columns that are asked for.
    fn hold_arrays(mut self, name: &str) -> Result<BoundTable> {
        self.source.make_repeatable()?;
        let (schema, rows) = (self.schema(), self.blocks(Vec::new())?.iter().map(Block::len).sum());
        let may_have_totals = self.skip_footer.is_none() && self.table.may_end_with_totals();
        let reader = Mutex::new(self);
        let arrays = LazyArrays::new(schema.fields().len(), move |column| {
            lock(&reader).whole_column(column)
        });
        let labels = (0..totals::label_columns(&schema))
            .map_while(|column| arrays.get(column).ok().cloned());
        let has_totals = may_have_totals && totals::label_of_arrays(labels).is_some();
        Ok(BoundTable {
            name: name.to_owned(),
            schema,
            rows,
            has_totals,
            columns: TableColumns::Arrays(arrays),
        })
    }

    /// Holds the table for formulas. Cells stay text until a formula asks for them in a type.
    pub(crate) fn hold(mut self, name: &str) -> Result<BoundTable> {
        self.choose_files(None)?;
        let Columns::Cells(mut typing) = self.columns.clone() else {
            return self.hold_arrays(name);
        };
        let (columns, file) =
            (Vec::from_iter(0..typing.width()), Arc::<str>::from(self.source.name.as_str()));
        let chunks: Vec<_> = self
            .chunk_stream(&Request { columns: columns.clone(), ..Request::default() })?
            .flatten()
            .collect();
        let blocks: Vec<_> = chunks.into_par_iter().map(|chunk| chunk.open()).collect();
        let grids = blocks.into_iter().filter_map(|block| block.map(Block::into_grid).transpose());
        let mut grids = grids.collect::<Result<Vec<Grid>>>()?;
        grids.iter_mut().for_each(|grid| _ = grid.file.get_or_insert_with(|| file.clone()));
        let profile = |column: usize| {
            let parts = grids.par_iter().map(|grid| Profile::of(grid, column, &typing.nulls));
            let whole = parts.reduce(Profile::default, |mut earlier, later| {
                earlier.merge(later);
                earlier
            });
            (column, whole, u64::MAX)
        };
        let profiles: Vec<_> = columns.into_iter().map(profile).collect();
        typing.replace(profiles);
        let (schema, hints, rows) =
            (Arc::new(typing.schema()), typing.all_hints(), grids.iter().map(Grid::len).sum());
        let has_totals = grids
            .iter()
            .rev()
            .find_map(LastRow::of_grid)
            .is_some_and(|last| last.totals_label.is_some())
            && self.skip_footer.is_none();
        typing.qualify_names(name);
        let cells = HeldGrids { name: file, grids, typing, parsed: Mutex::default() };
        Ok(BoundTable {
            name: name.to_owned(),
            schema,
            rows,
            has_totals,
            columns: TableColumns::Cells(Box::new(cells), hints),
        })
    }
}
