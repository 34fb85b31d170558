//! A window over rows without groups, on all threads.
//!
//! A window's result depends only on the block of rows that it ends in and on the one before. So a
//! scan that starts one block early gives the same bits as one that has seen every row.

use rayon::prelude::*;

use super::folds::SECTION_ROWS;
use crate::kernels::joining::Rope;
use crate::kernels::order::scan::{Scan, Scanner};

pub struct Sliding {
    scanner: &'static Scanner,
    /// The length of the window, and of a block.
    rows: usize,
    /// It has seen the last of the rows so far.
    scan: Box<dyn Scan>,
    seen: usize,
}

impl Sliding {
    pub fn new(scanner: &'static Scanner, rows: f64) -> Sliding {
        Sliding { scanner, rows: (rows as usize).max(1), scan: (scanner.start)(rows), seen: 0 }
    }

    pub fn push(&mut self, values: &Rope) -> Rope {
        let stride = self.rows.saturating_mul((SECTION_ROWS / self.rows).max(16));
        let second = stride.saturating_add(self.rows - self.seen % self.rows);
        let starts: Vec<_> =
            [0].into_iter().chain((second..values.len()).step_by(stride)).collect();
        let mut scans: Vec<_> =
            starts.iter().map(|_| (self.scanner.start)(self.rows as f64)).collect();
        std::mem::swap(&mut self.scan, &mut scans[0]);
        let run = |(task, scan): (usize, &mut Box<dyn Scan>)| {
            let (start, end) =
                (starts[task], starts.get(task + 1).copied().unwrap_or(values.len()));
            if task > 0 {
                scan.push(&values.slice(start - self.rows..start), None);
            }
            scan.push(&values.slice(start..end), None)
        };
        let results: Vec<_> = scans.par_iter_mut().enumerate().map(run).collect();
        self.seen += values.len();
        std::mem::swap(&mut self.scan, &mut scans[starts.len() - 1]);
        results.into_iter().collect()
    }
}
