//! Keeps what a table's metadata says of its columns true, or drops it.

use super::pandas;
use crate::io::Reader;
use crate::members;
use std::collections::HashMap;

use crate::arrow::datatypes::{DataType, Schema};
use serde_json::{Value, json};

use crate::io::output::batch::{ColumnSource, OutputColumn};

/// The table's metadata, without what other programs would take for a description of the old
/// columns.
/// `keeps_positions` says that each row stays where it is, in a format that has metadata.
pub fn describe(reader: &Reader, columns: &[OutputColumn], keeps_positions: bool) -> Schema {
    let input = reader.schema();
    let is_untouched = |column: &&OutputColumn| {
        matches!(column.content, ColumnSource::Input(_)) && !column.is_renamed
    };
    let untouched: Vec<&str> =
        columns.iter().filter(is_untouched).map(|column| column.field.name().as_str()).collect();
    let is_same = untouched.len() == columns.len()
        && input.fields()[..members::own_width(&input)]
            .iter()
            .map(|field| field.name())
            .eq(&untouched);
    let old_name = |column: &OutputColumn| match column.content {
        ColumnSource::Input(index) => Some(input.fields().get(index)?.name().as_str()),
        _ => None,
    };
    let passed = Vec::from_iter(columns.iter().map(old_name));
    let entries = input.metadata().iter().filter_map(|(key, value)| match key.as_str() {
        // Spark believes this over the file's own schema.
        "org.apache.spark.sql.parquet.row.metadata" => {
            Some((key.clone(), spark_schema(value, &passed, columns)?))
        }
        // Readers of Avro do likewise.
        "parquet.avro.schema" | "avro.schema" if !is_same => None,
        "geo" if !is_same => {
            Some((key.clone(), geometries_among(value, &passed, columns, &untouched)?))
        }
        "pandas" => {
            let keeps_positions = keeps_positions && !reader.is_joined;
            let mended = || {
                pandas::mended(
                    value,
                    &untouched,
                    untouched.len() < columns.len(),
                    keeps_positions,
                    &reader.notes,
                )
            };
            Some((key.clone(), if is_same && keeps_positions { value.clone() } else { mended()? }))
        }
        _ => Some((key.clone(), value.clone())),
    });
    Schema::empty().with_metadata(entries.collect::<HashMap<_, _>>())
}

/// GeoParquet's entry for the geometries that are left, if any are.
fn geometries_among(
    metadata: &str,
    passed: &[Option<&str>],
    columns: &[OutputColumn],
    untouched: &[&str],
) -> Option<String> {
    let mut metadata: Value = serde_json::from_str(metadata).ok()?;
    let primary = metadata.get("primary_column")?.as_str()?.to_owned();
    let geometries = metadata.get_mut("columns")?.as_object_mut()?;
    let renamings =
        || passed.iter().zip(columns).filter_map(|(old, new)| Some(((*old)?, new.field.name())));
    *geometries = renamings()
        .filter_map(|(old, new)| Some((new.clone(), geometries.get(old)?.clone())))
        .collect();
    let primary =
        renamings().find(|names| names.0 == primary).map_or(String::new(), |names| names.1.clone());
    for geometry in geometries.values_mut().filter_map(Value::as_object_mut) {
        let boxes = geometry
            .get("covering")
            .and_then(|covering| covering.pointer("/bbox/xmin/0")?.as_str());
        if boxes.is_some_and(|boxes| !untouched.contains(&boxes)) {
            geometry.remove("covering");
        }
    }
    let primary =
        if geometries.contains_key(&primary) { primary } else { geometries.keys().next()?.clone() };
    metadata["primary_column"] = primary.into();
    Some(metadata.to_string())
}

/// Spark's entry, which alone tells of such types as its intervals. `passed` has the old name of each
/// column that is the input's. Nothing if a new column has no plain name in Spark.
fn spark_schema(entry: &str, passed: &[Option<&str>], columns: &[OutputColumn]) -> Option<String> {
    let mut entry: Value = serde_json::from_str(entry).ok()?;
    let old_fields = entry.get("fields")?.as_array()?;
    let field = |(old, column): (&Option<&str>, &OutputColumn)| {
        let known = old_fields
            .iter()
            .find(|field| old.is_some() && field["name"].as_str() == *old)
            .cloned();
        let new = || {
            Some(
                json!({ "name": "", "type": spark_type(column.field.data_type())?, "nullable": true, "metadata": {} }),
            )
        };
        let mut field = known.or_else(new)?;
        field["name"] = column.field.name().as_str().into();
        Some(field)
    };
    entry["fields"] = passed.iter().zip(columns).map(field).collect::<Option<_>>()?;
    Some(entry.to_string())
}

fn spark_type(data_type: &DataType) -> Option<Value> {
    Some(match data_type {
        DataType::Boolean => "boolean".into(),
        DataType::Int32 => "integer".into(),
        DataType::Int64 => "long".into(),
        DataType::Float32 => "float".into(),
        DataType::Float64 => "double".into(),
        DataType::Date32 => "date".into(),
        DataType::Timestamp(_, Some(_)) => "timestamp".into(),
        DataType::Timestamp(_, None) => "timestamp_ntz".into(),
        DataType::Decimal128(digits, places) => format!("decimal({digits},{places})").into(),
        DataType::List(item) => {
            json!({ "type": "array", "elementType": spark_type(item.data_type())?, "containsNull": true })
        }
        text if text.is_string() => "string".into(),
        _ => return None,
    })
}
