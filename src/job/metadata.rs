//! Keeps what a table's metadata says of its columns true, or drops it.

use super::pandas;
use crate::io::Reader;
use crate::members;
use std::collections::HashMap;

use arrow::datatypes::Schema;
use serde_json::Value;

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
    let entries = input.metadata().iter().filter_map(|(key, value)| match key.as_str() {
        // Spark believes this over the file's own schema, and would not show the new columns.
        "org.apache.spark.sql.parquet.row.metadata" => None,
        // Readers of Avro do likewise.
        "parquet.avro.schema" | "avro.schema" if !is_same => None,
        "geo" if !is_same => Some((key.clone(), geometries_among(value, &untouched)?)),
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
fn geometries_among(metadata: &str, untouched: &[&str]) -> Option<String> {
    let mut metadata: Value = serde_json::from_str(metadata).ok()?;
    let primary = metadata.get("primary_column")?.as_str()?.to_owned();
    let geometries = metadata.get_mut("columns")?.as_object_mut()?;
    geometries.retain(|name, _| untouched.contains(&name.as_str()));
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
