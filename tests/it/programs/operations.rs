//! What each operator and function gives for single values, by the manual.

use std::cmp::Ordering;

use super::maths;
use super::tree::Value::{Bool, Float, Int, Null, Text, Vector};
use super::tree::{Op, Value};

pub struct RowError;

impl Value {
    /// A null condition is false.
    pub fn holds(&self) -> bool {
        matches!(self, Bool(true))
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Null)
    }

    pub fn number(&self) -> f64 {
        match *self {
            Float(value) => value,
            Int(value) => value as f64,
            Bool(value) => value.into(),
            _ => panic!("{self:?} is no number"),
        }
    }

    fn text(&self) -> &str {
        if let Text(text) = self { text } else { "" }
    }
}

fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Int(a), Int(b)) => Some(a.cmp(b)),
        _ => a.number().partial_cmp(&b.number()),
    }
}

fn exact(result: Option<i64>) -> Result<Value, RowError> {
    result.map(Int).ok_or(RowError)
}

/// `op` over the values that are not null, from the left.
pub fn fold(op: Op, values: &[Value]) -> Result<Value, RowError> {
    let mut present = values.iter().filter(|value| !value.is_null()).cloned();
    let first = present.next().unwrap_or(Null);
    present.try_fold(first, |so_far, value| on_present(op, &[so_far, value]))
}

pub fn average(values: &[Value]) -> Value {
    let present: Vec<f64> =
        values.iter().filter(|value| !value.is_null()).map(Value::number).collect();
    let total = present.iter().copied().reduce(|a, b| a + b);
    total.map_or(Null, |total| Float(total / present.len() as f64))
}

/// The place of an index in a vector of three, or nothing for a null index.
pub fn place(index: &Value) -> Result<Option<usize>, RowError> {
    match *index {
        Null => Ok(None),
        Int(place @ 0..3) => Ok(Some(place as usize)),
        _ => Err(RowError),
    }
}

pub fn apply(op: Op, args: &[Value]) -> Result<Value, RowError> {
    Ok(match (op, args) {
        (Op::And, [Bool(false), _] | [_, Bool(false)]) => Bool(false),
        (Op::Or, [Bool(true), _] | [_, Bool(true)]) => Bool(true),
        (Op::IsNull, [value]) => Bool(value.is_null()),
        (Op::Min | Op::Max, _) => fold(op, args)?,
        (Op::Average, _) => average(args),
        (Op::Join, [a, b]) => Text([a.text(), b.text()].concat()),
        (Op::TextLess, [Text(a), Text(b)]) => Bool(a < b),
        (Op::TextLess, _) => Null,
        (Op::TextEqual, [a, b]) => Bool(a.text() == b.text()),
        (Op::HasA, [text]) => Bool(text.text().contains('a')),
        (Op::Pack, _) => Vector(args.to_vec()),
        (Op::Wave, [p, q]) if apply(Op::Less, &[q.clone(), p.clone()])?.holds() => {
            apply(Op::Sin, &args[..1])?
        }
        (Op::Wave, _) => apply(Op::Exp, &args[1..])?,
        (Op::Steps, [Float(p)]) if *p > 0.0 => {
            Float(apply(op, &[Float(p - 1.0)])?.number() + maths::sin(*p))
        }
        (Op::Steps, _) => Float(1.0),
        (Op::Gcd, [p, Null | Int(0)]) => p.clone(),
        (Op::Gcd, [Int(_) | Null, q @ Int(_)]) => {
            apply(op, &[q.clone(), apply(Op::Remainder, args)?])?
        }
        (_, [Vector(items), rest @ ..]) => on_vector(op, items, rest)?,
        _ if args.iter().any(Value::is_null) => Null,
        _ => on_present(op, args)?,
    })
}

fn on_vector(op: Op, items: &[Value], rest: &[Value]) -> Result<Value, RowError> {
    Ok(match (op, rest) {
        (Op::Item, [index]) => place(index)?.map_or(Null, |place| items[place].clone()),
        (Op::Total, _) => fold(Op::Add, items)?,
        (Op::Dot, [Vector(others)]) => {
            let pairs = items.iter().zip(others);
            let products = pairs.map(|(a, b)| apply(Op::Multiply, &[a.clone(), b.clone()]));
            on_vector(Op::Total, &products.collect::<Result<Vec<_>, _>>()?, &[])?
        }
        (Op::Rotated, _) => Vector([&items[1..], &items[..1]].concat()),
        (Op::Sorted, _) => {
            let class = |item: &Value| (item.is_null(), matches!(item, Float(x) if x.is_nan()));
            let mut items = items.to_vec();
            items.sort_by(|a, b| match (a, b) {
                (Float(a), Float(b)) if !a.is_nan() && !b.is_nan() => a.total_cmp(b),
                _ => class(a).cmp(&class(b)),
            });
            Vector(items)
        }
        (_, [scalar]) => {
            let each = items.iter().map(|item| apply(op, &[item.clone(), scalar.clone()]));
            Vector(each.collect::<Result<_, _>>()?)
        }
        _ => panic!("{op:?} takes no vector"),
    })
}

