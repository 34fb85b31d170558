//! Loads the cells of one sheet of a workbook.

use std::io::{self, BufReader, Read, Write};
use std::ops::Range;

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};

use crate::error::{Error, Result};
use crate::io::cells::date::days_since_1970;
use crate::io::fault::{self, Notes};
use crate::io::print::Printer;
use crate::io::source::FileView;
use crate::io::value::Cell;

const MAX_BYTES: u64 = 2 << 30;
/// Real workbooks expand about tenfold. One that is this large and expands far more is built to
/// exhaust memory.
const SUSPECT_BYTES: u64 = 64 << 20;
const MAX_EXPANSION: u64 = 200;
const MAX_COLUMNS: u32 = 16_384;

type Workbook = Xlsx<BufReader<FileView>>;

/// The filled cells, spelled as [`Syntax::Sheet`](crate::io::cells::Syntax::Sheet) says.
#[derive(Default)]
pub struct Worksheet {
    bytes: Vec<u8>,
    /// Row, column and bytes, in reading order.
    pub cells: Vec<(u32, u32, Range<u32>)>,
}

impl Worksheet {
    /// Loads the sheet that is `wanted`, or else the first visible one that has cells and is not a
    /// cover.
    pub fn load(
        file: FileView,
        name: &str,
        wanted: Option<&str>,
        notes: &Notes,
    ) -> Result<Worksheet> {
        let limit = (file.len.saturating_mul(MAX_EXPANSION)).clamp(SUSPECT_BYTES, MAX_BYTES);
        if !fault::decode(name, "a workbook", || expands_within(file.clone(), limit))? {
            return Err(too_large(name));
        }
        let mut workbook =
            fault::decode(name, "a workbook", || Workbook::new(BufReader::new(file)))?;
        let sheets: Vec<_> = workbook
            .sheets_metadata()
            .iter()
            .filter(|s| s.typ == SheetType::WorkSheet)
            .cloned()
            .collect();
        let names: Vec<&str> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
        let candidates = match wanted {
            Some(wanted) => vec![find_sheet(&names, wanted)?],
            None => sheets
                .iter()
                .filter(|s| s.visible == SheetVisible::Visible)
                .map(|s| s.name.as_str())
                .collect(),
        };
        let mut chosen = None;
        for &candidate in &candidates {
            let loaded = fault::decode(name, "a workbook", || {
                Worksheet::read(&mut workbook, candidate, limit, notes)
            })?;
            let sheet = loaded.ok_or_else(|| too_large(name))?;
            if !sheet.is_cover() {
                chosen = Some((candidate, sheet));
                break;
            } else if !sheet.cells.is_empty() {
                chosen.get_or_insert((candidate, sheet));
            }
        }
        let Some((title, sheet)) = chosen else { return Ok(Worksheet::default()) };
        if candidates.len() > 1 {
            notes.add(format!(
                "reading the sheet `{title}`; --sheet picks one of {}",
                names.join(", ")
            ));
        }
        Ok(sheet)
    }

    /// Whether it holds no more than three texts, one below the other.
    fn is_cover(&self) -> bool {
        let is_line = |(_, column, span): &(u32, u32, Range<u32>)| {
            *column == self.cells[0].1 && self.bytes(span).starts_with(b"\"")
        };
        self.cells.len() <= 3 && self.cells.iter().all(is_line)
    }

    /// `None` if the cells' text is beyond `limit`, as when many refer to one long string.
    fn read(
        workbook: &mut Workbook,
        name: &str,
        limit: u64,
        notes: &Notes,
    ) -> Result<Option<Worksheet>, XlsxError> {
        let (mut sheet, mut reader) =
            (Worksheet::default(), workbook.worksheet_cells_reader(name)?);
        while let Some(cell) = reader.next_cell_with_formula_metadata()? {
            let ((row, column), start) = (cell.pos, sheet.bytes.len());
            if column >= MAX_COLUMNS {
                return Err(XlsxError::Unexpected("a cell is beyond the last column"));
            }
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                notes.add(
                    "some formulas have no saved result, and are read as empty; save the \
                        file from a spreadsheet",
                );
            }
            spell(&cell.value, &mut sheet.bytes)?;
            if sheet.bytes.len() as u64 > limit {
                return Ok(None);
            } else if sheet.bytes.len() > start {
                sheet.cells.push((row, column, start as u32..sheet.bytes.len() as u32));
            }
        }
        sheet.cells.sort_by_key(|&(row, column, _)| (row, column));
        Ok(Some(sheet))
    }

    pub fn bytes(&self, span: &Range<u32>) -> &[u8] {
        &self.bytes[span.start as usize..span.end as usize]
    }
}

