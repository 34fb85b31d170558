//! The table's columns, in the types that their uses ask for.

use arrow::datatypes::{DataType, Schema};
use foldhash::HashMap;

use crate::error::{Result, type_error};
use crate::ir::builder::Builder;
use crate::ir::catalog::is_unsigned;
use crate::ir::graph::{Id, Kind};
use crate::ir::types::{Item, Type};
use crate::ir::unit::Input;
use crate::marks::{is_parsed, is_untyped};

/// A column of cells may be read in several types, and each is an input of its own.
pub struct Inputs<'a> {
    pub schema: &'a Schema,
    /// The length of each column, where some are shorter than the table.
    lengths: &'a [usize],
    nodes: HashMap<(usize, Type), Id>,
    odd_cells: HashMap<Id, Id>,
}

impl<'a> Inputs<'a> {
    pub fn new(schema: &'a Schema, lengths: &'a [usize]) -> Inputs<'a> {
        Inputs { schema, lengths, nodes: HashMap::default(), odd_cells: HashMap::default() }
    }

    /// A column in its own type. The rows of `path` must be able to read it.
    pub fn load(&mut self, builder: &mut Builder, column: usize, path: Id) -> Result<Id> {
        let field = self.schema.field(column);
        let ty = builder.catalog().type_of(field.data_type()).ok_or_else(|| {
            let (name, data_type) = (field.name(), field.data_type());
            type_error(format!("column `{name}` is of type {data_type}, which formulas cannot use"))
        })?;
        let input = self.read_as(builder, column, ty);
        if (is_parsed(field) || is_unsigned(field.data_type())) && ty.item != Item::Text {
            builder.note_read(input, path);
        }
        Ok(input)
    }

    pub fn read_as(&mut self, builder: &mut Builder, column: usize, ty: Type) -> Id {
        if let Some(&known) = self.nodes.get(&(column, ty)) {
            return known;
        }
        let (field, catalog) = (self.schema.field(column), builder.catalog());
        let as_it_is = catalog.type_of(field.data_type()) == Some(ty);
        let data_type = if as_it_is { field.data_type().clone() } else { catalog.data_type(ty) };
        let id = self.add(
            builder,
            Input { column, name: field.name().clone(), data_type, beside: None },
            ty,
        );
        *self.nodes.entry((column, ty)).or_insert(id)
    }

    /// The cells behind an input of floats as text, at least where they are no ordinary numbers.
    pub fn odd_cells(&mut self, builder: &mut Builder, floats: Id) -> Option<Id> {
        let Kind::Input(index) = builder[floats].kind else { return None };
        let input = Input {
            data_type: DataType::Utf8,
            beside: Some(index),
            ..builder.graph().inputs[index].clone()
        };
        Some(self.odd_cells.get(&floats).copied().unwrap_or_else(|| {
            let id = self.add(builder, input, Item::Text.into());
            *self.odd_cells.entry(floats).or_insert(id)
        }))
    }

    /// The column that `id` reads, if its cells are text whose type the use may decide.
    pub fn untyped_column(&self, builder: &Builder, id: Id) -> Option<usize> {
        let column = builder.graph().input_of(id)?.column;
        is_untyped(self.schema.field(column)).then_some(column)
    }

    /// An untyped column read as `item` instead.
    pub fn reread(&mut self, builder: &mut Builder, id: Id, item: Item) -> Option<Id> {
        let input = self.read_as(builder, self.untyped_column(builder, id)?, item.into());
        builder.take_back_read(id);
        if item != Item::Text {
            builder.note_read(input, builder.flow.path);
        }
        Some(input)
    }

    fn add(&self, builder: &mut Builder, input: Input, ty: Type) -> Id {
        let short =
            self.lengths.get(input.column).filter(|&len| Some(len) < self.lengths.iter().max());
        let (cut, index) = (short.map(|&len| builder.number(len as f64)), builder.add_input(input));
        builder.row_leaf(Kind::Input(index), ty, cut)
    }
}
