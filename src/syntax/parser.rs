//! The Pratt parser: operators, operands, brackets and calls.

use super::grammar::{Dialect, Grammar, is_keyword};
use super::lexer::{Lexer, Token, TokenKind, syntax};
use super::tree::Callee;
use super::tree::{Case, Expr, ExprKind, Link, Name};
use crate::error::{Error, ErrorKind, Result, Span};

pub struct ParseOptions<'a> {
    pub dialect: Dialect,
    pub pow_from_right: bool,
    pub decimal_comma: bool,
    pub longest: usize,
    pub deepest: usize,
    /// `f(x)` is a call if `f` is a function, and a product if not.
    pub is_function: &'a dyn Fn(&str) -> bool,
    /// Each placeholder, such as `{c}`, with the name that it stands for.
    pub each: &'a [(String, String)],
    /// Keywords that are switched off, and perhaps [`IMPLIED_MULTIPLICATION`].
    pub forbidden: Vec<&'static str>,
}

pub const IMPLIED_MULTIPLICATION: &str = "implied multiplication";

pub struct Parsed {
    pub statements: Vec<Expr>,
    /// What is valid, but is likely to be meant as it is in other languages.
    pub habits: Vec<Error>,
    /// The comments that start with `//` right after an operand, with those two signs.
    pub trailing_comments: Vec<Span>,
}

/// Parses formula number `formula`.
pub fn parse(text: &str, formula: usize, settings: &ParseOptions) -> Result<Parsed> {
    let mut parser = Parser::new(text, formula, settings)?;
    let statements = parser.formula()?;
    if !matches!(parser.peek(), TokenKind::End) {
        return Err(parser.unexpected("an operator"));
    }
    Ok(Parsed { statements, trailing_comments: parser.trailing_comments(), habits: parser.habits })
}

/// The words and the quoted names of a formula, each with whether a `(` follows it.
pub fn names(text: &str, dialect: Dialect) -> Vec<(String, bool)> {
    let tokens = Lexer {
        text,
        formula: 0,
        grammar: dialect.grammar(),
        decimal_comma: false,
        at: 0,
        each: &[],
    }
    .tokens();
    let name = |pair: &[Token]| match &pair[0].kind {
        TokenKind::Word(word) => {
            Some(((*word).to_owned(), matches!(pair[1].kind, TokenKind::Symbol("("))))
        }
        TokenKind::Quoted(name) => Some((name.clone(), false)),
        _ => None,
    };
    tokens.windows(2).filter_map(name).collect()
}

/// The length of the formula that `text` starts with.
pub fn parse_prefix(text: &str, settings: &ParseOptions) -> Result<usize> {
    let mut parser = Parser::new(text, 0, settings)?;
    parser.formula()?;
    Ok(parser.span().bytes().start)
}

