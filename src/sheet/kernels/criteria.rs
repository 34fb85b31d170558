//! Tests of a cell: the criteria of `COUNTIF`, and what a lookup looks for.

use std::cmp::Ordering;

use super::arithmetic::Comparison;
use super::fields;
use super::lanes::Args;
use super::patterns::is_match;
use super::value::{Value, folded};
use crate::kernels::text::wildcard::Wildcards;

/// The rules that a test goes by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Matching {
    /// A criterion, with its comparison at the start of its text.
    Criterion,
    /// A criterion whose comparison is known beforehand.
    Operand(Comparison),
    /// The comparison holds only between cells of one kind.
    Lookup(Comparison),
    /// Equality, with wildcards in a text.
    Pattern,
    /// A regular expression.
    Regex,
    /// In the order of cells, whatever their kinds.
    Nearest(Comparison),
    /// As the operator compares, where every text is above every number.
    Operator(Comparison),
}

#[derive(Clone, Copy)]
pub struct Test<'a> {
    pub comparison: Comparison,
    pub operand: Value<'a>,
    /// The operand is a text with wildcards, or a regular expression.
    pub is_pattern: bool,
    rules: Matching,
    /// The criterion is a bare `=`, which an empty text does not meet.
    needs_blank: bool,
}

impl Matching {
    /// Whether the keys of an index must have been through [`comparable`].
    pub fn is_criterion(self) -> bool {
        matches!(self, Matching::Criterion | Matching::Operand(_))
    }

    /// The comparison that most rows will have.
    pub fn usual_comparison(self) -> Comparison {
        match self {
            Matching::Criterion | Matching::Pattern | Matching::Regex => Comparison::Equal,
            Matching::Operand(comparison)
            | Matching::Lookup(comparison)
            | Matching::Nearest(comparison)
            | Matching::Operator(comparison) => comparison,
        }
    }

    #[inline]
    pub fn test(self, wanted: Value<'_>) -> Test<'_> {
        let (comparison, operand) = match (self, wanted) {
            (Matching::Criterion, Value::Text(text)) => {
                let (comparison, rest) =
                    Comparison::split(text).unwrap_or((Comparison::Equal, text));
                (comparison, fields::operand(rest))
            }
            (Matching::Criterion, Value::Blank) => (Comparison::Equal, Value::Number(0.0)),
            (Matching::Operand(comparison), Value::Text(text)) => {
                (comparison, fields::operand(text))
            }
            (Matching::Operand(comparison), Value::Blank) => (comparison, Value::Text("")),
            _ => (self.usual_comparison(), wanted),
        };
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
        let operand = match operand {
            Value::Text("") if self.is_criterion() => Value::Blank,
            other => other,
        };
        let takes_wildcards = is_equality && (self.is_criterion() || self == Matching::Pattern);
        let is_special = |text| self == Matching::Regex || takes_wildcards && has_wildcards(text);
        let is_pattern = matches!(operand, Value::Text(text) if is_special(text));
        Test {
            comparison,
            operand,
            is_pattern,
            rules: self,
            needs_blank: self == Matching::Criterion && wanted == Value::Text("="),
        }
    }
}

/// A cell as a criterion of equality sees it: an empty text is blank, and a text of a number or a
/// date is that number, as it would be in the criterion.
fn as_read(cell: Value<'_>) -> Value<'_> {
    match cell {
        Value::Text("") => Value::Blank,
        Value::Text(text) if let number @ Value::Number(_) = fields::operand(text) => number,
        other => other,
    }
}

pub fn comparable(args: &Args) -> Option<f64> {
    as_read(args.value(0)).word()
}

impl Test<'_> {
    #[inline]
    pub fn accepts(&self, cell: Value) -> bool {
        match (self.comparison, cell, self.operand) {
            (_, Value::Text(text), Value::Text(pattern)) if self.rules == Matching::Regex => {
                is_match(text, pattern, false) == Ok(true)
            }
            (comparison, Value::Text(text), Value::Text(pattern)) if self.is_pattern => {
                matches_pattern(text, pattern, true) == (comparison == Comparison::Equal)
            }
            (Comparison::Equal, Value::Text(text), Value::Text(wanted)) if text == wanted => true,
            (Comparison::Equal, Value::Text(_), operand)
                if self.rules.is_criterion() && !self.needs_blank =>
            {
                as_read(cell).order(operand).is_eq()
            }
            _ => self.order(cell).is_some_and(|order| self.comparison.accepts(order)),
        }
    }

    /// How a cell stands to the operand, unless no cell of its kind can pass.
    #[inline]
    pub fn order(&self, cell: Value) -> Option<Ordering> {
        match (self.rules, cell) {
            (Matching::Operator(_), _) => cell.compare(self.operand).ok(),
            (Matching::Nearest(_), Value::Blank | Value::Error(_)) => None,
            (Matching::Nearest(_), _) => Some(cell.order(self.operand)),
            _ if self.comparison == Comparison::Unequal => Some(cell.order(self.operand)),
            (_, Value::Blank) if self.comparison != Comparison::Equal => None,
            _ => (cell.kind() == self.operand.kind()).then(|| cell.order(self.operand)),
        }
    }

    /// Whether the cells that it accepts are all equal.
    pub fn is_plain_equality(&self) -> bool {
        self.comparison == Comparison::Equal && !self.is_pattern && !self.needs_blank
    }
}

pub fn has_wildcards(text: &str) -> bool {
    text.bytes().any(|byte| matches!(byte, b'*' | b'?' | b'~'))
}

/// `*` is any run of characters and `?` any one, unless `~` stands before it. Letter case is
/// ignored. Unless it must match the `whole` text, it may match its start.
pub fn matches_pattern(text: &str, pattern: &str, whole: bool) -> bool {
    Wildcards { escape: Some('~'), fold: folded, is_whole: whole }.matches(text, pattern)
}
