//! What happens to a run's rows after the filter: they are made distinct, sorted and cut short.
//!
//! These work on keys and masks. The rows themselves stay with the caller, in any form.

mod sorter;
mod thinning;

pub use sorter::{Gather, Sorter, interleave};
pub use thinning::Thinning;

use crate::ir::unit::SortKey;

/// The steps of a plan that follow the filter, in their order.
#[derive(Clone, Default)]
pub struct OutputSteps {
    pub distinct: bool,
    pub sort: Vec<SortKey>,
    pub limit: Option<u64>,
}

impl OutputSteps {
    pub fn is_empty(&self) -> bool {
        !self.distinct && self.sort.is_empty() && self.limit.is_none()
    }
}
