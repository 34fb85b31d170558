//! The output's columns as a table, with their types in the words of `--type`.

use std::sync::Arc;

use exprcol::arrow::array::{ArrayRef, RecordBatch, StringArray};
use exprcol::arrow::datatypes::{DataType, Schema};

fn word(data_type: &DataType) -> String {
    use DataType::*;
    match data_type {
        Dictionary(_, values) => return word(values),
        Decimal32(_, places)
        | Decimal64(_, places)
        | Decimal128(_, places)
        | Decimal256(_, places) => return format!("decimal:{places}"),
        List(item) | LargeList(item) | FixedSizeList(item, _) => {
            return format!("list of {}", word(item.data_type()));
        }
        Boolean => "bool",
        Date32 | Date64 => "date",
        Timestamp(..) => "timestamp",
        integer if integer.is_integer() => "int",
        float if float.is_floating() => "float",
        text if text.is_string() => "text",
        other => return other.to_string(),
    }
    .to_owned()
}

pub fn table(schema: &Schema) -> exprcol::Result<RecordBatch> {
    let names = StringArray::from_iter_values(schema.fields().iter().map(|field| field.name()));
    let types =
        StringArray::from_iter_values(schema.fields().iter().map(|field| word(field.data_type())));
    Ok(RecordBatch::try_from_iter([
        ("column", Arc::new(names) as ArrayRef),
        ("type", Arc::new(types)),
    ])?)
}
