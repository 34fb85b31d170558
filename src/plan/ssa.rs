//! A piece of the graph as typed statements, each of which defines one value.
//!
//! Here a piece has lost its levels, sizes and aliases, and has not yet been fitted to a back end.
//! Every argument of a statement is defined before it in [`Ssa::order`].

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;

use super::conditions::Guard;
use super::program::Region;
use super::program::{Control, Passed};
use crate::error::Span;
use crate::ir::graph::{Body, Constant, FINE, Fault, Graph, Id, Kind, Level};
use crate::ir::op::Op;
use crate::kernels::vectors;
use crate::limits::with_stack;
use crate::types::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ValueId(pub u32);

#[derive(Clone)]
pub enum Operation {
    Passed(Passed),
    Constant(Constant),
    Apply(Op),
    /// With the types of the values that it shows.
    Fault(Arc<Fault>, Vec<Type>),
    Print,
    /// Its value is its status, or a map's vector.
    Nested(Control, Box<Ssa>),
    /// A call of the function with this number, from within it. Its value is its status.
    Recurse(u32),
    /// One of the results of its argument.
    Part(usize),
}

#[derive(Clone)]
pub struct Statement {
    pub operation: Operation,
    pub args: SmallVec<[ValueId; 4]>,
    pub ty: Type,
    pub guard: Option<Box<Guard<ValueId>>>,
    /// Its place among [`Ssa::regions`], if it is in one.
    pub region: Option<u32>,
}

#[derive(Clone)]
pub struct Ssa {
    /// What is passed comes first: the params, then the captures.
    pub statements: Vec<Statement>,
    pub params: usize,
    /// The statements that do something, in the order in which they run.
    pub order: Vec<ValueId>,
    pub goes_on: Option<ValueId>,
    pub status: Option<ValueId>,
    pub results: Vec<ValueId>,
    pub span: Span,
    pub regions: Vec<Marked>,
}

impl Ssa {
    /// One that is no body.
    pub fn new(statements: Vec<Statement>, order: Vec<ValueId>, results: Vec<ValueId>) -> Ssa {
        Ssa {
            statements,
            params: 0,
            order,
            goes_on: None,
            status: None,
            results,
            span: Span::default(),
            regions: Vec::new(),
        }
    }

    /// What computes `roots`, and the nodes that it must be passed: those that are not `inside`.
    pub fn of_slice(graph: &Graph, roots: &[Id], inside: impl Fn(Id) -> bool) -> (Ssa, Vec<Id>) {
        let (nodes, leaves) = graph.slice(roots, inside);
        (Translation::of(graph, &leaves, &nodes).finish(roots), leaves)
    }

    pub fn of_body(graph: &Graph, body: &Body) -> Ssa {
        let leaves: Vec<Id> = body.params.iter().chain(&body.captures).copied().collect();
        let passed: HashSet<Id> = leaves.iter().copied().collect();
        let nodes = graph.slice(&body.roots(), |id| !passed.contains(&id)).0;
        let mut translation = with_stack(|| Translation::of(graph, &leaves, &nodes));
        let goes_on = body.goes_on.map(|id| translation.value(id));
        let status = (body.status != FINE).then(|| translation.value(body.status));
        Ssa {
            params: body.params.len(),
            goes_on,
            status,
            span: body.span,
            ..translation.finish(&body.results)
        }
    }

    /// The values that are read after the last statement.
    pub fn roots(&self) -> impl Iterator<Item = ValueId> {
        self.results.iter().chain(&self.goes_on).chain(&self.status).copied()
    }

    /// How often each value is read.
    pub fn uses(&self) -> Vec<u32> {
        let mut uses = vec![0; self.statements.len()];
        let reads = self.order.iter().flat_map(|&value| self[value].reads());
        reads.chain(self.roots()).for_each(|value| uses[value.index()] += 1);
        uses
    }

    /// Applies a stage to this, and to every body in it.
    pub fn throughout(&mut self, stage: &mut impl FnMut(&mut Ssa)) {
        for statement in &mut self.statements {
            if let Operation::Nested(_, body) = &mut statement.operation {
                with_stack(|| body.throughout(stage));
            }
        }
        stage(self);
    }
}

