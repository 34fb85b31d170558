//! The schema and the settings of a Parquet file to write.

use std::sync::Arc;

use crate::arrow::datatypes::{FieldRef, Schema, SchemaRef};
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::basic::{Compression, Type as Physical};
use parquet::errors::ParquetError;
use parquet::errors::Result;
use parquet::file::metadata::{KeyValue, SortingColumn};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesPtr};
use parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::types::{self, leaves};
use super::{Originals, ParquetTable};
use crate::io::fault::Notes;
use crate::io::output::batch::{ColumnSource, OutputColumn};

pub struct FileLayout {
    pub root: TypePtr,
    /// For each Parquet column of the output, the one of the input that it is taken from.
    pub sources: Vec<Option<usize>>,
    pub properties: WriterPropertiesPtr,
    /// The other columns, which are encoded from arrays, with their types in Arrow and in Parquet.
    pub encoded: Vec<OutputColumn>,
    pub encoded_schema: SchemaRef,
    pub encoded_root: TypePtr,
}

impl FileLayout {
    /// The untouched columns are taken from `originals` as they are stored. `input` is only a model.
    pub fn new(
        columns: Vec<OutputColumn>,
        whole: &Schema,
        input: Option<&ParquetTable>,
        originals: Option<&Originals>,
        notes: &Notes,
    ) -> Result<FileLayout> {
        let original = originals.map(|originals| &*originals.model);
        let first_leaves = original.map(ParquetTable::first_leaves).unwrap_or_default();
        let (mut fields, mut sources, mut new_fields, mut arrow_fields, mut encoded) =
            (vec![], vec![], vec![], vec![], vec![]);
        for column in &columns {
            if let (&ColumnSource::Input(index), Some(original)) = (&column.content, original)
                && let Some(index) = originals.and_then(|originals| originals.place(index))
            {
                let field = types::renamed(&original.stored_fields()[index], column.field.name())?;
                sources.extend((0..leaves(&field)).map(|leaf| Some(first_leaves[index] + leaf)));
                fields.push(field);
                continue;
            }
            let (arrow_field, field) = convert(column, input, notes)?;
            sources.resize(sources.len() + leaves(&field), None);
            fields.push(field.clone());
            new_fields.push(field);
            arrow_fields.push(arrow_field);
            encoded.push(column.clone());
        }
        let root =
            |fields| Type::group_type_builder("schema").with_fields(fields).build().map(Arc::new);
        let properties = Arc::new(properties(
            whole,
            input,
            sorting_columns(
                original.filter(|_| originals.is_some_and(Originals::is_one_file)),
                &sources,
            ),
            &SchemaDescriptor::new(root(new_fields.clone())?),
        ));
        Ok(FileLayout {
            root: root(fields)?,
            sources,
            properties,
            encoded,
            encoded_schema: Arc::new(Schema::new(arrow_fields)),
            encoded_root: root(new_fields)?,
        })
    }
}

/// A column's type as it is given to the crate, and as it is stored.
fn convert(
    column: &OutputColumn,
    model: Option<&ParquetTable>,
    notes: &Notes,
) -> Result<(FieldRef, TypePtr)> {
    let (name, own) = (column.field.name(), column.field.data_type());
    if !types::can_store(own) {
        return Err(ParquetError::General(format!(
            "column `{name}` is of the type {own}, which Parquet cannot hold; write Arrow, or \
             --drop it"
        )));
    }
    let field = Arc::new(column.field.as_ref().clone().with_data_type(types::storable(own)));
    if field.data_type() != own {
        notes.add(format!(
            "Parquet has no {own}, so column `{name}` is stored as {}",
            field.data_type()
        ));
    }
    let converted = ArrowSchemaConverter::new()
        .convert(&Schema::new([field.clone()]))?
        .root_schema()
        .get_fields()[0]
        .clone();
    let original =
        model.filter(|_| matches!(column.content, ColumnSource::Input(_))).and_then(|model| {
            let index = model
                .schema()
                .column_with_name(name)
                .filter(|(_, known)| known.data_type() == field.data_type())?
                .0;
            types::renamed(&model.stored_fields()[index], name)
                .ok()
                .filter(|original| types::are_stored_alike(original, &converted))
        });
    Ok((field, original.unwrap_or(converted)))
}

/// The order that all the row groups of a copy's input have, as far as its columns are copied.
fn sorting_columns(
    original: Option<&ParquetTable>,
    sources: &[Option<usize>],
) -> Option<Vec<SortingColumn>> {
    let groups = original?.footer().row_groups();
    let own = groups
        .first()?
        .sorting_columns()
        .filter(|&own| groups.iter().all(|group| group.sorting_columns() == Some(own)))?;
    let moved = |column: &SortingColumn| {
        let at = sources.iter().position(|&source| source == Some(column.column_idx as usize))?;
        Some(SortingColumn { column_idx: at as i32, ..column.clone() })
    };
    Some(own.iter().map_while(moved).collect::<Vec<_>>()).filter(|kept| !kept.is_empty())
}

fn properties(
    whole: &Schema,
    input: Option<&ParquetTable>,
    sorting: Option<Vec<SortingColumn>>,
    encoded: &SchemaDescriptor,
) -> WriterProperties {
    let codec = input.and_then(|input| {
        Some(input.footer().row_groups().first()?.columns().first()?.compression())
    });
    // Readers that do not decode the Arrow schema look for the table's metadata here.
    let mut metadata: Vec<_> = whole
        .metadata()
        .iter()
        .map(|(key, value)| KeyValue::new(key.clone(), value.clone()))
        .collect();
    metadata.sort_by(|a, b| a.key.cmp(&b.key));
    let mut builder = WriterProperties::builder()
        .set_compression(codec.unwrap_or(Compression::SNAPPY))
        .set_sorting_columns(sorting)
        .set_key_value_metadata(Some(metadata));
    // Only the crate's own chunks could have a page index, and readers want one for all or none.
    builder =
        builder.set_statistics_enabled(EnabledStatistics::Chunk).set_offset_index_disabled(true);
    // The crate leaves NaN out of its bounds, so a reader would skip it. Our own encoder does not.
    for leaf in encoded
        .columns()
        .iter()
        .filter(|leaf| matches!(leaf.physical_type(), Physical::FLOAT | Physical::DOUBLE))
    {
        builder =
            builder.set_column_statistics_enabled(leaf.path().clone(), EnabledStatistics::None);
    }
    let mut properties = builder.build();
    add_encoded_arrow_schema_to_metadata(whole, &mut properties);
    properties
}
