//! Each primitive op in instructions. The table in `ir` defines them, and tests hold these to it.

use smallvec::SmallVec;

use super::lower::{Lowered, Lowerer, Representation};
use super::routine::{EVERYWHERE, NOWHERE, Op, Routine, Value};
use crate::ir::primitive::Primitive;
use crate::kernels::numbers::integers::BIAS;

const SMALL: i64 = 1 << 51;

impl Lowerer {
    pub fn primitive(&mut self, op: Primitive, args: &[Lowered]) -> Lowered {
        use Primitive::*;
        let valid = args.iter().fold(EVERYWHERE, |valid, arg| self.routine.and(valid, arg.valid));
        match (op, args) {
            (And | Or | Unless, &[a, b]) => {
                let [x, y] = [a, b].map(|side| self.truth(side));
                let r = &mut self.routine;
                let [truth, decided] = match op {
                    And => {
                        let [a_is_false, b_is_false] = [r.unless(a.valid, x), r.unless(b.valid, y)];
                        [r.and(x, y), r.or(a_is_false, b_is_false)]
                    }
                    Or => [r.or(x, y); 2],
                    _ => [r.unless(x, y), EVERYWHERE],
                };
                Lowered::mask(truth, r.or(valid, decided))
            }
            (Not, &[a]) => {
                let mask = self.mask(a);
                Lowered::mask(self.routine.not(mask), valid)
            }
            (Xor | Xnor, &[a, b]) => {
                let masks = [self.mask(a), self.mask(b)];
                let differ = self.routine.op(Op::Xor, &masks);
                Lowered::mask(if op == Xor { differ } else { self.routine.not(differ) }, valid)
            }
            (BoolToFloat | BoolToInt, &[a]) => {
                let (mask, r) = (self.mask(a), &mut self.routine);
                let one = if op == BoolToInt { r.int(1) } else { r.float(1.0) };
                Lowered::word(r.and(mask, one), valid)
            }
            (IsNull, &[a]) => Lowered::mask(self.routine.not(a.valid), EVERYWHERE),
            (Select, &[test, yes, no]) => {
                let taken = self.truth(test);
                self.choose(taken, yes, no)
            }
            (Coalesce, &[a, b]) => {
                Lowered { valid: self.routine.or(a.valid, b.valid), ..self.choose(a.valid, a, b) }
            }
            (WhereValid, &[a, _]) => Lowered { valid, ..a },
            (Join, _) => Lowered::word(NOWHERE, valid),
            (Keep, _) => Lowered::word(NOWHERE, EVERYWHERE),
            (FailIf, &[test]) => {
                let fails = self.truth(test);
                Lowered::word(NOWHERE, self.routine.not(fails))
            }
            (FailIfNulled, &[result, a, b]) => {
                let inputs = self.routine.and(a.valid, b.valid);
                let fails = self.routine.unless(inputs, result.valid);
                Lowered::word(NOWHERE, self.routine.not(fails))
            }
            (_, &[a, b]) if let Some(base) = op.where_both_are_present() => {
                let (both, either) =
                    (self.primitive(base, args), self.primitive(Coalesce, &[a, b]));
                self.choose(valid, both, either)
            }
            _ => {
                let words: SmallVec<[Value; 3]> = args.iter().map(|&arg| self.word(arg)).collect();
                self.of_words(
                    op,
                    words[0],
                    words[words.len().min(2) - 1],
                    words[words.len() - 1],
                    valid,
                )
            }
        }
    }

    pub fn choose(&mut self, taken: Value, yes: Lowered, no: Lowered) -> Lowered {
        let valid = self.routine.choose(taken, yes.valid, no.valid);
        if let (Representation::Mask(yes), Representation::Mask(no)) = (yes.form, no.form) {
            return Lowered::mask(self.routine.choose(taken, yes, no), valid);
        }
        let [yes, no] = [yes, no].map(|side| self.word(side));
        Lowered::word(self.routine.choose(taken, yes, no), valid)
    }

