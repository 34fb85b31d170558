//! Regular expressions, with look-around and back-references.

use std::cell::RefCell;

use fancy_regex::{Regex, RegexBuilder};

use super::value::{Answer, Code};

/// Only a pattern that looks around or refers back can take so many steps back, in one search.
const MOST_BACKTRACKING: usize = 200_000;

/// A pattern that is malformed, or too much work, is #VALUE!. Rows mostly share their pattern, so
/// each thread keeps its last one.
pub fn with_pattern<T>(
    written: &str,
    ignores_case: bool,
    apply: impl FnOnce(&Regex) -> Answer<T>,
) -> Answer<T> {
    thread_local! {
        static LAST: RefCell<(String, bool, Option<Regex>)> =
            RefCell::new((String::new(), false, Regex::new("").ok()));
    }
    LAST.with_borrow_mut(|last| {
        if (last.0.as_str(), last.1) != (written, ignores_case) {
            let built = RegexBuilder::new(written)
                .case_insensitive(ignores_case)
                .backtrack_limit(MOST_BACKTRACKING)
                .build();
            *last = (written.to_owned(), ignores_case, built.ok());
        }
        apply(last.2.as_ref().ok_or(Code::Value)?)
    })
}

pub fn is_match(text: &str, written: &str, ignores_case: bool) -> Answer<bool> {
    with_pattern(written, ignores_case, |pattern| Ok(pattern.is_match(text)?))
}

impl From<fancy_regex::Error> for Code {
    fn from(_: fancy_regex::Error) -> Code {
        Code::Value
    }
}
