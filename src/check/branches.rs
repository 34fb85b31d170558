//! Choices: `if`, `?:`, `switch` and `[*]`. Every side is checked under its own path, and the values are blended.

use super::Checker;
use crate::error::Result;
use crate::ir::graph::{FALSE, Id};
use crate::ir::types::Item;
use crate::syntax::tree::{Case, Expr};

impl Checker<'_> {
    /// Checks one side, for the rows of `path`. Rows that leave it by `break`, `continue` or `return` leave the
    /// checker's path too.
    pub fn branch<T>(&mut self, path: Id, check: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = std::mem::replace(&mut self.path, path);
        let result = check(self);
        let after = std::mem::replace(&mut self.path, before);
        if after != path {
            let left = self.unless(path, after);
            self.path = self.unless(before, left);
        }
        result
    }

    /// The value of the first case whose condition holds. Without one it is NaN, or null where that is no number.
    pub fn first_case(
        &mut self,
        cases: &[(&Expr, &Expr)],
        otherwise: Option<&Expr>,
        wanted: bool,
    ) -> Result<Id> {
        let (start, mut left) = (self.path, FALSE);
        let mut side = |checker: &mut Self, path: Id, expr: &Expr| {
            let (value, after) = checker
                .on_path(path, |checker| Ok((checker.statement(expr, wanted)?, checker.path)))?;
            if after != path {
                let gone = checker.unless(path, after);
                left = checker.or(left, gone);
            }
            Ok::<Id, crate::error::Error>(value)
        };
        let (mut rest, mut sides) = (start, Vec::with_capacity(cases.len()));
        for &(condition, value) in cases {
            let condition = self.on_path(rest, |checker| checker.condition(condition))?;
            let path = self.and(rest, condition);
            sides.push((condition, side(self, path, value)?));
            rest = self.unless(rest, condition);
        }
        let mut value = match otherwise {
            Some(otherwise) => side(self, rest, otherwise)?,
            None if sides
                .iter()
                .all(|side| matches!(self.item(side.1), Item::Float | Item::Bool | Item::Null)) =>
            {
                self.number(f64::NAN)
            }
            None => crate::ir::graph::NULL,
        };
        self.path = self.unless(start, left);
        if wanted {
            // Two literals would blend into floats before they met the integer of a third side.
            let all: Vec<Id> = sides.iter().map(|side| side.1).chain([value]).collect();
            if all.len() > 2 && self.common_type(&all)? == Item::Int {
                value = self
                    .cast(value, Item::Int)
                    .ok()
                    .filter(|_| value != crate::ir::graph::NULL)
                    .unwrap_or(value);
                sides
                    .iter_mut()
                    .for_each(|side| side.1 = self.cast(side.1, Item::Int).unwrap_or(side.1));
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
            let path = self.and(self.path, condition);
            let taken = self.branch(path, |checker| checker.statement(&case.value, wanted))?;
            let numeric =
                matches!(self.item(taken), Item::Float | Item::Bool | Item::Int | Item::Null);
            let before = value
                .unwrap_or_else(|| if numeric { self.number(0.0) } else { crate::ir::graph::NULL });
            value =
                Some(if wanted { self.choose_leniently(condition, taken, before) } else { before });
        }
        Ok(value.unwrap_or(crate::ir::graph::NULL))
    }

    /// The sides of a statement may have nothing in common, as long as its value is not used.
    pub fn choose_leniently(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        self.choose(condition, yes, no).unwrap_or_else(|error| self.invalid(error))
    }

    /// [`Checker::select`] for any two values that can take one type and shape.
    pub fn choose(&mut self, condition: Id, yes: Id, no: Id) -> Result<Id> {
        let mut parts = [condition, self.usable(yes)?, self.usable(no)?];
        let is_vector = |checker: &Self, id: Id| checker.ty(id).vector;
        if parts[1..]
            .iter()
            .any(|&side| self.graph[side].external || !is_vector(self, side) && self.varies(side))
        {
            self.meet(&mut parts);
        }
        let whole = |checker: &Self, id: Id| is_vector(checker, id) || id == crate::ir::graph::NULL;
        if parts[1..].iter().any(|&side| is_vector(self, side))
            && !parts[1..].iter().all(|&side| whole(self, side))
        {
            return self.each_item(&parts, &mut |checker, items| {
                checker.choose(items[0], items[1], items[2])
            });
        }
        let mut sides = self.unify(&parts[1..])?;
        if let Some(&vector) = sides.iter().find(|&&side| is_vector(self, side)) {
            sides.iter_mut().for_each(|side| *side = self.retype(*side, self.ty(vector)));
        }
        Ok(self.select(condition, sides[0], sides[1]))
    }
}
