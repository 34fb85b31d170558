//! Variables: the columns, and the locals in their scopes.

use crate::arrow::datatypes::Schema;
use foldhash::HashMap;
use foldhash::fast::FixedState;
use smallvec::SmallVec;
use std::hash::BuildHasher;

use crate::error::{Error, ErrorKind, Result, name_error};
use crate::ir::graph::{Id, TRUE};
use crate::syntax::tree::Name;
use crate::{members, names};

/// The first ones are the table's columns, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Column,
    Local,
    Constant,
    /// A field within a column.
    Member,
}

pub struct Variable {
    pub name: String,
    pub role: Role,
    /// Nothing for a column that has not been assigned.
    pub value: Option<Id>,
    /// The open body and the path of its declaration. An assignment from there needs no choice.
    pub depth: u32,
    pub path: Id,
    /// The [age](Variables::age) just after its last declaration.
    pub born: u64,
    scope: usize,
}

/// What a name may stand for.
#[derive(Clone, Copy, PartialEq)]
pub enum NameMatch {
    Locals,
    ExactCase,
    AnyCase,
}

pub struct OuterScope {
    declared: usize,
    floor: usize,
}

#[derive(Default)]
pub struct Variables {
    all: Vec<Variable>,
    table_width: usize,
    age: u64,
    /// The hidden columns after those, by their names as the formulas spell them.
    members: HashMap<String, Var>,
    /// By the name in lower case.
    columns: HashMap<String, SmallVec<[Var; 1]>>,
    locals: HashMap<String, SmallVec<[Var; 1]>>,
    /// The locals in scope, with the bytes of each.
    declared: Vec<(Var, usize)>,
    declared_bytes: usize,
    /// A declaration has the same variable in every attempt.
    by_site: HashMap<u64, Var>,
    scope: usize,
    /// Inside a function, the scopes between the outermost and this one are hidden.
    floor: usize,
    /// Every assignment, with the value before it.
    pub journal: Vec<(Var, Option<Id>)>,
}

impl Variables {
    pub fn of(schema: &Schema) -> Variables {
        let mut variables =
            Variables { table_width: members::own_width(schema), ..Variables::default() };
        schema.fields().iter().for_each(|field| _ = variables.add_column(field.name()));
        for var in (variables.table_width..schema.fields().len()).map(Var) {
            let key = names::key(&variables[var].name);
            variables.columns.remove(&key);
            variables.members.insert(variables[var].name.clone(), var);
            variables.all[var.0].role = Role::Member;
        }
        variables
    }

    fn add_column(&mut self, name: &str) -> Var {
        let var = Var(self.all.len());
        self.all.push(Variable {
            name: name.to_owned(),
            role: Role::Column,
            value: None,
            depth: 0,
            path: TRUE,
            born: 0,
            scope: 0,
        });
        self.columns.entry(names::key(name)).or_default().push(var);
        var
    }

    pub fn set(&mut self, var: Var, value: Id) {
        self.journal.push((var, self.all[var.0].value.replace(value)));
    }

    pub fn roll_back(&mut self, mark: usize) {
        for (var, value) in self.journal.drain(mark..).rev() {
            self.all[var.0].value = value;
        }
    }

    /// Gives a variable a value that no attempt takes back.
    pub fn put(&mut self, var: Var, value: Option<Id>) -> Option<Id> {
        std::mem::replace(&mut self.all[var.0].value, value)
    }

    /// The variables that were assigned since the journal had this length.
    pub fn assigned_since(&self, mark: usize) -> impl Iterator<Item = Var> {
        self.journal[mark..].iter().map(|entry| entry.0)
    }

    /// Begins a scope. That of a `function` does not see its caller's locals.
    pub fn open_scope(&mut self, function: bool) -> OuterScope {
        let outer = OuterScope { declared: self.declared.len(), floor: self.floor };
        self.scope += 1;
        if function {
            self.floor = self.scope;
        }
        outer
    }

    pub fn close_scope(&mut self, outer: OuterScope) {
        for (var, bytes) in self.declared.drain(outer.declared..) {
            self.declared_bytes -= bytes;
            self.locals.get_mut(&names::key(&self.all[var.0].name)).map(SmallVec::pop);
        }
        (self.scope, self.floor) = (self.scope - 1, outer.floor);
    }

    /// How many scopes are open.
    pub fn scope(&self) -> usize {
        self.scope
    }

    /// The variable of `site`, which is made with the value `first` if it is new.
    pub fn at_site(&mut self, site: u64, first: Id) -> Var {
        let Variables { all, by_site, .. } = self;
        *by_site.entry(site).or_insert_with(|| {
            all.push(Variable {
                name: String::new(),
                role: Role::Local,
                value: Some(first),
                depth: 0,
                path: TRUE,
                born: 0,
                scope: 0,
            });
            Var(all.len() - 1)
        })
    }

    /// Says in which open body and for which rows a variable is declared.
    pub fn place(&mut self, var: Var, depth: u32, path: Id) {
        self.age += 1;
        let variable = &mut self.all[var.0];
        (variable.depth, variable.path, variable.born) = (depth, path, self.age);
    }

    /// How many declarations there have been.
    pub fn age(&self) -> u64 {
        self.age
    }