    /// An op that is null where any operand is.
    fn of_words(&mut self, op: Primitive, a: Value, b: Value, c: Value, valid: Value) -> Lowered {
        use Primitive::*;
        let r = &mut self.routine;
        let (sign, word, mask) = (
            r.int(i64::MIN),
            |value| Lowered::word(value, valid),
            |value| Lowered::mask(value, valid),
        );
        match op {
            Add => word(r.op(Op::Add, &[a, b])),
            Sub => word(r.op(Op::Sub, &[a, b])),
            Mul => word(r.op(Op::Mul, &[a, b])),
            Div => word(r.op(Op::Div, &[a, b])),
            MulAdd => word(r.op(Op::MulAdd, &[c, a, b])),
            Neg => word(r.op(Op::Xor, &[a, sign])),
            Abs => word(magnitude(r, a)),
            Sqrt => word(r.op(Op::Sqrt, &[a])),
            Floor => word(r.op(Op::Floor, &[a])),
            Ceil => word(r.op(Op::Ceil, &[a])),
            Trunc => word(r.op(Op::Trunc, &[a])),
            Round => {
                let (own, nearly_half) = (r.and(a, sign), r.float(0.5f64.next_down()));
                let away = r.or(own, nearly_half);
                let moved = r.op(Op::Add, &[a, away]);
                word(r.op(Op::Trunc, &[moved]))
            }
            Min => word(r.op(Op::Min, &[b, a])),
            Max => word(r.op(Op::Max, &[b, a])),
            Less => mask(r.op(Op::Less, &[a, b])),
            AtMost => mask(r.op(Op::AtMost, &[a, b])),
            Equal => mask(r.op(Op::Equal, &[a, b])),
            Unequal | IsNan => mask(r.op(Op::Unequal, &[a, b])),
            NonZero => mask(r.op(Op::Unequal, &[a, NOWHERE])),
            MinInt | MaxInt => {
                let is_greater = r.op(Op::GreaterInt, &[a, b]);
                word(if op == MaxInt {
                    r.choose(is_greater, a, b)
                } else {
                    r.choose(is_greater, b, a)
                })
            }
            BitAnd => word(r.and(a, b)),
            BitOr => word(r.or(a, b)),
            BitXor => word(r.op(Op::Xor, &[a, b])),
            LessInt => mask(r.op(Op::GreaterInt, &[b, a])),
            EqualInt => mask(r.op(Op::EqualInt, &[a, b])),
            AtMostInt | UnequalInt => {
                let opposite =
                    r.op(if op == AtMostInt { Op::GreaterInt } else { Op::EqualInt }, &[a, b]);
                mask(r.not(opposite))
            }
            IntToFloat => word(to_float(r, a)),
            _ => self.checked(op, a, b, valid),
        }
    }

    /// An integer op that is null where it fails. It gives up where its short way may be wrong.
    fn checked(&mut self, op: Primitive, a: Value, b: Value, valid: Value) -> Lowered {
        use Primitive::*;
        let r = &mut self.routine;
        let (value, failed, unsure) = match op {
            AddInt | SubInt | NegInt => {
                let (a, b) = if op == NegInt { (NOWHERE, a) } else { (a, b) };
                let value = r.op(if op == AddInt { Op::AddInt } else { Op::SubInt }, &[a, b]);
                let (moved, other) = (r.op(Op::Xor, &[value, a]), r.op(Op::Xor, &[value, b]));
                let wrapped =
                    if op == AddInt { r.and(moved, other) } else { r.unless(moved, other) };
                (value, r.op(Op::GreaterInt, &[NOWHERE, wrapped]), NOWHERE)
            }
            AbsInt => {
                let (is_negative, negated) =
                    (r.op(Op::GreaterInt, &[NOWHERE, a]), r.op(Op::SubInt, &[NOWHERE, a]));
                let value = r.choose(is_negative, negated, a);
                (value, r.op(Op::GreaterInt, &[NOWHERE, value]), NOWHERE)
            }
            MulInt if r.is_scalar => (r.op(Op::MulInt, &[a, b]), NOWHERE, NOWHERE),
            MulInt => (wrapped_product(r, a, b), NOWHERE, may_overflow(r, a, b)),
            RemInt if r.is_scalar => {
                (r.op(Op::RemInt, &[a, b]), r.op(Op::EqualInt, &[b, NOWHERE]), NOWHERE)
            }
            RemInt => {
                // Below 2^51, no quotient rounds up to a whole number.
                let [x, y] = [a, b].map(|side| small_float(r, side));
                let quotient = r.op(Op::Div, &[x, y]);
                let whole = r.op(Op::Trunc, &[quotient]);
                let taken = r.op(Op::Mul, &[whole, y]);
                let rest = r.op(Op::Sub, &[x, taken]);
                (
                    small_integer(r, rest),
                    r.op(Op::EqualInt, &[b, NOWHERE]),
                    either_beyond(r, [a, b], SMALL),
                )
            }
            ShiftLeft | ShiftRight => {
                let high = r.int(!63);
                let excess = r.and(b, high);
                let is_near = r.op(Op::EqualInt, &[excess, NOWHERE]);
                if op == ShiftRight {
                    (shift_right(r, a, b), NOWHERE, r.not(is_near))
                } else {
                    let value = r.op(Op::ShiftLeft, &[a, b]);
                    let back = shift_right(r, value, b);
                    let fits = r.op(Op::EqualInt, &[back, a]);
                    (value, r.not(fits), r.not(is_near))
                }
            }
            FloatToInt => {
                let (size, limit, whole) =
                    (magnitude(r, a), r.float(SMALL as f64), r.op(Op::Trunc, &[a]));
                let is_small = r.op(Op::Less, &[size, limit]);
                (small_integer(r, whole), NOWHERE, r.not(is_small))
            }
            _ => unreachable!("{op:?} is not an op on words"),
        };
        let unsure = r.and(unsure, valid);
        self.give_up_where(unsure);
        Lowered::word(value, self.routine.unless(valid, failed))
    }

