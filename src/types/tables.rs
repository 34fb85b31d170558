//! Another table, which formulas look things up in.

use std::sync::{Arc, OnceLock};

use crate::arrow::array::{ArrayRef, RecordBatch};
use crate::arrow::datatypes::{DataType, SchemaRef};

use super::hints::{Hints, Purpose};
use crate::error::{Error, Result};

/// A table that formulas reach by its name.
pub struct BoundTable {
    pub name: String,
    pub schema: SchemaRef,
    pub rows: usize,
    /// Whether its last row is labelled as totals.
    pub has_totals: bool,
    pub columns: TableColumns,
}

pub enum TableColumns {
    Arrays(LazyArrays),
    /// Those of a text file or a workbook.
    Cells(Box<dyn HeldCells>, Arc<[Hints]>),
}

/// Typed columns, each of which is read when a formula first asks for it.
pub struct LazyArrays {
    read: Box<dyn Fn(usize) -> Result<ArrayRef> + Send + Sync>,
    known: Vec<OnceLock<Result<ArrayRef>>>,
}

impl LazyArrays {
    pub fn new(
        width: usize,
        read: impl Fn(usize) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> LazyArrays {
        LazyArrays { read: Box::new(read), known: vec![OnceLock::new(); width] }
    }

    pub fn get(&self, column: usize) -> Result<&ArrayRef> {
        self.known[column].get_or_init(|| (self.read)(column)).as_ref().map_err(Error::clone)
    }
}

impl BoundTable {
    pub fn of_batch(name: &str, batch: &RecordBatch) -> BoundTable {
        let arrays = batch.columns().to_vec();
        let columns = TableColumns::Arrays(LazyArrays::new(arrays.len(), move |column| {
            Ok(arrays[column].clone())
        }));
        BoundTable {
            name: name.to_owned(),
            schema: batch.schema(),
            rows: batch.num_rows(),
            has_totals: false,
            columns,
        }
    }

    pub fn hints(&self, column: usize) -> Option<&Hints> {
        match &self.columns {
            TableColumns::Arrays(_) => None,
            TableColumns::Cells(_, hints) => Some(&hints[column]),
        }
    }

    /// A column of a table that has types.
    pub fn array(&self, column: usize) -> Option<&ArrayRef> {
        if let TableColumns::Arrays(arrays) = &self.columns {
            arrays.get(column).ok()
        } else {
            None
        }
    }

    /// As a formula writes it.
    pub fn column_name(&self, column: usize) -> String {
        format!("{}.{}", self.name, self.schema.field(column).name())
    }
}

/// A table of cells that is held in memory, and parsed as formulas ask for its columns.
pub trait HeldCells: Send + Sync {
    /// A whole column, with null for each cell that does not fit, and the error for the first.
    fn read(
        &self,
        column: usize,
        data_type: &DataType,
        purpose: Purpose,
    ) -> Result<(ArrayRef, Option<Error>)>;
}
