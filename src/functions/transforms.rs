//! Functions that rewrite a column or a vector. They give 1.

use super::operands::{STRIDE, combine, moved, optional_range, positions, whole_column};
use crate::check::Checker;
use crate::check::registry::Lower::Trees;
use crate::check::registry::NumberFlow::InPlace;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::builder::Range;
use crate::ir::graph::{FALSE, Id, Ids};
use crate::ir::primitive::Primitive;
use crate::kernels::order::sorting;
use crate::kernels::vectors;
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static TRANSFORMS: Family = Family {
    title: "Transforms",
    entries: &[
        entry(
            "copy",
            "x[, r0, r1], y[, r0, r1]",
            "Copies `x` into `y`, or one range into another.",
            "copy(x, 0, 0, y, 2, 2) => 2, 5, 3",
            Trees(copy),
        ),
        entry(
            "diff",
            "x, y[, stride]",
            "Sets `y` to the change in `x` over `stride` positions. The first are NaN.",
            "diff(x, d) => NaN, -4, 5",
            Trees(difference),
        ),
        entry(
            "reverse",
            "v[, r0, r1]",
            "Reverses the order.",
            "reverse(x) => 4, -1, 3",
            Trees(|c, args| {
                rearrange(c, &args[0], &args[1..], |c, part, _| {
                    Ok(c.ir.rearranged(&vectors::REVERSE, &[part]))
                })
            }),
        )
        .with_flow(InPlace),
        entry(
            "rotate_left/rol",
            "v, n[, r0, r1]",
            "Moves the items `n` places to the front, and those that leave to the back.",
            "rol(x, 1) => -1, 4, 3",
            Trees(|c, args| slide(c, args, false, true)),
        )
        .with_flow(InPlace),
        entry(
            "rotate_right/ror",
            "v, n[, r0, r1]",
            "Rotates the other way.",
            "ror(x, 1) => 4, 3, -1",
            Trees(|c, args| slide(c, args, true, true)),
        )
        .with_flow(InPlace),
        entry(
            "shftl",
            "v, n[, r0, r1]",
            "Moves the items `n` places to the front, and fills with 0.",
            "shftl(x, 1) => -1, 4, 0",
            Trees(|c, args| slide(c, args, false, false)),
        ),
        entry(
            "shftr",
            "v, n[, r0, r1]",
            "Shifts the other way.",
            "shftr(x, 1) => 0, 3, -1",
            Trees(|c, args| slide(c, args, true, false)),
        ),
        entry(
            "sort",
            "v[, order][, r0, r1]",
            "Sorts this one column or vector in place, `'ascending'` or `'descending'`. NaN and \
             null come last.",
            "sort(x, 'descending') => 4, 3, -1",
            Trees(sort),
        )
        .with_flow(InPlace),
        entry(
            "nth_element",
            "v, n[, r0, r1]",
            "Puts item `n` where sorting would, with nothing greater before it.",
            "var d[3] := x; nth_element(d, 1); d[1] => 3",
            Trees(nth_element),
        )
        .with_flow(InPlace),
        entry(
            "iota",
            "v[, r0, r1], start[, step]",
            "Fills with `start`, `start + step` and so on.",
            "iota(n, 10, 5) => 10, 15, 20",
            Trees(iota),
        ),
        entry(
            "assign",
            "v, value[, r0, r1[, stride]]",
            "Fills with a value.",
            "assign(x, 0, 0, 2, 2) => 0, -1, 0",
            Trees(fill),
        ),
        entry(
            "threshold_above",
            "v[, r0, r1], limit, value",
            "Replaces what is above the limit.",
            "threshold_above(x, 3, 0) => 3, -1, 0",
            Trees(|c, args| threshold(c, args, "v > limit ? value : v")),
        ),
        entry(
            "threshold_below",
            "v[, r0, r1], limit, value",
            "Replaces what is below the limit.",
            "threshold_below(x, 0, 0) => 3, 0, 4",
            Trees(|c, args| threshold(c, args, "v < limit ? value : v")),
        ),
        entry(
            "min_elemwise",
            "[out, ]v[, r0, r1], t",
            "Lowers each item to at most `t`, in place or into `out`.",
            "min_elemwise(x, 3) => 3, -1, 3",
            Trees(|c, args| bound(c, args, "t < v ? t : v")),
        ),
        entry(
            "max_elemwise",
            "[out, ]v[, r0, r1], t",
            "Raises each item to at least `t`.",
            "max_elemwise(m, x, 0) => 3, 0, 4",
            Trees(|c, args| bound(c, args, "t > v ? t : v")),
        ),
        entry(
            "select",
            "out, mask, a, b[, r0, r1]",
            "Takes `a` where the mask is not zero, else `b`.",
            "select(z, x > 0, x, y) => 3, 5, 4",
            Trees(select),
        ),
    ],
};

