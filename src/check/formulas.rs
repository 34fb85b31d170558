//! Whole formulas, one after the other, and the columns that they give.

use crate::arrow::array::ArrayRef;
use crate::arrow::datatypes::Schema;

use super::Feature;
use super::filters::{FilterStage, Pushed};
use super::front_end::FrontEnd;
use super::registry::{Lower, Registry};
use super::variables::Var;
use super::{Checker, OnError, Options};
use crate::error::{Error, ErrorKind, Result, Span, Warning};
use crate::ir::graph::{FINE, Id, NULL};
use crate::ir::primitive::Primitive;
use crate::ir::unit::SortKey;
use crate::ir::unit::{GroupKeys, Output, Unit};
use crate::syntax::tree::{Expr, ExprKind};
use crate::syntax::{Dialect, ParseOptions};
use crate::workbook::CellFormula;
use crate::{members, syntax};
#[cfg(feature = "io")]
use {super::ConjunctId, crate::ir::graph::TRUE};

#[derive(Default)]
pub struct Checked {
    /// The stages that drop rows before the formulas, in their order.
    pub prefilters: Vec<Prefilter>,
    /// So many of the last outputs are only there to sort by.
    pub hidden_outputs: usize,
    pub sort: Vec<SortKey>,
    /// Whether all that is written is reductions and keys, so that there can be a summary.
    pub reduces: bool,
    pub parameters: Vec<(String, ArrayRef)>,
    pub called: Vec<String>,
    pub warnings: Vec<Warning>,
    /// See [`Spills`](super::options::Spills).
    pub measures_width: bool,
    pub cell_formulas: Vec<CellFormula>,
}

pub struct Prefilter {
    pub unit: Unit,
    pub pushed: Vec<Pushed>,
}

pub fn is_built_in_function(registry: Registry, dialect: Dialect, name: &str) -> bool {
    registry.find(dialect, name).is_some_and(|entry| !matches!(entry.lower, Lower::Constant(_)))
}

pub fn is_function(options: &Options, registry: Registry, dialect: Dialect, name: &str) -> bool {
    is_built_in_function(registry, dialect, name) || options.custom_function(name).is_some()
}

pub fn parse_options<'a>(
    options: &Options,
    dialect: Dialect,
    is_function: &'a dyn Fn(&str) -> bool,
) -> ParseOptions<'a> {
    let Options { pow_from_right, decimal_comma, ref limits, .. } = *options;
    let part = |feature: &Feature| match feature {
        Feature::If => Some("if"),
        Feature::Switch => Some("switch"),
        Feature::Return => Some("return"),
        Feature::ImpliedMultiplication => Some(syntax::IMPLIED_MULTIPLICATION),
        _ => None,
    };
    ParseOptions {
        forbidden: options.forbidden.iter().filter_map(part).collect(),
        dialect,
        pow_from_right,
        decimal_comma,
        longest: limits.formula_bytes,
        deepest: limits.nesting,
        is_function,
        each: &[],
    }
}

pub fn check(
    formulas: &[&str],
    schema: &Schema,
    options: &Options,
    registry: Registry,
) -> Result<(Unit, Checked)> {
    let (columns, limit) = (schema.fields().len(), options.limits.columns);
    if columns > limit {
        return Err(Error::new(
            ErrorKind::Limit,
            format!("the table has {columns} columns, over the limit of {limit}"),
        ));
    }
    let mut checker = Checker::new(options, schema, registry);
    let mut script = Script::new(options, registry);
    let Results { keys, outputs, filter, stages, checked } =
        all_formulas(&mut checker, formulas, &mut script)?;
    let Checker { ir, symbols, calls, warnings, measured_width, cell_formulas, .. } = checker;
    let ((graph, short), Script { faults, actions, .. }) = (ir.finish(), script);
    let prefilter = |FilterStage { keep, faults, pushed }| Prefilter {
        unit: Unit::of_filter(graph.copy(), keep, faults),
        pushed,
    };
    let checked = Checked {
        prefilters: stages.into_iter().map(prefilter).collect(),
        parameters: symbols.parameters,
        called: calls.called.into_iter().collect(),
        warnings,
        measures_width: measured_width.is_some(),
        cell_formulas,
        ..checked
    };
    Ok((Unit { graph, keys, outputs, filter, faults, actions, short }, checked))
}

