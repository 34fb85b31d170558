//! What a reader is told of a job's filter, so that it can skip rows.
//!
//! Skipping is an offer. The job still filters whatever it is given, so a reader may pass any row
//! on, and may drop only those that the filter rules out.

use crate::arrow::buffer::BooleanBuffer;

use super::block::Block;

/// Each answer is `None` where it cannot tell, as after a row error.
pub trait RowFilter: Send + Sync {
    /// Those that [`keeps`](Self::keeps) needs, in ascending order.
    fn columns(&self) -> &[usize];

    fn keeps(&self, rows: Block) -> Option<BooleanBuffer>;

    /// Those that [`may_keep`](Self::may_keep) needs, in ascending order.
    fn bounded_columns(&self) -> &[usize];

    /// Each row of the two blocks has the bounds of many rows, or nulls where they are not known.
    fn may_keep(&self, least: Block, greatest: Block) -> Option<BooleanBuffer>;
}

/// Which of a file's rows a block has, where a reader may have skipped some.
#[derive(Clone)]
pub struct Selected {
    pub first: u64,
    /// For the rows from that one on.
    pub rows: BooleanBuffer,
}

impl Selected {
    /// The file's row that is at this place in the block.
    pub fn row(&self, place: usize) -> u64 {
        self.first + self.rows.set_indices().nth(place).unwrap_or(place) as u64
    }
}
