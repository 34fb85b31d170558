//! What a program binds for its formulas: values, tables and functions.

use std::sync::Arc;

use crate::arrow::array::ArrayRef;
use foldhash::HashMap;
use std::collections::BTreeMap;

use crate::kernels::configured::Configured;
use crate::types::tables::BoundTable;
use crate::types::{ScalarType, Type};

/// Each of the first two is an array of one value.
#[derive(Clone)]
pub enum Symbol {
    Constant(ArrayRef),
    Parameter(ArrayRef),
    Vector(ArrayRef),
    /// A column of another table.
    Column(Arc<BoundTable>, usize),
}

/// A function of the program's.
#[derive(Clone)]
pub struct Custom {
    /// Nothing for one or more floats.
    pub parameters: Option<Vec<Type>>,
    pub result: Type,
    /// If it has effects, its first argument says where to call it.
    pub op: Configured,
}

impl Custom {
    pub fn type_of(&self, argument: usize) -> Type {
        self.parameters.as_ref().map_or(ScalarType::Float.into(), |types| types[argument])
    }
}

#[derive(Clone, Default)]
pub struct Bindings {
    /// By the name in lower case, then as it was written.
    pub symbols: HashMap<String, Vec<(String, Symbol)>>,
    /// By the name in lower case.
    pub functions: HashMap<String, Custom>,
    pub tables: HashMap<String, Arc<BoundTable>>,
    /// The source of each function's definition.
    pub formulas: BTreeMap<String, String>,
}
