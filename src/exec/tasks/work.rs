//! What all tasks of one program share.

use std::sync::atomic::AtomicU64;

use crate::exec::context::Context;
use crate::kernels::column::Column;
use crate::plan::passes::Compute;

/// A program, and all that it needs but its rows.
pub struct Work<'a> {
    pub compute: &'a Compute,
    pub context: Context<'a>,
    pub slots: &'a [Column],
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
}
