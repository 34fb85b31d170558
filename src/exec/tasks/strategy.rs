//! The one place that chooses how a task goes through its rows.
//!
//! The plan says which strategies a program allows, and `--explain` shows that. What is left to
//! decide here depends on the batch: whether a column is a dictionary, and whether native code has
//! paid for itself yet. Every strategy gives the bits that [`TileRunner`] would.

use super::native_columns::NativeColumns;
use super::peeling::PeeledDictionary;
use super::rows::{Storer, TaskRows};
use super::tile_runner::TileRunner;
use crate::error::Result;
use crate::exec::tiles::machine::Machine;
use crate::kernels::bits::TILE;
use crate::plan::backend::Backend;

#[expect(clippy::large_enum_variant, reason = "there is one for each task, on its stack")]
pub enum Strategy<'t> {
    /// There is nothing to compute but one reduction of columns.
    InPlace,
    /// The only input is a dictionary, so the program runs once for each of its entries.
    Peeled(PeeledDictionary<'t>),
    /// Native code goes from Arrow's buffers into the results, and leaves odd rows to tiles.
    Native(NativeColumns<'t>),
    Tiles,
}

impl<'t> Strategy<'t> {
    pub fn choose(rows: &mut TaskRows<'t, '_>, storer: &Storer) -> Strategy<'t> {
        let TaskRows { work, loader, len, .. } = *rows;
        if work.compute.backend == Backend::InPlace {
            return Strategy::InPlace;
        }
        if let Some(peeled) = PeeledDictionary::new(work, loader, &mut rows.frame, len) {
            return Strategy::Peeled(peeled);
        }
        NativeColumns::new(work, loader, &rows.frame, &storer.collectors, len, storer.streams)
            .map_or(Strategy::Tiles, Strategy::Native)
    }

    pub fn run<'w>(
        self,
        rows: &mut TaskRows<'t, 'w>,
        storer: &mut Storer,
        machine: &mut Machine<'w>,
    ) -> Result<()> {
        match self {
            Strategy::InPlace => storer.fold_in_place(rows.loader, rows.first_row),
            Strategy::Peeled(peeled) => peeled.run(rows, storer),
            Strategy::Native(native) => return run_natively(native, rows, storer, machine),
            Strategy::Tiles => {
                let (mut tiles, mut start) = (TileRunner::new(rows, storer), 0);
                while start < rows.len {
                    start += tiles.run_tile(rows, start, storer, machine)?;
                }
            }
        }
        Ok(())
    }
}

/// Native code takes whole tiles until it gives up, as at an overflow. The tile machine then takes
/// over, for twice as long each time that the code gets nowhere.
fn run_natively<'w>(
    mut native: NativeColumns,
    rows: &mut TaskRows<'_, 'w>,
    storer: &mut Storer,
    machine: &mut Machine<'w>,
) -> Result<()> {
    let (mut tiles, mut start, mut next_try, mut pause) =
        (TileRunner::new(rows, storer), 0, 0, TILE);
    while start < rows.len {
        if start < next_try || rows.tile_len(start) < TILE {
            start += tiles.run_tile(rows, start, storer, machine)?;
            continue;
        }
        rows.check_progress(start)?;
        let end = start + (rows.len - start) / TILE * TILE;
        let done = native.run(&mut storer.collectors, start..end);
        pause = if done > 0 { TILE } else { 2 * pause };
        tiles.skip(done);
        start += done;
        next_try = start + pause;
    }
    Ok(())
}
