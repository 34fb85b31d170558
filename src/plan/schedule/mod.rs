//! Cuts the graph into passes over the rows, and into the work that is done once between them.
//!
//! A node's *phase* is the number of reductions on the longest way to it, and it can be computed
//! from the pass of that number on. A pass is the backward slice of what it must give, so it
//! computes again whatever rows it needs, and only slots carry over. Within a pass, what needs the
//! rows in order (a running form, a window, a recurrence) is a step between two parallel programs.

mod pass;

use foldhash::{HashMap, HashSet};

use super::backend::Backend;
use super::masking::Masking;
use super::materialisation::Costs;
use super::passes::{
    Compute, Given, Location, Materialisation, Pass, Reduction, Schedule, Store, WindowSpec,
};
use super::program::Program;
use super::ssa::Ssa;
use super::{backend, fusion, guards, regions, registers};
use crate::error::{Error, ErrorKind, Result};
use crate::ir::graph::{Constant, FALSE, Graph, Id, Kind, Level, NULL, Windowed};
use crate::ir::unit::Pairing;
use crate::ir::unit::Unit;

/// Each pass computes again what the earlier ones did, so a plan grows with the square of their
/// number.
const MOST_PASSES: usize = 1_000;

/// What a plan may do.
#[derive(Clone, Copy)]
pub struct Allowed {
    /// `a*b+c` may round once.
    pub contraction: bool,
    pub native_code: bool,
    /// A file must not get the values under a result's nulls, which may be hidden on purpose.
    pub masking: bool,
}

