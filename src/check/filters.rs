//! Splits a filter at its `and`, and finds the conjuncts that apply before the formulas.
//!
//! Rows are dropped in up to three stages, each of which sees only what the one before has kept:
//!
//! 1. the prefilter;
//! 2. the filter's conjuncts on the input's columns, where dropping rows changes no value, or where
//!    the output is a summary;
//! 3. in a summary, its conjuncts on results that each row has of its own.
//!
//! The other conjuncts are the *residual* filter, which is one more result.

use super::Checker;
use super::formulas::Script;
use crate::error::{Result, type_error};
use crate::ir::graph::{FINE, Id, Kind, Level, TRUE};
use crate::ir::primitive::Primitive;
use crate::syntax::Dialect;
use crate::syntax::tree::{Expr, ExprKind};

/// Which of the [conditions](super::Options::conditions) a conjunct is in, and its place there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConjunctId {
    pub condition: usize,
    pub place: usize,
}

/// A conjunct that reads only the input, and by which a reader may skip rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Pushed {
    pub id: ConjunctId,
    pub text: String,
    /// The names of the columns that it reads, in alphabetical order.
    pub columns: Vec<String>,
}

/// One stage of dropping rows before the formulas.
pub struct FilterStage {
    pub keep: Id,
    pub faults: Vec<Id>,
    pub pushed: Vec<Pushed>,
}

/// What some nodes are computed from.
#[derive(Default)]
pub struct Reach {
    pub goes_across_rows: bool,
    /// The row's position, which `row()` and `random()` need.
    pub has_position: bool,
    pub has_effects: bool,
    /// Of the table, in ascending order.
    pub columns: Vec<usize>,
}

struct Conjunct<'e> {
    place: usize,
    statements: &'e [Expr],
    varies: bool,
    can_fail: bool,
    reads_results: bool,
    reach: Reach,
}

impl Checker<'_> {
    pub(super) fn reach(&self, roots: &[Id]) -> Reach {
        let (graph, mut reach) = (self.ir.graph(), Reach::default());
        for node in graph.slice(roots, |_| true).0.into_iter().map(|id| &graph[id]) {
            reach.goes_across_rows |= node.kind.goes_across_rows();
            reach.has_position |= matches!(node.kind, Kind::Position);
            reach.has_effects |= node.has_effects();
            if let Kind::Input(input) | Kind::Unreadable(input) = node.kind {
                reach.columns.push(graph.inputs[input].column);
            }
        }
        reach.columns.sort_unstable();
        reach.columns.dedup();
        reach
    }

    /// The parts of a condition's `and`, each as statements.
    pub(super) fn conjuncts(&self, statements: Vec<Expr>) -> Vec<Vec<Expr>> {
        let [condition] = &statements[..] else { return vec![statements] };
        let (mut pending, mut parts) = (vec![condition.clone()], Vec::new());
        while let Some(expr) = pending.pop() {
            match self.sides_of_and(&expr) {
                Some(sides) => pending.extend(sides.into_iter().rev()),
                None => parts.push(vec![expr]),
            }
        }
        parts
    }

    fn sides_of_and(&self, expr: &Expr) -> Option<Vec<Expr>> {
        let is_comparison = |expr: &Expr| {
            expr.last_link().is_some_and(|(_, link)| "<= >= <>".contains(link.operator))
        };
        if let ExprKind::Call(name, arguments) = &expr.kind {
            // A spreadsheet's AND passes over blanks and texts, which no comparison gives.
            let is_and = self.dialect == Dialect::Sheet && name.text.eq_ignore_ascii_case("and");
            return (is_and && !arguments.is_empty() && arguments.iter().all(is_comparison))
                .then(|| arguments.clone());
        }
        let ExprKind::Chain(_, links) = &expr.kind else { return None };
        let is_and = |operator: &str| match operator {
            "and" | "&&" => true,
            "&" => !matches!(self.dialect, Dialect::C | Dialect::Sheet | Dialect::TinyExpr),
            _ => false,
        };
        let start = links.iter().rposition(|link| !is_and(link.operator)).map_or(0, |at| at + 1);
        let rest = links[start..].iter().map(|link| link.operand.clone());
        (start < links.len()).then(|| [expr.up_to_link(start)].into_iter().chain(rest).collect())
    }

    pub(super) fn condition_of(&mut self, statements: &[Expr], script: &mut Script) -> Result<Id> {
        let keep = self.scoped(false, |checker| {
            if let [condition] = statements
                && script.front_end.dialect() == checker.dialect
            {
                return script.front_end.filter(checker, condition);
            }
            let outcome = checker.with_exit(|checker| checker.sequence(statements, true))?;
            let value = checker.ir.usable(outcome.value)?;
            let assigns =
                checker.variables.assigned_since(0).any(|var| checker.variables.is_column(var));
            if assigns || outcome.returned.is_some() || checker.resolve_previous(&checker.mark())? {
                return Err(type_error(
                    "a filter is a condition: it cannot assign a column, or `return`",
                ));
            }
            let value = checker.ir.scalar(value);
            checker.truth(value)
        });
        keep.map_err(|error| error.at(self.ir.span))
    }

    /// Checks a conjunct only to learn what it needs.
    fn classify<'e>(
        &mut self,
        place: usize,
        statements: &'e [Expr],
        script: &mut Script,
    ) -> Result<Conjunct<'e>> {
        self.has_read_results = false;
        let keep = self.condition_of(statements, script)?;
        let body = self.ir.end_body();
        let reach = self.reach(&[&[keep], &body.faults[..], &body.actions].concat());
        let (varies, can_fail) = (self.ir.varies(keep), !body.faults.is_empty());
        Ok(Conjunct {
            place,
            statements,
            varies,
            can_fail,
            reads_results: self.has_read_results,
            reach,
        })
    }

    /// Each conjunct can fail only in the rows that those before it keep. The faults go to `script`.
    fn conjunction(&mut self, conjuncts: &[&[Expr]], script: &mut Script) -> Result<Id> {
        let mut keep = TRUE;
        for statements in conjuncts {
            let holds = self.on_path(keep, |checker| checker.condition_of(statements, script))?;
            keep = self.ir.and(keep, holds);
        }
        let status = self.end_formula(script)[usize::from(self.ir[keep].level == Level::Row)];
        Ok(match status {
            FINE => keep,
            _ => self.ir.primitive(Primitive::WhereValid, &[keep, status]),
        })
    }

    fn stage(
        &mut self,
        condition: usize,
        mut conjuncts: Vec<Conjunct>,
        script: &mut Script,
    ) -> Result<FilterStage> {
        // A reader that skips by one conjunct hides the failures of the others, so all readers must.
        conjuncts.sort_by_key(|conjunct| conjunct.can_fail);
        let (known, statements) =
            (script.faults.len(), Vec::from_iter(conjuncts.iter().map(|own| own.statements)));
        let keep = self.conjunction(&statements, script)?;
        let pushed = |conjunct: &Conjunct| {
            let name = |&column: &usize| self.schema().field(column).name().clone();
            let mut columns = Vec::from_iter(conjunct.reach.columns.iter().map(name));
            columns.sort();
            let span = conjunct.statements.first()?.span.to(conjunct.statements.last()?.span);
            let (id, text) =
                (ConjunctId { condition, place: conjunct.place }, self.ir.snippet(span));
            (!conjunct.reads_results).then_some(Pushed { id, text, columns })
        };
        let pushed = conjuncts.iter().filter_map(pushed).collect();
        Ok(FilterStage { keep, faults: script.faults.split_off(known), pushed })
    }
}

