//! Rows on their way through a pass.

use std::ops::Range;
use std::sync::Arc;

use crate::arrow::array::{Array, ArrayRef};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::cast_with_options;
use crate::arrow::datatypes::DataType;
use rayon::prelude::*;

use super::aggregation::folds::SECTION_ROWS;
use super::aggregation::partitioning::{Morsel, Partitioning};
use super::arrays::bind::{Bound, STRICTLY, bind_part, binds_alike, is_words};
use super::arrays::export::export;
use crate::error::Result;
use crate::ir::graph::Input;
use crate::kernels::bits::Bits;
use crate::kernels::column::{Column, Heap, vector_span};
use crate::kernels::joining::{Rope, stretches};
use crate::kernels::selection;
use crate::kernels::text::packed::{short_ranges, shortened};
use crate::kernels::widening::Unwidened;
use crate::plan::passes::Location;
use crate::types::Type;
use crate::types::catalog::Catalog;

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
    /// Those of their rows that pass the residual filter.
    pub keep: Option<BooleanBuffer>,
    /// The rows of the batch that the arrays are for, unless that is all.
    pub source_rows: Option<BooleanBuffer>,
}

impl Computed {
    /// The rows of the batch that pass all filters.
    pub fn kept(&self) -> Option<BooleanBuffer> {
        selection::compose(self.source_rows.as_ref(), self.keep.as_ref())
    }

    /// With arrays for all rows of the batch. Those that were dropped have any value.
    pub fn expanded(self) -> Result<Computed> {
        let Some(rows) = &self.source_rows else { return Ok(self) };
        let keep = self.kept();
        if self.arrays.is_empty() {
            return Ok(Computed { arrays: self.arrays, keep, source_rows: None });
        }
        let mut places = vec![0; rows.len()];
        rows.set_indices().zip(0..).for_each(|(row, place)| places[row] = place);
        let places =
            crate::arrow::array::UInt32Array::new(places.into(), Some(rows.clone().into()));
        let arrays = crate::arrow::compute::take_arrays(&self.arrays, &places, None)?;
        Ok(Computed { arrays, keep, source_rows: None })
    }
    /// The results for `len` rows that were all computed, in as many parts as it takes for texts to be `Utf8`.
    pub fn split(self, len: usize) -> Result<Vec<(Range<usize>, Computed)>> {
        if self.arrays.iter().all(|array| *array.data_type() != DataType::LargeUtf8) {
            return Ok(vec![(0..len, self)]);
        }
        let part = |rows: Range<usize>| {
            let arrays = self
                .arrays
                .iter()
                .map(|array| shortened(array, &rows))
                .collect::<Result<_, _>>()?;
            let keep = self.keep.as_ref().map(|keep| keep.slice(rows.start, rows.len()));
            Ok((rows, Computed { arrays, keep, source_rows: None }))
        };
        short_ranges(&self.arrays, len).into_iter().map(part).collect()
    }
}

#[derive(Clone, Default)]
pub enum Stored {
    #[default]
    Nothing,
    Column(Rope),
    /// A result that is in its final form already.
    Array(ArrayRef),
}

#[derive(Default)]
pub struct Batch {
    pub rows: Rows,
    pub first_row: u64,
    /// Which of the rows that were given it has, unless that is all.
    pub source_rows: Option<BooleanBuffer>,
    /// In a window spec, the inputs after those of `rows`.
    pub held: Vec<Column>,
    pub temporaries: Vec<Stored>,
    /// The group of each row, once a pass has needed it.
    pub groups: Option<Vec<u32>>,
    /// The rows by the partition of the groups that they are in, once a pass has needed that.
    pub morsels: Vec<Arc<Morsel>>,
}

impl Batch {
    /// Arrays that are not of their input's type are converted, so a run never depends on its
    /// caller for that.
    pub fn new(mut rows: Rows, inputs: &[Input]) -> Result<Batch> {
        for (array, input) in rows.arrays.iter_mut().zip(inputs) {
            if array.len() == rows.len && !binds_alike(array.data_type(), &input.data_type) {
                *array = cast_with_options(array, &input.data_type, &STRICTLY)?;
            }
        }
        Ok(Batch { rows, ..Batch::default() })
    }

