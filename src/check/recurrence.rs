//! `prev`: a formula that uses its own result of the row before.
//!
//! The formula is first checked with a placeholder for each previous value. What lies between those and the final
//! values becomes a block that runs row after row. The formula is then checked again with that block's columns, so
//! everything else in it runs on whole tiles.

use super::effects::Mark;
use super::variables::Var;
use super::{Checker, type_error};
use crate::error::{Result, Span};
use crate::ir::graph::{Body, Id, Ids, Kind, Level, Node};
use crate::ir::types::{Item, Type};

struct Use {
    site: u64,
    column: Var,
    start: Id,
    item: Item,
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
    pub fn previous(&mut self, site: u64, column: Var, start: Id) -> Result<Id> {
        if self.graph[start].depth > 0 {
            return Err(type_error("the start value of a recurrence cannot change in a loop"));
        }
        if let Some(known) = self.previous.uses.iter_mut().find(|known| known.site == site) {
            known.start = start;
            return Ok(known.value);
        }
        let item = self.item(start);
        // A whole literal stands in for itself at first, to show whether it meets an integer.
        let value = if self.known_whole(start).is_some() { start } else { self.placeholder(item) };
        self.previous.uses.push(Use { site, column, start, item, value, span: self.span });
        Ok(value)
    }

    pub fn placeholder(&mut self, ty: impl Into<Type>) -> Id {
        self.graph.add(Node { level: Level::Row, ..self.graph.draft(Kind::Param, &[], ty.into()) })
    }

    /// After an attempt at a formula that began at `mark`: whether another is needed.
    pub fn resolve_previous(&mut self, mark: &Mark) -> Result<bool> {
        let mut previous = std::mem::take(&mut self.previous);
        if previous.uses.is_empty() || previous.resolved {
            return Ok(false);
        }
        let (mut finals, mut widened) = (Vec::new(), false);
        for known in &mut previous.uses {
            if !self.variables.journal[mark.journal..].iter().any(|entry| entry.0 == known.column) {
                let name = self.name_of(known.column);
                let error = type_error(format!(
                    "`prev` needs a column that this formula assigns, and it does not assign `{name}`"
                ));
                return Err(error
                    .with_help(format!("the previous row of another column is `lag({name})`"))
                    .at(known.span));
            }
            let last = self.load(known.column)?;
            if self.ty(last).vector {
                return Err(self.mismatch(last, "a scalar").at(known.span));
            }
            let item = match self.common_type(&[known.value, last])? {
                Item::Null => Item::Float,
                item => item,
            };
            finals.push(self.cast(last, item).map_err(|error| error.at(known.span))?);
            if std::mem::replace(&mut known.item, item) != item
                || self.graph[known.value].value.is_some()
            {
                (known.value, widened) = (self.placeholder(item), true);
            }
        }
        if !widened {
            let uses = &mut previous.uses;
            let starts = uses
                .iter()
                .map(|known| self.cast(known.start, known.item))
                .collect::<Result<Ids>>()?;
            let columns = self.recur(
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

    /// Tells whether a node that exists now is computed from any of the `params`.
    pub fn dependence(&self, params: &[Id]) -> impl Fn(Id) -> bool + use<> {
        let first = params.iter().min().map_or(0, |id| id.0 as usize);
        let mut depends = vec![false; self.graph.len() - first];
        let test = move |depends: &[bool], id: Id| {
            (id.0 as usize).checked_sub(first).is_some_and(|at| depends[at])
        };
        for id in self.graph.ids().skip(first) {
            depends[id.0 as usize - first] =
                params.contains(&id) || self.graph[id].args.iter().any(|&arg| test(&depends, arg));
        }
        move |id| test(&depends, id)
    }

    /// The column of previous values for each placeholder in `params`.
    pub fn recur(
        &mut self,
        params: Vec<Id>,
        starts: Ids,
        finals: Vec<Id>,
        span: Span,
    ) -> Result<Vec<Id>> {
        let depends = self.dependence(&params);
        let (cycle, captures) = self.graph.slice(&finals, &depends);
        let across = |id: &Id| {
            matches!(
                self.graph[*id].kind,
                Kind::Reduce(_) | Kind::Collect | Kind::Scan(_) | Kind::Lead(_)
            )
        };
        if starts.iter().any(|&start| depends(start)) || cycle.iter().any(across) {
            let error = type_error(
                "this recurrence is circular: its value goes across rows before it is final",
            );
            return Err(error.at(span));
        }
        let mut args = starts;
        args.extend_from_slice(&captures);
        let block = Box::new(Body { captures, ..Body::new(params.clone(), finals, span) });
        let node = self.graph.add(Node {
            level: Level::Row,
            ..self.graph.draft(Kind::Recurrence(block), &args, Item::Status.into())
        });
        let part =
            |(index, &param): (usize, &Id)| self.part(node, index, &self.graph[param].clone());
        Ok(params.iter().enumerate().map(part).collect())
    }
}
