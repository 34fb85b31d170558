//! What the emitter of a processor does, and the walk over a routine's steps that all share.

use super::allocate::{Allocation, MachineOp, Register};
use super::code::{FrameLayout, LaneBlock};
use super::routine::{Buffer, MOST_LANES};
use crate::kernels::kernel::Kernel;

pub const ROUNDS_BETWEEN_CHECKS: u16 = 1 << 14;
/// How many bytes ahead of their use inputs are asked for.
pub const PREFETCH_BYTES: i32 = 2048;

/// The code takes its frame, and gives the row at which it stopped. To *give up* is to stop there.
pub trait Backend<'l>: Sized {
    /// Emits the prologue.
    fn new(allocation: &Allocation, layout: &'l FrameLayout) -> Self;

    fn begin_rows(&mut self);
    /// The last rows overlap those before them, which gives the same again.
    fn next_rows(&mut self);

    /// Finds whether the mask's top bit is set in any lane. The answer lasts across moves.
    fn test(&mut self, mask: Register);
    fn give_up_if_held(&mut self);
    /// A loop within a row, which counts its rounds and looks at the time. One that `is_tested` is
    /// skipped unless the test held.
    fn begin_loop(&mut self, is_tested: bool);
    fn repeat_if_held(&mut self);

    fn store_item(&mut self, buffer: Buffer, position: Register, word: Register, is_tested: bool);
    fn call(&mut self, result: Register, kernel: &'static Kernel);
    /// Any other step, for one of the interleaved vectors. They come in order.
    fn on_vector(&mut self, step: &MachineOp, vector: usize);
    fn after(&mut self, _step: &MachineOp) {}

    /// Emits the epilogue. Nothing if the code is too long for its jumps.
    fn finish(self) -> Option<(Vec<u8>, Constants)>;
}

#[derive(Default)]
pub struct Constants(pub Vec<LaneBlock>);

impl Constants {
    /// Where among them a word is, in every lane.
    pub fn offset(&mut self, bits: u64) -> i32 {
        let known = self.0.iter().position(|block| block.0[0] == bits);
        let place = known.unwrap_or(self.0.len());
        self.0.extend(known.is_none().then_some(LaneBlock([bits; MOST_LANES])));
        (size_of::<LaneBlock>() * place) as i32
    }
}

pub fn emit<'l, B: Backend<'l>>(
    allocation: &Allocation,
    layout: &'l FrameLayout,
) -> Option<(Vec<u8>, Constants)> {
    let mut backend = B::new(allocation, layout);
    for step in &allocation.steps {
        match *step {
            MachineOp::Begin { is_over_rows: true, .. } => backend.begin_rows(),
            MachineOp::Begin { is_tested, .. } => backend.begin_loop(is_tested),
            MachineOp::End { is_over_rows: true, .. } => backend.next_rows(),
            MachineOp::End { .. } => backend.repeat_if_held(),
            MachineOp::Test(mask) => backend.test(mask),
            MachineOp::GiveUp(mask) => {
                backend.test(mask);
                backend.give_up_if_held();
            }
            MachineOp::StoreItem(buffer, [position, word], is_tested) => {
                backend.store_item(Buffer::Written(buffer), position, word, is_tested)
            }
            MachineOp::Call(result, kernel) => backend.call(result, kernel),
            _ => (0..layout.vectors).for_each(|vector| backend.on_vector(step, vector)),
        }
        backend.after(step);
    }
    backend.finish()
}
