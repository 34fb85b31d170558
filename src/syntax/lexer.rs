//! Text to tokens.

use super::grammar::Grammar;
use super::tree::{Numeral, Reference, Target, Text};
use crate::error::{Error, ErrorKind, Result, Span};

#[derive(Debug, Clone)]
pub enum TokenKind<'a> {
    Number(Numeral),
    Text(Box<Text>),
    Word(&'a str),
    /// A name in backticks.
    Quoted(String),
    ColumnNumber(usize),
    Reference(Box<Reference>),
    Symbol(&'static str),
    /// What could not be read. It is an error only if the parser gets this far, as a prefix may end
    /// before it.
    Invalid(Error),
    End,
}

#[derive(Debug, Clone)]
pub struct Token<'a> {
    pub kind: TokenKind<'a>,
    pub span: Span,
    pub starts_line: bool,
}

pub struct Lexer<'a> {
    pub text: &'a str,
    pub formula: usize,
    pub grammar: &'static Grammar,
    /// `,` is the decimal mark, and `;` separates arguments.
    pub decimal_comma: bool,
    pub at: usize,
    /// Each placeholder, such as `{c}`, with the name that it stands for.
    pub each: &'a [(String, String)],
}

pub fn continues_name(letter: char) -> bool {
    // Combining marks, of the Latin and of the Indic scripts, are not alphanumeric.
    letter.is_alphanumeric()
        || matches!(letter, '_' | '\u{300}'..='\u{36f}' | '\u{900}'..='\u{eff}')
}

impl<'a> Lexer<'a> {
    /// Ends with [`TokenKind::End`] or [`TokenKind::Invalid`].
    pub fn tokens(mut self) -> Vec<Token<'a>> {
        let mut tokens = Vec::with_capacity(16);
        loop {
            let before = self.at;
            let skipped = self.skip_space();
            let start = self.at;
            let kind = skipped.and_then(|()| self.filled_token());
            let span = Span::new(self.formula, start..self.at);
            let kind = kind.unwrap_or_else(|error| TokenKind::Invalid(error.at(span)));
            let last = matches!(kind, TokenKind::End | TokenKind::Invalid(_));
            tokens.push(Token { kind, span, starts_line: self.text[before..start].contains('\n') });
            if last {
                return tokens;
            }
        }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|letter| !keep(letter)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn skip_space(&mut self) -> Result<()> {
        loop {
            self.take_while(|letter| {
                letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{8}')
            });
            if self.grammar.line_comments.iter().any(|mark| self.rest().starts_with(mark)) {
                self.take_while(|letter| letter != '\n' && letter != '\r');
            } else if self.grammar.block_comments && self.rest().starts_with("/*") {
                let unclosed = || {
                    syntax("this comment has no `*/`")
                        .at(Span::new(self.formula, self.at..self.at + 2))
                };
                self.at += self.rest()[2..].find("*/").ok_or_else(unclosed)? + 4;
            } else {
                return Ok(());
            }
        }
    }

