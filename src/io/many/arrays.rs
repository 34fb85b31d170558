//! Files with types, or of several kinds, in the types that hold the values of all.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, StringArray, UInt32Array, new_null_array};
use crate::arrow::buffer::BooleanBuffer;
use crate::arrow::compute::take;
use crate::arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef};

use super::parts::Files;
use super::parts::{FileSchema, InputFile};
use super::{Conversion, Names, Union};
use crate::arrow::array::AsArray;
use crate::error::{Error, Result};
use crate::io::cells::are_padded_numbers;
use crate::io::cells::settle_keys;
use crate::io::input::block::Chunk;
use crate::io::input::block::{Block, ChunkStream, Request};
use crate::io::input::skipping::RowFilter;
use crate::io::options::find_typed;
use crate::io::output::batch::{OutputBatch, OutputColumn};
use crate::io::retyping::{widen, wider_field};
use crate::io::{ReadOptions, fault};
use crate::literals::number::Mark;
use crate::types::hints::PADDED_NUMBERS;

struct Arrays {
    names: Names,
    fields: Vec<FieldRef>,
    /// For each column, the file that gave it its type.
    witnesses: Vec<Arc<str>>,
    /// For each column, what the paths say of it: each text's place, and the values.
    constants: Vec<(foldhash::HashMap<String, u32>, ArrayRef)>,
    /// For each shape of cells, how its columns are read.
    readings: Vec<Option<Arc<[OutputColumn]>>>,
}

fn mismatch(name: &str, sides: [(&dyn std::fmt::Display, &str); 2]) -> Error {
    let [(first_type, first), (second_type, second)] = sides;
    fault::data(format!(
        "column `{name}` is {first_type} in {first} and {second_type} in {second}, \
        and no type holds both"
    ))
    .with_help("convert one of the files first, or read them apart")
}

/// A file of cells is read through to settle its types. A column without values has none.
fn typed_columns(
    shape: &FileSchema,
    part: &InputFile,
    options: &ReadOptions,
    mark: Option<Mark>,
) -> Result<Arc<[OutputColumn]>> {
    let types = options
        .types
        .iter()
        .filter(|own| {
            find_typed(&Vec::from_iter(shape.names.iter().map(String::as_str)), &own.0).is_ok()
        })
        .cloned()
        .collect();
    let mut reader = shape.reader(
        part,
        Some(&ReadOptions { types, mark: options.mark.or(mark), ..shape.options().clone() }),
    )?;
    let mut columns = reader.typed_columns(&Vec::from_iter(0..shape.names.len()))?;
    for (_, column) in
        columns.iter_mut().enumerate().filter(|(index, _)| reader.has_no_values(*index))
    {
        column.field = Arc::new(Field::new(column.field.name(), DataType::Null, true));
    }
    Ok(columns.into())
}

pub fn unite(
    files: &Files,
    names: Names,
    options: &ReadOptions,
) -> Result<(Arc<dyn Union>, SchemaRef)> {
    if !options.types.is_empty() && files.shapes.iter().all(|shape| shape.schema.is_some()) {
        return Err(fault::has_types(&files.parts[0].name));
    }
    let settle = |shape: &FileSchema| {
        let part = &files.parts[shape.first];
        let alike = files
            .shapes
            .iter()
            .filter(|other| other.syntax == shape.syntax && other.delimiter == shape.delimiter);
        let is_open =
            shape.evident_mark.is_none() && shape.syntax.is_some_and(|syntax| syntax.is_csv());
        let mark = alike.take_while(|_| is_open).find_map(|other| other.evident_mark);
        shape
            .syntax
            .map(|_| {
                typed_columns(shape, part, options, mark)
                    .map_err(|error| error.in_file(Some(&part.name)))
            })
            .transpose()
    };
    let readings = files.shapes.iter().map(settle).collect::<Result<Vec<_>>>()?;
    let (mut fields, mut witnesses, mut constants) = (Vec::new(), Vec::new(), Vec::new());
    for (column, name) in names.all.iter().enumerate() {
        let own_field = |shape: usize| match (
            names.places[shape][column],
            &files.shapes[shape].schema,
            &readings[shape],
        ) {
            (Some(own), Some(schema), _) => Some((shape, &schema.fields()[own])),
            (Some(own), _, Some(columns)) => Some((shape, &columns[own].field)),
            _ => None,
        };
        let mut own_fields = Vec::from_iter((0..files.shapes.len()).filter_map(own_field));
        let (mut field, witness) = widest(files, name, &own_fields).or_else(|error| {
            // A column without values takes any type.
            own_fields.retain(|&(shape, _)| {
                names.places[shape][column].is_some_and(|own| has_values(files, shape, own))
            });
            widest(files, name, &own_fields).map_err(|_| error)
        })?;
        let is_optional = own_fields.len() < files.shapes.len();
        let (places, values) = path_values(files, &names, column, field.data_type())?;
        if *field.data_type() == DataType::Null {
            Arc::make_mut(&mut field).set_data_type(values.data_type().clone());
            let is_key = names.file_column != Some(column);
            if is_key && values.as_string_opt::<i32>().is_some_and(are_padded_numbers) {
                Arc::make_mut(&mut field)
                    .metadata_mut()
                    .insert(PADDED_NUMBERS.to_owned(), String::new());
            }
        }
        if is_optional {
            Arc::make_mut(&mut field).set_nullable(true);
        }
        fields.push(field);
        witnesses.push(witness);
        constants.push((places, values));
    }
    let metadata = super::metadata::merged(files, &fields)?;
    let schema = Arc::new(Schema::new_with_metadata(fields.clone(), metadata));
    Ok((Arc::new(Arrays { names, fields, witnesses, constants, readings }), schema))
}

