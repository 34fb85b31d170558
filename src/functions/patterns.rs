//! Searching in text: substrings, wildcards and regular expressions.

use super::text::of_texts;
use crate::check::registry::Lower::{Scalar, Trees};
use crate::check::registry::{Family, entry};
use crate::check::{Lowering, Nesting};
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::ir::types::Item;
use crate::kernels::configured::Prepared;
use crate::kernels::text::{self, regexes, wildcard};
use crate::syntax::tree::{Expr, ExprKind};

pub static PATTERNS: Family = Family {
    title: "Patterns",
    entries: &[
        entry(
            "in",
            "part, s",
            "Whether `part` occurs in `s`.",
            "'i' in s => true, true, false",
            Scalar(|c, args| of_texts(c, args, &text::WITHIN, Item::Bool)),
        ),
        entry(
            "like",
            "s, pattern",
            "Whether all of `s` matches, where `*` is any run of characters and `?` is one.",
            "s like '?i*' => true, true, false",
            Scalar(|c, args| of_texts(c, args, &wildcard::LIKE, Item::Bool)),
        ),
        entry(
            "ilike",
            "s, pattern",
            "`like` in any letter case.",
            "s ilike 'k*' => false, true, false",
            Scalar(like_in_any_case),
        ),
        entry(
            "matches",
            "s, regex",
            "Whether a regular expression matches anywhere.",
            "matches(s, '^[a-z]+$') => true, false, true",
            Trees(matches),
        ),
        entry(
            "extract",
            "s, regex[, group]",
            "A group of the first match: by default the first, or else the whole match. Null if \
             there is none.",
            "extract('order 66', '(\\d+)') => 66",
            Trees(extract),
        ),
    ],
};

fn like_in_any_case(c: &mut Lowering, args: &[Id]) -> Result<Id> {
    let folded = [
        of_texts(c, &args[..1], &text::case::FOLD_CASE, Item::Text)?,
        of_texts(c, &args[1..], &text::case::FOLD_CASE, Item::Text)?,
    ];
    of_texts(c, &folded, &wildcard::LIKE, Item::Bool)
}

/// The pattern, and its compiled form if it is known now. A literal keeps the backslash of `\d`.
fn pattern(c: &mut Lowering, expr: &Expr) -> Result<(Id, Option<regexes::Compiled>)> {
    let pattern = if let ExprKind::Text(text) = &expr.kind {
        c.literal_text(&text.as_pattern)
    } else {
        c.value(expr)?
    };
    let pattern = c.scalar(pattern);
    let pattern = c.text(pattern).map_err(|error| error.at(expr.span))?;
    let Some(known) = c.known_text(pattern) else {
        let empty = c.literal_text("");
        let tried = c.apply(regexes::matching(None), &[empty, pattern], Item::Bool);
        c.fail_if_nulled(
            tried,
            &[pattern],
            "the pattern {} is no regular expression, in {here}",
            None,
        );
        return Ok((pattern, None));
    };
    let regex = Prepared::try_new(known.clone(), |known| regexes::Pattern::new(known)).map_err(
        |cause| {
            type_error(format!("the pattern '{known}' is no regular expression: {cause}"))
                .at(expr.span)
        },
    )?;
    Ok((pattern, Some(regex)))
}

fn matches(c: &mut Lowering, args: &[Expr]) -> Result<Id> {
    let (subject, (pattern, regex)) = (c.value(&args[0])?, pattern(c, &args[1])?);
    let op = regexes::matching(regex);
    c.lift(&[subject], &mut |c, subject| {
        of_texts(c, &[subject[0], pattern], op.clone(), Item::Bool)
    })
}

fn extract(c: &mut Lowering, args: &[Expr]) -> Result<Id> {
    let (subject, (pattern, regex)) = (c.value(&args[0])?, pattern(c, &args[1])?);
    let group =
        if let Some(group) = args.get(2) { c.float_value(group)? } else { c.null(Item::Float) };
    if let (Some(number), Some(regex)) = (c.known_number(group), &regex)
        && !(0.0..regex.groups() as f64).contains(&number)
    {
        return Err(type_error(format!("the pattern has no group {number}")).at(args[2].span));
    }
    let op = regexes::extracting(regex);
    c.lift(&[subject], &mut |c, subject| {
        c.text(subject[0])
            .map(|subject| c.apply(op.clone(), &[subject, group, pattern], Item::Text))
    })
}
