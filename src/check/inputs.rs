//! The table's columns, in the types that their uses ask for.

use crate::arrow::datatypes::{Field, Schema};
use foldhash::HashMap;

use super::options::{OnError, Options};
use crate::error::{Result, type_error};
use crate::ir::builder::Builder;
use crate::ir::graph::Input;
use crate::ir::graph::{Id, Kind};
use crate::kernels::column::Storage;
use crate::literals::number::Mark;
use crate::types::Spelling;
use crate::types::catalog::Catalog;
use crate::types::hints::PADDED_NUMBERS;
use crate::types::hints::{Content, Hints, Purpose};
use crate::types::{Meaning, ScalarType, Type};

/// A column of cells may be read in several types, and each is an input of its own.
pub struct Inputs<'a> {
    pub schema: &'a Schema,
    /// Empty for a table that has types.
    hints: &'a [Hints],
    /// The length of each column, where some are shorter than the table.
    lengths: &'a [usize],
    /// Where row errors are null, so are the stray words among a column's numbers.
    pub skips_strays: bool,
    nodes: HashMap<(usize, Type, Purpose), Id>,
}

/// Whether a column's cells are text whose type the use may decide.
pub fn is_untyped(hints: Option<&Hints>) -> bool {
    hints.is_some_and(|hints| !hints.is_declared)
}

/// The type in which a column is moved, and what that rests on. Nothing if formulas cannot use it.
pub fn own_type(
    catalog: &mut Catalog,
    field: &Field,
    hints: Option<&Hints>,
    is_exact: bool,
    skips_strays: bool,
) -> Option<(Type, Purpose)> {
    let ty = catalog.type_of(field.data_type())?;
    if field.metadata().contains_key(PADDED_NUMBERS) {
        let spelling = Spelling {
            meaning: Meaning::Codes,
            mark: Mark::Point,
            places: Some(0),
            are_integers: true,
            is_exact: true,
        };
        return Some((ScalarType::Spelled(spelling).into(), Purpose::Value));
    }
    let Some(hints) = hints else { return Some((ty, Purpose::Value)) };
    let (item, purpose) = match hints.content {
        Content::Spelled(spelling) if spelling.meaning != Meaning::Amounts || !skips_strays => {
            (ScalarType::Spelled(spelling), Purpose::Value)
        }
        _ if is_exact && let Some(exact) = hints.exact => (exact, Purpose::Settled),
        Content::Whole if hints.has_long_integers => (ScalarType::Int, Purpose::Settled),
        Content::Whole => (ScalarType::Whole, Purpose::Settled),
        Content::Empty => (ty.item, Purpose::Settled),
        _ => (ty.item, Purpose::Value),
    };
    Some((Type { item, ..ty }, purpose))
}

impl<'a> Inputs<'a> {
    pub fn new(schema: &'a Schema, options: &'a Options) -> Inputs<'a> {
        Inputs {
            schema,
            hints: &options.hints,
            lengths: &options.lengths,
            skips_strays: options.on_error == OnError::Null,
            nodes: HashMap::default(),
        }
    }

    pub fn hints(&self, column: usize) -> Option<&'a Hints> {
        self.hints.get(column)
    }

    /// A column in its own type. The rows of `path` must be able to read it.
    pub fn load(&mut self, builder: &mut Builder, column: usize, path: Id) -> Result<Id> {
        let (field, hints, is_exact) =
            (self.schema.field(column), self.hints(column), builder.is_exact());
        let own = own_type(builder.catalog(), field, hints, is_exact, self.skips_strays);
        let (mut ty, purpose) = own.ok_or_else(|| {
            let (name, data_type) = (field.name(), field.data_type());
            type_error(format!("column `{name}` is of type {data_type}, which formulas cannot use"))
        })?;
        if ty.item == ScalarType::Text && field.dict_is_ordered() == Some(true) {
            ty.item = ScalarType::Category(column as u32);
        }
        let input = self.read_for(builder, column, ty, purpose);
        // A cell that is no whole number makes the column another type, and so is no row error.
        let can_fail =
            ty.vector || ty.item.storage() != Storage::Text && ty.item != ScalarType::Whole;
        if hints.is_some() && can_fail {
            builder.note_read(input, path);
        }
        Ok(input)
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
        let field = self.schema.field(column);
        let data_type = match self.hints(column) {
            Some(_) => builder.catalog().data_type(ty),
            None => field.data_type().clone(),
        };
        let id =
            self.add(builder, Input { column, name: field.name().clone(), data_type, purpose }, ty);
        *self.nodes.entry((column, ty, purpose)).or_insert(id)
    }

    /// Reads an input's column in another type. The rows of the path then need only that.
    pub fn reread(
        &mut self,
        builder: &mut Builder,
        id: Id,
        ty: Type,
        purpose: Purpose,
    ) -> Option<Id> {
        let input = self.read_for(builder, builder.graph().input_of(id)?.column, ty, purpose);
        if input != id {
            builder.take_back_read(id);
            if ty.vector || ty.item.storage() != Storage::Text {
                builder.note_read(input, builder.flow.path);
            }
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