/// The field that holds the values of all these shapes' own, and the file that gave it its type.
fn widest(
    files: &Files,
    name: &str,
    own_fields: &[(usize, &FieldRef)],
) -> Result<(FieldRef, Arc<str>)> {
    let (mut field, mut witness) =
        (Arc::new(Field::new(name, DataType::Null, false)), &files.parts[0].name);
    for &(shape, own) in own_fields {
        let file = &files.parts[files.shapes[shape].first].name;
        let wider = wider_field(&field, own).ok_or_else(|| {
            mismatch(name, [(&described(&field), witness), (&described(own), file)])
        })?;
        if wider.data_type() != field.data_type() {
            witness = file;
        }
        field = wider;
    }
    Ok((field, witness.clone()))
}

fn described(field: &Field) -> String {
    let extension =
        [field.extension_type_name(), field.extension_type_metadata()].into_iter().flatten();
    extension.fold(field.data_type().to_string(), |text, part| {
        format!("{text} {}", fault::excerpt(part.as_bytes()))
    })
}

/// Whether any file of a shape has a value in its own column. One that cannot be read may have.
fn has_values(files: &Files, shape: usize, column: usize) -> bool {
    let request = Request { columns: vec![column], ..Request::default() };
    let is_empty = |chunk: Chunk| {
        chunk
            .open()
            .and_then(|block| block.array(column))
            .is_ok_and(|array| array.logical_null_count() == array.len())
    };
    let mut parts = files.parts.iter().filter(|part| part.shape == shape);
    !parts.all(|part| {
        files.shapes[shape]
            .chunk_stream(part, &request)
            .is_ok_and(|chunks| chunks.flatten().all(is_empty))
    })
}

/// `known` is the column's type in the files that have it.
fn path_values(
    files: &Files,
    names: &Names,
    column: usize,
    known: &DataType,
) -> Result<(foldhash::HashMap<String, u32>, ArrayRef)> {
    let (mut places, mut texts) = (foldhash::HashMap::default(), Vec::new());
    let is_from_paths = names.keys.contains(&column) || names.file_column == Some(column);
    let lacking = files
        .parts
        .iter()
        .take_while(|_| is_from_paths)
        .filter(|part| names.places[part.shape][column].is_none())
        .chain(files.skipped.iter().take_while(|_| is_from_paths));
    for text in lacking.filter_map(|part| names.constant(part, column)) {
        places.entry(text.clone()).or_insert_with(|| {
            texts.push(text);
            texts.len() as u32 - 1
        });
    }
    let texts = StringArray::from(texts);
    let values = match known {
        _ if places.is_empty() => new_null_array(known, 0),
        DataType::Null if names.file_column == Some(column) => Arc::new(texts),
        DataType::Null => settle_keys(&texts)?,
        _ => widen(&(Arc::new(texts) as ArrayRef), known).map_err(|cause| {
            fault::data(format!(
                "the folders' values of `{}` do not fit its type, {known}: {cause}",
                names.all[column]
            ))
        })?,
    };
    Ok((places, values))
}

/// The table's filter, for the rows of one file.
struct FileFilter {
    filter: Arc<dyn RowFilter>,
    /// The file's columns, and what makes those of the table from them.
    tested: (Vec<usize>, Conversion),
    bounded: (Vec<usize>, Conversion),
}

impl RowFilter for FileFilter {
    fn columns(&self) -> &[usize] {
        &self.tested.0
    }

