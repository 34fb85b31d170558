//! Ops that pass over nulls: where one of two arguments is null, the result is the other.

use super::{arithmetic, integers};
use crate::kernels::bits::Mask;
use crate::kernels::op::{Call, Kernel, Op, Outcome};
use crate::kernels::tile::{Tile, padded};

fn skip_nulls(call: &Call, out: &mut Tile, op: &Op) -> Outcome {
    op.run(call, out)?;
    let (a, b) = (call.args[0], call.args[1]);
    for lane in ((a.valid & !b.valid | b.valid & !a.valid) & Mask::first(call.len)).lanes() {
        out.set(lane, a.get(lane).or(b.get(lane)));
    }
    Ok(())
}

macro_rules! skipping {
    ($($item:ident $name:literal $op:expr;)*) => {
        $(pub static $item: Op = Op::null_aware($name, &$op, |call, out| skip_nulls(call, out, &$op));)*
    };
}

skipping! {
    ADD "add_present" arithmetic::ADD;
    MUL "mul_present" arithmetic::MUL;
    MIN "min_present" arithmetic::MIN;
    MAX "max_present" arithmetic::MAX;
    ADD_INT "add_present_int" integers::ADD;
    MUL_INT "mul_present_int" integers::MUL;
    MIN_INT "min_present_int" integers::MIN;
    MAX_INT "max_present_int" integers::MAX;
}

/// How many of the arguments are not null, as a float.
pub static COUNT: Op = Op::new(
    "count_present",
    Kernel::General(|call, out| {
        out.valid = Mask::ALL;
        let counts = out.words_mut(padded(call.len));
        counts.fill(call.args.len() as f64);
        for arg in call.args {
            (!arg.valid & Mask::first(call.len)).lanes().for_each(|lane| counts[lane] -= 1.0);
        }
        Ok(())
    }),
);
