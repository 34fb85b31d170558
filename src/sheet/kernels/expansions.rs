//! What the commonest kernels compute where cells hold plain numbers, so that native code can
//! stand in for them. It gives up on rows with a blank, a text or an error.

use super::cells;
use super::value::{FALSE, NOISE, TEXT, TRUE};
use crate::ir::expansion::{Expansion, Term};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::kernel::Kernel;

fn is_noise(gap: Term, size: Term) -> Term {
    gap.abs().below(Term::apply(Primitive::Min, [Term::Word(1.0), size.abs() * Term::Word(NOISE)]))
}

pub fn sum(a: Term, b: Term) -> Term {
    let sum = a.clone() + b;
    is_noise(sum.clone(), a).choose(Term::Word(0.0), sum)
}

pub fn nearly_equal(a: Term, b: Term) -> Term {
    Term::apply(Primitive::Equal, [a.clone(), b.clone()]) | is_noise(a.clone() - b, a)
}

pub fn truth(holds: Term) -> Term {
    holds.choose(Term::Word(TRUE), Term::Word(FALSE))
}

fn is(word: Term, tag: Term) -> Term {
    Term::apply(Primitive::EqualInt, [word, tag])
}

fn is_error(word: Term) -> Term {
    let kind = Term::apply(Primitive::BitAnd, [word.clone(), Term::Word(f64::from_bits(!3))]);
    !(word.finite() | is(kind, Term::Word(TEXT)))
}

/// One of the kernels in [`cells`] for so many arguments, with its expansion if it has one.
pub fn of(kernel: &'static Kernel, arguments: usize) -> Op {
    let (first, always) = (Term::Argument(0), Term::ALWAYS);
    let is_kernel = |other: &Kernel| std::ptr::eq(kernel, other);
    let (value, holds) = if is_kernel(&cells::IS_TRUE) {
        (is(first, Term::Word(TRUE)), always)
    } else if is_kernel(&cells::IS_TAG) {
        (is(first, Term::Argument(1)), always)
    } else if is_kernel(&cells::IS_NUMBER) {
        (first.finite(), always)
    } else if is_kernel(&cells::IS_ERROR) {
        (is_error(first), always)
    } else if is_kernel(&cells::NUMBERS) {
        (first.clone() + Term::Word(0.0), first.finite())
    } else if is_kernel(&cells::UNLESS_ERRORS) {
        let add = |holds: Term, other| holds & !is_error(Term::Argument(other));
        (first, (1..arguments).fold(always, add))
    } else {
        return kernel.into();
    };
    Op::with_expansion(kernel, Expansion::new(value, holds))
}
