//! `prev`: a formula that uses its own result of the row before.
//!
//! The formula is first checked with a placeholder for each previous value. What lies between those
//! and the final values becomes a body that runs row after row. The formula is then checked again
//! with that body's columns, so everything else in it runs on whole tiles.

use super::Checker;
use super::checker::Checkpoint;
use super::variables::Var;
use crate::error::{Result, Span, type_error};
use crate::ir::graph::{Id, Ids, NULL};
use crate::syntax::tree::Expr;
use crate::types::ScalarType;

struct Use {
    site: u64,
    column: Var,
    start: Id,
    item: ScalarType,
    /// The placeholder, and later the column.
    value: Id,
    span: Span,
}

#[derive(Default)]
pub struct Previous {
    uses: Vec<Use>,
    resolved: bool,
}

impl Checker<'_> {
    /// The final value of `column` in the row before, or `start` in the first row of a group.
    pub fn previous(&mut self, column: &Expr, start: Option<&Expr>) -> Result<Id> {
        if self.own_groups.is_some() {
            return Err(type_error("`prev` does not work within `over`")
                .with_help("give the groups with --by"));
        }
        let (span, column) = (column.span, self.target(column, true)?);
        if !self.variables.is_column(column) {
            return Err(
                type_error("`prev` needs a column that this formula assigns, not a local").at(span)
            );
        }
        let start =
            start.map_or(Ok(NULL), |start| self.over_all_rows(|checker| checker.value(start)))?;
        let (site, start) = (self.site(self.ir.span, "prev"), self.ir.scalar(start));
        if self.ir[start].depth > 0 {
            return Err(type_error("the start value of a recurrence cannot change in a loop"));
        }
        if let Some(known) = self.previous.uses.iter_mut().find(|known| known.site == site) {
            known.start = start;
            return Ok(known.value);
        }
        let item = self.ir.scalar_type(start);
        // A literal stands in for itself at first, to show whether it meets an exact number.
        let value = if item == ScalarType::Float && self.ir.known_decimal(start).is_some() {
            start
        } else {
            self.ir.placeholder(item)
        };
        self.previous.uses.push(Use { site, column, start, item, value, span: self.ir.span });
        Ok(value)
    }

    /// After an attempt at a formula that began at `mark`: whether another is needed.
    pub fn resolve_previous(&mut self, mark: &Checkpoint) -> Result<bool> {
        let mut previous = std::mem::take(&mut self.previous);
        if previous.uses.is_empty() || previous.resolved {
            return Ok(false);
        }
        let (mut finals, mut widened) = (Vec::new(), false);
        for known in &mut previous.uses {
            if !self.variables.assigned_since(mark.journal).any(|var| var == known.column) {
                let name = self.variables.name_of(known.column);
                let error = type_error(format!(
                    "`prev` needs a column that this formula assigns, and it does not assign \
                     `{name}`"
                ));
                return Err(error
                    .with_help(format!("the previous row of another column is `lag({name})`"))
                    .at(known.span));
            }
            let last = self.load(known.column)?;
            if self.ir.ty(last).vector {
                return Err(self.mismatch(last, "a scalar").at(known.span));
            }
            let item = match self.common_type(&[known.value, last]) {
                ScalarType::Null => ScalarType::Float,
                item => item,
            };
            finals.push(self.cast(last, item).map_err(|error| error.at(known.span))?);
            if std::mem::replace(&mut known.item, item) != item
                || self.ir[known.value].value.is_some()
            {
                (known.value, widened) = (self.ir.placeholder(item), true);
            }
        }
        if !widened {
            let uses = &mut previous.uses;
            let starts = uses
                .iter()
                .map(|known| self.cast(known.start, known.item))
                .collect::<Result<Ids>>()?;
            let columns = self.ir.recur(
                uses.iter().map(|known| known.value).collect(),
                starts,
                finals,
                uses[0].span,
            )?;
            uses.iter_mut().zip(columns).for_each(|(known, column)| known.value = column);
            previous.resolved = true;
        }
        self.previous = previous;
        Ok(true)
    }
}
