//! A window over rows without groups, on all threads.
//!
//! A window's result depends only on the block of rows that it ends in and on the one before. So a
//! scan that starts one block early gives the same bits as one that has seen every row.

use std::ops::Range;

use rayon::prelude::*;

use crate::exec::aggregation::folds::SECTION_ROWS;
use crate::exec::tasks::parallel::STREAMED_ROWS;
use crate::kernels::bits::Bits;
use crate::kernels::column::Word;
use crate::kernels::column::{Column, Heap};
use crate::kernels::fill::{Fill, Part};
use crate::kernels::isa::Isa;
use crate::kernels::joining::Rope;
use crate::kernels::order::scan::{Scan, Scanner};

/// Some rows, and where plain results go.
type WindowTask<'f> = (Range<usize>, Option<Part<'f>>);

pub struct Sliding {
    scanner: &'static Scanner,
    /// The length of the window, and of a block.
    rows: usize,
    /// It has seen the last of the rows so far.
    scan: Box<dyn Scan>,
    seen: usize,
    /// The results point into no heap, so the threads can write them to one buffer.
    is_plain: bool,
}

impl Sliding {
    pub fn new(scanner: &'static Scanner, rows: Word, is_plain: bool) -> Sliding {
        Sliding {
            scanner,
            rows: (rows as usize).max(1),
            scan: (scanner.start)(rows),
            seen: 0,
            is_plain,
        }
    }

    /// `others` is the second column of a scan that has two.
    pub fn push(&mut self, values: &Rope, others: Option<&Rope>) -> Rope {
        let stride = self.rows.saturating_mul((SECTION_ROWS / self.rows).max(16));
        let second = stride.saturating_add(self.rows - self.seen % self.rows);
        let starts: Vec<_> =
            [0].into_iter().chain((second..values.len()).step_by(stride)).collect();
        let mut scans: Vec<_> =
            starts.iter().map(|_| (self.scanner.start)(self.rows as f64)).collect();
        std::mem::swap(&mut self.scan, &mut scans[0]);
        let ends = starts[1..].iter().copied().chain([values.len()]);
        let mut fill = Fill::new(if self.is_plain { values.len() } else { 0 });
        let mut whole = fill.part();
        let task = |(&start, end): (&usize, usize)| {
            (start..end, self.is_plain.then(|| whole.split(end - start)))
        };
        let tasks: Vec<_> = starts.iter().zip(ends).map(task).collect();
        drop(whole);
        let run = |(scan, (rows, room)): (&mut Box<dyn Scan>, WindowTask)| {
            let mut push = |rows: Range<usize>| match others {
                Some(others) => {
                    scan.push_within(&values.slice(rows.clone()), others.slice(rows).words(), None)
                }
                None => scan.push(&values.slice(rows), None),
            };
            if rows.start > 0 {
                push(rows.start - self.rows..rows.start);
            }
            let results = push(rows);
            let Some(mut room) = room else { return results };
            if values.len() >= STREAMED_ROWS {
                room.stream_unaligned(Isa::best(), results.words())
            } else {
                room.push(results.words())
            }
            Column::new(Vec::new(), results.valid, Heap::None)
        };
        let results: Vec<_> = scans.par_iter_mut().zip(tasks).map(run).collect();
        self.seen += values.len();
        std::mem::swap(&mut self.scan, &mut scans[starts.len() - 1]);
        if !self.is_plain {
            return results.into_iter().collect();
        }
        let mut valid = Bits::FULL;
        for (part, start) in results.iter().zip(starts) {
            part.valid.each_clear(values.len() - start, |at| valid.set(start + at, false));
        }
        Rope::from_iter([Column::new(fill.finish(), valid, Heap::None)])
    }
}
