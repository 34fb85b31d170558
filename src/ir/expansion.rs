//! What a kernel computes in the usual case, in primitive ops, so that a back end can generate it.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};
use std::sync::Arc;

use super::primitive::Primitive;
use crate::kernels::column::int_word;

/// Where no argument that it names is null and `holds` is true, the kernel gives `value`.
pub struct Expansion {
    pub value: Term,
    pub holds: Term,
    /// The kernel gives null where any of those arguments is.
    pub passes_nulls: bool,
}

impl Expansion {
    pub fn new(value: Term, holds: Term) -> Expansion {
        Expansion { value, holds, passes_nulls: false }
    }

    pub fn names(&self, argument: usize) -> bool {
        self.value.names(argument) || self.holds.names(argument)
    }
}

#[derive(Clone)]
pub enum Term {
    Argument(usize),
    Word(f64),
    Apply(Primitive, Arc<[Term]>),
}

impl Term {
    pub const ALWAYS: Term = Term::Word(1.0);

    pub fn apply<const N: usize>(op: Primitive, args: [Term; N]) -> Term {
        Term::Apply(op, args.into())
    }

    pub fn int(value: i64) -> Term {
        Term::Word(int_word(value))
    }

    pub fn abs(self) -> Term {
        Term::apply(Primitive::Abs, [self])
    }

    pub fn below(self, other: Term) -> Term {
        Term::apply(Primitive::Less, [self, other])
    }

    pub fn finite(self) -> Term {
        self.abs().below(Term::Word(f64::INFINITY))
    }

    pub fn choose(self, yes: Term, no: Term) -> Term {
        Term::apply(Primitive::Select, [self, yes, no])
    }

    fn names(&self, argument: usize) -> bool {
        match self {
            Term::Argument(own) => *own == argument,
            Term::Word(_) => false,
            Term::Apply(_, terms) => terms.iter().any(|term| term.names(argument)),
        }
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $primitive:ident ($($other:ident)?);)*) => {$(
        impl $operator for Term {
            type Output = Term;

            fn $method(self $(, $other: Term)?) -> Term {
                Term::apply(Primitive::$primitive, [self $(, $other)?])
            }
        }
    )*};
}

operators! {
    Add add Add (other);
    Sub sub Sub (other);
    Mul mul Mul (other);
    Div div Div (other);
    BitAnd bitand And (other);
    BitOr bitor Or (other);
    Neg neg Neg ();
    Not not Not ();
}
