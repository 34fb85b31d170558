//! Rows on their way through a pass.

use std::borrow::Cow;
use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;
use arrow::compute::cast_with_options;

use super::bind::{STRICTLY, bind_part, flags};
use super::export::export;
use crate::error::Result;
use crate::ir::catalog::Catalog;
use crate::ir::types::Type;
use crate::ir::unit::Input;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap};
use crate::plan::passes::Location;

/// Some rows of the plan's inputs.
#[derive(Clone, Default)]
pub struct Rows {
    pub len: usize,
    /// One for each input. It may be empty for one that the pass does not read.
    pub arrays: Vec<ArrayRef>,
    /// Empty, or for each input the cells that could not be read. They are null in its array.
    pub unreadable: Vec<Option<BooleanBuffer>>,
}

/// The results for one batch.
pub struct Computed {
    /// One for each output.
    pub arrays: Vec<ArrayRef>,
    /// The rows that pass the filter.
    pub keep: Option<BooleanBuffer>,
}

#[derive(Clone, Default)]
pub enum Stored {
    #[default]
    Nothing,
    Column(Column),
    /// A result that is in its final form already.
    Array(ArrayRef),
}

#[derive(Default)]
pub struct Batch {
    pub rows: Rows,
    pub first_row: u64,
    pub temporaries: Vec<Stored>,
    /// The group of each row, once a pass has needed it.
    pub groups: Option<Vec<u32>>,
}

impl Batch {
    /// Arrays that are not of their input's type are converted, so a run never depends on its
    /// caller for that.
    pub fn new(mut rows: Rows, inputs: &[Input]) -> Result<Batch> {
        for (array, input) in rows.arrays.iter_mut().zip(inputs) {
            if array.len() == rows.len && *array.data_type() != input.data_type {
                *array = cast_with_options(array, &input.data_type, &STRICTLY)?;
            }
        }
        Ok(Batch { rows, ..Batch::default() })
    }

    pub fn len(&self) -> usize {
        self.rows.len
    }

    /// The rows of `range` in a source that has a value for each row. Nothing stands for a column
    /// of false.
    pub fn part(&self, source: Location, range: Range<usize>) -> Result<Option<Cow<'_, Column>>> {
        let whole = range.len() == self.len();
        Ok(Some(Cow::Owned(match source {
            Location::Input(index) => bind_part(&self.rows.arrays[index], range)?,
            Location::Unreadable(index) => {
                let given = self.rows.unreadable.get(index).and_then(Option::as_ref);
                return Ok(
                    given.map(|cells| Cow::Owned(flags(&cells.slice(range.start, range.len()))))
                );
            }
            Location::Position => {
                let positions = range.map(|row| (self.first_row as i64 + row as i64) as f64);
                Column::new(positions.collect(), Bits::FULL, Heap::None).frozen()
            }
            Location::Temporary(slot) => match &self.temporaries[slot] {
                Stored::Column(column) if whole => return Ok(Some(Cow::Borrowed(column))),
                Stored::Column(column) => column.slice(range),
                Stored::Array(array) => bind_part(array, range)?,
                Stored::Nothing => return Ok(None),
            },
            Location::Table(_) | Location::Group(_) => return Ok(None),
        })))
    }

    pub fn clear_temporaries(&mut self, count: usize) {
        self.temporaries.clear();
        self.temporaries.resize(count, Stored::Nothing);
    }

    pub fn array(&self, source: Location, ty: Type, catalog: &Catalog) -> Result<ArrayRef> {
        match source {
            Location::Input(index)
                if *self.rows.arrays[index].data_type() == catalog.data_type(ty) =>
            {
                Ok(self.rows.arrays[index].clone())
            }
            Location::Temporary(slot) if let Stored::Array(array) = &self.temporaries[slot] => {
                Ok(array.clone())
            }
            _ => export(self.column(source)?.into_owned(), ty, catalog),
        }
    }

    pub fn column(&self, source: Location) -> Result<Cow<'_, Column>> {
        let zeros =
            || Cow::Owned(Column::new(vec![0.0; self.len()], Bits::FULL, Heap::None).frozen());
        Ok(self.part(source, 0..self.len())?.unwrap_or_else(zeros))
    }
}
