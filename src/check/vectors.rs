//! Vectors, and how they meet scalars and columns.

use super::effects::Enclosure;
use super::{Checker, type_error};
use crate::error::Result;
use crate::ir::graph::{Body, FINE, Id, Ids, Kind, Level, Node, TRUE};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::ir::types::Item;
use crate::kernels::vectors;
use crate::syntax::tree::Expr;

/// Positions from `start` to before `end`, as floats.
#[derive(Clone, Copy)]
pub struct Range {
    pub start: Id,
    pub end: Id,
}

type OnScalars<'f, 'a> = &'f mut dyn FnMut(&mut Checker<'a>, &[Id]) -> Result<Id>;

impl<'a> Checker<'a> {
    /// Whether columns can be seen as vectors, and vectors as columns.
    pub fn has_columns(&self) -> bool {
        !(self.options.per_row || self.options.calculator)
    }

    /// An op that gives a vector of a known size.
    pub fn sized(
        &mut self,
        op: impl Into<Op>,
        args: &[Id],
        item: Item,
        size: Id,
        external: bool,
    ) -> Id {
        let node = self.graph.draft(Kind::Apply(op.into()), args, item.vector());
        self.add(Node { size: Some(size), external, ..node })
    }

    /// An op that gives a vector of the size and the type of its first argument.
    pub fn rearranged(&mut self, op: impl Into<Op>, args: &[Id]) -> Id {
        let size = self.size(args[0]);
        self.sized(op, args, self.item(args[0]), size, self.graph[args[0]].external)
    }

    pub fn size(&mut self, vector: Id) -> Id {
        self.graph[vector]
            .size
            .unwrap_or_else(|| self.apply(&vectors::SIZE, &[vector], Item::Float))
    }

    /// Null outside the vector.
    pub fn index(&mut self, vector: Id, index: Id) -> Id {
        let node = &self.graph[vector];
        let packed = node.applies(&vectors::PACK) && self.graph.optimise;
        let item = self
            .known_number(index)
            .filter(|&index| packed && index >= 0.0)
            .and_then(|index| node.args.get(index as usize));
        match item.copied() {
            Some(item) if self.graph[item].level == node.level && self.varies(item) => item,
            _ => self.apply(&vectors::INDEX, &[vector, index], self.item(vector)),
        }
    }

    pub fn fail_if_outside(&mut self, vector: Id, index: Id, name: &str) {
        let size = self.size(vector);
        let outside = self.logical(&vectors::OUTSIDE, &[index, size]);
        let message =
            format!("index {{}} is outside `{}`, which has {{}} items", name.replace("{}", "{ }"));
        self.fail_if(outside, &message, &[index, size]);
    }

    /// Outside a column it is null, and outside any other vector a row error.
    pub fn checked_index(&mut self, vector: Id, index: Id, name: &str) -> Id {
        if !self.is_column_like(vector) {
            self.fail_if_outside(vector, index, name);
        }
        self.index(vector, index)
    }

    /// A vector that stands for a column, not for one of ExprTk's local vectors.
    pub fn is_column_like(&self, id: Id) -> bool {
        self.graph[id].external && !self.varies(id) && self.has_columns()
    }

    pub fn first_item(&mut self, id: Id) -> Id {
        if !self.ty(id).vector {
            return id;
        }
        let zero = self.number(0.0);
        self.index(id, zero)
    }

    /// A value where a scalar is needed: a column-like vector is a column, and any other gives its first item.
    pub fn scalar(&mut self, id: Id) -> Id {
        if self.is_column_like(id) { self.spread(id) } else { self.first_item(id) }
    }

    /// The range from `first` to `last`, both included.
    pub fn closed_range(&mut self, first: &Expr, last: &Expr) -> Result<Range> {
        let (start, last) = (self.float_value(first)?, self.float_value(last)?);
        Ok(self.range_between(start, last))
    }

    pub fn range_between(&mut self, first: Id, last: Id) -> Range {
        self.range_to(first, last, 1.0)
    }

    fn range_to(&mut self, start: Id, last: Id, past: f64) -> Range {
        let [start, last] = [start, last].map(|end| self.primitive(Primitive::Trunc, &[end]));
        let past = self.number(past);
        Range { start, end: self.primitive(Primitive::Add, &[last, past]) }
    }

    /// `[first:last]`
    pub fn written_range(&mut self, first: Option<&Expr>, last: Option<&Expr>) -> Result<Range> {
        let mut end = |expr: Option<&Expr>, open: f64| match expr {
            Some(expr) => match self.float_value(expr)? {
                end if self.known_number(end).is_some_and(|end| end <= -1.0) => {
                    Err(type_error("a range cannot have a negative end").at(expr.span))
                }
                end => Ok(end),
            },
            None => Ok(self.number(open)),
        };
        let (start, last) = (end(first, 0.0)?, end(last, f64::INFINITY)?);
        Ok(self.range_to(start, last, if self.options.half_open_ranges { 0.0 } else { 1.0 }))
    }

    pub fn slice(&mut self, vector: Id, range: Range) -> Id {
        self.apply(&vectors::SLICE, &[vector, range.start, range.end], self.ty(vector))
    }

    /// Whether `scalar` is a column to `vector`. It is not beside a row's own vector, nor where a row's own loop
    /// computes it for a local one.
    pub fn is_column_to(&self, scalar: Id, vector: Id) -> bool {
        let own_loop = self
            .regions
            .iter()
            .take(self.graph[scalar].depth as usize + 1)
            .any(|region| region.varies());
        let column = self.has_columns() && self.varies(scalar) && !self.ty(scalar).vector;
        column && !self.varies(vector) && (self.graph[vector].external || !own_loop)
    }