    /// The variable that takes the place of a bound value once that is assigned.
    pub fn for_symbol(&mut self, name: &str, value: Id) -> Var {
        let var = self.at_site(FixedState::default().hash_one(("symbol", name)), value);
        self.all[var.0].name = name.to_owned();
        var
    }

    pub fn make_constant(&mut self, var: Var) {
        self.all[var.0].role = Role::Constant;
    }

    /// Makes `var` the local of this name in the innermost scope.
    pub fn name(&mut self, var: Var, name: &str, bytes: usize) {
        let variable = &mut self.all[var.0];
        (variable.name, variable.role, variable.scope) = (name.to_owned(), Role::Local, self.scope);
        self.locals.entry(names::key(name)).or_default().push(var);
        self.declared.push((var, bytes));
        self.declared_bytes += bytes;
    }

    /// Fails unless a new local fits within `limit` bytes and, as ExprTk demands, hides no other.
    pub fn admit(&self, name: &Name, bytes: usize, limit: usize) -> Result<()> {
        let Name { text, span, .. } = name;
        if self.local(&names::key(text)).is_some_and(|var| self[var].scope >= self.floor) {
            return Err(name_error(format!("`{text}` is declared already")).at(*span));
        }
        if self.declared_bytes.saturating_add(bytes) > limit {
            let message =
                format!("with `{text}`, local vectors take more than the limit of {limit} bytes");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        Ok(())
    }

    /// Whether it is a column, or a local of this scope or one around it.
    pub fn is_named_by(&self, var: Var, scope: usize) -> bool {
        !self[var].name.is_empty() && self[var].scope <= scope
    }

    /// The locals in scope.
    pub fn locals(&self) -> impl Iterator<Item = Var> {
        self.declared.iter().map(|local| local.0)
    }

    /// The constants in scope, by their names in lower case.
    pub fn constants(&self) -> Vec<(String, Id)> {
        let constants =
            self.locals().map(|var| &self[var]).filter(|own| own.role == Role::Constant);
        constants.filter_map(|own| Some((names::key(&own.name), own.value?))).collect()
    }

    pub fn is_column(&self, var: Var) -> bool {
        self[var].role == Role::Column
    }

    /// The table's columns and those that formulas have added so far.
    pub fn columns(&self) -> impl Iterator<Item = Var> {
        (0..self.all.len()).map(Var).filter(|&var| self.is_column(var) && self.exists(var))
    }

    pub fn name_of(&self, var: Var) -> &str {
        &self[var].name
    }

    /// An attempt that was rolled back leaves its new columns behind, without values.
    fn exists(&self, var: Var) -> bool {
        var.0 < self.table_width || self[var].value.is_some()
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.columns
            .get(&names::key(name))
            .is_some_and(|vars| vars.iter().any(|&var| self.exists(var)))
    }

    pub fn new_column(&mut self, name: &str) -> Var {
        let mut known = self.columns.get(&names::key(name)).into_iter().flatten().copied();
        let left_behind = known.find(|&var| !self.exists(var) && self[var].name == name);
        left_behind.unwrap_or_else(|| self.add_column(name))
    }

    pub fn numbered_column(&self, number: usize) -> Result<Var> {
        number.checked_sub(1).and_then(|index| self.columns().nth(index)).ok_or_else(|| {
            name_error(format!(
                "there is no column ${number}: the table has {}, from $1",
                self.columns().count()
            ))
        })
    }

    pub fn member(&self, name: &str) -> Option<Var> {
        self.members.get(name).copied()
    }

    /// The local or the column of this name. An exact match wins.
    pub fn find(&self, name: &str, matching: NameMatch) -> Result<Option<Var>> {
        let folded = names::key(name);
        let exact = |var: &Var| self[*var].name == name;
        let local = self.local(&folded);
        if matching == NameMatch::Locals || local.as_ref().is_some_and(exact) {
            return Ok(local);
        }
        let all = || {
            self.columns.get(&folded).into_iter().flatten().copied().filter(|&var| self.exists(var))
        };
        let mut columns: SmallVec<[Var; 2]> = all().filter(exact).collect();
        if columns.is_empty() && matching == NameMatch::AnyCase {
            if local.is_some() {
                return Ok(local);
            }
            columns = all().collect();
        }
        if columns.len() > 1 {
            let number =
                |var: &Var| self.columns().position(|column| column == *var).unwrap_or(0) + 1;
            let choices: Vec<_> =
                columns.iter().take(8).map(|var| format!("${}", number(var))).collect();
            let error = name_error(format!("`{name}` could be any of {} columns", columns.len()));
            return Err(error
                .with_help(format!("write {} to pick one by its position", choices.join(" or "))));
        }
        Ok(columns.pop())
    }

    fn local(&self, folded: &str) -> Option<Var> {
        let visible =
            |var: &&Var| self.all[var.0].scope >= self.floor || self.all[var.0].scope == 1;
        self.locals.get(folded)?.iter().rev().find(visible).copied()
    }
}

impl std::ops::Index<Var> for Variables {
    type Output = Variable;
    fn index(&self, var: Var) -> &Variable {
        &self.all[var.0]
    }
}
