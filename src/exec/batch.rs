//! Rows on their way through a pass.

use std::borrow::Cow;
use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;

use crate::convert::{beyond_int64, export, flags, import_part};
use crate::error::Result;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap};
use crate::plan::schedule::Source;

/// Some rows of the plan's inputs.
#[derive(Clone, Default)]
pub struct Rows {
    pub len: usize,
    /// One for each input, of its type.
    pub arrays: Vec<ArrayRef>,
    /// Empty, or for each input the cells that could not be read. They are null in its array.
    pub unreadable: Vec<Option<BooleanBuffer>>,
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
    pub fn len(&self) -> usize {
        self.rows.len
    }

    /// The rows of `range` in a source that has a value for each row. Nothing stands for a column of false.
    pub fn part(&self, source: Source, range: Range<usize>) -> Result<Option<Cow<'_, Column>>> {
        let whole = range.len() == self.len();
        Ok(Some(Cow::Owned(match source {
            Source::Input(index) => import_part(&self.rows.arrays[index], range)?,
            Source::Unreadable(index) => {
                let given = self.rows.unreadable.get(index).and_then(Option::as_ref);
                let unreadable = given.map(|cells| cells.slice(range.start, range.len()));
                let array = &self.rows.arrays[index];
                let unsigned = *array.data_type() == DataType::UInt64;
                let beyond =
                    || unsigned.then(|| beyond_int64(&array.slice(range.start, range.len())))?;
                return Ok(unreadable.or_else(beyond).map(|cells| Cow::Owned(flags(&cells))));
            }
            Source::Position => {
                let positions = range.map(|row| (self.first_row as i64 + row as i64) as f64);
                Column::new(positions.collect(), Bits::FULL, Heap::None).frozen()
            }
            Source::Temporary(slot) => match &self.temporaries[slot] {
                Stored::Column(column) if whole => return Ok(Some(Cow::Borrowed(column))),
                Stored::Column(column) => column.slice(range),
                Stored::Array(array) => import_part(array, range)?,
                Stored::Nothing => return Ok(None),
            },
            Source::Table(_) | Source::Group(_) => return Ok(None),
        })))
    }

    pub fn clear_temporaries(&mut self, count: usize) {
        self.temporaries.clear();
        self.temporaries.resize(count, Stored::Nothing);
    }

    pub fn array(&self, source: Source, data_type: &DataType) -> Result<ArrayRef> {
        match source {
            Source::Input(index) if self.rows.arrays[index].data_type() == data_type => {
                Ok(self.rows.arrays[index].clone())
            }
            Source::Temporary(slot) if let Stored::Array(array) = &self.temporaries[slot] => {
                Ok(array.clone())
            }
            _ => export(self.column(source)?.into_owned(), data_type),
        }
    }

    pub fn column(&self, source: Source) -> Result<Cow<'_, Column>> {
        let zeros =
            || Cow::Owned(Column::new(vec![0.0; self.len()], Bits::FULL, Heap::None).frozen());
        Ok(self.part(source, 0..self.len())?.unwrap_or_else(zeros))
    }
}
