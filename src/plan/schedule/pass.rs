//! Builds one pass: its parallel programs, and the steps in row order between them.

use super::{Goal, Scheduler, Wanted, is_row_work};
use crate::ir::graph::{Body, Id, Kind, Level};
use crate::plan::backend::ScalarProgram;
use crate::plan::materialisation::twins;
use crate::plan::passes::{Compute, Gather, Location, Pass, Recurrence, Stage, Step};
use crate::plan::ssa::Ssa;
use crate::plan::{materialisation, regions};
use crate::types::ScalarType;
use foldhash::{HashMap, HashSet};

impl Scheduler<'_> {
    pub(super) fn on_rows(&mut self, wanted: Wanted) -> Compute {
        let (graph, mut at_hand) = (self.graph, std::mem::take(&mut self.at_hand));
        let stored: Vec<Id> = wanted.stored.iter().map(|store| store.0).collect();
        let compute = self.compute(wanted, |id| is_row_work(graph, id) && !at_hand.contains(&id));
        // A status is more than its value: the program that reports must meet the fault itself.
        let is_kept = |&id: &Id| {
            self.costs.is_worth_keeping(graph, id) && graph[id].ty.item != ScalarType::Status
        };
        at_hand.extend(stored.into_iter().filter(is_kept));
        self.at_hand = at_hand;
        compute
    }

    /// `kept` has the values that outlast a pass, each with the `number` of the one that computes
    /// it.
    pub(super) fn pass(&mut self, goal: &Goal, kept: &[(Id, usize)], number: usize) -> Pass {
        let (graph, Goal { sinks, results, statuses }) = (self.graph, goal);
        self.temporaries = kept.iter().map(|kept| kept.0).zip(0..).collect();
        self.at_hand = kept.iter().filter(|kept| kept.1 < number).map(|kept| kept.0).collect();
        self.filled = self.at_hand.clone();
        let own: Vec<Id> = kept.iter().filter(|kept| kept.1 == number).map(|kept| kept.0).collect();
        let roots = [goal.roots(graph), own.clone()].concat();
        let slice = |roots: &[Id], at_hand: &HashSet<Id>| {
            graph.slice(roots, |id| graph.varies(id) && !at_hand.contains(&id))
        };
        let mut nodes = slice(&roots, &self.at_hand).0;
        self.twins = if self.is_grouped { HashMap::default() } else { twins(graph, &nodes) };
        if !self.twins.is_empty() {
            self.at_hand.extend(self.twins.keys());
            self.filled.extend(self.twins.keys());
            let recurrences = self.twins.values().map(|twin| twin.0);
            nodes =
                slice(&roots.iter().copied().chain(recurrences).collect::<Vec<_>>(), &self.at_hand)
                    .0;
        }
        let spreads = self.spreads(&nodes);
        let stages = self.stages(&nodes);
        let (mut stored, mut reduced, mut gathers) = (Vec::new(), Vec::new(), Vec::new());
        for &id in sinks {
            let (args, slot) = (&graph[id].args, self.slot(id));
            match graph[id].kind {
                Kind::Reduce(_) if !self.is_grouped => reduced.push(id),
                Kind::Reduce(reducer) => {
                    let columns = [0, 1].map(|arg| self.column(args[arg], &mut stored));
                    gathers.push(Gather::Grouped(reducer, columns, slot));
                }
                Kind::ReduceTexts(reducer) => {
                    let columns = [0, 1].map(|arg| self.column(args[arg], &mut stored));
                    gathers.push(Gather::Texts(reducer, columns, slot));
                }
                Kind::ReduceByKey(reducer) => {
                    let columns = [0, 1, 2].map(|arg| self.column(args[arg], &mut stored));
                    gathers.push(Gather::ByKey(reducer, columns, slot));
                }
                Kind::Heads(following) => {
                    gathers.push(Gather::Heads(following, self.column(args[0], &mut stored), slot))
                }
                Kind::Hold => gathers.push(Gather::Hold(self.column(args[0], &mut stored), slot)),
                Kind::GroupNumbers => gathers.push(Gather::GroupNumbers(slot)),
                _ => gathers.push(Gather::Collect(self.column(args[0], &mut stored), slot)),
            }
        }
        let results = results.iter().map(|&id| self.column(id, &mut stored)).collect();
        own.into_iter().for_each(|id| _ = self.column(id, &mut stored));
        let last = self.on_rows(Wanted { stored, reduced: &reduced, statuses });
        let by_group = last.sources.iter().any(|source| matches!(source, Location::Group(_)));
        let needs_groups =
            self.is_grouped && (by_group || !(stages.is_empty() && gathers.is_empty()));
        let temporaries = self.temporaries.len();
        Pass {
            before: Vec::new(),
            window_specs: Vec::new(),
            spreads,
            stages,
            last,
            gathers,
            results,
            temporaries,
            kept: kept.len(),
            needs_groups,
        }
    }

    pub(super) fn spreads(&mut self, nodes: &[Id]) -> Vec<(usize, usize)> {
        let graph = self.graph;
        let lies_ready = |&&id: &&Id| {
            let node = &graph[id];
            matches!(node.kind, Kind::Spread)
                && !node.ty.has_heap()
                && node.depth == 0
                && graph[node.args[0]].level == Level::Table
                && matches!(graph[node.args[1]].kind, Kind::Position)
        };
        let place = |&id: &Id| {
            self.at_hand.insert(id);
            self.filled.insert(id);
            (self.slot(graph[id].args[0]), self.temporary(id))
        };
        nodes.iter().filter(lies_ready).map(place).collect()
    }

    /// Steps that do not feed each other share a stage.
    pub(super) fn stages(&mut self, nodes: &[Id]) -> Vec<Stage> {
        let steps = nodes.iter().filter(|&&id| self.graph[id].kind.is_step());
        let mut steps: Vec<(u32, Id)> = steps.map(|&id| (self.stages[id.0 as usize], id)).collect();
        steps.sort();
        let stage = |steps: &[(u32, Id)]| {
            let mut stored = Vec::new();
            let steps =
                steps.iter().filter_map(|step| self.step(step.1, nodes, &mut stored)).collect();
            let compute = self.on_rows(Wanted { stored, ..Wanted::default() });
            Stage { compute: Compute { reports: false, ..compute }, steps }
        };
        steps.chunk_by(|a, b| a.0 == b.0).map(stage).collect()
    }

    pub(super) fn step(
        &mut self,
        id: Id,
        nodes: &[Id],
        stored: &mut Vec<(Id, usize)>,
    ) -> Option<Step> {
        let (graph, node) = (self.graph, &self.graph[id]);
        Some(match &node.kind {
            Kind::Scan(scanner) => Step::Running {
                scanner,
                values: self.column(node.args[0], stored),
                parameter: self.location(node.args[1]),
                lengths: node.args.get(2).map(|&lengths| self.column(lengths, stored)),
                has_heap: node.ty.has_heap(),
                out: self.temporary(id),
            },
            &Kind::Lead(rows) => Step::Lead {
                rows,
                values: self.column(node.args[0], stored),
                out: self.temporary(id),
            },
            Kind::NextValue => Step::NextValue {
                values: self.column(node.args[0], stored),
                out: self.temporary(id),
            },
            &Kind::Following(following) => Step::Following {
                following,
                values: self.column(node.args[0], stored),
                heads: self.slot(node.args[1]),
                out: self.temporary(id),
            },
            Kind::KeyNumber => Step::KeyNumber {
                keys: node
                    .args
                    .iter()
                    .map(|&key| (self.column(key, stored), graph[key].ty))
                    .collect(),
                out: self.temporary(id),
            },
            Kind::LastPeer => Step::LastPeer {
                values: self.column(node.args[0], stored),
                times: self.column(node.args[1], stored),
                out: self.temporary(id),
            },
            Kind::Recurrence(body) => {
                Step::Recurrence(Box::new(self.recurrence(id, body, nodes, stored)))
            }
            _ => return None,
        })
    }

    pub(super) fn recurrence(
        &mut self,
        id: Id,
        body: &Body,
        nodes: &[Id],
        stored: &mut Vec<(Id, usize)>,
    ) -> Recurrence {
        let (graph, mut outs) = (self.graph, vec![None; body.params.len()]);
        for &part in nodes.iter().filter(|&&part| graph[part].args[..] == [id]) {
            if let Kind::Part(index) = graph[part].kind {
                outs[index] = Some(self.temporary(part));
            }
        }
        let mut ssa = self.rewritten(Ssa::of_body(graph, body));
        let (mut region, mut args) =
            (regions::whole(&ssa, &mut self.regions), graph[id].args.to_vec());
        if let Some(wider) = (self.is_native && region.is_some())
            .then(|| materialisation::with_cheap_captures(graph, body, &self.at_hand))
            .flatten()
        {
            ssa = self.rewritten(Ssa::of_body(graph, &wider));
            region = regions::whole(&ssa, &mut self.regions);
            args.splice(outs.len().., wider.captures);
        }
        let location = |&arg: &Id| {
            if graph.varies(arg) { self.column(arg, stored) } else { self.location(arg) }
        };
        let mut starts: Vec<_> = args.iter().map(location).collect();
        let (captures, program) = (starts.split_off(outs.len()), self.program(ssa));
        let mut twins: Vec<_> = self
            .twins
            .iter()
            .filter(|twin| twin.1.0 == id)
            .map(|(&twin, &(_, param))| (twin, param))
            .collect();
        twins.sort();
        let finals = twins.into_iter().map(|(twin, param)| (param, self.temporary(twin))).collect();
        let chain = if self.is_grouped { None } else { ScalarProgram::of(&program) };
        Recurrence { program, chain, region, starts, captures, outs, finals }
    }
}
