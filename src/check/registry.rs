//! The form of a function's entry: its names, documentation, example and implementation in one
//! place.

use std::any::Any;
use std::sync::OnceLock;

use foldhash::HashMap;

use super::Checker;
use super::front_end::FrontEnd;
use crate::error::Result;
use crate::ir::graph::Id;
use crate::kernels::kernel::Kernel;
use crate::syntax::Dialect;
use crate::syntax::tree::Expr;

/// How a call becomes nodes.
pub enum Lower {
    /// A name without brackets.
    Constant(fn(&mut Checker) -> Id),
    /// An op from floats to a float. It works on vectors item by item.
    Float(&'static Kernel),
    /// Gets scalars, and works on vectors item by item.
    Scalar(fn(&mut Checker, &[Id]) -> Result<Id>),
    /// A formula of the parameters in the default dialect. It works on vectors item by item.
    Formula(&'static str),
    /// Gets values of any shape.
    Values(fn(&mut Checker, &[Id]) -> Result<Id>),
    /// Gets the arguments' trees.
    Trees(fn(&mut Checker, &[Expr]) -> Result<Id>),
    /// Only the [`FrontEnd`] of its dialect knows what this is.
    Foreign(&'static (dyn Any + Sync)),
}

/// A function, an operator or a constant.
pub struct Entry {
    /// In lower case, with `/` between them. A prefix operator is `unary -`.
    pub names: &'static str,
    /// Such as `v[, r0, r1]` or `a, ...`. The number of arguments is checked against this.
    pub parameters: &'static str,
    pub description: &'static str,
    /// A formula for the reference's table, and after ` => ` its result.
    pub example: &'static str,
    pub lower: Lower,
    pub flow: NumberFlow,
    /// Whether it takes the rows of its arguments in order.
    pub is_sequential: bool,
}

/// What becomes of the numbers that a function is given, for [inference](super::infer).
#[derive(Clone, Copy, PartialEq)]
pub enum NumberFlow {
    /// Nothing is known of it.
    Unknown,
    /// The result is made of the arguments at these places, or of all if there are none, and keeps
    /// their type: they are moved or summed.
    Moves(&'static [usize]),
    /// As `Moves`, but whole numbers are summed as integers even on their way into floats.
    Sums,
    /// The result is exact if the arguments are.
    Computes,
    /// As `Computes` of the first argument.
    Rounds,
    /// As `Computes`, unless the arguments are texts.
    Adds,
    Compares,
    /// The result is a float, but decimals are divided exactly.
    Divides,
    /// The arguments and the result are floats.
    Floats,
    /// The result is an integer, which its caller wants to stay exact.
    GivesInteger,
    GivesDecimal,
    /// It moves the items of its first argument, and gives 1.
    InPlace,
}

pub const fn entry(
    names: &'static str,
    parameters: &'static str,
    description: &'static str,
    example: &'static str,
    lower: Lower,
) -> Entry {
    let flow =
        if matches!(lower, Lower::Float(_)) { NumberFlow::Floats } else { NumberFlow::Unknown };
    Entry { names, parameters, description, example, lower, flow, is_sequential: false }
}

impl Entry {
    pub const fn with_flow(self, flow: NumberFlow) -> Entry {
        Entry { flow, ..self }
    }

    pub const fn sequential(self) -> Entry {
        Entry { is_sequential: true, ..self }
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> + use<> {
        // The division operator is no separator.
        let separator = if self.names == "/" { '\0' } else { '/' };
        self.names.split(separator)
    }

    pub fn name(&self) -> &'static str {
        self.names().next().unwrap_or_default()
    }

    /// The fewest and the most arguments.
    pub fn arity(&self) -> (usize, usize) {
        let (mut required, mut all, mut depth, mut in_name) = (0, 0, 0, false);
        for letter in self.parameters.chars() {
            depth += i32::from(letter == '[') - i32::from(letter == ']');
            let starts_name =
                !std::mem::replace(&mut in_name, letter.is_alphanumeric() || letter == '_')
                    && in_name;
            all += usize::from(starts_name);
            required += usize::from(starts_name && depth == 0);
        }
        (required, if self.parameters.contains("...") { usize::MAX } else { all })
    }
}

/// Entries that belong together.
pub struct Family {
    pub title: &'static str,
    pub entries: &'static [Entry],
}

/// What one dialect knows.
pub struct Vocabulary {
    pub dialect: Dialect,
    /// Of two entries with one name, the earlier counts.
    pub families: &'static [&'static Family],
    /// Entries of the default dialect that this one has too, with spaces between them. `*` is all
    /// of them.
    pub borrowed: &'static str,
    by_name: OnceLock<HashMap<&'static str, &'static Entry>>,
}

impl Vocabulary {
    pub const fn new(
        dialect: Dialect,
        families: &'static [&'static Family],
        borrowed: &'static str,
    ) -> Vocabulary {
        Vocabulary { dialect, families, borrowed, by_name: OnceLock::new() }
    }
}

/// All that the dialects know.
#[derive(Clone, Copy)]
pub struct Registry {
    /// The first is the default's.
    pub vocabularies: &'static [&'static Vocabulary],
    pub front_end: fn() -> Box<dyn FrontEnd>,
    /// What to write in place of a name from another language, which is a function's or not.
    pub habits: fn(&str, bool) -> Option<String>,
}

impl Registry {
    /// For a name that `dialect` does not have in this form.
    pub fn advice(self, dialect: Dialect, name: &str, is_call: bool) -> Option<String> {
        let own = matches!(dialect, Dialect::Exprtk | Dialect::ExprtkLegacy)
            .then(|| (self.habits)(&name.to_lowercase(), is_call))?;
        let in_sheet = self
            .find(Dialect::Sheet, name)
            .filter(|_| is_call && self.find(dialect, name).is_none());
        own.or(in_sheet.map(|entry| {
            format!(
                "it is a spreadsheet function: start the formula with `=`, as in `={}({})`",
                name.to_uppercase(),
                entry.parameters
            )
        }))
    }

    pub fn entries(self, dialect: Dialect) -> &'static HashMap<&'static str, &'static Entry> {
        let vocabulary = self
            .vocabularies
            .iter()
            .find(|known| known.dialect == dialect)
            .unwrap_or(&self.vocabularies[0]);
        vocabulary.by_name.get_or_init(|| {
            let mut by_name = HashMap::default();
            if !vocabulary.borrowed.is_empty() {
                let wanted = |name: &str| {
                    let listed =
                        |borrowed: &str| name.strip_prefix("unary ").unwrap_or(name) == borrowed;
                    vocabulary.borrowed == "*" || vocabulary.borrowed.split(' ').any(listed)
                };
                by_name.extend(
                    self.entries(self.vocabularies[0].dialect)
                        .iter()
                        .filter(|(name, _)| wanted(name)),
                );
            }
            for entry in vocabulary.families.iter().rev().flat_map(|family| family.entries) {
                by_name.extend(entry.names().map(|name| (name, entry)));
            }
            by_name
        })
    }

    pub fn find(self, dialect: Dialect, name: &str) -> Option<&'static Entry> {
        let entries = self.entries(dialect);
        let folded =
            || (!dialect.is_case_sensitive()).then(|| entries.get(name.to_lowercase().as_str()))?;
        entries.get(name).or_else(folded).copied()
    }
}
