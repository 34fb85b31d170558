//! One row for each group, where the results are reductions but the filter varies by row.

use arrow::array::{Array, ArrayRef, UInt32Array, new_empty_array};
use arrow::compute::{concat, take};
use arrow::datatypes::DataType;
use arrow::row::{RowConverter, SortField};
use foldhash::HashMap;

use super::feed::Inlet;
use crate::error::{Result, Warning};
use crate::io::page::Page;

/// Takes the first row of each group that passes the filter.
pub struct Picker {
    keys: Vec<Inlet>,
    /// The results that are keys too.
    computed_keys: Vec<usize>,
    /// For each group, whether any of its rows was dropped, and whether any was kept.
    outcomes: HashMap<Vec<u8>, [bool; 2]>,
    /// The keys and then the results of the rows taken from each page.
    picked: Vec<Vec<ArrayRef>>,
}

impl Picker {
    pub fn new(keys: Vec<Inlet>, computed_keys: Vec<usize>) -> Picker {
        Picker { keys, computed_keys, outcomes: HashMap::default(), picked: Vec::new() }
    }

    pub fn add(&mut self, page: &Page) -> Result<()> {
        let keys = self
            .keys
            .iter()
            .map(|key| Ok(key.read(&page.block, &[])?.array))
            .collect::<Result<Vec<_>>>()?;
        let all_keys: Vec<_> = keys
            .iter()
            .chain(self.computed_keys.iter().map(|&result| &page.results[result]))
            .cloned()
            .collect();
        let fields = all_keys.iter().map(|key| SortField::new(key.data_type().clone())).collect();
        let encoded = (!all_keys.is_empty())
            .then(|| RowConverter::new(fields)?.convert_columns(&all_keys))
            .transpose()?;
        let is_first_kept = |&row: &u32| {
            let key = encoded.as_ref().map_or(&[][..], |encoded| encoded.row(row as usize).data());
            let is_kept = page.keep.as_ref().is_none_or(|keep| keep.value(row as usize));
            let seen = match self.outcomes.get_mut(key) {
                Some(seen) => seen,
                None => self.outcomes.entry(key.to_vec()).or_default(),
            };
            !std::mem::replace(&mut seen[usize::from(is_kept)], true) && is_kept
        };
        let rows = UInt32Array::from_iter_values(
            (0..page.block.len() as u32).filter(is_first_kept).collect::<Vec<_>>(),
        );
        if !rows.is_empty() {
            let taken = keys.iter().chain(&page.results).map(|array| take(array, &rows, None));
            self.picked.push(taken.collect::<Result<_, _>>()?);
        }
        Ok(())
    }

    /// Someone used to SQL would take the reductions for those of the rows that pass.
    pub fn warning(&self) -> Option<Warning> {
        let message = "the reductions cover the rows that --where drops too; \
                       to leave those out, write them as in sum(if(condition, x, null))";
        self.outcomes
            .values()
            .any(|seen| *seen == [true, true])
            .then(|| Warning::new(message, None))
    }

    /// The keys and then the results. `types` are theirs, should no row have passed.
    pub fn finish(self, types: impl Iterator<Item = DataType>) -> Result<Vec<ArrayRef>> {
        let column = |(index, data_type): (usize, DataType)| {
            let parts: Vec<&dyn Array> =
                self.picked.iter().map(|arrays| arrays[index].as_ref()).collect();
            Ok(if parts.is_empty() { new_empty_array(&data_type) } else { concat(&parts)? })
        };
        types.enumerate().map(column).collect()
    }
}
