//! Drops repeated rows, and those beyond a limit, as they go by.

use crate::arrow::array::{ArrayRef, BooleanArray};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::filter;

use super::OutputSteps;
use crate::error::Result;
use crate::exec::aggregation::grouper::Groups;
use crate::kernels::selection;

pub struct Thinning {
    /// The distinct rows so far.
    seen: Option<Groups>,
    /// How many more may pass.
    room: Option<u64>,
}

impl Thinning {
    /// A limit after a sort is left to the [`Sorter`](super::Sorter).
    pub fn new(steps: &OutputSteps) -> Thinning {
        let room = steps.limit.filter(|_| steps.sort.is_empty());
        Thinning { seen: steps.distinct.then(Groups::default), room }
    }

    pub fn is_full(&self) -> bool {
        self.room == Some(0)
    }

    /// Which of the next `len` rows stay, of those to `keep`. `columns` gives the output's values in
    /// all of them.
    pub fn thin(
        &mut self,
        len: usize,
        mut keep: Option<BooleanBuffer>,
        columns: impl FnOnce() -> Result<Vec<ArrayRef>>,
    ) -> Result<Option<BooleanBuffer>> {
        if let Some(seen) = &mut self.seen {
            let mut columns = columns()?;
            if let Some(keep) = keep.clone().map(|keep| BooleanArray::new(keep, None)) {
                columns =
                    columns.iter().map(|column| filter(column, &keep)).collect::<Result<_, _>>()?;
            }
            // Groups are numbered in the order of their first rows.
            let mut next = seen.count as u32;
            let groups =
                if columns.is_empty() { Vec::new() } else { seen.assign(&[columns])?.remove(0) };
            let firsts = BooleanBuffer::collect_bool(groups.len(), |row| {
                let is_first = groups[row] == next;
                next += u32::from(is_first);
                is_first
            });
            keep = selection::compose(keep.as_ref(), Some(&firsts));
        }
        if let Some(room) = &mut self.room {
            keep = selection::first_rows(keep, len, *room);
            *room -= keep.as_ref().map_or(len, BooleanBuffer::count_set_bits) as u64;
        }
        Ok(keep)
    }
}
