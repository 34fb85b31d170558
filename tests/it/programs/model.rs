//! Runs a program naively: each group as a table of its own, one row after the other.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

use exprcol::arrow::array::RecordBatch;

use super::input::values;
use super::operations::{RowError, apply, place};
use super::scans::scan;
use super::tree::{Expr, Formula, Loop, Name, Op, Program, Statement, Value};

/// A value for each [`Name`].
type Variables = Vec<Value>;

/// What a program gives where the results of a row that fails are null.
pub struct Expected {
    rows: Vec<Variables>,
    /// For each formula, the rows in which it fails.
    pub failures: Vec<BTreeSet<usize>>,
}

impl Expected {
    pub fn column(&self, name: Name) -> impl Iterator<Item = &Value> {
        self.rows.iter().map(move |row| &row[name as usize])
    }
}

pub fn run(program: &Program, input: &RecordBatch) -> Expected {
    let mut rows = vec![vec![Value::Null; Name::COUNT]; input.num_rows()];
    for name in Name::INPUTS {
        for (row, value) in rows.iter_mut().zip(values(&input[&name.to_string()])) {
            row[name as usize] = value;
        }
    }
    let mut groups = BTreeMap::<_, Vec<usize>>::new();
    for (index, row) in rows.iter().enumerate() {
        let key = program.grouped.then(|| row[Name::Key as usize].to_string());
        groups.entry(key).or_default().push(index);
    }
    let failures = program.formulas.iter().map(|formula| {
        groups.values().flat_map(|members| run_group(formula, members, &mut rows)).collect()
    });
    Expected { failures: failures.collect(), rows }
}

/// Fills in the formula's columns in the rows `members`, and gives those of them that fail.
fn run_group(formula: &Formula, members: &[usize], rows: &mut [Variables]) -> Vec<usize> {
    let own = members.iter().map(|&member| rows[member].clone()).collect();
    let (group, mut failures) = (Group { rows: own, scanned: RefCell::default() }, Vec::new());
    for (position, &member) in members.iter().enumerate() {
        let previous = position.checked_sub(1).map(|before| &rows[members[before]]);
        let mut row = Row { previous, ..group.row(position) };
        match row.block(&formula.statements).and_then(|()| row.value(&formula.value)) {
            Ok(value) | Err(Exit::Return(value)) => {
                row.variables[formula.result as usize] = value;
                rows[member] = row.variables;
            }
            Err(Exit::Failed) => failures.push(member),
            Err(Exit::Break | Exit::Continue) => panic!("a jump outside a loop"),
        }
    }
    failures
}

struct Group {
    /// As they were before the formula.
    rows: Vec<Variables>,
    /// The column of each scan, by the address of its node.
    scanned: RefCell<BTreeMap<*const Expr, Vec<Value>>>,
}

impl Group {
    fn row(&self, position: usize) -> Row<'_> {
        Row { group: self, position, previous: None, variables: self.rows[position].clone() }
    }

    /// Covers every row, whichever branch or loop the scan stands in.
    fn across(&self, node: &Expr, position: usize) -> Value {
        let (Expr::Across(kind, argument), address) = (node, std::ptr::from_ref(node)) else {
            panic!("{node} is no scan");
        };
        if !self.scanned.borrow().contains_key(&address) {
            let cell = |position| self.row(position).value(argument).unwrap();
            let cells: Vec<_> = (0..self.rows.len()).map(cell).collect();
            self.scanned.borrow_mut().insert(address, scan(*kind, &cells));
        }
        self.scanned.borrow()[&address][position].clone()
    }
}

#[derive(Debug)]
enum Exit {
    Failed,
    Break,
    Continue,
    Return(Value),
}

impl From<RowError> for Exit {
    fn from(_: RowError) -> Exit {
        Exit::Failed
    }
}

struct Row<'a> {
    group: &'a Group,
    position: usize,
    previous: Option<&'a Variables>,
    variables: Variables,
}

