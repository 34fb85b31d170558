//! Spreadsheet formulas, filled down, as nodes of the same graph as every other formula.
//!
//! A [`Cell`] is a few nodes, of which a plainly numeric formula uses one. An [`Area`] is only a
//! description until a function needs its cells; then its rows decide whether that takes a lag, a
//! reduction, a scan or a held column.

mod absent;
mod area;
mod arrays;
mod calendar;
mod calls;
mod cell;
mod codes;
mod columns;
mod earlier;
mod either;
mod folds;
mod formula;
mod grids;
mod held;
mod lambdas;
mod lists;
mod names;
mod own_group;
mod references;
mod searches;
mod subtotals;
mod workbook;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::kernels::arithmetic::{Comparison, Vectorised};
use crate::check::{Checker, Var};
use crate::ir::graph::Id;

pub use area::{Area, Operand, RowPosition, RowSpan, Strip};
pub use arrays::Masked;
pub use calls::{Algebra, Gives, How, SheetFunction};
pub use cell::{Cell, CellArgs, Kinds};

pub use folds::Measure;
pub use formula::FillDown;
pub use references::{Address, Row, SHEET_COLUMNS};
pub use searches::Condition;

/// The checker's state within one spreadsheet formula.
pub struct Sheet<'c, 'a> {
    pub checker: &'c mut Checker<'a>,
    filled: &'c FillDown,
    /// From column A. The formula stands in the next one.
    columns: Vec<Var>,
    /// The header of the formula's own column.
    name: String,
    /// Inside an argument that takes a range, where operators work on each of its cells.
    in_array: bool,
    /// Inside a reference of which only the place or the size is wanted, as in `ROWS(D$1:D1)`.
    ignores_cells: bool,
    /// Whether `3/4/2024` is in April.
    has_day_first: bool,
    /// A column of texts in which day and month cannot be told apart, if the formula has read one.
    unclear_dates: Option<String>,
    /// Those whose function is yet to be applied, innermost last.
    own_groups: Vec<own_group::OwnGroup>,
    /// Whether some function was applied to each cell of a range.
    has_arrays: bool,
    /// Whether some range or array gave its cell in the formula's row.
    runs_down: bool,
    context: lambdas::Scope,
    /// How many calls of names and of `LAMBDA`s are around this point.
    calls: usize,
    earlier: earlier::Earlier,
    /// The columns of the result after its first.
    beside: Vec<Cell>,
    /// Whether only the data tells how many those are.
    has_spilled: bool,
    /// The rows that each relative reference names.
    relative_rows: Vec<std::ops::RangeInclusive<i64>>,
    /// The rows for which a reference upwards leads to the header.
    header_rows: Option<Id>,
    /// The time zone of the first timestamp that has one.
    zone: Option<u32>,
    /// The vectors of other tables' columns.
    bound: HashMap<(references::Referent, usize), Cell>,
    /// The words that count rows or columns from 1, and so are never 0.
    pub ordinals: HashSet<Id>,
    /// For a text such as `">" & C2`, its two parts.
    pub criteria: HashMap<Id, (Comparison, Cell)>,
    /// How each word of plain arithmetic was made, so that what follows can be fused with it.
    computed: HashMap<Id, (&'static Vectorised, SmallVec<[Cell; 3]>)>,
}
