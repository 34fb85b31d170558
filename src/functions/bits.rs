//! The bits of whole numbers.

use crate::check::Checker;
use crate::check::registry::Lower::Scalar;
use crate::check::registry::NumberFlow::GivesInteger;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::{Id, Ids};
use crate::kernels::column::{int_of, int_word};
use crate::kernels::kernel::{Kernel, lane_kernel};
use crate::types::ScalarType;

pub static BITS: Family = Family {
    title: "Bits",
    entries: &[
        entry(
            "bit_and",
            "a, b",
            "The bits that both 64-bit integers have. A fraction is a row error.",
            "bit_and(x, 6) => 2, 6, 4",
            Scalar(|c, args| bitwise(c, args, &AND)),
        )
        .with_flow(GivesInteger),
        entry(
            "bit_or",
            "a, b",
            "The bits that either has.",
            "bit_or(x, 1) => 3, -1, 5",
            Scalar(|c, args| bitwise(c, args, &OR)),
        )
        .with_flow(GivesInteger),
        entry(
            "bit_xor",
            "a, b",
            "The bits that exactly one has.",
            "bit_xor(x, 1) => 2, -2, 5",
            Scalar(|c, args| bitwise(c, args, &XOR)),
        )
        .with_flow(GivesInteger),
    ],
};

static AND: Kernel = lane_kernel!("bit_and", |a, b| int_word(int_of(a) & int_of(b)));
static OR: Kernel = lane_kernel!("bit_or", |a, b| int_word(int_of(a) | int_of(b)));
static XOR: Kernel = lane_kernel!("bit_xor", |a, b| int_word(int_of(a) ^ int_of(b)));

fn bitwise(c: &mut Checker, args: &[Id], kernel: &'static Kernel) -> Result<Id> {
    let integers = args.iter().map(|&arg| whole(c, arg)).collect::<Result<Ids>>()?;
    Ok(c.ir.apply(kernel, &integers, ScalarType::Int))
}

fn whole(c: &mut Checker, value: Id) -> Result<Id> {
    if c.exact_type(value) == Some(ScalarType::Int) {
        return c.cast(value, ScalarType::Int);
    }
    let has_fraction = c.formula("n", "trunc(n) != n", &[value])?;
    c.ir.fail_if(has_fraction, "{} is no whole number, in {here}", &[value]);
    c.built_in("int", &[value])
}
