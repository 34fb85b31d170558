//! What the checker is told besides the formulas and the schema.

use std::sync::Arc;
use std::time::Instant;

use super::bindings::{Bindings, Custom, Symbol};
use crate::limits::Limits;
use crate::syntax::Dialect;
use crate::types::hints::Hints;
use crate::workbook::Workbook;

/// What a row error does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnError {
    /// The run fails, and names the first such row.
    #[default]
    Stop,
    /// The formula's results are null in that row, and one warning gives the count and the first
    /// cause.
    Null,
}

/// A part of the language that can be switched off for untrusted formulas.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Feature {
    /// `for`, `while` and `repeat`.
    Loops,
    /// `:=` and its relatives, swaps, and functions that write. `var` may still declare.
    Assignment,
    /// `function`.
    Definitions,
    /// A function under all its names, built in or custom.
    Function(String),
    /// An operator under all its spellings, such as `^` or `like`.
    Operator(String),
    /// The keyword `if`. `?:` is not affected.
    If,
    /// `switch` and `[*]`.
    Switch,
    /// `return`.
    Return,
    /// A product without its `*`, as in `2x`.
    ImpliedMultiplication,
}

pub type Resolver = dyn Fn(&str) -> Option<Symbol> + Send + Sync;

#[derive(Clone, Default)]
pub struct Options {
    pub dialect: Dialect,
    pub pow_from_right: bool,
    pub degrees: bool,
    pub decimal_comma: bool,
    pub half_open_ranges: bool,
    pub per_row: bool,
    /// There is no table, so a vector stays a vector.
    pub calculator: bool,
    /// Results of mixed kinds are structs of cells.
    pub cells: bool,
    pub fast_math: bool,
    pub exact: bool,
    pub unoptimised: bool,
    pub on_error: OnError,
    pub limits: Limits,
    /// The compiler's own bindings, which hide those of the layers. A later layer hides an earlier
    /// one.
    pub scope: Arc<Bindings>,
    pub layers: Vec<Arc<Bindings>>,
    pub resolver: Option<Arc<Resolver>>,
    pub forbidden: Vec<Feature>,
    pub read_only: Vec<String>,
    pub by: Vec<String>,
    /// With a `-` before those that descend.
    pub order_by: Vec<String>,
    /// Each placeholder without its braces, and the names and patterns of its columns.
    pub each: Vec<(String, Vec<String>)>,
    pub result_names: Vec<String>,
    pub prefilter: Option<String>,
    pub filter: Option<String>,
    /// Only the results are wanted, so reductions give a summary.
    pub only: bool,
    /// The results that are not written, and so do not keep the others from being a summary.
    pub unwritten: Vec<String>,
    pub distinct: bool,
    /// The table's numbers are written with a decimal comma.
    pub cells_have_commas: bool,
    /// The table is read from files.
    pub is_streamed: bool,
    pub string_views: bool,
    /// With a `-` before those that descend.
    pub sort: Vec<String>,
    pub limit: Option<u64>,
    /// The length of each column, where some are shorter than the table.
    pub lengths: Vec<usize>,
    /// For each column, if the table's cells are text.
    pub hints: Arc<[Hints]>,
    pub workbook: Option<Arc<Workbook>>,
    /// How many decimals of a cell are shown, where the output is text.
    pub shown_decimals: Option<u8>,
    pub spills: Spills,
    /// When the time began to count, if that was before compiling.
    pub start: Option<Instant>,
    pub epsilon: Option<f64>,
}

impl Options {
    /// The filter and the prefilter, in the order in which spans count them after the formulas.
    pub fn conditions(&self) -> impl Iterator<Item = &String> {
        self.filter.iter().chain(&self.prefilter)
    }

    /// Innermost first.
    pub fn scopes(&self) -> impl Iterator<Item = &Bindings> {
        std::iter::once(&self.scope).chain(self.layers.iter().rev()).map(|scope| &**scope)
    }

    pub fn custom_function(&self, name: &str) -> Option<&Custom> {
        self.scopes()
            .filter(|scope| !scope.functions.is_empty())
            .find_map(|scope| scope.functions.get(&name.to_lowercase()))
    }
}

/// How many columns the results get whose width only the data tells.
#[derive(Clone, Default)]
pub struct Spills {
    /// Of the first such results.
    pub widths: Vec<usize>,
    /// If there is another, the plan is to give just its width, in each row.
    pub measures: bool,
}
