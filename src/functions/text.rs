//! Text functions, and conversions between text and numbers.

use super::operands::throughout;
use crate::check::Checker;
use crate::check::registry::Lower::{Scalar, Trees};
use crate::check::registry::NumberFlow::{GivesDecimal, GivesInteger};
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::decimals::value::{MOST_DIGITS, Rounding};
use crate::kernels::decimals::{arithmetic as decimals, conversions};
use crate::kernels::kernel::Kernel;
use crate::kernels::text::{self, editing};
use crate::literals;
use crate::literals::number::Mark;
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

pub static TEXT: Family = Family {
    title: "Text",
    entries: &[
        entry("len", "s", "The number of characters.", "len(s) => 3, 4, 4", Scalar(length)),
        entry(
            "upper",
            "s",
            "In capitals.",
            "upper(s) => FIG, KIWI, PLUM",
            Scalar(|c, args| of_texts(c, args, &text::case::UPPER, ScalarType::Text)),
        ),
        entry(
            "lower",
            "s",
            "In small letters.",
            "lower(s) => fig, kiwi, plum",
            Scalar(|c, args| of_texts(c, args, &text::case::LOWER, ScalarType::Text)),
        ),
        entry(
            "trim",
            "s",
            "Without the white space at its ends.",
            "trim('  a b ') => a b",
            Scalar(|c, args| of_texts(c, args, &editing::TRIM, ScalarType::Text)),
        ),
        entry(
            "replace",
            "s, old, new",
            "Replaces every occurrence.",
            "replace(s, 'i', 'o') => fog, Kowo, plum",
            Scalar(|c, args| of_texts(c, args, &editing::REPLACE, ScalarType::Text)),
        ),
        entry(
            "starts_with",
            "s, prefix",
            "Whether it starts so.",
            "starts_with(s, 'K') => false, true, false",
            Scalar(|c, args| of_texts(c, args, &text::comparing::STARTS_WITH, ScalarType::Bool)),
        ),
        entry(
            "ends_with",
            "s, suffix",
            "Whether it ends so.",
            "ends_with(s, 'um') => false, false, true",
            Scalar(|c, args| of_texts(c, args, &text::comparing::ENDS_WITH, ScalarType::Bool)),
        ),
        entry(
            "split_part",
            "s, separator, n",
            "Part `n`, from 1, or from the end if negative. Null if there is none.",
            "split_part('a-b-c', '-', 2) => b",
            Scalar(split_part),
        ),
        entry(
            "split",
            "s, separator",
            "The parts as a vector. An empty separator gives the characters.",
            "split('a-b-c', '-')[] => 3",
            Trees(split),
        ),
        entry(
            "join",
            "v, separator",
            "The items of a vector, or the values of a column, as one text without the nulls.",
            "join(s, '+') => fig+Kiwi+plum",
            Trees(join),
        ),
        entry(
            "url_decode",
            "s",
            "With each `%20` as its character, and each `+` as a space.",
            "url_decode('caf%C3%A9+bar') => café bar",
            Scalar(|c, args| of_texts(c, args, &text::urls::DECODE, ScalarType::Text)),
        ),
        entry(
            "url_encode",
            "s",
            "With percent signs for all but ASCII letters, digits and `-._~`.",
            "url_encode('a b/c') => a%20b%2Fc",
            Scalar(|c, args| of_texts(c, args, &text::urls::ENCODE, ScalarType::Text)),
        ),
        entry(
            "md5",
            "s",
            "The MD5 hash of its UTF-8, in hexadecimal.",
            "md5('')[0:7] => d41d8cd9",
            Scalar(|c, args| of_texts(c, args, &text::digests::MD5, ScalarType::Text)),
        ),
        entry(
            "sha256",
            "s",
            "The SHA-256 hash.",
            "sha256('')[0:7] => e3b0c442",
            Scalar(|c, args| of_texts(c, args, &text::digests::SHA256, ScalarType::Text)),
        ),
        entry(
            "pad_left",
            "s, width[, fill]",
            "Fills from the left up to a width. Longer text is kept whole.",
            "pad_left(s, 4, '.') => .fig, Kiwi, plum",
            Scalar(|c, args| pad(c, args, &editing::PAD_LEFT)),
        ),
        entry(
            "pad_right",
            "s, width[, fill]",
            "Fills from the right.",
            "pad_right(s, 4, '.') => fig., Kiwi, plum",
            Scalar(|c, args| pad(c, args, &editing::PAD_RIGHT)),
        ),
    ],
};

