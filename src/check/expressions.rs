//! The walk over the tree.

use super::calls::is_bound;
use super::registry::Entry;
use super::{Checker, Feature};
use crate::error::Span;
use crate::error::{Error, ErrorKind, Result, type_error};
use crate::ir::builder::Range;
use crate::ir::graph::{Id, Ids, NULL, TRUE};
use crate::ir::primitive::Primitive;
use crate::kernels::decimals::value::Decimal;
use crate::kernels::text;
use crate::limits::with_stack;
use crate::syntax::tree::{Expr, ExprKind, Link, Numeral};
use crate::types::ScalarType;
use crate::types::hints::Content;

/// Inlined functions and nested loops multiply the work, which this keeps to a few seconds.
const MOST_WORK: usize = 6_000_000;

impl Checker<'_> {
    pub fn value(&mut self, expr: &Expr) -> Result<Id> {
        self.check_in_place(expr)?;
        self.operand(expr)
    }

    /// As [`Checker::value`], where a number or a truth is wanted.
    fn operand(&mut self, expr: &Expr) -> Result<Id> {
        let value = self.statement(expr, true)?;
        self.ir.usable(value)
    }

    /// An argument that may be a whole column. One that turns out to be a row's own is checked
    /// again for this path.
    pub fn whole_value(&mut self, expr: &Expr) -> Result<Id> {
        self.column_or_vector(expr).map(|value| self.with_items(value))
    }

    fn column_or_vector(&mut self, expr: &Expr) -> Result<Id> {
        if !self.ir.has_columns() {
            return self.value(expr);
        }
        let mark = self.mark();
        let value = self.over_all_rows(|checker| checker.value(expr))?;
        if self.ir.flow.path == TRUE && self.ir.depth() == 0
            || self.ir.is_column_value(value)
            || self.mark() == mark
        {
            return Ok(value);
        }
        self.go_back(&mark);
        self.value(expr)
    }

    /// The range from `first` to `last`, both included.
    pub fn closed_range(&mut self, first: &Expr, last: &Expr) -> Result<Range> {
        let (start, last) = (self.float_value(first)?, self.float_value(last)?);
        Ok(self.ir.range_between(start, last))
    }

    /// `[first:last]`
    pub fn written_range(&mut self, first: Option<&Expr>, last: Option<&Expr>) -> Result<Range> {
        let mut end = |expr: Option<&Expr>, open: f64| match expr {
            Some(expr) => match self.float_value(expr)? {
                end if self.ir.known_number(end).is_some_and(|end| end <= -1.0) => self
                    .ir
                    .refuse(type_error("a range cannot have a negative end").at(expr.span))
                    .map(|()| end),
                end => Ok(end),
            },
            None => Ok(self.ir.number(open)),
        };
        let (start, last) = (end(first, 0.0)?, end(last, f64::INFINITY)?);
        let past = if self.options.half_open_ranges { 0.0 } else { 1.0 };
        Ok(self.ir.range_to(start, last, past))
    }

    pub fn values(&mut self, exprs: &[Expr]) -> Result<Ids> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// A scalar, as a float.
    pub fn float_value(&mut self, expr: &Expr) -> Result<Id> {
        let value = self.value(expr)?;
        let scalar = self.ir.scalar(value);
        self.float(scalar).map_err(|error| error.at(expr.span))
    }

    pub fn condition(&mut self, expr: &Expr) -> Result<Id> {
        let value = self.operand(expr)?;
        let scalar = self.ir.scalar(value);
        let condition = self.truth(scalar).map_err(|error| error.at(expr.span))?;
        Ok(self.ir.as_known(condition))
    }

    /// Whether a scalar counts as true in this dialect.
    pub fn truth(&mut self, scalar: Id) -> Result<Id> {
        match self.registry.find(self.dialect, "unary truth") {
            Some(entry) if self.ir.scalar_type(scalar) != ScalarType::Bool => {
                self.apply_entry(entry, &[scalar])
            }
            _ => self.boolean(scalar),
        }
    }

    pub fn count_work(&mut self, steps: usize) -> Result<()> {
        self.work = self.work.saturating_add(steps);
        if self.work.saturating_add(self.ir.graph().len()) > MOST_WORK + 8 * self.ir.source.len() {
            let message = "the formula is too large once its functions and loops are expanded";
            return Err(Error::new(ErrorKind::Limit, message));
        }
        if self.work.is_multiple_of(1024) {
            self.options.limits.check_time(self.deadline)?;
        }
        Ok(())
    }

    /// What comes from the registry or from a bound formula is shown where it is called.
    fn move_to(&mut self, span: Span) {
        if !self.sealed && !is_bound(span) {
            self.ir.span = span;
        }
    }

    /// The value may be invalid, and if it is not `wanted`, anything.
    pub fn statement(&mut self, expr: &Expr, wanted: bool) -> Result<Id> {
        self.count_work(1)?;
        let outer = self.ir.span;
        self.move_to(expr.span);
        let result = with_stack(|| self.dispatch(expr, wanted));
        let span = std::mem::replace(&mut self.ir.span, outer);
        result.map_err(|error| error.at(span))
    }

    fn dispatch(&mut self, expr: &Expr, wanted: bool) -> Result<Id> {
        match &expr.kind {
            ExprKind::Number(numeral) => {
                let value = self.numeral(numeral);
                self.as_used(value, expr.span)
            }
            ExprKind::Text(text) => {
                let keeps_backslashes = self.refuses_habits() || self.sealed;
                Ok(self.ir.literal_text(if keeps_backslashes {
                    &text.value
                } else {
                    &text.in_exprtk
                }))
            }
            ExprKind::Name(name) => {
                self.name_value(name).and_then(|value| self.as_used(value, expr.span))
            }
            ExprKind::ColumnNumber(number) => {
                let value = self.load(self.variables.numbered_column(*number)?)?;
                self.as_used(value, expr.span)
            }
            ExprKind::Chain(first, links) => self.chain(first, links),
            ExprKind::Unary(operator, operand) => {
                let operand = self.value(operand)?;
                self.operator(operator, &[operand])
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments),
            ExprKind::Assign { target, operator, value } => {
                self.assignment(target, *operator, value)
            }
            ExprKind::Swap(a, b) => self.swap(a, b),
            ExprKind::Size(of) => self.size_of(of),
            ExprKind::Index(of, index) => self.indexed(of, index),
            ExprKind::Range { of, first, last } => {
                self.ranged(of, first.as_deref(), last.as_deref())
            }
            ExprKind::List(items) => {
                let items = self.values(items)?;
                self.pack(&items)
            }
            ExprKind::Tuple(_) => Err(Error::new(
                ErrorKind::Syntax,
                "only the keys of a look-up can be several values in round brackets",
            )
            .with_help("a vector is written `{a, b}`")),
            ExprKind::Sequence(statements) => {
                self.scoped(false, |checker| checker.sequence(statements, wanted))
            }
            ExprKind::FirstCase { cases, otherwise } => {
                let cases: Vec<_> =
                    cases.iter().map(|case| (&case.condition, &case.value)).collect();
                self.first_case(&cases, otherwise.as_deref(), wanted)
            }
            ExprKind::EveryCase(cases) => self.every_case(cases, wanted),
            ExprKind::Loop(parts) => {
                self.scoped(false, |checker| checker.loop_statement(parts, wanted))
            }
            ExprKind::Break(value) => self.break_loop(value.as_deref()),
            ExprKind::Continue => self.continue_loop(),
            ExprKind::Return(values) => self.return_values(values),
            ExprKind::Declare(declaration) => self.declaration(declaration),
            ExprKind::Reference(_) | ExprKind::Omitted | ExprKind::Invoke(..) => {
                Err(type_error("this belongs in a spreadsheet formula"))
            }
            ExprKind::Function(definition) => self.define(definition).map(|()| NULL),
        }
    }

    /// The registry's formulas are for floats too, so their literals always are floats.
    fn numeral(&mut self, Numeral { float, text }: &Numeral) -> Id {
        let has_exponent = text.contains(['e', 'E']);
        match Decimal::parse(text.as_bytes())
            .filter(|value| !has_exponent || self.ir.is_exact() && value.scale > 0)
        {
            Some(value) if !self.sealed => self.ir.literal(value),
            _ => self.ir.number(*float),
        }
    }

    pub fn sequence(&mut self, statements: &[Expr], wanted: bool) -> Result<Id> {
        let Some((last, others)) = statements.split_last() else {
            return Ok(self.ir.number(f64::NAN));
        };
        for statement in others {
            self.statement(statement, false)?;
        }
        self.statement(last, wanted)
    }

    fn chain(&mut self, first: &Expr, links: &[Link]) -> Result<Id> {
        let mut left =
            self.operand(first).map_err(|error| match (&first.kind, links[0].operator) {
                (ExprKind::Name(name), "=") if error.kind() == ErrorKind::Name => {
                    let advice = format!(
                        "`=` compares; to add a column, write `{} := …`",
                        self.ir.snippet(name.span)
                    );
                    let help = error
                        .help()
                        .filter(|help| help.ends_with('?'))
                        .map_or(advice.clone(), |help| format!("{help} {advice}"));
                    error.with_help(help)
                }
                _ => error,
            })?;
        for Link { operator, operand, is_bracketed } in links {
            // Where the left side settles it, the right side has no effects and raises no errors.
            let short_circuits =
                matches!(*operator, "&" | "|" | "&&" | "||") && !self.ir.ty(left).vector;
            let right = if short_circuits && self.is_logical(operator) {
                let decided = self.truth(left)?;
                let decided =
                    if operator.starts_with('&') { self.ir.not(decided) } else { decided };
                let path = self.ir.path_unless(decided);
                self.branch(path, |checker| checker.operand(operand))?
            } else if *operator == "in" {
                self.haystack(left, operand, *is_bracketed)?
            } else {
                self.operand(operand)?
            };
            self.move_to(first.span.to(operand.span));
            self.check_mask(operator, [first, operand], [left, right])?;
            left =
                self.operator(operator, &[left, right]).map_err(|error| error.at(self.ir.span))?;
        }
        Ok(left)
    }

    /// What stands after `in`. One text in brackets is a list, unless a literal is sought in it.
    fn haystack(&mut self, needle: Id, expr: &Expr, is_bracketed: bool) -> Result<Id> {
        let value = self.value(expr)?;
        let is_searched = self.ir[needle].value.is_some() && self.ir[value].value.is_none();
        let is_list = is_bracketed
            && self.refuses_habits()
            && !is_searched
            && !self.ir.ty(value).vector
            && self.content(value) != Content::Arrays;
        if is_list { self.pack(&[value]) } else { Ok(value) }
    }

    fn is_logical(&self, operator: &str) -> bool {
        match self.dialect {
            crate::syntax::Dialect::Exprtk | crate::syntax::Dialect::ExprtkLegacy => true,
            crate::syntax::Dialect::C => operator.len() == 2,
            _ => false,
        }
    }

    /// An operator of the dialect.
    pub fn operator(&mut self, name: &str, operands: &[Id]) -> Result<Id> {
        self.apply_entry(self.operator_entry(name)?, operands)
    }

    pub fn operator_entry(&self, name: &str) -> Result<&'static Entry> {
        let entry = self
            .registry
            .find(self.dialect, name)
            .ok_or_else(|| type_error(format!("`{name}` is no operator")))?;
        if !self.options.forbidden.is_empty() {
            for spelling in entry.names().map(|name| name.trim_start_matches("unary ")) {
                self.allow(
                    &Feature::Operator(spelling.to_owned()),
                    &format!("the operator `{spelling}` is"),
                )?;
            }
        }
        Ok(entry)
    }

    /// An operator or a scalar function of the default dialect, on values.
    pub fn built_in(&mut self, name: &str, args: &[Id]) -> Result<Id> {
        let entry = self.registry.find(crate::syntax::Dialect::Exprtk, name);
        self.apply_entry(entry.ok_or_else(|| type_error(format!("`{name}` is no function")))?, args)
    }

    /// What stands before `[`: a text, a vector, a column as a vector, or else a scalar.
    fn subscripted(&mut self, of: &Expr) -> Result<Id> {
        let mark = self.mark();
        let value = self.value(of)?;
        let mut value = self.with_items(value);
        if matches!(self.ir.scalar_type(value), ScalarType::Category(_))
            || self.ir.scalar_type(value).is_time_text()
        {
            value = self.text(value)?;
        }
        if self.ir.scalar_type(value) == ScalarType::Text
            || self.ir.ty(value).vector
            || !self.ir.has_columns()
        {
            return Ok(value);
        }
        let var = match &of.kind {
            ExprKind::Name(name) => self.find_variable(&name.text)?,
            _ => None,
        };
        let is_column = var.is_some_and(|var| self.variables.is_column(var));
        if is_column || self.ir.varies(value) {
            if var.is_some() {
                self.ir.covers_every_row(value);
            } else if (self.ir.flow.path != TRUE || self.ir.depth() > 0) && self.mark() != mark {
                // Left here, the column's faults would have each row run the loop for itself.
                self.go_back(&mark);
                value = self.over_all_rows(|checker| checker.value(of))?;
            }
            return self.ir.collect(value);
        }
        Ok(value)
    }

    fn size_of(&mut self, of: &Expr) -> Result<Id> {
        let value = self.subscripted(of)?;
        match self.ir.ty(value) {
            ty if ty.vector => Ok(self.ir.size(value)),
            ty if ty.item == ScalarType::Text => {
                let (length, zero) = (
                    self.ir.apply(&text::LENGTH, &[value], ScalarType::Float),
                    self.ir.number(0.0),
                );
                Ok(self.ir.coalesce(length, zero))
            }
            _ => Err(self.mismatch(value, "a vector or a text")),
        }
    }

    fn indexed(&mut self, of: &Expr, index: &Expr) -> Result<Id> {
        let value = self.subscripted(of)?;
        if !self.ir.ty(value).vector && self.ir.scalar_type(value) != ScalarType::Text {
            return self.bracketed_factor(value, index);
        }
        let index = self.float_value(index)?;
        if self.ir.ty(value).vector {
            let name = self.ir.snippet(of.span);
            return Ok(self.ir.checked_index(value, index, &name));
        }
        let one = self.ir.number(1.0);
        let end = self.ir.primitive(Primitive::Add, &[index, one]);
        Ok(self.substring(value, index, end))
    }

    /// After a scalar, square brackets hold a factor. The parser took them for a subscript, which
    /// binds too tightly beside a power or after a division.
    fn bracketed_factor(&mut self, value: Id, factor: &Expr) -> Result<Id> {
        let bytes = self.ir.span.bytes();
        let (before, after) = (self.ir.source.get(..bytes.start), self.ir.source.get(bytes.end..));
        if before.is_some_and(|text| text.trim_end().ends_with(['/', '%', '^']))
            || after.is_some_and(|text| text.trim_start().starts_with('^'))
        {
            return Err(self.mismatch(value, "a vector").with_help("to multiply, write `*`"));
        }
        self.allow(&Feature::ImpliedMultiplication, "implied multiplication is")?;
        let factor = self.value(factor)?;
        self.operator("*", &[value, factor])
    }

    fn ranged(&mut self, of: &Expr, first: Option<&Expr>, last: Option<&Expr>) -> Result<Id> {
        let value = match self.subscripted(of)? {
            value if self.ir.ty(value).vector || self.ir.scalar_type(value) == ScalarType::Text => {
                value
            }
            value => self.text(value)?,
        };
        let range = self.written_range(first, last)?;
        Ok(if self.ir.ty(value).vector {
            self.ir.slice(value, range)
        } else {
            self.substring(value, range.start, range.end)
        })
    }

    /// A loop that walks through a text finds its characters once.
    fn substring(&mut self, text: Id, start: Id, end: Id) -> Id {
        if self.ir[text].depth >= self.ir[start].depth.max(self.ir[end].depth) {
            return self.ir.apply(&text::SUBSTRING, &[text, start, end], ScalarType::Text);
        }
        let starts =
            self.ir.apply(&text::walking::CHARACTER_STARTS, &[text], ScalarType::Float.vector());
        self.ir.apply(&text::walking::SUBSTRING, &[text, start, end, starts], ScalarType::Text)
    }
}
