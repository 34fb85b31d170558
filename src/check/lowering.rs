//! What the entries of functions ask of the checker, beside the values of their arguments.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use foldhash::quality::FixedState;

use super::checker::Checker;
use super::variables::Var;
use crate::error::{Result, Span};
use crate::ir::graph::{Id, Ids};
use crate::syntax::tree::{Expr, Name};

impl Checker<'_> {
    /// The names of the columns so far, in table order.
    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        self.variables.columns().map(|var| self.variables.name_of(var))
    }

    /// The values of the columns so far that match any of these patterns.
    pub fn columns_matching(&mut self, patterns: &[Arc<str>]) -> Result<Ids> {
        let (all, names) =
            (Vec::from_iter(self.variables.columns()), Vec::from_iter(self.column_names()));
        super::each::columns_matching(patterns, &names)?
            .into_iter()
            .map(|place| self.load(all[place]))
            .collect()
    }

    /// The statements of the whole formula.
    pub fn whole_formula(&self) -> Result<Vec<Expr>> {
        let options = super::formulas::parse_options(self.options, self.dialect, &|_| true);
        Ok(crate::syntax::parse(self.ir.source, self.ir.span.formula(), &options)?.statements)
    }

    /// A variable of this call's own, which `label` tells from its others.
    pub fn own_variable(&mut self, label: &str, value: Id) -> Var {
        self.hidden_variable(self.site(self.ir.span, label), value)
    }

    /// The one variable of all calls that give this key. It starts as `first`.
    pub fn shared_variable(&mut self, key: impl Hash, first: Id) -> Var {
        self.variables.at_site(FixedState::default().hash_one(key), first)
    }

    /// Builds with these locals. A `function` sees no others.
    pub fn with_locals<'n, T>(
        &mut self,
        function: bool,
        locals: impl IntoIterator<Item = (&'n Name, Id)>,
        build: impl FnOnce(&mut Checker) -> Result<T>,
    ) -> Result<T> {
        self.scoped(function, |checker| {
            locals.into_iter().for_each(|(name, value)| _ = checker.bind(name, value));
            build(checker)
        })
    }

    /// Calls the whole formula as a function of this name, whose `body` may do the same.
    pub fn call_formula(
        &mut self,
        name: &str,
        args: &[Id],
        body: fn(&mut Checker, &[Id]) -> Result<Id>,
    ) -> Result<Id> {
        let whole = Span::new(self.ir.span.formula(), 0..self.ir.source.len());
        self.recursive_call(whole, name, args, &body)
    }
}
