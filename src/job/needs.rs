//! Which of a plan's inputs are worth parsing. One that a formula went on to read in another type is not.

use crate::api::plan::Plan;
use crate::plan::schedule::{Gather, Pass, Source, Stage, Step};

/// For each input, whether the pass with this index reads it.
pub fn of_pass(plan: &Plan, index: usize) -> Vec<bool> {
    let Pass { stages, last, gathers, results, .. } = &plan.executable.schedule.passes[index];
    let mut sources = [&last.sources[..], results].concat();
    sources.extend(plan.executable.schedule.keys.iter().flat_map(|keys| &keys.sources));
    for Stage { compute, steps } in stages {
        sources.extend(&compute.sources);
        for step in steps {
            match step {
                Step::Scan { values, .. } | Step::Lead { values, .. } => sources.push(*values),
                Step::Recurrence { sources: captured, .. } => sources.extend(captured),
            }
        }
    }
    for gather in gathers {
        match gather {
            Gather::Collect(source, _) => sources.push(*source),
            Gather::Grouped(_, pair, _) => sources.extend(pair),
        }
    }
    let mut needed = vec![false; plan.inputs().len()];
    for source in sources {
        if let Source::Input(input) | Source::Unreadable(input) = source {
            needed[input] = true;
        }
    }
    keys(plan).for_each(|input| needed[input] = true);
    needed
}

/// For each input, whether any pass reads it.
pub fn of_plan(plan: &Plan) -> Vec<bool> {
    let either = |a: Vec<bool>, b: Vec<bool>| a.into_iter().zip(b).map(|(a, b)| a || b).collect();
    (0..plan.passes()).map(|index| of_pass(plan, index)).reduce(either).unwrap_or_default()
}

/// The inputs that the groups are by.
pub fn keys(plan: &Plan) -> impl Iterator<Item = usize> {
    plan.executable.keys.iter().copied()
}
