//! Building something under other conditions: for fewer rows, for all rows, or for each item.

use super::Checker;
use crate::error::Result;
use crate::ir::builder::WindowKeys;
use crate::ir::builder::{Enclosure, OpenBody};
use crate::ir::graph::{Body, FINE, Id, Ids, Kind, Level, TRUE};
use crate::ir::op::Op;
use crate::kernels::vectors;
use crate::types::ScalarType;

pub type OnScalars<'f, B> = &'f mut dyn FnMut(&mut B, &[Id]) -> Result<Id>;

impl Checker<'_> {
    /// Builds for the rows of `path`.
    pub fn on_path<T>(
        &mut self,
        path: Id,
        build: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let flow = &mut self.ir.flow;
        let outer = (flow.path, flow.outer_reach);
        (flow.outer_reach, flow.path) = (flow.reach(), path);
        let result = build(self);
        let flow = &mut self.ir.flow;
        (flow.path, flow.outer_reach) = outer;
        result
    }

    /// Builds one side of a choice, for the rows of `path`. Rows that leave it by `break`,
    /// `continue` or `return` leave the outer path too.
    pub fn branch<T>(&mut self, path: Id, build: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (result, after) = self.on_path(path, |this| Ok((build(this)?, this.ir.flow.path)))?;
        if after != path {
            let builder = &mut self.ir;
            let left = builder.unless(path, after);
            builder.flow.path = builder.path_unless(left);
        }
        Ok(result)
    }

    /// Builds something that covers every row, whichever branch it stands in.
    pub fn over_all_rows<T>(&mut self, build: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = (self.ir.flow.across_rows, self.ir.flow.asking);
        (self.ir.flow.across_rows, self.ir.flow.asking) = (true, self.ir.path_where(outer.1));
        let result = self.on_path(TRUE, build);
        let flow = &mut self.ir.flow;
        (flow.across_rows, flow.asking) = outer;
        result
    }

    /// Builds a column with the rows in their order, which are then sorted only once for all of it.
    pub fn in_sequence_with(
        &mut self,
        columns: &[Id],
        build: impl FnOnce(&mut Self) -> Result<Id>,
    ) -> Result<Id> {
        if !self.ir.is_out_of_order()
            || columns.iter().any(|&id| self.ir[id].depth > 0 || self.ir.ty(id).vector)
        {
            return build(self);
        }
        let is_grouped = self.ir.shape_level() == Level::Group;
        let outside = self.ir.begin_window_spec(is_grouped);
        let built = build(self);
        self.ir.end_window_spec(outside, WindowKeys::Outside, built)
    }

    /// Opens a body, builds it, and gives it back with its effects.
    pub fn in_body<T>(
        &mut self,
        enclosure: Enclosure,
        build: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, OpenBody)> {
        self.ir.begin_body(enclosure);
        let outer = std::mem::replace(&mut self.ir.flow.across_rows, false);
        let built = build(self);
        self.ir.flow.across_rows = outer;
        let open_body = self.ir.end_body();
        Ok((built?, open_body))
    }

    /// Applies a function of scalars to any values.
    pub fn lift(&mut self, args: &[Id], function: OnScalars<Self>) -> Result<Id> {
        let has_vector =
            |checker: &Checker, args: &[Id]| args.iter().any(|&arg| checker.ir.ty(arg).vector);
        if !has_vector(self, args) {
            return function(self, args);
        }
        let mut args = Ids::from_slice(args);
        self.ir.meet(&mut args);
        let is_reinterpretable = |&arg: &Id| {
            self.ir.ty(arg).vector
                && self.is_untyped(arg)
                && self.ir.ty(arg) != ScalarType::Text.vector()
        };
        if args.iter().any(is_reinterpretable) {
            // Cells such as `[1,2]` were taken for lists, and those of another table for numbers or
            // dates. They are text to a function that has no use for those.
            return self.each_item(&args, function).or_else(|error| {
                for arg in &mut args {
                    if self.ir.ty(*arg).vector {
                        *arg = self.as_written(*arg)?;
                    }
                }
                self.lift(&args, function).map_err(|_| error)
            });
        }
        if has_vector(self, &args) {
            self.each_item(&args, function)
        } else {
            function(self, &args)
        }
    }

    /// Applies a function of scalars to the items of the vectors among `args`, over the shortest.
    pub fn each_item(&mut self, args: &[Id], function: OnScalars<Self>) -> Result<Id> {
        let mut vectors: Vec<Id> =
            args.iter().copied().filter(|&arg| self.ir.ty(arg).vector).collect();
        vectors.sort();
        vectors.dedup();
        let ((params, result), open_body) = self.in_body(Enclosure::Items, |this| {
            let params: Vec<Id> =
                vectors.iter().map(|&vector| this.ir.item_param(vector)).collect();
            let item = |arg: &Id| vectors.binary_search(arg).map_or(*arg, |at| params[at]);
            let result = function(this, &args.iter().map(item).collect::<Ids>())?;
            Ok((params, result))
        })?;
        let builder = &mut self.ir;
        let status = builder.status_of(&open_body);
        if status != FINE {
            let body = builder.with_captures(Body::new(params.clone(), vec![status], builder.span));
            let statuses = builder.map(&vectors, body);
            let joined = builder.pinned(
                Kind::Apply(Op::Kernel(&vectors::JOIN_ITEMS)),
                &[statuses],
                ScalarType::Status,
            );
            builder.adopt(joined, &open_body);
        }
        Ok(builder
            .map(&vectors, builder.with_captures(Body::new(params, vec![result], builder.span))))
    }
}
