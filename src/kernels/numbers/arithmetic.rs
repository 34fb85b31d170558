//! Float arithmetic and comparisons.

use super::math;
use crate::kernels::column::bool_word;
use crate::kernels::op::{Kernel, Op, lane_op};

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
