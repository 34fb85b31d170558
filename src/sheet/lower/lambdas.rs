//! Local names, and functions as values. A call is expanded where it stands.

use std::rc::Rc;

use super::{Cell, Kinds, Operand, Sheet};
use crate::error::{Error, ErrorKind, Result, Span, type_error};
use crate::ir::graph::{Id, Ids};
use crate::ir::primitive::Primitive;
use crate::syntax::Dialect;
use crate::syntax::tree::{Expr, ExprKind, Reference, Section, Target};
use crate::types::ScalarType;

const DEEPEST_CALL: usize = 64;

/// What names and addresses mean in a part of a formula.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// In lower case and innermost last.
    pub locals: Vec<(String, Operand)>,
    /// Within one of the workbook's names: where the formula has that name.
    pub name_span: Option<Span>,
    pub writing: Writing,
}

/// Whether a part of a formula is filled down, or is an array that is written once to run down the
/// column.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Writing {
    #[default]
    FilledDown,
    /// It is written once if it turns out to have a range of several rows that would move.
    Open,
    Once,
}

#[derive(Debug)]
pub enum Function {
    /// Each parameter comes with whether it may be left out.
    Lambda {
        parameters: Vec<(String, bool)>,
        body: Expr,
        context: Scope,
    },
    BuiltIn(&'static str),
}

/// Without the prefixes that workbooks store newer functions and parameters under.
pub(super) fn bare(mut name: &str) -> &str {
    for prefix in ["_xlfn.", "_xlws.", "_xleta.", "_xlpm.", "_xlop."] {
        name = name.trim_start_matches(prefix);
    }
    name
}

/// A name in lower case, and whether it is in brackets.
fn parameter(expr: &Expr) -> Result<(String, bool)> {
    let (name, is_optional) = match &expr.kind {
        ExprKind::Name(name) => Some((&name.text, name.text.starts_with("_xlop."))),
        ExprKind::Reference(reference) => match &**reference {
            Reference { as_name: Some(name), .. } => Some((name, false)),
            Reference { table: None, target: Target::Named(Section::Data, names), .. }
                if names.len() == 1 =>
            {
                Some((&names[0], true))
            }
            _ => None,
        },
        _ => None,
    }
    .ok_or_else(|| type_error("a name is needed here").at(expr.span))?;
    Ok((bare(name).to_lowercase(), is_optional))
}

/// Gives the next total from the last one and a number from 0, and the next of some vectors.
type Iteration<'f> = &'f dyn Fn(&mut Sheet, Cell, Id, &mut [Id]) -> Result<Cell>;

impl Sheet<'_, '_> {
    pub(super) fn local(&self, name: &str) -> Option<&Operand> {
        let name = bare(name).to_lowercase();
        self.context.locals.iter().rfind(|local| local.0 == name).map(|local| &local.1)
    }

    /// `LET`: `body` sees the name.
    pub fn with_local<T>(
        &mut self,
        name: &Expr,
        value: Operand,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.context.locals.push((parameter(name)?.0, value));
        let result = stacker::maybe_grow(256 << 10, 4 << 20, || body(self));
        self.context.locals.pop();
        result
    }

    pub(super) fn within<T>(
        &mut self,
        context: Scope,
        body: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        if self.calls == DEEPEST_CALL {
            let message = format!("names and functions call each other over {DEEPEST_CALL} deep");
            return Err(Error::new(ErrorKind::Limit, message)
                .with_help("a LAMBDA cannot call itself; repeat a step with REDUCE"));
        }
        let outer = std::mem::replace(&mut self.context, context);
        self.calls += 1;
        let result = body(self);
        (self.context, self.calls) = (outer, self.calls - 1);
        result
    }

    pub fn lambda(&self, parameters: &[Expr], body: &Expr) -> Result<Operand> {
        let parameters = parameters.iter().map(parameter).collect::<Result<_>>()?;
        let mut context = self.context.clone();
        if context.writing == Writing::Open {
            context.writing = Writing::FilledDown;
        }
        Ok(Operand::Function(Rc::new(Function::Lambda { parameters, body: body.clone(), context })))
    }

