//! The arguments of functions that take a column or a vector alike.

use crate::check::Checker;
use crate::error::{Result, type_error};
use crate::ir::builder::Range;
use crate::ir::graph::{Id, Ids, Level};
use crate::ir::primitive::Primitive;

use crate::kernels::vectors;
use crate::syntax::tree::Expr;
use crate::types::{Precision, ScalarType};

/// An argument that goes across rows, even where columns are not vectors.
pub fn whole_column(c: &mut Checker, expr: &Expr) -> Result<Id> {
    if c.ir.has_columns() { c.whole_value(expr) } else { c.over_all_rows(|c| c.value(expr)) }
}

/// Applies a function of scalars to each item of a vector, or to every row of a column, whatever
/// the branch.
pub fn throughout(
    c: &mut Checker,
    value: Id,
    function: impl Fn(&mut Checker, Id) -> Result<Id>,
) -> Result<Id> {
    if c.ir.is_column_value(value) {
        return c.over_all_rows(|c| function(c, value));
    }
    c.lift(&[value], &mut |c, args| function(c, args[0]))
}

/// A whole column or a vector, as floats.
pub fn whole_floats(c: &mut Checker, expr: &Expr) -> Result<Id> {
    let value = c.whole_value(expr)?;
    all_floats(c, value).map_err(|error| error.at(expr.span))
}

pub fn all_floats(c: &mut Checker, value: Id) -> Result<Id> {
    if c.ir.ty(value) == ScalarType::Float.vector() {
        Ok(value)
    } else {
        all_as(c, value, |c, value| c.float(value))
    }
}

/// [`throughout`] for a conversion, which reads the cells of another table anew.
fn all_as(
    c: &mut Checker,
    value: Id,
    convert: impl Fn(&mut Checker, Id) -> Result<Id>,
) -> Result<Id> {
    let is_of_table = c.is_untyped(value) && !c.ir.varies(value);
    if is_of_table { convert(c, value) } else { throughout(c, value, convert) }
}

/// Integers and decimals stay exact, and anything else becomes floats.
pub fn all_numbers(c: &mut Checker, value: Id) -> Result<Id> {
    let value = match c.ir.scalar_type(value) {
        ScalarType::Spelled(_) => all_as(c, value, |c, value| c.exact_if_spelled(value))?,
        _ => value,
    };
    match (c.ir.scalar_type(value), c.ir.scalar_type(value).plain()) {
        (ScalarType::Whole | ScalarType::Int | ScalarType::Decimal(_, Precision::Full), _) => {
            Ok(value)
        }
        (_, plain @ (ScalarType::Int | ScalarType::Decimal(..))) => {
            all_as(c, value, |c, value| c.cast(value, plain))
        }
        _ => all_floats(c, value),
    }
}

/// A column or a vector as decimals, if its mean is to be that of exact numbers.
pub fn all_decimals(c: &mut Checker, value: Id) -> Result<Option<Id>> {
    let scale = match (c.ir.scalar_type(value).plain(), c.exact_type(value)) {
        (ScalarType::Decimal(scale, _), _) => scale,
        (ScalarType::Int | ScalarType::Float, Some(exact)) if c.ir.is_exact() => {
            exact.scale().unwrap_or(0)
        }
        _ => return Ok(None),
    };
    all_as(c, value, |c, value| c.cast(value, ScalarType::decimal(scale))).map(Some)
}

/// A column or a vector in a form in which equal values have equal words.
pub fn all_keys(c: &mut Checker, value: Id, item: ScalarType) -> Result<Id> {
    if c.ir.scalar_type(value) == item
        && !matches!(item, ScalarType::Opaque(_) | ScalarType::Spelled(_))
    {
        return Ok(value);
    }
    let is_of_table = c.is_untyped(value) && !c.ir.varies(value);
    let value = if is_of_table
        && item.meaning().is_none()
        && (c.ir.scalar_type(value), item) != (ScalarType::Int, ScalarType::Float)
    {
        c.cast(value, item)?
    } else {
        value
    };
    throughout(c, value, |c, value| c.as_key(value, item, true))
}

/// A count or a position, which is known to fit.
pub fn as_integer(c: &mut Checker, count: Id) -> Result<Id> {
    c.lift(&[count], &mut |c, args| Ok(c.ir.primitive(Primitive::FloatToInt, args)))
}

/// The closed range `r0, r1`, if `args` has one.
pub fn optional_range(c: &mut Checker, args: &[Expr]) -> Result<Option<Range>> {
    match args {
        [] => Ok(None),
        [first, last] => c.closed_range(first, last).map(Some),
        [first, ..] => {
            Err(type_error("a range needs its first and its last position").at(first.span))
        }
    }
}

