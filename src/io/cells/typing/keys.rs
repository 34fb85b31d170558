//! Gives the keys in the names of folders their type.

use std::sync::Arc;

use crate::arrow::array::{ArrayRef, AsArray, StringArray};
use crate::arrow::compute::cast;
use crate::arrow::datatypes::DataType;

use super::{Sample, Typing};
use crate::error::Result;
use crate::io::cells::grid::{Packer, Syntax};
use crate::io::fault::Notes;
use crate::io::options::ReadOptions;
use crate::types::hints::Purpose;

/// The texts as plain numbers, dates or booleans if they all are such, and else as they are.
pub fn settle_keys(texts: &StringArray) -> Result<ArrayRef> {
    let mut packer = Packer::new(Syntax::Csv { padded: false }, 1);
    for text in texts {
        packer
            .push(0, [format!("\"{}\"", text.unwrap_or_default().replace('"', "\"\"")).as_bytes()]);
    }
    let grid = packer.finish();
    let sample = Sample {
        names: vec![String::new()],
        grids: vec![grid.clone()],
        is_whole: true,
        delimiter: None,
    };
    let typing = Typing::new(sample, &ReadOptions::new(), Notes::default())?;
    let typed = typing.reading(0, typing.settled(0), Purpose::Value)?.parse_all(&grid, None)?;
    let values = cast(&typed, &DataType::Utf8)?;
    let is_plain = |(text, value): (Option<&str>, Option<&str>)| match (text, value) {
        (Some(text), Some(value)) if typed.data_type().is_temporal() => {
            text.get(..10) == value.get(..10)
        }
        (Some(text), Some(value)) => text == value || value.strip_suffix(".0") == Some(text),
        _ => text == value,
    };
    let distinct =
        |texts: &StringArray| texts.iter().flatten().collect::<foldhash::HashSet<_>>().len();
    let values = values.as_string::<i32>();
    let fits = texts.iter().zip(values).all(is_plain) && distinct(values) == distinct(texts);
    Ok(if fits { typed } else { Arc::new(texts.clone()) })
}

/// Whether texts that stay text are whole numbers all the same, such as the months `01` to `12`.
pub fn are_padded_numbers(texts: &StringArray) -> bool {
    texts
        .iter()
        .flatten()
        .all(|text| text.len() <= 18 && crate::literals::codes::is_digits(text.as_bytes()))
}
