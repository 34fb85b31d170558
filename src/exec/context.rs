//! The caller's settings, and the limits that a run keeps to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::executable::Executable;
use super::report::FailedRows;
use crate::error::{Error, ErrorKind};
use crate::kernels::isa::Isa;
use crate::limits::{Cancellation, Limits};
use crate::native::{Code, CodeCache, NativeCode, Specialisation};
use crate::plan::program::Region;
use crate::types::catalog::Catalog;

pub type Printer = dyn Fn(&str) + Send + Sync;
pub type OnRound = dyn Fn(u64) + Send + Sync;

#[derive(Clone, Default)]
pub struct Settings {
    pub limits: Limits,
    pub tolerates_row_errors: bool,
    pub lists_failed_rows: bool,
    pub cancellation: Option<Cancellation>,
    pub printer: Option<Arc<Printer>>,
    pub isa: Option<Isa>,
    pub seed: Option<u64>,
    pub native: NativeCode,
    pub pool: Option<Arc<rayon::ThreadPool>>,
    /// When the time began to count, if that was before the run.
    pub start: Option<Instant>,
    /// Hears how many rounds a loop over the whole table has taken.
    pub on_round: Option<Arc<OnRound>>,
}

impl Settings {
    #[inline]
    pub fn isa(&self) -> Isa {
        self.isa.unwrap_or_else(Isa::best)
    }
}

/// What all the threads of a run go by.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub isa: Isa,
    pub limits: &'a Limits,
    pub iterations: u64,
    /// The bytes of one text or one new vector.
    pub value_bytes: usize,
    /// Set once a row needs more than those.
    pub outgrown: Option<&'a AtomicBool>,
    pub failed_rows: Option<&'a FailedRows>,
    pub deadline: Option<Instant>,
    pub cancellation: Option<&'a Cancellation>,
    pub catalog: &'a Catalog,
    pub on_round: Option<&'a OnRound>,
    pub(super) native: NativeCode,
    pub(super) code_cache: &'a CodeCache,
}

impl<'a> Context<'a> {
    /// Work on a whole table is allowed more for each of its `rows`.
    #[inline]
    pub fn new(
        settings: &'a Settings,
        plan: &'a Executable,
        deadline: Option<Instant>,
        rows: u64,
    ) -> Context<'a> {
        let limits = &settings.limits;
        Context {
            isa: settings.isa(),
            limits,
            iterations: limits.iterations.saturating_add(100 * rows),
            value_bytes: limits.local_bytes.max(8 * rows as usize),
            outgrown: None,
            failed_rows: None,
            deadline,
            cancellation: settings.cancellation.as_ref(),
            catalog: &plan.schedule.catalog,
            native: settings.native,
            on_round: settings.on_round.as_deref(),
            code_cache: &plan.code_cache,
        }
    }

    pub fn note_outgrown(&self) {
        self.outgrown.inspect(|outgrown| outgrown.store(true, Ordering::Relaxed));
    }

    pub fn has_native_code(&self) -> bool {
        self.native.runs_on(self.isa)
    }

    /// The code for `rows` more rows of a region, if there is to be any.
    #[inline]
    pub fn code(&self, region: &Region, shape: Specialisation, rows: usize) -> Option<&'a Code> {
        self.has_native_code()
            .then(|| self.code_cache.code(region, shape, self.native, self.isa, rows))?
    }

    pub fn check_time(&self) -> Result<(), Error> {
        if self.cancellation.is_some_and(Cancellation::is_cancelled) {
            return Err(Error::new(ErrorKind::Cancelled, "the run was cancelled"));
        }
        self.limits.check_time(self.deadline)
    }
}
