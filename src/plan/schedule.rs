//! Cuts the graph into passes over the rows, and into the work that is done once between them.
//!
//! A reduction ends a pass and feeds later ones. Within a pass, whatever needs the rows in order (a running form, a
//! window, a recurrence) is a step between two parallel programs.

use foldhash::HashMap;

use super::program::Program;
use super::registers::Lowering;
use crate::check::Checked;
use crate::error::{Error, ErrorKind, Result, Span};
use crate::ir::graph::{Graph, Id, Kind, Level, NULL};
use crate::ir::types::Type;
use crate::kernels::groups::reduce::Reducer;
use crate::kernels::order::scan::Scanner;

/// Each pass computes again what the earlier ones did, so a plan grows with the square of their number.
const MOST_PASSES: usize = 1_000;

/// Where a program finds a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    Input(usize),
    Unreadable(usize),
    Position,
    /// A column that an earlier stage of this pass left in the batch.
    Temporary(usize),
    /// One value that the run holds.
    Table(usize),
    /// A value for each group that the run holds.
    Group(usize),
}

/// A program with where its values come from and go to.
pub struct Compute {
    pub program: Program,
    pub sources: Vec<Source>,
    /// For the first results: the slot and the type of each.
    pub stores: Vec<(usize, Type)>,
    /// Then two results for each of these, with the slot of its value.
    pub folds: Vec<(&'static Reducer, usize)>,
    /// The rest are statuses. They are all of the pass's if this is set, so that failures count.
    pub reports: bool,
}

pub enum Step {
    Scan {
        scanner: &'static Scanner,
        values: Source,
        parameter: Source,
        out: usize,
    },
    Lead {
        rows: usize,
        values: Source,
        out: usize,
    },
    /// `sources` are the start values, then the captures.
    Recurrence {
        program: Program,
        sources: Vec<Source>,
        outs: Vec<Option<usize>>,
    },
}

pub struct Stage {
    pub compute: Compute,
    pub steps: Vec<Step>,
}

/// What a pass gathers from whole columns, into a slot of the run.
pub enum Gather {
    Collect(Source, usize),
    Grouped(&'static Reducer, [Source; 2], usize),
}

pub struct Pass {
    /// What is computed before the pass, once and then once for each group.
    pub before: Vec<(Level, Compute)>,
    pub stages: Vec<Stage>,
    pub last: Compute,
    pub gathers: Vec<Gather>,
    /// In the final pass: the outputs, then the filter.
    pub results: Vec<Source>,
    pub temporaries: usize,
    pub needs_groups: bool,
}

pub struct Schedule {
    /// The scans, then the final pass.
    pub passes: Vec<Pass>,
    pub slots: usize,
    /// The program for the keys that formulas compute.
    pub keys: Option<Compute>,
    /// The slots that hold bound vectors, parameters and constants from the start.
    pub given: Vec<(usize, Id)>,
    /// If the results are all the same within each group: the program for one row of each.
    pub summary: Option<Compute>,
    /// The lengths of the vectors that meet columns.
    pub short: Vec<(Source, Span)>,
}

struct Scheduler<'a> {
    lowering: Lowering<'a>,
    graph: &'a Graph,
    slots: HashMap<Id, usize>,
    /// The nodes that have slots, in that order.
    held: Vec<Id>,
    temporaries: HashMap<Id, usize>,
}

fn ends_pass(kind: &Kind) -> bool {
    matches!(kind, Kind::Reduce(_) | Kind::Collect)
}

fn is_step(kind: &Kind) -> bool {
    matches!(kind, Kind::Scan(_) | Kind::Lead(_) | Kind::Recurrence(_))
}

/// For each node, the most nodes that `count` on any way to it.
fn longest_chains(
    graph: &Graph,
    counts: impl Fn(Id) -> bool,
    follows: impl Fn(Id) -> bool,
) -> Vec<u32> {
    let mut chains = Vec::with_capacity(graph.len());
    for id in graph.ids() {
        let before =
            graph[id].args.iter().map(|arg| chains[arg.0 as usize]).max().filter(|_| follows(id));
        chains.push(before.unwrap_or(0) + u32::from(counts(id)));
    }
    chains
}

pub fn schedule(checked: &Checked, contract: bool) -> Result<Schedule> {
    let graph = &checked.graph;
    let phases = longest_chains(graph, |id| ends_pass(&graph[id].kind), |_| true);
    let stages =
        longest_chains(graph, |id| is_step(&graph[id].kind), |id| graph[id].level == Level::Row);
    let phase = |id: Id| phases[id.0 as usize] as usize;
    let by_row = |id: &Id| graph[*id].level == Level::Row;

    let results: Vec<Id> =
        checked.outputs.iter().map(|output| output.value).chain(checked.filter).collect();
    let effects = || checked.faults.iter().chain(&checked.actions).copied();
    let mut live =
        graph.slice(&results.iter().copied().chain(effects()).collect::<Vec<_>>(), |_| true).0;
    let mut scans = live.iter().map(|&id| phase(id)).max().unwrap_or(0);
    if scans >= MOST_PASSES {
        let error = Error::new(
            ErrorKind::Limit,
            format!("the formula needs over {MOST_PASSES} passes over the rows"),
        );
        return Err(error.with_help("write reductions that feed each other as a loop"));
    }
    // The groups keep their own keys, so a summary need not compute them.
    let mut summarised = results.clone();
    let keys: Vec<Id> = checked.keys.computed.iter().map(|&output| results[output]).collect();
    checked.keys.computed.iter().for_each(|&output| summarised[output] = NULL);
    let grouped = !(keys.is_empty() && checked.keys.read.is_empty());
    let is_summary =
        !summarised.iter().chain(&checked.actions).any(by_row) && !checked.outputs.is_empty();
    // A summary has no final pass, so every fault must come up in a scan.
    scans += usize::from(
        is_summary
            && scans > 0
            && checked.faults.iter().any(|id| by_row(id) && phase(*id) == scans),
    );

    let is_cut_to = |size: Id| {
        live.iter().any(|&id| matches!(graph[id].kind, Kind::Spread) && graph[id].cut == Some(size))
    };
    let short: Vec<_> = checked
        .short
        .iter()
        .filter(|(size, _)| phase(*size) <= scans && is_cut_to(*size))
        .collect();
    if !short.is_empty() {
        live = graph
            .slice(
                &live.iter().copied().chain(short.iter().map(|short| short.0)).collect::<Vec<_>>(),
                |_| true,
            )
            .0;
    }

    let (slots, held, temporaries) = Default::default();
    let mut scheduler =
        Scheduler { lowering: Lowering { graph, contract }, graph, slots, held, temporaries };
    let mut sinks = vec![Vec::new(); scans + 1];
    live.iter()
        .filter(|&&id| ends_pass(&graph[id].kind))
        .for_each(|&id| sinks[phase(id) - 1].push(id));
    let pass = |(number, sinks): (usize, &Vec<Id>)| {
        let faults = checked.faults.iter().filter(|&&id| phase(id) <= number);
        let actions = checked.actions.iter().filter(|_| number == scans);
        let statuses: Vec<Id> = faults.chain(actions).copied().filter(by_row).collect();
        let results = if number == scans { &results[..] } else { &[] };
        scheduler.pass(sinks, results, &statuses, &stages, grouped)
    };
    let mut passes: Vec<Pass> = sinks.iter().enumerate().map(pass).collect();
    let summary = is_summary
        .then(|| scheduler.compute(&summarised, &[], &[], |_| false, |_, index, _| index));
    let row_work = |id| Scheduler::is_row_work(graph, id);
    let keys = (!keys.is_empty()).then(|| Compute {
        reports: false,
        ..scheduler.compute(&keys, &[], &[], row_work, |_, index, _| index)
    });
    let short = short.into_iter().map(|&(size, span)| (scheduler.source(size), span)).collect();

    // Later work asks for the slots that earlier work must fill, so this goes backwards.
    let is_computed =
        |id: Id| !matches!(graph[id].kind, Kind::Constant | Kind::Bound(_) | Kind::Parameter(_));
    for (number, pass) in passes.iter_mut().enumerate().rev() {
        for level in [Level::Group, Level::Table] {
            let here = |id: Id| {
                phase(id) == number
                    && graph[id].level == level
                    && is_computed(id)
                    && !ends_pass(&graph[id].kind)
            };
            let stored: Vec<Id> = scheduler.held.iter().copied().filter(|&id| here(id)).collect();
            let statuses: Vec<Id> = effects().filter(|&id| here(id)).collect();
            if !(stored.is_empty() && statuses.is_empty()) {
                pass.before.insert(
                    0,
                    (
                        level,
                        scheduler.compute(&stored, &[], &statuses, here, |scheduler, _, id| {
                            scheduler.slot(id)
                        }),
                    ),
                );
            }
        }
    }
    let given =
        scheduler.held.iter().copied().enumerate().filter(|&(_, id)| !is_computed(id)).collect();
    Ok(Schedule { passes, slots: scheduler.held.len(), keys, given, summary, short })
}

impl Scheduler<'_> {
    fn slot(&mut self, id: Id) -> usize {
        *self.slots.entry(id).or_insert_with(|| {
            self.held.push(id);
            self.held.len() - 1
        })
    }

