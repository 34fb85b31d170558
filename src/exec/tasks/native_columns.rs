//! Runs a whole program as native code, from Arrow's buffers straight into those of the results.
//!
//! With no tiles between them, reading, computing and writing overlap. It takes whole tiles, and
//! leaves the others to the tile machine.

use std::ops::Range;

use crate::arrow::datatypes::ToByteSlice;
use smallvec::SmallVec;

use super::collect::Collector;
use super::load::Loader;
use super::work::Work;
use crate::exec::tiles::frame::Frame;
use crate::kernels::bits::{Bits, TILE};
use crate::kernels::column::Word;
use crate::native::{
    Arguments, At, Buffers, Code, MOST_LANES, Scratch, Specialisation, Traversal, Validity, Written,
};

pub struct NativeColumns<'a> {
    code: &'a Code,
    inputs: SmallVec<[(At, &'a [u8], &'a Bits); 8]>,
    stores: &'a [Option<usize>],
    work: &'a Work<'a>,
    scratch: Scratch,
    /// For each store, the flags that are not yet bits.
    flags: SmallVec<[Vec<u8>; 2]>,
    /// The words of the inputs that are the same in all rows.
    fixed: SmallVec<[[Word; MOST_LANES]; 8]>,
}

impl<'a> NativeColumns<'a> {
    /// Nothing if the program, its inputs or its results do not allow it.
    pub fn new(
        work: &'a Work,
        loader: &'a Loader,
        frame: &Frame,
        collectors: &[Collector],
        rows: usize,
        streams: bool,
    ) -> Option<NativeColumns<'a>> {
        let stores = work
            .compute
            .native_stores
            .as_ref()
            .filter(|_| rows >= TILE && work.context.has_native_code())?;
        let placed = &work.compute.program.regions[0];
        let inputs: SmallVec<[_; 8]> = placed
            .inputs
            .iter()
            .map(|&input| loader.buffer(input as usize, frame.tile(input)))
            .collect::<Option<_>>()?;
        let output = |store: &Option<usize>| {
            store.map_or(Some(None), |at| collectors[at].layout().map(Some))
        };
        let buffers = Buffers {
            inputs: inputs.iter().map(|input| input.0).collect(),
            outputs: stores.iter().map(output).collect::<Option<_>>()?,
            streams,
        };
        let takes_nulls = inputs.iter().any(|input| !input.2.is_full());
        let code = work.context.code(
            &placed.region,
            Specialisation { traversal: Traversal::Columns(&buffers), takes_nulls },
            rows,
        )?;
        // Code that has to know where the nulls are runs on tiles.
        (0..inputs.len()).all(|input| !code.reads(2 * input + 1)).then(|| NativeColumns {
            code,
            inputs,
            stores,
            work,
            scratch: Scratch::default(),
            flags: collectors.iter().map(|_| Vec::new()).collect(),
            fixed: placed
                .inputs
                .iter()
                .map(|&input| [frame.tile(input).word(0); MOST_LANES])
                .collect(),
        })
    }

    /// Gives how many of these rows of the task it did. They are whole tiles.
    pub fn run(&mut self, collectors: &mut [Collector], rows: Range<usize>) -> usize {
        let (mut read, context) = (SmallVec::<[&[u8]; 16]>::new(), self.work.context);
        for (&(at, bytes, _), fixed) in self.inputs.iter().zip(&self.fixed) {
            let values = if at == At::First {
                fixed.to_byte_slice()
            } else {
                &bytes[rows.start * at.stride() / 8..]
            };
            read.extend([values, &[]]);
        }
        let mut written: SmallVec<[_; 8]> =
            (0..2 * self.stores.len()).map(|_| Written::Words(&mut [])).collect();
        for (store, (collector, flags)) in collectors.iter_mut().zip(&mut self.flags).enumerate() {
            let output = self.stores.iter().position(|&own| own == Some(store));
            written[2 * output.expect("each store has an output")] =
                collector.room(flags, rows.len());
        }
        let (rounds, may_go_on) = (&mut { context.iterations }, &|| context.check_time().is_ok());
        let arguments = Arguments {
            rows: rows.len(),
            read: &read,
            written: &mut written,
            groups: &[],
            rounds,
            may_go_on,
        };
        let done = self.code.run(&mut self.scratch, arguments) / TILE * TILE;
        drop(written);
        for (store, validity) in self.stores.iter().zip(&self.code.validities) {
            if let (&Some(store), Validity::OfInputs(own)) = (store, validity) {
                let valid = own.iter().map(|&input| self.inputs[input].2);
                collectors[store].add_written(
                    &self.flags[store],
                    valid,
                    rows.start..rows.start + done,
                );
            }
        }
        done
    }
}
