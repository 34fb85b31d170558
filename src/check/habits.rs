//! Spellings that mean one thing in ExprTk, and another where most users come from.
//!
//! By default they stop the run. Where ExprTk's own meaning was asked for, by `per_row` or by a
//! dialect, they have that, and a warning.

use super::Checker;
use super::bindings::Symbol;
use super::registry::{Entry, NumberFlow};
use super::variables::Role;
use crate::error::{Error, ErrorKind, Result, Span, Warning, type_error};
use crate::ir::graph::Id;
use crate::syntax::Dialect;

use crate::syntax::tree::{Expr, ExprKind};
use crate::types::ScalarType;

impl Checker<'_> {
    pub fn refuses_habits(&self) -> bool {
        self.dialect == Dialect::Exprtk && !self.options.per_row && !self.sealed
    }

    /// Fails with `error`, or warns of it.
    pub fn habit(&mut self, error: Error) -> Result<()> {
        let error = error.at(self.ir.span);
        if self.refuses_habits() {
            return Err(error);
        }
        let help = error.help().map(|help| format!("; {help}")).unwrap_or_default();
        let warning = Warning::new(format!("{}{help}", error.message()), error.span());
        if !self.sealed && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
        Ok(())
    }

    /// `x // 2`. The comment's span starts at its `//`.
    pub(super) fn check_comment(&mut self, comment: Span) -> Result<()> {
        if !self.looks_like_operand(&self.ir.source[comment.bytes()][2..]) {
            return Ok(());
        }
        let help = "to divide and round down, write `floor(a / b)`; for a comment, write `#`";
        self.habit(
            Error::new(ErrorKind::Syntax, "`//` starts a comment").with_help(help).at(comment),
        )
    }

    /// Whether a comment starts with a number or a column, and has no two words in a row.
    fn looks_like_operand(&self, comment: &str) -> bool {
        let is_word = |letter: char| letter.is_alphanumeric() || "_.".contains(letter);
        let mut words =
            comment.trim_start_matches([' ', '(', '-']).split(|letter| !is_word(letter));
        let first = words.next().unwrap_or_default();
        let pieces: Vec<&str> = comment.split_whitespace().collect();
        let is_prose = pieces
            .windows(2)
            .any(|pair| pair[0].ends_with(is_word) && pair[1].starts_with(is_word));
        !is_prose
            && (first.parse::<f64>().is_ok()
                || self.variables.has_column(first)
                || self.find_symbol(first).is_some())
    }

    /// Whether it is a number as it is written, or one that the program has bound. A variable is
    /// not, though it may hold a known value in the first round of a loop.
    fn is_literal(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Number(_) | ExprKind::Text(_) => true,
            ExprKind::Unary(_, operand) => self.is_literal(operand),
            ExprKind::Chain(first, links) => {
                self.is_literal(first) && links.iter().all(|link| self.is_literal(&link.operand))
            }
            ExprKind::Name(name) => match self.find_variable(&name.text) {
                Ok(Some(var)) => self.variables[var].role == Role::Constant,
                _ => {
                    !matches!(
                        self.find_symbol(&name.text),
                        Some((_, Symbol::Vector(_) | Symbol::Column(..)))
                    ) && self.variables.member(&name.text).is_none()
                }
            },
            _ => false,
        }
    }

    /// `clamp(x, 0, 9)`, where the value belongs in the middle.
    pub(super) fn check_bounds(
        &mut self,
        entry: &Entry,
        arguments: &[Expr],
        values: &[Id],
    ) -> Result<()> {
        let [_, value, high] = arguments else { return Ok(()) };
        if entry.parameters != "low, x, high"
            || !self.ir.varies(values[0])
            || !self.is_literal(value)
            || !self.is_literal(high)
        {
            return Ok(());
        }
        let help = "put the value in the middle; if the first is the lower bound, use `min`, `max` or `<=`";
        self.habit(
            type_error("the value goes between its bounds, as `(low, x, high)`").with_help(help),
        )
    }

    /// `flags & 4`, in which any number but 0 is just true.
    pub(super) fn check_mask(
        &mut self,
        operator: &str,
        operands: [&Expr; 2],
        sides: [Id; 2],
    ) -> Result<()> {
        let (function, word) = match operator {
            "&" => ("bit_and", "and"),
            "|" => ("bit_or", "or"),
            "xor" => ("bit_xor", "xor"),
            _ => return Ok(()),
        };
        let is_meant = |at: usize| {
            let (mask, flags) = (
                self.ir.known_whole(sides[at]).filter(|_| self.is_literal(operands[at])),
                sides[1 - at],
            );
            self.ir[flags].value.is_none()
                && match self.ir.scalar_type(flags) {
                    ScalarType::Bool => false,
                    ScalarType::Int | ScalarType::Whole => mask > Some(0),
                    _ => mask > Some(1),
                }
        };
        if !self.dialect.has_statements() || !(0..2).any(is_meant) {
            return Ok(());
        }
        let help =
            format!("for bits, write `{function}(a, b)`; for truths, write `a != 0 {word} b != 0`");
        self.habit(type_error(format!("`{operator}` joins truths, not bits")).with_help(help))
    }

    /// `join(sort(v), '-')`: a call that changes its argument, where a list or a new value is
    /// wanted.
    pub(super) fn check_in_place(&mut self, expr: &Expr) -> Result<()> {
        let ExprKind::Call(name, arguments) = &expr.kind else { return Ok(()) };
        if !self.refuses_habits() || self.flow_of(&name.text) != NumberFlow::InPlace {
            return Ok(());
        }
        let (name, call) = (&name.text, self.ir.snippet(expr.span));
        let list = arguments.first().map(|list| self.ir.snippet(list.span)).unwrap_or_default();
        let error = type_error(format!("`{name}` changes its argument, and gives 1, not the list"));
        Err(error
            .with_help(format!("write `{call};` as a statement, and then use `{list}`"))
            .at(expr.span))
    }
}
