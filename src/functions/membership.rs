//! `in`: a value among the items of a vector, or a text within another.

use super::comparisons::equals;
use super::operands::all_keys;
use super::text::of_texts;
use crate::check::{Checker, Unification};
use crate::error::Result;
use crate::ir::graph::{FALSE, Id};
use crate::ir::primitive::Primitive;
use crate::kernels::groups::{hashing, reduce};
use crate::kernels::{text, vectors};
use crate::types::ScalarType;

/// Beyond this many items, hashing is faster than comparing.
const MOST_COMPARED: usize = 12;

pub fn is_in(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let items = c.with_items(args[1]);
    let is_number = c.ir.scalar_type(items).is_number() && c.ir[items].value.is_some();
    if !c.ir.ty(items).vector && !is_number {
        return c.lift(args, &mut |c, args| of_texts(c, args, &text::WITHIN, ScalarType::Bool));
    }
    let items = c.as_vector(items)?;
    c.lift(&args[..1], &mut |c, value| {
        let found = is_among(c, value[0], items)?;
        if is_short_and_known(c, value[0], items) {
            return Ok(found);
        }
        let found = c.ir.coalesce(found, FALSE);
        // As with `==`, a missing text is an empty one.
        let found = if c.ir.scalar_type(value[0]).plain() == ScalarType::Text {
            found
        } else {
            c.ir.primitive(Primitive::WhereValid, &[found, value[0]])
        };
        Ok(c.ir.primitive(Primitive::WhereValid, &[found, items]))
    })
}

/// Such a list is compared item by item, which gives null just where the value is one.
fn is_short_and_known(c: &Checker, value: Id, items: Id) -> bool {
    let is_there =
        |&item: &Id| c.ir[item].value.as_ref().is_some_and(|known| known.word().is_some());
    let listed = &c.ir[items].args;
    c.ir[items].applies(&vectors::PACK)
        && (1..=MOST_COMPARED).contains(&listed.len())
        && listed.iter().all(is_there)
        && c.ir.scalar_type(value) != ScalarType::Null
}

/// Perhaps null in place of false.
fn is_among(c: &mut Checker, value: Id, items: Id) -> Result<Id> {
    let item = c.type_for(Unification::Key, &[value, items]);
    let listed = c.ir[items].applies(&vectors::PACK).then(|| c.ir[items].args.clone());
    if let Some(listed) = listed.filter(|listed| {
        listed.len() <= MOST_COMPARED || item != c.ir.scalar_type(items) || c.ir.varies(items)
    }) {
        let tests = listed.into_iter().map(|item| equals(c, &[value, item]));
        let tests = tests.collect::<Result<Vec<_>>>()?;
        return Ok(among_texts(c, &tests)
            .unwrap_or_else(|| tests.into_iter().fold(FALSE, |any, equal| c.ir.or(any, equal))));
    }
    if c.ir.varies(items) {
        let equal = c.each_item(&[items], &mut |c, item| equals(c, &[value, item[0]]))?;
        return c.reduce(&reduce::MAX, &[equal], ScalarType::Bool);
    }
    let (keys, key) = (all_keys(c, items, item)?, c.as_key(value, item, true)?);
    let index = c.ir.apply(hashing::index(item.storage()), &[keys], ScalarType::Float.vector());
    let place = c.ir.apply(hashing::find(item.storage()), &[index, keys, key], ScalarType::Float);
    let absent = c.ir.is_null(place);
    Ok(c.ir.not(absent))
}

/// One kernel for several `tests` that compare one text with constants.
fn among_texts(c: &mut Checker, tests: &[Id]) -> Option<Id> {
    let sides = |&test: &Id| {
        let [a, b] = c.ir[test].args[..] else { return None };
        let side = |text: Id, constant: Id| Some((text, c.ir.known_text(constant)?));
        side(a, b).or_else(|| side(b, a)).filter(|_| c.ir[test].applies(&text::comparing::EQ))
    };
    let sides = tests.iter().map(sides).collect::<Option<Vec<_>>>()?;
    let (value, parts) = (sides.get(1)?.0, sides.iter().map(|side| side.1.as_bytes().to_vec()));
    let kernel = text::comparing::among(parts.collect());
    let is_one_value = sides.iter().all(|side| side.0 == value);
    is_one_value.then(|| c.ir.apply(kernel, &[value], ScalarType::Bool))
}