/// A filter of just these conjuncts, or with `on_bounds`, one on [bounds](super::bounds). Nothing
/// if that keeps everything.
#[cfg(feature = "io")]
pub fn check_skipping(
    conjuncts: &[ConjunctId],
    on_bounds: bool,
    schema: &Schema,
    options: &Options,
    registry: Registry,
) -> Result<Option<(Unit, Checked)>> {
    let (mut checker, mut keep) = (Checker::new(options, schema, registry), TRUE);
    let mut script = Script::new(options, registry);
    checker.define_bound_formulas()?;
    for (condition, text) in options.conditions().enumerate() {
        let statements = checker.parse(text, condition)?;
        for (place, statements) in checker.conjuncts(statements).iter().enumerate() {
            let holds = match &statements[..] {
                _ if !conjuncts.contains(&ConjunctId { condition, place }) => TRUE,
                _ if !on_bounds => checker.condition_of(statements, &mut script)?,
                [conjunct] => checker.may_hold(conjunct)?,
                _ => TRUE,
            };
            keep = checker.ir.and(keep, holds);
        }
    }
    let faults = checker.ir.end_body().faults;
    let checked = Checked { parameters: checker.symbols.parameters, ..Checked::default() };
    Ok((keep != TRUE).then(|| (Unit::of_filter(checker.ir.finish().0, keep, faults), checked)))
}

#[derive(Default)]
struct Results {
    keys: GroupKeys,
    outputs: Vec<Output>,
    filter: Option<Id>,
    stages: Vec<FilterStage>,
    checked: Checked,
}

fn all_formulas<'a>(
    checker: &mut Checker<'a>,
    formulas: &[&'a str],
    script: &mut Script,
) -> Result<Results> {
    let options = checker.options;
    checker.check_placeholders(formulas)?;
    checker.define_bound_formulas()?;
    let prefilter = options.prefilter.as_ref().map(|_| checker.prefilter(formulas.len(), script));
    let mut stages = Vec::from_iter(prefilter.transpose()?);
    let (mut keys, other_keys) = checker.input_keys()?;
    let mut has_order = options.order_by.is_empty();
    for (index, formula) in formulas.iter().enumerate() {
        has_order = has_order || checker.settle_order(false)?;
        let defined = (!options.each.is_empty()).then(|| checker.calls.definitions.clone());
        for (round, filling) in (0..).zip(checker.fillings(formula)?) {
            (checker.each, checker.context) = (filling, round);
            defined.iter().for_each(|before| checker.calls.definitions.clone_from(before));
            let statements = checker.parse(formula, index)?;
            checker
                .formula_with_results(&statements, script)
                .map_err(|error| error.at(checker.ir.span))?;
            if let Some(value) = checker.measured_width {
                let mut outputs = checker.assigned_outputs(script)?;
                checker.add_computed_keys(&mut keys, &other_keys, &outputs)?;
                outputs.push(Output { name: String::new(), replaces: None, value, plain: value });
                script.actions.clear();
                return Ok(Results { keys, outputs, stages, ..Results::default() });
            }
        }
    }
    checker.each.clear();
    if !has_order {
        checker.settle_order(true)?;
    }
    if let Some(name) = script.names.next() {
        let error =
            Error::new(ErrorKind::Argument, format!("no result is left to be named `{name}`"));
        return Err(error.with_help("a formula that ends by assigning a column names it itself"));
    }
    let mut outputs = checker.assigned_outputs(script)?;
    checker.end_formula(script);
    checker.add_computed_keys(&mut keys, &other_keys, &outputs)?;

    let roots = outputs.iter().map(|output| output.value);
    let roots = Vec::from_iter(roots.chain(script.faults.clone()).chain(script.actions.clone()));
    let reach = checker.reach(&roots);
    let is_helper = |output: &Output| options.unwritten.contains(&output.name);
    let on_rows = Vec::from_iter((0..outputs.len()).filter(|place| {
        checker.ir.varies(outputs[*place].value) && !keys.computed.contains(place)
    }));
    let reduces = reach.goes_across_rows
        && !outputs.is_empty()
        && on_rows.iter().all(|&place| is_helper(&outputs[place]))
        && !script.actions.iter().any(|&action| checker.ir.varies(action));
    let is_summary = reduces && options.only;
    for place in on_rows.into_iter().filter(|_| is_summary) {
        (outputs[place].value, outputs[place].plain) = (NULL, NULL);
    }
    let filter = match options.filter {
        Some(_) => checker.filter(formulas.len(), &reach, is_summary, script, &mut stages)?,
        None => None,
    };
    let visible = outputs.len();
    let sort = checker.output_order(&mut outputs, is_summary.then_some(&mut keys))?;
    checker.end_formula(script);
    let checked =
        Checked { hidden_outputs: outputs.len() - visible, sort, reduces, ..Checked::default() };
    Ok(Results { keys, outputs, filter, stages, checked })
}

