//! Finding one text in another.

use super::text::start;
use super::{entry, flag, number, text};
use crate::check::registry::Family;
use crate::kernels::column::LONGEST_TEXT;
use crate::sheet::kernels::criteria::matches_pattern;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::patterns::{is_match, with_pattern};
use crate::sheet::kernels::text_shortcuts;
use crate::sheet::kernels::value::{Answer, Code, truth};

pub static SEARCHING: Family = Family {
    title: "Searching in text",
    entries: &[
        entry!(
            "find",
            "wanted, text[, start]",
            "Where it first stands, from 1, or #VALUE!. Letter case counts.",
            "=FIND(\"i\", D2) => 2, 2, #VALUE!",
            number(|a| place(a, |text, wanted| text.starts_with(wanted)))
                .or_at_once(text_shortcuts::find),
        ),
        entry!(
            "search",
            "wanted, text[, start]",
            "The same in any letter case, and with wildcards.",
            "=SEARCH(\"W?\", D2) => #VALUE!, 3, #VALUE!",
            number(|a| place(a, |text, wanted| matches_pattern(text, wanted, false)))
                .or_at_once(text_shortcuts::search),
        ),
        entry!(
            "substitute",
            "text, old, new[, occurrence]",
            "Replaces every occurrence of a text, or one.",
            "=SUBSTITUTE(D2, \"i\", \"o\") => fog, Kowo, plum",
            text(substitute).or_at_once(text_shortcuts::substitute),
        ),
        entry!(
            "regextest/regexmatch",
            "text, pattern[, ignore_case]",
            "Whether a regular expression matches some of the text.",
            "=REGEXTEST(D2, \"^[a-z]+$\") => true, false, true",
            flag(|a| is_match(&a.text(0)?, &a.text(1)?, a.flag_or(2, false)?).map(truth)),
        ),
        entry!(
            "regexreplace",
            "text, pattern, new[, occurrence[, ignore_case]]",
            "Replaces every match, or one. `$1` stands for the first group.",
            "=REGEXREPLACE(D2, \"[aeiou]\", \"\") => fg, Kw, plm",
            text(replace_matches),
        ),
    ],
};

fn place(a: &Args, starts_with: fn(&str, &str) -> bool) -> Answer {
    let (wanted, text, skipped) = (a.text(0)?, a.text(1)?, start(a, 2)? as usize);
    let mut starts =
        text.char_indices().map(|(at, _)| at).chain([text.len()]).enumerate().skip(skipped);
    starts
        .find(|&(_, at)| starts_with(&text[at..], &wanted))
        .map(|(place, _)| place as f64 + 1.0)
        .ok_or(Code::Value)
}

fn substitute(a: &Args, out: &mut String) -> Answer<()> {
    let (text, old, new) = (a.text(0)?, a.text(1)?, a.text(2)?);
    let (only, mut copied) = (if a.has(3) { Some(start(a, 3)? as usize) } else { None }, 0);
    let found = text.match_indices(&*old).take_while(|_| !old.is_empty()).enumerate();
    for (_, (at, _)) in found.filter(|(number, _)| only.is_none_or(|only| only == *number)) {
        out.extend([&text[copied..at], &new]);
        Code::Value.unless(out.len() <= LONGEST_TEXT)?;
        copied = at + old.len();
    }
    out.push_str(&text[copied..]);
    Ok(())
}

/// With `$1` as `${1}`, so that a letter or `_` after it is plain text.
fn with_closed_numbers(mut written: &str) -> String {
    let mut closed = String::new();
    while let Some((before, after)) = written.split_once('$') {
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        let (own, rest) = after.split_at(if after.starts_with('$') { 1 } else { digits });
        closed.extend(if digits > 0 { [before, "${", own, "}"] } else { [before, "$", own, ""] });
        written = rest;
    }
    closed + written
}

fn replace_matches(a: &Args, out: &mut String) -> Answer<()> {
    let (text, new, occurrence) = (a.text(0)?, with_closed_numbers(&a.text(2)?), a.whole(3)?);
    with_pattern(&a.text(1)?, a.flag_or(4, false)?, |pattern| {
        let only = if occurrence < 0.0 {
            pattern.find_iter(&*text).count() as f64 + 1.0 + occurrence
        } else {
            occurrence
        };
        let mut copied = 0;
        for (groups, number) in pattern.captures_iter(&*text).zip(1..) {
            let groups = groups?;
            if let Some(found) =
                groups.get(0).filter(|_| occurrence == 0.0 || f64::from(number) == only)
            {
                out.push_str(&text[std::mem::replace(&mut copied, found.end())..found.start()]);
                groups.expand(&new, out);
                Code::Value.unless(out.len() <= LONGEST_TEXT)?;
            }
        }
        out.push_str(&text[copied..]);
        Ok(())
    })
}
