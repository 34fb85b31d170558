//! Kernels that pass over nulls.

use crate::kernels::bits::Mask;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome};
use crate::kernels::tile::{Tile, padded};

/// `kernel` of two arguments, but where one is null, the other.
pub fn skip_nulls(call: &Call, out: &mut Tile, kernel: &Kernel) -> Outcome {
    kernel.run(call, out)?;
    let (a, b) = (call.args[0], call.args[1]);
    for lane in ((a.valid & !b.valid | b.valid & !a.valid) & Mask::first(call.len)).lanes() {
        out.set(lane, a.get(lane).or(b.get(lane)));
    }
    Ok(())
}

/// How many of the arguments are not null, as a float.
pub static COUNT: Kernel = Kernel::new(
    "count_present",
    Form::General(|call, out| {
        out.valid = Mask::ALL;
        let counts = out.words_mut(padded(call.len));
        counts.fill(call.args.len() as f64);
        for arg in call.args {
            (!arg.valid & Mask::first(call.len)).lanes().for_each(|lane| counts[lane] -= 1.0);
        }
        Ok(())
    }),
);
