//! Kernels that do the work of two or three primitive ops, with the same roundings as those apart.
//!
//! They are for the tile machine, where each instruction passes its result through the cache.

use super::ssa::{Operation, Ssa, Statement, ValueId};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive::{self, Add, And, AtMost, Div, Equal, Less, Mul, Select, Sub};
use crate::kernels::bits::{EQUAL, LESS, LESS_OR_EQUAL, Mask, blend};
use crate::kernels::column::bool_word;
use crate::kernels::kernel::{Call, Kernel, Outcome, lane_kernel};
use crate::kernels::logic::{Truth, conjunction, set_truth, truth_of};
use crate::kernels::text;
use crate::kernels::tile::{Tile, padded};

// These take part in further fusions.
static MUL_ADD: Kernel = lane_kernel!("mul_add", |a, b, c| a * b + c);
static MUL_SUB: Kernel = lane_kernel!("mul_sub", |a, b, c| a * b - c);
static MUL_MUL: Kernel = lane_kernel!("mul_mul", |a, b, c| a * b * c);

macro_rules! words {
    ($name:literal, $($definition:tt)*) => {{
        static KERNEL: Kernel = lane_kernel!($name, $($definition)*);
        &KERNEL
    }};
}

/// Merges each op that has one use into that use, where one kernel does both.
pub fn fuse(ssa: &mut Ssa) {
    merge(ssa, fused);
}

/// Makes each `a*b+c` one primitive that rounds once. Every back end sees that.
pub fn contract(ssa: &mut Ssa) {
    merge(ssa, |inner, outer, _| {
        matches!((inner, outer), (Op::Primitive(Mul), Op::Primitive(Add)))
            .then(|| Primitive::MulAdd.into())
    });
}

/// One op for an outer one whose argument at some position is an inner one.
type Rule = fn(&Op, &Op, usize) -> Option<Op>;

fn merge(ssa: &mut Ssa, rule: Rule) {
    let mut uses = ssa.uses();
    for at in 0..ssa.order.len() {
        let outer = ssa.order[at];
        flatten_concat(ssa, &mut uses, outer);
        while let Some((position, op)) = candidate(ssa, &uses, outer, rule) {
            let inner = ssa[outer].args.remove(position);
            let args = ssa[inner].args.clone();
            ssa[outer].args.insert_from_slice(0, &args);
            (ssa[outer].operation, uses[inner.index()]) = (Operation::Apply(op), 0);
        }
    }
    drop_unused(ssa, &uses);
}

/// A chain of joins becomes one, which copies each byte once.
fn flatten_concat(ssa: &mut Ssa, uses: &mut [u32], outer: ValueId) {
    const MOST_PARTS: usize = 16;
    let joins = |value: ValueId| ssa[value].op() == Some(&Op::Kernel(&text::CONCAT));
    let Some(&inner) = ssa[outer].args.first().filter(|&&first| joins(outer) && joins(first))
    else {
        return;
    };
    if uses[inner.index()] == 1 && ssa[inner].args.len() < MOST_PARTS {
        let parts = ssa[inner].args.clone();
        ssa[outer].args.remove(0);
        ssa[outer].args.insert_from_slice(0, &parts);
        uses[inner.index()] = 0;
        let guard = ssa[inner].guard.take();
        guard.iter().flat_map(|guard| guard.tested()).for_each(|tested| uses[tested.index()] -= 1);
    }
}

fn drop_unused(Ssa { order, statements, .. }: &mut Ssa, uses: &[u32]) {
    order.retain(|value| uses[value.index()] > 0 || statements[value.index()].op().is_none());
}

/// A tile holds a boolean as the float that it stands for, so one needs no converting.
pub fn skip_same_words(ssa: &mut Ssa) {
    let converts = |statement: &Statement| statement.op() == Some(&Primitive::BoolToFloat.into());
    if !ssa.statements.iter().any(converts) {
        return;
    }
    for at in 0..ssa.order.len() {
        let value = ssa.order[at];
        for position in 0..ssa[value].args.len() {
            let arg = &ssa[ssa[value].args[position]];
            if converts(arg) {
                ssa[value].args[position] = arg.args[0];
            }
        }
    }
    let uses = ssa.uses();
    drop_unused(ssa, &uses);
}