fn too_large(name: &str) -> Error {
    fault::data(format!(
        "{name} expands past the limit for a workbook: 2 GiB, or 200 times its size beyond 64 MiB"
    ))
}

/// The sizes that an archive declares may be false, so each part is also expanded, no further than
/// declared.
fn expands_within(file: FileView, limit: u64) -> zip::result::ZipResult<bool> {
    let mut archive = zip::ZipArchive::new(BufReader::new(file))?;
    let sizes = (0..archive.len()).map(|index| Ok(archive.by_index_raw(index)?.size()));
    let sizes = sizes.collect::<zip::result::ZipResult<Vec<u64>>>()?;
    if sizes.iter().fold(0u64, |total, &size| total.saturating_add(size)) > limit {
        return Ok(false);
    }
    for (index, size) in sizes.into_iter().enumerate() {
        if io::copy(&mut archive.by_index(index)?.take(size + 1), &mut io::sink())? > size {
            return Err(io::Error::other("a part is larger than it says").into());
        }
    }
    Ok(true)
}

fn find_sheet<'a>(names: &[&'a str], wanted: &str) -> Result<&'a str> {
    let by_name = names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase());
    by_name
        .or_else(|| names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?))
        .copied()
        .ok_or_else(|| {
            fault::argument(format!("there is no sheet `{wanted}`"))
                .with_help(format!("the sheets are {}", names.join(", ")))
        })
}

fn spell(value: &DataRef, out: &mut Vec<u8>) -> io::Result<()> {
    let cell = match value {
        DataRef::Empty => Cell::Empty,
        DataRef::Int(value) => Cell::Integer(*value),
        DataRef::Float(value) => Cell::Float(*value),
        DataRef::Bool(value) => Cell::Boolean(*value),
        DataRef::DateTime(value) => temporal(value).unwrap_or(Cell::Float(value.as_f64())),
        DataRef::Error(error) => return write!(out, "{error}"),
        DataRef::SharedString(text) => return spell_text(text, out),
        DataRef::DateTimeIso(text) if text.get(4..5) == Some("-") => {
            Cell::Text(text.as_bytes().into())
        }
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            return spell_text(text, out);
        }
    };
    Printer::new(None).cell(&cell, out);
    Ok(())
}

fn spell_text(text: &str, out: &mut Vec<u8>) -> io::Result<()> {
    if text.is_empty() { Ok(()) } else { write!(out, "\"{text}\"") }
}

fn temporal(value: &ExcelDateTime) -> Option<Cell<'static>> {
    const YEAR_10000: f64 = 2_958_466.0;
    let serial = Some(value.as_f64()).filter(|serial| serial.abs() < YEAR_10000)?;
    if value.is_duration() || (0.0..1.0).contains(&serial) {
        return Some(Cell::Clock((serial * 86_400_000.0).round() as i128 * 1_000_000));
    }
    let (year, month, day, hour, minute, second, milli) =
        (serial > 0.0).then(|| value.to_ymd_hms_milli())?;
    let days = i64::from(days_since_1970(year.into(), month.into(), day.into())?);
    let millis = ((i64::from(hour) * 60 + i64::from(minute)) * 60 + i64::from(second)) * 1000
        + i64::from(milli);
    let (seconds, nanos) = (days * 86_400 + millis / 1000, (millis % 1000) as u32 * 1_000_000);
    Some(if millis == 0 {
        Cell::Date(days)
    } else {
        Cell::Timestamp { seconds, nanos, offset: None }
    })
}