pub static CONVERSIONS: Family = Family {
    title: "Conversions",
    entries: &[
        entry(
            "text",
            "x",
            "Any value as text. A cell of a text file stays as it is written.",
            "'#' + text(x) => #3, #-1, #4",
            Trees(|c, args| {
                let value = c.value(&args[0])?;
                if c.column_name(value).is_some() && !c.ir.varies(value) {
                    // Another table's column stays one, so that it can hold the keys of a look-up.
                    return c
                        .as_written(value)
                        .and_then(|cells| throughout(c, cells, |c, cell| c.to_text(cell)));
                }
                let value = if c.ir.is_column_like(value) { c.ir.spread(value) } else { value };
                as_text(c, value)
            }),
        ),
        entry(
            "number/float",
            "x[, mark]",
            "As a float. Text is read as a cell is, with `'.'` or `','` as its decimal mark if it does \
             not show which. A date gives its days since 1970.",
            "number('1.5') * 2 => 3",
            Scalar(float),
        ),
        entry(
            "int",
            "x",
            "As an exact 64-bit integer, rounded towards zero.",
            "int('9007199254740993') + 2 => 9007199254740995",
            Scalar(integer),
        )
        .with_flow(GivesInteger),
        entry(
            "decimal",
            "x, places",
            "As an exact decimal, with halves rounded away from zero. A float counts as its \
             shortest text.",
            "decimal(1.005, 2) * 3 => 3.03",
            Scalar(decimal),
        )
        .with_flow(GivesDecimal),
    ],
};

pub fn of_texts(c: &mut Checker, args: &[Id], op: impl Into<Op>, item: ScalarType) -> Result<Id> {
    let texts = args.iter().map(|&arg| c.text(arg)).collect::<Result<Ids>>()?;
    Ok(c.ir.apply(op, &texts, item))
}

/// An argument that cannot be a vector.
pub fn one_text(c: &mut Checker, expr: &Expr) -> Result<Id> {
    let value = c.value(expr)?;
    let value = c.as_written(value)?;
    let value = if c.ir.is_column_like(value) { c.ir.spread(value) } else { value };
    if c.ir.ty(value).vector { Err(c.mismatch(value, "one text")) } else { c.text(value) }
        .map_err(|error| error.at(expr.span))
}

/// An op that gives a vector of texts, which is a row's own as a list column's is.
pub fn row_vector(c: &mut Checker, op: impl Into<Op>, args: &[Id]) -> Id {
    let vector = c.ir.apply(op, args, ScalarType::Text.vector());
    if c.ir.varies(vector) { c.ir.as_list_column(vector) } else { vector }
}

fn split(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let args = [one_text(c, &args[0])?, one_text(c, &args[1])?];
    Ok(row_vector(c, &text::lists::SPLIT, &args))
}

fn join(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let value = c.whole_value(&args[0])?;
    let value = if c.ir.varies(value) { value } else { c.as_written(value)? };
    let texts = throughout(c, value, |c, value| c.to_text(value))?;
    let args = [c.as_vector(texts)?, one_text(c, &args[1])?];
    Ok(c.ir.apply(&text::lists::JOIN, &args, ScalarType::Text))
}

fn length(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let length = of_texts(c, args, &text::LENGTH, ScalarType::Float)?;
    super::operands::as_integer(c, length)
}

fn split_part(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let args = [c.text(args[0])?, c.text(args[1])?, c.float(args[2])?];
    let is_zero = c.formula("n", "abs(n) < 1", &args[2..])?;
    c.ir.fail_if(is_zero, "the parts in {here} count from 1, so there is no part {}", &args[2..]);
    Ok(c.ir.apply(&editing::SPLIT_PART, &args, ScalarType::Text))
}

fn pad(c: &mut Checker, args: &[Id], op: &'static Kernel) -> Result<Id> {
    let fill =
        if let Some(&fill) = args.get(2) { c.to_text(fill)? } else { c.ir.literal_text(" ") };
    let args = [c.to_text(args[0])?, c.float(args[1])?, fill];
    Ok(c.ir.apply(op, &args, ScalarType::Text))
}

/// A scalar or a whole vector as one text.
pub fn as_text(c: &mut Checker, value: Id) -> Result<Id> {
    let texts = c.lift(&[value], &mut |c, args| c.to_text(args[0]))?;
    Ok(if c.ir.ty(texts).vector {
        c.ir.apply(&text::conversions::FROM_TEXTS, &[texts], ScalarType::Text)
    } else {
        texts
    })
}

const MARK_HELP: &str =
    "if its decimal mark is in doubt, give it: `number(s, '.')` or `number(s, ',')`";

