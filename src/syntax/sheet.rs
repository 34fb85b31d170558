//! What a spreadsheet's formulas add to the lexer and the parser.

use super::lexer::{Lexer, TokenKind, syntax};
use super::parser::Parser;
use super::references::reference;
use super::tree::{Expr, ExprKind, Link, Text};
use crate::error::{Result, Span};

impl<'a> Lexer<'a> {
    /// The reference, the text or the error value that starts here, if one does.
    pub(super) fn sheet_token(&mut self) -> Result<Option<TokenKind<'a>>> {
        let rest = self.rest();
        if rest.starts_with('"') {
            let value = self.quoted('"')?;
            return Ok(Some(TokenKind::Text(Box::new(Text { in_exprtk: value.clone(), value }))));
        }
        if let Some(name) = rest.strip_prefix('#') {
            let after = name.trim_start_matches(|letter: char| letter.is_ascii_alphabetic());
            let after =
                ["/0", "/A", "/a"].iter().find_map(|end| after.strip_prefix(end)).unwrap_or(after);
            let word = &rest[..rest.len() - after.strip_prefix(['!', '?']).unwrap_or(after).len()];
            self.at += word.len();
            return Ok(Some(TokenKind::Word(word)));
        }
        let first_letter = Span::new(
            self.formula,
            self.at..self.at + rest.chars().next().map_or(0, char::len_utf8),
        );
        let found = reference(rest).map_err(|error| error.at(first_letter))?;
        Ok(found.map(|(reference, after)| {
            self.at = self.text.len() - after.len();
            TokenKind::Reference(Box::new(reference))
        }))
    }
}

impl Parser<'_> {
    /// `=…`, or an array formula as a spreadsheet shows it, `{=…}`.
    pub(super) fn sheet_formula(&mut self) -> Result<Expr> {
        let body = |parser: &mut Self| {
            parser.eat("=");
            parser.expression()
        };
        if self.at("{") && self.spelling_at(1) == "=" {
            self.bracketed("{", body)
        } else {
            body(self)
        }
    }

    /// A primary with the `:` and the `%` that follow it.
    pub(super) fn sheet_operand(&mut self) -> Result<Expr> {
        let start = self.span();
        let (mut operand, mut links) = (self.sheet_primary()?, Vec::new());
        while self.eat(":") {
            links.push(Link { is_bracketed: false, operator: ":", operand: self.sheet_primary()? });
        }
        if !links.is_empty() {
            operand = self.finish(start, ExprKind::Chain(Box::new(operand), links));
        }
        while self.eat("%") {
            self.deepen()?;
            operand = self.finish(start, ExprKind::Unary("unary %", Box::new(operand)));
        }
        Ok(operand)
    }

    fn sheet_primary(&mut self) -> Result<Expr> {
        let start = self.span();
        let kind = match self.peek() {
            TokenKind::Reference(reference) => {
                let kind = ExprKind::Reference(reference.clone());
                self.next += 1;
                kind
            }
            TokenKind::Symbol("{") => self.bracketed("{", Self::array)?,
            TokenKind::Word(_) if self.spelling_at(1) == "(" => {
                ExprKind::Call(self.name()?, self.bracketed("(", Self::sheet_arguments)?)
            }
            _ => self.primary()?,
        };
        let mut value = self.finish(start, kind);
        while self.at("(")
            && matches!(value.kind, ExprKind::Call(..) | ExprKind::Invoke(..) | ExprKind::Name(_))
        {
            self.deepen()?;
            let arguments = self.bracketed("(", Self::sheet_arguments)?;
            value = self.finish(start, ExprKind::Invoke(Box::new(value), arguments));
        }
        Ok(value)
    }

    /// Any of them may be left out.
    fn sheet_arguments(&mut self) -> Result<Vec<Expr>> {
        let mut arguments = Vec::new();
        while !(arguments.is_empty() && self.at(")")) {
            let omitted = Expr { kind: ExprKind::Omitted, span: self.span() };
            arguments.push(if matches!(self.spelling_at(0), "," | ";" | ")") {
                omitted
            } else {
                self.expression()?
            });
            let separator = self.spelling_at(0);
            if !matches!(separator, "," | ";") {
                break;
            }
            // A formula with both was most likely written with decimal commas.
            if *self.separator.get_or_insert(separator) != separator {
                let error = syntax("arguments are separated by both `,` and `;`").at(self.span());
                return Err(
                    error.with_help("if the commas are decimal marks, use --formula-decimal-comma")
                );
            }
            self.next += 1;
        }
        Ok(arguments)
    }

    /// A list of rows, each a list of values.
    fn array(&mut self) -> Result<ExprKind> {
        let mut rows = Vec::new();
        while rows.is_empty() || self.eat(";") || self.eat("|") {
            let (start, mut items) = (self.span(), vec![self.expression()?]);
            while self.eat(",") || self.eat("\\") {
                items.push(self.expression()?);
            }
            rows.push(self.finish(start, ExprKind::List(items)));
        }
        Ok(ExprKind::List(rows))
    }
}
