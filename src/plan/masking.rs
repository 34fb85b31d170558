//! Results that are an input with more nulls, as of `x < 0 ? null : x`. They share its values, so
//! only the condition is computed.

use crate::ir::graph::{Graph, Id, Kind};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::types::ScalarType;

#[derive(Clone, Copy)]
pub struct Masking {
    pub input: usize,
    /// Whether the input stays where the condition holds, or where it does not.
    pub keeps_true: bool,
}

impl Masking {
    /// With the condition.
    pub fn of(graph: &Graph, result: Id) -> Option<(Id, Masking)> {
        let node = &graph[result];
        let (Kind::Apply(op), &[condition, yes, no]) = (&node.kind, &node.args[..]) else {
            return None;
        };
        let is_null = |id: Id| graph[id].value.as_ref().is_some_and(|own| own.word().is_none());
        let (kept, other) = if is_null(no) { (yes, no) } else { (no, yes) };
        let Kind::Input(input) = graph[kept].kind else { return None };
        let data_type = &graph.inputs[input].data_type;
        (*op == Op::from(Primitive::Select)
            && is_null(other)
            && graph.varies(condition)
            && graph[condition].ty == ScalarType::Bool.into()
            && data_type.is_primitive()
            && *data_type == graph.catalog.data_type(node.ty))
        .then_some((condition, Masking { input, keeps_true: kept == yes }))
    }
}
