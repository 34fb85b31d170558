//! What the planner gives: passes over the rows, and the work that is done once between them.
//!
//! Values wait between programs in two kinds of place. A *slot* belongs to the run, and holds one
//! value or one for each group. A *temporary* belongs to a batch, and lasts for one pass.

use std::sync::Arc;

use crate::arrow::array::ArrayRef;

use super::backend::{Backend, ScalarProgram};
use super::program::Region;
use super::program::{Program, Register};

use super::masking::Masking;
use crate::ir::graph::Input;
use crate::ir::graph::{Constant, Level};
use crate::ir::unit::GroupKeys;
use crate::ir::unit::Pairing;
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::groups::texts::TextReducer;
use crate::kernels::order::following::Following;
use crate::kernels::order::scan::Scanner;
use crate::types::Type;
use crate::types::catalog::Catalog;

pub struct Schedule {
    /// The scans, then the final pass.
    pub passes: Vec<Pass>,
    /// For a table in memory, where that saves work.
    pub keeping: Option<Materialisation>,
    pub inner: Vec<Arc<Schedule>>,
    /// Whether any of those has other groups than this plan.
    pub leaves_groups: bool,
    /// The outputs for which the final pass gives only a condition, in their order.
    pub maskings: Vec<(usize, Masking)>,
    /// The passes before it only compute the keys.
    pub first_grouped_pass: usize,
    pub slots: usize,
    pub regions: usize,
    /// The slots that are filled from the start.
    pub given: Vec<(usize, Given)>,
    pub inputs: Vec<Input>,
    pub keys: GroupKeys,
    /// What gives the keys that formulas compute.
    pub key_program: Option<Compute>,
    /// Of the outputs, and then of the filter if there is one.
    pub result_types: Vec<Type>,
    pub filters: bool,
    /// If the results are all the same within each group: the program for one row of each.
    pub summary: Option<Compute>,
    /// The lengths of the vectors that meet columns.
    pub short: Vec<Pairing<Location>>,
    /// If a short batch can skip passes and tasks, which would take longer than its work: the input
    /// that each of the only program's first registers reads.
    pub direct: Option<Vec<usize>>,
    pub catalog: Catalog,
}

/// The same passes, but a costly value that a later one needs stays in its temporary, and no row is
/// checked twice for a fault. What is computed before each is as in the plain ones.
pub struct Materialisation {
    pub passes: Vec<Pass>,
}

pub enum Given {
    Constant(Constant),
    Vector(ArrayRef),
    Parameter(usize),
    Seed,
    Now,
    /// The dictionary of this input, which the first rows bring.
    Categories(usize),
}

/// A reduction ends a pass and feeds later ones.
pub struct Pass {
    /// What is computed before the pass, once and then once for each group.
    pub before: Vec<(Level, Compute)>,

    pub window_specs: Vec<WindowSpec>,
    /// Slots with a vector whose items are the rows' values as they lie, each with its temporary.
    pub spreads: Vec<(usize, usize)>,
    pub stages: Vec<Stage>,
    pub last: Compute,
    pub gathers: Vec<Gather>,
    /// In the final pass: the outputs, then the filter.
    pub results: Vec<Location>,
    pub temporaries: usize,
    /// So many of the first are left as the earlier passes filled them.
    pub kept: usize,
    pub needs_groups: bool,
}

/// A plan that runs on columns in memory, in groups and in an order of its own.
pub struct WindowSpec {
    /// Its place among the [inner](Schedule::inner) plans.
    pub plan: usize,
    /// Slots: of the rows' order, of the keys with their types, of its inputs after those, of its
    /// parameters, and for its result.
    pub order: Option<usize>,
    pub keys: Vec<(usize, Type)>,
    pub columns: Vec<usize>,
    pub parameters: Vec<usize>,
    pub slot: usize,
    /// Its rows are those of another table.
    pub is_of_table: bool,
    /// So many of the programs [before](Pass::before) the pass run after it.
    pub precedes: usize,
}

/// Where a program finds a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Location {
    Input(usize),
    Unreadable(usize),
    Position,
    Temporary(usize),
    /// A slot with one value.
    Table(usize),
    /// A slot with a value for each group.
    Group(usize),
}

