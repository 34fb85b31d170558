//! The order that the rows are taken in, and `over`, which has groups of its own.

use super::{Checker, Var};
use crate::error::{Error, Result, Span, type_error};
use crate::ir::builder::WindowKeys;
use crate::ir::graph::{Id, Kind, Level, TRUE};
use crate::syntax::tree::{Expr, Name};

/// Where an `over` began.
#[derive(Clone, Copy)]
pub struct OwnGroups {
    first_node: usize,
    pub scope: usize,
    /// The size of the other table whose rows it goes over.
    table: Option<Id>,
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

    /// The error for a name in a flag that is no column.
    pub(super) fn unknown_column(&self, name: &str) -> Error {
        self.unknown(&Name { text: name.to_owned(), span: Span::default(), before_bracket: false })
    }

    /// The name in `-name` or `name`, and whether it descends.
    pub(super) fn direction<'w>(&self, written: &'w str) -> (&'w str, bool) {
        let descending = written.strip_prefix('-').filter(|_| !self.variables.has_column(written));
        (descending.unwrap_or(written).trim_matches('`'), descending.is_some())
    }

    /// Before a formula, or after the `last`: sets the order once all its keys are columns, and
    /// says whether it is set.
    pub fn settle_order(&mut self, last: bool) -> Result<bool> {
        let mut keys = Vec::new();
        for written in &self.options.order_by {
            let (name, descends) = self.direction(written);
            match self.column_of_flag(name).map_err(in_order_by)? {
                Some(var) => keys.push((var, descends)),
                None if last => return Err(in_order_by(self.unknown_column(name))),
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

    pub(super) fn sort_key(&mut self, var: Var) -> Result<Id> {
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

    /// Builds a call with its arguments in one window spec, so that `cumsum(delta(x) > 0)` takes the
    /// rows into their order and back only once. Nothing unless all that it does there is steps.
    pub(super) fn in_one_window(
        &mut self,
        build: impl FnOnce(&mut Self) -> Result<Id>,
    ) -> Option<Id> {
        (self.ir.is_out_of_order()
            && self.ir.depth() == 0
            && self.ir.flow.path == TRUE
            && self.ir.flow.asking == TRUE)
            .then_some(())?;
        let (mark, assigned) = (self.mark(), self.variables.journal.len());
        let outside = self.ir.begin_window_spec(self.ir.shape_level() == Level::Group);
        let built = build(self);
        let is_column = built.as_ref().is_ok_and(|&id| {
            self.ir.varies(id) && !self.ir.ty(id).vector && self.ir[id].cut.is_none()
        });
        let column = self.ir.end_window_spec(outside, WindowKeys::Outside, built).ok();
        let column = column.filter(|&id| {
            is_column && self.variables.journal.len() == assigned && self.ir.has_only_steps(id)
        });
        column.or_else(|| {
            self.go_back(&mark);
            None
        })
    }

    /// `value` within the groups of `keys`, as a column.
    pub fn over(&mut self, value: &Expr, keys: &[Expr]) -> Result<Id> {
        let mark = self.mark();
        if let Some(keys) = self.keys_of_table(keys)?
            && let Ok(vector) = self.in_own_groups(value, WindowKeys::OfTable(&keys), true)
        {
            return Ok(vector);
        }
        self.go_back(&mark);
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
        let is_plain = self.has_only_input_keys && self.options.order_by.is_empty();
        let columns = if is_plain { WindowKeys::OnlyColumns } else { WindowKeys::Columns };
        self.in_own_groups(value, columns(&keys), !keys.is_empty())
    }

    /// The keys as vectors, if they all are of one other table.
    fn keys_of_table(&mut self, keys: &[Expr]) -> Result<Option<Vec<Id>>> {
        let mut vectors: Vec<Id> = Vec::new();
        for expr in keys {
            let key = self.over_all_rows(|checker| checker.value(expr))?;
            let (node, first) = (&self.ir[key], &self.ir[*vectors.first().unwrap_or(&key)]);
            if !self.ir.is_of_table(key)
                || node.size != first.size
                || node.level != Level::Table
                || node.depth > 0
            {
                return Ok(None);
            }
            self.refuse_totals(key)?;
            vectors.push(match self.is_untyped(key) {
                true => self.group_key(key)?,
                false => self.lift(&[key], &mut |checker, key| checker.group_key(key[0]))?,
            });
        }
        Ok((!vectors.is_empty()).then_some(vectors))
    }

    fn in_own_groups(&mut self, value: &Expr, keys: WindowKeys, is_grouped: bool) -> Result<Id> {
        let table = if let WindowKeys::OfTable(keys) = keys {
            self.ir[keys[0]].size
        } else {
            self.own_groups.and_then(|around| around.table)
        };
        let own =
            OwnGroups { first_node: self.ir.graph().len(), scope: self.variables.scope(), table };
        let (around, outside) =
            (self.own_groups.replace(own), self.ir.begin_window_spec(is_grouped));
        let built = self.scoped(false, |checker| checker.value(value));
        let built = built
            .map(|value| if self.ir.is_column_like(value) { self.ir.spread(value) } else { value });
        self.own_groups = around;
        self.ir.end_window_spec(outside, keys, built)
    }

    /// Where `over` groups another table, that table's vectors are the columns.
    pub(super) fn in_grouped_table(&mut self, value: Id) -> Id {
        let (table, node) = (self.own_groups.and_then(|own| own.table), &self.ir[value]);
        if table.is_none() || node.size != table || node.level != Level::Table {
            return value;
        }
        let column = self.ir.table_vector_as_column(value);
        self.tables.share_origin(value, column);
        column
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
            _ => Ok(self.in_grouped_table(value)),
        }
    }
}
