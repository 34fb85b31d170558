//! Variables: the columns, and the locals in their scopes.

use arrow::datatypes::Schema;
use foldhash::HashMap;
use smallvec::SmallVec;

use super::{Checker, name_error, type_error};
use crate::error::{Error, ErrorKind, Result};
use crate::ir::graph::{Id, TRUE};
use crate::syntax::tree::Name;

/// The first ones are the table's columns, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Column,
    Local,
    Constant,
}

pub struct Variable {
    pub name: String,
    pub role: Role,
    /// Nothing for a column that has not been assigned.
    pub value: Option<Id>,
    /// The region and the path of its declaration. An assignment from there needs no choice.
    pub depth: u32,
    pub path: Id,
    scope: usize,
}

#[derive(Default)]
pub struct Variables {
    pub all: Vec<Variable>,
    /// By the name in lower case.
    columns: HashMap<String, SmallVec<[Var; 1]>>,
    locals: HashMap<String, SmallVec<[Var; 1]>>,
    /// The locals in scope, with the bytes of each.
    pub declared: Vec<(Var, usize)>,
    pub declared_bytes: usize,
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
        let mut variables = Variables::default();
        schema.fields().iter().for_each(|field| _ = variables.add_column(field.name()));
        variables
    }

    pub fn add_column(&mut self, name: &str) -> Var {
        let var = Var(self.all.len());
        self.all.push(Variable {
            name: name.to_owned(),
            role: Role::Column,
            value: None,
            depth: 0,
            path: TRUE,
            scope: 0,
        });
        self.columns.entry(name.to_lowercase()).or_default().push(var);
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

impl Checker<'_> {
    /// Runs `check` in a scope of its own. That of a `function` does not see its caller's locals.
    pub fn scoped<T>(
        &mut self,
        function: bool,
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let (declared, floor) = (self.variables.declared.len(), self.variables.floor);
        self.variables.scope += 1;
        if function {
            self.variables.floor = self.variables.scope;
        }
        let result = check(self);
        let variables = &mut self.variables;
        for (var, bytes) in variables.declared.drain(declared..) {
            variables.declared_bytes -= bytes;
            variables.locals.get_mut(&variables.all[var.0].name.to_lowercase()).map(SmallVec::pop);
        }
        (variables.scope, variables.floor) = (variables.scope - 1, floor);
        result
    }

    /// A variable that no name reaches, with a new first value.
    pub fn hidden_variable(&mut self, site: u64, value: Id) -> Var {
        let var = self.variable_at(site, self.depth(), self.path, value);
        let (depth, path) = (self.depth(), self.path);
        let variable = &mut self.variables.all[var.0];
        (variable.value, variable.depth, variable.path) = (Some(value), depth, path);
        var
    }

    /// The variable of `site`, which is made if it is new.
    pub fn variable_at(&mut self, site: u64, depth: u32, path: Id, first: Id) -> Var {
        let Variables { all, by_site, .. } = &mut self.variables;
        *by_site.entry(site).or_insert_with(|| {
            all.push(Variable {
                name: String::new(),
                role: Role::Local,
                value: Some(first),
                depth,
                path,
                scope: 0,
            });
            Var(all.len() - 1)
        })
    }

    /// Declares a local, which may hide another.
    pub fn bind(&mut self, name: &Name, value: Id) -> Var {
        let var = self.hidden_variable(self.site(name.span, self.variables.scope), value);
        let variables = &mut self.variables;
        let variable = &mut variables.all[var.0];
        (variable.name, variable.role, variable.scope) =
            (name.text.clone(), Role::Local, variables.scope);
        variables.locals.entry(name.text.to_lowercase()).or_default().push(var);
        variables.declared.push((var, 0));
        var
    }

    /// Declares a local of `bytes`, which as in ExprTk may not hide another.
    pub fn declare(&mut self, name: &Name, value: Id, bytes: usize) -> Result<Var> {
        let variables = &self.variables;
        if variables
            .local(&name.text.to_lowercase())
            .is_some_and(|var| variables[var].scope >= variables.floor)
        {
            return Err(name_error(format!("`{}` is declared already", name.text)).at(name.span));
        }
        let (total, limit) =
            (variables.declared_bytes.saturating_add(bytes), self.options.limits.local_bytes);
        if total > limit {
            let message = format!(
                "with `{}`, local vectors take more than the limit of {limit} bytes",
                name.text
            );
            return Err(Error::new(ErrorKind::Limit, message));
        }
        let var = self.bind(name, value);
        self.variables.declared_bytes = total;
        self.variables.declared.pop();
        self.variables.declared.push((var, bytes));
        Ok(var)
    }

    pub fn is_column(&self, var: Var) -> bool {
        self.variables[var].role == Role::Column
    }

    /// The table's columns and those that formulas have added so far.
    pub fn columns(&self) -> impl Iterator<Item = Var> {
        (0..self.variables.all.len())
            .map(Var)
            .filter(|&var| self.is_column(var) && self.exists(var))
    }

    pub fn name_of(&self, var: Var) -> &str {
        &self.variables[var].name
    }

    /// An attempt that was rolled back leaves its new columns behind, without values.
    fn exists(&self, var: Var) -> bool {
        var.0 < self.schema.fields().len() || self.variables[var].value.is_some()
    }

    pub fn has_column(&self, name: &str) -> bool {
        self.variables
            .columns
            .get(&name.to_lowercase())
            .is_some_and(|vars| vars.iter().any(|&var| self.exists(var)))
    }

    /// The local or the column of this name. An exact match wins.
    pub fn find_variable(&self, name: &str) -> Result<Option<Var>> {
        let folded = name.to_lowercase();
        let exact = |var: &Var| self.variables[*var].name == name;
        let local = self.variables.local(&folded);
        if self.sealed || local.as_ref().is_some_and(exact) {
            return Ok(local);
        }
        let all = || {
            self.variables
                .columns
                .get(&folded)
                .into_iter()
                .flatten()
                .copied()
                .filter(|&var| self.exists(var))
        };
        let mut columns: SmallVec<[Var; 2]> = all().filter(exact).collect();
        if columns.is_empty() && !self.dialect.is_case_sensitive() {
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

    /// The variable that an assignment to `name` changes. An unknown name is a new column.
    pub fn find_or_add_column(&mut self, name: &str) -> Result<Var> {
        if let Some(var) = self.find_variable(name)? {
            return Ok(var);
        }
        if self.find_symbol(name).is_some() {
            let error = type_error(format!(
                "`{name}` is bound from outside the formula, and cannot be changed"
            ));
            return Err(error.with_help("copy it into a `var` first"));
        }
        Ok(self.new_column(name))
    }

    pub fn new_column(&mut self, name: &str) -> Var {
        let mut known =
            self.variables.columns.get(&name.to_lowercase()).into_iter().flatten().copied();
        let left_behind = known.find(|&var| !self.exists(var) && self.variables[var].name == name);
        left_behind.unwrap_or_else(|| self.variables.add_column(name))
    }

    pub fn numbered_column(&self, number: usize) -> Result<Var> {
        number.checked_sub(1).and_then(|index| self.columns().nth(index)).ok_or_else(|| {
            name_error(format!(
                "there is no column ${number}: the table has {}, from $1",
                self.columns().count()
            ))
        })
    }
}
