//! The strategy that suits every program: for each tile, it loads, runs and stores.
//!
//! Two things make it run a tile again. Rows whose loops need too much memory together are taken
//! fewer at a time. And a row that seems never to end is tried alone, where it reaches the limit on
//! rounds far sooner than among 255 of its like.

use std::sync::atomic::Ordering;

use smallvec::SmallVec;

use super::rows::{Storer, TaskRows};
use super::work::Lanes;
use crate::error::Result;
use crate::exec::tiles::machine::{Halt, Machine};
use crate::kernels::bits::Mask;
use crate::kernels::bits::TILE;
use crate::kernels::column::Storage;
use crate::kernels::column::Word;
use crate::kernels::isa::Isa;
use crate::kernels::text::lanes::Texts;
use crate::kernels::tile::Tile;
use crate::plan::backend::Backend;
use crate::types::Type;

/// A task of so many rows is likely to be a part of a long table, even if it was given alone.
const PREFETCHED_ROWS: usize = 1 << 14;

/// Threads that shared their count after each tile would wait for each other.
const UNTOLD_BYTES: usize = 64 << 10;

pub struct TileRunner<'t> {
    /// The rest of each input, if it is unlikely to be in the cache. They are prefetched.
    ahead: SmallVec<[&'t [Word]; 8]>,
    /// Whether that happens between the instructions, and not while the results are stored.
    prefetches_in_program: bool,
    /// The most rows to take at once.
    width: usize,
    /// Of the results, as far as the other tasks have not been told yet.
    untold_bytes: usize,
}

impl<'t> TileRunner<'t> {
    pub fn new(rows: &TaskRows<'t, '_>, storer: &Storer) -> TileRunner<'t> {
        let (compute, context) = (rows.work.compute, rows.work.context);
        let prefetches =
            (storer.streams || rows.len >= PREFETCHED_ROWS) && compute.program.nested == 0;
        let is_interpreted = compute.program.regions.is_empty() || !context.has_native_code();
        TileRunner {
            ahead: if prefetches { rows.loader.columns() } else { SmallVec::new() },
            prefetches_in_program: compute.backend == Backend::TilesAhead && is_interpreted,
            width: TILE,
            untold_bytes: 0,
        }
    }

    /// Passes over rows that are done.
    pub fn skip(&mut self, len: usize) {
        self.ahead.iter_mut().for_each(|words| *words = &words[len..]);
    }

    /// Gives how many rows it did, which is none if the tile must be run again.
    #[inline]
    pub fn run_tile<'w>(
        &mut self,
        rows: &mut TaskRows<'_, 'w>,
        start: usize,
        storer: &mut Storer,
        machine: &mut Machine<'w>,
    ) -> Result<usize> {
        let (work, len) = (rows.work, rows.tile_len(start).min(self.width));
        let (program, is_of_rows) = (&work.compute.program, work.lanes != Lanes::Groups);
        if program.nested > 0 || program.has_heaps {
            rows.check_progress(start)?;
        }
        if program.nested > 0 && is_of_rows {
            machine.trial =
                if len > 1 { rows.coordination.trial.load(Ordering::Relaxed) } else { u64::MAX };
        }
        rows.loader.load(&mut rows.frame, start, len);
        (machine.first_row, machine.divisible) =
            (is_of_rows.then_some(rows.first_row + start as u64), len > 1);
        let printed = (machine.printed.len(), machine.printed_bytes);
        let (while_running, while_storing) = match self.prefetches_in_program {
            true => (&self.ahead[..], &[][..]),
            false => (&[][..], &self.ahead[..]),
        };
        let outcome = match while_running {
            [] => machine.run_tile(program, &mut rows.frame, len),
            ahead => machine.run_tile_ahead(program, &mut rows.frame, len, ahead),
        };
        match (outcome, &machine.fault) {
            (Err(Halt::Failed(error)), _) => return Err(error),
            (Err(Halt::Crowded), _) => self.width = len.div_ceil(4),
            (Err(Halt::Long(suspect)), _) => try_alone(rows, suspect, machine)?,
            (Ok(()), Some(fault)) if work.strict && work.compute.reports => {
                return Err(fault.clone());
            }
            (Ok(()), fault) => {
                if program.has_heaps && is_of_rows {
                    let stored = work.compute.stores.iter().map(|store| {
                        heap_bytes(work.context.isa, rows.frame.tile(store.register), store.ty, len)
                    });
                    self.untold_bytes += stored.sum::<usize>();
                    if self.untold_bytes > UNTOLD_BYTES || start + len == rows.len {
                        let bytes = std::mem::take(&mut self.untold_bytes);
                        rows.coordination.count_result_bytes(bytes, work.context.limits)?;
                    }
                }
                storer.store(&rows.frame, len, fault.is_some(), while_storing);
                self.skip(len);
                return Ok(len);
            }
        }
        machine.forget_printed(printed);
        Ok(0)
    }
}

/// Fails if the row never ends. If it does, all tiles are allowed more rounds from now on.
#[cold]
fn try_alone<'w>(
    rows: &mut TaskRows<'_, 'w>,
    suspect: u64,
    machine: &mut Machine<'w>,
) -> Result<()> {
    let (trial, fault) = (std::mem::replace(&mut machine.trial, u64::MAX), machine.fault.take());
    rows.loader.load(&mut rows.frame, (suspect - rows.first_row) as usize, 1);
    (machine.first_row, machine.divisible) = (Some(suspect), false);
    let outcome = machine.run_tile(&rows.work.compute.program, &mut rows.frame, 1);
    machine.fault = fault;
    if let Err(Halt::Failed(error)) = outcome {
        return Err(error);
    }
    let rounds = (machine.most_ticks + machine.native.rounds).max(trial);
    rows.coordination.trial.fetch_max(rounds.saturating_mul(4).max(1), Ordering::Relaxed);
    Ok(())
}

/// What the texts or the vectors of a tile take as a result.
fn heap_bytes(isa: Isa, tile: &Tile, ty: Type, len: usize) -> usize {
    let lanes = (tile.valid & Mask::first(len)).lanes();
    match ty.item.storage() {
        _ if ty.vector => lanes.map(|lane| size_of::<Word>() * tile.span(lane).len()).sum(),
        Storage::Text => Texts::of(isa, tile, len).total_length(),
        _ => 0,
    }
}
