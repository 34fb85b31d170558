//! The expansions of the kernels on decimals and dates.
//!
//! Those for decimals take words that are their own digits, and hold where the result is one too.

use super::expansion::{Expansion, Term};
use super::op::Op;
use super::primitive::Primitive::{self, *};
use crate::kernels::column::WIDE;
use crate::kernels::decimals::value::TENS;
use crate::kernels::decimals::{arithmetic, conversions};
use crate::kernels::kernel::Kernel;
use crate::kernels::time::civil::DAYS;
use crate::kernels::time::parts;

fn expansion(value: Term, holds: Term) -> Expansion {
    Expansion { value, holds, passes_nulls: true }
}

fn is_within(value: Term, first: i64, last: i64) -> Term {
    Term::apply(LessInt, [Term::int(first - 1), value.clone()])
        & Term::apply(LessInt, [value, Term::int(last + 1)])
}

fn narrow(digits: Term) -> Expansion {
    expansion(digits.clone(), is_within(digits, -WIDE, WIDE - 1))
}

/// Of whole floats, by way of a product. Half a unit keeps its error from crossing a whole number.
fn quotient(dividend: Term, divisor: f64) -> Term {
    Term::apply(
        Floor,
        [Term::apply(MulAdd, [dividend, Term::Word(1.0 / divisor), Term::Word(0.5 / divisor)])],
    )
}

/// The year, the month, the day and the weekday, counted as in `Civil::of`.
fn date_part(index: usize) -> Expansion {
    let linear =
        |term: Term, factor, offset| Term::apply(MulAdd, [term, Term::Word(factor), offset]);
    let days = Term::apply(IntToFloat, [Term::Argument(0)]);
    let since_march = days.clone() + Term::Word(719_468.0);
    let century = quotient(linear(since_march.clone(), 4.0, Term::Word(3.0)), 146_097.0);
    // With the leap days that centuries skip put back, every fourth year has one.
    let julian = since_march + century.clone() - quotient(century, 4.0);
    let year = quotient(linear(julian.clone(), 4.0, Term::Word(3.0)), 1_461.0);
    let in_year = julian - Term::apply(Floor, [year.clone() * Term::Word(365.25)]);
    let month = quotient(linear(in_year.clone(), 5.0, Term::Word(461.0)), 153.0);
    let is_next = Term::apply(BoolToFloat, [Term::Word(12.0).below(month.clone())]);
    let part = match index {
        0 => year + is_next,
        1 => linear(is_next, -12.0, month),
        2 => in_year - quotient(linear(month, 153.0, Term::Word(-462.0)), 5.0),
        _ => linear(quotient(days.clone() + Term::Word(3.0), 7.0), -7.0, days + Term::Word(4.0)),
    };
    expansion(
        Term::apply(FloatToInt, [part]),
        is_within(Term::Argument(0), *DAYS.start(), *DAYS.end()),
    )
}

pub fn of(kernel: &Kernel) -> Option<Expansion> {
    fn of_both(op: Primitive) -> Term {
        Term::apply(op, [0, 1].map(Term::Argument))
    }
    type Make = fn() -> Expansion;
    static RECIPES: [(&Kernel, Make); 15] = [
        (&arithmetic::ADD, || narrow(of_both(AddInt))),
        (&arithmetic::SUBTRACT, || narrow(of_both(SubInt))),
        (&arithmetic::MULTIPLY, || narrow(of_both(MulInt))),
        (&arithmetic::NEGATE, || narrow(Term::apply(NegInt, [Term::Argument(0)]))),
        (&arithmetic::MAGNITUDE, || narrow(Term::apply(AbsInt, [Term::Argument(0)]))),
        (&arithmetic::LESS, || expansion(of_both(LessInt), Term::ALWAYS)),
        (&arithmetic::AT_MOST, || expansion(of_both(AtMostInt), Term::ALWAYS)),
        (&arithmetic::EQUAL, || expansion(of_both(EqualInt), Term::ALWAYS)),
        (&arithmetic::UNEQUAL, || expansion(of_both(UnequalInt), Term::ALWAYS)),
        (&conversions::FROM_INT, || narrow(Term::Argument(0))),
        (&conversions::TO_INT, || expansion(Term::Argument(0), Term::ALWAYS)),
        (&parts::YEAR, || date_part(0)),
        (&parts::MONTH, || date_part(1)),
        (&parts::DAY, || date_part(2)),
        (&parts::WEEKDAY, || date_part(3)),
    ];
    RECIPES.iter().find(|own| std::ptr::eq(own.0, kernel)).map(|own| own.1())
}

/// [`arithmetic::scale_up`], with its expansion.
pub fn scale_up(more: u8, saturates: bool) -> Op {
    let kernel = arithmetic::scale_up(more, saturates);
    let Ok(factor) = i64::try_from(TENS[usize::from(more)]) else { return kernel.into() };
    Op::with_expansion(kernel, narrow(Term::apply(MulInt, [Term::Argument(0), Term::int(factor)])))
}

/// [`conversions::to_float`], with its expansion.
pub fn decimal_to_float(scale: u8) -> Op {
    /// Floats hold the powers of ten up to this one, so the quotient is the only rounding.
    const MOST_PLACES: u8 = 22;
    let (kernel, digits) = (conversions::to_float(scale), Term::Argument(0));
    if scale > MOST_PLACES {
        return kernel.into();
    }
    let value =
        Term::apply(IntToFloat, [digits.clone()]) / Term::Word(TENS[usize::from(scale)] as f64);
    Op::with_expansion(kernel, expansion(value, is_within(digits, -1 << 53, 1 << 53)))
}