    /// A placeholder is part of a name, whatever it stands for.
    fn filled_token(&mut self) -> Result<TokenKind<'a>> {
        let (each, mut rest, mut has_placeholder) = (self.each, self.rest(), false);
        if each.is_empty() {
            return self.token();
        }
        while !self.rest().starts_with(|letter: char| letter.is_ascii_digit()) {
            rest = rest.trim_start_matches(continues_name);
            let Some(after) =
                each.iter().find_map(|(placeholder, _)| rest.strip_prefix(placeholder))
            else {
                break;
            };
            (rest, has_placeholder) = (after, true);
        }
        if has_placeholder {
            let written = &self.rest()[..self.rest().len() - rest.len()];
            self.at += written.len();
            return Ok(TokenKind::Quoted(filled(written, each)));
        }
        let mut token = self.token()?;
        let texts = match &mut token {
            TokenKind::Quoted(name) => vec![name],
            TokenKind::Text(text) => vec![&mut text.value, &mut text.in_exprtk],
            TokenKind::Reference(reference) => match &mut reference.target {
                Target::Named(_, names) => names.iter_mut().collect(),
                Target::Cells(..) | Target::Defined(_) => Vec::new(),
            },
            _ => Vec::new(),
        };
        texts.into_iter().for_each(|text| *text = filled(text, each));
        Ok(token)
    }

    fn token(&mut self) -> Result<TokenKind<'a>> {
        if self.grammar.cells
            && let Some(token) = self.sheet_token()?
        {
            return Ok(token);
        }
        let mut letters = self.rest().chars();
        let Some(first) = letters.next() else { return Ok(TokenKind::End) };
        let digit_next = letters.next().is_some_and(|letter| letter.is_ascii_digit());
        match first {
            '0'..='9' => self.number(),
            _ if digit_next && first == self.decimal_mark() => self.number(),
            '`' => self.quoted('`').map(TokenKind::Quoted),
            '\'' if self.grammar.statements => self.text(),
            '$' if digit_next => {
                self.at += 1;
                Ok(TokenKind::ColumnNumber(
                    self.take_while(|c| c.is_ascii_digit()).parse().unwrap_or(usize::MAX),
                ))
            }
            _ if first.is_alphabetic() || first == '_' || first == '$' => Ok(self.word(first)),
            _ => self.symbol(first),
        }
    }

    fn decimal_mark(&self) -> char {
        if self.decimal_comma { ',' } else { '.' }
    }

    fn word(&mut self, first: char) -> TokenKind<'a> {
        let start = self.at;
        self.at += first.len_utf8();
        self.take_while(continues_name);
        while self.rest().strip_prefix('.').is_some_and(|rest| rest.starts_with(continues_name)) {
            self.at += 1;
            self.take_while(continues_name);
        }
        TokenKind::Word(&self.text[start..self.at])
    }

    fn number(&mut self) -> Result<TokenKind<'a>> {
        let (start, mark) = (self.at, self.decimal_mark());
        if let [b'0', b'x' | b'X', digit, ..] = self.rest().as_bytes()
            && digit.is_ascii_hexdigit()
            && self.grammar.loose_calls
        {
            self.at += 2;
            let digits = self.take_while(|letter| letter.is_ascii_hexdigit());
            let whole = u64::from_str_radix(digits, 16)
                .map_err(|_| syntax(format!("`0x{digits}` has more than 64 bits")))?;
            return Ok(TokenKind::Number(Numeral {
                float: whole as f64,
                text: whole.to_string().into(),
            }));
        }
        self.take_while(|letter| letter.is_ascii_digit() || letter == mark);
        if let Some(exponent) = self.rest().strip_prefix(['e', 'E']) {
            let digits = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits.starts_with(|letter: char| letter.is_ascii_digit()) {
                self.at = self.text.len() - digits.len();
                self.take_while(|letter| letter.is_ascii_digit() || letter == mark);
            }
        }
        let text = &self.text[start..self.at];
        let plain = text.replace(mark, ".");
        let float = plain.parse().map_err(|_| syntax(format!("`{text}` is not a number")))?;
        Ok(TokenKind::Number(Numeral { float, text: plain.into() }))
    }

    /// What stands between two `quote`s. A doubled one stands for itself.
    pub fn quoted(&mut self, quote: char) -> Result<String> {
        let mut content = String::new();
        loop {
            self.at += 1;
            content.push_str(self.take_while(|letter| letter != quote));
            if self.rest().is_empty() {
                return Err(syntax(format!("this {quote} is never closed")));
            }
            self.at += 1;
            if !self.rest().starts_with(quote) {
                return Ok(content);
            }
            content.push(quote);
        }
    }

    fn text(&mut self) -> Result<TokenKind<'a>> {
        let (mut value, mut in_exprtk) = (Vec::new(), Vec::new());
        self.at += 1;
        loop {
            let plain = self.take_while(|letter| letter != '\'' && letter != '\\');
            value.extend(plain.bytes());
            in_exprtk.extend(plain.bytes());
            let mut letters = self.rest().chars();
            let escaped = match (letters.next(), letters.next()) {
                (Some('\''), _) => break,
                (Some(_), Some(escaped)) => escaped,
                _ => {
                    self.at = self.text.len();
                    return Err(syntax("this text has no closing '"));
                }
            };
            let hex = self
                .rest()
                .get(1..5)
                .and_then(|code| code.strip_prefix("0x").or(code.strip_prefix("0X")));
            if let Some(byte) = hex.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
                value.push(byte);
                in_exprtk.push(byte);
                self.at += 5;
                continue;
            }
            let written = &self.rest()[..1 + escaped.len_utf8()];
            let control =
                "nrtabfv0".find(escaped).map(|index| &b"\n\r\t\x07\x08\x0c\x0b\0"[index..=index]);
            let unescaped = control.unwrap_or(&written.as_bytes()[1..]);
            in_exprtk.extend(unescaped);
            value.extend(if "nrt\\'".contains(escaped) { unescaped } else { written.as_bytes() });
            self.at += written.len();
        }
        self.at += 1;
        let [value, in_exprtk] = [value, in_exprtk].map(decode);
        Ok(TokenKind::Text(Box::new(Text { value, in_exprtk })))
    }

    /// How many bytes spell `symbol` here. ExprTk joins `> =` and the like.
    fn spelling(&self, symbol: &str) -> Option<usize> {
        let mut rest = self.rest();
        for letter in symbol.chars() {
            rest = if self.grammar.statements { rest.trim_start() } else { rest }
                .strip_prefix(letter)?;
        }
        Some(self.rest().len() - rest.len())
    }

    fn symbol(&mut self, first: char) -> Result<TokenKind<'a>> {
        let candidates = self.grammar.symbols().filter(|symbol| symbol.starts_with(first));
        let found = candidates.filter_map(|symbol| Some((self.spelling(symbol)?, symbol))).max();
        let length = found.map_or(0, |found| found.0);
        if let Some((slip, help)) =
            self.grammar.slips.iter().find(|s| s.0.len() > length && self.rest().starts_with(s.0))
        {
            self.at += slip.len();
            return Err(syntax(format!("`{slip}` is not part of this language")).with_help(*help));
        }
        self.at += length.max(first.len_utf8());
        match found {
            Some((_, ";")) if self.decimal_comma && !self.grammar.cells => {
                Ok(TokenKind::Symbol(","))
            }
            Some((_, ",")) if self.decimal_comma => Err(syntax("unexpected `,`")
                .with_help("with a decimal comma, arguments are separated by `;`")),
            Some((_, symbol)) => Ok(TokenKind::Symbol(symbol)),
            None => Err(syntax(format!("unexpected character `{}`", first.escape_debug()))),
        }
    }
}

fn filled(mut text: &str, each: &[(String, String)]) -> String {
    let mut out = String::new();
    while let Some(letter) = text.chars().next() {
        let plain = (&text[..letter.len_utf8()], &text[letter.len_utf8()..]);
        let (piece, rest) = each
            .iter()
            .find_map(|(placeholder, name)| Some((name.as_str(), text.strip_prefix(placeholder)?)))
            .unwrap_or(plain);
        out += piece;
        text = rest;
    }
    out
}

/// Bytes from `\0x…` that are not UTF-8 are read as Latin-1.
fn decode(bytes: Vec<u8>) -> String {
    let chunks = bytes.utf8_chunks();
    chunks
        .flat_map(|chunk| {
            chunk.valid().chars().chain(chunk.invalid().iter().map(|&byte| byte.into()))
        })
        .collect()
}

pub fn syntax(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Syntax, message)
}