fn candidate(ssa: &Ssa, uses: &[u32], outer: ValueId, rule: Rule) -> Option<(usize, Op)> {
    let op = ssa[outer].op().filter(|_| !ssa[outer].ty.has_heap())?;
    ssa[outer].args.iter().enumerate().find_map(|(position, &arg)| {
        let inner = ssa[arg]
            .op()
            .filter(|_| uses[arg.index()] == 1 && ssa[arg].region == ssa[outer].region)?;
        Some((position, rule(inner, op, position)?))
    })
}

/// One op for `outer` whose argument number `position` is `inner`. It takes the arguments of
/// `inner`, then the others of `outer`.
fn fused(inner: &Op, outer: &Op, position: usize) -> Option<Op> {
    let commutes = matches!(outer, Op::Primitive(outer) if outer.facts().commutes);
    let position = if commutes { 0 } else { position };
    let is = |op: &Op, kernel| *op == Op::Kernel(kernel);
    Some(Op::Kernel(match (inner, outer, position) {
        (Op::Primitive(inner), Op::Primitive(outer), _) => of_two(*inner, *outer, position)?,
        (Op::Primitive(Mul), _, 2) if is(outer, &MUL_ADD) => {
            words!("two_products_add", |a, b, c, d| c * d + a * b)
        }
        (Op::Primitive(Mul), _, 2) if is(outer, &MUL_SUB) => {
            words!("two_products_sub", |a, b, c, d| c * d - a * b)
        }
        (_, Op::Primitive(Add), 0) if is(inner, &MUL_MUL) => {
            words!("mul_mul_add", |a, b, c, d| a * b * c + d)
        }
        (_, Op::Primitive(Add), 0) if is(inner, &MUL_ADD) => {
            words!("mul_add_add", |a, b, c, d| a * b + c + d)
        }
        (_, Op::Primitive(Sub), 0) if is(inner, &MUL_ADD) => {
            words!("mul_add_sub", |a, b, c, d| a * b + c - d)
        }
        _ => return None,
    }))
}

fn of_two(inner: Primitive, outer: Primitive, position: usize) -> Option<&'static Kernel> {
    macro_rules! choice {
        ($name:literal, $test:ident $symbol:tt) => {{
            static PLAIN: Kernel =
        lane_kernel!($name, |a, b, yes, no| if a $symbol b { yes } else { no });
            static KERNEL: Kernel = Kernel::null_aware($name, &PLAIN, compare_and_select::<$test>);
            &KERNEL
        }};
    }
    macro_rules! both {
        ($name:literal, $test:ident $symbol:tt) => {{
            static PLAIN: Kernel =
        lane_kernel!($name, |a, b, c| bool_word((a $symbol b) & (c != 0.0)));
            static KERNEL: Kernel = Kernel::null_aware($name, &PLAIN, |call, out| {
                set_truth(call, out, conjunction(compare::<$test>(call), truth_of(call, 2)))
            });
            &KERNEL
        }};
    }
    Some(match (inner, outer, position) {
        (Mul, Add, 0) => &MUL_ADD,
        (Mul, Sub, 0) => &MUL_SUB,
        (Mul, Sub, 1) => words!("mul_subfrom", |a, b, c| c - a * b),
        (Mul, Mul, 0) => &MUL_MUL,
        (Add, Mul, 0) => words!("add_mul", |a, b, c| (a + b) * c),
        (Sub, Mul, 0) => words!("sub_mul", |a, b, c| (a - b) * c),
        (Add, Add, 0) => words!("add_add", |a, b, c| a + b + c),
        (Sub, Add, 0) => words!("sub_add", |a, b, c| a - b + c),
        (Sub, Div, 0) => words!("sub_div", |a, b, c| (a - b) / c),
        (Div, Add, 0) => words!("div_add", |a, b, c| a / b + c),
        (Div, Sub, 1) => words!("div_subfrom", |a, b, c| c - a / b),
        (Add, Less, 0) => words!("add_lt", |a, b, c| bool_word(a + b < c)),
        (Add, AtMost, 0) => words!("add_le", |a, b, c| bool_word(a + b <= c)),
        (Less, And, 0) => both!("lt_and", LESS <),
        (AtMost, And, 0) => both!("le_and", LESS_OR_EQUAL <=),
        (Less, Select, 0) => choice!("lt_select", LESS <),
        (AtMost, Select, 0) => choice!("le_select", LESS_OR_EQUAL <=),
        (Equal, Select, 0) => choice!("eq_select", EQUAL ==),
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
