//! Reading variables, and the table's columns in the types that their uses ask for.

use arrow::datatypes::DataType;

use super::variables::Var;
use super::{Checker, type_error};
use crate::error::Result;
use crate::ir::catalog::is_unsigned;
use crate::ir::graph::{FALSE, Id, Kind, Level, NULL, Node};
use crate::ir::types::{Item, Type};
use crate::ir::unit::Input;

/// Metadata of a field whose cells are parsed, and so may be unreadable. With the value `1`, use decides its type.
pub const UNTYPED: &str = "exprcol.untyped";

impl Checker<'_> {
    /// A variable's value, for the rows of the path.
    pub fn load(&mut self, var: Var) -> Result<Id> {
        let value = self.load_for(var, self.path)?;
        let constant_column =
            self.across_rows && self.is_column(var) && !self.ty(value).vector && self.has_columns();
        Ok(if constant_column { self.as_column(value) } else { value })
    }

    /// A variable's value for its type and shape, which no row needs to be able to read.
    pub fn peek(&mut self, var: Var) -> Result<Id> {
        self.load_for(var, FALSE)
    }

    pub fn load_for(&mut self, var: Var, path: Id) -> Result<Id> {
        let Some(field) =
            self.schema.fields().get(var.0).filter(|_| self.variables[var].value.is_none())
        else {
            return Ok(self.variables[var].value.unwrap_or(NULL));
        };
        let ty = self.graph.catalog.type_of(field.data_type()).ok_or_else(|| {
            type_error(format!(
                "column `{}` is of type {}, which formulas cannot use",
                field.name(),
                field.data_type()
            ))
        })?;
        let input = self.input(var.0, ty);
        let fallible = field.metadata().contains_key(UNTYPED) || is_unsigned(field.data_type());
        if fallible && ty.item != Item::Text {
            self.note_read(input, path);
        }
        Ok(input)
    }

    /// Column `column` of the table, read as `ty`.
    pub fn input(&mut self, column: usize, ty: Type) -> Id {
        if let Some(&known) = self.input_nodes.get(&(column, ty)) {
            return known;
        }
        let own = self.schema.field(column).data_type();
        let as_it_is = self.graph.catalog.type_of(own) == Some(ty);
        let data_type = if as_it_is { own.clone() } else { self.graph.catalog.data_type(ty) };
        let id = self.new_input(
            Input {
                column,
                name: self.schema.field(column).name().clone(),
                data_type,
                beside: None,
            },
            ty,
        );
        self.input_nodes.insert((column, ty), id);
        id
    }

    /// The cells behind an input of floats as text, at least where they are no ordinary numbers.
    pub fn odd_cells(&mut self, floats: Id) -> Option<Id> {
        let Kind::Input(index) = self.graph[floats].kind else { return None };
        let input = Input {
            data_type: DataType::Utf8,
            beside: Some(index),
            ..self.graph.inputs[index].clone()
        };
        Some(self.odd_cells.get(&floats).copied().unwrap_or_else(|| {
            let id = self.new_input(input, Item::Text.into());
            *self.odd_cells.entry(floats).or_insert(id)
        }))
    }

    fn new_input(&mut self, input: Input, ty: Type) -> Id {
        let lengths = &self.options.lengths;
        let short = lengths.get(input.column).filter(|&len| Some(len) < lengths.iter().max());
        let cut = short.map(|&len| self.number(len as f64));
        let node = self.graph.draft(Kind::Input(self.graph.inputs.len()), &[], ty);
        self.graph.inputs.push(input);
        self.graph.add(Node { level: Level::Row, external: ty.vector, cut, ..node })
    }

    /// The column that `id` reads, if its cells are text whose type the use may decide.
    pub fn untyped_column(&self, id: Id) -> Option<usize> {
        let Kind::Input(index) = self.graph[id].kind else { return None };
        let column = self.graph.inputs[index].column;
        self.schema
            .field(column)
            .metadata()
            .get(UNTYPED)
            .is_some_and(|mark| mark == "1")
            .then_some(column)
    }

    /// An untyped column read as `item` instead.
    pub fn reread(&mut self, id: Id, item: Item) -> Option<Id> {
        let input = self.input(self.untyped_column(id)?, item.into());
        self.take_back_read(id);
        if item != Item::Text {
            self.note_read(input, self.path);
        }
        Some(input)
    }

    /// What a message calls a value.
    pub fn describe(&self, id: Id) -> String {
        match (&self.graph[id].kind, self.known_text(id)) {
            (Kind::Input(index), _) => {
                format!("column `{}`", self.schema.field(self.graph.inputs[*index].column).name())
            }
            (_, Some(text)) => format!("'{}'", text.chars().take(40).collect::<String>()),
            _ => "this".to_owned(),
        }
    }
}
