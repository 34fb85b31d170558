//! Names that a program binds for its formulas.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use foldhash::HashMap;

use super::custom::{Function, IntoFunction};
use super::value::Value;

#[derive(Clone, Debug)]
pub(crate) enum Symbol {
    Constant(Value),
    Parameter(Value),
    Vector(ArrayRef),
}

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
#[derive(Clone, Debug, Default)]
pub struct Scope(pub(crate) Arc<Bindings>);

#[derive(Clone, Debug, Default)]
pub(crate) struct Bindings {
    /// By the name in lower case, then as it was written.
    pub symbols: HashMap<String, Vec<(String, Symbol)>>,
    /// By the name in lower case.
    pub functions: HashMap<String, Function>,
    pub tables: HashMap<String, RecordBatch>,
}

impl Scope {
    /// A scope with nothing in it.
    pub fn new() -> Scope {
        Scope::default()
    }

    pub(crate) fn bind(mut self, name: &str, symbol: Symbol) -> Scope {
        let spellings = Arc::make_mut(&mut self.0).symbols.entry(name.to_lowercase()).or_default();
        spellings.retain(|(known, _)| known != name);
        spellings.push((name.to_owned(), symbol));
        self
    }

    /// Binds a value that the optimiser may fold.
    pub fn constant(self, name: &str, value: impl Into<Value>) -> Scope {
        self.bind(name, Symbol::Constant(value.into()))
    }

    /// Binds a vector, which meets a column as a short column.
    pub fn vector(self, name: &str, values: ArrayRef) -> Scope {
        self.bind(name, Symbol::Vector(values))
    }

    /// Binds each column of `table` as the vector `name.column`.
    pub fn table(mut self, name: &str, table: &RecordBatch) -> Scope {
        Arc::make_mut(&mut self.0).tables.insert(name.to_lowercase(), table.clone());
        let columns = table.schema_ref().fields().iter().zip(table.columns());
        columns.fold(self, |scope, (field, array)| {
            scope.vector(&format!("{name}.{}", field.name()), array.clone())
        })
    }

    /// Binds a function. It hides a built-in one of the same name.
    pub fn function<A>(mut self, name: &str, function: impl IntoFunction<A>) -> Scope {
        Arc::make_mut(&mut self.0).functions.insert(name.to_lowercase(), function.into_function());
        self
    }
}
