//! Names that a program binds for its formulas.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, RecordBatch};

use super::custom::IntoFunction;
use super::value::Value;
use crate::check::{Bindings, Symbol};
use crate::types::tables::BoundTable;

/// Constants, vectors, tables and functions, to be shared by compilers. Cloning one is cheap.
///
/// ```
/// use exprcol::{Compiler, Scope, Value};
///
/// let company = Scope::new().constant("vat", 0.2).constant("fee", 5.0);
/// let branch = Scope::new().constant("vat", 0.1);
/// let compiler = Compiler::new().scope(company).scope(branch);
/// assert_eq!(compiler.calculate("100 * vat + fee")?, Value::Float(15.0));
/// # Ok::<(), exprcol::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Scope(pub(crate) Arc<Bindings>);

impl std::fmt::Debug for Scope {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_set().entries(self.0.symbols.keys().chain(self.0.functions.keys())).finish()
    }
}

impl Scope {
    /// A scope with nothing in it.
    pub fn new() -> Scope {
        Scope::default()
    }

    pub(crate) fn bind(mut self, name: &str, symbol: Symbol) -> Scope {
        let spellings =
            Arc::make_mut(&mut self.0).symbols.entry(crate::names::key(name)).or_default();
        spellings.retain(|(known, _)| known != name);
        spellings.push((name.to_owned(), symbol));
        self
    }

    /// Binds a value that the optimiser may fold.
    pub fn constant(self, name: &str, value: impl Into<Value>) -> Scope {
        self.bind(name, value.into().into_symbol())
    }

    /// Binds a vector, which meets a column as a short column.
    pub fn vector(self, name: &str, values: ArrayRef) -> Scope {
        self.bind(name, Symbol::Vector(values))
    }

    /// Binds each column of `table` as the vector `name.column`.
    pub fn table(self, name: &str, table: &RecordBatch) -> Scope {
        self.bind_table(BoundTable::of_batch(name, table))
    }

    pub(crate) fn bind_table(mut self, table: BoundTable) -> Scope {
        let table = Arc::new(table);
        Arc::make_mut(&mut self.0).tables.insert(table.name.to_lowercase(), table.clone());
        (0..table.schema.fields().len()).fold(self, |scope, column| {
            scope.bind(&table.column_name(column), Symbol::Column(table.clone(), column))
        })
    }

    /// Binds a formula of ExprTk as a function of these parameters, as if each formula began by
    /// defining it.
    ///
    /// ```
    /// use exprcol::{Compiler, Scope, Value};
    /// let scope = Scope::new().formula("gross", ["net", "rate"], "net * (1 + rate)");
    /// let gross = Compiler::new().scope(scope).calculate("gross(100, 0.25)")?;
    /// assert_eq!(gross, Value::Float(125.0));
    /// # Ok::<(), exprcol::Error>(())
    /// ```
    #[must_use]
    pub fn formula(
        mut self,
        name: &str,
        parameters: impl IntoIterator<Item = impl AsRef<str>>,
        formula: &str,
    ) -> Scope {
        let parameters =
            Vec::from_iter(parameters.into_iter().map(|name| name.as_ref().to_owned())).join(", ");
        let source = format!("function {name}({parameters}) {{\n{formula}\n}}");
        Arc::make_mut(&mut self.0).formulas.insert(name.to_lowercase(), source);
        self
    }

    /// Binds a function. It hides a built-in one of the same name.
    pub fn function<A>(mut self, name: &str, function: impl IntoFunction<A>) -> Scope {
        Arc::make_mut(&mut self.0)
            .functions
            .insert(name.to_lowercase(), function.into_function().custom(&name.to_lowercase()));
        self
    }
}
