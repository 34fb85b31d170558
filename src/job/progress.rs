//! How far a job is.

use std::sync::Arc;

use crate::io::source::Meter;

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
}

pub struct Reporter {
    pub callback: Box<dyn FnMut(Progress) + Send>,
    pub meter: Arc<Meter>,
}

impl Reporter {
    pub fn report(&mut self, pass: usize, passes: usize, rows: u64) {
        (self.callback)(Progress { pass, passes, rows, fraction: self.meter.fraction() });
    }
}
