//! Finding one text in another.

use std::cell::RefCell;
use std::ops::Range;

use regex::{Regex, RegexBuilder};

use super::text::start;
use super::{entry, flag, number, text};
use crate::check::registry::Family;
use crate::kernels::column::LONGEST_TEXT;
use crate::sheet::kernels::criteria::matches_pattern;
use crate::sheet::kernels::lanes::Args;
use crate::sheet::kernels::value::{Answer, Code, truth};

pub static SEARCHING: Family = Family {
    title: "Searching in text",
    entries: &[
        entry!(
            "find",
            "wanted, text[, start]",
            "Where it first stands, from 1, or #VALUE!. Letter case counts.",
            "=FIND(\"i\", D2) => 2, 2, #VALUE!",
            number(|a| place(a, |text, wanted| text.starts_with(wanted))),
        ),
        entry!(
            "search",
            "wanted, text[, start]",
            "The same in any letter case, and with wildcards.",
            "=SEARCH(\"W?\", D2) => #VALUE!, 3, #VALUE!",
            number(|a| place(a, |text, wanted| matches_pattern(text, wanted, false))),
        ),
        entry!(
            "substitute",
            "text, old, new[, occurrence]",
            "Replaces every occurrence of a text, or one.",
            "=SUBSTITUTE(D2, \"i\", \"o\") => fog, Kowo, plum",
            text(substitute),
        ),
        entry!(
            "textbefore",
            "text, separator[, occurrence[, ignore_case[, or_end[, missing]]]]",
            "What stands before a separator, or #N/A. A negative occurrence counts from the end.",
            "=TEXTBEFORE(\"a-b-c\", \"-\", -1) => a-b",
            text(|a, out| beside(a, out, |text, found| &text[..found.start])),
        ),
        entry!(
            "textafter",
            "text, separator[, occurrence[, ignore_case[, or_end[, missing]]]]",
            "What stands after it.",
            "=TEXTAFTER(\"a-b-c\", \"-\") => b-c",
            text(|a, out| beside(a, out, |text, found| &text[found.end..])),
        ),
        entry!(
            "regextest/regexmatch",
            "text, pattern[, ignore_case]",
            "Whether a regular expression matches some of the text.",
            "=REGEXTEST(D2, \"^[a-z]+$\") => true, false, true",
            flag(|a| {
                with_pattern(a, a.flag_or(2, false)?, |pattern, text| {
                    Ok(truth(pattern.is_match(text)))
                })
            }),
        ),
        entry!(
            "regexextract",
            "text, pattern",
            "Its first match, or #N/A.",
            "=REGEXEXTRACT(\"M6 bolt\", \"\\d+\") => 6",
            text(|a, out| {
                with_pattern(a, false, |pattern, text| {
                    pattern
                        .find(text)
                        .map(|found| out.push_str(found.as_str()))
                        .ok_or(Code::NotAvailable)
                })
            }),
        ),
        entry!(
            "regexreplace",
            "text, pattern, new",
            "Replaces every match. `$1` stands for the first group.",
            "=REGEXREPLACE(D2, \"[aeiou]\", \"\") => fg, Kw, plm",
            text(|a, out| {
                with_pattern(a, false, |pattern, text| {
                    let new = a.text(2)?;
                    Code::Value
                        .unless((text.len() + 1).saturating_mul(new.len()) <= LONGEST_TEXT)?;
                    out.push_str(&pattern.replace_all(text, &*new));
                    Ok(())
                })
            }),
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

fn beside(a: &Args, out: &mut String, side: fn(&str, Range<usize>) -> &str) -> Answer<()> {
    let (text, separator, occurrence) = (a.text(0)?, a.text(1)?, a.whole_or(2, 1.0)?);
    Code::Value.unless(occurrence != 0.0)?;
    let ignores_case = a.flag_or(3, false)?;
    let mut found: Vec<Range<usize>> = Vec::new();
    for at in text.char_indices().map(|(at, _)| at).chain([text.len()]) {
        let is_separator = |part: &str| {
            part == separator || ignores_case && part.to_lowercase() == separator.to_lowercase()
        };
        if found.last().is_none_or(|last| last.end <= at)
            && text.get(at..at + separator.len()).is_some_and(is_separator)
        {
            found.push(at..at + separator.len());
        }
    }
    let end = if occurrence < 0.0 { 0 } else { text.len() };
    if occurrence < 0.0 {
        found.reverse();
    }
    found.extend(a.flag_or(4, false)?.then_some(end..end));
    match found.into_iter().nth(occurrence.abs() as usize - 1) {
        Some(found) => out.push_str(side(&text, found)),
        None => out.push_str(&Code::NotAvailable.unless(a.has(5)).and_then(|()| a.text(5))?),
    }
    Ok(())
}

/// Rows mostly share their pattern, so each thread keeps its last one.
fn with_pattern<T>(
    a: &Args,
    ignores_case: bool,
    apply: impl FnOnce(&Regex, &str) -> Answer<T>,
) -> Answer<T> {
    thread_local! {
        static LAST: RefCell<(String, bool, Option<Regex>)> =
            RefCell::new((String::new(), false, Regex::new("").ok()));
    }
    let (text, written) = (a.text(0)?, a.text(1)?);
    LAST.with_borrow_mut(|last| {
        if (last.0.as_str(), last.1) != (&written, ignores_case) {
            *last = (
                written.to_string(),
                ignores_case,
                RegexBuilder::new(&written).case_insensitive(ignores_case).build().ok(),
            );
        }
        apply(last.2.as_ref().ok_or(Code::Value)?, &text)
    })
}
