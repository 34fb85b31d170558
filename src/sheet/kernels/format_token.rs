//! The pieces of a format code of `TEXT`.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Literal(&'a str),
    /// `0`, `#` or `?`
    Digit(char),
    /// `.`, `,`, `%`, `/` or `@`
    Mark(char),
    /// With whether a plus is shown.
    Exponent(&'a str, bool),
    General,
    /// A letter of a date or a time in lower case, and how often it stands there.
    Field(char, usize),
    /// `[h]`, `[m]` or `[s]`
    Elapsed(char, usize),
    /// What stands for morning and for afternoon.
    HalfDay(&'a str, &'a str),
}

pub fn write_plain(token: Token, out: &mut String) {
    match token {
        Token::Literal(text) => out.push_str(text),
        Token::Mark(letter) | Token::Digit(letter) => out.push(letter),
        _ => {}
    }
}