impl Location {
    pub fn slot(self) -> Option<usize> {
        if let Location::Table(slot) | Location::Group(slot) = self { Some(slot) } else { None }
    }
}

/// A program with where its values come from and go to.
pub struct Compute {
    pub program: Program,
    pub backend: Backend,
    /// If native code can go straight from the columns to the results: for each output of the
    /// program's one region, the store that takes it.
    pub native_stores: Option<Vec<Option<usize>>>,
    /// For each value that the program is passed.
    pub sources: Vec<Location>,
    pub stores: Vec<Store>,
    pub reductions: Vec<Reduction>,
    pub statuses: Vec<Register>,
    /// Whether those are all the statuses of the pass, so that its failures count. Another program
    /// may meet a failure too, and leaves it to the one that reports.
    pub reports: bool,
}

pub struct Store {
    pub register: Register,
    /// A temporary for a program on rows, and else a slot.
    pub place: usize,
    pub ty: Type,
}

/// One over the whole table.
pub struct Reduction {
    pub reducer: &'static Reducer,
    pub args: [Register; 2],
    pub slot: usize,
}

/// A parallel program, and then steps that take its rows in order.
pub struct Stage {
    pub compute: Compute,
    pub steps: Vec<Step>,
}

/// Each fills temporaries.
pub enum Step {
    Running {
        scanner: &'static Scanner,
        values: Location,
        parameter: Location,
        /// Those of a window by time.
        lengths: Option<Location>,
        out: usize,
        has_heap: bool,
    },
    Lead {
        rows: usize,
        values: Location,
        out: usize,
    },
    KeyNumber {
        keys: Vec<(Location, Type)>,
        out: usize,
    },
    /// Rows wait here until one with a value has come.
    NextValue {
        values: Location,
        out: usize,
    },
    /// Rows wait here until their segment is whole.
    Following {
        following: Following,
        values: Location,
        /// A slot.
        heads: usize,
        out: usize,
    },
    /// Rows wait here until a later time shows that their last peer has come.
    LastPeer {
        values: Location,
        times: Location,
        out: usize,
    },
    Recurrence(Box<Recurrence>),
}

pub struct Recurrence {
    pub program: Program,
    /// Without one, it runs on tiles, with a lane for each group.
    pub chain: Option<ScalarProgram>,
    /// The whole body, if native code can run it.
    pub region: Option<Arc<Region>>,
    pub starts: Vec<Location>,
    pub captures: Vec<Location>,
    /// For each param, where its values go if they are needed.
    pub outs: Vec<Option<usize>>,
    /// Without groups: params, each with a temporary for its values after each row.
    pub finals: Vec<(usize, usize)>,
}

