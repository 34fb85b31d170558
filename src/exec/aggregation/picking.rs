//! One row for each group, where the results are reductions but the filter varies by row.

use crate::arrow::array::{ArrayRef, UInt32Array};
use crate::arrow::compute::take;

use crate::error::{Error, ErrorKind, Result};
use crate::exec::batch::{Batch, Computed};

/// Takes the first row of each group that passes the filter.
#[derive(Default)]
pub struct Picker {
    /// For each group.
    seen: Vec<Seen>,
    /// The groups that have a row, in the order of those rows.
    pub groups: Vec<u32>,
    /// For each output, its values in those rows.
    pub parts: Vec<Vec<ArrayRef>>,
}

#[derive(Clone, Copy, Default)]
struct Seen {
    kept: bool,
    dropped: bool,
}

impl Picker {
    pub fn add(&mut self, batch: &Batch, computed: &Computed, group_count: usize) -> Result<()> {
        self.seen.resize(group_count, Seen::default());
        self.parts.resize(computed.arrays.len(), Vec::new());
        let mut rows = Vec::new();
        for row in 0..batch.len() {
            let group = batch.groups.as_ref().map_or(0, |groups| groups[row]);
            let seen = &mut self.seen[group as usize];
            if computed.keep.as_ref().is_some_and(|keep| !keep.value(row)) {
                seen.dropped = true;
            } else if !std::mem::replace(&mut seen.kept, true) {
                rows.push(row as u32);
                self.groups.push(group);
            }
            // Someone used to SQL would take the reductions for those of the rows that pass.
            if seen.kept && seen.dropped {
                let message =
                    "--where keeps only some rows of a group, but its reductions cover them all";
                return Err(Error::new(ErrorKind::Argument, message).with_help(
                    "to leave rows out, write sum(if(condition, x, null)); to keep a group if any row passes, write --where 'any_true(condition)'",
                ));
            }
        }
        let rows = UInt32Array::from(rows);
        for (parts, array) in
            self.parts.iter_mut().zip(&computed.arrays).filter(|_| !rows.is_empty())
        {
            parts.push(take(array, &rows, None)?);
        }
        Ok(())
    }
}
