//! The state of the walk over a formula.

use std::hash::{BuildHasher, Hash};

use std::time::Instant;

use crate::arrow::datatypes::Schema;
use foldhash::HashMap;
use foldhash::quality::FixedState;

use super::calls::Calls;
use super::infer::{Facts, Uses};
use super::inputs::Inputs;
use super::loops::Loops;
use super::names::Symbols;
use super::options::{Feature, Options};
use super::recurrence::Previous;
use super::registry::Registry;
use super::tables::TableVectors;
use super::variables::{Var, Variables};
use super::window_specs::OwnGroups;
use crate::error::{Error, ErrorKind, Result, Span, Warning};
use crate::ir::builder::{Builder, FlowMark, TableShape};
use crate::ir::graph::Graph;
use crate::ir::graph::Id;
use crate::kernels::decimals::value::Decimal;
use crate::syntax::Dialect;
use crate::workbook::CellFormula;

/// It resolves names, walks trees and settles types, and leaves the making of nodes to `ir`.
pub struct Checker<'a> {
    pub ir: Builder<'a>,
    pub(super) inputs: Inputs<'a>,
    pub(super) tables: TableVectors,
    /// The nodes that read times from text.
    pub(super) parsed_times: Vec<Id>,
    /// The quotients that are decimals, each as its dividend and the reciprocal of its divisor.
    pub(super) terminating: HashMap<Id, (Id, Decimal)>,
    pub options: &'a Options,
    pub registry: Registry,
    pub(super) dialect: Dialect,
    pub variables: Variables,
    pub(super) symbols: Symbols,
    pub(super) calls: Calls,
    pub(super) loops: Loops,
    pub(super) previous: Previous,
    /// Inside a function that the registry defines by a formula.
    pub(super) sealed: bool,
    /// A hash of the calls around this point. With a span, it names one copy of a statement.
    pub(super) context: u64,
    /// The syntax nodes visited, counting each copy and each attempt.
    pub(super) work: usize,
    pub(super) deadline: Option<Instant>,
    pub warnings: Vec<Warning>,
    /// The width of a result, if that is what the plan is to give.
    pub measured_width: Option<Id>,
    pub cell_formulas: Vec<CellFormula>,
    /// The placeholders of the formula, with the names that they stand for this time.
    pub(super) each: Vec<(String, String)>,
    /// No formula computes a key of the groups.
    pub(super) has_only_input_keys: bool,
    /// The innermost `over`.
    pub(super) own_groups: Option<OwnGroups>,
    /// How the formula that is being checked uses its names and literals.
    pub(super) uses: Uses,
    /// What is known of the columns that earlier formulas have assigned.
    pub(super) column_facts: HashMap<Var, Facts>,
    /// Whether the conjunct that is being checked has read a column that a formula assigned.
    pub has_read_results: bool,
}

/// A point that the checker can go back to, for another attempt.
#[derive(PartialEq)]
pub struct Checkpoint {
    pub(super) journal: usize,
    flow: FlowMark,
}

impl<'a> Checker<'a> {
    pub(super) fn new(options: &'a Options, schema: &'a Schema, registry: Registry) -> Checker<'a> {
        let table = TableShape {
            has_columns: !(options.per_row || options.calculator),
            is_grouped: !options.by.is_empty(),
            is_streamed: options.is_streamed,
        };
        let builder = Builder::new(Graph::new(!options.unoptimised), table, options.exact);
        Checker {
            ir: builder,
            has_only_input_keys: options.by.is_empty(),
            inputs: Inputs::new(schema, options),
            tables: TableVectors::default(),
            parsed_times: Vec::new(),
            terminating: HashMap::default(),
            options,
            registry,
            dialect: options.dialect,
            variables: Variables::of(schema),
            symbols: Symbols::default(),
            calls: Calls::default(),
            loops: Loops::default(),
            previous: Previous::default(),
            sealed: false,
            context: 0,
            work: 0,
            deadline: options.limits.deadline(options.start),
            warnings: Vec::new(),
            measured_width: None,
            cell_formulas: Vec::new(),
            each: Vec::new(),
            own_groups: None,
            uses: Uses::default(),
            column_facts: HashMap::default(),
            has_read_results: false,
        }
    }

    /// A warning about the part of the formula that is being checked.
    pub fn warn(&mut self, message: impl Into<String>) {
        let warning = Warning::new(message, Some(self.ir.span));
        if !self.sealed && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn mark(&self) -> Checkpoint {
        Checkpoint { journal: self.variables.journal.len(), flow: self.ir.flow.mark() }
    }

    pub fn go_back(&mut self, mark: &Checkpoint) {
        self.variables.roll_back(mark.journal);
        self.ir.flow.go_back(&mark.flow);
    }

    /// Names this copy of what stands at `span`, the same in every attempt.
    pub fn site(&self, span: Span, purpose: impl Hash) -> u64 {
        FixedState::default().hash_one((self.context, span, purpose))
    }

    pub fn allow(&self, feature: &Feature, what: &str) -> Result<()> {
        if self.options.forbidden.contains(feature) && !self.sealed {
            return Err(Error::new(ErrorKind::Forbidden, format!("{what} not allowed here")));
        }
        Ok(())
    }
}
