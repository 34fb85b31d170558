//! Decides which values are materialised: stored for a later pass or stage, and not computed again.
//!
//! In `exp(x) / sum(exp(x))`, both passes need `exp(x)`. It costs more than a store and a load, so
//! a table in memory keeps it. Either way gives the same bits.

use foldhash::{HashMap, HashSet};

use crate::ir::graph::{Body, Graph, Id, Kind};
use crate::ir::op::Op;
use crate::ir::primitive::Primitive;

/// Storing a value and reading it back costs about as much as this.
const WORTH_KEEPING: u32 = 8;

/// A rough cost of each node in each row, with all that it is computed from.
pub struct Costs(Vec<u32>);

impl Costs {
    pub fn of(graph: &Graph) -> Costs {
        let mut costs: Vec<u32> = Vec::with_capacity(graph.len());
        for id in graph.ids() {
            let node = &graph[id];
            let has_heap = || node.args.iter().chain([&id]).any(|&one| graph[one].ty.has_heap());
            let own = match &node.kind {
                Kind::Loop(_)
                | Kind::Map(_)
                | Kind::Call(..)
                | Kind::Recurrence(_)
                | Kind::KeyNumber
                | Kind::Scan(_) => WORTH_KEEPING,
                Kind::Apply(op) if op.properties().has_effects => WORTH_KEEPING,
                Kind::Apply(op) if op.properties().costly && has_heap() => WORTH_KEEPING,
                Kind::Apply(op) if op.properties().costly => WORTH_KEEPING / 3,
                _ => 0,
            };
            let all = node.args.iter().fold(own, |sum, arg| sum + costs[arg.0 as usize]);
            costs.push(if graph.varies(id) { all.min(WORTH_KEEPING) } else { 0 });
        }
        Costs(costs)
    }

    /// Of a node with several values, only those can be kept. Vectors would take too much room.
    pub fn is_worth_keeping(&self, graph: &Graph, id: Id) -> bool {
        let has_parts =
            matches!(graph[id].kind, Kind::Loop(_) | Kind::Call(..) | Kind::Recurrence(_));
        self.0[id.0 as usize] >= WORTH_KEEPING && !has_parts && !graph[id].ty.vector
    }

    /// Given the roots of each pass: the nodes to keep, each with the pass that computes it.
    pub fn kept(&self, graph: &Graph, roots: &[Vec<Id>]) -> Vec<(Id, usize)> {
        let (mut computed_in, mut kept) = (HashMap::default(), Vec::new());
        let owner =
            |id: Id| if let Kind::Part(_) = graph[id].kind { graph[id].args[0] } else { id };
        for (pass, roots) in roots.iter().enumerate() {
            let earlier = |id: Id| {
                computed_in.get(&owner(id)).copied().filter(|_| self.is_worth_keeping(graph, id))
            };
            let (within, border) =
                graph.slice(roots, |id| graph.varies(id) && earlier(id).is_none());
            kept.extend(border.into_iter().filter_map(|id| Some((id, earlier(id)?))));
            within.into_iter().for_each(|id| _ = computed_in.entry(id).or_insert(pass));
        }
        kept.sort();
        kept.dedup();
        kept
    }
}

/// A recurrence computes each row's values to pass them on, and the formula computes them again
/// from what was passed. Gives each of `nodes` that is such a twin, with its recurrence and param.
pub fn twins(graph: &Graph, nodes: &[Id]) -> HashMap<Id, (Id, usize)> {
    let mut found = HashMap::default();
    for &recurrence in nodes {
        let Kind::Recurrence(body) = &graph[recurrence].kind else { continue };
        let is_inside = |id: Id| !body.params.contains(&id) && !body.captures.contains(&id);
        let inside = graph.slice(&body.results, is_inside).0;
        let mut originals = HashMap::<Id, Id>::default();
        for &id in nodes.iter().filter(|&&id| id > recurrence) {
            let (node, original) =
                (&graph[id], |arg: &Id| originals.get(arg).copied().unwrap_or(*arg));
            let is_twin = |&&other: &&Id| {
                let same = graph[other].op() == node.op()
                    && node.op().is_some_and(|op| !op.properties().has_effects);
                let aliases =
                    matches!((&graph[other].kind, &node.kind), (Kind::Alias, Kind::Alias));
                node.args.iter().map(original).eq(graph[other].args.iter().copied())
                    && (same || aliases)
                    && graph[other].ty == node.ty
            };
            let original = match node.kind {
                Kind::Part(param) if node.args[0] == recurrence => Some(body.params[param]),
                _ if node.args.iter().any(|arg| originals.contains_key(arg)) => {
                    inside.iter().find(is_twin).copied()
                }
                _ => None,
            };
            originals.extend(original.map(|original| (id, original)));
            let param = body.results.iter().position(|&result| Some(result) == original);
            if let (Some(param), false) = (param, matches!(node.kind, Kind::Part(_))) {
                found.insert(id, (recurrence, param));
            }
        }
    }
    found
}

/// A recurrence that computes a few cheap captures itself, if it has any. Native code does so while
/// it waits for the row before, which saves them their way through memory.
pub fn with_cheap_captures(graph: &Graph, body: &Body, at_hand: &HashSet<Id>) -> Option<Body> {
    const MOST_OPS: usize = 6;
    let is_cheap = |&id: &Id| {
        use Primitive::*;
        graph.varies(id)
            && !at_hand.contains(&id)
            && matches!(
                graph[id].kind,
                Kind::Apply(Op::Primitive(
                    Add | Sub
                        | Mul
                        | Neg
                        | Abs
                        | Less
                        | AtMost
                        | Equal
                        | Unequal
                        | And
                        | Or
                        | Not
                        | BoolToFloat
                        | LessInt
                        | AtMostInt
                        | EqualInt
                        | UnequalInt
                ))
            )
    };
    let mut captures = body.captures.clone();
    for _ in 0..MOST_OPS {
        let Some(at) = captures.iter().position(is_cheap) else { break };
        for &arg in
            graph[captures.remove(at)].args.iter().filter(|&&arg| graph[arg].value.is_none())
        {
            captures.extend((!captures.contains(&arg)).then_some(arg));
        }
    }
    (captures != body.captures).then(|| Body { captures, ..body.clone() })
}
