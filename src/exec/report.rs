//! What a run has to tell besides its results.

use std::sync::{Arc, Mutex, PoisonError};

use super::aggregation::folds::Folded;
use crate::error::{Error, Warning};
use crate::ir::graph::Fault;

/// What running one program gives besides the columns that it stores.
#[derive(Default)]
pub struct Report {
    /// For each task in order, what it has folded of each reduction.
    pub folded: Vec<Vec<Folded>>,
    pub failures: Failures,
    pub warnings: Vec<Drawn>,
    /// With the row.
    pub printed: Vec<(u64, String)>,
}

impl Report {
    /// Takes the report of the rows that follow.
    pub fn append(&mut self, later: Report) {
        self.folded.extend(later.folded);
        self.failures.append(later.failures);
        self.warnings.extend(later.warnings);
        self.printed.extend(later.printed);
    }
}

/// The rows that had a row error.
#[derive(Clone, Default)]
pub struct Failures {
    pub count: u64,
    pub first: Option<Error>,
}

impl Failures {
    pub fn append(&mut self, later: Failures) {
        self.count += later.count;
        self.first = self.first.take().or(later.first);
    }
}

#[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only jobs reject rows"))]
pub struct FailedRow {
    pub error: Error,
    /// See [`Fault::is_local`].
    pub is_local: bool,
}

/// Every row error, for a caller that sets those rows aside. A row may come more than once.
#[derive(Default)]
pub struct FailedRows(Mutex<Vec<FailedRow>>);

impl FailedRows {
    pub fn add(&self, rows: impl Iterator<Item = FailedRow>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).extend(rows);
    }

    pub fn take(&self) -> Vec<FailedRow> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// A warning as the first row that drew it shows it.
pub struct Drawn {
    pub fault: Arc<Fault>,
    pub warning: Warning,
}

impl Drawn {
    pub fn is_of(&self, fault: &Fault) -> bool {
        self.fault.message == fault.message
    }
}

/// Adds the warnings that are new.
pub fn note(known: &mut Vec<Drawn>, warnings: impl IntoIterator<Item = Drawn>) {
    for drawn in warnings {
        if !known.iter().any(|known| known.is_of(&drawn.fault)) {
            known.push(drawn);
        }
    }
}
