//! SQL's spellings in the default dialect: `case when`, `is null`, `between`, `not in`.
//!
//! Their words are not reserved. Each counts only where the rest of its phrase is there, so a column
//! may still be named `end` or `is`.

use super::lexer::{TokenKind, syntax};
use super::parser::Parser;
use super::tree::{Case, Expr, ExprKind, Link, Name};
use crate::error::{Result, Span};

fn name(text: &str, span: Span) -> Name {
    Name { text: text.to_owned(), span, before_bracket: false }
}

impl Parser<'_> {
    fn is_word_at(&self, ahead: usize, words: &[&str]) -> bool {
        words.iter().any(|word| self.spelling_at(ahead).eq_ignore_ascii_case(word))
    }

    /// Whether a test of the value before it starts here.
    pub fn at_predicate(&self) -> bool {
        let is_negated = self.at("not");
        let has_range = |ahead: usize| {
            let rest = (ahead + 1..self.tokens.len() - self.next)
                .take_while(|&at| self.spelling_at(at) != ";");
            self.is_word_at(ahead, &["between"])
                && rest.skip(1).any(|at| self.is_word_at(at, &["and"]))
        };
        self.at("is") && self.is_word_at(1 + usize::from(self.is_word_at(1, &["not"])), &["null"])
            || is_negated && self.is_word_at(1, &["in", "like", "ilike"])
            || has_range(usize::from(is_negated))
    }

    /// Whether the next word goes on with an open `case`.
    pub fn at_case_word(&self) -> bool {
        self.open_cases > 0 && self.is_word_at(0, &["when", "then", "end"])
    }

    /// The test [that starts here](Self::at_predicate), whose operands bind tighter than `level`.
    pub fn predicate(&mut self, value: Expr, level: usize) -> Result<Expr> {
        let (start, word) = (value.span, self.span());
        let (is_null_test, is_negated) = (self.eat("is"), self.eat("not"));
        let test = if is_null_test {
            self.expect("null")?;
            ExprKind::Call(name("is_null", word), vec![value])
        } else if self.eat("between") {
            let low = self.binary(level + 1)?;
            self.expect("and")?;
            ExprKind::Call(name("inrange", word), vec![low, value, self.binary(level + 1)?])
        } else {
            let operator = ["in", "like", "ilike"].into_iter().find(|operator| self.eat(operator));
            let link = self.link(operator.ok_or_else(|| self.unexpected("`in`"))?, level)?;
            ExprKind::Chain(Box::new(value), vec![link])
        };
        let test = self.finish(start, test);
        Ok(if is_negated {
            self.finish(start, ExprKind::Call(name("not", word), vec![test]))
        } else {
            test
        })
    }

    /// Whether the `case` that was just taken is SQL's.
    pub fn has_when(&self) -> bool {
        let rest = (0..self.tokens.len() - self.next).take_while(|&at| self.spelling_at(at) != ";");
        rest.into_iter().any(|at| self.is_word_at(at, &["when"]))
    }

    /// From after `case` to its `end`. Without `else`, it is null.
    pub fn case_expression(&mut self) -> Result<ExprKind> {
        let start = self.tokens[self.next - 1].span;
        self.open_cases += 1;
        let subject = if self.at("when") { None } else { Some(self.expression()?) };
        let mut cases = Vec::new();
        while self.eat("when") {
            let mut condition = self.expression()?;
            if let Some(subject) = &subject {
                let span = condition.span;
                let link = Link { operator: "==", operand: condition, is_bracketed: false };
                condition =
                    Expr { kind: ExprKind::Chain(Box::new(subject.clone()), vec![link]), span };
            }
            self.expect("then")?;
            cases.push(Case { condition, value: self.expression()? });
        }
        if cases.is_empty() {
            return Err(self.unexpected("`when`"));
        }
        let otherwise = if self.eat("else") {
            self.expression()?
        } else {
            Expr { kind: ExprKind::Name(name("null", start)), span: start }
        };
        if matches!(self.peek(), TokenKind::End) {
            return Err(syntax("this `case` has no `end`").at(start));
        }
        self.expect("end")?;
        self.open_cases -= 1;
        Ok(ExprKind::FirstCase { cases, otherwise: Some(Box::new(otherwise)) })
    }
}
