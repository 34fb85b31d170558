//! The checker's side of [inference](super::infer): what it knows of the names in a formula, and
//! reading each literal and name as its use asks.

use std::rc::Rc;

use crate::arrow::array::{ArrayRef, AsArray};
use crate::arrow::datatypes::{DataType, Int64Type};

use super::bindings::Symbol;
use super::infer::{Environment, Exactness, Facts, Use, Uses, infer};
use super::registry::NumberFlow;

use super::{Checker, Var};
use crate::error::{Result, Span};
use crate::ir::graph::Id;
use crate::literals::number::EXACT_INTEGERS;
use crate::names;
use crate::syntax::Dialect;
use crate::syntax::tree::{Definition, Expr, ExprKind};
use crate::types::catalog::decimal_shape;
use crate::types::hints::Hints;
use crate::types::{ScalarType, Spelling, Type};

impl Checker<'_> {
    /// Before a formula is checked. Where all arithmetic is exact, or none is, there is nothing to
    /// find.
    pub(super) fn infer_uses(&mut self, statements: &[Expr]) {
        self.uses = if self.ir.is_exact() || self.dialect == Dialect::Sheet {
            Uses::default()
        } else {
            infer(statements, self)
        };
    }

    /// After a formula: keeps what is known of a column that it has assigned, for those to come.
    pub(super) fn keep_facts(&mut self, column: Var) {
        let named = self.uses.columns.get(&names::key(self.variables.name_of(column)));
        self.column_facts.insert(column, *named.unwrap_or(&self.uses.result));
    }

    /// The value of the literal or the name at `span`, in the type that its use asks for.
    pub(super) fn as_used(&mut self, value: Id, span: Span) -> Result<Id> {
        let Some(&used) = self.uses.leaves.get(&span).filter(|_| !self.sealed) else {
            return Ok(value);
        };
        match (used, self.ir.scalar_type(value), self.exact_type(value)) {
            (Use::Float, ScalarType::Whole | ScalarType::Float, _) if !self.ir.ty(value).vector => {
                self.float(value)
            }
            (Use::Float, item @ ScalarType::Spelled(_), _)
                if self.is_untyped(value) && item.is_number() =>
            {
                self.float(value)
            }
            (Use::Float, ..) => Ok(value),
            (_, ScalarType::Float | ScalarType::Whole, Some(exact))
                if !self.is_empty_column(value) =>
            {
                self.cast(value, exact)
            }
            (Use::Integer, ScalarType::Float, None) => self
                .lift(&[value], &mut |checker, floats| {
                    Ok(checker.whole_float_as_integer(floats[0]))
                }),
            // The text is still moved as it is.
            (_, ScalarType::Spelled(spelling), Some(_)) if !spelling.is_exact => {
                let (item, vector) = (
                    ScalarType::Spelled(Spelling { is_exact: true, ..spelling }),
                    self.ir.ty(value).vector,
                );
                Ok(self.ir.retype(value, Type { item, vector }))
            }
            _ => Ok(value),
        }
    }

    /// Of an operator, or of a function that neither the formulas nor the program define.
    pub(super) fn flow_of(&self, function: &str) -> NumberFlow {
        let is_hidden = || {
            self.options.custom_function(function).is_some() || self.definition(function).is_some()
        };
        let entry = self.registry.find(self.dialect, function);
        entry.filter(|_| !is_hidden()).map_or(NumberFlow::Unknown, |entry| entry.flow)
    }

    fn column_facts(&self, column: Var) -> Option<Facts> {
        let Some(value) = self.variables[column].value else {
            let field = self.schema().fields().get(column.0)?;
            return Some(facts_of_column(field.data_type(), self.hints(column.0), None));
        };
        let inferred = self.column_facts.get(&column).copied().unwrap_or(Facts::UNKNOWN);
        Some(match self.ir.scalar_type(value) {
            _ if let Some(known) = self
                .ir
                .known_decimal(value)
                .filter(|_| self.ir.scalar_type(value) == ScalarType::Float) =>
            {
                Facts::of_literal(known)
            }
            ScalarType::Decimal(..) => Facts::DECIMAL,
            ScalarType::Int | ScalarType::Whole => {
                Facts { needs: inferred.needs.min(Exactness::Integer), ..Facts::WHOLE }
            }
            ScalarType::Float if self.is_untyped(value) || inferred.is_whole() => {
                Facts { needs: Exactness::None, ..inferred }
            }
            item if item.is_float() => Facts::FLOAT,
            _ => Facts { is_unknown: true, ..inferred },
        })
    }
}

impl Environment for Checker<'_> {
    fn facts(&self, name: &Expr) -> Option<Facts> {
        let text = match &name.kind {
            ExprKind::ColumnNumber(number) => {
                return self.column_facts(self.variables.numbered_column(*number).ok()?);
            }
            ExprKind::Name(name) => &name.text,
            _ => return None,
        };
        if let Some(column) = self.find_variable(text).ok()?.or_else(|| self.variables.member(text))
        {
            return self.column_facts(column);
        }
        Some(match self.find_symbol(text)?.1 {
            Symbol::Constant(value) => match value.data_type() {
                DataType::Float64 | DataType::Decimal128(..) => Facts::FRACTION,
                other => facts_of_column(other, None, Some(&value)),
            },
            Symbol::Parameter(array) | Symbol::Vector(array) => {
                facts_of_column(array.data_type(), None, Some(&array))
            }
            Symbol::Column(table, column) => facts_of_column(
                table.schema.field(column).data_type(),
                table.hints(column),
                table.array(column),
            ),
        })
    }

    fn flow(&self, function: &str) -> NumberFlow {
        self.flow_of(function)
    }

    fn definition(&self, function: &str) -> Option<Rc<Definition>> {
        self.calls.definitions.get(&function.to_lowercase()).cloned()
    }
}

/// `values` are there for what the program has bound.
fn facts_of_column(
    data_type: &DataType,
    hints: Option<&Hints>,
    values: Option<&ArrayRef>,
) -> Facts {
    if let Some(hints) = hints.filter(|hints| !hints.is_declared) {
        return match (hints.exact, hints.has_long_integers) {
            (Some(ScalarType::Int), true) => Facts::LONG,
            (Some(ScalarType::Int), false) => Facts::WHOLE,
            (Some(_), true) => Facts::DECIMAL,
            (Some(_), false) => Facts::FRACTION,
            (None, _) => Facts::UNKNOWN,
        };
    }
    let is_long = |value: i64| value.unsigned_abs() > EXACT_INTEGERS;
    let integers = values.and_then(|values| values.as_primitive_opt::<Int64Type>());
    let has_long_integers = hints.is_some_and(|hints| hints.has_long_integers)
        || integers.is_some_and(|integers| integers.iter().flatten().any(is_long));
    match data_type {
        DataType::Dictionary(_, values) => facts_of_column(values, None, None),
        DataType::List(items) | DataType::LargeList(items) | DataType::FixedSizeList(items, _) => {
            facts_of_column(items.data_type(), None, None)
        }
        _ if decimal_shape(data_type).is_some() => Facts::DECIMAL,
        _ if data_type.is_integer() && has_long_integers => Facts::LONG,
        _ if data_type.is_integer() || *data_type == DataType::Boolean => Facts::WHOLE,
        _ if data_type.is_floating() => Facts::FLOAT,
        _ => Facts::UNKNOWN,
    }
}
