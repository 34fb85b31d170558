//! A short batch through a plan that is one plain program, without passes or tasks.

use crate::arrow::array::{ArrayRef, RecordBatch};
use smallvec::SmallVec;

use crate::exec::arrays::bind::bind;
use crate::exec::arrays::export::export;
use crate::exec::context::{Context, Settings};
use crate::exec::executable::Executable;
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::Machine;
use crate::kernels::bits::{Bits, TILE};
use crate::kernels::column::{Column, Heap};

/// From here on, threads pay.
const MOST_ROWS: usize = 1 << 14;

impl Executable {
    /// The only result, or nothing if a [`Run`](crate::exec::Run) must give it, or the error.
    pub fn run_directly(&self, settings: &Settings, batch: &RecordBatch) -> Option<ArrayRef> {
        let (schedule, len) = (&*self.schedule, batch.num_rows());
        (self.prefilter.is_none() && self.input_limit.is_none()).then_some(())?;
        let inputs =
            schedule.direct.as_ref().filter(|_| len <= MOST_ROWS && settings.pool.is_none())?;
        let (compute, context) = (&schedule.passes[0].last, Context::new(settings, self, None, 0));
        context.check_time().ok()?;
        let mut columns = SmallVec::<[Column; 4]>::new();
        for input in inputs.iter().map(|&index| &schedule.inputs[index]) {
            let array = batch
                .columns()
                .get(input.column)
                .filter(|array| *array.data_type() == input.data_type)?;
            columns.push(bind(array).ok()?);
        }
        // A caller that finds the registers in use takes the general way.
        let mut kept = self.spare_frame.try_lock().ok()?;
        let (frame, mut machine) =
            (kept.get_or_insert_with(|| Frame::new(&compute.program)), Machine::new(context));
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
            machine.run(&compute.program, frame, len).ok()?;
            let result = frame.tile(compute.stores[0].register);
            words.extend_from_slice(result.words(len));
            valid.restrict(start, result.valid, len);
            Some(())
        });
        frame.tiles[..columns.len()].iter_mut().for_each(|tile| tile.detach());
        outcome?;
        export(Column::new(words, valid, Heap::None), schedule.result_types[0], &schedule.catalog)
            .ok()
    }
}
