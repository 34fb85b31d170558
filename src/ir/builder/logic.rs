//! Conditions and choices. What is known now makes no node.

use super::Builder;
use crate::ir::graph::{FALSE, Id, Kind, Node, TRUE};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;
use crate::types::ScalarType;

impl Builder<'_> {
    /// Three-valued, of booleans.
    pub fn and(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (FALSE, _) | (_, FALSE) => FALSE,
            (TRUE, other) | (other, TRUE) => other,
            _ => self.primitive(Primitive::And, &[a, b]),
        }
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        match (a, b) {
            (TRUE, _) | (_, TRUE) => TRUE,
            (FALSE, other) | (other, FALSE) => other,
            _ => self.primitive(Primitive::Or, &[a, b]),
        }
    }

    pub fn not(&mut self, a: Id) -> Id {
        self.primitive(Primitive::Not, &[a])
    }

    /// The rows of `path` where `condition` is false or null.
    pub fn unless(&mut self, path: Id, condition: Id) -> Id {
        match self.known_truth(condition) {
            _ if path == FALSE => FALSE,
            Some(true) => FALSE,
            Some(false) => path,
            None => self.primitive(Primitive::Unless, &[path, condition]),
        }
    }

    /// An op that gives a boolean. A known one is [`TRUE`] or [`FALSE`] even without the optimiser,
    /// since the shapes of values depend on which paths are known.
    pub fn logical(&mut self, op: impl Into<Op>, args: &[Id]) -> Id {
        let result = self.apply(op, args, ScalarType::Bool);
        self.as_known(result)
    }

    pub fn is_null(&mut self, id: Id) -> Id {
        self.primitive(Primitive::IsNull, &[id])
    }

    /// `yes` where `condition` is true, else `no`. Both have the same type.
    pub fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        let ty = self.ty(yes);
        match self.known_truth(condition) {
            Some(holds) => {
                if holds {
                    yes
                } else {
                    no
                }
            }
            None if yes == no && self.graph[yes].level >= self.graph[condition].level => yes,
            None => {
                let size =
                    self.graph[yes].size.filter(|_| self.graph[yes].size == self.graph[no].size);
                self.add(Node {
                    size,
                    ..self.graph.draft(
                        Kind::Apply(Primitive::Select.into()),
                        &[condition, yes, no],
                        ty,
                    )
                })
            }
        }
    }

    /// `value` where `condition` is true, else null.
    pub fn only_where(&mut self, condition: Id, value: Id) -> Id {
        let null = self.null(self.ty(value));
        self.select(condition, value, null)
    }

    pub fn coalesce(&mut self, value: Id, otherwise: Id) -> Id {
        self.primitive(Primitive::Coalesce, &[value, otherwise])
    }

    /// The rows of the path where `condition` is true.
    pub fn path_where(&mut self, condition: Id) -> Id {
        self.and(self.flow.path, condition)
    }

    /// The rows of the path where `condition` is false or null.
    pub fn path_unless(&mut self, condition: Id) -> Id {
        self.unless(self.flow.path, condition)
    }
}