    fn temporary(&mut self, id: Id) -> usize {
        let next = self.temporaries.len();
        *self.temporaries.entry(id).or_insert(next)
    }

    fn source(&mut self, id: Id) -> Source {
        match (&self.graph[id].kind, self.graph[id].level) {
            (Kind::Input(index), _) => Source::Input(*index),
            (Kind::Unreadable(index), _) => Source::Unreadable(*index),
            (Kind::Position, _) => Source::Position,
            (_, Level::Row) => Source::Temporary(self.temporary(id)),
            (_, Level::Group) => Source::Group(self.slot(id)),
            (_, Level::Table) => Source::Table(self.slot(id)),
        }
    }

    fn compute(
        &mut self,
        stored: &[Id],
        folded: &[Id],
        statuses: &[Id],
        inside: impl Fn(Id) -> bool,
        slot_of: impl Fn(&mut Self, usize, Id) -> usize,
    ) -> Compute {
        let graph = self.graph;
        let pairs = folded.iter().flat_map(|&id| graph[id].args.iter());
        let roots: Vec<Id> = stored.iter().chain(pairs).chain(statuses).copied().collect();
        let (program, leaves) = self.lowering.program(&roots, inside);
        let fold = |&id: &Id| {
            if let Kind::Reduce(reducer) = graph[id].kind {
                Some((reducer, self.slot(id)))
            } else {
                None
            }
        };
        Compute {
            program,
            folds: folded.iter().filter_map(fold).collect(),
            sources: leaves.into_iter().map(|id| self.source(id)).collect(),
            stores: stored
                .iter()
                .enumerate()
                .map(|(index, &id)| (slot_of(self, index, id), graph[id].ty))
                .collect(),
            reports: true,
        }
    }

