//! A short batch through a plan that is one plain program, without passes or tasks.

use std::cell::RefCell;

use crate::arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use crate::arrow::datatypes::{DataType, Float64Type, Int64Type, ToByteSlice};
use smallvec::{SmallVec, smallvec};

use crate::exec::arrays::bind::{bind, validity};
use crate::exec::arrays::export::{export, masked};
use crate::exec::context::{Context, Settings};
use crate::exec::executable::Executable;
use crate::exec::tiles::frame::Frame;
use crate::exec::tiles::machine::Machine;
use crate::kernels::bits::{Bits, TILE};
use crate::kernels::column::{Column, Heap, Word};
use crate::native::{
    Arguments, At, Buffers, Code, Scratch, Specialisation, Traversal, Validity, Written,
};
use crate::plan::passes::Compute;
use crate::types::ScalarType;

/// From here on, threads pay.
const MOST_ROWS: usize = 1 << 14;

impl Executable {
    /// The only result, or nothing if a [`Run`](crate::exec::Run) must give it, or tell of a row.
    pub fn run_directly(&self, settings: &Settings, batch: &RecordBatch) -> Option<ArrayRef> {
        let (schedule, len) = (&*self.schedule, batch.num_rows());
        (self.prefilter.is_none() && self.input_limit.is_none()).then_some(())?;
        let inputs =
            schedule.direct.as_ref().filter(|_| len <= MOST_ROWS && settings.pool.is_none())?;
        let (compute, context) = (&schedule.passes[0].last, Context::new(settings, self, None, 0));
        context.check_time().ok()?;
        let mut arrays = SmallVec::<[&ArrayRef; 8]>::new();
        for input in inputs.iter().map(|&index| &schedule.inputs[index]) {
            let array = batch.columns().get(input.column);
            arrays.push(array.filter(|array| *array.data_type() == input.data_type)?);
        }
        let (words, valid) = on_buffers(compute, &context, &arrays, len)
            .or_else(|| self.on_tiles(compute, context, &arrays, len))?;
        let result =
            export(Column::new(words, valid, Heap::None), compute.stores[0].ty, &schedule.catalog)
                .ok()?;
        let Some(&(_, masking)) = schedule.maskings.first() else { return Some(result) };
        masked(batch.columns().get(schedule.inputs[masking.input].column)?, masking, &result).ok()
    }

    fn on_tiles(
        &self,
        compute: &Compute,
        context: Context,
        arrays: &[&ArrayRef],
        len: usize,
    ) -> Option<(Vec<Word>, Bits)> {
        let columns: SmallVec<[Column; 4]> =
            arrays.iter().map(|array| bind(array).ok()).collect::<Option<_>>()?;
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
            (machine.fault.is_none() && machine.warnings.is_empty() && machine.printed.is_empty())
                .then_some(())?;
            matches!(result.heap, Heap::None).then_some(())?;
            words.extend_from_slice(result.words(len));
            valid.restrict(start, result.valid, len);
            Some(())
        });
        frame.tiles[..columns.len()].iter_mut().for_each(|tile| tile.detach());
        outcome.map(|()| (words, valid))
    }
}

/// Native code, from Arrow's buffers straight into the result's. Nothing if it cannot, or gives up.
#[inline]
fn on_buffers(
    compute: &Compute,
    context: &Context,
    arrays: &[&ArrayRef],
    len: usize,
) -> Option<(Vec<Word>, Bits)> {
    thread_local!(static SCRATCH: RefCell<Scratch> = RefCell::default());
    let stores = compute.native_stores.as_ref().filter(|_| len >= Code::WIDEST)?;
    matches!(compute.stores[0].ty.item, ScalarType::Float | ScalarType::Int).then_some(())?;
    let (placed, output) = (&compute.program.regions[0], stores.iter().position(Option::is_some)?);
    let (mut read, mut takes_nulls) = (SmallVec::<[&[u8]; 16]>::new(), false);
    for &input in &placed.inputs {
        let array = arrays.get(input as usize)?;
        let (bytes, has_nulls) = match array.as_primitive_opt::<Float64Type>() {
            Some(floats) => (floats.values().to_byte_slice(), floats.nulls().is_some()),
            None if *array.data_type() == DataType::Int64 => {
                let integers = array.as_primitive::<Int64Type>();
                (integers.values().to_byte_slice(), integers.nulls().is_some())
            }
            None => return None,
        };
        read.push(bytes);
        read.push(&[]);
        takes_nulls |= has_nulls;
    }
    let buffers = Buffers {
        inputs: smallvec![At::Row; placed.inputs.len()],
        outputs: stores.iter().map(|store| store.map(|_| At::Row)).collect(),
        streams: false,
    };
    let shape = Specialisation { traversal: Traversal::Columns(&buffers), takes_nulls };
    let code = context.code(&placed.region, shape, len)?;
    let Validity::OfInputs(nullable) = &code.validities[output] else { return None };
    (0..placed.inputs.len()).all(|input| !code.reads(2 * input + 1)).then_some(())?;
    let (mut words, mut written) = (Vec::with_capacity(len), SmallVec::<[Written; 4]>::new());
    written.extend((0..2 * stores.len()).map(|_| Written::Words(&mut [])));
    written[2 * output] = Written::Appended(&mut words);
    let arguments = Arguments {
        rows: len,
        read: &read,
        written: &mut written,
        groups: &[],
        rounds: &mut { context.iterations },
        may_go_on: &|| true,
    };
    (SCRATCH.with_borrow_mut(|scratch| code.run(scratch, arguments)) == len).then_some(())?;
    drop(written);
    let mut valid = Bits::FULL;
    for &input in nullable.iter().filter(|_| takes_nulls) {
        let own = validity(arrays[placed.inputs[input] as usize].nulls());
        for start in (0..len).step_by(TILE) {
            valid.restrict(start, own.mask(start), TILE.min(len - start));
        }
    }
    Some((words, valid))
}
