//! The Rust types that the definitions of primitive ops are written in, and their words.

use crate::kernels::column::{Storage, bool_word, int_of, int_word};
use crate::types::{ScalarType, Type};

/// The types that an operand or a result of a primitive op can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Float,
    /// Integers, and the ticks of dates and timestamps.
    Int,
    Bool,
    Status,
    /// A value that is only moved, or asked whether it is null.
    Any,
}

impl Class {
    pub fn admits(self, ty: Type) -> bool {
        let fits = match (ty.item, ty.item.storage()) {
            (ScalarType::Null, _) => true,
            (item, _) if item.is_float() => self == Class::Float,
            (ScalarType::Bool, _) => self == Class::Bool,
            (ScalarType::Status, _) => self == Class::Status,
            (_, storage) => storage == Storage::Int && self == Class::Int,
        };
        self == Class::Any || fits && !ty.vector
    }

    /// Its plainest type, unless it is [`Class::Any`].
    pub fn item(self) -> Option<ScalarType> {
        match self {
            Class::Float => Some(ScalarType::Float),
            Class::Int => Some(ScalarType::Int),
            Class::Bool => Some(ScalarType::Bool),
            Class::Status => Some(ScalarType::Status),
            Class::Any => None,
        }
    }
}

/// A value of any type.
#[derive(Clone, Copy)]
pub struct Untyped(f64);

/// An integer, and whether computing it failed.
pub type Overflowing = (i64, bool);

/// A status: whether something failed.
pub struct Failure(pub bool);

/// A value that fits a word and is never null.
pub trait Scalar: Sized {
    const CLASS: Class;
    fn of_word(word: f64) -> Self;
    fn word(self) -> f64;
}

macro_rules! scalars {
    ($($ty:ty: $class:ident, $of_word:expr, $word:expr;)*) => {$(
        impl Scalar for $ty {
            const CLASS: Class = Class::$class;
            #[inline(always)]
            fn of_word(word: f64) -> Self {
                $of_word(word)
            }
            #[inline(always)]
            fn word(self) -> f64 {
                $word(self)
            }
        }
    )*};
}
scalars! {
    f64: Float, std::convert::identity, std::convert::identity;
    i64: Int, int_of, int_word;
    bool: Bool, |word| word != 0.0, bool_word;
    Untyped: Any, Untyped, |Untyped(word)| word;
}

/// What a definition takes. An `Option` sees nulls; with any other type, a null is the result.
pub trait Taken: Sized {
    const CLASS: Class;
    fn read(word: Option<f64>) -> Option<Self>;
}

impl<T: Scalar> Taken for T {
    const CLASS: Class = <T as Scalar>::CLASS;
    fn read(word: Option<f64>) -> Option<T> {
        word.map(T::of_word)
    }
}

impl<T: Scalar> Taken for Option<T> {
    const CLASS: Class = <T as Scalar>::CLASS;
    fn read(word: Option<f64>) -> Option<Option<T>> {
        Some(word.map(T::of_word))
    }
}

/// What a definition gives.
pub trait Returned {
    const CLASS: Class;
    fn write(self) -> Option<f64>;
}

impl<T: Scalar> Returned for T {
    const CLASS: Class = <T as Scalar>::CLASS;
    fn write(self) -> Option<f64> {
        Some(self.word())
    }
}

impl<T: Scalar> Returned for Option<T> {
    const CLASS: Class = <T as Scalar>::CLASS;
    fn write(self) -> Option<f64> {
        self.map(T::word)
    }
}

impl Returned for Overflowing {
    const CLASS: Class = Class::Int;
    fn write(self) -> Option<f64> {
        (!self.1).then_some(int_word(self.0))
    }
}

impl Returned for Failure {
    const CLASS: Class = Class::Status;
    fn write(self) -> Option<f64> {
        (!self.0).then_some(0.0)
    }
}