    /// Whether a parallel program computes `id`.
    fn is_row_work(graph: &Graph, id: Id) -> bool {
        let node = &graph[id];
        let from_step = is_step(&node.kind)
            || matches!(node.kind, Kind::Part(_)) && is_step(&graph[node.args[0]].kind);
        node.level == Level::Row
            && !from_step
            && !matches!(node.kind, Kind::Input(_) | Kind::Unreadable(_) | Kind::Position)
    }

    /// `id` as a whole column of the batch. If that takes computing, it is added to `needed`.
    fn column(&mut self, id: Id, needed: &mut Vec<Id>) -> Source {
        let node = &self.graph[id];
        if node.level == Level::Row && !Self::is_row_work(self.graph, id) {
            return self.source(id);
        }
        if !self.temporaries.contains_key(&id) {
            needed.push(id);
        }
        Source::Temporary(self.temporary(id))
    }

    fn row_program(&mut self, stored: &[Id], folded: &[Id], statuses: &[Id]) -> Compute {
        let graph = self.graph;
        self.compute(
            stored,
            folded,
            statuses,
            |id| Self::is_row_work(graph, id),
            |scheduler, _, id| scheduler.temporary(id),
        )
    }

    fn pass(
        &mut self,
        sinks: &[Id],
        results: &[Id],
        statuses: &[Id],
        stage_of: &[u32],
        grouped: bool,
    ) -> Pass {
        let graph = self.graph;
        self.temporaries.clear();
        let roots: Vec<Id> = sinks
            .iter()
            .flat_map(|&id| &graph[id].args)
            .chain(results)
            .chain(statuses)
            .copied()
            .collect();
        let nodes = graph.slice(&roots, |id| graph[id].level == Level::Row).0;
        let mut steps: Vec<Id> =
            nodes.iter().copied().filter(|&id| is_step(&graph[id].kind)).collect();
        steps.sort_by_key(|id| stage_of[id.0 as usize]);
        let stage = |ids: &[Id]| {
            let mut needed = Vec::new();
            let steps = ids.iter().filter_map(|&id| self.step(id, &nodes, &mut needed)).collect();
            Stage {
                compute: Compute { reports: false, ..self.row_program(&needed, &[], &[]) },
                steps,
            }
        };
        let stages: Vec<Stage> = steps
            .chunk_by(|a, b| stage_of[a.0 as usize] == stage_of[b.0 as usize])
            .map(stage)
            .collect();

        let (mut needed, mut folded, mut gathers) = (Vec::new(), Vec::new(), Vec::new());
        for &id in sinks {
            let (args, slot) = (&graph[id].args, self.slot(id));
            match graph[id].kind {
                Kind::Reduce(_) if !grouped => folded.push(id),
                Kind::Reduce(reducer) => gathers.push(Gather::Grouped(
                    reducer,
                    [0, 1].map(|arg| self.column(args[arg], &mut needed)),
                    slot,
                )),
                _ => gathers.push(Gather::Collect(self.column(args[0], &mut needed), slot)),
            }
        }
        let results = results.iter().map(|&id| self.column(id, &mut needed)).collect();
        let last = self.row_program(&needed, &folded, statuses);
        let by_group = last.sources.iter().any(|source| matches!(source, Source::Group(_)));
        let needs_groups = grouped && (by_group || !(stages.is_empty() && gathers.is_empty()));
        Pass {
            before: Vec::new(),
            stages,
            last,
            gathers,
            results,
            temporaries: self.temporaries.len(),
            needs_groups,
        }
    }

    fn step(&mut self, id: Id, nodes: &[Id], needed: &mut Vec<Id>) -> Option<Step> {
        let (graph, args) = (self.graph, &self.graph[id].args);
        Some(match &graph[id].kind {
            Kind::Scan(scanner) => Step::Scan {
                scanner,
                values: self.column(args[0], needed),
                parameter: self.source(args[1]),
                out: self.temporary(id),
            },
            Kind::Lead(rows) => Step::Lead {
                rows: *rows,
                values: self.column(args[0], needed),
                out: self.temporary(id),
            },
            Kind::Recurrence(block) => {
                let mut outs = vec![None; block.params.len()];
                for &part in nodes.iter().filter(|&&part| graph[part].args[..] == [id]) {
                    if let Kind::Part(index) = graph[part].kind {
                        outs[index] = Some(self.temporary(part));
                    }
                }
                let source = |&arg: &Id| {
                    if graph[arg].level == Level::Row {
                        self.column(arg, needed)
                    } else {
                        self.source(arg)
                    }
                };
                Step::Recurrence {
                    sources: args.iter().map(source).collect(),
                    program: self.lowering.block(block, false),
                    outs,
                }
            }
            _ => return None,
        })
    }
}