impl<'a> Checker<'a> {
    /// Parses a condition, and checks it whole for the errors that lie between its conjuncts.
    pub(super) fn parse_condition(
        &mut self,
        condition: usize,
        formulas: usize,
        script: &mut Script,
    ) -> Result<Vec<Expr>> {
        let text = self.options.conditions().nth(condition).map_or("", String::as_str);
        let statements = self.parse(text, formulas + condition)?;
        self.condition_of(&statements, script)?;
        self.ir.end_body();
        Ok(statements)
    }

    /// Before the formulas, of which there are so many.
    pub(super) fn prefilter(
        &mut self,
        formulas: usize,
        script: &mut Script,
    ) -> Result<FilterStage> {
        let condition = usize::from(self.options.filter.is_some());
        let statements = self.parse_condition(condition, formulas, script)?;
        let (parts, mut conjuncts) = (self.conjuncts(statements), Vec::new());
        for (place, statements) in parts.iter().enumerate() {
            let conjunct = self.classify(place, statements, script)?;
            let problem = match conjunct.reach {
                Reach { goes_across_rows: true, .. } => "go across rows",
                Reach { has_effects: true, .. } => "print, or call a function with effects",
                _ => {
                    conjuncts.push(conjunct);
                    continue;
                }
            };
            let error =
                type_error(format!("a prefilter looks at each row alone, and cannot {problem}"));
            return Err(error
                .with_help("--where can, as it comes after the formulas")
                .at(statements.first().map_or(self.ir.span, |first| first.span)));
        }
        self.stage(condition, conjuncts, script)
    }

    /// After the formulas, which have this `reach`. Gives the residual filter, and adds to `stages`.
    pub(super) fn filter(
        &mut self,
        formulas: usize,
        reach: &Reach,
        is_summary: bool,
        script: &mut Script,
        stages: &mut Vec<FilterStage>,
    ) -> Result<Option<Id>> {
        let whole = self.parse_condition(0, formulas, script)?;
        let parts = self.conjuncts(whole.clone());
        let classify = |(place, statements)| self.classify(place, statements, script);
        let conjuncts = parts.iter().map(Vec::as_slice).enumerate().map(classify);
        let conjuncts = conjuncts.collect::<Result<Vec<_>>>()?;
        let is_local =
            |reach: &Reach| !(reach.goes_across_rows || reach.has_position || reach.has_effects);
        let changes_no_value = is_local(reach) && conjuncts.iter().all(|own| is_local(&own.reach));
        let comes_first = |own: &Conjunct| match is_summary {
            // A position is counted anew among the rows that are left.
            true if own.reach.has_position && own.reads_results => false,
            true => own.varies && !own.reach.goes_across_rows && !own.reach.has_effects,
            false => own.varies && changes_no_value && !own.reads_results,
        };
        let (first, residual): (Vec<_>, Vec<_>) = conjuncts.into_iter().partition(comes_first);
        if first.is_empty() {
            return self.conjunction(&[&whole], script).map(Some);
        }
        let (on_results, on_inputs): (Vec<_>, Vec<_>) =
            first.into_iter().partition(|own| own.reads_results);
        if !on_inputs.is_empty() {
            stages.push(self.stage(0, on_inputs, script)?);
        }
        if !on_results.is_empty() {
            let columns =
                Vec::from_iter(on_results.iter().flat_map(|own| own.reach.columns.clone()));
            let mut stage = self.stage(0, on_results, script)?;
            // A result is null where it failed, and that must not drop the row in silence.
            stage.faults.extend(script.faults.iter().filter(|&&fault| {
                let own = self.reach(&[fault]);
                is_local(&own) && own.columns.iter().all(|column| columns.contains(column))
            }));
            stages.push(stage);
        }
        let residual = Vec::from_iter(residual.iter().map(|own| own.statements));
        (!residual.is_empty()).then(|| self.conjunction(&residual, script)).transpose()
    }
}