pub(super) struct Parser<'a> {
    text: &'a str,
    pub tokens: Vec<Token<'a>>,
    pub next: usize,
    pub settings: &'a ParseOptions<'a>,
    grammar: &'static Grammar,
    depth: usize,
    defines: Vec<String>,
    /// The calls so far, while inside a function's definition.
    pub calls: Option<Vec<Callee>>,
    /// Whether the innermost brackets hold statements, not an expression.
    pub among_statements: bool,
    /// The token after the last `}` that ended a statement.
    pub after_block: usize,
    /// What has separated the arguments of a spreadsheet's functions so far.
    pub separator: Option<&'a str>,
    /// How many of SQL's `case` wait for their `end`.
    pub open_cases: usize,
    pub habits: Vec<Error>,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str, formula: usize, settings: &'a ParseOptions) -> Result<Parser<'a>> {
        let longest = settings.longest.min(u32::MAX as usize);
        if text.len() > longest {
            let message =
                format!("the formula has {} bytes, over the limit of {longest}", text.len());
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let grammar = settings.dialect.grammar();
        let decimal_comma = settings.decimal_comma
            && matches!(settings.dialect, Dialect::TinyExpr | Dialect::Sheet);
        let tokens =
            Lexer { text, formula, grammar, decimal_comma, at: 0, each: settings.each }.tokens();
        let defined = |pair: &[Token]| match (&pair[0].kind, &pair[1].kind) {
            (TokenKind::Word(word), TokenKind::Word(name))
                if word.eq_ignore_ascii_case("function") =>
            {
                Some(name.to_lowercase())
            }
            _ => None,
        };
        let mut defines: Vec<_> = tokens.windows(2).filter_map(defined).collect();
        defines.sort();

        Ok(Parser {
            text,
            tokens,
            next: 0,
            settings,
            grammar,
            depth: 0,
            defines,
            calls: None,
            among_statements: true,
            after_block: usize::MAX,
            separator: None,
            open_cases: 0,
            habits: Vec::new(),
        })
    }

    fn formula(&mut self) -> Result<Vec<Expr>> {
        let statements = match self.peek() {
            TokenKind::End => Vec::new(),
            _ if self.grammar.statements => self.statements()?,
            _ => vec![self.named_expression()?],
        };
        match self.peek() {
            TokenKind::End if statements.is_empty() => {
                Err(syntax("the formula is empty").at(self.span()))
            }
            _ if statements.is_empty() => Err(self.unexpected("a value")),
            _ => Ok(statements),
        }
    }

    fn trailing_comments(&self) -> Vec<Span> {
        let comment = |pair: &[Token]| {
            let ends_operand = !matches!(pair[0].kind, TokenKind::Symbol(symbol) if symbol != ")" && symbol != "]");
            let gap = self.text[pair[0].span.bytes().end..pair[1].span.bytes().start]
                .trim_start_matches([' ', '\t']);
            let line = gap.lines().next().filter(|line| ends_operand && line.starts_with("//"))?;
            let start = pair[1].span.bytes().start - gap.len();
            Some(Span::new(pair[0].span.formula(), start..start + line.len()))
        };
        self.tokens.windows(2).filter_map(comment).collect()
    }

    /// A whole formula of a dialect without statements.
    fn named_expression(&mut self) -> Result<Expr> {
        if !matches!(self.peek_at(1), TokenKind::Symbol(":=")) {
            return self.result();
        }
        // A name such as `q1` is no reference here.
        if matches!(self.peek(), TokenKind::Reference(_))
            && !self.text[self.span().bytes()].contains([':', '[', '$'])
        {
            self.tokens[self.next].kind = TokenKind::Word(&self.text[self.span().bytes()]);
        }
        let (start, target) = (self.span(), Box::new(self.operand()?));
        self.expect(":=")?;
        let value = Box::new(self.result()?);
        Ok(self.finish(start, ExprKind::Assign { target, operator: None, value }))
    }

    /// TinyExpr has the last word on a formula's value, which any error in it spoils.
    fn result(&mut self) -> Result<Expr> {
        if self.grammar.cells {
            return self.sheet_formula();
        }
        let value = self.comma_list()?;
        Ok(match self.settings.dialect {
            Dialect::TinyExpr => {
                self.finish(value.span, ExprKind::Unary("unary result", Box::new(value)))
            }
            _ => value,
        })
    }

    /// An expression, or in TinyExpr several, of which the last counts.
    fn comma_list(&mut self) -> Result<Expr> {
        let mut items = vec![self.expression()?];
        while self.grammar.loose_calls && self.eat(",") {
            items.push(self.expression()?);
        }
        Ok(if items.len() == 1 {
            items.remove(0)
        } else {
            self.finish(items[0].span, ExprKind::Sequence(items))
        })
    }

    pub fn peek(&self) -> &TokenKind<'a> {
        self.peek_at(0)
    }

    pub fn peek_at(&self, ahead: usize) -> &TokenKind<'a> {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)].kind
    }

    pub fn span(&self) -> Span {
        self.tokens[self.next].span
    }

    /// The next token's text, if it is a symbol or a bare word.
    pub fn spelling_at(&self, ahead: usize) -> &'a str {
        match self.peek_at(ahead) {
            TokenKind::Symbol(text) => text,
            TokenKind::Word(text) => text,
            _ => "",
        }
    }

    pub fn at(&self, text: &str) -> bool {
        self.spelling_at(0).eq_ignore_ascii_case(text)
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.at(text);
        self.next += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.unexpected(&format!("`{text}`"))) }
    }

    pub fn unexpected(&self, wanted: &str) -> Error {
        let quote = |span: Span| self.text[span.bytes()].chars().take(40).collect::<String>();
        match self.peek() {
            TokenKind::Invalid(error) => error.clone(),
            TokenKind::End => {
                let last = self.tokens[self.next.saturating_sub(1)].span;
                syntax(format!("expected {wanted} after `{}`, but the formula ends", quote(last)))
                    .at(last)
            }
            _ => {
                syntax(format!("expected {wanted}, found `{}`", quote(self.span()))).at(self.span())
            }
        }
    }

    /// A node that reaches from `start` to the last token taken.
    pub fn finish(&self, start: Span, kind: ExprKind) -> Expr {
        Expr { kind, span: start.to(self.tokens[self.next - 1].span) }
    }

    pub fn deepen(&mut self) -> Result<()> {
        if self.depth > self.settings.deepest {
            let message = format!("the formula is nested more than {} deep", self.settings.deepest);
            return Err(Error::new(ErrorKind::Limit, message).at(self.span()));
        }
        self.depth += 1;
        Ok(())
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.deepen()?;
        let parsed = stacker::maybe_grow(96 << 10, 2 << 20, || parse(self));
        self.depth = depth;
        parsed
    }

    /// What `inside` parses, between the bracket `open` and its partner.
    pub fn bracketed<T>(
        &mut self,
        open: &str,
        inside: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (opening, outer) = (self.span(), std::mem::replace(&mut self.among_statements, false));
        self.expect(open)?;
        let content = inside(self);
        self.among_statements = outer;
        if matches!(self.peek(), TokenKind::End) && content.is_ok() {
            return Err(syntax(format!("this `{open}` is never closed")).at(opening));
        }
        let content = content?;
        self.expect(match open {
            "(" => ")",
            "[" => "]",
            _ => "}",
        })?;
        Ok(content)
    }

    /// Expressions with commas between them, or none before a closing bracket.
    pub fn arguments(&mut self) -> Result<Vec<Expr>> {
        let mut arguments = Vec::new();
        if !matches!(self.spelling_at(0), ")" | "]" | "}") {
            arguments.push(self.expression()?);
            while self.eat(",") {
                arguments.push(self.expression()?);
            }
        }
        Ok(arguments)
    }

    pub fn expression(&mut self) -> Result<Expr> {
        let first = self.binary(1)?;
        if !self.at("?") {
            return self.assignment(first);
        }
        let start = first.span;
        let kind = self.nested(|parser| parser.conditional(first))?;
        Ok(self.finish(start, kind))
    }

    /// An assignment to `target` if one follows, else `target` itself.
    fn assignment(&mut self, target: Expr) -> Result<Expr> {
        let (start, symbol) = (target.span, self.spelling_at(0));
        if !(self.grammar.statements
            && matches!(symbol, ":=" | "+=" | "-=" | "*=" | "/=" | "%=" | "<=>"))
        {
            return Ok(target);
        }
        self.next += 1;
        let (target, value) = (Box::new(target), Box::new(self.nested(Self::expression)?));
        let operator = self.grammar.binary(&symbol[..1]).map(|operator| operator.0);
        let kind = if symbol == "<=>" {
            ExprKind::Swap(target, value)
        } else {
            ExprKind::Assign { target, operator, value }
        };
        Ok(self.finish(start, kind))
    }

    fn conditional(&mut self, mut condition: Expr) -> Result<ExprKind> {
        let mut cases = Vec::new();
        while self.eat("?") {
            cases.push(Case { condition, value: self.expression()? });
            self.expect(":")?;
            condition = self.binary(1)?;
        }
        Ok(ExprKind::FirstCase { cases, otherwise: Some(Box::new(self.assignment(condition)?)) })
    }

    /// Operators of level `loosest` and tighter.
    pub fn binary(&mut self, loosest: usize) -> Result<Expr> {
        let (mut first, depth) = (self.nested(Self::operand)?, self.depth);
        let mut links = Vec::new();
        loop {
            if let Some((_, level)) = (self.grammar.statements && self.at_predicate())
                .then(|| self.grammar.binary("in"))
                .flatten()
            {
                if level < loosest {
                    break;
                }
                self.deepen()?;
                let value = self.chained(first, std::mem::take(&mut links));
                first = self.predicate(value, level)?;
                continue;
            }
            let written = self.grammar.binary(self.spelling_at(0));
            let implied = if written.is_none() && self.implies_product()? {
                self.grammar.binary("*")
            } else {
                None
            };
            let Some((operator, level)) = written.or(implied).filter(|found| found.1 >= loosest)
            else {
                break;
            };
            if implied.is_none() {
                self.next += 1;
            } else if self.tokens[self.next].starts_line {
                let error = syntax("this line is multiplied with the one before").at(self.span());
                self.habits.push(error.with_help("end that one with `;`, or write `*`"));
            }
            let is_order = |operator: &str| matches!(operator, "<" | "<=" | ">" | ">=");
            let follows_order = is_order(operator)
                && links.last().is_some_and(|last: &Link| is_order(last.operator));
            let link = self.link(operator, level)?;
            if follows_order {
                let error = syntax("the second comparison takes the truth of the first, 0 or 1");
                let help = "for a range, write `a < x and x < b`; to compare the truth, write `(a < x) < b`";
                self.habits.push(error.with_help(help).at(first.span.to(link.operand.span)));
            }
            links.push(link);
        }
        self.depth = depth;
        Ok(self.chained(first, links))
    }

    fn chained(&self, first: Expr, links: Vec<Link>) -> Expr {
        if links.is_empty() {
            first
        } else {
            self.finish(first.span, ExprKind::Chain(Box::new(first), links))
        }
    }

    /// An operator of this level, which was just taken, with its right side.
    pub fn link(&mut self, operator: &'static str, level: usize) -> Result<Link> {
        let (opening, opens) = (self.next, self.at("("));
        let operand = if operator == "in" && self.at("(") && self.brackets_hold_a_list() {
            let (start, items) = (self.span(), self.bracketed("(", Self::arguments)?);
            self.finish(start, ExprKind::List(items))
        } else if self.groups_from_right(level) {
            self.nested(|parser| parser.binary(level))?
        } else {
            self.binary(level + 1)?
        };
        let is_bracketed =
            opens && operator == "in" && self.partner_of(opening) == Some(self.next - 1);
        Ok(Link { operator, operand, is_bracketed })
    }

    fn groups_from_right(&self, level: usize) -> bool {
        self.grammar.levels[level - 1].from_right
            || self.powers_from_right() && level == self.grammar.levels.len()
    }

    fn powers_from_right(&self) -> bool {
        self.settings.pow_from_right && self.settings.dialect == Dialect::TinyExpr
    }

    pub fn is_binary_operator(&self, text: &str) -> bool {
        self.grammar.binary(text).is_some()
    }

    /// Whether an operand follows the one just parsed.
    fn implies_product(&self) -> Result<bool> {
        let previous = &self.tokens[self.next - 1].kind;
        if !self.grammar.statements
            || matches!(previous, TokenKind::Symbol(";") | TokenKind::Text(_))
        {
            return Ok(false);
        }
        let operand = match self.peek() {
            TokenKind::Number(_) => !matches!(previous, TokenKind::Number(_)),
            TokenKind::Word(_)
                if self.next == self.after_block && (self.at("if") || self.at("function")) =>
            {
                false
            }
            TokenKind::Word(_) if self.at_case_word() => false,
            TokenKind::Word(word) => !is_keyword(word) || self.at("if"),
            TokenKind::Quoted(_)
            | TokenKind::ColumnNumber(_)
            | TokenKind::Symbol("(" | "[" | "{") => true,
            _ => false,
        };
        if operand && self.next == self.after_block {
            return Err(
                syntax("a `;` or an operator must follow the `}` of a statement").at(self.span())
            );
        }
        if operand {
            self.allow(IMPLIED_MULTIPLICATION)?;
        }
        Ok(operand)
    }

    pub fn allow(&self, part: &str) -> Result<()> {
        if self.settings.forbidden.contains(&part) {
            let quote = if part == IMPLIED_MULTIPLICATION { "" } else { "`" };
            return Err(Error::new(
                ErrorKind::Forbidden,
                format!("{quote}{part}{quote} is not allowed here"),
            )
            .at(self.span()));
        }
        Ok(())
    }

    fn operand(&mut self) -> Result<Expr> {
        let start = self.span();
        if let Some(&(_, name)) = self.grammar.prefixes.iter().find(|prefix| self.at(prefix.0)) {
            self.next += 1;
            let takes_power = self.grammar.power_before_sign || self.powers_from_right();
            let operand = self.binary(self.grammar.levels.len() + usize::from(!takes_power))?;
            return Ok(self.finish(start, ExprKind::Unary(name, Box::new(operand))));
        }
        if self.grammar.cells {
            return self.sheet_operand();
        }
        if self.grammar.statements
            && let Some(kind) = self.statement()?
        {
            return Ok(self.finish(start, kind));
        }
        let kind = self.primary()?;
        let mut operand = self.finish(start, kind);
        while self.at("[") && !matches!(operand.kind, ExprKind::Number(_)) {
            self.deepen()?;
            let kind = self.bracketed("[", |parser| parser.subscript(Box::new(operand)))?;
            operand = self.finish(start, kind);
        }
        Ok(operand)
    }

    fn subscript(&mut self, of: Box<Expr>) -> Result<ExprKind> {
        if self.at("]") {
            return Ok(ExprKind::Size(of));
        }
        let first = if self.at(":") { None } else { Some(Box::new(self.expression()?)) };
        match (self.eat(":"), first) {
            (false, Some(index)) => Ok(ExprKind::Index(of, index)),
            (_, first) => {
                let last = if self.at("]") { None } else { Some(Box::new(self.expression()?)) };
                Ok(ExprKind::Range { of, first, last })
            }
        }
    }

    pub fn primary(&mut self) -> Result<ExprKind> {
        let kind = match self.peek() {
            TokenKind::Number(value) => ExprKind::Number(value.clone()),
            TokenKind::Text(text) => ExprKind::Text((**text).clone()),
            TokenKind::ColumnNumber(number) => ExprKind::ColumnNumber(*number),
            TokenKind::Word(word) if !(self.grammar.statements && is_keyword(word)) => {
                return self.name_or_call();
            }
            TokenKind::Quoted(_) => return self.name().map(ExprKind::Name),
            TokenKind::Symbol("{") => {
                let mut items = self.bracketed("{", Self::arguments)?;
                return Ok(if items.len() == 1 {
                    items.remove(0).kind
                } else {
                    ExprKind::List(items)
                });
            }
            &TokenKind::Symbol(open @ ("(" | "[")) => {
                return self.bracketed(open, |parser| {
                    let inner = parser.comma_list()?;
                    if open == "(" && parser.grammar.statements && parser.eat(",") {
                        let mut items = vec![inner, parser.expression()?];
                        while parser.eat(",") {
                            items.push(parser.expression()?);
                        }
                        return Ok(ExprKind::Tuple(items));
                    }
                    if parser.grammar.statements {
                        parser.eat(";");
                    }
                    Ok(inner.kind)
                });
            }
            _ => return Err(self.unexpected("a value")),
        };
        self.next += 1;
        Ok(kind)
    }

    pub fn name(&mut self) -> Result<Name> {
        let text = match self.peek() {
            TokenKind::Word(word) if !(self.grammar.statements && is_keyword(word)) => {
                (*word).to_owned()
            }
            TokenKind::Quoted(name) => name.clone(),
            _ => return Err(self.unexpected("a name")),
        };
        let span = self.span();
        self.next += 1;
        Ok(Name { text, span, before_bracket: false })
    }

    fn name_or_call(&mut self) -> Result<ExprKind> {
        let mut name = self.name()?;
        let known = || {
            self.defines.binary_search(&name.text.to_lowercase()).is_ok()
                || (self.settings.is_function)(&name.text)
        };
        if self.at("(") {
            if self.grammar.statements && !known() && !self.brackets_hold_a_list() {
                name.before_bracket = true;
                return Ok(ExprKind::Name(name));
            }
            if let Some(calls) = &mut self.calls {
                calls.push(Callee { name: name.text.to_lowercase(), has_brackets: true });
            }
            return Ok(ExprKind::Call(name, self.bracketed("(", Self::arguments)?));
        }
        let value_next = match self.peek() {
            TokenKind::Symbol("-" | "+") => self.grammar.loose_calls,
            TokenKind::Symbol(_) | TokenKind::Invalid(_) | TokenKind::End => false,
            _ => self.grammar.loose_calls,
        };
        if value_next && known() {
            return Ok(ExprKind::Call(name, vec![self.nested(Self::operand)?]));
        }
        if let Some(calls) = &mut self.calls {
            calls.push(Callee { name: name.text.to_lowercase(), has_brackets: false });
        }
        Ok(ExprKind::Name(name))
    }

    /// The token that closes the round bracket at `opening`.
    fn partner_of(&self, opening: usize) -> Option<usize> {
        let mut depth = 0;
        (opening..self.tokens.len()).find(|&at| {
            match self.tokens[at].kind {
                TokenKind::Symbol("(") => depth += 1,
                TokenKind::Symbol(")") => depth -= 1,
                _ => {}
            }
            depth == 0
        })
    }

    /// Whether the brackets that open here are empty or hold a comma, so that they cannot be a
    /// factor.
    fn brackets_hold_a_list(&self) -> bool {
        let mut depth = 0;
        for (index, token) in self.tokens[self.next..].iter().enumerate() {
            match token.kind {
                TokenKind::Symbol("(" | "[" | "{") => depth += 1,
                TokenKind::Symbol(")" | "]" | "}") if depth == 1 => return index == 1,
                TokenKind::Symbol(")" | "]" | "}") => depth -= 1,
                TokenKind::Symbol(",") if depth == 1 => return true,
                _ => {}
            }
        }
        false
    }
}