/// What is gathered from formula to formula.
pub(super) struct Script<'a> {
    names: std::slice::Iter<'a, String>,
    pub faults: Vec<Id>,
    actions: Vec<Id>,
    pub front_end: Box<dyn FrontEnd>,
    /// From `result_2` up to before this number, earlier formulas have taken all.
    free_result: usize,
}

impl Script<'_> {
    fn new(options: &Options, registry: Registry) -> Script<'_> {
        let (names, front_end) = (options.result_names.iter(), (registry.front_end)());
        Script { names, faults: Vec::new(), actions: Vec::new(), front_end, free_result: 2 }
    }
}

impl<'a> Checker<'a> {
    fn assigned_outputs(&mut self, script: &mut Script) -> Result<Vec<Output>> {
        let columns = members::own_width(self.schema());
        let assigned: Vec<_> = self
            .variables
            .columns()
            .filter_map(|var| Some((var, self.variables[var].value?)))
            .collect();
        let output = |(var, value): (Var, Id)| {
            let plain = self.as_result(value).map_err(|error| error.at(self.ir.span))?;
            Ok(Output {
                name: self.variables.name_of(var).to_owned(),
                replaces: (var.0 < columns).then_some(var.0),
                value: script.front_end.output(self, var, plain),
                plain,
            })
        };
        assigned.into_iter().map(output).collect()
    }

    pub(super) fn parse(&mut self, formula: &'a str, index: usize) -> Result<Vec<Expr>> {
        (self.ir.source, self.ir.span, self.dialect) =
            (formula, Span::new(index, 0..formula.len()), self.options.dialect.of(formula));
        let takes_arguments = |name: &str| self.takes_arguments(name);
        let parsed = syntax::parse(
            formula,
            index,
            &ParseOptions {
                each: &self.each,
                ..parse_options(self.options, self.dialect, &takes_arguments)
            },
        )?;
        parsed.habits.into_iter().try_for_each(|habit| self.habit(habit))?;
        parsed.trailing_comments.into_iter().try_for_each(|comment| self.check_comment(comment))?;
        // A function may be called above its definition, and by later formulas.
        for statement in &parsed.statements {
            if let ExprKind::Function(definition) = &statement.kind {
                self.define(definition).map_err(|error| error.at(statement.span))?;
            }
        }
        let is_definition = |statement: &Expr| matches!(statement.kind, ExprKind::Function(_));
        let statements = Vec::from_iter(
            parsed.statements.into_iter().filter(|statement| !is_definition(statement)),
        );
        self.infer_uses(&statements);
        Ok(statements)
    }

    fn formula_with_results(&mut self, statements: &[Expr], script: &mut Script) -> Result<()> {
        let (mark, names) = (self.mark(), script.names.clone());
        let constants = loop {
            let constants = self.scoped(false, |checker| {
                checker.attempt(statements, script).map(|()| checker.variables.constants())
            })?;
            if !self.resolve_previous(&mark)? {
                break constants;
            }
            self.go_back(&mark);
            script.names = names.clone();
        };
        self.symbols.constants.extend(constants);
        let mut assigned: Vec<Var> =
            self.variables.journal.drain(..).map(|entry| entry.0).collect();
        assigned.retain(|&var| self.variables.is_column(var));
        assigned.sort();
        assigned.dedup();
        while self.variables.has_column(&format!("result_{}", script.free_result)) {
            script.free_result += 1;
        }
        let statuses = self.end_formula(script);
        for var in assigned {
            self.keep_facts(var);
            let value = self.load(var)?;
            // A reduction passes over the rows that failed, but a constant is each row's own
            // result.
            let status =
                statuses[usize::from(self.ir.varies(value) || self.ir[value].value.is_some())];
            if status != FINE {
                let masked = self.ir.primitive(Primitive::WhereValid, &[value, status]);
                self.variables.put(var, Some(masked));
                script.front_end.mask(self, var, [value, masked], status);
            }
        }
        Ok(())
    }