pub fn schedule(unit: Unit, allowed: Allowed) -> Result<Schedule> {
    let graph = &unit.graph;
    let ends_pass = |id: Id| graph[id].kind.ends_pass();
    let mut phases = longest_chains(graph, ends_pass, |_| true, |_| 0);
    // A key that `over` gives is known only in a later pass, and what needs the groups waits for it.
    let keys =
        unit.keys.computed.iter().map(|&output| phases[unit.outputs[output].value.0 as usize]);
    let first_grouped = keys.max().unwrap_or(0);
    if first_grouped > 0 {
        let needs_groups =
            |id: Id| graph[id].kind.goes_across_rows() && !matches!(graph[id].kind, Kind::Hold);
        phases = longest_chains(
            graph,
            ends_pass,
            |_| true,
            |id| first_grouped * u32::from(needs_groups(id)),
        );
    }
    let mut scheduler = Scheduler {
        graph,
        contract: allowed.contraction,
        is_native: allowed.native_code,
        is_grouped: !unit.keys.is_empty(),
        phases,
        stages: longest_chains(graph, |id| graph[id].kind.is_step(), |id| graph.varies(id), |_| 0),
        slots: HashMap::default(),
        held: Vec::new(),
        temporaries: HashMap::default(),
        costs: Costs::of(graph),
        regions: 0,
        twins: HashMap::default(),
        filled: HashSet::default(),
        at_hand: HashSet::default(),
    };
    let results: Vec<Id> =
        unit.outputs.iter().map(|output| output.value).chain(unit.filter).collect();
    let effects = [&unit.faults[..], &unit.actions].concat();
    let mut live = graph.slice(&[&results[..], &effects].concat(), |_| true).0;
    // The groups keep their own keys, so a summary need not compute them.
    let mut summarised = results.clone();
    unit.keys.computed.iter().for_each(|&output| summarised[output] = NULL);
    let is_summary = !unit.outputs.is_empty()
        && !summarised.iter().chain(&unit.actions).any(|&id| graph.varies(id));
    let scans = scheduler.count_scans(&live, &unit.faults, is_summary)?;
    let short = scheduler.add_short(&unit.short, &mut live, scans);

    let (mut computed, mut maskings) = (results.clone(), Vec::new());
    for (output, result) in computed[..unit.outputs.len()].iter_mut().enumerate() {
        let may_mask = allowed.masking && graph.optimise && !unit.keys.computed.contains(&output);
        if let Some((condition, masking)) = Masking::of(graph, *result).filter(|_| may_mask) {
            *result = condition;
            maskings.push((output, masking));
        }
    }
    let goals = scheduler.goals(&unit, &live, &computed, scans);
    let mut passes = goals.iter().map(|goal| scheduler.pass(goal, &[], 0)).collect::<Vec<_>>();
    let mut keeping = scheduler.keeping(goals);
    for passes in [&mut passes].into_iter().chain(keeping.as_mut().map(|own| &mut own.passes)) {
        passes.iter_mut().take(first_grouped as usize).for_each(|pass| pass.needs_groups = false);
    }
    let summary = is_summary.then(|| scheduler.by_position(&summarised, |_| false));
    let keys: Vec<Id> = unit.keys.computed.iter().map(|&output| results[output]).collect();
    let key_program = (!keys.is_empty()).then(|| Compute {
        reports: false,
        ..scheduler.by_position(&keys, |id| is_row_work(graph, id))
    });
    let short = short
        .into_iter()
        .map(|Pairing { length, span, is_of_table }| Pairing {
            length: scheduler.location(length),
            span,
            is_of_table,
        })
        .collect();
    let windowed = live.iter().filter_map(|&id| {
        if let Kind::Windowed(own) = &graph[id].kind { Some((id, &**own)) } else { None }
    });
    let numbers_keys = live.iter().any(|&id| matches!(graph[id].kind, Kind::KeyNumber));
    let (mut inner, mut leaves_groups) = (Vec::new(), scheduler.is_grouped && numbers_keys);
    for (id, windowed) in windowed {
        passes[scheduler.phase(id)].window_specs.push(scheduler.window_spec(
            id,
            windowed,
            inner.len(),
        ));
        let allowed = Allowed { masking: false, ..allowed };
        inner.push(schedule(Unit::of_windowed(graph, id, windowed), allowed)?.into());
        leaves_groups |= scheduler.is_grouped
            && !windowed.is_of_table
            && !graph[id].args.iter().any(|&arg| matches!(graph[arg].kind, Kind::GroupNumbers));
    }
    scheduler.fill_slots(&mut passes, &effects);

    let held = scheduler.held.iter().enumerate();
    Ok(Schedule {
        given: held.filter_map(|(slot, &id)| Some((slot, given(graph, id)?))).collect(),
        inner,
        leaves_groups,
        maskings,
        first_grouped_pass: first_grouped as usize,
        slots: scheduler.held.len(),
        regions: scheduler.regions,
        result_types: results.iter().map(|&id| graph[id].ty).collect(),
        filters: unit.filter.is_some(),
        direct: direct(&passes).filter(|_| unit.filter.is_none()),
        passes,
        keeping,
        key_program,
        summary,
        short,
        keys: unit.keys,
        inputs: unit.graph.inputs,
        catalog: unit.graph.catalog,
    })
}

/// For each node, the most nodes that `count` on any way to it, and at least its `floor` before it.
fn longest_chains(
    graph: &Graph,
    counts: impl Fn(Id) -> bool,
    follows: impl Fn(Id) -> bool,
    floor: impl Fn(Id) -> u32,
) -> Vec<u32> {
    let mut chains = Vec::with_capacity(graph.len());
    for id in graph.ids() {
        let before =
            graph[id].args.iter().map(|arg| chains[arg.0 as usize]).max().filter(|_| follows(id));
        chains.push(before.unwrap_or(0).max(floor(id)) + u32::from(counts(id)));
    }
    chains
}

/// Whether a parallel program computes `id`.
fn is_row_work(graph: &Graph, id: Id) -> bool {
    let kind = match graph[id].kind {
        Kind::Part(_) => &graph[graph[id].args[0]].kind,
        ref kind => kind,
    };
    graph.varies(id)
        && !kind.is_step()
        && !matches!(kind, Kind::Input(_) | Kind::Unreadable(_) | Kind::Position)
}

/// The value of a node that nothing computes.
fn given(graph: &Graph, id: Id) -> Option<Given> {
    Some(match &graph[id].kind {
        Kind::Constant => Given::Constant(graph[id].value.clone().unwrap_or(Constant::Null)),
        Kind::Bound(array) => Given::Vector(array.clone()),
        Kind::Parameter(index) => Given::Parameter(*index),
        Kind::Seed => Given::Seed,
        Kind::Now => Given::Now,
        Kind::Categories(input) => Given::Categories(*input),
        _ => return None,
    })
}

