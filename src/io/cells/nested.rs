//! Cells that hold lists and JSON objects.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, ArrowPrimitiveType, AsArray, BinaryBuilder, ListArray};
use crate::arrow::datatypes::{DataType, Field, Schema};
use crate::arrow::json::ReaderBuilder;
use crate::arrow::json::reader::infer_json_schema_from_iterator;

use super::grid::Grid;
use crate::error::Result;
use crate::io::retyping::with_leaves;
use crate::kernels::decimals::value::MOST_DIGITS;
use crate::kernels::text::json;
use crate::literals::number::{Mark, Numeral};

pub fn text_list() -> DataType {
    DataType::new_list(DataType::Utf8, true)
}

/// Adds the items of a JSON array, and says whether the cell is one. Those that are no strings are
/// as they are written.
pub fn read_texts(cell: &[u8], texts: &mut BinaryBuilder, spare: &mut Vec<u8>) -> bool {
    let Some(items) = json::items_of(cell) else { return false };
    for item in items {
        match &cell[item] {
            b"null" => texts.append_null(),
            string @ [b'"', ..] => {
                spare.clear();
                json::unquote(string, spare);
                texts.append_value(&spare);
            }
            other => texts.append_value(other),
        }
    }
    true
}

/// The items of a cell such as `[1,2,3]`.
pub fn read_numbers<T>(cell: &[u8], read: impl Fn(&[u8]) -> Option<T>) -> Option<Vec<Option<T>>> {
    let inner = cell.strip_prefix(b"[")?.strip_suffix(b"]")?.trim_ascii();
    let items =
        inner.split(|&byte| byte == b',').filter(|_| !inner.is_empty()).map(<[u8]>::trim_ascii);
    items.map(|item| if item == b"null" { Some(None) } else { read(item).map(Some) }).collect()
}

/// An item of such a list, which is spelled as programs do.
pub fn numeral(item: &[u8]) -> Option<Numeral> {
    Numeral::read(item, Mark::Point)
        .filter(|numeral| !numeral.is_dressed && !item.starts_with(b"("))
}

pub fn number_lists<T: ArrowPrimitiveType>(
    lists: Vec<Option<Vec<Option<T::Native>>>>,
    item: &DataType,
) -> Result<ArrayRef> {
    let (_, offsets, items, nulls) = ListArray::from_iter_primitive::<T, _, _>(lists).into_parts();
    let items = Arc::new(items.as_primitive::<T>().clone().with_data_type(item.clone()));
    Ok(Arc::new(ListArray::try_new(
        Field::new_list_field(item.clone(), true).into(),
        offsets,
        items,
        nulls,
    )?))
}

/// The one type that holds all of a column's JSON values without changing any, if there is one.
/// Where it `is_exact`, that has decimals for fractions.
pub fn infer_nested_type(
    grids: impl Iterator<Item = Result<Grid>>,
    column: usize,
    is_exact: bool,
) -> Result<Option<DataType>> {
    let (mut failure, mut shape) = (None, JsonSchema::default());
    let grids = grids.map_while(|grid| grid.map_err(|error| failure = Some(error)).ok());
    let values = grids.flat_map(|grid| {
        let cells =
            (0..grid.len()).map(|row| grid.raw(row, column)).filter(|cell| !cell.is_empty());
        cells.map(serde_json::from_slice::<serde_json::Value>).collect::<Vec<_>>()
    });
    let objects = values.map(|value| match value {
        Ok(value) if shape.admits(&value) => Ok(serde_json::json!({ "value": value })),
        _ => {
            Err(crate::arrow::error::ArrowError::JsonError("values of different kinds".to_owned()))
        }
    });
    let schema = infer_json_schema_from_iterator(objects).ok();
    let found = schema
        .and_then(|schema| Some(schema.fields().first()?.data_type().clone()))
        .filter(is_storable);
    let (whole_digits, places) = shape.digits();
    let decimal = (is_exact && whole_digits + places <= MOST_DIGITS.into())
        .then_some(DataType::Decimal128(MOST_DIGITS, places as i8));
    let exact =
        |leaf: &DataType| decimal.as_ref().filter(|_| leaf.is_floating()).unwrap_or(leaf).clone();
    failure.map_or(Ok(found.map(|found| with_leaves(&found, &exact))), Err)
}

/// Objects whose keys are data would make a struct that takes room for every key in every row.
const MOST_SPARSE_FIELDS: usize = 256;

/// The kinds of value seen at each place within a column. Arrow's inference would coerce a mixture.
#[derive(Default)]
struct JsonSchema {
    kind: Option<std::mem::Discriminant<serde_json::Value>>,
    has_fractions: bool,
    has_long_integers: bool,
    /// The most before the point, and after it.
    digits: (usize, usize),
    children: std::collections::HashMap<String, JsonSchema>,
    /// In any one object.
    most_members: usize,
}

impl JsonSchema {
    /// Those of the fractions at all places. An integer beside them has at most 16 digits.
    fn digits(&self) -> (usize, usize) {
        let own = (self.digits.0.max(16), self.digits.1);
        self.children
            .values()
            .map(JsonSchema::digits)
            .fold(own, |a, b| (a.0.max(b.0), a.1.max(b.1)))
    }
    fn admits(&mut self, value: &serde_json::Value) -> bool {
        use serde_json::Value;
        let kind = std::mem::discriminant(value);
        let mut child =
            |key: &str, value| self.children.entry(key.to_owned()).or_default().admits(value);
        let fits = match value {
            Value::Null => return true,
            Value::Array(items) => items.iter().all(|item| child("", item)),
            Value::Object(members) => {
                self.most_members = self.most_members.max(members.len());
                members.iter().all(|(key, member)| child(key, member))
                    && self.children.len() <= MOST_SPARSE_FIELDS.max(4 * self.most_members)
            }
            Value::Number(number) => {
                if let Some(float) = number.as_f64().filter(|_| number.is_f64()) {
                    let text = float.abs().to_string();
                    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
                    self.digits =
                        (self.digits.0.max(whole.len()), self.digits.1.max(fraction.len()));
                }
                self.has_fractions |= !number.is_i64();
                self.has_long_integers |=
                    !number.is_f64() && number.as_f64().is_some_and(|n| n.abs() >= 2f64.powi(53));
                !(self.has_fractions && self.has_long_integers)
            }
            _ => true,
        };
        fits && *self.kind.get_or_insert(kind) == kind
    }
}

/// Parquet has no form for a struct without fields.
fn is_storable(data_type: &DataType) -> bool {
    match data_type {
        DataType::Struct(fields) => {
            !fields.is_empty() && fields.iter().all(|field| is_storable(field.data_type()))
        }
        DataType::List(item) => is_storable(item.data_type()),
        _ => true,
    }
}

/// Decodes a column of JSON values into the type that [`infer_nested_type`] gave.
pub fn decode_json(grid: &Grid, column: usize, data_type: &DataType) -> Result<ArrayRef> {
    let schema = Arc::new(Schema::new(vec![Field::new("value", data_type.clone(), true)]));
    let mut decoder = ReaderBuilder::new(schema).with_batch_size(grid.len() + 1).build_decoder()?;
    for row in 0..grid.len() {
        let cell = grid.raw(row, column);
        for part in [&b"{\"value\":"[..], if cell.is_empty() { b"null" } else { cell }, b"}"] {
            decoder.decode(part)?;
        }
    }
    Ok(decoder.flush()?.map_or_else(
        || crate::arrow::array::new_empty_array(data_type),
        |batch| batch.column(0).clone(),
    ))
}