    fn keeps(&self, rows: Block) -> Option<BooleanBuffer> {
        self.filter.keeps(self.tested.1(rows).ok()?)
    }

    fn bounded_columns(&self) -> &[usize] {
        &self.bounded.0
    }

    fn may_keep(&self, least: Block, greatest: Block) -> Option<BooleanBuffer> {
        self.filter.may_keep(self.bounded.1(least).ok()?, self.bounded.1(greatest).ok()?)
    }
}

impl Union for Arrays {
    fn stored_places(&self, first: &FileSchema) -> Option<Vec<Option<usize>>> {
        let (schema, places) = (first.schema.as_ref()?, &self.names.places[0]);
        let is_kept = |(place, field): (&Option<usize>, &FieldRef)| {
            place.is_none_or(|own| schema.field(own).data_type() == field.data_type())
        };
        places.iter().zip(&self.fields).all(is_kept).then(|| places.clone())
    }

    fn read(
        &self,
        part: &InputFile,
        shape: &FileSchema,
        request: &Request,
    ) -> Result<(ChunkStream, Conversion)> {
        // A column that must be widened comes in its plain type.
        let has_same_type = |&column: &usize| {
            let own = self.names.places[part.shape][column].zip(shape.schema.as_ref());
            own.is_some_and(|(own, schema)| {
                schema.field(own).data_type() == self.fields[column].data_type()
            })
        };
        let as_stored = Vec::from_iter(request.as_stored.iter().copied().filter(has_same_type));
        let side = |columns: &[usize]| {
            (self.own_columns(part, columns), self.conversion(part, columns, &as_stored))
        };
        let filter = request.filter.clone().map(|filter| {
            let (tested, bounded) = (side(filter.columns()), side(filter.bounded_columns()));
            Arc::new(FileFilter { filter, tested, bounded }) as Arc<dyn RowFilter>
        });
        let ((columns, convert), as_stored) =
            (side(&request.columns), self.own_columns(part, &as_stored));
        Ok((
            shape.chunk_stream(part, &Request { columns, filter, as_stored, ..request.clone() })?,
            convert,
        ))
    }
}

impl Arrays {
    /// Where the file has these columns of the table, in ascending order.
    fn own_columns(&self, part: &InputFile, columns: &[usize]) -> Vec<usize> {
        let mut own = Vec::from_iter(
            columns.iter().filter_map(|&column| self.names.places[part.shape][column]),
        );
        own.sort_unstable();
        own
    }

    fn conversion(&self, part: &InputFile, columns: &[usize], as_stored: &[usize]) -> Conversion {
        let (places, as_stored) = (&self.names.places[part.shape], as_stored.to_vec());
        let wanted = |&column: &usize| {
            let (known, values) = &self.constants[column];
            let place = self.names.constant(part, column).and_then(|text| known.get(&text));
            (
                column,
                places[column],
                place.map(|&place| values.slice(place as usize, 1)),
                self.fields[column].clone(),
                self.witnesses[column].clone(),
            )
        };
        let wanted: Vec<_> = columns.iter().map(wanted).collect();
        let (name, width, readings) =
            (part.name.clone(), self.fields.len(), self.readings[part.shape].clone());
        let convert = move |block: Block| {
            let selected = block.selected().cloned();
            let (len, page, mut columns) =
                (block.len(), OutputBatch::from(block), vec![None; width]);
            for (column, place, constant, field, witness) in &wanted {
                let array = match (*place, &readings, constant) {
                    (Some(own), Some(readings), _)
                        if *readings[own].field.data_type() == DataType::Null =>
                    {
                        None
                    }
                    (Some(own), Some(readings), _) => {
                        page.views(&readings[own..=own])?[0].array().cloned()
                    }
                    (Some(own), None, _) => Some(page.block.array(own)?),
                    (None, _, Some(value)) => {
                        Some(take(value, &UInt32Array::from(vec![0; len]), None)?)
                    }
                    (None, _, None) => None,
                };
                let array = array.unwrap_or_else(|| new_null_array(field.data_type(), len));
                if as_stored.binary_search(column).is_ok() {
                    columns[*column] = Some(array);
                    continue;
                }
                let failed = |_| {
                    mismatch(
                        field.name(),
                        [(field.data_type(), witness), (array.data_type(), &name)],
                    )
                };
                columns[*column] = Some(widen(&array, field.data_type()).map_err(failed)?);
            }
            Ok(Block::Arrays { len, columns, file: Some(name.clone()), selected })
        };
        Arc::new(convert)
    }
}
