//! Fields within columns, such as `user.geo.country`. Each that a formula names is a hidden column
//! after the table's own.

use std::sync::Arc;

use crate::arrow::array::{Array, ArrayRef, AsArray, make_array};
use crate::arrow::buffer::NullBuffer;
use crate::arrow::datatypes::{DataType, Field, Fields, Schema};
use crate::arrow::error::ArrowError;

use crate::names;

const MARK: &str = "exprcol.member";
/// Between the steps of a path, in the mark.
const SEPARATOR: &str = "\u{1f}";

#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// The column that holds it.
    pub root: usize,
    pub path: Vec<String>,
}

impl Member {
    pub fn of(field: &Field) -> Option<Member> {
        let mut steps = field.metadata().get(MARK)?.split(SEPARATOR);
        Some(Member { root: steps.next()?.parse().ok()?, path: steps.map(str::to_owned).collect() })
    }

    /// The field as the hidden column of this member.
    pub fn marked(&self, mut field: Field) -> Field {
        field.metadata_mut().insert(
            MARK.to_owned(),
            format!("{}{SEPARATOR}{}", self.root, self.path.join(SEPARATOR)),
        );
        field
    }

    /// Its values, from those of its root.
    pub fn values(&self, root: &ArrayRef) -> Result<ArrayRef, ArrowError> {
        within(root, &self.path)
    }
}

/// The number of columns that are not hidden.
pub fn own_width(schema: &Schema) -> usize {
    schema.fields().len()
        - schema
            .fields()
            .iter()
            .rev()
            .take_while(|field| field.metadata().contains_key(MARK))
            .count()
}

/// The one of `known` that `name` is, or starts with before a dot, and what follows that. Longer
/// names win, and then exact ones.
pub fn first_step<'n>(name: &'n str, known: &[&str]) -> Option<(usize, Option<&'n str>)> {
    let splits = name.rmatch_indices('.').map(|(dot, _)| (&name[..dot], Some(&name[dot + 1..])));
    [(name, None)].into_iter().chain(splits).find_map(|(start, rest)| {
        let key = names::key(start);
        let loosely = || known.iter().position(|own| names::key(own) == key);
        Some((known.iter().position(|own| *own == start).or_else(loosely)?, rest))
    })
}

fn names_of(fields: &Fields) -> Vec<&str> {
    fields.iter().map(|field| field.name().as_str()).collect()
}

/// The column that `name` would be a field of, and the rest of the name. Nothing if it is a column
/// itself.
pub fn root_of<'n>(name: &'n str, schema: &Schema) -> Option<(usize, &'n str)> {
    let (root, rest) = first_step(name, &names_of(schema.fields())[..own_width(schema)])?;
    Some((root, rest?))
}

/// The fields of a struct, or of the structs in a list.
pub fn fields_of(data_type: &DataType) -> Option<&Fields> {
    match data_type {
        DataType::Struct(fields) => Some(fields),
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            fields_of(item.data_type())
        }
        _ => None,
    }
}

/// The schema with a hidden column for each of `wanted` that is a field within its structs.
pub fn extended(schema: &Schema, wanted: &[String]) -> Option<Schema> {
    let hidden = |name: &String| {
        let ((root, mut rest), mut path) = (
            root_of(name, schema).filter(|_| schema.column_with_name(name).is_none())?,
            Vec::new(),
        );
        let mut data_type = schema.field(root).data_type();
        loop {
            let fields = fields_of(data_type)?;
            let (step, more) = first_step(rest, &names_of(fields))?;
            path.push(fields[step].name().clone());
            data_type = fields[step].data_type();
            let Some(more) = more else { break };
            rest = more;
        }
        let member = Member { root, path };
        let values = member
            .values(&crate::arrow::array::new_empty_array(schema.field(root).data_type()))
            .ok()?;
        Some(Arc::new(member.marked(Field::new(name, values.data_type().clone(), true))))
    };
    let added: Vec<_> = wanted.iter().filter_map(hidden).collect();
    let all = || {
        Schema::new_with_metadata(
            [&schema.fields()[..], &added].concat(),
            schema.metadata().clone(),
        )
    };
    (!added.is_empty()).then(all)
}

fn within(array: &ArrayRef, path: &[String]) -> Result<ArrayRef, ArrowError> {
    let Some((name, rest)) = path.split_first() else { return Ok(array.clone()) };
    if let Some(structs) = array.as_struct_opt() {
        let missing = || ArrowError::SchemaError(format!("there is no field `{name}`"));
        let values = within(structs.column_by_name(name).ok_or_else(missing)?, rest)?;
        if structs.null_count() == 0 || values.data_type().is_null() {
            return Ok(values);
        }
        let nulls = NullBuffer::union(structs.nulls(), values.nulls());
        return Ok(make_array(values.into_data().into_builder().nulls(nulls).build()?));
    }
    let lists = array.to_data();
    let not_nested =
        || ArrowError::SchemaError(format!("{} has no field `{name}`", array.data_type()));
    let items =
        within(&make_array(lists.child_data().first().ok_or_else(not_nested)?.clone()), path)?;
    let item = Arc::new(Field::new_list_field(items.data_type().clone(), true));
    let data_type = match *array.data_type() {
        DataType::LargeList(_) => DataType::LargeList(item),
        DataType::FixedSizeList(_, len) => DataType::FixedSizeList(item, len),
        _ => DataType::List(item),
    };
    Ok(make_array(
        lists.into_builder().data_type(data_type).child_data(vec![items.into_data()]).build()?,
    ))
}
