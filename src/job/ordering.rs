//! Makes a job's output distinct, sorted and limited.

use crate::arrow::array::ArrayRef;

use super::draft::Draft;
use crate::api::plan::Plan;
use crate::error::Result;
use crate::exec::output::{Sorter, Thinning};
use crate::io::cells::Lines;
use crate::io::input::block::Block;
use crate::io::output::batch::{self, OutputBatch, OutputColumn, Taker, View};

pub struct OutputOrdering {
    plan: Plan,
    columns: Vec<OutputColumn>,
    /// The input's columns that are written, in ascending order.
    passed: Vec<usize>,
    thinning: Thinning,
    sorter: Option<Sorter<OutputBatch>>,
}

impl OutputOrdering {
    pub fn new(draft: &Draft) -> OutputOrdering {
        let (steps, mut passed) = (&draft.plan.shape.steps, draft.passed());
        passed.sort_unstable();
        OutputOrdering {
            plan: draft.plan.clone(),
            columns: draft.columns.clone(),
            passed,
            thinning: Thinning::new(steps),
            sorter: Sorter::new(steps),
        }
    }

    /// Whether no later row can be in the output.
    pub fn is_full(&self) -> bool {
        self.thinning.is_full()
    }

    pub fn sorts(&self) -> bool {
        self.sorter.is_some()
    }

    /// Gives the batch back without the rows that are dropped, unless it must wait to be sorted.
    pub fn admit(
        &mut self,
        mut output: OutputBatch,
        group_keys: &[ArrayRef],
    ) -> Result<Option<OutputBatch>> {
        let values = |view: View| match view {
            View::Text(grid, column) => grid.identities(column),
            View::Array(array) | View::Mixed(array) => Ok(array),
        };
        let columns = || output.whole_views(&self.columns)?.into_iter().map(values).collect();
        output.keep = self.thinning.thin(output.block.len(), output.keep.clone(), columns)?;
        let Some(sorter) = &mut self.sorter else { return Ok(Some(output)) };
        let (values, keep) =
            (self.plan.sort_values(&output.results, group_keys), output.keep.take());
        output.results.truncate(self.plan.outputs().len());
        match &mut output.block {
            Block::Grid(grid) => {
                (grid.lines, grid.converted) = (Lines::Each(grid.all_lines()), Vec::new())
            }
            Block::Arrays { columns, .. } => {
                let others = columns
                    .iter_mut()
                    .enumerate()
                    .filter(|own| self.passed.binary_search(&own.0).is_err());
                others.for_each(|(_, array)| *array = None);
            }
        }
        sorter.add(output, &values, keep).map(|()| None)
    }

    /// Gives `take` the rows that have waited to be sorted.
    pub fn give_sorted(&mut self, take: Taker) -> Result<()> {
        const BATCH_CELLS: usize = 1 << 17;
        let Some(sorter) = &mut self.sorter else { return Ok(()) };
        let (len, rows) = (sorter.finish(), (BATCH_CELLS / self.columns.len()).clamp(64, 1 << 15));
        let sorter = &*sorter;
        batch::give_each(
            len.div_ceil(rows),
            &|number| sorter.gather(number * rows..len.min((number + 1) * rows)),
            take,
        )
    }
}
