//! What all tasks of one program share.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use crate::error::{Error, ErrorKind, Result};
use crate::exec::context::Context;
use crate::exec::tiles::frame::SpareTiles;
use crate::kernels::column::Column;
use crate::limits::Limits;
use crate::plan::passes::Compute;

/// A program, and all that it needs but its rows.
pub struct Work<'a> {
    pub compute: &'a Compute,
    pub context: Context<'a>,
    pub slots: &'a [Column],
    pub spare_tiles: &'a SpareTiles,
    pub lanes: Lanes,
    /// A row error ends the work.
    pub strict: bool,
    /// Results that are texts become string views.
    pub gives_views: bool,
}

/// What the lanes of a program are.
#[derive(Clone, Copy, PartialEq)]
pub enum Lanes {
    /// Rows, whose results are kept as columns.
    Rows,
    /// Rows, whose results are the plan's.
    FinalRows,
    /// Groups, or the table as one.
    Groups,
}

/// What the tasks of a program tell each other.
pub struct Coordination {
    /// The first row of the earliest task that has failed.
    pub first_failure: AtomicU64,
    /// The rounds that the rows of a tile may take together.
    pub trial: AtomicU64,
    /// Those of the texts and vectors that the tasks have given so far.
    pub result_bytes: AtomicUsize,
}

impl Coordination {
    /// Fails before results outgrow their limit or the memory. A failed allocation would end the
    /// process, so each time they have grown by a step, room for their next copy is asked for.
    pub fn count_result_bytes(&self, bytes: usize, limits: &Limits) -> Result<()> {
        const STEP: usize = 128 << 20;
        let before = self.result_bytes.fetch_add(bytes, Ordering::Relaxed);
        let total = before + bytes;
        let problem = if total > limits.result_bytes {
            format!("the results outgrow the limit of {} bytes", limits.result_bytes)
        } else if total / STEP > before / STEP
            && Vec::<u8>::new().try_reserve_exact(2 * (total + STEP)).is_err()
        {
            "the results need more memory than there is".to_owned()
        } else {
            return Ok(());
        };
        Err(Error::new(ErrorKind::Limit, problem))
    }
}
