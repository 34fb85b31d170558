//! Declaring, finding and reading variables at the point that is being checked.

use super::checker::Checker;
use super::variables::{NameMatch, Var};
use crate::error::{Result, type_error};
use crate::ir::graph::{FALSE, Id, NULL};
use crate::syntax::tree::Name;

impl Checker<'_> {
    /// Runs `check` in a scope of its own. That of a `function` does not see its caller's locals.
    pub fn scoped<T>(
        &mut self,
        function: bool,
        check: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = self.variables.open_scope(function);
        let result = check(self);
        self.variables.close_scope(outer);
        result
    }

    /// A variable that no name reaches, with a new first value.
    pub fn hidden_variable(&mut self, site: u64, value: Id) -> Var {
        let var = self.variables.at_site(site, value);
        self.variables.put(var, Some(value));
        self.variables.place(var, self.ir.depth(), self.ir.flow.path);
        var
    }

    /// Declares a local, which may hide another.
    pub fn bind(&mut self, name: &Name, value: Id) -> Var {
        self.local(name, value, 0)
    }

    /// Declares a local of `bytes`, which as in ExprTk may not hide another.
    pub fn declare(&mut self, name: &Name, value: Id, bytes: usize) -> Result<Var> {
        self.variables.admit(name, bytes, self.options.limits.local_bytes)?;
        Ok(self.local(name, value, bytes))
    }

    fn local(&mut self, name: &Name, value: Id, bytes: usize) -> Var {
        let var = self.hidden_variable(self.site(name.span, self.variables.scope()), value);
        self.variables.name(var, &name.text, bytes);
        var
    }

    /// The local or the column of this name.
    pub fn find_variable(&self, name: &str) -> Result<Option<Var>> {
        let matching = match () {
            _ if self.sealed => NameMatch::Locals,
            _ if self.dialect.is_case_sensitive() => NameMatch::ExactCase,
            _ => NameMatch::AnyCase,
        };
        self.variables.find(name, matching)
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
            return Err(error.with_help("give the result another name"));
        }
        Ok(self.variables.new_column(name))
    }

    /// A variable's value, for the rows of the path.
    pub fn load(&mut self, var: Var) -> Result<Id> {
        let value = self.load_for(var, self.ir.flow.path)?;
        let constant_column = self.ir.flow.across_rows
            && self.variables.is_column(var)
            && !self.ir.ty(value).vector
            && self.ir.has_columns();
        Ok(if constant_column { self.ir.as_column(value) } else { value })
    }

    /// A variable's value for its type and shape, which no row needs to be able to read.
    pub fn peek(&mut self, var: Var) -> Result<Id> {
        self.load_for(var, FALSE)
    }

    pub fn load_for(&mut self, var: Var, path: Id) -> Result<Id> {
        self.has_read_results |=
            self.variables.is_column(var) && self.variables[var].value.is_some();
        let Checker { ir: builder, inputs, .. } = self;
        match self.variables[var].value {
            None if var.0 < inputs.schema.fields().len() => inputs.load(builder, var.0, path),
            value => self.seen_from_own_groups(value.unwrap_or(NULL)),
        }
    }
}
