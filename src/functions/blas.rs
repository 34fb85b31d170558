//! Level 1 of BLAS. The routines that write give 1.

use super::operands::moved;
use super::operands::whole_column;
use super::operands::{as_integer, combine, optional_range, positions, whole_floats, within};
use crate::check::Checker;
use crate::check::registry::Lower::Trees;
use crate::check::registry::{Family, entry};
use crate::error::Result;
use crate::ir::graph::{Id, Ids};
use crate::kernels::groups::reduce::{ARG_MAX, NORM, SUM};
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static BLAS: Family = Family {
    title: "BLAS level 1",
    entries: &[
        entry(
            "axpy",
            "a, x, y[, r0, r1]",
            "`y := a*x + y`, in a closed range of positions if one is given.",
            "axpy(2, x, y) => 8, 3, 8.5",
            Trees(|c, args| update(c, args, "a, x, y", "a*x + y", 2)),
        ),
        entry(
            "axpby",
            "a, x, b, y[, r0, r1]",
            "`y := a*x + b*y`",
            "axpby(2, x, 4, y) => 14, 18, 10",
            Trees(|c, args| update(c, args, "a, x, b, y", "a*x + b*y", 3)),
        ),
        entry(
            "axpyz",
            "a, x, y, z[, r0, r1]",
            "`z := a*x + y`",
            "axpyz(2, x, y, z) => 8, 3, 8.5",
            Trees(|c, args| update(c, args, "a, x, y", "a*x + y", 3)),
        ),
        entry(
            "axpbyz",
            "a, x, b, y, z[, r0, r1]",
            "`z := a*x + b*y`",
            "axpbyz(2, x, 4, y, z) => 14, 18, 10",
            Trees(|c, args| update(c, args, "a, x, b, y", "a*x + b*y", 4)),
        ),
        entry(
            "axpbsy",
            "a, x, b, shift, y[, r0, r1]",
            "`y := a*x + b*y`, with `y` read so many positions further on.",
            "axpbsy(2, x, 4, 1, y, 0, 1) => 26, 0, 0.5",
            Trees(|c, args| update_shifted(c, args, 4)),
        ),
        entry(
            "axpbsyz",
            "a, x, b, shift, y, z[, r0, r1]",
            "The same into `z`.",
            "axpbsyz(2, x, 4, 1, y, z) => 26, 0, null",
            Trees(|c, args| update_shifted(c, args, 5)),
        ),
        entry(
            "axpbz",
            "a, x, b, z[, r0, r1]",
            "`z := a*x + b`",
            "axpbz(2, x, 1, z, 0, 1) => 7, -1, null",
            Trees(|c, args| update(c, args, "a, x, b", "a*x + b", 3)),
        ),
        entry(
            "scal",
            "a, x[, r0, r1]",
            "`x := a*x`",
            "scal(2, x) => 6, -2, 8",
            Trees(|c, args| update(c, args, "a, x", "a*x", 1)),
        ),
        entry(
            "rot",
            "x, y, c, s",
            "`x := c*x + s*y` and `y := c*y - s*x`, at once.",
            "rot(x, y, 0, 1) => -3, 1, -4",
            Trees(rotate_plane),
        ),
        entry(
            "swap",
            "a, b",
            "The same as `a <=> b`.",
            "swap(x, y) => 3, -1, 4",
            Trees(|c, args| c.swap(&args[0], &args[1])),
        ),
        entry(
            "nrm2",
            "v[, r0, r1]",
            "The Euclidean length, without overflow.",
            "nrm2({3e200, 4e200}) / 1e200 => 5.000",
            Trees(norm),
        ),
        entry(
            "asum",
            "v[, r0, r1]",
            "The total of the magnitudes.",
            "asum(x) => 8",
            Trees(sum_of_magnitudes),
        ),
        entry(
            "iamax",
            "v",
            "The first position of the largest magnitude, from 0.",
            "iamax(x) => 2",
            Trees(largest_position),
        ),
    ],
};

/// Reads the arguments that `parameters` names, of which `x` and `y` are vectors, and assigns
/// argument `output`.
fn update(
    c: &mut Checker,
    args: &[Expr],
    parameters: &str,
    formula: &str,
    output: usize,
) -> Result<Id> {
    let names: Vec<&str> = parameters.split(", ").collect();
    let values = c.values(&args[..names.len()])?;
    let (vectors, scalars): (Vec<usize>, Vec<usize>) =
        (0..names.len()).partition(|&at| matches!(names[at], "x" | "y"));
    let reordered =
        vectors.iter().chain(&scalars).map(|&at| names[at]).collect::<Vec<_>>().join(",");
    let [vectors, scalars] =
        [vectors, scalars].map(|places| places.iter().map(|&at| values[at]).collect::<Ids>());
    let value = combine(c, &reordered, formula, &vectors, &scalars)?;
    write(c, &args[output..], value)
}

/// `args` are the target and its range.
fn write(c: &mut Checker, args: &[Expr], value: Id) -> Result<Id> {
    let (target, range) = (c.target(&args[0], true)?, optional_range(c, &args[1..])?);
    c.write_range(target, range, value)?;
    Ok(c.ir.number(1.0))
}

fn update_shifted(c: &mut Checker, args: &[Expr], output: usize) -> Result<Id> {
    let (values, shift, y) =
        (c.values(&args[..3])?, c.float_value(&args[3])?, whole_column(c, &args[4])?);
    let y = moved(c, y, shift)?;
    let value = combine(c, "x, y, a, b", "a*x + b*y", &[values[1], y], &[values[0], values[2]])?;
    write(c, &args[output..], value)
}

fn rotate_plane(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let values = c.values(args)?;
    for (target, formula) in args.iter().zip(["c*x + s*y", "c*y - s*x"]) {
        let value = combine(c, "x, y, c, s", formula, &values[..2], &values[2..])?;
        let target = c.target(target, false)?;
        c.assign(target, value)?;
    }
    Ok(c.ir.number(1.0))
}

fn ranged(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (value, range) = (whole_floats(c, &args[0])?, optional_range(c, &args[1..])?);
    within(c, value, range)
}

fn magnitudes(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = ranged(c, args)?;
    c.built_in("abs", &[value])
}

fn norm(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = ranged(c, args)?;
    c.reduce(&NORM, &[value], ScalarType::Float)
}

fn sum_of_magnitudes(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let sizes = magnitudes(c, args)?;
    c.reduce(&SUM, &[sizes], ScalarType::Float)
}

fn largest_position(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let sizes = magnitudes(c, args)?;
    let sizes = if c.ir.is_column_value(sizes) { sizes } else { c.as_vector(sizes)? };
    let at = positions(c, sizes);
    let position = c.reduce(&ARG_MAX, &[sizes, at], ScalarType::Float)?;
    as_integer(c, position)
}
