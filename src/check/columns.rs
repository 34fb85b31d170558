//! Reads a column as what its use needs, and makes the nodes whose form depends on that.

use crate::arrow::datatypes::Schema;

use super::Checker;
use super::inputs::is_untyped;
use crate::error::Result;
use crate::ir::graph::Level;
use crate::ir::graph::{Id, Ids, Kind, TRUE};
use crate::kernels::column::Storage;
use crate::kernels::decimals::folds;
use crate::kernels::groups::reducer::Reducer;
use crate::kernels::groups::texts::TextReducer;
use crate::kernels::vectors;
use crate::types::hints::{Content, Hints, Purpose};
use crate::types::{ScalarType, Type};

impl<'a> Checker<'a> {
    pub fn schema(&self) -> &'a Schema {
        self.inputs.schema
    }

    /// What the reader knows of a column of the table, if its cells are text.
    pub fn hints(&self, column: usize) -> Option<&'a Hints> {
        self.inputs.hints(column)
    }

    /// A column of the table, read as `ty`.
    pub fn input(&mut self, column: usize, ty: Type, purpose: Purpose) -> Id {
        self.inputs.read_for(&mut self.ir, column, ty, purpose)
    }

    /// The hints of the column that `id` reads as it is, from this table or another, if the use may
    /// decide its type.
    pub fn untyped_cells(&self, id: Id) -> Option<&Hints> {
        let hints = match self.ir.graph().input_of(id) {
            Some(input) => self.hints(input.column),
            None => self.tables.origin(id).and_then(|(table, column)| table.hints(column)),
        };
        hints.filter(|_| is_untyped(hints))
    }

    pub fn is_untyped(&self, id: Id) -> bool {
        self.untyped_cells(id).is_some()
    }

    pub fn content(&self, id: Id) -> Content {
        self.untyped_cells(id).map_or(Content::Plain, |hints| hints.content)
    }

    /// An untyped column read as `item` instead. Nothing for any other value.
    pub fn reread(&mut self, id: Id, item: ScalarType) -> Result<Option<Id>> {
        let purpose = match item {
            ScalarType::Text => Purpose::Verbatim,
            ScalarType::Float => Purpose::Operand,
            ScalarType::Int | ScalarType::Decimal(..) => Purpose::Settled,
            _ => Purpose::Value,
        };
        self.reread_for(id, item, purpose)
    }

    pub fn reread_for(&mut self, id: Id, item: ScalarType, purpose: Purpose) -> Result<Option<Id>> {
        match self.tables.origin(id).map(|(table, column)| (table.clone(), column)) {
            _ if !self.is_untyped(id) => Ok(None),
            Some((table, column)) => {
                let vector = self.table_column_as(&table, column, item, purpose)?;
                Ok(Some(if self.ir.varies(id) { self.in_grouped_table(vector) } else { vector }))
            }
            None => Ok(self.inputs.reread(&mut self.ir, id, item.into(), purpose)),
        }
    }

    /// As [`Checker::reread`], but the cells that are lists stay lists.
    pub(super) fn reread_as_exact(&mut self, id: Id, item: ScalarType) -> Result<Option<Id>> {
        if !(self.ir.ty(id).vector && self.ir.varies(id)) {
            return self.reread(id, item);
        }
        Ok(self.inputs.reread(&mut self.ir, id, item.vector(), Purpose::Settled))
    }

    /// An untyped column's cells as they are written, and any other value as it is.
    pub fn as_written(&mut self, id: Id) -> Result<Id> {
        Ok(self.reread(id, ScalarType::Text)?.unwrap_or(id))
    }

    /// A column of JSON arrays as vectors of text, and any other value as it is.
    pub fn with_items(&mut self, id: Id) -> Id {
        if self.content(id) != Content::Arrays || self.ir.ty(id).vector {
            return id;
        }
        self.inputs
            .reread(&mut self.ir, id, ScalarType::Text.vector(), Purpose::Value)
            .unwrap_or(id)
    }

    /// Whether it is a column without any value, which takes the type of what it meets.
    pub fn is_empty_column(&self, id: Id) -> bool {
        self.content(id) == Content::Empty
            || self.ir.scalar_type(id) == ScalarType::Null && self.ir.varies(id)
    }

    /// The name of the column that `id` reads as it is.
    pub fn column_name(&self, id: Id) -> Option<String> {
        let of_table = || self.tables.origin(id).map(|(table, column)| table.column_name(column));
        self.ir.graph().input_of(id).map(|input| input.name.clone()).or_else(of_table)
    }

    /// What a message calls a value.
    pub fn describe(&self, id: Id) -> String {
        match (self.column_name(id), self.ir.known_text(id)) {
            (Some(name), _) => format!("column `{name}`"),
            (_, Some(text)) => format!("'{}'", text.chars().take(40).collect::<String>()),
            _ => "this".to_owned(),
        }
    }

    /// The sides of a statement may have nothing in common, as long as its value is not used.
    pub fn choose_leniently(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        self.choose(condition, yes, no).unwrap_or_else(|error| self.ir.invalid(error))
    }

    /// [`Builder::select`] for any two values that can take one type and shape.
    pub fn choose(&mut self, condition: Id, yes: Id, no: Id) -> Result<Id> {
        let mut parts = [condition, self.ir.usable(yes)?, self.ir.usable(no)?];
        let is_vector = |checker: &Self, id: Id| checker.ir.ty(id).vector;
        if parts[1..]
            .iter()
            .any(|&side| self.ir[side].external || !is_vector(self, side) && self.ir.varies(side))
        {
            self.ir.meet(&mut parts);
        }
        let whole = |checker: &Self, id: Id| is_vector(checker, id) || id == crate::ir::graph::NULL;
        if parts[1..].iter().any(|&side| is_vector(self, side))
            && !parts[1..].iter().all(|&side| whole(self, side))
        {
            return self.each_item(&parts, &mut |checker, items| {
                checker.choose(items[0], items[1], items[2])
            });
        }
        let mut sides = self.unify(&parts[1..])?;
        if let Some(&vector) = sides.iter().find(|&&side| is_vector(self, side)) {
            let ty = self.ir.ty(vector);
            sides.iter_mut().for_each(|side| *side = self.ir.retype(*side, ty));
        }
        Ok(self.ir.select(condition, sides[0], sides[1]))
    }

    /// `new` in the rows of the path, and `old` in the others.
    pub fn choose_on_path(&mut self, new: Id, old: Id) -> Result<Id> {
        self.choose(self.ir.flow.path, new, old)
    }

    /// A vector of scalars.
    pub fn pack(&mut self, items: &[Id]) -> Result<Id> {
        let scalars: Ids = items.iter().map(|&item| self.ir.first_item(item)).collect();
        let item = match self.common_type(&scalars) {
            ScalarType::Null | ScalarType::Bool => ScalarType::Float,
            item => item,
        };
        let scalars =
            scalars.iter().map(|&scalar| self.moved_as(scalar, item)).collect::<Result<Ids>>()?;
        Ok(self.ir.vector_of(&scalars, item))
    }

    /// A vector as it is, a column as a vector, and any other scalar as a vector of one item.
    pub fn as_vector(&mut self, id: Id) -> Result<Id> {
        match () {
            _ if self.ir.ty(id).vector => Ok(id),
            _ if self.ir.is_column_value(id) => self.ir.collect(id),
            _ => self.pack(&[id]),
        }
    }

    /// Reduces one or two columns or vectors, which have the types that `reducer` takes.
    pub fn reduce(
        &mut self,
        reducer: &'static Reducer,
        args: &[Id],
        item: ScalarType,
    ) -> Result<Id> {
        args.iter().try_for_each(|&arg| self.refuse_totals(arg))?;
        let mut args = Ids::from_slice(args);
        self.ir.meet(&mut args);
        let streams = args.iter().all(|&arg| !self.ir.ty(arg).vector && self.ir[arg].depth == 0);
        if streams && args.iter().any(|&arg| self.ir.is_column_value(arg)) {
            let pair = [args[0], args[args.len() - 1]].map(|arg| self.ir.null_past_cut(arg));
            return Ok(self.ir.per_group(Kind::Reduce(reducer), &pair, item.into(), None));
        }
        let beside = args.iter().copied().find(|&arg| self.ir.ty(arg).vector);
        let vector_of = |&arg: &Id| match beside {
            Some(vector) => self.items_for(vector, arg),
            None => self.as_vector(arg),
        };
        let vectors = args.iter().map(vector_of).collect::<Result<Ids>>()?;
        Ok(self.ir.apply(reducer.of_vectors(), &vectors, item))
    }

    /// Nothing unless the first of `args` is a column of texts that streams.
    pub fn reduce_texts(
        &mut self,
        reducer: TextReducer,
        args: &[Id],
        item: ScalarType,
    ) -> Option<Id> {
        let streams = args.iter().all(|&arg| {
            self.ir.is_column_value(arg) && self.ir[arg].depth == 0 && self.ir[arg].cut.is_none()
        });
        (streams && self.ir.scalar_type(args[0]).storage() == Storage::Text).then(|| {
            self.ir.per_group(
                Kind::ReduceTexts(reducer),
                &[args[0], args[args.len() - 1]],
                item.into(),
                None,
            )
        })
    }

    /// Reduces a column or a vector of decimals to one of their type.
    pub fn reduce_decimals(&mut self, reducer: &'static Reducer, value: Id) -> Result<Id> {
        let is_column = self.ir.is_column_value(value) && self.ir[value].depth == 0;
        if is_column && self.ir.shape_level() == Level::Group {
            return self.reduce(reducer, &[value], self.ir.scalar_type(value));
        }
        let [high, low] = [&folds::HIGH, &folds::LOW].map(|half| {
            self.lift(&[value], &mut |checker, items| {
                Ok(checker.ir.apply(half, items, ScalarType::Int))
            })
        });
        self.reduce(reducer, &[high?, low?], self.ir.scalar_type(value))
    }

    /// A value as a source for the items of `target`: a vector as it is, a column as a vector, a
    /// scalar repeated.
    pub fn items_for(&mut self, target: Id, value: Id) -> Result<Id> {
        if self.ir.ty(value).vector {
            return Ok(value);
        }
        if self.ir.is_column_to(value, target) && self.ir.collectable(value) {
            return self.ir.collect(value);
        }
        let size = self.ir.size(target);
        Ok(self.ir.repeated(value, size, false))
    }

    /// `target` and `value` with one type of item. Booleans are stored as numbers.
    pub fn same_items(&mut self, target: Id, value: Id) -> Result<(Id, Id)> {
        let item = match self.common_type(&[target, value]) {
            ScalarType::Null => ScalarType::Float,
            item => item,
        };
        Ok((self.cast(target, item)?, self.cast(value, item)?))
    }

    /// `target` with the items of `source` from position `start` on, in the rows of the path.
    pub fn overwrite(&mut self, target: Id, start: Id, source: Id) -> Result<Id> {
        let (target, source) = self.same_items(target, source)?;
        let (old, new) = (&self.ir[target], &self.ir[source]);
        let same_shape = old.size.is_some()
            && (old.size, old.external) == (new.size, new.external)
            && old.level <= new.level;
        if self.ir.flow.path == TRUE && same_shape && self.ir.known_number(start) == Some(0.0) {
            return Ok(source);
        }
        let path = self.ir.flow.path;
        Ok(self.ir.rearranged(&vectors::OVERWRITE, &[target, path, start, source]))
    }
}
