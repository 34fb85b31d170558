//! Turns a filter on rows into one on the least and the greatest values of many rows, by which a
//! reader skips them.
//!
//! `x < 5` can hold only if it does for the least `x`, and `x == 5` only if the least is at most 5
//! and the greatest at least 5. The comparisons are the language's own, so they convert their sides
//! as they do for a row. A bound that is missing rules nothing out, and neither does any other kind
//! of condition. Nulls and NaN pass no comparison, so bounds may leave them out.

use super::Checker;
use super::inputs::own_type;
use crate::error::Result;
use crate::ir::graph::{FALSE, Id, Level, TRUE};
use crate::limits::with_stack;
use crate::syntax::Dialect;
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::ScalarType;
use crate::types::hints::Purpose;

impl Checker<'_> {
    /// Whether `condition` may hold for some of the rows.
    pub(super) fn may_hold(&mut self, condition: &Expr) -> Result<Id> {
        if self.dialect != Dialect::Exprtk {
            return Ok(TRUE);
        }
        // `between` is parsed as this call.
        if let ExprKind::Call(name, arguments) = &condition.kind
            && let [low, value, high] = &arguments[..]
            && self.calls_built_in(name, "inrange")
        {
            let above = self.may_compare(value, ">=", low)?;
            let below = self.may_compare(value, "<=", high)?;
            return Ok(self.ir.and(above, below));
        }
        let Some((left, link)) = condition.last_link() else { return Ok(TRUE) };
        let right = &link.operand;
        Ok(match (link.operator, &right.kind) {
            ("and" | "&" | "or" | "|", _) => {
                let (a, b) = (with_stack(|| self.may_hold(&left))?, self.may_hold(right)?);
                if matches!(link.operator, "and" | "&") {
                    self.ir.and(a, b)
                } else {
                    self.ir.or(a, b)
                }
            }
            ("in", ExprKind::List(items)) => items.iter().try_fold(FALSE, |any, item| {
                self.may_compare(&left, "==", item).map(|equals| self.ir.or(any, equals))
            })?,
            (operator @ ("<" | "<=" | ">" | ">=" | "==" | "="), _) => {
                let mirrored = match operator {
                    "<" => ">",
                    "<=" => ">=",
                    ">" => "<",
                    ">=" => "<=",
                    same => same,
                };
                let one_way = self.may_compare(&left, operator, right)?;
                let other_way = self.may_compare(right, mirrored, &left)?;
                self.ir.and(one_way, other_way)
            }
            _ => TRUE,
        })
    }

    fn may_compare(&mut self, column: &Expr, operator: &str, constant: &Expr) -> Result<Id> {
        let Some([least, greatest]) = self.bounds_of(column)? else { return Ok(TRUE) };
        let constant = self.value(constant)?;
        let (own, other) = (self.ir.scalar_type(least), self.ir.scalar_type(constant));
        let is_in_own_order = match own {
            // A missing text equals the empty one.
            ScalarType::Text => self.ir.known_text(constant).is_some_and(|text| !text.is_empty()),
            _ if own.is_temporal() => other.is_temporal() || other == ScalarType::Text,
            _ => own.is_number() && other.is_number(),
        };
        if !is_in_own_order
            || self.ir[constant].level != Level::Table
            || self.ir.ty(constant).vector
        {
            return Ok(TRUE);
        }
        let tests = match operator {
            "<" | "<=" => vec![(operator, least)],
            ">" | ">=" => vec![(operator, greatest)],
            _ => vec![("<=", least), (">=", greatest)],
        };
        tests.into_iter().try_fold(TRUE, |all, (operator, bound)| {
            let holds = self.operator(operator, &[bound, constant])?;
            let holds = self.ir.coalesce(holds, TRUE);
            Ok(self.ir.and(all, holds))
        })
    }

    /// If `expr` names a column of the input.
    fn bounds_of(&mut self, expr: &Expr) -> Result<Option<[Id; 2]>> {
        let var = match &expr.kind {
            ExprKind::Name(name) => self.find_variable(&name.text)?,
            _ => None,
        };
        let Some((column, field)) =
            var.and_then(|var| Some((var.0, self.schema().fields().get(var.0)?)))
        else {
            return Ok(None);
        };
        let is_exact = self.ir.is_exact();
        let ty = own_type(self.ir.catalog(), field, None, is_exact, false).map(|own| own.0);
        let Some(ty) = ty.filter(|ty| !ty.vector && field.dict_is_ordered() != Some(true)) else {
            return Ok(None);
        };
        let [least, greatest] =
            [Purpose::Least, Purpose::Greatest].map(|purpose| self.input(column, ty, purpose));
        Ok(Some([self.as_used(least, expr.span)?, self.as_used(greatest, expr.span)?]))
    }
}
