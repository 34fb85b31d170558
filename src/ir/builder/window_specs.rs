//! Going across rows in other groups than the plan's, or in another order than the input's.

use super::{Builder, Flow, TableShape};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Ids, Kind, Level, NULL, Node, TRUE, Windowed};
use crate::ir::primitive::Primitive;
use crate::kernels::order::sorting;
use crate::types::{ScalarType, Type};
use foldhash::HashMap;

/// What holds around a window spec that is being built.
pub struct Outside {
    flow: Flow,
    table: TableShape,
}

/// What a window spec's groups are by.
#[derive(Clone, Copy)]
pub enum WindowKeys<'k> {
    Outside,
    Columns(&'k [Id]),
    /// The same, in a plan that has no order and no computed keys of its own, and will get none.
    OnlyColumns(&'k [Id]),
    /// Vectors of another table, whose rows it then goes over.
    OfTable(&'k [Id]),
}

impl Builder<'_> {
    /// From now on, what goes across rows follows these columns, each with whether it descends.
    pub fn order_by(&mut self, keys: &[(Id, bool)]) {
        let held: Ids = keys.iter().map(|key| self.hold(key.0)).collect();
        let ways = keys
            .iter()
            .map(|&(key, descends)| (self.scalar_type(key).storage(), descends))
            .collect();
        self.order = self.apply(sorting::order(ways), &held, ScalarType::Int.vector());
    }

    /// Whether what goes across rows here needs a window spec.
    pub fn is_out_of_order(&self) -> bool {
        self.order != NULL && self.window_spec == 0
    }

    pub fn has_counted_rows(&self) -> bool {
        self.has_counted_rows
    }

    /// A node that goes across rows, and so belongs to the innermost window spec.
    pub(super) fn across(&mut self, node: Node) -> Id {
        self.graph.add(Node { window_spec: self.window_spec, ..node })
    }

    fn for_the_table(&mut self, kind: Kind, args: &[Id], ty: Type) -> Id {
        self.across(Node {
            level: Level::Table,
            external: true,
            ..self.graph.draft(kind, args, ty)
        })
    }

    fn hold(&mut self, column: Id) -> Id {
        let column = self.as_column(column);
        self.for_the_table(Kind::Hold, &[column], self.scalar_type(column).vector())
    }

    /// Until its [end](Self::end_window_spec), nodes are for all rows.
    pub fn begin_window_spec(&mut self, is_grouped: bool) -> Outside {
        let outside = Outside { flow: std::mem::take(&mut self.flow), table: self.table };
        (self.flow.across_rows, self.table.is_grouped) = (true, is_grouped);
        self.flow.catches = outside.flow.catches;
        self.window_spec += 1;
        outside
    }

    /// Gives what was `built` as a column of the outside, or as a vector of the other table.
    pub fn end_window_spec(
        &mut self,
        outside: Outside,
        keys: WindowKeys,
        built: Result<Id>,
    ) -> Result<Id> {
        let own = self.window_spec;
        let built = built.map(|value| {
            if self[value].window_spec == own { self.null_past_cut(value) } else { value }
        });
        let open_body = std::mem::replace(&mut self.flow, outside.flow).open_bodies.swap_remove(0);
        let is_inside = |builder: &Self, id: Id| builder[id].window_spec == own;
        let (faults, outer_faults): (Vec<Id>, Vec<Id>) =
            open_body.faults.iter().partition(|&&id| is_inside(self, id));
        let (actions, outer_actions): (Vec<Id>, Vec<Id>) =
            open_body.actions.iter().partition(|&&id| is_inside(self, id));
        let reads: Vec<_> = open_body
            .reads
            .iter()
            .map(|&(input, path)| (input, if is_inside(self, path) { TRUE } else { path }))
            .collect();
        let root = &mut self.flow.open_bodies[0];
        root.faults.extend(outer_faults);
        root.actions.extend(outer_actions);
        root.reads.extend(reads);
        (self.table, self.window_spec) = (outside.table, own - 1);
        let mut result = built?;
        if !is_inside(self, result) && faults.is_empty() && actions.is_empty() {
            return Ok(match keys {
                WindowKeys::OfTable(keys) if !self.varies(result) && !self.ty(result).vector => {
                    let size = self.size(keys[0]);
                    self.repeated(result, size, true)
                }
                _ => result,
            });
        }
        if !faults.is_empty() {
            let status = self.join(faults.clone());
            result = self.primitive(Primitive::WhereValid, &[result, status]);
        }
        let roots = [&[result], &faults[..], &actions].concat();
        let (inside, border) = self.graph.slice(&roots, |id| is_inside(self, id));
        if let WindowKeys::OnlyColumns(keys @ [_, ..]) = keys
            && own == 1
            && actions.is_empty()
            && inside.iter().all(|&id| self.only_reduces(id))
            && inside.iter().any(|&id| matches!(self[id].kind, Kind::Reduce(_)))
        {
            let copies = self.reduced_by_key(inside, keys);
            self.flow.open_bodies[0].faults.extend(faults.iter().map(|fault| copies[fault]));
            return Ok(copies[&result]);
        }
        // A value of the groups outside is no longer the same in each.
        let is_fixed = |&id: &Id| self[id].level == Level::Table;
        let (others, columns): (Vec<Id>, Vec<Id>) = border.into_iter().partition(is_fixed);
        if columns.iter().any(|&id| self.ty(id).vector && !self.varies(id)) {
            return Err(type_error(
                "this cannot use a vector of each group, as it takes the rows in another order or \
                 in other groups",
            ));
        }
        let is_of_table = matches!(keys, WindowKeys::OfTable(_));
        let keys: Ids = match keys {
            WindowKeys::OfTable(keys) if columns.is_empty() => keys.into(),
            WindowKeys::OfTable(_) => return Err(type_error("this mixes the rows of two tables")),
            WindowKeys::Columns(keys) | WindowKeys::OnlyColumns(keys) => {
                keys.iter().map(|&key| self.hold(key)).collect()
            }
            WindowKeys::Outside if self.table.is_grouped => {
                [self.for_the_table(Kind::GroupNumbers, &[], ScalarType::Int.vector())]
                    .into_iter()
                    .collect()
            }
            WindowKeys::Outside => Ids::new(),
        };
        let mut columns = columns;
        // Only a pass over the rows tells how many there are.
        if columns.is_empty() && keys.is_empty() && (own > 1 || self.order == NULL) {
            columns.push(self.table_position());
        }
        let held: Ids = columns.iter().map(|&column| self.hold(column)).collect();
        let args = [
            &[if own == 1 && !is_of_table { self.order } else { NULL }],
            &keys[..],
            &held,
            &others,
        ]
        .concat();
        let (ty, windowed) = (
            self.ty(result),
            Windowed { keys: keys.len(), is_of_table, columns, others, result, faults, actions },
        );
        let node = self.graph.draft(Kind::Windowed(Box::new(windowed)), &args, ty.item.vector());
        if is_of_table {
            let size = self[keys[0]].size;
            return Ok(self.across(Node { level: Level::Table, size, external: true, ..node }));
        }
        let vector = self.across(Node { level: Level::Table, ..node });
        Ok(self.spread_over_groups(vector, ty))
    }

    /// Whether a node of a window spec is a reduction, or plain work on single values.
    fn only_reduces(&self, id: Id) -> bool {
        let node = &self[id];
        matches!(node.kind, Kind::Reduce(_) | Kind::Apply(_) | Kind::Alias | Kind::Fault(_))
            && node.level != Level::Table
            && node.depth == 0
            && node.cut.is_none()
            && !node.ty.vector
            && !node.has_effects()
    }

    /// Builds the nodes of a window spec that [only reduce](Self::only_reduces) again outside it, where
    /// they hold no column: each row looks the results of its key up. Gives the copy of each.
    fn reduced_by_key(&mut self, mut inside: Vec<Id>, keys: &[Id]) -> HashMap<Id, Id> {
        let keys: Ids = keys.iter().map(|&key| self.as_column(key)).collect();
        let number =
            self.graph.add(self.graph.draft(Kind::KeyNumber, &keys, ScalarType::Float.into()));
        let mut copies = HashMap::default();
        inside.sort_unstable();
        for id in inside {
            let mut node = self[id].clone();
            node.args.iter_mut().for_each(|arg| *arg = copies.get(arg).copied().unwrap_or(*arg));
            let copy = match node.kind {
                Kind::Reduce(reducer) => {
                    let (args, item) = ([node.args[0], node.args[1], number], node.ty.item);
                    let results =
                        self.for_the_table(Kind::ReduceByKey(reducer), &args, item.vector());
                    self.index(results, number)
                }
                _ => self.graph.add(Node { level: Level::Row, window_spec: 0, ..node }),
            };
            copies.insert(id, copy);
        }
        copies
    }

    /// A vector that has an item for each row, whatever the groups, as a column.
    fn spread_over_groups(&mut self, vector: Id, ty: Type) -> Id {
        let position = self.table_position();
        let position = self.across(self.graph[position].clone());
        self.graph.add(Node {
            external: ty.vector,
            ..self.graph.draft(Kind::Spread, &[vector, position], ty)
        })
    }

    /// In a window spec [of a table](WindowKeys::OfTable): one of that table's vectors as a column.
    pub fn table_vector_as_column(&mut self, vector: Id) -> Id {
        let ty = self.scalar_type(vector).into();
        let column = self.spread_over_groups(vector, ty);
        // Else collecting it would give the whole vector back, and not that of each group.
        self.graph.add(self.graph.draft(Kind::Alias, &[column], ty))
    }

    /// Whether a column comes from a window spec that has one pass, and no effects.
    pub fn has_only_steps(&self, column: Id) -> bool {
        let Some(Kind::Windowed(own)) = self[column].args.first().map(|&vector| &self[vector].kind)
        else {
            return false;
        };
        let roots = [&[own.result], &own.faults[..]].concat();
        let inside = self.graph.slice(&roots, |id| self[id].window_spec > self.window_spec).0;
        let is_plain = |&id: &Id| {
            !self[id].kind.ends_pass() && !self[id].has_effects() && self[id].cut.is_none()
        };
        own.actions.is_empty() && inside.iter().all(is_plain)
    }

    /// Builds a column from the rows in their order.
    pub fn in_sequence(&mut self, build: impl FnOnce(&mut Self) -> Result<Id>) -> Result<Id> {
        if !self.is_out_of_order() {
            return build(self);
        }
        let outside = self.begin_window_spec(self.table.is_grouped);
        let built = build(self);
        self.end_window_spec(outside, WindowKeys::Outside, built)
    }
}
