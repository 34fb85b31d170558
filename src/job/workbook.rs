//! Whether a job's output is the input workbook with more columns, and what is lost if it is a new
//! one.

use std::path::Path;

use crate::error::{Result, Warning};
use crate::io::input::reader::Conventions;
use crate::io::xlsx::book::Book;
use crate::io::{Reader, Source, fault};

/// `reshaping` is a flag that changes the table's rows or columns, if one was given.
pub fn check_keepable(reader: &Reader, reshaping: Option<&str>, path: Option<&Path>) -> Result<()> {
    if !matches!(reader.conventions, Conventions::Sheet(_)) || reader.is_joined {
        return Err(fault::argument("--keep-workbook needs one workbook as the input"));
    }
    if let (Conventions::Sheet(area), Some(path)) =
        (&reader.conventions, path.filter(|path| !reader.source.is_at(path)))
    {
        area.book.check_extension(path)?;
    }
    reshaping.map_or(Ok(()), |flag| {
        Err(fault::argument(format!(
            "{flag} does not apply to a workbook that is kept, which only gains columns"
        ))
        .with_help("write a new workbook, with another name after -o and without --keep-workbook"))
    })
}

/// For a new workbook, which is about to be written to `path`.
pub fn losses(reader: &Reader, path: Option<&Path>) -> Vec<Warning> {
    let mut losses = Vec::new();
    if let Conventions::Sheet(area) = &reader.conventions {
        let sheets = if area.book.sheets.len() > 1 { "other sheets, " } else { "" };
        let remedy = if area.book.package().is_some() && !reader.is_joined {
            "; --keep-workbook keeps them"
        } else {
            ""
        };
        losses.push(format!(
            "the new workbook has this table's values, without the input's \
            {sheets}formulas and formats{remedy}"
        ));
    }
    let open = |path: &Path| {
        Book::open(
            Source::file(path).ok()?.random_access().ok()?,
            &path.display().to_string(),
            true,
        )
        .ok()
    };
    if let Some(old) =
        path.filter(|path| path.is_file()).and_then(open).filter(|old| old.sheets.len() > 1)
    {
        losses.push(format!(
            "{} is replaced whole, with its sheets {}",
            old.name,
            old.sheet_names()
        ));
    }
    losses.into_iter().map(|message| Warning::new(message, None)).collect()
}
