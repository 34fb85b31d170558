//! Three-valued logic, choices and nulls.
//!
//! A *status* is a tile of which only the validity counts: a lane is null where something failed.

use super::bits::{Mask, blend, expand};
use super::column::bool_word;
use super::op::{Call, Kernel, Op, Outcome, lane_op};
use super::tile::{Merge, Tile, padded};

pub static NOT: Op = lane_op!("not", |a| bool_word(a == 0.0));
pub static NONZERO: Op = lane_op!("nonzero", |a| bool_word(a != 0.0));
pub static IS_NAN: Op = lane_op!("isnan", |a| bool_word(a.is_nan()));

static BOTH: Op = lane_op!("both", |a, b| bool_word((a != 0.0) & (b != 0.0)));
static EITHER: Op = lane_op!("either", |a, b| bool_word((a != 0.0) | (b != 0.0)));
static FIRST_ONLY: Op = lane_op!("first_only", |a, b| bool_word((a != 0.0) & (b == 0.0)));

/// Runs `plain` where there are no nulls. Otherwise `rule` gives the true and the valid lanes from those of both sides.
#[inline]
fn connective(call: &Call, out: &mut Tile, plain: &Op, rule: fn([Mask; 2], [Mask; 2]) -> (Mask, Mask)) -> Outcome {
    if call.all_valid().covers(call.len) {
        return plain.run(call, out);
    }
    let sides = [call.args[0], call.args[1]];
    let (truth, valid) = rule(sides.map(|side| side.truth(call.isa, call.len)), sides.map(|side| side.valid));
    set_flags(call, out, truth);
    out.valid = valid;
    Ok(())
}

fn set_flags(call: &Call, out: &mut Tile, truth: Mask) {
    expand(call.isa, &truth, out.words_mut(padded(call.len)));
    out.valid = Mask::ALL;
}

pub static AND: Op = Op::new(
    "and",
    Kernel::General(|call, out| connective(call, out, &BOTH, |[a, b], [va, vb]| (a & b, a & b | va & !a | vb & !b))),
)
.with_lane(BOTH.lane);
pub static OR: Op = Op::new(
    "or",
    Kernel::General(|call, out| connective(call, out, &EITHER, |[a, b], [va, vb]| (a | b, a | b | va & vb))),
)
.with_lane(EITHER.lane);
/// The first is true and the second is false or null. Never null.
pub static UNLESS: Op =
    Op::new("unless", Kernel::General(|call, out| connective(call, out, &FIRST_ONLY, |[a, b], _| (a & !b, Mask::ALL))))
        .with_lane(FIRST_ONLY.lane);

pub static IS_NULL: Op = Op::new(
    "is_null",
    Kernel::General(|call, out| {
        set_flags(call, out, !call.args[0].valid);
        Ok(())
    }),
)
.with_lane(Some(|_, _, _, _| Some(0.0)));

/// The second argument where the first is true, else the third.
pub static SELECT: Op = Op::new(
    "select",
    Kernel::General(|call, out| choose(call, call.args[0].truth(call.isa, call.len), call.args[1], call.args[2], out)),
)
.with_lane(Some(|condition, yes, no, _| Some(if condition != 0.0 { yes } else { no })));
/// [`SELECT`] for texts and vectors, which is never fused.
pub static SELECT_SPANS: Op = Op::new("select_spans", Kernel::General(|call, out| SELECT.run(call, out)));
/// The first argument, or the second where it is null.
pub static COALESCE: Op =
    Op::new("coalesce", Kernel::General(|call, out| choose(call, call.args[0].valid, call.args[0], call.args[1], out)))
        .with_lane(Some(|value, _, _, _| Some(value)));

fn choose(call: &Call, taken: Mask, yes: &Tile, no: &Tile, out: &mut Tile) -> Outcome {
    let lanes = Mask::first(call.len);
    if taken.covers(call.len) {
        out.copy_from(yes, call.len);
    } else if (taken & lanes).is_empty() {
        out.copy_from(no, call.len);
    } else if yes.heap.is_none() || no.heap.is_none() {
        let len = padded(call.len);
        blend(call.isa, &taken, yes.words(len), no.words(len), out.words_mut(len));
        out.valid = taken & yes.valid | !taken & no.valid | !lanes;
        out.heap = if yes.heap.is_none() { no.heap.clone() } else { yes.heap.clone() };
    } else {
        let mut merge = Merge::default();
        for (side, mask) in [(yes, taken), (no, !taken)] {
            call.claim((mask & lanes).lanes().map(|lane| side.heap_size(lane)).sum())?;
            merge.put(out, side, (mask & lanes).lanes().map(|lane| (lane, lane)));
        }
        merge.finish(out);
    }
    Ok(())
}

/// The first argument, null where any other is.
pub static WHERE_VALID: Op = Op::new(
    "where_valid",
    Kernel::General(|call, out| {
        out.copy_from(call.args[0], call.len);
        status(out, call.all_valid())
    }),
);

fn status(out: &mut Tile, fine: Mask) -> Outcome {
    out.valid = fine;
    Ok(())
}

/// Fails where any of the statuses does.
pub static JOIN: Op = Op::new("join", Kernel::General(|call, out| status(out, call.all_valid())));
/// Fails where the argument is true.
pub static FAIL_IF: Op =
    Op::new("fail_if", Kernel::General(|call, out| status(out, !call.args[0].truth(call.isa, call.len))));
/// Fails where the first argument, a result, is null though none of the others, its inputs, is.
pub static FAIL_IF_NULLED: Op = Op::new(
    "fail_if_nulled",
    Kernel::General(|call, out| {
        let inputs = call.args[1..].iter().fold(Mask::ALL, |valid, input| valid & input.valid);
        status(out, call.args[0].valid | !inputs)
    }),
);
/// Never fails. It keeps its argument from being dropped as dead.
pub static KEEP: Op = Op::new("keep", Kernel::General(|_, out| status(out, Mask::ALL)));
