//! What a node applies to its arguments.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::expansion::Expansion;
use super::primitive::Primitive;
use crate::kernels::configured::Configured;
use crate::kernels::kernel::{Call, Form, Kernel, Outcome, Properties};
use crate::kernels::tile::Tile;

/// Two ops are equal only if they compute the same. Names are for people, and decide nothing.
#[derive(Clone)]
pub enum Op {
    /// One that every stage and back end understands.
    Primitive(Primitive),
    /// One that can only be called. It is known by its address.
    Kernel(&'static Kernel),
    Configured(Configured),
    /// One of the others, with what it computes in the usual case.
    Expanded(Arc<(Op, Expansion)>),
}

impl Op {
    /// The code that runs it on a tile, unless that needs settings.
    #[inline]
    pub fn kernel(&self) -> Option<&'static Kernel> {
        match self {
            Op::Primitive(primitive) => Some(primitive.facts().kernel),
            Op::Kernel(kernel) => Some(kernel),
            Op::Configured(_) => None,
            Op::Expanded(both) => both.0.kernel(),
        }
    }

    pub fn with_expansion(op: impl Into<Op>, expansion: Expansion) -> Op {
        Op::Expanded(Arc::new((op.into(), expansion)))
    }

    pub fn name(&self) -> &str {
        match self {
            Op::Primitive(primitive) => primitive.facts().kernel.name,
            Op::Kernel(kernel) => kernel.name,
            Op::Configured(configured) => configured.name(),
            Op::Expanded(both) => both.0.name(),
        }
    }

    pub fn properties(&self) -> Properties {
        match self {
            Op::Primitive(primitive) => primitive.facts().kernel.properties,
            Op::Kernel(kernel) => kernel.properties,
            Op::Configured(configured) => configured.properties,
            Op::Expanded(both) => both.0.properties(),
        }
    }

    /// Whether it changes its first argument, which its caller must put into the output.
    #[inline]
    pub fn is_in_place(&self) -> bool {
        matches!(self, Op::Kernel(Kernel { form: Form::InPlace(_), .. }))
    }

    #[inline]
    pub fn run(&self, call: &Call, out: &mut Tile) -> Outcome {
        match self {
            Op::Primitive(primitive) => primitive.facts().kernel.run(call, out),
            Op::Kernel(kernel) => kernel.run(call, out),
            Op::Configured(configured) => configured.run(call, out),
            Op::Expanded(both) => both.0.run(call, out),
        }
    }
}

impl PartialEq for Op {
    fn eq(&self, other: &Op) -> bool {
        match (self, other) {
            (Op::Primitive(a), Op::Primitive(b)) => a == b,
            (Op::Kernel(a), Op::Kernel(b)) => std::ptr::eq(*a, *b),
            (Op::Configured(a), Op::Configured(b)) => a == b,
            (Op::Expanded(a), Op::Expanded(b)) => a.0 == b.0,
            _ => false,
        }
    }
}

impl Hash for Op {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Op::Primitive(primitive) => primitive.hash(state),
            Op::Kernel(kernel) => std::ptr::hash(*kernel, state),
            Op::Configured(configured) => configured.hash(state),
            Op::Expanded(both) => both.0.hash(state),
        }
    }
}

impl From<Primitive> for Op {
    fn from(primitive: Primitive) -> Op {
        Op::Primitive(primitive)
    }
}

impl From<&'static Kernel> for Op {
    fn from(kernel: &'static Kernel) -> Op {
        Op::Kernel(kernel)
    }
}

impl From<Configured> for Op {
    fn from(configured: Configured) -> Op {
        Op::Configured(configured)
    }
}
