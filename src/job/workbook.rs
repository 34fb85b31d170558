//! Whether a job's output is the input workbook with more columns, and what is lost if it is a new
//! one.

use std::path::Path;

use super::draft::{Draft, JobSpec};
use crate::error::{Result, Warning};
use crate::io::input::reader::Conventions;
use crate::io::output::batch::{ColumnSource, OutputColumn};
use crate::io::xlsx::book::Book;
use crate::io::{Reader, Source, fault};
use crate::workbook::CellFormula;

/// `reshaping` is a flag that changes the table's rows or columns, if one was given.
pub fn check_keepable(reader: &Reader, reshaping: Option<&str>, path: Option<&Path>) -> Result<()> {
    let (Conventions::Sheet(area), false) = (&reader.conventions, reader.is_joined) else {
        return Err(fault::argument("--keep-workbook and --live need one workbook as the input"));
    };
    if let Some(path) = path.filter(|path| !reader.source.is_at(path)) {
        area.book.check_extension(path)?;
    }
    reshaping.map_or(Ok(()), |flag| {
        Err(fault::argument(format!(
            "{flag} does not apply to a workbook that is kept, which only gains columns"
        ))
        .with_help("write a new workbook, with another name after -o and without --keep-workbook"))
    })
}

/// Fails if one formula replaces a column of a kept workbook, and another may read results that were
/// saved before that.
pub fn check_fresh(reader: &Reader, draft: &Draft) -> Result<()> {
    let Conventions::Sheet(area) = &reader.conventions else { return Ok(()) };
    let is_result = |column: &&OutputColumn| {
        matches!(column.content, ColumnSource::Result(_) | ColumnSource::Mixed(_))
    };
    let results = draft.columns.iter().filter(is_result);
    let Some(replaced) =
        results.clone().find(|column| column.origin.is_some()).filter(|_| results.count() > 1)
    else {
        return Ok(());
    };
    let has_formulas = |column: &&OutputColumn| {
        column
            .origin
            .is_some_and(|at| area.formula_columns.contains(&(area.columns.start + at as u32)))
            && draft.plan.columns_read().iter().any(|name| name == column.field.name())
    };
    draft.columns.iter().find(has_formulas).map_or(Ok(()), |stale| {
        Err(fault::argument(format!(
            "column `{}` has formulas, whose saved results may be outdated once `{}` is replaced",
            stale.field.name(),
            replaced.field.name()
        ))
        .with_help("replace the column in a run of its own"))
    })
}

/// The formulas to write into the cells. Fails if the job means more than they would say there.
pub fn live_formulas(spec: &JobSpec, draft: &Draft) -> Result<Vec<CellFormula>> {
    let given = &spec.compiler.options;
    let flags = [
        ("--by", !given.by.is_empty()),
        ("--order-by", !given.order_by.is_empty()),
        ("--each", !given.each.is_empty()),
        ("--formula-decimal-comma", given.decimal_comma),
    ];
    if let Some((flag, _)) = flags.into_iter().find(|flag| flag.1) {
        return Err(fault::argument(format!("--live cannot write what {flag} means into a cell")));
    }
    let with_text = |formula: &CellFormula| {
        let whole = &spec.formulas[formula.span.formula()];
        let text = whole[formula.span.bytes()].trim().to_owned();
        CellFormula { text, ..formula.clone() }
    };
    Ok(draft.plan.shape.cell_formulas.iter().map(with_text).collect())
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
