//! The metadata of a table of several files: what is true of them all.

use std::collections::HashMap;
use std::sync::Arc;

use crate::arrow::datatypes::{FieldRef, Schema};
use serde_json::Value;

use super::parts::Files;
use crate::error::Result;
use crate::io::fault;

/// `fields` are the table's.
pub fn merged(files: &Files, fields: &[FieldRef]) -> Result<HashMap<String, String>> {
    let typed = files
        .shapes
        .iter()
        .filter_map(|shape| Some((&**shape.schema.as_ref()?, &files.parts[shape.first].name)));
    let schemas = Vec::from_iter(typed);
    let Some(&(first, _)) = schemas.first() else { return Ok(HashMap::new()) };
    let keeps_type = |name: &str| {
        first.field_with_name(name).is_ok_and(|own| {
            fields.iter().any(|field| field.name() == name && field.data_type() == own.data_type())
        })
    };
    let has_same_columns = first.fields().len() == fields.len()
        && first.fields().iter().all(|own| keeps_type(own.name()));
    let entry = |(key, value): (&String, &String)| {
        let is_shared = schemas.iter().all(|(schema, _)| schema.metadata().get(key) == Some(value));
        let value = match key.as_str() {
            "pandas" => pandas_entry(value, &keeps_type),
            "parquet.avro.schema" | "avro.schema" if !has_same_columns => None,
            _ => is_shared.then(|| value.clone()),
        };
        Some((key.clone(), value?))
    };
    let mut entries: HashMap<_, _> = first.metadata().iter().filter_map(entry).collect();
    entries.extend(geometries(&schemas)?.map(|geo| ("geo".to_owned(), geo.to_string())));
    Ok(entries)
}

/// pandas casts a column to the type that its entry names, so one that was widened has none.
fn pandas_entry(entry: &str, keeps_type: &dyn Fn(&str) -> bool) -> Option<String> {
    let mut entry: Value = serde_json::from_str(entry).ok()?;
    let is_true = |column: &Value| {
        column.get("field_name").unwrap_or(&column["name"]).as_str().is_some_and(keeps_type)
    };
    let indexes = entry.get("index_columns")?.as_array()?.clone();
    let columns = entry.get_mut("columns")?.as_array_mut()?;
    columns.retain(|column| is_true(column) || indexes.contains(&column["field_name"]));
    Some(entry.to_string())
}

/// GeoParquet's entry, with bounds and kinds of geometry that cover all files.
fn geometries(schemas: &[(&Schema, &Arc<str>)]) -> Result<Option<Value>> {
    let entry = |schema: &Schema| serde_json::from_str::<Value>(schema.metadata().get("geo")?).ok();
    let mut entries = schemas.iter().filter_map(|&(schema, file)| Some((entry(schema)?, file)));
    let Some((mut all, first)) = entries.next() else { return Ok(None) };
    let Some(columns) = all.get_mut("columns").and_then(Value::as_object_mut) else {
        return Ok(None);
    };
    for (entry, file) in entries {
        for (name, other) in entry["columns"].as_object().into_iter().flatten() {
            let Some(own) = columns.entry(name).or_insert_with(|| other.clone()).as_object_mut()
            else {
                continue;
            };
            let system = |crs: Option<&Value>| crs.map(|crs| crs.get("id").unwrap_or(crs).clone());
            if let Some(key) = ["crs", "encoding", "edges", "epoch"]
                .into_iter()
                .find(|&key| system(own.get(key)) != system(other.get(key)))
            {
                return Err(fault::data(format!(
                    "the geometries of `{name}` differ in their `{key}` between {first} and {file}"
                ))
                .with_help("convert one of the files first, or read them apart"));
            }
            own.retain(|key, value| match key.as_str() {
                "bbox" => widen_bounds(value, &other[key]).is_some(),
                "geometry_types" => {
                    let others = other[key].as_array().map_or(&[][..], Vec::as_slice);
                    // No kinds at all means any.
                    let kinds =
                        value.as_array().filter(|own| !own.is_empty() && !others.is_empty());
                    *value = kinds
                        .into_iter()
                        .flat_map(|own| {
                            own.iter().chain(others.iter().filter(|kind| !own.contains(kind)))
                        })
                        .cloned()
                        .collect();
                    true
                }
                "crs" => true,
                _ => *value == other[key],
            });
        }
    }
    let is_undescribed = schemas.iter().any(|(schema, _)| entry(schema).is_none());
    for own in columns.values_mut().filter_map(Value::as_object_mut).filter(|_| is_undescribed) {
        own.remove("bbox");
        own.insert("geometry_types".to_owned(), Value::Array(Vec::new()));
    }
    Ok(Some(all))
}

/// Nothing where one of them crosses the antimeridian, or they have other dimensions.
fn widen_bounds(own: &mut Value, other: &Value) -> Option<()> {
    let (own, other) = (own.as_array_mut()?, other.as_array()?);
    let half = own.len() / 2;
    let is_plain = |bounds: &[Value]| {
        bounds.len() == 2 * half && half > 0 && bounds[0].as_f64() <= bounds[half].as_f64()
    };
    (is_plain(own) && is_plain(other)).then_some(())?;
    for (at, (own, other)) in own.iter_mut().zip(other).enumerate() {
        if (other.as_f64()? < own.as_f64()?) == (at < half) {
            *own = other.clone();
        }
    }
    Some(())
}
