//! Makes the nodes of a graph, and keeps track of where in a formula they stand.
//!
//! Its callers have settled the types: nothing here converts a value, or knows a name. What it does
//! see to is shape (levels, sizes, short columns), and that each effect lands in the right body.

mod columns;
mod effects;
mod flow;
mod logic;
mod vectors;
mod window_specs;

use std::ops::Index;
pub use window_specs::WindowKeys;

use super::op::Op;
use super::primitive::{Primitive, PrimitiveSpec};
use super::scalar::Class;
use super::unit::Pairing;
use crate::error::{Error, Result, Span};
use crate::ir::graph::Input;
use crate::ir::graph::{Constant, Graph, Id, Kind, Level, NULL, Node};
use crate::kernels::column::{int_of, int_word};
use crate::kernels::decimals::value::{Decimal, Rounding};
use crate::kernels::time::calendar::Clock;
use crate::types::catalog::Catalog;
use crate::types::{ScalarType, Type};

pub use flow::{Enclosure, Flow, FlowMark, OpenBody};
pub use vectors::Range;

pub struct Builder<'a> {
    graph: Graph,
    pub flow: Flow,
    /// The text of the formula, and the part of it that the next nodes are for.
    pub source: &'a str,
    pub span: Span,
    table: TableShape,
    /// The rows' places in the order that they are to be taken in, as a vector. Null for the
    /// input's order.
    order: Id,
    /// The number of window specs around this point.
    window_spec: u32,
    /// Whether a row's position was taken as that in the input.
    has_counted_rows: bool,
    /// For each of the first nodes, whether it is computed from other rows than its own.
    depends_on_other_rows: Vec<bool>,
    short: Vec<Pairing>,
    /// The numbers of rows of the other tables. Vectors that have such a size are their columns.
    table_sizes: Vec<Id>,
    /// Literals and cells are integers and decimals, wherever they stand.
    is_exact: bool,
}

/// How the formulas see the table's rows.
#[derive(Clone, Copy)]
pub struct TableShape {
    /// Columns can be seen as vectors, and vectors as columns.
    pub has_columns: bool,
    pub is_grouped: bool,
    /// Each pass reads it anew, so a column that is held takes memory of its own.
    pub is_streamed: bool,
}

impl Index<Id> for Builder<'_> {
    type Output = Node;
    fn index(&self, id: Id) -> &Node {
        &self.graph[id]
    }
}

