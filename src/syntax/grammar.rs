//! The dialects, as tables for the lexer and the parser. What their operators mean is in the
//! function registry.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, ErrorKind};

/// A formula syntax. All of them compile to the same plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// ExprTk, with the additions for columns.
    #[default]
    Exprtk,
    /// Excel and LibreOffice. A formula that starts with `=` is always in this dialect.
    Sheet,
    /// TinyExpr++.
    TinyExpr,
    /// Function Parser for C++.
    Fparser,
    /// The C-like expressions of 6502/expr.
    C,
    /// Early ExprTk, with `nequal` and the older numbering of the `$f` functions.
    ExprtkLegacy,
}

impl Dialect {
    /// Every dialect.
    pub const ALL: &'static [Dialect] = &[
        Dialect::Exprtk,
        Dialect::Sheet,
        Dialect::TinyExpr,
        Dialect::Fparser,
        Dialect::C,
        Dialect::ExprtkLegacy,
    ];

    /// The name that `--dialect` and [`str::parse`] take.
    pub fn name(self) -> &'static str {
        match self {
            Dialect::Exprtk => "exprtk",
            Dialect::Sheet => "sheet",
            Dialect::TinyExpr => "tinyexpr",
            Dialect::Fparser => "fparser",
            Dialect::C => "c",
            Dialect::ExprtkLegacy => "exprtk-legacy",
        }
    }

    /// The dialect of `formula`, where `self` is the one that was asked for.
    pub(crate) fn of(self, formula: &str) -> Dialect {
        let is_name = |name: &str| {
            name.starts_with('`') || name.chars().all(|c| c.is_alphanumeric() || "_.{}".contains(c))
        };
        let body = formula
            .split_once(":=")
            .filter(|(name, _)| is_name(name.trim()))
            .map_or(formula, |(_, body)| body);
        if [formula, body]
            .iter()
            .any(|text| text.trim_start().trim_start_matches('{').starts_with('='))
        {
            Dialect::Sheet
        } else {
            self
        }
    }

    pub(crate) fn has_statements(self) -> bool {
        self.grammar().statements
    }

    pub(crate) fn is_case_sensitive(self) -> bool {
        self == Dialect::Fparser
    }

    /// A function's name as the dialect's users write it.
    pub(crate) fn spelling(self, name: &str) -> String {
        if self == Dialect::Sheet { name.to_uppercase() } else { name.to_owned() }
    }

    pub(crate) fn has_operator(self, name: &str) -> bool {
        self.grammar().binary(name).is_some()
    }

    pub(super) fn grammar(self) -> &'static Grammar {
        match self {
            Dialect::Exprtk | Dialect::ExprtkLegacy => &EXPRTK,
            Dialect::Sheet => &SHEET,
            Dialect::TinyExpr => &TINYEXPR,
            Dialect::Fparser => &FPARSER,
            Dialect::C => &C,
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Dialect {
    type Err = Error;

    fn from_str(name: &str) -> Result<Dialect, Error> {
        Dialect::ALL
            .iter()
            .copied()
            .find(|dialect| dialect.name().eq_ignore_ascii_case(name))
            .ok_or_else(|| {
                let names: Vec<_> = Dialect::ALL.iter().map(|dialect| dialect.name()).collect();
                Error::new(ErrorKind::Argument, format!("unknown dialect `{name}`"))
                    .with_help(format!("the dialects are {}", names.join(", ")))
            })
    }
}

/// Binary operators that bind equally tightly. They group from the left, unless `from_right`.
pub(super) struct Precedence {
    pub operators: &'static [&'static str],
    pub from_right: bool,
}

const fn left(operators: &'static [&'static str]) -> Precedence {
    Precedence { operators, from_right: false }
}

const fn right(operators: &'static [&'static str]) -> Precedence {
    Precedence { operators, from_right: true }
}

pub(super) struct Grammar {
    /// Loosest first.
    pub levels: &'static [Precedence],
    /// Each symbol, with its name in the registry.
    pub prefixes: &'static [(&'static str, &'static str)],
    /// Whether `-x^2` is `-(x^2)`. The last level is then the power.
    pub power_before_sign: bool,
    /// Symbols other than operators.
    pub punctuation: &'static [&'static str],
    pub line_comments: &'static [&'static str],
    pub block_comments: bool,
    /// ExprTk's statements, brackets, text, implied multiplication and joining of tokens.
    pub statements: bool,
    /// `sin x`, `pi()`, `(a, b)` and `0xff`.
    pub loose_calls: bool,
    /// A spreadsheet's references, texts, arrays and `%`, and the `=` before a formula.
    pub cells: bool,
    /// Symbols from other languages, with what to write instead.
    pub slips: &'static [(&'static str, &'static str)],
}

const SIGNS: &[(&str, &str)] = &[("-", "unary -"), ("+", "unary +")];
const SIGNS_AND_NOT: &[(&str, &str)] = &[("-", "unary -"), ("+", "unary +"), ("!", "unary !")];

