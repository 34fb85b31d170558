//! Which columns a job's output has.

use std::sync::Arc;

use crate::arrow::datatypes::{DataType, Field, Schema};

use crate::api::plan::Plan;
use crate::error::Result;
use crate::io::options::{find_all, find_column};
use crate::io::output::batch::{ColumnSource, OutputColumn};
use crate::io::output::writer::is_uuid;
use crate::io::{Reader, fault};

use crate::members::{self, Member};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY as FIELD_ID;

#[derive(Clone, Default)]
pub struct Selection {
    pub only_results: bool,
    /// Empty for all columns.
    pub names: Vec<String>,
    pub dropped: Vec<String>,
    /// Old names, and new ones.
    pub renamed: Vec<(String, String)>,
}

impl Selection {
    /// The flag that changes which columns there are, if any does.
    pub fn flag(&self) -> Option<&'static str> {
        let flags = [
            ("--only", self.only_results),
            ("--select", !self.names.is_empty()),
            ("--drop", !self.dropped.is_empty()),
            ("--rename", !self.renamed.is_empty()),
        ];
        flags.into_iter().find(|flag| flag.1).map(|flag| flag.0)
    }

    /// `name` or `-name`, with the old name in place of a new one.
    pub fn with_old_name(&self, key: &str) -> String {
        let name = key.strip_prefix('-').unwrap_or(key);
        let is_old = self.renamed.iter().any(|(old, _)| old == name);
        match self.renamed.iter().find(|(_, new)| new == name && !is_old) {
            Some((old, _)) => [&key[..key.len() - name.len()], old].concat(),
            None => key.to_owned(),
        }
    }

    /// The results that would not be written in a summary. None if it names a column that a summary
    /// would not have.
    pub fn unwritten(&self, plan: &Plan, input: &Schema) -> Vec<String> {
        let Ok(columns) = self.columns(plan, input, true, None) else { return Vec::new() };
        let mut names = Vec::from_iter(plan.columns_assigned().into_iter().map(Some));
        for column in columns {
            if let ColumnSource::Result(place) | ColumnSource::Mixed(place) = column.content {
                names[place] = None;
            }
        }
        names.into_iter().flatten().map(str::to_owned).collect()
    }

    /// A column is known by its old name, and by its new one where no other column has that.
    fn pick(&self, mut columns: Vec<OutputColumn>) -> Result<Vec<OutputColumn>> {
        let names: Vec<&str> = columns.iter().map(|column| column.field.name().as_str()).collect();
        let renamed = self.renamed.iter().map(|(old, new)| Ok((find_column(&names, old)?, new)));
        let renamed = renamed.collect::<Result<Vec<_>>>()?;
        let mut new_names = names.clone();
        renamed.iter().for_each(|&(index, new)| new_names[index] = new);
        let find = |name: &str| {
            find_all(&names, name).or_else(|error| find_all(&new_names, name).map_err(|_| error))
        };
        let mut kept = Vec::from_iter((0..columns.len()).filter(|_| self.names.is_empty()));
        let mut is_kept = vec![self.names.is_empty(); columns.len()];
        for name in &self.names {
            let is_pattern = name.contains(['*', '?']);
            let is_fresh =
                |&index: &usize| !std::mem::replace(&mut is_kept[index], true) || !is_pattern;
            kept.extend(find(name)?.into_iter().filter(is_fresh));
        }
        for name in &self.dropped {
            find(name)?.into_iter().for_each(|index| is_kept[index] = false);
        }
        kept.retain(|&index| is_kept[index]);
        for &(index, new) in &renamed {
            Arc::make_mut(&mut columns[index].field).set_name(new);
            columns[index].is_renamed = true;
        }
        let is_taken = |&&(index, new): &&(usize, &String)| {
            kept.contains(&index)
                && kept.iter().any(|&other| other != index && columns[other].field.name() == new)
        };
        if let Some((_, new)) = renamed.iter().find(is_taken) {
            return Err(fault::argument(format!("two columns would be named `{new}`"))
                .with_help("drop or rename the other one too"));
        }
        Ok(kept.into_iter().map(|index| columns[index].clone()).collect())
    }

    /// `is_summary` says that the output has one row for each group, rather than the input's rows.
    pub fn columns(
        &self,
        plan: &Plan,
        input: &Schema,
        is_summary: bool,
        decimals: Option<u8>,
    ) -> Result<Vec<OutputColumn>> {
        let passed = |index: usize| OutputColumn::input(index, input.fields()[index].clone());
        let results = plan.outputs().iter().enumerate().map(|(index, output)| {
            let (content, field) = match output.usual_type.clone() {
                Some(usual) => (
                    ColumnSource::Mixed(index),
                    Arc::new(Field::new(output.field.name(), usual, true)),
                ),
                None => (ColumnSource::Result(index), output.field.clone()),
            };
            OutputColumn { field, content, origin: output.replaces, decimals, is_renamed: false }
        });
        let mut columns: Vec<OutputColumn>;
        if is_summary {
            let key = |column: usize, name: &str, data_type: &DataType| {
                let own = input
                    .fields()
                    .get(column)
                    .filter(|own| Member::of(own).is_none() && own.data_type() == data_type);
                let field = own
                    .cloned()
                    .unwrap_or_else(|| Arc::new(Field::new(name, data_type.clone(), true)));
                OutputColumn::input(column, field)
            };
            columns = plan
                .keys()
                .map(|input| key(input.column, &input.name, &input.data_type))
                .chain(results)
                .collect();
        } else if self.only_results && self.names.is_empty() {
            columns = results.collect();
        } else {
            columns = (0..members::own_width(input)).map(passed).collect();
            for mut result in results {
                match result.origin {
                    Some(index) => {
                        // Iceberg finds a column by its id.
                        if let Some(id) = input.field(index).metadata().get(FIELD_ID) {
                            Arc::make_mut(&mut result.field)
                                .metadata_mut()
                                .insert(FIELD_ID.to_owned(), id.clone());
                        }
                        columns[index] = result
                    }
                    None => columns.push(result),
                }
            }
        }
        let columns = self.pick(columns)?;
        if columns.is_empty() {
            return Err(fault::argument("there are no columns to write")
                .with_help("give a formula with a result"));
        }
        Ok(columns)
    }
}