fn write(c: &mut Checker, target: &Expr, range: Option<Range>, value: Id) -> Result<Id> {
    let target = c.target(target, true)?;
    c.write_range(target, range, value)?;
    Ok(c.ir.number(1.0))
}

/// Replaces a range of `target`, or all of it, by what `change` makes of that part and its first
/// position.
fn rearrange(
    c: &mut Checker,
    target: &Expr,
    range: &[Expr],
    change: impl FnOnce(&mut Checker, Id, Id) -> Result<Id>,
) -> Result<Id> {
    let (var, range) = (c.target(target, false)?, optional_range(c, range)?);
    let vector = c.vector_in(var).map_err(|error| error.at(target.span))?;
    let (part, start) = if let Some(range) = range {
        (c.ir.slice(vector, range), range.start)
    } else {
        (vector, c.ir.number(0.0))
    };
    let changed = change(c, part, start)?;
    c.write_at(var, start, changed)?;
    Ok(c.ir.number(1.0))
}

fn copy(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    match args {
        [from, to] => c.value(from).and_then(|value| write(c, to, None, value)),
        [from, from_first, from_last, to, to_first, to_last] => {
            let source = c.whole_value(from)?;
            let (source, read) = (c.as_vector(source)?, c.closed_range(from_first, from_last)?);
            let (var, written) = (c.target(to, true)?, c.closed_range(to_first, to_last)?);
            let room = Range {
                start: c.ir.number(0.0),
                end: c.ir.primitive(Primitive::Sub, &[written.end, written.start]),
            };
            let items = c.ir.slice(source, read);
            let items = c.ir.slice(items, room);
            c.write_at(var, written.start, items)?;
            Ok(c.ir.number(1.0))
        }
        _ => Err(type_error("`copy` takes a range for both vectors, or for neither")),
    }
}

fn difference(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = whole_column(c, &args[0])?;
    let stride =
        if let Some(stride) = args.get(2) { STRIDE.checked(c, stride)? } else { c.ir.number(1.0) };
    let back = c.ir.primitive(Primitive::Neg, &[stride]);
    let operands = [value, moved(c, value, back)?, positions(c, value)];
    let change = combine(
        c,
        "v, before, at, stride",
        "at < stride ? nan : v - before",
        &operands,
        &[stride],
    )?;
    write(c, &args[1], None, change)
}

fn slide(c: &mut Checker, args: &[Expr], to_the_back: bool, wraps: bool) -> Result<Id> {
    let places = c.float_value(&args[1])?;
    let places = if to_the_back { c.ir.primitive(Primitive::Neg, &[places]) } else { places };
    rearrange(c, &args[0], &args[2..], |c, part, _| {
        if wraps {
            return Ok(c.ir.rearranged(&vectors::ROTATE, &[part, places]));
        }
        let item = c.ir.scalar_type(part);
        let zero = if item == ScalarType::Bool { FALSE } else { c.ir.number(0.0) };
        let padding = if item.is_number() { c.cast(zero, item)? } else { c.ir.null(item) };
        Ok(c.ir.rearranged(&vectors::SHIFT, &[part, places, padding]))
    })
}

fn sort(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (direction, range) = args[1..].split_at((args.len() - 1) % 2);
    let descending =
        direction.first().map_or(Ok(FALSE), |direction| is_descending(c, direction))?;
    rearrange(c, &args[0], range, |c, part, _| {
        c.in_order(part, true, |c, part| {
            let storage = c.ir.scalar_type(part).storage();
            Ok(c.ir.rearranged(sorting::sort(storage), &[part, descending]))
        })
    })
}

