//! How far a job is.

use std::sync::Arc;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::error::Warning;
use crate::io::bytes::source::Meter;
use crate::io::fault::lock;

/// How far a [`Job`](super::Job) is.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The pass over the input, from 1. It is 0 while the types of the columns are being settled.
    pub pass: usize,
    /// The number of the last pass; 0 as long as `pass` is.
    pub passes: usize,
    /// The rows that this pass has read.
    pub rows: u64,
    /// The share of the input that this pass has read, if its size is known.
    pub fraction: Option<f64>,
    /// The rounds that a loop over the whole table has taken, while one runs, and else 0.
    pub rounds: u64,
}

const TIME_BETWEEN_ROWS: Duration = Duration::from_millis(5);
const TIME_BETWEEN_ROUNDS: Duration = Duration::from_millis(100);

struct Listener {
    callback: Box<dyn FnMut(Progress) + Send>,
    last: Progress,
    told: Instant,
}

type WarningListener = Box<dyn FnMut(&Warning) + Send>;

pub struct Reporter {
    listener: Option<Arc<Mutex<Listener>>>,
    meter: Arc<Meter>,
    pub on_warning: Option<WarningListener>,
    warned: Vec<Warning>,
}

impl Reporter {
    pub fn new(meter: Arc<Meter>) -> Reporter {
        Reporter { listener: None, meter, on_warning: None, warned: Vec::new() }
    }

    /// Gives what a run is to tell of the rounds of its loops.
    pub fn listen(
        &mut self,
        callback: Box<dyn FnMut(Progress) + Send>,
    ) -> Arc<dyn Fn(u64) + Send + Sync> {
        let last = Progress { pass: 1, passes: 1, rows: 0, fraction: None, rounds: 0 };
        let listener = self
            .listener
            .insert(Arc::new(Mutex::new(Listener { callback, last, told: Instant::now() })))
            .clone();
        Arc::new(move |rounds| {
            if let Ok(mut listener) = listener.try_lock()
                && listener.told.elapsed() > TIME_BETWEEN_ROUNDS
            {
                let progress = Progress { rounds, ..listener.last };
                listener.told = Instant::now();
                (listener.callback)(progress);
            }
        })
    }

    /// Tells of each warning once.
    pub fn warn(&mut self, warnings: &[Warning]) {
        let Some(listener) = &mut self.on_warning else { return };
        for warning in warnings {
            if !self.warned.contains(warning) {
                listener(warning);
                self.warned.push(warning.clone());
            }
        }
    }

    /// The listener hears of the start of a pass, of its end, and now and then of the rest.
    pub fn report(&mut self, pass: usize, passes: usize, rows: u64, is_end: bool) {
        if let Some(listener) = &self.listener {
            let Listener { callback, last, told } = &mut *lock(listener);
            let is_start = last.pass != pass || last.rows == 0;
            *last = Progress { pass, passes, rows, fraction: self.meter.fraction(), rounds: 0 };
            if is_start || is_end || told.elapsed() > TIME_BETWEEN_ROWS {
                *told = Instant::now();
                callback(*last);
            }
        }
    }
}
