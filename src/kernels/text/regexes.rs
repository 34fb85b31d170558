//! Regular expressions. The last argument is the pattern, and a lane whose pattern is broken gives
//! null.

use std::sync::Arc;

use regex::Regex;

use super::editing::parts;
use crate::kernels::column::bool_word;
use crate::kernels::configured::{Configured, Prepared};
use crate::kernels::kernel::Call;

/// A pattern that is known beforehand.
pub type Compiled = Prepared<Arc<str>, Regex>;

/// The pattern of each lane. One that is known beforehand is compiled once, and any other when it
/// changes.
struct Patterns<'a> {
    fixed: Option<&'a Regex>,
    call: &'a Call<'a>,
    last: Option<(&'a str, Option<Regex>)>,
}

impl Patterns<'_> {
    fn of(&mut self, lane: usize) -> Option<&Regex> {
        if self.fixed.is_some() {
            return self.fixed;
        }
        let pattern = self.call.args[self.call.args.len() - 1].text(lane);
        self.last.take_if(|last| last.0 != pattern);
        self.last.get_or_insert_with(|| (pattern, Regex::new(pattern).ok())).1.as_ref()
    }
}

/// `(text, pattern)`: whether it matches anywhere. A null text reads as empty.
pub fn matching(fixed: Option<Compiled>) -> Configured {
    Configured::new("matches", fixed, |fixed, call, out| {
        let mut patterns = Patterns { fixed: fixed.as_deref(), call, last: None };
        call.words_in(call.args[1].valid, out, |lane| {
            Some(bool_word(patterns.of(lane)?.is_match(call.args[0].text(lane))))
        })
    })
}

/// `(text, group, pattern)`: that group of the first match. A null group is the first if there is
/// one, else all.
pub fn extracting(fixed: Option<Compiled>) -> Configured {
    Configured::new("extract", fixed, |fixed, call, out| {
        let mut patterns = Patterns { fixed: fixed.as_deref(), call, last: None };
        parts(call, call.args[0].valid & call.args[2].valid, out, |lane, text| {
            let regex = patterns.of(lane)?;
            match call.args[1]
                .get(lane)
                .map_or(usize::from(regex.captures_len() > 1), |group| group as usize)
            {
                0 => regex.find(text),
                group => regex.captures(text)?.get(group),
            }
            .map(|found| found.as_str())
        })
    })
}
