//! Searching in text: substrings, wildcards and regular expressions.

use super::text::{of_texts, one_text, row_vector};
use super::{habits, membership};
use crate::check::Checker;
use crate::check::registry::Lower::{Scalar, Trees, Values};
use crate::check::registry::NumberFlow::Compares;
use crate::check::registry::{Family, entry};
use crate::error::{Result, type_error};
use crate::ir::graph::Id;
use crate::kernels::configured::Prepared;
use crate::kernels::text::{self, json_paths, regexes, wildcard};
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::ScalarType;

pub static PATTERNS: Family = Family {
    title: "Patterns",
    entries: &[
        entry(
            "in",
            "part, s",
            "Whether `part` occurs in the text `s`, or is among the items of a vector or of a list \
             such as `(1, 5)`.",
            "'i' in s => true, true, false",
            Values(membership::is_in),
        )
        .with_flow(Compares),
        entry(
            "like",
            "s, pattern",
            "Whether all of `s` matches, where `*` is any run of characters and `?` is one.",
            "s like '?i*' => true, true, false",
            Scalar(like),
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
        entry(
            "extract_all",
            "s, regex",
            "What `extract` gives for every match, as a vector.",
            "extract_all('1 + 22', '\\d+')[] => 2",
            Trees(extract_all),
        ),
        entry(
            "replace_regex",
            "s, regex, new",
            "Replaces every match. In `new`, `$1`, `\\1` and `${name}` are groups, and `$$` is a dollar \
             sign.",
            "replace_regex('a=1', '(.)=(.)', '$2_$1') => 1_a",
            Trees(replace),
        ),
        entry(
            "json",
            "text, path",
            "A field of JSON text, as text. Null if there is none, or if the text is not JSON.",
            "json('{\"tags\": [\"a\", \"b\"]}', 'tags[1]') => b",
            Scalar(json),
        ),
    ],
};

fn like(c: &mut Checker, args: &[Id]) -> Result<Id> {
    habits::check_wildcards(c, args[1])?;
    of_texts(c, args, &wildcard::LIKE, ScalarType::Bool)
}

fn like_in_any_case(c: &mut Checker, args: &[Id]) -> Result<Id> {
    habits::check_wildcards(c, args[1])?;
    let folded = [
        of_texts(c, &args[..1], &text::case::FOLD_CASE, ScalarType::Text)?,
        of_texts(c, &args[1..], &text::case::FOLD_CASE, ScalarType::Text)?,
    ];
    of_texts(c, &folded, &wildcard::LIKE, ScalarType::Bool)
}

/// The pattern, and its compiled form if it is known now. A literal keeps the backslash of `\d`.
fn pattern(c: &mut Checker, expr: &Expr) -> Result<(Id, Option<regexes::Compiled>)> {
    let pattern = if let ExprKind::Text(text) = &expr.kind {
        c.ir.literal_text(&text.value)
    } else {
        c.value(expr)?
    };
    let pattern = c.ir.scalar(pattern);
    let pattern = c.text(pattern).map_err(|error| error.at(expr.span))?;
    let Some(known) = c.ir.known_text(pattern) else {
        let empty = c.ir.literal_text("");
        let tried = c.ir.apply(regexes::matching(None), &[empty, pattern], ScalarType::Bool);
        c.ir.fail_if_nulled(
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

fn matches(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (subject, (pattern, regex)) = (c.value(&args[0])?, pattern(c, &args[1])?);
    let op = regexes::matching(regex);
    c.lift(&[subject], &mut |c, subject| {
        of_texts(c, &[subject[0], pattern], op.clone(), ScalarType::Bool)
    })
}

fn extract(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (subject, (pattern, regex)) = (c.value(&args[0])?, pattern(c, &args[1])?);
    let group = if let Some(group) = args.get(2) {
        c.float_value(group)?
    } else {
        c.ir.null(ScalarType::Float)
    };
    if let (Some(number), Some(regex)) = (c.ir.known_number(group), &regex)
        && !(0.0..regex.groups() as f64).contains(&number)
    {
        return Err(type_error(format!("the pattern has no group {number}")).at(args[2].span));
    }
    let op = regexes::extracting(regex);
    c.lift(&[subject], &mut |c, subject| {
        c.text(subject[0])
            .map(|subject| c.ir.apply(op.clone(), &[subject, group, pattern], ScalarType::Text))
    })
}

fn extract_all(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (subject, (pattern, regex)) = (one_text(c, &args[0])?, pattern(c, &args[1])?);
    Ok(row_vector(c, regexes::extracting_all(regex), &[subject, pattern]))
}

fn replace(c: &mut Checker, args: &[Expr]) -> Result<Id> {
    let (subject, (pattern, regex)) = (c.value(&args[0])?, pattern(c, &args[1])?);
    let new = match &args[2].kind {
        ExprKind::Text(text) => c.ir.literal_text(&text.value),
        _ => one_text(c, &args[2])?,
    };
    let pieces =
        c.ir.known_text(new).map(|new| regexes::pieces(&new, regex.as_deref())).transpose();
    let pieces = pieces.map_err(|group| {
        type_error(format!("the pattern has no group {group}"))
            .with_help("a dollar sign is written as `$$`")
            .at(args[2].span)
    })?;
    let op = regexes::replacing(regex, pieces);
    c.lift(&[subject], &mut |c, subject| {
        let subject = c.text(subject[0])?;
        let replaced = c.ir.apply(op.clone(), &[subject, new, pattern], ScalarType::Text);
        Ok(if c.ir.known_text(new).is_some() {
            replaced
        } else {
            c.ir.fail_if_nulled(
                replaced,
                &[subject, pattern],
                "the replacement for {} names a group that {} does not have, in {here}",
                None,
            )
        })
    })
}

fn json(c: &mut Checker, args: &[Id]) -> Result<Id> {
    let path =
        c.ir.known_text(args[1])
            .ok_or_else(|| type_error("the path must be a text that is the same for all rows"))?;
    let steps = json_paths::parse(&path).ok_or_else(|| {
        type_error(format!("'{path}' is no path")).with_help("write it as 'geo.tags[0]'")
    })?;
    of_texts(c, &args[..1], json_paths::field(steps), ScalarType::Text)
}