impl<'a> Builder<'a> {
    pub fn new(graph: Graph, table: TableShape, is_exact: bool) -> Builder<'a> {
        Builder {
            graph,
            flow: Flow::default(),
            source: "",
            span: Span::default(),
            order: NULL,
            window_spec: 0,
            has_counted_rows: false,
            depends_on_other_rows: Vec::new(),
            table,
            short: Vec::new(),
            table_sizes: Vec::new(),
            is_exact,
        }
    }

    /// The graph, and the vectors that meet columns.
    pub fn finish(self) -> (Graph, Vec<Pairing>) {
        (self.graph, self.short)
    }

    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    pub fn catalog(&mut self) -> &mut Catalog {
        &mut self.graph.catalog
    }

    pub fn clock(&self, id: Id) -> Result<Clock> {
        self.graph.catalog.clock(self.scalar_type(id))
    }

    /// The ticks in a day of a date or a timestamp, as a float.
    pub fn day_length(&mut self, id: Id) -> Result<Id> {
        Ok(self.number(self.clock(id)?.ticks_a_day as f64))
    }

    /// Gives its place among the plan's inputs.
    pub fn add_input(&mut self, input: Input) -> usize {
        self.graph.inputs.push(input);
        self.graph.inputs.len() - 1
    }

    /// A value that comes from outside the formula, with a size if it is a vector that has one.
    pub fn given(&mut self, kind: Kind, ty: Type, size: Option<Id>) -> Id {
        self.graph.add(Node { size, external: ty.vector, ..self.graph.draft(kind, &[], ty) })
    }

    /// The number of rows of another table, as a node that no other vector has for its size.
    pub fn table_size(&mut self, rows: usize) -> Id {
        let value = Some(Constant::Word((rows as f64).to_bits()));
        let node = self.graph.draft(Kind::Constant, &[], ScalarType::Float.into());
        let size = self.graph.add(Node { value, unique: true, ..node });
        self.table_sizes.push(size);
        size
    }

    /// Whether a vector has an item for each row of another table.
    pub fn is_of_table(&self, vector: Id) -> bool {
        self[vector].size.is_some_and(|size| self.table_sizes.contains(&size))
    }

    /// A node without arguments that has a value for each row, up to the `cut`.
    pub fn row_leaf(&mut self, kind: Kind, ty: Type, cut: Option<Id>) -> Id {
        self.graph.add(Node {
            level: Level::Row,
            external: ty.vector,
            cut,
            ..self.graph.draft(kind, &[], ty)
        })
    }

    /// A node that is never shared with an equal one.
    pub fn unique(&mut self, kind: Kind, args: &[Id], ty: impl Into<Type>) -> Id {
        self.graph.add(Node { unique: true, ..self.graph.draft(kind, args, ty.into()) })
    }

    /// The constant that a node is known to be, or else the node. Known conditions are told apart
    /// by their ids.
    pub fn as_known(&mut self, id: Id) -> Id {
        self[id].value.clone().map_or(id, |value| self.graph.constant(value, self.ty(id)))
    }

    pub fn ty(&self, id: Id) -> Type {
        self.graph[id].ty
    }

    pub fn scalar_type(&self, id: Id) -> ScalarType {
        self.graph[id].ty.item
    }

    pub fn varies(&self, id: Id) -> bool {
        self.graph[id].level == Level::Row
    }

    /// The text being checked, shortened for a message.
    pub fn snippet(&self, span: Span) -> String {
        let text = self
            .source
            .get(span.bytes())
            .unwrap_or_default()
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        if text.chars().count() > 60 {
            text.chars().take(59).chain(['…']).collect()
        } else {
            text
        }
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.graph.constant(Constant::Word(value.to_bits()), ScalarType::Float.into())
    }

    pub fn integer(&mut self, value: i64, item: ScalarType) -> Id {
        self.graph.constant(Constant::Word(int_word(value).to_bits()), item.into())
    }

    /// A float that can also stand for this exact number.
    pub fn written(&mut self, value: Decimal) -> Id {
        let is_short = value.digits.unsigned_abs() < 1e15 as u128
            && (value.scale == 0 || value.digits % 10 != 0);
        if is_short {
            return self.number(value.float());
        }
        self.graph.constant(Constant::Written(value), ScalarType::Float.into())
    }

    pub fn decimal(&mut self, digits: i128, item: ScalarType) -> Id {
        self.graph.constant(Constant::of_decimal(digits), item.into())
    }

    /// A number as it is written. Where arithmetic is exact, that is an integer or a decimal.
    pub fn literal(&mut self, value: Decimal) -> Id {
        match i64::try_from(value.digits) {
            _ if !self.is_exact() => self.written(value),
            Ok(whole) if value.scale == 0 => self.integer(whole, ScalarType::Int),
            _ => self.decimal(value.digits, ScalarType::decimal(value.scale)),
        }
    }

    pub fn is_exact(&self) -> bool {
        self.is_exact
    }

    pub fn literal_text(&mut self, text: &str) -> Id {
        self.graph.constant(Constant::Text(text.into()), ScalarType::Text.into())
    }

    pub fn null(&mut self, ty: impl Into<Type>) -> Id {
        self.graph.constant(Constant::Null, ty.into())
    }

    /// A null scalar of the type of `like`, or of its items.
    pub fn null_item(&mut self, like: Id) -> Id {
        self.null(self.scalar_type(like))
    }

    /// The value of a number that is known now.
    pub fn known_number(&self, id: Id) -> Option<f64> {
        let word = self.graph[id].value.as_ref()?.word()?;
        match self.scalar_type(id) {
            ScalarType::Float | ScalarType::Single | ScalarType::Quotient | ScalarType::Bool => {
                Some(word)
            }
            ScalarType::Decimal(..) => self.known_decimal(id).map(Decimal::float),
            ScalarType::Int | ScalarType::Whole => Some(int_of(word) as f64),
            _ => None,
        }
    }

    /// The value of a float that is known now and is a whole number in the range of integers.
    pub fn known_whole(&self, id: Id) -> Option<i64> {
        if let Some(Constant::Written(value)) = self.graph[id].value {
            let whole = value.rescaled(0, Rounding::Down)?;
            return i64::try_from(whole)
                .ok()
                .filter(|_| value.rescaled(0, Rounding::Up) == Some(whole));
        }
        let value = self.known_number(id).filter(|_| self.scalar_type(id) == ScalarType::Float)?;
        (value.fract() == 0.0 && value.abs() < i64::MAX as f64).then_some(value as i64)
    }

    /// The value of a decimal that is known now, or of a float that can stand for one. A float that
    /// needs all its digits is the result of rounding, and cannot.
    pub fn known_decimal(&self, id: Id) -> Option<Decimal> {
        let constant = self[id].value.as_ref()?;
        match (constant, self.scalar_type(id)) {
            (Constant::Written(value), _) => Some(*value),
            (_, ScalarType::Decimal(scale, _)) => {
                Some(Decimal { digits: constant.heap().decimal(constant.word()?), scale })
            }
            (_, ScalarType::Float) if let Some(whole) = self.known_whole(id) => {
                Some(Decimal { digits: whole.into(), scale: 0 })
            }
            (_, ScalarType::Float) if !self.is_exact() => Decimal::of_float(constant.word()?)
                .filter(|value| value.digits.abs() < 1e15 as i128),
            _ => None,
        }
    }

    pub fn known_text(&self, id: Id) -> Option<std::sync::Arc<str>> {
        if let Some(Constant::Text(text)) = &self.graph[id].value {
            Some(text.clone())
        } else {
            None
        }
    }

    /// Whether a condition is known now to hold, or known not to.
    pub fn known_truth(&self, id: Id) -> Option<bool> {
        self.graph[id].value.as_ref().map(|value| value.word().is_some_and(|word| word != 0.0))
    }

    /// Adds a node. One that is computed from columns is as short as the shortest of them.
    fn add(&mut self, mut node: Node) -> Id {
        if node.level == Level::Row {
            for index in 0..node.args.len() {
                node.cut = match (node.cut, self.graph[node.args[index]].cut) {
                    (Some(a), Some(b)) => Some(self.shorter(a, b)),
                    (a, b) => a.or(b),
                };
            }
        }
        self.graph.add(node)
    }

    pub fn shorter(&mut self, a: Id, b: Id) -> Id {
        if a == b { a } else { self.primitive(Primitive::Min, &[a, b]) }
    }

    /// Applies a primitive op, whose table gives the type.
    pub fn primitive(&mut self, op: Primitive, args: &[Id]) -> Id {
        let PrimitiveSpec { operands, result, .. } = op.facts();
        let moved = || operands.iter().position(|&class| class == Class::Any).unwrap_or(0);
        match result.item().map_or_else(|| self.ty(args[moved()]), Type::from) {
            ty if ty == ScalarType::Bool.into() => self.logical(op, args),
            ty => self.apply(op, args, ty),
        }
    }

    pub fn apply(&mut self, op: impl Into<Op>, args: &[Id], ty: impl Into<Type>) -> Id {
        self.add(self.graph.draft(Kind::Apply(op.into()), args, ty.into()))
    }

    /// A value that nothing takes for the literal or the cells that it came from.
    pub fn sealed(&mut self, id: Id) -> Id {
        self.add(self.graph.draft(Kind::Alias, &[id], self.ty(id)))
    }

    /// An op whose result has the type of its first argument.
    pub fn apply_alike(&mut self, op: impl Into<Op>, args: &[Id]) -> Id {
        self.apply(op, args, self.ty(args[0]))
    }

    /// The same words as another type.
    pub fn retype(&mut self, id: Id, ty: impl Into<Type>) -> Id {
        let ty = ty.into();
        match self.graph[id].value.clone() {
            _ if self.ty(id) == ty => id,
            Some(value) => self.graph.constant(value, ty),
            None => self.add(Node {
                size: self.graph[id].size,
                ..self.graph.draft(Kind::Alias, &[id], ty)
            }),
        }
    }

    /// One of the values of `of`, of the type and the size of `like`.
    pub fn part(&mut self, of: Id, index: usize, like: Id) -> Id {
        let Node { ty, size, external, .. } = self[like];
        self.add(Node { size, external, ..self.graph.draft(Kind::Part(index), &[of], ty) })
    }

    /// A value that is fine as long as nothing uses it.
    pub fn invalid(&mut self, error: Error) -> Id {
        self.graph.add(self.graph.draft(Kind::Invalid(error.at(self.span)), &[], self.ty(NULL)))
    }

    pub fn usable(&self, id: Id) -> Result<Id> {
        if let Kind::Invalid(error) = &self.graph[id].kind { Err(error.clone()) } else { Ok(id) }
    }
}
