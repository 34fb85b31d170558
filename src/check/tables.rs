//! The columns of other tables, as vectors in the types that their uses ask for.

use std::sync::Arc;

use foldhash::HashMap;

use super::Checker;
use super::inputs::{is_untyped, own_type};
use crate::error::{Result, type_error};
use crate::ir::graph::{Id, Kind};
use crate::types::hints::Purpose;
use crate::types::tables::{BoundTable, TableColumns};
use crate::types::{ScalarType, Type};

/// The vectors that have been made of other tables. A table is known by its address.
#[derive(Default)]
pub struct TableVectors {
    sizes: HashMap<usize, Id>,
    nodes: HashMap<(usize, usize, ScalarType, Purpose), Id>,
    origins: HashMap<Id, (Arc<BoundTable>, usize)>,
    /// The sizes of the tables that end with totals, with their names.
    with_totals: HashMap<Id, String>,
}

impl TableVectors {
    /// The table and the column that a vector holds as it is.
    pub fn origin(&self, vector: Id) -> Option<(&Arc<BoundTable>, usize)> {
        self.origins.get(&vector).map(|(table, column)| (table, *column))
    }

    pub fn share_origin(&mut self, vector: Id, column: Id) {
        self.origins.extend(self.origins.get(&vector).cloned().map(|origin| (column, origin)));
    }
}

impl Checker<'_> {
    /// A column in its own type. Cells that this does not hold are text until a use asks for more.
    pub fn table_column(&mut self, table: &Arc<BoundTable>, column: usize) -> Result<Id> {
        let (field, hints) = (table.schema.field(column), table.hints(column));
        let (is_exact, skips_strays) = (self.ir.is_exact(), self.inputs.skips_strays);
        let own =
            own_type(self.ir.catalog(), field, hints, is_exact, skips_strays).map(|own| own.0);
        let item = match own {
            Some(Type { item: ScalarType::Whole, .. }) => ScalarType::Int,
            Some(Type { item: ScalarType::Category(_), .. }) => ScalarType::Text,
            Some(Type { item, vector: false }) => item,
            _ if hints.is_some() => ScalarType::Text,
            _ => {
                let (name, data_type) = (table.column_name(column), field.data_type());
                let message = format!("`{name}` is of type {data_type}, which formulas cannot use");
                return Err(type_error(message));
            }
        };
        self.table_column_as(table, column, item, Purpose::Value).or_else(|error| match is_untyped(
            hints,
        ) {
            true => self.table_column_as(table, column, ScalarType::Text, Purpose::Verbatim),
            false => Err(error),
        })
    }

    /// Fails at a cell that is not of this type, unless row errors are null.
    pub fn table_column_as(
        &mut self,
        table: &Arc<BoundTable>,
        column: usize,
        item: ScalarType,
        purpose: Purpose,
    ) -> Result<Id> {
        let key = (Arc::as_ptr(table).addr(), column, item, purpose);
        if let Some(&known) = self.tables.nodes.get(&key) {
            return Ok(known);
        }
        let vector = self.table_cells(table, column, item, purpose, self.inputs.skips_strays)?;
        self.tables.origins.insert(vector, (table.clone(), column));
        self.tables.nodes.insert(key, vector);
        Ok(vector)
    }

    /// With `skips_strays`, a cell that is not of this type is null.
    pub fn table_cells(
        &mut self,
        table: &Arc<BoundTable>,
        column: usize,
        item: ScalarType,
        purpose: Purpose,
        skips_strays: bool,
    ) -> Result<Id> {
        let array = match &table.columns {
            TableColumns::Arrays(arrays) => arrays.get(column)?.clone(),
            TableColumns::Cells(cells, _) => {
                match cells.read(column, &self.ir.catalog().data_type(item.into()), purpose)? {
                    (_, Some(stray)) if !skips_strays => return Err(stray),
                    (array, _) => array,
                }
            }
        };
        let sizes = self.tables.sizes.entry(Arc::as_ptr(table).addr());
        let size = *sizes.or_insert_with(|| self.ir.table_size(table.rows));
        if table.has_totals {
            self.tables.with_totals.insert(size, table.column_name(column));
        }
        Ok(self.ir.given(Kind::Bound(array), item.vector(), Some(size)))
    }

    /// Fails if a vector that is to be reduced has all rows of a table whose last holds totals.
    pub(super) fn refuse_totals(&self, vector: Id) -> Result<()> {
        let Some(column) = self.ir[vector].size.and_then(|size| self.tables.with_totals.get(&size))
        else {
            return Ok(());
        };
        let error = type_error(format!(
            "the last row of `{column}` is labelled as totals, which would be counted again"
        ));
        Err(error.with_help(format!("leave it out with `{column}[:{column}[] - 2]`, or take it as data with `{column}[:{column}[] - 1]`")))
    }
}
