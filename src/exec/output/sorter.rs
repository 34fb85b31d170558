//! Sorts the output, stably and with nulls last.
//!
//! With a limit, it sorts what it has whenever that is well over the limit, and keeps the first
//! rows. The last of those is then a bar that most later rows fail at their first key.

use crate::arrow::array::{Array, ArrayRef, AsArray, make_array};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::error::ArrowError;
use rayon::prelude::*;

use super::OutputSteps;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::arrays::bind::bind;
use crate::ir::unit::SortKey;
use crate::kernels::column::{Column, LONGEST_VECTOR, int_of};
use crate::kernels::joining::concat;
use crate::kernels::order::{keys, sorting};

/// Rows in a form that a sorter can hold.
pub trait Gather: Sized + Send + Sync {
    /// These rows, each given as a part and a place in it. There is at least one part.
    fn gather(parts: &[Self], rows: &[(usize, usize)]) -> Result<Self>;
}

pub struct Sorter<T> {
    keys: Vec<SortKey>,
    limit: usize,
    parts: Vec<T>,
    /// The rows that may be in the output, and for each key, their values in pieces.
    rows: Vec<(u32, u32)>,
    values: Vec<Vec<Column>>,
    /// The first key of the last row within the limit.
    bar: Option<Column>,
}

impl<T: Gather> Sorter<T> {
    /// Nothing if the output is not sorted.
    pub fn new(steps: &OutputSteps) -> Option<Sorter<T>> {
        (!steps.sort.is_empty()).then(|| Sorter {
            keys: steps.sort.clone(),
            limit: steps.limit.map_or(usize::MAX, |limit| limit.try_into().unwrap_or(usize::MAX)),
            parts: Vec::new(),
            rows: Vec::new(),
            values: vec![Vec::new(); steps.sort.len()],
            bar: None,
        })
    }

    /// Takes the rows of `part` to `keep`. It has an array of `values` for each key.
    pub fn add(&mut self, part: T, values: &[ArrayRef], keep: Option<BooleanBuffer>) -> Result<()> {
        /// With a limit, no more parts are held than this.
        const MOST_PARTS: usize = 8;
        let values = values.iter().map(|array| bind(array)).collect::<Result<Vec<_>>>()?;
        let mut keep = keep.unwrap_or_else(|| BooleanBuffer::new_set(values[0].len()));
        if let Some(bar) = &self.bar {
            let SortKey { storage, descends, .. } = self.keys[0];
            keep &= &keys::not_after(&values[0], bar, storage, descends);
        }
        let rows = Vec::from_iter(keep.set_indices_u32());
        if rows.is_empty() && !self.parts.is_empty() {
            return Ok(());
        }
        if self.rows.len() + rows.len() > LONGEST_VECTOR {
            return Err(Error::new(ErrorKind::Limit, "over 2^32 rows cannot be sorted"));
        }
        for (pieces, values) in self.values.iter_mut().zip(values) {
            pieces.push(if rows.len() == values.len() { values } else { values.take(&rows) });
        }
        self.rows.extend(rows.iter().map(|&row| (self.parts.len() as u32, row)));
        self.parts.push(part);
        let is_sparse = self.parts.len() > MOST_PARTS.saturating_add(self.limit / 256);
        if self.rows.len() / 2 > self.limit || is_sparse {
            self.compact()?;
        }
        Ok(())
    }

    /// Leaves the rows within the limit, in their order.
    fn sort(&mut self) -> (Vec<Column>, Vec<u32>) {
        let columns: Vec<Column> =
            self.values.par_iter_mut().map(|pieces| concat(std::mem::take(pieces))).collect();
        let keys =
            columns.iter().zip(&self.keys).map(|(column, key)| (column, key.storage, key.descends));
        let order = sorting::ordered_places(&Vec::from_iter(keys), self.rows.len());
        let order =
            Vec::from_iter(order.iter().take(self.limit).map(|&place| int_of(place) as u32));
        self.rows = order.par_iter().map(|&place| self.rows[place as usize]).collect();
        (columns, order)
    }

    fn compact(&mut self) -> Result<()> {
        let (columns, order) = self.sort();
        self.parts = vec![self.gather(0..order.len())?];
        self.rows = (0..order.len() as u32).map(|row| (0, row)).collect();
        self.values = columns.iter().map(|column| vec![column.take(&order).compacted()]).collect();
        self.bar = order
            .last()
            .filter(|_| order.len() == self.limit)
            .map(|&last| columns[0].take(&[last]).compacted());
        Ok(())
    }

    /// After the last rows. Gives how many there are to [gather](Self::gather).
    pub fn finish(&mut self) -> usize {
        if !self.parts.is_empty() {
            self.sort();
        }
        self.rows.len()
    }

    /// These rows of the output.
    pub fn gather(&self, places: std::ops::Range<usize>) -> Result<T> {
        let rows = self.rows[places].iter().map(|&(part, row)| (part as usize, row as usize));
        T::gather(&self.parts, &Vec::from_iter(rows))
    }
}

/// Arrow's `interleave`, but a dictionary that all parts share keeps its entries and their order.
pub fn interleave(parts: &[&dyn Array], rows: &[(usize, usize)]) -> Result<ArrayRef, ArrowError> {
    let Some(first) = parts[0].as_any_dictionary_opt() else {
        return crate::arrow::compute::interleave(parts, rows);
    };
    if parts.iter().any(|part| part.as_any_dictionary().values() != first.values()) {
        return crate::arrow::compute::interleave(parts, rows);
    }
    let keys = Vec::from_iter(parts.iter().map(|part| part.as_any_dictionary().keys()));
    let keys = crate::arrow::compute::interleave(&keys, rows)?.into_data().into_builder();
    let data = keys.data_type(first.data_type().clone()).child_data(vec![first.values().to_data()]);
    Ok(make_array(data.build()?))
}
