//! The entry in which pandas describes a frame's columns and its index.

use serde_json::Value;

use crate::io::fault::Notes;

/// The entry for a table that has the `untouched` columns of the frame, and perhaps new ones.
pub fn mended(
    entry: &str,
    untouched: &[&str],
    has_new_columns: bool,
    keeps_positions: bool,
    notes: &Notes,
) -> Option<String> {
    let mut entry: Value = serde_json::from_str(entry).ok()?;
    let is_left = |name: &Value| name.as_str().is_some_and(|name| untouched.contains(&name));
    let indexes = entry.get_mut("index_columns")?.as_array_mut()?;
    indexes.retain(|index| {
        if index.is_object() { keeps_range(index, keeps_positions, notes) } else { is_left(index) }
    });
    let indexes = indexes.clone();
    // pandas would read the name of a new column as a number or a tuple too.
    let levels =
        entry.get("column_indexes").and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
    let is_text = |level: &Value| {
        matches!(level["pandas_type"].as_str(), Some("unicode" | "string" | "object" | "mixed"))
    };
    let flattens = has_new_columns && (levels.len() > 1 || !levels.iter().all(is_text));
    if flattens {
        notes.add("pandas will read the labels of the columns as text, like those of the new ones");
        entry["column_indexes"] = Value::Array(Vec::new());
    }
    let columns = entry.get_mut("columns")?.as_array_mut()?;
    columns.retain(|column| is_left(column.get("field_name").unwrap_or(&column["name"])));
    for column in
        columns.iter_mut().filter(|column| flattens && !indexes.contains(&column["field_name"]))
    {
        if let Some(name) = column.get("field_name").cloned() {
            column["name"] = name;
        }
    }
    Some(entry.to_string())
}

/// An index that counts rows is stored as no more than its bounds.
fn keeps_range(index: &Value, keeps_positions: bool, notes: &Notes) -> bool {
    let (name, start) = (index["name"].as_str(), &index["start"]);
    if !keeps_positions && (name.is_some() || *start != 0 || index["step"] != 1) {
        let name = name.map_or(String::new(), |name| format!(" `{name}`"));
        notes.add(format!(
            "the pandas index{name} is left out, as it is no column; the formula \
             {start} + row() * {} makes it one",
            index["step"]
        ));
    }
    keeps_positions
}