    /// The remainder of floats, which is exact while the quotient is small.
    pub fn remainder(&mut self, a: Value, b: Value, valid: Value) -> Lowered {
        let r = &mut self.routine;
        let (dividend, divisor, sign) = (magnitude(r, a), magnitude(r, b), r.int(i64::MIN));
        let quotient = r.op(Op::Div, &[dividend, divisor]);
        // This is the whole quotient or one more.
        let (whole, negated) = (r.op(Op::Trunc, &[quotient]), r.op(Op::Xor, &[divisor, sign]));
        let rest = r.op(Op::MulAdd, &[dividend, whole, negated]);
        let is_over = r.op(Op::Less, &[rest, NOWHERE]);
        let correction = r.and(is_over, divisor);
        let (rest, own) = (r.op(Op::Add, &[rest, correction]), r.and(a, sign));
        let [small, finite] = [SMALL as f64, f64::INFINITY].map(|limit| r.float(limit));
        let [is_small, is_finite] =
            [[quotient, small], [divisor, finite]].map(|pair| r.op(Op::Less, &pair));
        let (value, is_sure) = (r.or(rest, own), r.and(is_small, is_finite));
        let unsure = r.unless(valid, is_sure);
        self.give_up_where(unsure);
        Lowered::word(value, valid)
    }
}

fn magnitude(r: &mut Routine, a: Value) -> Value {
    let all_but_sign = r.int(i64::MAX);
    r.and(a, all_but_sign)
}

/// Each half becomes a float exactly, so their sum is the only rounding.
fn to_float(r: &mut Routine, a: Value) -> Value {
    let [low_half, two_to_52, count, flipped, offset] =
        [0xffff_ffff, 0x4330 << 48, 32, 0x4530_0000_8000_0000, 0x4530_0000_8010_0000]
            .map(|bits| r.int(bits));
    let (low, high) = (r.and(a, low_half), r.op(Op::ShiftRight, &[a, count]));
    let (low, high) = (r.or(low, two_to_52), r.op(Op::Xor, &[high, flipped]));
    let high = r.op(Op::Sub, &[high, offset]);
    r.op(Op::Add, &[high, low])
}

fn wrapped_product(r: &mut Routine, a: Value, b: Value) -> Value {
    let half = r.int(32);
    let [high_a, high_b] = [a, b].map(|side| r.op(Op::ShiftRight, &[side, half]));
    let [low, first, second] =
        [[a, b], [high_a, b], [a, high_b]].map(|pair| r.op(Op::MulHalves, &pair));
    let middle = r.op(Op::AddInt, &[first, second]);
    let middle = r.op(Op::ShiftLeft, &[middle, half]);
    r.op(Op::AddInt, &[low, middle])
}

/// Of a product.
fn may_overflow(r: &mut Routine, a: Value, b: Value) -> Value {
    for [known, other] in [[a, b], [b, a]] {
        let bits = r.constant(known).map(|known| (known as i64).unsigned_abs().leading_zeros());
        if let Some(spare @ 2..) = bits {
            return either_beyond(r, [other; 2], 1 << (spare - 2));
        }
    }
    let (factors, limit) = ([a, b].map(|side| small_float(r, side)), r.float((1u64 << 62) as f64));
    let product = r.op(Op::Mul, &factors);
    let size = magnitude(r, product);
    let (is_large, is_unknown) = (r.op(Op::Less, &[limit, size]), either_beyond(r, [a, b], SMALL));
    r.or(is_large, is_unknown)
}

fn small_float(r: &mut Routine, integer: Value) -> Value {
    let bias = r.float(BIAS);
    let biased = r.op(Op::AddInt, &[integer, bias]);
    r.op(Op::Sub, &[biased, bias])
}

fn small_integer(r: &mut Routine, whole: Value) -> Value {
    let bias = r.float(BIAS);
    let biased = r.op(Op::Add, &[whole, bias]);
    r.op(Op::SubInt, &[biased, bias])
}

/// Where either integer is outside `-limit..limit`, for a power of two.
fn either_beyond(r: &mut Routine, sides: [Value; 2], limit: i64) -> Value {
    let (offset, high) = (r.int(limit), r.int(limit.wrapping_mul(-2)));
    let all = sides.into_iter().fold(NOWHERE, |all, side| {
        let moved = r.op(Op::AddInt, &[side, offset]);
        let fits = r.constant(moved).is_some_and(|moved| moved / 2 < limit as u64);
        if fits { all } else { r.or(all, moved) }
    });
    let excess = r.and(all, high);
    let fits = r.op(Op::EqualInt, &[excess, NOWHERE]);
    r.not(fits)
}

/// With the sign.
fn shift_right(r: &mut Routine, a: Value, count: Value) -> Value {
    let sign = r.op(Op::GreaterInt, &[NOWHERE, a]);
    let flipped = r.op(Op::Xor, &[a, sign]);
    let shifted = r.op(Op::ShiftRight, &[flipped, count]);
    r.op(Op::Xor, &[shifted, sign])
}
