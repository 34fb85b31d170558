//! Regions, and what happens in them besides values: row errors and printing.

use std::sync::Arc;

use super::Checker;
use super::variables::Var;
use crate::error::Result;
use crate::ir::graph::{Body, FALSE, FINE, Fault, Id, Ids, Kind, Level, Node, TRUE};
use crate::ir::primitive::Primitive;
use crate::ir::types::{Item, Type};

#[derive(Clone, Copy, PartialEq)]
pub enum Enclosure {
    Formula,
    /// `table` is a loop that runs once, with its columns held as vectors. `varies` is one whose rounds differ by row.
    Loop {
        site: u64,
        table: bool,
        varies: bool,
    },
    Recursion {
        varies: bool,
    },
    /// The items of vectors.
    Items,
}

/// A block that is being built.
pub struct Region {
    pub enclosure: Enclosure,
    /// Statuses of what may fail.
    pub faults: Vec<Id>,
    /// Statuses of what never fails, but must happen.
    pub actions: Vec<Id>,
    /// Inputs whose cells may be unreadable, each with the path that read it. A use as text takes its read back.
    pub reads: Vec<(Id, Id)>,
    /// The first so many faults, joined.
    joined: (usize, Id),
    /// The rows that have reached a `continue`, and the variable for the loop's value.
    pub continued: Id,
    pub value: Option<Var>,
}

impl Region {
    pub fn root() -> Region {
        Region::new(Enclosure::Formula)
    }

    pub fn new(enclosure: Enclosure) -> Region {
        let (faults, actions, reads) = Default::default();
        Region {
            enclosure,
            faults,
            actions,
            reads,
            joined: (0, FINE),
            continued: FALSE,
            value: None,
        }
    }

    /// Forgets all but so many faults, actions and reads.
    pub fn truncate(&mut self, (faults, actions, reads): (usize, usize, usize)) {
        self.faults.truncate(faults);
        self.actions.truncate(actions);
        self.reads.truncate(reads);
        if self.joined.0 > faults {
            self.joined = (0, FINE);
        }
    }

    pub fn marks(&self) -> (usize, usize, usize) {
        (self.faults.len(), self.actions.len(), self.reads.len())
    }

    pub fn varies(&self) -> bool {
        matches!(
            self.enclosure,
            Enclosure::Loop { varies: true, .. } | Enclosure::Recursion { varies: true }
        )
    }
}

/// A point that the checker can go back to, for another attempt.
#[derive(PartialEq)]
pub struct Mark {
    pub journal: usize,
    effects: Vec<(usize, usize, usize)>,
}

