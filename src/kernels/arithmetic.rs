//! Float arithmetic and comparisons, and their fused forms.

use super::bits::{Mask, blend};
use super::column::bool_word;
use super::isa::multiversion;
use super::math;
use super::op::{Call, Kernel, Op, Outcome, Quaternary, lane_op, lanewise};
use super::tile::{Tile, padded};

pub static ADD: Op = lane_op!("add", |a, b| a + b);
pub static SUB: Op = lane_op!("sub", |a, b| a - b);
pub static MUL: Op = lane_op!("mul", |a, b| a * b);
pub static DIV: Op = lane_op!("div", |a, b| a / b);
pub static REM: Op = Op::costly("rem", Kernel::Binary(math::fmod));
pub static POW: Op = Op::costly("pow", Kernel::Binary(math::pow));
pub static NEG: Op = lane_op!("neg", |a| -a);
pub static ABS: Op = lane_op!("abs", |a| a.abs());
pub static SQRT: Op = lane_op!("sqrt", |a| a.sqrt());
pub static FLOOR: Op = lane_op!("floor", |a| a.floor());
pub static TRUNC: Op = lane_op!("trunc", |a| a.trunc());
pub static ROUND: Op = lane_op!("round", |a| a.round());
/// As in ExprTk, a NaN wins only as the first argument.
pub static MIN: Op = lane_op!("min", |a, b| if b < a { b } else { a });
pub static MAX: Op = lane_op!("max", |a, b| if b > a { b } else { a });

pub static LT: Op = lane_op!("lt", |a, b| bool_word(a < b));
pub static LE: Op = lane_op!("le", |a, b| bool_word(a <= b));
pub static EQ: Op = lane_op!("eq", |a, b| bool_word(a == b));
pub static NE: Op = lane_op!("ne", |a, b| bool_word(a != b));

static FUSED_MUL_ADD: Op = lane_op!(@ Ternary, "fma", a b c; if FMA { a.mul_add(b, c) } else { a * b + c });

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
        ($name:literal, $test:tt) => {{
            multiversion! {
                fn words(a: &[f64], b: &[f64], yes: &[f64], no: &[f64], out: &mut [f64]) {
                    lanewise([a, b, yes, no], out, |[a, b, yes, no]| if a $test b { yes } else { no })
                }
            }
            multiversion! {
                fn test(a: &[f64], b: &[f64], out: &mut [f64]) {
                    lanewise([a, b], out, |[a, b]| bool_word(a $test b))
                }
            }
            static OP: Op = Op::new($name, Kernel::General(|call, out| compare_and_select(call, out, test, words)))
                .with_lane(Some(|a, b, yes, no| Some(if a $test b { yes } else { no })));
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
        ("lt", "select", 0) => choose!("lt_select", <),
        ("le", "select", 0) => choose!("le_select", <=),
        ("eq", "select", 0) => choose!("eq_select", ==),
        _ => return None,
    })
}

#[inline]
fn compare_and_select(call: &Call, out: &mut Tile, test: super::op::Binary, words: Quaternary) -> Outcome {
    let len = padded(call.len);
    let [a, b, yes, no] = [0, 1, 2, 3].map(|index| call.args[index]);
    if call.all_valid() == Mask::ALL {
        words(call.isa, a.words(len), b.words(len), yes.words(len), no.words(len), out.words_mut(len));
        out.valid = Mask::ALL;
    } else {
        test(call.isa, a.words(len), b.words(len), out.words_mut(len));
        let taken = Mask::nonzero(call.isa, out.words(len)) & a.valid & b.valid;
        blend(call.isa, &taken, yes.words(len), no.words(len), out.words_mut(len));
        out.valid = taken & yes.valid | !taken & no.valid;
    }
    Ok(())
}
