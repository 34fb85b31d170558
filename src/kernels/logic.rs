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

static CHOICE: Op =
    lane_op!("choice", |condition, yes, no| if condition != 0.0 { yes } else { no });
static FIRST: Op = lane_op!("first", |a, _b| a);
static NEVER: Op = lane_op!("never", |_a| 0.0);

/// The lanes that are true, and those that are not null.
pub type Truth = (Mask, Mask);

pub fn conjunction((a, a_valid): Truth, (b, b_valid): Truth) -> Truth {
    (a & b, a & b | a_valid & !a | b_valid & !b)
}

pub fn truth_of(call: &Call, arg: usize) -> Truth {
    (call.args[arg].truth(call.isa, call.len), call.args[arg].valid)
}

pub fn set_truth(call: &Call, out: &mut Tile, (truth, valid): Truth) -> Outcome {
    expand(call.isa, &truth, out.words_mut(padded(call.len)));
    out.valid = valid;
    Ok(())
}

fn connective(call: &Call, out: &mut Tile, rule: impl Fn(Truth, Truth) -> Truth) -> Outcome {
    set_truth(call, out, rule(truth_of(call, 0), truth_of(call, 1)))
}

pub static AND: Op = Op::null_aware("and", &BOTH, |call, out| connective(call, out, conjunction));
pub static OR: Op = Op::null_aware("or", &EITHER, |call, out| {
    connective(call, out, |(a, a_valid), (b, b_valid)| (a | b, a | b | a_valid & b_valid))
});
/// The first is true and the second is false or null. Never null.
pub static UNLESS: Op = Op::null_aware("unless", &FIRST_ONLY, |call, out| {
    connective(call, out, |(a, _), (b, _)| (a & !b, Mask::ALL))
});

pub static IS_NULL: Op = Op::null_aware("is_null", &NEVER, |call, out| {
    set_truth(call, out, (!call.args[0].valid, Mask::ALL))
});

/// The second argument where the first is true, else the third.
pub static SELECT: Op = Op::null_aware("select", &CHOICE, select);
/// [`SELECT`] for texts and vectors.
pub static SELECT_SPANS: Op = Op::new("select_spans", Kernel::General(select));
/// The first argument, or the second where it is null.
pub static COALESCE: Op = Op::null_aware("coalesce", &FIRST, coalesce);
/// [`COALESCE`] for texts and vectors.
pub static COALESCE_SPANS: Op = Op::new("coalesce_spans", Kernel::General(coalesce));

fn select(call: &Call, out: &mut Tile) -> Outcome {
    choose(call, truth_of(call, 0).0, call.args[1], call.args[2], out)
}

fn coalesce(call: &Call, out: &mut Tile) -> Outcome {
    choose(call, call.args[0].valid, call.args[0], call.args[1], out)
}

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
            merge.put(out, side, call.len, (mask & lanes).lanes().map(|lane| (lane, lane)));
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
pub static FAIL_IF: Op = Op::new(
    "fail_if",
    Kernel::General(|call, out| status(out, !call.args[0].truth(call.isa, call.len))),
);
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
