//! Repeats a formula for each of the columns that its placeholders stand for.

use super::Checker;
use crate::error::{Error, ErrorKind, Result, name_error};
use crate::{members, names};

/// A name for each placeholder, with its braces.
pub type Filling = Vec<(String, String)>;

const MOST_REPEATS: usize = 100_000;

/// The places among `known` of the names and patterns, each once. A column of that very name wins
/// over a pattern.
pub fn columns_matching(wanted: &[impl AsRef<str>], known: &[&str]) -> Result<Vec<usize>> {
    let (mut found, mut seen) = (Vec::new(), vec![false; known.len()]);
    for pattern in wanted.iter().map(AsRef::as_ref) {
        let exact = known.iter().position(|name| *name == pattern).map(|place| Ok(vec![place]));
        let places =
            exact.unwrap_or_else(|| names::matching(pattern, known)).map_err(name_error)?;
        found
            .extend(places.into_iter().filter(|&place| !std::mem::replace(&mut seen[place], true)));
    }
    Ok(found)
}

impl Checker<'_> {
    /// Fails for a placeholder that would do nothing.
    pub fn check_placeholders(&self, formulas: &[&str]) -> Result<()> {
        let is_unused = |name: &&String| {
            !formulas.iter().any(|formula| formula.contains(&format!("{{{name}}}")))
        };
        match self.options.each.iter().map(|each| &each.0).find(is_unused) {
            Some(name) => Err(Error::new(
                ErrorKind::Argument,
                format!("no formula has {{{name}}}, so --each has nothing to repeat"),
            )),
            None => Ok(()),
        }
    }

    /// One for each time that the formula runs. Patterns match the input's columns, or else the
    /// results so far.
    pub fn fillings(&self, formula: &str) -> Result<Vec<Filling>> {
        let mut all = vec![Filling::new()];
        for (name, patterns) in &self.options.each {
            let placeholder = format!("{{{name}}}");
            if !formula.contains(&placeholder) {
                continue;
            }
            let known: Vec<&str> =
                self.variables.columns().map(|var| self.variables.name_of(var)).collect();
            let columns = columns_matching(patterns, &known[..members::own_width(self.schema())])
                .or_else(|_| columns_matching(patterns, &known))?;
            if all.len() * columns.len() > MOST_REPEATS {
                return Err(Error::new(
                    ErrorKind::Limit,
                    "--each repeats a formula over the limit of 100,000 times",
                ));
            }
            let with = |filling: &Filling, column: usize| {
                [&filling[..], &[(placeholder.clone(), known[column].to_owned())]].concat()
            };
            all = all
                .iter()
                .flat_map(|filling| columns.iter().map(|&column| with(filling, column)))
                .collect();
        }
        Ok(all)
    }
}
