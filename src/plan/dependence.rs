//! What a plan needs of other rows, which decides how a table may be divided.

use super::passes::{Compute, Gather, Given, Location, Pass, Schedule, Step};
use super::program::Action;
use crate::kernels::groups::texts::TextReducer;

/// What a plan's results need beyond their own row. Where several hold, it is the last of them.
/// With [groups](crate::Compiler::by), it is what they need of their group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Dependence {
    /// Nothing, so any part of the table can be evaluated alone.
    Row,
    /// Reductions that merge, such as `sum` and `stddev`. See
    /// [`Plan::scan_part`](crate::Plan::scan_part).
    Totals,
    /// All the values of a column at once, in any order, as `median` does.
    Values,
    /// The rows in their order, as `cumsum`, `row()` and `x[i]` do. This is also the answer in case
    /// of doubt.
    Order,

    /// Random numbers, which follow from the seed and the row's place in the whole table, even with
    /// groups.
    Random,
    /// Rows of other groups, as `over` does in a plan that has groups.
    OtherGroups,
}

/// Whether `compute` uses the collected column in `slot` only in ways that its order cannot change.
fn ignores_order(compute: &Compute, slot: usize) -> bool {
    let program = &compute.program;
    let mut holders = (0..).zip(&compute.sources).filter(|(_, source)| source.slot() == Some(slot));
    holders.all(|(register, _)| {
        let mut uses = program.instructions.iter().filter(|one| one.args.contains(&register));
        !program.results.contains(&register)
            && uses.all(
                |one| matches!(&one.action, Action::Apply(op) if op.properties().ignores_order),
            )
    })
}

fn takes_rows_in_order(pass: &Pass) -> bool {
    !pass.stages.is_empty() || pass.reads().contains(&Location::Position)
}

impl Schedule {
    /// Whether no row's results depend on the rows after it.
    pub fn is_causal(&self) -> bool {
        let mut steps = self.passes[0].stages.iter().flat_map(|stage| &stage.steps);
        self.scans() == 0
            && self.short.is_empty()
            && steps.all(|step| matches!(step, Step::Running { .. } | Step::Recurrence(_)))
    }
    pub fn dependence(&self) -> Dependence {
        let computes = || {
            self.passes
                .iter()
                .flat_map(|pass| pass.before.iter().map(|before| &before.1).chain([&pass.last]))
        };
        let is_ordered = |slot: usize| !computes().all(|compute| ignores_order(compute, slot));
        let of_texts = || {
            let gathers = self.passes.iter().flat_map(|pass| &pass.gathers);
            gathers.filter_map(|gather| {
                if let Gather::Texts(reducer, ..) = gather { Some(reducer) } else { None }
            })
        };
        if self.leaves_groups {
            Dependence::OtherGroups
        } else if self.given.iter().any(|given| matches!(given.1, Given::Seed)) {
            Dependence::Random
        } else if self.has_windows()
            || self.passes.iter().any(takes_rows_in_order)
            || self.collected().any(is_ordered)
            || of_texts().any(|reducer| matches!(reducer, TextReducer::AtExtreme { .. }))
            || self.scans() > 0 && self.categories().next().is_some()
        {
            Dependence::Order
        } else if self.collected().next().is_some() || of_texts().next().is_some() {
            Dependence::Values
        } else if self.scans() > 0 {
            Dependence::Totals
        } else {
            Dependence::Row
        }
    }
}
