//! Formulas as the checker hands them to the planner: a graph, and the nodes that matter in it.

use super::graph::Input;
use super::graph::{Graph, Id, Windowed};
use crate::error::Span;
use crate::kernels::column::Storage;
use crate::types::hints::Purpose;

/// Whatever these do not reach is dead, and is never planned.
pub struct Unit {
    pub graph: Graph,
    pub keys: GroupKeys,
    pub outputs: Vec<Output>,
    pub filter: Option<Id>,
    /// The statuses of what may fail.
    pub faults: Vec<Id>,
    /// The statuses of what never fails, but must happen.
    pub actions: Vec<Id>,

    pub short: Vec<Pairing>,
}

/// A vector that meets a column, and so is paired with the rows by position.
#[derive(Clone, Copy)]
pub struct Pairing<Length = Id> {
    pub length: Length,
    pub span: Span,
    /// The vector is a column of another table, which must then have as many rows.
    pub is_of_table: bool,
}

/// A column that the formulas assign or add.
pub struct Output {
    pub name: String,
    /// The input column whose place it takes.
    pub replaces: Option<usize>,
    pub value: Id,
    /// The same as a column of one type, where `value` holds values of several.
    pub plain: Id,
}

/// What the groups are by.
#[derive(Clone, Default)]
pub struct GroupKeys {
    /// Places among the inputs.
    pub read: Vec<usize>,
    /// Places among the outputs.
    pub computed: Vec<usize>,
}

impl GroupKeys {
    pub fn is_empty(&self) -> bool {
        self.read.is_empty() && self.computed.is_empty()
    }
}

/// A column that the output is sorted by.
#[derive(Clone, Copy)]
pub struct SortKey {
    pub source: SortSource,
    pub storage: Storage,
    pub descends: bool,
}

#[derive(Clone, Copy)]
pub enum SortSource {
    /// A place among the outputs.
    Result(usize),
    /// In a summary, a place among the keys that are read.
    GroupKey(usize),
}

impl Unit {
    /// One that only says which rows to `keep`.
    pub fn of_filter(graph: Graph, keep: Id, faults: Vec<Id>) -> Unit {
        let (keys, outputs, actions, short) = Default::default();
        Unit { graph, keys, outputs, filter: Some(keep), faults, actions, short }
    }
    /// What the node `id` stands for, with its keys and its columns as the inputs.
    pub fn of_windowed(graph: &Graph, id: Id, windowed: &Windowed) -> Unit {
        let input = |(column, &held): (usize, &Id)| Input {
            column,
            name: format!("column {}", column + 1),
            data_type: graph.catalog.data_type(graph[held].ty.item.into()),
            purpose: Purpose::Value,
        };
        let inputs = graph[id].args[1..][..windowed.keys + windowed.columns.len()]
            .iter()
            .enumerate()
            .map(input)
            .collect();
        Unit {
            graph: graph.seen_from(windowed, inputs),
            keys: GroupKeys { read: (0..windowed.keys).collect(), computed: Vec::new() },
            outputs: vec![Output {
                name: String::new(),
                replaces: None,
                value: windowed.result,
                plain: windowed.result,
            }],
            filter: None,
            faults: windowed.faults.clone(),
            actions: windowed.actions.clone(),
            short: Vec::new(),
        }
    }
    /// Whether it prints, or calls a function that does more than give a value.
    pub fn has_effects(&self) -> bool {
        self.graph.ids().any(|id| self.graph[id].has_effects())
    }

    /// Whether any result depends on other rows than its own.
    pub fn goes_across_rows(&self) -> bool {
        let graph = &self.graph;
        let results: Vec<Id> =
            self.outputs.iter().map(|output| output.value).chain(self.filter).collect();
        graph.ids().any(|id| graph[id].kind.goes_across_rows())
            && graph.slice(&results, |_| true).0.iter().any(|&id| graph[id].kind.goes_across_rows())
    }
}