/// For a plan with one result, of plain words, that comes straight from its inputs.
fn direct(passes: &[Pass]) -> Option<Vec<usize>> {
    let [Pass { before, stages, last, results, .. }] = passes else { return None };
    let [store] = &last.stores[..] else { return None };
    let is_alone = before.is_empty() && stages.is_empty() && results.len() == 1;
    let is_plain = !store.ty.has_heap() && last.program.nested == 0;
    let input =
        |source: &Location| if let Location::Input(index) = source { Some(*index) } else { None };
    (is_alone && is_plain).then(|| last.sources.iter().map(input).collect())?
}

/// What one program must give.
#[derive(Default)]
struct Wanted<'w> {
    /// Each with its place.
    stored: Vec<(Id, usize)>,
    reduced: &'w [Id],
    statuses: &'w [Id],
}

struct Scheduler<'g> {
    graph: &'g Graph,
    contract: bool,
    is_native: bool,
    is_grouped: bool,
    phases: Vec<u32>,
    /// For each node, the steps on the longest way to it within a pass.
    stages: Vec<u32>,
    slots: HashMap<Id, usize>,
    /// The nodes that have slots, in that order.
    held: Vec<Id>,
    /// Those of the pass that is being planned.
    temporaries: HashMap<Id, usize>,
    /// Those that are filled, or that the program being planned fills.
    filled: HashSet<Id>,
    /// How many have been marked.
    regions: usize,
    /// The values of this pass that a recurrence gives as its next params, each with that and the
    /// param.
    twins: HashMap<Id, (Id, usize)>,
    costs: Costs,
    /// The costly values that its temporaries hold by now, and that are not computed again.
    at_hand: HashSet<Id>,
}

/// What one pass must give.
struct Goal {
    sinks: Vec<Id>,
    results: Vec<Id>,
    statuses: Vec<Id>,
}

impl Goal {
    fn roots(&self, graph: &Graph) -> Vec<Id> {
        self.sinks
            .iter()
            .flat_map(|&id| &graph[id].args)
            .chain(&self.results)
            .chain(&self.statuses)
            .copied()
            .collect()
    }
}

