//! Vector maths, within 2 ULP of the true value over the whole domain.
//!
//! Each function is branch-free scalar code for one lane, which the compiler vectorises, and a
//! scalar path for the few inputs that this code does not cover. The busiest also have a shorter
//! form for slices with no special case in them. A result depends only on its own arguments and on
//! whether the instruction set has FMA, and every NaN comes out as `f64::NAN`. The slices of one
//! call must have the same length.

mod arithmetic;
mod coefficients;
mod error_function;
mod exponential;
mod hyperbolic;
mod inverse_trig;
mod lanes;
mod logarithm;
mod power;
#[cfg(test)]
mod tests;
mod trig;
mod wide;

use crate::kernels::isa::Isa;
use crate::kernels::kernel::{Form, Kernel};

pub static REMAINDER: Kernel = Kernel::costly("rem", Form::Binary(fmod));
pub static POWER: Kernel = Kernel::costly("pow", Form::Binary(pow));

macro_rules! unary {
    ($($(#[$doc:meta])* $name:ident: $kernel:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(isa: Isa, x: &[f64], out: &mut [f64]) {
            lanes::map::<$kernel>(isa, x, out);
        }
    )*};
}

macro_rules! binary {
    ($($(#[$doc:meta])* $name:ident: $kernel:ty,)*) => {$(
        $(#[$doc])*
        pub fn $name(isa: Isa, a: &[f64], b: &[f64], out: &mut [f64]) {
            lanes::zip::<$kernel>(isa, a, b, out);
        }
    )*};
}

unary! {
    exp: exponential::Exp,
    expm1: exponential::Expm1,
    /// The natural logarithm.
    log: logarithm::Log,
    log2: logarithm::Log2,
    log10: logarithm::Log10,
    log1p: logarithm::Log1p,
    sin: trig::Sin,
    cos: trig::Cos,
    tan: trig::Tan,
    sinh: hyperbolic::Sinh,
    cosh: hyperbolic::Cosh,
    tanh: hyperbolic::Tanh,
    asin: inverse_trig::Asin,
    acos: inverse_trig::Acos,
    atan: inverse_trig::Atan,
    asinh: hyperbolic::Asinh,
    acosh: hyperbolic::Acosh,
    atanh: hyperbolic::Atanh,
    erf: error_function::Erf,
    erfc: error_function::Erfc,
}

binary! {
    /// `a` to the power `b`, with C's special cases. A power of integers that a double can hold is
    /// exact.
    pow: power::Pow,
    /// The angle of the point whose y is `a` and whose x is `b`.
    atan2: inverse_trig::Atan2,
    hypot: arithmetic::Hypot,
    /// Exactly `a % b`.
    fmod: arithmetic::Fmod,
}
