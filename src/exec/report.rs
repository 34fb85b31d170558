//! What a run has to tell besides its results.

use super::folds::Folded;
use crate::error::{Error, Warning};

/// What running one program gives besides the columns that it stores.
#[derive(Default)]
pub struct Report {
    /// For each task in order, what it has folded of each reduction.
    pub folded: Vec<Vec<Folded>>,
    pub failures: Failures,
    pub warnings: Vec<Warning>,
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

/// Adds the warnings whose messages are new.
pub fn note(known: &mut Vec<Warning>, warnings: impl IntoIterator<Item = Warning>) {
    for warning in warnings {
        if !known.iter().any(|known| known.message() == warning.message()) {
            known.push(warning);
        }
    }
}
