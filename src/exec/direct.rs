//! A short batch through a plan that is one plain program. Setting up passes and tasks would take longer than the work.

use std::sync::Mutex;

use arrow::array::ArrayRef;
use smallvec::SmallVec;

use super::machine::{Frame, Machine};
use super::rules::{Rules, Settings};
use super::run::Executable;
use crate::convert::{export, import};
use crate::kernels::bits::{Bits, TILE};
use crate::kernels::column::{Column, Heap};
use crate::plan::schedule::{Schedule, Source};

const MOST_ROWS: usize = 1 << 14;

pub struct Direct {
    /// The input that each of the first registers reads.
    inputs: Vec<usize>,
    /// Kept from call to call. A caller that finds it in use takes the general way.
    frame: Mutex<Option<Frame>>,
}

impl Direct {
    /// Nothing unless the plan has one result, of plain words, straight from its inputs, and cannot fail.
    pub fn of(schedule: &Schedule) -> Option<Direct> {
        let [pass] = &schedule.passes[..] else { return None };
        let (program, [(_, ty)]) = (&pass.last.program, &pass.last.stores[..]) else { return None };
        let is_plain = pass.before.is_empty() && pass.stages.is_empty() && pass.results.len() == 1;
        let input =
            |source: &Source| if let Source::Input(index) = source { Some(*index) } else { None };
        let inputs = pass.last.sources.iter().map(input).collect::<Option<_>>()?;
        (is_plain && !ty.has_heap() && program.results.len() == 1 && program.blocks == 0)
            .then(|| Direct { inputs, frame: Mutex::default() })
    }

    /// The result, or nothing if the general way must give it, or the error.
    pub fn run<'a>(
        &self,
        plan: &Executable,
        settings: &Settings,
        len: usize,
        input: impl Fn(usize) -> Option<&'a ArrayRef>,
    ) -> Option<ArrayRef> {
        let (program, rules) =
            (&plan.schedule.passes[0].last.program, Rules::new(settings, &plan.zones, None, 0));
        let mut kept = self
            .frame
            .try_lock()
            .ok()
            .filter(|_| len <= MOST_ROWS && rules.check_time().is_ok())?;
        let mut columns = SmallVec::<[Column; 4]>::new();
        for &index in &self.inputs {
            columns.push(import(input(index)?).ok()?);
        }
        let (frame, mut machine) =
            (kept.get_or_insert_with(|| Frame::new(program)), Machine::new(rules));
        machine.divisible = true;
        frame.tiles.iter_mut().zip(&columns).for_each(|(tile, column)| tile.attach(column));
        let (mut words, mut valid) = (Vec::with_capacity(len), Bits::FULL);
        let outcome = (0..len).step_by(TILE).try_for_each(|start| {
            let len = TILE.min(len - start);
            frame
                .tiles
                .iter_mut()
                .zip(&columns)
                .for_each(|(tile, column)| tile.load(column, start, len));
            machine.run(program, frame, len).ok()?;
            let result = frame.tile(program.results[0]);
            words.extend_from_slice(result.words(len));
            valid.restrict(start, result.valid, len);
            Some(())
        });
        frame.tiles[..columns.len()].iter_mut().for_each(|tile| tile.detach());
        outcome.and_then(|()| {
            export(Column::new(words, valid, Heap::None), &plan.result_types[0]).ok()
        })
    }
}
