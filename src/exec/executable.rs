//! A schedule with what is worth preparing once for all its runs.

use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Mutex};

use super::arrays::bind::bind;
use super::tiles::frame::Frame;
use crate::error::{Result, Warning};
use crate::kernels::column::Word;
use crate::kernels::column::{Column, ColumnBuilder, Heap, int_word};
use crate::native::CodeCache;
use crate::plan::passes::{Given, Pass, Schedule};

/// Threads share it.
pub struct Executable {
    pub schedule: Arc<Schedule>,
    /// The last stage of those that drop rows before the schedule sees them.
    pub prefilter: Option<Arc<Executable>>,
    /// Where no result depends on the rows after so many.
    pub input_limit: Option<u64>,
    /// Whether results that are texts are written as string views.
    pub gives_views: bool,
    /// One for each of the schedule's inner plans.
    pub(super) inner: Vec<Arc<Executable>>,
    /// What the compiler found worth knowing.
    pub warnings: Vec<Warning>,
    /// The registers of a direct run, kept for the next.
    pub(super) spare_frame: Mutex<Option<Frame>>,
    pub(super) code_cache: CodeCache,
    /// The slots as every run starts with them.
    slots: Vec<Column>,
}

fn one_value(word: Option<Word>, heap: &Heap) -> Column {
    let mut built = ColumnBuilder::default();
    built.push_from(word, heap);
    built.finish()
}

impl Executable {
    pub fn new(schedule: Arc<Schedule>, warnings: Vec<Warning>) -> Result<Executable> {
        let mut slots = vec![ColumnBuilder::default().finish(); schedule.slots];
        for (slot, given) in &schedule.given {
            match given {
                Given::Constant(value) => slots[*slot] = one_value(value.word(), &value.heap()),
                Given::Vector(array) => slots[*slot] = Column::of_vector(bind(array)?),
                Given::Categories(_) => slots[*slot] = one_value(None, &Heap::None),
                Given::Parameter(_) | Given::Seed | Given::Now => {}
            }
        }
        let inner = schedule
            .inner
            .iter()
            .map(|inner| Executable::new(inner.clone(), Vec::new()).map(Arc::new));
        Ok(Executable {
            inner: inner.collect::<Result<_>>()?,
            code_cache: CodeCache::new(schedule.regions),
            schedule,
            prefilter: None,
            input_limit: None,
            gives_views: false,
            warnings,
            spare_frame: Mutex::default(),
            slots,
        })
    }

    /// This and its prefilters, from the last that sees a row to the first.
    pub fn stages(&self) -> impl Iterator<Item = &Executable> {
        std::iter::successors(Some(self), |stage| stage.prefilter.as_deref())
    }

    /// For each input, whether a prefilter or one of these passes reads it.
    pub fn needed_inputs(&self, passes: &[Pass]) -> Vec<bool> {
        let mut needed = self.schedule.needed_inputs(passes);
        if let Some(first) = &self.prefilter {
            let own = first.needed_inputs(&first.schedule.passes);
            needed.iter_mut().zip(own).for_each(|(needed, own)| *needed |= own);
        }
        needed
    }

    pub fn has_run_native_code(&self) -> bool {
        self.code_cache.has_done_rows()
            || self.inner.iter().any(|inner| inner.has_run_native_code())
    }

    /// The slots of a new run. Without a seed, it has its own.
    pub(super) fn slots(&self, parameters: &[Column], seed: Option<u64>) -> Vec<Column> {
        let mut slots = self.slots.clone();
        for (slot, given) in &self.schedule.given {
            match given {
                Given::Parameter(index) => slots[*slot] = parameters[*index].clone(),
                Given::Seed => {
                    let seed = seed.unwrap_or_else(|| RandomState::new().hash_one(0));
                    slots[*slot] = one_value(Some(f64::from_bits(seed)), &Heap::None);
                }
                Given::Now => {
                    slots[*slot] = one_value(
                        Some(int_word(jiff::Timestamp::now().as_microsecond())),
                        &Heap::None,
                    )
                }
                Given::Constant(_) | Given::Vector(_) | Given::Categories(_) => {}
            }
        }
        slots
    }
}