impl Scheduler<'_> {
    fn phase(&self, id: Id) -> usize {
        self.phases[id.0 as usize] as usize
    }

    fn count_scans(&self, live: &[Id], faults: &[Id], is_summary: bool) -> Result<usize> {
        let scans = live.iter().map(|&id| self.phase(id)).max().unwrap_or(0);
        if scans >= MOST_PASSES {
            let message = format!("the formula needs over {MOST_PASSES} passes over the rows");
            return Err(Error::new(ErrorKind::Limit, message)
                .with_help("write reductions that feed each other as a loop"));
        }
        // A summary has no final pass, so every fault must come up in a scan.
        let fails_late = faults.iter().any(|&id| self.graph.varies(id) && self.phase(id) == scans);
        Ok(scans + usize::from(is_summary && scans > 0 && fails_late))
    }

    /// The lengths that cut a live column short, and take no further pass. They become live too.
    fn add_short(&self, short: &[Pairing], live: &mut Vec<Id>, scans: usize) -> Vec<Pairing> {
        let graph = self.graph;
        let cuts = |size: Id| {
            live.iter()
                .any(|&id| matches!(graph[id].kind, Kind::Spread) && graph[id].cut == Some(size))
        };
        let short: Vec<_> = short
            .iter()
            .copied()
            .filter(|short| self.phase(short.length) <= scans && cuts(short.length))
            .collect();
        if !short.is_empty() {
            live.extend(short.iter().map(|short| short.length));
            *live = graph.slice(live, |_| true).0;
        }
        short
    }

    fn goals(&self, unit: &Unit, live: &[Id], results: &[Id], scans: usize) -> Vec<Goal> {
        let mut sinks = vec![Vec::new(); scans + 1];
        for &id in live.iter().filter(|&&id| self.graph[id].kind.ends_pass()) {
            sinks[self.phase(id) - 1].push(id);
        }
        let goal = |(number, sinks)| {
            let faults = unit.faults.iter().filter(|&&id| self.phase(id) <= number);
            let actions = unit.actions.iter().filter(|_| number == scans);
            let statuses: Vec<Id> =
                faults.chain(actions).copied().filter(|&id| self.graph.varies(id)).collect();
            Goal {
                sinks,
                results: if number == scans { results.to_vec() } else { Vec::new() },
                statuses,
            }
        };
        sinks.into_iter().enumerate().map(goal).collect()
    }

    fn keeping(&mut self, mut goals: Vec<Goal>) -> Option<Materialisation> {
        let graph = self.graph;
        // Only the final pass prints, so it must compute whatever does.
        if goals.len() == 1 || graph.ids().any(|id| matches!(graph[id].kind, Kind::Print)) {
            return None;
        }
        for number in (1..goals.len()).rev() {
            let checked: HashSet<Id> = goals[number - 1].statuses.iter().copied().collect();
            goals[number].statuses.retain(|status| !checked.contains(status));
        }
        let kept =
            self.costs.kept(graph, &goals.iter().map(|goal| goal.roots(graph)).collect::<Vec<_>>());
        let pass = |(number, goal)| self.pass(goal, &kept, number);
        (!kept.is_empty())
            .then(|| Materialisation { passes: goals.iter().enumerate().map(pass).collect() })
    }

    /// Plans the work before each pass. Later work asks for the slots that earlier work must fill,
    /// so this goes backwards. Each window spec of another table starts a new round of that work.
    fn fill_slots(&mut self, passes: &mut [Pass], effects: &[Id]) {
        let (graph, phases) = (self.graph, std::mem::take(&mut self.phases));
        let starts_round =
            |id: Id| matches!(&graph[id].kind, Kind::Windowed(own) if own.is_of_table);
        let rounds = longest_chains(graph, starts_round, |_| true, |_| 0);
        let last_round = rounds.iter().copied().max().unwrap_or(0);
        for (number, pass) in passes.iter_mut().enumerate().rev() {
            let levels = (0..=last_round).rev().map(|round| (Level::Table, Some(round)));
            for (level, round) in [(Level::Group, None)].into_iter().chain(levels) {
                let is_due = |id: Id| round.is_none_or(|round| rounds[id.0 as usize] == round);
                let is_here = |id: Id| {
                    let kind = &graph[id].kind;
                    let is_computed =
                        !kind.is_given() && !kind.ends_pass() && !matches!(kind, Kind::Windowed(_));
                    phases[id.0 as usize] as usize == number
                        && graph[id].level == level
                        && is_computed
                        && is_due(id)
                };
                let stored: Vec<_> =
                    self.held.iter().copied().zip(0..).filter(|held| is_here(held.0)).collect();
                let statuses: Vec<Id> = effects.iter().copied().filter(|&id| is_here(id)).collect();
                if !(stored.is_empty() && statuses.is_empty()) {
                    let wanted = Wanted { stored, statuses: &statuses, ..Wanted::default() };
                    pass.before.insert(0, (level, self.compute(wanted, is_here)));
                }
                let is_next =
                    |own: &&mut WindowSpec| own.is_of_table && is_due(self.held[own.slot]);
                pass.window_specs
                    .iter_mut()
                    .filter(is_next)
                    .for_each(|own| own.precedes = pass.before.len());
            }
        }
    }

    fn window_spec(&mut self, id: Id, windowed: &Windowed, plan: usize) -> WindowSpec {
        let (graph, args) = (self.graph, &self.graph[id].args);
        let (keys, rest) = args[1..].split_at(windowed.keys);
        let (columns, others) = rest.split_at(windowed.columns.len());
        WindowSpec {
            plan,
            order: (args[0] != NULL).then(|| self.slot(args[0])),
            keys: keys.iter().map(|&key| (self.slot(key), graph[key].ty.item.into())).collect(),
            columns: columns.iter().map(|&column| self.slot(column)).collect(),
            parameters: others.iter().map(|&other| self.slot(other)).collect(),
            slot: self.slot(id),
            is_of_table: windowed.is_of_table,
            precedes: 0,
        }
    }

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

    fn location(&mut self, id: Id) -> Location {
        match (&self.graph[id].kind, self.graph[id].level) {
            (Kind::Input(index), _) => Location::Input(*index),
            (Kind::Unreadable(index), _) => Location::Unreadable(*index),
            (Kind::Position, _) => Location::Position,
            (_, Level::Row) => Location::Temporary(self.temporary(id)),
            (_, Level::Group) => Location::Group(self.slot(id)),
            (_, Level::Table) => Location::Table(self.slot(id)),
        }
    }

    /// `id` as a whole column of the batch. If that takes computing, it is added to `stored`.
    fn column(&mut self, id: Id, stored: &mut Vec<(Id, usize)>) -> Location {
        if self.graph.varies(id) && !is_row_work(self.graph, id) {
            return self.location(id);
        }
        // A temporary that is left empty reads as false.
        let is_false =
            matches!(self.graph[id].kind, Kind::Alias) && self.graph[id].args[0] == FALSE;
        if !is_false && self.filled.insert(id) {
            stored.push((id, self.temporary(id)));
        }
        Location::Temporary(self.temporary(id))
    }

    /// The rewrites that every back end sees.
    fn rewritten(&self, mut ssa: Ssa) -> Ssa {
        ssa.throughout(&mut guards::add);
        ssa.throughout(&mut regions::add_expansions);
        if self.graph.optimise {
            ssa.throughout(&mut fusion::skip_same_words);
        }
        if self.graph.optimise && self.contract {
            ssa.throughout(&mut fusion::contract);
        }
        ssa
    }

    fn program(&mut self, mut ssa: Ssa) -> Program {
        regions::mark(&mut ssa, true, &mut self.regions);
        if self.graph.optimise {
            ssa.throughout(&mut fusion::fuse);
        }
        registers::allocate(&ssa)
    }

    fn compute(
        &mut self,
        Wanted { stored, reduced, statuses }: Wanted,
        inside: impl Fn(Id) -> bool,
    ) -> Compute {
        let graph = self.graph;
        let pairs = reduced.iter().flat_map(|&id| &graph[id].args);
        let roots: Vec<Id> =
            stored.iter().map(|store| &store.0).chain(pairs).chain(statuses).copied().collect();
        let (ssa, leaves) = Ssa::of_slice(graph, &roots, inside);
        let program = self.program(self.rewritten(ssa));
        let (for_stores, rest) = program.results.split_at(stored.len());
        let (for_reductions, for_statuses) = rest.split_at(2 * reduced.len());
        let store = |(&(id, place), &register)| Store { register, place, ty: graph[id].ty };
        let reduction = |(&id, &args): (&Id, _)| match graph[id].kind {
            Kind::Reduce(reducer) => Some(Reduction { reducer, args, slot: self.slot(id) }),
            _ => None,
        };
        let reductions =
            reduced.iter().zip(for_reductions.as_chunks().0).filter_map(reduction).collect();
        let sources: Vec<_> = leaves.into_iter().map(|id| self.location(id)).collect();
        let is_column = |source: &Location| {
            matches!(source, Location::Input(_) | Location::Temporary(_) | Location::Position)
        };
        let folds_columns = reduced.len() == 1 && roots.len() == 2 && sources.iter().all(is_column);
        Compute {
            backend: Backend::choose(&program, folds_columns),
            native_stores: backend::native_stores(&program, for_stores)
                .filter(|_| reduced.is_empty()),
            stores: stored.iter().zip(for_stores).map(store).collect(),
            statuses: for_statuses.to_vec(),
            reports: true,
            reductions,
            sources,
            program,
        }
    }

    /// A program that stores each of `values` at its position among them.
    fn by_position(&mut self, values: &[Id], inside: impl Fn(Id) -> bool) -> Compute {
        self.compute(
            Wanted { stored: values.iter().copied().zip(0..).collect(), ..Wanted::default() },
            inside,
        )
    }
}