impl Statement {
    pub fn op(&self) -> Option<&Op> {
        if let Operation::Apply(op) = &self.operation { Some(op) } else { None }
    }

    /// Its arguments, and what its guard tests.
    pub fn reads(&self) -> impl Iterator<Item = ValueId> {
        self.args.iter().copied().chain(self.guard.iter().flat_map(|guard| guard.tested()))
    }
}

impl ValueId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Index<ValueId> for Ssa {
    type Output = Statement;
    fn index(&self, value: ValueId) -> &Statement {
        &self.statements[value.index()]
    }
}

impl IndexMut<ValueId> for Ssa {
    fn index_mut(&mut self, value: ValueId) -> &mut Statement {
        &mut self.statements[value.index()]
    }
}

struct Translation<'g> {
    graph: &'g Graph,
    values: HashMap<Id, ValueId>,
    statements: Vec<Statement>,
    order: Vec<ValueId>,
}

impl<'g> Translation<'g> {
    fn of(graph: &'g Graph, leaves: &[Id], nodes: &[Id]) -> Translation<'g> {
        let room = leaves.len() + 2 * nodes.len();
        let mut translation = Translation {
            graph,
            values: HashMap::with_capacity_and_hasher(room, Default::default()),
            statements: Vec::with_capacity(room),
            order: Vec::with_capacity(nodes.len()),
        };
        for &leaf in leaves {
            let uniform = graph[leaf].level == Level::Table && graph[leaf].depth == 0;
            translation.define(leaf, Operation::Passed(Passed { uniform }), SmallVec::new());
        }
        nodes.iter().for_each(|&id| translation.translate(id));
        translation
    }

    fn define(&mut self, id: Id, operation: Operation, args: SmallVec<[ValueId; 4]>) -> ValueId {
        let value = ValueId(self.statements.len() as u32);
        self.statements.push(Statement {
            operation,
            args,
            ty: self.graph[id].ty,
            guard: None,
            region: None,
        });
        self.values.insert(id, value);
        value
    }

    /// Constants are defined when they are first asked for.
    fn value(&mut self, id: Id) -> ValueId {
        self.values.get(&id).copied().unwrap_or_else(|| {
            let constant = self.graph[id].value.clone().unwrap_or(Constant::Null);
            self.define(id, Operation::Constant(constant), SmallVec::new())
        })
    }

    fn translate(&mut self, id: Id) {
        let (graph, node) = (self.graph, &self.graph[id]);
        let args: SmallVec<_> = node.args.iter().map(|&arg| self.value(arg)).collect();
        let nested =
            |control, body| Operation::Nested(control, Box::new(Ssa::of_body(graph, body)));
        let operation = match &node.kind {
            Kind::Alias => {
                self.values.insert(id, args[0]);
                return;
            }
            Kind::Apply(op) => Operation::Apply(op.clone()),
            Kind::Spread => Operation::Apply(Op::Kernel(&vectors::INDEX)),
            Kind::Fault(fault) => {
                let shown = node.args[Fault::FIRST_SHOWN..].iter().map(|&arg| graph[arg].ty);
                Operation::Fault(fault.clone(), shown.collect())
            }
            Kind::Print => Operation::Print,
            Kind::Loop(body) => nested(Control::Loop, body),
            Kind::Map(body) => nested(Control::Map, body),
            Kind::Call(number, body) => nested(Control::Call(*number), body),
            Kind::Recurse(number) => Operation::Recurse(*number),
            Kind::Part(index) => Operation::Part(*index),
            // What is left has no value that a row could use, and reads as null.
            _ => return,
        };
        let value = self.define(id, operation, args);
        self.order.push(value);
    }

    fn finish(mut self, results: &[Id]) -> Ssa {
        let results = results.iter().map(|&id| self.value(id)).collect();
        let Translation { statements, order, .. } = self;
        Ssa::new(statements, order, results)
    }
}

/// A region among the statements around it.
#[derive(Clone)]
pub struct Marked {
    pub region: Arc<Region>,
    pub inputs: Vec<ValueId>,
    pub outputs: Vec<ValueId>,
}
