//! Gives the keys in the names of folders their type.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringArray};
use arrow::compute::{cast, is_null, nullif};
use arrow::datatypes::DataType;

use super::{Sample, Typing};
use crate::error::Result;
use crate::io::cells::grid::{Packer, Syntax};
use crate::io::fault::Notes;
use crate::io::options::ReadOptions;
use crate::types::hints::Purpose;

/// Distinct texts, in the type that holds them all and keeps them apart.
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
    let distinct =
        |texts: &StringArray| texts.iter().flatten().collect::<foldhash::HashSet<_>>().len();
    let spellings = distinct(nullif(texts, &is_null(&typed)?)?.as_string());
    Ok(if distinct(values.as_string()) < spellings { Arc::new(texts.clone()) } else { typed })
}
