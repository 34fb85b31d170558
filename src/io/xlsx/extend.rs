//! Adds results to the workbook that they were computed from. Only the sheet, its table, the styles
//! and the main part change.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;

use crate::arrow::datatypes::DataType;
use rayon::prelude::*;

use super::book::{Package, SheetTable};
use super::cells::MAX_COLUMNS;
use super::filling::{Filled, Filler, RowRole, TargetColumn};
use super::live::{self, LiveFormula};
use super::pieces::{XmlPiece, XmlPieces};
use super::repack::{self, NewPart, Segment};
use super::styles::Styles;
use super::{Area, numbers, outline};
use crate::error::{Error, Result};
use crate::io::bytes::destination::Outlet;
use crate::io::fault;
use crate::io::output::batch::{ColumnSource, OutputBatch, OutputColumn, PendingOutput, Sink};
use crate::syntax::column_letters;
use crate::workbook::CellFormula;

/// Takes one batch for each piece of the sheet, as [`Area`] gives them.
pub struct ExtendingSink {
    outlet: Outlet,
    sheet: Sheet,
    pieces: XmlPieces,
    part: NewPart,
    has_begun: bool,
}

struct Sheet {
    area: Arc<Area>,
    package: Arc<Package>,
    /// The results, and where each goes.
    columns: Vec<OutputColumn>,
    targets: Vec<TargetColumn>,
    /// The columns that the sheet gains.
    added: Range<u32>,
    styles: Styles,
}

impl ExtendingSink {
    pub fn new(
        outlet: Outlet,
        mut columns: Vec<OutputColumn>,
        area: &Arc<Area>,
        live_formulas: Option<Vec<CellFormula>>,
    ) -> Result<ExtendingSink> {
        let package = area.book.package().cloned().ok_or_else(|| {
            fault::argument(format!(
                "columns cannot be added to {}, which is not in the format .xlsx",
                area.book.name
            ))
            .with_help("save it as .xlsx first, or write a new workbook")
        })?;
        columns.retain(|column| {
            matches!(column.content, ColumnSource::Result(_) | ColumnSource::Mixed(_))
        });
        let first = area.first_free_column();
        let mut added = first..first;
        let mut place = |column: OutputColumn| {
            let at = column.origin.map_or(added.end, |origin| area.columns.start + origin as u32);
            added.end += u32::from(column.origin.is_none());
            (at, column)
        };
        let mut placed: Vec<_> = columns.into_iter().map(&mut place).collect();
        placed.sort_by_key(|(at, _)| *at);
        if added.end > MAX_COLUMNS {
            return Err(fault::data("the new columns do not fit on a sheet, which holds 16,384"));
        }
        let table =
            area.as_table(placed.iter().map(|(at, column)| (*at, &column.field.name()[..])));
        let target = |(at, column): &(u32, OutputColumn)| {
            let live = |formulas: &Vec<CellFormula>| {
                if column.origin.is_some() {
                    return Err(fault::argument(format!(
                        "column `{}` cannot be replaced by a live formula",
                        column.field.name()
                    ))
                    .with_help("give the result a new name"));
                }
                LiveFormula::new(area, &table, *at, live::source_of(formulas, column.field.name())?)
            };
            Ok(TargetColumn {
                column: *at,
                letters: column_letters(*at as usize),
                title: column.field.name().clone(),
                replaces: column.origin.is_some(),
                decimals: column.decimals,
                pattern: column
                    .decimals
                    .filter(|_| column.field.data_type().is_floating())
                    .map(numbers::with_decimals),
                formula: live_formulas.as_ref().map(live).transpose()?,
            })
        };
        let (targets, part) =
            (placed.iter().map(target).collect::<Result<_>>()?, &area.book.sheets[area.sheet].part);
        let (pieces, part) = (XmlPieces::open(&package, part)?, NewPart::new(part)?);
        let columns = placed.into_iter().map(|(_, column)| column).collect();
        let sheet = Sheet {
            area: area.clone(),
            columns,
            targets,
            added,
            styles: package.styles.clone(),
            package,
        };
        Ok(ExtendingSink { outlet, sheet, pieces, part, has_begun: false })
    }
}

impl Sheet {
    /// The workbook's table, if the new columns adjoin it.
    fn growing_table(&self) -> Option<&SheetTable> {
        self.area
            .table
            .as_ref()
            .filter(|table| !self.added.is_empty() && table.columns.end == self.added.start)
    }

