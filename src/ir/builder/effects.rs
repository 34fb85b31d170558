//! Regions, and what happens in them besides values: row errors and printing.

use std::sync::Arc;

use super::flow::Reach;
use super::{Builder, Enclosure, OpenBody};
use crate::error::{Error, Result};
use crate::ir::graph::{Body, FALSE, FINE, Fault, Id, Ids, Kind, Level, Node, Severity, TRUE};
use crate::ir::primitive::Primitive;
use crate::types::{ScalarType, Type};

/// What a `try` must put back.
pub struct Catching {
    was_catching: bool,
    reach: Reach,
    faults: usize,
    reads: usize,
}

impl Builder<'_> {
    pub fn depth(&self) -> u32 {
        self.flow.depth()
    }

    pub fn begin_body(&mut self, enclosure: Enclosure) {
        self.flow.open_bodies.push(OpenBody::new(enclosure));
    }

    /// Gives the innermost open body. After the outermost, a new one begins.
    pub fn end_body(&mut self) -> OpenBody {
        self.settle_reads();
        let open_body = std::mem::replace(self.flow.open_body(), OpenBody::root());
        self.flow.open_bodies.truncate(self.depth().max(1) as usize);
        open_body
    }

    pub fn param(&mut self, ty: Type, level: Level, size: Option<Id>, external: bool) -> Id {
        let node = self.graph.draft(Kind::Param, &[], ty);
        self.graph.add(Node { level, size, external, depth: self.depth(), ..node })
    }

    /// What a body on the items of `vector` is passed.
    pub fn item_param(&mut self, vector: Id) -> Id {
        self.param(self.scalar_type(vector).into(), self[vector].level, None, false)
    }

    /// All the effects of an open body, as one status.
    pub fn status_of(&mut self, open_body: &OpenBody) -> Id {
        self.join(open_body.faults.iter().chain(&open_body.actions).copied())
    }

    /// `body`, which has just been ended, with the nodes from outside that it uses.
    pub fn with_captures(&self, body: Body) -> Box<Body> {
        let captures = self.graph.slice(&body.roots(), |id| self.graph[id].depth > self.depth()).1;
        Box::new(Body { captures, ..body })
    }

    /// Adds a node that must run in this open body, however little its arguments change.
    pub fn pinned(&mut self, kind: Kind, args: &[Id], ty: impl Into<Type>) -> Id {
        self.pinned_at(Level::Table, kind, args, ty)
    }

    /// [`Builder::pinned`], for a node that is computed at least as often as `level` says.
    pub fn pinned_at(&mut self, level: Level, kind: Kind, args: &[Id], ty: impl Into<Type>) -> Id {
        let node = self.graph.draft(kind, args, ty.into());
        self.add(Node { depth: self.depth(), level: level.max(node.level), unique: true, ..node })
    }

    pub fn join(&mut self, statuses: impl IntoIterator<Item = Id>) -> Id {
        let join = |joined, status| match (joined, status) {
            (FINE, other) | (other, FINE) => other,
            _ => self.primitive(Primitive::Join, &[joined, status]),
        };
        statuses.into_iter().fold(FINE, join)
    }

    /// `path` without the rows that have failed so far, so that they do not enter a loop that may
    /// never end.
    pub fn without_failed(&mut self, path: Id) -> Id {
        let open_body = self.flow.open_body();
        let ((done, joined), count) = (open_body.joined, open_body.faults.len());
        let fresh: Vec<Id> = open_body.faults[done..].to_vec();
        let status = self.join([joined].into_iter().chain(fresh));
        self.flow.open_body().joined = (count, status);
        if status == FINE { path } else { self.primitive(Primitive::WhereValid, &[path, status]) }
    }

    /// The body that an effect of these nodes goes to. A column's faults move out of a loop that
    /// does not run row by row.
    fn home(&self, nodes: &[Id]) -> u32 {
        let once = matches!(
            self.flow.open_bodies[self.flow.open_bodies.len() - 1].enclosure,
            Enclosure::Loop { table: true, .. }
        );
        if (self.flow.across_rows || once) && nodes.iter().any(|&id| self.varies(id)) {
            return nodes.iter().map(|&id| self.graph[id].depth).max().unwrap_or(0);
        }
        self.depth()
    }

    fn fault(&self, message: String) -> Fault {
        let severity = if self.flow.catches { Severity::Caught } else { Severity::Error };
        Fault {
            message,
            help: None,
            span: self.span,
            unreadable_input: None,
            severity,
            is_local: true,
        }
    }

    fn depends_on_other_rows(&mut self, ids: &[Id]) -> bool {
        let known = &mut self.depends_on_other_rows;
        for id in self.graph.ids().skip(known.len()) {
            let node = &self.graph[id];
            known.push(
                node.kind.goes_across_rows() || node.args.iter().any(|arg| known[arg.0 as usize]),
            );
        }
        ids.iter().any(|id| known[id.0 as usize])
    }

    /// From here to [`end_catching`](Self::end_catching), a row error is not reported.
    pub fn begin_catching(&mut self) -> Catching {
        let reach = self.flow.outer_reach;
        self.flow.outer_reach = if reach == Reach::Always { Reach::Perhaps } else { reach };
        let (was_catching, body) =
            (std::mem::replace(&mut self.flow.catches, true), self.flow.open_body());
        Catching { was_catching, reach, faults: body.faults.len(), reads: body.reads.len() }
    }

    /// Gives the statuses of what was caught.
    pub fn end_catching(&mut self, before: Catching) -> Vec<Id> {
        let reads = &mut self.flow.open_body().reads;
        let earlier = Vec::from_iter(reads.drain(..before.reads.min(reads.len())));
        self.settle_reads();
        (self.flow.catches, self.flow.outer_reach) = (before.was_catching, before.reach);
        let body = self.flow.open_body();
        (body.reads, body.joined) = (earlier, (0, FINE));
        let warns = |id: &Id| matches!(&self.graph[*id].kind, Kind::Fault(fault) if fault.severity == Severity::Warning);
        let (warnings, caught): (Vec<Id>, _) =
            self.flow.open_body().faults.split_off(before.faults).into_iter().partition(warns);
        self.flow.open_body().faults.extend(warnings);
        caught
    }

    fn record(&mut self, path: Id, status: Id, shown: &[Id], mut fault: Fault) {
        let never = self.graph[status].value.as_ref().is_some_and(|value| value.word().is_some());
        if !never && path != FALSE {
            let args: Ids = [path, status].iter().chain(shown).copied().collect();
            fault.is_local = !self.depends_on_other_rows(&args[..Fault::FIRST_SHOWN]);
            let node =
                self.graph.draft(Kind::Fault(Arc::new(fault)), &args, ScalarType::Status.into());
            let depth = self.home(&args);
            let id = self.graph.add(Node { depth, ..node });
            self.flow.open_bodies[depth as usize].faults.push(id);
        }
    }

    fn fail(&mut self, status: Id, message: &str, shown: &[Id], help: Option<&'static str>) {
        let message = message
            .replace("{here}", &format!("`{}`", self.snippet(self.span).replace("{}", "{ }")));
        self.record(self.flow.path, status, shown, Fault { help, ..self.fault(message) });
    }

    /// A row error where `condition` holds. In the message, `{here}` is the part of the formula,
    /// and each `{}` one of the values `shown`.
    pub fn fail_if(&mut self, condition: Id, message: &str, shown: &[Id]) {
        if self.known_truth(condition) != Some(false) {
            let status = self.primitive(Primitive::FailIf, &[condition]);
            self.fail(status, message, shown, None);
        }
    }

    /// For a constant that will not do. Where a row may never get here, it is a row error, and the
    /// caller goes on with a harmless value.
    pub fn refuse(&mut self, error: Error) -> Result<()> {
        match self.flow.reach() {
            Reach::Always => return Err(error),
            Reach::Perhaps => {
                self.fail_if(self.flow.asking, &error.message().replace("{}", "{ }"), &[])
            }
            Reach::Never => {}
        }
        Ok(())
    }

    /// A row error where `result` is null though none of its `inputs` is. The message may show the
    /// inputs.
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

    /// A warning of the run, if `condition` holds in a row of the path. Its message may show
    /// values.
    pub fn warn_where(&mut self, condition: Id, message: String, shown: &[Id]) {
        if self.known_truth(condition) != Some(false) {
            let status = self.primitive(Primitive::FailIf, &[condition]);
            let fault = Fault { severity: Severity::Warning, ..self.fault(message) };
            self.record(self.flow.path, status, shown, fault);
        }
    }

    /// A warning of the run, if `status` fails in any row. No body may compute it.
    pub fn warn_unless(&mut self, status: Id, message: String) {
        if self.graph[status].value.as_ref().is_none_or(|value| value.word().is_none()) {
            let fault =
                Fault { severity: Severity::Warning, ..self.fault(message.replace("{}", "{ }")) };
            let node = self.graph.draft(
                Kind::Fault(Arc::new(fault)),
                &[TRUE, status],
                ScalarType::Status.into(),
            );
            let id = self.graph.add(node);
            self.flow.open_bodies[0].faults.push(id);
        }
    }

    /// Notes that the rows of `path` need the cells of `input`.
    pub fn note_read(&mut self, input: Id, path: Id) {
        let depth = self.home(&[input, path]);
        self.flow.open_bodies[depth as usize].reads.push((input, path));
    }

    pub fn take_back_read(&mut self, input: Id) {
        for open_body in self.flow.open_bodies.iter_mut().rev() {
            if let Some(last) = open_body.reads.iter().rposition(|read| read.0 == input) {
                open_body.reads.remove(last);
                return;
            }
        }
    }

    /// Turns the open body's reads into row errors for the unreadable cells.
    pub fn settle_reads(&mut self) {
        let mut reads = std::mem::take(&mut self.flow.open_body().reads);
        reads.sort();
        reads
            .dedup_by(|later, first| later.0 == first.0 && (later.1 == first.1 || first.1 == TRUE));
        for (input, path) in reads {
            let Kind::Input(index) = self.graph[input].kind else { continue };
            let unreadable = self.unreadable(input);
            let status = self.primitive(Primitive::FailIf, &[unreadable]);
            let name = self.graph.inputs[index].name.replace("{}", "{ }");
            let message = format!("a cell of column `{name}` cannot be read as {}", self.ty(input));
            self.record(
                path,
                status,
                &[],
                Fault { unreadable_input: Some(index), ..self.fault(message) },
            );
        }
    }

    /// Whether the cell that `input` comes from could not be read as its type.
    pub fn unreadable(&mut self, input: Id) -> Id {
        let Kind::Input(index) = self.graph[input].kind else { return FALSE };
        self.row_leaf(Kind::Unreadable(index), ScalarType::Bool.into(), None)
    }

    pub fn print(&mut self, text: Id) {
        let action = self.pinned(Kind::Print, &[self.flow.path, text], ScalarType::Status);
        self.flow.open_body().actions.push(action);
    }

    /// Keeps `value` from being dropped when nothing uses it.
    pub fn keep(&mut self, value: Id) {
        let action = self.pinned(Kind::Apply(Primitive::Keep.into()), &[value], ScalarType::Status);
        self.flow.open_body().actions.push(action);
    }

    /// Takes over the status of a body, which stands for the effects of its `open_body`.
    pub fn adopt(&mut self, status: Id, open_body: &OpenBody) {
        if !open_body.faults.is_empty() {
            self.flow.open_body().faults.push(status);
        } else if !open_body.actions.is_empty() {
            self.flow.open_body().actions.push(status);
        }
    }
}