    pub fn len(&self) -> usize {
        self.rows.len
    }

    fn held(&self, input: usize) -> Option<&Column> {
        self.held.get(input.checked_sub(self.rows.arrays.len())?)
    }

    /// The rows of `range` in a source that has a value for each row. Nothing stands for a column
    /// of false.
    pub fn bound(&self, source: Location, range: Range<usize>) -> Result<Option<Bound>> {
        let later = |values| Bound::Unwidened(values, Bits::FULL);
        Ok(match source {
            Location::Input(index) if let Some(held) = self.held(index) => {
                Some(Bound::Column(held.slice(range)))
            }
            Location::Input(index) => Some(bind_part(&self.rows.arrays[index], range)?),
            Location::Unreadable(index) => {
                let given = self.rows.unreadable.get(index).and_then(Option::as_ref);
                given.map(|cells| later(Unwidened::Bool(cells.slice(range.start, range.len()))))
            }
            Location::Position => {
                Some(later(Unwidened::Positions((self.first_row + range.start as u64) as f64)))
            }
            Location::Temporary(slot) => match &self.temporaries[slot] {
                Stored::Column(parts) => Some(Bound::Column(parts.slice(range))),
                Stored::Array(array) => Some(bind_part(array, range)?),
                Stored::Nothing => None,
            },
            Location::Table(_) | Location::Group(_) => None,
        })
    }

    pub fn part(&self, source: Location, range: Range<usize>) -> Result<Column> {
        let (len, bound) = (range.len(), self.bound(source, range)?);
        let zeros = || Column::new(vec![0.0; len], Bits::FULL, Heap::None).frozen();
        Ok(bound.map_or_else(zeros, |bound| bound.into_column(len)))
    }

    /// All the rows of a source. What needs converting is shared among the threads.
    pub fn parts(&self, source: Location) -> Result<Rope> {
        match source {
            Location::Temporary(slot) if let Stored::Column(parts) = &self.temporaries[slot] => {
                return Ok(parts.clone());
            }
            Location::Input(index)
                if self.rows.arrays.get(index).is_none_or(|array| is_words(array.data_type())) =>
            {
                return Ok(Rope::from_iter([self.part(source, 0..self.len())?]));
            }
            _ => {}
        }
        let pieces =
            stretches(self.len(), SECTION_ROWS).into_par_iter().map(|rows| self.part(source, rows));
        Ok(pieces.collect::<Result<Vec<_>>>()?.into_iter().collect())
    }

    /// Cuts it into morsels, if it has groups.
    pub fn partition(&mut self, partitions: Partitioning) {
        self.morsels =
            self.groups.as_ref().map_or_else(Vec::new, |groups| partitions.partition_rows(groups));
    }

    /// Leaves `count` of them, of which only the first that are `kept` have values.
    pub fn clear_temporaries(&mut self, kept: usize, count: usize) {
        self.temporaries.truncate(kept);
        self.temporaries.resize(count, Stored::Nothing);
    }

    /// Fills a temporary with the rows' own items of a vector, and nulls past its end.
    pub fn spread(&mut self, vector: &Column, place: usize) {
        let all = vector.get(0).map_or(0..0, vector_span);
        let start = all.end.min(all.start + self.first_row as usize);
        let own = start..all.end.min(start + self.len());
        let missing = Column::nulls(self.len() - own.len());
        self.temporaries[place] =
            Stored::Column([vector.heap.column().slice(own), missing].into_iter().collect());
    }

    pub fn array(&self, source: Location, ty: Type, catalog: &Catalog) -> Result<ArrayRef> {
        match source {
            Location::Input(index)
                if self
                    .rows
                    .arrays
                    .get(index)
                    .is_some_and(|array| *array.data_type() == catalog.data_type(ty)) =>
            {
                Ok(self.rows.arrays[index].clone())
            }
            Location::Temporary(slot) if let Stored::Array(array) = &self.temporaries[slot] => {
                Ok(array.clone())
            }
            _ => export(self.parts(source)?.whole(), ty, catalog),
        }
    }
}
