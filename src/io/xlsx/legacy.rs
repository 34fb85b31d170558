//! Workbooks in the formats .xls, .xlsb and .ods. Their sheets are held in memory.

use std::io::{Cursor, Read};
use std::sync::{Arc, Mutex};

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets};

use super::book::Sheet;
use super::cells::{RawCells, SheetRows, spell_text};
use super::numbers::temporal;
use super::pieces::MAX_ROWS;
use crate::error::Result;
use crate::io::bytes::view::FileView;
use crate::io::fault::{self, lock};
use crate::io::output::print::Printer;
use crate::io::output::value::Cell;

const BLOCK_CELLS: usize = 32 << 10;

pub struct Legacy(Mutex<State>);

struct State {
    workbook: Sheets<Cursor<Arc<[u8]>>>,
    loaded: foldhash::HashMap<String, Vec<Arc<RawCells>>>,
}

impl Legacy {
    pub fn open(mut file: FileView, name: &str) -> Result<(Legacy, Vec<Sheet>)> {
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        let marker: Vec<u8> = "EncryptedPackage".bytes().flat_map(|byte| [byte, 0]).collect();
        if memchr::memmem::find(&bytes, &marker).is_some() {
            return Err(fault::data(format!(
                "{name} is a workbook with a password, which cannot be read"
            ))
            .with_help("save a copy without one"));
        }
        let workbook = fault::decode(name, "a workbook", || {
            calamine::open_workbook_auto_from_rs(Cursor::new(Arc::from(bytes)))
        })?;
        let sheets =
            workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let sheets = sheets
            .map(|sheet| Sheet {
                name: sheet.name.clone(),
                is_visible: sheet.visible == SheetVisible::Visible,
                part: String::new(),
                tables: Vec::new(),
            })
            .collect();
        Ok((Legacy(Mutex::new(State { workbook, loaded: Default::default() })), sheets))
    }

    pub fn pieces(
        &self,
        name: &str,
        sheet: &str,
    ) -> Result<Box<dyn Iterator<Item = SheetRows> + Send>> {
        let State { workbook, loaded } = &mut *lock(&self.0);
        if !loaded.contains_key(sheet) {
            let range = fault::decode(name, "a workbook", || workbook.worksheet_range(sheet))?;
            let ((top, left), mut blocks) = (range.start().unwrap_or_default(), Vec::new());
            let mut cells = RawCells::default();
            for (row, values) in (top..).zip(range.rows()) {
                if cells.filled.len() >= BLOCK_CELLS {
                    cells.rows.end = row;
                    blocks.push(Arc::new(std::mem::replace(
                        &mut cells,
                        RawCells { rows: row..row, ..RawCells::default() },
                    )));
                }
                for (column, value) in (left..).zip(values).filter(|cell| *cell.1 != Data::Empty) {
                    let start = cells.bytes.len();
                    spell(value, &mut cells.bytes);
                    cells.close(row, column, start);
                }
            }
            cells.rows.end = MAX_ROWS;
            blocks.push(Arc::new(cells));
            loaded.insert(sheet.to_owned(), blocks);
        }
        Ok(Box::new(
            loaded[sheet].clone().into_iter().map(|cells| -> SheetRows { Box::new(|| Ok(cells)) }),
        ))
    }
}

/// OpenDocument writes a time of day as `PT09H30M00S`.
fn clock(text: &str) -> Option<Cell<'static>> {
    Some(Cell::Clock(text.parse::<jiff::SignedDuration>().ok()?.as_nanos()))
}

fn spell(value: &Data, out: &mut Vec<u8>) {
    let cell = match value {
        Data::Empty => Cell::Empty,
        Data::Int(value) => Cell::Integer(*value),
        Data::Float(value) => Cell::Float(*value),
        Data::Bool(value) => Cell::Boolean(*value),
        Data::DateTime(value) => {
            // The crate tells the epoch only by the dates that it makes.
            let counts_from_1904 = calamine::ExcelDateTime::new(
                value.as_f64(),
                calamine::ExcelDateTimeType::DateTime,
                true,
            ) == *value;
            temporal(value.as_f64(), value.is_duration(), counts_from_1904)
                .unwrap_or(Cell::Float(value.as_f64()))
        }
        Data::Error(error) => return out.extend(error.to_string().bytes()),
        Data::DateTimeIso(text) if text.get(4..5) == Some("-") => {
            Cell::Text(text.as_bytes().into())
        }
        Data::DurationIso(text) if let Some(clock) = clock(text) => clock,
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => {
            return spell_text(text.as_bytes(), out);
        }
    };
    Printer::new(None).cell(&cell, out);
}
