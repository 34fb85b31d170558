//! Random expressions of a given type.

use fastrand::Rng;

use super::input::RARE_RUN;
use super::tree::Expr::{Literal, Read, Whole};
use super::tree::Type::{Bool, Float, Int, Text};
use super::tree::{Expr, Name, Op, Scan, Type, Value};

/// What may be used at this point of a formula.
#[derive(Clone, Default)]
pub struct Scope {
    /// The input's columns, and those of an earlier formula.
    pub columns: Vec<(Name, Type)>,
    /// The locals, and the columns that this formula assigns.
    pub variables: Vec<(Name, Type)>,
    /// The counters of the loops around.
    pub counters: Vec<Name>,
    /// The columns for `prev`.
    pub recurring: Vec<(Name, Type)>,
    pub may_fail: bool,
    pub may_assign: bool,
    pub may_scan: bool,
    /// Not in the argument of a scan: there the engine refuses a recursive call within a loop, and
    /// leaves out the rows that have failed so far.
    pub may_recurse: bool,
}

pub struct Generator {
    pub rng: Rng,
    pub scope: Scope,
    /// Costly expressions that turn up again and again, in and out of branches.
    pub shared: Vec<(Expr, Type)>,
    /// Whether nearly every node is a branch, and nearly every leaf is shared.
    pub mostly_branches: bool,
}

/// An operation, its type, and those of its arguments.
#[rustfmt::skip]
const SIGNATURES: &[(Op, Type, &[Type])] = &[
    (Op::Add, Float, &[Float, Float]), (Op::Subtract, Float, &[Float, Float]),
    (Op::Multiply, Float, &[Float, Float]), (Op::Divide, Float, &[Float, Float]),
    (Op::Divide, Float, &[Int, Int]), (Op::Remainder, Float, &[Float, Float]),
    (Op::Negate, Float, &[Float]), (Op::Abs, Float, &[Float]), (Op::Square, Float, &[Float]),
    (Op::Min, Float, &[Float, Float]), (Op::Max, Float, &[Float, Float]),
    (Op::Average, Float, &[Float, Float, Float]), (Op::Sin, Float, &[Float]),
    (Op::Exp, Float, &[Float]), (Op::Log, Float, &[Float]), (Op::ToFloat, Float, &[Int]),
    (Op::ToFloat, Float, &[Bool]), (Op::Twice, Float, &[Float]),
    (Op::Wave, Float, &[Float, Float]),

    (Op::Add, Int, &[Int, Int]), (Op::Subtract, Int, &[Int, Int]),
    (Op::Multiply, Int, &[Int, Int]), (Op::Remainder, Int, &[Int, Int]),
    (Op::Negate, Int, &[Int]), (Op::Abs, Int, &[Int]), (Op::Min, Int, &[Int, Int]),
    (Op::Max, Int, &[Int, Int]), (Op::Len, Int, &[Text]),

    (Op::Less, Bool, &[Float, Float]), (Op::AtLeast, Bool, &[Float, Float]),
    (Op::Equal, Bool, &[Float, Float]), (Op::Unequal, Bool, &[Float, Float]),
    (Op::Less, Bool, &[Int, Int]), (Op::Equal, Bool, &[Int, Int]),
    (Op::TextLess, Bool, &[Text, Text]), (Op::TextEqual, Bool, &[Text, Text]),
    (Op::HasA, Bool, &[Text]), (Op::Not, Bool, &[Bool]), (Op::Xor, Bool, &[Bool, Bool]),
    (Op::IsNull, Bool, &[Float]), (Op::IsNull, Bool, &[Text]),

    (Op::Join, Text, &[Text, Text]), (Op::Upper, Text, &[Text]), (Op::Middle, Text, &[Text]),
    (Op::ToText, Text, &[Int]),
];

/// An integer that no sum or product of a few can overflow.
fn small(integer: Expr) -> Expr {
    Op::Remainder.of([integer, Whole(1000)])
}

impl Generator {
    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    pub fn one_in(&mut self, count: u8) -> bool {
        self.rng.u8(..count) == 0
    }

    fn among<T: Clone>(rng: &mut Rng, choices: &[(T, Type)], ty: Type) -> Option<T> {
        let fitting: Vec<_> = choices.iter().filter(|choice| choice.1 == ty).collect();
        rng.choice(fitting).map(|choice| choice.0.clone())
    }

    fn column(&mut self, ty: Type) -> Expr {
        match Self::among(&mut self.rng, &self.scope.columns, ty) {
            Some(name) => Read(name),
            None => self.row_condition(),
        }
    }

