//! What a formula may use, and how to stop a run.

use crate::error::{Error, ErrorKind, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::time::Instant;

/// The limits of compiling and running. Start from the default, and set the fields.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The bytes of one formula. 4 MiB by default.
    pub formula_bytes: usize,
    /// Brackets and statements inside each other. 400 by default.
    pub nesting: usize,
    /// Calls of a formula's own functions inside each other. 1,000 by default.
    pub recursion: usize,
    /// Loop rounds and calls for one row; a loop over the whole table gets 100 more for each row.
    /// Ten million by default.
    pub iterations: u64,
    /// The bytes of the local vectors in scope, and of any one text. 256 MiB by default.
    pub local_bytes: usize,
    /// The texts and vectors that one call gives, or that a job computes at once. 16 GiB by default.
    pub result_bytes: usize,
    /// The columns of a table. 100,000 by default.
    pub columns: usize,
    /// The time of one compilation, and of one run; in a job, of both together. None by default.
    pub timeout: Option<Duration>,
}

impl Limits {
    pub(crate) fn deadline(&self, start: Option<Instant>) -> Option<Instant> {
        self.timeout.and_then(|timeout| start.unwrap_or_else(Instant::now).checked_add(timeout))
    }

    pub(crate) fn check_time(&self, deadline: Option<Instant>) -> Result<()> {
        if deadline.is_some_and(|deadline| Instant::now() > deadline) {
            let message = format!(
                "the run took longer than its limit of {:?}",
                self.timeout.unwrap_or_default()
            );
            return Err(
                Error::new(ErrorKind::Cancelled, message).with_help("allow more with --timeout")
            );
        }
        Ok(())
    }
}

impl Default for Limits {
    fn default() -> Limits {
        Limits {
            formula_bytes: 4 << 20,
            nesting: 400,
            recursion: 1_000,
            iterations: 10_000_000,
            local_bytes: 256 << 20,
            result_bytes: usize::try_from(16u64 << 30).unwrap_or(usize::MAX),
            columns: 100_000,
            timeout: None,
        }
    }
}

/// Stops runs from another thread. Its clones share one switch.
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A switch that is off.
    pub fn new() -> Cancellation {
        Cancellation::default()
    }

    /// Makes every run that has this switch fail soon, now and later.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`Cancellation::cancel`] was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Runs one level of a recursion whose depth a formula decides, on a new stack if this one is low.
#[inline]
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, work)
}
