//! Dictionary peeling: runs a program once for each entry of a dictionary, and not for each row.
//!
//! It applies where the dictionary is all that varies by row, and the program has no effects.
//!
//! # Example
//!
//! For `upper(s)`, the program runs on the two entries and on one null. The rows then only pick
//! their results:
//!
//! ```text
//! entries   fig plum        results   FIG PLUM null
//! codes     0 0 1 null 0    output    FIG FIG PLUM null FIG
//! ```
//!
//! An entry may be in no row at all. So if one fails, peeling is given up, and the rows are run as
//! usual: the error then names a row that exists, or does not arise.

use smallvec::SmallVec;

use super::load::{Dictionary, Loader};
use super::rows::{Storer, TaskRows};
use super::work::Work;
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::Machine;
use crate::kernels::bits::{Mask, TILE};
use crate::kernels::column::{Column, ColumnBuilder};
use crate::kernels::isa::Isa;
use crate::plan::backend;
use crate::plan::program::Register;

/// With fewer rows for each entry, it would not pay.
const ROWS_AN_ENTRY: usize = 8;

pub struct PeeledDictionary<'a> {
    dictionary: Dictionary<'a>,
    /// The value of each result for each entry, and then for a null.
    results: SmallVec<[(Register, Column); 2]>,
}

impl<'a> PeeledDictionary<'a> {
    /// Nothing if an entry fails or draws a warning, as only the rows can tell where.
    pub fn new(
        work: &Work,
        loader: &'a Loader,
        frame: &mut Frame,
        rows: usize,
    ) -> Option<PeeledDictionary<'a>> {
        let (program, dictionary) = (&work.compute.program, loader.only_dictionary()?);
        let entries = dictionary.entries;
        let pays = rows >= ROWS_AN_ENTRY * entries.len().max(TILE / 2);
        (pays && backend::allows_peeling(program)).then_some(())?;
        let (compute, mut machine) = (work.compute, Machine::new(work.context));
        machine.context.failed_rows = None;
        machine.divisible = true;
        let reduced = compute.reductions.iter().flat_map(|reduction| reduction.args);
        let registers = compute.stores.iter().map(|store| store.register).chain(reduced);
        let mut built =
            Vec::from_iter(registers.map(|register| (register, ColumnBuilder::default())));
        for start in (0..entries.len()).step_by(TILE).chain([entries.len()]) {
            let (tile, len) =
                (&mut frame.tiles[dictionary.register], TILE.min(entries.len() - start));
            match len {
                0 => tile.valid = Mask::NONE,
                _ => tile.load(entries, start, len),
            }
            machine.run(program, frame, len.max(1)).ok()?;
            (machine.fault.is_none() && machine.warnings.is_empty()).then_some(())?;
            for (register, built) in &mut built {
                frame.tile(*register).append_to(built, len.max(1));
                (built.heap_size() <= machine.budget().tile).then_some(())?;
            }
        }
        let finish = |(register, built): (Register, ColumnBuilder)| {
            let column = built.finish().frozen();
            frame.tiles[register as usize].heap = column.heap.shared();
            (register, column)
        };
        Some(PeeledDictionary { dictionary, results: built.into_iter().map(finish).collect() })
    }

    pub fn run(&self, rows: &mut TaskRows, storer: &mut Storer) {
        let mut start = 0;
        while start < rows.len {
            let len = rows.tile_len(start);
            self.load(rows.work.context.isa, &mut rows.frame, start, len);
            storer.store(&rows.frame, len, false, &[]);
            start += len;
        }
    }

    /// Fills the registers of the results. `start` counts from the task's first row.
    fn load(&self, isa: Isa, frame: &mut Frame, start: usize, len: usize) {
        let Dictionary { places, valid, entries, .. } = self.dictionary;
        let (mut places, nulls) = (
            std::borrow::Cow::from(&places[start..start + len]),
            !valid.mask(start) & Mask::first(len),
        );
        nulls.lanes().for_each(|lane| places.to_mut()[lane] = entries.len() as u32);
        for (register, values) in &self.results {
            frame.tiles[*register as usize].gather(isa, values, &places);
        }
    }
}