    /// Most of these are false for whole runs of rows.
    pub fn row_condition(&mut self) -> Expr {
        let run = [Read(Name::Run), Whole(self.rng.i64(0..=RARE_RUN))];
        match self.rng.u8(..10) {
            0..3 => Op::Equal.of(run),
            3 => Op::Unequal.of(run),
            4 => Op::Less.of(run),
            5 => Op::AtLeast.of(run),
            6 => Op::IsNull.of([Read(Name::Gap)]),
            7 => Op::Less.of([Read(Name::Gap), Expr::float(2.0)]),
            8 => Op::Less.of([Read(Name::Y), Read(Name::X)]),
            _ => Op::Equal.of([Op::Remainder.of([Read(Name::N), Whole(2)]), Whole(0)]),
        }
    }

    fn constant(&mut self, ty: Type) -> Value {
        match ty {
            Float => Value::Float(self.pick(&[0.0, 1.0, 2.0, 0.5, -3.0, 0.1])),
            Int => Value::Int(self.pick(&[0, 1, -1, 7, (1 << 53) + 1])),
            Bool => Value::Bool(self.rng.bool()),
            Text => Value::Text(self.pick(&["", "ab", "é"]).into()),
        }
    }

    fn leaf(&mut self, ty: Type) -> Expr {
        let kind = if self.mostly_branches && self.rng.bool() { 0 } else { self.rng.u8(..12) };
        let (rng, scope) = (&mut self.rng, &self.scope);
        let special = match kind {
            0..3 => Self::among(rng, &self.shared, ty),
            3..6 => Self::among(rng, &scope.variables, ty).map(Read),
            6 if ty == Float => rng.choice(&scope.counters).copied().map(Read),
            6 if ty == Int && scope.may_scan => Some(Expr::Row),
            7 => Some(Literal(self.constant(ty))),
            8 | 9 => Self::among(rng, &scope.recurring, ty).map(|name| {
                // Arithmetic on a `prev` without a start would make floats of integers.
                let has_start = ty == Int || !self.one_in(5);
                Expr::Prev(name, if has_start { self.constant(ty) } else { Value::Null })
            }),
            _ => None,
        };
        special.unwrap_or_else(|| self.column(ty))
    }

    pub fn expression(&mut self, ty: Type, depth: u32) -> Expr {
        if depth == 0 || self.one_in(5) {
            return self.leaf(ty);
        }
        let kind = if self.mostly_branches && self.rng.bool() { 0 } else { self.rng.u8(..16) };
        match kind {
            0..4 => self.branching(ty, depth - 1),
            4 | 5 if self.scope.may_scan && ty != Bool => self.across(ty, depth - 1),
            6 if self.scope.may_assign => {
                let statement = self.assignment(depth - 1);
                Expr::After(statement.into(), self.expression(ty, depth - 1).into())
            }
            7..10 => self.with_special_arguments(ty, depth - 1),
            _ => {
                let fitting: Vec<_> = SIGNATURES.iter().filter(|entry| entry.1 == ty).collect();
                let &(op, _, types) = self.pick(&fitting);
                let args = types.iter().map(|&ty| self.expression(ty, depth - 1)).collect();
                self.operation(op, ty, args)
            }
        }
    }

    pub fn operation(&mut self, op: Op, ty: Type, args: Vec<Expr>) -> Expr {
        let overflows = matches!(op, Op::Add | Op::Subtract | Op::Multiply | Op::Negate | Op::Abs);
        if ty == Int && overflows && !self.scope.may_fail {
            return op.of(args.into_iter().map(small).collect::<Vec<_>>());
        }
        op.of(args)
    }

    pub fn condition(&mut self, depth: u32) -> Expr {
        if self.rng.bool() { self.row_condition() } else { self.expression(Bool, depth) }
    }

    fn branching(&mut self, ty: Type, depth: u32) -> Expr {
        let side = |this: &mut Self| this.expression(ty, depth);
        match self.rng.u8(..8) {
            0..6 if ty == Bool => {
                let (a, b) = (self.condition(depth), side(self));
                match self.rng.u8(..4) {
                    0 => Op::And.of([a, b]),
                    1 => Op::Or.of([a, b]),
                    2 => Expr::AndThen(a.into(), b.into()),
                    _ => Expr::OrElse(a.into(), b.into()),
                }
            }
            0 if ty == Float => Expr::Coalesce(vec![Read(Name::Gap), side(self)]),
            0 | 1 => {
                let first = Expr::choice(self.row_condition(), side(self), Literal(Value::Null));
                let mut args = vec![first, side(self)];
                args.extend(self.one_in(3).then(|| side(self)));
                Expr::Coalesce(args)
            }
            kind => {
                let count = if kind == 7 { 2 } else { 1 };
                let cases = (0..count).map(|_| (self.condition(depth), side(self))).collect();
                Expr::Choose(cases, side(self).into())
            }
        }
    }