fn on_present(op: Op, args: &[Value]) -> Result<Value, RowError> {
    let characters = |text: &str, first, last: usize| -> Value {
        Text(text.chars().take(last + 1).skip(first).collect())
    };
    Ok(match (op, args) {
        (Op::Add, [Int(a), Int(b)]) => exact(a.checked_add(*b))?,
        (Op::Subtract, [Int(a), Int(b)]) => exact(a.checked_sub(*b))?,
        (Op::Multiply, [Int(a), Int(b)]) => exact(a.checked_mul(*b))?,
        (Op::Remainder, [Int(_), Int(0)]) => Null,
        (Op::Remainder, [Int(a), Int(b)]) => Int(a.wrapping_rem(*b)),
        (Op::Negate, [Int(a)]) => exact(a.checked_neg())?,
        (Op::Abs, [Int(a)]) => exact(a.checked_abs())?,
        // As in ExprTk, the first stays unless the second beats it, which NaN never does.
        (Op::Min, [a, b]) => if order(b, a) == Some(Ordering::Less) { b } else { a }.clone(),
        (Op::Max, [a, b]) => if order(a, b) == Some(Ordering::Less) { b } else { a }.clone(),
        (Op::Less, [a, b]) => Bool(order(a, b).is_some_and(Ordering::is_lt)),
        (Op::AtLeast, [a, b]) => Bool(order(a, b).is_some_and(Ordering::is_ge)),
        (Op::Equal, [a, b]) => Bool(order(a, b).is_some_and(Ordering::is_eq)),
        (Op::Unequal, [a, b]) => Bool(!order(a, b).is_some_and(Ordering::is_eq)),
        (Op::And, [Bool(a), Bool(b)]) => Bool(a & b),
        (Op::Or, [Bool(a), Bool(b)]) => Bool(a | b),
        (Op::Xor, [Bool(a), Bool(b)]) => Bool(a ^ b),
        (Op::Not, [Bool(a)]) => Bool(!a),
        (Op::Upper, [Text(text)]) => Text(text.to_uppercase()),
        (Op::Middle, [Text(text)]) => characters(text, 1, 3),
        (Op::Start, [Text(text)]) => characters(text, 0, 9),
        (Op::Len, [Text(text)]) => Int(text.chars().count() as i64),
        (Op::ToInt, [value]) => Int(value.number() as i64),
        (Op::ToText, [Int(value)]) => Text(value.to_string()),
        (Op::ToText, [Float(value)]) => Text(value.to_string()),
        (Op::Tame, [Float(p)]) if p.is_nan() => Null,
        (_, [a]) => Float(of_one_float(op, a.number())),
        (_, [a, b]) => Float(of_two_floats(op, a.number(), b.number())),
        _ => panic!("{op:?} does not take {args:?}"),
    })
}

fn of_one_float(op: Op, a: f64) -> f64 {
    match op {
        Op::ToFloat => a,
        Op::Negate => -a,
        Op::Abs => a.abs(),
        Op::Square => a * a,
        Op::Twice => 2.0 * a,
        Op::Clamp => a.clamp(0.0, 4.0),
        Op::Tame => (a.clamp(-999.0, 999.0) * 8.0).round() / 8.0 + 0.0,
        Op::Sin => maths::sin(a),
        Op::Exp => maths::exp(a),
        Op::Log => maths::log(a),
        _ => panic!("{op:?} does not take one float"),
    }
}

fn of_two_floats(op: Op, a: f64, b: f64) -> f64 {
    match op {
        Op::Add => a + b,
        Op::Subtract => a - b,
        Op::Multiply => a * b,
        Op::Divide => a / b,
        Op::Remainder => a % b,
        Op::Pow => maths::pow(a, b),
        _ => panic!("{op:?} does not take two floats"),
    }
}
