//! Finds the values that are worth keeping from one pass or stage for a later one.

use foldhash::HashMap;

use crate::ir::graph::{Graph, Id, Kind};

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
                | Kind::Scan(_) => WORTH_KEEPING,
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
