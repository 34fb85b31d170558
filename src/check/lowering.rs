//! All that a function's entry may do.

use std::hash::{BuildHasher, Hash};
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use foldhash::quality::FixedState;

use super::checker::Checker;
use super::nesting::Nesting;
use super::options::Options;
use super::typer::Typer;
use super::variables::Var;
use crate::error::{Error, Result, Span};
use crate::ir::builder::Range;
use crate::ir::graph::{Id, Ids};
use crate::syntax::tree::{Expr, Name};

/// A [`Typer`] for making nodes, and the few things below that only the checker can do: evaluate an
/// argument's tree, use another function, and read or write a variable. None of the checker's
/// state shows through it.
pub struct Lowering<'c, 'a>(pub(super) &'c mut Checker<'a>);

impl<'a> Deref for Lowering<'_, 'a> {
    type Target = Typer<'a>;
    fn deref(&self) -> &Typer<'a> {
        self.0
    }
}

impl DerefMut for Lowering<'_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.0
    }
}

impl<'a> Nesting<'a> for Lowering<'_, 'a> {
    fn typer(&mut self) -> &mut Typer<'a> {
        self.0
    }
}

/// Each is documented on the checker.
macro_rules! from_the_checker {
    ($(fn $name:ident($($arg:ident: $ty:ty),*) -> $out:ty;)*) => {$(
        pub fn $name(&mut self, $($arg: $ty),*) -> $out {
            self.0.$name($($arg),*)
        }
    )*};
}

impl<'a> Lowering<'_, 'a> {
    from_the_checker! {
        // Arguments.
        fn value(expr: &Expr) -> Result<Id>;
        fn values(exprs: &[Expr]) -> Result<Ids>;
        fn float_value(expr: &Expr) -> Result<Id>;
        fn whole_value(expr: &Expr) -> Result<Id>;
        fn condition(expr: &Expr) -> Result<Id>;
        fn closed_range(first: &Expr, last: &Expr) -> Result<Range>;
        fn first_case(cases: &[(&Expr, &Expr)], other: Option<&Expr>, wanted: bool) -> Result<Id>;
        fn over(value: &Expr, keys: &[Expr]) -> Result<Id>;

        // Other functions.
        fn habit(error: Error) -> Result<()>;
        fn truth(scalar: Id) -> Result<Id>;
        fn built_in(name: &str, args: &[Id]) -> Result<Id>;
        fn formula(parameters: &str, formula: &str, args: &[Id]) -> Result<Id>;

        // Variables.
        fn target(target: &Expr, may_add: bool) -> Result<Var>;
        fn load(var: Var) -> Result<Id>;
        fn peek(var: Var) -> Result<Id>;
        fn vector_in(var: Var) -> Result<Id>;
        fn store(var: Var, value: Id) -> Result<()>;
        fn assign(var: Var, value: Id) -> Result<Id>;
        fn write_at(var: Var, start: Id, items: Id) -> Result<()>;
        fn write_range(var: Var, range: Option<Range>, value: Id) -> Result<()>;
        fn swap(a: &Expr, b: &Expr) -> Result<Id>;
        fn previous(column: &Expr, start: Option<&Expr>) -> Result<Id>;
    }

    pub fn refuses_habits(&self) -> bool {
        self.0.refuses_habits()
    }

    pub fn options(&self) -> &'a Options {
        self.0.options
    }

    /// The names of the columns so far, in table order.
    pub fn column_names(&self) -> impl Iterator<Item = &str> {
        self.0.variables.columns().map(|var| self.0.variables.name_of(var))
    }

    /// The values of the columns so far that match any of these patterns.
    pub fn columns_matching(&mut self, patterns: &[Arc<str>]) -> Result<Ids> {
        let (all, names) =
            (Vec::from_iter(self.0.variables.columns()), Vec::from_iter(self.column_names()));
        super::each::columns_matching(patterns, &names)?
            .into_iter()
            .map(|place| self.load(all[place]))
            .collect()
    }

    /// The statements of the whole formula.
    pub fn whole_formula(&self) -> Result<Vec<Expr>> {
        let options = super::formulas::parse_options(self.0.options, self.0.dialect, &|_| true);
        Ok(crate::syntax::parse(self.source, self.span.formula(), &options)?.statements)
    }

    /// A variable of this call's own, which `label` tells from its others.
    pub fn own_variable(&mut self, label: &str, value: Id) -> Var {
        self.0.hidden_variable(self.0.site(self.span, label), value)
    }

    /// The one variable of all calls that give this key. It starts as `first`.
    pub fn shared_variable(&mut self, key: impl Hash, first: Id) -> Var {
        self.0.variables.at_site(FixedState::default().hash_one(key), first)
    }

    /// Builds with these locals. A `function` sees no others.
    pub fn with_locals<'n, T>(
        &mut self,
        function: bool,
        locals: impl IntoIterator<Item = (&'n Name, Id)>,
        build: impl FnOnce(&mut Lowering) -> Result<T>,
    ) -> Result<T> {
        self.0.scoped(function, |checker| {
            locals.into_iter().for_each(|(name, value)| _ = checker.bind(name, value));
            build(&mut Lowering(checker))
        })
    }

    /// A loop for the rows of the path. `round` gives those that go on to another.
    pub fn iterate(&mut self, round: &mut dyn FnMut(&mut Lowering) -> Result<Id>) -> Result<()> {
        self.0.iterate(self.flow.path, None, &mut |checker| round(&mut Lowering(checker)))
    }

    /// Calls the whole formula as a function of this name, whose `body` may do the same.
    pub fn call_formula(
        &mut self,
        name: &str,
        args: &[Id],
        body: fn(&mut Lowering, &[Id]) -> Result<Id>,
    ) -> Result<Id> {
        let whole = Span::new(self.span.formula(), 0..self.source.len());
        self.0
            .recursive_call(whole, name, args, &|checker, args| body(&mut Lowering(checker), args))
    }
}
