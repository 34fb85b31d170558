//! Kernels that do the work of two.

use super::bits::{EQUAL, LESS, LESS_OR_EQUAL, Mask, blend};
use super::column::bool_word;
use super::logic::{Truth, conjunction, set_truth, truth_of};
use super::op::{Call, Op, Outcome, lane_op};
use super::tile::{Tile, padded};

static FUSED_MUL_ADD: Op =
    lane_op!(@ Ternary, "fma", a b c; if FMA { a.mul_add(b, c) } else { a * b + c });

/// One kernel for `outer` whose argument number `position` is `inner`, with the same roundings as the two apart.
/// It takes the arguments of `inner`, then the others of `outer`.
pub fn fused(inner: &Op, outer: &Op, position: usize, contract: bool) -> Option<&'static Op> {
    macro_rules! op {
        ($name:literal, $($definition:tt)*) => {{
            static OP: Op = lane_op!($name, $($definition)*);
            &OP
        }};
    }
    macro_rules! choose {
        ($name:literal, $test:ident $symbol:tt) => {{
    static PLAIN: Op = lane_op!($name, |a, b, yes, no| if a $symbol b { yes } else { no });
            static OP: Op = Op::null_aware($name, &PLAIN, compare_and_select::<$test>);
            &OP
        }};
    }
    macro_rules! both {
        ($name:literal, $test:ident $symbol:tt) => {{
    static PLAIN: Op = lane_op!($name, |a, b, c| bool_word((a $symbol b) & (c != 0.0)));
            static OP: Op = Op::null_aware($name, &PLAIN, |call, out| {
                let compared = compare::<$test>(call);
                set_truth(call, out, conjunction(compared, truth_of(call, 2)))
            });
            &OP
        }};
    }
    Some(match (inner.name(), outer.name(), position) {
        ("mul", "add", _) if contract => &FUSED_MUL_ADD,
        ("mul", "add", _) => op!("mul_add", |a, b, c| a * b + c),
        ("mul", "sub", 0) => op!("mul_sub", |a, b, c| a * b - c),
        ("mul", "sub", _) => op!("mul_subfrom", |a, b, c| c - a * b),
        ("mul", "mul", _) => op!("mul_mul", |a, b, c| a * b * c),
        ("add", "mul", _) => op!("add_mul", |a, b, c| (a + b) * c),
        ("sub", "mul", _) => op!("sub_mul", |a, b, c| (a - b) * c),
        ("add", "add", _) => op!("add_add", |a, b, c| a + b + c),
        ("sub", "add", _) => op!("sub_add", |a, b, c| a - b + c),
        ("sub", "div", 0) => op!("sub_div", |a, b, c| (a - b) / c),
        ("div", "add", _) => op!("div_add", |a, b, c| a / b + c),
        ("div", "sub", _) if position == 1 => op!("div_subfrom", |a, b, c| c - a / b),
        ("mul", "mul_add", 2) => op!("two_products_add", |a, b, c, d| c * d + a * b),
        ("mul", "mul_sub", 2) => op!("two_products_sub", |a, b, c, d| c * d - a * b),
        ("mul_mul", "add", _) => op!("mul_mul_add", |a, b, c, d| a * b * c + d),
        ("mul_add", "add", _) => op!("mul_add_add", |a, b, c, d| a * b + c + d),
        ("mul_add", "sub", 0) => op!("mul_add_sub", |a, b, c, d| a * b + c - d),
        ("add", "lt", 0) => op!("add_lt", |a, b, c| bool_word(a + b < c)),
        ("add", "le", 0) => op!("add_le", |a, b, c| bool_word(a + b <= c)),
        ("lt", "and", _) => both!("lt_and", LESS <),
        ("le", "and", _) => both!("le_and", LESS_OR_EQUAL <=),
        ("lt", "select", 0) => choose!("lt_select", LESS <),
        ("le", "select", 0) => choose!("le_select", LESS_OR_EQUAL <=),
        ("eq", "select", 0) => choose!("eq_select", EQUAL ==),
        _ => return None,
    })
}

/// Of the first two arguments.
#[inline]
fn compare<const TEST: i32>(call: &Call) -> Truth {
    let (a, b, len) = (call.args[0], call.args[1], padded(call.len));
    (
        Mask::compare::<TEST>(call.isa, a.words(len), b.words(len)) & a.valid & b.valid,
        a.valid & b.valid,
    )
}

fn compare_and_select<const TEST: i32>(call: &Call, out: &mut Tile) -> Outcome {
    let (taken, _) = compare::<TEST>(call);
    let (yes, no, len) = (call.args[2], call.args[3], padded(call.len));
    blend(call.isa, &taken, yes.words(len), no.words(len), out.words_mut(len));
    out.valid = taken & yes.valid | !taken & no.valid;
    Ok(())
}
