//! Declarations, assignments, and the writing that vector functions do.

use super::variables::{Role, Var};
use super::{Checker, Feature};
use crate::error::{Error, ErrorKind, Result, type_error};
use crate::ir::builder::Range;
use crate::ir::graph::Ids;
use crate::ir::graph::{Id, Level, NULL, TRUE};
use crate::ir::primitive::Primitive;
use crate::kernels::{text, vectors};
use crate::syntax::tree::{Expr, ExprKind};
use crate::types::ScalarType;

/// What can be assigned.
#[derive(Clone, Copy)]
enum Assignable {
    Whole(Var),
    ScalarType(Var, Id),
    Part(Var, Range),
}

impl Checker<'_> {
    /// The variable that `target` names, to be written. With `may_add`, an unknown name is a new
    /// column.
    pub fn target(&mut self, target: &Expr, may_add: bool) -> Result<Var> {
        self.allow(&Feature::Assignment, "assignment is")?;
        let var = match &target.kind {
            ExprKind::ColumnNumber(number) => self.variables.numbered_column(*number),
            ExprKind::Name(name) if let Some(var) = self.assigned_symbol(&name.text)? => Ok(var),
            ExprKind::Name(name) if may_add => self.find_or_add_column(&name.text),
            ExprKind::Name(name) => match self.find_variable(&name.text) {
                Ok(None) => self
                    .name_value(name)
                    .and(Err(type_error(format!("`{}` cannot be changed", name.text)))),
                found => found.map(|var| var.unwrap_or(Var(0))),
            },
            _ => Err(type_error("only a variable, a column, or a part of one can be changed")),
        };
        var.and_then(|var| self.writable(var)).map_err(|error| error.at(target.span))
    }

    pub fn writable(&self, var: Var) -> Result<Var> {
        let variable = &self.variables[var];
        let read_only =
            |name: &String| self.find_variable(name).is_ok_and(|found| found == Some(var));
        if variable.role == Role::Constant {
            return Err(type_error(format!(
                "`{}` is a constant, and cannot be changed",
                variable.name
            )));
        }
        if variable.role == Role::Column && self.options.read_only.iter().any(read_only) {
            return Err(Error::new(
                ErrorKind::Forbidden,
                format!("column `{}` is read-only", variable.name),
            ));
        }
        Ok(var)
    }

    fn place(&mut self, target: &Expr, may_add: bool) -> Result<Assignable> {
        Ok(match &target.kind {
            ExprKind::Index(of, index) => {
                Assignable::ScalarType(self.target(of, false)?, self.float_value(index)?)
            }
            ExprKind::Range { of, first, last } => Assignable::Part(
                self.target(of, false)?,
                self.written_range(first.as_deref(), last.as_deref())?,
            ),
            _ => Assignable::Whole(self.target(target, may_add)?),
        })
    }

    pub fn assignment(
        &mut self,
        target: &Expr,
        operator: Option<&str>,
        value: &Expr,
    ) -> Result<Id> {
        // As in ExprTk, the right side is evaluated before the target is read.
        let mut value =
            self.value(value).map_err(|error| self.with_advice_on_new(target, error))?;
        let place = self
            .place(target, operator.is_none())
            .map_err(|error| self.with_advice_on_new(target, error))?;
        if let Some(operator) = operator {
            let old = self.read(place)?;
            let scalar_target = !self.ir.ty(old).vector
                && !matches!(place, Assignable::Whole(var) if self.variables.is_column(var));
            value = if scalar_target { self.ir.scalar(value) } else { value };
            value = self.operator(operator, &[old, value])?;
        }
        self.write(place, value)
    }

    /// For an error about a new column that its own assignment reads.
    fn with_advice_on_new(&self, target: &Expr, error: Error) -> Error {
        let name = self.ir.snippet(if let ExprKind::Index(of, _) = &target.kind {
            of.span
        } else {
            target.span
        });
        let is_about_it = error.kind() == ErrorKind::Name
            && error.span().is_some_and(|span| self.ir.snippet(span) == name);
        if !is_about_it || error.help().is_some_and(|help| help.ends_with('?')) {
            return error;
        }
        error.with_help(format!(
            "start a new column with `{name} := 0`; its own previous row is `prev({name}, 0)`"
        ))
    }

    pub fn swap(&mut self, a: &Expr, b: &Expr) -> Result<Id> {
        // An assignment stands for what it has assigned.
        let mut place = |side: &Expr| match &side.kind {
            ExprKind::Assign { target, .. } => {
                self.value(side).and_then(|_| self.place(target, false))
            }
            _ => self.place(side, false),
        };
        let (a, b) = (place(a)?, place(b)?);
        let (old_a, old_b) = (self.read(a)?, self.read(b)?);
        self.write(a, old_b)?;
        self.write(b, old_a)
    }

    fn is_one_text(&self, id: Id) -> bool {
        !self.ir.ty(id).vector && self.ir.scalar_type(id).plain() == ScalarType::Text
    }

    fn read(&mut self, place: Assignable) -> Result<Id> {
        match place {
            Assignable::Whole(var) => self.load(var),
            Assignable::ScalarType(var, index) => {
                let vector = self.vector_in(var)?;
                Ok(self.ir.index(vector, index))
            }
            Assignable::Part(var, range) => match self.load(var)? {
                text if self.is_one_text(text) => Ok(self.ir.apply(
                    &text::SUBSTRING,
                    &[text, range.start, range.end],
                    ScalarType::Text,
                )),
                _ => {
                    let vector = self.vector_in(var)?;
                    Ok(self.ir.slice(vector, range))
                }
            },
        }
    }

    fn write(&mut self, place: Assignable, value: Id) -> Result<Id> {
        match place {
            Assignable::Whole(var) => self.assign(var, value),
            Assignable::ScalarType(var, index) => self.write_item(var, index, value),
            Assignable::Part(var, range) => match self.load(var)? {
                old if self.is_one_text(old) => {
                    let new = self.text(value)?;
                    let changed = self.ir.apply(
                        &text::OVERWRITE,
                        &[old, range.start, range.end, new],
                        ScalarType::Text,
                    );
                    self.assign(var, changed)
                }
                _ => {
                    let vector = self.vector_in(var)?;
                    let part = self.ir.slice(vector, range);
                    let (items, size, start) =
                        (self.items_for(part, value)?, self.ir.size(part), self.ir.number(0.0));
                    let items = self.ir.slice(items, Range { start, end: size });
                    self.write_at(var, range.start, items).map(|()| value)
                }
            },
        }
    }

    pub(super) fn write_item(&mut self, var: Var, index: Id, value: Id) -> Result<Id> {
        let (vector, value) = (self.vector_in(var)?, self.ir.first_item(value));
        let (vector, value) = self.same_items(vector, value)?;
        self.ir.fail_if_outside(vector, index, self.variables.name_of(var));
        let path = self.ir.flow.path;
        let changed = if self.ir.ty(value).has_heap() {
            let item = self.pack(&[value])?;
            self.ir.rearranged(&vectors::OVERWRITE, &[vector, path, index, item])
        } else {
            self.ir.rearranged(&vectors::STORE, &[vector, path, index, value])
        };
        self.replace_vector(var, vector, changed).map(|()| value)
    }

    /// `value` as the items for the `vector` of `var`, with a warning if a column does not fit in.
    pub(super) fn items_for_variable(&mut self, var: Var, vector: Id, value: Id) -> Result<Id> {
        if !self.ir.ty(value).vector
            && self.ir.is_column_to(value, vector)
            && self.ir.collectable(value)
            && self.ir[value].cut.is_none()
        {
            let (size, rows) = (self.ir.size(vector), self.ir.rows());
            let (is_cut, name) = (
                self.ir.primitive(Primitive::Less, &[size, rows]),
                self.variables.name_of(var).replace("{}", "{ }"),
            );
            let message = format!(
                "`{name}` has {{}} items, and takes only the first of the column's {{}} rows; to \
                 give each item the row's own value, use --per-row"
            );
            self.ir.warn_where(is_cut, message, &[size, rows]);
        }
        self.items_for(vector, value)
    }

    /// The vector that a variable holds, or its column as one.
    pub fn vector_in(&mut self, var: Var) -> Result<Id> {
        let value = self.over_all_rows(|checker| checker.load(var))?;
        match () {
            _ if self.ir.ty(value).vector => Ok(value),
            _ if self.ir.is_column_value(value) => {
                let value = self.ir.with_cut(value, None);
                self.ir.collect(value)
            }
            _ => Err(type_error(format!(
                "`{}` is {}, where a vector is needed",
                self.variables.name_of(var),
                self.ir.ty(value)
            ))),
        }
    }

    /// Sets the vector of `var` to `changed`, which has taken the path into account.
    fn replace_vector(&mut self, var: Var, old: Id, changed: Id) -> Result<()> {
        let in_own_loop = self
            .ir
            .flow
            .inside(self.variables[var].depth)
            .iter()
            .any(|open_body| open_body.varies());
        if self.ir.is_column_like(old) && (self.ir.varies(changed) || in_own_loop) {
            let name = self.variables.name_of(var);
            let error = type_error(format!(
                "a part of `{name}` cannot be assigned where the index, the value or the \
                 condition varies by row"
            ));
            return Err(error.with_help(format!(
                "assign the whole column instead: `{name} := condition ? value : {name}`"
            )));
        }
        let current = self.peek(var)?;
        let value = if self.ir.ty(current).vector {
            changed
        } else {
            let (column, cut) = (self.ir.spread(changed), self.ir[current].cut);
            self.ir.with_cut(column, cut)
        };
        self.set(var, value)
    }

    /// Copies the vector `items` into `var` from position `start` on.
    pub fn write_at(&mut self, var: Var, start: Id, items: Id) -> Result<()> {
        let vector = self.vector_in(var)?;
        let changed = self.overwrite(vector, start, items)?;
        self.replace_vector(var, vector, changed)
    }

    /// Assigns a column or a vector `value` to the positions of `var` in `range`. A column is
    /// written row by row.
    pub fn write_range(&mut self, var: Var, range: Option<Range>, value: Id) -> Result<()> {
        let Some(range) = range else { return self.assign(var, value).map(drop) };
        let current = self.peek(var)?;
        if self.ir.ty(current).vector {
            let items = self.items_for(current, value)?;
            let items = self.ir.slice(items, range);
            return self.write_at(var, range.start, items);
        }
        let within = self.ir.rows_in(range);
        let path = self.ir.path_where(within);
        self.on_path(path, |checker| checker.assign(var, value)).map(drop)
    }

    /// Assigns in the rows of the path, and gives the value that the variable takes there.
    pub fn assign(&mut self, var: Var, value: Id) -> Result<Id> {
        if let Some(appended) = self.appended(var, value)? {
            return self.set(var, appended).map(|()| appended);
        }
        if self.variables.is_column(var) {
            return self.assign_column(var, value);
        }
        let old = self.load(var)?;
        if self.ir.ty(old).vector {
            let (items, start) = (self.items_for_variable(var, old, value)?, self.ir.number(0.0));
            if self.ir.is_column_like(old) && self.ir.varies(self.ir.flow.path) {
                // Each row of a scratch column takes its own branch.
                let [old, new] = [old, items].map(|vector| self.ir.spread(vector));
                let chosen = self.choose_on_path(new, old)?;
                let items = self.ir.collect(chosen)?;
                self.on_path(TRUE, |checker| checker.write_at(var, start, items))?;
            } else {
                self.write_at(var, start, items)?;
            }
            return self.load(var);
        }
        let value = self.ir.scalar(value);
        self.store(var, value).map(|()| value)
    }

    /// In a loop, a text that is joined to the end of a variable's own is added where that lies.
    fn appended(&mut self, var: Var, value: Id) -> Result<Option<Id>> {
        if self.ir[value].depth == 0 || !self.ir[value].applies(&text::CONCAT) {
            return Ok(None);
        }
        let (old, mut start, mut ends) = (self.peek(var)?, value, Ids::new());
        while start != old && self.ir[start].applies(&text::CONCAT) {
            ends.insert_from_slice(0, &self.ir[start].args[1..]);
            start = self.ir[start].args[0];
        }
        if start != old || ends.is_empty() {
            return Ok(None);
        }
        let (path, end) = (
            self.ir.flow.path,
            if let [only] = ends[..] {
                only
            } else {
                self.ir.apply(&text::CONCAT, &ends, ScalarType::Text)
            },
        );
        Ok(Some(self.ir.apply(&text::walking::APPEND, &[old, path, end], ScalarType::Text)))
    }

    fn assign_column(&mut self, var: Var, value: Id) -> Result<Id> {
        let value = match self.ir[value].level {
            _ if !self.ir.ty(value).vector => value,
            _ if self.options.per_row => self.ir.first_item(value),
            Level::Table | Level::Group if self.ir.has_columns() => self.ir.spread(value),
            _ => value,
        };
        let own_length =
            self.options.lengths.get(var.0).map(|&length| self.ir.number(length as f64));
        let Some(cut) = self.ir[value].cut else {
            self.store(var, value)?;
            return self.restore_length(var, own_length).map(|()| value);
        };
        let within = self.ir.before_cut(cut);
        let path = self.ir.path_where(within);
        let is_new = self.peek(var)? == NULL;
        self.on_path(path, |checker| checker.store(var, value))?;
        let short_array = (is_new && !self.options.lengths.is_empty()).then_some(cut);
        self.restore_length(var, own_length.or(short_array)).map(|()| value)
    }

    /// A column is as long as the table whatever was assigned to it, unless it is an array of its
    /// own length.
    fn restore_length(&mut self, var: Var, length: Option<Id>) -> Result<()> {
        let value = self.peek(var)?;
        let value = self.ir.with_cut(value, length);
        self.variables.put(var, Some(value));
        Ok(())
    }

    /// Sets a variable to `value` in the rows of the path.
    pub fn store(&mut self, var: Var, value: Id) -> Result<()> {
        let variable = &self.variables[var];
        if self.ir.flow.path == TRUE
            || variable.depth == self.ir.depth() && variable.path == self.ir.flow.path
        {
            return self.set(var, value);
        }
        let path = self.ir.flow.path;
        let others = if self.ir.depth() == 0 { self.ir.unless(TRUE, path) } else { TRUE };
        let old = self.load_for(var, others)?;
        let chosen = self.choose_on_path(value, old)?;
        self.set(var, chosen)
    }

    fn set(&mut self, var: Var, value: Id) -> Result<()> {
        if self.own_groups.is_some_and(|own| self.variables.is_named_by(var, own.scope)) {
            return Err(type_error(format!(
                "`over` gives a value, and cannot assign `{}`",
                self.variables.name_of(var)
            )));
        }

        self.variables.set(var, value);
        Ok(())
    }
}