impl Row<'_> {
    fn value(&mut self, expr: &Expr) -> Result<Value, Exit> {
        Ok(match expr {
            Expr::Literal(value) => value.clone(),
            Expr::Whole(value) => Value::Int(*value),
            Expr::Read(name) => self.variables[*name as usize].clone(),
            Expr::Apply(op, args) => {
                let mut values = Vec::with_capacity(args.len());
                for arg in args {
                    values.push(self.value(arg)?);
                }
                apply(*op, &values)?
            }
            Expr::Choose(cases, default) => {
                for (condition, value) in cases {
                    if self.holds(condition)? {
                        return self.value(value);
                    }
                }
                self.value(default)?
            }
            Expr::Coalesce(args) => {
                let mut values = args.iter().map(|arg| self.value(arg));
                values.find(|value| !matches!(value, Ok(Value::Null))).unwrap_or(Ok(Value::Null))?
            }
            Expr::AndThen(a, b) => match self.value(a)? {
                Value::Bool(false) => Value::Bool(false),
                a => apply(Op::And, &[a, self.value(b)?])?,
            },
            Expr::OrElse(a, b) => match self.value(a)? {
                Value::Bool(true) => Value::Bool(true),
                a => apply(Op::Or, &[a, self.value(b)?])?,
            },
            Expr::After(statement, value) => {
                self.statement(statement)?;
                self.value(value)?
            }
            Expr::Row => Value::Int(self.position as i64),
            Expr::Across(..) => self.group.across(expr, self.position),
            Expr::Prev(name, start) => {
                self.previous.map_or(start, |row| &row[*name as usize]).clone()
            }
        })
    }

    fn holds(&mut self, condition: &Expr) -> Result<bool, Exit> {
        Ok(self.value(condition)?.holds())
    }

    fn update(&mut self, name: Name, op: Op, rest: Option<Value>) -> Result<(), Exit> {
        let variable = &mut self.variables[name as usize];
        *variable = apply(op, &[variable.clone()].into_iter().chain(rest).collect::<Vec<_>>())?;
        Ok(())
    }

    fn block(&mut self, statements: &[Statement]) -> Result<(), Exit> {
        statements.iter().try_for_each(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Statement) -> Result<(), Exit> {
        match statement {
            Statement::Declare(name, value) | Statement::Assign(name, value) => {
                self.variables[*name as usize] = self.value(value)?;
            }
            Statement::Update(name, op, value) => {
                let value = self.value(value)?;
                self.update(*name, *op, Some(value))?;
            }
            Statement::AssignItem { index, value } => {
                let (index, value) = (self.value(index)?, self.value(value)?);
                if let (Some(place), Value::Vector(items)) =
                    (place(&index)?, &mut self.variables[Name::V as usize])
                {
                    items[place] = value;
                }
            }
            Statement::Reorder(op) => self.update(Name::V, *op, None)?,
            Statement::Swap(a, b) => self.variables.swap(*a as usize, *b as usize),
            Statement::If(condition, yes, no) => {
                let side = if self.holds(condition)? { yes } else { no };
                self.block(side)?;
            }
            Statement::EveryCase(cases) => {
                for (condition, statement) in cases {
                    if self.holds(condition)? {
                        self.statement(statement)?;
                    }
                }
            }
            Statement::Loop { kind, counter, test, body } => {
                self.rounds(*kind, *counter, test, body)?;
            }
            Statement::Break => return Err(Exit::Break),
            Statement::Continue => return Err(Exit::Continue),
            Statement::Return(value) => return Err(Exit::Return(self.value(value)?)),
            Statement::Assert(condition) => self.holds(condition)?.then_some(()).ok_or(RowError)?,
        }
        Ok(())
    }

    fn rounds(
        &mut self,
        kind: Loop,
        counter: Name,
        test: &Expr,
        body: &[Statement],
    ) -> Result<(), Exit> {
        let count = |row: &mut Self| row.update(counter, Op::Add, Some(Value::Float(1.0)));
        self.variables[counter as usize] = Value::Float(0.0);
        while kind == Loop::Repeat || self.holds(test)? {
            if kind != Loop::For {
                count(self)?;
            }
            match self.block(body) {
                Ok(()) | Err(Exit::Continue) => {}
                Err(Exit::Break) => break,
                Err(exit) => return Err(exit),
            }
            match kind {
                Loop::For => count(self)?,
                Loop::Repeat if self.holds(test)? => break,
                _ => {}
            }
        }
        Ok(())
    }
}
