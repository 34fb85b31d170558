//! Runs a recurrence on several threads by speculation, where it forgets its past.
//!
//! A clamped total, a streak or a filter comes to the very same state from wherever it starts. So a
//! thread can start a little before its rows, from a guess. Its results count only if the state
//! that it had at its first row proves to have the bits that the rows before leave.
//!
//! # Example
//!
//! In `stock := max(0, prev(stock, 10) + x)`, the second thread does not know the stock before its
//! rows. It starts three rows early, from the initial 10:
//!
//! ```text
//!                run-up       its rows
//! x              4  -30   2 |  5  -1
//! true (from 7)  11   0   2 |  7   6
//! guessed        14   0   2 |  7   6
//! ```
//!
//! Both have 2 at the border, so its results are kept. Had they differed, as they do for a plain
//! total, its rows would be computed again from the true state.

use std::ops::Range;

use rayon::prelude::*;

use super::recurrence::{Carry, Stretch};
use crate::error::Result;
use crate::exec::batch::Batch;
use crate::exec::context::Context;
use crate::kernels::column::Column;
use crate::plan::passes::Recurrence;

/// The rows in which a guess must be forgotten.
const RUN_UP: usize = 1 << 12;
const FEWEST_ROWS_A_THREAD: usize = 32 * RUN_UP;

/// Some rows of a batch.
type BatchSlice<'b> = (&'b Batch, Range<usize>);

pub struct Speculation<'a> {
    pub context: Context<'a>,
    pub plan: &'a Recurrence,
    pub slots: &'a [Column],
}

impl Speculation<'_> {
    /// What [`Carry::push`] gives for each of some pieces, which together are the batches.
    pub fn run(&self, carry: &mut Carry, batches: &[Batch]) -> Result<Vec<Vec<Column>>> {
        let shares = shares(batches, self.threads(batches));
        let guesses: Option<Vec<_>> =
            shares[1..].par_iter().map(|share| self.guess(&share[0])).collect();
        let Some(guesses) = guesses.filter(|guesses| !guesses.is_empty()) else {
            return self.through(carry, &self::shares(batches, 1)[0]);
        };
        let attempt = |(mut own, share): (Carry, &Vec<BatchSlice>)| {
            (own.state(), self.through(&mut own, share), own)
        };
        let (first, attempts) = rayon::join(
            || self.through(carry, &shares[0]),
            || guesses.into_par_iter().zip(&shares[1..]).map(attempt).collect::<Vec<_>>(),
        );
        let mut all = first?;
        for ((guessed, results, own), share) in attempts.into_iter().zip(&shares[1..]) {
            if guessed == carry.state() {
                all.extend(results?);
                *carry = own;
            } else {
                all.extend(self.through(carry, share)?);
            }
        }
        Ok(all)
    }

    /// From a wrong state, a loop in the body might take any time.
    fn threads(&self, batches: &[Batch]) -> usize {
        let is_plain = self.plan.region.as_ref().is_some_and(|region| !region.needs.loops);
        let most = batches.iter().map(Batch::len).sum::<usize>() / FEWEST_ROWS_A_THREAD;
        if is_plain { most.clamp(1, rayon::current_num_threads()) } else { 1 }
    }

    /// The state before a piece, if two run-ups of different lengths agree on it.
    fn guess(&self, (batch, rows): &BatchSlice) -> Option<Carry> {
        let [long, short] = [RUN_UP, RUN_UP / 2 + 1].map(|len| {
            let mut carry = Carry::default();
            self.through(&mut carry, &[(batch, rows.start - len..rows.start)]).ok().map(|_| carry)
        });
        long.filter(|long| short.is_some_and(|short| short.state() == long.state()))
    }

    fn through(&self, carry: &mut Carry, pieces: &[BatchSlice]) -> Result<Vec<Vec<Column>>> {
        let push = |(batch, rows): &BatchSlice| {
            carry.push(
                self.context,
                self.plan,
                &Stretch::of(self.plan, self.slots, batch, rows.clone())?,
            )
        };
        pieces.iter().map(push).collect()
    }
}

/// At most `count` of them. Each but the first starts a run-up or more into a batch.
fn shares(batches: &[Batch], count: usize) -> Vec<Vec<BatchSlice<'_>>> {
    let each = batches.iter().map(Batch::len).sum::<usize>().div_ceil(count);
    let (mut shares, mut open, mut room) = (Vec::new(), Vec::new(), each);
    for batch in batches.iter().filter(|batch| batch.len() > 0) {
        let mut start = 0;
        while let end = (start + room).max(RUN_UP)
            && end < batch.len()
        {
            open.push((batch, start..end));
            shares.push(std::mem::take(&mut open));
            (start, room) = (end, each);
        }
        open.push((batch, start..batch.len()));
        room = room.saturating_sub(batch.len() - start);
    }
    shares.push(open);
    shares
}