/// The part of a column or a vector in `range`. A column keeps its length, and so can stream.
pub fn within(c: &mut Checker, value: Id, range: Option<Range>) -> Result<Id> {
    let Some(range) = range else { return Ok(value) };
    let fixed =
        [range.start, range.end].iter().all(|&end| !c.ir.varies(end) && c.ir[end].depth == 0);
    if fixed && c.ir.is_column_value(value) {
        let inside = c.ir.rows_in(range);
        return Ok(c.ir.only_where(inside, value));
    }
    c.as_vector(value).map(|vector| c.ir.slice(vector, range))
}

/// Two operands over the same range, as floats.
pub fn pair_within(c: &mut Checker, args: &[Expr]) -> Result<[Id; 2]> {
    let pair = [c.whole_value(&args[0])?, c.whole_value(&args[1])?];
    floats_within(c, pair, args)
}

/// As [`pair_within`], given the values of the first two arguments.
pub fn floats_within(c: &mut Checker, mut pair: [Id; 2], args: &[Expr]) -> Result<[Id; 2]> {
    for (side, expr) in pair.iter_mut().zip(args) {
        *side = all_floats(c, *side).map_err(|error| error.at(expr.span))?;
    }
    let range = optional_range(c, &args[2..])?;
    c.ir.meet(&mut pair);
    let has_vector = pair.iter().any(|&side| c.ir.ty(side).vector);
    for side in &mut pair {
        // A scalar stands for every position.
        if c.ir.ty(*side).vector || !has_vector && c.ir.is_column_value(*side) {
            *side = within(c, *side, range)?;
        }
    }
    Ok(pair)
}

/// The position of each item of a vector, or else of each row.
pub fn positions(c: &mut Checker, like: Id) -> Id {
    if !c.ir.ty(like).vector {
        return c.ir.position();
    }
    c.ir.item_positions(like)
}

/// A column or a vector with each value taken from `offset` positions further on, or null.
pub fn moved(c: &mut Checker, value: Id, offset: Id) -> Result<Id> {
    if !c.ir.ty(value).vector {
        return c.ir.shifted(value, offset);
    }
    let null = c.ir.null_item(value);
    Ok(c.ir.rearranged(&vectors::SHIFT, &[value, offset, null]))
}

/// Applies a formula to columns or vectors and to `scalars`, whose names follow theirs in
/// `parameters`. A column among the scalars gives each row its own result, and does not turn the
/// vectors into short columns.
pub fn combine(
    c: &mut Checker,
    parameters: &str,
    formula: &str,
    operands: &[Id],
    scalars: &[Id],
) -> Result<Id> {
    let mut args = Ids::from_slice(operands);
    c.ir.meet(&mut args);
    let has_vector = args.iter().any(|&arg| c.ir.ty(arg).vector);
    args.extend(
        scalars.iter().map(|&scalar| if has_vector { scalar } else { c.ir.scalar(scalar) }),
    );
    if !has_vector {
        return c.formula(parameters, formula, &args);
    }
    c.each_item(&args, &mut |c, items| c.formula(parameters, formula, items))
}

/// What a setting such as a window length must satisfy.
pub struct Rule {
    pub name: &'static str,
    /// A condition on `n`, and the same in words.
    pub test: &'static str,
    pub wanted: &'static str,
}

pub const STRIDE: Rule = Rule {
    name: "stride",
    test: "n >= 1 and frac(n) == 0",
    wanted: "a whole number of at least 1",
};

impl Rule {
    /// A float that is checked now if it is known, and else when it is.
    pub fn checked(&self, c: &mut Checker, expr: &Expr) -> Result<Id> {
        let value = c.float_value(expr)?;
        let holds = c.formula("n", self.test, &[value])?;
        let message = format!("the {} must be {}", self.name, self.wanted);
        if c.ir.known_truth(holds) == Some(false) {
            let error =
                type_error(format!("{message}, not `{}`", c.ir.snippet(expr.span))).at(expr.span);
            return c.ir.refuse(error).map(|()| c.ir.number(1.0));
        }
        let broken = c.ir.unless(crate::ir::graph::TRUE, holds);
        c.ir.fail_if(broken, &format!("{message}, not {{}}"), &[value]);
        Ok(value)
    }

    /// [`Rule::checked`], for a setting that cannot differ within the table.
    pub fn fixed(&self, c: &mut Checker, expr: &Expr) -> Result<Id> {
        match self.checked(c, expr)? {
            value if c.ir[value].level == Level::Table => Ok(value),
            _ => Err(type_error(format!("the {} must be the same for all rows", self.name))
                .at(expr.span)),
        }
    }
}