/// In a table with decimal commas, a text such as `1,234` may be from its cells or from a formula.
fn refuse_two_way_number(c: &mut Checker, text: Id) -> Result<()> {
    if c.options.cells_have_commas && c.ir[text].value.is_none() {
        let readings = [Mark::Point, Mark::Comma].map(|mark| {
            c.ir.apply(literals::kernels::to_float(Some(mark)), &[text], ScalarType::Float)
        });
        let is_two_way = c.formula("a, b", "coalesce(abs(a - b) > 0, false)", &readings)?;
        let message = format!("{{}} may be either of two numbers, in {{here}}; {MARK_HELP}");
        c.ir.fail_if(is_two_way, &message, &[text]);
    }
    Ok(())
}

fn number(c: &mut Checker, value: Id, mark: Option<Mark>) -> Result<Id> {
    let is_text = c.ir.scalar_type(value).plain() == ScalarType::Text && !c.is_untyped(value);
    if !is_text && (mark.is_none() || !c.is_untyped(value)) {
        return c.nearest_float(value);
    }
    let text = c.text(value)?;
    let parsed = c.ir.apply(literals::kernels::to_float(mark), &[text], ScalarType::Float);
    let written = c.ir.apply(&literals::kernels::UNLESS_MISSING, &[text], ScalarType::Text);
    if mark.is_none() {
        refuse_two_way_number(c, text)?;
    }
    let help = mark.is_none().then_some(MARK_HELP);
    Ok(c.ir.fail_if_nulled(parsed, &[written], "{} is not a number, in {here}", help))
}

/// What the user calls a float stays one, even beside a decimal.
fn float(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let mark = |&mark: &Id| match c.ir.known_text(mark).as_deref() {
        Some(".") => Ok(Mark::Point),
        Some(",") => Ok(Mark::Comma),
        _ => Err(type_error("the decimal mark must be written as '.' or ','")),
    };
    let mark = args.get(1).map(mark).transpose()?;
    let float = number(c, args[0], mark)?;
    let is_literal = c.ir[float].value.is_some() && !c.ir.is_exact();
    Ok(if is_literal { float } else { c.ir.sealed(float) })
}

fn decimal(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let places =
        c.ir.known_number(args[1])
            .filter(|places| places.fract() == 0.0 && (0.0..=MOST_DIGITS.into()).contains(places));
    let scale = places.ok_or_else(|| {
        type_error("the places of a decimal must be written as a whole number from 0 to 38")
    })? as u8;
    let (mut value, item) = (args[0], ScalarType::decimal(scale));
    if c.exact_type(value).is_some() {
        return c.cast(value, item);
    }
    let op = if c.ir.scalar_type(value).plain() == ScalarType::Text && !c.is_untyped(value)
        || c.is_long_decimal(value)
        || c.ir.scalar_type(value) == ScalarType::Single
    {
        value = c.to_text(value).map(|text| {
            c.ir.apply(&literals::kernels::UNLESS_MISSING, &[text], ScalarType::Text)
        })?;
        if c.ir.scalar_type(args[0]).plain() == ScalarType::Text {
            refuse_two_way_number(c, value)?;
        }
        literals::kernels::to_decimal(scale, None)
    } else {
        value = c.float(value)?;
        conversions::from_float(scale)
    };
    let decimal = c.ir.apply(op, &[value], item);
    Ok(c.ir.fail_if_nulled(
        decimal,
        &[value],
        "{} is no decimal of up to 38 digits, in {here}",
        None,
    ))
}

fn integer(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let value = c.exact_if_spelled(args[0])?;
    if c.exact_type(value) == Some(ScalarType::Int) {
        return c.cast(value, ScalarType::Int);
    }
    if let ScalarType::Decimal(scale, _) = c.ir.scalar_type(value) {
        let whole = c.ir.apply(
            decimals::scale_down(scale, Rounding::TowardsZero),
            &[value],
            ScalarType::decimal(0),
        );
        return c.cast(whole, ScalarType::Int);
    }
    let float = number(c, value, None)?;
    let mut whole = c.ir.primitive(Primitive::FloatToInt, &[float]);
    if c.ir.scalar_type(args[0]).plain() == ScalarType::Text {
        // Digits alone are read exactly, where a float would round them.
        let exact = c.ir.apply(literals::kernels::to_integer(None), args, ScalarType::Int);
        whole = c.ir.coalesce(exact, whole);
    }
    Ok(c.ir.fail_if_nulled(whole, &[float], "{} does not fit a 64-bit integer, in {here}", None))
}
