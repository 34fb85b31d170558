//! Gives keys that were compared as text their type.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StringArray};
use arrow::compute::{cast, is_null, nullif};
use arrow::datatypes::DataType;

use super::{ColumnNotes, Sample, Typing};
use crate::error::Result;
use crate::io::cells::grid::{Grid, Packer, Syntax};
use crate::io::cells::profile::Profile;
use crate::io::fault::Notes;
use crate::io::options::ReadOptions;
use crate::literals::number::Mark;

impl Typing {
    /// The distinct cells of a column, in the type that holds them all and keeps them apart.
    pub fn settle_texts(&self, index: usize, texts: &StringArray) -> Result<ArrayRef> {
        let ColumnNotes { name, profile, fixed, .. } = &self.columns[index];
        if fixed.is_some() || profile.strings > 0 {
            return Ok(Arc::new(texts.clone()));
        }
        let grid = quoted(texts);
        let profile = Profile::of(&grid, 0, &self.nulls);
        let alone = Typing {
            columns: vec![ColumnNotes {
                name: name.clone(),
                profile,
                is_complete: true,
                fixed: None,
                version: None,
                member: None,
            }],
            syntax: grid.syntax,
            forced_mark: if self.syntax.is_csv() { self.forced_mark } else { Some(Mark::Point) },
            nulls: self.nulls.clone(),
            notes: self.notes.clone(),
            ..*self
        };
        let typed = alone.reading(0, alone.settled(0))?.parse_all(&grid, None)?;
        let values = cast(&typed, &DataType::Utf8)?;
        let distinct =
            |texts: &StringArray| texts.iter().flatten().collect::<foldhash::HashSet<_>>().len();
        let spellings = distinct(nullif(texts, &is_null(&typed)?)?.as_string());
        Ok(if distinct(values.as_string()) < spellings { Arc::new(texts.clone()) } else { typed })
    }
}

fn quoted(texts: &StringArray) -> Grid {
    let mut packer = Packer::new(Syntax::Csv { padded: false }, 1);
    for text in texts {
        packer
            .push(0, [format!("\"{}\"", text.unwrap_or_default().replace('"', "\"\"")).as_bytes()]);
    }
    packer.finish()
}

/// Distinct texts that stand alone, in the type that holds them all and keeps them apart.
pub fn settle_keys(texts: &StringArray) -> Result<ArrayRef> {
    let sample = Sample {
        names: vec![String::new()],
        grids: vec![quoted(texts)],
        is_whole: true,
        has_semicolons: false,
    };
    Typing::new(sample, &ReadOptions::new(), Notes::default())?.settle_texts(0, texts)
}