/// What a pass gathers from whole columns, into a slot.
pub enum Gather {
    Collect(Location, usize),
    /// Whatever the groups.
    Hold(Location, usize),
    Heads(Following, Location, usize),
    GroupNumbers(usize),
    Grouped(&'static Reducer, [Location; 2], usize),
    /// By the key numbers in the last place, into one vector.
    ByKey(&'static Reducer, [Location; 3], usize),
    /// By group, if there are groups.
    Texts(TextReducer, [Location; 2], usize),
}

impl Recurrence {
    /// Whether a param's values are needed, before or after each row.
    pub fn wants(&self, param: usize) -> bool {
        self.outs[param].is_some() || self.finals.iter().any(|wanted| wanted.0 == param)
    }
}

/// One piece of the work before a pass.
pub enum Preparation<'p> {
    Program(Level, &'p Compute),
    Window(&'p WindowSpec),
}

impl Pass {
    /// In the order that they run in.
    pub fn preparations(&self) -> impl Iterator<Item = Preparation<'_>> {
        (0..=self.before.len()).flat_map(move |place| {
            let is_due = move |own: &&WindowSpec| own.precedes == self.before.len() - place;
            let program = self
                .before
                .get(place)
                .map(|(level, compute)| Preparation::Program(*level, compute));
            self.window_specs.iter().filter(is_due).map(Preparation::Window).chain(program)
        })
    }
    /// Everything that it reads while it goes over the rows.
    pub fn reads(&self) -> Vec<Location> {
        let mut reads = [&self.last.sources[..], &self.results].concat();
        for Stage { compute, steps } in &self.stages {
            reads.extend(&compute.sources);
            for step in steps {
                match step {
                    Step::Running { values, lengths, .. } => {
                        reads.extend([*values].into_iter().chain(*lengths))
                    }
                    Step::Lead { values, .. }
                    | Step::NextValue { values, .. }
                    | Step::Following { values, .. } => reads.push(*values),
                    Step::KeyNumber { keys, .. } => reads.extend(keys.iter().map(|key| key.0)),
                    Step::LastPeer { values, times, .. } => reads.extend([*values, *times]),
                    Step::Recurrence(recurrence) => {
                        reads.extend(recurrence.starts.iter().chain(&recurrence.captures))
                    }
                }
            }
        }
        for gather in &self.gathers {
            match gather {
                Gather::Collect(values, _)
                | Gather::Hold(values, _)
                | Gather::Heads(_, values, _) => reads.push(*values),
                Gather::ByKey(_, columns, _) => reads.extend(columns),
                Gather::GroupNumbers(_) => {}
                Gather::Grouped(_, pair, _) | Gather::Texts(_, pair, _) => reads.extend(pair),
            }
        }
        reads
    }
}

impl Schedule {
    /// The passes before the final one.
    pub fn scans(&self) -> usize {
        self.passes.len() - 1
    }

    pub fn is_grouped(&self) -> bool {
        !self.keys.is_empty()
    }

    /// Whether any window spec takes the input's rows.
    pub fn has_windows(&self) -> bool {
        self.passes.iter().flat_map(|pass| &pass.window_specs).any(|own| !own.is_of_table)
    }

    /// Whether any of its programs has a body, or a whole column to go through.
    pub fn has_loops(&self) -> bool {
        let in_pass = |pass: &Pass| {
            let steps = pass.stages.iter().flat_map(|stage| &stage.steps).filter_map(|step| {
                if let Step::Recurrence(own) = step { Some(&own.program) } else { None }
            });
            let computes = pass
                .before
                .iter()
                .map(|before| &before.1)
                .chain(pass.stages.iter().map(|stage| &stage.compute));
            computes
                .chain([&pass.last])
                .map(|compute| &compute.program)
                .chain(steps)
                .any(|program| program.nested > 0)
        };
        self.passes.iter().any(in_pass)
            || self.collected().next().is_some()
            || self
                .key_program
                .iter()
                .chain(&self.summary)
                .any(|compute| compute.program.nested > 0)
    }

    /// The slots that hold a dictionary, each with its input.
    pub fn categories(&self) -> impl Iterator<Item = (usize, usize)> {
        self.given.iter().filter_map(|(slot, given)| match given {
            Given::Categories(input) => Some((*slot, *input)),
            _ => None,
        })
    }

    /// The slots that hold a whole column.
    pub fn collected(&self) -> impl Iterator<Item = usize> {
        self.passes.iter().flat_map(|pass| &pass.gathers).filter_map(|gather| match gather {
            Gather::Collect(_, slot) | Gather::Hold(_, slot) | Gather::GroupNumbers(slot) => {
                Some(*slot)
            }
            Gather::Grouped(..) | Gather::ByKey(..) | Gather::Texts(..) | Gather::Heads(..) => None,
        })
    }

    /// For each input, whether any of these passes reads it. None reads one that a formula went on
    /// to read in another type.
    pub fn needed_inputs(&self, passes: &[Pass]) -> Vec<bool> {
        let mut needed = vec![false; self.inputs.len()];
        self.maskings.iter().for_each(|(_, masking)| needed[masking.input] = true);
        let for_keys = self.key_program.iter().flat_map(|keys| keys.sources.iter().copied());
        for location in passes.iter().flat_map(Pass::reads).chain(for_keys) {
            if let Location::Input(input) | Location::Unreadable(input) = location {
                needed[input] = true;
            }
        }
        let categories = self.categories().map(|(_, input)| input);
        self.keys.read.iter().copied().chain(categories).for_each(|input| needed[input] = true);
        needed
    }
}
