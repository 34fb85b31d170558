//! The one interface to a dialect whose values are not the engine's, as a spreadsheet's cells are
//! not.

use super::checker::Checker;
use super::variables::Var;
use crate::error::Result;
use crate::ir::graph::Id;
use crate::syntax::Dialect;
use crate::syntax::tree::Expr;

/// It walks its own trees, and gives the other formulas plain columns. One serves all the formulas
/// that are compiled together, so it may remember what lies behind those columns.
pub trait FrontEnd {
    fn dialect(&self) -> Dialect;

    /// Assigns the formula's value to a column.
    fn assign(&mut self, checker: &mut Checker, var: Var, formula: &Expr) -> Result<()>;

    /// The rows that a condition keeps.
    fn filter(&mut self, checker: &mut Checker, condition: &Expr) -> Result<Id>;

    /// Hears that a column went from one value to another, which is null where `status` failed.
    fn mask(&mut self, checker: &mut Checker, var: Var, change: [Id; 2], status: Id);

    /// What the plan is to give for a column that ends up with this value.
    fn output(&mut self, checker: &mut Checker, var: Var, value: Id) -> Id;
}
