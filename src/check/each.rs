//! Repeats a formula for each of the columns that its placeholders stand for.

use super::Checker;
use super::Var;
use super::inputs::own_type;
use crate::error::{Error, ErrorKind, Result, name_error};
use crate::types::catalog::Catalog;
use crate::types::{Meaning, ScalarType};
use crate::{members, names};

/// A name for each placeholder, with its braces.
pub type Filling = Vec<(String, String)>;

const MOST_REPEATS: usize = 100_000;
/// What may follow a pattern and a colon.
const KINDS: [&str; 3] = ["text", "number", "date"];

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

    fn kind_of(&self, var: Var) -> Option<&'static str> {
        let of_input = || {
            own_type(
                &mut Catalog::default(),
                self.schema().field(var.0),
                self.hints(var.0),
                false,
                false,
            )
        };
        let ty = self.variables[var]
            .value
            .map(|value| self.ir.ty(value))
            .or_else(|| Some(of_input()?.0))?;
        match ty.item {
            _ if ty.vector => None,
            ScalarType::Spelled(spelling)
                if matches!(spelling.meaning, Meaning::Amounts | Meaning::Unclear) =>
            {
                Some("number")
            }
            ScalarType::Date | ScalarType::Time(..) => Some("date"),
            item if item.plain() == ScalarType::Text => Some("text"),
            item => item.is_number().then_some("number"),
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
            let vars = Vec::from_iter(self.variables.columns());
            let known = Vec::from_iter(vars.iter().map(|&var| self.variables.name_of(var)));
            let among = |known: &[&str]| {
                let mut found = Vec::new();
                for pattern in patterns {
                    let typed = pattern.rsplit_once(':').filter(|(_, kind)| {
                        KINDS.contains(kind) && !known.contains(&pattern.as_str())
                    });
                    let mut own =
                        columns_matching(&[typed.map_or(&**pattern, |typed| typed.0)], known)?;
                    own.retain(|&column| {
                        typed.is_none_or(|typed| self.kind_of(vars[column]) == Some(typed.1))
                    });
                    if own.is_empty() {
                        return Err(name_error(format!("no column matches `{pattern}`")));
                    }
                    found.extend(own);
                }
                let mut is_seen = vec![false; known.len()];
                found.retain(|&column| !std::mem::replace(&mut is_seen[column], true));
                Ok(found)
            };
            let columns =
                among(&known[..members::own_width(self.schema())]).or_else(|_| among(&known))?;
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