impl Checker<'_> {
    pub fn mark(&self) -> Mark {
        Mark {
            journal: self.variables.journal.len(),
            effects: self.regions.iter().map(Region::marks).collect(),
        }
    }

    pub fn go_back(&mut self, mark: &Mark) {
        self.variables.roll_back(mark.journal);
        self.regions
            .iter_mut()
            .zip(&mark.effects)
            .for_each(|(region, &marks)| region.truncate(marks));
    }

    pub fn region(&mut self) -> &mut Region {
        let depth = self.regions.len() - 1;
        &mut self.regions[depth]
    }

    /// Runs `build` in a new region, and gives that back.
    pub fn in_region<T>(
        &mut self,
        enclosure: Enclosure,
        build: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Region)> {
        self.regions.push(Region::new(enclosure));
        let built = build(self);
        self.settle_reads();
        let region = self.regions.pop().unwrap_or_else(Region::root);
        Ok((built?, region))
    }

    pub fn param(&mut self, ty: Type, level: Level, size: Option<Id>, external: bool) -> Id {
        let node = self.graph.draft(Kind::Param, &[], ty);
        self.graph.add(Node { level, size, external, depth: self.depth(), ..node })
    }

    /// `body`, whose region has just ended, with the nodes from outside that it uses.
    pub fn with_captures(&self, body: Body) -> Box<Body> {
        let captures = self.graph.slice(&body.roots(), |id| self.graph[id].depth > self.depth()).1;
        Box::new(Body { captures, ..body })
    }

    /// Adds a node that must run in this region, however little its arguments change.
    pub fn pinned(&mut self, kind: Kind, args: &[Id], ty: impl Into<Type>) -> Id {
        self.add(Node {
            depth: self.depth(),
            unique: true,
            ..self.graph.draft(kind, args, ty.into())
        })
    }

    pub fn join(&mut self, statuses: impl IntoIterator<Item = Id>) -> Id {
        let join = |joined, status| match (joined, status) {
            (FINE, other) | (other, FINE) => other,
            _ => self.primitive(Primitive::Join, &[joined, status]),
        };
        statuses.into_iter().fold(FINE, join)
    }

    /// `path` without the rows that have failed so far, so that they do not enter a loop that may never end.
    pub fn without_failed(&mut self, path: Id) -> Id {
        let region = self.region();
        let ((done, joined), count) = (region.joined, region.faults.len());
        let fresh: Vec<Id> = region.faults[done..].to_vec();
        let status = self.join([joined].into_iter().chain(fresh));
        self.region().joined = (count, status);
        if status == FINE { path } else { self.primitive(Primitive::WhereValid, &[path, status]) }
    }

    /// The region for an effect of these nodes. A column's faults move out of a loop that does not run row by row.
    fn home(&self, nodes: &[Id]) -> u32 {
        let once = matches!(
            self.regions[self.regions.len() - 1].enclosure,
            Enclosure::Loop { table: true, .. }
        );
        if (self.across_rows || once) && nodes.iter().any(|&id| self.varies(id)) {
            return nodes.iter().map(|&id| self.graph[id].depth).max().unwrap_or(0);
        }
        self.depth()
    }

    fn record(&mut self, path: Id, status: Id, shown: &[Id], fault: Fault) {
        let never = self.graph[status].value.as_ref().is_some_and(|value| value.word().is_some());
        if !never && path != FALSE {
            let args: Ids = [path, status].iter().chain(shown).copied().collect();
            let node = self.graph.draft(Kind::Fault(Arc::new(fault)), &args, Item::Status.into());
            let depth = self.home(&args);
            let id = self.graph.add(Node { depth, ..node });
            self.regions[depth as usize].faults.push(id);
        }
    }

    fn fail(&mut self, status: Id, message: &str, shown: &[Id], help: Option<&'static str>) {
        let message = message
            .replace("{here}", &format!("`{}`", self.snippet(self.span).replace("{}", "{ }")));
        self.record(
            self.path,
            status,
            shown,
            Fault { message, help, span: self.span, unreadable_input: None, warns: false },
        );
    }

    /// A row error where `condition` holds. In the message, `{here}` is the part of the formula, and each `{}` one of
    /// the values `shown`.
    pub fn fail_if(&mut self, condition: Id, message: &str, shown: &[Id]) {
        if self.known_truth(condition) != Some(false) {
            let status = self.primitive(Primitive::FailIf, &[condition]);
            self.fail(status, message, shown, None);
        }
    }

    /// A row error where `result` is null though none of its `inputs` is. The message may show the inputs.
    pub fn fail_if_nulled(
        &mut self,
        result: Id,
        inputs: &[Id],
        message: &str,
        help: Option<&'static str>,
    ) -> Id {
        let status = self.nulled(result, inputs);
        self.fail(status, message, inputs, help);
        result
    }

    /// A status that fails where `result` is null though none of its `inputs` is.
    pub fn nulled(&mut self, result: Id, inputs: &[Id]) -> Id {
        let others =
            inputs[1..].iter().copied().reduce(|a, b| self.primitive(Primitive::Join, &[a, b]));
        self.primitive(Primitive::FailIfNulled, &[result, inputs[0], others.unwrap_or(inputs[0])])
    }

    /// A warning of the run, if `condition` holds in any row.
    pub fn warn_if(&mut self, condition: Id, message: String) {
        let status = self.primitive(Primitive::FailIf, &[condition]);
        self.warn_unless(status, message);
    }

    /// A warning of the run, if `status` fails in any row. No block may compute it.
    pub fn warn_unless(&mut self, status: Id, message: String) {
        if self.graph[status].value.as_ref().is_none_or(|value| value.word().is_none()) {
            let fault =
                Fault { message, help: None, span: self.span, unreadable_input: None, warns: true };
            let node = self.graph.draft(
                Kind::Fault(Arc::new(fault)),
                &[TRUE, status],
                Item::Status.into(),
            );
            let id = self.graph.add(node);
            self.regions[0].faults.push(id);
        }
    }

    /// Notes that the rows of `path` need the cells of `input`.
    pub fn note_read(&mut self, input: Id, path: Id) {
        let depth = self.home(&[input, path]);
        self.regions[depth as usize].reads.push((input, path));
    }

    pub fn take_back_read(&mut self, input: Id) {
        for region in self.regions.iter_mut().rev() {
            if let Some(last) = region.reads.iter().rposition(|read| read.0 == input) {
                region.reads.remove(last);
                return;
            }
        }
    }

    /// Turns the region's reads into row errors for the unreadable cells.
    pub fn settle_reads(&mut self) {
        let mut reads = std::mem::take(&mut self.region().reads);
        reads.sort();
        reads
            .dedup_by(|later, first| later.0 == first.0 && (later.1 == first.1 || first.1 == TRUE));
        for (input, path) in reads {
            let Kind::Input(index) = self.graph[input].kind else { continue };
            let unreadable = self.unreadable(input);
            let status = self.primitive(Primitive::FailIf, &[unreadable]);
            let name =
                self.schema.field(self.graph.inputs[index].column).name().replace("{}", "{ }");
            let message = format!("a cell of column `{name}` cannot be read as {}", self.ty(input));
            self.record(
                path,
                status,
                &[],
                Fault {
                    message,
                    help: None,
                    span: self.span,
                    unreadable_input: Some(index),
                    warns: false,
                },
            );
        }
    }

    /// Whether the cell that `input` comes from could not be read as its type.
    pub fn unreadable(&mut self, input: Id) -> Id {
        let Kind::Input(index) = self.graph[input].kind else { return FALSE };
        self.graph.add(Node {
            level: Level::Row,
            ..self.graph.draft(Kind::Unreadable(index), &[], Item::Bool.into())
        })
    }

    pub fn print(&mut self, text: Id) {
        let action = self.pinned(Kind::Print, &[self.path, text], Item::Status);
        self.region().actions.push(action);
    }

    /// Keeps `value` from being dropped when nothing uses it.
    pub fn keep(&mut self, value: Id) {
        let action = self.pinned(Kind::Apply(Primitive::Keep.into()), &[value], Item::Status);
        self.region().actions.push(action);
    }

    /// Takes over the status of a block, which stands for the effects of its `region`.
    pub fn adopt(&mut self, status: Id, region: &Region) {
        if !region.faults.is_empty() {
            self.region().faults.push(status);
        } else if !region.actions.is_empty() {
            self.region().actions.push(status);
        }
    }
}