    /// Turns the vectors among `args` that meet a column into short columns.
    pub fn meet(&mut self, args: &mut [Id]) {
        if args.iter().any(|&arg| self.ty(arg).vector && self.varies(arg)) {
            return;
        }
        let given = Ids::from_slice(args);
        for arg in args {
            if self.ty(*arg).vector && given.iter().any(|&other| self.is_column_to(other, *arg)) {
                *arg = self.spread(*arg);
            }
        }
    }

    /// Applies a function of scalars to any values.
    pub fn lift(&mut self, args: &[Id], function: OnScalars<'_, 'a>) -> Result<Id> {
        if !args.iter().any(|&arg| self.ty(arg).vector) {
            return function(self, args);
        }
        let mut args = Ids::from_slice(args);
        if args.iter().any(|&arg| self.ty(arg).vector && self.untyped_column(arg).is_some()) {
            // Cells such as `[1,2]` were taken for lists, but are text to a function that has no use for numbers.
            return self.each_item(&args, function).or_else(|error| {
                let is_list = |checker: &Self, arg: Id| checker.ty(arg).vector;
                args.iter_mut().for_each(|arg| {
                    *arg = is_list(self, *arg)
                        .then(|| self.reread(*arg, Item::Text))
                        .flatten()
                        .unwrap_or(*arg)
                });
                self.lift(&args, function).map_err(|_| error)
            });
        }
        self.meet(&mut args);
        if args.iter().any(|&arg| self.ty(arg).vector) {
            self.each_item(&args, function)
        } else {
            function(self, &args)
        }
    }

    /// Applies a function of scalars to the items of the vectors among `args`, over the shortest.
    pub fn each_item(&mut self, args: &[Id], function: OnScalars<'_, 'a>) -> Result<Id> {
        let mut vectors: Vec<Id> =
            args.iter().copied().filter(|&arg| self.ty(arg).vector).collect();
        vectors.sort();
        vectors.dedup();
        let ((params, result), region) = self.in_region(Enclosure::Items, |checker| {
            let param = |&vector: &Id| {
                checker.param(checker.item(vector).into(), checker.graph[vector].level, None, false)
            };
            let params: Vec<Id> = vectors.iter().map(param).collect();
            let items: Ids = args
                .iter()
                .map(|arg| vectors.binary_search(arg).map_or(*arg, |at| params[at]))
                .collect();
            let across_rows = std::mem::replace(&mut checker.across_rows, false);
            let result = function(checker, &items);
            checker.across_rows = across_rows;
            Ok((params, result?))
        })?;
        let status = self.join(region.faults.iter().chain(&region.actions).copied());
        if status != FINE {
            let statuses = self.map(
                &vectors,
                self.with_captures(Body::new(params.clone(), vec![status], self.span)),
            );
            let joined = self.pinned(
                Kind::Apply(Op::Kernel(&vectors::JOIN_ITEMS)),
                &[statuses],
                Item::Status,
            );
            self.adopt(joined, &region);
        }
        Ok(self.map(&vectors, self.with_captures(Body::new(params, vec![result], self.span))))
    }

    pub fn map(&mut self, vectors: &[Id], block: Box<Body>) -> Id {
        let sizes: Ids = vectors.iter().map(|&vector| self.size(vector)).collect();
        let size = sizes.into_iter().reduce(|a, b| self.shorter(a, b));
        let args: Ids = vectors.iter().chain(&block.captures).copied().collect();
        let ty = self.item(block.results[0]).vector();
        let node = self.graph.draft(Kind::Map(block), &args, ty);
        self.add(Node { size, ..node })
    }

    /// A value as a source for the items of `target`: a vector as it is, a column as a vector, a scalar repeated.
    pub fn items_for(&mut self, target: Id, value: Id) -> Result<Id> {
        if self.ty(value).vector {
            return Ok(value);
        }
        if self.is_column_to(value, target) && self.collectable(value) {
            return self.collect(value);
        }
        let size = self.size(target);
        Ok(self.sized(&vectors::REPEAT, &[size, value], self.item(value), size, false))
    }

    /// `target` and `value` with one type of item. Booleans are stored as numbers.
    pub fn same_items(&mut self, target: Id, value: Id) -> Result<(Id, Id)> {
        let item = match self.common_type(&[target, value])? {
            Item::Null => Item::Float,
            item => item,
        };
        Ok((self.cast(target, item)?, self.cast(value, item)?))
    }

    /// `target` with the items of `source` from position `start` on, in the rows of the path.
    pub fn overwrite(&mut self, target: Id, start: Id, source: Id) -> Result<Id> {
        let (target, source) = self.same_items(target, source)?;
        let (old, new) = (&self.graph[target], &self.graph[source]);
        let same_shape = old.size.is_some()
            && (old.size, old.external) == (new.size, new.external)
            && old.level <= new.level;
        if self.path == TRUE && same_shape && self.known_number(start) == Some(0.0) {
            return Ok(source);
        }
        Ok(self.rearranged(&vectors::OVERWRITE, &[target, self.path, start, source]))
    }

    pub fn shape_level(&self) -> Level {
        if self.options.by.is_empty() { Level::Table } else { Level::Group }
    }
}