    /// A built-in function, where its bare name is passed to another.
    pub(super) fn named_function(&self, expr: &Expr) -> Option<Operand> {
        let ExprKind::Name(name) = &expr.kind else { return None };
        let entry = self.checker.registry.find(Dialect::Sheet, bare(&name.text))?;
        Some(Operand::Function(Rc::new(Function::BuiltIn(entry.name()))))
    }

    pub fn invoke(&mut self, function: &Operand, args: &[Operand]) -> Result<Operand> {
        let (parameters, body, context) = match function {
            Operand::Function(function) => match &**function {
                Function::BuiltIn(name) => return self.passed_function(name, args),
                Function::Lambda { parameters, body, context } => (parameters, body, context),
            },
            _ => return Err(type_error("a function is needed here, such as LAMBDA(x, x*2)")),
        };
        let required = parameters.iter().filter(|parameter| !parameter.1).count();
        if !(required..=parameters.len()).contains(&args.len()) {
            let names =
                Vec::from_iter(parameters.iter().map(|parameter| parameter.0.as_str())).join(", ");
            return Err(type_error(format!(
                "this LAMBDA takes ({names}), and is given {} values",
                args.len()
            )));
        }
        let values = args.iter().cloned().chain(std::iter::repeat(Operand::Omitted));
        let mut inner = context.clone();
        inner.locals.extend(parameters.iter().map(|parameter| parameter.0.clone()).zip(values));
        self.checker.count_work(inner.locals.len())?;
        self.within(inner, |sheet| sheet.evaluate(body)).map_err(|error| match context.name_span {
            Some(span) => error.without_span().at(span),
            None => error,
        })
    }

    /// [`Sheet::invoke`] as `MAP` and its relatives do it, with operators that work on whole
    /// arrays.
    pub fn invoke_on_arrays(&mut self, function: &Operand, args: &[Operand]) -> Result<Operand> {
        let outer = std::mem::replace(&mut self.in_array, true);
        let result = self.invoke(function, args);
        self.in_array = outer;
        result
    }

    /// A loop of `count` rounds, which carries a cell and some vectors.
    pub fn repeat(
        &mut self,
        count: Id,
        first: Cell,
        vectors: &mut [Id],
        step: Iteration,
    ) -> Result<Cell> {
        let (zero, no_text) = (self.checker.ir.number(0.0), self.checker.ir.null(ScalarType::Text));
        let starts: Ids = [zero, first.word, first.text.unwrap_or(no_text)]
            .into_iter()
            .chain(vectors.iter().copied())
            .collect();
        let entry = self.checker.ir.primitive(Primitive::Less, &[zero, count]);
        let carried = |values: &[Id], like: Cell| Cell {
            word: values[1],
            text: Some(values[2]),
            kinds: Kinds::ANY,
            styled: None,
            digits: None,
            ..like
        };
        let (Sheet { checker, filled, name, earlier, calls, .. }, mut last) = (self, first);
        let ends = checker.carry(entry, &starts, &mut |checker, values| {
            let mut inner = Sheet {
                earlier: std::mem::take(earlier),
                calls: *calls,
                ..filled.sheet(checker, name.clone())
            };
            let (total, round) = (carried(values, first), values[0]);
            let next = step(&mut inner, total, round, &mut values[3..]);
            *earlier = std::mem::take(&mut inner.earlier);
            last = next?;
            values[..3].copy_from_slice(&[
                inner.offset(round, 1.0),
                last.word,
                last.text.unwrap_or(no_text),
            ]);
            Ok(checker.ir.primitive(Primitive::Less, &[values[0], count]))
        })?;
        vectors.copy_from_slice(&ends[3..]);
        Ok(carried(&ends, last))
    }
}
