//! Random programs, from a seed. They run on the table of [`super::input::input`].

use fastrand::Rng;

use super::expressions::{Generator, Scope};
use super::tree::Expr::Read;
use super::tree::Type::{Bool, Float, Int, Text};
use super::tree::{Expr, Formula, Loop, Name, Op, Program, Statement, Type};

/// For each formula: the float, the integer and the text that it assigns, and its result.
const OUTPUTS: [[Name; 4]; 2] = [
    [Name::Out1, Name::Count1, Name::Label1, Name::Last1],
    [Name::Out2, Name::Count2, Name::Label2, Name::Last2],
];
const FOR_COUNTERS: [Name; 3] = [Name::I1, Name::I2, Name::I3];
const OTHER_COUNTERS: [Name; 3] = [Name::J1, Name::J2, Name::J3];

/// One or two formulas of statements, which use everything that the model knows.
pub fn program(seed: u64) -> Program {
    let mut generator = Generator::new(seed, false);
    let depth = 1 + (seed % 3) as u32;
    let count = if depth < 3 && generator.rng.bool() { 2 } else { 1 };
    let formulas = OUTPUTS[..count].iter().map(|&outputs| generator.formula(outputs, depth));
    Program { formulas: formulas.collect(), grouped: generator.rng.bool() }
}

/// One or two expressions that repeat a few costly parts in many branches. They are small, since
/// in a large one every part would soon be needed in all rows.
pub fn branching_program(seed: u64) -> Program {
    let mut generator = Generator::new(seed, true);
    let count = generator.rng.usize(1..=2);
    let formulas = OUTPUTS[..count].iter().map(|&[.., result]| {
        (generator.scope.may_scan, generator.scope.may_recurse) = (generator.one_in(3), true);
        let ty = generator.pick(&[Float, Float, Text]);
        let (condition, depth) = (generator.condition(2), generator.rng.u32(1..=3));
        let (yes, no) = (generator.expression(ty, depth), generator.expression(ty, depth - 1));
        let value = Expr::choice(condition, yes, no);
        Formula { statements: Vec::new(), value, assigned: Vec::new(), result }
    });
    Program { formulas: formulas.collect(), grouped: generator.one_in(4) }
}

fn only_if(condition: Expr, statement: Statement) -> Statement {
    Statement::If(condition, vec![statement], Vec::new())
}

impl Generator {
    fn new(seed: u64, mostly_branches: bool) -> Generator {
        let mut columns = vec![(Name::X, Float), (Name::X, Float), (Name::Y, Float)];
        columns.extend([(Name::N, Int), (Name::N, Int), (Name::Big, Int), (Name::S, Text)]);
        let (rng, scope) = (Rng::with_seed(seed), Scope { columns, ..Scope::default() });
        let mut generator = Generator { rng, scope, shared: Vec::new(), mostly_branches };
        for ty in [Float, Float, Float, Text, Text] {
            let costly = generator.costly(ty);
            generator.shared.push((costly, ty));
        }
        generator
    }

    fn formula(&mut self, [out, count, label, result]: [Name; 4], depth: u32) -> Formula {
        let assigned = [(out, Float), (count, Int), (label, Text)];
        let locals = [
            (Name::A, Float),
            (Name::B, Float),
            (Name::M, Int),
            (Name::Flag, Bool),
            (Name::T, Text),
        ];
        // The manual does not say what `prev` gives after a row that failed.
        let recurs = self.one_in(3);
        self.scope = Scope {
            columns: std::mem::take(&mut self.scope.columns),
            variables: [&assigned[..], &locals].concat(),
            counters: Vec::new(),
            recurring: if recurs { assigned.into() } else { Vec::new() },
            may_fail: !recurs && !self.one_in(4),
            may_assign: true,
            may_recurse: true,
            may_scan: self.rng.bool(),
        };
        let items = Op::Pack.of([Read(Name::X), Read(Name::Y), Expr::float(1.0)]);
        let mut statements = vec![
            Statement::Declare(Name::A, Read(Name::X)),
            Statement::Declare(Name::B, Expr::float(1.0)),
            Statement::Declare(Name::M, Read(Name::N)),
            Statement::Declare(Name::Flag, self.row_condition()),
            Statement::Declare(Name::T, Read(Name::S)),
            Statement::Declare(Name::V, items),
            Statement::Assign(out, Read(Name::Y)),
            Statement::Assign(count, Read(Name::N)),
            Statement::Assign(label, Read(Name::S)),
        ];
        statements.extend(OTHER_COUNTERS.map(|name| Statement::Declare(name, Expr::float(0.0))));
        statements.extend(self.block(depth));

        // Every local reaches a result, so that none of the statements is dead.
        let flag = Op::ToInt.of([Op::ToFloat.of([Read(Name::Flag)])]);
        let integer = self.operation(Op::Add, Int, vec![Read(Name::M), flag]);
        let integer = self.operation(Op::Subtract, Int, vec![Read(count), integer]);
        statements.push(Statement::Assign(count, integer));
        let text = Op::Join.of([Op::Middle.of([Read(label)]), Read(Name::T)]);
        statements.push(Statement::Assign(label, text));
        let weights = Op::Pack.of([1.0, 2.0, 4.0].map(Expr::float));
        let vector = Op::Dot.of([Read(Name::V), weights]);
        let value = Op::Average.of([Read(Name::A), Op::Twice.of([Read(Name::B)]), vector]);

        self.scope.columns.extend(assigned.into_iter().chain([(result, Float)]));
        Formula { statements, value, assigned: vec![out, count, label], result }
    }

