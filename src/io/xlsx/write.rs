//! Writes a workbook with one sheet. Text is always a text cell, never a formula.

use super::cells::{ERRORS, MAX_COLUMNS};
use super::{Area, numbers};
use crate::io::cells::{Packer, Syntax};
use crate::io::fault;
use crate::io::output::value;
use std::io::{self, BufWriter, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};

use rust_xlsxwriter::{Format, Formula, Workbook, Worksheet, XlsxError};

use crate::error::{Error, Result};
use crate::io::bytes::destination::Outlet;
use crate::io::output::batch::{OutputBatch, OutputColumn, PendingOutput, Sink};
use crate::io::output::print::Printer;
use crate::io::output::value::Cell;

const MAX_ROWS: u32 = 1_048_576;
/// The rows that decide the columns' widths.
const MEASURED_ROWS: u32 = 100;

pub struct XlsxSink {
    outlet: Outlet,
    workbook: Workbook,
    columns: Vec<OutputColumn>,
    cursor: Cursor,
}

struct Cursor {
    row: u32,
    widths: Vec<usize>,
    floats: Vec<Format>,
    /// For each column, whether its type is a duration.
    durations: Vec<bool>,
    times: [(&'static str, Format); 4],
}

impl XlsxSink {
    /// The header's cells keep the kinds that they have in `input`.
    pub fn new(
        outlet: Outlet,
        columns: Vec<OutputColumn>,
        input: Option<&Area>,
    ) -> Result<XlsxSink> {
        if columns.len() > MAX_COLUMNS as usize {
            return Err(too_many("16,384 columns"));
        }
        let shown_as = |pattern: &str| Format::new().set_num_format(pattern);
        let float = |column: &OutputColumn| match column.decimals {
            Some(places) => shown_as(&numbers::with_decimals(places)),
            None => Format::new(),
        };
        let cursor = Cursor {
            row: 1,
            widths: columns.iter().map(|column| column.field.name().chars().count()).collect(),
            floats: columns.iter().map(float).collect(),
            durations: columns
                .iter()
                .map(|column| {
                    matches!(
                        column.field.data_type(),
                        crate::arrow::datatypes::DataType::Duration(_)
                    )
                })
                .collect(),
            times: [numbers::DATE, numbers::TIMESTAMP, numbers::CLOCK, numbers::TIME_OF_DAY]
                .map(|pattern| (pattern, shown_as(pattern))),
        };
        let (mut workbook, bold) = (Workbook::new(), Format::new().set_bold());
        guard(|| {
            let sheet = workbook.add_worksheet_with_constant_memory()?.set_freeze_panes(1, 0)?;
            for (index, column) in (0..).zip(&columns) {
                let raw = input
                    .zip(column.origin)
                    .filter(|_| !column.is_renamed)
                    .and_then(|(area, origin)| area.header.get(origin));
                let mut packer = Packer::new(Syntax::Sheet, 1);
                packer.push(1, raw.map(Vec::as_slice));
                match cursor.number(&value::of_grid(&packer.finish(), 0)(0), index) {
                    Some((number, format)) => sheet.write_number_with_format(
                        0,
                        index,
                        number,
                        &format.cloned().unwrap_or_default().set_bold(),
                    ),
                    None => sheet.write_string_with_format(0, index, column.field.name(), &bold),
                }?;
            }
            Ok(())
        })?;
        Ok(XlsxSink { outlet, workbook, columns, cursor })
    }
}

impl Cursor {
    fn write(
        &mut self,
        sheet: &mut Worksheet,
        index: u16,
        cell: &Cell,
        decimals: Option<u8>,
    ) -> Result<(), XlsxError> {
        let (row, text) = (self.row, || Printer::new(decimals).string(cell));
        if row <= MEASURED_ROWS {
            let len = text().chars().count();
            let width = &mut self.widths[usize::from(index)];
            *width = (*width).max(if matches!(cell, Cell::Float(_)) && decimals.is_none() {
                len.min(12)
            } else {
                len
            });
        }
        match (cell, self.number(cell, index)) {
            (Cell::Empty, _) => return Ok(()),
            (Cell::Boolean(value), _) => sheet.write_boolean(row, index, *value),
            (_, Some((number, Some(format)))) => {
                sheet.write_number_with_format(row, index, number, format)
            }
            (_, Some((number, None))) => sheet.write_number(row, index, number),
            // The crate writes an error value only as a formula's result. This formula is one of
            // our own constants.
            (Cell::Error(name), _)
                if let Some(error) = ERRORS.iter().find(|error| error.as_bytes() == &**name) =>
            {
                sheet.write_formula(row, index, Formula::new(error).set_result(*error))
            }
            _ => sheet.write_string(row, index, text()),
        }
        .map(drop)
    }

    /// The cell as a number with its format, unless a sheet cannot hold it as one.
    fn number(&self, cell: &Cell, index: u16) -> Option<(f64, Option<&Format>)> {
        let (number, pattern) = numbers::stored(cell, false)?;
        let is_time_of_day =
            pattern == Some(numbers::CLOCK) && number < 1.0 && !self.durations[usize::from(index)];
        let pattern = if is_time_of_day { Some(numbers::TIME_OF_DAY) } else { pattern };
        let time = self.times.iter().find(|time| Some(time.0) == pattern).map(|time| &time.1);
        Some((
            number,
            time.or(matches!(cell, Cell::Float(_)).then(|| &self.floats[usize::from(index)])),
        ))
    }
}

impl XlsxSink {
    fn add(&mut self, outputs: Vec<OutputBatch>) -> Result<()> {
        let Self { workbook, columns, cursor, .. } = self;
        if cursor.row as usize + outputs.iter().map(|output| output.rows().len()).sum::<usize>()
            > MAX_ROWS as usize
        {
            return Err(too_many("1,048,575 rows below its header"));
        }
        let sheet = workbook.worksheet_from_index(0).map_err(failure)?;
        outputs.iter().try_for_each(|output| {
            output.with_cells(columns, |cells| {
                guard(|| {
                    for row in output.rows() {
                        for ((index, column), cells) in (0..).zip(&*columns).zip(cells) {
                            cursor.write(sheet, index, &cells(row), column.decimals).map_err(
                                |cause| {
                                    let place = format!(
                                        "row {} of column `{}`",
                                        cursor.row,
                                        column.field.name()
                                    );
                                    fault::data(format!(
                                        "{place} does not fit in a workbook: {cause}"
                                    ))
                                },
                            )?;
                        }
                        cursor.row += 1;
                    }
                    Ok(())
                })
            })
        })
    }
}

impl Sink for XlsxSink {
    fn write(&mut self, outputs: PendingOutput) -> Result<()> {
        outputs.deliver(&Ok, &mut |outputs| self.add(outputs))
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        let mut buffered = Uncomplaining { writer: BufWriter::new(self.outlet), outcome: Ok(()) };
        guard(|| {
            let sheet = self.workbook.worksheet_from_index(0)?;
            for (index, &width) in (0..).zip(&self.cursor.widths) {
                sheet.set_column_width(index, (width + 2).clamp(9, 60) as f64)?;
            }
            Ok(self.workbook.save_to_writer(&mut buffered)?)
        })?;
        buffered.outcome?;
        buffered.writer.into_inner().map_err(|failure| failure.into_error())?.commit()
    }
}

/// Keeps the first failure for later. Told of one, the crates panic or write to standard error.
struct Uncomplaining {
    writer: BufWriter<Outlet>,
    outcome: io::Result<()>,
}

impl Write for Uncomplaining {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.outcome.is_ok() {
            self.outcome = self.writer.write_all(bytes);
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn too_many(limit: &str) -> Error {
    fault::data(format!("the table does not fit on a sheet, which holds {limit}"))
        .with_help("write CSV or Parquet")
}

fn failure(cause: XlsxError) -> Error {
    match cause {
        XlsxError::IoError(cause) => cause.into(),
        other => fault::data(format!("cannot write the workbook: {other}")),
    }
}

/// Lets `?` take both kinds of error, without making the crate's part of our API.
struct Failure(Error);

impl From<XlsxError> for Failure {
    fn from(cause: XlsxError) -> Failure {
        Failure(failure(cause))
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        Failure(error)
    }
}

/// The crate panics when it cannot write, as on a full disk.
fn guard(work: impl FnOnce() -> Result<(), Failure>) -> Result<()> {
    let cause = || io::Error::other("cannot write the workbook; the temporary folder may be full");
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| cause())?.map_err(|failure| failure.0)
}