/// Notes the columns whose types only Parquet and Arrow can carry.
pub fn note_lost_types(columns: &[OutputColumn], reader: &Reader) {
    for OutputColumn { field, .. } in columns {
        let kind =
            field.extension_type_name().filter(|&kind| kind != "arrow.json" && !is_uuid(field));
        let within = Schema::new([field.clone()]);
        let form =
            within.flattened_fields().into_iter().find_map(|field| match field.data_type() {
                DataType::Dictionary(_, values) => stand_in(values),
                own => stand_in(own),
            });
        if let Some(form) = form.filter(|_| field.extension_type_name().is_none()) {
            reader.notes.add(format!(
                "column `{}` has {form}; Parquet and Arrow keep the type",
                field.name()
            ));
        }
        if let Some(kind) = kind {
            let (name, kind) = (field.name(), fault::excerpt(kind.as_bytes()));
            reader.notes.add(format!(
                "column `{name}` has the extension type {kind}, and is written as the raw values \
                 that store it; \
                 Parquet and Arrow keep the type"
            ));
        }
    }
}

/// What text has in place of a type that it lacks.
fn stand_in(data_type: &DataType) -> Option<&'static str> {
    use DataType::*;
    Some(match data_type {
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            "bytes, which are written in hexadecimal"
        }
        Interval(_) => "intervals, which are written in words",
        Union(..) => {
            "values of several kinds, which are written as text with the name of their kind"
        }
        _ => return None,
    })
}