const PLAIN: Grammar = Grammar {
    levels: &[],
    prefixes: SIGNS_AND_NOT,
    power_before_sign: false,
    punctuation: &["(", ")", ",", ":="],
    line_comments: &[],
    block_comments: false,
    statements: false,
    loose_calls: false,
    cells: false,
    slips: &[],
};

static EXPRTK: Grammar = Grammar {
    levels: &[
        left(&["or", "nor", "xor", "xnor", "|"]),
        left(&["and", "nand", "&"]),
        left(&["in", "like", "ilike"]),
        left(&["<", "<=", ">", ">=", "==", "=", "!=", "<>"]),
        left(&["+", "-"]),
        left(&["*", "/", "%"]),
        right(&["^"]),
    ],
    prefixes: SIGNS,
    power_before_sign: true,
    punctuation: &[
        "(", ")", ",", ";", "[", "]", "{", "}", ":", "?", "~", "[*]", "<=>", ":=", "+=", "-=",
        "*=", "/=", "%=",
    ],
    line_comments: &["//", "#"],
    block_comments: true,
    statements: true,
    slips: &[
        ("**", "write a power with `^`"),
        ("&&", "write `and`"),
        ("||", "write `or`"),
        ("!", "write `not(…)`"),
        ("\"", "text goes in single quotes, 'like this', and an unusual column name in backticks"),
    ],
    ..PLAIN
};

static SHEET: Grammar = Grammar {
    levels: &[
        left(&["<", "<=", ">", ">=", "=", "<>"]),
        left(&["&"]),
        left(&["+", "-"]),
        left(&["*", "/"]),
        left(&["^"]),
    ],
    prefixes: &[("-", "unary -"), ("+", "unary +"), ("@", "unary @")],
    punctuation: &["(", ")", ",", ";", "{", "}", "|", "\\", ":", "%", ":="],
    cells: true,
    slips: &[
        ("**", "write a power with `^`"),
        ("==", "write `=`"),
        ("!=", "write `<>`"),
        ("&&", "write `AND(a, b)`"),
        ("||", "write `OR(a, b)`"),
        ("'", "text goes in double quotes, \"like this\""),
        ("“", "text goes in straight quotes, \"like this\""),
    ],
    ..PLAIN
};

static TINYEXPR: Grammar = Grammar {
    levels: &[
        left(&["|", "||"]),
        left(&["&", "&&"]),
        left(&["==", "=", "!=", "<>"]),
        left(&["<", "<=", ">", ">="]),
        left(&["<<", ">>"]),
        left(&["+", "-"]),
        left(&["*", "/", "%"]),
        left(&["^", "**"]),
    ],
    prefixes: &[("-", "unary -"), ("+", "unary +"), ("~", "unary ~")],
    punctuation: &["(", ")", ",", ";", ":="],
    line_comments: &["//"],
    block_comments: true,
    loose_calls: true,
    ..PLAIN
};

static FPARSER: Grammar = Grammar {
    levels: &[
        left(&["|"]),
        left(&["&"]),
        left(&["<", "<=", ">", ">=", "=", "!="]),
        left(&["+", "-"]),
        left(&["*", "/", "%"]),
        right(&["^"]),
    ],
    power_before_sign: true,
    slips: &[
        ("**", "write a power with `^`"),
        ("&&", "write `&`"),
        ("||", "write `|`"),
        ("==", "write `=`"),
    ],
    ..PLAIN
};

static C: Grammar = Grammar {
    levels: &[
        left(&["||"]),
        left(&["&&"]),
        left(&["<", "<=", ">", ">=", "==", "!="]),
        left(&["|", "^"]),
        left(&["&"]),
        left(&["<<", ">>"]),
        left(&["+", "-"]),
        left(&["*", "/"]),
    ],
    line_comments: &[";"],
    slips: &[("**", "write a power with `pow(x, y)`")],
    ..PLAIN
};

impl Grammar {
    /// Every symbol that the lexer knows.
    pub fn symbols(&self) -> impl Iterator<Item = &'static str> {
        let operators = self.levels.iter().flat_map(|level| level.operators);
        operators
            .chain(self.punctuation)
            .copied()
            .chain(self.prefixes.iter().map(|prefix| prefix.0))
    }

    /// A binary operator's own spelling, and its level from 1.
    pub fn binary(&self, text: &str) -> Option<(&'static str, usize)> {
        self.levels.iter().enumerate().find_map(|(index, level)| {
            Some((
                *level.operators.iter().find(|operator| operator.eq_ignore_ascii_case(text))?,
                index + 1,
            ))
        })
    }
}

/// Words that cannot be names without backticks.
pub fn is_keyword(word: &str) -> bool {
    const KEYWORDS: &[&str] = &[
        "if", "else", "switch", "case", "default", "for", "while", "repeat", "until", "break",
        "continue", "return", "var", "const",
    ];
    KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(word))
}
