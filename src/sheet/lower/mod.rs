//! Spreadsheet formulas, filled down, as nodes of the same graph as every other formula.
//!
//! A [`Cell`] is a few nodes, of which a plainly numeric formula uses one. An [`Area`] is only a
//! description until a function needs its cells; then its rows decide whether that takes a lag, a
//! reduction, a scan or a held column.

mod absent;
mod area;
mod arrays;
mod calls;
mod cell;
mod codes;
mod columns;
mod earlier;
mod folds;
mod formula;
mod held;
mod lists;
mod references;
mod searches;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::kernels::arithmetic::{Comparison, Vectorised};
use crate::check::{Checker, Var};
use crate::ir::graph::Id;

pub use area::{Area, Operand, Place, RowSpan, Strip};
pub use arrays::Masked;
pub use calls::{Algebra, Gives, How, SheetFunction};
pub use cell::{Cell, Kinds};

pub use folds::Measure;
pub use formula::Filler;
pub use searches::Condition;

/// The checker's state within one spreadsheet formula.
pub struct Sheet<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    filled: &'c Filler,
    /// From column A. The formula stands in the next one.
    columns: Vec<Var>,
    /// The header of the formula's own column.
    name: String,
    /// Inside an argument that takes a range, where operators work on each of its cells.
    in_array: bool,
    /// The names of `LET`, in lower case and innermost last.
    locals: Vec<(String, Operand)>,
    earlier: earlier::Earlier,
    /// The vectors of other tables' columns.
    bound: HashMap<(String, usize), Cell>,
    /// For a text such as `">" & C2`, its two parts.
    pub criteria: HashMap<Id, (Comparison, Cell)>,
    /// How each word of plain arithmetic was made, so that what follows can be fused with it.
    computed: HashMap<Id, (&'static Vectorised, SmallVec<[Cell; 3]>)>,
}
