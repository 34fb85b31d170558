//! Programs as trees, which are both printed as formulas and run by the model.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Float,
    Int,
    Bool,
    Text,
}

#[derive(Clone, Debug)]
pub enum Value {
    Null,
    Float(f64),
    Int(i64),
    Bool(bool),
    Text(String),
    Vector(Vec<Value>),
}

/// Floats are equal if their bits are, or both are NaN.
impl PartialEq for Value {
    fn eq(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Null, Value::Null) => true,
            (Value::Float(a), Value::Float(b)) => {
                a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan()
            }
            (Value::Int(a), Value::Int(b)) => a == b,
            (Value::Bool(a), Value::Bool(b)) => a == b,
            (Value::Text(a), Value::Text(b)) => a == b,
            (Value::Vector(a), Value::Vector(b)) => a == b,
            _ => false,
        }
    }
}

/// Every column and local. A formula spells them in small letters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[rustfmt::skip]
pub enum Name {
    // The input.
    X, Y, Gap, N, Big, S, Run, Key,
    // The columns that the two formulas add.
    Out1, Count1, Label1, Last1, Out2, Count2, Label2, Last2,
    // Locals.
    A, B, M, Flag, T, V,
    // The counters of `for` loops and of other loops, one for each depth.
    I1, I2, I3, J1, J2, J3,
}

impl Name {
    pub const COUNT: usize = Name::J3 as usize + 1;
    pub const INPUTS: [Name; 8] =
        [Name::X, Name::Y, Name::Gap, Name::N, Name::Big, Name::S, Name::Run, Name::Key];
}

/// What evaluates all of its arguments, from the left.
#[derive(Clone, Copy, Debug, PartialEq)]
#[rustfmt::skip]
pub enum Op {
    Add, Subtract, Multiply, Divide, Remainder, Negate, Abs, Min, Max, Average, Square, Clamp,
    Sin, Exp, Log, Pow,
    Less, AtLeast, Equal, Unequal, And, Or, Xor, Not, IsNull,
    Join, TextLess, TextEqual, Upper, Middle, Start, Len, HasA,
    ToFloat, ToInt, ToText,
    Pack, Item, Total, Dot, Sorted, Rotated,
    // The program's own functions.
    Twice, Wave, Steps, Gcd, Tame,
}

/// What takes a whole column, within each group.
#[derive(Clone, Copy, Debug)]
pub enum Scan {
    Sum,
    Avg,
    Min,
    Max,
    CumSum,
    CumMin,
    CumMax,
    FillForward,
    Lag(usize),
    Lead(usize),
    RollingSum(usize),
    RollingAvg(usize),
    RollingMin(usize),
    RollingMax(usize),
}

#[derive(Clone, Debug)]
pub enum Expr {
    Literal(Value),
    /// A whole literal that is an integer only because it stands beside one.
    Whole(i64),
    Read(Name),
    Apply(Op, Vec<Expr>),
    /// Conditions with their values, and the default.
    Choose(Vec<(Expr, Expr)>, Box<Expr>),
    Coalesce(Vec<Expr>),
    /// `a & b`
    AndThen(Box<Expr>, Box<Expr>),
    /// `a | b`
    OrElse(Box<Expr>, Box<Expr>),
    After(Box<Statement>, Box<Expr>),
    Row,
    /// Its argument reads only columns that the formula does not assign, and never fails.
    Across(Scan, Box<Expr>),
    Prev(Name, Value),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loop {
    For,
    While,
    Repeat,
}

#[derive(Clone, Debug)]
pub enum Statement {
    Declare(Name, Expr),
    Assign(Name, Expr),
    /// `+=` and its kin.
    Update(Name, Op, Expr),
    AssignItem {
        index: Expr,
        value: Expr,
    },
    /// `sort` or `rol` of the vector, in place.
    Reorder(Op),
    Swap(Name, Name),
    If(Expr, Vec<Statement>, Vec<Statement>),
    EveryCase(Vec<(Expr, Statement)>),
    /// The counter starts at 0. It goes up by 1 after a round of `for`, and at the start of any
    /// other. `test` ends a `repeat`, and keeps the others going.
    Loop {
        kind: Loop,
        counter: Name,
        test: Expr,
        body: Vec<Statement>,
    },
    Break,
    Continue,
    Return(Expr),
    Assert(Expr),
}

#[derive(Clone, Debug)]
pub struct Formula {
    pub statements: Vec<Statement>,
    pub value: Expr,
    /// The columns that the statements assign.
    pub assigned: Vec<Name>,
    /// The column for `value`.
    pub result: Name,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub formulas: Vec<Formula>,
    /// Whether it runs within the groups of [`Name::Key`].
    pub grouped: bool,
}

impl Formula {
    pub fn outputs(&self) -> impl Iterator<Item = Name> {
        self.assigned.iter().copied().chain([self.result])
    }
}

impl Op {
    pub fn of(self, args: impl Into<Vec<Expr>>) -> Expr {
        Expr::Apply(self, args.into())
    }
}

impl Expr {
    pub fn float(value: f64) -> Expr {
        Expr::Literal(Value::Float(value))
    }

    pub fn choice(condition: Expr, yes: Expr, no: Expr) -> Expr {
        Expr::Choose(vec![(condition, yes)], no.into())
    }
}