    /// Its exponent is never a whole constant, which would make a product of it.
    fn power(&mut self, base: Expr) -> Expr {
        Op::Pow.of([base, self.pick(&[Read(Name::X), Read(Name::Y), Expr::float(1.7)])])
    }

    /// A function of the columns and of what is shared already.
    pub fn costly(&mut self, ty: Type) -> Expr {
        let inner = self.rng.bool().then(|| Self::among(&mut self.rng, &self.shared, ty));
        let inner = inner.flatten().unwrap_or_else(|| self.column(ty));
        match (ty, self.rng.u8(..4)) {
            (Text, 0 | 1) => Op::Upper.of([inner]),
            (Text, _) => Op::Join.of([inner, self.leaf(Text)]),
            (_, 0) => Op::Sin.of([inner]),
            (_, 1) => Op::Exp.of([inner]),
            (_, 2) => self.power(Op::Abs.of([inner])),
            _ => Op::Add.of([Op::Sin.of([inner]), self.column(Float)]),
        }
    }

    /// Now and then out of range, where the formula may fail.
    pub fn index(&mut self, integer: Expr) -> Expr {
        let end = if self.scope.may_fail && self.one_in(3) { 4 } else { 3 };
        Op::Abs.of([Op::Remainder.of([integer, Whole(end)])])
    }

    fn with_special_arguments(&mut self, ty: Type, depth: u32) -> Expr {
        let float = |this: &mut Self| this.expression(Float, depth);
        let (vector, has_vector) = (Read(Name::V), !self.scope.variables.is_empty());
        match (ty, self.rng.u8(..7)) {
            (Float, 0 | 1) if has_vector => {
                let integer = self.expression(Int, depth);
                Op::Item.of([vector, self.index(integer)])
            }
            (Float, 2) if has_vector => Op::Total.of([Op::Multiply.of([vector, float(self)])]),
            (Float, 3) if has_vector => {
                Op::Dot.of([vector, Op::Pack.of([float(self), self.leaf(Float), self.leaf(Float)])])
            }
            (Float, 4) if self.scope.may_recurse => Op::Steps.of([Op::Clamp.of([float(self)])]),
            // Beside a float that might fold to a whole constant, an integer would stay one.
            (Float, 5) => Op::Multiply.of([self.expression(Int, depth), Read(Name::X)]),
            (Float, _) => {
                let base = float(self);
                self.power(base)
            }
            (Int, 0..3) => Op::ToInt.of([Op::Tame.of([float(self)])]),
            (Int, 3) if self.scope.may_recurse => {
                Op::Gcd.of([self.expression(Int, depth), self.expression(Int, depth)])
            }
            (Int, _) => {
                let op = self.pick(&[Op::Add, Op::Multiply, Op::Remainder]);
                let whole = Whole(self.pick(&[-1, 0, 1, 2, 5]));
                let integer = self.expression(Int, depth);
                op.of([if self.scope.may_fail { integer } else { small(integer) }, whole])
            }
            (Bool, _) => Op::Less.of([float(self), Expr::float(0.5)]),
            (Text, _) => Op::ToText.of([Op::Tame.of([float(self)])]),
        }
    }

    fn across(&mut self, ty: Type, depth: u32) -> Expr {
        let (distance, window) = (self.pick(&[1, 2, 7, 300]), self.pick(&[1, 2, 3, 9]));
        let mut scans = vec![Scan::Lag(distance), Scan::Lead(distance), Scan::FillForward];
        if ty != Text {
            scans.extend([Scan::Sum, Scan::Min, Scan::Max]);
            scans.extend([Scan::CumSum, Scan::CumMin, Scan::CumMax]);
            scans.extend([Scan::RollingSum, Scan::RollingMin, Scan::RollingMax].map(|f| f(window)));
        }
        if ty == Float {
            scans.extend([Scan::Avg, Scan::RollingAvg(window)]);
        }
        let scan = self.pick(&scans);

        let columns = self.scope.columns.clone();
        let inner = Scope { columns, may_scan: true, ..Scope::default() };
        let outer = std::mem::replace(&mut self.scope, inner);
        // The choice makes a column of it, even where its first side is a constant.
        let cells = Expr::choice(self.row_condition(), self.expression(ty, depth), self.column(ty));
        self.scope = outer;

        let cells = match (scan, ty) {
            (Scan::Lag(_) | Scan::Lead(_) | Scan::FillForward, _) => cells,
            (_, Int) => small(cells),
            _ => Op::Tame.of([cells]),
        };
        let across = Expr::Across(scan, cells.into());
        // A result that is only a reduction keeps its value in a row that fails.
        if self.scope.may_fail && matches!(scan, Scan::Sum | Scan::Avg | Scan::Min | Scan::Max) {
            return Op::Subtract.of([self.column(ty), across]);
        }
        across
    }
}