    fn block(&mut self, depth: u32) -> Vec<Statement> {
        (0..self.rng.usize(1..4)).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: u32) -> Statement {
        match self.rng.u8(..16) {
            0..2 if !self.scope.counters.is_empty() => self.jump(),
            3..6 if depth > 0 => {
                let (condition, yes) = (self.condition(2), self.block(depth - 1));
                let no = if self.rng.bool() { self.block(depth - 1) } else { Vec::new() };
                Statement::If(condition, yes, no)
            }
            6..9 if depth > 0 => self.repetition(depth - 1),
            1 | 9 => match self.rng.u8(..3) {
                0 => {
                    let cases = (0..2).map(|_| (self.condition(1), self.assignment(2)));
                    Statement::EveryCase(cases.collect())
                }
                1 => Statement::Swap(Name::A, Name::B),
                _ => {
                    let condition = Op::And.of([self.row_condition(), self.condition(1)]);
                    only_if(condition, Statement::Return(self.expression(Float, 2)))
                }
            },
            0 | 2 | 10 if self.scope.may_fail => {
                only_if(self.row_condition(), Statement::Assert(self.condition(2)))
            }
            11 => match self.rng.u8(..4) {
                0 => Statement::Reorder(self.pick(&[Op::Sorted, Op::Rotated])),
                1 => Statement::Update(Name::V, Op::Multiply, self.without_effects(Float, 2)),
                _ => {
                    let index = self.without_effects(Int, 1);
                    let (index, value) = (self.index(index), self.without_effects(Float, 2));
                    Statement::AssignItem { index, value }
                }
            },
            _ => self.assignment(3),
        }
    }

    fn jump(&mut self) -> Statement {
        only_if(self.condition(2), self.pick(&[Statement::Break, Statement::Continue]))
    }

    /// For `+=` and `v[i] :=`, where the manual does not say which side comes first.
    fn without_effects(&mut self, ty: Type, depth: u32) -> Expr {
        let may_assign = std::mem::take(&mut self.scope.may_assign);
        let value = self.expression(ty, depth);
        self.scope.may_assign = may_assign;
        value
    }

    pub fn assignment(&mut self, depth: u32) -> Statement {
        let (name, ty) = self.pick(&self.scope.variables.clone());
        match ty {
            // Cut short, since it could double in every round and every row.
            Text => Statement::Assign(name, Op::Start.of([self.expression(Text, depth)])),
            Float | Int if (ty == Float || self.scope.may_fail) && self.rng.bool() => {
                let op = self.pick(&[Op::Add, Op::Add, Op::Subtract, Op::Multiply]);
                Statement::Update(name, op, self.without_effects(ty, depth))
            }
            _ => Statement::Assign(name, self.expression(ty, depth)),
        }
    }

    fn repetition(&mut self, depth: u32) -> Statement {
        let kind = self.pick(&[Loop::For, Loop::For, Loop::While, Loop::Repeat]);
        let counters = if kind == Loop::For { FOR_COUNTERS } else { OTHER_COUNTERS };
        let counter = counters[self.scope.counters.len()];
        let before = |end| Op::Less.of([Read(counter), end]);
        let test = match (kind, self.rng.u8(..3)) {
            (Loop::Repeat, _) => {
                Op::Or.of([Op::Not.of([before(Expr::float(3.0))]), self.condition(1)])
            }
            (_, 0) => before(Expr::float(3.0)),
            (_, 1) => before(Read(Name::X)),
            _ => Op::And.of([before(Expr::float(3.0)), self.condition(1)]),
        };
        self.scope.counters.push(counter);
        let mut body = self.block(depth);
        if self.rng.bool() {
            body.insert(self.rng.usize(..=body.len()), self.jump());
        }
        body.push(Statement::Update(Name::B, Op::Add, Read(counter)));
        self.scope.counters.pop();
        Statement::Loop { kind, counter, test, body }
    }
}
