//! Reads the table on a sheet as grids.

use std::ops::Range;
use std::sync::Arc;

use super::sheet::Worksheet;
use crate::error::Result;
use crate::io::block::{Block, Chunk, Request, Table, Waves, in_waves};
use crate::io::cells::{Grid, Packer, Sample, Syntax, column_name, title};
use crate::io::fault::{self, Notes};
use crate::io::options::ReadOptions;
use crate::io::source::Source;
use crate::syntax::column_letters;

const BLOCK_CELLS: usize = 32 << 10;
/// Empty cells count: a few far-flung ones must not make a table without end.
const MAX_CELLS: usize = 1 << 28;

struct Corners {
    sheet: Worksheet,
    columns: Range<u32>,
    /// Each row's number from 0, and its cells in the sheet.
    rows: Vec<(u32, Range<usize>)>,
}

impl Corners {
    /// Every row from `first_row` on that has cells, across the columns that they use.
    fn new(sheet: Worksheet, first_row: u32) -> Corners {
        let mut next = sheet.cells.partition_point(|cell| cell.0 < first_row);
        let cells = &sheet.cells[next..];
        let used = || cells.iter().map(|cell| cell.1);
        let columns = used().min().unwrap_or(0)..used().max().map_or(0, |last| last + 1);
        let rows = cells.chunk_by(|a, b| a.0 == b.0).map(|row| {
            next += row.len();
            (row[0].0, next - row.len()..next)
        });
        Corners { columns, rows: rows.collect(), sheet }
    }

    fn cells(&self, cells: Range<usize>) -> Vec<&[u8]> {
        let mut row = vec![&[][..]; self.columns.len()];
        for (_, column, span) in &self.sheet.cells[cells] {
            row[(column - self.columns.start) as usize] = self.sheet.bytes(span);
        }
        row
    }

    fn texts(&self, cells: Range<usize>) -> title::Row {
        let text = |raw| Syntax::Sheet.text(raw).unwrap_or_default().trim_ascii().to_vec();
        self.cells(cells).into_iter().map(text).collect()
    }

    /// The first `count` rows, and the blank ones between them as far as `widest_gap` allows.
    fn with_gaps(&self, count: usize, widest_gap: usize) -> Vec<(u32, Range<usize>)> {
        let mut rows: Vec<(u32, Range<usize>)> = Vec::new();
        for row in self.rows.iter().take(count) {
            let gap = rows.last().map_or(row.0, |last| last.0 + 1)..row.0;
            rows.extend(gap.take(widest_gap).map(|blank| (blank, 0..0)).chain([row.clone()]));
        }
        rows
    }

    /// Notes where spreadsheet formulas do not know the cells by the sheet's own letters and
    /// numbers.
    fn note_shifts(&self, has_header: bool, notes: &Notes) {
        let (top, left) = (self.rows.first().map_or(0, |row| row.0), self.columns.start as usize);
        let own_top = u32::from(!has_header);
        if (top, left) != (own_top, 0) {
            let (corner, own_row) =
                (format!("{}{}", column_letters(left), u64::from(top) + 1), own_top + 1);
            notes.add(format!(
                "the table starts at {corner} of its sheet; in a spreadsheet formula that cell is \
                 A{own_row}, \
                 and the others shift with it"
            ));
        }
        if let Some(pair) = self.rows.windows(2).find(|pair| pair[1].0 - pair[0].0 > 1) {
            let blank = pair[0].0 + 2;
            notes.add(format!(
                "blank rows are skipped, first row {blank}; in a spreadsheet formula those below \
                 move up"
            ));
        }
    }

    /// The rows of each block.
    fn blocks(&self) -> Vec<Range<usize>> {
        let len = (BLOCK_CELLS / self.columns.len()).max(1);
        (0..self.rows.len().max(1))
            .step_by(len)
            .map(|start| start..self.rows.len().min(start + len))
            .collect()
    }

    fn grid(&self, rows: Range<usize>) -> Grid {
        let mut packer = Packer::new(Syntax::Sheet, self.columns.len());
        for (row, cells) in &self.rows[rows] {
            packer.push(u64::from(*row) + 1, self.cells(cells.clone()));
        }
        packer.finish()
    }
}

pub struct XlsxTable(Arc<Corners>);

pub fn open(
    source: &mut Source,
    options: &ReadOptions,
    notes: &Notes,
) -> Result<(XlsxTable, Sample)> {
    let sheet =
        Worksheet::load(source.random_access()?, &source.name, options.sheet.as_deref(), notes)?;
    let whole = Corners::new(sheet, options.skip_rows.unwrap_or(0).try_into().unwrap_or(u32::MAX));
    let top = whole.with_gaps(title::ROWS_TO_SEE, 1);
    let texts: Vec<title::Row> = top.iter().map(|(_, cells)| whole.texts(cells.clone())).collect();
    let found = if options.skip_rows.is_some() {
        top.first().map(|_| 0)
    } else {
        title::find_header(&texts, !options.no_header)
    };
    let header = found.ok_or_else(|| fault::data(format!("{} is empty", source.name)))?;
    title::note_header(&texts, header, u64::from(top[header].0) + 1, !options.no_header, notes);

    let mut area = Corners::new(whole.sheet, top[header].0);
    if area.columns.len() == 1 {
        // With one column, a blank row is an empty cell.
        area.rows = area.with_gaps(usize::MAX, 1 << 20);
    }
    if area.rows.len() * area.columns.len() > MAX_CELLS {
        return Err(fault::data(format!(
            "{} spans more than the limit of {MAX_CELLS} cells",
            source.name
        )));
    }
    area.note_shifts(!options.no_header, notes);
    let header = if options.no_header { 0..0 } else { area.rows.remove(0).1 };
    let names = area
        .texts(header)
        .iter()
        .enumerate()
        .map(|(index, cell)| column_name(cell, index))
        .collect();
    title::note_totals(&area.grid(area.rows.len().saturating_sub(1)..area.rows.len()), notes);
    let blocks = area.blocks();
    let sample = Sample {
        names,
        grid: area.grid(blocks[0].clone()),
        is_whole: blocks.len() == 1,
        has_semicolons: false,
    };
    Ok((XlsxTable(Arc::new(area)), sample))
}

impl Table for XlsxTable {
    fn waves(&self, source: &Source, _: &Request) -> Result<Waves> {
        let (area, meter) = (self.0.clone(), source.meter.clone());
        meter.start(area.rows.len() as u64);
        Ok(in_waves(area.blocks().into_iter().map(move |rows| -> Chunk {
            let area = area.clone();
            meter.advance(rows.len() as u64);
            Box::new(move || Ok(Block::Grid(area.grid(rows))))
        })))
    }
}