fn is_descending(c: &mut Checker, expr: &Expr) -> Result<Id> {
    const WANTED: &str = "the order must be 'ascending' or 'descending'";
    let order =
        c.value(expr).and_then(|order| c.text(order)).map_err(|error| error.at(expr.span))?;
    let unknown =
        c.formula("order", "order ilike 'ascending' nor order ilike 'descending'", &[order])?;
    if c.ir.known_truth(unknown) == Some(true) {
        let error = type_error(format!("{WANTED}, not {}", c.ir.snippet(expr.span))).at(expr.span);
        return c.ir.refuse(error).map(|()| FALSE);
    }
    c.ir.fail_if(unknown, &format!("{WANTED}, not {{}}"), &[order]);
    c.formula("order", "order ilike 'descending'", &[order])
}

fn nth_element(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let nth = c.float_value(&args[1])?;
    rearrange(c, &args[0], &args[2..], |c, part, start| {
        let nth = c.ir.primitive(Primitive::Sub, &[nth, start]);
        c.in_order(part, true, |c, part| {
            let storage = c.ir.scalar_type(part).storage();
            Ok(c.ir.rearranged(sorting::partition(storage), &[part, nth]))
        })
    })
}

/// What `target` holds, the position of each item, and the position where the range starts.
fn contents(c: &mut Checker, target: &Expr, range: Option<Range>) -> Result<[Id; 3]> {
    let var = c.target(target, true)?;
    let current = c.peek(var)?;
    Ok([
        current,
        positions(c, current),
        range.map_or_else(|| c.ir.number(0.0), |range| range.start),
    ])
}

fn iota(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (ends, series) = args[1..].split_at(if args.len() > 3 { 2 } else { 0 });
    let range = optional_range(c, ends)?;
    let [_, at, first] = contents(c, &args[0], range)?;
    let start = c.value(&series[0])?;
    let step = if let Some(step) = series.get(1) { c.value(step)? } else { c.ir.number(1.0) };
    let value = combine(
        c,
        "at, first, start, step",
        "start + (at - first) * step",
        &[at],
        &[first, start, step],
    )?;
    write(c, &args[0], range, value)
}

fn fill(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (value, range) = (c.value(&args[1])?, optional_range(c, &args[2..args.len().min(4)])?);
    let [current, at, first] = contents(c, &args[0], range)?;
    let value = match args.get(4) {
        Some(stride) => {
            let scalars = [first, STRIDE.checked(c, stride)?, value];
            combine(
                c,
                "v, at, first, stride, value",
                "(at - first) % stride == 0 ? value : v",
                &[current, at],
                &scalars,
            )?
        }
        None if c.ir.ty(current).vector => combine(c, "at, value", "value", &[at], &[value])?,
        None => value,
    };
    write(c, &args[0], range, value)
}

fn threshold(c: &mut Checker, args: &[Expr], formula: &str) -> Result<Id> {
    let (ends, scalars) = args[1..].split_at(args.len() - 3);
    let (value, range, scalars) =
        (c.value(&args[0])?, optional_range(c, ends)?, c.values(scalars)?);
    let value = combine(c, "v, limit, value", formula, &[value], &scalars)?;
    write(c, &args[0], range, value)
}

fn bound(c: &mut Checker, args: &[Expr], formula: &str) -> Result<Id> {
    let (source, last) = (args.len() % 2, args.len() - 1);
    let (value, range, limit) = (
        c.value(&args[source])?,
        optional_range(c, &args[source + 1..last])?,
        c.value(&args[last])?,
    );
    let (operands, scalars) = ([value, limit], if c.ir.ty(limit).vector { 2 } else { 1 });
    let value = combine(c, "v, t", formula, &operands[..scalars], &operands[scalars..])?;
    write(c, &args[0], range, value)
}

fn select(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (operands, range): (Ids, _) = (c.values(&args[1..4])?, optional_range(c, &args[4..])?);
    let value = combine(c, "mask, a, b", "mask ? a : b", &operands, &[])?;
    write(c, &args[0], range, value)
}
