//! The syntax tree. Runs of operators and of `else if` are flat, so its depth is the formula's
//! nesting.

use std::rc::Rc;

use crate::error::Span;

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

impl Expr {
    /// Of a chain: all that its last operator has on its left, and that operator's link.
    pub fn last_link(&self) -> Option<(Expr, &Link)> {
        let ExprKind::Chain(_, links) = &self.kind else { return None };
        Some((self.up_to_link(links.len().checked_sub(1)?), links.last()?))
    }

    /// Of a chain: its first operand with so many of its links.
    pub fn up_to_link(&self, count: usize) -> Expr {
        match &self.kind {
            ExprKind::Chain(first, _) if count == 0 => Expr::clone(first),
            ExprKind::Chain(first, links) => Expr {
                span: first.span.to(links[count - 1].operand.span),
                kind: ExprKind::Chain(first.clone(), links[..count].to_vec()),
            },
            _ => self.clone(),
        }
    }
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Number(Numeral),
    Text(Text),
    Name(Name),
    /// `$2`, counted from 1.
    ColumnNumber(usize),
    /// Binary operators, applied from the left.
    Chain(Box<Expr>, Vec<Link>),
    /// A prefix or postfix operator, under the name that the registry has for it.
    Unary(&'static str, Box<Expr>),
    Call(Name, Vec<Expr>),
    /// `target := value`, or with an operator, `target += value`.
    Assign {
        target: Box<Expr>,
        operator: Option<&'static str>,
        value: Box<Expr>,
    },
    Swap(Box<Expr>, Box<Expr>),
    /// `v[]`
    Size(Box<Expr>),
    Index(Box<Expr>, Box<Expr>),
    Range {
        of: Box<Expr>,
        first: Option<Box<Expr>>,
        last: Option<Box<Expr>>,
    },
    /// `{a, b, c}`
    List(Vec<Expr>),
    /// `(a, b)`: the keys of a look-up.
    Tuple(Vec<Expr>),
    /// Statements with a scope of their own. Its value is the last one's.
    Sequence(Vec<Expr>),
    /// `if`, `?:` and `switch`: the first case that holds.
    FirstCase {
        cases: Vec<Case>,
        otherwise: Option<Box<Expr>>,
    },
    /// `[*]`: every case that holds.
    EveryCase(Vec<Case>),
    Loop(Box<Loop>),
    Break(Option<Box<Expr>>),
    Continue,
    Return(Vec<Expr>),
    Declare(Box<Declaration>),
    Function(Rc<Definition>),
    /// Cells of a spreadsheet.
    Reference(Box<Reference>),
    /// A call of a value, as in `LAMBDA(x, x+1)(2)`.
    Invoke(Box<Expr>, Vec<Expr>),
    /// An argument that is left out, as in `IF(a, , b)`.
    Omitted,
}

#[derive(Debug, Clone)]
pub struct Reference {
    pub table: Option<String>,
    pub target: Target,
    /// How it is written, if that could be a name too, as `x1` could.
    pub as_name: Option<String>,
}

#[derive(Debug, Clone)]
pub enum Target {
    /// Two opposite corners.
    Cells(Corner, Corner),
    /// Every column, one by its name, or the first and the last of several.
    Named(Section, Vec<String>),
    /// A name that a sheet defines.
    Defined(String),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Corner {
    /// From 0. Nothing for a whole row.
    pub column: Option<usize>,
    /// As it is written, from 1. Nothing for a whole column.
    pub row: Option<usize>,
    /// Whether the row has a `$`.
    pub is_fixed: bool,
    pub is_column_fixed: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Section {
    All,
    Header,
    Data,
    ThisRow,
    Totals,
    HeaderAndData,
    DataAndTotals,
}

#[derive(Debug, Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
    /// It stands before `(`, though no function has this name.
    pub before_bracket: bool,
}

#[derive(Debug, Clone)]
pub struct Text {
    /// A backslash that starts no escape stays, so that `\d` reaches a regular expression.
    pub value: String,
    /// ExprTk drops such a backslash, and has more escapes.
    pub in_exprtk: String,
}

#[derive(Clone, Debug)]
pub struct Link {
    pub operator: &'static str,
    pub operand: Expr,
    /// After `in`: whether round brackets are all around the operand.
    pub is_bracketed: bool,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub condition: Expr,
    pub value: Expr,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub start: Option<Expr>,
    pub condition: Expr,
    pub step: Option<Expr>,
    pub body: Expr,
    /// `repeat … until`: the body runs first, and the condition ends the loop.
    pub until: bool,
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub name: Name,
    pub constant: bool,
    /// For a vector.
    pub size: Option<Expr>,
    pub initial: Initialiser,
}

#[derive(Clone, Debug)]
pub enum Initialiser {
    Zero,
    Value(Expr),
    /// `{a, b}`
    Items(Vec<Expr>),
    /// `[value]` or `[start : step]`
    Series(Expr, Option<Expr>),
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Expr,
    /// Each place in the body that may be a call.
    pub calls: Vec<Callee>,
}

#[derive(Clone, Debug)]
pub struct Callee {
    /// In lower case.
    pub name: String,
    pub has_brackets: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Numeral {
    pub float: f64,
    /// As it is written, but with a point for its decimal mark.
    pub text: Box<str>,
}
