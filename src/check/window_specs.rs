//! The order that the rows are taken in, and `over`, which has groups of its own.

use super::{Checker, Var};
use crate::error::{Error, Result, Span, type_error};
use crate::ir::graph::{Id, Kind, Level};
use crate::syntax::tree::{Expr, Name};

/// Where an `over` began.
#[derive(Clone, Copy)]
pub struct OwnGroups {
    first_node: usize,
    pub scope: usize,
}

fn in_order_by(mut error: Error) -> Error {
    error.0.message = format!("cannot order: {}", error.message());
    error.without_span()
}

impl Checker<'_> {
    /// The column that a flag names, also by its position or as a field within another.
    pub fn column_of_flag(&self, name: &str) -> Result<Option<Var>> {
        match (
            self.find_variable(name)?,
            name.strip_prefix('$').and_then(|number| number.parse().ok()),
        ) {
            (None, Some(number)) => self.variables.numbered_column(number).map(Some),
            (None, None) => self.member(name),
            (found, _) => Ok(found),
        }
    }

    /// Before a formula, or after the `last`: sets the order once all its keys are columns, and
    /// says whether it is set.
    pub fn settle_order(&mut self, last: bool) -> Result<bool> {
        let mut keys = Vec::new();
        for written in &self.options.order_by {
            let descending =
                written.strip_prefix('-').filter(|_| !self.variables.has_column(written));
            let name = descending.unwrap_or(written).trim_matches('`');
            match self.column_of_flag(name).map_err(in_order_by)? {
                Some(var) => keys.push((var, descending.is_some())),
                None if last => {
                    return Err(in_order_by(self.unknown(&Name {
                        text: name.to_owned(),
                        span: Span::default(),
                        before_bracket: false,
                    })));
                }
                None => return Ok(false),
            }
        }
        if self
            .ir
            .graph()
            .ids()
            .any(|id| self.ir[id].kind.is_step() || matches!(self.ir[id].kind, Kind::Collect))
            || self.ir.has_counted_rows()
        {
            let error =
                type_error("a formula goes across rows before the columns to order by are there");
            return Err(in_order_by(error).with_help(
                "compute those first, in a formula of their own and from each row alone",
            ));
        }
        let keys = keys
            .into_iter()
            .map(|(var, descends)| Ok((self.sort_key(var)?, descends)))
            .collect::<Result<Vec<_>>>()
            .map_err(in_order_by)?;
        self.ir.order_by(&keys);
        Ok(true)
    }

    fn sort_key(&mut self, var: Var) -> Result<Id> {
        let value = self.load(var)?;
        if self.ir.ty(value).vector {
            return Err(type_error(format!(
                "`{}` is not one value in each row",
                self.variables.name_of(var)
            )));
        }
        self.in_order(value, false, |checker, value| {
            checker.as_key(value, checker.ir.scalar_type(value), false)
        })
    }

    /// `value` within the groups of `keys`, as a column.
    pub fn over(&mut self, value: &Expr, keys: &[Expr]) -> Result<Id> {
        let key = |expr: &Expr| {
            let key = self.over_all_rows(|checker| checker.value(expr))?;
            let key = if self.ir.is_column_like(key) { self.ir.spread(key) } else { key };
            if self.ir.ty(key).vector || self.ir[key].depth > 0 {
                return Err(type_error(
                    "a key is one value in each row, and does not change in a loop",
                )
                .at(expr.span));
            }
            self.group_key(key)
        };
        let keys = keys.iter().map(key).collect::<Result<Vec<_>>>()?;
        let own = OwnGroups { first_node: self.ir.graph().len(), scope: self.variables.scope() };
        let (around, outside) =
            (self.own_groups.replace(own), self.ir.begin_window_spec(!keys.is_empty()));
        let built = self.scoped(false, |checker| checker.value(value));
        let built = built
            .map(|value| if self.ir.is_column_like(value) { self.ir.spread(value) } else { value });
        self.own_groups = around;
        self.ir.end_window_spec(outside, Some(&keys), built)
    }

    /// A variable's value. In other groups, that of each group outside is one of each row.
    pub fn seen_from_own_groups(&mut self, value: Id) -> Result<Id> {
        let node = &self.ir[value];
        match self.own_groups.filter(|own| (value.0 as usize) < own.first_node) {
            Some(_) if node.depth > 0 => {
                Err(type_error("`over` cannot use what a loop around it changes"))
            }
            Some(_) if node.level == Level::Group && node.ty.vector => {
                Err(type_error("`over` cannot use a vector of the groups around it"))
            }
            Some(_) if node.level == Level::Group => Ok(self.ir.as_column(value)),
            _ => Ok(value),
        }
    }
}
