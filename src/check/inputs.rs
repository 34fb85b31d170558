//! The table's columns, in the types that their uses ask for.

use std::collections::BTreeSet;

use arrow::datatypes::Schema;
use foldhash::HashMap;

use crate::error::{Result, type_error};
use crate::ir::builder::Builder;
use crate::ir::graph::{Id, Kind};
use crate::ir::unit::{Input, Purpose};
use crate::kernels::column::Storage;
use crate::marks::{self, is_parsed, is_untyped};
use crate::types::catalog::Catalog;
use crate::types::{Decay, Item, Type};

/// A column of cells may be read in several types, and each is an input of its own.
pub struct Inputs<'a> {
    pub schema: &'a Schema,
    /// The length of each column, where some are shorter than the table.
    lengths: &'a [usize],
    nodes: HashMap<(usize, Type, Purpose), Id>,
    /// Columns of cells that may be codes, but that the formulas use as numbers.
    pub counted: BTreeSet<usize>,
    /// Whether any column was read as codes.
    pub has_codes: bool,
}

impl<'a> Inputs<'a> {
    pub fn new(schema: &'a Schema, lengths: &'a [usize], counted: BTreeSet<usize>) -> Inputs<'a> {
        Inputs { schema, lengths, nodes: HashMap::default(), counted, has_codes: false }
    }

    /// A column in its own type. The rows of `path` must be able to read it.
    pub fn load(&mut self, builder: &mut Builder, column: usize, path: Id) -> Result<Id> {
        let field = self.schema.field(column);
        let (ty, purpose) = self.own_type(builder.catalog(), column).ok_or_else(|| {
            let (name, data_type) = (field.name(), field.data_type());
            type_error(format!("column `{name}` is of type {data_type}, which formulas cannot use"))
        })?;
        let input = self.read_for(builder, column, ty, purpose);
        self.has_codes |= matches!(ty.item, Item::Code(_));
        if is_parsed(field) && (ty.vector || ty.item.storage() != Storage::Text) {
            builder.note_read(input, path);
        }
        Ok(input)
    }

    fn own_type(&self, catalog: &mut Catalog, column: usize) -> Option<(Type, Purpose)> {
        let field = self.schema.field(column);
        let (ty, kind) = (catalog.type_of(field.data_type())?, marks::kind(field));
        let may_be_codes =
            [marks::CODES, marks::MIXED, marks::AMOUNTS, marks::PERHAPS_CODES].contains(&kind);
        let (item, purpose) = match ty.item {
            _ if may_be_codes && !self.counted.contains(&column) => {
                let is_open = kind == marks::PERHAPS_CODES;
                (Item::Code(column as u32), if is_open { Purpose::Settled } else { Purpose::Plain })
            }
            _ if catalog.exact
                && let Some(exact) = self.exact_type(column) =>
            {
                (exact, Purpose::Settled)
            }
            Item::Float
                if field.metadata().contains_key(marks::LONG)
                    && let Some(Item::Decimal(scale, _)) = self.exact_type(column) =>
            {
                (Item::Decimal(scale, Decay::ToFloatInArithmetic), Purpose::Settled)
            }
            Item::Decimal(scale, _) if is_parsed(field) => {
                (Item::Decimal(scale, Decay::Never), Purpose::Plain)
            }
            Item::Text if field.dict_is_ordered() == Some(true) => {
                (Item::Category(column as u32), Purpose::Plain)
            }
            item => (item, Purpose::Plain),
        };
        Some((Type { item, ..ty }, purpose))
    }

    /// The integer or the decimal that holds the cells of an untyped column.
    pub fn exact_type(&self, column: usize) -> Option<Item> {
        let mark = self.schema.field(column).metadata().get(marks::EXACT)?;
        Some(mark.parse().map_or(Item::Int, |scale| Item::Decimal(scale, Decay::Never)))
    }

    pub fn read_for(
        &mut self,
        builder: &mut Builder,
        column: usize,
        ty: Type,
        purpose: Purpose,
    ) -> Id {
        if let Some(&known) = self.nodes.get(&(column, ty, purpose)) {
            return known;
        }
        let (field, catalog) = (self.schema.field(column), builder.catalog());
        let as_it_is = !is_parsed(field) || catalog.type_of(field.data_type()) == Some(ty);
        let data_type = if as_it_is { field.data_type().clone() } else { catalog.data_type(ty) };
        let id =
            self.add(builder, Input { column, name: field.name().clone(), data_type, purpose }, ty);
        *self.nodes.entry((column, ty, purpose)).or_insert(id)
    }

    /// The cells behind an input of floats as text, at least where they are no ordinary numbers.
    pub fn odd_cells(&mut self, builder: &mut Builder, floats: Id) -> Option<Id> {
        let Kind::Input(index) = builder[floats].kind else { return None };
        let column = builder.graph().inputs[index].column;
        Some(self.read_for(builder, column, Item::Text.into(), Purpose::Beside(index)))
    }

    /// The column that `id` reads, if its cells are text whose type the use may decide.
    pub fn untyped_column(&self, builder: &Builder, id: Id) -> Option<usize> {
        let column = builder.graph().input_of(id)?.column;
        is_untyped(self.schema.field(column)).then_some(column)
    }

    /// An untyped column read as `item` instead.
    pub fn reread(
        &mut self,
        builder: &mut Builder,
        id: Id,
        item: Item,
        purpose: Purpose,
    ) -> Option<Id> {
        let input = self.read_for(builder, self.untyped_column(builder, id)?, item.into(), purpose);
        builder.take_back_read(id);
        if item.storage() != Storage::Text {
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
