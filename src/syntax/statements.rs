//! ExprTk's statements. Each is also an operand, with a value.

use std::rc::Rc;

use super::grammar::{Dialect, is_keyword};
use super::lexer::{TokenKind, syntax};
use super::parser::Parser;
use super::tree::{Case, Declaration, Definition, Expr, ExprKind, Initialiser, Loop};
use crate::error::Result;

impl Parser<'_> {
    /// Statements with `;` between them, up to whatever is neither.
    pub fn statements(&mut self) -> Result<Vec<Expr>> {
        let outer = std::mem::replace(&mut self.among_statements, true);
        let mut statements = Vec::new();
        loop {
            while self.eat(";") {}
            if matches!(self.peek(), TokenKind::End | TokenKind::Symbol("}" | ")"))
                || self.at("until")
            {
                break;
            }
            if self.at("function")
                && matches!(self.peek_at(1), TokenKind::Word(_))
                && self.spelling_at(2) == "("
            {
                statements.push(self.function()?);
                continue;
            }
            statements.push(self.expression()?);
            let follows_block = self.next == self.after_block
                && (is_keyword(self.spelling_at(0)) || self.at("function"));
            if !self.at(";") && !follows_block {
                if matches!(self.peek(), TokenKind::Word(_)) && !self.at("until") {
                    return Err(self.unexpected("`;`"));
                }
                break;
            }
        }
        self.among_statements = outer;
        Ok(statements)
    }

    /// The statement that starts here, if one does.
    pub fn statement(&mut self) -> Result<Option<ExprKind>> {
        let word = self.spelling_at(0);
        if !(is_keyword(word) || matches!(word, "~" | "[*]")) {
            return Ok(None);
        }
        let keyword = word.to_ascii_lowercase();
        self.allow(if keyword == "[*]" { "switch" } else { &keyword })?;
        self.next += 1;
        Ok(Some(match keyword.as_str() {
            "if" => self.if_statement()?,
            "case" if self.has_when() => {
                self.allow("switch").and_then(|()| self.case_expression())?
            }
            "switch" => {
                let (cases, otherwise) = self.cases()?;
                ExprKind::FirstCase { cases, otherwise }
            }
            "[*]" => match self.cases()? {
                (cases, None) => ExprKind::EveryCase(cases),
                (_, Some(otherwise)) => {
                    return Err(syntax("`[*]` takes no `default`").at(otherwise.span));
                }
            },
            "~" if self.at("(") => {
                let (start, items) =
                    (self.tokens[self.next - 1].span, self.bracketed("(", Self::arguments)?);
                if matches!(
                    items[..],
                    [Expr {
                        kind: ExprKind::Chain(..) | ExprKind::Name(_) | ExprKind::Call(..),
                        ..
                    }]
                ) {
                    let error = syntax("`~(…)` gives the last of its values as it is").at(start);
                    self.habits.push(error.with_help(
                        "for the opposite, write `not(…)`; for the value, leave out the `~`",
                    ));
                }
                ExprKind::Sequence(items)
            }
            "~" => ExprKind::Sequence(self.bracketed("{", Self::statements)?),
            "for" => self.for_loop()?,
            "while" => {
                let condition = self.bracketed("(", Self::expression)?;
                ExprKind::Loop(Box::new(Loop {
                    start: None,
                    condition,
                    step: None,
                    body: self.body()?,
                    until: false,
                }))
            }
            "repeat" => self.repeat_loop()?,
            "break" if self.at("[") => {
                ExprKind::Break(Some(Box::new(self.bracketed("[", Self::expression)?)))
            }
            "break" => ExprKind::Break(None),
            "continue" => ExprKind::Continue,
            "return" => ExprKind::Return(self.bracketed("[", Self::arguments)?),
            "const" => {
                self.expect("var")?;
                self.declaration(true)?
            }
            "var" => self.declaration(false)?,
            word => {
                self.next -= 1;
                let help = match (word, self.spelling_at(1)) {
                    ("case", next) if !next.is_empty() && !self.is_binary_operator(next) => {
                        "write `case when a > 1 then x else y end`"
                    }
                    _ => "a column of that name goes in backticks",
                };
                return Err(self.unexpected("a value").with_help(help));
            }
        }))
    }

    fn block(&mut self) -> Result<Expr> {
        let start = self.span();
        let statements = self.bracketed("{", Self::statements)?;
        self.after_block = self.next;
        Ok(self.finish(start, ExprKind::Sequence(statements)))
    }

    /// A block, or one expression. The `;` after the latter is taken only if the expression around
    /// it goes on.
    fn body(&mut self) -> Result<Expr> {
        if self.at("{") {
            return self.block();
        }
        let (start, statement) = (self.span(), self.expression()?);
        let after = self.spelling_at(1);
        let goes_on = match after {
            "+" | "-" => !self.among_statements,
            ")" | "]" | "," | "?" => !self.among_statements || after == "?",
            _ => matches!(self.peek_at(1), TokenKind::Symbol(_)) && self.is_binary_operator(after),
        };
        if goes_on {
            self.eat(";");
        }
        Ok(self.finish(start, ExprKind::Sequence(vec![statement])))
    }

    fn if_statement(&mut self) -> Result<ExprKind> {
        let mut cases = Vec::new();
        let otherwise = loop {
            let start = self.span();
            let mut arguments = self.bracketed("(", Self::arguments)?.into_iter();
            match [(); 4].map(|()| arguments.next()) {
                [Some(condition), None, ..] => cases.push(Case { condition, value: self.body()? }),
                [Some(condition), Some(value), otherwise @ Some(_), None] => {
                    cases.push(Case { condition, value });
                    break otherwise;
                }
                _ => {
                    return Err(
                        syntax("`if` takes a condition, or a condition and two values").at(start)
                    );
                }
            }
            if self.at(";") && self.spelling_at(1).eq_ignore_ascii_case("else") {
                self.next += 1;
            }
            if !self.eat("else") {
                break None;
            }
            if !self.eat("if") {
                break Some(self.body()?);
            }
        };
        Ok(ExprKind::FirstCase { cases, otherwise: otherwise.map(Box::new) })
    }

    fn cases(&mut self) -> Result<(Vec<Case>, Option<Box<Expr>>)> {
        let found = self.bracketed("{", |parser| {
            let (mut cases, mut otherwise) = (Vec::new(), None);
            parser.among_statements = true;
            loop {
                if parser.eat("case") {
                    let condition = parser.expression()?;
                    cases.push(Case { condition, value: parser.consequent()? });
                } else if otherwise.is_none() && parser.eat("default") {
                    otherwise = Some(Box::new(parser.consequent()?));
                } else if cases.is_empty() && otherwise.is_none() {
                    return Err(parser.unexpected("`case`"));
                } else {
                    return Ok((cases, otherwise));
                }
            }
        })?;
        self.after_block = self.next;
        Ok(found)
    }

    fn consequent(&mut self) -> Result<Expr> {
        self.expect(":")?;
        let value =
            if self.at("{") && self.closes_the_case() { self.block()? } else { self.expression()? };
        let ended = self.eat(";") || self.at("}") || self.after_block == self.next;
        if !ended && self.settings.dialect != Dialect::ExprtkLegacy {
            return Err(self.unexpected("`;`"));
        }
        Ok(value)
    }

    /// Whether the `{` here is a whole consequent, and not a bracket in one.
    fn closes_the_case(&self) -> bool {
        let mut depth = 0;
        let close = self.tokens[self.next..].iter().position(|token| {
            depth += i32::from(matches!(token.kind, TokenKind::Symbol("{")));
            depth -= i32::from(matches!(token.kind, TokenKind::Symbol("}")));
            depth == 0
        });
        close.is_none_or(|close| {
            matches!(self.spelling_at(close + 1), ";" | "}")
                || is_keyword(self.spelling_at(close + 1))
        })
    }

    fn for_loop(&mut self) -> Result<ExprKind> {
        let (start, condition, step) = self.bracketed("(", |parser| {
            let start = if parser.at(";") { None } else { Some(parser.expression()?) };
            parser.expect(";")?;
            let condition = parser.expression()?;
            parser.expect(";")?;
            Ok((start, condition, if parser.at(")") { None } else { Some(parser.expression()?) }))
        })?;
        Ok(ExprKind::Loop(Box::new(Loop {
            start,
            condition,
            step,
            body: self.body()?,
            until: false,
        })))
    }

    fn repeat_loop(&mut self) -> Result<ExprKind> {
        let (start, statements) = (self.span(), self.statements()?);
        let body = self.finish(start, ExprKind::Sequence(statements));
        self.expect("until")?;
        let condition = self.bracketed("(", Self::expression)?;
        Ok(ExprKind::Loop(Box::new(Loop { start: None, condition, step: None, body, until: true })))
    }

    fn declaration(&mut self, constant: bool) -> Result<ExprKind> {
        let name = self.name()?;
        let size = if self.at("[") { Some(self.bracketed("[", Self::expression)?) } else { None };
        if self.at("=") {
            return Err(self
                .unexpected("`:=`")
                .with_help(format!("write `var {} := …`", name.text)));
        }
        let initial = if !self.eat(":=") {
            Initialiser::Zero
        } else if self.at("{") && (size.is_some() || self.spelling_at(1) == "}") {
            Initialiser::Items(self.bracketed("{", Self::arguments)?)
        } else if self.at("[") && size.is_some() {
            self.bracketed("[", |parser| {
                let start = parser.expression()?;
                Ok(Initialiser::Series(
                    start,
                    if parser.eat(":") { Some(parser.expression()?) } else { None },
                ))
            })?
        } else {
            Initialiser::Value(self.expression()?)
        };
        Ok(ExprKind::Declare(Box::new(Declaration { name, constant, size, initial })))
    }

    fn function(&mut self) -> Result<Expr> {
        let start = self.span();
        if self.calls.replace(Vec::new()).is_some() {
            return Err(syntax("a function cannot be defined inside another").at(start));
        }
        self.next += 1;
        let name = self.name()?;
        let parameters = self.bracketed("(", |parser| {
            let mut parameters = Vec::new();
            while !parser.at(")") && (parameters.is_empty() || parser.eat(",")) {
                parameters.push(parser.name()?);
            }
            Ok(parameters)
        })?;
        let body = self.block()?;
        let calls = self.calls.take().unwrap_or_default();
        Ok(self.finish(
            start,
            ExprKind::Function(Rc::new(Definition { name, parameters, body, calls })),
        ))
    }
}
