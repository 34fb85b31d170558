//! Vectors, and how they meet scalars and columns.

use super::Builder;
use crate::ir::graph::{Body, FINE, Id, Ids, Kind, Level, Node};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::kernels::vectors;
use crate::limits::with_stack;
use crate::types::ScalarType;

/// Positions from `start` to before `end`, as floats.
#[derive(Clone, Copy)]
pub struct Range {
    pub start: Id,
    pub end: Id,
}

impl Builder<'_> {
    /// Whether columns can be seen as vectors, and vectors as columns.
    pub fn has_columns(&self) -> bool {
        self.table.has_columns
    }

    /// An op that gives a vector of a known size.
    pub fn sized(
        &mut self,
        op: impl Into<Op>,
        args: &[Id],
        item: ScalarType,
        size: Id,
        external: bool,
    ) -> Id {
        let node = self.graph.draft(Kind::Apply(op.into()), args, item.vector());
        self.add(Node { size: Some(size), external, ..node })
    }

    /// A vector that follows the rules of columns, and not those of ExprTk's local vectors.
    pub fn as_list_column(&mut self, vector: Id) -> Id {
        self.add(Node {
            external: true,
            size: self[vector].size,
            ..self.graph.draft(Kind::Alias, &[vector], self.ty(vector))
        })
    }

    /// An op that gives a vector of the size and the type of its first argument.
    pub fn rearranged(&mut self, op: impl Into<Op>, args: &[Id]) -> Id {
        let size = self.size(args[0]);
        self.sized(op, args, self.scalar_type(args[0]), size, self.graph[args[0]].external)
    }

    pub fn size(&mut self, vector: Id) -> Id {
        self.graph[vector]
            .size
            .unwrap_or_else(|| self.apply(&vectors::SIZE, &[vector], ScalarType::Float))
    }

    /// 0, 1, 2 and so on, as many as `like` has items.
    pub fn item_positions(&mut self, like: Id) -> Id {
        let size = self.size(like);
        self.sized(&vectors::POSITIONS, &[size], ScalarType::Float, size, self[like].external)
    }

    /// A vector of scalars that have one type.
    pub fn vector_of(&mut self, items: &[Id], item: ScalarType) -> Id {
        let size = self.number(items.len() as f64);
        self.sized(&vectors::PACK, items, item, size, false)
    }

    pub fn repeated(&mut self, value: Id, size: Id, external: bool) -> Id {
        self.sized(&vectors::REPEAT, &[size, value], self.scalar_type(value), size, external)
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
            _ if let Some(item) = self.mapped_item(vector, index) => item,
            _ => self.apply(&vectors::INDEX, &[vector, index], self.scalar_type(vector)),
        }
    }

    /// One item of a vector that each round of a loop would compute in full, from the items that
    /// make it.
    fn mapped_item(&mut self, vector: Id, index: Id) -> Option<Id> {
        const MOST_NODES: usize = 64;
        let Node { kind: Kind::Map(body), args, depth: 1.., size: Some(size), .. } =
            self[vector].clone()
        else {
            return None;
        };
        let is_outside = |id: Id| body.params.contains(&id) || body.captures.contains(&id);
        let within = self.graph.slice(&body.results, |id| !is_outside(id)).0;
        let is_plain = |&id: &Id| {
            !self[id].unique
                && self[id].size.is_none()
                && matches!(self[id].kind, Kind::Apply(_) | Kind::Alias)
        };
        let is_large = self.known_number(size).is_none_or(|size| size > 16.0);
        if !self.graph.optimise
            || !is_large
            || within.len() > MOST_NODES
            || !within.iter().all(is_plain)
        {
            return None;
        }
        let mut copies: Vec<(Id, Id)> = body
            .params
            .iter()
            .zip(&args)
            .map(|(&param, &from)| (param, with_stack(|| self.index(from, index))))
            .collect();
        let copy_of = |copies: &[(Id, Id)], id: Id| {
            copies.iter().find(|copy| copy.0 == id).map_or(id, |copy| copy.1)
        };
        for id in within {
            let args: Ids = self[id].args.iter().map(|&arg| copy_of(&copies, arg)).collect();
            copies
                .push((id, self.add(self.graph.draft(self[id].kind.clone(), &args, self.ty(id)))));
        }
        let (outside, null) =
            (self.logical(&vectors::OUTSIDE, &[index, size]), self.null_item(vector));
        let is_within = self.not(outside);
        Some(self.select(is_within, copy_of(&copies, body.results[0]), null))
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

    /// A value where a scalar is needed: a column-like vector is a column, and any other gives its
    /// first item.
    pub fn scalar(&mut self, id: Id) -> Id {
        if self.is_column_like(id) { self.spread(id) } else { self.first_item(id) }
    }

    pub fn range_between(&mut self, first: Id, last: Id) -> Range {
        self.range_to(first, last, 1.0)
    }

    /// `past` is 1 to take `last` in, and 0 to leave it out.
    pub fn range_to(&mut self, start: Id, last: Id, past: f64) -> Range {
        let [start, last] = [start, last].map(|end| self.primitive(Primitive::Trunc, &[end]));
        let past = self.number(past);
        Range { start, end: self.primitive(Primitive::Add, &[last, past]) }
    }

    pub fn slice(&mut self, vector: Id, range: Range) -> Id {
        self.apply(&vectors::SLICE, &[vector, range.start, range.end], self.ty(vector))
    }

    /// Whether `scalar` is a column to `vector`. It is not beside a row's own vector, nor where a
    /// row's own loop computes it for a local one.
    pub fn is_column_to(&self, scalar: Id, vector: Id) -> bool {
        let own_loop = self
            .flow
            .open_bodies
            .iter()
            .take(self.graph[scalar].depth as usize + 1)
            .any(|open_body| open_body.varies());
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

    pub fn map(&mut self, vectors: &[Id], body: Box<Body>) -> Id {
        // Items that change nothing, or only their type, need no copy.
        let result = &self.graph[body.results[0]];
        let is_param = body.results[..] == body.params[..]
            || matches!(result.kind, Kind::Alias) && result.args[..] == body.params[..];
        if let &[vector] = vectors
            && is_param
            && body.status == FINE
        {
            let (node, size) = (
                self.graph.draft(Kind::Alias, &[vector], result.ty.item.vector()),
                self.size(vector),
            );
            return self.add(Node { size: Some(size), ..node });
        }
        let sizes: Ids = vectors.iter().map(|&vector| self.size(vector)).collect();
        let size = sizes.into_iter().reduce(|a, b| self.shorter(a, b));
        let args: Ids = vectors.iter().chain(&body.captures).copied().collect();
        let ty = self.scalar_type(body.results[0]).vector();
        let node = self.graph.draft(Kind::Map(body), &args, ty);
        self.add(Node { size, ..node })
    }

    pub fn shape_level(&self) -> Level {
        if self.table.is_grouped { Level::Group } else { Level::Table }
    }
}
