//! Finds a value by its keys.
//!
//! Several keys become one. Each is replaced by its *code*, the first position of its value among
//! the keys, and two codes are packed into one integer. So the keys `('a', 7), ('b', 7), ('a', 9)`
//! are `(0, 0), (1, 0), (0, 2)`, and a row that seeks `('b', 9)` has `(1, 2)` and finds nothing.

use super::operands::{all_floats, all_keys};
use crate::check::{Checker, Unification};
use crate::error::{Result, type_error};
use crate::ir::graph::{FALSE, Id};
use crate::ir::primitive::Primitive;
use crate::kernels::groups::hashing;
use crate::kernels::order::sorting;
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::hints::Content;
use crate::types::{Meaning, ScalarType};

/// What is sought, and the vector that it is sought in. Both have one type.
#[derive(Clone, Copy)]
struct Search {
    key: Id,
    keys: Id,
}

/// Each key that is sought, with where it is sought.
fn key_pairs(args: &[Expr]) -> Result<Vec<(&Expr, &Expr)>> {
    let [sought, keys] = [&args[0], &args[1]].map(|expr| match &expr.kind {
        ExprKind::Tuple(items) => &items[..],
        _ => std::slice::from_ref(expr),
    });
    if sought.len() != keys.len() {
        let (a, b) = (sought.len(), keys.len());
        let message = format!("the look-up needs as many keys on each side, and has {a} and {b}");
        return Err(type_error(message).at(args[0].span.to(args[1].span)));
    }
    Ok(sought.iter().zip(keys).collect())
}

fn for_equality(c: &mut Checker, (sought, among): (&Expr, &Expr)) -> Result<Search> {
    let (key, keys) = (c.value(sought)?, c.whole_value(among)?);
    let item = c.type_for(Unification::Key, &[key, keys]);
    let keys = all_keys(c, keys, item).map_err(|error| error.at(among.span))?;
    let key = c.lift(&[key], &mut |c, key| c.as_key(key[0], item, true));
    Ok(Search { key: key.map_err(|error| error.at(sought.span))?, keys: c.as_vector(keys)? })
}

fn for_order(c: &mut Checker, (sought, among): (&Expr, &Expr)) -> Result<Search> {
    let ordered = |c: &mut Checker, keys: Id| match c.ir.scalar_type(keys).meaning() {
        _ if let Content::QuotedNumbers(_) = c.content(keys) => all_floats(c, keys),
        Some(Meaning::Codes) => Ok(keys),
        _ if matches!(c.ir.scalar_type(keys), ScalarType::Category(_)) => Ok(keys),
        _ => c.in_order(keys, false, |_, keys| Ok(keys)),
    };
    let (key, keys) = (c.value(sought)?, c.whole_value(among)?);
    let (key, keys) = (ordered(c, key)?, ordered(c, keys)?);
    let item = c.type_for(Unification::Order, &[key, keys]);
    let keys = all_keys(c, keys, item).map_err(|error| error.at(among.span))?;
    let key = c.lift(&[key], &mut |c, key| c.as_key(key[0], item, false));
    Ok(Search { key: key.map_err(|error| error.at(sought.span))?, keys: c.as_vector(keys)? })
}

/// Where `key` first is among `keys`, or null.
fn position_of_equal(c: &mut Checker, Search { key, keys }: Search) -> Result<Id> {
    let storage = c.ir.scalar_type(keys).storage();
    let index = c.ir.apply(hashing::index(storage), &[keys], ScalarType::Float.vector());
    c.lift(&[key], &mut |c, key| {
        Ok(c.ir.apply(hashing::find(storage), &[index, keys, key[0]], ScalarType::Float))
    })
}

/// Where the greatest of `keys` that is not above `key` last is, or null.
fn position_of_at_most(c: &mut Checker, Search { key, keys }: Search) -> Result<Id> {
    let storage = c.ir.scalar_type(keys).storage();
    let order =
        c.ir.apply(sorting::order(vec![(storage, false)]), &[keys], ScalarType::Int.vector());
    let sorted = c.ir.rearranged(sorting::sort(storage), &[keys, FALSE]);
    c.lift(&[key], &mut |c, key| {
        Ok(c.ir.apply(sorting::find_at_most(storage), &[sorted, order, key[0]], ScalarType::Float))
    })
}

