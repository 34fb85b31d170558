//! Three-valued logic, choices and nulls.
//!
//! These are the tile kernels of primitive ops, whose table defines them.
//!
//! A *status* is a tile of which only the validity counts: a lane is null where something failed.

use super::bits::{Mask, blend, expand};
use super::column::SLACK;
use super::column::Word;
use super::column::{Heap, bool_word, int_of, int_word};
use super::isa::multiversion;
use super::kernel::{Call, Form, Kernel, Outcome, lane_kernel};
use super::text::lanes::{Texts, moved};
use super::tile::{Merge, Tile, padded};

static BOTH: Kernel = lane_kernel!("both", |a, b| bool_word((a != 0.0) & (b != 0.0)));
static EITHER: Kernel = lane_kernel!("either", |a, b| bool_word((a != 0.0) | (b != 0.0)));
static FIRST_ONLY: Kernel = lane_kernel!("first_only", |a, b| bool_word((a != 0.0) & (b == 0.0)));

static CHOICE: Kernel =
    lane_kernel!("choice", |condition, yes, no| if condition != 0.0 { yes } else { no });
static FIRST: Kernel = lane_kernel!("first", |a, _b| a);
static NEVER: Kernel = lane_kernel!("never", |_a| 0.0);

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

pub static AND: Kernel =
    Kernel::null_aware("and", &BOTH, |call, out| connective(call, out, conjunction));
pub static OR: Kernel = Kernel::null_aware("or", &EITHER, |call, out| {
    connective(call, out, |(a, a_valid), (b, b_valid)| (a | b, a | b | a_valid & b_valid))
});
pub static UNLESS: Kernel = Kernel::null_aware("unless", &FIRST_ONLY, |call, out| {
    connective(call, out, |(a, _), (b, _)| (a & !b, Mask::ALL))
});

pub static IS_NULL: Kernel = Kernel::null_aware("is_null", &NEVER, |call, out| {
    set_truth(call, out, (!call.args[0].valid, Mask::ALL))
});

pub static SELECT: Kernel = Kernel::null_aware("select", &CHOICE, select);
pub static COALESCE: Kernel = Kernel::null_aware("coalesce", &FIRST, coalesce);

fn select(call: &Call, out: &mut Tile) -> Outcome {
    choose(call, truth_of(call, 0).0, call.args[1], call.args[2], out)
}

fn coalesce(call: &Call, out: &mut Tile) -> Outcome {
    choose(call, call.args[0].valid, call.args[0], call.args[1], out)
}

/// `yes` in the lanes that are `taken`, and `no` in the others.
pub fn choose(call: &Call, taken: Mask, yes: &Tile, no: &Tile, out: &mut Tile) -> Outcome {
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
    } else if let (Heap::Text(_), Heap::Text(_)) = (&yes.heap, &no.heap)
        && let sides = [yes, no].map(|side| Texts::of(call.isa, side, call.len))
        && let [Some(first), Some(second)] = sides.map(|side| side.hull())
    {
        // With both sides in one heap, a choice between texts is one between words.
        call.claim(first.len() + second.len())?;
        let mut bytes = Vec::with_capacity(first.len() + second.len() + SLACK);
        bytes.extend_from_slice(&sides[0].heap[first.clone()]);
        bytes.extend_from_slice(&sides[1].heap[second.clone()]);
        let moves = [moved(0.0, first.start, 0), moved(0.0, second.start, first.len())].map(int_of);
        blend_moved(
            call.isa,
            &taken,
            [sides[0].words, sides[1].words],
            moves,
            out.words_mut(call.len),
        );
        (out.valid, out.heap) = (taken & yes.valid | !taken & no.valid, Heap::of_texts(bytes));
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

multiversion! {
    /// The first side in the lanes of `taken` and else the second, each with its addend.
    fn blend_moved(taken: &Mask, sides: [&[Word]; 2], addends: [i64; 2], out: &mut [Word]) {
        let sides = sides[0].chunks(64).zip(sides[1].chunks(64));
        for ((out, (yes, no)), bits) in out.chunks_mut(64).zip(sides).zip(taken.0) {
            for (lane, (out, (&yes, &no))) in out.iter_mut().zip(yes.iter().zip(no)).enumerate() {
                let yes = int_of(yes).wrapping_add(addends[0]);
                let no = int_of(no).wrapping_add(addends[1]);
                *out = int_word(if bits >> lane & 1 != 0 { yes } else { no });
            }
        }
    }
}

pub static WHERE_VALID: Kernel = Kernel::new(
    "where_valid",
    Form::General(|call, out| {
        out.copy_from(call.args[0], call.len);
        status(out, call.all_valid())
    }),
);

fn status(out: &mut Tile, fine: Mask) -> Outcome {
    out.valid = fine;
    Ok(())
}

pub static JOIN: Kernel =
    Kernel::new("join", Form::General(|call, out| status(out, call.all_valid())));
pub static FAIL_IF: Kernel = Kernel::new(
    "fail_if",
    Form::General(|call, out| status(out, !call.args[0].truth(call.isa, call.len))),
);
pub static FAIL_IF_NULLED: Kernel = Kernel::new(
    "fail_if_nulled",
    Form::General(|call, out| {
        let inputs = call.args[1..].iter().fold(Mask::ALL, |valid, input| valid & input.valid);
        status(out, call.args[0].valid | !inputs)
    }),
);
pub static KEEP: Kernel = Kernel::new("keep", Form::General(|_, out| status(out, Mask::ALL)));
