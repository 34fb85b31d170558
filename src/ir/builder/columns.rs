//! What goes across rows: columns as vectors and back, reductions and scans. All of it is for each
//! group.
//!
//! At the top of a formula these stream. Inside a loop that runs once for the table, the columns
//! are held as vectors.

use super::{Builder, Enclosure, OpenBody, Range};
use crate::error::{Result, Span, type_error};
use crate::ir::graph::{Body, FALSE, Id, Ids, Kind, Level, NULL, Node, TRUE};
use crate::ir::primitive::Primitive;
use crate::ir::unit::Pairing;
use crate::kernels::column::Storage;
use crate::kernels::decimals::folds;
use crate::kernels::groups::reduce;
use crate::kernels::order::following::Following;
use crate::kernels::order::peers;
use crate::kernels::order::scan::{self, Scanner};
use crate::kernels::vectors;
use crate::types::{ScalarType, Type};

impl Builder<'_> {
    /// Whether `id` is a column: a scalar that varies by row, with the vector view on.
    pub fn is_column_value(&self, id: Id) -> bool {
        self.has_columns() && self.varies(id) && !self.ty(id).vector
    }

    /// A scalar as a column, even if it is the same in every row.
    pub fn as_column(&mut self, id: Id) -> Id {
        if self.varies(id) {
            return id;
        }
        let node = Node { level: Level::Row, ..self.graph.draft(Kind::Alias, &[id], self.ty(id)) };
        // A window spec need not be given a column of one value.
        if self[id].level == Level::Table { self.across(node) } else { self.add(node) }
    }

    /// A column that was read in a branch is needed in every row after all.
    pub fn covers_every_row(&mut self, column: Id) {
        let pending = self.flow.open_bodies.last().and_then(|open_body| open_body.reads.last());
        if pending.is_some_and(|read| read.0 == column) {
            self.flow.open_body().reads.pop();
            self.flow.open_bodies[0].reads.push((column, TRUE));
        }
    }

    /// The row's position in the whole table, from 0.
    pub fn table_position(&mut self) -> Id {
        self.graph.add(Node {
            level: Level::Row,
            ..self.graph.draft(Kind::Position, &[], ScalarType::Float.into())
        })
    }

    /// The row's position in its group, from 0.
    pub fn position(&mut self) -> Id {
        if !self.table.is_grouped && self.order == NULL && self.window_spec == 0 {
            self.has_counted_rows = true;
            return self.table_position();
        }
        let count = |builder: &mut Self| {
            let args = [builder.as_column(FALSE), builder.number(0.0)];
            Ok(builder.across(builder.graph.draft(
                Kind::Scan(&scan::POSITION),
                &args,
                ScalarType::Float.into(),
            )))
        };
        self.in_sequence(count).expect("counting rows takes no vector")
    }

    /// The number of rows in the group.
    pub fn rows(&mut self) -> Id {
        let every_row = self.as_column(FALSE);
        self.per_group(
            Kind::Reduce(&reduce::COUNT),
            &[every_row, every_row],
            ScalarType::Float.into(),
            None,
        )
    }

    pub fn per_group(&mut self, kind: Kind, args: &[Id], ty: Type, size: Option<Id>) -> Id {
        let node = self.graph.draft(kind, args, ty);
        self.across(Node { level: self.shape_level(), size, external: ty.vector, ..node })
    }

    /// A vector as a column, which is null past its end.
    pub fn spread(&mut self, vector: Id) -> Id {
        self.spread_as(vector, self.scalar_type(vector).into())
    }

    pub fn spread_as(&mut self, vector: Id, ty: Type) -> Id {
        let (size, position) = (self.size(vector), self.position());
        let cut = (size != self.rows()).then_some(size);
        if cut.is_some()
            && self.graph[size].depth == 0
            && self.short.iter().take(64).all(|known| known.length != size)
        {
            let is_of_table = self.is_of_table(vector);
            self.short.push(Pairing { length: size, span: self.span, is_of_table });
        }
        let node = self.graph.draft(Kind::Spread, &[vector, position], ty);
        self.graph.add(Node { cut, external: ty.vector, ..node })
    }

    /// The vector that has a value for every row, if `id` is one as a column.
    fn spread_vector(&self, id: Id) -> Option<Id> {
        let node = &self.graph[id];
        let vector =
            (matches!(node.kind, Kind::Spread) && node.cut.is_none()).then(|| node.args[0])?;
        (!matches!(self[vector].kind, Kind::Windowed(_))).then_some(vector)
    }

    pub fn rows_in(&mut self, range: Range) -> Id {
        let position = self.position();
        let from = self.primitive(Primitive::AtMost, &[range.start, position]);
        let to = self.primitive(Primitive::Less, &[position, range.end]);
        self.and(from, to)
    }

    /// The rows before a column's cut.
    pub fn before_cut(&mut self, cut: Id) -> Id {
        let position = self.position();
        self.primitive(Primitive::Less, &[position, cut])
    }

    /// A short column as one of the table's length, with `beyond` past its end.
    pub fn full_length(&mut self, column: Id, beyond: Id) -> Id {
        let Some(cut) = self.graph[column].cut else { return column };
        let within = self.before_cut(cut);
        let chosen = self.select(within, column, beyond);
        self.with_cut(chosen, None)
    }

    pub fn with_cut(&mut self, column: Id, cut: Option<Id>) -> Id {
        if self.graph[column].cut == cut {
            return column;
        }
        let node = self.graph.draft(Kind::Alias, &[column], self.ty(column));
        self.graph.add(Node { cut, level: Level::Row, size: self.graph[column].size, ..node })
    }

    pub fn null_past_cut(&mut self, column: Id) -> Id {
        let column = self.as_column(column);
        let null = self.null(self.ty(column));
        self.full_length(column, null)
    }

    /// Whether no loop or function of a row's own computes `column`.
    pub fn collectable(&self, column: Id) -> bool {
        let around = &self.flow.open_bodies
            [1..(self.graph[column].depth as usize + 1).min(self.flow.open_bodies.len())];
        around
            .iter()
            .all(|open_body| matches!(open_body.enclosure, Enclosure::Loop { varies: false, .. }))
    }

    /// Makes the loops around this point run once for the table, as far as they can.
    fn require_table_loops(&mut self, column: Id) -> Result<()> {
        if !self.collectable(column) {
            let error = type_error(
                "this goes across rows, but each row's own loop or recursion changes the value",
            );
            return Err(error.with_help(
                "only a loop whose condition is the same for all rows can reduce what it changes",
            ));
        }
        let is_fixed_loop = |open_body: &&mut OpenBody| {
            matches!(open_body.enclosure, Enclosure::Loop { varies: false, .. })
        };
        self.flow.open_bodies[1..]
            .iter_mut()
            .take_while(is_fixed_loop)
            .for_each(|open_body| open_body.needs_table = true);
        Ok(())
    }

    /// A column as a vector.
    pub fn collect(&mut self, column: Id) -> Result<Id> {
        let column = self.as_column(column);
        if let Some(vector) = self.spread_vector(column) {
            return Ok(vector);
        }
        if self.graph[column].depth > 0 {
            self.require_table_loops(column)?;
        }
        let vector = self.collect_all(column);
        let Some(cut) = self.graph[column].cut else { return Ok(vector) };
        let (start, rows) = (self.number(0.0), self.rows());
        let size = self.shorter(cut, rows);
        Ok(self.sized(
            &vectors::SLICE,
            &[vector, start, size],
            self.scalar_type(vector),
            size,
            true,
        ))
    }

    /// Every row of a column as a vector. In a loop, its rows are computed as the items of vectors
    /// are.
    pub fn collect_all(&mut self, column: Id) -> Id {
        let column = self.as_column(column);
        if let Some(vector) = self.spread_vector(column) {
            return vector;
        }
        // A param is a column only in an attempt that will be repeated with vectors.
        let is_computed_here = |builder: &Self, id: Id| {
            let node = &builder.graph[id];
            node.level == Level::Row
                && node.depth > 0
                && !matches!(node.kind, Kind::Param)
                && builder.spread_vector(id).is_none()
        };
        if !is_computed_here(self, column) {
            let rows = self.rows();
            let vector = self.per_group(
                Kind::Collect,
                &[column],
                self.scalar_type(column).vector(),
                Some(rows),
            );
            if !self.is_out_of_order() {
                return vector;
            }
            let position = self.position();
            let places =
                self.per_group(Kind::Collect, &[position], ScalarType::Float.vector(), Some(rows));
            return self.rearranged(&vectors::PLACE, &[vector, places]);
        }
        let border = self.graph.slice(&[column], |id| is_computed_here(self, id)).1;
        let (mut params, captures): (Vec<Id>, Vec<Id>) =
            border.into_iter().partition(|&id| self.varies(id));
        if params.is_empty() {
            params.push(self.position());
        }
        let vectors: Ids = params.iter().map(|&param| self.collect_all(param)).collect();
        self.map(
            &vectors,
            Box::new(Body { captures, ..Body::new(params, vec![column], self.span) }),
        )
    }

    /// Scans a column, or each vector on its own. `parameter` is the same for the whole table.
    pub fn scan(&mut self, scanner: &'static Scanner, value: Id, parameter: Id) -> Result<Id> {
        self.scan_within(scanner, value, parameter, None)
    }

    /// [`Builder::scan`] for a window whose `lengths` differ from row to row, or from item to item.
    pub fn scan_within(
        &mut self,
        scanner: &'static Scanner,
        value: Id,
        parameter: Id,
        lengths: Option<Id>,
    ) -> Result<Id> {
        let args = |value: Id, lengths: Option<Id>| {
            Ids::from_iter([value, parameter].into_iter().chain(lengths))
        };
        if self.ty(value).vector {
            return Ok(self.rearranged(scanner.of_vectors(), &args(value, lengths)));
        }
        let cut = self.graph[value].cut;
        let column = self.null_past_cut(value);
        let given = args(column, lengths);
        let scanned = if given.iter().any(|&arg| self.graph[arg].depth > 0) {
            given.iter().try_for_each(|&arg| self.require_table_loops(arg))?;
            let (vector, lengths) =
                (self.collect_all(column), lengths.map(|lengths| self.collect_all(lengths)));
            let scanned = self.rearranged(scanner.of_vectors(), &args(vector, lengths));
            self.spread(scanned)
        } else {
            self.in_sequence(|builder| {
                Ok(builder.across(builder.graph.draft(
                    Kind::Scan(scanner),
                    &given,
                    builder.ty(column),
                )))
            })?
        };
        Ok(self.with_cut(scanned, cut))
    }

    /// The value `offset` rows further down, or null. A known offset streams, but for a lead within
    /// groups of a table in memory.
    pub fn shifted(&mut self, column: Id, offset: Id) -> Result<Id> {
        match self.known_number(offset).map(f64::trunc) {
            Some(0.0) => return Ok(column),
            Some(rows @ ..0.0) => {
                let rows = self.number(-rows);
                let scanner = match self.scalar_type(column).storage() {
                    Storage::Text => &scan::LAG_TEXT,
                    Storage::Decimal => &folds::LAG,
                    _ => &scan::LAG,
                };
                return self.scan(scanner, column, rows);
            }
            Some(_) if self.is_out_of_order() && self.graph[column].depth == 0 => {
                let column = self.null_past_cut(column);
                return self.in_sequence(|builder| builder.shifted(column, offset));
            }
            Some(rows) if !self.table.is_grouped && self.graph[column].depth == 0 => {
                let column = self.null_past_cut(column);
                return Ok(self.across(self.graph.draft(
                    Kind::Lead(rows as usize),
                    &[column],
                    self.ty(column),
                )));
            }
            Some(rows)
                if let Some(lead) = self.following(Following::Lead(rows as usize), column) =>
            {
                return Ok(lead);
            }
            _ => {}
        }
        let (vector, position) = (self.collect(column)?, self.position());
        let offset = self.primitive(Primitive::Trunc, &[offset]);
        let index = self.primitive(Primitive::Add, &[position, offset]);
        Ok(self.index(vector, index))
    }

    /// Fills a column's gaps from below, as its rows pass. Nothing if it must be held for that.
    pub fn next_value(&mut self, column: Id) -> Option<Id> {
        if self.table.is_grouped {
            return self.following(Following::NextValue, column);
        }
        self.passes_in_order(column)
            .then(|| self.across(self.graph.draft(Kind::NextValue, &[column], self.ty(column))))
    }

    fn passes_in_order(&self, column: Id) -> bool {
        let node = &self[column];
        let is_plain =
            node.level == Level::Row && node.depth == 0 && node.cut.is_none() && !node.ty.vector;
        is_plain && !self.is_out_of_order()
    }

    /// A later value of each row's group. Nothing where holding the column is as good.
    fn following(&mut self, following: Following, column: Id) -> Option<Id> {
        (self.table.is_streamed && self.window_spec == 0 && self.passes_in_order(column))
            .then_some(())?;
        let ty = self.ty(column);
        let heads = self.per_group(Kind::Heads(following), &[column], ty.item.vector(), None);
        Some(self.across(self.graph.draft(Kind::Following(following), &[column, heads], ty)))
    }

    /// Gives each row the value of the last row that has its time. The times do not go backwards.
    pub fn of_last_peer(&mut self, values: Id, times: Id) -> Result<Id> {
        if self.ty(values).vector {
            return Ok(self.rearranged(&peers::OF_VECTORS, &[values, times]));
        }
        let streams = [values, times].iter().all(|&column| self[column].depth == 0);
        if streams && !self.table.is_grouped && !self.is_out_of_order() {
            let node = self.graph.draft(Kind::LastPeer, &[values, times], self.ty(values));
            return Ok(self.across(node));
        }
        let args = [self.collect(values)?, self.collect(times)?];
        let values = self.rearranged(&peers::OF_VECTORS, &args);
        Ok(self.spread(values))
    }

    pub fn placeholder(&mut self, ty: impl Into<Type>) -> Id {
        self.graph.add(Node { level: Level::Row, ..self.graph.draft(Kind::Param, &[], ty.into()) })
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
        let across = |id: &Id| self.graph[*id].kind.goes_across_rows();
        if starts.iter().any(|&start| depends(start)) || cycle.iter().any(across) {
            let error = type_error(
                "this recurrence is circular: its value goes across rows before it is final",
            );
            return Err(error.at(span));
        }
        let mut args = starts;
        args.extend_from_slice(&captures);
        let body = Box::new(Body { captures, ..Body::new(params.clone(), finals, span) });
        let node = Node {
            level: Level::Row,
            ..self.graph.draft(Kind::Recurrence(body), &args, ScalarType::Status.into())
        };
        let node = self.graph.add(Node { window_spec: self.is_out_of_order().into(), ..node });
        let part = |(index, &param): (usize, &Id)| {
            self.in_sequence(|builder| Ok(builder.part(node, index, param)))
        };
        params.iter().enumerate().map(part).collect()
    }
}