fn at(c: &mut Checker, values: Id, position: Id) -> Result<Id> {
    c.lift(&[position], &mut |c, position| Ok(c.ir.index(values, position[0])))
}

fn coded(c: &mut Checker, search: Search) -> Result<Search> {
    let own = Search { key: search.keys, ..search };
    Ok(Search { key: position_of_equal(c, search)?, keys: position_of_equal(c, own)? })
}

/// One search for two that are of codes. It is ordered by `a`, and then by `b`.
fn packed(c: &mut Checker, a: Search, b: Search) -> Result<Search> {
    let mut pack = |codes: [Id; 2]| {
        c.lift(&codes, &mut |c, codes| Ok(c.ir.apply(&hashing::PACK_CODES, codes, ScalarType::Int)))
    };
    Ok(Search { key: pack([a.key, b.key])?, keys: pack([a.keys, b.keys])? })
}

/// One search for rows where all keys are equal. Nothing without any.
fn all_equal(c: &mut Checker, pairs: &[(&Expr, &Expr)]) -> Result<Option<Search>> {
    pairs.iter().try_fold(None, |earlier, &pair| {
        let own = for_equality(c, pair)?;
        let Some(earlier) = earlier else { return Ok(Some(own)) };
        let (earlier, own) = (coded(c, earlier)?, coded(c, own)?);
        packed(c, earlier, own).map(Some)
    })
}

fn values_beside(c: &mut Checker, keys: Id, expr: &Expr) -> Result<Id> {
    let values = c.whole_value(expr)?;
    if !c.ir.varies(keys) && c.ir.ty(values).vector && c.ir.varies(values) && c.ir[keys].external {
        return Err(c.mismatch(values, "a column of scalars").at(expr.span));
    }
    c.as_vector(values)
}

/// `(key, keys, values[, default])`
pub fn exact(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let search = all_equal(c, &key_pairs(args)?)?.expect("a tuple has items");
    let values = values_beside(c, search.keys, &args[2])?;
    let default = args.get(3).map(|default| c.value(default)).transpose()?;
    let position = position_of_equal(c, search)?;
    c.lift(&[position], &mut |c, position| {
        let (found, absent) = (c.ir.index(values, position[0]), c.ir.is_null(position[0]));
        default.map_or(Ok(found), |default| c.choose(absent, default, found))
    })
}

/// `(key, keys, values)`
pub fn as_of(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let mut pairs = key_pairs(args)?;
    let last = pairs.pop().expect("a tuple has items");
    let (leading, last) = (all_equal(c, &pairs)?, for_order(c, last)?);
    let mut position = position_of_at_most(c, last)?;
    if let Some(leading) = leading {
        // The last key's code is its rank, so that the packed keys are in its order within a group.
        let rank =
            sorting::rank(c.ir.scalar_type(last.keys).storage(), sorting::Ties::Lowest, false);
        let (size, is_external) = (c.ir.size(last.keys), c.ir[last.keys].external);
        let ranks = c.ir.sized(rank, &[last.keys], ScalarType::Int, size, is_external);
        let ranks = all_floats(c, ranks)?;
        let (groups, ranks) =
            (coded(c, leading)?, Search { key: at(c, ranks, position)?, keys: ranks });
        let both = packed(c, groups, ranks)?;
        let found = position_of_at_most(c, both)?;
        position = c.lift(&[found, groups.key], &mut |c, args| {
            let group = c.ir.index(groups.keys, args[0]);
            let is_own = c.ir.primitive(Primitive::Equal, &[group, args[1]]);
            Ok(c.ir.only_where(is_own, args[0]))
        })?;
    }
    let values = values_beside(c, last.keys, &args[2])?;
    at(c, values, position)
}
