//! Choices: `if`, `?:`, `switch` and `[*]`. Every side is checked under its own path, and the
//! values are blended.

use super::Checker;
use crate::error::Result;
use crate::ir::graph::{FALSE, Id};
use crate::syntax::tree::{Case, Expr};
use crate::types::ScalarType;

impl Checker<'_> {
    /// The value of the first case whose condition holds. Without one it is NaN, or null where that
    /// is no number.
    pub fn first_case(
        &mut self,
        cases: &[(&Expr, &Expr)],
        otherwise: Option<&Expr>,
        wanted: bool,
    ) -> Result<Id> {
        let (start, mut left) = (self.ir.flow.path, FALSE);
        let mut side = |checker: &mut Self, path: Id, expr: &Expr| {
            let (value, after) = checker.on_path(path, |checker| {
                Ok((checker.statement(expr, wanted)?, checker.ir.flow.path))
            })?;
            if after != path {
                let gone = checker.ir.unless(path, after);
                left = checker.ir.or(left, gone);
            }
            Ok::<Id, crate::error::Error>(value)
        };
        let (mut rest, mut sides) = (start, Vec::with_capacity(cases.len()));
        for &(condition, value) in cases {
            let condition = self.on_path(rest, |checker| checker.condition(condition))?;
            let path = self.ir.and(rest, condition);
            sides.push((condition, side(self, path, value)?));
            rest = self.ir.unless(rest, condition);
        }
        let mut value = match otherwise {
            Some(otherwise) => side(self, rest, otherwise)?,
            None if sides.iter().all(|side| {
                matches!(
                    self.ir.scalar_type(side.1).as_result(),
                    ScalarType::Float | ScalarType::Single | ScalarType::Bool | ScalarType::Null
                )
            }) =>
            {
                self.ir.number(f64::NAN)
            }
            None => crate::ir::graph::NULL,
        };
        self.ir.flow.path = self.ir.unless(start, left);
        if wanted {
            // Two literals would blend into floats before they met the integer of a third side.
            let all: Vec<Id> = sides.iter().map(|side| side.1).chain([value]).collect();
            let item = self.common_type(&all);
            if all.len() > 2
                && matches!(
                    item,
                    ScalarType::Int
                        | ScalarType::Whole
                        | ScalarType::Decimal(..)
                        | ScalarType::Spelled(_)
                )
            {
                value = self
                    .cast(value, item)
                    .ok()
                    .filter(|_| value != crate::ir::graph::NULL)
                    .unwrap_or(value);
                sides
                    .iter_mut()
                    .for_each(|side| side.1 = self.cast(side.1, item).unwrap_or(side.1));
            }
            for &(condition, taken) in sides.iter().rev() {
                value = self.choose_leniently(condition, taken, value);
            }
        }
        Ok(value)
    }

    pub fn every_case(&mut self, cases: &[Case], wanted: bool) -> Result<Id> {
        let mut value = None;
        for case in cases {
            let condition = self.condition(&case.condition)?;
            let path = self.ir.path_where(condition);
            let taken = self.branch(path, |checker| checker.statement(&case.value, wanted))?;
            let numeric = self.ir.scalar_type(taken).is_number()
                || self.ir.scalar_type(taken) == ScalarType::Null;
            let before = value.unwrap_or_else(|| {
                if numeric { self.ir.number(0.0) } else { crate::ir::graph::NULL }
            });
            value =
                Some(if wanted { self.choose_leniently(condition, taken, before) } else { before });
        }
        Ok(value.unwrap_or(crate::ir::graph::NULL))
    }
}