    fn fill(&self, output: &OutputBatch, piece: &XmlPiece) -> Result<Filled> {
        let lines = output.grid().map(|grid| grid.all_lines()).unwrap_or_default();
        let totals =
            self.growing_table().filter(|table| table.has_totals).map(|table| table.rows.end - 1);
        let within = |row: Option<u32>, role| {
            row.filter(|row| piece.rows.contains(row)).map(|row| (row, role))
        };
        let data = lines.iter().enumerate().map(|(at, &line)| (line as u32 - 1, RowRole::Data(at)));
        let rows: VecDeque<_> = within(self.area.header_row, RowRole::Header)
            .into_iter()
            .chain(data)
            .chain(within(totals, RowRole::Totals))
            .collect();
        if !rows.iter().all(|row| piece.rows.contains(&row.0)) {
            return Err(self.changed());
        }
        let extent = self.area.header_row.unwrap_or(self.area.rows.start)
            ..totals.map_or(self.area.rows.end, |row| row + 1);
        output.with_cells(&self.columns, |values| {
            let (targets, styles, counts_from_1904) =
                (&self.targets[..], &self.styles, self.package.counts_from_1904);
            Filler {
                area: &self.area,
                targets,
                values,
                rows,
                extent,
                styles,
                counts_from_1904,
                filled: Filled::default(),
            }
            .fill(piece)
        })
    }

    fn changed(&self) -> Error {
        fault::data(format!("{} changed while it was being read", self.area.book.name))
    }

    /// A number or a date in too narrow a column is shown as `###`.
    fn widths(&self) -> Vec<usize> {
        let width = |column: &OutputColumn| {
            let values =
                if matches!(column.field.data_type(), DataType::Timestamp(..)) { 20 } else { 12 };
            (column.field.name().chars().count() + 4).clamp(values, 60)
        };
        self.columns.iter().filter(|column| column.origin.is_none()).map(width).collect()
    }
}

impl ExtendingSink {
    fn add(&mut self, outputs: Vec<OutputBatch>) -> Result<()> {
        let mut pieces =
            self.pieces.by_ref().take(outputs.len()).collect::<std::io::Result<Vec<_>>>()?;
        if pieces.len() < outputs.len() {
            return Err(self.sheet.changed());
        }
        if let Some(first) = pieces.first_mut().filter(|_| {
            !std::mem::replace(&mut self.has_begun, true) && !self.sheet.added.is_empty()
        }) {
            first.text =
                outline::sheet_start(&first.text, self.sheet.added.start, &self.sheet.widths())?;
        }
        // Styles are added between two tries, so that their order does not depend on the threads.
        loop {
            let fill = |(output, piece)| {
                let Filled { text, missing_styles } = self.sheet.fill(output, piece)?;
                Ok((
                    Segment::of(if missing_styles.is_empty() { &text } else { &[] })?,
                    missing_styles,
                ))
            };
            let filled: Vec<Result<_>> =
                outputs.par_iter().zip(&pieces).with_max_len(1).map(fill).collect();
            let (segments, missing): (Vec<_>, Vec<_>) =
                filled.into_iter().collect::<Result<Vec<_>>>()?.into_iter().unzip();
            if missing.iter().all(Vec::is_empty) {
                return Ok(segments.iter().try_for_each(|segment| self.part.push(segment))?);
            }
            missing
                .into_iter()
                .flatten()
                .for_each(|(base, pattern)| self.sheet.styles.add(base, pattern));
        }
    }
}

impl Sink for ExtendingSink {
    fn write(&mut self, outputs: PendingOutput) -> Result<()> {
        outputs.deliver(&Ok, &mut |outputs| self.add(outputs))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.pieces.next().is_some() {
            return Err(self.sheet.changed());
        }
        let package = &self.sheet.package;
        let mut parts = vec![NewPart::of(
            &package.main_part,
            &outline::recalculated(&package.text_of(&package.main_part)?)?,
        )?];
        if let Some(table) = self.sheet.growing_table() {
            let titles: Vec<&str> = self
                .sheet
                .targets
                .iter()
                .filter(|target| !target.replaces)
                .map(|target| target.title.as_str())
                .collect();
            let mut taken = BTreeSet::from_iter(table.titles.iter().map(|own| own.to_lowercase()));
            if let Some(title) = titles.iter().find(|title| !taken.insert(title.to_lowercase())) {
                return Err(fault::argument(format!(
                    "the table `{}` has a column `{title}` already",
                    table.name
                ))
                .with_help("give the result another name"));
            }
            parts.push(NewPart::of(
                &table.part,
                &outline::table(&package.text_of(&table.part)?, self.sheet.added.start, &titles)?,
            )?);
        }
        if let Some((name, text)) = package.styles_part.as_ref().zip(self.sheet.styles.changed()) {
            parts.push(NewPart::of(name, &text?)?);
        }
        parts.push(self.part);
        repack::write(&package.archive, parts, self.outlet)?.commit()
    }
}
