//! Formulas as the checker hands them to the planner: a graph, and the nodes that matter in it.

use arrow::datatypes::DataType;

use super::graph::{Arranged, Graph, Id};
use crate::error::Span;

/// Whatever these do not reach is dead, and is never planned.
pub struct Unit {
    pub graph: Graph,
    pub keys: Keys,
    pub outputs: Vec<Output>,
    pub filter: Option<Id>,
    /// The statuses of what may fail.
    pub faults: Vec<Id>,
    /// The statuses of what never fails, but must happen.
    pub actions: Vec<Id>,
    /// The lengths of the vectors that meet columns.
    pub short: Vec<(Id, Span)>,
}

/// A column of the table, in the type that it is to be read as. One column may give several.
#[derive(Clone, Debug)]
pub struct Input {
    pub column: usize,
    pub name: String,
    pub data_type: DataType,
    #[cfg_attr(not(feature = "io"), expect(dead_code, reason = "only files have cells"))]
    pub purpose: Purpose,
}

/// What a reader of cells must know of an input, besides its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Purpose {
    Plain,
    /// The type rests on what all the cells are, so the reader must have seen them.
    Settled,
    /// Text that groups the rows.
    Key,
    /// Text beside the earlier input that reads this column as floats. Cells that are ordinary
    /// numbers there may be null. In a format that marks its texts, that is any input of the
    /// column, and all other cells are null.
    Beside(usize),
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
pub struct Keys {
    /// Places among the inputs.
    pub read: Vec<usize>,
    /// Places among the outputs.
    pub computed: Vec<usize>,
}

impl Keys {
    pub fn is_empty(&self) -> bool {
        self.read.is_empty() && self.computed.is_empty()
    }
}

impl Unit {
    /// What the node `id` stands for, with its keys and its columns as the inputs.
    pub fn of_arranged(graph: &Graph, id: Id, arranged: &Arranged) -> Unit {
        let input = |(column, &held): (usize, &Id)| Input {
            column,
            name: format!("column {}", column + 1),
            data_type: graph.catalog.data_type(graph[held].ty.item.into()),
            purpose: Purpose::Plain,
        };
        let inputs = graph[id].args[1..][..arranged.keys + arranged.columns.len()]
            .iter()
            .enumerate()
            .map(input)
            .collect();
        Unit {
            graph: graph.seen_from(arranged, inputs),
            keys: Keys { read: (0..arranged.keys).collect(), computed: Vec::new() },
            outputs: vec![Output {
                name: String::new(),
                replaces: None,
                value: arranged.result,
                plain: arranged.result,
            }],
            filter: None,
            faults: arranged.faults.clone(),
            actions: arranged.actions.clone(),
            short: Vec::new(),
        }
    }
}