    /// Hands over the formula's effects. Gives the statuses that make its uniform results, and its
    /// others, null.
    pub(super) fn end_formula(&mut self, script: &mut Script) -> [Id; 2] {
        let open_body = self.ir.end_body();
        script.faults.extend(&open_body.faults);
        script.actions.extend(&open_body.actions);
        if self.options.on_error == OnError::Stop {
            return [FINE; 2];
        }
        let uniform: Vec<Id> =
            open_body.faults.iter().copied().filter(|&fault| !self.ir.varies(fault)).collect();
        [self.ir.join(uniform), self.ir.join(open_body.faults)]
    }

    fn attempt(&mut self, statements: &[Expr], script: &mut Script) -> Result<()> {
        let Some((last, others)) = statements.split_last() else { return Ok(()) };
        if script.front_end.dialect() == self.dialect {
            let (var, formula) = match &last.kind {
                ExprKind::Assign { target, value, .. } => (self.target(target, true)?, &**value),
                _ => (self.next_result(script, false)?, last),
            };
            return script.front_end.assign(self, var, formula);
        }
        let mut writes_column = false;
        let outcome = self.with_exit(|checker| {
            checker.sequence(others, false)?;
            let mark = checker.variables.journal.len();
            let value = checker.statement(last, true)?;
            writes_column =
                checker.variables.assigned_since(mark).any(|var| checker.variables.is_column(var));
            Ok(if writes_column { NULL } else { value })
        })?;
        let mut results = match outcome.returned {
            Some((returned, mut values)) if !values.is_empty() || !writes_column => {
                values.resize(values.len().max(1), NULL);
                values[0] = if outcome.value == NULL {
                    values[0]
                } else {
                    self.choose(returned, values[0], outcome.value)?
                };
                values
            }
            _ if writes_column || self.gives_no_column(last) => return Ok(()),
            _ => [self.ir.usable(outcome.value)?].into_iter().collect(),
        };
        let several = results.len() > 1;
        for value in results.drain(..) {
            let var = self.next_result(script, several)?;
            if self.options.per_row && self.ir.ty(value).vector {
                self.store(var, value)?;
            } else {
                self.assign(var, value)?;
            }
        }
        Ok(())
    }

    /// Whether a formula that ends so is only there for its check, or for the later formulas.
    fn gives_no_column(&self, last: &Expr) -> bool {
        !(self.options.calculator || self.options.per_row)
            && match &last.kind {
                ExprKind::Call(name, _) => {
                    name.text.eq_ignore_ascii_case("assert")
                        && !self.calls.definitions.contains_key("assert")
                }
                ExprKind::Declare(declaration) => declaration.constant,
                _ => false,
            }
    }

    fn next_result(&mut self, script: &mut Script, several: bool) -> Result<Var> {
        let Some(name) = script.names.next() else {
            return Ok(self.free_result_name(several, script.free_result));
        };
        let known = self.variables.columns().find(|&var| self.variables.name_of(var) == name);
        match known {
            Some(var) => self.writable(var),
            None => Ok(self.variables.new_column(name)),
        }
    }

    /// `result`, `result_2` and so on. The values of one `return` start at `result_1`.
    fn free_result_name(&mut self, several: bool, free: usize) -> Var {
        let mut number = 1;
        loop {
            let name = if number == 1 && !several {
                "result".to_owned()
            } else {
                format!("result_{number}")
            };
            if !self.variables.has_column(&name) {
                return self.variables.new_column(&name);
            }
            number = free.max(number + 1);
        }
    }
}
